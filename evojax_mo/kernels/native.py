"""Compiling a whole loop, or a whole generation, to one native function on a CPU.

XLA's CPU runtime dispatches each operation of a loop by itself, at about 0.1 microseconds each,
which is most of the cost of a loop over small arrays. For loops over a few hundred bytes it avoids
that by marking them as a "small call". The same mark works on larger ones, provided that they hold
only operations which XLA can write inline: no sort, matrix product or library call. Scatters are
rewritten as loops.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import ClosedJaxpr, Jaxpr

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


def _kernel_of(closed: ClosedJaxpr) -> list[Array]:
    """The program's outputs, from one native function.

    XLA aborts on such a function if it leaves an argument unread. So each is glimpsed, and comes
    through a barrier, lest XLA find it constant and put its value in its place.
    """
    traced = [isinstance(value, jax.core.Tracer) for value in closed.consts]
    program = scatter.without_scatters(closed.jaxpr)

    def kernel(*given: Any) -> tuple[list[Any], Any]:
        rest = iter(given)
        values = [next(rest) if t else v for t, v in zip(traced, closed.consts, strict=True)]
        read = sum(_glimpse(value) for value in given if value.size)
        return jax.core.eval_jaxpr(program, values), read

    mark = functools.partial(set_xla_metadata, inlineable="false", xla_cpu_small_call="true")
    arguments = jax.lax.optimization_barrier(list(itertools.compress(closed.consts, traced)))
    outputs = jax.tree.map(mark, jax.jit(kernel)(*arguments))
    return jax.lax.optimization_barrier(outputs)[0]


def as_one_kernel(function: Callable[..., Tree], *args: Any) -> Tree:
    """``function(*args)`` as one native function. Use it only for a CPU."""
    closed, shape = jax.make_jaxpr(lambda: function(*args), return_shape=True)()
    return jax.tree.unflatten(jax.tree.structure(shape), _kernel_of(closed))


def _cpu_equations(jaxpr: Jaxpr) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield equation
        inner = [p for value in equation.params.values() for p in scatter.inner_programs(value)]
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
    closed, shape = jax.make_jaxpr(function, return_shape=True)()
    made = (value.aval for equation in _cpu_equations(closed.jaxpr) for value in equation.outvars)
    if obstacles(closed.jaxpr) or any(array.size > largest for array in made):
        values = jax.core.eval_jaxpr(closed.jaxpr, closed.consts)
    else:
        values = _kernel_of(closed)
    return jax.tree.unflatten(jax.tree.structure(shape), values)


def native_scan(step: Callable[..., Any], carry: Any, items: Any) -> Any:
    """`lax.scan`, `natively`."""
    return natively(lambda: jax.lax.scan(step, carry, items))


def row_by_row(function: Callable[[Any, Any], Tree]) -> Callable[[Any, Any], Tree]:
    """``function(row, shared)``, which under `vmap` on a CPU takes one row after another.

    That suits a loop over a state that fits the cache for one row, and not for a whole batch. The
    function may hold only what `as_one_kernel` takes. Other devices batch it as usual.
    """

    def in_turn(rows: Any, shared: Any) -> Any:
        return as_one_kernel(lambda: jax.lax.map(lambda row: function(row, shared), rows))

    @jax.custom_batching.custom_vmap
    def many(rows: Any, shared: Any) -> Any:
        return by_platform(rows, shared, cpu=in_turn, other=jax.vmap(function, (0, None)))

    @many.def_vmap
    def merge_axes(size: int, batched: Any, rows: Any, shared: Any) -> Any:
        rows = rows if batched[0] else jax.lax.broadcast(rows, (size,))
        if any(jax.tree.leaves(batched[1])):

            def one(i: Any) -> Any:
                return many(
                    rows[i], jax.tree.map(lambda a, b: a[i] if b else a, shared, batched[1])
                )

            found = jax.lax.map(one, jax.numpy.arange(size))
        else:
            found = many(rows.reshape(-1, *rows.shape[2:]), shared)
            found = jax.tree.map(lambda a: a.reshape(size, -1, *a.shape[1:]), found)
        return found, jax.tree.map(lambda _: True, found)

    return lambda row, shared: jax.tree.map(
        lambda a: a[0], many(jax.numpy.asarray(row)[None], shared)
    )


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
