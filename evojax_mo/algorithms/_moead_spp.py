"""MOEA/D-SPP."""

import math
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.algorithms._base import feasible_or_all
from evojax_mo.algorithms._moead import MOEAD, _nearness, _Sequence
from evojax_mo.core.algorithm import Context
from evojax_mo.core.module import Module, choice, number, size
from evojax_mo.core.population import Candidates, Population
from evojax_mo.kernels import least, random
from evojax_mo.kernels.platform import fence, overwrite, take
from evojax_mo.pareto._geometry import highest, lowest
from evojax_mo.pareto._proper import scores_of, worst_trade
from evojax_mo.pareto._scalarize import METHODS, coefficients
from evojax_mo.pareto._weights import filled_lattice, finest_divisions, lattice_size
from evojax_mo.subset._compiled import farthest_after

_CANDIDATES = 10_000
_POWERS = np.arange(5, 51) / 10


class _State(Module):
    sequence: _Sequence
    factors: Array  # (n_obj, N)
    tables: Any
    filtering: Array
    adjusted: Array


def _in_units(sequence: _Sequence, columns: Array) -> Array:
    """Objectives (n_obj, n) as the subproblems weigh them."""
    return columns if sequence.units is None else columns * sequence.units.factors[:, None]


def _fitted_weights(population: Population, ideal: Array, limit: Any) -> Array:
    """(N, n_obj) points spread over the surface sum((1 - f)^p) = 1 that fits the population.

    Solutions with a `proper_score` above `limit` would spoil the fit, and are left out.
    """
    f, counted = population.f, feasible_or_all(population)
    (n, m), scores = f.shape, scores_of(f, counted)
    counted &= scores <= jnp.maximum(limit, scores.min())
    ideal = jnp.minimum(ideal, lowest(f, counted))
    extent = jnp.median(highest(f, counted) - ideal)
    room = jnp.maximum(1 - (f - ideal[None]) / jnp.where(extent > 0, extent, 1), 0)
    powers = jnp.asarray(_POWERS, float)[:, None]
    radii = (room[None] ** powers[:, :, None]).sum(2) ** (1 / powers)
    mean, deviation = (of(radii, 1, where=counted[None]) for of in (jnp.mean, jnp.std))
    p = powers[(deviation / mean).argmin(), 0]
    count = max(2 * n, lattice_size(m, finest_divisions(m, _CANDIDATES)))
    surface = 1 - jnp.asarray(filled_lattice(count, m), float) ** (1 / p)
    return take(surface, farthest_after(surface, surface.argmin(0), n))


class MOEADSPP(MOEAD):
    """MOEA/D that purges dominance-resistant solutions, and fits its weights to an inverted front.

    It has three stages. The first is plain MOEA/D with PBI. In the second, each child is scored by
    `pareto.proper_score` among the solutions closest to its weight, and refused if it is the worst
    or reaches `limit`. Otherwise the worst is replaced by a sound neighbour, if it reaches
    N^(1 / (n_obj - 1)). The third begins by fitting the weights to the front, once.

    Args:
        neighbours: Also the number of solutions that a child is scored among. None takes N / 10.
        stage: The share of the budget that each of the first two stages takes.
        limit, late_limit: For the second and third stage. None takes N^(1 / (n_obj - 1)). The paper
            states 2 for both, which keeps children from the edges of a curved front.
        identify, adjust: False turns off the purge, or the fitting.

    The other options are those of `MOEAD`. With three or more objectives, the fitted weights suit
    inverted fronts only. A step costs O(N (n_obj + neighbours)).

    Li, Lin, Zheng and Wang, "Selection strategy based on proper Pareto optimality in evolutionary
    multi-objective optimization", 2024.
    """

    _outlasts_values = None

    scalarizing: str | None = choice("pbi", among=METHODS)
    theta: float | None = number(10.0, low=0)
    neighbours: int = size(None, high=1000)
    stage: float = number(0.3, low=0, high=1)
    limit: float = number(2.0, low=0)
    late_limit: float | None = number(None, low=0)
    identify: bool = choice(True, among=(False, True))
    adjust: bool = choice(True, among=(False, True))

    def _resistant(self, n_obj: int) -> float:
        """The score from which a solution counts as dominance-resistant."""
        return self.population_size ** (1 / max(n_obj - 1, 1))

    def setup(self, context: Context) -> Self:
        context.require_budget("MOEADSPP")
        n, late = self.population_size, self.late_limit
        return (
            super()
            .setup(context)
            .replace(
                neighbours=min(self.neighbours or max(2, math.ceil(n / 10)), n),
                late_limit=self._resistant(context.n_obj) if late is None else late,
            )
        )

    def _plain(self, state: _State | None = None) -> MOEAD:
        """The MOEA/D that takes the steps, with the weights of `state`."""
        plain = object.__new__(MOEAD)
        vars(plain).update(vars(self))
        return (
            plain if state is None else plain.replace(_factors=state.factors, _tables=state.tables)
        )

    def init(self, key: Array, context: Context, population: Population) -> Any:
        sequence, no = self._plain().init(key, context, population), jnp.zeros((), bool)
        return _State(sequence, self._factors, self._tables, no, no)

    def population(self, state: Any) -> Population:
        return self._plain().population(state.sequence)

    def _adjusted(self, state: _State) -> _State:
        """New weights, each with the member that is best for it."""
        population, held = self.population(state), state.sequence
        rescaled = population.replace(f=_in_units(held, held.columns).T)
        ideal = _in_units(held, held.ideal[:, None])[:, 0]
        weights = _fitted_weights(rescaled, ideal, self._resistant(len(ideal)))
        factors = coefficients(str(self.scalarizing), weights.T)
        state = state.replace(
            factors=factors, tables=_nearness(weights), adjusted=jnp.ones((), bool)
        )
        valuer = self._plain(state)._valuer(
            held.columns, population.mask, population, held.ideal, held.shift, held.units
        )
        eligible = population.violation == population.violation.min()
        best = jnp.where(eligible[:, None], valuer(held.columns[:, :, None]), jnp.inf).argmin(0)
        kept = {name: take(getattr(held, name), best) for name in ("owners", "violation")}
        return state.replace(sequence=held.replace(columns=held.columns[:, best], **kept))

    def prepare(self, key: Array, context: Context, state: Any) -> Any:
        if self.adjust:
            due = ~state.adjusted & (context.progress > 2 * self.stage)
            # Unlike a condition, a loop is skipped under vmap too.
            state = lax.fori_loop(0, due.astype(jnp.int32), lambda _, s: self._adjusted(s), state)
        sequence = self._plain(state).prepare(key, context, state.sequence)
        return state.replace(sequence=sequence, filtering=context.progress > self.stage)

    def ask(self, key: Array, context: Context, state: Any) -> tuple[Candidates, Any]:
        candidates, sequence = self._plain(state).ask(key, context, state.sequence)
        return candidates, state.replace(sequence=sequence)

    def _closest(self, state: _State) -> Array:
        """(neighbours,) the members at the least angle to the current subproblem's weight."""
        held = state.sequence
        weight = lax.dynamic_index_in_dim(state.factors, held.step, 1, keepdims=False)
        gaps = list(_in_units(held, held.columns - held.ideal[:, None]))
        along = sum(gap * w for gap, w in zip(gaps, weight, strict=True))
        sines = 1 - along**2 / (sum(gap * gap for gap in gaps) * (weight**2).sum())
        sines = jnp.where(held.violation <= 0, jnp.where(sines > 0, sines, 0), 2)
        return least.nearly_least(sines, self.neighbours)

    def _identified(self, key: Array, state: _State, child: Population) -> tuple[_Sequence, Array]:
        """The subproblems after the purge, and whether the child is to be turned away."""
        held, near, n = state.sequence, self._closest(state), self.population_size
        owners = jnp.append(take(held.owners, near), n + held.step)
        feasible = jnp.append(take(held.violation, near), child.violation) <= 0
        f = jnp.concatenate([jax.vmap(take, (0, None))(held.columns, near), child.f.T], 1)
        f = fence(jnp.where(feasible[None], f, 0))
        rescaled = _in_units(held, f)
        scores = worst_trade(rescaled[:, :, None], rescaled[:, None], feasible[None])
        scores = fence(jnp.where(feasible, scores, -1))
        worst, active = scores.argmax(), state.filtering & feasible[-1]
        limit = jnp.where(state.adjusted, jnp.asarray(self.late_limit), self.limit)
        refused = active & ((worst == len(near)) | (scores[-1] >= limit))
        purge = active & ~refused & (scores[worst] >= self._resistant(len(f)))
        sound = scores <= jnp.maximum(self.limit, jnp.where(feasible, scores, jnp.inf).min())
        heir = jnp.where(feasible & sound, random.uniform(key, sound.shape), 0).argmax()
        slot = purge & (jnp.arange(n, dtype=jnp.int32) == near[jnp.minimum(worst, len(near) - 1)])
        new, old = (
            (owners[heir], f[:, heir, None], 0 * limit),
            (held.owners, held.columns, held.violation),
        )
        owners, columns, violation = overwrite(slot, new, old)
        return held.replace(owners=owners, columns=columns, violation=violation), refused

    def tell(self, key: Array, context: Context, state: Any, offspring: Population) -> Any:
        sequence = state.sequence
        if self.identify:
            key, purge_key = random.split(key)
            sequence, refused = self._identified(purge_key, state, offspring)
            offspring = offspring.where(~refused[None])
        return state.replace(sequence=self._plain(state).tell(key, context, sequence, offspring))
