"""Optimising when the evaluations happen elsewhere."""

import copy
import json
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import jax
import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.algorithm import Algorithm
from evojax_mo.core.errors import InputError
from evojax_mo.core.host import read_values
from evojax_mo.core.module import describe
from evojax_mo.core.noise import Noise, read_noise
from evojax_mo.core.precision import as_arrays, wants_x64, widened
from evojax_mo.core.spaces import Space
from evojax_mo.io import _store
from evojax_mo.runner import arguments
from evojax_mo.runner.checkpoint import refusal
from evojax_mo.runner.defaults import Defaults
from evojax_mo.runner.engine import Engine
from evojax_mo.runner.examples import example_carry
from evojax_mo.runner.finishing import with_doubt
from evojax_mo.runner.identity import Identity
from evojax_mo.runner.job import describe_run, fixed_settings
from evojax_mo.runner.records import Records
from evojax_mo.runner.result import Result, warn_of_concerns
from evojax_mo.runner.rounding import LENIENT, has_coarse_front
from evojax_mo.runner.stepper import Stepper

FORMAT, VERSION = "ask-tell", 2


def _defaults(space: Space, dtype: Any, checkpoint: str | os.PathLike[str] | None) -> Defaults:
    """Float64 unless the user says otherwise, or the decisions of the saved run."""
    x64 = dtype is None or wants_x64(dtype)
    defaults = Defaults(x64, asked_for=dtype is not None, fault=space._too_coarse(LENIENT))
    if checkpoint is None or not _store.holds_data(checkpoint):
        return defaults
    manifest = _store.read_manifest(checkpoint, FORMAT, VERSION)[1]
    with _store.reading(checkpoint):
        return defaults.following(manifest.get("identity", {}).get("defaults") or manifest["run"])


class AskTell:
    """One seed of an algorithm, whose candidates you evaluate yourself.

    Given the same values, it takes exactly the steps of `run` on a host problem::

        optimizer = AskTell(NSGA2(), space, n_obj=2, evaluations=5000)
        while not optimizer.done:
            optimizer.tell(measure(optimizer.ask()))
        result = optimizer.result()

    Args:
        evaluations: The budget. Without one, you choose when to stop, and `done` stays False
            unless the space is used up.
        dtype: "float64" or "float32". None takes float64.
        noisy: Whether your values are random. The last candidates are then repeats that score the
            answer afresh; see `Noise`. Without noise, duplicates are eliminated by default.
        checkpoint: A folder that is written after every `tell`. If it already holds this run,
            the run goes on from there, so the process may end while evaluations are under way.

    The other arguments are those of `Problem` and `run`.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        space: Space,
        n_obj: int,
        *,
        n_constraints: int = 0,
        n_tasks: int = 1,
        maximize: bool | Sequence[bool] = False,
        seed: int = 0,
        evaluations: int | None = None,
        initial: Any = None,
        archive: Any = None,
        dtype: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        noisy: bool | Noise = False,
        same_problem: bool = False,
    ) -> None:
        if not isinstance(space, Space):
            raise InputError(f"space must be a space such as Real(lower, upper), got {space!r}.")
        flags = checks.directions(maximize, checks.whole_number("n_obj", n_obj))
        n_constraints = checks.whole_number("n_constraints", n_constraints, 0)
        n_tasks = checks.whole_number("n_tasks", n_tasks)
        self._seed = checks.whole_number("seed", seed, 0, arguments.MAX_SEED)
        self._checkpoint = checkpoint
        self._code = algorithm, space, archive
        noise = read_noise(noisy, on_host=True)
        budget = arguments.OPEN_ENDED if evaluations is None else evaluations
        sizes = flags, n_constraints, n_tasks

        def engine_with(defaults: Defaults) -> tuple[Defaults, tuple[Engine, int]]:
            kind: dict[str, Any] = {"noise": defaults.for_noise(noise), "on_host": True}
            with defaults.active(self._code):
                own = defaults.for_algorithm(algorithm)
                return defaults, arguments.build_engine(own, space, *sizes, budget, archive, **kind)

        self._defaults, (engine, rows) = _defaults(space, dtype, checkpoint).build(engine_with)
        with self._defaults.active(self._code):
            starts = arguments.StartingPoints(initial, space, rows, 1)
            self._engine, self._settings = engine, describe_run(engine, "ask/tell", space)
            self._stepper = Stepper(as_arrays(engine), self._seed, starts.of(0), starts.count)
            self._row_type = space.dtype
            self._ahead: Stepper | None = None  # A copy that has gone on to the next candidates.
            self._tasks: np.ndarray | None = None
            self._offered: int | None = None  # The rows that `tell` expects, if known.
            self._told = np.empty((0, len(flags) + n_constraints))  # Of the current round.
            if checkpoint is None:
                return
            record = self._defaults.record()
            self._identity = Identity(engine, None, {}, record, same_problem=same_problem)
            if _store.holds_data(checkpoint):
                self._resume(checkpoint)
            else:
                _store.check_free(checkpoint)

    def _precision(self) -> AbstractContextManager[None]:
        is_traced_again = self._engine.users_code is not None
        return self._defaults.active(self._code if is_traced_again else None)

    @property
    def done(self) -> bool:
        """Whether the budget is spent, the space is used up, or the algorithm has finished."""
        with self._precision():
            if self._stepper.done or self._stepper.asked is not None:
                return self._stepper.done
            if self._engine.elimination is None and self._engine.held_back is None:
                return False
            # Only looking for candidates shows whether there are any. That happens on a copy, so
            # that `update` still reaches the next batch.
            self._ahead = self._ahead or self._gone_on(copy.copy(self._stepper))
            if self._ahead.done:
                self._stepper, self._ahead = self._ahead, None
            return self._stepper.done

    @staticmethod
    def _gone_on(stepper: Stepper) -> Stepper:
        """`stepper`, past the rounds that want no evaluation."""
        context = stepper.engine.context
        while not stepper.done and not len(stepper.ask()[0]):
            stepper.tell(np.empty((0, context.n_obj)), np.empty((0, context.n_constraints)))
        return stepper

    @property
    def evaluations(self) -> int:
        """How many candidates have been told."""
        return self._stepper.spent + len(self._told)

    @property
    def tasks(self) -> np.ndarray | None:
        """With several tasks, the task (k,) of each row of the last `ask`."""
        return self._tasks

    def ask(self, limit: int | None = None) -> np.ndarray:
        """The candidates (k, n_var) to evaluate next. Until `tell`, it returns the same ones.

        With `limit`, it hands out at most that many of the algorithm's batch at a time, which
        changes no step. ``ask(1)`` therefore saves every single evaluation to the checkpoint.
        Rows are in float64 or int64. Once the space is used up, there are none.
        """
        limit = None if limit is None else checks.whole_number("limit", limit)
        if self.done:
            is_used_up = self.evaluations < self._settings["evaluations"]
            if not (is_used_up and self._engine.elimination is not None):
                raise InputError(
                    "The budget is spent. Loop while not optimizer.done, then result()."
                )
            return widened(np.empty((0, self._engine.context.space.n_var), self._row_type))
        x, self._tasks = jax.tree.map(
            lambda rows: rows[len(self._told) :][:limit], self._next_candidates()
        )
        self._offered = len(x)
        return widened(x)

    def _next_candidates(self) -> tuple[np.ndarray, np.ndarray | None]:
        with self._precision():
            self._stepper, self._ahead = self._ahead or self._gone_on(self._stepper), None
            if self._stepper.done:
                return np.empty((0, self._engine.context.space.n_var)), None
            return self._stepper.ask()

    def _read_answers(self, f: Any, constraints: Any, waiting: int) -> np.ndarray:
        """(k, n_obj + n_constraints) for the rows that were handed out last."""
        context = self._engine.context
        given = len(f) if isinstance(f, list | tuple) or np.ndim(f) else 1
        k = self._offered or min(waiting, max(1, given))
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
        stepper, n_obj = self._stepper, self._engine.context.n_obj
        if stepper.asked is None and hasattr(f, "__len__") and not len(f) and self.done:
            return  # The answer to the empty batch of a space that is used up.
        if stepper.asked is None or self._offered == 0:
            raise InputError("No candidates are waiting for values. Call ask before each tell.")
        wanted = int(stepper.asked.mask.sum())
        told = np.vstack([self._told, self._read_answers(f, constraints, wanted - len(self._told))])
        if len(told) == wanted:
            with self._precision():
                stepper.tell(told[:, :n_obj], told[:, n_obj:])
                if stepper.spent >= self._settings["evaluations"]:
                    self._gone_on(stepper)
        self._told = told[:0] if len(told) == wanted else told
        self._offered = 0
        if self._checkpoint is not None:
            self._save(self._checkpoint)

    def update(self, **settings: Any) -> None:
        """Change numbers of the algorithm, such as POMC's `budget`, from the next batch on.

        To resume from a checkpoint, give the algorithm with the numbers that it had last.
        """
        with self._precision():
            self._engine = arguments.with_numbers(self._engine, settings)
            self._stepper.engine = as_arrays(self._engine)
        self._ahead = None
        self._settings = self._settings | {"algorithm": describe(self._engine.algorithm)}

    def result(self) -> Result:
        """The current population, as a `Result` of one seed. A half-told batch is not in it yet."""
        if self._stepper.carry is None:
            raise InputError(
                "Nothing has been evaluated yet, or only a part of the first batch. "
                "Go on with ask and tell."
            )
        with self._precision():
            answer = self._stepper.answer()
            example = self._stepper.snapshot()
        records = Records(example, 1, rescored=answer.standard_error is not None)
        records.add(0, answer, self._stepper.trail)
        result = records.result(
            seeds=np.array([self._seed], np.uint32),
            maximize=self._stepper.engine.maximize,
            settings=self._settings,
        )
        is_spoilt = np.zeros(1, bool) if self._defaults.x64 else has_coarse_front(result)
        return warn_of_concerns(with_doubt(result, self._defaults.doubt, is_spoilt))

    def _fixed(self) -> dict[str, Any]:
        """The settings that a saved run must share."""
        own = {"seed": self._seed, "maximize": list(self._engine.maximize)}
        return fixed_settings(self._settings) | own

    def _save(self, path: str | os.PathLike[str]) -> None:
        # The next candidates are saved too, so that another machine resumes with the same ones.
        self._next_candidates()
        stepper = self._stepper
        kept = stepper.trail.archive and stepper.trail.archive.kept()
        parts = {"carry": stepper.carry, "asked": stepper.asked, "tally": stepper.tally}
        arrays = _store.named_leaves(parts | {"kept": kept}) | stepper.trail.evaluated.arrays()
        arrays |= {"keys": stepper.keys, "told": self._told}
        manifest = {
            "run": self._fixed(),
            "identity": self._identity.refreshed(),
            "step": stepper.step,
            "is_revalued": stepper.is_revalued,
        }
        _store.write(path, FORMAT, VERSION, manifest, arrays, overwrite=True)

    def _check_same(self, path: str | os.PathLike[str], manifest: dict[str, Any]) -> None:
        given = json.loads(json.dumps(self._fixed()))
        for name in manifest["run"] | given:
            _store.check_same(path, name, manifest["run"].get(name), given.get(name))
        if "identity" in manifest:
            self._identity.learn_from(manifest["identity"])
            if change := self._identity.objection(manifest["identity"]):
                raise refusal(Path(path), "run", change, may_be_the_same=True)

    def _resume(self, path: str | os.PathLike[str]) -> None:
        manifest, arrays = _store.read(path, FORMAT, VERSION)
        stepper = self._stepper
        with _store.reading(path):
            self._check_same(path, manifest)
            carry = example_carry(stepper.engine) if _store.under("carry.", arrays) else None
            like = {"carry": carry, "kept": carry and stepper.engine.logs_to_host and carry.log}
            saved = _store.fill_leaves({k: v or None for k, v in like.items()}, arrays)
            stepper.carry = saved["carry"]
            stepper.trail.record({}, saved["kept"])
            stepper.trail.evaluated.restore(arrays)
            stepper.keys, stepper.step = arrays["keys"], manifest["step"]
            stepper.is_revalued = manifest.get("is_revalued", False)
            stepper.resume_round(_store.under("asked.", arrays), _store.under("tally.", arrays))
            self._told = arrays["told"]
