"""Running a problem that was written for pymoo."""

from typing import Any

import numpy as np

from evojax_mo.core.errors import InputError
from evojax_mo.core.spaces import Binary, Categorical, Integer, Mixed, Permutation, Real, Space

_EQUALITY_TOLERANCE = 1e-4
_PERMUTATION_PROBLEMS = {"TravelingSalesman", "FlowshopScheduling"}


def _class_names(value: Any) -> set[str]:
    return {kind.__name__ for kind in type(value).__mro__}


def _kind_of(vtype: Any) -> str:
    """NumPy's letter for a declared type: int, np.int32, "int" and their like all give "i"."""
    if vtype is None:
        return "f"
    words = {"integer": int, "binary": bool, "real": float, np.integer: int, np.floating: float}
    try:
        kind = np.dtype(words.get(vtype, vtype)).kind
    except TypeError:
        raise InputError(
            f"This pymoo problem has vtype={vtype!r}, which names no type. Use float, int or "
            "bool, or pass space=."
        ) from None
    return {"u": "i", "b": "b", "i": "i"}.get(kind, "f")


def _box(kind: str, lower: Any, upper: Any, n_var: int | None = None) -> Space:
    if kind == "b":
        return Binary(n_var or 1)
    if kind == "f":
        return Real(lower, upper, n_var=n_var)
    return Integer(np.ceil(lower), np.floor(upper), n_var=n_var)


def _variable(name: str, variable: Any) -> Space:
    classes = _class_names(variable)
    if "Choice" in classes:
        return Categorical(list(variable.options))
    if "Binary" in classes:
        return Binary(1)
    if any(bound is None for bound in getattr(variable, "bounds", [None])):
        raise InputError(f"The pymoo variable {name!r} has no bounds. Give it some.")
    return _box(_kind_of(getattr(variable, "vtype", None)), *variable.bounds)


def space_of(problem: Any) -> Space:
    """The space of a pymoo problem, from its `vars`, its `vtype` or the older `type_var`."""
    if getattr(problem, "vars", None):
        return Mixed({name: _variable(name, own) for name, own in problem.vars.items()})
    classes = [kind for kind in type(problem).__mro__ if kind.__module__.startswith("pymoo.")]
    if _PERMUTATION_PROBLEMS & {kind.__name__ for kind in classes}:
        return Permutation(problem.n_var)
    options = getattr(problem, "data", None)
    declared = [
        getattr(problem, "vtype", None),
        getattr(problem, "type_var", None),
        options.get("type_var") if isinstance(options, dict) else None,
    ]
    vtype = next((own for own in declared if own is not None), None)
    vtypes = list(vtype) if isinstance(vtype, list | tuple | np.ndarray) else [vtype]
    kinds = list(map(_kind_of, vtypes))
    if set(kinds) == {"b"}:
        return Binary(problem.n_var)
    if problem.xl is None or problem.xu is None:
        raise InputError("This pymoo problem has no bounds. Set its xl and xu, or pass space=.")
    if len(set(kinds)) == 1:
        return _box(kinds[0], problem.xl, problem.xu, problem.n_var)
    if len(kinds) != problem.n_var:
        raise InputError(f"vtype lists {len(kinds)} types for {problem.n_var} variables.")
    boxes = map(_box, kinds, problem.xl, problem.xu)
    return Mixed({f"x{i + 1}": box for i, box in enumerate(boxes)})


class PymooAdapter:
    """A pymoo problem as a vectorised function. An equality holds within 1e-4, as in pymoo."""

    def __init__(self, problem: Any) -> None:
        if not all(hasattr(problem, name) for name in ("evaluate", "n_ieq_constr", "xl")):
            raise InputError(f"Expected an instance of pymoo's Problem, got {problem!r}.")
        self.problem = problem
        self.n_constraints = problem.n_ieq_constr + problem.n_eq_constr
        # A Mixed space that stands for a list of types, whose problem still expects plain rows.
        self.wants_rows = False

    def __call__(self, x: Any) -> Any:
        if isinstance(x, dict) and self.wants_rows:
            x = np.column_stack(list(x.values())).astype(float)
        elif isinstance(x, dict):
            rows = zip(*(column.tolist() for column in x.values()), strict=True)
            x = np.array([dict(zip(x, row, strict=True)) for row in rows])
        f, g, h = self.problem.evaluate(x, return_values_of=["F", "G", "H"])
        if not self.n_constraints:
            return f
        return f, np.hstack([g, np.abs(h) - _EQUALITY_TOLERANCE])
