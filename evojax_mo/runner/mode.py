"""JAX's settings, which belong to a thread, and the options with which programs are compiled."""

import contextlib
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar

import jax

from evojax_mo.kernels.platform import forms

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

# Without this, a GPU adds floats in whatever order its threads arrive, also in users' code.
REPEATABLE_ON_A_GPU: dict[str, Any] = {"xla_gpu_exclude_nondeterministic_ops": True}

# These change what a traced function computes, or where.
_DECIDING_NAMES = """
    enable_x64 default_device default_matmul_precision default_prng_impl threefry_partitionable
"""
# These only check, or report.
_WATCHING_NAMES = """
    numpy_rank_promotion numpy_dtype_promotion legacy_prng_key debug_nans debug_infs debug_key_reuse
    check_tracer_leaks enable_checks log_compiles explain_cache_misses
"""


def _settings(names: str) -> list[Any]:
    """JAX's context managers of these names. A version of JAX may lack some."""
    return [getattr(jax, name) for name in names.split() if hasattr(jax, name)]


_DECIDING = [*_settings(_DECIDING_NAMES), forms]
_CARRIED = _DECIDING + _settings(_WATCHING_NAMES)


def mode() -> Hashable:
    """This thread's settings, as far as a compiled program depends on them."""
    return tuple(setting.value for setting in _DECIDING)


def in_this_mode(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Carry this thread's settings over to whichever thread calls `function`."""
    values = [setting.value for setting in _CARRIED]

    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
        with contextlib.ExitStack() as stack:
            for setting, value in zip(_CARRIED, values, strict=True):
                if setting.value != value:
                    stack.enter_context(setting(value))
            return function(*args, **kwargs)

    return call


def compiled_repeatably(lowered: jax.stages.Lowered) -> jax.stages.Compiled:
    """Compile a program such that it gives the same bits in every call, also on a GPU."""
    return lowered.compile(REPEATABLE_ON_A_GPU if jax.default_backend() == "gpu" else None)
