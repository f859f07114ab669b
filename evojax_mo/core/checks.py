"""Checks of single arguments. Each returns the value in its canonical type."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from evojax_mo.core.errors import InputError, suggestion


def is_traced(*values: Any) -> bool:
    """Whether any leaf of the values is being traced, so that its contents are unknown."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def _scalar(value: Any) -> Any:
    concrete = isinstance(value, np.ndarray | jax.Array) and not is_traced(value)
    return value.item() if concrete and value.ndim == 0 else value


def _limits(low: float, high: float) -> str:
    if high < math.inf:
        return f" from {low:,} to {high:,}"
    return f" of at least {low:,}" if low > -math.inf else ""


def whole_number(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """A Python int in [low, high]. Whole floats such as 1e5 are accepted."""
    value = _scalar(value)
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and value == int(value) and low <= value <= high):
        hint = " It fixes an array shape, so it cannot be traced." if is_traced(value) else ""
        raise InputError(f"{name} must be a whole number{_limits(low, high)}, got {value!r}.{hint}")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> Any:
    """A finite Python float in [low, high]. A traced value passes unchecked."""
    if is_traced(value):
        return value
    value = _scalar(value)
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and low <= value <= high):
        raise InputError(f"{name} must be a finite number{_limits(low, high)}, got {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Sequence[Any]) -> Any:
    """One of `choices`; text is compared without regard to letter case."""
    value = value.lower() if isinstance(value, str) else value
    if np.ndim(value) != 0 or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), map(str, choices))}")
    return choices[choices.index(value)]


def float_array(name: str, value: Any) -> np.ndarray:
    """A fresh float64 NumPy array."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("complex values have no order")
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        if type(value).__name__ == "Result":
            raise InputError(
                f"{name} must be an array, not a Result. Take one seed's x, f = result.front(i), "
                "or for an indicator of every seed, call result.score."
            ) from None
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None


def number_array(name: str, value: Any) -> np.ndarray:
    """As `float_array`, except that integers stay integers, since floats would round large ones."""
    floats = float_array(name, value)
    exact = np.asarray(value)
    return exact.astype(np.int64) if exact.dtype.kind == "i" else floats


def directions(maximize: Any, n_obj: int) -> tuple[bool, ...]:
    """One flag per objective, from one flag for all or a sequence of them."""
    flags = np.asarray(maximize)
    is_flag = flags.dtype == bool or (flags.dtype.kind in "iu" and np.isin(flags, (0, 1)).all())
    if not is_flag or flags.shape not in ((), (n_obj,)):
        raise InputError(
            f"maximize must be True, False or one of them for each of the {n_obj} objectives, "
            f"got {maximize!r}."
        )
    return tuple(bool(flag) for flag in np.broadcast_to(flags, (n_obj,)))


def flip(f: Any, maximize: Sequence[bool]) -> Any:
    """Negate the maximised objectives of `f` (..., n_obj). It is its own inverse."""
    if not any(maximize):
        return f
    signs = np.where(maximize, -1, 1).astype(f.dtype)
    return f * signs.reshape((1,) * (f.ndim - 1) + (-1,))
