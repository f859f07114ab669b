"""What the caller watches from Python: the clock, and a callback."""

import dataclasses
import math
import time
from collections.abc import Callable

import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.precision import users_precision
from evojax_mo.pareto._rank import host_first_front
from evojax_mo.runner.snapshot import Snapshot
from evojax_mo.runner.stopping import Stop


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RunState:
    """One seed at the end of a generation, as a run's `callback` sees it.

    Attributes:
        seed: Which seed this is.
        generation: Zero for the first population.
        evaluations, failures: The seed's so far.
        seconds: Since the run's first evaluation.
        x, f, violation, mask: Its population, as in a `Result` without the axis of seeds.
        maximize: One flag for each objective.
    """

    seed: int
    generation: int
    evaluations: int
    failures: int
    seconds: float
    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray
    mask: np.ndarray
    maximize: tuple[bool, ...]

    def front(self) -> tuple[np.ndarray, np.ndarray]:
        """The population's non-dominated points, as x (k, n_var) and f (k, n_obj)."""
        is_best = host_first_front(checks.flip(self.f, self.maximize), self.mask, self.violation)
        return self.x[is_best], self.f[is_best]

    def __repr__(self) -> str:
        progress = f"generation={self.generation}, evaluations={self.evaluations}"
        return f"RunState(seed={self.seed}, {progress})"


Callback = Callable[[RunState], object]


class Steering:
    """The time limit and the callback of one call. The clock starts when it is first read."""

    def __init__(self, stop: Stop | None = None, callback: Callback | None = None) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of one argument, got {callback!r}.")
        self.callback = callback
        self.limit: float = getattr(stop, "seconds", None) or math.inf
        self._began: float | None = None

    @property
    def has_time_limit(self) -> bool:
        return self.limit < math.inf

    @property
    def is_active(self) -> bool:
        return self.has_time_limit or self.callback is not None

    def elapsed(self) -> float:
        if self._began is None:
            self._began = time.monotonic()
        return time.monotonic() - self._began

    def wants_to_end(
        self, seed: int, generation: int, snapshot: Snapshot, maximize: tuple[bool, ...]
    ) -> bool:
        """Show one seed's generation to the callback."""
        if self.callback is None:
            return False
        counts = int(snapshot.evaluations), int(snapshot.failures)
        arrays = snapshot.x, snapshot.f, snapshot.violation, snapshot.mask
        x, f, violation, mask = map(np.array, arrays)
        state = RunState(seed, generation, *counts, self.elapsed(), x, f, violation, mask, maximize)
        with users_precision():
            answer = self.callback(state)
        # Only True ends it, so that a callback may end with a call whose result means nothing.
        return getattr(answer, "dtype", type(answer)) == np.dtype(bool) and bool(answer)
