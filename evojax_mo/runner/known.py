"""Reading earlier evaluations, from arrays, tables, files and results."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.answers import read_values
from evojax_mo.core.errors import InputError, RunWarning
from evojax_mo.core.names import Names, numbered
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Mixed, Space
from evojax_mo.core.spaces.tables import Columns, find_column, named_columns
from evojax_mo.io._evaluations import read_columns
from evojax_mo.runner.host.evaluated import keys_of
from evojax_mo.runner.result import Result, load
from evojax_mo.runner.starts import Known

_TRIED_ROWS = 200
_FORMS = "Give (x, f), (x, f, g), a table, the name of a CSV file, a Result, or a list of those."


class Layout(NamedTuple):
    """What the evaluations are of. `problem` is None where the caller evaluates."""

    space: Space
    objective_names: Names
    constraint_names: Names
    maximize: tuple[bool, ...]
    problem: Problem | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Layout":
        names = problem.objective_names, problem.constraint_names
        return cls(problem.space, *names, problem.maximize, problem)


def _rows_in_space(space: Space, points: Any) -> tuple[np.ndarray, np.ndarray]:
    """The rows of those points that lie in the space, and (k,) which those are.

    Earlier runs may have had wider bounds or more choices, so others are only warned of.
    """
    try:
        x = space.encode(points).reshape(-1, space.n_var)
        return x, np.ones(len(x), bool)
    except InputError as error:
        first_error = error
    table = named_columns(points)
    if table is not None and any(np.ndim(column) == 0 for column in table.values()):
        raise first_error
    count = len(points if table is None else next(iter(table.values())))
    rows, is_inside = [], np.zeros(count, bool)

    def read(start: int, stop: int) -> None:
        part = points[start:stop] if table is None else {n: c[start:stop] for n, c in table.items()}
        try:
            rows.append(space.encode(part if table is None else _Table(part)))
            is_inside[start:stop] = True
        except InputError:
            if stop - start > 1:
                read(start, (start + stop) // 2)
                read((start + stop) // 2, stop)

    for row in (
        np.unique(np.linspace(0, count - 1, _TRIED_ROWS).astype(int)).tolist() if count else ()
    ):
        read(row, row + 1)
    if not is_inside.any():  # Then the fault lies with the table, and not with some of its rows.
        raise first_error
    rows.clear()
    read(0, count)
    message = (
        f"{(~is_inside).sum():,} of the {count:,} known points lie outside the space, and are left "
        f"out. The first is in row {is_inside.argmin() + 1}. {first_error}"
    )
    warnings.warn(message, RunWarning, stacklevel=2)
    return np.concatenate(rows).reshape(-1, space.n_var), is_inside


class _Table:
    """Columns that no space can mistake for the dictionary of one point."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]


def _computed_constraints(layout: Layout, x: np.ndarray, given: np.ndarray | None) -> np.ndarray:
    """All constraint values, from those that are `given`. Cheap ones are computed if missing."""
    problem, count = layout.problem, len(layout.constraint_names)
    given = np.empty((len(x), 0)) if given is None else given
    if given.shape[1] == count:
        return given
    if problem is not None and not problem.on_host and not problem.noisy:
        return np.asarray(problem._constraints_of(x))
    equalities = problem._equalities if problem is not None and problem.on_host else None
    if problem and equalities and given.shape[1] + equalities.count == count:
        return problem._with_equalities(x, given)
    raise InputError(
        f"The known evaluations need values for the constraints {list(layout.constraint_names)}. "
        "Give (x, f, g), or a table with those columns or with one named violation."
    )


def _as_constraints(violation: np.ndarray, count: int) -> np.ndarray:
    """Constraint values whose summed violation is the given one."""
    g = np.zeros((len(violation), count))
    g[:, :1] = violation[:, None]
    return g


def _from_arrays(layout: Layout, x: Any, f: Any, g: Any = None) -> Known:
    rows, is_inside = _rows_in_space(layout.space, x)
    count = len(is_inside)

    def values(what: str, given: Any, names: Names, may_be_fewer: bool) -> np.ndarray:
        if (table := named_columns(given)) is not None:
            found = _columns_named(table, names, what)
            given = np.stack(list(table.values()) if found is None else found, -1)
        array = checks.float_array(f"The known {what}", given)
        array = array[None] if count == 1 and array.ndim == 1 else array
        width = (array.shape[1] if array.ndim == 2 else 1) if may_be_fewer else len(names)
        remedy = "Give one row for each known point."
        return read_values(f"The known {what}", array, (count, width), remedy)[is_inside]

    objectives = values("objectives", f, layout.objective_names, False)
    given = None if g is None else values("constraints", g, layout.constraint_names, True)
    if given is not None and given.shape[1] > len(layout.constraint_names):
        raise InputError(
            f"The known evaluations have {given.shape[1]} constraint values each, but the problem "
            f"has {len(layout.constraint_names)}."
        )
    return Known(rows, objectives, _computed_constraints(layout, rows, given))


def _columns_named(table: Columns, names: Sequence[str], what: str) -> list[np.ndarray] | None:
    """The columns of these names as numbers, or None if the table has none of them."""
    found = [table[name] if name in table else find_column(table, name) for name in names]
    if all(column is None for column in found):
        return None
    columns = []
    for name, column in zip(names, found, strict=True):
        if column is None:
            raise InputError(f"The known evaluations have no column {name!r}, one of the {what}.")
        cells = [np.nan if str(cell) in ("<NA>", "") else cell for cell in np.ravel(column)]
        columns.append(checks.float_array(f"The known column {name!r}", cells))
    return columns


def _from_table(layout: Layout, table: Columns) -> Known:
    names = layout.objective_names
    f = _columns_named(table, names, "objectives")
    f = f or _columns_named(table, numbered("f", len(names)), "objectives")
    if f is None:
        raise InputError(
            f"The known evaluations have no columns {list(names)}. Theirs are "
            f"{', '.join(list(table)[:20])}. Rename them, or name the problem's objectives, as in "
            'n_obj=["mass", "cost"].'
        )
    equalities = layout.problem and layout.problem._equalities
    count = len(layout.constraint_names)
    columns = _columns_named(
        table,
        layout.constraint_names[: count - (equalities.count if equalities else 0)],
        "constraints",
    )
    g = None if columns is None else np.stack(columns, -1)
    if g is None and count and (violation := _columns_named(table, ["violation"], "")):
        g = _as_constraints(violation[0], count)
    outputs = {*names, *numbered("f", len(names)), *layout.constraint_names, "violation"}
    variables = {name: column for name, column in table.items() if name not in outputs}
    if not variables:
        raise InputError("The known evaluations have no columns for the variables.")
    is_named = isinstance(layout.space, Mixed)  # Then a variable may be called like an output.
    return _from_arrays(layout, _Table(table if is_named else variables), np.stack(f, -1), g)


def _from_result(layout: Layout, result: Result) -> list[Known]:
    """All seeds' populations, their archives and the log."""
    about = result.settings["problem"]
    saved_names = about.get("objective_names", layout.objective_names)
    is_renamed = layout.objective_names not in (tuple(saved_names), numbered("f", len(saved_names)))
    if result.maximize != layout.maximize or is_renamed or result.task is not None:
        raise InputError(
            "The known result has other objectives or directions than this problem. If its values "
            "hold all the same, pass result.to_frame()."
        )
    if about.get("n_constraints", 0) != len(layout.constraint_names):
        raise InputError("The known result has another number of constraints than this problem.")
    is_described = "parts" in (about.get("space") or {})  # Then choices may have changed places.
    parts = []
    for own in filter(None, [result, result.archive]):
        is_valid = ~np.isnan(own.f).any(-1)
        if is_valid.any():
            x = own.x[is_valid]
            points = _Table(own._with_variables({}, x)) if is_described else x
            g = _as_constraints(own.violation[is_valid], len(layout.constraint_names))
            parts.append(_from_arrays(layout, points, own.f[is_valid], g))
    if result.log is not None and len(result.log):
        named = layout._replace(objective_names=result.objective_names)
        parts.append(_from_table(named, named_columns(result.log) or {}))
    return parts


def _is_source(value: object) -> bool:
    return isinstance(value, str | os.PathLike | Result | tuple) or hasattr(value, "columns")


def _parts(layout: Layout, source: Any) -> list[Known]:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir():
            return _from_result(layout, load(path))
        wanted = *layout.objective_names, *layout.constraint_names, "violation"
        wanted += numbered("f", len(layout.objective_names))
        return [_from_table(layout, read_columns(path, layout.space, wanted))]
    if isinstance(source, Result):
        return _from_result(layout, source)
    if isinstance(source, list) and all(map(_is_source, source)):
        return [part for own in source for part in _parts(layout, own)]
    if isinstance(source, list) and all(isinstance(row, dict) for row in source):
        names = {name: None for row in source for name in row}
        source = {name: np.fromiter((row.get(name) for row in source), object) for name in names}
    if (table := named_columns(source)) is not None:
        return [_from_table(layout, table)] if np.size(next(iter(table.values()))) else []
    if isinstance(source, list | tuple) and len(source) in (2, 3):
        return [_from_arrays(layout, *source)] if len(source[0]) else []
    raise InputError(f"known cannot be a {type(source).__name__}. {_FORMS}")


def read_known(source: object, layout: Layout) -> Known | None:
    """The distinct points of `source`. Of a repeated one, the first valid values count."""
    if source is None:
        return None
    if layout.problem is not None and layout.problem.tasks:
        raise InputError("known is for problems of one task. Leave it out.")
    with jax.enable_x64(True):
        parts = _parts(layout, source)
    if not parts:
        return None
    known = Known(*map(np.concatenate, zip(*parts, strict=True)))
    keys = keys_of(known.x, None)
    first_row: dict[bytes, int] = {}
    for row in np.argsort(~known.is_valid, kind="stable").tolist():
        first_row.setdefault(keys[row], row)
    return known.take(np.sort(list(first_row.values())))
