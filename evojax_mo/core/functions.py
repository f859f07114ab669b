"""Tracing users' functions: what they return, why they fail, and when they have changed."""

import contextlib
import functools
import gc
import hashlib
import pickle
import random
import re
import weakref
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr

from evojax_mo.core import closures
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import hashable
from evojax_mo.core.precision import is_x64


class Bound(functools.partial):
    """A partial function that equals any other with the same function and arguments.

    A problem built twice from one then reuses the compiled run.
    """

    def _key(self) -> Hashable:
        return self.func, self.args, tuple(sorted(self.keywords.items()))

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bound) and self._key() == other._key()


def _real(value: Any) -> jax.Array:
    array = jnp.asarray(value)
    if jnp.iscomplexobj(array):
        raise TypeError("it returned complex numbers, which have no order")
    return array


def as_vector(value: Any) -> jax.Array:
    """A function's answer as a float array; a list or tuple of numbers is stacked."""
    return _real(value).astype(float)


def is_about_tracing(error: BaseException | None) -> bool:
    """Whether an error says that a function cannot be traced, and not that it is wrong."""
    while error is not None:
        if isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError):
            return True
        if "Tracer" in str(error) or "JAX arrays are immutable" in str(error):
            return True
        error = error.__cause__ or error.__context__
    return False


def output_of(name: str, function: Callable[[Any], Any], row: np.ndarray, code: Any = None) -> Any:
    """The shape and type of ``function(row)``, found by tracing alone.

    `code` is the user's function that `function` calls. It is refused if its draws would freeze.
    """
    try:
        output = jax.eval_shape(lambda x: _real(function(x)), row)
    except Exception as error:
        reason = f"{type(error).__name__}: {(str(error).splitlines() or [''])[0]}"
        if is_about_tracing(error):
            raise InputError(
                f"JAX cannot trace {name} ({reason}). Write it with jax.numpy, using jnp.where "
                "in place of `if`, or wrap plain Python with Problem.from_host(fn, space, n_obj)."
            ) from error
        raise InputError(
            f"{name} failed on a candidate of {len(row)} variables ({reason}). "
            "It must take one candidate and return a vector of numbers."
        ) from error
    if closures.holds_foreign_code(code) and would_freeze(code, lambda x: _real(function(x)), row):
        raise InputError(
            f"Each call of {name} computes something else, as when NumPy draws random numbers. "
            "JAX traces it once, and would use that one draw in every evaluation. Draw with "
            "jax.random from the key that Problem(..., noisy=True) passes as key=, or use "
            "Problem.from_host(fn, space, n_obj, noisy=True)."
        )
    # JAX clamps an index that is out of range, where NumPy reports it.
    try:
        with np.errstate(all="ignore"):
            jax.eval_shape(lambda: _real(function(row.copy())))
    except Exception as error:  # Any other failure only shows that it needs JAX arrays.
        if isinstance(error, IndexError) and "out of bounds" in str(error):
            raise InputError(
                f"{name} reads past the end of an array ({error}). The space has {len(row)} "
                f"variables, numbered 0 to {len(row) - 1}."
            ) from error
    return output


def _constants(closed: ClosedJaxpr) -> list[Any]:
    found = list(closed.consts)
    for equation in closed.jaxpr.eqns:
        for value in equation.params.values():
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, ClosedJaxpr):
                    found += _constants(item)
    return found


class Trace(NamedTuple):
    """What tracing a function has shown.

    Attributes:
        digest: Of what the function computes now, the values that it closes over included.
        calls_python: Whether it calls back into Python, which the digest cannot see.
        draws: Whether it draws JAX's random numbers, which differ between precisions.
    """

    digest: str
    calls_python: bool
    draws: bool


def trace(function: Callable[..., Any], *arguments: Any) -> Trace:
    """Trace ``function(*arguments)`` afresh.

    JAX keys its caches on a function's identity, so after a notebook cell changes a global that
    the function reads, it would go on running the old program.
    """
    closed = jax.make_jaxpr(lambda *args: function(*args))(*arguments)
    text = re.sub(r" at 0x[0-9a-fA-F]+", "", str(closed.jaxpr))
    digest = hashlib.sha256(text.encode())
    for constant in _constants(closed):
        if isinstance(constant, jax.core.Tracer):
            continue
        is_key = jnp.issubdtype(constant.dtype, jax.dtypes.prng_key)
        digest.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
    calls_python = "pure_callback[" in text or "io_callback[" in text
    return Trace(digest.hexdigest(), calls_python, "random_bits[" in text or "random_gamma" in text)


def fingerprint(function: Callable[..., Any], *arguments: Any) -> str:
    """The digest of `trace`."""
    return trace(function, *arguments).digest


def _generator_states(code: Any) -> bytes:
    """The states of Python's and NumPy's global generators, and of those that `code` holds."""
    held = [v for v in closures.explore(code).values() if isinstance(v, closures.GENERATORS)]
    held = [generator for generator in held if not isinstance(generator, random.SystemRandom)]
    return pickle.dumps((random.getstate(), np.random.get_state(), held))  # noqa: NPY002


def would_freeze(code: Any, function: Callable[..., Any], *arguments: Any) -> bool:
    """Whether tracing would fix a value that the user's `code` means to draw anew in each call.

    `function` calls that code. It is traced twice, and a draw shows as another program, or as a
    generator that has moved on. Code that seeds its generator itself shows neither.
    """
    first = fingerprint(function, *arguments), _generator_states(code)
    second = fingerprint(function, *arguments), _generator_states(code)
    return first != second


def drop_failed_traces() -> None:
    """Let go of the traces that have ended in an error, which JAX would keep for ever.

    Each is held by a finalizer of one of its own tracers, which therefore never runs. Such a
    finalizer only frees a constant early, so a trace that is still under way can do without it.
    """
    for finalizer in list(getattr(weakref.finalize, "_registry", ())):
        if isinstance((finalizer.peek() or [None])[0], jax.core.Tracer):
            finalizer.detach()
    gc.collect()


def release_constants(code: Any) -> None:
    """Make JAX read the NumPy arrays that `code` refers to in the current precision.

    While any cached trace holds such an array, JAX gives it that trace's precision everywhere.
    A user's own `jax.jit` or `lax.scan` keeps such a trace, and so does a trace that has failed.
    """
    reached = list(closures.explore(code).values())
    wide = [v for v in reached if type(v) is np.ndarray and v.dtype in (np.float64, np.int64)]

    def is_stale(array: np.ndarray) -> bool:
        with np.errstate(over="ignore"):
            held = jax.make_jaxpr(lambda: jax.lax.max(array, array))().consts
        return any(own.dtype != jax.dtypes.canonicalize_dtype(array.dtype) for own in held)

    def clear_own_caches() -> None:
        for value in reached:
            if closures.package_of(value).startswith("jax") and hasattr(type(value), "clear_cache"):
                value.clear_cache()

    for remedy in clear_own_caches, drop_failed_traces, jax.clear_caches, gc.collect:
        if not any(map(is_stale, wide[: closures.LONG])):
            return
        remedy()


@contextlib.contextmanager
def constants_in_precision(code: Any, *, x64: bool) -> Iterator[None]:
    """A block in one precision, in which `code` may be traced although it was in the other."""
    is_a_change = x64 != is_x64()
    try:
        with jax.enable_x64(x64):
            if is_a_change:
                release_constants(code)
            yield
    finally:
        if is_a_change:
            release_constants(code)


def identity(function: Callable[..., Any]) -> Hashable:
    """The function inside any partial applications, whose arguments `fingerprint` covers."""
    while isinstance(function, functools.partial):
        function = function.func
    return hashable(function)
