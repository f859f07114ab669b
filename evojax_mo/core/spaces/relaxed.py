"""Variables that real-valued operators can vary after a change of coordinates.

A row holds natural values, and the position of a category. `relax` maps it into a plain box,
where logarithms are taken and each whole number owns an interval of width one; `snap` maps back.
"""

import numbers
from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError, suggestion
from evojax_mo.core.module import static
from evojax_mo.core.precision import float_dtype, int_dtype
from evojax_mo.core.spaces.base import RepairFunction, Space
from evojax_mo.core.spaces.real import (
    Real,
    coarse_range,
    precision_for,
    read_bounds,
    read_rows,
    round_inwards,
)
from evojax_mo.core.spaces.tables import named_columns, positions_of

REAL, LOG, INTEGER, CATEGORY, STEPPED, PLACE = "rlicsp"  # A PLACE is one of a permutation.
_EXACT_IN_FLOAT32 = 2**23 - 1  # Up to these, floats hold every whole number and every half.
_EXACT_IN_FLOAT64 = 2**52 - 1


def along(values: Any, x: Any) -> Any:
    """`values` (n_var,), shaped to go with the last axis of `x`."""
    return values.reshape((1,) * (x.ndim - 1) + (-1,))


class Relaxed(Space):
    """The base of such spaces. `kinds` has one letter for each variable."""

    lower: Any
    upper: Any
    kinds: str = static()

    @property
    def n_var(self) -> int:
        return len(self.kinds)

    def _of_kind(self, *kinds: str) -> np.ndarray:
        """(n_var,) which variables are of these kinds."""
        return np.isin(list(self.kinds), kinds)

    def _relax(self, x: Array) -> Array:
        x, is_log = jnp.asarray(x, float), along(self._of_kind(LOG), x)
        return jnp.where(is_log, jnp.log(jnp.where(is_log, x, 1)), x)

    @property
    def _box(self) -> Real:
        """The range of `relax`."""
        margin = 0.5 * self._of_kind(INTEGER, CATEGORY, STEPPED, PLACE).astype(float_dtype())
        lower, upper = self._relax(self.lower) - margin, self._relax(self.upper) + margin
        return Real(0, 1).replace(lower=lower, upper=upper)

    def _snap(self, z: Array) -> Array:
        x = jnp.where(along(self._of_kind(LOG), z), jnp.exp(z), z)
        x = jnp.where(along(self._of_kind(INTEGER, CATEGORY), z), jnp.round(x), x)
        return jnp.clip(x, along(self.lower, x), along(self.upper, x)).astype(self.dtype)

    def sample(self, key: Array, count: int) -> Array:
        return self._snap(self._box.sample(key, count))

    def _woken(self, key: Array, x: Array) -> Array:
        """Rows as operators should see them: with random values in variables that do not apply."""
        return x

    def _orders(self) -> list[slice]:
        """Where a row holds permutations."""
        return []

    def encode(self, points: Any) -> np.ndarray:
        whole = self._of_kind(INTEGER, CATEGORY)
        x = read_rows(self._by_name(points), self.lower, self.upper, whole)
        with precision_for(self):
            lower, upper = round_inwards(self.lower, self.upper)
            return np.clip(x.astype(float_dtype()), lower, upper).astype(self.dtype)

    def _beyond_range(self, largest: int, smallest: float | np.floating) -> np.ndarray:
        """The integer variables that pass `largest`, and the logarithmic ones below `smallest`."""
        lower, upper = np.asarray(self.lower, float), np.asarray(self.upper, float)
        is_large = np.maximum(np.abs(lower), np.abs(upper)) > largest
        is_tiny = lower < smallest
        return np.flatnonzero((is_large & self._of_kind(INTEGER)) | (is_tiny & self._of_kind(LOG)))

    def rounded(self) -> Self:
        if not checks.is_traced(self):
            largest = _EXACT_IN_FLOAT32 if float_dtype() == np.float32 else _EXACT_IN_FLOAT64
            for i in self._beyond_range(largest, np.finfo(float_dtype()).tiny):
                raise InputError(
                    f"{float_dtype()} cannot tell apart all values in [{self.lower[i]}, "
                    f"{self.upper[i]}] of variable {i}. Narrow it, or run with dtype='float64'."
                )
        lower, upper = round_inwards(self.lower, self.upper)
        return self.replace(lower=lower, upper=upper)

    def _too_coarse(self, leniency: float = 1) -> str | None:
        if checks.is_traced(self.lower, self.upper):
            return None
        lower, upper = np.asarray(self.lower, float), np.asarray(self.upper, float)
        for i in self._beyond_range(_EXACT_IN_FLOAT32, np.finfo(np.float32).tiny):
            return f"it cannot tell apart the values from {lower[i]} to {upper[i]} of variable {i}"
        return coarse_range(lower, upper, leniency, self._of_kind(REAL, LOG))

    def _inside(self, x: Array) -> Array:
        lower, upper = along(self.lower, x), along(self.upper, x)
        x = x.astype(float)
        x = jnp.where(along(self._of_kind(INTEGER, CATEGORY), x), jnp.round(x), x)
        return jnp.where(x >= lower, jnp.minimum(x, upper), lower).astype(self.dtype)

    @property
    def _is_discrete(self) -> bool:
        return bool(self._of_kind(INTEGER, CATEGORY, STEPPED).any())

    def _counts(self) -> np.ndarray | None:
        if checks.is_traced(self.lower, self.upper):
            return None
        widths = np.asarray(self.upper, object) - np.asarray(self.lower, object)
        is_countable = self._of_kind(INTEGER, CATEGORY) | (widths == 0)
        return (widths + 1).astype(float) if is_countable.all() else None

    def _digits(self, x: Array) -> Array:
        return x - self.lower[None]


def _exact_integers(name: str, values: Any) -> np.ndarray:
    """Whole numbers as int64, without a detour through floats."""
    cells = np.asarray(values, object)
    checks.float_array(name, cells)
    for cell in cells.ravel():
        if not (-(2**63) <= cell < 2**63 and cell == int(cell)):
            raise InputError(f"{name} must be whole numbers from -2**63 to 2**63 - 1, got {cell}.")
    return np.array([int(cell) for cell in cells.ravel()], np.int64).reshape(cells.shape)


class Integer(Relaxed):
    """Whole numbers. A row has dtype int64 in a float64 run, and int32 in a float32 run.

    Args:
        lower, upper: Whole numbers or lists of them, within 64 bits. Both are included.
        n_var: Repeats scalar bounds.
        repair: ``repair(x)`` returns the row to evaluate and keep in its place. See `Problem`.
    """

    def __init__(
        self,
        lower: Any,
        upper: Any,
        *,
        n_var: int | None = None,
        repair: RepairFunction | None = None,
    ) -> None:
        low, high = read_bounds(lower, upper, n_var)
        exact = [_exact_integers("Integer bounds", bound) for bound in (lower, upper)]
        if np.abs([low, high]).max() > _EXACT_IN_FLOAT64:
            low, high = (np.broadcast_to(bound, low.shape).copy() for bound in exact)
            for i in np.flatnonzero(low > high):
                raise InputError(f"Variable {i} has its lower bound above its upper. Swap them.")
        vars(self).update(lower=low, upper=high, kinds=INTEGER * len(low))
        self._set_repair(repair)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.int64) if self._is_huge else int_dtype()

    @property
    def _is_huge(self) -> bool:
        """Whether the bounds pass what floats hold exactly, and are therefore kept as integers."""
        return bool(self.lower.dtype.kind == "i")

    @property
    def _origin(self) -> Array:
        """The point nearest to zero. Huge values are relaxed to their distance from it."""
        return jnp.clip(0, self.lower, self.upper)

    def _relax(self, x: Array) -> Array:
        return super()._relax(x - along(self._origin, x) if self._is_huge else x)

    def _snap(self, z: Array) -> Array:
        if not self._is_huge:
            return super()._snap(z)
        origin = along(self._origin, z)
        lower, upper = along(self.lower, z) - origin, along(self.upper, z) - origin
        return origin + jnp.clip(jnp.round(z).astype(jnp.int64), lower, upper)

    def _inside(self, x: Array) -> Array:
        if not self._is_huge:
            return super()._inside(x)
        x = jnp.round(x) if jnp.issubdtype(x.dtype, jnp.floating) else x
        return jnp.clip(x.astype(jnp.int64), along(self.lower, x), along(self.upper, x))

    def encode(self, points: Any) -> np.ndarray:
        if not self._is_huge:
            return super().encode(points)
        rows = self._by_name(points)
        read_rows(rows, self.lower.astype(float), self.upper.astype(float), True)
        x = _exact_integers("The points", rows)
        for where in np.argwhere((x < self.lower) | (x > self.upper)):
            raise InputError(
                f"A point has {x[tuple(where)]} for variable {where[-1]}, outside its bounds. "
                "Move the point or widen the bounds."
            )
        return x

    def rounded(self) -> Self:
        return self if self._is_huge and float_dtype() == np.float64 else super().rounded()


class LogReal(Relaxed):
    """Positive numbers that are searched by their logarithm, such as learning rates.

    The arguments are those of `Real`.
    """

    def __init__(
        self,
        lower: Any,
        upper: Any,
        *,
        n_var: int | None = None,
        repair: RepairFunction | None = None,
    ) -> None:
        lower, upper = read_bounds(lower, upper, n_var)
        if (lower <= 0).any():
            raise InputError(f"LogReal needs bounds above zero, got {lower.min()}. Or use Real.")
        vars(self).update(lower=lower, upper=upper, kinds=LOG * len(lower))
        self._set_repair(repair)


class TracedLabel:
    """A category inside traced code: ``label == "steel"`` is a traced bool."""

    def __init__(self, index: Array, choices: tuple[Any, ...]) -> None:
        self.index, self._choices = index, choices

    def __eq__(self, label: object) -> Any:
        if isinstance(label, TracedLabel):
            others = [label._choices.index(c) if c in label._choices else -1 for c in self._choices]
            return jnp.asarray(others)[self.index] == label.index
        return self.index == position_of(label, self._choices)

    def __ne__(self, label: object) -> Any:
        return ~self.__eq__(label)

    def __hash__(self) -> int:
        raise TypeError("a Tracer of a category is no dictionary key; index an array by its .index")

    def __bool__(self) -> bool:
        raise TypeError("a Tracer of a category is neither true nor false; compare it with ==")


def position_of(label: Any, choices: tuple[Any, ...]) -> int:
    if label not in choices:
        raise InputError(f"{label!r} is not a choice. {suggestion(str(label), map(str, choices))}")
    return choices.index(label)


class Categorical(Relaxed):
    """One of several `choices`, which have no order. A row holds the choice's position.

    A host function receives the choice itself. A traced function receives it too if all choices
    are numbers, and otherwise a label to compare, ``v == "steel"``, or to index by, ``v.index``.
    """

    choices: tuple[Any, ...] = static()

    def __init__(self, choices: Sequence[Any]) -> None:
        listed = choices.tolist() if isinstance(choices, np.ndarray) else choices
        if isinstance(listed, str) or not isinstance(listed, Sequence) or not listed:
            raise InputError(f"{type(self).__name__} needs a list of choices, got {choices!r}.")
        for i, label in enumerate(listed):
            if listed.index(label) != i:
                raise InputError(f"The choice {label!r} is listed twice. List it once.")
        bounds = {"lower": np.zeros(1), "upper": np.full(1, len(listed) - 1.0)}
        vars(self).update(bounds, kinds=CATEGORY, choices=tuple(listed))

    def decode(self, x: Any) -> Any:
        index = x[..., 0].astype(np.int32)
        if all(isinstance(label, numbers.Real) for label in self.choices):
            if isinstance(x, jax.Array):
                return jnp.asarray(self.choices)[index]
        elif isinstance(x, jax.Array):
            return TracedLabel(index, self.choices)
        return np.fromiter(self.choices, object)[index]

    def columns(self, x: np.ndarray) -> dict[str, Any]:
        return {"x1": self.decode(x)}

    def _by_name(self, points: Any) -> Any:
        if named_columns(points) is None:
            return points
        return positions_of(super()._by_name(points), self.choices)

    def _row_of(self, candidate: Any, xp: Any) -> Any:
        if isinstance(candidate, TracedLabel):
            return xp.atleast_1d(candidate.index)
        if isinstance(candidate, jax.Array):
            return xp.atleast_1d(jnp.abs(jnp.asarray(self.choices) - candidate).argmin())
        return xp.atleast_1d(position_of(candidate, self.choices))
