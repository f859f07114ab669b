"""Ranges, distances and directions of one masked set (n, m)."""

import functools

import jax.numpy as jnp
from jax import Array

from evojax_mo.kernels import small_algebra
from evojax_mo.kernels.platform import take


def lowest(f: Array, mask: Array) -> Array:
    """(m,) the least value of each objective; +inf for an empty set."""
    return jnp.where(mask[:, None], f, jnp.inf).min(0)


def highest(f: Array, mask: Array) -> Array:
    """(m,) the greatest value of each objective; -inf for an empty set."""
    return jnp.where(mask[:, None], f, -jnp.inf).max(0)


def scaled(f: Array, mask: Array, by: Array | None = None) -> Array:
    """`f` with the range of the rows `by` (default: `mask`) at [0, 1], and masked rows at zero."""
    by = mask if by is None else by
    low = lowest(f, by) / 2  # Halved, so that no difference overflows.
    extent = highest(f, by) / 2 - low
    shares = (f / 2 - low[None]) / jnp.where(extent > 0, extent, 1)[None]
    return jnp.where(mask[:, None] & by.any(), shares, 0)


def squared_distances(a: Array, b: Array) -> Array:
    """(len(a), len(b)), from differences, which keeps small distances exact."""
    gaps = (p[:, None] - q[None] for p, q in zip(a.T, b.T, strict=True))
    return functools.reduce(jnp.add, (gap * gap for gap in gaps))


def squared_gaps(points: Array) -> Array:
    """(n, n) `squared_distances` among `points`, symmetric to the last bit.

    Selection relies on the two of a pair being tied. A compiler may fuse a plain difference with
    the product that made one of its terms, and then rounds a - b otherwise than b - a.
    """
    pairs = ((column[:, None], column[None]) for column in points.T)
    gaps = (jnp.maximum(a, b) - jnp.minimum(a, b) for a, b in pairs)
    return functools.reduce(jnp.add, (gap * gap for gap in gaps))


def unit_rows(vectors: Array) -> Array:
    """Each row at length one; a zero row stays zero. No square overflows or vanishes."""
    largest = jnp.abs(vectors).max(1, keepdims=True)
    vectors = vectors / jnp.where(largest > 0, largest, 1)
    return vectors / jnp.maximum(jnp.linalg.norm(vectors, axis=1, keepdims=True), 1)


def _nearest_chord(f: Array, directions: Array) -> tuple[Array, Array]:
    units = unit_rows(f)
    nearest = small_algebra.nearest(units, directions)
    return nearest, jnp.minimum(jnp.linalg.norm(units - take(directions, nearest), axis=1), 2)


def nearest_direction(f: Array, directions: Array) -> tuple[Array, Array]:
    """For each point, the closest of the unit `directions` (w, m) and their angle."""
    nearest, chord = _nearest_chord(f, directions)
    return nearest, 2 * jnp.arcsin(chord / 2)


def nearest_line(f: Array, directions: Array) -> tuple[Array, Array]:
    """`nearest_direction`, with the point's distance from that line in place of the angle."""
    nearest, chord = _nearest_chord(f, directions)
    return nearest, jnp.linalg.norm(f, axis=1) * chord * jnp.sqrt(1 - chord**2 / 4)


def dominance_matrix(f: Array, mask: Array) -> Array:
    """(n, n) whether the row's point dominates the column's, among the masked."""
    no_worse = functools.reduce(jnp.logical_and, (c[:, None] <= c[None] for c in f.T))
    better = functools.reduce(jnp.logical_or, (c[:, None] < c[None] for c in f.T))
    return no_worse & better & mask[:, None] & mask[None]
