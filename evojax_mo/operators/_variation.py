"""The interfaces of crossover and mutation, and making children with them."""

from typing import Any, ClassVar, Self, cast

from jax import Array

from evojax_mo.core.closures import package_of
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import Module, choice, number
from evojax_mo.core.spaces import Space
from evojax_mo.kernels import random
from evojax_mo.operators._mating import MatingPool


class _Operator(Module):
    spaces: ClassVar[tuple[type[Space], ...]] = (Space,)

    def setup(self, space: Space) -> Self:
        """Fill in defaults that depend on the space, or refuse it."""
        if not isinstance(space, self.spaces):
            raise InputError(
                f"{type(self).__name__} does not work on a {type(space).__name__} space. "
                "Leave the operator out to get the space's default."
            )
        return self


class Crossover(_Operator):
    """Makes `children` rows from each mating of `parents` rows."""

    children: ClassVar[int] = 2

    @property
    def parents(self) -> int:
        return 2

    def mate(self, key: Array, pool: MatingPool, k: int) -> Array:
        """The indices (parents, k) of the parents of k matings."""
        return pool.winners(key, self.parents, k)

    def __call__(self, key: Array, parents: Array, space: Any) -> Array:
        """(parents, k, n_var) to (children, k, n_var), inside the space."""
        raise NotImplementedError

    def _offspring(
        self, mating: Array, key: Array, pool: MatingPool, count: int, space: Any
    ) -> Array:
        matings = count if pool.targets is not None else -(-count // self.children)
        children = self(key, pool.rows(self.mate(mating, pool, matings)), space)
        return children.reshape(-1, space.n_var)[:count]


class Clone(Crossover):
    """No crossover: a child is a copy of one parent, which mutation then changes.

    With `in_turn`, every member is a parent once, and there is no mating selection.
    """

    children = 1

    in_turn: bool = choice(False, among=(False, True))

    @property
    def parents(self) -> int:
        return 1

    def mate(self, key: Array, pool: MatingPool, k: int) -> Array:
        return pool.current(k)[None] if self.in_turn else super().mate(key, pool, k)

    def __call__(self, key: Array, parents: Array, space: Any) -> Array:
        return parents


class Mutation(_Operator):
    """Changes rows at random."""

    def __call__(self, key: Array, x: Array, space: Any) -> Array:
        """(k, n_var) to (k, n_var), inside the space."""
        raise NotImplementedError


class GeneMutation(Mutation):
    """Changes each variable with probability `rate`; None means 1 / n_var."""

    rate: float | None = number(None, low=0, high=1)

    def setup(self, space: Space) -> Self:
        ready = super().setup(space)
        return ready.replace(rate=1 / space.n_var) if self.rate is None else ready

    def _rate_in(self, space: Space) -> float:
        """The rate, also if this operator has not been set up."""
        return cast(float, self.setup(space).rate)


def breed(
    key: Array, count: int, pool: MatingPool, crossover: Any, mutation: Any, space: Space
) -> Array:
    """`count` children (count, n_var) by mating, crossover and, unless it is None, mutation.

    If the pool has targets, each of its matings gives one child.
    """
    mating, crossing, mutating = random.split(key, 3)
    children = crossover._offspring(mating, crossing, pool, count, space)
    if package_of(crossover) != "evojax_mo":  # A mutation needs valid rows to start from.
        children = space._inside(children)
    return children if mutation is None else mutation(mutating, children, space)
