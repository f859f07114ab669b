"""What each box alone covers in three dimensions, in a form for a GPU that stores no matrix.

Space is cut into slabs along the depth. In a slab, take the boxes by falling width. A box that is
the tallest or the second tallest so far begins a *cell*: a rectangle between those two heights,
which only the tallest covers. The cell ends at the next box that reaches above its floor.

Bit sets find that box, and the tallest so far, without a scan. So the cells of all boxes and slabs
are measured independently, and are summed as they are made. No term is negative.
"""

import operator
from collections.abc import Callable, Iterable

import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.kernels import bit_sets
from evojax_mo.kernels.least import least_in_rows
from evojax_mo.kernels.platform import fence, take
from evojax_mo.kernels.sorting import argsort
from evojax_mo.kernels.sums import paired_sums

MOST_BOXES = 255  # A box's number fits in a byte, and a set's words are written out one by one.


def _sets(members: Array, relation: Callable[[Array, Array], Array], others: Array) -> Array:
    """(words, k) for each of `others` (k,), the set of the `members` in this relation to it."""
    return bit_sets.selected([members], lambda grid: relation(grid, others[None, None]))


def _looked_up(sets: Array, index: Array) -> list[Array]:
    """``sets[:, index]``, word by word. XLA would store an index that several lookups shared."""
    words, count = sets.shape
    return [take(sets.ravel(), index + word * count) for word in range(words)]


def _hiders(heights: Array, depths: Array) -> tuple[Array, Array, Array]:
    """Of the earlier boxes that are as tall as each box: the two greatest depths, and the deepest.

    In the slabs between those depths, the box is the second tallest, and its cell is that one's.
    """
    index = jnp.arange(len(heights), dtype=jnp.int32)

    def hiding_depths(heights: Array, depths: Array) -> Array:
        hides = (index[None] < index[:, None]) & (heights[None] >= heights[:, None])
        return jnp.where(hides, depths[None], 0)

    owners = hiding_depths(heights, depths).argmax(1).astype(jnp.int32)
    # Behind a barrier the comparisons are made again, which is quicker than storing them all.
    heights, depths, owners = lax.optimization_barrier((heights, depths, owners))
    greatest = -least_in_rows(-hiding_depths(heights, depths), 2)
    return greatest[0], greatest[1], owners


def exclusive_by_cells(
    widths: Array, heights: Array, depths: Array, tops: Array, thickness: Array
) -> Array:
    """(n,) for boxes in order of falling width, and slabs with these `tops` and this `thickness`.

    The cost is O(n^3 / 32), and the memory O(n^2 / 32).
    """
    n = len(widths)
    index = jnp.arange(n, dtype=jnp.int32)
    widths, heights, depths, tops = fence((widths, heights, depths, tops))
    deepest, second_deepest, owners = _hiders(heights, depths)

    # These sets hold boxes by rising height, so that their greatest number is the tallest box.
    by_height = argsort(heights)
    earlier = _sets(by_height, operator.lt, index)
    tall_in_slab = _sets(take(depths, by_height), operator.ge, tops)

    # These hold them by rising width, so that their greatest number is the next box in order.
    later = _sets(index[::-1], operator.gt, index)
    wide_in_slab = _sets(depths[::-1], operator.ge, tops)
    floors = jnp.append(0, take(heights, by_height))
    above_floors = _sets(heights[::-1], operator.gt, floors)
    above_boxes = _sets(heights[::-1], operator.gt, heights)
    ends = jnp.append(0, widths[::-1])

    # From here on, a row is a box and a column is a slab.
    def areas(above: Iterable[Array]) -> Array:
        """Each cell's width times its thickness, given the boxes that reach above its floor."""
        parts = zip(later, wide_in_slab, above, strict=True)
        ender = bit_sets.greatest([a[:, None] & b[None] & c for a, b, c in parts])
        return (widths[:, None] - take(ends, ender + 1)) * thickness[None]

    def within(lowest: Array, highest: Array) -> Array:
        return (tops[None] > lowest[:, None]) & (
            tops[None] <= jnp.minimum(highest, depths)[:, None]
        )

    parts = zip(earlier, tall_in_slab, strict=True)
    floor = bit_sets.greatest([a[:, None] & b[None] for a, b in parts]) + 1
    floor = lax.optimization_barrier(floor.astype(jnp.uint8)).astype(jnp.int32)
    as_tallest = areas(_looked_up(above_floors, floor)) * (
        heights[:, None] - take(floors[::-1], n - floor)
    )
    as_tallest = jnp.where(within(deepest, depths), as_tallest, 0).sum(1)
    as_second = jnp.where(within(second_deepest, deepest), areas(above_boxes[:, :, None]), 0).sum(1)
    rises = jnp.where(heights > 0, take(heights, owners) - heights, 0)  # A flat box begins no cell.
    return as_tallest + paired_sums(as_second * rises, owners, n)
