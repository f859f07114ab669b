"""A user's function that mends one candidate before it is evaluated."""

import inspect
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core import checks
from evojax_mo.core.callbacks import call_on_host
from evojax_mo.core.errors import InputError
from evojax_mo.core.functions import would_freeze
from evojax_mo.core.module import hashable
from evojax_mo.core.precision import widened

if TYPE_CHECKING:
    from evojax_mo.core.spaces.base import Space


def _parameter_names(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []


class Repair:
    """Applies ``function(candidate)`` to rows: inside JAX if it can, and else on the host.

    Two repairs are equal if their functions are, so that they share compiled programs.
    """

    def __init__(self, function: Callable[..., Any], space: "Space") -> None:
        if not callable(function):
            raise InputError(f"repair must be a function of one candidate, got {function!r}.")
        self.function = function
        self._space = space  # It only decodes rows.
        self._takes_key = "key" in _parameter_names(function)
        self._takes_rng = "rng" in _parameter_names(function)
        self.on_host = self._takes_rng or not self._can_be_traced()
        if self.on_host and self._takes_key:
            raise InputError(
                "JAX cannot trace this repair, so it cannot be given a key. Write it with "
                "jax.numpy, or call the argument `rng` to get a NumPy generator."
            )
        if self.on_host and not checks.is_traced(space):
            self._try_once()

    def _can_be_traced(self) -> bool:
        row = jax.ShapeDtypeStruct((self._space.n_var,), self._space.dtype)
        try:
            return not would_freeze(
                self.function, lambda x: self._in_jax(x, jax.random.key(0)), row
            )
        except InputError:
            raise
        except Exception:  # If it is wrong, and not only untraceable, `_try_once` says so.
            return False

    def _try_once(self) -> None:
        """Raise now, and in plain words, what would otherwise be raised inside a compiled run."""
        with jax.enable_x64(True), jax.core.eval_context():
            row = np.asarray(self._space.sample(jax.random.key(0), 1))
        try:
            self._in_python(row, np.zeros(2, np.uint32))
        except Exception as error:
            error.add_note(f"Raised while trying the repair on x = {row[0]}.")
            raise

    def _row(self, repaired: Any, xp: Any) -> Any:
        if repaired is None:
            raise InputError("The repair returned None. Return the repaired candidate.")
        row = self._space._row_of(repaired, xp)
        if row.shape != (self._space.n_var,):
            raise InputError(
                f"The repair must return one candidate of {self._space.n_var} variables, in the "
                f"form in which it received it. It returned shape {row.shape}."
            )
        return row

    def _in_jax(self, row: Array, key: Array) -> Array:
        randomness = {"key": key} if self._takes_key else {}
        return self._row(self.function(self._space.decode(row), **randomness), jnp)

    def _in_python(self, rows: np.ndarray, words: np.ndarray) -> list[np.ndarray]:
        randomness = {"rng": np.random.default_rng(words)} if self._takes_rng else {}
        candidates = map(self._space.decode, widened(rows))
        repaired = np.stack([self._row(self.function(x, **randomness), np) for x in candidates])
        if repaired.dtype.kind == "f" and rows.dtype.kind != "f":
            repaired = np.rint(np.nan_to_num(repaired))
        return [repaired]

    def __call__(self, key: Array, x: Array) -> Array:
        """The repaired rows (k, n_var). They may have another type, and lie outside the space."""
        x = jnp.asarray(x)
        if not self.on_host:
            return jax.vmap(self._in_jax)(x, jax.random.split(key, len(x)))
        output = jax.ShapeDtypeStruct(x.shape, x.dtype)
        return call_on_host(self._in_python, [output], x, jax.random.key_data(key))[0]

    def _key(self) -> Hashable:
        return hashable(self.function), self.on_host, self._space._decoding()

    def __hash__(self) -> int:
        return hash(hashable(self.function))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Repair):
            return False
        return self._key() == other._key()
