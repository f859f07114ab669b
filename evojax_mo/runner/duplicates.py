"""Duplicate elimination, for any algorithm and inside the compiled run.

A candidate is a duplicate if it equals a member, a sibling, or a point that the run remembers
having evaluated. It is crossed with a similar member, or mutated, again and again until it is new.
That keeps it near the place for which the algorithm meant it. If it stays a duplicate, it is
masked and costs no evaluation.

The run's memory is a table of fixed size. In a space with no more points than the table has slots,
each point owns a slot, so nothing is forgotten and the run knows when the space is used up. In a
larger space a point's slot follows from its code, and a newer point may push an older one out.
"""

import math
from collections.abc import Callable
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.algorithms import Portfolio
from evojax_mo.core.algorithm import Algorithm
from evojax_mo.core.closures import package_of
from evojax_mo.core.module import Module
from evojax_mo.core.population import Candidates, Population
from evojax_mo.core.spaces import Permutation, Real, Relaxed, Space
from evojax_mo.kernels import random
from evojax_mo.kernels.hashing import first_equal, row_codes
from evojax_mo.kernels.platform import fence, take
from evojax_mo.operators import Mutation, RandomMutation
from evojax_mo.operators._defaults import usual_operators

SLOTS = 2**14
_CROSS, _STEP, _JUMP = range(3)
# Crossing starts from the duplicate each time, while steps and jumps add up to a random walk.
_SCHEDULE = [_CROSS, _CROSS, _STEP] * 3 + [_STEP] * 7 + [_JUMP] * 16
_SURE_ATTEMPTS = 3  # Later ones are made only while more than a share of the rows need them.
_TOLERATED_SHARE = 1 / 6
_LARGE_BATCH = 64  # In a smaller one, attempts are cheap and none is left out.
_RIVAL_MATES = 4
_LEAST_PATIENCE = 10
_MOST_PATIENCE = 200
_LONGEST_NUMBERED_PERMUTATION = 7


class Memory(Module):
    """What one seed remembers of its evaluations.

    Attributes:
        marks: (SLOTS,) uint16. The upper half of the code of each slot's point, or zero.
        codes, present: The members at the start of this generation, and for a steady-state
            algorithm its children so far. Unlike the table, these are never forgotten.
        count: How many points have been evaluated.
        idle: For how many generations in a row there has been no new point.
    """

    marks: Array
    codes: Array
    present: Array
    count: Array
    idle: Array


Move = Callable[[Array, Array], Array]


def _own_mutation(algorithm: Algorithm, space: Space) -> Mutation | None:
    """The algorithm's mutation, if its operators may keep a rule that the usual ones break."""
    members = algorithm.members if isinstance(algorithm, Portfolio) else [algorithm]
    for member in (getattr(own, "algorithm", own) for own in members):  # An observer holds one.
        mutation = getattr(member, "mutation", None)
        parts = mutation, getattr(member, "crossover", None)
        is_users = any(part and package_of(part) != "evojax_mo" for part in parts)
        if isinstance(mutation, Mutation) and (is_users or usual_operators(space)[1] is None):
            return mutation
    return None


def _similar_members(key: Array, space: Space, x: Array, members: Population) -> Array:
    """For each row of `x`, the nearest of a few random members that differ from it."""
    drawn = random.integers(key, (_RIVAL_MATES, len(x)), members.size)
    rivals = fence(take(members.x, drawn))
    if isinstance(space, Real | Relaxed):
        widths = jnp.asarray(space.upper, float) - jnp.asarray(space.lower, float)
        gaps = jnp.abs(rivals.astype(float) - x[None].astype(float))
        gaps = (1024 * gaps / jnp.where(widths > 0, widths, 1)[None, None]).astype(jnp.int32)
    else:
        gaps = rivals != x[None]
    distances = gaps.sum(-1, dtype=jnp.int32)
    is_eligible = take(members.mask, drawn) & (distances > 0)
    nearest = jnp.where(is_eligible, distances, np.iinfo(np.int32).max).argmin(0)
    return take(members.x, jnp.take_along_axis(drawn, nearest[None], 0)[0])


def _moves(
    key: Array, algorithm: Algorithm, space: Space, first: Array, members: Population | None
) -> list[Move]:
    """``move(key, x)`` for crossing, stepping and jumping. The last stands in for any missing.

    `first` holds the rows as the algorithm asked for them.
    """
    crossover, usual = usual_operators(space)
    mutation = _own_mutation(algorithm, space) or (usual and usual.setup(space))

    def step(key: Array, x: Array) -> Array:
        return space.sample(key, len(x)) if mutation is None else mutation(key, x, space)

    has_own_rules = _own_mutation(algorithm, space) or space.operators() is not None
    if crossover is None or has_own_rules or not space._is_discrete:  # A real step is always new.
        return [step]

    def jump(key: Array, x: Array) -> Array:
        anywhere: Mutation = RandomMutation()
        return anywhere(key, x, space)

    # Steps of bits and of orders reach everywhere by themselves.
    walks: list[Move] = [step, jump] if isinstance(space, Real | Relaxed) else [step]
    if members is None:
        return walks[-1:]
    parents = fence(jnp.stack([first, _similar_members(key, space, first, members)]))
    return [lambda key, x: crossover.setup(space)(key, parents, space)[0], *walks]


class Elimination(Module):
    """The rules for one algorithm on one space.

    Attributes:
        place_values: (n_var,) what each digit of a row counts in the row's number, or None if
            this kind of space is never numbered.
        size: The number of points if each owns a slot, and else zero.
        patience: After this many generations without a new point, the space counts as used up.
    """

    place_values: Array | np.ndarray | None
    size: Array | np.integer
    patience: Array | np.integer

    @classmethod
    def of(cls, space: Space, population_size: int) -> Self:
        counts = space._counts()
        if isinstance(space, Permutation) and space.n > _LONGEST_NUMBERED_PERMUTATION:
            counts = None
        if counts is None:
            return cls(None, np.int32(0), np.int32(_MOST_PATIENCE))
        is_numbered = np.log2(counts).sum() <= math.log2(SLOTS) + 1e-9
        totals = np.cumprod([1, *counts]) if is_numbered else np.zeros(len(counts) + 1)
        generations = totals[-1] / population_size if is_numbered else _MOST_PATIENCE
        patience = np.clip(generations, _LEAST_PATIENCE, _MOST_PATIENCE)
        return cls(totals[:-1].astype(np.uint32), np.int32(totals[-1]), np.int32(patience))

    def _codes(self, space: Space, x: Array, task: Array | None) -> Array:
        """(k,) codes. The lower bits say which slot is a row's, and the upper ones are its mark."""
        codes = row_codes(x, task)
        if self.place_values is not None and task is None:
            digits = space._digits(x).astype(jnp.uint32)
            numbers = (digits * self.place_values[None]).sum(1, dtype=jnp.uint32)
            codes = jnp.where(self.size > 0, numbers, codes)
        return fence(codes)

    @staticmethod
    def _slots_and_marks(codes: Array) -> tuple[Array, Array]:
        marks = jnp.maximum(codes >> 16, 1).astype(jnp.uint16)
        return (codes & (SLOTS - 1)).astype(jnp.int32), marks

    def _repeats(self, codes: Array, wanted: Array, memory: Memory | None) -> Array:
        """(k,) which wanted rows are known already, or equal an earlier wanted row."""
        own = jnp.arange(len(codes), dtype=jnp.int32)
        if memory is None:
            return first_equal(codes, wanted) < own
        slots, marks = self._slots_and_marks(codes)
        start = len(memory.codes)
        everyone = jnp.concatenate([memory.codes, codes])
        present = jnp.concatenate([memory.present, wanted])
        is_remembered = wanted & (take(memory.marks, slots) == marks)
        return is_remembered | (first_equal(everyone, present, start) < start + own)

    def renewed(
        self,
        key: Array,
        algorithm: Algorithm,
        space: Space,
        candidates: Candidates,
        memory: Memory | None,
        members: Callable[[], Population | None],
        mended: Move,
    ) -> Candidates:
        """`candidates` with each duplicate changed into a new point, or failing that, masked.

        Args:
            memory: None for the first sample, for which `members()` is None too.
            mended: Makes changed rows fit to be evaluated.
        """
        wanted = jnp.asarray(candidates.mask)
        may_fall_short = memory is not None and len(wanted) >= _LARGE_BATCH
        tolerated = int(_TOLERATED_SHARE * len(wanted)) if may_fall_short else 0

        def repeats_among(x: Array) -> Array:
            return self._repeats(self._codes(space, x, candidates.task), wanted, memory)

        def unfinished(loop: tuple[Array, Array, Array]) -> Array:
            attempt, _, repeats = loop
            limit = jnp.where(attempt < _SURE_ATTEMPTS, 0, tolerated)
            return (attempt < len(_SCHEDULE)) & (repeats.sum(dtype=jnp.int32) > limit)

        def renew(x: Array, repeats: Array) -> tuple[Array, Array]:
            mates_key = random.key_on_page(key, len(_SCHEDULE))
            moves = _moves(mates_key, algorithm, space, x, members())

            def try_again(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
                attempt, x, repeats = loop
                keys = random.split(random.key_on_page(key, attempt))
                moved = lax.switch(take(jnp.array(_SCHEDULE), attempt), moves, keys[0], x)
                x = jnp.where(repeats[:, None], mended(keys[1], moved), x)
                return attempt + 1, x, repeats_among(x)

            return lax.while_loop(unfinished, try_again, (jnp.int32(0), x, repeats))[1:]

        repeats = repeats_among(candidates.x)
        x, repeats = lax.cond(repeats.any(), renew, lambda *same: same, candidates.x, repeats)
        return candidates.replace(x=x, mask=wanted & ~repeats, flip=None)

    def empty(self, members: int, steps: int) -> Memory:
        """A memory for a population of `members`, which gets children in `steps` steps."""
        length = members + (steps if steps > 1 else 0)
        codes = jnp.zeros(length, jnp.uint32)
        zero = jnp.zeros((), jnp.int32)
        return Memory(jnp.zeros(SLOTS, jnp.uint16), codes, jnp.zeros(length, bool), zero, zero)

    def opened(self, memory: Memory, space: Space, members: Population) -> Memory:
        """The memory at the start of a generation."""
        room = 0, len(memory.codes) - members.size
        return memory.replace(
            codes=jnp.pad(self._codes(space, members.x, members.task), room),
            present=jnp.pad(members.mask, room),
            idle=memory.idle + 1,
        )

    def noted(
        self, memory: Memory, space: Space, asked: Candidates, step: Array | None = None
    ) -> Memory:
        """The memory after `asked` has been evaluated, in `step` of a steady-state generation."""
        codes, wanted = self._codes(space, asked.x, asked.task), jnp.asarray(asked.mask)
        slots, marks = self._slots_and_marks(codes)
        slots = jnp.where(wanted, slots, SLOTS)
        # Two rows may share a slot. Clearing it and taking the greater mark is the same anywhere.
        table = memory.marks.at[slots].min(0, mode="drop").at[slots].max(marks, mode="drop")
        memory = memory.replace(
            marks=table,
            count=memory.count + wanted.sum(dtype=jnp.int32),
            idle=jnp.where(wanted.any(), 0, memory.idle),
        )
        if step is None:
            return memory
        place = [len(memory.codes) - 1 - step]
        return memory.replace(
            codes=lax.dynamic_update_slice(memory.codes, codes[:1], place),
            present=lax.dynamic_update_slice(memory.present, wanted[:1], place),
        )

    def is_used_up(self, memory: Memory, n_tasks: int) -> Array:
        """Whether every point has been evaluated, or no new one can be found."""
        has_seen_all = (self.size > 0) & (memory.count >= self.size) & (n_tasks == 1)
        return has_seen_all | (memory.idle >= self.patience)
