"""Reading what plain Python has answered: objectives, constraint values and extra outputs."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError, suggestion
from evojax_mo.core.names import Names, checked_names, read_count_or_names

BOOLEAN_CONSTRAINTS = (
    "constraints must be numbers that are <= 0 where feasible, not True or False. "
    "Write a <= b as a - b."
)
Shape = tuple[int, ...]
_NO_VALUES = np.empty(0)


def is_failure(value: Any) -> bool:
    """Whether `value` is a single NaN or infinity, which stands for a whole failed evaluation."""
    if isinstance(value, list | tuple):
        return len(value) == 1 and is_failure(value[0])
    if isinstance(value, float):
        return not math.isfinite(value)
    is_one_float = getattr(value, "size", 0) == 1 and np.asarray(value).dtype.kind == "f"
    return is_one_float and not np.isfinite(np.asarray(value)).all()


def _is_row_of_floats(values: object, length: int) -> bool:
    if isinstance(values, np.ndarray):
        return values.shape == (length,) and values.dtype == float
    if not isinstance(values, list | tuple) or len(values) != length:
        return False
    return all(isinstance(value, float) for value in values)


def read_values(name: str, values: Any, shape: Shape, remedy: str) -> np.ndarray:
    """Float64 values of exactly `shape`; a last axis of length one may be left out.

    A single NaN may stand for all the values, or in a list of rows, for one row.
    """
    if len(shape) == 1 and _is_row_of_floats(values, shape[0]):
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


class Answer(NamedTuple):
    """Objectives (..., n_obj), constraint values (..., n_constraints), and all else by name."""

    f: np.ndarray
    g: np.ndarray
    extras: dict[str, object]


def _is_numeric(value: object, rows: Shape) -> bool:
    if isinstance(value, str | Mapping | bool | np.bool_):
        return False
    if isinstance(value, numbers.Real):
        return True
    array = np.asarray(value, object if isinstance(value, list) and not rows else None)
    return array.dtype.kind in "fiu" and array.size == math.prod(rows)


class Outputs:
    """What a function is expected to return, and the reading of its answers.

    Attributes:
        objective_names, constraint_names: As the user has listed them, or else as the first
            dictionary had them, or None.
        listed: The names that the user has listed, as JSON data.
    """

    def __init__(self, n_obj: object, n_constraints: object) -> None:
        self.n_obj, self.objective_names = read_count_or_names("n_obj", n_obj, 1)
        self.n_constraints, self.constraint_names = read_count_or_names(
            "n_constraints", n_constraints, 0
        )
        every_name = [*(self.objective_names or ()), *(self.constraint_names or ())]
        checked_names("objectives and constraints", every_name)
        self.listed = self.names()

    def names(self) -> dict[str, list[str]]:
        """The names that are known so far, as JSON data."""
        both = {"objective_names": self.objective_names, "constraint_names": self.constraint_names}
        return {kind: list(names) for kind, names in both.items() if names}

    def learn(self, names: Mapping[str, list[str]]) -> None:
        """Take over what `names` gave in an earlier process."""
        if objectives := names.get("objective_names"):
            self.objective_names = tuple(objectives)
        if constraints := names.get("constraint_names"):
            self.constraint_names = tuple(constraints)

    def failed(self, rows: Shape = ()) -> Answer:
        f = np.full((*rows, self.n_obj), np.nan)
        return Answer(f, np.full((*rows, self.n_constraints), np.nan), {})

    def read(self, answer: object, rows: Shape = ()) -> Answer:
        """What a function has returned for one candidate, or with `rows`, for that many."""
        if not self.n_constraints and not rows and _is_row_of_floats(answer, self.n_obj):
            return Answer(np.array(answer), _NO_VALUES, {})  # The usual case, made quick.
        if answer is None:
            raise InputError("fn returned None. Return its objectives, or NaN for a failure.")
        if isinstance(answer, Mapping):
            return self.read_parts(answer, None, None, rows)
        parts = 2 if self.n_constraints else 1
        if isinstance(answer, tuple) and len(answer) > parts and isinstance(answer[parts], Mapping):
            constraints = answer[1] if self.n_constraints else None
            return self.read_parts(answer[0], constraints, answer[parts], rows)
        if not self.n_constraints:
            return self.read_parts(answer, None, None, rows)
        if isinstance(answer, tuple) and len(answer) == 2:
            return self.read_parts(answer[0], answer[1], None, rows)
        values = answer if isinstance(answer, list | tuple) else np.ravel(answer)  # type: ignore[call-overload]
        if len(values) and all(map(is_failure, values)):
            return self.failed(rows)
        raise InputError("With n_constraints set, fn must return (objectives, constraints).")

    def read_parts(
        self, f: object, g: object, extras: Mapping[str, object] | None, rows: Shape = ()
    ) -> Answer:
        """Objectives and constraint values, each as numbers or by name.

        Without `g`, a dictionary of objectives may hold the constraints too.
        """
        rest = {str(name): value for name, value in (extras or {}).items()}
        if isinstance(f, Mapping):
            unused = dict(f)
            if (
                any(is_failure(unused.get(name)) for name in self.objective_names or ())
                and not rows
            ):
                unused = dict.fromkeys(self.objective_names or (), np.nan) | unused
            if self.objective_names is None:
                self.objective_names = self._learnt("n_obj", self.n_obj, unused, rows)
            f = self._picked("objectives", self.objective_names, unused, rows)
            if g is None and self.constraint_names:
                g = unused
            else:
                rest |= unused
        objectives = read_values("fn's objectives", f, (*rows, self.n_obj), "Check n_obj.")
        g_shape = (*rows, self.n_constraints)
        has_failed = not np.isfinite(objectives).all(-1).any() if self.n_constraints else False
        if isinstance(g, Mapping) and self.n_constraints:
            unused = dict(g)
            if has_failed:
                unused = dict.fromkeys(self.constraint_names or (), np.nan) | unused
            if self.constraint_names is None and not has_failed:
                self.constraint_names = self._learnt("n_constraints", g_shape[-1], unused, rows)
            g = self.constraint_names and self._picked(
                "constraints", self.constraint_names, unused, rows
            )
            rest |= unused
        if not self.n_constraints or np.isnan(objectives).all() or (has_failed and g is None):
            return Answer(objectives, np.full(g_shape, np.nan), rest)
        if g is None:
            raise InputError(
                "The answer has no constraint values. Give (objectives, constraints), or for one "
                'dictionary of both, list the names, as in n_constraints=["stress"].'
            )
        constraints = read_values("fn's constraints", g, g_shape, "Check n_constraints.")
        return Answer(objectives, constraints, rest)

    @staticmethod
    def _learnt(argument: str, count: int, answer: Mapping[str, object], rows: Shape) -> Names:
        """The names of a dictionary's numbers, if there are as many as are expected."""
        names = [name for name, value in answer.items() if _is_numeric(value, rows)]
        if argument == "n_constraints" and any(
            np.asarray(v).dtype == bool for v in answer.values()
        ):
            raise InputError(BOOLEAN_CONSTRAINTS)
        if len(names) != count:
            raise InputError(
                f"{argument} is {count}, but the dictionary has {len(names)} numbers: {names}. "
                f"Say which are meant by listing their names, as in {argument}={names[:count]}. "
                "The others are then kept as extra outputs."
            )
        return checked_names("outputs", names)

    @staticmethod
    def _picked(what: str, names: Names, unused: dict[str, object], rows: Shape) -> np.ndarray:
        """(*rows, len(names)) the values of these names, which are taken out of `unused`."""
        columns = []
        for name in names:
            if name not in unused:
                hint = suggestion(name, map(str, unused))
                raise InputError(f"The answer lacks {name!r}, one of the {what}. {hint}")
            value = unused.pop(name)
            remedy = "Give one number for each name."
            column = read_values(f"{name!r}, of the {what},", value, (*rows, 1), remedy)
            columns.append(column)
        return np.concatenate(columns, -1)
