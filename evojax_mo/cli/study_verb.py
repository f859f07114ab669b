"""``evojax-mo study``."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator

import jax

from evojax_mo import _targets
from evojax_mo.cli.output import print_json, stop_on_termination
from evojax_mo.core.errors import InputError
from evojax_mo.studies import Study, join_processes
from evojax_mo.studies._file import read_study
from evojax_mo.studies._report import disagreements


@contextlib.contextmanager
def _output_to_standard_error() -> Iterator[None]:
    """A user's prints, and those of compiled libraries, must not spoil --json."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _join(arguments: argparse.Namespace) -> bool:
    """Connect to the other processes, if there are any."""
    given = arguments.coordinator, arguments.processes, arguments.process_id
    if given == (None,) * 3 and not arguments.distributed:
        return False
    if not arguments.distributed and None in given:
        raise InputError("Give --coordinator, --processes and --process-id, or else --distributed.")
    if None not in given and not (
        0 <= given[2] < given[1] and given[0].rpartition(":")[2].isdigit()
    ):
        raise InputError(
            "Give --coordinator as HOST:PORT, and --process-id from 0 to processes - 1."
        )
    join_processes(*given)
    return True


def execute(arguments: argparse.Namespace) -> None:
    read_study(arguments.file.expanduser())  # A mistake in it should not wait for the others.
    with _output_to_standard_error(), _targets.blaming_users_files():
        joined = _join(arguments)
        stop_on_termination()
        first, options = jax.process_index() == 0, {"devices": arguments.devices}
        options["same_problem"] = arguments.same_problem
        study = Study.from_file(arguments.file)
        report = not (joined or arguments.no_report)
        outcome = study.run(
            arguments.out, report=report, progress=first and not arguments.quiet, **options
        )
        if joined:  # The others may leave while the first writes the report.
            jax.distributed.shutdown()
            if not first:
                return
            if not arguments.no_report:
                outcome.report()
    comparisons = list(map(outcome.compare, outcome.indicators))
    for note in disagreements(outcome.table, outcome.indicators):
        print(note, file=sys.stderr)
    if arguments.json:
        found = {
            c.indicator: {"table": c.table.to_dict("records"), "tally": c.tally.to_dict("records")}
            | {"baseline": c.baseline, "friedman_p": c.friedman_p}
            for c in comparisons
        }
        counts = {"runs": len(outcome.table), "computed": outcome.computed}
        print_json(counts | found | {"seconds": outcome.seconds, "out": str(outcome.folder)})
        return
    print(*comparisons, sep="\n\n", end="\n\n")
    times = ", ".join(f"{name} {value:.1f} s" for name, value in outcome.seconds.items())
    print(f"{len(outcome.table):,} runs, {outcome.computed:,} of them computed now.")
    print(f"Time: {times}", file=sys.stderr)
    if not arguments.no_report:
        print(f"Saved in {outcome.folder}: report.html, scores.csv, tables/ and figures/")
