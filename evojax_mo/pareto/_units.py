"""Units for objectives, for the algorithms that add them up or take angles between them."""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from evojax_mo.core.module import Module
from evojax_mo.core.population import Population
from evojax_mo.pareto._geometry import highest, lowest

_PACE = 0.1  # The share of the way to a generation's extents that the estimate moves.
_FIRST_TOLERANCE = 8.0
_LAST_TOLERANCE = 1.5
_SETTLING_GENERATIONS = 50.0
_FIXED_TOLERANCE = 5.0


def _known_or(extents: Array, fallback: Any) -> Array:
    return jnp.where((extents > 0) & jnp.isfinite(extents), extents, fallback)


class Units(Module):
    """A slowly moving estimate of how far the front extends in each objective.

    It moves slowly, because a population that has shrunk in one objective would otherwise be held
    there. Objectives whose extents are alike are left as they are. Early extents say little about
    the front, so what counts as alike narrows as the generations pass.

    Attributes:
        extents: (n_obj,), and zero while an objective has shown no spread.
        tolerance: Extents are alike if the greatest is at most this many times the least.
    """

    extents: Array
    tolerance: Array

    @classmethod
    def first(cls, population: Population) -> Self:
        extents = highest(population.f, population.mask) - lowest(population.f, population.mask)
        return cls(_known_or(extents, 0), jnp.asarray(_FIRST_TOLERANCE, extents.dtype))

    @classmethod
    def fixed(cls, population: Population) -> Self:
        """An estimate that is not going to follow the generations, so its tolerance stays."""
        units = cls.first(population)
        return units.replace(tolerance=jnp.full_like(units.tolerance, _FIXED_TOLERANCE))

    def completed(self, population: Population) -> Self:
        """With the population's extents for the objectives that had shown no spread so far."""
        return self.replace(extents=_known_or(self.extents, self.first(population).extents))

    def following(self, population: Population, ideal: Array) -> Self:
        """The estimate after one more generation. `ideal` may be infinite while it is unknown."""
        is_feasible = population.mask & (population.violation <= 0)
        counted = jnp.where(is_feasible.sum() > 1, is_feasible, population.mask)
        low = jnp.minimum(ideal, lowest(population.f, counted))
        seen = _known_or(highest(population.f, counted) - low, self.extents)
        extents = jnp.where(self.extents > 0, self.extents + _PACE * (seen - self.extents), seen)
        tolerance = self.tolerance + (_LAST_TOLERANCE - self.tolerance) / _SETTLING_GENERATIONS
        return self.replace(extents=extents, tolerance=tolerance)

    @property
    def factors(self) -> Array:
        """(n_obj,) what to multiply differences of objectives by."""
        extents = _known_or(self.extents, _known_or(self.extents.max(), 1))
        are_alike = extents.max() <= self.tolerance * extents.min()
        return jnp.where(are_alike, 1, 1 / extents)
