"""Deciding which columns of a table are objectives, and which one names the sets."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import Any

from evojax_mo.core.errors import InputError, RunWarning, suggestion

OBJECTIVE = re.compile(r"(?:f|obj|objective)(\d+)")
_SETS = ("set", "run", "seed")
_LABELS = re.compile(r"|id|index|row|name|label|solution|date|timestamp|unnamed\d+|violation")


def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def as_list(columns: Any) -> list[Any]:
    """From a list, one item, or a text with commas."""
    if isinstance(columns, str):
        return [word.strip() for word in columns.split(",")]
    return list(columns) if hasattr(columns, "__iter__") else [columns]


def find(wanted: Any, names: Sequence[str], path: Any) -> int:
    """A column by its name, or by its place counted from one."""
    word = str(wanted)
    for same in (str.strip, plain) if isinstance(wanted, str) else ():
        found = [i for i, name in enumerate(names) if same(name) == same(word) != ""]
        if len(found) > 1:
            raise InputError(f"{path} has two columns {word!r}. Give its place, such as 2.")
        if found:
            return found[0]
    if word.isdecimal() and 1 <= int(word) <= len(names):
        return int(word) - 1
    hint = suggestion(word, filter(None, names)) if any(names) else "It has no header."
    raise InputError(f"{path} has no column {word!r}. {hint} Places go from 1 to {len(names)}.")


def set_column(names: Sequence[str], group: Any, path: Any) -> int | None:
    if group is None:
        known = [plain(name) for name in names]
        return next((known.index(word) for word in _SETS if word in known), None)
    return None if group in ("blank", "none") else find(group, names, path)


def objective_columns(
    names: Sequence[str], numeric: Sequence[float | None], columns: Any, sets: int | None, path: Any
) -> list[int]:
    """Those asked for; else f1, f2 and so on; else those of a run's table; else all numbers.

    Columns that label the rows are never taken.
    """
    if columns is not None:
        found = [find(wanted, names, path) for wanted in as_list(columns)]
        if not found or len(set(found)) < len(found):
            raise InputError(f"columns must name each objective once, got {columns!r}.")
        return found
    matches = [(OBJECTIVE.fullmatch(plain(name)), i) for i, name in enumerate(names)]
    numbered = sorted((int(match[1]), i) for match, i in matches if match)
    if len(numbered) > 1:
        if len(dict(numbered)) < len(numbered):
            raise InputError(f"{path} names an objective twice. Rename one, or give columns=.")
        return [i for _, i in numbered]
    if list(names[:2]) == ["seed", "trial"] and "status" in names:
        raise InputError(
            f"{path} is a run's log, which does not say what its objectives are. Give the result's "
            "folder, or name them with columns= (--columns)."
        )
    if list(names[:1]) == ["seed"] and "violation" in names[2:]:
        # In a run's table, the objectives stand between these two.
        between = range(1, list(names).index("violation"))
        if all(numeric[i] for i in between):
            return [i for i in between if names[i] != "task"]
    found = []
    for i, (name, share) in enumerate(zip(names, numeric, strict=True)):
        is_label = any(names) and (plain(name) in _SETS or _LABELS.fullmatch(plain(name)))
        if share is None and name and not is_label:
            warnings.warn(f"{path}: column {name!r} is empty, and is left out.", RunWarning, 5)
        if i == sets or is_label or not share:
            continue
        if share < 0.5:
            raise InputError(
                f"{path}: column {name or i + 1!r} holds both text and numbers. "
                "Say which columns are objectives with columns= (--columns)."
            )
        found.append(i)
    if not found:
        raise InputError(
            f"{path} has no column of objectives. Name them with columns= (--columns)."
        )
    return found
