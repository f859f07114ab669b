"""1by1EA."""

import math
from dataclasses import KW_ONLY

import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.algorithms._base import Genetic, feasible_or_all
from evojax_mo.core.algorithm import Context
from evojax_mo.core.module import Module, size, switch
from evojax_mo.core.population import Candidates, Population
from evojax_mo.kernels import least, sorting
from evojax_mo.kernels.platform import fence, take
from evojax_mo.operators import MatingPool
from evojax_mo.pareto._geometry import lowest, squared_gaps, unit_rows
from evojax_mo.pareto._units import Units
from evojax_mo.selection._partitions import refined
from evojax_mo.selection._preference import MAX_PAIRWISE


class _State(Module):
    population: Population
    places: Array
    ideal: Array
    threshold: Array
    units: Units | None = None


class _Round(Module):
    """The picking so far. Each round reopens the rows that earlier picks have set aside."""

    turns: Array  # (n,) when each row was picked, or n.
    rounds: Array  # (n,) in which round, or n.
    free: Array
    picks: Array
    number: Array
    dominated: Array  # How many the first round set aside for that reason.


def _one_by_one(f: Array, apart: Array, eligible: Array, threshold: Array, count: int) -> _Round:
    n, m = f.shape
    index, lengths = jnp.arange(n, dtype=jnp.int32), (f**2).sum(1)
    corners = ((f[None] ** 2) * (1 - jnp.eye(m))[:, None]).sum(2)
    costs, goal = jnp.concatenate([corners, lengths[None]]), jnp.minimum(count, eligible.sum())

    def pick(s: _Round) -> _Round:
        free = jnp.where(s.free.any(), s.free, eligible & (s.turns == n))
        number = s.number + ~s.free.any()
        i = jnp.where(free, costs[jnp.minimum(s.picks, m)], jnp.inf).argmin()
        free &= (index != i) & (apart[i] >= threshold)
        beaten = free & (f >= f[i][None]).all(1)
        dominated = s.dominated + jnp.where(number == 0, beaten.sum(dtype=jnp.int32), 0)
        turns, rounds = s.turns.at[i].set(s.picks), s.rounds.at[i].set(number)
        return _Round(turns, rounds, free & ~beaten, s.picks + 1, number, dominated)

    never, zero = jnp.full(n, n, jnp.int32), jnp.int32(0)
    return lax.while_loop(
        lambda s: (s.picks < goal) | ((s.number == 0) & s.free.any()),
        pick,
        _Round(never, never, eligible, zero, zero, zero),
    )


class OneByOneEA(Genetic):
    """Takes the solution nearest the ideal point, sets aside those at a small angle, and repeats.

    Args:
        population_size: N, which is also the number of children in a generation.
        crossover, mutation: None takes the space's defaults.
        rescale: Unless it is False, objectives whose ranges over the first sample are unlike are
            measured in those ranges, so that their units do not matter. False is the paper's form.

    The corners go first, and the angle adapts so that one round takes about N solutions. A
    generation costs O(n_obj N^2).

    Liu, Gong, Sun and Jin, "A many-objective evolutionary algorithm using a one-by-one selection
    strategy", 2017, in the form that PlatEMO gives it.
    """

    _outlasts_values = ("threshold", "units")

    population_size: int = size(100, low=2, high=MAX_PAIRWISE)
    _: KW_ONLY
    rescale: bool | None = switch()

    def init(self, key: Array, context: Context, population: Population) -> _State:
        places = sorting.ordinals(population.violation[None])[0]
        ideal = lowest(population.f, population.violation <= 0)
        units = None if self.rescale is False else Units.fixed(population)
        return _State(population, places, ideal, jnp.ones(()), units)

    def ask(self, key: Array, context: Context, state: _State) -> tuple[Candidates, _State]:
        pool = MatingPool(state.population, state.places)
        return self._breed(key, context, pool, self.population_size), state

    def tell(self, key: Array, context: Context, state: _State, offspring: Population) -> _State:
        pool, n = state.population.join(offspring), self.population_size
        feasible = pool.violation <= 0
        ideal = jnp.minimum(state.ideal, lowest(pool.f, feasible))
        f = jnp.where(feasible[:, None], pool.f - ideal[None], 0)
        # With no weights to hold it open, a population would follow its own ranges inwards.
        units = state.units and state.units.completed(pool)
        f = f if units is None else f * units.factors[None]
        f, directions = fence((f / jnp.maximum(f.max(), 1e-30), unit_rows(f)))
        apart = fence(squared_gaps(directions) / 2)  # One minus the cosine.
        done = _one_by_one(f, apart, feasible, state.threshold, n)
        classes = sorting.ordinals(pool.violation[None])[0]
        kept = sorting.argsort(done.turns, classes)[:n]
        survivors = pool.take(kept)

        factor = jnp.exp(((done.rounds == 0).sum() / n - 1) / context.n_obj)
        factor = jnp.where(feasible.any() & (done.dominated <= n), factor, 1)
        nearest = min(math.ceil(n / 10), 16)
        room = least.smallest(take(apart, kept)[:, kept], feasible_or_all(survivors), nearest)
        places = refined(take(classes, kept).clip(max=n), take(done.rounds, kept), -room.sum(0))
        return _State(survivors, places, ideal, jnp.clip(state.threshold * factor, 1e-12, 2), units)
