"""Operators that copy or flip whole variables: the usual ones for bit strings."""

import jax.numpy as jnp
from jax import Array

from evojax_mo.core.module import number, size
from evojax_mo.core.spaces import Binary, Real, Relaxed, Space
from evojax_mo.kernels import random
from evojax_mo.kernels.genes import change_genes
from evojax_mo.operators._mating import distinct_positions
from evojax_mo.operators._variation import Crossover, GeneMutation, Mutation


class _Exchange(Crossover):
    spaces = (Binary, Real, Relaxed)

    rate: float = number(1.0, low=0, high=1)

    def _exchanged(self, key: Array, k: int, n: int) -> Array:
        raise NotImplementedError

    def __call__(self, key: Array, parents: Array, space: Space) -> Array:
        _, k, n = parents.shape
        pair_key, gene_key = random.split(key)
        swap = (random.uniform(pair_key, (k, 1)) < self.rate) & self._exchanged(gene_key, k, n)
        return jnp.where(swap[None], parents[::-1], parents)


class UniformCrossover(_Exchange):
    """With probability `rate`, a pair exchanges each variable at even odds. Syswerda, 1989."""

    def _exchanged(self, key: Array, k: int, n: int) -> Array:
        words = random.bits(key, (k, -(-n // 32), 1))
        shifts = jnp.arange(32, dtype=jnp.uint32)[None, None]
        return ((words >> shifts) & 1).reshape(k, -1)[:, :n] == 1


class PointCrossover(_Exchange):
    """With probability `rate`, a pair is cut at `points` places and swaps every other piece."""

    points: int = size(2, high=8)

    def _exchanged(self, key: Array, k: int, n: int) -> Array:
        if n == 1:
            return jnp.zeros((k, 1), bool)
        cuts = distinct_positions(key, min(self.points, n - 1), jnp.full(k, n - 1, jnp.int32), None)
        return (cuts[:, :, None] < jnp.arange(n)[None, None]).sum(0) % 2 == 1


class BitFlip(GeneMutation):
    """Flips each bit with probability `rate`; None means 1 / n_var."""

    spaces = (Binary,)

    def __call__(self, key: Array, x: Array, space: Space) -> Array:
        return change_genes(key, x, self._rate_in(space), lambda bits, columns, u: ~bits)


class OneBitFlip(Mutation):
    """Flips exactly one bit of each row."""

    spaces = (Binary,)

    def __call__(self, key: Array, x: Array, space: Space) -> Array:
        bit = random.integers(key, (len(x), 1), x.shape[1])
        return x ^ (jnp.arange(x.shape[1], dtype=jnp.int32)[None] == bit)
