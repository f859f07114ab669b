"""Freeing the NumPy arrays that JAX's traces hold in one precision, for use in the other."""

import contextlib
import gc
import weakref
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from evojax_mo.core import closures
from evojax_mo.core.precision import is_x64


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
