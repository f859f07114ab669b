"""From what a function has answered to the record of an evaluation, and keeping those records."""

import contextlib
import pickle
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from evojax_mo.core.answers import Answer
from evojax_mo.core.errors import EvaluationError, InputError
from evojax_mo.core.host import HostFunction, note_where
from evojax_mo.core.plain_data import as_plain_data
from evojax_mo.core.problem import Problem
from evojax_mo.core.program import Program
from evojax_mo.io import _store
from evojax_mo.runner import journal
from evojax_mo.runner.host import worker
from evojax_mo.runner.host.search import Point, points_of
from evojax_mo.runner.host.worker import ANSWERED, ERROR, RAISED, Outcome
from evojax_mo.runner.job import Job
from evojax_mo.runner.log import KNOWN, Evaluation, verdict
from evojax_mo.runner.starts import Known

_NEARLY_ALL = 0.95
_SHOWN_CHARACTERS = 300


def exception_of(outcome: Outcome) -> BaseException | None:
    """The exception of a failed call, with the traceback from its worker as a note."""
    if not isinstance(outcome.error, bytes):
        return outcome.error
    try:
        error: BaseException = pickle.loads(outcome.error)
    except Exception:  # Many exceptions cannot be built again from their arguments.
        return None
    error.add_note(f"In the worker:\n{outcome.traceback}")
    return error


def evaluation_from(
    problem: Problem, seed: int, point: Point, outcome: Outcome, attempts: int
) -> Evaluation:
    """Raises what the function has raised, unless the run is to catch that."""
    if outcome.status == RAISED:
        error = exception_of(outcome) or EvaluationError(outcome.traceback)
        note_where(error, point.x)
        raise error
    own = problem if point.task is None else problem.tasks[point.task]
    status, reason, answer = outcome.status, outcome.reason, outcome.answer
    if status == ANSWERED and not isinstance(answer, Answer):
        function: HostFunction = own.objectives
        try:
            answer = function.read(answer, (1,) if function.vectorized else ())
        except InputError as error:
            if not isinstance(function.function, Program):
                raise
            status, reason = ERROR, f"The program's answer cannot be used: {error}"
        if isinstance(answer, Answer) and function.vectorized:
            answer = rows_of(answer)[0]
    extras = None
    if isinstance(answer, Answer):
        g = answer.g
        if len(g) < problem.n_constraints:
            g = own._with_equalities(point.x[None], g[None])[0]
        values = np.concatenate([answer.f, g], dtype=float)
        status, reason = verdict(answer.f.tolist(), g.tolist())
        extras = as_plain_data(answer.extras) if answer.extras else None
    else:
        values = np.full(problem.n_obj + problem.n_constraints, np.nan)
    details: Any = status, reason, outcome.seconds, attempts, extras
    return Evaluation(seed, point.id, point.x, point.task, values, *details)


def rows_of(answer: Answer) -> list[Answer]:
    """A vectorized answer by its rows. Extra outputs that have a row for each are split too."""
    count = len(answer.f)
    extras: dict[str, Any] = answer.extras
    split = [name for name, own in extras.items() if np.asarray(own, object).shape[:1] == (count,)]
    return [
        Answer(answer.f[row], answer.g[row], extras | {name: extras[name][row] for name in split})
        for row in range(count)
    ]


def entries_for_known(known: Known | None) -> Iterator[journal.Entry]:
    """Known evaluations for a journal, from which a run can be looked at without its arguments."""
    for x, f, g in zip(*known, strict=True) if known else ():
        yield journal.entry_of(Evaluation(-1, -1, x, None, np.concatenate([f, g]), KNOWN))


class EarlyFailures:
    """Ends a run in which nearly every evaluation fails from the start.

    It judges the first that were submitted, and not the first that end, since failing is quick.
    """

    def __init__(self, limit: int | None) -> None:
        self._limit = limit or 0
        self._failed: dict[tuple[int, int], bool | None] = {}
        self._first: Outcome | None = None

    def submitted(self, seed: int, trial: int) -> None:
        if len(self._failed) < 3 * self._limit:
            self._failed[seed, trial] = None

    def ended(self, evaluation: Evaluation, outcome: Outcome) -> None:
        if (evaluation.seed, evaluation.trial) not in self._failed:
            return
        has_failed = evaluation.status in worker.NO_ANSWER
        self._failed[evaluation.seed, evaluation.trial] = has_failed
        if has_failed and self._first is None:
            self._first = outcome._replace(reason=evaluation.reason)
        verdicts = list(self._failed.values())
        for count, share in (self._limit, 1), (3 * self._limit, _NEARLY_ALL):
            if verdicts[:count].count(True) >= share * count:
                self._give_up(f"{verdicts[:count].count(True)} of the first {count} evaluations")

    def at_the_end(self) -> None:
        """A run that is shorter than the limit may have had nothing but failures too."""
        if self._failed and all(self._failed.values()):
            self._give_up(f"All {len(self._failed)} evaluations")

    def _give_up(self, which: str) -> None:
        assert self._first is not None
        raise EvaluationError(
            f"{which} have failed, so the run was stopped. If that is to be expected, pass "
            "give_up_after=None (--give-up-after none on the command line). The first failure:\n\n"
            + (self._first.traceback or self._first.reason)
        )


class Ledger:
    """Keeps a job's evaluations: in its log, and in its checkpoint's journal.

    Attributes:
        earlier: For each seed, what the journal holds from earlier calls.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._problem = job, job.recipe.problem
        self._row_type = self._problem.space.dtype
        self._names = self._problem._listed_names
        self._journal: journal.Journal | None = None
        self.earlier: dict[int, list[Evaluation]] = {seed: [] for seed in job.seeds.tolist()}
        self._unwritten_known = job.recipe.start.known
        self._old_receipts: set[Path] = set()
        self.folder = None if job.checkpoint is None else job.checkpoint.folder
        if self.folder is not None:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._journal = journal.Journal(self.folder, self._head)
            with _store.reading(self.folder):
                self._read(self.folder)

    def _head(self) -> journal.Entry:
        assert self._job.checkpoint is not None
        problem = self._problem
        run = self._job.recipe.settings, problem.maximize, self._job.seeds.tolist(), problem.space
        return self._job.checkpoint.about() | journal.head_for(*run)

    def _read(self, folder: Path) -> None:
        in_journal = set()
        for entry in journal.read(folder):
            if "names" in entry:
                self._learn(entry["names"])
            elif entry["status"] == KNOWN:
                self._unwritten_known = None
            elif entry["seed"] in self.earlier:
                evaluation = journal.evaluation_of(entry, self._row_type)
                in_journal.add((evaluation.seed, evaluation.trial, evaluation.x.tobytes()))
                self.earlier[evaluation.seed].append(evaluation)
                self._remember([evaluation])
        for path in sorted(folder.glob(journal.RECEIPTS)):
            receipts = list(journal.entries_in(path))
            for evaluation in self._evaluations_in(receipts):
                name = evaluation.seed, evaluation.trial, evaluation.x.tobytes()
                if name not in in_journal:
                    in_journal.add(name)
                    self.add([evaluation])
                    self.earlier[evaluation.seed].append(evaluation)
            if all(receipt["seed"] in self.earlier for receipt in receipts):
                path.unlink(missing_ok=True)
        self._old_receipts = set(folder.glob(journal.RECEIPTS))

    def _evaluations_in(self, receipts: Iterable[journal.Entry]) -> Iterator[Evaluation]:
        for receipt in (own for own in receipts if own["seed"] in self.earlier):
            task = None if receipt["task"] is None else np.array([receipt["task"]])
            (point,) = points_of(np.array([receipt["x"]], self._row_type), task)
            point.id, outcome = receipt["trial"], worker.outcome_in(receipt)
            with contextlib.suppress(InputError):  # A wrong answer has ended the earlier call.
                yield evaluation_from(
                    self._problem, receipt["seed"], point, outcome, receipt["attempts"]
                )

    def _learn(self, names: dict[str, list[str]]) -> None:
        self._names = names
        if isinstance(function := self._problem.objectives, HostFunction):
            function.outputs.learn(names)

    def _remember(self, evaluations: list[Evaluation]) -> None:
        if self._job.log is not None:
            self._job.log += evaluations
        for evaluation in evaluations:
            if evaluation.status in worker.NO_ANSWER and self._job.first_failure is None:
                self._job.first_failure = evaluation.reason[:_SHOWN_CHARACTERS]

    def add(self, evaluations: list[Evaluation]) -> None:
        if self._journal is not None and evaluations:
            entries = [
                *entries_for_known(self._unwritten_known),
                *map(journal.entry_of, evaluations),
            ]
            self._unwritten_known = None
            if (names := self._problem._names) != self._names:
                entries, self._names = [{"names": names}, *entries], names
            self._journal.append(entries)
        self._remember(evaluations)

    def drop_receipts(self) -> None:
        """Once all evaluations are in the journal, the workers' own notes of them can go."""
        if self.folder is not None and self._job.evaluating.workers is not None:
            for path in set(self.folder.glob(journal.RECEIPTS)) - self._old_receipts:
                path.unlink(missing_ok=True)
