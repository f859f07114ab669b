"""The digests by which version 1 of the saved formats knows a user's code.

They see less than those of `closure_digests`, and serve only to recognise work in that version.
What they compute must therefore never change.
"""

import functools
import inspect
import re
from typing import Any

import numpy as np

from evojax_mo.core.module import Module
from evojax_mo.core.problem import Problem
from evojax_mo.core.pymoo_adapter import PymooAdapter

_PLAIN = bool | int | float | str | np.generic | np.ndarray


def _source(function: Any) -> list[Any]:
    """A function's text, and the plain values that it refers to by name."""
    if isinstance(function, functools.partial):
        given = [*function.args, *function.keywords.values()]
        return [*_source(function.func), *(v for v in given if isinstance(v, _PLAIN))]
    owner = function.problem if isinstance(function, PymooAdapter) else function
    owner = getattr(owner, "__self__", owner)
    if inspect.isfunction(owner):
        names = inspect.getclosurevars(owner)
        values = [*names.nonlocals.values(), *(v for _, v in sorted(names.globals.items()))]
        values += owner.__defaults__ or ()
    else:
        owner, values = type(owner), list(getattr(owner, "__dict__", {}).values())
    try:
        text = re.sub(r"\s+", " ", inspect.getsource(owner))
    except (OSError, TypeError):
        text = owner.__qualname__
    plain = [v for v in values if isinstance(v, _PLAIN) and np.asarray(v).dtype != object]
    return [text, *plain]


def host_source(problem: Problem) -> list[Any]:
    """The text of a host problem's functions, and their plain values."""
    tasks: list[Any] = [task for task in problem.tasks or [problem] if task.on_host]
    return [part for task in tasks for part in _source(task.objectives.function)]


def _users_code(value: Any) -> list[Any]:
    """The functions and methods in a tree of modules that the library did not write."""
    if isinstance(value, list | tuple):
        return [function for item in value for function in _users_code(item)]
    if not isinstance(value, Module):
        return [value] * callable(value)
    kinds = [
        kind for kind in type(value).__mro__[:-1] if not kind.__module__.startswith("evojax_mo.")
    ]
    methods = [m for k in kinds for name, m in vars(k).items() if not name.startswith("__")]
    return [*filter(inspect.isfunction, methods), *_users_code(list(vars(value).values()))]


def algorithm_source(algorithm: Any, archive: Any) -> list[Any]:
    """The same for a user's own parts of an algorithm and an archive."""
    return [part for function in _users_code([algorithm, archive]) for part in _source(function)]
