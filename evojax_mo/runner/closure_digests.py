"""Digests of everything that a user's code depends on, in a form that can be saved and compared.

Each value has an entry under its path, such as "objectives.simulate.SCALE". An entry maps the ways
in which the value was digested to the digests. Two entries are compared in the first way that both
have. So a function is compared by its bytecode under one Python, and by its text under another,
and the insides of another library's object only while that library's version stays the same.

An empty entry marks a value that the code changes itself, such as a count of its calls. It and
everything below it are never compared.
"""

import array
import collections
import datetime
import dis
import enum
import hashlib
import inspect
import numbers
import re
import sys
import types
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from evojax_mo.core import closures
from evojax_mo.core.closures import Node

Entries = dict[str, dict[str, str]]

_PYTHON = f"python {sys.version_info.major}.{sys.version_info.minor}"
_SHOWN_BY_REPR = (
    numbers.Number,
    enum.Enum,
    datetime.date,
    datetime.timedelta,
    bytearray,
    array.array,
)
_LARGE_TREE = 200


def _hashed(*parts: str | bytes) -> str:
    found = hashlib.sha256()
    for part in parts:
        found.update(part if isinstance(part, bytes) else part.encode(errors="backslashreplace"))
        found.update(b"\0")
    return found.hexdigest()[:16]


def _stable_repr(value: Any) -> str:
    if isinstance(value, set | frozenset):
        return repr(sorted(map(_stable_repr, value)))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _instructions(code: types.CodeType) -> Iterator[str]:
    """What the code does, without its name, comments, docstring or line numbers."""
    yield repr(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    steps = [s for s in dis.get_instructions(code) if s.opname not in ("NOP", "EXTENDED_ARG")]
    offsets = [step.offset for step in steps]
    for step in steps:
        if isinstance(step.argval, types.CodeType):
            yield from _instructions(step.argval)
        elif step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            yield f"{step.opname} {np.searchsorted(offsets, step.argval)}"
        else:
            yield f"{step.opname} {_stable_repr(step.argval)}"


def _of_function(function: types.FunctionType) -> dict[str, str]:
    entry = {_PYTHON: _hashed(*_instructions(function.__code__))}
    try:
        return entry | {"text": _hashed(re.sub(r"\s+", " ", inspect.getsource(function.__code__)))}
    except (OSError, TypeError, SyntaxError):
        return entry


def _of_array(value: Any) -> str:
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    plain = np.asarray(value)
    content = _stable_repr(plain.tolist()) if plain.dtype.hasobject else plain.tobytes()
    return _hashed(f"{plain.dtype}{plain.shape}", content)


def _of_value(value: Any) -> str:
    """Of the value itself. What it refers to has entries of its own."""
    if isinstance(value, closures.ARRAYS):
        return _of_array(value)
    is_plain = isinstance(value, (*closures.PLAIN, *_SHOWN_BY_REPR, set, frozenset, re.Pattern))
    if is_plain or closures.holds_plain_items(value):
        return _hashed(_stable_repr(value))
    if isinstance(value, Mapping):
        return _hashed(*sorted(map(_stable_repr, value)))
    if isinstance(value, list | tuple | collections.deque):
        return _hashed(str(len(value)))
    if closures.package_of(value) == "torch" and hasattr(value, "detach"):
        return _of_array(value.detach().cpu())
    is_named = isinstance(value, type | types.FunctionType | types.BuiltinFunctionType | np.ufunc)
    return _hashed(value.__name__ if is_named else type(value).__name__)


def _way_below(value: Any, way: str) -> str:
    """How the values inside `value` are digested."""
    package = closures.package_of(value)
    if closures.is_users(value):
        return "value"
    if package in sys.stdlib_module_names or package in ("evojax_mo", "numpy", "pandas"):
        return way
    return f"{package} {getattr(sys.modules.get(package), '__version__', '')}"


def _entries(path: str, node: Node, way: str) -> Iterator[tuple[str, dict[str, str]]]:
    value = node.value
    if isinstance(value, types.FunctionType) and closures.is_users(value):
        own = _of_function(value)
    elif closures.package_of(value) == "evojax_mo" or path.endswith("defaults"):
        own = {way: ""}  # The library's own parts may be renamed.
    else:
        own = {way: _of_value(value)}
    below = _way_below(value, way)
    inner = [
        entry
        for label, child in node.children.items()
        for entry in _entries(path + label, child, below)
    ]
    is_long = isinstance(value, Mapping | list | tuple) and len(node.children) > closures.LONG
    is_large_foreign_object = below not in (way, "value") and len(inner) > _LARGE_TREE
    if is_long or is_large_foreign_object:
        ways = sorted({way, *(next(iter(entry)) for _, entry in inner)})
        parts = sorted(f"{name} {next(iter(entry.values()))}" for name, entry in inner)
        yield path, {", ".join(ways): _hashed(*own.values(), *parts)}
        return
    yield path, own
    yield from inner


def digests(roots: Mapping[str, Any]) -> Entries:
    """The entries of all that the `roots` refer to, under paths that start with their names."""
    found: Entries = {}
    for name, root in roots.items():
        found.update(_entries(name, closures.explore(root), "value"))
    return found


def _is_below(path: str, other: str) -> bool:
    return path.startswith(other) and path[len(other) : len(other) + 1] in ("", ".", "[")


def changed_paths(old: Entries, new: Entries) -> list[str]:
    """The paths whose values differ, apart from those that either side marks as self-changing."""
    ignored = [path for side in (old, new) for path, entry in side.items() if not entry]
    found = []
    for path, entry in old.items():
        way = next((way for way in entry if way in new.get(path, ())), None)
        differs = way is not None and entry[way] != new[path][way]
        if differs and not any(_is_below(path, other) for other in ignored):
            found.append(path)
    return found
