"""Splitting a population into classes by dominance."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.core.population import Population
from evojax_mo.kernels import dominance, sorting
from evojax_mo.pareto._geometry import dominance_matrix
from evojax_mo.pareto._rank import levels_of

PARTITIONS = (None, "count", "rank", "strength", "depth", "depth-rank")
# The others keep their order when a member of the last class is removed.
CHANGED_BY_REMOVAL = ("count", "strength")


def refined(classes: Array, *keys: Array) -> Array:
    """How many rows come strictly before each one, by `classes` in [0, n] and then by `keys`."""
    for key in keys:
        packed = classes * len(classes) + sorting.ordinals(key[None])[0]
        classes = sorting.ordinals(packed[None])[0]
    return classes


def scorer(partition: str | None, f: Array, feasible: Array) -> Callable[[Array], Array]:
    n = len(f)
    if partition is None:
        return lambda present: jnp.zeros(n, jnp.int32)
    if partition == "depth":
        return lambda present: dominance.fronts(levels_of(f), present, n)
    beats = dominance_matrix(f, feasible).astype(jnp.float32)

    def total(weights: Array, matrix: Array) -> Array:
        sums = jnp.matmul(weights.astype(jnp.float32), matrix, precision=lax.Precision.HIGHEST)
        return sums.astype(jnp.int32)

    def score(present: Array) -> Array:
        if partition in ("count", "strength"):
            beaten = jnp.where(present, total(present, beats.T), 0)
            raw = -beaten if partition == "count" else total(beaten, beats)
            return sorting.ordinals(jnp.where(present, raw, n * n)[None])[0]
        dominators = total(present, beats)
        if partition == "rank":
            return dominators
        return refined(dominance.fronts(levels_of(f), present, n), dominators)

    return score


def classifier(partition: Any, population: Population) -> Callable[[Array], Array]:
    """A function from the rows present (n,) to their classes, int32; lower is better.

    Infeasible rows follow the feasible, in one class for each violation. Absent rows get n.
    `partition` is a name, or a function like `scorer` without that argument.
    """
    feasible, n = population.mask & (population.violation <= 0), population.size
    make = partition if callable(partition) else functools.partial(scorer, partition)
    score = make(population.f, feasible)

    def classes(present: Array) -> Array:
        ranks = jnp.where(present & feasible, score(present & feasible), n)
        return with_infeasible(ranks, population.violation, present, present & ~feasible)

    return classes


def with_infeasible(ranks: Array, violation: Array, present: Array, infeasible: Array) -> Array:
    """The classes `ranks` of the feasible rows, and behind them one for each violation."""

    def appended() -> Array:
        levels = sorting.ordinals(jnp.where(present, violation, jnp.nan)[None])[0]
        return jnp.where(infeasible, levels, ranks)

    return lax.cond(infeasible.any(), appended, lambda: ranks)


def boundary(classes: Array, count: int) -> Array:
    """The class that the `count`-th best row belongs to."""
    before = sorting.ordinals(classes[None])[0]
    return jnp.where(before < count, classes, 0).max()
