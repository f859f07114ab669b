"""Giving the members of a noisy run new values at the start of each generation."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from evojax_mo.core.module import Module
from evojax_mo.core.population import Population
from evojax_mo.kernels.hashing import first_equal, row_codes


class Draws(Module):
    """How often each member of the last population has been evaluated.

    Selection moves members about, so they are known again by the codes of their rows.
    """

    codes: Array
    counts: Array  # Zero for an empty slot.

    @classmethod
    def none(cls, size: int) -> Self:
        return cls(jnp.zeros(size, jnp.uint32), jnp.zeros(size, jnp.int32))

    def merged(
        self, members: Population, fresh: Population, average: bool
    ) -> tuple[Population, Self]:
        """`members` with the `fresh` values of the same rows, averaged in or in place of theirs.

        A row that was not evaluated again, or whose evaluation failed, keeps its values.
        """
        codes = row_codes(members.x, members.task)
        present = jnp.concatenate([self.counts > 0, members.mask])
        earlier = first_equal(jnp.concatenate([self.codes, codes]), present, members.size)
        newcomers = jnp.ones_like(self.counts)
        counts = jnp.concatenate([self.counts, newcomers])[earlier] + fresh.mask
        weight = 1 / counts.astype(float)

        def blend(old: Array, new: Array) -> Array:
            shape = (-1,) + (1,) * (old.ndim - 1)
            mean = old + weight.reshape(shape) * (new - old) if average else new
            return jnp.where(fresh.mask.reshape(shape), mean, old)

        f = blend(members.f, fresh.f)
        violation = blend(members.violation, fresh.violation)
        draws = self.replace(codes=codes, counts=jnp.where(members.mask, counts, 0))
        return members.replace(f=f, violation=violation), draws
