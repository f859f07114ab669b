"""A non-dominated set of fixed capacity that takes one solution at a time.

It needs no sort and no scatter, so a loop around it compiles to one native function on a CPU.
"""

import functools
from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.core.module import Module
from evojax_mo.core.population import Candidates, Population
from evojax_mo.kernels import random
from evojax_mo.kernels.platform import by_platform, fence, overwrite


def set_row(rows: Array, at: Array, row: Array, when: Array) -> Array:
    """`rows` with ``rows[at] = row`` if `when` holds, written in place."""
    held = lax.dynamic_index_in_dim(rows, at, keepdims=False, allow_negative_indices=False)
    new = fence(jnp.where(when, row, held).astype(rows.dtype))
    return lax.dynamic_update_index_in_dim(rows, new, at, 0, allow_negative_indices=False)


def get_row(rows: Array, at: Array) -> Array:
    return fence(lax.dynamic_index_in_dim(rows, at, keepdims=False, allow_negative_indices=False))


def first_where(flags: Array) -> Array:
    """The first True index, or the length."""
    return jnp.where(flags, jnp.arange(len(flags), dtype=jnp.int32), len(flags)).min()


def only_first(x: Array, capacity: int) -> Candidates:
    """A first sample of the one row `x`, with room for a user's starting points."""
    return Candidates(jnp.tile(x, (capacity, 1)), jnp.arange(capacity) == 0)


def random_string(key: Array, n: int) -> Array:
    """(n,) fair bits, in a form that a native loop can hold."""
    return random.bits(key, (n,)) & 1 == 1


def _neighbours_in_turn(values: Array) -> tuple[Array, Array]:
    """The next lower and the next higher of each of the `values` (n_obj, n), along each row."""
    index = jnp.arange(values.shape[1], dtype=jnp.int32)

    def meet(j: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        other = lax.dynamic_slice_in_dim(values, j, 1, 1)
        lower = (other < values) | ((other == values) & (j < index)[None])
        higher = ~lower & (j != index)[None]
        below = jnp.where(lower, other, -jnp.inf)
        return jnp.maximum(ends[0], below), jnp.minimum(ends[1], jnp.where(higher, other, jnp.inf))

    far = jnp.full_like(values, jnp.inf)
    return lax.fori_loop(jnp.int32(0), jnp.int32(len(index)), meet, (-far, far))


def _neighbours_at_once(values: Array) -> tuple[Array, Array]:
    """`_neighbours_in_turn` as two reductions over all pairs, which spares a GPU the loop."""
    index = jnp.arange(values.shape[1], dtype=jnp.int32)
    values = fence(values)
    own, other = values[:, :, None], values[:, None]
    is_lower = jnp.where((index[None] < index[:, None])[None], other <= own, other < own)
    is_higher = jnp.where((index[None] > index[:, None])[None], other >= own, other > own)
    below, above = jnp.where(is_lower, other, -jnp.inf), jnp.where(is_higher, other, jnp.inf)
    return fence((below.max(2), above.min(2)))


def most_crowded(columns: Array, f: Array) -> Array:
    """Among the points `columns` (n_obj, C) and then `f`, the least crowding distance. O(C^2)."""
    values = jnp.concatenate([columns, f[:, None]], 1) / 2
    below, above = by_platform(values, cpu=_neighbours_in_turn, other=_neighbours_at_once)
    room = []
    for own, gap in zip(values, above - below, strict=True):
        room.append(jnp.where(own.max() > own.min(), gap / (own.max() - own.min()), 0))
    total = functools.reduce(jnp.add, room)
    return first_where(total == total.min())


class Store(Module):
    """Slots for C solutions, of which none weakly dominates another. Feasibility comes first.

    Attributes:
        x: (C, n_var).
        columns: (n_obj, C) the objectives.
        violation: (C,) infinite in an empty slot.
        overflow: How often a solution had to go for lack of room.
    """

    x: Array
    columns: Array
    violation: Array
    overflow: Array

    @classmethod
    def empty(cls, like: Population) -> Self:
        nothing = jnp.full_like(like.violation, jnp.inf)
        return cls(like.x, jnp.zeros_like(like.f.T), nothing, jnp.int32(0))

    @classmethod
    def of(cls, population: Population) -> Self:
        return each_row(population, lambda store, row: store.offer(row)[0], cls.empty(population))

    @property
    def mask(self) -> Array:
        return self.violation < jnp.inf

    def population(self) -> Population:
        return Population(self.x, self.columns.T, self.violation, self.mask).where(self.mask)

    def cleared(self, when: Array) -> Self:
        return self.replace(violation=jnp.where(when, jnp.inf, self.violation))

    def offer(
        self, row: Population, *, ties: bool = True, crowding: bool = False, rivals: Any = True
    ) -> tuple[Self, Array]:
        """Add one row unless a member dominates it, and remove those that it weakly dominates.

        Returns its slot too, or C if it is not kept. O(C n_obj + n_var).

        Args:
            ties: Whether it replaces a member with the same values.
            crowding: When full, let the most crowded go, and not the new one.
            rivals: (C,) the members that it is compared with.
        """
        f, violation, size = row.f[0], row.violation[0], len(self.x)

        def covers(a: Any, a_violation: Array, b: Any, b_violation: Array) -> Array:
            weakly = functools.reduce(jnp.logical_and, map(jnp.less_equal, a, b))
            level = (a_violation == b_violation) & ((a_violation > 0) | weakly)
            return (a_violation < b_violation) | level

        beaten = rivals & covers(f, violation, self.columns, self.violation)
        beats = rivals & covers(self.columns, self.violation, f, violation)
        # One pass finds both: -1 if it is refused, and otherwise the first slot that is free.
        index = jnp.arange(size, dtype=jnp.int32)
        verdicts = jnp.where(beaten | ~self.mask, index, size)
        verdicts = fence(jnp.where(beats & ~(beaten & ties), -1, verdicts))
        slot = jnp.where(row.mask[0], verdicts.min(), -1)
        wanted, full = slot >= 0, slot == size
        if crowding:
            slot = lax.cond(full, lambda: most_crowded(self.columns, f), lambda: slot)
        slot = fence(jnp.where(wanted, slot, size))
        (left,) = overwrite(
            wanted & (verdicts < size), (jnp.array(jnp.inf, f.dtype),), (self.violation,)
        )
        columns, violations = overwrite(
            index == slot, (f[:, None], violation), (self.columns, left)
        )
        x = set_row(self.x, jnp.minimum(slot, size - 1), row.x[0], slot < size)
        return type(self)(x, columns, violations, self.overflow + full), slot


def each_row(population: Population, take_in: Callable[[Any, Population], Any], state: Any) -> Any:
    """``state = take_in(state, row)`` for the rows up to the last valid one."""
    index = jnp.arange(population.size, dtype=jnp.int32)
    count = jnp.where(population.mask, index + 1, 0).max()
    return lax.fori_loop(
        jnp.int32(0), count, lambda i, state: take_in(state, population.take(i[None])), state
    )
