"""Finding everything that a user's function depends on: its code, and the values it refers to.

The result is a tree. Its root is the function, whose children are its defaults, its closure and
the globals that it names; their children are their items or attributes, and so on. Only the user's
own code is followed into its globals. Files and other programs are not seen.
"""

import argparse
import collections
import dataclasses
import dis
import functools
import inspect
import os
import random
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

GENERATORS = np.random.Generator, np.random.RandomState, random.Random
ARRAYS = np.ndarray, np.generic, jax.Array
PLAIN = type(None), bool, int, float, complex, str, bytes, range, os.PathLike
_SEQUENCES = list, tuple, collections.deque
_NAMESPACES = types.SimpleNamespace, argparse.Namespace
_LOADS = "LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"
_MAX_DEPTH = 40
_MAX_NODES = 200_000
_LIBRARIES = {"evojax_mo", "jax", "jaxlib", "flax", "numpy", "scipy", "pymoo", "sklearn", "torch"}
_installed_by_users: set[str] = set()
LONG = 64  # A collection of more items than this counts as one value.


@dataclasses.dataclass
class Node:
    """A value that was reached, and what was reached from it, by labels such as ".scale"."""

    value: Any
    children: dict[str, "Node"] = dataclasses.field(default_factory=dict)

    def values(self) -> Iterator[Any]:
        """This value, and all below it."""
        yield self.value
        for child in self.children.values():
            yield from child.values()


def package_of(value: Any) -> str:
    """The top-level package that defines a function, a class, or an instance's class."""
    if isinstance(value, types.ModuleType):
        return value.__name__.partition(".")[0]
    if isinstance(value, types.FunctionType):  # A decorator may have copied `__module__`.
        return str(value.__globals__.get("__name__", "")).partition(".")[0]
    owner = value if isinstance(value, type) else type(value)
    return str(owner.__module__).partition(".")[0]


@functools.cache
def _is_installed(package: str) -> bool:
    path = getattr(sys.modules.get(package), "__file__", None) or ""
    if package == "__main__":
        return False
    if package in sys.stdlib_module_names and not path:
        return True
    in_a_library = "site-packages" in path or "dist-packages" in path
    return package == "evojax_mo" or in_a_library or path.startswith(sysconfig.get_path("stdlib"))


def is_users(value: Any) -> bool:
    """Whether a function, class, instance or module is a user's, and not a library's."""
    package = package_of(value)
    return package in _installed_by_users or not _is_installed(package)


def count_as_users(code: Any) -> None:
    """Say that a user has handed in `code`, so that its package is theirs even if installed."""
    while isinstance(code, functools.partial | types.MethodType):
        code = code.func if isinstance(code, functools.partial) else code.__func__
    package = package_of(code)
    if package not in _LIBRARIES and package not in sys.stdlib_module_names:
        _installed_by_users.add(package)


def _code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _code_objects(constant)


@functools.lru_cache(maxsize=4096)
def _names_read(code: types.CodeType) -> dict[str, set[str | None]]:
    """For each outer name, the attributes that are read from it. None stands for the whole."""
    found: dict[str, set[str | None]] = collections.defaultdict(set)
    for each in _code_objects(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for step, following in zip(steps, steps[1:], strict=False):  # noqa: RUF007
            if step.opname in _LOADS:
                reads_attribute = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
                found[step.argval].add(following.argval if reads_attribute else None)
    return dict(found)


def _outer_values(function: types.FunctionType) -> dict[str, Any]:
    """The closure of a function, and if it is the user's, the globals that it names."""
    found = {}
    if is_users(function):
        names = _names_read(function.__code__)
        found = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:  # The variable has not been assigned yet.
            continue
    return found


def _parts_of_function(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    names = _names_read(function.__code__)
    for name, value in _outer_values(function).items():
        attributes = sorted(filter(None, names.get(name, ())))
        if isinstance(value, types.ModuleType):
            held = vars(value) if is_users(value) else {}
            yield from ((f".{name}.{own}", held[own]) for own in attributes if own in held)
            continue
        # Of settings that are read only as `settings.scale`, the other attributes do not matter.
        held = getattr(value, "__dict__", {})
        is_used_whole = None in names.get(name, {None}) or isinstance(value, type)
        if is_used_whole or not all(own in held for own in attributes):
            yield f".{name}", value
        else:
            yield from ((f".{name}.{own}", held[own]) for own in attributes)
    yield ".defaults", function.__defaults__
    yield ".keyword_defaults", function.__kwdefaults__
    yield from ((f".{name}", value) for name, value in vars(function).items())


def _parts_of_class(kind: type) -> Iterator[tuple[str, Any]]:
    for base in filter(is_users, kind.__mro__):
        for name, value in vars(base).items():
            is_bookkeeping = name.startswith("__") and name != "__call__"
            if is_bookkeeping or name in ("_abc_impl", "_has_written_init"):
                continue
            for wrapper in "__func__", "fget", "func":  # Static methods and properties.
                if not isinstance(value, functools.partial):
                    value = getattr(value, wrapper, value)
            yield f".{base.__name__}.{name}", value


def _parts_of_instance(value: Any) -> Iterator[tuple[str, Any]]:
    if is_users(value):
        yield from _parts_of_class(type(value))
    held = dict(getattr(value, "__dict__", {}))
    for kind in type(value).__mro__:
        slots = (name for name, slot in vars(kind).items() if inspect.ismemberdescriptor(slot))
        held.update((name, getattr(value, name, None)) for name in slots if name[:2] != "__")
    if package_of(value) in sys.stdlib_module_names and not isinstance(value, _NAMESPACES):
        # Locks, loggers, files and pools hold nothing that an evaluation's answer depends on.
        held = {name: held[name] for name in ("__wrapped__",) if name in held}
    yield from ((f".{name}", attribute) for name, attribute in held.items())


def holds_plain_items(value: Any) -> bool:
    """Whether this is a long list of numbers or texts, which is quicker taken as a whole."""
    is_long = isinstance(value, _SEQUENCES) and len(value) > LONG
    return is_long and all(isinstance(item, int | float | str) for item in value)


def _parts(value: Any) -> Iterator[tuple[str, Any]]:
    """What `value` refers to directly, with a label for each."""
    if isinstance(value, (*PLAIN, *ARRAYS, *GENERATORS, types.ModuleType, jax.core.Tracer)):
        return
    if isinstance(value, types.FunctionType):
        yield from _parts_of_function(value)
    elif isinstance(value, types.MethodType):
        yield from ((".method", value.__func__), (".self", value.__self__))
    elif isinstance(value, functools.partial):
        yield from ((".function", value.func), (".args", value.args), (".options", value.keywords))
    elif isinstance(value, type):
        yield from _parts_of_class(value)
    elif isinstance(value, Mapping) and value is not os.environ:
        for place, (key, item) in enumerate(list(value.items())):
            yield f"[{key!r}]" if isinstance(key, (*PLAIN, tuple)) else f"[#{place}]", item
    elif isinstance(value, _SEQUENCES):
        if not holds_plain_items(value):
            yield from ((f"[{place}]", item) for place, item in enumerate(list(value)))
    elif package_of(value) == "pandas" and hasattr(value, "to_numpy"):
        yield ".values", value.to_numpy()
        yield ".labels", [axis.to_numpy() for axis in getattr(value, "axes", ())]
    else:
        yield from _parts_of_instance(value)


def explore(root: Any) -> Node:
    """The tree of what `root` refers to. A value that is reached twice has children only once."""
    visited: dict[int, Any] = {}  # Holding the values keeps their ids from being used again.

    def visit(value: Any, depth: int) -> Node:
        node = Node(value)
        if isinstance(value, PLAIN) or depth > _MAX_DEPTH or len(visited) > _MAX_NODES:
            return node
        if id(value) not in visited:
            visited[id(value)] = value
            node.children = {label: visit(part, depth + 1) for label, part in _parts(value)}
        return node

    return visit(root, 0)


def holds_foreign_code(root: Any) -> bool:
    """Whether any function that can be reached from `root` was not written in this library."""
    return bool(foreign_functions(root))


def foreign_functions(root: Any) -> list[Any]:
    """The outermost functions and callable objects below `root` that this library did not write.

    The methods of a foreign subclass of one of the library's classes count too.
    """
    found: list[Any] = []
    visited: dict[int, Any] = {}

    def visit(value: Any) -> None:
        if isinstance(value, (*PLAIN, *ARRAYS, type, types.ModuleType)) or id(value) in visited:
            return
        visited[id(value)] = value
        is_wrapper = isinstance(value, functools.partial | types.MethodType)
        before = len(found)
        bases = [kind for kind in type(value).__mro__ if kind is not object]
        if any(package_of(kind) == "evojax_mo" for kind in bases):
            for kind in (kind for kind in bases if package_of(kind) != "evojax_mo"):
                found.extend(filter(_is_foreign_function, vars(kind).values()))
        elif (
            not (is_wrapper or isinstance(value, dict | list | tuple))
            and package_of(value) != "evojax_mo"
        ):
            if callable(value) and not _wraps_our_function(value):
                found.append(value)
            return
        for _, part in _parts(value):
            visit(part)
        if is_wrapper and len(found) > before:  # Its arguments or its object belong to it.
            found[before:] = [value]

    visit(root)
    return found


def _is_foreign_function(value: Any) -> bool:
    function = getattr(value, "fget", None) or getattr(value, "__func__", value)
    if not isinstance(function, types.FunctionType):
        return False
    is_special = function.__name__.startswith("__") and function.__name__ != "__call__"
    return not is_special and package_of(function) != "evojax_mo"


def _wraps_our_function(value: Any) -> bool:
    """Whether it is one of the library's functions under `jax.jit` or the like."""
    inner = getattr(value, "__wrapped__", None)
    return inner is not None and (package_of(inner) == "evojax_mo" or _wraps_our_function(inner))
