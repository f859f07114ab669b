"""``evojax-mo run``."""

import argparse
import collections
import contextlib
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from evojax_mo import _targets
from evojax_mo.cli import scores
from evojax_mo.cli.evaluation_flags import evaluation_options
from evojax_mo.cli.output import print_json, stop_on_termination
from evojax_mo.core.errors import InputError
from evojax_mo.core.problem import Problem
from evojax_mo.io import _directions, _store, _tables
from evojax_mo.io._tables import aligned
from evojax_mo.runner.result import Result
from evojax_mo.runner.result import remarks as remarks_on
from evojax_mo.runner.run import run

_EXTRAS = ("fronts.csv", "scores.csv", "fronts.png")
_LOG = "log.csv"
_LABELS = {"hypervolume": "hypervolume", "igd_plus": "IGD+", "cover": "cover value"}


def _file_names(with_log: bool) -> list[str]:
    return [*_EXTRAS, _LOG] if with_log else list(_EXTRAS)


def _check_folder(arguments: argparse.Namespace) -> None:
    _store.check_free(arguments.out, arguments.overwrite)
    for name in _file_names(arguments.log):
        if (Path(arguments.out).expanduser() / name).exists() and not arguments.overwrite:
            raise InputError(
                f"{arguments.out} already holds {name}. Choose another folder, or add --overwrite."
            )


def _true_front(problem: Problem, reference: list[float] | None) -> np.ndarray | None:
    """Also refuses, before the run, what could not be scored after it."""
    if problem.tasks:
        raise InputError("The command line runs one task at a time. Use Python for several.")
    if reference is not None and len(reference) not in (1, problem.n_obj):
        raise InputError(
            f"--reference has {len(reference)} values, but {problem.name} has {problem.n_obj} "
            "objectives. Give one value for each, or one for all."
        )
    return problem.pareto_front(1000) if problem.has_front else None


def _run(arguments: argparse.Namespace) -> tuple[Problem, Any, Result]:
    problem = _targets.find_problem(arguments.problem, dict(arguments.problem_set))
    options = dict(arguments.set)
    if arguments.population_size is not None:
        options["population_size"] = arguments.population_size
    algorithm = _targets.find_algorithm(arguments.algorithm, options, problem)
    front = _true_front(problem, arguments.reference)
    passed: tuple[str, ...] = ("seeds", "evaluations", "chunk_size", "archive", "history", "dtype")
    passed += ("checkpoint", "devices", "same_problem")
    settings = {name: getattr(arguments, name) for name in passed} | evaluation_options(arguments)
    return problem, front, run(algorithm, problem, progress=not arguments.quiet, **settings)


def _save(result: Result, arguments: argparse.Namespace) -> Path:
    """If the folder has become unusable during the run, save elsewhere rather than lose it."""
    try:
        return result.save(arguments.out, overwrite=arguments.overwrite)
    except (InputError, OSError) as error:
        rescue = result.save(tempfile.mkdtemp(prefix="evojax-mo-"))
        raise OSError(f"{error} The result was saved in {rescue} instead.") from error


def _write_extras(
    folder: Path, result: Result, problem: Problem, values: dict[str, Any], front: Any
) -> None:
    from matplotlib.figure import Figure

    from evojax_mo import plots

    pieces = [result._front_rows(i, mask) for i, mask in enumerate(result.mask)]
    seed, row = np.repeat(np.arange(len(pieces)), list(map(len, pieces))), np.concatenate(pieces)
    columns = result._value_columns((seed, row))
    for name, column in problem.space.columns(result.x[seed, row]).items():
        columns[f"{name} (variable)" if name in columns else name] = column
    columns |= result._error_columns((seed, row))
    marked = _directions.with_column(list(columns.items()), result.objective_names, result.maximize)
    _tables.write_csv(folder / "fronts.csv", marked)
    counts = {name: getattr(result, name) for name in ("feasible", "evaluations", "failures")}
    _tables.write_csv(folder / "scores.csv", {"seed": result.seeds, **values, **counts}.items())
    ranked = np.argsort(next(iter(values.values()), result.seeds), kind="stable")
    figure = Figure(figsize=(6.4, 5), layout="constrained")
    if scores.covers(result):
        plots.best_values(result, figure=figure)
    else:
        plots.fronts(result, front, index=int(ranked[len(ranked) // 2]), figure=figure)
    figure.savefig(folder / "fronts.png", dpi=150)


def _print(summary: dict[str, Any], with_log: bool) -> None:
    seconds = summary["seconds"]
    print(
        f"{summary['algorithm']} on {summary['problem']}: {summary['seeds']:,} seed(s) of "
        f"{summary['evaluations']:,} evaluations in {seconds['run']:.1f} s, after "
        f"{seconds['compile']:.1f} s of compilation\n"
    )
    rows = [
        [label, *("-" if np.isnan(v) else f"{v:.6g}" for v in summary[name].values())]
        for name, label in _LABELS.items()
        if name in summary
    ]
    if rows:
        print(aligned([["", "mean", "sd", "min", "median", "max"], *rows]), end="\n\n")
    if summary["reference"]:
        print(f"Reference point: {', '.join(f'{value:.10g}' for value in summary['reference'])}")
    for remark in summary["remarks"]:
        print(remark)
    if summary["out"]:
        files = ", ".join(_file_names(with_log))
        print(f"Saved in {summary['out']}: {files}, and arrays for evojax_mo.load")
    else:
        print("Nothing was saved. Add --out DIR to keep the fronts.")


def execute(arguments: argparse.Namespace) -> None:
    if arguments.out is not None:
        _check_folder(arguments)
    stop_on_termination()
    # A user's prints must not spoil --json.
    with contextlib.redirect_stdout(sys.stderr), _targets.blaming_users_files():
        problem, front, result = _run(arguments)
    folder = None if arguments.out is None else _save(result, arguments)
    if folder is not None and result.log is not None:
        columns = [(name, column.to_numpy()) for name, column in result.log.items()]
        marked = _directions.with_column(columns, result.objective_names, result.maximize)
        _tables.write_csv(folder / _LOG, marked)
    explanations = remarks_on(result)
    result, archived = result.archive or result, result.archive is not None
    given = arguments.reference and np.broadcast_to(arguments.reference, problem.n_obj)
    values, reference, remarks = scores.score(result, problem, front, given, not arguments.quiet)
    remarks += explanations
    if archived:
        remarks.append("The scores and fronts are those of the archive.")
    if folder is not None:
        _write_extras(folder, result, problem, values, front)
    summary = {
        "algorithm": result.settings["algorithm"]["type"],
        "problem": problem.name,
        "seeds": len(result.seeds),
        "evaluations": int(result.evaluations.max()),
        "feasible_seeds": int(result.feasible.sum()),
        "failures": int(result.failures.sum()),
        "stop_reasons": collections.Counter(np.asarray(result.stop_reason).tolist()),
        **{name: scores.summarise(per_seed) for name, per_seed in values.items()},
        "reference": None if reference is None else reference.tolist(),
        "seconds": result.seconds,
        "remarks": remarks,
        "out": folder and str(folder),
    }
    if arguments.json:
        print_json(summary)
    else:
        _print(summary, arguments.log)
