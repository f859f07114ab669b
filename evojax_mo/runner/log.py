"""The record of single evaluations, and the table that is made of it."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from evojax_mo.core.names import numbered
from evojax_mo.core.plain_data import as_plain_data
from evojax_mo.core.spaces.described import described_columns

if TYPE_CHECKING:
    import pandas as pd

OK, FAILED, REPEATED, KNOWN = "ok", "failed", "repeated", "known"


class Evaluation(NamedTuple):
    """One finished evaluation.

    Attributes:
        trial: Its number among its seed's, in the order in which they were handed out.
        values: The objectives in the user's signs, and then the constraint values.
        status: `OK`, `FAILED`, `REPEATED`, or what a worker has reported. See docs/simulators.md.
        extras: The function's other outputs, as JSON data.
    """

    seed: int
    trial: int
    x: np.ndarray
    task: int | None
    values: np.ndarray
    status: str
    reason: str = ""
    seconds: float = 0.0
    attempts: int = 1
    extras: Mapping[str, object] | None = None


def verdict(f: Sequence[float], g: Sequence[float]) -> tuple[str, str]:
    """The status and the reason of an evaluation that has answered."""
    if not all(value - value == 0 for value in f):
        return FAILED, "an objective is NaN or infinite"
    if any(value != value for value in g):
        return FAILED, "a constraint is NaN"
    return OK, ""


def output_names(about: Mapping[str, Any]) -> tuple[Sequence[str], Sequence[str]]:
    """The names of the objectives and the constraints, from a result's settings of its problem."""
    objectives = about.get("objective_names") or numbered("f", about["n_obj"])
    return objectives, about.get("constraint_names") or numbered("g", about["n_constraints"])


def apart(columns: Mapping[str, Any], taken: Any, suffix: str) -> dict[str, Any]:
    """`columns`, with a word added to each name that is `taken`."""
    return {f"{name} ({suffix})" if name in taken else name: own for name, own in columns.items()}


def as_table(
    evaluations: Sequence[Evaluation], about: Mapping[str, Any], no_rows: np.ndarray
) -> "pd.DataFrame":
    """A row for each evaluation, by seed and trial.

    `about` describes the problem, and `no_rows` (0, n_var) has the type of its points.
    """
    import pandas as pd

    rows = sorted(evaluations, key=lambda own: (own.seed, own.trial))
    objectives, constraints = output_names(about)
    width = len(objectives) + len(constraints)
    values = np.array([own.values for own in rows], float).reshape(-1, width)
    outputs = dict(zip([*objectives, *constraints], values.T, strict=True))

    def field(name: str, dtype: type) -> np.ndarray:
        return np.array([getattr(own, name) for own in rows], dtype)

    first = {"seed": field("seed", np.int64), "trial": field("trial", np.int64)}
    if about["n_tasks"] > 1:
        first["task"] = field("task", np.int64)
    last = {"status": field("status", str), "reason": field("reason", object)}
    if any(own.attempts > 1 for own in rows):
        last["attempts"] = field("attempts", np.int64)
    last["seconds"] = field("seconds", float)
    violation = {"violation": np.maximum(values[:, len(objectives) :], 0).sum(1)}
    results = outputs | apart(violation if constraints else {}, outputs, "run")
    first, last = apart(first, outputs, "run"), apart(last, outputs, "run")
    taken = {*first, *results, *last}

    x = np.array([own.x for own in rows], no_rows.dtype).reshape(-1, no_rows.shape[1])
    variables = apart(described_columns(about.get("space") or {}, x), taken, "variable")
    extra_names = {name: None for own in rows for name in own.extras or ()}
    extras = {
        name: pd.Series([(own.extras or {}).get(name) for own in rows]) for name in extra_names
    }
    extras = apart(extras, {*taken, *variables}, "output")
    return pd.DataFrame(first | variables | results | extras | last)


def table_arrays(table: "pd.DataFrame") -> dict[str, np.ndarray]:
    """A table's columns by their places. Those that are not numbers become the bytes of JSON."""
    arrays = {}
    for place, (_, column) in enumerate(table.items()):
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "bif":
            arrays[f"numbers.{place}"] = column.to_numpy()
        else:
            text = json.dumps(as_plain_data(column.tolist()))
            arrays[f"json.{place}"] = np.frombuffer(text.encode(), np.uint8)
    return arrays


def table_from(names: Sequence[str], arrays: Mapping[str, np.ndarray]) -> "pd.DataFrame":
    """The inverse of `table_arrays`."""
    import pandas as pd

    columns = {}
    for place, name in enumerate(names):
        if f"numbers.{place}" in arrays:
            columns[name] = arrays[f"numbers.{place}"]
        else:
            columns[name] = np.fromiter(json.loads(arrays[f"json.{place}"].tobytes()), object)
    return pd.DataFrame(columns)
