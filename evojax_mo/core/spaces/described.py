"""Rows as named columns, from a space's description. That is all that a saved result has."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from evojax_mo.core.spaces.conditional import activity, hidden
from evojax_mo.core.spaces.discrete import labelled_columns
from evojax_mo.core.spaces.relaxed import INTEGER
from evojax_mo.core.spaces.stepped import grid_of, values_on


def column_names(name: str, width: int) -> list[str]:
    return [name] if width == 1 else [f"{name}[{i}]" for i in range(width)]


def _row_type(part: Mapping[str, Any], usual: np.dtype) -> np.dtype:
    if part.get("type") == "Permutation" or part.get("kinds", "")[:1] == INTEGER:
        return np.dtype(np.int64)
    return np.dtype(bool) if "n" in part else usual


def described_columns(described: Mapping[str, Any], x: np.ndarray) -> dict[str, np.ndarray]:
    """`Space.columns` of rows `x` (k, n_var), for the space that is `described`."""
    if "choices" in described:
        return {"x1": np.fromiter(described["choices"], object)[x[:, 0].astype(int)]}
    if described.get("type") == "Stepped":
        x = values_on(grid_of(described["lower"], described["upper"], described["step"]), x)
    if "parts" not in described or "names" not in described:
        return labelled_columns(x, described.get("labels"))
    pieces = {}
    start = 0
    for name, part in zip(described["names"], described["parts"], strict=True):
        width = part["n"] if "n" in part else len(part["lower"])
        pieces[name] = x[:, start : start + width].astype(_row_type(part, x.dtype))
        start += width
    first_entries = {name: piece[:, 0] for name, piece in pieces.items()}
    active = activity(described.get("conditions", ()), first_entries)
    columns: dict[str, np.ndarray] = {}
    for (name, piece), part in zip(pieces.items(), described["parts"], strict=True):
        values = list(described_columns(part, piece).values())
        if name in active:
            values = [hidden(column, active[name]) for column in values]
        columns.update(zip(column_names(name, len(values)), values, strict=True))
    return columns
