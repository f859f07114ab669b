"""NSGA-II's preference, with all fronts measured in one pass."""

import functools

import jax
from jax import Array

from evojax_mo.core.population import Population
from evojax_mo.kernels import sorting
from evojax_mo.pareto._crowding import distances
from evojax_mo.pareto._rank import front_numbers, levels_of


@functools.partial(jax.jit, static_argnames="count")
def crowded_order(f: Array, mask: Array, violation: Array | None, count: int) -> Array:
    """`crowded_survival`. Without constraints, a `violation` of None spares a GPU their work."""
    levels = levels_of(f)
    ranks = front_numbers(levels, mask, violation, count)
    return sorting.argsort(-distances(f, levels, ranks), ranks)[:count]


@functools.partial(jax.jit, static_argnames="count")
def crowded_survival(population: Population, count: int) -> Array:
    """The indices (count,) of the best rows, best first, by front and then by crowding.

    Feasible rows come first, then infeasible ones by violation, then masked ones. The cost is
    that of `pareto.rank`, which stops at the front that fills the count.

    Deb, Pratap, Agarwal and Meyarivan, "A fast and elitist multiobjective genetic algorithm:
    NSGA-II", 2002.
    """
    return crowded_order(population.f, population.mask, population.violation, count)
