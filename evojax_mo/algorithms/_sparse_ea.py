"""SparseEA on bit strings."""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.algorithms._base import check_space
from evojax_mo.algorithms._store import only_first
from evojax_mo.core import checks
from evojax_mo.core.algorithm import Algorithm, Context
from evojax_mo.core.module import Module
from evojax_mo.core.population import Candidates, Population
from evojax_mo.core.spaces import Binary
from evojax_mo.kernels import random
from evojax_mo.operators import MatingPool, tournament
from evojax_mo.pareto._rank import front_numbers, levels_of
from evojax_mo.selection import crowded_survival

_MOST_BITS = 50_000


class _State(Module):
    population: Population
    singles: Population  # The strings with one bit set, without their variables.
    scores: Array  # (n_var,) their fronts.
    generation: Array


def _toggled(key: Array, x: Array, allowed: Array, scores: Array) -> Array:
    """In each row, set a bit of good score or clear one of bad score, among those `allowed`."""
    u, coin = random.uniform_and_coin(key, (len(x), 2))
    clear = coin[:, :1]
    eligible = allowed & (x == clear)
    first, second = jax.vmap(jax.vmap(random.weighted_index, (None, 0)))(eligible, u).T
    second_wins = jnp.where(clear[:, 0], 1, -1) * (scores[second] - scores[first]) > 0
    bit = jnp.where(second_wins, second, first)
    return x ^ (eligible & (jnp.arange(x.shape[1])[None] == bit[:, None]))


class SparseEA(Algorithm):
    """NSGA-II's survival, with operators that favour bits which do well alone: for sparse optima.

    It first spends n_var evaluations on the strings with one bit set, whose fronts score the bits.
    Crossover and mutation then change one bit each. A generation costs O(N n_var + n_obj N^2).

    Tian, Zhang, Wang and Jin, "An evolutionary algorithm for large-scale sparse multiobjective
    optimization problems", 2020.
    """

    spaces = (Binary,)
    grows = True
    _avoids_duplicates = True

    def setup(self, context: Context) -> Self:
        check_space(self, context)
        checks.whole_number("SparseEA's number of bits", context.space.n_var, 1, _MOST_BITS)
        return self

    def _rounds(self, context: Context) -> int:
        """The generations that scoring takes."""
        return -(-context.space.n_var // self.population_size)

    def sample(self, key: Array, context: Context) -> Candidates:
        return only_first(jnp.zeros(context.space.n_var, bool), self.population_size)

    def init(self, key: Array, context: Context, population: Population) -> _State:
        bare = population.replace(x=population.x[:, :0])
        singles = bare.padded(self._rounds(context) * population.size, 0)
        return _State(population, singles, jnp.zeros(context.space.n_var, jnp.int32), jnp.int32(0))

    def ask(self, key: Array, context: Context, state: _State) -> tuple[Candidates, _State]:
        count, n, keys = self.population_size, context.space.n_var, random.split(key, 3)
        bits, rounds = state.generation * count + jnp.arange(count), self._rounds(context)

        def score() -> tuple[Array, Array]:
            return bits[:, None] == jnp.arange(n)[None], state.scores

        def start() -> tuple[Array, Array]:
            own = state.singles
            scores = front_numbers(levels_of(own.f), own.mask, own.violation, own.size)[:n]
            winners = tournament(keys[0], count * n, scores).reshape(count, n)
            drawn = jnp.arange(n)[None] <= random.integers(keys[1], (count, 1), n)
            x = jnp.zeros((count, n), bool).at[jnp.arange(count)[:, None], winners].max(drawn)
            return x, scores

        def breed() -> tuple[Array, Array]:
            pool = MatingPool(state.population, jnp.arange(count))  # It is best first.
            first, second = pool.rows(pool.winners(keys[0], 2, count))
            x = _toggled(keys[1], first, first != second, state.scores)
            return _toggled(keys[2], x, jnp.ones_like(x), state.scores), state.scores

        x, scores = lax.switch(jnp.sign(state.generation - rounds) + 1, [score, start, breed])
        wanted = (state.generation >= rounds) | (bits < n)
        return Candidates(x, wanted), state.replace(scores=scores)

    def tell(self, key: Array, context: Context, state: _State, offspring: Population) -> _State:
        pool, rounds = state.population.join(offspring), self._rounds(context)
        start = jnp.minimum(state.generation, rounds - 1) * offspring.size
        bare = offspring.replace(x=offspring.x[:, :0])
        return state.replace(
            population=pool.take(crowded_survival(pool, self.population_size)),
            singles=state.singles.put(start, bare, state.generation < rounds),
            generation=state.generation + 1,
        )
