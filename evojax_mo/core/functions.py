"""Tracing users' functions: what they return, why they fail, and when they have changed."""

import functools
import hashlib
import pickle
import random
import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from evojax_mo.core import closures
from evojax_mo.core.errors import InputError
from evojax_mo.core.jaxprs import bare, programs_in
from evojax_mo.core.module import hashable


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
    if isinstance(value, Mapping):
        parts = [_real(part).ravel() for part in value.values()]
        value = jnp.concatenate([part.astype(float) for part in parts])
    array = jnp.asarray(value)
    if jnp.iscomplexobj(array):
        raise TypeError("it returned complex numbers, which have no order")
    return array


def as_vector(value: Any) -> jax.Array:
    """A function's answer as a float array; a list, tuple or dictionary is stacked."""
    return _real(value).astype(float)


def _about_tracing(error: BaseException | None) -> bool:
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
        if _about_tracing(error):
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


def _constants(program: Any) -> list[Any]:
    found = list(getattr(program, "consts", ()))
    for equation in program.eqns:
        for value in equation.params.values():
            for inner in programs_in(value):
                found += _constants(inner)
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
    text = re.sub(r" at 0x[0-9a-fA-F]+", "", str(bare(closed)))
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


def identity(function: Callable[..., Any]) -> Hashable:
    """The function inside any partial applications, whose arguments `fingerprint` covers."""
    while isinstance(function, functools.partial):
        function = function.func
    return hashable(function)
