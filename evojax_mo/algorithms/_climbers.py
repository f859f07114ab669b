"""Random one-bit climbers."""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.algorithms._base import check_space, no_worse
from evojax_mo.algorithms._store import Store, get_row, only_first, random_string, set_row
from evojax_mo.core.algorithm import Algorithm, Context
from evojax_mo.core.module import Module, number
from evojax_mo.core.population import Candidates, Population
from evojax_mo.core.spaces import Binary
from evojax_mo.kernels import random
from evojax_mo.kernels.platform import fence


class _Walk(Module):
    """The visits to the bits, in a random order that is drawn as it is needed."""

    order: Array
    position: Array
    drawn: Array  # How much of the order is settled.
    left: Array  # Visits until the parent is a local optimum.

    def visit(self, u: Array) -> tuple[Self, Array]:
        n, at = len(self.order), self.position
        other = jnp.minimum(at + (u * (n - at)).astype(jnp.int32), n - 1)
        other = jnp.where(at < self.drawn, at, other)
        held, bit = get_row(self.order, at), get_row(self.order, other)
        order = lax.dynamic_update_index_in_dim(self.order, held, other, 0)
        order = lax.dynamic_update_index_in_dim(order, bit, at, 0)
        drawn = jnp.maximum(self.drawn, at + 1)
        return type(self)(order, jnp.where(at + 1 < n, at + 1, 0), drawn, self.left - 1), bit


class _Climb(Module):
    parent: Population  # One row; masked while a restart is due.
    walk: _Walk
    pool: Store  # What has been found since the last random start.
    waiting: Array  # (C,) the pool's members that have not been climbed.
    archive: Store
    flipped: Array
    passed: Array  # The visits that this step skipped.
    weights: Array | None
    skips: Array
    restarts: Array


def _either(flag: Array, yes: Any, no: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(flag, a, b), yes, no)


class MORBC(Algorithm):
    """Flips one bit after another and moves to any child that dominates: a cheap local search.

    Incomparable children enter a pool. At a local optimum it goes on from one of them, or if all
    have been climbed, empties the pool and starts at random. Each restart costs one evaluation.

    Args:
        population_size: The capacity of the pool and of the answer, both kept by crowding.

    A step costs O(population_size n_obj + n_var), and uses the problem's `delta` if it has one.

    Aguirre and Tanaka, "Random bit climbers on multiobjective MNK-landscapes: effects of memory
    and population climbing", 2005.
    """

    spaces = (Binary,)
    grows = True

    def setup(self, context: Context) -> Self:
        check_space(self, context)
        return self

    @property
    def steps(self) -> int:
        return self.population_size

    def sample(self, key: Array, context: Context) -> Candidates:
        return only_first(context.space.sample(key, 1), self.population_size)

    def init(self, key: Array, context: Context, population: Population) -> _Climb:
        n, zero, pool = context.space.n_var, jnp.int32(0), Store.of(population)
        walk = _Walk(jnp.arange(n, dtype=jnp.int32), zero, zero, zero + n)
        parent = pool.population().take(pool.mask.argmax()[None])
        waiting = pool.mask & (jnp.arange(population.size) != pool.mask.argmax())
        return _Climb(parent, walk, pool, waiting, pool, zero, zero, None, jnp.uint32(0), zero)

    def _flips(self, state: _Climb, bit: Array, skipped: Array, u: Array) -> Any:
        """Whether to try this bit, after so many that were skipped."""
        return True

    def _learn(self, state: _Climb, towards: Array, strength: Array, reset: Array) -> Any:
        return None

    def ask(self, key: Array, context: Context, state: _Climb) -> tuple[Candidates, _Climb]:
        keys, awake = random.split(key), context.spent < context.budget
        climbing, restart = awake & state.parent.mask[0], awake & ~state.parent.mask[0]

        def visit(carry: tuple[_Walk, Array, Array]) -> tuple[_Walk, Array, Array]:
            walk, _, skipped = carry
            u = random.uniform(keys[0], (2,), skipped)
            walk, bit = walk.visit(u[0])
            flips = self._flips(state, bit, skipped, u[1])
            return walk, jnp.where(flips, bit, -1), skipped + jnp.logical_not(flips)

        walk, bit, passed = lax.while_loop(
            lambda carry: climbing & (carry[1] < 0) & (carry[0].left > 0),
            visit,
            (state.walk, jnp.int32(-1), jnp.int32(0)),
        )
        waiting = state.waiting & state.pool.mask

        def draw() -> tuple[Array, Array]:
            slot = random.weighted_index(waiting, random.uniform(keys[0], ()))
            return jnp.where(waiting.any(), slot, -1), random_string(keys[1], len(walk.order))

        neighbour = state.parent.x[0] ^ (jnp.arange(len(walk.order), dtype=jnp.int32) == bit)
        slot, x = lax.cond(restart, draw, lambda: (jnp.int32(-1), neighbour))
        x = jnp.where(slot >= 0, get_row(state.pool.x, jnp.maximum(slot, 0)), x)
        # An idle step claims bit 0, because -1 would cost a whole evaluation.
        flipped = jnp.where(restart, -1, jnp.maximum(bit, 0))
        asked = Candidates(x[None], (restart | (bit >= 0))[None], flip=(flipped, state.parent.f[0]))
        return asked, state.replace(
            walk=walk,
            pool=state.pool.cleared(restart & (slot < 0)),
            waiting=set_row(state.waiting, jnp.maximum(slot, 0), jnp.bool(False), slot >= 0),
            flipped=bit,
            passed=passed,
        )

    def tell(self, key: Array, context: Context, state: _Climb, offspring: Population) -> _Climb:
        parent, walk, n = state.parent, state.walk, len(state.walk.order)
        started = ~parent.mask[0] & offspring.mask[0]
        ahead, behind = no_worse(offspring, parent)[0], no_worse(parent, offspring)[0]
        tried = parent.mask[0] & offspring.mask[0]
        climbs, aside = fence((tried & ahead & ~behind, tried & (ahead == behind)))
        peak = fence(parent.mask[0] & (state.flipped < 0) & (walk.left == 0))
        found = fence(_either(peak, parent, offspring).replace(mask=(peak | aside)[None]))
        pool, slot = state.pool.offer(found, ties=False, crowding=True)
        last, kept = self.population_size - 1, slot < self.population_size
        towards = jnp.where(climbs | aside, offspring.x[0], parent.x[0])
        parent = _either(started | climbs, offspring, parent)
        return state.replace(
            parent=parent.where(~peak[None]),
            walk=walk.replace(
                position=jnp.where(started, 0, walk.position),
                drawn=jnp.where(started, 0, walk.drawn),
                left=jnp.where(started, n, jnp.where(climbs, n - 1, walk.left)),
            ),
            pool=pool,
            waiting=set_row(state.waiting, jnp.minimum(slot, last), aside, kept),
            archive=state.archive.offer(found, ties=False, crowding=True)[0],
            weights=self._learn(state, towards, jnp.where(aside, 0.5, 1.0) * tried, started),
            skips=state.skips + state.passed.astype(jnp.uint32),
            restarts=state.restarts + started,
        )

    def population(self, state: _Climb) -> Population:
        return state.archive.offer(state.parent, ties=False, crowding=True)[0].population()


def _decayed(weights: Array, amount: Array) -> Array:
    return weights - jnp.clip(weights - 0.5, -amount, amount)


class MORBCWP(MORBC):
    """`MORBC` that learns which value each bit tends to have, and skips flips that go against it.

    Args:
        delta: How far each evaluation moves the weights, which lie in [0, 1] and decay by a tenth
            of it in each visit. The paper takes 0.002 up to 600 bits, and 0.02 for more; None does.

    A skipped flip costs no evaluation. The weights start afresh at each restart.

    Ide, Aguirre and Tanaka, "Multi-objective random bit climbers with weighted permutation on
    large scale binary MNK-landscapes", 2024.
    """

    delta: Any = number(None, low=0, high=1)

    def setup(self, context: Context) -> Self:
        usual = 0.002 if context.space.n_var <= 600 else 0.02
        return super().setup(context).replace(delta=usual if self.delta is None else self.delta)

    def init(self, key: Array, context: Context, population: Population) -> _Climb:
        weights = jnp.full(context.space.n_var, 0.5, float)
        return super().init(key, context, population).replace(weights=weights)

    def _flips(self, state: Any, bit: Array, skipped: Array, u: Array) -> Any:
        weight = _decayed(get_row(state.weights, bit), skipped * self.delta / 10)
        return (u > weight) == get_row(state.parent.x[0], bit)

    def _learn(self, state: Any, towards: Array, strength: Array, reset: Array) -> Any:
        decay, step = self.delta / 10, fence(strength * self.delta)
        weights = _decayed(state.weights, state.passed * decay) + jnp.where(towards, step, -step)
        weights = _decayed(jnp.clip(weights, 0, 1), decay * (state.flipped >= 0))
        return jnp.where(reset, 0.5, weights)
