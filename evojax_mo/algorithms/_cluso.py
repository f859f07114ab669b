"""CluSO."""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.algorithms._base import check_space
from evojax_mo.core import checks
from evojax_mo.core.algorithm import MAX_POPULATION, Algorithm, Context
from evojax_mo.core.module import Module, choice, number, size
from evojax_mo.core.population import Candidates, Population
from evojax_mo.core.spaces import Real
from evojax_mo.kernels import random
from evojax_mo.kernels.platform import fence, take
from evojax_mo.pareto._geometry import lowest

_ROUNDS = 20


class _Swarm(Module):
    particles: Population
    velocities: Array
    leaders: Array  # (k,) the particle that is now best for each cluster.
    population: Population  # The best k so far.
    clusters: Array  # (n_obj,)


def _moving(swarm: _Swarm) -> Array:
    return jnp.ones(swarm.particles.size, bool).at[swarm.leaders].set(False)


def _product(a: Array, b: Array) -> Array:
    return jnp.matmul(a, b, precision=lax.Precision.HIGHEST)


def _k_means(key: Array, points: Array, k: int) -> Array:
    """(n,) the cluster of each of `points` (n, d), by k-means++ and Lloyd's rounds."""
    points /= jnp.maximum(jnp.abs(points).max(), 1e-30)

    def squares(centre: Array) -> Array:
        return ((points - centre[None]) ** 2).sum(1)

    def seed(room: Array, draws: Array) -> tuple[Array, Array]:
        centre = points[(room / -jnp.log(draws)).argmax()]  # With odds in proportion to `room`.
        return jnp.minimum(room, squares(centre)), centre

    def recentre(_: int, centres: Array) -> Array:
        members = jax.nn.one_hot(lax.map(squares, centres).argmin(0), k, dtype=points.dtype).T
        sizes = members.sum(1, keepdims=True)
        return jnp.where(sizes > 0, _product(members, points) / jnp.maximum(sizes, 1), centres)

    far = jnp.full(len(points), 4.0 * points.shape[1])
    centres = lax.scan(seed, far, random.uniform(key, (k, len(points))))[1]
    return (
        lax.map(squares, lax.fori_loop(0, _ROUNDS, recentre, centres)).argmin(0).astype(jnp.int32)
    )


def _least(key: Array, values: Array) -> Array:
    """The row of each column's least value. Ties are random."""
    luck = random.uniform(key, values.shape)
    return jnp.where(values == values.min(0)[None], luck, 0).argmax(0).astype(jnp.int32)


class CluSO(Algorithm):
    """A swarm that finds a few solutions, so that each of many objectives has one that serves it.

    It lowers `indicators.cover`, and answers with `k` solutions, not with a front. The objectives
    are clustered by the solution that serves them. Each particle picks the cluster in which it does
    best, and flies towards that cluster's best particle and its solution in the best set so far.

    Args:
        population_size: The swarm.
        k: The number of solutions.
        alpha, beta: The pull of the best particle, and of the best set.
        repair: A coordinate that leaves the box is drawn anew with "redraw", as in the authors'
            code. "clip" does far better where optima lie on the bounds.
        standardize: Measure a particle's sum in a cluster against the swarm's mean and deviation
            there. With False, as in the paper, the sums are raw, so adding a constant to an
            objective changes the search.

    Objectives must be in comparable units. The best particles rest for a generation, at no cost,
    and any other that cannot move is drawn anew. A generation costs O(N (n_var + k n_obj)).

    Liu, Lu, Lin and Zhang, "Many-objective cover problem: discovering few solutions to cover many
    objectives", 2024.
    """

    spaces = (Real,)
    _avoids_duplicates = True

    population_size: int = size(600, low=2, high=MAX_POPULATION)
    k: int = size(3, high=1000)
    alpha: float = number(1.0, low=0)
    beta: float = number(1.0, low=0)
    repair: str = choice("redraw", among=("redraw", "clip"))
    standardize: bool = choice(True, among=(False, True))

    def setup(self, context: Context) -> Self:
        check_space(self, context)
        name = f"With a swarm of {self.population_size:,}, CluSO's k"
        checks.whole_number(name, self.k, 1, self.population_size - 1)
        return self

    def _sums(self, particles: Population, clusters: Array) -> Array:
        """(N, k) each particle's summed objectives in each cluster; zero for a failed one."""
        f = jnp.where(particles.mask[:, None], particles.f, 0)
        return _product(f, jax.nn.one_hot(clusters, self.k, dtype=f.dtype))

    def _leaders(self, key: Array, particles: Population, clusters: Array) -> Array:
        eligible = particles.violation == particles.violation.min()
        return _least(key, jnp.where(eligible[:, None], self._sums(particles, clusters), jnp.inf))

    def init(self, key: Array, context: Context, population: Population) -> _Swarm:
        keys, f, valid = random.split(key), population.f, population.mask[:, None]
        embedded = f - f.mean(0, where=valid, keepdims=True) if self.standardize else f
        clusters = _k_means(keys[0], jnp.where(valid, embedded, 0).T, self.k)
        leaders = self._leaders(keys[1], population, clusters)
        still = jnp.zeros_like(population.x)
        return _Swarm(population, still, leaders, population.take(leaders), clusters)

    def _choices(self, key: Array, state: _Swarm) -> Array:
        """(N,) the cluster that each particle follows."""
        sums, valid = self._sums(state.particles, state.clusters), state.particles.mask[:, None]
        if self.standardize:
            mean, deviation = (of(sums, 0, where=valid)[None] for of in (jnp.mean, jnp.std))
            sums = jnp.where(valid & (deviation > 0), (sums - mean) / deviation, jnp.inf)
        return _least(key, sums.T)

    def ask(self, key: Array, context: Context, state: _Swarm) -> tuple[Candidates, _Swarm]:
        keys, x = random.split(key), state.particles.x
        box: Any = context.space
        own, moving = self._choices(keys[0], state), _moving(state)
        inertia, now, ever, anywhere = random.uniform(keys[1], (4, *x.shape))
        pull = self.alpha * now * (take(x, take(state.leaders, own)) - x)
        pull += self.beta * ever * (take(state.population.x, own) - x)
        velocities = jnp.where(moving[:, None], inertia * state.velocities + pull, state.velocities)
        aimed = fence(x + velocities)
        moved = box.clip(aimed)
        lost = (moved == x).all(1)[:, None] | ((moved != aimed) & (self.repair == "redraw"))
        drawn = box.clip(box.lower[None] + anywhere * (box.upper - box.lower)[None])
        candidates = Candidates(jnp.where(lost, drawn, moved), moving)
        return candidates, state.replace(velocities=velocities)

    def tell(self, key: Array, context: Context, state: _Swarm, offspring: Population) -> _Swarm:
        keys, n = random.split(key), offspring.size
        rows = jnp.arange(n, dtype=jnp.int32) + jnp.where(_moving(state), 0, n)
        particles = offspring.join(state.particles).take(rows)
        leaders = self._leaders(keys[0], particles, state.clusters)
        new, held = particles.take(leaders), state.population
        lower = lowest(new.f, new.mask).sum() < lowest(held.f, held.mask).sum()
        ours, theirs = new.violation.max(), held.violation.max()
        better = (ours < theirs) | ((ours == theirs) & lower)
        best = jax.tree.map(lambda a, b: jnp.where(better, a, b), new, held)
        return _Swarm(particles, state.velocities, leaders, best, _least(keys[1], best.f))
