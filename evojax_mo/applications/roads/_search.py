"""NSGA-II on paths, with controlled elitism and a stop at stagnation."""

from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.algorithms._base import Genetic
from evojax_mo.applications._parts import unseen
from evojax_mo.applications.roads._paths import Paths, PerimeterMutation
from evojax_mo.applications.roads._trip import OBJECTIVES, Trip
from evojax_mo.core.algorithm import Context
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import Module, count, number
from evojax_mo.core.population import Candidates, Population
from evojax_mo.kernels import random, sorting
from evojax_mo.operators import MatingPool
from evojax_mo.pareto._crowding import distances
from evojax_mo.pareto._geometry import highest, lowest, squared_distances
from evojax_mo.pareto._rank import front_numbers, levels_of
from evojax_mo.runner.result import Result
from evojax_mo.runner.run import run


def places_by_front(sizes: Array, total: Any, reduction: Any) -> Array:
    """How many of each front survive, given their `sizes` and then zeros. Deb and Goel, 2001."""
    fronts, numbers = (sizes > 0).sum(), jnp.arange(1, len(sizes) + 1)
    # Unused places pass on, so the first i fronts together may have this many.
    allowed = jnp.round(
        total * (1 - reduction ** jnp.minimum(numbers, fronts)) / (1 - reduction**fronts)
    )
    sums = jnp.cumsum(sizes)
    taken = sums + jnp.minimum(lax.cummin(allowed.astype(sums.dtype) - sums), 0)
    return jnp.diff(taken, prepend=0)


def _movement(old: Population, new: Population) -> Array:
    """pymoo's: the largest of the ideal's shift, the nadir's, and the IGD between two fronts."""
    ends = [jnp.stack([lowest(p.f, p.mask), highest(p.f, p.mask)]) for p in (old, new)]
    extent = jnp.where(ends[1][1] > ends[1][0], ends[1][1] - ends[1][0], 1)[None]
    gaps = jnp.where(
        old.mask[None], squared_distances(new.f / extent, old.f / extent), jnp.inf
    ).min(1)
    igd = jnp.where(new.mask, jnp.sqrt(gaps), 0).sum() / new.mask.sum()
    return jnp.maximum(igd, (jnp.abs(ends[1] - ends[0]) / extent).max())


class _State(Module):
    population: Population
    first: Array  # The members of the first front.
    calm: Array
    generation: Array


class RouteNSGA2(Genetic):
    """NSGA-II from guided random walks. Only new paths are evaluated.

    Args:
        population_size: The capacity.
        members: The population, and the most children of a generation. It fixes no shape.
        greed: How often a walk takes the exit that points at the destination.
        main_roads: Above zero, half of the walks take the largest road this often instead, and a
            walk that is lost ends along the shortest way.
        reduction: Each front gets this share of the places of the one before. Zero is NSGA-II's
            rule.
        tolerance, patience, generations: It stops once the front has moved less than `tolerance` in
            `patience` generations in a row, or after `generations`.
    """

    _avoids_duplicates = False  # It has a rule of its own.

    members: int = count(100)
    greed: float = number(0.9, low=0.01, high=1)
    main_roads: float = number(0.0, low=0, high=1)
    reduction: float = number(0.0, low=0, high=0.99)
    tolerance: float = number(0.0025, low=0)
    patience: int = count(25)
    generations: int = count(200)

    @classmethod
    def for_trip(cls, trip: Trip, improved: bool = False) -> Self:
        """The paper's original or improved settings, which grow with the shortest path."""
        original, smaller = (max(10, 10 * round(k * len(trip.shortest) / 10)) for k in (4, 2.5))
        capacity = 1 << max(trip.space.n_var, original - 1).bit_length()
        if not improved:
            return cls(capacity, members=original)
        preference = 0.85 if trip.km <= 3.5 else 0.8 if trip.km <= 7 else 0.75
        mutation = PerimeterMutation(0.35 if trip.weekend else 0.25)
        return cls(capacity, None, mutation, smaller, 0.95, preference, 0.2)

    def setup(self, context: Context) -> Self:
        if not isinstance(context.space, Paths):
            raise InputError("RouteNSGA2 is for the problem of a trip: Trip(...).problem().")
        return super().setup(context)

    def sample(self, key: Array, context: Any) -> Candidates:
        rows, improved = jnp.arange(self.population_size), self.main_roads > 0
        main = improved & (rows % 2 == 1)
        walks = jax.vmap(context.space.walk, (0, 0, 0, None))
        x = walks(
            random.split(key, len(rows)),
            jnp.where(main, self.main_roads, self.greed),
            main,
            improved,
        )
        return Candidates(x, rows < self.members)

    def _survivors(self, pool: Population) -> tuple[Population, Array]:
        levels, n = levels_of(pool.f), pool.size
        ranks = front_numbers(levels, pool.mask, pool.violation, n)
        order = sorting.argsort(-distances(pool.f, levels, ranks), ranks)
        ranks, index = ranks[order], jnp.arange(n)
        sizes = jnp.zeros(n, jnp.int32).at[ranks].add(1, mode="drop")
        places, at = places_by_front(sizes, self.members, self.reduction), jnp.minimum(ranks, n - 1)
        keep = (ranks < n) & (index - (jnp.cumsum(sizes) - sizes)[at] < places[at])
        keep |= (ranks < n) & (jnp.cumsum(~keep) <= self.members - keep.sum())
        rows = sorting.argsort(~keep)[: self.population_size]
        return pool.take(order[rows]).where(keep[rows]), (ranks == 0)[rows]

    def init(self, key: Array, context: Context, population: Population) -> _State:
        distinct = population.where(unseen(population.x, population.padded(1, 0)))
        return _State(*self._survivors(distinct), jnp.int32(0), jnp.int32(1))

    def ask(self, key: Array, context: Context, state: _State) -> tuple[Candidates, _State]:
        members, n = state.population, self.population_size
        x = self._breed(
            key, context, MatingPool(members, jnp.arange(n), members.mask.sum()), 2 * n
        ).x
        new = unseen(x, members)
        rows = sorting.argsort(~new)[:n]
        return Candidates(x[rows], new[rows] & (jnp.arange(n) < self.members)), state

    def tell(self, key: Array, context: Context, state: _State, offspring: Population) -> _State:
        survivors, first = self._survivors(state.population.join(offspring))
        calm = (
            _movement(state.population.where(state.first), survivors.where(first)) < self.tolerance
        )
        return _State(survivors, first, jnp.where(calm, state.calm + 1, 0), state.generation + 1)

    def finished(self, state: _State) -> Array:
        return (state.calm >= self.patience) | (state.generation >= self.generations)


def search(
    trip: Trip,
    *,
    improved: bool = False,
    objectives: Sequence[str] | None = None,
    seeds: int | Sequence[int] = 1,
    **options: Any,
) -> Result:
    """Run `RouteNSGA2.for_trip` until it stops. `options` go to `run`.

    `objectives` defaults to all three, or if `improved`, to time and turning.
    """
    if not isinstance(trip, Trip):
        raise InputError(f"Give a Trip(network, origin, destination), got {trip!r}.")
    algorithm, usual = RouteNSGA2.for_trip(trip, improved), OBJECTIVES[:: 1 + improved]
    budget = algorithm.population_size * algorithm.generations
    return run(
        algorithm, trip.problem(objectives or usual), seeds=seeds, evaluations=budget, **options
    )
