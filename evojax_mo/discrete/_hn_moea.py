"""HN-MOEA, for the seed sets of `problems.hypergraph_influence`."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.algorithms import NSGA2
from evojax_mo.core.algorithm import Context
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import number, part, size, static
from evojax_mo.core.population import Candidates, Population
from evojax_mo.kernels import random
from evojax_mo.operators import Crossover, MatingPool, Mutation
from evojax_mo.problems._influence import SeedSets, draw_sets


class TailCrossover(Crossover):
    """Keeps the nodes that both parents have, and swaps the others after one cut."""

    spaces = (SeedSets,)

    def __call__(self, key: Array, parents: Array, space: Any) -> Array:
        own = parents & ~parents[::-1]
        turns = jnp.cumsum(own, -1, dtype=jnp.int32)
        room = jnp.maximum(turns[..., -1:].min(0) - 1, 1)
        tails = own & (turns > 1 + random.integers(key, room.shape, room)[None])
        swap = tails.any(-1, keepdims=True).all(0, keepdims=True)
        return jnp.where(swap, (parents & ~tails) | tails[::-1], parents)


class NodeMutation(Mutation):
    """A blind change, or with probability `aware`, a replacement that goes by degree.

    The blind one adds or removes a node with probability `resize`, within the limits of size, and
    otherwise replaces one. The other takes out a node of low degree for one of high degree, at even
    odds a neighbour of it.
    """

    spaces = (SeedSets,)

    aware: float = number(0.5, low=0, high=1)
    resize: float = number(2 / 3, low=0, high=1)
    widest: int | None = static(None)  # One more than the largest degree; `setup` finds it.

    def setup(self, space: Any) -> Self:
        return (
            super().setup(space).replace(widest=self.widest or int(np.diff(space._ends).max()) + 1)
        )

    def _one(self, x: Array, u: Array, space: Any) -> Array:
        degrees, nodes, count = jnp.diff(space._ends), jnp.arange(len(x)), x.sum()
        aware, resizes = u[0] < self.aware, (u[0] >= self.aware) & (u[1] < self.resize)
        adds = (resizes & (u[1] < self.resize / 2) & (count < space.limit)) | (count == 0)
        removes = resizes & (u[1] >= self.resize / 2) & (count > 1)
        old = random.weighted_index(x / jnp.where(aware, jnp.maximum(degrees, 1), 1), u[2])
        odds = ~x * jnp.where(aware, jnp.maximum(degrees, 1), 1)
        near = lax.dynamic_slice_in_dim(space._neighbours, space._ends[old], self.widest or 1)
        near_odds = jnp.where(jnp.arange(len(near)) < degrees[old], odds[near], 0)
        local = aware & (u[1] < 0.5) & near_odds.any()
        new = jnp.where(
            local, near[random.weighted_index(near_odds, u[3])], random.weighted_index(odds, u[3])
        )
        return (x & (adds | (nodes != old))) | (~removes & ~x & (nodes == new))

    def __call__(self, key: Array, x: Array, space: Any) -> Array:
        return jax.vmap(lambda x, u: self._one(x, u, space))(x, random.uniform(key, (len(x), 4)))


class HNMOEA(NSGA2):
    """NSGA-II on sets of nodes, with a start and a mutation that favour nodes of high degree.

    Args:
        tournament_size: How many members compete to be a parent.
        top: Half of the first sets are drawn, by degree, from this share of the nodes.

    Its answer is `result.archive`, the best set of each size that it has seen. With a noisy model
    a run scores those afresh, where the paper reports the search's own lucky values; see `Noise`.

    Genetti, Ribaga, Cunegatti, Lotito and Iacca, "Influence maximization in hypergraphs using
    multi-objective evolutionary algorithms", 2024.
    """

    spaces = (SeedSets,)
    _avoids_duplicates = False

    crossover: Crossover | None = part(TailCrossover(), kind=Crossover)
    mutation: Mutation | None = part(NodeMutation(), kind=Mutation)
    tournament_size: int = size(5, high=32)
    top: float = number(0.3, low=0, high=1)

    def setup(self, context: Context) -> Self:
        if not isinstance(context.space, SeedSets):
            raise InputError(
                "HNMOEA is for the problem hypergraph-influence. Elsewhere, use NSGA2."
            )
        return super().setup(context)

    @property
    def keeps_everything(self) -> bool:
        return True

    def sample(self, key: Array, context: Context) -> Candidates:
        space: Any = context.space
        degrees = jnp.maximum(jnp.diff(space._ends), 1)
        central = jnp.where(
            jnp.argsort(jnp.argsort(-degrees)) < jnp.maximum(self.top * space.n, 1), degrees, 0
        )
        smart = jnp.arange(self.population_size)[:, None] % 2 == 0
        return Candidates(draw_sets(key, jnp.where(smart, central[None], 1), space.limit))

    def ask(self, key: Array, context: Context, state: Population) -> tuple[Candidates, Population]:
        pool = MatingPool(state, jnp.arange(state.size), tournament_size=self.tournament_size)
        return self._breed(key, context, pool, state.size), state
