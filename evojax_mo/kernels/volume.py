"""The volume of a union of boxes that all have one corner at the origin."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.kernels.native import as_one_kernel
from evojax_mo.kernels.platform import by_platform, fence, place, take
from evojax_mo.kernels.sorting import argsort
from evojax_mo.kernels.sums import group_sums
from evojax_mo.kernels.volume_cells import MOST_BOXES, exclusive_by_cells

_MATRIX_ELEMENTS = 2**22
_SAMPLE_GROUP = 16
_BLOCK = 16


def _steps(descending: Array) -> Array:
    return descending - jnp.pad(descending[1:], (0, 1))


def area(boxes: Array) -> Array:
    """For non-negative side lengths (n, 2). O(n log n)."""
    boxes = take(boxes, argsort(-boxes[:, 0]))
    return (_steps(boxes[:, 0]) * lax.cummax(boxes[:, 1])).sum()


def _slabs(boxes: Array) -> tuple[Array, Array, Array]:
    """Boxes by falling width, with the top and the thickness of each slab along the last axis."""
    tops = take(boxes[:, 2], argsort(-boxes[:, 2]))
    return take(boxes, argsort(-boxes[:, 0])), tops, _steps(tops)


def plain_volume(boxes: Array) -> Array:
    """The area of each slab, many slabs at once: the form for a GPU."""
    boxes, tops, thickness = _slabs(boxes)
    widths = _steps(boxes[:, 0])

    def slab_area(top: Array) -> Array:
        return (widths * lax.cummax(jnp.where(boxes[:, 2] >= top, boxes[:, 1], 0))).sum()

    together = max(1, _MATRIX_ELEMENTS // len(boxes))
    return (lax.map(slab_area, tops, batch_size=together) * thickness).sum()


def scanned_volume(boxes: Array) -> Array:
    """One pass over the boxes that carries every slab's height and area: O(n) memory."""
    boxes, tops, thickness = _slabs(boxes)

    def add(carry: tuple[Array, Array], item: tuple[Array, Array]) -> tuple[tuple, None]:
        (heights, areas), (box, width) = carry, item
        heights = jnp.where((box[2] >= tops) & (box[1] > heights), box[1], heights)
        return (heights, areas + width * heights), None

    zeros = jnp.zeros_like(tops)
    (_, areas), _ = lax.scan(add, (zeros, zeros), (boxes, _steps(boxes[:, 0])))
    return (areas * thickness).sum()


@jax.jit
def volume(boxes: Array) -> Array:
    """For non-negative side lengths (n, 3). O(n^2)."""
    return by_platform(boxes, cpu=scanned_volume, other=plain_volume)


def _exclusive_strips(widths: Array, heights: Array) -> Array:
    """The area that each box alone covers, for boxes in order of falling width."""
    tallest = lax.cummax(heights)
    before = jnp.pad(tallest[:-1], (1, 0))
    owners = lax.cummax(jnp.where(heights > before, jnp.arange(len(heights)), 0))
    strips = widths * (tallest - lax.cummax(jnp.minimum(heights, before)))
    return group_sums(strips, owners, len(strips), are_rising=True)


def plain_exclusive(
    widths: Array, heights: Array, depths: Array, tops: Array, thickness: Array
) -> Array:
    def slab(top: Array) -> Array:
        return _exclusive_strips(widths, jnp.where(depths >= top, heights, 0))

    areas = lax.map(slab, tops, batch_size=max(1, _MATRIX_ELEMENTS // len(widths)))
    return (areas * thickness[:, None]).sum(0)


def _two_passes(
    widths: Array, heights: Array, depths: Array, tops: Array, thickness: Array
) -> Array:
    """Forwards, find each slab's exclusive strips; backwards, hand them to their owners."""

    def forwards(carry: tuple[Array, Array], box: tuple[Array, ...]) -> tuple[tuple, Array]:
        (tallest, second), (width, height, depth) = carry, box
        height = jnp.where(depth >= tops, height, 0)
        takes_over = height > tallest
        second = jnp.where(takes_over, tallest, jnp.where(height > second, height, second))
        tallest = jnp.where(takes_over, height, tallest)
        strip = width * (tallest - second) * thickness
        return (tallest, second), jnp.where(takes_over, -strip, strip)  # The sign bit marks it.

    def backwards(owed: Array, strip: Array) -> tuple[Array, Array]:
        owner, owed = jnp.signbit(strip), owed + jnp.abs(strip)
        return jnp.where(owner, 0, owed), jnp.where(owner, owed, 0)

    zeros = jnp.zeros_like(tops)
    strips = lax.scan(forwards, (zeros, zeros), (widths, heights, depths))[1]
    return lax.scan(backwards, zeros, strips, reverse=True)[1]


def _row_sums(matrix: Array) -> Array:
    """``matrix.sum(1)``. Blocks are added first, which keeps a small one in a native function."""
    whole = matrix.shape[1] // _BLOCK * _BLOCK
    if not 0 < whole <= 16 * _BLOCK:
        return matrix.sum(1)
    blocks = (matrix[:, start : start + _BLOCK] for start in range(0, whole, _BLOCK))
    return fence(functools.reduce(jnp.add, blocks)).sum(1) + matrix[:, whole:].sum(1)


def scanned_exclusive(*arguments: Array) -> Array:
    return _row_sums(as_one_kernel(_two_passes, *arguments))


def _exclusive_by_slabs(boxes: Array) -> Array:
    """One slab for each distinct length of the last side, so whole numbers are quick."""
    depths = boxes[:, -1]

    def add(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        top, total = carry
        bottom = jnp.where(depths < top, depths, 0).max()
        sections = jnp.where(depths[:, None] >= top, boxes[:, :-1], 0)
        return bottom, total + (top - bottom) * exclusive_volumes(sections)

    return lax.while_loop(lambda c: c[0] > 0, add, (depths.max(), jnp.zeros_like(depths)))[1]


@jax.jit
def exclusive_volumes(boxes: Array) -> Array:
    """What each box alone covers, for side lengths (n, m). O(n^(m - 1)) from m = 3 on."""
    if boxes.shape[1] > 3:
        return _exclusive_by_slabs(boxes)
    boxes = jnp.pad(boxes, ((0, 0), (0, max(0, 2 - boxes.shape[1]))), constant_values=1)
    order = argsort(-boxes[:, 0])
    columns = take(boxes, order).T
    widths = _steps(columns[0])
    if len(columns) == 2:
        return place(_exclusive_strips(widths, columns[1]), order)
    tops = take(boxes[:, 2], argsort(-boxes[:, 2]))
    slabs = columns[1], columns[2], tops, _steps(tops)

    def on_a_gpu() -> Array:
        if len(boxes) <= MOST_BOXES:
            return exclusive_by_cells(columns[0], *slabs)
        return plain_exclusive(widths, *slabs)

    return place(by_platform(cpu=lambda: scanned_exclusive(widths, *slabs), other=on_a_gpu), order)


def shared_areas(boxes: Array, shares: Array) -> Array:
    """Each box's (n, 2) area, where a region inside i boxes counts ``shares[i]`` times. O(n^2)."""
    n = len(boxes)
    across, up = argsort(-boxes[:, 0]), argsort(-boxes[:, 1])
    index = jnp.arange(n, dtype=jnp.int32)
    widths, heights = _steps(take(boxes[:, 0], across)), _steps(take(boxes[:, 1], up))
    tiers = take(
        place(index, up), across
    )  # Box i of `across` covers cell (j, k) if j >= i, k >= tier.
    areas = by_platform(widths, heights, tiers, shares, cpu=scanned_shares, other=plain_shares)
    return place(areas, across)


def plain_shares(widths: Array, heights: Array, tiers: Array, shares: Array) -> Array:
    covers = tiers[:, None] <= jnp.arange(len(tiers))[None]
    cells = widths[:, None] * heights[None] * take(shares, jnp.cumsum(covers, 0, dtype=jnp.int32))
    return jnp.where(covers, lax.cumsum(cells, 0, reverse=True), 0).sum(1)


def scanned_shares(widths: Array, heights: Array, tiers: Array, shares: Array) -> Array:
    def all_columns(widths: Array, heights: Array, tiers: Array, shares: Array) -> Array:
        index = jnp.arange(len(tiers), dtype=jnp.int32)

        def count(covering: Array, tier: Array) -> tuple[Array, None]:
            return covering + (tier <= index).astype(jnp.int32), None

        def leave(carry: tuple[Array, Array], box: tuple[Array, Array]) -> tuple[tuple, Array]:
            (covering, beyond), (width, tier) = carry, box
            beyond += width * heights * take(shares, covering)
            covers = tier <= index
            return (covering - covers.astype(jnp.int32), beyond), jnp.where(covers, beyond, 0)

        start = lax.scan(count, jnp.zeros_like(index), tiers)[0], jnp.zeros_like(heights)
        return lax.scan(leave, start, (widths, tiers), reverse=True)[1]

    return as_one_kernel(all_columns, widths, heights, tiers, shares).sum(1)


def _inside(box: Array, points: Array) -> Array:
    return functools.reduce(
        jnp.logical_and, (side >= row for side, row in zip(box, points, strict=True))
    )


def plain_samples(boxes: Array, shares: Array, points: Array) -> Array:
    inside = jax.vmap(_inside, (0, None))
    counts = inside(boxes, points).sum(0, dtype=jnp.int32)
    # Behind a barrier the comparisons are made again, which is quicker than storing them all.
    boxes, points, counts = lax.optimization_barrier((boxes, points, counts))
    return jnp.where(inside(boxes, points), take(shares, counts)[None], 0).mean(1)


def scanned_samples(boxes: Array, shares: Array, points: Array) -> Array:
    def count(covering: Array, box: Array) -> tuple[Array, None]:
        return covering + _inside(box, points).astype(jnp.int32), None

    def add(totals: Array, group: tuple[Array, Array]) -> tuple[Array, None]:
        for point, worth in zip(*group, strict=True):
            totals += jnp.where(_inside(columns, point), worth, 0)
        return totals, None

    columns, padding = fence(boxes.T), -points.shape[1] % _SAMPLE_GROUP
    worth = take(shares, lax.scan(count, jnp.zeros(points.shape[1], jnp.int32), boxes)[0])
    groups = (
        jnp.pad(points.T, ((0, padding), (0, 0))).reshape(-1, _SAMPLE_GROUP, len(points)),
        jnp.pad(worth, (0, padding)).reshape(-1, _SAMPLE_GROUP),
    )
    return lax.scan(add, jnp.zeros(len(boxes), boxes.dtype), groups)[0] / points.shape[1]


def shared_samples(boxes: Array, shares: Array, points: Array) -> Array:
    """`shared_areas` for boxes (n, m) in the unit cube, estimated at `points` (m, samples)."""
    return by_platform(boxes, shares, points, cpu=scanned_samples, other=plain_samples)
