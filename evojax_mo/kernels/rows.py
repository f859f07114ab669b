"""Functions of one row that decide for themselves how a batch of rows is taken.

Under any number of `vmap`s, such as those over candidates and seeds, they see one flat batch.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.kernels.native import as_one_kernel
from evojax_mo.kernels.platform import by_platform

Tree = TypeVar("Tree")
OfRow = Callable[[Any, Any], Tree]  # It takes a pytree of one row's arrays, and what all share.


def _merging_axes(cpu: OfRow[Tree], other: OfRow[Tree]) -> OfRow[Tree]:
    """A function of one row, from two forms that each take a flat batch."""

    @jax.custom_batching.custom_vmap
    def many(rows: Any, shared: Any) -> Any:
        return by_platform(rows, shared, cpu=cpu, other=other)

    @many.def_vmap
    def merge_axes(size: int, batched: Any, rows: Any, shared: Any) -> Any:
        rows = jax.tree.map(lambda a, b: a if b else lax.broadcast(a, (size,)), rows, batched[0])

        def one(i: Array) -> Any:
            own = jax.tree.map(lambda a, b: a[i] if b else a, shared, batched[1])
            return many(jax.tree.map(lambda a: a[i], rows), own)

        if any(jax.tree.leaves(batched[1])):  # Instances have other data, so they take turns.
            found = lax.map(one, jnp.arange(size))
        else:
            found = many(jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:]), rows), shared)
            found = jax.tree.map(lambda a: a.reshape(size, -1, *a.shape[1:]), found)
        return found, jax.tree.map(lambda _: True, found)

    def of_row(row: Any, shared: Any) -> Any:
        found = many(jax.tree.map(lambda a: jnp.asarray(a)[None], row), shared)
        return jax.tree.map(lambda a: a[0], found)

    return of_row


def _in_turn(function: OfRow[Tree], rows: Any, shared: Any) -> Any:
    return lax.map(lambda row: function(row, shared), rows)


def row_by_row(function: OfRow[Tree]) -> OfRow[Tree]:
    """``function(row, shared)``, which under `vmap` on a CPU takes one row after another.

    That suits a loop over a state that fits the cache for one row, and not for a whole batch. The
    function may hold only what `as_one_kernel` takes. Other devices batch it as usual.
    """
    in_turn = functools.partial(as_one_kernel, _in_turn, function)
    return _merging_axes(in_turn, jax.vmap(function, (0, None)))


def in_bounded_memory(function: OfRow[Tree], together: int) -> OfRow[Tree]:
    """``function(row, shared)`` for one that needs much memory.

    Under `vmap`, a CPU takes one row after another, and a GPU at most `together` at once.
    """

    def in_blocks(rows: Any, shared: Any) -> Any:
        count = len(jax.tree.leaves(rows)[0])
        blocks = -(-count // together)
        # All blocks have one size, so that a row is computed alike wherever it stands.
        index = jnp.arange(blocks * -(-count // blocks)).reshape(blocks, -1).clip(max=count - 1)
        stacked = jax.tree.map(lambda a: a[index], rows)
        found = _in_turn(jax.vmap(function, (0, None)), stacked, shared)
        return jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:])[:count], found)

    return _merging_axes(functools.partial(_in_turn, function), in_blocks)
