"""The flags of ``evojax-mo run`` that say how evaluations are made, kept and stopped."""

import argparse
import builtins
import sys
from typing import Any

from evojax_mo.cli.values import count, point
from evojax_mo.core.errors import InputError


def _count_or_none(text: str) -> int | None:
    return None if text.lower() == "none" else count(text)


def add_evaluation_flags(run: argparse.ArgumentParser) -> None:
    add = run.add_argument_group("simulators and other functions in plain Python").add_argument
    add("--workers", type=count, metavar="N", help="evaluate in N processes")
    add("--asynchronous", action="store_true", help="let no worker wait for the slowest")
    add("--timeout", type=float, metavar="S", help="end an evaluation after S seconds, as failed")
    add("--catch", action="append", default=[], metavar="ERROR", help="count this as a failure")
    add(
        "--retries", type=count, default=0, metavar="N", help="try a failed evaluation N times more"
    )
    add(
        "--give-up-after",
        type=_count_or_none,
        default=25,
        metavar="N|none",
        help="stop if the first N evaluations all fail (default 25)",
    )
    add = run.add_argument_group("keeping and stopping").add_argument
    add("--log", action="store_true", help="save every evaluation in log.csv")
    add("--known", action="append", metavar="FILE", help="earlier evaluations: a CSV or a result")
    add("--seconds", type=float, metavar="S", help="end the run after S seconds")
    add("--stagnation", type=count, metavar="G", help="end a seed after G idle generations")
    add("--target", type=point, metavar="A,B", help="end a seed once a point is this good")


def _exception_named(name: str) -> type[Exception]:
    """A built-in exception, or one that the problem's file defines or imports."""
    module, _, last = name.rpartition(".")
    users = [own for key, own in sys.modules.items() if key.startswith("_evojax_mo_user:")]
    for place in [sys.modules.get(module)] if module else [*users, builtins]:
        found = getattr(place, last, None)
        if isinstance(found, type) and issubclass(found, Exception):
            return found
    raise InputError(f"--catch names no exception {name!r}. To catch them all, give Exception.")


def evaluation_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments for `run`. The problem's file must have been loaded."""
    from evojax_mo.runner.stopping import Stop

    if arguments.log and arguments.out is None and arguments.checkpoint is None:
        raise InputError("--log needs a place for the log. Add --out DIR.")
    passed = "workers", "asynchronous", "timeout", "retries", "give_up_after", "log", "known"
    options = {name: getattr(arguments, name) for name in passed}
    options["catch"] = [_exception_named(name) for name in arguments.catch]
    rules = {name: getattr(arguments, name) for name in ("seconds", "stagnation", "target")}
    if any(rule is not None for rule in rules.values()):
        options["stop"] = Stop(**rules)
    return options
