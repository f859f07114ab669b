"""Objectives in plain Python, evaluated outside compiled code."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.precision import users_precision, widened
from evojax_mo.core.spaces import Space

BOOLEAN_CONSTRAINTS = (
    "constraints must be numbers that are <= 0 where feasible, not True or False. "
    "Write a <= b as a - b."
)


def is_failure(value: Any) -> bool:
    """Whether `value` is a single NaN or infinity, which stands for a whole failed evaluation."""
    if isinstance(value, list | tuple):
        return len(value) == 1 and is_failure(value[0])
    if isinstance(value, float):
        return not math.isfinite(value)
    is_one_float = getattr(value, "size", 0) == 1 and np.asarray(value).dtype.kind == "f"
    return is_one_float and not np.isfinite(np.asarray(value)).all()


def read_values(name: str, values: Any, shape: tuple[int, ...], remedy: str) -> np.ndarray:
    """Float64 values of exactly `shape`; a last axis of length one may be left out.

    A single NaN may stand for all the values, or in a list of rows, for one row.
    """
    is_plain_row = isinstance(values, list | tuple) and (len(values),) == shape
    if is_plain_row and all(isinstance(value, float) for value in values):
        return np.array(values)
    if math.prod(shape) > 1 and is_failure(values):
        return np.full(shape, np.nan)
    if len(shape) == 2 and shape[1] > 1 and isinstance(values, list | tuple):
        values = [[np.nan] * shape[1] if is_failure(row) else row for row in values]
    array = checks.float_array(name, values)
    if "constraints" in name and array.size and np.asarray(values).dtype == bool:
        raise InputError(BOOLEAN_CONSTRAINTS)
    if array.shape == shape[:-1] and np.isnan(array).all():  # Every row has failed.
        return np.full(shape, np.nan)
    if array.shape != shape and (*array.shape, 1) != shape:
        raise InputError(f"{name} must have shape {shape}, got {array.shape}. {remedy}")
    return array.reshape(shape)


@dataclasses.dataclass(frozen=True, eq=False)
class HostFunction:
    """Calls a user's function on rows, and checks what comes back."""

    function: Callable[[Any], Any]
    space: Space
    n_obj: int
    n_constraints: int
    vectorized: bool

    def __call__(self, x: np.ndarray, count: Callable[[int], None]) -> tuple[Any, Any]:
        """Objectives (k, n_obj) and constraint values (k, n_constraints) of k rows."""
        x = widened(x)
        with users_precision():
            if self.vectorized and len(x):
                answer = self._answer(x)
                count(len(x))
                return answer
            f = np.empty((len(x), self.n_obj))
            g = np.empty((len(x), self.n_constraints))
            for i, row in enumerate(x):
                f[i], g[i] = self._answer(row)
                count(1)
        return f, g

    def _answer(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            answer = self.function(self.space.decode(x.copy()))
        except Exception as error:
            error.add_note(
                f"Raised while evaluating x = {np.array2string(x, threshold=40)}. "
                "To mark an evaluation as failed and go on, return NaN."
            )
            raise
        if answer is None:
            raise InputError("fn returned None. Return its objectives, or NaN for a failure.")
        f_shape = (*x.shape[:-1], self.n_obj)
        g_shape = (*x.shape[:-1], self.n_constraints)
        if not self.n_constraints:
            return read_values("fn's objectives", answer, f_shape, "Check n_obj."), np.empty(
                g_shape
            )
        if isinstance(answer, tuple) and len(answer) == 2:
            f = read_values("fn's objectives", answer[0], f_shape, "Check n_obj.")
            if np.isnan(f).all():
                return f, np.full(g_shape, np.nan)
            return f, read_values("fn's constraints", answer[1], g_shape, "Check n_constraints.")
        values = answer if isinstance(answer, list | tuple) else np.ravel(answer)
        if len(values) and all(map(is_failure, values)):
            return np.full(f_shape, np.nan), np.full(g_shape, np.nan)
        raise InputError("With n_constraints set, fn must return (objectives, constraints).")
