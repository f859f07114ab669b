"""Equality constraints, and moving candidates onto the set where they hold.

That set is thin: a random step leaves it at once. Ranking by feasibility then keeps whatever
happened to land on it, and the search hardly moves. So each candidate is first projected onto the
set by Newton's method. The algorithm's steps then slide along it.

Chootinan and Chen, "Constraint handling in genetic algorithms using a gradient-based repair
method", 2006.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.core import checks
from evojax_mo.core.callbacks import call_on_host
from evojax_mo.core.errors import InputError
from evojax_mo.core.functions import as_vector
from evojax_mo.core.module import Module, hashable, static
from evojax_mo.core.precision import as_arrays, float_dtype, widened
from evojax_mo.core.spaces import Real, Relaxed, Space
from evojax_mo.core.spaces.relaxed import LOG, REAL

_MOST_STEPS = 40
_LONGEST_STEP = 0.3  # As a share of each variable's range.


class PythonEqualities:
    """A user's equalities in plain Python. Two that compute the same compare equal."""

    def __init__(self, function: Callable[..., Any], space: Space) -> None:
        self.function = function
        self._space = space

    def answer(self, row: np.ndarray) -> object:
        return self.function(self._space.decode(widened(row)))

    def __call__(self, row: np.ndarray) -> np.ndarray:
        answer = self.answer(row)
        if isinstance(answer, float):
            return np.array([answer])
        values = answer.values() if isinstance(answer, dict) else [answer]
        if any(np.asarray(value).dtype == bool for value in values):
            raise InputError(BOOLEAN_EQUALITIES)
        return np.concatenate([checks.float_array("equalities", v).ravel() for v in values])

    def _key(self) -> tuple[object, ...]:
        return hashable(self.function), self._space._decoding()

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PythonEqualities) and self._key() == other._key()


BOOLEAN_EQUALITIES = (
    "equalities must be numbers that are zero where they hold, not True or False. "
    "Write a == b as a - b."
)


def _shortest_step(jacobian: Array, h: Array) -> Array:
    """The shortest step (n,) with ``jacobian @ step == -h``, leaving out dependent equations.

    It orthogonalises the rows in turn, which needs no linear algebra library.
    """
    lengths = jnp.abs(jacobian).max(1)
    lengths = jnp.where(lengths > 0, lengths, 1)
    least = 1000 * jnp.finfo(h.dtype).eps

    def solve_one(i: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rows, targets, step = state
        norm = (rows[i] ** 2).sum()
        direction = jnp.where(norm > least, rows[i] / jnp.maximum(norm, least), 0)
        overlaps = (rows * direction[None]).sum(1)
        remaining = rows - overlaps[:, None] * rows[i][None]
        return remaining, targets - overlaps * targets[i], step + targets[i] * direction

    start = jacobian / lengths[:, None], -h / lengths, jnp.zeros_like(jacobian[0])
    return lax.fori_loop(0, len(h), solve_one, start)[2]


def _step_within(jacobian: Array, h: Array, at_lower: Array, at_upper: Array) -> Array:
    """A Newton step in which no variable on a bound is pushed outwards."""

    def solve(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        step = _shortest_step(jnp.where(state[1][None], jacobian, 0), h)
        return step, state[1] & ~((at_lower & (step < 0)) | (at_upper & (step > 0)))

    step, _ = lax.fori_loop(0, 3, solve, (jnp.zeros_like(jacobian[0]), jnp.ones_like(at_lower)))
    step = jnp.nan_to_num(step, posinf=0, neginf=0)
    return step * jnp.minimum(1, _LONGEST_STEP / jnp.abs(step).max())


class Equalities(Module):
    """Functions of a candidate that are to be zero.

    Attributes:
        function: ``function(x)`` or ``function(x, data)`` in JAX, or `PythonEqualities`.
        count: How many values it returns.
        tolerance: How far from zero each may be.
        data: The problem's data. A problem leaves it out here, and a run puts it in.
    """

    tolerance: Any
    function: Any = static()
    count: int = static()
    data: Any = None

    def excess(self, h: Any) -> Any:
        """The values `h` as constraints, which are at most zero where they hold."""
        return abs(h) - self.tolerance

    def of_row(self, space: Space, row: Array) -> Array:
        """(count,) the values for one row, from a function in JAX."""
        data = () if self.data is None else (as_arrays(self.data),)
        return as_vector(self.function(space.decode(row), *data)).ravel()

    def _of_rows(self, space: Space, x: Array, is_needed: Array) -> Array:
        """(k, count) for k rows. Plain Python is called only for those that are needed."""
        if not isinstance(self.function, PythonEqualities):
            return jax.vmap(lambda row: self.of_row(space, row))(x)
        function, count = self.function, self.count

        def in_python(rows: np.ndarray, needed: np.ndarray) -> list[np.ndarray]:
            values = np.zeros((len(rows), count))
            for i in np.flatnonzero(needed):
                values[i] = function(rows[i])
            return [values]

        output = jax.ShapeDtypeStruct((len(x), count), float_dtype())
        return call_on_host(in_python, [output], x, is_needed)[0]

    def _slopes(self, space: Any, x: Array, h: Array, units: Array, is_needed: Array) -> Array:
        """(k, count, n_var) the Jacobians, for variables that are measured in `units`."""
        if not isinstance(self.function, PythonEqualities):
            try:
                exact = jax.vmap(jax.jacrev(lambda row: self.of_row(space, row)))(x)
                return exact * units[:, None]
            except (ValueError, TypeError, NotImplementedError):
                pass  # JAX cannot differentiate it, so differences have to do.
        share = np.sqrt(np.finfo(x.dtype).eps)
        shifts = share * jnp.maximum(units, (units > 0) * np.sqrt(share) * jnp.abs(x))
        shifts = jnp.where(x + shifts > space.upper[None], -shifts, shifts)
        moved = x[:, None] + shifts[:, :, None] * jnp.eye(space.n_var)[None]
        wanted = (is_needed[:, None] & (units > 0)).ravel()
        values = self._of_rows(space, moved.reshape(-1, space.n_var), wanted)
        changes = values.reshape(*x.shape, self.count) - h[:, None]
        factors = jnp.where(units > 0, units / shifts, 0)
        return (changes * factors[:, :, None]).swapaxes(1, 2)

    def projected(self, space: Space, x: Array) -> Array:
        """Rows (k, n_var), each moved to a nearby point at which the equalities hold.

        Only real variables move, and they stay within their bounds. A row that holds already stays
        as it is. One for which no such point is found is left infeasible.
        """
        if not isinstance(space, Real | Relaxed) or x.dtype.kind != "f":
            return x
        kinds = np.array(list(getattr(space, "kinds", REAL * space.n_var)))[None]
        if not np.isin(kinds, [REAL, LOG]).any():
            return x
        lower, upper = space.lower[None], space.upper[None]
        decades = jnp.log(jnp.where(kinds == LOG, upper / lower, 1))

        def misses(h: Array) -> Array:
            return (jnp.abs(h) > self.tolerance / 2).any(1) & jnp.isfinite(h).all(1)

        def improve(loop: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
            steps, x, h, is_moving = loop
            units = jnp.where(kinds == REAL, upper - lower, x * decades)
            slopes = self._slopes(space, x, h, units, is_moving)
            slopes = jnp.where(jnp.isfinite(slopes), slopes, 0)
            step = jax.vmap(_step_within)(slopes, h, x <= lower, x >= upper)
            moved = jnp.where(kinds == LOG, x * jnp.exp(step * decades), x + step * units)
            moved = jnp.where(is_moving[:, None], jnp.clip(moved, lower, upper), x)
            is_moving &= (moved != x).any(1)
            h = jnp.where(is_moving[:, None], self._of_rows(space, moved, is_moving), h)
            return steps + 1, moved, h, is_moving & misses(h)

        def unfinished(loop: tuple[Array, Array, Array, Array]) -> Array:
            return (loop[0] < _MOST_STEPS) & loop[3].any()

        h = self._of_rows(space, x, jnp.ones(len(x), bool))
        return lax.while_loop(unfinished, improve, (jnp.int32(0), x, h, misses(h)))[1]
