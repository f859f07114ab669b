"""Named variables of several kinds."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError, check_options
from evojax_mo.core.module import static
from evojax_mo.core.spaces.base import Space
from evojax_mo.core.spaces.discrete import Binary, labelled_columns
from evojax_mo.core.spaces.real import Real
from evojax_mo.core.spaces.relaxed import (
    CATEGORY,
    REAL,
    Categorical,
    Integer,
    LogReal,
    Relaxed,
    position_of,
)


def _outline(name: str, part: Any) -> tuple[Any, Any, str]:
    if type(part) is Real:
        return part.lower, part.upper, REAL * part.n_var
    if isinstance(part, Binary):
        return np.zeros(part.n), np.ones(part.n), CATEGORY * part.n
    if isinstance(part, LogReal | Integer | Categorical):
        return part.lower, part.upper, part.kinds
    raise InputError(
        f"The variable {name!r} must be Real, LogReal, Integer, Binary or Categorical, "
        f"got {part!r}."
    )


class Mixed(Relaxed):
    """Named variables: ``Mixed(rate=LogReal(1e-4, 1), depth=Integer(1, 8), ...)``.

    Each is `Real`, `LogReal`, `Integer`, `Binary` or `Categorical`; a dictionary may be passed in
    place of keywords. The objectives receive a dictionary, with a scalar for a part of one
    variable and a vector for a longer one. `decode` turns rows of a result into such a
    dictionary, and starting points may be given as dictionaries.
    """

    parts: tuple[Space, ...] = ()
    names: tuple[str, ...] = static(())

    def __init__(self, variables: Mapping[str, Space] | None = None, /, **named: Space) -> None:
        parts = {**variables, **named} if isinstance(variables, Mapping) else named
        if not parts or not isinstance(variables, Mapping | None):
            raise InputError("Mixed needs named variables, as in Mixed(width=Real(0, 1)).")
        lower, upper, kinds = zip(*(_outline(*item) for item in parts.items()), strict=True)
        vars(self).update(lower=np.concatenate(lower), upper=np.concatenate(upper))
        vars(self).update(kinds="".join(kinds), names=tuple(parts), parts=tuple(parts.values()))

    def _pieces(self, x: Any) -> Iterator[tuple[str, Space, Any]]:
        start = 0
        for name, part in zip(self.names, self.parts, strict=True):
            piece = x[..., start : start + part.n_var]
            yield name, part, piece.astype(part.dtype) if part.dtype.kind in "bi" else piece
            start += part.n_var

    def decode(self, x: Any) -> dict[str, Any]:
        """Rows (..., n_var) as a dictionary. One NumPy row gives plain Python values."""
        values = {}
        for name, part, piece in self._pieces(np.asarray(x) if isinstance(x, list) else x):
            if isinstance(part, Categorical):
                values[name] = part.decode(piece)
            elif part.n_var > 1:
                values[name] = piece
            else:
                plain = isinstance(piece, np.ndarray) and piece.ndim == 1
                values[name] = piece.item() if plain else piece[..., 0]
        return values

    def _row(self, point: Mapping[str, Any]) -> np.ndarray:
        check_options("This space", point, self.names)
        pieces = []
        for name, part in zip(self.names, self.parts, strict=True):
            if name not in point:
                raise InputError(f"A point has no value for {name!r}. Give every variable one.")
            value = point[name]
            try:
                value = position_of(value, part.choices) if isinstance(part, Categorical) else value
                pieces.append(np.atleast_1d(checks.float_array("Its value", value)))
                part.encode(pieces[-1])
            except InputError as error:
                raise InputError(f"For {name!r}: {error}") from None
        return np.concatenate(pieces, -1)

    def encode(self, points: Any) -> np.ndarray:
        if isinstance(points, Mapping):
            points = self._row(points)
        elif isinstance(points, list | tuple):
            points = [self._row(p) if isinstance(p, Mapping) else p for p in points]
        return super().encode(points)

    def columns(self, x: np.ndarray) -> dict[str, Any]:
        return {
            name if part.n_var == 1 else f"{name}[{i}]": column
            for name, part, piece in self._pieces(x)
            for i, column in enumerate(part.columns(piece).values())
        }


def described_columns(described: Mapping[str, Any], x: np.ndarray) -> dict[str, Any]:
    """`Space.columns` from a space's description, which is all that a saved result has."""
    if described.get("type") == "Categorical":
        return {"x1": np.fromiter(described["choices"], object)[x[:, 0].astype(int)]}
    if described.get("type") != "Mixed":
        return labelled_columns(x, described.get("labels"))
    columns: dict[str, Any] = {}
    start = 0
    for name, part in zip(described["names"], described["parts"], strict=True):
        width = part["n"] if "n" in part else len(part["lower"])
        kind = bool if "n" in part else np.int32 if part["type"] == "Integer" else x.dtype
        own = described_columns(part, x[:, start : start + width].astype(kind)).values()
        columns |= {name if width == 1 else f"{name}[{i}]": c for i, c in enumerate(own)}
        start += width
    return columns
