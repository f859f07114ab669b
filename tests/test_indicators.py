import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import evojax_mo as emo
from evojax_mo.indicators import epsilon, gd, hypervolume, igd, igd_plus

SHAPES = st.tuples(st.integers(1, 16), st.sampled_from([2, 3, 4]))
SETS = arrays(np.int64, SHAPES, elements=st.integers(-4, 4)) | arrays(
    np.float64, SHAPES, elements=st.floats(-4, 4, width=32, allow_subnormal=False)
)
ORACLES = {
    igd: moocore.igd,
    igd_plus: moocore.igd_plus,
    epsilon: moocore.epsilon_additive,
    gd: lambda f, front: moocore.igd(front, f),
}


@given(SETS)
def test_hypervolume_agrees_with_moocore(f):
    reference = np.arange(1.0, f.shape[1] + 1)
    assert hypervolume(f, reference) == pytest.approx(moocore.hypervolume(f, ref=reference), 1e-12)


@pytest.mark.parametrize("indicator", ORACLES)
@given(SETS)
def test_distances_agree_with_moocore(indicator, f):
    front = np.random.default_rng(0).integers(-3, 3, (7, f.shape[1]))
    assert indicator(f, front) == pytest.approx(ORACLES[indicator](f, front), 1e-12)


@pytest.mark.parametrize("m", [2, 3, 4])
def test_batches_and_masks_in_numpy_and_under_jit(m):
    rng = np.random.default_rng(m)
    f, mask, references = (
        rng.random((2, 3, 11, m)),
        rng.random((2, 3, 11)) < 0.7,
        rng.random((3, m)),
    )
    f[0, 0, 0], f[1, 1, 1, 0] = np.nan, np.inf
    valid, references, front = mask & np.isfinite(f).all(-1), references + 0.7, rng.random((5, m))
    pairs = list(np.ndindex(2, 3))
    volumes = [moocore.hypervolume(f[i][valid[i]], ref=references[i[1]]) for i in pairs]
    distances = [moocore.igd_plus(f[i][valid[i]], front) for i in pairs]
    for indicator, other, expected in (
        (hypervolume, references, volumes),
        (igd_plus, front, distances),
    ):
        answer = indicator(f, other, mask=mask)
        assert isinstance(answer, np.ndarray) and answer.dtype == np.float64
        np.testing.assert_allclose(answer, np.reshape(expected, (2, 3)), rtol=1e-12)
        traced = jax.jit(indicator)(f, other, mask=mask)
        assert traced.dtype == np.float32
        np.testing.assert_allclose(traced, answer, rtol=1e-5)


def test_empty_sets():
    for m in (2, 3, 5):
        assert hypervolume(np.empty((0, m)), 1) == hypervolume(jnp.empty((0, m)), 1) == 0
        assert hypervolume(np.zeros((2, m)), 1, mask=[False, False]) == 0
    assert hypervolume([], [1, 1]) == 0
    assert hypervolume(np.empty((0, 4, 2)), [1, 1]).shape == (0,)
    for indicator in ORACLES:
        assert indicator(np.empty((0, 2)), [[0, 0]]) == np.inf


def test_closed_forms_and_signs():
    assert hypervolume([[3], [1]], [5]) == 4
    assert hypervolume([[1, 3], [2, 2]], [0, 0], maximize=True) == 5
    assert hypervolume([[1, 3]], [4, 0], maximize=[False, True]) == 9
    assert igd_plus([[0, 0]], [[3, 4]], maximize=True) == 5
    assert hypervolume([[1e9 + 1, 1e9 + 1]], [1e9 + 2, 1e9 + 4]) == 3


def test_large_sets_are_scored_in_blocks():
    rng = np.random.default_rng(0)
    f, front = rng.random((2500, 3)), rng.random((900, 3))
    assert igd(f, front) == pytest.approx(moocore.igd(f, front), 1e-12)
    assert float(hypervolume(jnp.asarray(f), 1)) == pytest.approx(hypervolume(f, 1), 1e-4)


@pytest.mark.parametrize("m", [2, 3])
def test_hypervolume_gradients_agree_with_finite_differences(m):
    f = np.random.default_rng(m).dirichlet(np.ones(m), 8)
    with jax.enable_x64(True):
        gradient = jax.jit(jax.grad(hypervolume))(f, 1.1)
    steps = 1e-7 * np.eye(f.size).reshape(-1, *f.shape)
    volumes = [[moocore.hypervolume(f + s, ref=[1.1] * m) for s in d] for d in (steps, -steps)]
    np.testing.assert_allclose(gradient.ravel(), np.subtract(*volumes) / 2e-7, atol=1e-7)


def test_numpy_data_are_scored_inside_a_trace():
    assert jax.jit(lambda a: a * hypervolume([[1.0, 1.0]], [3, 3]))(2.0) == 8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hypervolume([[1, 2]], [3, 3, 3]), "2 objectives"),
        (lambda: hypervolume([[1, 2]], [3, np.inf]), "infinite"),
        (lambda: hypervolume([1, 2], [3, 3]), "single point"),
        (lambda: hypervolume([[1, 2], [3]], [3, 3]), "rectangular"),
        (lambda: hypervolume([[1, 2]], [3, 3], mask=[True, False]), "mask"),
        (lambda: hypervolume(np.ones((4, 1, 2)), np.ones((3, 2))), "leading axes"),
        (lambda: igd([[1, 2]], np.empty((0, 2))), "points >= 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(emo.InputError, match=message):
        call()


def test_published_hypervolumes(shared_data):
    sets = moocore.read_datasets(shared_data / "point-sets" / "input1.dat")
    masks = sets[:, -1] == np.array([[1], [2]])
    np.testing.assert_allclose(
        hypervolume(sets[:, :2], [10, 10], mask=masks), [90.46272765, 53.969708954], rtol=1e-9
    )


def volume_lost(f, reference):
    whole = moocore.hypervolume(f, ref=reference)
    return [whole - moocore.hypervolume(np.delete(f, i, 0), ref=reference) for i in range(len(f))]


@pytest.mark.parametrize("m", [2, 3, 5])
def test_contributions_are_the_volume_lost_without_each_point(m):
    rng, reference = np.random.default_rng(m), np.full(m, 5.0)
    f = np.concatenate([rng.integers(-2, 7, (20, 12, m)), 6 * rng.dirichlet(np.ones(m), (4, 12))])
    expected = [volume_lost(points, reference) for points in f]
    contributions = emo.indicators.hypervolume_contributions
    np.testing.assert_allclose(contributions(f, reference), expected, atol=1e-9)
    np.testing.assert_allclose(jax.jit(contributions)(f, reference), expected, atol=1e-3)


@pytest.mark.parametrize("m", [2, 6])
def test_estimates_converge_on_the_exact_values(m):
    f = np.random.default_rng(0).dirichlet(np.ones(m), 15) * np.logspace(-3, 3, m)
    reference, options = 1.1 * f.max(0), {"directions": 40_000}
    estimate = emo.indicators.hypervolume_estimate(f, reference, **options)
    assert estimate == pytest.approx(moocore.hypervolume(f, ref=reference), rel=0.02)
    estimates = emo.indicators.hypervolume_contributions_estimate(f, reference, **options)
    np.testing.assert_allclose(estimates, volume_lost(f, reference), rtol=0.15)


def test_twelve_objectives_agree_with_pygmo():
    pygmo = pytest.importorskip("pygmo")
    f = np.random.default_rng(0).dirichlet(np.ones(12), 30) ** 0.5
    expected = pygmo.hypervolume(f).compute([1.1] * 12)
    assert emo.indicators.hypervolume(f, 1.1) == pytest.approx(expected, rel=1e-11)
