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

from evojax_mo.kernels.platform import by_platform, fence, place, take

_UNROLLED_WORDS = 16
_UNROLLED_OBJECTIVES = 4
_SWEEP_FROM = 1024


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


def _dominators(levels: Array) -> Array:
    """(words, n) uint32: bit b of word w is set for point i if point 32w + b dominates it."""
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


def _pack(flags: Array, words: int) -> Array:
    grid = jnp.pad(flags, (0, words * 32 - len(flags))).reshape(words, 32)
    weights = np.uint32(1) << np.arange(32, dtype=np.uint32)[None]
    return jnp.where(grid, weights, np.uint32(0)).sum(1, dtype=jnp.uint32)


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
    words = len(dominators)

    def count(packed: Array) -> Array:
        return lax.population_count(packed).sum(dtype=jnp.int32)

    def peel(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        ranks, left, front = carry
        free = valid & (ranks == n) & ~_any_dominator(dominators, left)
        ranks = fence(jnp.where(free, front, ranks))
        return ranks, _pack(valid & (ranks == n), words), front + 1

    everyone = _pack(valid, words)
    spare = jnp.maximum(count(everyone) - needed, 0)
    start = jnp.full(n, n, jnp.int32), everyone, jnp.int32(0)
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


def with_newcomer(ranks: Array, f: Array, valid: Array) -> Array:
    """`fronts` of all of `f` (n, m), given those of all rows but the last as `ranks` (n - 1,).

    A newcomer pushes the points that it dominates back by one front at most, and they push others.
    It costs O(m n) for each point that moves. The ranks of rows that are not valid are not read.
    """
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
