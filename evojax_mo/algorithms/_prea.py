"""PREA."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.algorithms._base import Genetic, feasible_or_all
from evojax_mo.core.algorithm import Context
from evojax_mo.core.module import Module, number, size
from evojax_mo.core.population import Candidates, Population
from evojax_mo.kernels import least, random, sorting
from evojax_mo.kernels.platform import fence
from evojax_mo.operators import MatingPool
from evojax_mo.pareto._geometry import highest, lowest, squared_gaps
from evojax_mo.selection import Measure, Preference
from evojax_mo.selection._measure import Scorer
from evojax_mo.selection._preference import MAX_PAIRWISE, compact


class _State(Module):
    population: Population
    ideal: Array


def _shifted(population: Population, ideal: Array) -> Population:
    """With objectives above zero, as shares of their range from the ideal point."""
    counted = feasible_or_all(population)
    ideal = jnp.minimum(ideal, lowest(population.f, counted))
    extent = highest(population.f, counted) - ideal
    shares = (population.f - ideal[None]) / jnp.where(extent > 0, extent, 1)[None]
    return population.replace(f=jnp.where(counted[:, None], shares + 1e-6, 1))


def _leads(f: Array) -> Array:
    """(n, n) the logarithm of the column's ratio indicator over the row. Dominated is negative."""
    gaps = [c[:, None] - c[None] for c in fence(jnp.log(f.T))]
    most, fewest = functools.reduce(jnp.maximum, gaps), functools.reduce(jnp.minimum, gaps)
    return fence(jnp.where(jnp.eye(len(f), dtype=bool), jnp.inf, jnp.where(most > 0, most, fewest)))


class _Fitness(Measure):
    def __call__(self, key: Array, f: Array, mask: Array) -> Scorer:
        leads = _leads(f)
        return lambda contest: (-least.smallest(leads, contest.members, 1)[0],)


class _ParallelDistance(Measure):
    """To the nearest member, once all are projected along (1, ..., 1)."""

    def __call__(self, key: Array, f: Array, mask: Array) -> Scorer:
        flat = fence(f - f.mean(1, keepdims=True))
        gaps = fence(jnp.where(jnp.eye(len(f), dtype=bool), jnp.inf, squared_gaps(flat)))
        return lambda contest: (-least.smallest(gaps, contest.members, 1, is_symmetric=True)[0],)


class PREA(Genetic):
    """A ratio indicator marks out a promising region, within which solutions are spread evenly.

    Args:
        population_size: N, which is also the number of children in a generation.
        crossover, mutation: None takes the space's defaults.
        local_rate: The probability that a member mates with its closest rival by the indicator,
            and not with anyone.

    It needs no weights, and the scale of the objectives does not matter. A generation costs up to
    O(N^3).

    Yuan, Liu, Gu, Zhang and He, "Investigating the properties of indicators and an evolutionary
    many-objective algorithm using promising regions", 2021, in the form that PlatEMO gives it.
    """

    _outlasts_values = ()

    population_size: int = size(100, low=2, high=MAX_PAIRWISE)
    local_rate: float = number(0.7, low=0, high=1)

    def init(self, key: Array, context: Context, population: Population) -> _State:
        return _State(population, lowest(population.f, population.violation <= 0))

    def ask(self, key: Array, context: Context, state: _State) -> tuple[Candidates, _State]:
        keys, members, n = random.split(key, 3), state.population, self.population_size
        leads = _leads(_shifted(members, state.ideal).f)
        rivals = jnp.where(feasible_or_all(members)[:, None], leads, jnp.inf).argmin(0)
        local = random.uniform(keys[0], (n,)) < self.local_rate
        mates = jnp.where(local, rivals.astype(jnp.int32), random.integers(keys[1], (n,), n))
        own = jnp.arange(n, dtype=jnp.int32)
        pool = MatingPool(
            members, None, None, own, jnp.stack([own, mates], 1), jnp.full(n, 2, jnp.int32)
        )
        return self._breed(keys[2], context, pool, n), state

    def tell(self, key: Array, context: Context, state: _State, offspring: Population) -> _State:
        pool, n = state.population.join(offspring), self.population_size
        shifted, feasible = _shifted(pool, state.ideal), pool.violation <= 0
        fitness = least.smallest(_leads(shifted.f), feasible, 1)[0]
        front = feasible & (fitness >= 0)

        def fittest() -> Any:
            order = sorting.argsort(-fitness, sorting.ordinals(pool.violation[None])[0])
            return pool.take(order[:n])

        def spread() -> Any:
            trial = Preference(None, _Fitness())
            corner = highest(shifted.f, trial.keep(key, shifted.where(front), n, "sequential"))
            inside = pool.where(front & (shifted.f <= corner[None]).all(1))
            thinning = Preference(None, _ParallelDistance(), _Fitness())
            boxed = inside.replace(f=shifted.f / corner[None])
            return compact(pool, thinning.keep(key, boxed, n, "sequential"), n)

        ideal = jnp.minimum(state.ideal, lowest(pool.f, feasible))
        return _State(lax.cond(front.sum() > n, spread, fittest), ideal)
