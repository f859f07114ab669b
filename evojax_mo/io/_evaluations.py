"""Reading a text table of earlier evaluations."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from evojax_mo.core.errors import InputError
from evojax_mo.core.spaces import Binary, Categorical, Mixed, Permutation, Space
from evojax_mo.core.spaces.described import column_names
from evojax_mo.io import _numbers
from evojax_mo.io._columns import plain
from evojax_mo.io._rows import Row, fault, read_text, split_rows

_GAPS = frozenset(["", "na", "n/a", "nan", "-nan", "<na>", "null", "none", "-", "?"])
_FAILURES = frozenset(["failed", "fail", "error", "crashed", "timeout"])
_FLAGS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]\d][^\[\]]*\])\s*$")
_WHOLE = re.compile(r"[+-]?\d{1,19}", re.ASCII)
_MOST_TITLE_LINES = 30


def _variables(space: Space) -> dict[str, Space]:
    """The name of each variable's column, and the part of the space that it belongs to."""
    if isinstance(space, Mixed):
        named_parts = zip(space.names, space.parts, strict=True)
        return {own: part for name, part in named_parts for own in column_names(name, part.n_var)}
    names = [*space.columns(np.zeros((0, space.n_var), space.dtype))]
    names += [f"x{place}" for place in range(space.n_var + 1)]  # They may count from zero.
    return dict.fromkeys(names, space)


def _places(
    path: Path, header: Row, names: Sequence[str], variables: Sequence[str]
) -> dict[str, int]:
    """Where each name stands in a header. Case, punctuation and a unit in brackets may differ."""
    cells = [cell.removeprefix("'") for cell in header.cells]
    spellings = cells, [plain(cell) for cell in cells], [plain(_UNIT.sub("", c)) for c in cells]
    places = {}
    for name in [*names, *(f"{own} (variable)" for own in variables)]:
        for spelt, wanted in zip(spellings, (name, plain(name), plain(name)), strict=True):
            if spelt.count(wanted) > 1:
                raise fault(path, header.line, f"two columns are named {name}. Keep one.")
            if wanted in spelt:
                places[name] = spelt.index(wanted)
                break
    return places


def _labels_of(part: Space | None) -> Sequence[object]:
    if isinstance(part, Categorical):
        return part.choices
    return part.labels or () if isinstance(part, Permutation) else ()


def _label(cell: str, labels: Sequence[object], mark: str) -> object:
    """The label that a cell stands for, or else the cell."""
    value = _numbers.number(cell, mark)
    for text in cell, cell.removeprefix("'"):
        for same in str, str.casefold:
            found = [label for label in labels if same(str(label)) == same(text)]
            if len(found) == 1:
                return found[0]
    if value is not None and value in labels:
        return labels[labels.index(value)]
    return "" if cell.lower() in _GAPS else cell


def _number(path: Path, line: int, name: str, cell: str, mark: str, part: Space | None) -> float:
    word = cell.lower()
    if isinstance(part, Binary) and word in _FLAGS:
        return _FLAGS[word]
    if word in _GAPS:
        return np.nan
    if part is None and (word in _FAILURES or _numbers.SPREADSHEET_ERROR.fullmatch(cell)):
        return np.nan
    if part is None and word.lstrip("+-") in ("inf", "infinity"):
        return float(word)
    value = _numbers.number(cell, mark)
    if value is None:
        raise fault(path, line, f"{name} is {cell[:40]!r}. Write a plain number, or nothing.")
    is_too_long_for_floats = abs(value) > 2**52 and _WHOLE.fullmatch(cell)
    return int(cell) if is_too_long_for_floats else value


def read_columns(path: Path, space: Space, outputs: Sequence[str]) -> dict[str, np.ndarray]:
    """The columns of a file that hold the space's variables, or one of the `outputs`.

    An empty cell is NaN. The decimal mark is decided once, for all of these columns.
    """
    variables = _variables(space)
    rows = split_rows(read_text(path), path)
    names = [*variables, *outputs]
    found = [_places(path, row, names, list(variables)) for row in rows[:_MOST_TITLE_LINES]]
    top = max(range(len(found)), key=lambda i: (len(found[i]), -i))
    header, places = rows[top], found[top]
    if not places.keys() & set(outputs):
        raise InputError(
            f"{path} has no column named {outputs[0]!r}. It needs a header with the names of the "
            f"variables and the objectives. Its first row is {', '.join(rows[0].cells[:12])}."
        )
    body = [row for row in rows[top + 1 :] if row.cells != header.cells]
    if not body:
        raise InputError(f"{path} has no rows below its header.")
    for line, cells in body:
        if len(cells) > len(header.cells):
            cause = f"{len(cells)} cells are more than the header's {len(header.cells)}. "
            raise fault(path, line, cause + "Put text that holds the separator in quotation marks.")
    if body[-1].cells[0].lower().rstrip(":") in ("total", "totals", "sum", "mean", "average"):
        raise fault(path, body[-1].line, "this looks like a summary of the rows. Remove it.")
    texts = {
        name: [cells[place] if place < len(cells) else "" for _, cells in body]
        for name, place in places.items()
    }
    distinct = dict.fromkeys(cell for cells in texts.values() for cell in cells[:5000])
    mark, doubt = _numbers.decimal_mark(list(distinct), False)
    if doubt:
        raise InputError(f"{path}: the comma in {doubt!r} is ambiguous. Use a decimal point.")
    columns = {}
    for name, cells in texts.items():
        is_shadowed = f"{name} (variable)" in places
        part = None if is_shadowed else variables.get(name.removesuffix(" (variable)"))
        if labels := _labels_of(part):
            meanings = {cell: _label(cell, labels, mark) for cell in set(cells)}
            columns[name] = np.fromiter((meanings[cell] for cell in cells), object)
        else:
            lines = (row.line for row in body)
            values = [
                _number(path, *own, mark, part)
                for own in zip(lines, [name] * len(cells), cells, strict=True)
            ]
            columns[name] = np.array(values, object if int in map(type, values) else float)
    return columns
