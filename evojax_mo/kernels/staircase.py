"""Exact R2 of two objectives, as the weight of the area that a set leaves undominated.

The integral over Tchebycheff weights equals that of ab / (a + b)^3 over this area, where a and b
are the distances from the ideal point. It is summed in strips, and no term is negative, so nothing
cancels even for tiny contributions.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.kernels.platform import place, take
from evojax_mo.kernels.sorting import argsort
from evojax_mo.kernels.sums import group_sums


def _ratio(top: Array, bottom: Array) -> Array:
    return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1), 0)


def _weight(a0: Array, a1: Array, b0: Array, b1: Array) -> Array:
    """Of the rectangle [a0, a1] x [b0, b1]. Sides may be infinite, and so may be the answer."""
    empty, wide, tall = jnp.isinf(a0) | jnp.isinf(b0), jnp.isinf(a1), jnp.isinf(b1)
    a0, a1, b0, b1 = (jnp.where(jnp.isinf(side), 0, side) for side in (a0, a1, b0, b1))
    width = jnp.where(wide, 1, _ratio(a1 - a0, a1 + b0))
    height = jnp.where(tall, 1, _ratio(b1 - b0, a0 + b1))
    outer = jnp.where(wide, b1, jnp.where(tall, a1, a1 * _ratio(b1, a1 + b1)))
    weight = width * height * (a0 * _ratio(b0, a0 + b0) + outer) / 2
    return jnp.where(empty, 0, jnp.where(wide & tall, jnp.inf, weight))


def _strips(gaps: Array, mask: Array) -> tuple[Array, Array, Array, Array]:
    """The order by the first objective, and in it each point's strip and second objective."""
    gaps = jnp.where(mask[:, None], gaps, jnp.inf)
    order = argsort(gaps[:, 0])
    left, heights = take(gaps, order).T
    return order, left, jnp.append(left[1:], jnp.inf), heights


@jax.jit
def undominated(gaps: Array, mask: Array) -> Array:
    """R2 of the masked rows of `gaps` (n, 2), which are not negative. O(n log n)."""
    _, left, right, heights = _strips(gaps, mask)
    below = _weight(left, right, jnp.zeros_like(left), lax.cummin(heights))
    return left[0] / 2 + below.sum()


@jax.jit
def exclusive(gaps: Array, mask: Array) -> Array:
    """(n,) how much `undominated` would grow without each row. O(n log n)."""
    order, left, right, heights = _strips(gaps, mask)
    lowest = lax.cummin(heights)
    before = jnp.append(jnp.inf, lowest[:-1])
    owners = lax.cummax(jnp.where(heights < before, jnp.arange(len(heights)), 0))
    strips = _weight(left, right, lowest, lax.cummin(jnp.maximum(heights, before)))
    return place(group_sums(strips, owners, len(strips), are_rising=True), order)
