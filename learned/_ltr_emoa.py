"""A many-objective algorithm whose survivors a learned selector picks."""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from evojax_mo.algorithms._base import Genetic, Ranked
from evojax_mo.core.algorithm import Context
from evojax_mo.core.module import number, part
from evojax_mo.core.population import Candidates, Population
from evojax_mo.kernels import sorting
from evojax_mo.learned._ltr_hss import LTRHSS, pick
from evojax_mo.operators import MatingPool
from evojax_mo.pareto._geometry import scaled
from evojax_mo.pareto._rank import front_numbers, levels_of


class LTREMOA(Genetic):
    """Non-dominated sorting, with `LTRHSS` choosing within the last front: for many objectives.

    Args:
        population_size: N, which is also the number of children in a generation.
        crossover, mutation: None takes the space's defaults.
        model: None takes ``LTRHSS.pretrained(n_obj)``.
        offset: The reference point lies this share of the last front's range past its worst values.

    Parents win tournaments by front. A generation costs O(n_obj N^2). The LTR-HSS paper proposes
    such an algorithm as future work; this design is ours.
    """

    _outlasts_values = ()

    model: LTRHSS | None = part(None, kind=LTRHSS)
    offset: float = number(0.1, low=1e-6)

    def setup(self, context: Context) -> Self:
        model = self.model or LTRHSS.pretrained(context.n_obj)
        model._check_objectives(context.n_obj)
        return super().setup(context).replace(model=model.replace(losses=None))

    def init(self, key: Array, context: Context, population: Population) -> Ranked:
        count, n = self.population_size, population.size
        ranks = front_numbers(levels_of(population.f), population.mask, population.violation, count)
        last = ranks == jnp.where(ranks < n, ranks, 0).max()
        boxes = jnp.where(last[:, None], 1 + self.offset - scaled(population.f, last), 0)
        model: Any = self.model
        picks = pick(model.utility, model.layers, boxes, last, count)
        turns = jnp.full(n, count, jnp.int32).at[picks].set(jnp.arange(count, dtype=jnp.int32))
        keep = sorting.argsort(turns, ranks)[:count]
        return Ranked(population.take(keep), ranks[keep])

    def ask(self, key: Array, context: Context, state: Ranked) -> tuple[Candidates, Ranked]:
        pool = MatingPool(state.population, state.places)
        return self._breed(key, context, pool, self.population_size), state

    def tell(self, key: Array, context: Context, state: Ranked, offspring: Population) -> Ranked:
        return self.init(key, context, state.population.join(offspring))
