"""Variables that take only some values, which have an order."""

import math
import numbers
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import derived
from evojax_mo.core.precision import float_dtype
from evojax_mo.core.spaces.base import RepairFunction
from evojax_mo.core.spaces.real import precision_for, read_bounds, read_rows
from evojax_mo.core.spaces.relaxed import INTEGER, STEPPED, Categorical, Relaxed, along

_MOST_VALUES = 10**12
_EXACT_IN_FLOAT32 = 2**22
_OFF_GRID = 1e-6  # As a share of the step. A value that is further from the grid is refused.


def _as_fraction(lower: float, upper: float, step: float) -> tuple[float, float, float, float]:
    """The values as ``(start + i * stride) / scale`` for i from 0 to `last`.

    For short decimals all four are whole numbers. Then 3 steps of 0.1 give exactly 0.3.
    """
    low, stride = Fraction(str(lower)), Fraction(str(step))
    last = math.floor((Fraction(str(upper)) - low) / stride + Fraction(1, 10**9))
    if last > _MOST_VALUES:
        raise InputError(
            f"A step of {step} gives over {_MOST_VALUES:,} values from {lower} to {upper}. "
            "Take a larger step, or use Real."
        )
    scale = math.lcm(low.denominator, stride.denominator)
    if scale * max(abs(lower), abs(upper), 1) > 2**52:
        return lower, step, 1.0, last
    return float(low * scale), float(stride * scale), float(scale), last


def grid_of(lower: Any, upper: Any, step: Any) -> np.ndarray:
    """(4, n_var): the start, stride, scale and last index of each variable."""
    columns = (np.asarray(values, float).tolist() for values in (lower, upper, step))
    return np.array([_as_fraction(*own) for own in zip(*columns, strict=True)], float).T


def values_on(grid: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The grid's values nearest to rows `x`: in int64 if all are whole, and else in float64."""
    start, stride, scale, last = np.asarray(grid, float)
    index = np.clip(np.rint((x.astype(float) * scale - start) / stride), 0, last)
    values = (start + index * stride) / scale
    return values.astype(np.int64) if _is_whole(grid) else values


def _is_whole(grid: np.ndarray) -> bool:
    start, stride, scale, last = np.asarray(grid, float)
    is_small = np.abs(start) + last * stride < 2**53
    return bool(((scale == 1) & (start % 1 == 0) & (stride % 1 == 0) & is_small).all())


class Stepped(Relaxed):
    """Numbers on a grid: `lower`, then `lower + step`, and so on up to `upper`.

    A row holds the values themselves. The objectives receive whole numbers if every value is one.

    Args:
        lower, upper: Finite numbers or lists of them. `upper` is included if it lies on the grid.
        step: The distance between neighbouring values: one number, or one for each variable.
        n_var: Repeats scalar arguments.
        repair: ``repair(x)`` returns the row to evaluate and keep in its place. See `Problem`.
    """

    step: Any = None
    _grid: Any = derived()
    _holds_whole_numbers: bool = derived(is_static=True)

    def __init__(
        self,
        lower: ArrayLike | Sequence[float],
        upper: ArrayLike | Sequence[float],
        step: ArrayLike | Sequence[float],
        *,
        n_var: int | None = None,
        repair: RepairFunction | None = None,
    ) -> None:
        steps = checks.float_array("step", step)
        low, high = read_bounds(lower, upper, n_var or (steps.size if steps.ndim else None))
        if steps.shape not in ((), low.shape) or not (np.isfinite(steps) & (steps > 0)).all():
            raise InputError(
                f"step must be a number above zero, or one for each variable, got {step!r}."
            )
        steps = np.broadcast_to(steps, low.shape).copy()
        grid = grid_of(low, high, steps)
        highest = values_on(grid, high).astype(float)
        vars(self).update(lower=low, upper=highest, step=steps, kinds=STEPPED * len(low))
        vars(self).update(_grid=grid, _holds_whole_numbers=_is_whole(grid))
        self._set_repair(repair)

    def _relax(self, x: Array) -> Array:
        start, stride, scale, _ = (along(row, x) for row in self._grid)
        return jnp.round((jnp.asarray(x, float) * scale - start) / stride)

    def _snap(self, z: Array) -> Array:
        start, stride, scale, last = (along(row, z) for row in self._grid)
        index = jnp.clip(jnp.round(jnp.nan_to_num(z)), 0, last)
        # XLA would multiply by the inverse of a repeated divisor, which is not exact. So the
        # divisor is made to depend on the index, which is never negative.
        divisor = jnp.where(index < 0, 1, scale)
        return ((start + index * stride) / divisor).astype(self.dtype)

    def _inside(self, x: Array) -> Array:
        return self._snap(self._relax(x))

    def _canonical(self, x: Array) -> Array:
        return self._inside(x)

    def decode(self, x: Any) -> Any:
        if not isinstance(x, jax.Array) and not checks.is_traced(self):
            return values_on(self._grid, np.asarray(x))
        values = self._inside(x)
        return values.astype(int) if self._holds_whole_numbers else values

    def _decoding(self) -> Hashable:
        return np.asarray(self._grid).tobytes()

    def encode(self, points: Any) -> np.ndarray:
        slack = _OFF_GRID * self.step
        x = read_rows(self._by_name(points), self.lower - slack, self.upper + slack)
        nearest = values_on(self._grid, x)
        rounding = np.minimum(np.finfo(np.float32).eps * np.abs(x), along(self.step, x) / 100)
        for where in np.argwhere(np.abs(x - nearest) > along(slack, x) + rounding):
            raise InputError(
                f"A point has {x[tuple(where)]} for variable {where[-1]}, which goes in steps of "
                f"{self.step[where[-1]]}. The nearest value is {nearest[tuple(where)]}."
            )
        with precision_for(self):
            return nearest.astype(self.dtype)

    def columns(self, x: np.ndarray) -> dict[str, Any]:
        return super().columns(self.decode(x))

    def rounded(self) -> Self:
        if float_dtype() == np.float32 and (fault := self._too_coarse()):
            raise InputError(f"float32 is not enough: {fault}. Run with dtype='float64'.")
        return self

    def _too_coarse(self, leniency: float = 1) -> str | None:
        if checks.is_traced(self):
            return None
        start, stride, _, last = np.asarray(self._grid, float)
        is_decimal = (start % 1 == 0) & (stride % 1 == 0)
        largest = (np.abs(start) + last * stride) / np.where(is_decimal, 1, stride)
        for i in np.flatnonzero(largest > _EXACT_IN_FLOAT32):
            return f"it cannot hold every step from {self.lower[i]} to {self.upper[i]}"
        return None

    def _counts(self) -> np.ndarray | None:
        return None if checks.is_traced(self) else np.asarray(self._grid, float)[3] + 1

    def _digits(self, x: Array) -> Array:
        return self._relax(x)


class Ordered(Categorical):
    """One of several values that have an order, such as a catalogue's sizes or some grades.

    Operators move to neighbouring values. Otherwise it is like `Categorical`: a row holds the
    value's position, and the objectives receive the value.

    Args:
        choices: The values, from first to last. Numbers are sorted.
    """

    def __init__(self, choices: Sequence[object]) -> None:
        listed = choices.tolist() if isinstance(choices, np.ndarray) else choices
        is_numeric = isinstance(listed, Sequence | set | frozenset) and all(
            isinstance(choice, numbers.Real) for choice in listed
        )
        super().__init__(sorted(listed) if is_numeric else listed)
        vars(self)["kinds"] = INTEGER
