"""Taking one chunk of runs from start to end on one device."""

import functools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from evojax_mo.io import _store
from evojax_mo.runner.checkpoint import Arrays, Saved
from evojax_mo.runner.compiled import programs
from evojax_mo.runner.engine import STALL_GENERATIONS, Carry, stalled
from evojax_mo.runner.job import Job
from evojax_mo.runner.records import Trail
from evojax_mo.runner.result import BUDGET, FINISHED
from evojax_mo.runner.snapshot import Snapshot
from evojax_mo.runner.stopping import REASONS

_SEGMENT_SECONDS = 0.25


class Row(NamedTuple):
    """One run: a job, and the place of its seed."""

    job: Job
    at: int


def _lane(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda array: array[index].copy(), tree)


def _fetched(tree: Any) -> Any:
    return jax.tree.map(np.asarray, tree)


def _by_lane(tree: Any) -> Callable[[int], Any]:
    """A function that gives a lane's part of `tree`, which leaves the device at its first call."""
    fetch = functools.cache(lambda: _fetched(tree))
    return lambda lane: _lane(fetch(), lane)


class Station:
    """A device with its compiled programs, for jobs that differ in nothing but numbers.

    With `sweep`, all of the algorithm's numbers are batched, so that any such jobs compile alike.

    Attributes:
        quota: How many runs the next chunk should have. With one lane, that is as many as end
            within a segment, and they must be of one job.
        latest: A run that has advanced here, and a function that gives its carry's arrays.
    """

    def __init__(self, jobs: Sequence[Job], lanes: int, device: Any, sweep: bool = False) -> None:
        self.lanes, self.device, self.recipe = lanes, device, jobs[0].recipe
        self.latest: tuple[Row, Callable[[], Arrays]] | None = None
        self._segment = 1
        self._seconds_each = 0.0  # For a generation, as last measured.
        problem = self.recipe.arrays
        shared = jax.device_put(jax.tree.leaves(problem), device)
        self._own = {
            job: jax.device_put(jax.tree.leaves(job.recipe.engine), device) for job in jobs
        }
        self._own = {job: leaves + shared for job, leaves in self._own.items()}
        self._swept: tuple[bool, ...] = ()
        if lanes > 1 and sweep:
            numbers = len(jax.tree.leaves(self.recipe.engine.algorithm))
            self._swept = tuple(i < numbers for i in range(len(self._own[jobs[0]])))
        elif lanes > 1 and len(jobs) > 1:
            self._swept = tuple(
                any(value is not values[0] and (value != values[0]).any() for value in values)
                for values in zip(*self._own.values(), strict=True)
            )
        setting: Any = self.recipe.engine, problem, self.recipe.fingerprint, lanes
        setting += self.recipe.metrics, self._swept, device
        self.quota = self._slots = lanes
        self.programs = programs.compiled(*setting, *self._inputs([Row(jobs[0], 0)]))
        self._slots = self.programs.slots

    def _filled(self, items: list[Any]) -> list[Any]:
        """A short chunk is filled up by repeating its last run, so that all have one shape."""
        return items + items[-1:] * (self._slots - len(items))

    def _inputs(self, rows: list[Row]) -> tuple[Any, ...]:
        used, rows, first = np.int32(len(rows)), self._filled(rows), rows[0].job
        leaves = list(self._own[first])
        for i in np.flatnonzero(self._swept):
            leaves[i] = jax.device_put(
                np.stack([self._own[job][i] for job, _ in rows]), self.device
            )
        seeds = np.array([job.seeds[at] for job, at in rows])
        points = np.stack([job.starts.of(at) for job, at in rows])
        return leaves, used, seeds, points, np.int32(first.starts.count)

    def _arrays_by_lane(self, carry: Carry) -> Callable[[int], Arrays]:
        """A function that gives a lane's arrays. They leave the device when it is first called."""
        fetch = functools.cache(lambda: _fetched(_store.named_leaves({"carry": carry})))
        return lambda lane: _lane(fetch(), lane)

    def _restored(self, carry: Carry, saved: list[Saved | None]) -> Carry:
        fresh = self._arrays_by_lane(carry)
        states = [own.arrays if own else fresh(i) for i, own in enumerate(self._filled(saved))]
        arrays = {name: np.stack([state[name] for state in states]) for name in fresh(0)}
        return _store.fill_leaves({"carry": carry}, arrays)["carry"]

    def reproduces(self, row: Row, arrays: Arrays) -> bool:
        """Whether a run made here from the start passes through this carry, to the last bit."""
        inputs, left = self._inputs([row]), int(arrays["carry.generation"])
        carry = self.programs.start(*inputs)[0]
        while left:
            length = min(left, self.programs.longest, 100)
            carry, left = (
                self.programs.advance(*inputs[:2], carry, np.int32(length))[0],
                left - length,
            )
            jax.block_until_ready(carry)
        found = self._arrays_by_lane(carry)(0)
        return all(array.tobytes() == arrays[name].tobytes() for name, array in found.items())

    def _pace(self, generations: int, seconds: float) -> None:
        self._seconds_each = seconds / max(generations, 1)
        if generations >= self._segment or seconds > _SEGMENT_SECONDS:
            fitting = generations * min(8, _SEGMENT_SECONDS / max(seconds, 1e-6))
            self._segment = int(np.clip(fitting, 1, self.programs.longest))

    def _note(
        self,
        row: Row,
        generation: int,
        arrays: Callable[[], Arrays],
        answer: Callable[[], Snapshot],
        trail: Trail,
    ) -> None:
        def state() -> Saved:
            shown = _store.named_leaves({"answer": answer().replace(archive=None)})
            return Saved(arrays() | shown | trail.arrays(), self.lanes, self.device.platform)

        if row.job.checkpoint is not None:
            row.job.checkpoint.note(int(row.job.seeds[row.at]), (generation, 0), state)

    def _first_state(
        self, rows: list[Row], inputs: tuple[Any, ...], trails: list[Trail]
    ) -> tuple[programs.Answer, np.ndarray]:
        """Generation zero or the saved state, and for each run the last generation in its trail."""
        recorded = np.full(len(rows), -1)
        carry, snapshot, values = self.programs.start(*inputs)
        if any(saved := [job.saved(at) for job, at in rows]):
            carry = self._restored(carry, saved)
            carry, snapshot, _ = self.programs.advance(*inputs[:2], carry, np.int32(0))
            for lane, own in enumerate(saved):
                if own:
                    trails[lane].restore(own.arrays)
                    recorded[lane] = own.arrays["carry.generation"]
        return (carry, snapshot, values), recorded

    def _reasons(self, carry: Carry, spent: np.ndarray) -> np.ndarray:
        """For each run in use, why the engine has ended it, or None."""
        reasons = np.full(len(spent), None)
        if carry.finished is not None:
            reasons[_fetched(carry.finished)[: len(spent)]] = FINISHED
        reasons[spent >= self.recipe.search_budget] = BUDGET
        if carry.watch is not None:
            codes = _fetched(carry.watch.reason)[: len(spent)]
            reasons[codes > 0] = np.array(REASONS)[codes[codes > 0]]
        return reasons

    def segments(self, rows: list[Row], seconds: float = math.inf) -> Iterator[int]:
        """Run `rows` into their jobs' records, yielding the evaluations of each segment.

        A segment takes about a quarter of a second, and where it ends has no effect on the result.
        A checkpoint gets only states that the budget has not cut short, so that a run which goes
        on from one with a larger budget is the run that had that budget all along.
        The runs are ended after `seconds`.
        """
        recipe, used = self.recipe, len(rows)
        budget, history = recipe.search_budget, recipe.history
        is_saving = rows[0].job.checkpoint is not None
        steering = rows[0].job.steering
        inputs = self._inputs(rows)
        trails = [Trail(recipe.engine.maximize) for _ in rows]
        counted = np.zeros(used, int)
        is_whole = np.ones(used, bool)
        is_open = np.ones(used, bool)  # A run that has been recorded may go on beside the others.
        idle = 0
        began = first_began = time.perf_counter()
        (carry, snapshot, values), reached = self._first_state(rows, inputs, trails)
        while True:
            spent, generations = (a[:used] for a in _fetched((carry.spent, carry.generation)))
            ran = np.where(is_open, generations - reached, 0)
            self._pace(int((generations - reached.clip(0)).max()), time.perf_counter() - began)
            idle = 0 if (spent > counted).any() else idle + int(ran.max())
            if idle >= STALL_GENERATIONS:
                raise stalled(recipe.engine)
            reasons = self._reasons(carry, spent)
            values = _fetched(values)
            arrays, answer = self._arrays_by_lane(carry), _by_lane(snapshot)
            for lane in np.flatnonzero(ran).tolist():
                generation, trail = int(generations[lane]), trails[lane]
                trail.record(*_lane(values, (lane, slice(ran[lane]))))
                if history and generation % history == 0:
                    trail.remember(answer(lane))
                if is_saving and is_whole[lane]:
                    own = functools.partial(arrays, lane), functools.partial(answer, lane)
                    self._note(rows[lane], generation, *own, trail.copy())
                if steering.callback:
                    seed = int(rows[lane].job.seeds[rows[lane].at])
                    if steering.wants_to_end(
                        seed, generation, answer(lane), recipe.engine.maximize
                    ):
                        reasons[lane] = reasons[lane] or "callback"
            if generations[0] and self.lanes > 1:
                self.latest = rows[0], functools.partial(arrays, 0)
            seconds_left = first_began + seconds - time.perf_counter()
            if seconds_left <= 0:
                reasons[~reasons.astype(bool)] = "seconds"
            has_ended = reasons.astype(bool)
            for lane in np.flatnonzero(is_open & has_ended).tolist():
                job, at = rows[lane]
                job.keep(at, functools.partial(arrays, lane), trails[lane])
                if history and generations[lane] % history:
                    trails[lane].remember(answer(lane))
                job.finish(at, answer(lane), trails[lane], reasons[lane])
            is_open &= ~has_ended
            if not is_open.any():
                fitting = used * _SEGMENT_SECONDS / max(time.perf_counter() - first_began, 1e-6)
                self.quota = int(np.clip(fitting, self.lanes, self._slots))
                yield int((budget - counted).sum())
                return
            yield int((spent - counted).sum())
            counted, reached = spent.astype(int), generations
            length = 1 if steering.callback else self._segment
            if seconds_left < length * self._seconds_each:
                length = max(1, int(seconds_left / self._seconds_each))
            if history:
                length = min(length, (history - generations[is_open] % history).min())
            if is_saving:
                room = (budget - counted) // recipe.largest_generation
                is_whole, length = room > 0, room[room > 0].min(initial=length)
            began = time.perf_counter()
            carry, snapshot, values = self.programs.advance(*inputs[:2], carry, np.int32(length))
