"""Proper Pareto optimality: telling trade-offs that are worth making from those that are not."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from evojax_mo.core import checks
from evojax_mo.core.sets import PointSets

_PAIRS = 2**20


def worst_trade(own: Any, others: Any, mask: Array) -> Array:
    """`proper_score` of `own` among `others`, as one array for each objective. They broadcast."""
    gaps = [a - b for a, b in zip(own, others, strict=True)]
    loss, gain = functools.reduce(jnp.maximum, gaps), -functools.reduce(jnp.minimum, gaps)
    rates = jnp.where(gain > 0, loss / jnp.where(gain > 0, gain, 1), jnp.inf)
    return jnp.where(mask & (loss > 0), rates, 0).max(-1)


def scores_of(f: Array, mask: Array) -> Array:
    """`proper_score` for one set."""
    f = jnp.where(mask[:, None], f, 0)
    one = functools.partial(worst_trade, others=f.T, mask=mask)
    return jnp.where(mask, lax.map(one, f, batch_size=max(1, _PAIRS // len(f))), jnp.inf)


def proper_score(f: Any, *, mask: Any = None, maximize: Any = False) -> Any:
    """(..., n) the worst rate at which each point pays for its advantage over another.

    Against one other point, the rate is the largest loss in any objective over the largest gain.
    A dominance-resistant point, which buys a trifle at a huge cost, scores high. Dominated and
    masked points score infinity, and a point that loses to none zero. Nothing is scaled, so the
    objectives must be in comparable units. O(n^2 n_obj), in blocks of bounded memory.

    Li, Lin, Zheng and Wang, "Selection strategy based on proper Pareto optimality in evolutionary
    multi-objective optimization", 2024, where it is the PPO metric.

    >>> proper_score([[0, 9], [1, 1], [3, 0]])
    array([8. , 0.5, 2. ])
    """
    sets = PointSets(f, mask, maximize=maximize, allow_unbounded=True)
    return sets.map(scores_of, 4 * min(_PAIRS, sets.n**2), per_point=True)


def proper(f: Any, limit: Any = 10, *, mask: Any = None, maximize: Any = False) -> Any:
    """(..., n) booleans: the non-dominated points whose `proper_score` is at most `limit`.

    >>> proper([[0, 90], [1, 1], [3, 0]])
    array([False,  True,  True])
    """
    limit = checks.real_number("limit", limit, 0)
    return proper_score(f, mask=mask, maximize=maximize) <= limit
