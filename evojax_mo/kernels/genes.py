"""Changing genes at random, at a cost that follows the number that change.

The gaps between the chosen genes are geometric. The forms for a CPU and for a GPU draw the same
numbers and choose the same genes.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from evojax_mo.kernels.platform import by_platform, fence
from evojax_mo.kernels.random import uniform

Change = Callable[[Array, Array, Array], Array]
_Walk = tuple[Array, Array, Array]  # The flat genes, a site, and the next page of random numbers.


def _running_total(gaps: Array, ceiling: int) -> Array:
    if len(gaps) * ceiling < 2**30:
        return jnp.cumsum(gaps, dtype=jnp.int32)
    return lax.associative_scan(lambda a, b: jnp.minimum(a + b, ceiling), gaps)


def _gaps(chance: Array, hazard: Array, size: int) -> Array:
    return jnp.minimum(-jnp.log(chance) / hazard, 2 * size).astype(jnp.int32) + 1


def _pages(key: Array, first: Array, count: int, width: int) -> Array:
    """(2, count * width) uniform numbers for the gaps and for the changes, page after page."""
    if count == 1:
        return uniform(key, (2, width), first)
    pages = first + jnp.arange(count, dtype=jnp.uint32)
    return jax.vmap(lambda page: uniform(key, (2, width), page), out_axes=1)(pages).reshape(2, -1)


def _changed_at(sites: Array, u: Array, genes: Array, n_var: int, change: Change) -> Array:
    """`sites` rise, and those past the end are dropped."""
    old = genes.at[sites].get(mode="clip", wrap_negative_indices=False)
    new = change(fence(old), lax.rem(sites, jnp.int32(n_var)), u)
    return genes.at[sites].set(
        fence(new), mode="drop", unique_indices=True, wrap_negative_indices=False
    )


def _gene_by_gene(key: Array, x: Array, hazard: Array, change: Change) -> Array:
    """One row, with no scatter, so that a steady-state loop can be native."""

    def one(walk: _Walk) -> _Walk:
        genes, site, page = walk
        chance, u = uniform(key, (2, 1), page)
        new = change(lax.dynamic_slice(genes, [site], [1]), site[None], u)
        following = site + _gaps(chance, hazard, x.size)[0]
        return lax.dynamic_update_slice(genes, new, [site]), following, page + 1

    first = x[0], _gaps(uniform(key, ()), hazard, x.size) - 1, jnp.uint32(1)
    return lax.while_loop(lambda walk: walk[1] < x.size, one, first)[0][None]


def _whole_row(key: Array, x: Array, hazard: Array, change: Change) -> Array:
    """`_gene_by_gene` with no loop: there is a draw for every gene that might change."""
    chance, u = _pages(key, jnp.uint32(1), x.size, 1)
    gaps = _gaps(jnp.append(uniform(key, ()), chance[:-1]), hazard, x.size)
    return _changed_at(_running_total(gaps, 2 * x.size + 1) - 1, u, x[0], x.size, change)[None]


def _in_blocks(key: Array, x: Array, hazard: Array, change: Change, together: int) -> Array:
    """At a rate of 1 / n_var, one block suffices for most seeds, and two for all."""
    rows, n_var = x.shape
    width = 8 * math.ceil((rows + 3 * math.sqrt(rows) + 2) / 8)

    def block(walk: _Walk) -> _Walk:
        genes, last, page = walk
        chance, u = _pages(key, page, together, width)
        sites = fence(last + _running_total(fence(_gaps(chance, hazard, x.size)), 2 * x.size + 1))
        return _changed_at(sites, u, genes, n_var, change), sites[-1], page + together

    start = x.ravel(), jnp.int32(-1), jnp.uint32(0)
    if together > 1 and together * width >= x.size:
        return block(start)[0].reshape(x.shape)
    return lax.while_loop(lambda walk: walk[1] < x.size - 1, block, start)[0].reshape(x.shape)


def change_genes(key: Array, x: Array, rate: ArrayLike, change: Change) -> Array:
    """Replace each gene of `x` (k, n_var), independently with probability `rate`.

    ``change(genes, columns, u)`` gives the new values from the old, their columns and a uniform
    number each, all flat.
    """
    hazard = jnp.maximum(-jnp.log1p(-jnp.asarray(rate, float)), 1e-30)
    given = key, jnp.asarray(x), hazard, change
    if len(x) == 1:
        return by_platform(
            cpu=functools.partial(_gene_by_gene, *given),
            other=functools.partial(_whole_row, *given),
        )
    return by_platform(
        cpu=functools.partial(_in_blocks, *given, together=1),
        other=functools.partial(_in_blocks, *given, together=2),
    )
