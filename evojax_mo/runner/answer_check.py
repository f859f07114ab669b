"""Checking a float32 run's answer by evaluating it in float64."""

import dataclasses
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core import checks
from evojax_mo.core.problem import Problem
from evojax_mo.runner.result import Result
from evojax_mo.runner.rounding import (
    FEW_ROWS,
    Evaluator,
    all_values,
    in_float64,
    is_ours_to_check,
    middle_spread,
    probe_points,
)

# The judging is written once, for NumPy on the host and for JAX on a device.
Values = TypeVar("Values", np.ndarray, Array)

_TOLERANCE = 1e-4  # As a share of the front's extent.
_COMPARED_ROWS = 200
_SEEDS_AT_ONCE = 100  # On the host.
_CHUNK_WORTH_A_PROGRAM = 64


def _some_rows(mask: Values) -> slice:
    """Of a large population, only so many rows are compared in pairs."""
    return slice(None, None, -(-mask.shape[1] // _COMPARED_ROWS))


def _non_dominated(f: Values, counted: Values) -> Values:
    """(seeds, N) the best of the `counted` rows of minimised `f`; of equal ones, the first."""
    no_worse = counted[:, :, None] & counted[:, None, :]
    for objective in range(f.shape[-1]):
        no_worse &= f[:, :, None, objective] <= f[:, None, :, objective]
    is_earlier = np.tri(counted.shape[1], k=-1, dtype=bool).T[None]
    beats = no_worse & (~no_worse.swapaxes(1, 2) | is_earlier)
    return counted & ~beats.any(1)


def _judged(
    coarse: Values, exact: Values, counted: Values, spreads: Values
) -> tuple[Values, Values]:
    """Compare minimised objectives (seeds, N, n_obj). `spreads` are theirs over the whole space.

    Returns:
        For each seed, whether rounding has spoilt its search, and whether its values are off.
    """
    where = np.where if isinstance(exact, np.ndarray) else jnp.where
    some, spreads = _some_rows(counted), spreads[None, None]
    claimed = _non_dominated(coarse[:, some], counted[:, some])
    front = _non_dominated(exact[:, some], counted[:, some])
    low = where(front[..., None], exact[:, some], np.inf).min(1, keepdims=True)
    extent = where(front[..., None], exact[:, some], -np.inf).max(1, keepdims=True) - low
    error, size = where(counted[..., None], abs(coarse - exact), 0), abs(exact)
    tolerance = _TOLERANCE * (extent + abs(exact - low))
    # A run that has converged to one value, or to zero, has no front to measure errors against.
    tolerance += where(extent == 0, 1e-5 * size, 0)
    near_zero = where(size <= _TOLERANCE * spreads, 1e-7 * spreads, 0)
    false_members = (claimed & ~front).sum(1)
    has_a_front = (extent > _TOLERANCE * spreads).any((1, 2))
    is_false = has_a_front & (false_members > 2) & (false_members > 0.05 * claimed.sum(1))
    is_off = error > 2e-6 * size + 1e-6 * extent + near_zero
    return (error > tolerance + near_zero).any((1, 2)) | is_false, is_off.any((1, 2))


class _Answers(NamedTuple):
    """The arrays of a `Result` that the check reads, for some of its seeds."""

    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray
    mask: np.ndarray
    task: np.ndarray

    @classmethod
    def of(cls, result: Result, seeds: slice | np.ndarray) -> "_Answers":
        task = np.zeros(result.mask.shape, np.int32) if result.task is None else result.task
        fields = result.x, result.f, result.violation, result.mask, task
        return cls(*(field[seeds] for field in fields))


def _is_sound(
    problem: Problem, x: Array, f: Array, violation: Array, mask: Array, task: Array, spreads: Array
) -> Array:
    """(seeds,) whether `_corrected` would find nothing wrong with these answers."""
    rows = x.reshape(-1, x.shape[-1]).astype(problem.space.dtype)
    values = all_values(problem, rows, task.ravel(), jnp.uint32(0)).reshape(*mask.shape, -1)
    exact, constraints = jnp.split(values, [problem.n_obj], axis=-1)
    has_failed = ~jnp.isfinite(exact).all(-1) | jnp.isnan(constraints).any(-1)
    is_lost = (violation <= 0) & (constraints > 0).any(-1)
    coarse, exact = (checks.flip(own, problem.maximize) for own in (f, exact))
    is_spoilt, is_off = _judged(coarse, exact, mask, spreads)
    return mask.any(1) & ~(mask & (has_failed | is_lost)).any(1) & ~is_spoilt & ~is_off


def _doubtful_seeds(result: Result, exact: Evaluator, spreads: np.ndarray) -> np.ndarray:
    """The places of the seeds that the host has to look at.

    A device that has run large chunks clears the others first, since the host would take longer
    over them than the whole run did.
    """
    seeds, chunk = len(result.seeds), min(result.settings["chunk_size"], len(result.seeds))
    if chunk < _CHUNK_WORTH_A_PROGRAM:
        return np.arange(seeds)
    size = chunk // 4  # In float64, that takes less memory than a chunk did.
    is_sound = np.zeros(seeds, bool)
    for start in range(0, seeds, size):
        block = slice(min(start, seeds - size), start + size)
        is_sound[block] = exact.applied(_is_sound, *_Answers.of(result, block), spreads)
    return np.flatnonzero(~is_sound)


def _blocks(seeds: int) -> list[slice]:
    return [slice(start, start + _SEEDS_AT_ONCE) for start in range(0, seeds, _SEEDS_AT_ONCE)]


def _mended(
    old: _Answers, maximize: tuple[bool, ...], exact: Evaluator, spreads: np.ndarray
) -> tuple[_Answers, np.ndarray]:
    """The answers with what float64 shows, and for each whether rounding has spoilt its search."""
    is_valid, n_obj = ~np.isnan(old.f).any(-1), old.f.shape[-1]
    values = exact(old.x[is_valid], old.task[is_valid])
    f, violation = np.full(old.f.shape, np.nan), np.full(is_valid.shape, np.inf)
    f[is_valid], violation[is_valid] = values[:, :n_obj], np.maximum(values[:, n_obj:], 0).sum(1)
    has_failed = is_valid & (~np.isfinite(f).all(-1) | np.isnan(violation))
    was_feasible = old.mask & (old.violation <= 0)
    is_lost = was_feasible & (has_failed | (violation > 0))
    counted = old.mask & ~is_lost & ~has_failed

    coarse, minimised = (checks.flip(own, maximize) for own in (old.f, f))
    verdicts = [_judged(coarse[b], minimised[b], counted[b], spreads) for b in _blocks(len(f))]
    is_spoilt, is_off = map(np.concatenate, zip(*verdicts, strict=True))
    is_spoilt |= is_lost.sum(1) > 0.1 * was_feasible.sum(1)

    is_replaced = is_off[:, None] & is_valid & ~has_failed
    smallest = np.finfo(old.violation.dtype).tiny
    lost_violation = np.where(has_failed, np.inf, np.maximum(violation, smallest))
    new_violation = np.where(is_lost, lost_violation, old.violation)
    new_f = np.where(is_replaced[..., None], f, old.f)
    new_f[is_lost & has_failed] = np.nan
    # A seed that has lost all its feasible rows shows its least violating ones.
    mask = np.where(counted.any(1, keepdims=True), old.mask & ~is_lost, ~np.isnan(new_f).any(-1))
    return old._replace(f=new_f, violation=new_violation, mask=mask), is_spoilt


def _corrected(
    result: Result, seeds: np.ndarray, exact: Evaluator, spreads: np.ndarray
) -> tuple[Result, np.ndarray]:
    """The result with the answers at the places `seeds` mended, and which of all are spoilt."""
    old, is_spoilt = _Answers.of(result, seeds), np.zeros(len(result.seeds), bool)
    if np.isnan(old.f).any(-1).all():
        return result, is_spoilt
    new, is_spoilt[seeds] = _mended(old, result.maximize, exact, spreads)
    f, violation, mask = result.f.copy(), result.violation.copy(), result.mask.copy()
    f[seeds], violation[seeds], mask[seeds] = new.f, new.violation, new.mask
    return dataclasses.replace(result, f=f, violation=violation, mask=mask), is_spoilt


def has_coarse_front(result: Result) -> np.ndarray:
    """(seeds,) whether the front spans so few float32 values that it is mostly rounding."""
    some, found = _some_rows(result.mask), []
    for block in _blocks(len(result.f)):
        f = result.f[block, some]
        front = _non_dominated(checks.flip(f, result.maximize), result.mask[block, some])[..., None]
        extent = f.max(1, where=front, initial=-np.inf) - f.min(1, where=front, initial=np.inf)
        step = np.spacing(np.abs(f).max(1, where=front, initial=0))
        found.append(((extent > 0) & (step > 0.01 * extent)).any(1))
    return np.concatenate(found)


def checked_in_float64(result: Result, problem: Problem) -> tuple[Result, np.ndarray]:
    """Evaluate a float32 run's answer in float64.

    Returns:
        The result, and (seeds,) whether rounding has spoilt each seed's search. In the result, a
        row that is feasible only by rounding is marked as infeasible, and values that are
        noticeably off are corrected.
    """
    if not (problem.on_host or is_ours_to_check(problem)):
        return result, np.zeros(len(result.seeds), bool)
    if problem.on_host or problem.noisy:
        return result, has_coarse_front(result)
    exact = in_float64(problem)
    if exact is None or exact.fingerprint.draws or exact.fingerprint.calls_python:
        return result, has_coarse_front(result)
    with np.errstate(all="ignore"):
        probes = exact(probe_points(problem.space, 2 * FEW_ROWS))[:, : problem.n_obj]
        spreads = np.array([middle_spread(column[np.isfinite(column)]) for column in probes.T])
        doubtful = _doubtful_seeds(result, exact, spreads)
        result, is_spoilt = _corrected(result, doubtful, exact, spreads)
        if result.archive is not None:
            every = np.arange(len(result.seeds))
            archive, is_archive_spoilt = _corrected(result.archive, every, exact, spreads)
            result = dataclasses.replace(result, archive=archive)
            is_spoilt |= is_archive_spoilt
    return result, is_spoilt
