"""Crossover and mutation of permutations. For each, `rate` is the share of rows it acts on."""

import jax
import jax.numpy as jnp
from jax import Array

from evojax_mo.core.module import number
from evojax_mo.core.spaces import Permutation
from evojax_mo.kernels import random
from evojax_mo.kernels.platform import fence, place, take
from evojax_mo.operators._mating import distinct_positions
from evojax_mo.operators._variation import Crossover, Mutation


def _two_sites(key: Array, k: int, sites: int, rate: float) -> tuple[Array, Array, Array]:
    """Whether each of k rows is changed, and two different sites for it."""
    row_key, site_key = random.split(key)
    first, second = distinct_positions(site_key, 2, jnp.full(k, sites, jnp.int32), None)
    return random.uniform(row_key, (k,)) < rate, first, second


class _SegmentCrossover(Crossover):
    spaces = (Permutation,)

    rate: float = number(1.0, low=0, high=1)

    def _ends(self, first: Array, second: Array) -> tuple[Array, Array]:
        return jnp.minimum(first, second), jnp.maximum(first, second)

    def _child(self, own: Array, other: Array, start: Array, stop: Array) -> Array:
        """The child that keeps ``own[start:stop]`` in place."""
        raise NotImplementedError

    def __call__(self, key: Array, parents: Array, space: Permutation) -> Array:
        crossed, first, second = _two_sites(key, parents.shape[1], space.n + 1, self.rate)
        ends = self._ends(first, second)
        children = jax.vmap(jax.vmap(self._child), (0, 0, None, None))(
            parents, parents[::-1], *ends
        )
        return jnp.where(crossed[None, :, None], children, parents)


class OrderCrossover(_SegmentCrossover):
    """Keeps a segment of one parent and, from its end on, adds the rest in the other's order.

    It suits tours, where neighbours matter. O(n). Davis, 1985.
    """

    def _child(self, own: Array, other: Array, start: Array, stop: Array) -> Array:
        n = len(own)
        index = jnp.arange(n, dtype=jnp.int32)
        donors = take(other, (index + stop) % n)
        free = take(place((index < start) | (index >= stop), own), donors)
        sites = (stop + jnp.cumsum(free, dtype=jnp.int32) - 1) % n
        return own.at[jnp.where(free, sites, n)].set(donors, mode="drop", unique_indices=True)


class PrefixCrossover(_SegmentCrossover):
    """Keeps the start of one parent, and adds the rest in the other's order: PlatEMO's. O(n)."""

    def _ends(self, first: Array, second: Array) -> tuple[Array, Array]:
        return jnp.zeros_like(first), jnp.where(first > 0, first, second)

    def _child(self, own: Array, other: Array, start: Array, stop: Array) -> Array:
        n = len(own)
        free = fence(take(fence(place(jnp.arange(n, dtype=jnp.int32) >= stop, own)), other))
        sites = stop + jnp.cumsum(free, dtype=jnp.int32) - 1
        return own.at[fence(jnp.where(free, sites, n))].set(other, mode="drop", unique_indices=True)


def by_position(kept: Array, own: Array, other: Array) -> Array:
    """`own` where `kept`, and elsewhere the remaining items in the order of `other`."""
    free, n = take(place(~kept, own), other), len(own)
    turns = fence(jnp.where(free, jnp.cumsum(free, dtype=jnp.int32) - 1, n))
    rest = jnp.zeros_like(own).at[turns].set(other, mode="drop", unique_indices=True)
    return jnp.where(kept, own, take(rest, jnp.maximum(jnp.cumsum(~kept, dtype=jnp.int32) - 1, 0)))


class PositionCrossover(Crossover):
    """Keeps each place of one parent at even odds, and fills the rest in the other's order.

    It suits schedules, where precedence matters. O(n). Syswerda, 1991.
    """

    spaces = (Permutation,)

    def __call__(self, key: Array, parents: Array, space: Permutation) -> Array:
        kept = random.bits(key, parents.shape) & 1 == 1
        return jax.vmap(jax.vmap(by_position))(kept, parents, parents[::-1])


class PMX(_SegmentCrossover):
    """Partially mapped crossover: keeps a segment of one parent, and the other's positions.

    It suits assignments, where positions matter. O(n log n). Goldberg and Lingle, 1985.
    """

    def _child(self, own: Array, other: Array, start: Array, stop: Array) -> Array:
        index = jnp.arange(len(own), dtype=jnp.int32)
        inside = (index >= start) & (index < stop)
        substitute = place(jnp.where(inside, other, own), own)
        for _ in range(len(own).bit_length()):  # Doubling follows each chain to its end.
            substitute = take(substitute, substitute)
        return jnp.where(inside, own, take(substitute, other))


class _Rearrangement(Mutation):
    spaces = (Permutation,)

    rate: float = number(0.5, low=0, high=1)

    def _sources(self, index: Array, first: Array, second: Array) -> Array:
        """Where each position takes its new value from."""
        raise NotImplementedError

    def __call__(self, key: Array, x: Array, space: Permutation) -> Array:
        changed, first, second = _two_sites(key, len(x), space.n, self.rate)
        index = jnp.arange(space.n, dtype=jnp.int32)[None]
        sources = jnp.where(
            changed[:, None], self._sources(index, first[:, None], second[:, None]), index
        )
        return jax.vmap(take)(x, sources)


class SwapMutation(_Rearrangement):
    """Exchanges two items."""

    def _sources(self, index: Array, first: Array, second: Array) -> Array:
        return jnp.where(index == first, second, jnp.where(index == second, first, index))


def _between(index: Array, first: Array, second: Array) -> Array:
    return (index >= jnp.minimum(first, second)) & (index <= jnp.maximum(first, second))


class InversionMutation(_Rearrangement):
    """Reverses a segment: the 2-opt move."""

    def _sources(self, index: Array, first: Array, second: Array) -> Array:
        return jnp.where(_between(index, first, second), first + second - index, index)


class InsertionMutation(_Rearrangement):
    """Takes one item out and puts it back elsewhere."""

    def _sources(self, index: Array, first: Array, second: Array) -> Array:
        shifted = jnp.where(_between(index, first, second), index + jnp.sign(second - first), index)
        return jnp.where(index == second, first, shifted)


def cross_orders(key: Array, parents: Array) -> Array:
    """The usual crossover of permutations (2, k, n) that are part of longer rows."""
    return OrderCrossover()(key, parents, Permutation(parents.shape[-1]))


def mutate_orders(key: Array, orders: Array) -> Array:
    """The usual mutation of permutations (k, n) that are part of longer rows. Each is changed."""
    return InversionMutation(rate=1.0)(key, orders, Permutation(orders.shape[-1]))
