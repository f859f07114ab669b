"""The kernels' forms for a GPU, run on the CPU beside independent answers."""

import functools

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from helpers import cuda_text
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import evojax_mo as emo
from evojax_mo.algorithms._store import most_crowded
from evojax_mo.applications import (
    balanced,
    bent,
    cables,
    deliveries,
    gene_networks,
    roads,
    satellites,
)
from evojax_mo.cli import check_verb
from evojax_mo.core.jaxprs import bare, programs_in
from evojax_mo.core.precision import as_arrays
from evojax_mo.kernels import dominance, genes, least, platform, sorting, sums, volume
from evojax_mo.kernels.platform import forms
from evojax_mo.kernels.rows import in_bounded_memory
from evojax_mo.selection._diversity import _scaled_gaps

SEEDS = st.integers(0, 2**31)


@pytest.fixture(autouse=True)
def _gpu_forms(_chosen_forms):
    with forms("gpu"):
        yield


@given(arrays(np.int32, (2, 40), elements=st.integers(0, 9)))
def test_orders_and_spans(values):
    groups, minor = values
    np.testing.assert_array_equal(sorting.ordinals(values)[0], (groups[:, None] < groups).sum(0))
    where = np.asarray(sorting.positions(groups[None], minor[None])[0])
    np.testing.assert_array_equal(where.argsort(), np.lexsort((minor, groups)))
    first, last = jax.jit(sorting.spans)(groups, where)
    np.testing.assert_array_equal(first, [where[groups == own].min() for own in groups])
    np.testing.assert_array_equal(last, [where[groups == own].max() for own in groups])


_smallest = jax.jit(least.smallest, static_argnums=2, static_argnames="is_symmetric")


@given(SEEDS, st.integers(1, 16))
def test_the_smallest_values_with_ties_and_gaps(seed, k):
    rng = np.random.default_rng(seed)
    matrix, rows = rng.integers(0, 9, (23, 23)).astype(np.float32), rng.random(23) < 0.7
    symmetric = matrix + matrix.T
    for own, is_symmetric in (matrix, False), (symmetric, True):
        expected = np.sort(np.where(rows[:, None], own, np.inf), 0)
        for count in 1, 3, 5:
            found = _smallest(own, rows, count, is_symmetric=is_symmetric)
            np.testing.assert_array_equal(found, expected[:count])
    np.testing.assert_array_equal(jax.jit(least.kth_smallest)(symmetric, rows, k), expected[k - 1])


@pytest.mark.parametrize("n", [2, 33, 101])
def test_a_newcomer_pushes_the_longest_chain(n):
    f = np.roll(np.arange(n, dtype=np.float32), -1)[:, None].repeat(2, 1)
    found = jax.jit(dominance.with_newcomer)(np.arange(n - 1, dtype=np.int32), f, np.ones(n, bool))
    np.testing.assert_array_equal(found, f[:, 0])


@pytest.mark.parametrize("n", [101, 255, 256])
def test_exclusive_volumes_agree_with_moocore(n):
    rng = np.random.default_rng(n)
    front = rng.dirichlet(np.ones(3), n)
    for boxes in front.astype(np.float32), rng.integers(1, 30, (n, 3)).astype(np.float32):
        whole = functools.partial(moocore.hypervolume, ref=np.zeros(3))
        expected = [whole(-boxes) - whole(-np.delete(boxes, i, 0)) for i in range(n)]
        np.testing.assert_allclose(volume.exclusive_volumes(boxes), expected, 1e-4, 1e-12)


@pytest.mark.parametrize("shape", [(1, 1), (1, 12), (2, 3), (20, 30)])
def test_the_same_genes_change_as_on_a_cpu(shape):
    @jax.jit
    @functools.partial(jax.vmap, in_axes=(0, None))
    def changed(key, rate):
        return genes.change_genes(key, jnp.zeros(shape), rate, lambda x, column, u: column + u)

    keys = jax.random.split(jax.random.key(0), 200)
    for rate in 0.0, 1 / shape[1], 0.6, 1.0:
        with forms("cpu"):
            expected = changed(keys, rate)
        np.testing.assert_array_equal(changed(keys, rate), expected)


@pytest.mark.parametrize("are_rising", [False, True])
@pytest.mark.parametrize(("size", "count"), [(9, 5), (700, 300)])
def test_sums_by_group(size, count, are_rising):
    rng = np.random.default_rng(size)
    values, groups = rng.random((size, 2), np.float32), rng.integers(1, count + 1, size, np.int32)
    groups = np.sort(groups) if are_rising else groups
    expected = np.zeros((count + 1, 2))
    np.add.at(expected, groups, values)
    summed = functools.partial(sums.group_sums, count=count, are_rising=are_rising)
    np.testing.assert_allclose(jax.jit(summed)(values, groups), expected[:count], rtol=1e-5)
    assert "scatter" not in cuda_text(summed, values, groups)


def test_rows_in_bounded_memory_keep_their_places():
    function = in_bounded_memory(lambda row, shared: row[0].sum() * shared + row[1], together=4)
    x, offsets = np.arange(42.0).reshape(3, 7, 2), np.arange(7.0)
    batch = jax.vmap(jax.vmap(function, (0, None)), ((0, None), None))
    np.testing.assert_array_equal(batch((x, offsets), 2.0), 2 * x.sum(-1) + offsets[None])


def test_cascades_are_the_same_as_on_a_cpu():
    problem = emo.problems.cascade_influence(emo.Graph.random(150, 3), 0.3, simulations=20)
    x = jnp.asarray(np.random.default_rng(0).random((6, 150)) < 0.05)
    evaluate = jax.jit(lambda x: problem.evaluate(x, key=jax.random.key(1)))
    with forms("cpu"):
        expected = evaluate(x)
    np.testing.assert_allclose(evaluate(x), expected, rtol=1e-6)


@pytest.mark.parametrize(("n", "m"), [(200, 3), (37, 5)])
def test_distances_are_symmetric_without_any_fence(n, m, monkeypatch):
    """It takes --optimised to show the fault, since only then are multiplications fused."""
    monkeypatch.setattr(platform, "_fence_elsewhere", lambda array: array)
    f = np.random.default_rng(0).random((n, m), np.float32)
    gaps = jax.jit(lambda *given: _scaled_gaps(*given))(f, np.ones(n, bool))
    np.testing.assert_array_equal(gaps, gaps.T)


@given(arrays(np.float32, (3, 9), elements=st.integers(0, 5)))
def test_the_most_crowded_point_is_that_of_a_cpu(points):
    found = most_crowded(points[:, :-1], points[:, -1])
    with forms("cpu"):
        assert found == jax.jit(most_crowded)(points[:, :-1], points[:, -1])


def test_sms_emoa_is_as_good_as_on_a_cpu_where_products_are_fused(request):
    """Its slabs go wrong if the objectives are computed twice, and rounded in two ways."""
    if not request.config.getoption("--optimised"):
        pytest.skip("run with --optimised")
    problem = emo.Problem(check_verb._objectives, emo.Real(0, 1, n_var=10))
    options = {"seeds": 2, "evaluations": 900, "dtype": "float32", "progress": False}
    ours = emo.run(emo.SMSEMOA(30), problem, **options).score("hypervolume", 2.0)
    with forms("cpu"):
        theirs = emo.run(emo.SMSEMOA(30), problem, **options).score("hypervolume", 2.0)
    np.testing.assert_allclose(ours, theirs, rtol=0.01)


def turns_of_loops(program):
    """How many turns the loops of a fixed length take in all. Nothing may call Python."""
    turns = 0
    for equation in bare(program).eqns:
        inner = [own for value in equation.params.values() for own in programs_in(value)]
        each = sum(map(turns_of_loops, inner))
        is_scan = equation.primitive.name == "scan"
        turns += equation.params["length"] * (1 + each) if is_scan else each
        assert "callback" not in equation.primitive.name
    return turns


def road_trip():
    network = roads.generate(25)
    return roads.Trip(network, *network.coordinates[[0, -1]]).problem()


APPLICATIONS = {
    "balanced": lambda: balanced.problem(8),
    "bent": lambda: bent.problem(6),
    "cables": lambda: cables.problem(cables.generate(12), 3),
    "deliveries": lambda: deliveries.problem(deliveries.generate(10)),
    "genes": lambda: gene_networks.episode(gene_networks.generate()).problem(),
    "roads": road_trip,
    "satellites": lambda: satellites.problem(satellites.generate(20)),
}


def grows_with_the_batch(problem):
    def evaluate(rows):
        return as_arrays(problem)._traced(rows, jnp.zeros(len(rows), int), jax.random.key(0))

    def turns(seeds, rows):
        x = jax.ShapeDtypeStruct((seeds, rows, problem.n_var), problem.space.dtype)
        return turns_of_loops(jax.make_jaxpr(jax.vmap(evaluate))(x))

    return turns(4, 5) > turns(2, 2)


@pytest.mark.thorough
def test_no_problem_takes_a_gpus_candidates_one_after_another():
    problems = [
        *map(emo.get_problem, emo.list_problems()),
        *(own() for own in APPLICATIONS.values()),
    ]
    assert [own.name for own in problems if not own.on_host and grows_with_the_batch(own)] == []
    with forms("cpu"):
        assert grows_with_the_batch(emo.get_problem("cascade-influence"))
