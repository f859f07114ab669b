"""Keeping compiled programs and shapes, but none of the traces that they came from.

While JAX holds a trace, the NumPy arrays in it keep that trace's precision everywhere. So the
runner traces a fresh function each time, and keeps only what came out.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax

from evojax_mo.runner.mode import compiled_repeatably, mode

Kept = TypeVar("Kept")

_SIZE = 1024
_kept: OrderedDict[Hashable, Any] = OrderedDict()
_lock = threading.Lock()


def outline(tree: Any) -> Hashable:
    """Trees of arrays with the same outline share their compiled programs."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


def remembered(key: Hashable, make: Callable[[], Kept]) -> Kept:
    """``make()``, or what it gave before for this key and these settings of JAX."""
    key = key, mode()
    with _lock:
        if key in _kept:
            _kept.move_to_end(key)
            return _kept[key]
    value = make()
    with _lock:
        _kept[key] = value
        while len(_kept) > _SIZE:
            _kept.popitem(last=False)
    return value


def _fresh(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        return function(*arguments)

    call.__name__ = getattr(function, "__name__", "call")
    return call


def shapes_of(function: Callable[..., Any], *arguments: Any) -> Any:
    """``jax.eval_shape(function, *arguments)``, traced once for each outline."""
    key = "shapes", function, outline(arguments)
    return remembered(key, lambda: jax.eval_shape(_fresh(function), *arguments))


def program_of(function: Callable[..., Any], *arguments: Any, code: Hashable = None) -> Any:
    """`function` compiled for such arguments. `code` tells versions of a user's code apart."""
    key = "program", function, outline(arguments), code
    return remembered(key, lambda: compiled_repeatably(jax.jit(_fresh(function)).lower(*arguments)))
