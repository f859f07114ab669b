"""Heuristic starting solutions, and whether an algorithm keeps them.

Gong, Pang, Zhang and Ishibuchi, "Three objectives degrade the convergence ability of
dominance-based multi-objective evolutionary algorithms", 2024.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo import indicators, pareto
from evojax_mo.core import checks
from evojax_mo.core.algorithm import Algorithm, Context
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import Module, size
from evojax_mo.core.population import Population
from evojax_mo.core.problem import Problem
from evojax_mo.discrete._observer import Observed, Observer
from evojax_mo.pareto._weights import read_weights
from evojax_mo.problems import _tours
from evojax_mo.runner.arguments import check_problem
from evojax_mo.runner.live import Live
from evojax_mo.runner.progress import Progress

_MAX_WORK = 10**9


def _nearest_neighbour(costs: np.ndarray) -> np.ndarray:
    n = len(costs)
    tours = np.zeros((min(n, max(1, _MAX_WORK // n**2)), n), np.int32)
    tours[:, 0] = rows = np.arange(len(tours))
    barred = np.zeros(tours.shape)
    for step in range(1, n):
        barred[rows, tours[:, step - 1]] = np.inf
        tours[:, step] = (costs[tours[:, step - 1]] + barred).argmin(1)
    return tours[costs[tours, np.roll(tours, -1, 1)].sum(1).argmin()]


def _packing(profits: np.ndarray, data: Any, seconds: float) -> np.ndarray:
    from scipy import optimize

    found = optimize.milp(
        -profits,
        integrality=np.ones(len(profits)),
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(data["weights"], ub=data["capacities"]),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    if found.x is None:
        raise InputError(f"No packing was found in {seconds:g} seconds. Raise seconds.")
    return np.asarray(found.x > 0.5)


def heuristic_solutions(
    problem: Problem, weights: Any = None, *, seconds: float = 10, progress: bool = True
) -> np.ndarray:
    """(k, n_var) good solutions of `tsp` or `knapsack`, one for each weighted sum, for `initial=`.

    `weights` (k, n_obj) defaults to each axis and then equal weights. A tour is the best by nearest
    neighbours from every city, or above 1,000 cities, from as many as 10^9 steps allow. A packing
    solves the integer programme, or is the best found in `seconds`.
    """
    check_problem(problem)
    if problem.objectives not in (_tours._lengths, _tours._left_out):
        raise InputError(f"There are heuristics for tsp and knapsack, not for {problem.name}.")
    m, seconds, found = problem.n_obj, checks.real_number("seconds", seconds, 0.01), []
    rows = read_weights([*np.eye(m), np.full(m, 1 / m)] if weights is None else weights, m, 0)
    with Progress(progress, "heuristics", len(rows), "solutions") as bar:
        for row in rows:
            if "costs" in problem.data:
                found.append(_nearest_neighbour(np.tensordot(row, problem.data["costs"], 1)))
            else:
                found.append(_packing(row @ problem.data["profits"], problem.data, seconds))
            bar.add(1)
    return np.array(found)


class _Notes(Module):
    given: Array  # (k, n_obj) the starting points' objectives.
    merged: Array  # The objectives of the generation's parents, and then of its children.
    filled: Array
    generation: Array
    lost: Array
    beaten: Array


class _SeedWatch(Observer):
    count: int = size(0, low=0)

    def init(self, key: Array, context: Context, population: Population) -> Observed:
        own = self.algorithm.init(key, context, population)
        children = self.steps * len(jax.eval_shape(self.algorithm.ask, key, context, own)[0].x)
        f = self.algorithm.population(own).f
        merged = jnp.pad(f, ((0, children), (0, 0)), constant_values=jnp.inf)
        never, zero = jnp.full(self.count, -1, jnp.int32), jnp.int32(0)
        return Observed(
            own, _Notes(population.f[: self.count], merged, zero, zero, never, never > 0)
        )

    def prepare(self, key: Array, context: Context, state: Observed) -> Observed:
        notes, f = state.notes, self.population(state).f
        given, merged = notes.given[:, None], notes.merged[None]
        gone = (notes.lost < 0) & ~(f[None] == given).all(2).any(1)
        dominated = ((merged <= given).all(2) & (merged < given).any(2)).any(1)
        notes = notes.replace(
            merged=notes.merged.at[: len(f)].set(f),
            filled=jnp.int32(len(f)),
            generation=notes.generation + 1,
            lost=jnp.where(gone, notes.generation, notes.lost),
            beaten=notes.beaten | (gone & dominated),
        )
        return super().prepare(key, context, state.replace(notes=notes))

    def tell(self, key: Array, context: Context, state: Observed, offspring: Population) -> Any:
        notes = state.notes
        merged = lax.dynamic_update_slice_in_dim(notes.merged, offspring.f, notes.filled, 0)
        own = self.algorithm.tell(key, context, state.own, offspring)
        return Observed(own, notes.replace(merged=merged, filled=notes.filled + offspring.size))


@dataclasses.dataclass(frozen=True, eq=False)
class SeedTrace:
    """What became of k starting points, at T moments of each seed's run.

    Attributes:
        generations: (T,).
        f: (seeds, T, N, n_obj) the population; NaN in rows that do not count.
        non_dominated: (seeds, T) their number among the parents and children together.
        fronts: (seeds, T, k) each point's front among those, from 1; 0 once it is gone.
        distances: (seeds, T, k) from each point's objectives to the nearest in the population.
        lost: (seeds, k) the generation that removed it, or -1.
        dominated: (seeds, k) whether a better solution existed then. If not, the loss did harm.
        maximize: One flag for each objective.
    """

    generations: np.ndarray
    f: np.ndarray
    non_dominated: np.ndarray
    fronts: np.ndarray
    distances: np.ndarray
    lost: np.ndarray
    dominated: np.ndarray
    maximize: tuple[bool, ...]

    def hypervolume(self, *others: "SeedTrace") -> np.ndarray:
        """(seeds, T) as a share of the box from the best to a tenth past the worst of all traces.

        Above four objectives it is an estimate.
        """
        pooled = [checks.flip(trace.f.astype(float), self.maximize) for trace in (self, *others)]
        low = np.min([np.nanmin(f, (0, 1, 2)) for f in pooled], 0)
        extent = np.max([np.nanmax(f, (0, 1, 2)) for f in pooled], 0) - low
        measure: Any = indicators.hypervolume if len(low) <= 4 else indicators.hypervolume_estimate
        return np.asarray(measure((pooled[0] - low) / np.where(extent > 0, 1.1 * extent, 1), 1))


def _moment(live: Live, f: np.ndarray) -> tuple[np.ndarray, ...]:
    given, merged = live._state("notes.given")[:, :, None], live._state("notes.merged")
    ranks = np.where(np.isfinite(merged).all(-1), pareto.rank(merged) + 1, 0)
    fronts = np.where((merged[:, None] == given).all(-1), ranks[:, None], 0).max(-1)
    gaps = np.linalg.norm(f[:, None] - given, axis=-1)
    return (ranks == 1).sum(-1), fronts, np.where(np.isnan(gaps), np.inf, gaps).min(-1)


def trace_seeds(
    algorithm: Algorithm,
    problem: Problem,
    initial: Any = None,
    *,
    seeds: int | Sequence[int] = 1,
    generations: int,
    every: int = 50,
    progress: bool = True,
) -> SeedTrace:
    """Run from the points `initial` (k, n_var), and look at each `every`-th generation.

    A point counts as kept while any member has its objectives. The run takes the steps of `run`,
    and a generation is `population_size` evaluations. The paper keeps duplicates, which takes
    ``eliminate_duplicates=False``. `plots.seeding` draws the trace.
    """
    check_problem(problem)
    generations = checks.whole_number("generations", generations)
    every = checks.whole_number("every", every, max(1, generations // 10_000))
    count = 0 if initial is None else np.atleast_2d(problem.space.encode(initial)).shape[-2]
    live = Live(_SeedWatch(algorithm=algorithm, count=count), problem, seeds=seeds, initial=initial)
    times, moments = np.unique([1, *range(every, generations, every), generations]), []
    with Progress(progress, type(algorithm).__name__, generations, "generations") as bar:
        for generation in times:
            more = (generation + 1) * algorithm.population_size - live.evaluations
            result = live.advance(more, progress=False)
            f = np.where(result.mask[..., None], result.f, np.nan)
            moments.append((f, *_moment(live, checks.flip(f, problem.maximize))))
            bar.add(int(generation) - bar.count)
    f, crowd, fronts, distances = (np.stack(series, 1) for series in zip(*moments, strict=True))
    lost, dominated = live._state("notes.lost"), live._state("notes.beaten")
    last = (lost < 0) & (distances[:, -1] > 0)  # A loss is noted as the next generation begins.
    lost, dominated = np.where(last, generations, lost), dominated | (last & (fronts[:, -1] > 1))
    return SeedTrace(times, f, crowd, fronts, distances, lost, dominated, problem.maximize)
