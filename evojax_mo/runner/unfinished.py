"""Opening the folder of a run that is under way, or has been cut off."""

from pathlib import Path
from typing import Any

import jax
import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.population import Population
from evojax_mo.io import _store
from evojax_mo.runner import checkpoint, journal
from evojax_mo.runner.log import KNOWN, Evaluation, as_table
from evojax_mo.runner.records import stack_padded_sets
from evojax_mo.runner.result import UNFINISHED, Result
from evojax_mo.runner.snapshot import Snapshot
from evojax_mo.runner.starts import Known
from evojax_mo.subset._archive import HostArchive


def _best_so_far(
    rows: list[Evaluation],
    spent: list[Evaluation],
    no_rows: np.ndarray,
    about: dict[str, Any],
    maximize: tuple[bool, ...],
) -> Snapshot:
    """The non-dominated among one seed's `rows`, for each task. It has paid for those `spent`."""
    n_obj = about["n_obj"]

    def as_known(own: list[Evaluation]) -> Known:
        x = np.array([each.x for each in own], no_rows.dtype).reshape(-1, no_rows.shape[1])
        values = np.reshape([each.values for each in own], (-1, n_obj + about["n_constraints"]))
        return Known(x, values[:, :n_obj], values[:, n_obj:])

    fronts = []
    for task in range(about["n_tasks"]):
        archive = HostArchive()
        archive.add(as_known([own for own in rows if (own.task or 0) == task]).population(maximize))
        fronts.append(archive.kept())
    best: Population = jax.tree.map(lambda *arrays: np.concatenate(arrays), *fronts)
    tasks = np.repeat(np.arange(len(fronts)), [front.size for front in fronts])
    return Snapshot(
        x=best.x,
        f=checks.flip(best.f, maximize),
        violation=best.violation,
        mask=best.mask,
        task=tasks if len(fronts) > 1 else None,
        evaluations=np.int32(len(spent)),
        failures=np.int32((~as_known(spent).is_valid).sum()),
        dropped=np.int32(0),
    )


def _from_journals(folder: Path, head: journal.Entry) -> Result:
    settings, maximize = head["settings"], tuple(head["maximize"])
    no_rows = np.empty((0, head["n_var"]), head["row_type"])
    about = dict(settings["problem"])
    by_seed: dict[int, list[Evaluation]] = {}
    known: list[Evaluation] = []
    for entry in journal.read(folder):
        about |= entry.get("names", {})
        if "values" in entry:
            evaluation = journal.evaluation_of(entry, no_rows.dtype)
            is_known = evaluation.status == KNOWN
            (known if is_known else by_seed.setdefault(evaluation.seed, [])).append(evaluation)
    seeds = sorted(by_seed) or head["seeds"][:1]
    spent = [by_seed.get(seed, []) for seed in seeds]
    answers = [_best_so_far(known + own, own, no_rows, about, maximize) for own in spent]
    return Result(
        **vars(stack_padded_sets(answers)),
        seeds=np.array(seeds, np.uint32),
        maximize=maximize,
        settings=settings | {"problem": about},
        stop_reason=np.full(len(seeds), UNFINISHED),
        log=as_table([evaluation for own in spent for evaluation in own], about, no_rows),
        versions=head["versions"],
    )


def _from_states(folder: Path) -> Result | None:
    about, states = checkpoint.latest_states(folder)
    answers = {seed: _store.under("answer.", state) for seed, state in sorted(states.items())}
    answers = {seed: answer for seed, answer in answers.items() if answer}
    if not answers:
        return None
    settings = about["identity"]["settings"] | {"evaluations": max(about["budgets"])}
    return Result(
        **vars(stack_padded_sets([Snapshot(**answer) for answer in answers.values()])),
        seeds=np.array(list(answers), np.uint32),
        maximize=tuple(settings["maximize"]),
        settings=settings,
        stop_reason=np.full(len(answers), UNFINISHED),
        versions=about["versions"],
    )


def holds_a_run(folder: Path) -> bool:
    return any(folder.glob(journal.PATTERN)) or any(folder.glob(checkpoint.PATTERN))


def load_unfinished(folder: Path) -> Result:
    """The best of what a checkpoint's folder holds. Nothing in it is changed."""
    heads = [head for _, head in journal.heads_in(folder)]
    with _store.reading(folder):
        for head in heads:
            kind = head["format"].removeprefix("evojax_mo.")
            _store.check_stamp(folder, head, kind, checkpoint.VERSION)
        result = _from_journals(folder, heads[-1]) if heads else _from_states(folder)
    if result is None:
        raise InputError(
            f"{folder} holds a run's state, but no points that can be read without its code. "
            "Repeat the call of run to get its result."
        )
    return result
