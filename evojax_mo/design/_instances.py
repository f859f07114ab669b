"""Training problems, joined so that those of different sizes share a compiled program."""

import functools
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from jax import Array, lax

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Real
from evojax_mo.runner.arguments import MAX_EVALUATIONS
from evojax_mo.studies._entries import Benchmark, expand

_MAX_JOINED = 64


def read_problems(problems: Any, evaluations: Any) -> list[Benchmark]:
    """As a study lists them."""
    found = [Benchmark(entry, evaluations, Path()) for entry in expand("problem", problems)]
    for own in found:
        if own.evaluations is None:
            raise InputError(f"{own.label} has no budget. Set evaluations, for all or for it.")
        own.evaluations = checks.whole_number("evaluations", own.evaluations, 1, MAX_EVALUATIONS)
    return found


def _joined(problems: list[Problem]) -> list[Problem]:
    """One function for all, which its data steer. Fixed variables fill each up to the largest."""
    width = max(problem.n_var for problem in problems)

    def part(which: int, x: Array, index: Array) -> Array:
        branches = [lambda p=p: p._one(x[: p.n_var], None)[which] for p in problems]
        return lax.switch(index, branches)

    def space(problem: Any) -> Real:
        bounds = problem.space.lower, problem.space.upper
        return Real(*(np.pad(bound, (0, width - problem.n_var)) for bound in bounds))

    first = problems[0]
    constraints = functools.partial(part, 1) if first.n_constraints else None
    whole = Problem(functools.partial(part, 0), space(first), constraints, first.maximize, data=0)
    return [whole.replace(space=space(p), data=np.int32(i)) for i, p in enumerate(problems)]


def stand_ins(problems: list[Problem]) -> list[Problem]:
    """For each problem, an equivalent one that shares its program with as many others as it can."""
    found, alike = list(problems), defaultdict(list)
    for i, problem in enumerate(problems):
        is_plain_box = type(problem.space) is Real and not problem.space._has_repair
        if is_plain_box and not (problem.on_host or problem.noisy):
            alike[problem.maximize, problem.n_constraints].append(i)
    for rows in alike.values():
        for some in (rows[i : i + _MAX_JOINED] for i in range(0, len(rows) - 1, _MAX_JOINED)):
            for i, joined in zip(some, _joined([problems[i] for i in some]), strict=True):
                found[i] = joined
    return found
