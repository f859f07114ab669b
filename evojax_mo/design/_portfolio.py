"""Building a portfolio, one member at a time."""

import functools
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from evojax_mo.algorithms._portfolio import MAX_MEMBERS, Portfolio
from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.population import Population
from evojax_mo.design import _racing
from evojax_mo.design._design import Design
from evojax_mo.design._nsga2 import nsga2_space
from evojax_mo.design._search import Outcome, Search
from evojax_mo.design._space import Configuration, DesignSpace
from evojax_mo.selection import crowded_survival

_INSTANCES, _SEED_GAP = 20, 2**20
Member = TypeVar("Member")
_survival = jax.jit(crowded_survival, static_argnums=1)


def restructure(sets: Sequence[np.ndarray], count: int) -> np.ndarray:
    """At most `count` of all the minimised points, by NSGA-II's survival."""
    f = np.concatenate(sets)
    if len(f) <= count:
        return f
    valid = np.arange(2 ** (len(f) - 1).bit_length()) < len(f)  # Few sizes, so few compilations.
    padded = np.pad(f, ((0, len(valid) - len(f)), (0, 0)), constant_values=np.inf)
    pool: Any = padded[:, :0], padded, np.where(valid, 0, np.inf).astype(f.dtype), valid
    return f[np.asarray(_survival(Population(*pool), count))]


def construct(
    propose: Callable[[list[Member], int], Member],
    cost: Callable[[list[Member]], float],
    most: int,
    rounds: int,
) -> tuple[list[Member], list[float]]:
    """Algorithm 1. Gives the members, and their cost after each round that added one."""
    members, costs = list[Member](), list[float]()
    for turn in range(rounds):
        grown = [*members, propose(members, turn)]
        if members and cost(grown) >= costs[-1]:
            break
        members, before = grown, None
        while before != members:
            before = members
            for member in before:
                rest = [other for other in members if other is not member]
                members = rest if rest and cost(rest) <= cost(members) else members
        costs.append(cost(members))
        if len(members) == most:
            break
    return members, costs


def build_portfolio(
    problems: Any,
    *,
    evaluations: int | None = None,
    runs: int = 6000,
    members: int = 6,
    space: DesignSpace | None = None,
    metric: str = "ihvr",
    method: str = "racing",
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    dtype: Any = None,
    devices: Any = None,
    chunk_size: int | None = None,
    progress: bool = True,
    same_problem: bool = False,
) -> Design:
    """A `Portfolio` of up to `members` algorithms that complement each other on `problems`.

    Each round searches `space`, by default `nsga2_space()`, for the member that improves the
    portfolio most, and then drops any that has become useless. It ends early if none improves it.
    The `runs` are shared evenly among `members` rounds, and all use the same 20 or more pairs of a
    problem and a seed. `evaluations` is one member's budget, and `method` is "racing" or "smac".
    The other arguments are `tune`'s.

    Ma, Liu and Hong, "Automatic construction of parallel algorithm portfolios for multi-objective
    optimization".
    """
    running = {"out": out, "dtype": dtype, "devices": devices, "chunk_size": chunk_size}
    method = checks.one_of("method", method, ("racing", "smac"))
    given = space or nsga2_space(), problems, evaluations, runs, metric, method, seed
    search = Search(*given, progress=progress, same_problem=same_problem, **running)
    most, count = checks.whole_number("members", members, 1, MAX_MEMBERS), len(search.benchmarks)
    instances = count * max(2, -(-_INSTANCES // count))
    search.require(most * (instances + _racing.least_budget(search.first_test)), " or members")
    problem = search.benchmarks[0].problem
    example = Portfolio([search.space.build(c, problem) for c in search.space.sample(MAX_MEMBERS)])
    if any(member.keeps_everything for member in example.members):
        raise InputError(
            "A portfolio's members cannot have unbounded archives. Fix that parameter."
        )
    held: dict[tuple[int, int], Outcome] = {}  # By member's turn and instance.
    chosen: list[Configuration] = []

    def joint(turns: Sequence[int], instance: int, *more: Outcome) -> float:
        """Eq. 14."""
        sets, costs = zip(*(held[turn, instance] for turn in turns), *more, strict=True)
        scale = search.scales[search.problem_of(instance)]
        size = max(example.population_size, *map(len, sets))
        return min(*costs, scale.cost(search.metric, restructure(sets, size)))

    def propose(team: list[int], turn: int) -> int:
        def cost(configurations: list[Configuration], instance: int) -> list[float]:
            found = search.run([(c, instance) for c in configurations], turn * _SEED_GAP)
            return [joint(team, instance, own) for own in found]

        search.trials.progress.relabel(f"member {len(team) + 1}")
        chosen.append(search.best(cost, search.budget // most - instances, instances, turn))
        found = search.run([(chosen[turn], i) for i in range(instances)], turn * _SEED_GAP)
        held.update({(turn, i): own for i, own in enumerate(found)})
        return turn

    @functools.cache
    def mean_cost(team: tuple[int, ...]) -> float:
        return float(np.mean([joint(team, i) for i in range(instances)]))

    with search.open():
        team, costs = construct(propose, lambda own: mean_cost(tuple(own)), most, most)
    return search.finish([chosen[turn] for turn in team], portfolio=True, costs=costs)
