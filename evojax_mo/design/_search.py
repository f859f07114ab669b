"""What all searches share: their problems, their folder, their scales and their record."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.design import _racing, _smac
from evojax_mo.design._design import OUTPUTS, Design
from evojax_mo.design._instances import read_problems
from evojax_mo.design._journal import journal_in, saved_defaults
from evojax_mo.design._metrics import METRICS, NEED_A_FRONT, PILOT_RUNS, needs_pilot, pilot_scales
from evojax_mo.design._space import Configuration, DesignSpace, key_of
from evojax_mo.design._trials import Trial, Trials, shared_defaults
from evojax_mo.io import _store
from evojax_mo.runner.progress import Progress

_MAX_RUNS = 1_000_000
_CHECKED = 20
Outcome = tuple[np.ndarray, float]  # A run's points and cost.


class Search:
    """The checked arguments of a search, and once it is `open`, its runs.

    Attributes:
        budget: The runs that are left after the pilot.
        first_test: How many instances, which take the problems in turn, show enough of them.
    """

    def __init__(
        self,
        space: Any,
        problems: Any,
        evaluations: Any,
        runs: Any,
        metric: Any,
        method: Any,
        seed: Any,
        **running: Any,
    ) -> None:
        if not isinstance(space, DesignSpace):
            raise InputError(
                f"space must be a DesignSpace, such as automoea_space(); got {space!r}."
            )
        self.space, self.benchmarks = space, read_problems(problems, evaluations)
        self.metric = checks.one_of("metric", metric, METRICS)
        self.method = checks.one_of(
            "method", method or space._method, ("racing", "genetic", "smac")
        )
        self.seed = checks.whole_number("seed", seed, 0, 2**31 - 1)
        self._runs, self._running = checks.whole_number("runs", runs, 1, _MAX_RUNS), running
        self._pilot = PILOT_RUNS * sum(map(needs_pilot, self.benchmarks))
        self.budget = self._runs - self._pilot
        self.first_test = min(max(5, len(self.benchmarks)), 14)
        self._order = np.random.default_rng(self.seed).permutation(len(self.benchmarks))
        # Far above the seeds that people count from zero, which thus stay fresh for testing.
        self._first_seed = int(np.random.default_rng(self.seed).integers(2**31, 2**32 - 2**28))
        self._log: list[dict[str, Any]] = []
        self._numbers: dict[str, int] = {}
        if self.method == "smac":
            _smac.check_installed()
        for own in self.benchmarks:
            if own.front is None and self.metric in NEED_A_FRONT:
                raise InputError(
                    f"The metric {self.metric!r} needs the true front of {own.label}. Give it a "
                    "front, or use 'hypervolume'."
                )

    def require(self, least: int, remedy: str = "") -> None:
        if self.budget < least:
            raise InputError(
                f"This search needs at least {least + self._pilot:,} runs, and has {self._runs:,}. "
                f"Raise runs, or use fewer problems{remedy}."
            )

    def _checked(self, trials: Trials) -> None:
        for k, configuration in enumerate(self.space.sample(max(_CHECKED, len(self.benchmarks)))):
            trials.job([Trial(configuration, k % len(self.benchmarks), 0)])

    @contextlib.contextmanager
    def open(self) -> Iterator[None]:
        self._began, given = time.perf_counter(), self._running
        self._folder = None if given["out"] is None else Path(given["out"]).expanduser()
        total = self._runs * sum(b.evaluations for b in self.benchmarks) // len(self.benchmarks)
        with contextlib.ExitStack() as stack:
            defaults = shared_defaults(self.benchmarks, given["dtype"])
            if self._folder and (saved := saved_defaults(self._folder / "runs")):
                defaults = defaults.following(saved)
            stack.enter_context(defaults.active([own.problem._code for own in self.benchmarks]))
            where = given["devices"], given["chunk_size"]
            self.trials = Trials(self.space, self.benchmarks, *where, defaults)
            self._checked(self.trials)
            if self._folder:
                taken = [name for name in OUTPUTS if (self._folder / name).exists()]
                if taken and not _store.holds_data(self._folder / "runs"):
                    raise InputError(
                        f"{self._folder} already holds {taken[0]}. Choose another folder."
                    )
                identities = self.trials.identities(given["same_problem"])
                journal = journal_in(self._folder / "runs", identities)
                self.trials.journal = stack.enter_context(journal)
            self.trials.progress = stack.enter_context(Progress(given["progress"], "design", total))
            self.scales = pilot_scales(self.trials, self.benchmarks, self._first_seed - PILOT_RUNS)
            yield

    def problem_of(self, instance: int) -> int:
        """Instances take the problems in turn, each with a seed of its own."""
        return int(self._order[instance % len(self._order)])

    def run(self, pairs: Sequence[tuple[Configuration, int]], offset: int = 0) -> list[Outcome]:
        """Run each configuration on its instance, with `offset` added to the seed, and log it."""
        trials = [Trial(c, self.problem_of(i), self._first_seed + i + offset) for c, i in pairs]
        outcomes = []
        for (options, problem, seed), f in zip(trials, self.trials.sets(trials), strict=True):
            cost = self.scales[problem].cost(self.metric, f)
            number = self._numbers.setdefault(key_of(options or {}), len(self._numbers))
            about = {"configuration": number, "problem": self.benchmarks[problem].label}
            self._log.append(about | {"seed": seed, "cost": cost, "options": options})
            outcomes.append((f, cost))
        return outcomes

    def best(
        self, cost: _racing.Cost, budget: int, instances: int | None, turn: int = 0
    ) -> Configuration:
        """By racing or by SMAC3."""
        seed = (self.seed + 7919 * turn) % 2**31
        if self.method == "smac":
            usual = len(self.benchmarks) * -(-20 // len(self.benchmarks))
            return _smac.smac(self.space, cost, budget, instances or usual, seed)
        options: Any = {"first_test": self.first_test, "instances": instances, "seed": seed}
        return _racing.race(self.space, cost, budget, **options)[0]

    def finish(self, members: list[Configuration], portfolio: bool = False, **more: Any) -> Design:
        total, compiling = time.perf_counter() - self._began, self.trials.compiling
        design = Design(self.space, members, portfolio, self._log, self.benchmarks, **more)
        design.method, design.metric, design.runs = (
            self.method,
            self.metric,
            len(self._log) + self._pilot,
        )
        design.computed = self.trials.computed
        design.seconds = {"compile": compiling, "run": total - compiling}
        design._running = self._running
        if self._folder:
            design._write(self._folder)
        return design
