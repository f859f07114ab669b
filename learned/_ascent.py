"""Moving a whole set uphill in hypervolume, by the exact gradient or by a sampled one."""

import functools
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import Module, describe
from evojax_mo.core.precision import as_arrays, float_dtype, wants_x64
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Real
from evojax_mo.indicators import hypervolume, hypervolume_estimate
from evojax_mo.learned._iterate import MAX_STEPS, descend, iterate, read_optimizer
from evojax_mo.learned._subspace import direction
from evojax_mo.learned._unit_box import from_unit, to_unit
from evojax_mo.runner.arguments import check_problem
from evojax_mo.runner.result import Result


class _Set(Module):
    x: Array
    f: Array
    violation: Array
    mask: Array  # The feasible members, which are those that move.
    volume: Array


class _Climb:
    """A problem, a reference point and each seed's starting set, all checked."""

    def __init__(self, start: Any, problem: Problem, reference: Any) -> None:
        check_problem(problem)
        if not isinstance(problem.space, Real) or problem.tasks or problem.noisy:
            raise InputError(
                "Ascent needs one problem without noise, on a Real space. For mixed variables, "
                "run HVGSAEMOA with the front as initial=."
            )
        self.problem, self.space = problem, as_arrays(problem.space.rounded())
        self._lower = problem.space.lower
        self.reference = checks.float_array("reference", reference)
        self.earlier = start if isinstance(start, Result) else None
        x = problem.space.encode(start if self.earlier is None else self._rows(self.earlier))
        if x.ndim not in (2, 3) or not x.size:
            raise InputError(
                f"start must be a Result, (mu, n_var) or (seeds, mu, n_var); got {x.shape}."
            )
        self.x = x.reshape(-1, *x.shape[-2:])
        self.mask = np.ones(self.x.shape[:2], bool) if self.earlier is None else self.earlier.mask
        hypervolume(np.zeros((1, problem.n_obj)), self.reference)  # Refuses a bad reference now.

    def _rows(self, result: Result) -> np.ndarray:
        if (result.x.shape[-1], result.maximize) != (self.problem.n_var, self.problem.maximize):
            raise InputError(
                f"This result has other variables or objectives than {self.problem.name}."
            )
        return np.where(result.mask[..., None], result.x, self._lower)

    def measured(self, x: Array, mask: Array) -> _Set:
        f, g = self.problem._traced(x, None)
        sound = mask & jnp.isfinite(f).all(1) & ~jnp.isnan(g).any(1)
        violation = jnp.where(sound, jnp.maximum(g, 0).sum(1), jnp.inf)
        return _Set(x, f, violation, violation <= 0, self.volume(f, violation <= 0))

    def volume(self, f: Array, mask: Array) -> Array:
        measure = hypervolume if f.shape[1] <= 3 else hypervolume_estimate
        return measure(f, self.reference, mask=mask, maximize=self.problem.maximize)

    def moved(self, held: _Set, u: Array) -> _Set:
        """The set at `u`, except that a member stays where it is rather than become infeasible."""
        new = self.measured(from_unit(self.space, u), held.mask)
        x, f = (jnp.where(new.mask[:, None], a, b) for a, b in ((new.x, held.x), (new.f, held.f)))
        return held.replace(x=x, f=f, volume=self.volume(f, held.mask))

    def run(
        self,
        move: Callable[..., Any],
        memory: Callable[..., Any],
        cost: int,
        about: dict[str, Any],
        progress: bool,
    ) -> Result:
        """``move(set, memory, first volume, seed, i)`` gives the next set and memory."""

        def step(state: Any, data: Any, i: Array) -> tuple[Any, Array]:
            held, kept = move(state[0], state[1], *data, i)
            best = jax.tree.map(
                functools.partial(jnp.where, held.volume > state[2].volume), held, state[2]
            )
            return (held, kept, best), best.volume

        began, count = time.perf_counter(), len(self.x)
        seeds = np.arange(count, dtype=np.uint32) if self.earlier is None else self.earlier.seeds
        first = jax.jit(lambda *rows: jax.lax.map(lambda r: self.measured(*r), rows))(
            self.x, self.mask
        )
        if not (first.volume > 0).any():
            raise InputError(
                f"No feasible starting point is better than the reference "
                f"{self.reference.tolist()} in every objective, so there is no gradient. "
                "Move the reference further out."
            )
        states = first, jax.vmap(memory)(to_unit(self.space, first.x)), first
        options = about["steps"], about["type"], progress, not self.problem.on_host
        (_, _, best), curve = iterate(step, states, (first.volume, seeds), *options)
        before = np.zeros(count, int) if self.earlier is None else self.earlier.evaluations
        spent = before[:, None] + self.x.shape[1] * (1 + cost * np.arange(about["steps"] + 1))
        sound, zeros = np.isfinite(best.violation), np.zeros(count, np.int32)
        problem = {"name": self.problem.name, "space": describe(self.problem.space), "n_tasks": 1}
        return Result(
            x=best.x,
            f=np.where(sound[..., None], best.f, np.nan),
            violation=best.violation,
            mask=np.where(best.mask.any(1, keepdims=True), best.mask, sound),
            evaluations=spent[:, -1],
            failures=zeros if self.earlier is None else self.earlier.failures,
            dropped=zeros,
            seeds=seeds,
            maximize=self.problem.maximize,
            settings={
                "algorithm": about | {"reference": self.reference.tolist()},
                "problem": problem
                | {"n_obj": self.problem.n_obj, "n_constraints": self.problem.n_constraints},
                "dtype": str(float_dtype()),
                "start": self.earlier and self.earlier.settings,
            },
            metrics={"evaluations": spent, "hypervolume": np.column_stack([first.volume, curve])},
            seconds={"run": time.perf_counter() - began},
        )


def _precision(start: Any, dtype: Any) -> Any:
    return jax.enable_x64(
        wants_x64(start.f.dtype if dtype is None and isinstance(start, Result) else dtype)
    )


def polish(
    start: Any,
    problem: Problem,
    reference: Any,
    *,
    steps: int = 300,
    optimizer: Any = None,
    dtype: Any = None,
    progress: bool = True,
) -> Result:
    """Improve each seed's set by the exact gradient of its hypervolume, through `jax.grad`.

    Args:
        start: A `Result`, or points (mu, n_var) or (seeds, mu, n_var).
        problem: It must be differentiable, on a `Real` space.
        optimizer: Any of optax's. It sees variables as shares of their ranges, and the hypervolume
            relative to the first. The default is Adam at 0.003 with a cosine decay.
        dtype: None follows the result, or else JAX's setting.

    Returns the best set that each seed reached, so never a worse one, with its curve in
    ``metrics["hypervolume"]``. A step counts as two evaluations of each point, one with its
    gradient. Dominated and infeasible points have no gradient, and a move that would make a point
    infeasible is not taken. Above three objectives it climbs `hypervolume_estimate`.
    """
    steps = checks.whole_number("steps", steps, 1, MAX_STEPS)
    optimizer = read_optimizer(optimizer, 0.003, steps)
    with _precision(start, dtype):
        climb = _Climb(start, problem, reference)
        if problem.on_host:
            raise InputError("A host function has no gradient. Use subspace_ascent instead.")
        lower, width = climb.space.lower[None], (climb.space.upper - climb.space.lower)[None]

        def move(held: _Set, memory: Any, first: Array, seed: Array, i: Array) -> Any:
            origin = to_unit(climb.space, held.x)

            def loss(u: Array) -> Array:
                # A clip would halve the slope on a bound, so the gradient skips it.
                x = lower + (u + jax.lax.stop_gradient(jnp.clip(u, 0, 1) - u)) * width
                return -climb.volume(problem.evaluate(x), held.mask) / first

            u, memory, _ = descend(loss, optimizer, origin, memory)
            return climb.moved(held, u), memory

        return climb.run(move, optimizer.init, 2, {"type": "polish", "steps": steps}, progress)


def subspace_ascent(
    start: Any,
    problem: Problem,
    reference: Any,
    *,
    steps: int = 300,
    step_size: float = 0.01,
    samples: int = 5,
    radius: float = 0.001,
    ridge: float = 1.0,
    dtype: Any = None,
    progress: bool = True,
) -> Result:
    """`polish` without gradients: HVGSA on its own (Section 2.4), also for host functions.

    Each step evaluates `samples` random sets within `radius` of the current one, and moves
    `step_size` along their `subspace_direction`. Both are shares of the variables' ranges. A step
    costs ``samples + 1`` evaluations of each point. Each seed's number gives its random draws.

    Zhang, Rodriguez-Fernandez, Shang, Ishibuchi and Schuetze, "Hypervolume gradient subspace
    approximation", 2024.
    """
    about = {
        "type": "HVGSA",
        "steps": checks.whole_number("steps", steps, 1, MAX_STEPS),
        "step_size": checks.real_number("step_size", step_size, 0),
        "samples": (samples := checks.whole_number("samples", samples, 1, 10_000)),
        "radius": checks.real_number("radius", radius, 0),
        "ridge": checks.real_number("ridge", ridge, 0),
    }
    with _precision(start, dtype):
        climb = _Climb(start, problem, reference)

        def move(held: _Set, memory: Any, first: Array, seed: Array, i: Array) -> Any:
            key, u = jax.random.fold_in(jax.random.key(seed), i), to_unit(climb.space, held.x)
            shifts = jax.random.uniform(key, (samples, *u.shape), minval=-radius, maxval=radius)
            nearby = jax.vmap(lambda shift: climb.moved(held, u + shift))(shifts)
            moves = to_unit(climb.space, nearby.x) - u[None]
            uphill = direction(moves, nearby.volume - held.volume, ridge)
            return climb.moved(held, u + step_size * uphill), memory

        return climb.run(move, lambda u: (), samples + 1, about, progress)
