"""The spread of influence from a few seed nodes, through a graph or a hypergraph.

Independent attempts on a node are not drawn one by one. Each adds its hazard, -log(1 - p), and the
node turns active once their sum passes an exponential threshold, which has the same distribution.
"""

import os
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.functions import Bound
from evojax_mo.core.graphs import Hypergraph
from evojax_mo.core.module import static
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Binary
from evojax_mo.io import read_hypergraph
from evojax_mo.kernels import random
from evojax_mo.kernels.links import Links
from evojax_mo.kernels.platform import take
from evojax_mo.kernels.rows import in_bounded_memory
from evojax_mo.problems._graphs import as_graph, node_costs

_WORKING_NUMBERS = 2**21  # For one candidate.
_GPU_WORKING_NUMBERS = 2**28  # For all that a GPU takes at once.
_CONTACT_ODDS = 0.005, 0.02


def _hazard(probability: Any) -> np.ndarray:
    return -np.log1p(-np.minimum(probability, 1 - 2.0**-53))


def _cascade(x: Array, key: Array, data: Any, count: int) -> Array:
    """(n, count) the active nodes of each simulation."""
    thresholds = -jnp.log(random.uniform(key, (len(x), count)))

    def hop(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        active, _, left = carry
        after = active | (data["links"].times(active.astype(float)) > thresholds)
        return after, (after != active).any(), left - 1

    start = jnp.tile(x[:, None], (1, count)), x.any(), data["hops"]
    return lax.while_loop(lambda carry: carry[1] & (carry[2] > 0), hop, start)[0]


def _contacts(x: Array, key: Array, data: Any, count: int, hyperedges: int) -> Array:
    shape, (low, high) = (len(x), count), _CONTACT_ODDS
    thresholds, held = -jnp.log(random.uniform(key, shape)), data["held"][:, None]

    def hop(step: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        active, hazard, going = carry
        u = random.uniform(key, (len(x) + 1, count), step + 1)
        turn = jnp.minimum((u[1:] * held).astype(jnp.int32), held - 1)
        picks = take(data["own"], jnp.maximum(data["starts"][:, None] + turn, 0))
        cells = picks * count + jnp.arange(count, dtype=jnp.int32)[None]
        speaking = (active & (held > 0)).astype(jnp.int32).ravel()
        voices = jax.ops.segment_sum(speaking, cells.ravel(), hyperedges * count)
        each = -jnp.log1p(-(low + (high - low) * u[:1]))
        hazard += each * data["links"].times(voices.reshape(hyperedges, count).astype(float))
        after = active | (going[None] & (hazard > thresholds))
        return after, hazard, (after != active).any(0)

    start = jnp.tile(x[:, None], (1, count)), jnp.zeros(shape), jnp.ones(count, bool)
    return lax.fori_loop(0, data["hops"], hop, start)[0]


def _mean_reach(
    simulate: Callable[..., Array], total: int, x: Array, data: Any, key: Array
) -> Array:
    """Candidates and simulations run in blocks, so that memory stays bounded."""
    count = -(-total // -(-total * data["links"].work // _WORKING_NUMBERS))

    def one(row: tuple[Array, Array], data: Any) -> Array:
        x, words = row

        def block(item: tuple[Array, Array]) -> Array:
            reach = simulate(x, item[0], data, count).sum(0, dtype=float)
            return jnp.where(item[1] + jnp.arange(count) < total, reach, 0).sum()

        starts = jnp.arange(0, total, count)
        keys = random.split(jax.random.wrap_key_data(words, impl="threefry2x32"), len(starts))
        return lax.map(block, (keys, starts)).sum() / total

    together = max(1, _GPU_WORKING_NUMBERS // (count * data["links"].work))
    return in_bounded_memory(one, together)((x, jax.random.key_data(key)), data)


def _priced_cascade(x: Array, data: Any, key: Array, simulations: int) -> Array:
    cost = jnp.where(x, data["costs"], 0).sum()
    return jnp.stack([_mean_reach(_cascade, simulations, x, data, key), cost])


def cascade_influence(
    graph: Any = None,
    probability: Any = 0.05,
    costs: Any = None,
    simulations: int = 500,
    directed: bool = False,
) -> Problem:
    """The expected reach of an independent cascade, maximised, against the cost of its seeds.

    `probability` is that of every edge, or "weights" for the graph's own. `costs` is as for
    `budgeted_coverage`. An evaluation is noisy, and costs O(simulations hops edges).

    Kempe, Kleinberg and Tardos, "Maximizing the spread of influence through a social network",
    2003.
    """
    graph = as_graph(graph, directed)
    sources, targets, odds = graph.arcs()
    if not isinstance(probability, str):
        odds = np.full(len(odds), checks.real_number("probability", probability, 0, 1))
    elif (
        checks.one_of("probability", probability, ("weights",)) and (np.abs(odds - 0.5) > 0.5).any()
    ):
        raise InputError("As probabilities, the graph's weights must lie between 0 and 1.")
    links = Links.for_numbers(targets, sources, (graph.n, graph.n), _hazard(odds))
    return Problem(
        Bound(
            _priced_cascade, simulations=checks.whole_number("simulations", simulations, 1, 10**6)
        ),
        Binary(graph.n, graph.labels),
        maximize=[True, False],
        data={"links": links, "costs": node_costs(graph, costs), "hops": np.int32(graph.n)},
        noisy=True,
        name="cascade-influence",
    )


def as_hypergraph(hypergraph: Any) -> Hypergraph:
    if isinstance(hypergraph, str | os.PathLike):
        return read_hypergraph(hypergraph)
    if not isinstance(hypergraph, Hypergraph | None):
        raise InputError(f"Give a Hypergraph(hyperedges) or a file's name, got {hypergraph!r}.")
    return Hypergraph.random(200, 300) if hypergraph is None else hypergraph


def quorums(hypergraph: Hypergraph, threshold: float) -> np.ndarray:
    """(E,) how many active members make each hyperedge fire."""
    threshold = checks.real_number("threshold", threshold, 1e-6, 1)
    return np.ceil(threshold * hypergraph.sizes - 1e-9).astype(np.int32)


def _share_and_size(x: Array, data: Any, key: Any = None, *, simulate: Any, total: int) -> Array:
    def hop(_: Array, active: Array) -> Array:
        return active | data["links"].reached(data["members"].counts(active) >= data["quorums"])

    if simulate is None:
        reach = lax.fori_loop(0, data["hops"], hop, x).sum(dtype=float)
    else:
        reach = _mean_reach(simulate, total, x, data, key)
    return jnp.stack([reach / len(x), x.sum(dtype=float)])


def _too_many(x: Array, data: Any, key: Any = None) -> Array:
    return x.sum() - data["limit"]


class SeedSets(Binary):
    """Sets of up to `limit` nodes. The neighbours of node i are the i-th span of `_neighbours`."""

    limit: int = static(0)
    _ends: Any = None
    _neighbours: Any = None

    def sample(self, key: Array, count: int) -> Array:
        return draw_sets(key, jnp.ones((count, self.n)), self.limit)


def draw_sets(key: Array, odds: Array, limit: int) -> Array:
    """(k, n) sets of uniform size from 1 to `limit`, drawn without repeats by `odds` (k, n)."""
    keys = random.split(key)
    clocks = odds / -jnp.log(random.uniform(keys[0], odds.shape))
    best, nodes = lax.top_k(clocks, limit)
    wanted = jnp.arange(limit)[None] <= random.integers(keys[1], (len(odds), 1), limit)
    return (
        jnp.zeros(odds.shape, bool)
        .at[jnp.arange(len(odds))[:, None], nodes]
        .set(wanted & (best > 0))
    )


def hypergraph_influence(
    hypergraph: Any = None,
    model: str = "lt",
    limit: int = 100,
    hops: int = 5,
    threshold: float = 0.8,
    simulations: int = 100,
) -> Problem:
    """The share of a hypergraph's nodes that seeds reach, maximised, against their number.

    Args:
        hypergraph: A `Hypergraph`, or a file for `io.read_hypergraph`. None generates one.
        model: With "lt", a hyperedge activates all its nodes once the share `threshold` of them is
            active. With "wc", a newly active node activates each neighbour with probability one
            over that one's degree. With "sicp", every active node picks one of its hyperedges, and
            activates each member with a probability from 0.005 to 0.02 that is drawn for each hop.
            These two are noisy means of `simulations`.
        limit: The most seeds in a set.
        hops: The most steps of the spread. It also ends at a step that activates nobody.

    Genetti, Ribaga, Cunegatti, Lotito and Iacca, "Influence maximization in hypergraphs using
    multi-objective evolutionary algorithms", 2024.
    """
    graph, model = as_hypergraph(hypergraph), checks.one_of("model", model, ("lt", "wc", "sicp"))
    limit = min(checks.whole_number("limit", limit), graph.n)
    total = checks.whole_number("simulations", simulations, 1, 10**6)
    (edges, nodes), shape, near = graph.members.T, (graph.n, len(graph.sizes)), graph._neighbours
    data: dict[str, Any] = {
        "hops": np.int32(checks.whole_number("hops", hops, 0, 10**6)),
        "limit": limit,
    }
    simulate: Any = None
    if model == "lt":
        data["members"], data["quorums"] = (
            Links.for_bits(edges, nodes, shape[::-1]),
            quorums(graph, threshold),
        )
        data["links"] = Links.for_bits(nodes, edges, shape)
    elif model == "wc":
        targets, simulate = near.tocoo().row, _cascade
        data["links"] = Links.for_numbers(
            targets, near.indices, near.shape, _hazard(1 / graph.degrees[targets])
        )
    else:
        held, simulate = graph.hyperdegrees.astype(np.int32), Bound(_contacts, hyperedges=shape[1])
        data |= {"held": held, "starts": np.cumsum(held, dtype=np.int32) - held}
        data["own"] = edges[np.argsort(nodes, kind="stable")]
        data["links"] = Links.for_numbers(nodes, edges, shape, np.ones(len(nodes)))
    neighbours = np.pad(near.indices, (0, graph.degrees.max() + 1)).astype(np.int32)
    return Problem(
        Bound(_share_and_size, simulate=simulate, total=total),
        SeedSets(graph.n, graph.labels, limit, near.indptr.astype(np.int32), neighbours),
        _too_many,
        [True, False],
        data=data,
        noisy=model != "lt",
        name="hypergraph-influence",
    )
