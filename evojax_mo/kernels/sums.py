"""Sums by group whose order is fixed, so that they repeat to the last bit on a GPU too.

A scatter that adds floats is repeatable only on a CPU. On a GPU, its threads race.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.kernels.platform import by_platform, take

_MOST_PAIRS = 2**16


def _as_column(flags: Array, like: Array) -> Array:
    return flags.reshape(flags.shape + (1,) * (like.ndim - 1))


def paired_sums(values: Array, groups: Array, count: int) -> Array:
    """Each group looks at every value."""
    belongs = jnp.arange(count)[:, None] == groups[None]
    return jnp.where(_as_column(belongs, values), values[None], 0).sum(1)


def scanned_sums(values: Array, groups: Array, count: int) -> Array:
    """A running sum that starts afresh with each of the rising `groups`, read at their ends."""

    def joined(left: tuple[Array, Array], right: tuple[Array, Array]) -> tuple[Array, Array]:
        goes_on = _as_column(left[0] == right[0], values)
        return right[0], jnp.where(goes_on, left[1] + right[1], right[1])

    running = lax.associative_scan(joined, (groups, values))[1]
    names = jnp.arange(count, dtype=groups.dtype)
    ends = jnp.maximum(jnp.searchsorted(groups, names, "right", method="scan_unrolled") - 1, 0)
    return jnp.where(_as_column(take(groups, ends) == names, values), take(running, ends), 0)


def _gpu_sums(values: Array, groups: Array, count: int, are_rising: bool) -> Array:
    if len(groups) * count <= _MOST_PAIRS:
        return paired_sums(values, groups, count)
    if not are_rising:
        order = jnp.argsort(groups)
        values, groups = take(values, order), take(groups, order)
    return scanned_sums(values, groups, count)


def group_sums(values: Array, groups: Array, count: int, *, are_rising: bool = False) -> Array:
    """(count, ...) the sum of the `values` (k, ...) of each of the `groups` (k,).

    Groups from `count` on are left out.
    """
    return by_platform(
        values,
        groups,
        cpu=functools.partial(
            jax.ops.segment_sum, num_segments=count, indices_are_sorted=are_rising
        ),
        other=functools.partial(_gpu_sums, count=count, are_rising=are_rising),
    )
