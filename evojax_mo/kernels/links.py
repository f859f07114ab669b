"""Products with a sparse matrix, in memory that grows with its entries.

A matrix that is full enough is held densely instead, as bit sets or for a matrix product.
"""

import functools
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.core.module import Module, static
from evojax_mo.kernels.platform import fence, take
from evojax_mo.kernels.sums import group_sums

_DENSE_FROM = 1 / 32
_PACKED_FROM = 1 / 256
_UNROLLED_WORDS = 40


def packed(x: Array) -> Array:
    """Bits (n,) as words (ceil(n / 32),)."""
    groups = jnp.pad(x, (0, -len(x) % 32)).reshape(-1, 32).astype(jnp.uint32)
    return fence((groups << jnp.arange(32, dtype=jnp.uint32)[None]).sum(1, dtype=jnp.uint32))


class Links(Module):
    """A matrix of `height` rows: a `table`, or else its entries in the order of their rows."""

    height: int = static()
    table: Any = None
    rows: Any = None
    columns: Any = None
    values: Any = None

    @classmethod
    def sparse(cls, rows: Any, columns: Any, height: int, values: Any = None) -> Self:
        order = np.argsort(rows, kind="stable")
        rows, columns = (np.asarray(index, np.int32)[order] for index in (rows, columns))
        return cls(
            height,
            None,
            rows,
            columns,
            None if values is None else np.asarray(values, float)[order],
        )

    @classmethod
    def for_bits(cls, rows: Any, columns: Any, shape: tuple[int, int]) -> Self:
        """Ones at these distinct places, for `counts` and `reached`."""
        if len(rows) < _PACKED_FROM * shape[0] * shape[1]:
            return cls.sparse(rows, columns, shape[0])
        table = np.zeros((-(-shape[1] // 32), shape[0]), np.uint32)
        np.bitwise_or.at(table, (columns // 32, rows), 1 << (columns % 32).astype(np.uint32))
        return cls(shape[0], table)

    @classmethod
    def for_numbers(cls, rows: Any, columns: Any, shape: tuple[int, int], values: Any) -> Self:
        """`values` at these distinct places, for `times`."""
        if len(rows) < _DENSE_FROM * shape[0] * shape[1]:
            return cls.sparse(rows, columns, shape[0], values)
        table = np.zeros(shape)
        table[rows, columns] = values
        return cls(shape[0], table)

    @property
    def work(self) -> int:
        """The numbers that `times` holds at once for each column of its argument."""
        return self.height if self.table is not None else max(self.height, len(self.rows))

    def _summed(self, terms: Array) -> Array:
        if jnp.issubdtype(terms.dtype, jnp.floating):
            return group_sums(terms, self.rows, self.height, are_rising=True)
        return jax.ops.segment_sum(terms, self.rows, self.height, indices_are_sorted=True)

    def _over_words(self, x: Array, each: Any, combine: Any) -> Array:
        words = packed(x)
        if len(words) > _UNROLLED_WORDS:
            return combine.reduce(each(self.table & words[:, None]), 0)
        parts = (each(row & word) for row, word in zip(self.table, words, strict=True))
        return fence(functools.reduce(combine, parts))

    def counts(self, x: Array) -> Array:
        """(height,) int32: how many of the set bits of `x` each row is linked to."""
        if self.table is None:
            return self._summed(take(x, self.columns).astype(jnp.int32))
        return self._over_words(x, lax.population_count, jnp.add).astype(jnp.int32)

    def reached(self, x: Array) -> Array:
        """(height,) whether each row is linked to any set bit of `x`."""
        if self.table is None:
            return self.counts(x) > 0
        return self._over_words(x, lambda words: words, jnp.bitwise_or) != 0

    def times(self, values: Array) -> Array:
        """The product with `values` (width, k)."""
        if self.table is None:
            return self._summed(take(values, self.columns) * self.values[:, None])
        return jnp.matmul(self.table, values, precision=lax.Precision.HIGHEST)


def independent_set(links: Links, priority: Array) -> Array:
    """(n,) the nodes taken in order of rising `priority`, each unless a neighbour was taken.

    `links` is symmetric, from `for_bits`. Priorities are distinct int32 values, and equal to the
    node's index in their last ``(n - 1).bit_length()`` bits. A table is walked node by node. On a
    sparse graph, all nodes that come before their free neighbours are taken at once, which ends in
    O(log^2 n) rounds (Blelloch, Fineman and Shun, 2012).
    """
    n, never = len(priority), jnp.iinfo(jnp.int32).max

    def take_first(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        waiting, taken = carry
        node = waiting.min() & ((1 << (n - 1).bit_length()) - 1)
        itself = (jnp.arange(n, dtype=jnp.int32) == node) & (waiting < never)
        words = lax.dynamic_index_in_dim(links.table, node // 32, keepdims=False)
        near = (words >> (node % 32).astype(jnp.uint32)) & 1 == 1
        return jnp.where(near | itself, never, waiting), taken | itself

    def take_all_first(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        waiting, taken = carry
        rivals = jax.ops.segment_min(take(waiting, links.columns), links.rows, n, True)
        first = waiting < rivals
        return jnp.where(first | links.reached(first), never, waiting), taken | first

    step = take_all_first if links.table is None else take_first
    return lax.while_loop(lambda c: c[0].min() < never, step, (priority, jnp.zeros(n, bool)))[1]
