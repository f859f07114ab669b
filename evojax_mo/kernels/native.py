"""Compiling a whole loop, or a whole generation, to one native function on a CPU.

XLA's CPU runtime dispatches each operation of a loop by itself, at about 0.1 microseconds each,
which is most of the cost of a loop over small arrays. For loops over a few hundred bytes it avoids
that by marking them as a "small call". The same mark works on larger ones, provided that they hold
only operations which XLA can write inline: no sort, matrix product or library call. Scatters are
rewritten as loops.

This leans on parts of JAX that may change. If it fails, the ordinary program is used instead.
"""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Jaxpr

from evojax_mo.core.errors import RunWarning
from evojax_mo.core.jaxprs import bare, programs_in
from evojax_mo.kernels import scatter
from evojax_mo.kernels.platform import by_platform

Tree = TypeVar("Tree")

SMALL = 2**16  # Elements of an array that more threads would not speed up.
_LIBRARY_REDUCTION = 4096  # From this many floats on, XLA hands a reduction to a library.

_INLINE_NAMES = """
    abs acos acosh add add_any and argmax argmin asin asinh atan atan2 atanh bitcast_convert_type
    broadcast_in_dim cbrt ceil clamp closed_call clz concatenate cond convert_element_type copy cos
    cosh cummax cummin cumprod cumsum custom_jvp_call div dynamic_slice dynamic_update_slice eq erf
    erf_inv erfc exp exp2 expm1 floor gather ge gt integer_pow iota is_finite jit le lgamma log
    log1p logistic lt max min mul ne neg not optimization_barrier or pad platform_index
    population_count pow random_unwrap random_wrap reduce_and reduce_max reduce_min reduce_or
    reduce_prod reduce_sum rem reshape rev round rsqrt scan select_n shift_left
    shift_right_arithmetic shift_right_logical sign sin sinh slice split sqrt square squeeze stack
    stop_gradient sub tan tanh tile transpose unstack while xla_metadata_value xor
"""
_INLINE = frozenset([*_INLINE_NAMES.split(), *scatter.COMBINERS])


def _glimpse(array: Any) -> Any:
    is_key = jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key)
    plain = jax.random.key_data(array) if is_key else array
    return plain[(0,) * plain.ndim].astype(bool).astype("int32")


def _kernel_of(closed: Any) -> list[Array]:
    """The program's outputs, from one native function.

    XLA aborts on such a function if it leaves an argument unread. So each is glimpsed, and comes
    through a barrier, lest XLA find it constant and put its value in its place.
    """
    traced = [isinstance(value, jax.core.Tracer) for value in closed.consts]
    program = scatter.without_scatters(bare(closed))

    def kernel(*given: Any) -> tuple[list[Any], Any]:
        rest = iter(given)
        values = [next(rest) if t else v for t, v in zip(traced, closed.consts, strict=True)]
        read = sum(_glimpse(value) for value in given if value.size)
        return jax.core.eval_jaxpr(program, values), read

    mark = functools.partial(set_xla_metadata, inlineable="false", xla_cpu_small_call="true")
    arguments = jax.lax.optimization_barrier(list(itertools.compress(closed.consts, traced)))
    outputs = jax.tree.map(mark, jax.jit(kernel)(*arguments))
    return jax.lax.optimization_barrier(outputs)[0]


def _inside_a_loop_with_a_scatter(values: Array) -> list[Array]:
    def loop() -> Array:
        return jax.lax.scan(lambda own, i: (own.at[i].add(1), None), values, values)[0]

    return _kernel_of(jax.make_jaxpr(loop)())


@functools.cache
def _is_supported() -> bool:
    """Whether this version of JAX takes the rewrite. If it does not, the user is told once."""
    try:
        jax.jit(_inside_a_loop_with_a_scatter).lower(jax.ShapeDtypeStruct((2,), np.int32))
    except Exception as error:
        _give_notice(error)
        return False
    return True


def _give_notice(error: Exception) -> None:
    warnings.warn(
        f"With JAX {jax.__version__}, evojax_mo cannot build its fastest programs for a CPU "
        f"({type(error).__name__}: {error}). Runs stay correct, but may be several times slower. "
        "Update evojax_mo, or install an older JAX.",
        RunWarning,
        stacklevel=1,
    )


def _rewritten(function: Callable[[], Tree], suits: Callable[[Jaxpr], bool]) -> Tree:
    """``function()``, as one native function if its program `suits` and JAX allows it."""
    if not _is_supported():
        return function()
    closed, shape = jax.make_jaxpr(function, return_shape=True)()
    try:
        if suits(bare(closed)):
            values = _kernel_of(closed)
        else:
            values = jax.core.eval_jaxpr(bare(closed), closed.consts)
    except Exception as error:  # The function itself has been traced, so the fault is not in it.
        _give_notice(error)
        return function()
    return jax.tree.unflatten(jax.tree.structure(shape), values)


def as_one_kernel(function: Callable[..., Tree], *args: Any) -> Tree:
    """``function(*args)`` as one native function. Use it only for a CPU."""
    return _rewritten(lambda: function(*args), lambda program: True)


def _cpu_equations(jaxpr: Jaxpr) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield equation
        inner = [p for value in equation.params.values() for p in programs_in(value)]
        if platforms := equation.params.get("branches_platforms"):
            inner = [next(b for b, p in zip(inner, platforms, strict=True) if not p or "cpu" in p)]
        for program in inner:
            yield from _cpu_equations(program)


def _name(equation: Any) -> str:
    name = str(equation.primitive.name)
    if name in ("reduce_sum", "reduce_max", "reduce_min"):
        array = equation.invars[0].aval
        if array.size >= _LIBRARY_REDUCTION and jax.dtypes.issubdtype(array.dtype, np.floating):
            return f"large {name}"
    return name


def obstacles(jaxpr: Jaxpr) -> set[str]:
    """The primitives on a CPU's path through `jaxpr` that `as_one_kernel` cannot take."""
    return set(map(_name, _cpu_equations(jaxpr))) - _INLINE


def natively(function: Callable[[], Tree], largest: float = math.inf) -> Tree:
    """``function()``, as one native function if it allows. Never use it under `vmap`.

    A native function has one thread, so no array in it may have over `largest` elements.
    """

    def suits(program: Jaxpr) -> bool:
        made = (value.aval for equation in _cpu_equations(program) for value in equation.outvars)
        return not obstacles(program) and all(array.size <= largest for array in made)

    return _rewritten(function, suits)


def native_scan(step: Callable[..., Any], carry: Any, items: Any) -> Any:
    """`lax.scan`, `natively`."""
    return natively(lambda: jax.lax.scan(step, carry, items))


def summed(term: Callable[[Any], Any], count: int) -> Any:
    """The sum of ``term(i)`` for i below `count`. On a CPU, a loop that a native one can hold."""

    def in_turn() -> Any:
        first = term(jax.numpy.int32(0))
        return jax.lax.fori_loop(
            jax.numpy.int32(1), jax.numpy.int32(count), lambda i, total: total + term(i), first
        )

    def at_once() -> Any:
        terms = jax.vmap(term)(jax.numpy.arange(count, dtype="int32"))
        return terms.sum(0, dtype=terms.dtype)

    return by_platform(cpu=in_turn, other=at_once)
