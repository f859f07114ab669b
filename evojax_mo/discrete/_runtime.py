"""The time to cover a whole Pareto front: measured, and as proven."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.algorithms import GSEMO, NSGA3, SMSEMOA
from evojax_mo.core import checks
from evojax_mo.core.algorithm import Algorithm, Context
from evojax_mo.core.errors import InputError
from evojax_mo.core.population import Candidates, Population
from evojax_mo.core.problem import MAX_FRONT, Problem
from evojax_mo.discrete._observer import Observed, Observer
from evojax_mo.operators import BitFlip, Clone, OneBitFlip
from evojax_mo.problems import _blocks
from evojax_mo.runner.arguments import check_problem
from evojax_mo.runner.result import Result
from evojax_mo.runner.run import run


class UntilCovered(Observer):
    """Stops asking once the population holds every point of a front.

    The population is searched only after each point has been evaluated at some time.
    """

    _front: Any = None  # (n_obj, F), minimised.

    def _eliminates_duplicates(self, is_usual: bool) -> bool:
        """Runtime theory counts every evaluation, so it must be asked for."""
        return self.algorithm._eliminates_duplicates(False)

    def _held(self, rows: Population) -> Array:
        equal = (a[:, None] == b[None] for a, b in zip(rows.f.T, self._front, strict=True))
        return functools.reduce(jnp.logical_and, equal, (rows.violation <= 0)[:, None]).any(0)

    def _noted(self, own: Any, seen: Array) -> Observed:
        def search() -> Array:
            return self._held(self.algorithm.population(own)).all()

        return Observed(own, (seen, lax.cond(seen.all(), search, lambda: jnp.bool(False))))

    def init(self, key: Array, context: Context, population: Population) -> Observed:
        return self._noted(self.algorithm.init(key, context, population), self._held(population))

    def ask(self, key: Array, context: Context, state: Observed) -> tuple[Candidates, Observed]:
        asked, state = super().ask(key, context, state)
        wanted = jnp.ones(len(asked.x), bool) if asked.mask is None else asked.mask
        return asked.replace(mask=wanted & ~state.notes[1]), state

    def tell(self, key: Array, context: Context, state: Observed, offspring: Population) -> Any:
        own = self.algorithm.tell(key, context, state.own, offspring)
        return self._noted(own, state.notes[0] | self._held(offspring))

    def finished(self, state: Observed) -> Array:
        return state.notes[1]


@dataclasses.dataclass(frozen=True, eq=False)
class HittingTimes:
    """How long each seed took to hold a whole front.

    Attributes:
        evaluations: (seeds,) with the first population; for a censored seed, the budget.
        coverage: (seeds,) the share of the front in its last population.
        result: The run.
    """

    evaluations: np.ndarray
    coverage: np.ndarray
    result: Result

    @property
    def censored(self) -> np.ndarray:
        """(seeds,) whether the budget ended first."""
        return self.coverage < 1


def hitting_times(
    algorithm: Algorithm,
    problem: Problem,
    *,
    seeds: int | Sequence[int] = 1,
    evaluations: int,
    front: Any = None,
    **options: Any,
) -> HittingTimes:
    """Run each seed until its population holds every point of the front, or the budget ends.

    `front` (F, n_obj) defaults to the problem's. Points are compared exactly, so objectives should
    be whole numbers. `options` go to `run`. Watching costs O(F n_obj) for each evaluation.
    """
    check_problem(problem)
    given = problem.pareto_front(MAX_FRONT) if front is None else front
    points = np.atleast_2d(checks.float_array("front", given))
    if points.shape[1:] != (problem.n_obj,) or not np.isfinite(points).all():
        raise InputError(
            f"front must be finite, of shape (F, {problem.n_obj}); got {points.shape}."
        )
    points = np.unique(points, axis=0)
    watched = UntilCovered(algorithm=algorithm, _front=checks.flip(points, problem.maximize).T)
    if len(points) > algorithm.population_size:
        raise InputError(
            f"A population of {algorithm.population_size:,} cannot hold a front of "
            f"{len(points):,} points or more. Raise population_size."
        )
    result = run(watched, problem, seeds=seeds, evaluations=evaluations, **options)
    wanted = set(map(tuple, points.astype(result.f.dtype).tolist()))
    held = [
        len(wanted.intersection(map(tuple, f[rows].tolist())))
        for f, rows in zip(result.f, result._feasible_rows(None), strict=True)
    ]
    return HittingTimes(result.evaluations, np.array(held) / len(wanted), result)


def _gsemo_bound(name: str, n: int, blocks: int, k: int) -> tuple[int, float]:
    """The size that bounds any incomparable set, and GSEMO's bound for each of its members."""
    values, log = n // blocks // (2 if name == "mcocz" else 1) + 1, math.log
    if name == "mlotz":
        factor = max(1, (4 * blocks**2 * log(values) + 8 * blocks * log(n)) / n)
        return values ** (2 * blocks - 1), factor * 2 * math.e * n**2 / blocks
    if name == "mojzj" and blocks == 1:
        return n - 2 * k + 3, math.e * (1.5 * n**k + 2 * n * log(math.ceil(n / 2)) + 3)
    if name == "mojzj":
        return values**blocks, (log(4) * blocks + log(n) + log(blocks)) * 3 * math.e * n**k
    phases = 16 * (blocks**2 + 2 * blocks) / n + (4 if name == "mcocz" else 2)
    return values**blocks, (log(2) * blocks + 2 + phases * log(n)) * math.e * n


def runtime_bound(algorithm: Algorithm, problem: Problem) -> float:
    """The evaluations within which the front is covered with high probability, as proven.

    It is for `momm`, `mcocz`, `mlotz` and `mojzj`, under `GSEMO`, `SEMO`, and `SMSEMOA` or `NSGA3`
    with ``crossover=Clone()`` and a population as large as any incomparable set. NSGA-III also
    needs a lattice of 2 n_obj^1.5 divisions for each unit of the largest objective, which is not
    checked. For `mojzj` with two objectives it bounds the mean.

    Theorems 1 to 7 of Wietheger and Doerr, "Near-tight runtime guarantees for many-objective
    evolutionary algorithms", 2024.
    """
    check_problem(problem)
    if getattr(problem.objectives, "func", None) is not _blocks._objectives:
        raise InputError(f"Bounds are proven for momm, mcocz, mlotz and mojzj, not {problem.name}.")
    name, n = problem.name, problem.n_var
    largest, each = _gsemo_bound(name, n, problem.n_obj // 2, problem.objectives.keywords["k"])
    bound = largest * each + (name in ("momm", "mcocz"))
    mutation: Any = getattr(algorithm, "mutation", None) or BitFlip()
    standard = isinstance(mutation, BitFlip) and mutation.rate in (None, 1 / n)
    if type(algorithm).__name__ in ("GSEMO", "SEMO") and isinstance(algorithm, GSEMO):
        if standard:
            return bound
        if isinstance(mutation, OneBitFlip):
            return math.inf if name == "mojzj" else bound / math.e
    if (
        standard
        and isinstance(algorithm, SMSEMOA | NSGA3)
        and isinstance(algorithm.crossover, Clone)
    ):
        size = checks.whole_number(
            "For the bound, population_size", algorithm.population_size, largest
        )
        return bound * size / largest
    raise InputError(
        "Bounds are proven for GSEMO, SEMO, SMSEMOA(crossover=Clone()) and "
        "NSGA3(crossover=Clone(in_turn=True)), with their default mutation."
    )
