"""Subset selections that compile: by distance, estimated hypervolume, cover, clusters or chance."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.core import checks
from evojax_mo.core.functions import Bound
from evojax_mo.core.sets import PointSets
from evojax_mo.indicators._contributions import inverse_directions, reach, unit_boxes
from evojax_mo.indicators._hypervolume import boxes_below
from evojax_mo.kernels.sums import group_sums
from evojax_mo.pareto._geometry import scaled, squared_distances
from evojax_mo.subset._greedy import read_k

_MAX_SEED = 2**31 - 1
_ROUNDS = 20


def farthest_after(points: Array, first: Array, k: int, mask: Any = True) -> Array:
    """(k,) indices of `points` (n, m): those of `first`, then always the farthest from all."""
    index = jnp.arange(len(points))

    def pick(room: Array, turn: Array) -> tuple[Array, Array]:
        i = jnp.where(turn < len(first), first[jnp.minimum(turn, len(first) - 1)], room.argmax())
        gaps = sum((column - column[i]) ** 2 for column in points.T)
        return jnp.where(index == i, -2, jnp.minimum(room, gaps)), i

    room = jnp.where(mask, jnp.full_like(points[:, 0], jnp.inf), -1)
    return lax.scan(pick, room, jnp.arange(k))[1].astype(jnp.int32)


def _farthest_order(f: Array, mask: Array, k: int, start: int) -> Array:
    shares = scaled(f, mask)
    first = jnp.where(mask, shares[:, start], jnp.inf).argmin()
    return farthest_after(shares, first[None], k, mask)


def distance_based(
    f: Any, k: int, *, mask: Any = None, maximize: Any = False, start: int = 0
) -> Any:
    """Indices (..., k): the best point in objective `start`, then always the farthest from all.

    Objectives are scaled to their range. Dominance plays no part, so mask dominated points first.
    It is compiled, and takes O(k n n_obj).

    Singh, Bhattacharjee and Ray, "Distance-based subset selection for benchmarking in evolutionary
    multi/many-objective optimization", 2019.
    """
    sets = PointSets(f, mask, maximize=maximize)
    k = read_k(sets, k)
    start = checks.whole_number("start", start, 0, sets.n_obj - 1)
    return sets.map(Bound(_farthest_order, k=k, start=start))


def best_left(merit: Array, valid: Array, taken: Array) -> Array:
    """The index of the greatest finite `merit` not yet taken; invalid rows come after the rest."""
    lowest = jnp.finfo(merit.dtype).min
    return jnp.where(taken, -jnp.inf, jnp.where(valid, merit, lowest)).argmax().astype(jnp.int32)


def _ray_order(
    f: Array, mask: Array, reference: Array, k: int, directions: int, seed: int
) -> Array:
    columns = unit_boxes(boxes_below(f, mask, reference))[0]
    inverse = inverse_directions(jax.random.key(seed), directions, len(columns)).T[:, None]

    def pick(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        lengths, taken = carry
        i = best_left((lengths ** len(columns)).sum(1), mask, taken)
        hit = reach((columns - columns[:, i, None])[:, :, None], inverse, jnp.maximum)
        return (jnp.clip(hit, 0, lengths), taken.at[i].set(True)), i

    walls = reach(columns[:, :, None], inverse, jnp.minimum)
    return lax.scan(pick, (walls, jnp.zeros_like(mask)), length=k)[1]


def greedy_hypervolume_estimate(
    f: Any,
    k: int,
    reference: Any,
    *,
    mask: Any = None,
    maximize: Any = False,
    directions: int = 300,
    seed: int = 0,
) -> Any:
    """Indices (..., k): `greedy_hypervolume` with each gain estimated along random rays (GAHSS).

    It takes O(k n directions n_obj) time and O(n directions) memory.

    Shang, Ishibuchi and Chen, "Greedy approximated hypervolume subset selection for many-objective
    optimization", 2021.
    """
    sets = PointSets(f, mask, reference, maximize=maximize)
    sets.add_objectives("reference", reference, 1)
    directions = checks.whole_number("directions", directions, 1, max(1, 10**8 // max(sets.n, 1)))
    seed = checks.whole_number("seed", seed, 0, _MAX_SEED)
    kernel = Bound(_ray_order, k=read_k(sets, k), directions=directions, seed=seed)
    return sets.map(kernel, 4 * sets.n * directions)


def _cover_order(f: Array, mask: Array, k: int) -> Array:
    def pick(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        best, taken = carry
        i = best_left(-jnp.minimum(f, best[None]).sum(1), mask, taken)
        return (jnp.where(mask[i], jnp.minimum(f[i], best), best), taken.at[i].set(True)), i

    return lax.scan(pick, (jnp.full_like(f[0], jnp.inf), jnp.zeros_like(mask)), length=k)[1]


def greedy_cover(f: Any, k: int, *, mask: Any = None, maximize: Any = False) -> Any:
    """Indices (..., k): each time, the point that lowers `indicators.cover` most. O(k n n_obj).

    Liu, Lu, Lin and Zhang, "Many-objective cover problem: discovering few solutions to cover many
    objectives", 2024.

    >>> greedy_cover([[0, 5, 5], [2, 2, 2], [5, 1, 5]], 2)
    array([1, 0], dtype=int32)
    """
    sets = PointSets(f, mask, maximize=maximize)
    return sets.map(Bound(_cover_order, k=read_k(sets, k)), sets.n * sets.n_obj)


def _cluster_order(f: Array, mask: Array, k: int) -> Array:
    points = scaled(f, mask)

    def recentre(_: int, centres: Array) -> Array:
        nearest = jnp.where(mask, squared_distances(points, centres).argmin(1), k)
        counts = jnp.zeros(k, jnp.int32).at[nearest].add(1, mode="drop")[:, None]
        sums = group_sums(points, nearest, k)
        return jnp.where(counts > 0, sums / jnp.maximum(counts, 1), centres)

    def pick(taken: Array, centre: Array) -> tuple[Array, Array]:
        i = best_left(-squared_distances(points, centre[None])[:, 0], mask, taken)
        return taken.at[i].set(True), i

    centres = points[_farthest_order(f, mask, k, 0)]
    centres = lax.fori_loop(0, _ROUNDS, recentre, centres) if k else centres
    return lax.scan(pick, jnp.zeros_like(mask), centres)[1]


def k_means(f: Any, k: int, *, mask: Any = None) -> Any:
    """Indices (..., k): the point nearest to each centre of a k-means clustering.

    Objectives are scaled to their range, and 20 rounds start from the `distance_based` subset, each
    in O(k n n_obj). A prefix of this answer is not the answer for a smaller k.

    Chen, Ishibuchi and Shang, "Clustering-based subset selection in evolutionary multiobjective
    optimization", 2021.
    """
    sets = PointSets(f, mask)
    k = read_k(sets, k)
    return sets.map(Bound(_cluster_order, k=k), sets.n * k)


def _random_order(f: Array, mask: Array, k: int, seed: int) -> Array:
    luck = jax.vmap(lambda i: jax.random.uniform(jax.random.fold_in(jax.random.key(seed), i)))
    return jnp.argsort(jnp.where(mask, luck(jnp.arange(len(f))), 2))[:k].astype(jnp.int32)


def at_random(f: Any, k: int, *, mask: Any = None, seed: int = 0) -> Any:
    """Indices (..., k) of random valid points, as a baseline. All sets of a call share the draw."""
    sets, seed = PointSets(f, mask), checks.whole_number("seed", seed, 0, _MAX_SEED)
    return sets.map(Bound(_random_order, k=read_k(sets, k), seed=seed))
