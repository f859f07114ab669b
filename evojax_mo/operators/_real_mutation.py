"""Mutation of real variables, and through rounding of integer and mixed ones.

The cost follows the number of variables that change, not the number there are.
"""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri

from evojax_mo.core.module import number
from evojax_mo.core.spaces import Real, Relaxed
from evojax_mo.core.spaces.relaxed import CATEGORY, INTEGER, STEPPED
from evojax_mo.kernels import random
from evojax_mo.kernels.genes import change_genes
from evojax_mo.kernels.platform import fence, power, take
from evojax_mo.operators._permutations import mutate_orders
from evojax_mo.operators._variation import GeneMutation


class RealMutation(GeneMutation):
    """Subclasses define `step`.

    An integer moves by at least one, and a category to any other. In a permutation of which a
    place is hit, a stretch is reversed.
    """

    spaces = (Real, Relaxed)

    def step(self, below: Array, above: Array, u: Array) -> Array:
        """The move for uniform `u`, given the room on each side; all as shares of the range."""
        raise NotImplementedError

    def _in_box(self, key: Array, x: Array, box: Real) -> Array:
        def change(genes: Array, columns: Array, u: Array) -> Array:
            lower, upper = fence((take(box.lower, columns), take(box.upper, columns)))
            width = jnp.where(upper > lower, upper - lower, 1)
            step = self.step((genes - lower) / width, (upper - genes) / width, u)
            return jnp.clip(genes + step * width, lower, upper)

        return change_genes(key, x, self._rate_in(box), change)

    def __call__(self, key: Array, x: Array, space: Real | Relaxed) -> Array:
        if isinstance(space, Real):
            return self._in_box(key, x, space)
        key, label_key = random.split(key)
        x = space._woken(random.key_on_page(label_key, 1), x)
        box = space._box
        lower, upper = space._relax(space.lower)[None], space._relax(space.upper)[None]
        before = box.clip(space._relax(x))
        z = self._in_box(key, before, box)
        direction = jnp.sign(z - before)
        nudged = before + jnp.where(jnp.abs(z - before) < 1, direction, z - before)
        blocked = (before + direction < lower) | (before + direction > upper)
        moved = jnp.where(blocked, before - direction, nudged)
        labels = (before + 1 + jnp.floor(random.uniform(label_key, x.shape) * upper)) % (upper + 1)
        z = jnp.where(space._of_kind(INTEGER, STEPPED)[None], moved, z)
        z = jnp.where(space._of_kind(CATEGORY)[None], labels, z)
        mutated = jnp.where(direction == 0, x, space._snap(z))
        for index, place in enumerate(space._orders()):
            is_hit = (direction[:, place] != 0).any(1, keepdims=True)
            orders = x[:, place].astype(jnp.int32)
            changed = mutate_orders(random.key_on_page(label_key, 2 + index), orders)
            mutated = mutated.at[:, place].set(jnp.where(is_hit, changed, orders).astype(x.dtype))
        return mutated


class PolynomialMutation(RealMutation):
    """Polynomial mutation, in the bounded form whose steps never leave the box.

    Args:
        rate: The probability that each variable changes. None means 1 / n_var.
        eta: The distribution index; larger makes smaller steps.

    Deb and Goyal, "A combined genetic adaptive search (GeneAS) for engineering design", 1996.
    """

    eta: float = number(20.0, low=0)

    def step(self, below: Array, above: Array, u: Array) -> Array:
        down, v = u <= 0.5, 2 * jnp.minimum(u, 1 - u)
        behind = power(jnp.where(down, above, below), self.eta + 1)
        length = 1 - power(v + (1 - v) * behind, 1 / (self.eta + 1))
        return jnp.where(down, -length, length)


class GaussianMutation(RealMutation):
    """Adds normal noise, truncated to the box.

    Args:
        rate: The probability that each variable changes. None means 1 / n_var.
        sigma: The deviation, as a share of the variable's range.

    Deb and Deb, "Analysing mutation schemes for real-parameter genetic algorithms", 2014.
    """

    sigma: float = number(1 / 30, low=0)

    def step(self, below: Array, above: Array, u: Array) -> Array:
        sigma = jnp.maximum(self.sigma, 1e-30)
        low, high = ndtr(-below / sigma), ndtr(above / sigma)
        return sigma * ndtri(jnp.clip(low + u * (high - low), 2.0**-24, 1 - 2.0**-24))


class RandomMutation(RealMutation):
    """Draws each variable anew, uniformly, with probability `rate`; None means 1 / n_var."""

    def step(self, below: Array, above: Array, u: Array) -> Array:
        return u - below
