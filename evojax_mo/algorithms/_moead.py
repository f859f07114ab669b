"""MOEA/D, its differential-evolution form, and a form that updates a whole generation at once."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.algorithms._base import Decomposing
from evojax_mo.core import checks
from evojax_mo.core.algorithm import Context
from evojax_mo.core.module import Module, choice, count, derived, number, part, size, switch
from evojax_mo.core.population import Candidates, Population
from evojax_mo.core.spaces import Real, Relaxed
from evojax_mo.kernels import random, sorting
from evojax_mo.kernels.platform import fence, overwrite, take
from evojax_mo.operators import DE, Crossover, MatingPool
from evojax_mo.pareto._geometry import highest, lowest
from evojax_mo.pareto._scalarize import METHODS, coefficients, default_theta, of_columns
from evojax_mo.pareto._units import Units


def _nearness(weights: Any) -> tuple[Any, Any]:
    """(N, N) twice: each weight's list of all by distance, itself first, and their places in it."""
    xp: Any = jnp if checks.is_traced(weights) else np
    gaps = sum((column[:, None] - column[None]) ** 2 for column in weights.T)
    gaps = xp.where(np.eye(len(weights), dtype=bool), -1, xp.round(gaps, 12))
    order = xp.argsort(gaps, axis=1, stable=True)
    return order.astype(np.int16), xp.argsort(order, axis=1).astype(np.int16)


class _Subproblems(Decomposing):
    """The settings and the comparison that all forms share."""

    _outlasts_values: ClassVar[tuple[str, ...] | None] = ("units",)

    scalarizing: str | None = choice(None, among=METHODS)
    theta: float | None = number(None, low=0)
    neighbours: int = count(20)
    replacement_neighbours: int | None = count(None)
    local_rate: float = number(1.0, low=0, high=1)
    normalization: float | None = number(None, low=0)
    shift_start: float = number(0.0)
    shift_end: float = number(0.0)
    assignment: str = choice("given", among=("given", "best"))
    _: KW_ONLY
    rescale: bool | None = switch()
    _tables: Any = derived()
    _factors: Any = derived()

    def setup(self, context: Context) -> Self:
        if not checks.is_traced(self) and self.shift_start != self.shift_end:
            context.require_budget("A shift of the reference point")
        method = self.scalarizing or ("tchebycheff" if context.n_obj <= 2 else "pbi")
        theta = default_theta(method) if self.theta is None else self.theta
        ready = super().setup(context).replace(scalarizing=method, theta=theta)
        factors = coefficients(method, ready.weights.T)
        return ready.replace(_tables=_nearness(ready.weights), _factors=factors)

    def _started_from(self, points: int, known: int) -> Self:
        """A population that is chosen from many points has no order, so they are matched."""
        is_chosen = points + known > self.population_size or known == self.population_size
        return self.replace(assignment="best") if is_chosen else self

    def _first_units(self, population: Population) -> Units | None:
        return None if self.rescale is False else Units.first(population)

    def _local(self, key: Array) -> Array:
        """(N,) whether each subproblem keeps to its neighbourhood in this generation."""
        return random.uniform(key, (self.population_size,), 1) < self.local_rate

    def _pool(self, local: Array, population: Population, targets: Array) -> MatingPool:
        reach = jnp.where(local, jnp.minimum(self.neighbours, population.size), 0).astype(jnp.int32)
        return MatingPool(population, None, None, targets, self._tables[0], reach)

    def _reached(self, places: Array, local: Array) -> Array:
        """Whether a child may replace the solutions at `places` in its subproblem's list."""
        reach = (
            self.neighbours if self.replacement_neighbours is None else self.replacement_neighbours
        )
        return ~local | (places.astype(jnp.int32) < reach)

    def _shift(self, context: Context) -> Array:
        """The reference point's distance below the ideal in the coming generation."""
        last = jnp.maximum((context.budget - 1) // self.population_size - 1, 1)
        done = jnp.minimum((context.spent // self.population_size - 1) / last, 1)
        return self.shift_start + (self.shift_end - self.shift_start) * done

    def _assigned(self, population: Population) -> Population:
        """The first population, with a row for each subproblem."""
        if self.assignment == "given":
            return population
        columns, ideal = population.f.T, lowest(population.f, population.violation <= 0)
        units = self._first_units(population)
        values = self._valuer(columns, population.mask, population, ideal, jnp.zeros(()), units)
        least = population.mask & (population.violation <= population.violation.min())
        offers = jnp.where(least[:, None], values(columns[:, :, None]), jnp.inf)
        return population.take(offers.argmin(0))

    def _valuer(
        self,
        columns: Array,
        mask: Array,
        children: Population,
        ideal: Array,
        shift: Array,
        units: Units | None,
    ) -> Any:
        """A function from objectives, one array each, to their values on every subproblem."""
        ideal = jnp.where(jnp.isfinite(ideal), ideal, 0)
        nadir = jnp.maximum(jnp.where(mask[None], columns, -jnp.inf).max(1), ideal)
        if self.scalarizing == "ipbi":  # A child beyond the nadir point could not be valued.
            nadir = jnp.maximum(nadir, highest(children.f, children.mask))
        scale = jnp.ones_like(ideal) if units is None else units.factors
        if self.normalization is not None:
            extent = nadir - ideal + self.normalization / scale
            scale = 1 / jnp.where(extent > 0, extent, 1)

        def values(objectives: Any) -> Array:
            if self.scalarizing == "ipbi":
                gaps = [(nadir[j] - f) * scale[j] for j, f in enumerate(objectives)]
            else:
                gaps = [(f - ideal[j]) * scale[j] + shift for j, f in enumerate(objectives)]
            rows = [w.reshape((1,) * (gaps[0].ndim - 1) + (-1,)) for w in self._factors]
            return of_columns(str(self.scalarizing), gaps, rows, self.theta)

        return values


def _beats(violation: Array, value: Array, held_violation: Array, held_value: Array) -> Array:
    return (violation < held_violation) | ((violation == held_violation) & (value <= held_value))


class _Sequence(Module):
    """Subproblem j holds row ``owners[j]`` of `x`, so replacing a solution copies no variables."""

    x: Array  # (2N, n_var): the solutions at the generation's start, then its children.
    owners: Array
    columns: Array  # (n_obj, N)
    violation: Array
    ideal: Array
    shift: Array
    step: Array
    local: Array
    priority: Array
    units: Units | None = None


class MOEAD(_Subproblems):
    """Decomposition: one solution for each weight vector, improved in turn from its neighbours.

    Each subproblem in order breeds one child from two different neighbours. The child updates the
    ideal point, and at once replaces every neighbour that it beats or ties, feasibility first.

    Args:
        population_size: By default, the number of `weights`, or 100.
        crossover, mutation: None takes the space's defaults.
        weights: (N, n_obj). None takes `pareto.weights`.
        scalarizing, theta: See `pareto.scalarize`. None takes "tchebycheff" for two objectives and
            "pbi" for more. The nadir point is the population's worst values, for "ipbi" with the
            child's.
        neighbours: How many of the nearest subproblems supply parents, itself included.
        replacement_neighbours: How many a child may replace. None means the same ones.
        local_rate: The probability of keeping to the neighbourhoods; otherwise all take part.
        rescale: Unless it is False, objectives whose ranges over the population are unlike are
            measured in those ranges, so that their units do not matter. False is the paper's form.
        normalization: A number e then scales each objective by 1 / (nadir - ideal + e).
        shift_start, shift_end: The reference point lies this far below the ideal, moving linearly
            from the first generation to the last.
        assignment: "given" hands out the first solutions in order. With "best", each subproblem
            takes the one that suits it best, which makes the most of good starting points.
        max_replacements: How many solutions, chosen at random, one child may replace at most.

    A step costs O(N n_obj + n_var). On a GPU steps run one after another; see `BatchMOEAD`.

    Zhang and Li, "MOEA/D", 2007. The options are Table I of Pang, Ishibuchi and Shang,
    "Decomposition-based multi-objective evolutionary algorithm design under two algorithm
    frameworks", 2020.
    """

    max_replacements: int | None = size(None, high=64)

    @property
    def steps(self) -> int:
        return self.population_size

    def init(self, key: Array, context: Context, population: Population) -> _Sequence:
        sequence = self._sequence(self._assigned(population))
        return sequence.replace(units=self._first_units(population))

    def _sequence(self, population: Population) -> _Sequence:
        index = jnp.arange(population.size, dtype=jnp.int32)
        return _Sequence(
            x=jnp.concatenate([population.x, population.x]),
            owners=index,
            columns=population.f.T,
            violation=population.violation,
            ideal=lowest(population.f, population.violation <= 0),
            shift=jnp.zeros(()),
            step=index[0],
            local=jnp.ones(population.size, bool),
            priority=index,
        )

    def population(self, state: _Sequence) -> Population:
        valid = jnp.isfinite(state.violation)
        return Population(state.x[state.owners], state.columns.T, state.violation, valid)

    def prepare(self, key: Array, context: Context, state: _Sequence) -> _Sequence:
        members = self.population(state)
        fresh = self._sequence(members)
        if state.units is not None:
            fresh = fresh.replace(units=state.units.following(members, state.ideal))
        if self.max_replacements:
            fresh = fresh.replace(priority=sorting.argsort(random.uniform(key, fresh.owners.shape)))
        shift = self._shift(context).astype(float)
        return fresh.replace(ideal=state.ideal, shift=shift, local=self._local(key))

    def ask(self, key: Array, context: Context, state: _Sequence) -> tuple[Candidates, _Sequence]:
        local = lax.dynamic_slice_in_dim(state.local, state.step, 1, allow_negative_indices=False)
        pool = self._pool(local, self.population(state), state.step[None])
        return self._breed(key, context, pool.replace(store=state.x, owners=state.owners), 1), state

    def tell(
        self, key: Array, context: Context, state: _Sequence, offspring: Population
    ) -> _Sequence:
        return self._offered(key, state, offspring, lambda gains: state.step)

    def _tell_late(
        self, key: Array, context: Context, state: Any, offspring: Population, is_late: Array
    ) -> Any:
        """A late child was bred for another subproblem. It goes where it gains the most."""
        if type(self).tell is not MOEAD.tell:
            return self.tell(key, context, state, offspring)

        def subproblem(gains: Array) -> Array:
            best = jnp.nan_to_num(gains, nan=jnp.inf).argmax().astype(jnp.int32)
            return jnp.where(is_late[0], best, state.step)

        return self._offered(key, state, offspring, subproblem)

    def _offered(
        self,
        key: Array,
        state: _Sequence,
        offspring: Population,
        subproblem: Callable[[Array], Array],
    ) -> _Sequence:
        """The state after the child has met the neighbours of ``subproblem(gains)``."""
        n, f, violation = self.population_size, offspring.f[0], offspring.violation[0]
        ideal = jnp.where((violation <= 0) & (f < state.ideal), f, state.ideal)
        valid = jnp.isfinite(state.violation)
        values = self._valuer(state.columns, valid, offspring, ideal, state.shift, state.units)
        offered, held_values = values(f), values(state.columns)
        won = _beats(violation, offered, state.violation, held_values)
        centre = subproblem(jnp.where(won, jnp.maximum(held_values - offered, 0), -1))
        places = lax.dynamic_index_in_dim(self._tables[1], centre, keepdims=False)
        won &= offspring.mask[0] & self._reached(places, take(state.local, centre))
        if self.max_replacements:
            turn = state.priority + random.integers(key, (), n)
            turn = fence(jnp.where(won, jnp.where(turn < n, turn, turn - n), n))
            limit = jnp.int32(-1)
            for _ in range(self.max_replacements):
                limit = jnp.where(turn > limit, turn, n).min()
            won = turn <= jnp.minimum(limit, n - 1)
        held = state.owners, state.columns, state.violation
        owners, columns, violation = overwrite(won, (n + state.step, f[:, None], violation), held)
        return state.replace(
            x=lax.dynamic_update_slice_in_dim(state.x, offspring.x, n + state.step, 0),
            owners=owners,
            columns=columns,
            violation=violation,
            ideal=ideal,
            step=state.step + 1,
        )


class MOEADDE(MOEAD):
    """MOEA/D with differential evolution, for Pareto sets of complicated shape.

    It is `MOEAD` with other defaults: the child is the current solution plus half a difference
    of neighbours, then mutated; one mating in ten draws on everyone; and a child replaces at
    most two solutions.

    Li and Zhang, "Multiobjective optimization problems with complicated Pareto sets, MOEA/D and
    NSGA-II", 2009.
    """

    spaces = (Real, Relaxed)

    crossover: Crossover | None = part(DE("current-to-rand", rate=1, pull=0), kind=Crossover)
    scalarizing: str | None = choice("tchebycheff", among=METHODS)
    local_rate: float = number(0.9, low=0, high=1)
    max_replacements: int | None = size(2, high=64)


class ArchivingMOEAD(MOEAD):
    """`MOEAD` whose answer is to be chosen from `result.archive`, and not from its population."""

    @property
    def keeps_everything(self) -> bool:
        return True


class _Generation(Module):
    population: Population
    ideal: Array
    shift: Array
    local: Array
    units: Units | None = None


class BatchMOEAD(_Subproblems):
    """A variant of MOEA/D for GPUs: all subproblems breed at once, from the same population.

    Each subproblem then takes the best of the children that may replace it, if that beats or ties
    its own. No child can be a parent in its own generation, so it converges more slowly per
    evaluation than `MOEAD`, whose options it has, apart from `max_replacements`. A generation
    costs O(N^2 n_obj), with no sequential step.
    """

    def init(self, key: Array, context: Context, population: Population) -> _Generation:
        ideal = lowest(population.f, population.violation <= 0)
        everywhere = jnp.ones(population.size, bool)
        return _Generation(
            self._assigned(population),
            ideal,
            jnp.zeros(()),
            everywhere,
            self._first_units(population),
        )

    def ask(
        self, key: Array, context: Context, state: _Generation
    ) -> tuple[Candidates, _Generation]:
        local, n = self._local(key), self.population_size
        pool = self._pool(local, state.population, jnp.arange(n, dtype=jnp.int32))
        state = state.replace(local=local, shift=self._shift(context).astype(float))
        if state.units is not None:
            state = state.replace(units=state.units.following(state.population, state.ideal))
        return self._breed(key, context, pool, n), state

    def tell(
        self, key: Array, context: Context, state: _Generation, offspring: Population
    ) -> _Generation:
        held, n = state.population, self.population_size
        ideal = jnp.minimum(state.ideal, lowest(offspring.f, offspring.violation <= 0))
        values = self._valuer(held.f.T, held.mask, offspring, ideal, state.shift, state.units)
        offered = offspring.mask[:, None] & self._reached(self._tables[1], state.local[:, None])
        violations = jnp.where(offered, offspring.violation[:, None], jnp.inf)
        least = violations.min(0)
        offers = jnp.where(
            offered & (violations == least[None]), values(offspring.f.T[:, :, None]), jnp.inf
        )
        won = jnp.isfinite(least) & _beats(least, offers.min(0), held.violation, values(held.f.T))
        chosen = jnp.where(won, n + offers.argmin(0), jnp.arange(n))
        return state.replace(population=held.join(offspring).take(chosen), ideal=ideal)
