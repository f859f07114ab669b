"""Variables of a `Mixed` space that apply only while others have certain values."""

import functools
import operator
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from jax import Array

from evojax_mo.core.errors import InputError, suggestion
from evojax_mo.core.spaces.base import Space
from evojax_mo.core.spaces.discrete import Binary
from evojax_mo.core.spaces.relaxed import Categorical, Integer, position_of

Column = TypeVar("Column", np.ndarray, Array)
# For each conditional variable: those that it depends on, and the entries of a row that allow it.
Requirement = tuple[str, Sequence[int]]
Conditions = Sequence[tuple[str, Sequence[Requirement]]]
_MOST_VALUES = 1000


class Conditional:
    """A part of `Mixed` that applies only under a condition::

        Mixed(
            kernel=Categorical(["linear", "rbf", "poly"]),
            gamma=Conditional(LogReal(1e-4, 1), kernel=["rbf", "poly"]),
            degree=Conditional(Integer(2, 5), kernel="poly"),
        )

    While it does not apply, a host function's dictionary lacks it, and tables leave its cell empty.
    A row then holds its lower bound, which is also what a traced function receives. So two points
    that differ only in such variables are the same point.

    Args:
        space: The variable.
        when: For each variable that it depends on, the value or the list of values under which it
            applies. All must hold. Those variables come earlier, are `Categorical`, `Ordered`,
            `Integer` or one bit, and may be conditional themselves.
        named: The same, as keywords.
    """

    def __init__(
        self, space: Space, /, when: Mapping[str, object] | None = None, **named: object
    ) -> None:
        if not isinstance(when, Mapping | None) or not (when or named):
            raise InputError(
                "Conditional needs the values under which it applies, as in "
                'Conditional(Real(0, 1), kernel=["rbf", "poly"]).'
            )
        self.space = space
        self.when = {**(when or {}), **named}

    def __repr__(self) -> str:
        return f"Conditional({self.space!r}, when={self.when!r})"


def _allowed_entries(parent: Space, values: object) -> tuple[int, ...]:
    """What a row holds where `parent` has one of these values."""
    is_one = values in parent.choices if isinstance(parent, Categorical) else False
    listed = values if isinstance(values, list | tuple | set | range) and not is_one else [values]
    if not 0 < len(listed) <= _MOST_VALUES:
        raise InputError(f"A condition takes from 1 to {_MOST_VALUES:,} values.")
    if isinstance(parent, Categorical):
        return tuple(sorted(position_of(value, parent.choices) for value in listed))
    if not isinstance(parent, Integer | Binary) or parent.n_var != 1:
        raise InputError("It must be Categorical, Ordered, a single Integer or Binary(1).")
    return tuple(sorted(int(parent.encode([value])[0]) for value in listed))


def read_conditions(parts: Mapping[str, Space | Conditional]) -> Conditions:
    """The conditions among a space's parts, checked and as plain data."""
    conditions = []
    earlier: dict[str, Space] = {}
    for name, part in parts.items():
        if isinstance(part, Conditional):
            requirements = []
            for parent, values in part.when.items():
                if parent not in earlier:
                    remedy = "List it first." if parent in parts else suggestion(parent, earlier)
                    raise InputError(
                        f"{name!r} depends on {parent!r}, which is no earlier variable. {remedy}"
                    )
                try:
                    requirements.append((parent, _allowed_entries(earlier[parent], values)))
                except InputError as error:
                    raise InputError(f"{name!r} depends on {parent!r}: {error}") from None
            conditions.append((name, tuple(requirements)))
        earlier[name] = part.space if isinstance(part, Conditional) else part
    return tuple(conditions)


def activity(conditions: Conditions, columns: Mapping[str, Column]) -> dict[str, Column]:
    """For each conditional variable, where it applies. `columns` hold each part's first entry."""
    active: dict[str, Column] = {}
    for name, requirements in conditions:
        tests = [active[parent] for parent, _ in requirements if parent in active]
        for parent, allowed in requirements:
            entries = np.array(allowed, float).reshape((1,) * columns[parent].ndim + (-1,))
            tests.append((columns[parent][..., None] == entries).any(-1))
        active[name] = functools.reduce(operator.and_, tests)
    return active


def hidden(values: np.ndarray, is_active: np.ndarray) -> np.ndarray:
    """`values` (k, ...) with NaN where the variable does not apply, or None if it is no number."""
    is_active = is_active.reshape(is_active.shape + (1,) * (values.ndim - is_active.ndim))
    if values.dtype.kind in "fi":
        return np.where(is_active, values, np.nan)
    return np.where(is_active, values.astype(object), np.array(None))
