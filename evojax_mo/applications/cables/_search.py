"""Two searches that start from one solution and only mutate."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from evojax_mo.algorithms._base import Genetic
from evojax_mo.algorithms._store import Store, only_first
from evojax_mo.applications._parts import unseen
from evojax_mo.core.algorithm import Context
from evojax_mo.core.module import Module
from evojax_mo.core.population import Candidates, Population
from evojax_mo.operators import MatingPool
from evojax_mo.selection import crowded_survival


class _State(Module):
    population: Population
    feasible: Array  # How many evaluations were.
    store: Store | None = None


def _feasible(rows: Population) -> Array:
    return (rows.violation <= 0).sum(dtype=jnp.int32)


class GrowingNSGA2(Genetic):
    """NSGA-II from one solution. A child that repeats a member or a sibling is not evaluated."""

    grows = True
    _avoids_duplicates = False  # It has a rule of its own.

    def sample(self, key: Array, context: Context) -> Candidates:
        return only_first(context.space.sample(key, 1), self.population_size)

    def init(self, key: Array, context: Context, population: Population) -> _State:
        return _State(
            population.take(crowded_survival(population, self.population_size)),
            _feasible(population),
        )

    def ask(self, key: Array, context: Context, state: _State) -> tuple[Candidates, _State]:
        members = state.population
        pool = MatingPool(members, jnp.arange(members.size), members.mask.sum())
        x = self._breed(key, context, pool, members.size).x
        new = unseen(x, members)  # With nothing new, repeats count, so that the run can end.
        return Candidates(x, new | ~new.any()), state

    def tell(self, key: Array, context: Context, state: _State, offspring: Population) -> _State:
        survivors = self.init(key, context, state.population.join(offspring)).population
        return _State(survivors, state.feasible + _feasible(offspring))


class RandomWalk(GrowingNSGA2):
    """Takes every mutation that violates no more. Its answer is the best that it has passed."""

    @property
    def steps(self) -> int:
        return self.population_size

    def init(self, key: Array, context: Context, population: Population) -> _State:
        return _State(population.padded(1), _feasible(population), Store.of(population))

    def ask(self, key: Array, context: Context, state: _State) -> tuple[Candidates, _State]:
        return self._breed(key, context, MatingPool(state.population), 1), state

    def tell(self, key: Array, context: Context, state: Any, offspring: Population) -> _State:
        moves = offspring.mask[0] & (offspring.violation[0] <= state.population.violation[0])
        store = state.store.offer(offspring, ties=False, crowding=True)[0]
        return _State(
            state.population.put(0, offspring, moves), state.feasible + _feasible(offspring), store
        )

    def population(self, state: Any) -> Population:
        return state.store.population()
