"""Scoring a noisy run's answer afresh, with the evaluations that were held back for it.

The values that a search has seen are its survivors' lucky draws. So they only decide which
solutions are scored. Each of those is evaluated about equally often, in rounds of a fixed number of
slots, and a slot serves the same solution in every round.
"""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.core.algorithm import Context
from evojax_mo.core.checks import flip
from evojax_mo.core.module import Module
from evojax_mo.core.population import Candidates, Population, total_violation
from evojax_mo.core.problem import Problem
from evojax_mo.kernels import random, sorting
from evojax_mo.kernels.hashing import first_equal, row_codes
from evojax_mo.pareto._rank import first_front
from evojax_mo.runner.snapshot import Snapshot, population_of, users_view
from evojax_mo.selection import crowded_survival

_LEAST_REPEATS = 5  # A short budget scores fewer solutions, and not each less often than this.
_STREAM = 2**31  # In place of a generation's number, which no search reaches.


def _pooled(answer: Snapshot, context: Context) -> Population:
    """The population, followed by the archive."""
    pool = population_of(answer, context.maximize)
    if answer.archive is None:
        return pool
    return pool.join(population_of(answer.archive, context.maximize))


class Tally(Module):
    """The fresh evaluations so far. There are as many slots, N, as the population has rows.

    Attributes:
        originals: For each row of the population and the archive, the first with the same x.
        served: (N,) the row that each slot evaluates, and `x` and `task` are that row's.
        turns: (N,) how many evaluations each slot is to make.
        counts: (N,) how many of them have succeeded.
        means: (N, n_obj + n_constraints) of those, and `squares` their summed squared deviations.
        rounds: How many rounds have been made.
    """

    originals: Array
    served: Array
    x: Array
    task: Array | None
    turns: Array
    counts: Array
    means: Array
    squares: Array
    rounds: Array

    @classmethod
    def planned(cls, answer: Snapshot, context: Context, evaluations: Array) -> Self:
        """A plan to spend `evaluations` on the distinct solutions of `answer`, best first."""
        pool, slots = _pooled(answer, context), len(answer.x)
        originals = first_equal(row_codes(pool.x, pool.task), pool.mask)
        distinct = pool.where(originals == jnp.arange(pool.size))
        order = crowded_survival(distinct, pool.size)
        affordable = jnp.maximum(evaluations // _LEAST_REPEATS, evaluations > 0)
        chosen = jnp.minimum(distinct.mask.sum(dtype=jnp.int32), jnp.minimum(affordable, slots))
        # With few solutions, each gets several slots, so that fewer rounds are needed.
        cycle = jnp.maximum(chosen, 1)
        used = slots // cycle * cycle
        slot = jnp.arange(slots, dtype=jnp.int32)
        turns = evaluations // used + (slot < evaluations % used)
        turns = jnp.where((slot < used) & (chosen > 0), turns, 0).astype(jnp.int32)
        served = order[slot % cycle]
        rows = pool.take(served)
        zeros = jnp.zeros((slots, context.n_obj + context.n_constraints))
        return cls(originals, served, rows.x, rows.task, turns, 0 * turns, zeros, zeros, slot[0])

    @property
    def is_complete(self) -> Array:
        return self.rounds >= self.turns.max()

    @property
    def spent(self) -> Array:
        return jnp.minimum(self.turns, self.rounds).sum(dtype=jnp.int32)

    def candidates(self) -> Candidates:
        """What the next round evaluates."""
        return Candidates(self.x, self.rounds < self.turns, self.task)

    def key(self, seed: Array) -> Array:
        """The next round's key."""
        return random.key_on_page(random.key_of(seed, jnp.uint32(_STREAM)), self.rounds)

    def added(self, f: Array, g: Array) -> Self:
        """After a round's values, by Welford's update."""
        succeeded = (self.rounds < self.turns) & jnp.isfinite(f).all(1) & ~jnp.isnan(g).any(1)
        largest = jnp.finfo(g.dtype).max / 4
        values = jnp.hstack([f, jnp.clip(g, -largest, largest)])
        values = jnp.where(succeeded[:, None], values, self.means)
        counts = self.counts + succeeded
        means = self.means + (values - self.means) / jnp.maximum(counts, 1)[:, None]
        squares = self.squares + (values - self.means) * (values - means)
        return self.replace(counts=counts, means=means, squares=squares, rounds=self.rounds + 1)

    def _by_row(self, n_obj: int) -> tuple[Array, Array, Array]:
        """For each row: its number of values, their means, and the objectives' standard errors."""

        def summed(values: Array) -> Array:
            return jax.ops.segment_sum(values, self.served, len(self.originals))

        counts = summed(self.counts)
        weights = (self.counts / jnp.maximum(counts[self.served], 1)).astype(float)[:, None]
        means = summed(weights * self.means)
        gaps = jnp.where(weights > 0, self.means - means[self.served], 0)
        squares = summed(self.squares + self.counts[:, None] * gaps**2)[:, :n_obj]
        pairs = jnp.where(counts > 1, counts.astype(float) * (counts - 1), jnp.nan)
        errors = jnp.sqrt(squares / pairs[:, None])
        return counts[self.originals], means[self.originals], errors[self.originals]

    def applied(self, answer: Snapshot, context: Context) -> Snapshot:
        """`answer` with the fresh means in place of its values. A row without any is emptied."""
        pool, n_obj = _pooled(answer, context), context.n_obj
        counts, means, errors = self._by_row(n_obj)
        f = flip(means[:, :n_obj], context.maximize)
        fresh = pool.replace(f=f, violation=total_violation(means[:, n_obj:])).where(counts > 0)
        is_planned = self.turns.any()
        pool = jax.tree.map(lambda new, old: jnp.where(is_planned, new, old), fresh, pool)
        totals = {
            "evaluations": answer.evaluations + self.spent,
            "failures": answer.failures + self.spent - self.counts.sum(dtype=jnp.int32),
        }

        def view(rows: Population, own_errors: Array) -> Snapshot:
            shown = users_view(rows, context.maximize, context.n_tasks)
            own_errors = jnp.where(rows.mask[:, None], own_errors, jnp.nan)
            return answer.replace(**shown, **totals, standard_error=own_errors, archive=None)

        size = len(answer.x)
        members = view(jax.tree.map(lambda array: array[:size], pool), errors[:size])
        if answer.archive is None:
            return members
        kept = jax.tree.map(lambda array: array[size:], pool)
        kept = kept.where(first_front(kept.f, kept.mask, kept.violation))
        order = sorting.argsort(~kept.mask)
        return members.replace(archive=view(kept.take(order), errors[size:][order]))


def rescored(
    problem: Problem, context: Context, evaluations: Array, answer: Snapshot, seed: Array
) -> Snapshot:
    """One seed's `answer` after that many fresh `evaluations` of a problem that JAX can call."""
    problem = problem.replace(_noise=None)  # Standard errors need a key for each evaluation.

    def one_round(tally: Tally) -> Tally:
        return tally.added(*problem._traced(tally.x, tally.task, tally.key(seed)))

    plan = Tally.planned(answer, context, evaluations)
    return lax.while_loop(lambda tally: ~tally.is_complete, one_round, plan).applied(
        answer, context
    )
