"""HVGSA-EMOA."""

import functools
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.algorithms import SMSEMOA
from evojax_mo.algorithms._base import Ranked
from evojax_mo.core.algorithm import Context
from evojax_mo.core.module import Module, count, number, size
from evojax_mo.core.population import Candidates, Population
from evojax_mo.core.spaces import Real, Relaxed
from evojax_mo.indicators import hypervolume, hypervolume_estimate
from evojax_mo.kernels import random
from evojax_mo.learned._subspace import direction
from evojax_mo.learned._unit_box import from_unit, to_unit
from evojax_mo.pareto._geometry import highest, lowest
from evojax_mo.pareto._rank import first_front
from evojax_mo.selection import Preference


class _State(Module):
    population: Population
    fronts: Array
    archive: Population
    team: Population  # Its valid rows come first.
    moved: Array  # Where the step takes each member; where it is, if there is no step.
    generation: Array
    step: Array


def _store(archive: Population, child: Population) -> Population:
    """Fill an empty slot, or replace the first member that the child dominates."""
    f, violation = child.f, child.violation[0]
    dominated = (f <= archive.f).all(1) & (f < archive.f).any(1) & (violation == archive.violation)
    beaten = dominated | (violation < archive.violation)
    slot = jnp.where(archive.mask.all(), beaten.argmax(), archive.mask.argmin())
    return archive.put(slot, child, child.mask[0] & beaten.any())


class HVGSAEMOA(SMSEMOA):
    """SMS-EMOA in which a team of the best jumps along an estimated hypervolume gradient.

    The gradient comes from points already evaluated (see `subspace_direction`), so a jump costs one
    evaluation for each member. The long default step puts most variables on a bound, and much of
    the gain comes where the optimum lies there.

    Args:
        population_size, crossover, mutation, indicator: As for `SMSEMOA`.
        team_size: Members are drawn from the first front, with odds e^-rank by contribution.
        neighbours: Each member's nearest archived points. The archive holds N n_obj.
        samples: How many nearby teams are put together from those points.
        step_size: The jump's length, with each variable's range as one.
        period: The team jumps in the first generation and every `period`-th after. In the others,
            copies of it compete for survival, at no evaluation.
        ridge: See `subspace_direction`.

    Zhang, Rodriguez-Fernandez, Shang, Ishibuchi and Schuetze, "Hypervolume gradient subspace
    approximation", 2024.
    """

    spaces = (Real, Relaxed)
    _outlasts_values = None

    team_size: int = size(5, high=100)
    neighbours: int = size(10, high=1000)
    samples: int = size(50, high=10_000)
    step_size: float = number(50.0, low=0)
    period: int = count(10)
    ridge: float = number(1.0, low=0)

    def setup(self, context: Context) -> Self:
        team = min(self.team_size, self.population_size - 1)  # One step at least must breed.
        neighbours = min(self.neighbours, self.population_size * context.n_obj)
        return super().setup(context).replace(team_size=team, neighbours=neighbours)

    def init(self, key: Array, context: Context, population: Population) -> _State:  # type: ignore[override]
        team, zero = population.padded(self.team_size), jnp.int32(0)
        archive = population.padded(population.size * context.n_obj)
        fronts = super().init(key, context, population).places
        return _State(population, fronts, archive, team, team.x, zero, zero)

    def _team(self, key: Array, population: Population) -> Population:
        key, luck_key = random.split(key)
        front = population.where(first_front(population.f, population.mask, population.violation))
        places = Preference(None, self.indicator).order(key, front)
        odds = jnp.where(
            front.mask, jax.random.gumbel(luck_key, places.shape) - places.astype(float), -jnp.inf
        )
        return front.take(lax.top_k(odds, self.team_size)[1])

    def _jump(self, key: Array, space: Any, state: _State, team: Population) -> Array:
        own, stored = to_unit(space, team.x), to_unit(space, state.archive.x)
        gaps = ((own[:, None] - stored[None]) ** 2).sum(-1)
        closeness = jnp.where(state.archive.mask[None], -gaps, -jnp.inf)
        nearest = lax.top_k(closeness, self.neighbours)[1]
        choices = random.integers(key, (self.team_size, self.samples), self.neighbours)
        rows = jnp.take_along_axis(nearest, choices, 1).T
        known = team.mask[None] & state.archive.mask[rows]

        f, mask = state.population.f, state.population.mask
        low, high = lowest(f, mask), highest(f, mask)
        margin = 0.1 * jnp.maximum(high - low, jnp.abs(high))  # Reaches 1.1 high, if f >= 0.
        extent = high - low + margin
        extent = jnp.where(extent > 0, extent, 1)
        others = jnp.where(known[..., None], state.archive.f[rows], team.f[None])
        teams = (jnp.concatenate([team.f[None], others]) - low[None, None]) / extent[None, None]
        measure = (
            hypervolume
            if f.shape[1] <= 3
            else functools.partial(hypervolume_estimate, directions=1000)
        )
        volumes = measure(teams, 1.0)

        moves = jnp.where(known[..., None], stored[rows] - own[None], 0)
        step = self.step_size * direction(moves, volumes[1:] - volumes[0], self.ridge)
        return jnp.where(step == 0, team.x, from_unit(space, own + step))

    def prepare(self, key: Array, context: Context, state: _State) -> _State:
        keys = random.split(key)
        team = self._team(keys[0], state.population)
        moved = lax.cond(
            state.generation % self.period == 0,
            lambda: self._jump(keys[1], context.space, state, team),
            lambda: team.x,
        )
        return state.replace(
            team=team, moved=moved, generation=state.generation + 1, step=jnp.int32(0)
        )

    def _turn(self, state: _State) -> tuple[Population, Array, Array, Array]:
        """This step's team member, its new place, whether there is one, and if it stays put."""
        row = jnp.minimum(state.step, self.team_size - 1)[None]
        member, x = state.team.take(row), state.moved[row]
        present = member.mask[0] & (state.step < self.team_size)
        return member, x, present, present & (x == member.x).all()

    def ask(self, key: Array, context: Context, state: _State) -> tuple[Candidates, _State]:  # type: ignore[override]
        _, x, present, known = self._turn(state)
        child = super().ask(key, context, Ranked(state.population, state.fronts))[0].x
        return Candidates(jnp.where(present, x, child), ~known[None]), state

    def tell(self, key: Array, context: Context, state: _State, offspring: Population) -> _State:  # type: ignore[override]
        member, _, _, known = self._turn(state)
        entrant = jax.tree.map(functools.partial(jnp.where, known), member, offspring)
        ranked = super().tell(key, context, Ranked(state.population, state.fronts), entrant)
        return state.replace(
            population=ranked.population,
            fronts=ranked.places,
            archive=_store(state.archive, offspring),
            step=state.step + 1,
        )
