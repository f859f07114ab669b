"""Ending a seed before its budget does: `Stop`, and the part of it that runs in compiled code."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import Module
from evojax_mo.core.names import Names, place_of
from evojax_mo.core.population import Population
from evojax_mo.indicators import hypervolume
from evojax_mo.io import _store
from evojax_mo.pareto._weights import well_spread

REASONS = (None, "target", "stagnation")  # By `Watch.reason`.
_RAYS = 48
_LEAST_WEIGHT = 0.02
Values = float | Sequence[float] | Mapping[str, float]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Stop:
    """When to end a seed before its budget is spent. The first rule that holds ends it.

    `result.stop_reason` then says which. Targets and stagnation are checked after each generation,
    for each seed by itself, and give the same result every time.

    Args:
        seconds: The time for the whole call, from its first evaluation on. The seeds share it
            evenly. Evaluations that are under way by then are finished and kept.
        stagnation: End after this many generations without progress. Progress is that the best
            points so far have moved forwards along 48 directions, by `tolerance` on average. While
            nothing is feasible, it is that the least violation has fallen by that share.
        target: End once one feasible point is at least this good in every objective. Give a value
            for each, in your own units and signs, or a dictionary with some of them by name.
        reference: With this point, `target` is one number: the hypervolume to reach.
        tolerance: The least progress that counts, as a share of the front's extent.
    """

    seconds: float | None = None
    stagnation: int | None = None
    target: Values | None = None
    reference: Values | None = None
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        if self.seconds is None and self.stagnation is None and self.target is None:
            raise InputError("Stop needs at least one of seconds, stagnation and target.")
        if self.seconds is not None and checks.real_number("Stop's seconds", self.seconds, 0) == 0:
            raise InputError("Stop's seconds must be above zero.")
        if self.stagnation is not None:
            checks.whole_number("Stop's stagnation", self.stagnation, 1, 2**31 - 1)
        if self.reference is not None:
            checks.real_number("With a reference point, Stop's target", self.target, 0)
        checks.real_number("Stop's tolerance", self.tolerance, 0, 1)


def _minimised(what: str, values: Values, maximize: tuple[bool, ...], names: Names) -> np.ndarray:
    """(n_obj,) a user's point. An objective that a dictionary leaves out gets infinity."""
    if isinstance(values, Mapping):
        point = checks.flip(np.full(len(names), np.inf), maximize)
        for name, value in values.items():
            point[place_of(name, names, f"Stop's {what}")] = checks.real_number(what, value)
    else:
        point = np.atleast_1d(checks.float_array(f"Stop's {what}", values))
    if point.shape != (len(names),) or np.isnan(point).any() or np.isinf(point).all():
        raise InputError(
            f"Stop's {what} needs a value for each of the {len(names)} objectives, or some by "
            f"name, got {values!r}. For a hypervolume to reach, give reference= too."
        )
    return checks.flip(point, maximize)


class Watch(Module):
    """What one seed's rule has seen.

    Attributes:
        best: (rays, n_obj) the best feasible point so far along each ray, or infinity.
        anchor: What `best` was when the seed last made progress, and `violation` the least then.
        idle: The generations since.
        reason: An index into `REASONS`.
        numbers: The rule's, by which a resumed run notices that its rule has changed.
    """

    best: Any
    anchor: Any
    violation: Any
    idle: Any
    reason: Any
    numbers: Any


class StopRule(Module):
    """A `Stop`'s target and stagnation for one problem, with every objective minimised."""

    rays: Any
    tolerance: Any
    stagnation: Any = None
    target: Any = None
    reference: Any = None

    @classmethod
    def of(cls, stop: Stop | None, maximize: tuple[bool, ...], names: Names) -> Self | None:
        """None if there is nothing for compiled code to check."""
        if not isinstance(stop, Stop | None):
            raise InputError(f"stop must be a Stop, as in Stop(seconds=60), got {stop!r}.")
        if stop is None or (stop.stagnation is None and stop.target is None):
            return None
        rays = np.maximum(well_spread(len(names), _RAYS), _LEAST_WEIGHT)
        rule = cls(rays / np.linalg.norm(rays, axis=1, keepdims=True), float(stop.tolerance))
        if stop.stagnation is not None:
            rule = rule.replace(stagnation=np.int32(stop.stagnation))
        if stop.reference is not None:
            is_one_number = not isinstance(stop.reference, Mapping) and np.ndim(stop.reference) == 0
            given: Any = [stop.reference] * len(names) if is_one_number else stop.reference
            reference = _minimised("reference", given, maximize, names)
            if not np.isfinite(reference).all():
                raise InputError("Stop's reference needs a finite value for every objective.")
            return rule.replace(reference=reference, target=np.array(stop.target, float))
        if stop.target is not None:
            return rule.replace(target=_minimised("target", stop.target, maximize, names))
        return rule

    def first_watch(self) -> Watch:
        nothing = jnp.full_like(self.rays, jnp.inf)
        settings = self.tolerance, self.stagnation, self.target, self.reference
        numbers = [jnp.ravel(-1 if own is None else own).astype(float) for own in settings]
        zero = jnp.zeros((), jnp.int32)
        return Watch(nothing, nothing, nothing[0, 0], zero, zero, jnp.concatenate(numbers))

    def _advance(self, watch: Watch, f: Array) -> tuple[Array, Array]:
        """The best points, with the feasible ones `f`, and how far they are ahead of the anchor."""
        pool = jnp.concatenate([watch.best, f])
        ideal = pool.min(0)

        def extent_of(points: Array) -> Array:
            return jnp.where(jnp.isfinite(points), points, -jnp.inf).max(0) - ideal

        extent = jnp.where(extent_of(watch.best) > 0, extent_of(watch.best), extent_of(pool))
        extent = jnp.where(extent > 0, extent, 1)

        def distances(points: Array) -> Array:
            """(rays, k) how far out each ray must go to be dominated by each point."""
            shares = (points - ideal[None]) / extent[None]
            shares = jnp.where(jnp.isfinite(points), shares, jnp.inf)
            return (shares[None] / self.rays[:, None]).max(-1)

        now, before = distances(pool), distances(watch.anchor).min(1)
        gain = jnp.nan_to_num(1 - (1 + now.min(1)) / (1 + before)).mean()
        return pool[now.argmin(1)], gain

    def watched(self, watch: Watch, members: Population) -> Watch:
        """The watch after a generation that has ended with these members."""
        is_feasible = members.mask & (members.violation <= 0)
        f = jnp.where(is_feasible[:, None], members.f, jnp.inf)
        reason = jnp.zeros_like(watch.reason)
        if self.stagnation is not None:
            best, gain = self._advance(watch, f)
            violation = members.violation.min()
            is_nearer = violation < watch.violation * (1 - self.tolerance)
            has_moved = is_nearer | (gain > self.tolerance)
            watch = watch.replace(
                best=best,
                anchor=jnp.where(has_moved, best, watch.anchor),
                violation=jnp.where(has_moved, violation, watch.violation),
                idle=jnp.where(has_moved, 0, watch.idle + 1),
            )
            reason = jnp.where(watch.idle >= self.stagnation, REASONS.index("stagnation"), reason)
        if self.target is not None:
            if self.reference is None:
                is_reached = (is_feasible & (f <= self.target[None]).all(1)).any()
            else:
                is_reached = hypervolume(members.f, self.reference, mask=is_feasible) >= self.target
            reason = jnp.where(is_reached, REASONS.index("target"), reason)
        return watch.replace(reason=reason)


def with_current_watch(rule: StopRule | None, saved: dict[str, Any]) -> dict[str, Any]:
    """A seed's saved arrays. If they were made under another rule, its watch begins anew."""
    if rule is None:
        return saved
    fresh = _store.named_leaves({"carry": {"watch": rule.first_watch()}})
    name = "carry.watch.numbers"
    return saved if np.array_equal(saved.get(name, ()), fresh[name]) else saved | fresh
