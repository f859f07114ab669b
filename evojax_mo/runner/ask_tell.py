"""Optimising when the evaluations happen elsewhere. The caller takes the host driver's place."""

import dataclasses
import os
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.algorithm import Algorithm
from evojax_mo.core.answers import Outputs, read_values
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import describe
from evojax_mo.core.names import Directions, numbered, read_directions
from evojax_mo.core.noise import Noise, read_noise
from evojax_mo.core.plain_data import as_plain_data
from evojax_mo.core.precision import as_arrays, wants_x64, widened
from evojax_mo.core.spaces import Space
from evojax_mo.io import _store
from evojax_mo.runner import arguments, journal
from evojax_mo.runner.defaults import Defaults
from evojax_mo.runner.engine import Engine
from evojax_mo.runner.examples import example_snapshot
from evojax_mo.runner.finishing import with_doubt
from evojax_mo.runner.host.ask_tell_folder import AskTellFolder, saved_decisions
from evojax_mo.runner.host.evaluated import keys_of
from evojax_mo.runner.host.evaluations import entries_for_known
from evojax_mo.runner.host.search import Point, Search
from evojax_mo.runner.host.stepper import Stepper
from evojax_mo.runner.identity import Identity, digest
from evojax_mo.runner.job import describe_run, fixed_settings
from evojax_mo.runner.known import Layout, read_known
from evojax_mo.runner.log import KNOWN, Evaluation, verdict
from evojax_mo.runner.records import Records
from evojax_mo.runner.result import UNFINISHED, Result, warn_of_concerns
from evojax_mo.runner.rounding import LENIENT, has_coarse_front
from evojax_mo.runner.starts import Start, StartingPoints, count_points

_MOST_TRIALS = 1_000_000
_OVERDUE_FACTOR = 10  # Times the slowest answer so far.
_LEAST_OVERDUE_SECONDS = 5.0


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """A candidate from `AskTell.suggest`.

    Attributes:
        id: The number by which `report` knows it.
        x: Its row (n_var,), in float64 or int64.
        variables: The row as a host function would receive it, such as a `Mixed` dictionary.
        task: On a problem with several tasks, which one it is for; else None.
    """

    id: int
    x: np.ndarray
    variables: Any
    task: int | None = None


def _defaults(space: Space, dtype: Any, folder: Path | None) -> Defaults:
    """Float64 unless the user says otherwise, or the decisions of the saved run."""
    x64 = dtype is None or wants_x64(dtype)
    defaults = Defaults(x64, asked_for=dtype is not None, fault=space._too_coarse(LENIENT))
    saved = None if folder is None else saved_decisions(folder)
    return defaults if saved is None else defaults.following(saved)


class AskTell:
    """One seed of an algorithm, whose candidates you evaluate yourself.

    `ask` and `tell` work in batches. Given the same values, they take exactly the steps of `run` on
    a host problem::

        optimizer = AskTell(NSGA2(), space, n_obj=2, evaluations=5000)
        while not optimizer.done:
            optimizer.tell(measure(optimizer.ask()))
        result = optimizer.result()

    `suggest` and `report` work with single trials, of which any number may be under way.

    Args:
        n_obj, n_constraints: Counts or lists of names, as for `Problem.from_host`.
        evaluations: The budget. Without one, you choose when to stop, and `done` stays False
            unless the space is used up.
        dtype: "float64" or "float32". None takes float64.
        noisy: Whether your values are random. The last candidates are then repeats that score the
            answer afresh; see `Noise`. Without noise, duplicates are eliminated by default.
        checkpoint: A folder that is written by every `tell`, `suggest` and `report`. If it already
            holds this run, the run goes on from there, so the process may end while evaluations
            are under way.
        timeout: A trial that has waited for this many seconds is taken to be lost, if the run
            cannot go on otherwise; see `abandon`. None takes ten times the slowest answer so far,
            and at least five seconds, once most trials have been answered.

    The other arguments are those of `Problem` and `run`.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        space: Space,
        n_obj: int | Sequence[str],
        *,
        n_constraints: int | Sequence[str] = 0,
        n_tasks: int = 1,
        maximize: Directions = False,
        seed: int = 0,
        evaluations: int | None = None,
        initial: Any = None,
        archive: Any = None,
        dtype: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        noisy: bool | Noise = False,
        same_problem: bool = False,
        known: Any = None,
        log: bool = False,
        timeout: float | None = None,
    ) -> None:
        if not isinstance(space, Space):
            raise InputError(f"space must be a space such as Real(lower, upper), got {space!r}.")
        self._space = space
        self._outputs = outputs = Outputs(n_obj, n_constraints)
        flags = read_directions(maximize, outputs.n_obj, outputs.objective_names)
        sizes = flags, outputs.n_constraints, checks.whole_number("n_tasks", n_tasks)
        self._seed = checks.whole_number("seed", seed, 0, arguments.MAX_SEED)
        self._timeout = None if timeout is None else checks.real_number("timeout", timeout, 0)
        self._log: list[Evaluation] | None = [] if log else None
        self._code = algorithm, space, archive
        folder = None if checkpoint is None else Path(checkpoint).expanduser()
        noise = read_noise(noisy, on_host=True)
        budget = arguments.OPEN_ENDED if evaluations is None else evaluations
        objectives = outputs.objective_names or numbered("f", outputs.n_obj)
        constraints = outputs.constraint_names or numbered("g", outputs.n_constraints)
        self._known = read_known(known, Layout(space, objectives, constraints, flags))
        start = Start(count_points(initial, space), self._known)

        def engine_with(defaults: Defaults) -> tuple[Defaults, tuple[Engine, int]]:
            kind: dict[str, Any] = {"noise": defaults.for_noise(noise), "start": start}
            with defaults.active(self._code):
                given = defaults.for_algorithm(algorithm), space, *sizes, budget, archive
                return defaults, arguments.build_engine(*given, on_host=True, **kind)

        self._defaults, (self._engine, rows) = _defaults(space, dtype, folder).build(engine_with)
        self._shown: list[Point] | None = None  # What the next `tell` is for, if that is known.
        self._tasks: np.ndarray | None = None
        self._has_suggested = False
        self._suggested_at: dict[int, float] = {}  # For each waiting trial, by the calendar.
        self._slowest = 0.0
        self._folder: AskTellFolder | None = None
        with self._defaults.active(self._code):
            starts = StartingPoints(initial, space, rows, 1)
            self._settings = describe_run(self._engine, "ask/tell", space, outputs.listed)
            if self._known is not None:
                self._settings["known"] = digest(*self._known)
            self._row_type = space.dtype
            stepper = Stepper(as_arrays(self._engine), self._seed, starts.of(0), starts.count)
            if folder is not None:
                self._folder = self._open(folder, same_problem)
            if self._folder is not None and self._folder.holds_a_run:
                self._resume(self._folder, stepper)
            else:
                self._search = self._search_with(stepper)
                self._unlogged = stepper.trail.evaluated.for_saving()

    def _search_with(self, stepper: Stepper) -> Search:
        known = () if self._known is None else keys_of(self._known.x.astype(self._row_type), None)
        avoids_repeats = self._engine.elimination is not None and self._engine.noise is None
        return Search(stepper, set(known), avoids_repeats)

    def _precision(self) -> AbstractContextManager[None]:
        is_traced_again = self._engine.users_code is not None
        return self._defaults.active(self._code if is_traced_again else None)

    @property
    def done(self) -> bool:
        """Whether the budget is spent, the space is used up, or the algorithm has finished.

        It is False while any trial is waiting that has not been abandoned or taken to be lost.
        """
        with self._precision():
            self._give_up_overdue()
            return self._search.done

    @property
    def evaluations(self) -> int:
        """How many candidates have been told or reported."""
        return self._search.answered

    @property
    def tasks(self) -> np.ndarray | None:
        """With several tasks, the task (k,) of each row of the last `ask`."""
        return self._tasks

    @property
    def waiting(self) -> list[Trial]:
        """The trials that have been suggested, and neither reported nor abandoned."""
        given_up = self._search.given_up
        return [self._trial(own) for own in self._search.waiting.values() if own.id not in given_up]

    def _trial(self, point: Point) -> Trial:
        return Trial(point.id, widened(point.x), self._space.decode(widened(point.x)), point.task)

    def ask(self, limit: int | None = None) -> np.ndarray:
        """The candidates (k, n_var) to evaluate next. Until `tell`, it returns the same ones.

        With `limit`, it hands out at most that many of the algorithm's batch at a time, which
        changes no step. ``ask(1)`` therefore saves every single evaluation to the checkpoint.
        Rows are in float64 or int64. Once the space is used up, there are none.
        """
        limit = None if limit is None else checks.whole_number("limit", limit)
        is_used_up = self.evaluations < self._settings["evaluations"]
        if self.done and not (is_used_up and self._engine.elimination is not None):
            raise InputError("The budget is spent. Loop while not optimizer.done, then result().")
        with self._precision():
            self._shown = self._search.peek(limit, ahead=True)
        if self._engine.context.n_tasks > 1:
            self._tasks = np.array([point.task for point in self._shown], np.int32)
        x = np.array([point.x for point in self._shown], self._row_type)
        return widened(x.reshape(-1, self._space.n_var))

    def _read_answers(self, f: Any, constraints: Any, k: int) -> np.ndarray:
        """(k, n_obj + n_constraints) for the rows that were handed out last."""
        context = self._engine.context
        if isinstance(f, Mapping):
            return np.hstack(self._outputs.read_parts(f, constraints, None, (k,))[:2])
        remedy = "Give one row for each asked candidate, with NaN for any that failed."
        objectives = read_values("f", f, (k, context.n_obj), remedy)
        if constraints is None and np.isnan(objectives).all():
            constraints = np.full((k, context.n_constraints), np.nan)
        elif (constraints is None) != (context.n_constraints == 0):
            raise InputError(
                f"This optimizer has n_constraints={context.n_constraints}, so tell "
                f"{'needs' if constraints is None else 'takes no'} constraint values."
            )
        g = np.empty((k, 0)) if constraints is None else constraints
        return np.hstack(
            [objectives, read_values("constraints", g, (k, context.n_constraints), remedy)]
        )

    def tell(self, f: Any, constraints: Any = None) -> None:
        """Report objectives (k, n_obj) and constraint values (k, n_constraints), in asked order.

        NaN marks a failed evaluation, and a single NaN may stand for its row. After an error
        nothing has changed, so tell again.
        """
        points = self._shown
        if not points and hasattr(f, "__len__") and not len(f) and (self.done or self.waiting):
            return  # The answer to an empty batch.
        if points is None:  # Another process may have asked.
            count = len(f) if isinstance(f, list | tuple) or np.ndim(f) else 1
            with self._precision():
                points = self._search.peek(max(1, count), ahead=False)
        if not points:
            raise InputError("No candidates are waiting for values. Call ask before each tell.")
        answers = self._read_answers(f, constraints, len(points))
        evaluations = []
        with self._precision():
            for point, values in zip(points, answers, strict=True):
                trial = self._search.adopt(point.x, point.task, self._search.next_id)
                if self._log is not None:
                    evaluations.append(self._evaluation(trial, values, np.nan))
                self._search.report(trial.id, values)
            self._shown = []
            if self._log is not None:
                self._note([journal.entry_of(own) for own in evaluations])
                self._log += evaluations
            self._save()

    def suggest(self, n: int = 1) -> list[Trial]:
        """New trials. It may be called again before any of them has been reported.

        Args:
            n: How many are wanted.

        Returns:
            Up to `n` trials. There are fewer only if the rest of the budget is taken by waiting
            trials, if no new point can be found, or while a noisy run waits for a round of repeats.
        """
        n = checks.whole_number("n", n, 0, _MOST_TRIALS)
        with self._precision():
            if self._folder is not None and not self._has_suggested:
                self._has_suggested = True
                self._save()
            self._has_suggested = True
            points = self._search.take(n, ahead=True)
            if len(points) < n and self._give_up_overdue():
                points += self._search.take(n - len(points), ahead=True)
        now = time.time()
        self._suggested_at.update((point.id, now) for point in points)
        self._note([{"trial": p.id, "x": p.x.tolist(), "task": p.task, "at": now} for p in points])
        return list(map(self._trial, points))

    def _waiting_point(self, id: int | Trial) -> Point:
        number = checks.whole_number("id", id.id if isinstance(id, Trial) else id, 0)
        if number in self._search.waiting:
            return self._search.waiting[number]
        fate = (
            "has been reported already" if number < self._search.next_id else "was never suggested"
        )
        raise InputError(f"Trial {number} {fate}. See optimizer.waiting for those that are open.")

    def report(
        self,
        id: int | Trial,
        f: Any,
        g: Any = None,
        *,
        extras: Mapping[str, object] | None = None,
    ) -> None:
        """The answer to one trial, at any time. After an error nothing has changed.

        Args:
            id: The trial, or its `id`.
            f: Its objectives (n_obj,), or a dictionary as from a host function. NaN is a failure.
            g: Its constraint values (n_constraints,) or a dictionary of them, if it has any.
            extras: Other outputs by name, for the log.
        """
        point = self._waiting_point(id)
        if g is not None and np.size(g) and not self._outputs.n_constraints:
            raise InputError("This optimizer has n_constraints=0, so report takes no g.")
        if f is None:
            raise InputError("f is None. Report the objectives, or NaN for a failure.")
        answer = self._outputs.read_parts(f, g, extras)
        seconds = time.time() - self._suggested_at[point.id]
        evaluation = self._evaluation(point, np.concatenate(answer[:2]), seconds, answer.extras)
        self._note([journal.entry_of(evaluation)])
        if self._log is not None:
            self._log.append(evaluation)
        with self._precision():
            self._take_in(evaluation)
            if self._folder is not None and self._folder.is_save_due:
                self._save()

    def abandon(self, id: int | Trial) -> None:
        """Stop waiting for a trial, so that another can have its share of the budget.

        Args:
            id: The trial, or its `id`. If its answer does come, it can still be reported.
        """
        with self._precision():
            self._give_up([self._waiting_point(id).id])

    def _give_up(self, trials: list[int]) -> None:
        self._note([{"given_up": trials}])
        self._search.give_up(trials)

    def _give_up_overdue(self) -> bool:
        """If nothing can be handed out, give up the overdue trials. Say if there were any."""
        search = self._search
        if not search.under_way:
            return False
        limit = self._timeout
        if limit is None and search.answered >= search.under_way:
            limit = max(_LEAST_OVERDUE_SECONDS, _OVERDUE_FACTOR * self._slowest)
        since = time.time() - (np.inf if limit is None else limit)
        overdue = [own for own, at in self._suggested_at.items() if at < since]
        overdue = [own for own in overdue if own not in search.given_up]
        if not overdue or search.peek(1, ahead=True):
            return False
        self._give_up(overdue)
        return True

    def _evaluation(
        self, point: Point, values: np.ndarray, seconds: float, extras: object = None
    ) -> Evaluation:
        n_obj = self._outputs.n_obj
        status, reason = verdict(values[:n_obj].tolist(), values[n_obj:].tolist())
        details: Any = status, reason, seconds, 1, as_plain_data(extras or None)
        return Evaluation(self._seed, point.id, point.x, point.task, values, *details)

    def _take_in(self, evaluation: Evaluation) -> None:
        if evaluation.trial not in self._search.waiting:  # It came by `tell`.
            self._search.adopt(evaluation.x, evaluation.task, evaluation.trial)
        elif evaluation.trial not in self._search.given_up:
            self._slowest = max(self._slowest, evaluation.seconds)
        self._suggested_at.pop(evaluation.trial, None)
        self._search.report(evaluation.trial, evaluation.values)

    def update(self, **settings: Any) -> None:
        """Change numbers of the algorithm, such as POMC's `budget`, from the next batch on.

        To resume from a checkpoint, give the algorithm with the numbers that it had last.
        """
        with self._precision():
            self._engine = arguments.with_numbers(self._engine, settings)
            self._search.rewind()
            self._search.stepper.engine = as_arrays(self._engine)
            self._settings = self._settings | {"algorithm": describe(self._engine.algorithm)}
            if self._has_suggested:
                self._save()

    def result(self) -> Result:
        """The current population, as a `Result` of one seed.

        All that has been reported is in it. A batch that `tell` has had only in part is not.
        """
        with self._precision():
            search = self._search.flushed() if self._has_suggested else self._search
            if search.stepper.carry is None and self._known is not None:
                search = self._search.flushed(even_if_empty=True)
            stepper = search.stepper
            if stepper.carry is None:
                raise InputError(
                    "Nothing has been evaluated yet, or only a part of the first batch. "
                    "Go on with ask and tell."
                )
            is_done = not self._search.under_way and self._search.stepper.done
            answer = stepper.answer() if is_done else stepper.snapshot()
            records = Records(
                example_snapshot(stepper.engine), 1, answer.standard_error is not None
            )
        trail = stepper.trail.with_known(self._known, answer)
        records.add(0, answer, trail, self._search.reason if is_done else UNFINISHED)
        result = records.result(
            self._log,
            seeds=np.array([self._seed], np.uint32),
            maximize=self._engine.maximize,
            settings=self._settings
            | {"problem": self._settings["problem"] | self._outputs.names()},
        )
        is_spoilt = np.zeros(1, bool) if self._defaults.x64 else has_coarse_front(result)
        return warn_of_concerns(with_doubt(result, self._defaults.doubt, is_spoilt))

    def _fixed(self) -> dict[str, Any]:
        """The settings that a saved run must share."""
        own = {"seed": self._seed, "maximize": list(self._engine.maximize)}
        return fixed_settings(self._settings) | own

    def _open(self, path: Path, same_problem: bool) -> AskTellFolder:
        identity = Identity(self._engine, None, {}, self._defaults.record(), None, same_problem)
        head = journal.head_for(self._settings, self._engine.maximize, [self._seed], self._space)
        folder = AskTellFolder(path, identity, head)
        self._names_on_disk = self._outputs.listed
        if not folder.holds_a_run:
            _store.check_free(path)
            if any(path.glob(journal.PATTERN)):
                raise InputError(f"{path} holds another run's evaluations. Choose another folder.")
        return folder

    def _note(self, entries: list[journal.Entry]) -> None:
        """Add to the journal, which begins with the known evaluations."""
        if self._folder is None or not entries:
            return
        if (names := self._outputs.names()) != self._names_on_disk:
            entries, self._names_on_disk = [{"names": names}, *entries], names
        first = [] if self._folder.events else entries_for_known(self._known)
        self._folder.note([*first, *entries])

    def _save(self) -> None:
        if self._folder is None:
            return
        search = self._search
        search.upcoming()
        arrays = {f"search.{name}": array for name, array in search.arrays().items()}
        arrays["suggested_at"] = np.array([self._suggested_at[own] for own in search.waiting])
        manifest: dict[str, Any] = {"run": self._fixed(), "names": self._outputs.names()}
        manifest |= {"has_suggested": self._has_suggested, "slowest": self._slowest}
        # With a log, the journal has the evaluations, and the state need not grow with them.
        evaluated = search.stepper.trail.evaluated if self._log is None else self._unlogged
        self._folder.save(search.stepper, arrays, evaluated, manifest)

    def _resume(self, folder: AskTellFolder, stepper: Stepper) -> None:
        manifest, arrays = folder.restore(stepper, self._fixed())
        self._unlogged = stepper.trail.evaluated.for_saving()
        self._search = search = self._search_with(stepper)
        with _store.reading(folder.folder):
            search.restore(_store.under("search.", arrays))
            self._suggested_at = dict(
                zip(search.waiting, arrays.get("suggested_at", ()), strict=True)
            )
            self._has_suggested = manifest.get("has_suggested", False)
            self._slowest = manifest.get("slowest", 0.0)
            self._outputs.learn(manifest.get("names", {}))
            for values in arrays.get("told", ()):  # Versions 1 and 2 keep a half-told batch so.
                search.report(search.take(1)[0].id, values)
            for entry in folder.entries():
                self._replay(entry, is_in_state=entry["event"] < manifest.get("events", 0))
            folder.events = max(folder.events, manifest.get("events", 0))

    def _replay(self, entry: journal.Entry, is_in_state: bool) -> None:
        """Do again what the journal has, unless the saved state has it too."""
        search = self._search
        if "names" in entry:
            self._outputs.learn(entry["names"])
            self._names_on_disk = entry["names"]
        elif "values" in entry and entry["status"] != KNOWN:
            evaluation = journal.evaluation_of(entry, self._row_type)
            if self._log is not None:
                self._log.append(evaluation)
            if not is_in_state:
                self._take_in(evaluation)
            elif self._engine.noise is None:
                search.stepper.trail.evaluated.remember(evaluation)
        elif "given_up" in entry and not is_in_state:
            search.give_up(entry["given_up"])
        elif "at" in entry and not is_in_state:
            search.adopt(np.array(entry["x"], self._row_type), entry["task"], entry["trial"])
            self._suggested_at[entry["trial"]] = entry["at"]
