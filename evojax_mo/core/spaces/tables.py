"""Reading points from a table, by the names of its columns."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from evojax_mo.core.errors import InputError, RunWarning

Columns = dict[str, np.ndarray]


def named_columns(points: Any) -> Columns | None:
    """The columns of a data frame, of one of its rows, of a record array or of a dictionary.

    None means that `points` has no names, and is to be read by position.
    """
    if getattr(getattr(points, "dtype", None), "names", None):
        labels = list(points.dtype.names)
    elif hasattr(points, "columns"):
        labels = list(points.columns)
    elif isinstance(points, Mapping) or hasattr(points, "keys"):
        labels = list(points.keys())
    else:
        return None
    if not any(isinstance(label, str) for label in labels):
        return None
    if len(set(labels)) < len(labels):
        raise InputError("The table of points has two columns of the same name. Rename one.")
    return {str(label): np.asarray(points[label]) for label in labels}


def _plain(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


def find_column(table: Columns, name: str) -> np.ndarray | None:
    """A variable's column. Letter case and spaces matter only if two columns differ by them."""
    for wanted in f"{name} (variable)", name:  # Our tables add that word where names would clash.
        if wanted in table:
            return table[wanted]
    alike = [column for label, column in table.items() if _plain(label) == _plain(name)]
    return alike[0] if len(alike) == 1 else None


def columns_in_order(table: Columns, names: Sequence[str], named_by_user: bool) -> list[np.ndarray]:
    """The columns called `names`. Any others, such as a result's objectives, are left out.

    A table that has none of the names, but the right width, is read from left to right.
    """
    counted_from_zero = [f"x{place}" for place in range(len(names))]
    if not named_by_user and all(find_column(table, own) is not None for own in counted_from_zero):
        names = counted_from_zero
    found = [find_column(table, name) for name in names]
    missing = [name for name, column in zip(names, found, strict=True) if column is None]
    if not missing:
        return [column for column in found if column is not None]
    listed = ", ".join(list(table)[:12])
    if len(missing) < len(names) or len(table) != len(names):
        raise InputError(
            f"The table of points has no column {missing[0]!r}. Its columns are {listed}. "
            "Give every variable a column of its name, or pass an array."
        )
    if named_by_user:
        message = (
            f"The table's columns ({listed}) do not bear the variables' names, so they were read "
            f"in the order {', '.join(names[:12])}. Rename them, or pass an array."
        )
        warnings.warn(message, RunWarning, stacklevel=2)
    return list(table.values())


def positions_of(cells: np.ndarray, labels: Sequence[Any]) -> np.ndarray:
    """Where each cell stands among `labels`. A label that has been through a file is its text."""
    texts = [str(label) for label in labels]

    def position(cell: Any) -> int:
        if cell in labels:
            return labels.index(cell)
        if str(cell) in texts:
            return texts.index(str(cell))
        if None in labels and str(cell) in ("nan", "<NA>", ""):  # Data frames lose None.
            return labels.index(None)
        raise InputError(f"{cell!r} is not a choice. Choose from: {', '.join(texts[:24])}.")

    return np.array([position(cell) for cell in cells.ravel().tolist()], int).reshape(cells.shape)
