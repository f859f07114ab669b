"""Crossover of real variables, and through rounding of integer and mixed ones."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core.module import choice, number, size
from evojax_mo.core.spaces import Real, Relaxed
from evojax_mo.core.spaces.relaxed import CATEGORY
from evojax_mo.kernels import random
from evojax_mo.kernels.platform import fence, power
from evojax_mo.operators._mating import MatingPool
from evojax_mo.operators._permutations import cross_orders
from evojax_mo.operators._variation import Crossover


class RealCrossover(Crossover):
    """Subclasses define `cross` on a plain box.

    On other spaces it acts in their relaxed coordinates, and a category that it would change is
    taken from one of the first two parents instead. Permutations are crossed by their order.
    """

    spaces = (Real, Relaxed)

    def cross(self, key: Array, parents: Array, space: Real) -> Array:
        raise NotImplementedError

    def __call__(self, key: Array, parents: Array, space: Real | Relaxed) -> Array:
        if isinstance(space, Real):
            return self.cross(key, parents, space)
        key, coin_key = random.split(key)
        parents = space._woken(random.key_on_page(coin_key, 1), parents)
        relaxed, own = space._relax(parents), parents[: self.children]
        z = self.cross(key, relaxed, space._box)
        swap = random.uniform(coin_key, parents.shape[1:])[None] < 0.5
        inherited = jnp.where(swap, parents[1::-1][: self.children], own)
        children = jnp.where(space._of_kind(CATEGORY)[None, None], inherited, space._snap(z))
        children = jnp.where(z == relaxed[: self.children], own, children)
        for index, place in enumerate(space._orders()):
            orders = jnp.stack([parents[0], parents[min(1, len(parents) - 1)]])[..., place]
            own_key = random.key_on_page(coin_key, 2 + index)
            crossed = cross_orders(own_key, orders.astype(jnp.int32))[: self.children]
            children = children.at[..., place].set(crossed.astype(children.dtype))
        return children


class SBX(RealCrossover):
    """Simulated binary crossover: children at (a + b) / 2 +- beta (a - b) / 2.

    The spread beta has a density that peaks at one, and each crossed variable goes to either
    child with equal odds.

    Args:
        eta: The distribution index; larger keeps children nearer their parents.
        rate: The probability that a pair is crossed at all.
        variable_rate: The probability that each variable of a crossed pair is.
        bounded: False clips children to the box, as PlatEMO does. True narrows the distribution
            so that they fall inside it, as pymoo and pygmo do, at about four times the cost.

    Deb and Agrawal, "Simulated binary crossover for continuous search space", 1995.
    """

    eta: float = number(20.0, low=0)
    rate: float = number(1.0, low=0, high=1)
    variable_rate: float = number(0.5, low=0, high=1)
    bounded: bool = choice(False, among=(False, True))

    def cross(self, key: Array, parents: Array, space: Real) -> Array:
        _, k, n = parents.shape
        draws, coins = random.uniform_and_coin(key, (k * n + k,))
        # Given that a variable is crossed, its draw is uniform below variable_rate.
        u, swap = draws[: k * n] * (1 / jnp.maximum(self.variable_rate, 1e-30)), coins[: k * n]
        pairs = parents.reshape(2, -1)
        half_gap = (pairs[:1] - pairs[1:]) / 2
        side = np.array([[1], [-1]], parents.dtype)
        if self.bounded:
            upwards = jnp.where(swap[None], -side, side) * half_gap > 0
            below, above = parents.min(0) - space.lower[None], space.upper[None] - parents.max(0)
            room = fence(jnp.where(upwards, above.reshape(1, -1), below.reshape(1, -1)))
            limit = 1 + room / jnp.where(half_gap == 0, 1, jnp.abs(half_gap))
            beta = self._spread(u[None] * (2 - power(limit, -(self.eta + 1))))
        else:
            beta = self._spread(2 * u[None])
        step = fence(jnp.where(u[None] < 1, jnp.where(swap[None], -beta, beta) - 1, 0))
        children = fence(pairs + side * step * half_gap).reshape(parents.shape)
        crossed = draws[k * n :] < self.rate
        return fence(space.clip(jnp.where(crossed[None, :, None], children, parents)))

    def _spread(self, v: Array) -> Array:
        """The inverse distribution function of beta, for v in (0, 2)."""
        exponent = 1 / (self.eta + 1)
        return power(jnp.minimum(v, 2 - v), jnp.where(v <= 1, exponent, -exponent))


class WholeArithmetic(RealCrossover):
    """Children at w a + (1 - w) b and its mirror image, with one uniform w for all variables.

    `rate` is the probability that a pair is crossed. Michalewicz, "Genetic algorithms + data
    structures = evolution programs", 1992.
    """

    rate: float = number(1.0, low=0, high=1)

    def _weights(self, key: Array, k: int, n: int) -> Array:
        return random.uniform(key, (k, 1))

    def cross(self, key: Array, parents: Array, space: Real) -> Array:
        _, k, n = parents.shape
        pair_key, weight_key = random.split(key)
        crossed = random.uniform(pair_key, (k, 1)) < self.rate
        weights = jnp.where(crossed, self._weights(weight_key, k, n), 0)
        return space.clip(parents + weights[None] * (parents[::-1] - parents))


class LocalArithmetic(WholeArithmetic):
    """Arithmetic crossover with a weight of its own for each variable.

    Dumitrescu, Lazzerini, Jain and Dumitrescu, "Evolutionary computation", 2000.
    """

    def _weights(self, key: Array, k: int, n: int) -> Array:
        return random.uniform(key, (k, n))


class DE(RealCrossover):
    """Differential evolution: a mutant vector, crossed binomially with the current member.

    The mutant is a base plus `scale` times the sum of `pairs` differences of random members, and
    is clipped to the box. The base depends on `strategy`:

    - "rand": a random member; "best": a random member of the first front.
    - "current-to-rand", "current-to-best": the current member, moved towards that one by `pull`.

    Args:
        scale: F.
        rate: CR, the probability that a variable comes from the mutant. One that is not
            fixed always does.
        pull: K. None means the same as `scale`.

    Storn and Price, "Differential evolution", 1997; the strategies are Eqs. 6-9 of Ma, Liu and
    Hong, "Automatic construction of parallel algorithm portfolios for multi-objective
    optimization".
    """

    children = 1

    strategy: str = choice("rand", among=("rand", "best", "current-to-rand", "current-to-best"))
    pairs: int = size(1, high=4)
    scale: float = number(0.5, low=0)
    rate: float = number(0.5, low=0, high=1)
    pull: float | None = number(None, low=0)

    @property
    def parents(self) -> int:
        """The current member, the base, and the two ends of each difference."""
        return 2 + 2 * self.pairs

    def mate(self, key: Array, pool: MatingPool, k: int) -> Array:
        key, best_key = random.split(key)
        best = [pool.leaders(best_key, k)[None]] if self.strategy.endswith("best") else []
        others = pool.random(key, self.parents - 1 - len(best), k, others=True)
        return jnp.concatenate([pool.current(k)[None], *best, others])

    def cross(self, key: Array, parents: Array, space: Real) -> Array:
        _, k, n = parents.shape
        current, base = parents[0], parents[1]
        if self.strategy.startswith("current"):
            pull: Any = self.scale if self.pull is None else self.pull
            base = current + pull * (base - current)
        mutant = base + self.scale * sum(parents[2::2] - parents[3::2])
        draws = random.uniform(key, (k, n + 1))
        free = jnp.cumsum(jnp.asarray(space.lower < space.upper), dtype=jnp.int32)[None]
        forced = (draws[:, n:] * free[:, -1:]).astype(jnp.int32) == free - 1
        return space.clip(jnp.where((draws[:, :n] < self.rate) | forced, mutant, current))[None]
