"""Exact hypervolume."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core.callbacks import call_on_host
from evojax_mo.core.sets import PointSets
from evojax_mo.kernels import host_volume, volume

_HOST_FROM = 2048


def boxes_below(f: Array, mask: Array, reference: Array) -> Array:
    """Side lengths (n, m) of the box that each point dominates; zero where it has none."""
    inside = mask & (f < reference[None]).all(-1)
    return jnp.where(inside[:, None], reference[None] - f, 0)


def host_boxes(f: Any, mask: Any, reference: Any) -> np.ndarray:
    """`boxes_below` in NumPy float64."""
    f, reference = np.asarray(f, np.float64), np.asarray(reference, np.float64)
    inside = np.asarray(mask) & (f < reference).all(-1)
    return np.where(inside[:, None], reference - f, 0)


def through_host(function: Any, shape: tuple[int, ...], f: Array, *others: Array) -> Array:
    """Call a NumPy function of one set from traced code."""
    output = jax.ShapeDtypeStruct(shape, f.dtype)
    arrays = map(jnp.asarray, (f, *others))
    return call_on_host(lambda *given: [function(*given)], [output], *arrays)[0]


def _on_host(f: Any, mask: Any, reference: Any) -> float:
    return host_volume.union_volume(host_boxes(f, mask, reference))


def _hypervolume(f: Array, mask: Array, reference: Array) -> Array:
    if f.shape[1] > 3:
        return through_host(_on_host, (), f, mask, reference)
    measure = {1: jnp.max, 2: volume.area, 3: volume.volume}[f.shape[1]]
    return measure(boxes_below(f, mask, reference))  # type: ignore[operator]


def hypervolume(f: Any, reference: Any, *, mask: Any = None, maximize: Any = False) -> Any:
    """The exact volume that the points dominate, up to `reference`. Larger is better.

    Dominated points, repeats and points not strictly better than the reference add nothing, and
    an empty set scores zero. A point that is infinitely good in an objective makes it infinite.

    Args:
        f: (..., n, n_obj).
        reference: (n_obj,), or one number for all objectives.

    Cost: two objectives take O(n log n) and three O(n^2), compiled and differentiable. More
    objectives, and NumPy sets above 2,048 points, are computed on the host, which under `jit` is
    a callback: by moocore, or with many objectives by the WFG algorithm. That time grows
    exponentially with n_obj; `hypervolume_estimate` does not.

    Zitzler and Thiele, "Multiobjective evolutionary algorithms: a comparative case study and the
    strength Pareto approach", 1999.

    >>> float(hypervolume([[1, 3], [2, 2]], [4, 4]))
    5.0
    """
    sets = PointSets(f, mask, reference, maximize=maximize, allow_unbounded=True)
    sets.add_objectives("reference", reference, 1)
    if sets.on_host and (sets.n_obj > 3 or (sets.n > _HOST_FROM and sets.n_obj > 1)):
        volumes = sets.loop(_on_host)
    else:
        volumes = sets.map(_hypervolume, sets.n**2 if sets.n_obj == 3 else 0)
    if sets.on_host and not sets.unbounded.any():
        return volumes
    xp: Any = np if sets.on_host else jnp
    points, _, corner = sets.arrays
    is_inside = xp.less(*xp.broadcast_arrays(points, corner[..., None, :])).all(-1)
    is_infinite = xp.logical_and(*xp.broadcast_arrays(sets.unbounded, is_inside)).any(-1)
    return xp.where(is_infinite, np.inf, volumes)[()]
