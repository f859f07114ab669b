"""Named variables of several kinds."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError, check_options
from evojax_mo.core.module import static
from evojax_mo.core.spaces.base import Space
from evojax_mo.core.spaces.discrete import Binary, labelled_columns
from evojax_mo.core.spaces.parameters import Parameters
from evojax_mo.core.spaces.real import Real
from evojax_mo.core.spaces.relaxed import (
    CATEGORY,
    INTEGER,
    REAL,
    Categorical,
    Integer,
    LogReal,
    Relaxed,
    position_of,
)
from evojax_mo.core.spaces.tables import columns_in_order, find_column, named_columns, positions_of


def _outline(name: str, part: Any) -> tuple[Any, Any, str]:
    if isinstance(part, Real) and not isinstance(part, Parameters):
        return part.lower, part.upper, REAL * part.n_var
    if isinstance(part, Binary):
        return np.zeros(part.n), np.ones(part.n), CATEGORY * part.n
    if isinstance(part, Integer) and part._is_huge:
        raise InputError(
            f"The variable {name!r} passes 2**52, and a Mixed row holds floats, which skip whole "
            "numbers there. Count from its lower bound, and add that in the objectives."
        )
    if isinstance(part, LogReal | Integer | Categorical):
        return part.lower, part.upper, part.kinds
    raise InputError(
        f"The variable {name!r} must be Real, LogReal, Integer, Binary or Categorical, "
        f"got {part!r}."
    )


def _column_names(name: str, width: int) -> list[str]:
    return [name] if width == 1 else [f"{name}[{i}]" for i in range(width)]


class Mixed(Relaxed):
    """Named variables: ``Mixed(rate=LogReal(1e-4, 1), depth=Integer(1, 8), ...)``.

    Each is `Real`, `LogReal`, `Integer`, `Binary` or `Categorical`; a dictionary may be passed in
    place of keywords. The objectives receive a dictionary, with a scalar for a part of one
    variable and a vector for a longer one. `decode` turns rows of a result into such a
    dictionary. Starting points may be dictionaries, or a table with the names as its columns.

    A part's own repair is applied to its variables. A function given as ``repair=`` then takes
    the whole dictionary and returns it mended; see `Problem`.
    """

    parts: tuple[Space, ...] = ()
    names: tuple[str, ...] = static(())

    def __init__(self, variables: Mapping[str, Space] | None = None, /, **named: Any) -> None:
        repair = None if isinstance(named.get("repair"), Space) else named.pop("repair", None)
        parts = {**variables, **named} if isinstance(variables, Mapping) else named
        if not parts or not isinstance(variables, Mapping | None):
            raise InputError("Mixed needs named variables, as in Mixed(width=Real(0, 1)).")
        lower, upper, kinds = zip(*(_outline(*item) for item in parts.items()), strict=True)
        vars(self).update(lower=np.concatenate(lower), upper=np.concatenate(upper))
        vars(self).update(kinds="".join(kinds), names=tuple(parts), parts=tuple(parts.values()))
        self._set_repair(repair)

    def _pieces(self, x: Any) -> Iterator[tuple[str, Space, Any]]:
        start = 0
        for name, part in zip(self.names, self.parts, strict=True):
            piece = x[..., start : start + part.n_var]
            if isinstance(part, Integer) and isinstance(x, np.ndarray):
                piece = piece.astype(np.int64)
            elif part.dtype.kind in "bi":
                piece = piece.astype(part.dtype)
            yield name, part, piece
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

    def _check_names(self, point: Any) -> None:
        if not isinstance(point, Mapping):
            raise InputError(f"A point of this space is a dictionary, got {type(point).__name__}.")
        check_options("This space", point, self.names)
        for name in self.names:
            if name not in point:
                raise InputError(f"A point has no value for {name!r}. Give every variable one.")

    def _row_of(self, candidate: Any, xp: Any) -> Any:
        self._check_names(candidate)
        named_parts = zip(self.names, self.parts, strict=True)
        pieces = [part._row_of(candidate[name], xp) for name, part in named_parts]
        return xp.concatenate([piece.astype(float) for piece in pieces])

    def _row(self, point: Mapping[str, Any]) -> np.ndarray:
        self._check_names(point)
        pieces = []
        for name, part in zip(self.names, self.parts, strict=True):
            value = point[name]
            try:
                value = position_of(value, part.choices) if isinstance(part, Categorical) else value
                pieces.append(np.atleast_1d(checks.float_array("Its value", value)))
                part.encode(pieces[-1])
            except InputError as error:
                raise InputError(f"For {name!r}: {error}") from None
        return np.concatenate(pieces, -1)

    def _is_one_point(self, values: Mapping[str, Any]) -> bool:
        """Whether a dictionary is one point, and not a table with a list for each variable."""
        for name, part in zip(self.names, self.parts, strict=True):
            value = values.get(name)
            if isinstance(value, list | tuple) and value in getattr(part, "choices", ()):
                continue
            shape = np.shape(np.asarray(value, object))
            if shape not in ((), (part.n_var,)) and (len(shape) > 1 or part.n_var == 1):
                return False
        return True

    def _by_name(self, points: Any) -> Any:
        if isinstance(points, Mapping) and self._is_one_point(points):
            return self._row(points)
        if isinstance(points, list | tuple):
            return [self._by_name(point) if hasattr(point, "keys") else point for point in points]
        table = named_columns(points)
        if table is None:
            return points
        names, owners = [], []
        for name, part in zip(self.names, self.parts, strict=True):
            own_names = _column_names(name, part.n_var)
            vectors = find_column(table, name) if part.n_var > 1 else None
            if vectors is not None:  # One column holds the whole vector in each cell.
                table |= dict(zip(own_names, np.array(vectors.tolist()).T, strict=False))
            names += own_names
            owners += [part] * part.n_var
        columns = columns_in_order(table, names, named_by_user=True)
        for i, part in enumerate(owners):
            try:
                if isinstance(part, Categorical):
                    columns[i] = positions_of(columns[i], part.choices)
                columns[i] = checks.float_array("Its column", columns[i])
            except InputError as error:
                raise InputError(f"For {names[i]!r}: {error}") from None
        if len({column.shape for column in columns}) > 1:
            raise InputError("The variables have different numbers of values. Give each as many.")
        return np.stack(columns, -1)

    def _repaired(self, key: Array, x: Array) -> Array | None:
        pieces, is_changed = [], False
        for i, (_, part, piece) in enumerate(self._pieces(x)):
            if part._has_repair:
                repaired = part._repaired(jax.random.fold_in(key, 2 + i), piece)
                piece = piece if repaired is None else part._inside(repaired)
                is_changed = True
            pieces.append(piece.astype(x.dtype))
        if not is_changed:
            return super()._repaired(key, x)
        x = self._inside(jnp.concatenate(pieces, -1))
        repaired = super()._repaired(key, x)
        return x if repaired is None else repaired

    @property
    def _has_repair(self) -> bool:
        return super()._has_repair or any(part._has_repair for part in self.parts)

    @property
    def _is_discrete(self) -> bool:
        return True

    def columns(self, x: np.ndarray) -> dict[str, Any]:
        return {
            name if part.n_var == 1 else f"{name}[{i}]": column
            for name, part, piece in self._pieces(x)
            for i, column in enumerate(part.columns(piece).values())
        }


def described_columns(described: Mapping[str, Any], x: np.ndarray) -> dict[str, Any]:
    """`Space.columns` from a space's description, which is all that a saved result has."""
    if "choices" in described:
        return {"x1": np.fromiter(described["choices"], object)[x[:, 0].astype(int)]}
    if "parts" not in described or "names" not in described:
        return labelled_columns(x, described.get("labels"))
    columns: dict[str, Any] = {}
    start = 0
    for name, part in zip(described["names"], described["parts"], strict=True):
        width = part["n"] if "n" in part else len(part["lower"])
        kind = (
            bool if "n" in part else np.int64 if part.get("kinds", "")[:1] == INTEGER else x.dtype
        )
        own = described_columns(part, x[:, start : start + width].astype(kind)).values()
        columns |= {name if width == 1 else f"{name}[{i}]": c for i, c in enumerate(own)}
        start += width
    return columns
