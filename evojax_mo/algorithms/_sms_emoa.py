"""SMS-EMOA."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array

from evojax_mo.algorithms._base import Genetic, Ranked, read_corner
from evojax_mo.core import checks
from evojax_mo.core.algorithm import Context
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import part
from evojax_mo.core.population import Candidates, Population
from evojax_mo.kernels import dominance
from evojax_mo.operators import MatingPool
from evojax_mo.pareto._rank import levels_of
from evojax_mo.selection import ExclusiveHypervolume, ExclusiveR2, Measure, Preference
from evojax_mo.selection._partitions import with_infeasible

_MEASURES = {"hypervolume": ExclusiveHypervolume, "r2": ExclusiveR2}


class SMSEMOA(Genetic):
    """One child at a time; the least hypervolume contributor of the last front makes room for it.

    Args:
        population_size: N. A generation is N such steps.
        crossover, mutation: None takes the space's defaults.
        indicator: The measure within the last front. "hypervolume" stands for
            `selection.ExclusiveHypervolume`, which is exact up to three objectives and estimated
            beyond, and "r2" for `selection.ExclusiveR2`.
        reference: A fixed reference point for the hypervolume, in your own signs. None lets it
            follow the population.

    Parents are random. The fronts are updated, not sorted again; the measure costs up to O(N^2) a
    step.

    Beume, Naujoks and Emmerich, "SMS-EMOA: multiobjective selection based on dominated
    hypervolume", 2007.
    """

    _outlasts_values: ClassVar[tuple[str, ...] | None] = ()

    indicator: Measure = part(ExclusiveHypervolume(), kind=Measure)
    reference: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.indicator, str):
            word = checks.one_of("SMSEMOA's indicator", self.indicator, tuple(_MEASURES))
            vars(self)["indicator"] = _MEASURES[word]()
        super().__post_init__()

    def setup(self, context: Context) -> Self:
        measure = self.indicator
        if self.reference is not None:
            if not isinstance(measure, ExclusiveHypervolume):
                raise InputError("A reference point is for indicator='hypervolume'. Leave it out.")
            measure = measure.replace(_corner=read_corner(self.reference, context))
        ready = Preference("depth", measure).setup(context.n_obj, self.population_size)
        return super().setup(context).replace(indicator=ready.refinement)

    @property
    def steps(self) -> int:
        return self.population_size

    def init(self, key: Array, context: Context, population: Population) -> Ranked:
        feasible = population.mask & (population.violation <= 0)
        fronts = dominance.fronts(levels_of(population.f), feasible, population.size)
        return Ranked(population, fronts)

    def ask(self, key: Array, context: Context, state: Ranked) -> tuple[Candidates, Ranked]:
        current = (context.spent % self.population_size)[None]
        return self._breed(key, context, MatingPool(state.population, targets=current), 1), state

    def tell(self, key: Array, context: Context, state: Ranked, offspring: Population) -> Ranked:
        pool, n = state.population.join(offspring), self.population_size
        feasible = pool.mask & (pool.violation <= 0)
        fronts = dominance.with_newcomer(state.places, pool.f, feasible)
        classes = with_infeasible(fronts, pool.violation, pool.mask, pool.mask & ~feasible)
        worst = Preference("depth", self.indicator)._worst_of(key, pool, classes)
        taken = offspring.mask[0] & (worst < n)  # Nobody is behind the worst, so no front changes.
        fronts = jnp.where(taken & (jnp.arange(n) == worst), fronts[n], fronts[:n])
        return Ranked(state.population.put(worst, offspring, taken), fronts)
