"""Sets of small whole numbers as 32-bit words: number 32w + b is bit b of word w."""

import functools
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def packed(flags: Array) -> Array:
    """Booleans (n, ...) as sets along the first axis, (ceil(n / 32), ...) uint32."""
    rest = flags.shape[1:]
    padding = [(0, -len(flags) % 32)] + [(0, 0)] * len(rest)
    grid = jnp.pad(flags, padding).reshape(-1, 32, *rest)
    bits = (np.uint32(1) << np.arange(32, dtype=np.uint32)).reshape(1, 32, *[1] * len(rest))
    return jnp.where(grid, bits, np.uint32(0)).sum(1, dtype=jnp.uint32)


def selected(members: Sequence[Array], test: Callable[..., Array]) -> Array:
    """(words, k) for each of k columns, the set of the rows for which ``test(*members)`` holds.

    `members` are (n,). The test sees them as (words, 32, 1), padded with zeros, and so a GPU need
    not store its (n, k) answers in order to pad them.
    """
    n = len(members[0])
    grids = (jnp.pad(own, (0, -n % 32)).reshape(-1, 32, 1) for own in members)
    bits = np.uint32(1) << np.arange(32, dtype=np.uint32)
    bits = np.pad(np.resize(bits, n), (0, -n % 32)).reshape(-1, 32, 1)
    return jnp.where(test(*grids), bits, np.uint32(0)).sum(1, dtype=jnp.uint32)


def squared(sets: Array) -> Array:
    """For sets (words, n) of the numbers below n: each one's union of its members' sets."""
    words, n = sets.shape
    # With shifts for each word of the answer, XLA tests the bits where it needs them.
    shifts = np.tile(np.arange(32, dtype=np.uint32)[:, None], (words, 1, 1, 1))
    is_member = (sets[None, :, None] >> shifts) & 1 == 1
    theirs = jnp.pad(sets, ((0, 0), (0, -n % 32))).reshape(words, words, 32, 1)
    taken = jnp.where(is_member, theirs, np.uint32(0))
    return lax.reduce(taken, np.uint32(0), lax.bitwise_or, (1, 2))


def greatest(words: Sequence[Array]) -> Array:
    """The greatest number in each set, or -1 for an empty one."""
    tops = (
        jnp.where(word != 0, 32 * w + 31 - lax.clz(word).astype(jnp.int32), -1)
        for w, word in enumerate(words)
    )
    return functools.reduce(jnp.maximum, tops)
