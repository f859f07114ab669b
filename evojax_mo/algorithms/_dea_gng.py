"""DEA-GNG."""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.algorithms._base import Decomposing, feasible_or_all
from evojax_mo.algorithms._neural_gas import Gas
from evojax_mo.core import checks
from evojax_mo.core.algorithm import Context
from evojax_mo.core.module import Module, number
from evojax_mo.core.population import Candidates, Population
from evojax_mo.kernels import random, sorting
from evojax_mo.kernels.platform import take
from evojax_mo.operators import MatingPool
from evojax_mo.pareto._geometry import (
    highest,
    lowest,
    nearest_direction,
    scaled,
    squared_distances,
    unit_rows,
)
from evojax_mo.pareto._rank import front_numbers, levels_of
from evojax_mo.selection._diversity import led_turns, turns_within
from evojax_mo.selection._preference import MAX_PAIRWISE
from evojax_mo.subset._archive import undominated


class _State(Module):
    population: Population
    places: Array
    ideal: Array
    signals: Population  # Without variables.
    gas: Gas
    vectors: Array  # Unit rows: the weights, then the nodes. Those out of use are negative.
    leans: Array  # For each vector, the angle whose cotangent is its PBI penalty.


def _shares(population: Population, ideal: Array, by: Array) -> Array:
    extent = highest(population.f, by) - ideal
    shares = (population.f - ideal[None]) / jnp.where(extent > 0, extent, 1)[None]
    return jnp.where(population.mask[:, None], shares, 0)


class DEAGNG(Decomposing):
    """Niching along reference vectors that a growing neural gas fits to an irregular front.

    Args:
        population_size: By default, the number of `weights`, or 100. It is also the most nodes.
        crossover, mutation: None takes the space's defaults.
        weights: Fixed vectors, which stay in use where no node is near. None takes
            `pareto.weights`.
        settling: The last share of the budget, in which the vectors stay as they are.
        margin: An angle. The larger, the higher each node's PBI penalty, which follows the slope
            of the front there.

    The gas learns from an archive of n_obj N non-dominated points, at most 4,000. A generation
    costs O(n_obj^2 N^2), in n_obj N sequential steps.

    Liu, Ishibuchi, Masuyama and Nojima, "Adapting reference vectors and scalarizing functions by
    growing neural gas to handle irregular Pareto fronts", 2020, in the form that PlatEMO gives it.
    """

    _one_weight_each = False
    _outlasts_values = ("signals", "gas", "vectors", "leans")

    settling: float = number(0.1, low=0, high=1)
    margin: float = number(0.314, low=0, high=np.pi / 2)

    def setup(self, context: Context) -> Self:
        context.require_budget("DEAGNG")
        archive = context.n_obj * self.population_size
        checks.whole_number("DEAGNG's n_obj times population_size", archive, 1, MAX_PAIRWISE)
        return super().setup(context)

    def init(self, key: Array, context: Context, population: Population) -> _State:
        n, m = population.f.shape
        signals = population.replace(x=population.x[:, :0]).padded(m * n, 0)
        vectors = jnp.concatenate([unit_rows(self.weights), -jnp.ones((n, m))])
        places = front_numbers(levels_of(population.f), population.mask, population.violation, n)
        ideal = lowest(population.f, population.violation <= 0)
        gas = Gas.seeded(jnp.zeros((m, n)), jnp.int32(0))
        return _State(population, places, ideal, signals, gas, vectors, jnp.zeros(len(vectors)))

    def ask(self, key: Array, context: Context, state: _State) -> tuple[Candidates, _State]:
        pool = MatingPool(state.population, state.places)
        return self._breed(key, context, pool, self.population_size), state

    def _archived(self, key: Array, state: _State, offspring: Population) -> Population:
        """Each niche gives its nearest point, then n_obj - 1 of its farthest, then any."""
        pool = state.signals.join(offspring.replace(x=offspring.x[:, :0]))
        pool, (n, m) = pool.where(undominated(pool, state.signals.size)), pool.f.shape
        niche, angle = nearest_direction(_shares(pool, state.ideal, pool.mask), state.vectors)
        niche, luck = jnp.where(pool.mask, niche, -1), random.uniform(key, (2, n))
        turns = turns_within(niche, jnp.where(turns_within(niche, angle) == 0, -9, -angle))
        turns = turns_within(niche, jnp.where(turns < m, turns, m + luck[0]))
        late = (niche >= len(self.weights)) + luck[1]
        order = sorting.argsort(late, jnp.where(pool.mask, turns, n))
        return pool.take(order[: state.signals.size])

    def _guides(self, nodes: Array, gas: Gas) -> tuple[Array, Array]:
        alive, edges = gas.life > 0, gas.edges
        flat, even = (
            a / jnp.maximum(a.sum(1, keepdims=True), 1e-30) for a in (nodes, self.weights)
        )
        lengths, spacings = jnp.sqrt(squared_distances(flat, flat)), squared_distances(even, even)
        closest = jnp.sqrt(jnp.where(spacings > 0, spacings, 1).min())
        reach = jnp.fmin(lengths.mean(where=edges), closest)
        covered = ((squared_distances(even, flat) <= reach**2) & alive[None]).any(1)
        used = jnp.concatenate([~covered | (alive.sum() <= 2), alive])
        vectors = jnp.concatenate([unit_rows(self.weights), units := unit_rows(nodes)])
        along = sum(
            u[:, None] * (c[:, None] - c[None]) for u, c in zip(units.T, nodes.T, strict=True)
        )
        cosines = jnp.nan_to_num(along * lax.rsqrt(squared_distances(nodes, nodes)), nan=1)
        steepest = jnp.where(edges.any(1), jnp.where(edges, cosines, -1).max(1), 1).clip(-1, 1)
        leans = jnp.clip(jnp.arccos(steepest) - self.margin, 0, np.pi / 2)
        return jnp.where(used[:, None], vectors, -1), jnp.pad(leans, (len(even), 0))

    def _adapted(self, key: Array, state: _State, offspring: Population) -> _State:
        keys = random.split(key, 3)
        signals = self._archived(keys[0], state, offspring.where(offspring.violation <= 0))
        count = signals.mask.sum(dtype=jnp.int32)
        order = sorting.argsort(random.uniform(keys[1], signals.mask.shape) + ~signals.mask)
        points = scaled(signals.f, signals.mask)
        fresh = Gas.seeded(random.uniform(keys[2], state.gas.nodes.shape), 2 * count)
        few = (state.gas.life > 0).sum() <= 2
        gas = jax.tree.map(lambda a, b: jnp.where(few, a, b), fresh, state.gas)
        gas = gas.trained(take(points, order), count)
        vectors, leans = self._guides(gas.stretched(points, signals.mask), gas)
        return state.replace(signals=signals, gas=gas, vectors=vectors, leans=leans)

    def tell(self, key: Array, context: Context, state: _State, offspring: Population) -> _State:
        keys, pool, n = random.split(key, 3), state.population.join(offspring), self.population_size
        state = state.replace(ideal=jnp.minimum(state.ideal, lowest(pool.f, pool.violation <= 0)))
        learning = context.progress <= 1 - self.settling
        state = lax.cond(learning, lambda: self._adapted(keys[0], state, offspring), lambda: state)

        ranks = front_numbers(levels_of(pool.f), pool.mask, pool.violation, n)
        ideal = jnp.minimum(state.ideal, lowest(pool.f, feasible_or_all(pool)))
        shares = _shares(pool, ideal, ranks == 0)
        niche, angle = nearest_direction(shares, state.vectors)
        pbi = jnp.linalg.norm(shares, axis=1) * jnp.sin(angle + take(state.leans, niche))
        turns = led_turns(keys[1], niche, pbi, ranks, len(state.vectors))
        kept = sorting.argsort(turns + random.uniform(keys[2], turns.shape) / 2, ranks)[:n]
        niche, ranks = take(niche, kept), take(ranks, kept)
        places = ranks * (n + 1) + (niche[:, None] == niche[None]).sum(1, dtype=jnp.int32)
        return state.replace(population=pool.take(kept), places=places)
