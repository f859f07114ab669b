"""32-bit codes of rows, and finding the codes that repeat."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.kernels.platform import fence, place

_PAIRWISE_LIMIT = 2**21  # Up to this many pairs, comparing them all is quicker than sorting.
_GOLDEN = np.uint32(0x9E3779B9)


def scrambled(words: Array) -> Array:
    """A one-to-one map of uint32 words in which each bit affects all: MurmurHash3's finaliser."""
    words = (words ^ (words >> 16)) * np.uint32(0x85EBCA6B)
    words = (words ^ (words >> 13)) * np.uint32(0xC2B2AE35)
    return words ^ (words >> 16)


def row_codes(x: Array, task: Array | None = None) -> Array:
    """(k,) uint32 for rows (k, n) of any type. Two different rows agree with odds of 2^-32."""
    if jnp.issubdtype(x.dtype, jnp.floating):
        x = jnp.where(x == 0, 0, x)  # -0.0 is the same point as 0.0.
    if x.dtype.itemsize >= 4:
        x = lax.bitcast_convert_type(x, jnp.uint32).reshape(len(x), -1)
    salts = scrambled(_GOLDEN * (1 + lax.iota(jnp.uint32, x.shape[1])))[None]
    terms = jnp.where(x, salts, 0) if x.dtype == bool else scrambled(x.astype(jnp.uint32) ^ salts)
    total = terms.sum(1, dtype=jnp.uint32)
    return scrambled(total if task is None else total + _GOLDEN * task.astype(jnp.uint32))


def sorted_first_equal(codes: Array, present: Array, start: int) -> Array:
    index = jnp.arange(len(codes), dtype=jnp.int32)
    ordered, absent, order = lax.sort((codes, ~present, index), num_keys=3, is_stable=False)
    is_first = jnp.concatenate([jnp.ones(1, bool), ordered[1:] != ordered[:-1]])
    leaders = order[lax.cummax(jnp.where(is_first, index, 0))]
    return place(jnp.where(absent, order, leaders), order)[start:]


def pairwise_first_equal(codes: Array, present: Array, start: int) -> Array:
    index = jnp.arange(len(codes), dtype=jnp.int32)
    codes, places = fence((codes, jnp.where(present, index, len(codes))))
    # A CPU vectorises a reduction over the leading axis, and not one over the last.
    found = jnp.where(codes[:, None] == codes[None, start:], places[:, None], len(codes)).min(0)
    return jnp.where(present[start:], found, index[start:])


def first_equal(codes: Array, present: Array, start: int = 0) -> Array:
    """For each of ``codes[start:]``, the index of the first `present` code that equals it.

    A code that is not present gets its own index.
    """
    is_small = (len(codes) - start) * len(codes) <= _PAIRWISE_LIMIT
    return (pairwise_first_equal if is_small else sorted_first_equal)(codes, present, start)
