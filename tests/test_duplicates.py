"""Duplicate elimination, and never paying twice for one point."""

import functools
import itertools

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from helpers import assert_same, cuda_text
from hypothesis import given
from hypothesis import strategies as st

import evojax_mo as emo
from evojax_mo.kernels import hashing

pytestmark = pytest.mark.xdist_group("duplicates")
run = functools.partial(emo.run, progress=False)
GRID = emo.Integer(0, 9, n_var=4)


def bowls(x):
    return ((x - np.array([1, 2, 1, 0])) ** 2).sum(), ((x - np.array([8, 7, 6, 9])) ** 2).sum()


def counted(space, function=bowls, **options):
    calls = []

    def objectives(x):
        calls.append(tuple(x))
        return function(x)

    return emo.Problem.from_host(objectives, space, 2, **options), calls


@pytest.mark.parametrize("form", [hashing.pairwise_first_equal, hashing.sorted_first_equal])
@given(st.lists(st.tuples(st.integers(0, 4), st.booleans()), min_size=9, max_size=9))
def test_the_first_equal_code_is_found(form, pairs):
    codes, present = (np.array(column) for column in zip(*pairs, strict=True))
    expected = [pairs.index((code, True)) if kept else i for i, (code, kept) in enumerate(pairs)]
    found = jax.jit(form, static_argnums=2)(codes.astype(np.uint32), present, 2)
    assert found.tolist() == expected[2:]


@pytest.mark.parametrize("kind", [bool, np.int32, np.float32])
def test_codes_tell_rows_apart(kind):
    rows = np.array(list(itertools.product([0, 1], repeat=12)))
    rows = (rows if kind is bool else 2 * rows - 1).astype(kind)
    assert len(np.unique(jax.jit(hashing.row_codes)(rows))) == len(rows)


@pytest.mark.thorough
def test_a_knapsacks_front_is_found_far_better_without_duplicates():
    values = np.random.default_rng(3).integers(10, 100, (16, 2)) * [-1, 1]
    exact = np.zeros((1, 2))
    for item in values:
        exact = moocore.filter_dominated(np.vstack([exact, exact + item]))
    problem = emo.Problem(lambda x: (x[:, None] * values).sum(0), emo.Binary(16))

    def share(algorithm):
        result = run(algorithm, problem, seeds=8, evaluations=3000)
        assert (result.evaluations == 3000).all()
        found = [{tuple(f) for f in result.front(i)[1].tolist()} for i in range(8)]
        return result, np.mean([len(own & set(map(tuple, exact))) for own in found]) / len(exact)

    result, ours = share(emo.NSGA2(80))
    assert all(len(np.unique(x, axis=0)) == 80 for x in result.x)
    assert ours > 0.95 > 0.9 > share(emo.NSGA2(80, eliminate_duplicates=False))[1]
    batched = jax.vmap(lambda seed: emo.evolve(emo.NSGA2(80), problem, seed, evaluations=3000))
    assert "callback" not in cuda_text(batched, jnp.arange(2))


@pytest.mark.thorough
def test_a_host_function_is_paid_once_for_each_point_of_all_seeds_and_calls(tmp_path):
    problem, calls = counted(GRID)
    job = functools.partial(run, emo.NSGA2(20), problem, checkpoint=tmp_path)
    assert job(evaluations=510).evaluations == len(calls) == 510
    result = job(evaluations=900, seeds=2)
    assert len(calls) == len(set(calls)) < 1800 and (result.evaluations == 900).all()
    assert_same(result, run(emo.NSGA2(20), problem, evaluations=900, seeds=[1]), [1])


@pytest.mark.thorough
def test_repeats_that_are_kept_are_answered_from_memory_unless_there_is_noise():
    algorithm = emo.NSGA2(20, eliminate_duplicates=False)
    problem, calls = counted(GRID)
    hosted = run(algorithm, problem, evaluations=900)
    assert len(calls) == len(set(calls)) < 700
    np.testing.assert_array_equal(hosted.f[0], [bowls(x) for x in hosted.x[0]])
    problem, calls = counted(GRID, noisy=True)
    run(emo.NSGA2(20), problem, evaluations=900)
    assert len(set(calls)) < len(calls) == 900


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("space", "size"),
    [
        (emo.Permutation(4), 24),
        (emo.Integer([0, 3, 0, -2], [9, 3, 30, 2]), 1550),
        (emo.Binary(4, repair=lambda x: x & (jnp.cumsum(x) <= 2)), 11),
    ],
)
def test_a_space_that_is_used_up_ends_the_run(space, size):
    result = run(emo.NSGA2(20), emo.Problem(bowls, space), seeds=3, evaluations=10**6, archive=True)
    assert (result.evaluations == size).all() and "no new point" in repr(result)
    assert all(
        np.array_equal(result.archive.front(0)[1], result.archive.front(i)[1]) for i in (1, 2)
    )


@pytest.mark.thorough
def test_ask_and_tell_ends_when_the_space_is_used_up(tmp_path):
    asked = []
    while not (
        optimizer := emo.AskTell(emo.NSGA2(20), emo.Integer(0, 2, n_var=4), 2, checkpoint=tmp_path)
    ).done:
        x = optimizer.ask()
        optimizer.tell([bowls(row) for row in x])
        asked += x.tolist()
    assert sorted(asked) == [list(point) for point in itertools.product(range(3), repeat=4)]
    assert optimizer.ask().shape == (0, 4) and optimizer.result().evaluations == 81
    optimizer.tell([])


@pytest.mark.thorough
def test_a_users_operators_alone_change_a_duplicate():
    class Swap(emo.operators.Mutation):
        def __call__(self, key, x, space):
            return jax.random.permutation(key, x, axis=1, independent=True)

    problem, calls = counted(emo.Binary(4))
    algorithm = emo.NSGA2(4, emo.operators.Clone(), Swap())
    run(algorithm, problem, evaluations=100, initial=[[1, 1, 0, 0]] * 4)
    assert len(calls) == 6 and {sum(x) for x in calls} == {2}
