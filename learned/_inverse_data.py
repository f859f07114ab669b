"""What an inverse model is fitted from: each seed's best solutions, from a result or arrays."""

from typing import Any, NamedTuple

import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Real, Relaxed
from evojax_mo.core.spaces.relaxed import PLACE, REAL, STEPPED
from evojax_mo.pareto._rank import host_first_front
from evojax_mo.runner.result import Result


class Fronts(NamedTuple):
    """Non-dominated feasible solutions. Each seed's come first, and empty rows pad them."""

    x: np.ndarray  # (seeds, rows, n_var)
    f: np.ndarray  # Minimised.
    task: np.ndarray
    mask: np.ndarray
    low: np.ndarray  # (seeds, tasks, n_obj)
    extent: np.ndarray

    def normalised(self) -> np.ndarray:
        """Eq. 2, (seeds, rows, n_obj)."""
        low, extent = (
            np.take_along_axis(a, self.task[..., None], 1) for a in (self.low, self.extent)
        )
        return np.where(self.mask[..., None], (self.f - low) / extent, 0)


def _fronts(x: Any, f: Any, task: Any, mask: Any, tasks: int) -> Fronts:
    low, extent = np.zeros((2, len(x), tasks, f.shape[-1]))
    best, least = np.zeros_like(mask), 3 if tasks == 1 else 1  # Tasks fill in for each other.
    for seed, t in np.ndindex(len(x), tasks):
        rows = np.flatnonzero(host_first_front(f[seed], mask[seed] & (task[seed] == t)))
        rows = rows[np.unique(f[seed, rows], axis=0, return_index=True)[1]]
        if len(rows) < least:
            where = f" for the seed at index {seed}" * (len(x) > 1) + f" in task {t}" * (tasks > 1)
            raise InputError(
                f"An inverse model needs at least {least} different non-dominated feasible "
                f"points, but there are {len(rows)}{where}. Run for longer, with archive=True."
            )
        best[seed, rows] = True
        low[seed, t], extent[seed, t] = f[seed, rows].min(0), np.ptp(f[seed, rows], axis=0)
    pick = np.arange(len(x))[:, None], np.argsort(~best, 1, kind="stable")[:, : best.sum(1).max()]
    kept = best[pick]
    x, f = (np.where(kept[..., None], a[pick], a[pick][:, :1]) for a in (x, f))
    return Fronts(x, f, task[pick], kept, low, np.where(extent > 0, extent, 1))


def plain_space(about: Any) -> Relaxed:
    """The bounds and kinds of a space, from its fields or their saved description."""
    if "lower" not in about:
        raise InputError("An inverse model needs real, integer or mixed variables.")
    if {STEPPED, PLACE} & set(about.get("kinds", "")) or about.get("conditions"):
        raise InputError(
            "An inverse model cannot answer with stepped or conditional variables, or with "
            "permutations. Use Real, Integer, Ordered or Categorical."
        )
    lower, upper = (np.array(about[name], float) for name in ("lower", "upper"))
    return Relaxed(lower, upper, about.get("kinds", REAL * len(lower)))


def _from_arrays(source: Any) -> tuple[np.ndarray, np.ndarray]:
    if not (isinstance(source, list | tuple) and len(source) == 2):
        raise InputError(
            f"Fit from a Result or from a pair (x, f), not from {type(source).__name__}."
        )
    x, f = checks.float_array("x", source[0]), checks.float_array("f", source[1])
    if x.ndim not in (2, 3) or x.shape[:-1] != f.shape[:-1] or not (x.size and f.size):
        raise InputError(
            "x and f must have shapes (n, n_var) and (n, n_obj), with a leading axis of seeds if "
            f"wanted; got {x.shape} and {f.shape}."
        )
    for where in np.argwhere(~(np.isfinite(x).all(-1) & np.isfinite(f).all(-1))):
        raise InputError(f"Row {where[-1]} is NaN or infinite. Remove it.")
    return x, f


def check_fit(problem: Any, n_var: int, maximize: tuple[bool, ...], tasks: int) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, got {problem!r}.")
    theirs, ours = (problem.n_var, problem.n_obj, problem.n_tasks), (n_var, len(maximize), tasks)
    if theirs != ours or problem.maximize != maximize:
        raise InputError(
            f"{problem.name} has (variables, objectives, tasks) = {theirs} and maximize="
            f"{problem.maximize}, but the data have {ours} and {maximize}. Pass their own problem."
        )


def read_fronts(
    source: Any, problem: Any, maximize: Any
) -> tuple[Fronts, Relaxed, tuple[bool, ...], bool]:
    """The fronts, their space, the objectives' directions, and whether they have a seed axis."""
    if isinstance(source, Result):
        result = source.archive or source
        x, f, flags = result.x.astype(float), result.f.astype(float), result.maximize
        task, mask = result.task, result.mask & (result.violation <= 0)
        about, tasks, batched = (
            result.settings["problem"]["space"],
            result.settings["problem"]["n_tasks"],
            True,
        )
    else:
        (x, f), task, tasks = _from_arrays(source), None, 1
        batched, x, f = x.ndim == 3, x.reshape(-1, *x.shape[-2:]), f.reshape(-1, *f.shape[-2:])
        known = isinstance(problem, Problem) and problem.n_obj == f.shape[-1]
        flags = checks.directions(problem.maximize if known else maximize, f.shape[-1])
        about, mask = vars(Real(x.min((0, 1)), x.max((0, 1)))), np.ones(x.shape[:2], bool)
    if problem is not None:
        check_fit(problem, x.shape[-1], flags, tasks)
        about = vars(problem.space)
        problem.space.encode(x[mask])  # Refuses points outside it.
    space, task = plain_space(about), np.zeros(mask.shape, np.int32) if task is None else task
    return _fronts(x, checks.flip(f, flags), task, mask, tasks), space, flags, batched
