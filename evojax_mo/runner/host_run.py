"""Running a problem in plain Python. It stays in the calling thread, which may matter to it."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from evojax_mo.core.problem import Problem
from evojax_mo.io import _store
from evojax_mo.runner.checkpoint import Arrays, Saved, Saver
from evojax_mo.runner.chunk import Row
from evojax_mo.runner.evaluated import Evaluate, Evaluated, SharedAnswers, keys_of
from evojax_mo.runner.examples import example_carry
from evojax_mo.runner.job import Job
from evojax_mo.runner.progress import Progress
from evojax_mo.runner.records import Trail
from evojax_mo.runner.stepper import Stepper


def _restore(stepper: Stepper, saved: Saved | None) -> None:
    if saved and _store.under("carry.", saved.arrays):
        like, trail = example_carry(stepper.engine), Trail(stepper.engine.maximize)
        trail.restore(saved.arrays)
        stepper.restore(_store.fill_leaves({"carry": like}, saved.arrays)["carry"], trail)


class _Journal:
    """A generation's end and the evaluations since, so that a resumed run repeats none of them."""

    def __init__(self, row: Row, stepper: Stepper, saver: Saver, evaluate: Evaluate) -> None:
        self._evaluate = evaluate
        self._checkpoint: Any = row.job.checkpoint
        self._seed, self._saver = int(row.job.seeds[row.at]), saver
        self._problem: Problem = row.job.recipe.problem
        saved = row.job.saved(row.at)
        arrays = saved.arrays if saved else {}
        self._begin(stepper)
        self._rows = list(arrays.get("journal", []))  # Each is x, the task, f and g.

    def _begin(self, stepper: Stepper) -> None:
        self._carry, self._trail = stepper.carry, stepper.trail.copy()
        self._generation = -1 if stepper.carry is None else stepper.generation
        self._used = 0

    def _note(self) -> None:
        carry, trail, rows, count = self._carry, self._trail, self._rows, len(self._rows)

        def state() -> Saved:
            arrays: Arrays = _store.named_leaves({"carry": carry}) | trail.arrays()
            journal = {"journal": np.array(rows[:count])} if count else {}
            return Saved(arrays | journal, 1, jax.default_backend())

        self._checkpoint.note(self._seed, (self._generation, count), state)
        self._saver.save_if_due()

    def restart(self, stepper: Stepper) -> None:
        """Make the generation that has just ended the one to resume from."""
        self._rows = self._rows[self._used :]
        self._begin(stepper)
        self._note()

    def evaluate(self, x: Any, task: Any, key: Any, count: Callable[[int], None]) -> Any:
        """As `Problem._hosted`, one row at a time where the problem allows it."""
        problem, start = self._problem, self._used
        draws_by_key = problem.noisy and bool(problem.tasks)  # One key then serves a whole batch.
        questions = np.column_stack([x, np.zeros(len(x)) if task is None else task]).astype(float)
        width, known = questions.shape[1], 0
        for question, row in zip(questions, self._rows[start : start + len(x)], strict=False):
            if (question != row[:width]).any():
                break
            known += 1
        if known < len(x):
            known = 0 if draws_by_key else known
            self._rows = self._rows[: start + known]
        count(known)
        together = draws_by_key or getattr(problem.objectives, "vectorized", False)
        step = max(1, len(x)) if together else 1
        for rows in (slice(i, i + step) for i in range(known, len(x), step)):
            found = self._evaluate(x[rows], None if task is None else task[rows], key, count)
            self._rows.extend(np.hstack([questions[rows], *found]))
            self._note()
        self._used += len(x)
        shape = len(x), width + problem.n_obj + problem.n_constraints
        values = np.reshape(self._rows[start : self._used], shape)[:, width:]
        return values[:, : problem.n_obj], values[:, problem.n_obj :]


def _saved_answers(job: Job) -> SharedAnswers:
    """All that the job's function has answered in earlier calls."""
    problem = job.recipe.problem
    answers = SharedAnswers(problem.n_obj, problem.n_constraints)
    for saved in filter(None, map(job.saved, range(len(job.seeds)))):
        evaluated = Evaluated()
        evaluated.restore(saved.arrays)
        answers.learn(evaluated.items())
        if "journal" in saved.arrays:
            x, task, values = np.split(
                saved.arrays["journal"], [problem.n_var, problem.n_var + 1], 1
            )
            if problem.space.dtype.kind == "f" or np.abs(x).max() < 2**53:  # Then x is exact.
                tasks = task[:, 0].astype(int) if problem.tasks else None
                keys = keys_of(x.astype(problem.space.dtype), tasks)
                answers.learn(zip(keys, values, strict=True))
    return answers


def _run_seed(row: Row, answers: SharedAnswers | None, progress: Progress, saver: Saver) -> None:
    (job, at), recipe = row, row.job.recipe
    stepper = Stepper(recipe.engine, int(job.seeds[at]), job.starts.of(at), job.starts.count)
    _restore(stepper, job.saved(at))
    evaluate: Evaluate = recipe.problem._hosted
    if answers is not None:
        evaluate = answers.sparing(evaluate, stepper.trail.evaluated)
    journal = job.checkpoint and _Journal(row, stepper, saver, evaluate)
    evaluate = journal.evaluate if journal else evaluate

    def one_round() -> None:
        x, task = stepper.ask()
        key = stepper.evaluation_key() if recipe.problem.noisy and recipe.problem.tasks else None
        stepper.tell(*evaluate(x, task, key, progress.add))

    progress.add(stepper.spent)
    while not stepper.has_searched:
        # Only a generation that the budget cannot cut short is the same under a larger budget.
        left = recipe.search_budget - stepper.spent
        is_whole = journal and (not stepper.spent or left >= recipe.largest_generation)
        one_round()
        while not stepper.is_between_generations:
            one_round()
        if recipe.metrics:
            measured = recipe.metrics.measure_now(stepper.snapshot())
            stepper.trail.record(jax.tree.map(np.atleast_1d, measured), None)
        if recipe.history and stepper.generation % recipe.history == 0:
            stepper.trail.remember(stepper.snapshot())
        if journal and is_whole:
            journal.restart(stepper)
    while not stepper.done:
        one_round()
    progress.add(recipe.budget - stepper.spent)
    job.keep(at, lambda: _store.named_leaves({"carry": stepper.carry}), stepper.trail)
    if recipe.history and stepper.generation % recipe.history:
        stepper.trail.remember(stepper.snapshot())
    job.records.add(at, stepper.answer(), stepper.trail)


def run_on_host(job: Job, progress: Progress, saver: Saver) -> None:
    """Run the job's seeds one after another."""
    answers = None if job.recipe.problem.noisy else _saved_answers(job)
    for at in np.flatnonzero(~job.records.finished):
        _run_seed(Row(job, int(at)), answers, progress, saver)
