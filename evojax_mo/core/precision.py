"""Which number types a computation uses, without touching JAX's global setting."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from evojax_mo.core.errors import InputError

Tree = TypeVar("Tree")

# While a run is under way: whether the user's plain Python is to see JAX in 64-bit mode.
_users_x64: contextvars.ContextVar[bool | None] = contextvars.ContextVar("x64", default=None)


def float_dtype() -> np.dtype:
    """float64 where JAX's 64-bit mode is on in this thread, else float32."""
    return np.dtype(jax.dtypes.canonicalize_dtype(float))


def int_dtype() -> np.dtype:
    """int64 where JAX's 64-bit mode is on in this thread, else int32."""
    return np.dtype(jax.dtypes.canonicalize_dtype(int))


def is_x64() -> bool:
    """Whether JAX's 64-bit mode is on in this thread."""
    return bool(float_dtype() == np.float64)


def wants_x64(dtype: Any) -> bool:
    """Read a `dtype` argument; None follows JAX's setting."""
    try:
        chosen = float_dtype() if dtype is None else np.dtype(dtype)
    except TypeError:
        chosen = np.dtype(object)
    if chosen not in (np.float32, np.float64):
        raise InputError(f"dtype must be 'float32' or 'float64', got {dtype!r}.")
    return bool(chosen == np.float64)


@contextlib.contextmanager
def in_a_run(asked_for_x64: bool | None) -> Iterator[None]:
    """Mark a block in which a run sets JAX's precision. Enter it before that is done.

    Args:
        asked_for_x64: The user's choice, or None if they made none. Their plain Python functions
            then go on seeing JAX as they left it, since they may hold JAX code that works in one
            mode only.
    """
    outside = _users_x64.get()
    usual = is_x64() if outside is None else outside
    token = _users_x64.set(usual if asked_for_x64 is None else asked_for_x64)
    try:
        yield
    finally:
        _users_x64.reset(token)


def is_in_a_run() -> bool:
    return _users_x64.get() is not None


def users_precision() -> contextlib.AbstractContextManager[Any]:
    """The mode in which a user's plain Python function is called; see `in_a_run`."""
    x64 = _users_x64.get()
    return contextlib.nullcontext() if x64 is None else jax.enable_x64(x64)


def widened(rows: np.ndarray) -> np.ndarray:
    """A copy of `rows` as users receive them: floats as float64, and integers as int64."""
    wide = {"f": np.float64, "i": np.int64}.get(rows.dtype.kind, rows.dtype)
    return np.array(rows, dtype=wide)


def as_arrays(tree: Tree) -> Tree:
    """Make every leaf a JAX array of a definite type, with floats in the current precision."""

    def convert(leaf: Any) -> Any:
        if isinstance(leaf, jax.core.Tracer):
            return leaf.astype(float_dtype()) if jnp.issubdtype(leaf.dtype, jnp.floating) else leaf
        if isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            return leaf
        array = np.asarray(leaf)
        if array.dtype.kind == "f":
            with np.errstate(over="ignore"):
                array = array.astype(float_dtype())
        elif array.dtype.itemsize == 8:
            array = array.view()  # JAX remembers, for each array, the precision it last gave it.
        return jax.device_put(array)

    return jax.tree.map(convert, tree)


def full_products() -> contextlib.AbstractContextManager[None]:
    """A block in which matrix products keep all their digits, unless the user has chosen otherwise.

    By default, a GPU rounds the factors of a float32 product to three digits (TF32).
    """
    is_chosen = jax.default_matmul_precision.value is not None
    return contextlib.nullcontext() if is_chosen else jax.default_matmul_precision("highest")
