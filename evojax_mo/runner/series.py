"""What many runs record over time, held in one array for each field."""

import threading
from typing import Generic, TypeVar

import jax
import numpy as np

Tree = TypeVar("Tree")


def as_slice(index: np.ndarray) -> np.ndarray | slice:
    """A rising `index`, as a slice if it has no gaps. NumPy then copies nothing to select."""
    is_unbroken = len(index) and index[-1] - index[0] == len(index) - 1
    return slice(index[0], index[-1] + 1) if is_unbroken else index


class Series(Generic[Tree]):
    """For each of `runs`, a list of like pytrees. Threads may extend different runs.

    There is room for `expected` entries at first, and it grows.

    Attributes:
        lengths: (runs,) how many entries each has.
    """

    def __init__(self, runs: int, expected: int = 0) -> None:
        self.lengths = np.zeros(runs, int)
        self._room = expected
        self._arrays: Tree | None = None  # Each leaf is (runs, room, ...).
        self._lock = threading.Lock()

    def _with_room(self, needed: int, like: Tree) -> Tree:
        if self._arrays is not None and needed <= self._room:
            return self._arrays
        if needed > self._room:
            self._room = max(needed, 2 * self._room)
        shape = len(self.lengths), self._room
        larger: Tree = jax.tree.map(lambda own: np.empty(shape + own.shape[2:], own.dtype), like)
        if self._arrays is not None:
            for new, old in zip(*map(jax.tree.leaves, (larger, self._arrays)), strict=True):
                new[:, : old.shape[1]] = old
        self._arrays = larger
        return larger

    def extend(self, runs: np.ndarray, entries: Tree, counts: np.ndarray) -> None:
        """Give each of the rising `runs` the first `counts` of its `entries`, (runs, k, ...)."""
        sources = jax.tree.leaves(entries)
        if not sources or not counts.any():
            return
        with self._lock:
            starts = self.lengths[runs]
            targets = jax.tree.leaves(self._with_room(int((starts + counts).max()), entries))
            spans = starts * (self._room + 1) + counts
            for span in np.unique(spans[counts > 0]):  # Runs nearly always keep in step.
                start, count = divmod(span, self._room + 1)
                rows = np.flatnonzero(spans == span)
                into, out_of = as_slice(runs[rows]), as_slice(rows)
                for target, source in zip(targets, sources, strict=True):
                    target[into, start : start + count] = source[out_of, :count]
            self.lengths[runs] += counts

    def replace(self, run: int, entries: Tree | None) -> None:
        """Set all of one run's entries, (time, ...)."""
        self.lengths[run] = 0
        if leaves := jax.tree.leaves(entries):
            batch = jax.tree.map(lambda array: array[None], entries)
            self.extend(np.array([run]), batch, np.array([len(leaves[0])]))

    def of(self, run: int, length: int) -> Tree | None:
        """One run's first entries, (length, ...), or None if there are none."""
        with self._lock:
            return jax.tree.map(lambda array: array[run, :length], self._arrays) if length else None

    def stacked(self) -> Tree | None:
        """(runs, time, ...), or None if there is nothing. A shorter run repeats its last entry."""
        longest = self.lengths.max()
        for length in np.unique(self.lengths[self.lengths < longest]):
            runs = np.flatnonzero(self.lengths == length)
            for array in jax.tree.leaves(self._arrays):
                array[runs, length:longest] = array[runs, length - 1 : length]
        used: Tree | None = jax.tree.map(lambda array: array[:, :longest], self._arrays)
        has_much_to_spare = self._room > 1.25 * longest
        return jax.tree.map(np.copy, used) if has_much_to_spare else used
