"""``evojax-mo design``."""

import argparse
import contextlib
import sys
from pathlib import Path
from typing import Any

from evojax_mo import _targets, design
from evojax_mo.cli.output import print_json, stop_on_termination
from evojax_mo.core.errors import InputError, suggestion
from evojax_mo.design._instances import read_problems
from evojax_mo.runner.arguments import read_seeds


def _space(name: str, problems: list[Any]) -> design.DesignSpace:
    if _targets.is_file(name):
        return _targets.from_file(name, design.DesignSpace, {})
    counts = {own.problem.n_obj for own in problems}
    spaces = {
        "automoea": lambda: design.automoea_space(counts.pop() if len(counts) == 1 else None),
        "auto-moead": design.moead_space,
        "nsga2": design.nsga2_space,
        "portfolio": design.nsga2_space,
    }
    if name.lower().rstrip("+") not in spaces:
        raise InputError(f"There is no space {name!r}. {suggestion(name, spaces)}")
    return spaces[name.lower().rstrip("+")]()


def _designed(arguments: argparse.Namespace) -> tuple[design.Design, Any]:
    train, test = (
        [dict(arguments.problem_set) | entry for entry in entries]
        for entries in (arguments.train, arguments.test)
    )
    seeds, problems = read_seeds(arguments.seeds), read_problems(train, arguments.evaluations)
    problems += read_problems(test, arguments.evaluations) if test else []
    space = _space(arguments.space, problems).fix(**dict(arguments.set))
    names = ["evaluations", "runs", "metric", "method", "seed", "out", "members"]
    names += ["dtype", "devices", "chunk_size", "same_problem"]
    options = {k: v for k in names if (v := getattr(arguments, k)) is not None}
    if arguments.space.lower() == "portfolio" or arguments.members is not None:
        found = design.build_portfolio(train, space=space, progress=not arguments.quiet, **options)
    else:
        found = design.tune(space, train, progress=not arguments.quiet, **options)
    folder = Path(arguments.out).expanduser() / "report"
    return found, found.report(test, folder, seeds=seeds) if test else None


def execute(arguments: argparse.Namespace) -> None:
    stop_on_termination()
    # A user's prints must not spoil --json.
    with contextlib.redirect_stdout(sys.stderr), _targets.blaming_users_files():
        found, report = _designed(arguments)
    folder, comparison = Path(arguments.out).expanduser(), report and report.compare()
    if arguments.json:
        names = "configurations", "method", "metric", "runs", "computed", "seconds"
        summary = {name: getattr(found, name) for name in names}
        summary["test"] = comparison and comparison.table.to_dict("records")
        print_json(summary | {"design": str(folder / "design.toml")})
        return
    print(found)
    print(f"{comparison}\n" if report else "Add --test PROBLEM to compare it with the default.")
    times = ", ".join(f"{name} {value:.1f} s" for name, value in found.seconds.items())
    print(f"{found.computed:,} runs were computed now. Time: {times}", file=sys.stderr)
    saved = "design.toml, trials.csv, search.png" + ", report/report.html" * bool(report)
    print(f"Saved in {folder}: {saved}")
