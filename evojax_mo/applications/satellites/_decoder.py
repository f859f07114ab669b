"""The six policies that turn an order of the tasks into a schedule.

Each resource keeps two rows over time: its next busy minute, which gives every free stretch, and
the running sum of its tasks, whose differences are overlaps. A window's possible starts are cut
into strips of one width, and a task's strips are read a block at a time.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.applications.satellites._requests import Requests
from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.functions import Bound
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Permutation
from evojax_mo.kernels.platform import fence
from evojax_mo.kernels.rows import row_by_row

POLICIES = "first-l1", "first-l2", "first-lr1", "first-lr2", "best-lr1", "best-lr2"
_WIDTH, _BLOCK, _NEVER = 64, 8, 2**30


def _strips(requests: Requests, length: int) -> tuple[np.ndarray, np.ndarray]:
    """(blocks, 5, block): each strip's first start, duration, window's ends and window's number.

    Times count through all resources' rows of this `length`. Also each task's first block.
    """
    blocks, firsts, windows = [], [0], requests.windows
    for own in np.split(np.arange(len(windows)), np.flatnonzero(np.diff(windows[:, 0])) + 1):
        strips = []
        for number in own:
            _, resource, duration, *ends = windows[number]
            opens, closes = (resource * length + 1 + end - requests.origin for end in ends)
            strips += [
                (at, duration, opens, closes, number)
                for at in range(opens, closes - duration + 1, _WIDTH)
            ]
        strips += strips[-1:] * (-len(strips) % _BLOCK)
        blocks.append(np.array(strips, np.int32).reshape(-1, _BLOCK, 5).swapaxes(1, 2))
        firsts.append(
            checks.whole_number(
                "The windows' total slack, in blocks of 512 minutes,",
                firsts[-1] + len(blocks[-1]),
                1,
                10**6,
            )
        )
    return np.concatenate(blocks), np.array(firsts, np.int32)


def _at(rows: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(rows, index, keepdims=False, allow_negative_indices=False)


def _least(keys: Array) -> Array:
    return fence(jax.tree.reduce(jnp.minimum, list(fence(keys)))).min()


def _search(tables: tuple[Array, Array], data: Any, task: Array, free: bool) -> tuple[Array, Array]:
    """The least key among a task's starts, and the place of the first start that has it.

    With `free` the key is a free stretch's length, or for first fit zero. Otherwise it is overlap.
    """
    (busy, sums), offsets = tables, jnp.arange(_BLOCK * _WIDTH, dtype=jnp.int32).reshape(_BLOCK, -1)

    def read(table: Array, starts: Array) -> Array:
        return jnp.stack(
            [
                lax.dynamic_slice_in_dim(table, at, _WIDTH, allow_negative_indices=False)
                for at in starts
            ]
        )

    def block(number: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        first, duration, opens, closes, _ = fence(_at(data["strips"], number))
        start = first[:, None] + offsets[:1]
        if free:
            room = jnp.minimum(read(busy, first), closes[:, None]) - start
            edge = (start == opens[:, None]) | (read(busy, first - 1) < start)
            valid, keys = edge & (room >= duration[:, None]), room * data["best"]
        else:
            valid, keys = (
                start <= (closes - duration)[:, None],
                read(sums, first + duration) - read(sums, first),
            )
        keys = jnp.minimum(keys, _NEVER // offsets.size - 1)
        key, offset = jnp.divmod(
            _least(jnp.where(valid, keys * offsets.size + offsets, _NEVER)), offsets.size
        )
        better = key < best[0]
        return jnp.where(better, key, best[0]), jnp.where(
            better, number * offsets.size + offset, best[1]
        )

    nothing = jnp.int32(_NEVER // offsets.size), jnp.int32(-1)
    return lax.fori_loop(_at(data["firsts"], task), _at(data["firsts"], task + 1), block, nothing)


def _decode(order: Array, data: Any, resources: int, length: int) -> Array:
    """(n, 3) each task's window, start within its resource's row, and overlap when placed."""
    n, minutes = len(order), jnp.arange(length, dtype=jnp.int32)

    def place(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        turn, count, queue, (busy, sums), placed = carry
        task = fence(_at(queue, turn))
        spot = lax.cond(
            turn < n, lambda: _search((busy, sums), data, task, True)[1], lambda: jnp.int32(-1)
        )
        fits, waits = spot >= 0, (spot < 0) & data["twice"] & (turn < n)
        overlap, spot = lax.cond(
            fits | waits,
            lambda: (jnp.int32(0), jnp.maximum(spot, 0)),
            lambda: _search((busy, sums), data, task, False),
        )
        strip = _at(_at(data["strips"], spot // (_BLOCK * _WIDTH)).T, spot // _WIDTH % _BLOCK)
        first, duration, _, closes, window = fence(strip)
        start = first + spot % _WIDTH
        wall, alone = _at(busy, start), _at(busy, start - 1) >= start
        start = jnp.where(fits & data["right"] & alone & (wall <= closes), wall - duration, start)
        row, start, duration = fence(
            (start - start % length, start % length, jnp.where(waits, 0, duration))
        )
        held = [
            lax.dynamic_slice_in_dim(table, row, length, allow_negative_indices=False)
            for table in (busy, sums)
        ]
        blocked = jnp.where(
            (minutes < start + duration) & (duration > 0), row + jnp.maximum(minutes, start), _NEVER
        )
        new = fence(
            (jnp.minimum(held[0], blocked), held[1] + jnp.clip(minutes - start, 0, duration))
        )
        tables = tuple(
            lax.dynamic_update_slice_in_dim(table, own, row, 0, allow_negative_indices=False)
            for table, own in zip((busy, sums), new, strict=True)
        )
        queue = lax.dynamic_update_index_in_dim(queue, task, count, 0)
        placed = lax.dynamic_update_index_in_dim(
            placed, jnp.stack([window, start - 1, overlap]), task, 0
        )
        return turn + 1, count + waits, queue, tables, placed

    empty = (
        jnp.full(resources * length, _NEVER, jnp.int32),
        jnp.zeros(resources * length, jnp.int32),
    )
    start = (
        jnp.int32(0),
        jnp.int32(n),
        jnp.concatenate([order, order]),
        empty,
        jnp.zeros((n, 3), jnp.int32),
    )
    return lax.while_loop(lambda carry: carry[0] < carry[1], place, start)[4]


def decode(order: Array, data: Any, **sizes: int) -> Array:
    return row_by_row(Bound(_decode, **sizes))(order, data)


def _objectives(order: Array, data: Any, **sizes: int) -> Array:
    overlaps = decode(order, data, **sizes)[:, 2]
    return jnp.stack([(overlaps > 0).sum(dtype=float), overlaps.sum(dtype=float)])


def problem(requests: Requests, policy: str = "best-lr2") -> Problem:
    """For an order of tasks: how many conflict when placed, and the minutes of pairwise overlap.

    A policy takes the "first" free stretch that fits, or the "best", which is the shortest. In it
    the task goes left ("l"), or with "lr" right, if only there it touches another. A task that fits
    nowhere goes where it overlaps least: at once ("1"), or after all others ("2"). All six share
    one compiled program. An evaluation costs O(tasks horizon + the windows' slack).
    """
    if not isinstance(requests, Requests):
        raise InputError(f"Give Requests, as satellites.read(path) returns; got {requests!r}.")
    policy, length = checks.one_of("policy", policy, POLICIES), requests.horizon + 1 + _WIDTH
    strips, firsts = _strips(requests, length)
    data = {"strips": strips, "firsts": firsts, "best": np.int32(policy.startswith("best"))}
    data |= {"right": np.array("lr" in policy), "twice": np.array(policy.endswith("2"))}
    objectives = Bound(_objectives, resources=len(requests.resources), length=length)
    return Problem(
        objectives,
        Permutation(len(requests.tasks), requests.tasks),
        data=data,
        name=f"schedule by {policy}",
    )
