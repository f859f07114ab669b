"""MO-CMA-ES."""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.algorithms._base import check_space
from evojax_mo.core.algorithm import Algorithm, Context
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import Module, number, part
from evojax_mo.core.population import Candidates, Population
from evojax_mo.core.spaces import Real
from evojax_mo.kernels import sorting
from evojax_mo.kernels.platform import take
from evojax_mo.pareto._geometry import highest, lowest
from evojax_mo.selection import ExclusiveHypervolume, Measure, Preference

_MAX_ELEMENTS = 25_000_000
_TARGET = 1 / (5 + 0.5**0.5)
_SMOOTHING = _TARGET / (2 + _TARGET)
_STALL = 0.44


def _times(matrix: Array, vector: Array) -> Array:
    return jnp.matmul(matrix, vector, precision=lax.Precision.HIGHEST)


class _Strategy(Module):
    """One (1+1)-CMA-ES, in coordinates that make the box a unit cube."""

    point: Array  # It may lie outside the cube.
    sigma: Array
    success: Array
    path: Array
    factor: Array  # A, with covariance A A'.
    inverse: Array

    def rated(self, succeeded: Array) -> Self:
        """Adapt the step size to the smoothed rate of success."""
        success = (1 - _SMOOTHING) * self.success + _SMOOTHING * succeeded.astype(float)
        change = (success - _TARGET) / (1 - _TARGET) / (1 + len(self.point) / 2)
        return self.replace(
            success=success, sigma=jnp.clip(self.sigma * jnp.exp(change), 1e-12, 1e6)
        )

    def learnt(self, step: Array) -> Self:
        """The rank-one update of the covariance, on its factor and that factor's inverse."""
        n = len(step)
        decay, beta, slow = 2 / (n + 2), 2 / (n**2 + 6), self.success < _STALL
        path = (1 - decay) * self.path + jnp.where(slow, (decay * (2 - decay)) ** 0.5 * step, 0)
        alpha = 1 - beta + jnp.where(slow, 0, beta * decay * (2 - decay))
        w = _times(self.inverse, path)
        root = jnp.sqrt(1 + beta / alpha * (w * w).sum())
        gain = beta / alpha / (root + 1)
        factor = jnp.sqrt(alpha) * (self.factor + gain * jnp.outer(path, w))
        inverse = self.inverse - gain / root * jnp.outer(w, _times(self.inverse.T, w))
        inverse /= jnp.sqrt(alpha)
        # Moving the factor's size into sigma changes no sample, and keeps both in range.
        norm = jnp.sqrt((factor * factor).sum() / n)
        sized = {"path": path / norm, "factor": factor / norm, "inverse": inverse * norm}
        return self.replace(sigma=self.sigma * norm, **sized)


class _State(Module):
    population: Population
    strategies: _Strategy
    steps: Array


class MOCMAES(Algorithm):
    """Each member adapts its own Gaussian mutation; it suits variables that interact.

    Args:
        population_size: N. Each member has one child in a generation.
        sigma: The first step size, as a share of each variable's range.
        penalty: A point outside the box is evaluated at the nearest point inside. In selection,
            its squared distance from there counts this much, relative to each objective's range.
        indicator: The measure within a front. See `selection.ExclusiveHypervolume`.

    A child succeeds if it survives. Learning a covariance takes on the order of n_var^2
    generations, so give it a large budget or a small population. Memory is O(N n_var^2).

    Igel, Hansen and Roth, "Covariance matrix adaptation for multi-objective optimization", 2007;
    Voss, Hansen and Igel, "Improved step size adaptation for the MO-CMA-ES", 2010.
    """

    spaces = (Real,)
    _avoids_duplicates = True
    _outlasts_values = ("strategies",)

    sigma: float = number(0.1, low=1e-12)
    penalty: float = number(1e-6, low=0)
    indicator: Measure = part(ExclusiveHypervolume(), kind=Measure)

    def setup(self, context: Context) -> Self:
        check_space(self, context)
        if self.population_size * context.space.n_var**2 > _MAX_ELEMENTS:
            raise InputError(
                f"MOCMAES keeps {self.population_size} matrices of {context.space.n_var}^2 "
                f"numbers, above its limit of {_MAX_ELEMENTS:,}. Lower population_size, or use "
                "NSGA2 or GDE3."
            )
        ready = Preference("depth", self.indicator).setup(context.n_obj, self.population_size)
        return self.replace(indicator=ready.refinement)

    def init(self, key: Array, context: Context, population: Population) -> _State:
        space: Any = context.space
        width, eye = (
            jnp.where(space.upper > space.lower, space.upper - space.lower, 1),
            jnp.eye(space.n_var),
        )

        def first(x: Array) -> _Strategy:
            numbers = jnp.asarray(self.sigma, float), jnp.asarray(_TARGET, float)
            return _Strategy((x - space.lower) / width, *numbers, jnp.zeros_like(x), eye, eye)

        return _State(population, jax.vmap(first)(population.x), jnp.zeros_like(population.x))

    def ask(self, key: Array, context: Context, state: _State) -> tuple[Candidates, _State]:
        space: Any = context.space
        parents = state.strategies
        steps = jax.vmap(_times)(parents.factor, jax.random.normal(key, state.steps.shape))
        points = parents.point + parents.sigma[:, None] * steps
        x = space.clip(space.lower[None] + points * (space.upper - space.lower)[None])
        return Candidates(x), state.replace(steps=steps)

    def tell(self, key: Array, context: Context, state: _State, offspring: Population) -> _State:
        parents = state.strategies
        return self._told(
            key, state, offspring, parents.point + parents.sigma[:, None] * state.steps
        )

    def _tell_late(
        self, key: Array, context: Context, state: _State, offspring: Population, is_late: Array
    ) -> _State:
        """A late child takes the strategy of its row's parent, but teaches it no direction."""
        space: Any = context.space
        parents = state.strategies
        width = jnp.where(space.upper > space.lower, space.upper - space.lower, 1)
        points = jnp.where(
            is_late[:, None],
            (offspring.x - space.lower[None]) / width[None],
            parents.point + parents.sigma[:, None] * state.steps,
        )
        steps = jnp.where(is_late[:, None], 0, state.steps)
        return self._told(key, state.replace(steps=steps), offspring, points)

    def _told(self, key: Array, state: _State, offspring: Population, children_at: Array) -> _State:
        """`children_at` (N, n_var) are the children's points in the unit cube's coordinates."""
        pool = state.population.join(offspring)
        parents = state.strategies
        count = self.population_size
        points = jnp.concatenate([parents.point, children_at])
        outside = ((points - jnp.clip(points, 0, 1)) ** 2).sum(1, keepdims=True)
        extent = jnp.maximum(highest(pool.f, pool.mask) - lowest(pool.f, pool.mask), 0)
        penalised = pool.replace(f=pool.f + self.penalty * outside * extent[None])
        keep = Preference("depth", self.indicator).keep(key, penalised, count, "sequential")

        parents = jax.vmap(_Strategy.rated)(parents, keep[count:])
        children = jax.vmap(_Strategy.learnt)(parents, state.steps).replace(point=points[count:])
        order = sorting.argsort(~keep)[:count]
        strategies = jax.tree.map(
            lambda *both: take(jnp.concatenate(both), order), parents, children
        )
        return _State(pool.take(order), strategies, state.steps)
