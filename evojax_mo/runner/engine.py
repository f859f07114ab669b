"""One seed's run as pure functions. `run`, `evolve` and `AskTell` all go through these."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.core.algorithm import Algorithm, Context
from evojax_mo.core.checks import flip
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import Module, static
from evojax_mo.core.population import Candidates, Population, evaluated
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Space
from evojax_mo.kernels import random
from evojax_mo.kernels.native import SMALL, native_scan, natively
from evojax_mo.kernels.platform import fence
from evojax_mo.subset import Archive

_PREPARE, _ASK, _TELL, EVALUATE = range(4)
_REPAIR_PAGE = np.uint32(2**32 - 1)  # A stream of the asking key that no algorithm reaches.


class Snapshot(Module):
    """A run's answer at one moment, in the user's signs. Leading axes are the caller's.

    Attributes:
        x: (N, n_var).
        f: (N, n_obj); NaN in empty slots and for failed evaluations.
        violation: (N,) zero where feasible; infinite where `f` is NaN.
        mask: (N,) the rows that count: the feasible, or with none feasible, all evaluated.
        evaluations: Spent so far, failed ones included.
        failures: Evaluations with a NaN or infinite objective or a NaN constraint.
        dropped: Solutions lost because a store of fixed capacity was full.
        task: (N,) on a multitask problem, else None.
        archive: The snapshot of the run's archive, if it has one.
    """

    x: Any
    f: Any
    violation: Any
    mask: Any
    evaluations: Any
    failures: Any
    dropped: Any
    task: Any = None
    archive: Any = None


class Carry(Module):
    """Everything that one seed needs in order to go on.

    A run with an archive also has `log`, the current generation's offspring. One whose algorithm
    may end it has `finished`.
    """

    state: Any
    seed: Array
    generation: Array
    spent: Array
    failures: Array
    log: Population | None = None
    archive: Population | None = None
    finished: Array | None = None


def _keys(seed: Array, generation: Any, steps: int) -> Array:
    """(steps, 4) keys. They depend on nothing but the seed and the generation."""
    return random.split(random.key_of(seed, generation), (steps, 4))


def first_keys(seed: Array) -> Array:
    """The keys of generation zero's single step."""
    return _keys(seed, 0, 1)[0]


def typed(words: Array) -> Array:
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def _outline(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: f"{jnp.result_type(leaf)}{list(jnp.shape(leaf))}", tree)


class Engine(Module):
    """An algorithm that has been set up, with its context."""

    algorithm: Algorithm
    context: Context
    archive: Archive | None
    maximize: tuple[bool, ...] = static()

    def _context(self, spent: Any) -> Context:
        return self.context.replace(spent=spent)

    def _admitted(self, candidates: Any, spent: Any, key: Array) -> Candidates:
        """The candidates as the space repairs them, with those past the budget masked."""
        name, space = type(self.algorithm).__name__, self.context.space
        if not isinstance(candidates, Candidates) or candidates.x.shape[1:] != (space.n_var,):
            raise InputError(f"{name} must ask for Candidates(x) with x of (k, {space.n_var}).")
        if (candidates.task is None) != (self.context.n_tasks == 1):
            remedy = (
                "Use a multitask algorithm, or run each of problem.tasks."
                if candidates.task is None
                else "Join related problems with Problem.from_tasks."
            )
            raise InputError(f"{name} cannot run {self.context.n_tasks} task(s) at once. {remedy}")
        left, mask = self.context.budget - spent, candidates.mask
        if mask is None:
            mask = jnp.arange(len(candidates.x), dtype=jnp.int32) < left
        else:
            mask &= jnp.cumsum(mask, dtype=jnp.int32) <= left
        x = fence(candidates.x.astype(space.dtype))
        if type(space).repair is not Space.repair:
            repaired = space.repair(typed(random.bits(key, (2,), _REPAIR_PAGE)), x)
            if repaired is not None:
                return candidates.replace(x=fence(repaired), mask=mask, flip=None)
        return candidates.replace(x=x, mask=mask)

    def _count(self, carry: Carry, asked: Any, f: Array, g: Array) -> tuple[Population, Carry]:
        offspring = evaluated(asked, flip(fence(f), self.maximize), fence(g))
        return offspring, carry.replace(
            spent=carry.spent + asked.mask.sum(dtype=jnp.int32),
            failures=carry.failures + (asked.mask & ~offspring.mask).sum(dtype=jnp.int32),
        )

    def _with_state(self, carry: Carry, state: Any) -> Carry:
        before, after = _outline(carry.state), _outline(state)
        if jax.tree.flatten(before) != jax.tree.flatten(after):
            raise InputError(
                f"{type(self.algorithm).__name__}'s state must keep its shapes and types, but "
                f"{before} became {after}. Use a fixed capacity and a mask."
            )
        return carry.replace(state=state)

    def first_candidates(self, seed: Array, points: Array | None, count: Any) -> Candidates:
        """The algorithm's first sample, with the leading `count` rows taken from `points`."""
        key = first_keys(seed)[_ASK]
        candidates = self.algorithm.sample(key, self._context(0))
        if points is not None:
            given = jnp.arange(len(points)) < count
            candidates = candidates.replace(
                x=jnp.where(given[:, None], points, candidates.x),
                mask=None if candidates.mask is None else candidates.mask | given,
            )
        return self._admitted(candidates, 0, key)

    def first_carry(self, seed: Array, asked: Candidates, f: Array, g: Array) -> Carry:
        zero = jnp.zeros((), jnp.int32)
        population, carry = self._count(Carry(None, seed, zero, zero, zero), asked, f, g)
        keys, context = first_keys(seed), self._context(carry.spent)
        state = self.algorithm.init(keys[_TELL], context, population)
        carry = carry.replace(state=jax.tree.map(lambda a: jnp.array(a, jnp.result_type(a)), state))
        if self.archive is None:
            return self.close_generation(carry)
        per_step = jax.eval_shape(lambda: self.ask(carry, keys)[0].x).shape[0]
        log = population.padded(max(population.size, self.algorithm.steps * per_step))
        archive = population.padded(self.archive.capacity, 0) if self.archive.capacity else None
        return self.close_generation(carry.replace(log=log, archive=archive))

    def open_generation(self, carry: Carry) -> tuple[Carry, Array]:
        """Begin the next generation. Returns the keys of its steps too."""
        carry = carry.replace(generation=carry.generation + 1)
        if carry.log is not None:
            carry = carry.replace(log=carry.log.where(jnp.zeros_like(carry.log.mask)))
        keys = _keys(carry.seed, carry.generation, self.algorithm.steps)
        state = self.algorithm.prepare(keys[0, _PREPARE], self._context(carry.spent), carry.state)
        return self._with_state(carry, state), keys

    def ask(self, carry: Carry, keys: Array) -> tuple[Candidates, Carry]:
        candidates, state = self.algorithm.ask(keys[_ASK], self._context(carry.spent), carry.state)
        return self._admitted(candidates, carry.spent, keys[_ASK]), self._with_state(carry, state)

    def tell(
        self, carry: Carry, keys: Array, step: Array, asked: Candidates, f: Array, g: Array
    ) -> Carry:
        offspring, carry = self._count(carry, asked, f, g)
        if carry.log is not None:
            carry = carry.replace(log=carry.log.put(step * offspring.size, offspring))
        state = self.algorithm.tell(keys[_TELL], self._context(carry.spent), carry.state, offspring)
        return self._with_state(carry, state)

    def close_generation(self, carry: Carry) -> Carry:
        """Ask whether the run is over, and offer the offspring to a bounded archive."""
        carry = carry.replace(finished=self.algorithm.finished(carry.state))
        if self.archive is None or carry.archive is None or carry.log is None:
            return carry
        key = random.key_of(carry.seed, ~carry.generation)  # No step draws from this stream.
        return carry.replace(archive=self.archive._update(key, carry.archive, carry.log))

    def start(self, problem: Problem, seed: Array, points: Array | None, count: Any) -> Carry:
        """Generation zero."""
        asked = self.first_candidates(seed, points, count)
        values = problem._traced(asked.x, asked.task, first_keys(seed)[EVALUATE])
        return self.first_carry(seed, asked, *values)

    def generation(self, problem: Problem, carry: Carry, native: bool = False) -> Carry:
        """One whole generation. `native` asks for it, or its steps, as one function of a CPU's."""
        whole = functools.partial(self._generation, problem, carry, native)
        return natively(whole, SMALL) if native else whole()

    def _generation(self, problem: Problem, carry: Carry, native: bool) -> Carry:
        def step(carry: Carry, item: tuple[Array, Array]) -> tuple[Carry, None]:
            keys = typed(item[0])
            asked, carry = self.ask(carry, keys)
            values = problem._values(asked, keys[EVALUATE])
            return self.tell(carry, keys, item[1], asked, *values), None

        carry, keys = self.open_generation(carry)
        words, index = jax.random.key_data(keys), jnp.arange(len(keys), dtype=jnp.int32)
        if len(keys) == 1:
            return self.close_generation(step(carry, (words[0], index[0]))[0])
        scan = native_scan if native else lax.scan
        return self.close_generation(scan(step, carry, (words, index))[0])

    def running(self, carry: Carry) -> Array:
        left = carry.spent < self.context.budget
        return left if carry.finished is None else left & ~carry.finished

    def _view(self, population: Population, carry: Carry) -> Snapshot:
        """Any population of this run, as the user sees it."""
        feasible = population.mask & (population.violation <= 0)
        if population.task is None:
            any_feasible = feasible.any()
        else:
            found = jnp.zeros(self.context.n_tasks, bool).at[population.task].max(feasible)
            any_feasible = found[population.task]
        return Snapshot(
            x=population.x,
            f=jnp.where(population.mask[:, None], flip(population.f, self.maximize), jnp.nan),
            violation=population.violation,
            mask=jnp.where(any_feasible, feasible, population.mask),
            evaluations=carry.spent,
            failures=carry.failures,
            dropped=self.algorithm.dropped(carry.state),
            task=population.task,
        )

    def snapshot(self, carry: Carry) -> Snapshot:
        archive = None if carry.archive is None else self._view(carry.archive, carry)
        return self._view(self.algorithm.population(carry.state), carry).replace(archive=archive)

    @property
    def logs_to_host(self) -> bool:
        """Whether an unbounded archive needs each generation's log."""
        return self.archive is not None and self.archive.capacity is None
