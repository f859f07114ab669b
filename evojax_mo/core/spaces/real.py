"""The box of real numbers, and reading bounds."""

import contextlib
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.precision import float_dtype, is_in_a_run
from evojax_mo.core.spaces.base import RepairFunction, Space

_LEAST_VALUES = 2**18  # That float32 must offer between a variable's bounds.
_LARGEST = 1e30  # Beyond it, and below its inverse, sums and steps leave float32's range.


def read_bounds(lower: Any, upper: Any, n_var: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Broadcast two bounds to (n_var,) float64, and check that they describe a box."""
    low, high = checks.float_array("lower", lower), checks.float_array("upper", upper)
    lengths = {len(bound) for bound in (low, high) if bound.ndim}
    if n_var is not None:
        lengths.add(checks.whole_number("n_var", n_var))
    if low.ndim > 1 or high.ndim > 1 or len(lengths) > 1 or 0 in lengths:
        raise InputError(
            "lower and upper must each be a number or a flat list with one entry per variable, "
            f"got shapes {low.shape} and {high.shape}" + (f" for n_var={n_var}." if n_var else ".")
        )
    shape = (lengths.pop() if lengths else 1,)
    low, high = np.broadcast_to(low, shape).copy(), np.broadcast_to(high, shape).copy()
    for i in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high))):
        raise InputError(
            f"Bounds must be finite, but variable {i} has [{low[i]}, {high[i]}]. "
            "Give the widest range that is worth searching."
        )
    for i in np.flatnonzero(low > high):
        raise InputError(
            f"Variable {i} has its lower bound {low[i]} above its upper bound {high[i]}. "
            "Swap them, or make them equal to fix the variable."
        )
    return low, high


def read_rows(points: Any, lower: Any, upper: Any, whole: Any = False) -> np.ndarray:
    """Read points as float64 rows in the box, with whole numbers in the columns `whole`."""
    x = checks.float_array("The points", points)
    if x.ndim == 0 or x.shape[-1] != len(lower):
        raise InputError(f"Each point needs {len(lower)} variables, got an array of {x.shape}.")
    # A bound such as 0.1, once rounded to float32, must still count as inside.
    slack = np.finfo(np.float32).eps * np.maximum(np.abs(lower), np.abs(upper))
    slack = np.minimum(slack, 0.25)
    for where in np.argwhere(~((x >= lower - slack) & (x <= upper + slack))):
        i = where[-1]
        raise InputError(
            f"A point has {x[tuple(where)]} for variable {i}, outside its bounds "
            f"[{lower[i]}, {upper[i]}]. Move the point or widen the bounds."
        )
    for where in np.argwhere((x != np.rint(x)) & whole):
        raise InputError(f"Variable {where[-1]} takes whole numbers, got {x[tuple(where)]}.")
    return np.clip(x, lower, upper)


def round_inwards(lower: Any, upper: Any) -> tuple[Any, Any]:
    """Bounds in the current precision, such that no value between them leaves the exact box."""
    if checks.is_traced(lower, upper):
        return lower, upper
    lower, upper = np.asarray(lower), np.asarray(upper)
    with np.errstate(over="ignore", invalid="ignore"):
        low, high = lower.astype(float_dtype()), upper.astype(float_dtype())
        free = lower < upper
        low = np.where(free & (low < lower), np.nextafter(low, np.inf), low)
        high = np.where(free & (high > upper), np.nextafter(high, -np.inf), high)
        unfit = ~np.isfinite(4 * (np.abs(low) + np.abs(high))) | (free & (low >= high))
    for i in np.flatnonzero(unfit):
        raise InputError(
            f"{float_dtype()} cannot represent the range [{lower[i]}, {upper[i]}] of variable "
            f"{i}. Rescale the variable, or run with dtype='float64'."
        )
    return low, high


def coarse_range(
    lower: np.ndarray, upper: np.ndarray, leniency: float, among: Any = True
) -> str | None:
    """Why float32 cannot search one of the real variables `among` these, or None if it can."""
    magnitude = np.maximum(np.abs(lower), np.abs(upper))
    step = np.maximum(magnitude * np.finfo(np.float32).eps, 1 / _LARGEST)
    is_narrow = (lower < upper) & (upper / 2 - lower / 2 < step * _LEAST_VALUES / leniency / 2)
    for i in np.flatnonzero((is_narrow | (magnitude > _LARGEST)) & among):
        return f"it has too few values between the bounds {lower[i]} and {upper[i]} of variable {i}"
    with np.errstate(over="ignore"):
        is_moved = (lower == upper) & (lower.astype(np.float32) != lower) & (leniency == 1)
    for i in np.flatnonzero(is_moved & among):
        return f"it rounds the fixed value {lower[i]} of variable {i}"
    return None


def precision_for(space: Space) -> contextlib.AbstractContextManager[Any]:
    """Outside a run, the 64-bit mode if `space` needs it. Within a run, the run's precision."""
    if is_in_a_run() or space._too_coarse() is None:
        return contextlib.nullcontext()
    return jax.enable_x64(True)


class Real(Space):
    """A box of real variables.

    Args:
        lower, upper: Finite numbers or lists of them. Equal bounds fix a variable.
        n_var: Repeats scalar bounds, as in ``Real(0, 1, n_var=30)``.
        repair: ``repair(x)`` returns the candidate that is evaluated and kept in place of x.
            See `Problem`.
    """

    lower: Any
    upper: Any

    def __init__(
        self,
        lower: Any,
        upper: Any,
        *,
        n_var: int | None = None,
        repair: RepairFunction | None = None,
    ) -> None:
        if checks.is_traced(lower, upper):
            lower, upper, _ = jnp.broadcast_arrays(
                jnp.asarray(lower, float), jnp.asarray(upper, float), jnp.zeros(n_var or 1)
            )
        else:
            lower, upper = read_bounds(lower, upper, n_var)
        vars(self).update(lower=lower, upper=upper)
        self._set_repair(repair)

    @property
    def n_var(self) -> int:
        return int(self.lower.shape[-1])

    def sample(self, key: Array, count: int) -> Array:
        u = jax.random.uniform(key, (count, self.n_var), self.dtype)
        return self.clip(self.lower[None] + u * (self.upper - self.lower)[None])

    def clip(self, x: Array) -> Array:
        """Move rows (..., n_var) to the nearest point of the box. NaN goes to the lower bound."""
        shape = (1,) * (x.ndim - 1) + (-1,)
        lower, upper = self.lower.reshape(shape), self.upper.reshape(shape)
        return jnp.where(x >= lower, jnp.where(x <= upper, x, upper), lower)

    def encode(self, points: Any) -> np.ndarray:
        x = read_rows(self._by_name(points), self.lower, self.upper)
        with precision_for(self):
            return np.clip(x.astype(self.dtype), *round_inwards(self.lower, self.upper))

    def _inside(self, x: Array) -> Array:
        return self.clip(x.astype(self.dtype)).astype(self.dtype)

    def _too_coarse(self, leniency: float = 1) -> str | None:
        if checks.is_traced(self.lower, self.upper):
            return None
        return coarse_range(np.asarray(self.lower, float), np.asarray(self.upper, float), leniency)

    def rounded(self) -> Self:
        lower, upper = round_inwards(self.lower, self.upper)
        return self.replace(lower=lower, upper=upper)
