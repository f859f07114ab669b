"""Named variables of several kinds."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError, check_options
from evojax_mo.core.module import static
from evojax_mo.core.spaces.base import Space
from evojax_mo.core.spaces.conditional import (
    Conditional,
    Conditions,
    activity,
    hidden,
    read_conditions,
)
from evojax_mo.core.spaces.described import column_names
from evojax_mo.core.spaces.discrete import Binary, Permutation
from evojax_mo.core.spaces.parameters import Parameters
from evojax_mo.core.spaces.real import Real
from evojax_mo.core.spaces.relaxed import (
    CATEGORY,
    PLACE,
    REAL,
    Categorical,
    Integer,
    LogReal,
    Relaxed,
    along,
    position_of,
)
from evojax_mo.core.spaces.stepped import Stepped
from evojax_mo.core.spaces.tables import columns_in_order, find_column, named_columns, positions_of

_LONGEST_COUNTED = 7  # Longer permutations have too many orders to number them.


def _outline(name: str, part: Any) -> tuple[Any, Any, str]:
    if isinstance(part, Real) and not isinstance(part, Parameters):
        return part.lower, part.upper, REAL * part.n_var
    if isinstance(part, Binary):
        return np.zeros(part.n), np.ones(part.n), CATEGORY * part.n
    if isinstance(part, Permutation):
        return np.zeros(part.n), np.full(part.n, part.n - 1.0), PLACE * part.n
    if isinstance(part, Integer) and part._is_huge:
        raise InputError(
            f"The variable {name!r} passes 2**52, and a Mixed row holds floats, which skip whole "
            "numbers there. Count from its lower bound, and add that in the objectives."
        )
    if isinstance(part, LogReal | Integer | Categorical | Stepped):
        return part.lower, part.upper, part.kinds
    raise InputError(
        f"The variable {name!r} must be Real, LogReal, Integer, Stepped, Ordered, Categorical, "
        f"Binary or Permutation, got {part!r}."
    )


def _placeholder(part: Space) -> np.ndarray:
    """What a row holds for a part that does not apply."""
    if isinstance(part, Permutation):
        return np.arange(part.n, dtype=float)
    return np.zeros(part.n_var) + getattr(part, "lower", 0)


def _is_missing(cells: np.ndarray) -> np.ndarray:
    """Which cells of a table are empty."""
    is_empty = [cell is None or str(cell) in ("nan", "<NA>", "") for cell in cells.ravel().tolist()]
    return np.array(is_empty, bool).reshape(cells.shape)


def _is_text(values: object) -> bool:
    return np.asarray(values).dtype.kind in "UO"


def _entries(part: Space, cells: np.ndarray) -> np.ndarray:
    """What a row holds for a user's values of one part."""
    if isinstance(part, Categorical):
        return positions_of(cells, part.choices).astype(float)
    labels = part.labels if isinstance(part, Permutation) else None
    if labels and set(map(str, cells.ravel().tolist())) <= set(map(str, labels)):
        return positions_of(cells, labels).astype(float)
    return checks.float_array("Its column", cells)


class Mixed(Relaxed):
    """Named variables: ``Mixed(rate=LogReal(1e-4, 1), depth=Integer(1, 8), ...)``.

    Each is `Real`, `LogReal`, `Integer`, `Stepped`, `Ordered`, `Categorical`, `Binary` or
    `Permutation`, and may be `Conditional`. A dictionary may be passed in place of keywords.

    The objectives receive a dictionary, with a scalar for a part of one variable and a vector for
    a longer one. `decode` turns rows of a result into such a dictionary. Starting points may be
    dictionaries, or a table with the names as its columns.

    A part's own repair is applied to its variables. A function given as ``repair=`` then takes
    the whole dictionary and returns it mended; see `Problem`.
    """

    parts: tuple[Space, ...] = ()
    names: tuple[str, ...] = static(())

    # An attribute that only spaces with conditions have, so that others are described as ever.
    conditions = cast(Conditions, ())

    def __init__(
        self, variables: Mapping[str, Space | Conditional] | None = None, /, **named: Any
    ) -> None:
        is_variable = isinstance(named.get("repair"), Space | Conditional)
        repair = None if is_variable else named.pop("repair", None)
        given = {**variables, **named} if isinstance(variables, Mapping) else named
        if not given or not isinstance(variables, Mapping | None):
            raise InputError("Mixed needs named variables, as in Mixed(width=Real(0, 1)).")
        parts = {
            name: part.space if isinstance(part, Conditional) else part
            for name, part in given.items()
        }
        lower, upper, kinds = zip(*(_outline(*item) for item in parts.items()), strict=True)
        vars(self).update(lower=np.concatenate(lower), upper=np.concatenate(upper))
        vars(self).update(kinds="".join(kinds), names=tuple(parts), parts=tuple(parts.values()))
        if conditions := read_conditions(given):
            self.conditions = conditions
        self._set_repair(repair)

    def _places(self) -> Iterator[tuple[str, Space, slice]]:
        """Each part, with its name and its place in a row."""
        start = 0
        for name, part in zip(self.names, self.parts, strict=True):
            yield name, part, slice(start, start + part.n_var)
            start += part.n_var

    def _pieces(self, x: Any) -> Iterator[tuple[str, Space, Any]]:
        for name, part, place in self._places():
            piece = x[..., place]
            if isinstance(part, Integer | Permutation) and isinstance(x, np.ndarray):
                piece = piece.astype(np.int64)
            elif isinstance(part, Permutation):
                piece = piece.astype(int)
            elif part.dtype.kind in "bi":
                piece = piece.astype(part.dtype)
            yield name, part, piece

    def _activity(self, x: Any) -> dict[str, Any]:
        """For each conditional part, in which of the rows `x` it applies."""
        if not self.conditions:
            return {}
        return activity(self.conditions, {name: x[..., at.start] for name, _, at in self._places()})

    def _applies(self, x: Any, xp: Any) -> Any:
        """For each entry of the rows `x`, whether it applies. `xp` is NumPy or jax.numpy."""
        active = self._activity(x)
        always = xp.ones(x.shape[:-1], bool)
        flags = xp.stack([active.get(name, always) for name in self.names], -1)
        owners = np.repeat(np.arange(len(self.parts)), [part.n_var for part in self.parts])
        return flags[..., owners]

    def decode(self, x: Any) -> dict[str, Any]:
        """Rows (..., n_var) as a dictionary. One NumPy row gives plain Python values.

        A variable that does not apply is left out of one NumPy row, and NaN or None in several.
        """
        x = np.asarray(x) if isinstance(x, list) else x
        values = {}
        for name, part, piece in self._pieces(x):
            piece = part.decode(piece) if isinstance(part, Categorical | Stepped) else piece
            if isinstance(part, Categorical) or part.n_var > 1:
                values[name] = piece
            else:
                plain = isinstance(piece, np.ndarray) and piece.ndim == 1
                values[name] = piece.item() if plain else piece[..., 0]
        if isinstance(x, np.ndarray):
            for name, is_active in self._activity(x).items():
                if x.ndim > 1:
                    values[name] = hidden(values[name], is_active)
                elif not is_active:
                    del values[name]
        return values

    def _grids(self) -> list[tuple[Stepped, slice]]:
        return [(part, place) for _, part, place in self._places() if isinstance(part, Stepped)]

    def _decoding(self) -> Hashable:
        return tuple(part._decoding() for part, _ in self._grids())

    def _orders(self) -> list[slice]:
        return [place for _, part, place in self._places() if isinstance(part, Permutation)]

    def _with_orders(self, rows: Array, keys: Array) -> Array:
        """`rows`, in which each permutation is the ranking of its `keys`."""
        for _, part, place in self._places():
            if isinstance(part, Permutation):
                rows = rows.at[..., place].set(part._inside(keys[..., place]).astype(rows.dtype))
        return rows

    def _relax(self, x: Array) -> Array:
        z = super()._relax(x)
        for part, place in self._grids():
            z = z.at[..., place].set(part._relax(x[..., place]))
        return z

    def _snap(self, z: Array) -> Array:
        x = super()._snap(z)
        for part, place in self._grids():
            x = x.at[..., place].set(part._snap(z[..., place]))
        return self._with_orders(x, z)

    def _inside(self, x: Array) -> Array:
        return self._canonical(self._with_orders(super()._inside(x), x))

    def _canonical(self, x: Array) -> Array:
        if self.conditions:
            placeholders = jnp.asarray(self.lower, x.dtype)
            x = jnp.where(self._applies(x, jnp), x, along(placeholders, x))
        for part, place in self._grids():
            x = x.at[..., place].set(part._inside(x[..., place]))
        return self._with_orders(x, x)

    def sample(self, key: Array, count: int) -> Array:
        return self._canonical(super().sample(key, count))

    def _woken(self, key: Array, x: Array) -> Array:
        if not self.conditions:
            return x
        fresh = super().sample(key, x.size // self.n_var)
        return jnp.where(self._applies(x, jnp), x, fresh.reshape(x.shape))

    def encode(self, points: Any) -> np.ndarray:
        if not (self.conditions or self._grids() or self._orders()):
            return super().encode(points)
        x = checks.float_array("The points", self._by_name(points))
        if self.conditions and x.shape[-1:] == (self.n_var,):
            placeholders = np.concatenate([_placeholder(part) for part in self.parts])
            x = np.where(self._applies(x, np), x, placeholders)
            for name, _, place in self._places():
                if np.isnan(x[..., place]).any():
                    raise InputError(f"A point has no value for {name!r}, which applies to it.")
        rows = super().encode(x)
        for name, part, place in self._places():
            try:
                if isinstance(part, Stepped | Permutation):
                    rows[..., place] = part.encode(x[..., place])
            except InputError as error:
                raise InputError(f"For {name!r}: {error}") from None
        return rows

    def rounded(self) -> Self:
        for part, _ in self._grids():
            part.rounded()  # It refuses a precision that is too coarse.
        return super().rounded()

    def _too_coarse(self, leniency: float = 1) -> str | None:
        faults = (part._too_coarse(leniency) for part, _ in self._grids())
        return super()._too_coarse(leniency) or next(filter(None, faults), None)

    def _counts(self) -> np.ndarray | None:
        if not (self._grids() or self._orders()):
            return super()._counts()
        counts = [own for part in self.parts if (own := part._counts()) is not None]
        is_long = any(place.stop - place.start > _LONGEST_COUNTED for place in self._orders())
        return None if is_long or len(counts) < len(self.parts) else np.hstack(counts)

    def _digits(self, x: Array) -> Array:
        digits = super()._digits(x)
        for _, part, place in self._places():
            if isinstance(part, Stepped | Permutation):
                digits = digits.at[:, place].set(part._digits(x[:, place]).astype(digits.dtype))
        return digits

    def _check_names(self, point: Any) -> None:
        if not isinstance(point, Mapping):
            raise InputError(f"A point of this space is a dictionary, got {type(point).__name__}.")
        check_options("This space", point, self.names)
        for name in self.names:
            if name not in point and name not in dict(self.conditions):
                raise InputError(f"A point has no value for {name!r}. Give every variable one.")

    def _row_of(self, candidate: Any, xp: Any) -> Any:
        self._check_names(candidate)
        pieces = [
            part._row_of(candidate[name], xp) if name in candidate else _placeholder(part)
            for name, part in zip(self.names, self.parts, strict=True)
        ]
        return xp.concatenate([piece.astype(float) for piece in pieces])

    def _row(self, point: Mapping[str, Any]) -> np.ndarray:
        self._check_names(point)
        pieces = []
        for name, part in zip(self.names, self.parts, strict=True):
            value = point.get(name)
            if name in dict(self.conditions) and self._is_left_out(part, value):
                pieces.append(np.full(part.n_var, np.nan))
                continue
            try:
                if isinstance(part, Permutation):
                    value = _entries(part, np.asarray(value)) if _is_text(value) else value
                value = position_of(value, part.choices) if isinstance(part, Categorical) else value
                pieces.append(np.atleast_1d(checks.float_array("Its value", value)))
                part.encode(pieces[-1])
            except InputError as error:
                raise InputError(f"For {name!r}: {error}") from None
        return np.concatenate(pieces, -1)

    @staticmethod
    def _is_left_out(part: Space, value: object) -> bool:
        if value is None:
            return None not in getattr(part, "choices", ())
        return isinstance(value, float) and value != value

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
            own_names = column_names(name, part.n_var)
            is_absent = all(find_column(table, own) is None for own in (name, *own_names))
            if is_absent and name in dict(self.conditions):
                shape = np.shape(next(iter(table.values())))
                table |= dict.fromkeys(own_names, np.full(shape, np.nan))
            vectors = find_column(table, name) if part.n_var > 1 else None
            if vectors is not None:  # One column holds the whole vector in each cell.
                table |= dict(zip(own_names, np.array(vectors.tolist()).T, strict=False))
            names += own_names
            owners += [(name, part)] * part.n_var
        columns = columns_in_order(table, names, named_by_user=True)
        for i, (name, part) in enumerate(owners):
            cells = columns[i]
            is_given = np.ones(cells.shape, bool)
            if name in dict(self.conditions) and self._is_left_out(part, None):
                is_given = ~_is_missing(cells)
            try:
                columns[i] = np.full(cells.shape, np.nan)
                columns[i][is_given] = _entries(part, cells[is_given])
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
        active = self._activity(x)
        columns: dict[str, Any] = {}
        for name, part, piece in self._pieces(x):
            values = list(part.columns(piece).values())
            if name in active:
                values = [hidden(column, active[name]) for column in values]
            columns.update(zip(column_names(name, part.n_var), values, strict=True))
        return columns
