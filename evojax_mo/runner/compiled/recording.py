"""Putting what a chunk's segments give into its jobs' records and checkpoints.

A chunk is handled as arrays. Only what belongs to one seed is done seed by seed: a checkpoint's
states, and an unbounded archive.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from evojax_mo.core.population import Population
from evojax_mo.io import _store
from evojax_mo.runner.checkpoint import Arrays, Saved
from evojax_mo.runner.job import Job
from evojax_mo.runner.records import Trail
from evojax_mo.runner.series import as_slice
from evojax_mo.runner.snapshot import Snapshot

Tree = TypeVar("Tree")


class Row(NamedTuple):
    """One run: a job, and the place of its seed."""

    job: Job
    at: int


class Share(NamedTuple):
    """One job's part of a chunk: its `lanes` there, and the `places` of their seeds in the job."""

    job: Job
    lanes: slice
    places: np.ndarray


def shares_of(rows: list[Row]) -> list[Share]:
    shares, first = [], 0
    for job, own in itertools.groupby(rows, lambda row: row.job):
        places = np.array([row.at for row in own])
        shares.append(Share(job, slice(first, first + len(places)), places))
        first += len(places)
    return shares


def part_of(tree: Tree, index: object) -> Tree:
    """``array[index]`` for each array."""
    part: Tree = jax.tree.map(lambda array: array[index], tree)
    return part


class Segment(NamedTuple):
    """Where a chunk stands after a segment. Arrays begin with an axis of lanes.

    Attributes:
        generations: How many each run has had.
        ran: How many of them are new. That is zero for a run that has been closed.
        carry, answers: Functions that give the carry's arrays and the snapshots. Those leave the
            device at the first call.
        metrics, offspring: For each of the new generations.
    """

    generations: np.ndarray
    ran: np.ndarray
    carry: Callable[[], Arrays]
    answers: Callable[[], Snapshot]
    metrics: dict[str, np.ndarray]
    offspring: Population | None


class Recorder:
    """Records one chunk's runs from their start. `lanes` and `platform` go into checkpoints."""

    def __init__(self, rows: list[Row], lanes: int, platform: str) -> None:
        self._rows, self._lanes, self._platform = rows, lanes, platform
        self._recipe = rows[0].job.recipe
        self._shares = shares_of(rows)
        self._trails: dict[int, Trail] = {}  # By lane. They hold only unbounded archives.
        for job, _, places in self._shares:  # An attempt that ran out of memory may have been here.
            job.records.history.lengths[places] = 0
            job.records.metrics.lengths[places] = 0

    def _trail(self, lane: int) -> Trail:
        if lane not in self._trails:
            self._trails[lane] = Trail(self._recipe.engine.maximize)
        return self._trails[lane]

    def restore(self, lane: int, arrays: Arrays) -> None:
        """Take up what a saved run had left behind."""
        job, at = self._rows[lane]
        trail = self._trail(lane)
        trail.restore(arrays)
        history, metrics = trail.stacked()
        job.records.history.replace(at, history)
        job.records.metrics.replace(at, metrics)
        trail.history.clear()
        trail.metrics.clear()

    def _remember(self, segment: Segment, is_wanted: np.ndarray) -> None:
        if not is_wanted.any():
            return
        answers = segment.answers().replace(archive=None)
        for job, lanes, places in self._shares:
            entries = part_of(answers, (lanes, None))
            job.records.history.extend(places, entries, is_wanted[lanes].astype(int))

    def _state(self, segment: Segment, lane: int) -> Callable[[], Arrays]:
        """A function that gives the run's arrays as they are now, whatever is recorded later."""
        job, at = self._rows[lane]
        history, metrics = job.records.history, job.records.metrics
        snapshots, generations = history.lengths[at], metrics.lengths[at]
        trail = self._trails[lane].copy() if lane in self._trails else None

        def arrays() -> Arrays:
            series = {"history": history.of(at, snapshots), "metric": metrics.of(at, generations)}
            carry = {name: np.array(array[lane]) for name, array in segment.carry().items()}
            left_behind = (trail or Trail(self._recipe.engine.maximize)).arrays()
            return carry | left_behind | _store.named_leaves(series)

        return arrays

    def _saved(self, segment: Segment, lane: int, state: Callable[[], Arrays]) -> Saved:
        answer = part_of(segment.answers().replace(archive=None), lane)
        return Saved(state() | _store.named_leaves({"answer": answer}), self._lanes, self._platform)

    def add(self, segment: Segment, may_be_saved: np.ndarray) -> None:
        """Take in the new generations, and offer the runs that `may_be_saved` to a checkpoint."""
        has_run = segment.ran > 0
        for job, lanes, places in self._shares:
            job.records.metrics.extend(places, part_of(segment.metrics, lanes), segment.ran[lanes])
        if segment.offspring is not None:
            for lane in np.flatnonzero(has_run).tolist():
                new = lane, slice(segment.ran[lane])
                self._trail(lane).record({}, part_of(segment.offspring, new))
        if self._recipe.history:
            self._remember(segment, has_run & (segment.generations % self._recipe.history == 0))
        for lane in np.flatnonzero(has_run & may_be_saved).tolist():
            job, at = self._rows[lane]
            if job.checkpoint is not None:
                saved = functools.partial(self._saved, segment, lane, self._state(segment, lane))
                job.checkpoint.note(int(job.seeds[at]), (int(segment.generations[lane]), 0), saved)

    def close(self, segment: Segment, is_ending: np.ndarray, reasons: np.ndarray) -> None:
        """Record the ends of some runs."""
        if not is_ending.any():
            return
        if any(share.job.states is not None for share in self._shares):
            for lane in np.flatnonzero(is_ending).tolist():
                job, at = self._rows[lane]
                job.keep(at, self._state(segment, lane))
        if self._recipe.history:
            self._remember(segment, is_ending & (segment.generations % self._recipe.history > 0))
        answers = segment.answers()
        for lane, trail in self._trails.items():
            if is_ending[lane] and trail.archive is not None:
                job, at = self._rows[lane]
                answer = part_of(answers, lane)
                complete = trail.with_known(job.recipe.start.known, answer)
                job.records.set_answer(at, complete.with_archive(answer))
        for job, lanes, places in self._shares:
            ending = np.flatnonzero(is_ending[lanes])
            chosen = as_slice(lanes.start + ending)
            job.records.add_many(places[ending], part_of(answers, chosen), reasons[chosen])
