"""The weights of a model as a search space."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import static
from evojax_mo.core.spaces.base import RepairFunction
from evojax_mo.core.spaces.real import Real, read_bounds


def _ravel(tree: Any) -> np.ndarray:
    return np.concatenate([np.asarray(leaf, float).ravel() for leaf in jax.tree.leaves(tree)])


class Parameters(Real):
    """A pytree of float arrays, such as the parameters of a flax model.

    The objectives receive a pytree like `params`, and `decode` rebuilds one from a row of a
    result. Starting points may be such pytrees.

    Args:
        params: From ``model.init(...)`` in flax.linen, or ``nnx.state(model, nnx.Param)``.
        radius: How far each weight may move from its given value.
        noise: The first population is `params` and copies of it with Gaussian noise of this
            deviation.
        repair: ``repair(params)`` returns the pytree to evaluate in its place. See `Problem`.
    """

    noise: Any
    structure: Any = static()
    shapes: tuple[tuple[int, ...], ...] = static()

    def __init__(
        self,
        params: Any,
        *,
        radius: float = 2.0,
        noise: float = 0.1,
        repair: RepairFunction | None = None,
    ) -> None:
        leaves, structure = jax.tree.flatten(params)
        arrays = all(hasattr(leaf, "dtype") or isinstance(leaf, float) for leaf in leaves)
        if not (
            leaves
            and arrays
            and all(jnp.issubdtype(jnp.result_type(a), jnp.floating) for a in leaves)
        ):
            raise InputError(
                "Parameters needs a pytree of float arrays. Pass model.init(key, x) for "
                "flax.linen, or nnx.state(model, nnx.Param) for flax.nnx."
            )
        centre, radius = _ravel(params), checks.real_number("radius", radius, 0)
        lower, upper = read_bounds(centre - radius, centre + radius, None)
        vars(self).update(lower=lower, upper=upper, noise=checks.real_number("noise", noise, 0))
        vars(self).update(structure=structure, shapes=tuple(map(np.shape, leaves)))
        self._set_repair(repair)

    def sample(self, key: Array, count: int) -> Array:
        steps = self.noise * jax.random.normal(key, (count, self.n_var), self.dtype)
        return self.clip((self.lower + self.upper)[None] / 2 + steps.at[0].set(0))

    def decode(self, x: Any) -> Any:
        """Rows (..., n_var) as one pytree, whose leaves keep the leading axes."""
        leaves, start = [], 0
        for shape in self.shapes:
            leaves.append(x[..., start : start + math.prod(shape)].reshape(x.shape[:-1] + shape))
            start += math.prod(shape)
        return self.structure.unflatten(leaves)

    def _row_of(self, candidate: Any, xp: Any) -> Any:
        return xp.concatenate([xp.ravel(leaf) for leaf in jax.tree.leaves(candidate)])

    def _is_model(self, value: Any) -> bool:
        leaves, structure = jax.tree.flatten(value)
        return structure == self.structure and tuple(map(np.shape, leaves)) == self.shapes

    def encode(self, points: Any) -> np.ndarray:
        if self._is_model(points):
            points = _ravel(points)
        elif isinstance(points, list | tuple):
            points = [_ravel(point) if self._is_model(point) else point for point in points]
        return super().encode(points)
