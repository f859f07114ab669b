"""Choices that may be traced, so that one program serves many structures."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.core import eval_jaxpr

from evojax_mo.core.jaxprs import bare


def branch(flag: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
    """`lax.cond`, which for a Python flag traces only the side that is taken."""
    if isinstance(flag, bool):
        return yes() if flag else no()
    return lax.cond(flag, yes, no)


def _slots(values: Sequence[Any]) -> list[Any]:
    """A name for each array: its shape and type, and how many such came before it."""
    kinds = [(value.shape, value.dtype) for value in values]
    return [(kind, kinds[:i].count(kind)) for i, kind in enumerate(kinds)]


def switch_closures(
    index: Any, makers: Sequence[Callable[[], Callable[[Any], Any]]], example: Any
) -> Callable[[Any], Any]:
    """``makers[index]()`` for a traced index.

    Each maker prepares some arrays and returns a function that uses them. Those functions take
    arguments like `example`, and return the same shapes. Only the chosen maker's work is done,
    and only once, however often the function is called.
    """
    bodies, shapes = [], []

    def captured(make: Callable[[], Any]) -> list[Any]:
        closed, shape = jax.make_jaxpr(make(), return_shape=True)(example)
        bodies.append(bare(closed))
        shapes.append(shape)
        return list(closed.consts)

    stages = [jax.make_jaxpr(functools.partial(captured, make))() for make in makers]
    names = [_slots(stage.out_avals) for stage in stages]
    every = list(dict.fromkeys(name for own in names for name in own))

    def prepare(i: int) -> list[Any]:
        own = dict(zip(names[i], eval_jaxpr(bare(stages[i]), stages[i].consts), strict=True))
        return [own[name] if name in own else jnp.zeros(*name[0]) for name in every]

    def choose(function: Callable[..., Any], *args: Any) -> Any:
        return lax.switch(index, [functools.partial(function, i, *args) for i in range(len(names))])

    held = dict(zip(every, choose(prepare), strict=True))

    def call(i: int, argument: Any) -> Any:
        values = eval_jaxpr(bodies[i], [held[n] for n in names[i]], *jax.tree.leaves(argument))
        return jax.tree.unflatten(jax.tree.structure(shapes[i]), values)

    return functools.partial(choose, call)
