"""Exact non-dominated sorting.

Objectives enter as `sorting.ordinals`, (m, n) small integers with the same order as the values.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.kernels import bit_sets
from evojax_mo.kernels.platform import by_platform, fence, place, take

_UNROLLED_WORDS = 16
_UNROLLED_OBJECTIVES = 4
_SWEEP_FROM = 1024
_MOST_SQUARED = 512  # Points whose newcomer is placed in fixed steps, on a GPU.


def plain_fronts(levels: Array, valid: Array, needed: Any) -> Array:
    """`fronts` by the textbook route, with an (n, n) matrix of booleans."""
    n = levels.shape[1]
    a, b = levels[:, :, None], levels[:, None, :]
    beats = (a <= b).all(0) & (a < b).any(0)

    def peel(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        ranks, front = carry
        left = valid & (ranks == n)
        return jnp.where(left & ~(beats & left[:, None]).any(0), front, ranks), front + 1

    goal = jnp.minimum(needed, valid.sum())
    start = jnp.full(n, n, jnp.int32), jnp.int32(0)
    return lax.while_loop(lambda carry: (carry[0] < n).sum() < goal, peel, start)[0]


def _beats(columns: Array) -> Array:
    """(n, n) whether the row's point dominates the column's, for objectives (m, n)."""
    no_worse = functools.reduce(operator.and_, (own[:, None] <= own[None] for own in columns))
    return no_worse & functools.reduce(operator.or_, (own[:, None] < own[None] for own in columns))


def _dominators_at_once(levels: Array) -> Array:
    return bit_sets.packed(_beats(levels))


def _dominators_in_turn(levels: Array) -> Array:
    m, n = levels.shape
    words = -(-n // 32)
    rivals = fence(jnp.pad(levels, ((0, 0), (0, words * 32 - n))).reshape(m, words, 32))

    def add_bits(first: Any, count: int, packed: Array) -> Array:
        block = lax.dynamic_slice_in_dim(rivals, first, count, 2, allow_negative_indices=False)
        for bit in range(count):
            # The OR of the differences is positive exactly if none is negative and one is not 0.
            margins = (levels[k : k + 1] - block[k, :, bit : bit + 1] for k in range(m))
            beaten = functools.reduce(operator.or_, margins) > 0
            flag = np.uint32(1) << jnp.asarray(first + bit).astype(jnp.uint32)
            packed |= jnp.where(beaten, flag, np.uint32(0))
        return packed

    count = 8 if m <= _UNROLLED_OBJECTIVES else 2
    empty = jnp.zeros((words, n), jnp.uint32)
    return lax.fori_loop(0, 32 // count, lambda i, p: add_bits(i * count, count, p), empty)


def _dominators(levels: Array) -> Array:
    """(words, n) for each point, the bit set of those that dominate it."""
    return by_platform(levels, cpu=_dominators_in_turn, other=_dominators_at_once)


def _any_dominator(dominators: Array, among: Array) -> Array:
    words = len(dominators)
    if words <= _UNROLLED_WORDS:
        return functools.reduce(operator.or_, (dominators[w] & among[w] for w in range(words))) != 0

    def looped(dominators: Array, among: Array) -> Array:
        def add(w: Array, hits: Array) -> Array:
            return hits | (dominators[w] & among[w])

        return lax.fori_loop(0, words, add, jnp.zeros_like(dominators[0]), unroll=8) != 0

    return by_platform(dominators, among, cpu=looped, other=lambda d, a: (d & a[:, None]).any(0))


def packed_fronts(levels: Array, valid: Array, needed: Any) -> Array:
    n = levels.shape[1]
    dominators = _dominators(levels)

    def count(packed: Array) -> Array:
        return lax.population_count(packed).sum(dtype=jnp.int32)

    def peel(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        ranks, left, front = carry
        free = valid & (ranks == n) & ~_any_dominator(dominators, left)
        ranks = fence(jnp.where(free, front, ranks))
        return ranks, bit_sets.packed(valid & (ranks == n)), front + 1

    everyone = bit_sets.packed(valid)
    spare = jnp.maximum(count(everyone) - needed, 0)
    start = jnp.full(n, n, jnp.int32), everyone, jnp.int32(0)

    def with_the_first_front() -> tuple[Array, Array, Array]:
        """A turn of the loop costs a GPU more launches than a front does."""
        is_first = valid & ~_any_dominator(dominators, everyone) & (needed > 0)
        ranks = jnp.where(is_first, jnp.int32(0), jnp.int32(n))
        return ranks, bit_sets.packed(valid & ~is_first), jnp.int32(1)

    start = by_platform(cpu=lambda: start, other=with_the_first_front)
    return lax.while_loop(lambda carry: count(carry[1]) > spare, peel, start)[0]


def swept_fronts(levels: Array, valid: Array, needed: Any) -> Array:
    """Two objectives in O(n log n): in sorted order, each point joins the first front it fits."""
    n = levels.shape[1]
    index = jnp.arange(n, dtype=jnp.int32)
    first, second, order = lax.sort((jnp.where(valid, levels[0], n), levels[1], index), num_keys=2)
    repeats = (index > 0) & (first == jnp.roll(first, 1)) & (second == jnp.roll(second, 1))

    def visit(carry: tuple[Array, Array], point: tuple[Array, Array]) -> tuple[Any, Array]:
        tails, previous = carry
        value, repeat = point
        front = jnp.int32(0)
        for shift in reversed(range(n.bit_length())):
            ahead = front + (1 << shift)
            tail = lax.dynamic_index_in_dim(
                tails, ahead - 1, 0, False, allow_negative_indices=False
            )
            front = jnp.where(tail <= value, ahead, front)
        front = jnp.where(repeat, previous, front)
        return (lax.dynamic_update_index_in_dim(tails, value, front, 0), front), front

    start = jnp.full(n + 1, n, jnp.int32), jnp.int32(0)
    ranks = jnp.where(valid, place(lax.scan(visit, start, (second, repeats))[1], order), n)
    sizes = jnp.zeros(n + 1, jnp.int32).at[ranks].add(1)
    ahead_of = jnp.cumsum(sizes, dtype=jnp.int32) - sizes
    return jnp.where(take(ahead_of, ranks) < needed, ranks, n)


@jax.jit
def fronts(levels: Array, valid: Array, needed: Any) -> Array:
    """The front of each valid point, from 0, until whole fronts hold `needed` points.

    Other points get n. Time is O(m n^2) and memory n^2 / 8 bytes; on a CPU, large sets of two
    objectives take O(n log n) and O(n).
    """
    m, n = levels.shape
    if m == 2 and n > _SWEEP_FROM:
        return by_platform(levels, valid, needed, cpu=swept_fronts, other=packed_fronts)
    return packed_fronts(levels, valid, needed)


def pushed_newcomer(ranks: Array, f: Array, valid: Array) -> Array:
    """Each point that has moved pushes the next, at O(m n) for each."""
    columns, index = fence(f.T), jnp.arange(len(f), dtype=jnp.int32)

    def compared(i: Array, order: Callable[[Array, Array], Array]) -> Array:
        point = lax.dynamic_index_in_dim(columns, i, 1, allow_negative_indices=False)
        pairs = list(zip(point, columns, strict=True))
        somewhere = functools.reduce(operator.or_, (order(a, b) for a, b in pairs))
        return valid & somewhere & functools.reduce(operator.and_, (~order(b, a) for a, b in pairs))

    def push(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        ranks, waiting, i = carry
        behind = lax.dynamic_index_in_dim(ranks, i, allow_negative_indices=False) + 1
        moved = fence((compared(i, operator.lt) & (ranks < behind)).astype(jnp.int32))
        waiting = fence((waiting & (index != i).astype(jnp.int32)) | moved)
        return ranks + moved, waiting, (waiting * (index + 1)).max() - 1

    ranks, last = jnp.pad(ranks, (0, 1)), index[-1]
    own = jnp.where(compared(last, operator.gt), ranks + 1, 0).max()
    start = jnp.where(index == last, own, ranks), 0 * index, jnp.where(valid[-1], last, -1)
    return jnp.where(valid, lax.while_loop(lambda carry: carry[2] >= 0, push, start)[0], len(f))


def squared_newcomer(ranks: Array, f: Array, valid: Array) -> Array:
    """In a fixed number of steps, which cost O(n^3 log(n) / 32) together.

    A point moves if a chain leads to it from the newcomer, in which each point dominates the next
    and lies one front ahead of it. Squaring that relation lets one step cover about sqrt(n) links.
    """
    n = len(f)
    if n > _MOST_SQUARED:
        return pushed_newcomer(ranks, f, valid)
    columns = fence(f.T)
    newcomer = columns[:, -1:]
    is_ahead = (columns <= newcomer).all(0) & (columns < newcomer).any(0) & valid
    is_newcomer = jnp.arange(n) == n - 1
    # The newcomer counts as having moved back from the last front that dominates it.
    ranks = jnp.pad(ranks, (0, 1))
    ranks = jnp.where(is_newcomer, jnp.where(is_ahead, ranks, -1).max(), ranks)
    pushes = _beats(columns) & (ranks[:, None] + 1 == ranks[None]) & valid[:, None] & valid[None]
    pushers = bit_sets.packed(pushes | jnp.eye(n, dtype=bool))
    squarings = n.bit_length() // 2
    for _ in range(squarings):
        pushers = bit_sets.squared(pushers)

    def spread(_: Array, moved: Array) -> Array:
        return bit_sets.packed((pushers & moved[:, None]).any(0))

    moved = lax.fori_loop(0, (n - 2) // 2**squarings, spread, bit_sets.packed(is_newcomer))
    return jnp.where(valid, ranks + (pushers & moved[:, None]).any(0), n)


def with_newcomer(ranks: Array, f: Array, valid: Array) -> Array:
    """`fronts` of all of `f` (n, m), given those of all rows but the last as `ranks` (n - 1,).

    A newcomer pushes the points that it dominates back by one front at most, and they push others.
    The ranks of rows that are not valid are not read.
    """
    return by_platform(ranks, f, valid, cpu=pushed_newcomer, other=squared_newcomer)
