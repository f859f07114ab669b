"""Evaluating a problem on a grid over two of its variables."""

import numbers
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError, suggestion
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Mixed, Real, Relaxed
from evojax_mo.core.spaces.relaxed import CATEGORY, INTEGER, LOG, PLACE, REAL, STEPPED
from evojax_mo.runner.progress import Progress

_BLOCK_VALUES = 2**21


class Slice:
    """The plane through the point `at` along two `variables`, within `bounds`."""

    def __init__(self, problem: Problem, variables: Any, at: Any, bounds: Any) -> None:
        space: Any = problem.space
        if problem.tasks or not isinstance(space, Real | Relaxed) or space.n_var < 2:
            raise InputError(
                "A landscape needs a single task with two or more real, integer or mixed "
                f"variables, but {problem!r} is on a {type(space).__name__} space."
            )
        self._problem, self._kinds = problem, getattr(space, "kinds", REAL * space.n_var)
        if PLACE in self._kinds:
            raise InputError("A landscape cannot be drawn for a space that holds a permutation.")
        self.at = self._point(at)
        names = list(space.columns(self.at[None])) if isinstance(space, Mixed) else []
        names = names or [f"x{i + 1}" for i in range(space.n_var)]
        if np.shape(variables) != (2,):
            raise InputError(f"variables must be two names or indices, got {variables!r}.")
        self.variables = [_index(variable, names) for variable in variables]
        self.names = names[self.variables[0]], names[self.variables[1]]
        whole = np.array([space.lower, space.upper], float).T[self.variables]
        self._bounds = whole if bounds is None else checks.float_array("bounds", bounds)
        if self._bounds.shape != (2, 2):
            raise InputError(
                "bounds must be ((lower, upper), (lower, upper)) of the two variables."
            )
        if len(set(self.variables)) < 2:
            raise InputError(f"Both variables are {self.names[0]}. Choose two different ones.")
        for name, (low, high), own in zip(self.names, self._bounds, whole, strict=True):
            if not own[0] <= low < high <= own[1]:
                raise InputError(
                    f"{name} must range over a stretch within [{own[0]:g}, {own[1]:g}], "
                    f"got [{low:g}, {high:g}]. Change the bounds, or choose another variable."
                )
        self.logarithmic = tuple(self._kinds[i] == LOG for i in self.variables)

    def _point(self, at: Any) -> np.ndarray:
        space: Any = self._problem.space
        if at is None:
            at, kinds = (space.lower + space.upper) / 2, np.array(list(self._kinds))
            at = np.where(kinds == LOG, np.sqrt(np.abs(space.lower * space.upper)), at)
            at = np.where(np.isin(kinds, [INTEGER, CATEGORY]), np.floor(at), at)
            at = self._on_steps(at)
        elif not isinstance(at, Mapping) and np.size(at) == 1:
            at = np.repeat(at, space.n_var)
        with jax.enable_x64(True):
            point = space.encode(at)
        if point.ndim != 1:
            raise InputError(f"at must be one point, got shape {point.shape}.")
        return point

    def _on_steps(self, x: np.ndarray) -> np.ndarray:
        """Rows in which each stepped variable has been moved to its nearest value."""
        if STEPPED not in self._kinds:
            return x
        with jax.enable_x64(True):
            nearest = np.asarray(self._problem.space._inside(jnp.asarray(x)))
        return np.where(np.array(list(self._kinds)) == STEPPED, nearest, x)

    def axis(self, which: int, size: int) -> np.ndarray:
        """Up to `size` values of one of the two variables, with its bounds."""
        (low, high), kind = self._bounds[which], self._kinds[self.variables[which]]
        values = (np.geomspace if kind == LOG else np.linspace)(low, high, size)
        if kind in (REAL, LOG):
            return values
        rows = np.tile(self.at.astype(float), (size, 1))
        rows[:, self.variables[which]] = values if kind == STEPPED else values.round()
        values = np.unique(self._on_steps(rows)[:, self.variables[which]])
        if len(values) < 2:
            raise InputError(f"{self.names[which]} has fewer than two whole values in its bounds.")
        return values

    def evaluate(self, x: np.ndarray, y: np.ndarray, shown: bool) -> tuple[np.ndarray, np.ndarray]:
        """Objectives (len(y), len(x), n_obj) in float64, and the violation."""
        problem, plane = self._problem, np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
        step = min(len(plane), max(1, _BLOCK_VALUES // max(problem.n_var, problem.n_obj**2)))
        step = -(-len(plane) // -(-len(plane) // step))
        traced, found = jax.jit(lambda rows, key: problem._traced(rows, None, key)), []
        with jax.enable_x64(True), Progress(shown, problem.name, len(plane)) as bar:
            for start in range(0, len(plane), step):
                own, key = plane[start : start + step], jax.random.key(start)
                rows = np.tile(self.at, (len(own) if problem.on_host else step, 1))
                rows[: len(own), self.variables] = own
                if problem.on_host:
                    f, g = problem._hosted(rows, None, key, bar.add)
                else:
                    f, g = jax.device_get(traced(rows, key))
                    bar.add(len(own))
                found.append((f[: len(own)], np.maximum(g[: len(own)], 0).sum(-1)))
        f, violation = map(np.concatenate, zip(*found, strict=True))
        return f.reshape(len(y), len(x), -1), violation.reshape(len(y), len(x))


def _index(variable: Any, names: list[str]) -> int:
    if isinstance(variable, numbers.Real):
        return checks.whole_number("A variable's index", variable, 0, len(names) - 1)
    folded = [name.casefold() for name in names]
    if variable in names or str(variable).casefold() in folded:
        return names.index(variable) if variable in names else folded.index(variable.casefold())
    hint = suggestion(str(variable), names) or f"They go from {names[0]} to {names[-1]}."
    raise InputError(f"There is no variable {variable!r}. {hint}")
