"""NSGA-II with an ensemble of operators."""

import jax.numpy as jnp
from jax import Array

from evojax_mo.algorithms._base import Genetic
from evojax_mo.core.algorithm import Context
from evojax_mo.core.module import Module, number
from evojax_mo.core.population import Candidates, Population
from evojax_mo.core.spaces import Real, Relaxed
from evojax_mo.kernels import random
from evojax_mo.operators import DE, MatingPool, breed
from evojax_mo.selection import crowded_survival

_COUNT = 4


class _State(Module):
    population: Population  # Best first.
    shares: Array
    makers: Array  # The operator of each child.


class NSGA2MOE(Genetic):
    """NSGA-II in which four operators share the children, by how many of theirs survive.

    They are `crossover`, and DE's rand/1, rand/2 and current-to-rand/1. Every child is mutated.

    Args:
        population_size, crossover, mutation: As for `NSGA2`.
        scale, rate: DE's F, which is also K, and CR.
        boost: After a generation, each share is multiplied by exp(boost * its survival rate).
        least_share: What an operator keeps, so that it can come back.

    After Wang, Xu, Qiu and Zhang, "AdaBoost-inspired multi-operator ensemble strategy for
    multi-objective evolutionary algorithms", 2020. The update of the shares is our own.
    """

    spaces = (Real, Relaxed)
    _outlasts_values = ("shares",)

    scale: float = number(0.5, low=0)
    rate: float = number(1.0, low=0, high=1)
    boost: float = number(1.0, low=0, high=50)
    least_share: float = number(0.1, low=1e-3, high=1 / _COUNT)

    def init(self, key: Array, context: Context, population: Population) -> _State:
        ordered = population.take(crowded_survival(population, population.size))
        return _State(ordered, jnp.full(_COUNT, 1 / _COUNT), jnp.zeros(population.size, jnp.int32))

    def ask(self, key: Array, context: Context, state: _State) -> tuple[Candidates, _State]:
        n, keys = self.population_size, random.split(key, _COUNT + 2)
        pool = MatingPool(state.population, jnp.arange(n))
        kinds = ("rand", 1), ("rand", 2), ("current-to-rand", 1)
        operators = [self.crossover, *(DE(*kind, self.scale, self.rate) for kind in kinds)]
        bred = [breed(keys[i], n, pool, o, None, context.space) for i, o in enumerate(operators)]
        draws = random.uniform(keys[-2], (n, 1))
        makers = (draws > jnp.cumsum(state.shares)[None, :-1]).sum(1, dtype=jnp.int32)
        x = self.mutation(keys[-1], jnp.stack(bred)[makers, jnp.arange(n)], context.space)  # type: ignore[misc]
        return Candidates(x), state.replace(makers=makers)

    def tell(self, key: Array, context: Context, state: _State, offspring: Population) -> _State:
        n, pool = self.population_size, state.population.join(offspring)
        survivors = crowded_survival(pool, n)
        alive = jnp.zeros(2 * n, bool).at[survivors].set(True)[n:]
        made = state.makers[None] == jnp.arange(_COUNT)[:, None]
        rates = (made & alive[None]).sum(1) / jnp.maximum(made.sum(1), 1)
        shares = state.shares * jnp.exp(self.boost * rates)
        shares = jnp.maximum(shares / shares.sum(), self.least_share)
        return state.replace(population=pool.take(survivors), shares=shares / shares.sum())
