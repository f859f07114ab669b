from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

import evojax_mo as emo
from evojax_mo.learned import GaussianProcess
from evojax_mo.learned import _gp_algebra as gp

RNG = np.random.default_rng(0)
X, QUERY = RNG.random((30, 2)) * [1, 50] + 7, RNG.random((70, 2)) * [1, 50] + 7
TASK, SCALES = np.arange(30) % 3, np.array([0.4, 30])
COVARIANCE = np.array([[1, 0.8, -0.3], [0.8, 2, 0], [-0.3, 0, 0.5]])


def truth(x):
    return np.sin(5 * x[:, 0]) + x[:, 1] / 40


Y = truth(X) + 0.05 * RNG.normal(size=30)


@pytest.mark.parametrize("kernel", ["matern52", "rbf"])
@pytest.mark.parametrize("copies", [1, 10])
def test_one_task_agrees_with_scikit_learn(kernel, copies):
    x, query, scales = (np.tile(a, copies) for a in (X, QUERY, SCALES * copies**0.5))
    shape = RBF(scales) if kernel == "rbf" else Matern(scales, nu=2.5)
    theirs = GaussianProcessRegressor(
        1.7 * shape, alpha=0.01, optimizer=None, normalize_y=True
    ).fit(x, Y)
    ours = GaussianProcess.fit(
        x, Y, kernel=kernel, length_scales=scales, covariance=1.7, noise=0.01, steps=0
    )
    assert ours.log_likelihood == pytest.approx(theirs.log_marginal_likelihood_value_, rel=1e-10)
    for some in query, query[:3]:
        np.testing.assert_allclose(
            ours.predict(some), theirs.predict(some, return_std=True), rtol=1e-8
        )


def test_fitting_reaches_scikit_learns_likelihood():
    kernel = ConstantKernel() * Matern(SCALES, nu=2.5) + WhiteKernel(0.01)
    theirs = GaussianProcessRegressor(kernel, normalize_y=True).fit(X, Y)
    ours = GaussianProcess.fit(X, Y)
    assert ours.log_likelihood == pytest.approx(theirs.log_marginal_likelihood_value_, abs=0.05)
    assert ours.losses.shape == (200,) and ours.losses[-1] == pytest.approx(
        -ours.log_likelihood / 30, abs=1e-3
    )
    np.testing.assert_allclose(
        ours.predict(QUERY, noise=True), theirs.predict(QUERY, return_std=True), atol=0.02
    )


def test_several_tasks_with_a_mask_agree_with_dense_algebra():
    noise, keep, asked = np.array([0.01, 0.1, 0.03]), np.arange(30) % 7 > 0, np.arange(70) % 3
    options = {
        "length_scales": SCALES,
        "covariance": COVARIANCE,
        "noise": noise,
        "standardize": False,
    }
    ours = GaussianProcess.fit(X, np.where(keep, Y, np.nan), TASK, mask=keep, steps=0, **options)
    x, y, task, shape = X[keep], Y[keep], TASK[keep], Matern(SCALES, nu=2.5)
    matrix = COVARIANCE[np.ix_(task, task)] * shape(x) + np.diag(noise[task])
    cross = COVARIANCE[np.ix_(asked, task)] * shape(QUERY, x)
    weights = np.linalg.solve(matrix, cross.T).T
    variance = COVARIANCE[asked, asked] - (weights * cross).sum(1)
    np.testing.assert_allclose(ours.predict(QUERY, asked), [weights @ y, variance**0.5], rtol=1e-8)
    assert ours.log_likelihood == pytest.approx(
        multivariate_normal(cov=matrix).logpdf(y), rel=1e-10
    )
    assert ours.task_correlations[0, 1] == pytest.approx(0.8 / 2**0.5)


@pytest.mark.parametrize("kernel", ["matern52", "rbf"])
def test_the_closed_form_gradient_agrees_with_finite_differences(kernel):
    from jax.test_util import check_grads

    with jax.enable_x64(True):
        data = gp.Data(X / SCALES / 3, Y * (TASK < 9), TASK, np.arange(30) > 1)
        likelihood = jax.jit(lambda hyper: gp.log_likelihood(kernel, hyper, data))
        check_grads(likelihood, (gp.first_hyper(2, 3),), 1, ["rev"])


@pytest.mark.thorough
def test_a_related_task_is_recognised_and_helps():
    x = np.vstack([X, QUERY[:5]])
    y, task = truth(x), np.arange(35) >= 30
    y = np.where(task, 3 - 200 * y, y)
    joint, alone = GaussianProcess.fit(x, y, task), GaussianProcess.fit(x[30:], y[30:])
    assert joint.task_correlations[0, 1] < -0.9
    errors = [
        np.abs(mean - (3 - 200 * truth(QUERY))).mean()
        for mean, _ in (joint.predict(QUERY, 1), alone.predict(QUERY))
    ]
    assert errors[0] < errors[1] / 2


@settings(max_examples=6)
@given(st.sampled_from([1e-5, 1e-12, 1e9]), st.floats(-100, 100))
def test_repeated_rows_and_any_scale_give_the_same_fit(scale, shift):
    x = np.tile(X[:10], (3, 1))
    plain, scaled = (GaussianProcess.fit(x, y) for y in (truth(x), scale * (truth(x) + shift)))
    assert not scaled.failed
    mean, deviation = scaled.predict(QUERY)
    np.testing.assert_allclose(
        [mean / scale - shift, deviation / scale], plain.predict(QUERY), atol=1e-3
    )
    np.testing.assert_allclose(scaled.predict(x)[0] / scale - shift, truth(x), atol=1e-3)


def test_a_singular_matrix_gets_jitter_and_a_hopeless_model_is_flagged_alone():
    model = GaussianProcess.fit(np.ones((30, 2)), np.full(30, 4.0), noise=1e-300, steps=0)
    assert 0 < model.jitter < 1e-9 and model.predict([[1, 1]])[0] == 4
    with pytest.warns(emo.RunWarning, match="1 of 2"):
        model = GaussianProcess.fit(X, [Y, 1e200 * Y])
    assert model.failed.tolist() == [False, True]
    np.testing.assert_allclose(
        model.predict(QUERY)[0][0], GaussianProcess.fit(X, Y).predict(QUERY)[0]
    )


def test_saving_and_format_1(tmp_path):
    model = GaussianProcess.fit(X, [Y, -Y], TASK, steps=0)
    again = GaussianProcess.load(model.save(tmp_path))
    np.testing.assert_array_equal(again.predict(QUERY, 2), model.predict(QUERY, 2))
    saved = GaussianProcess.load(Path(__file__).parent / "formats" / "gaussian-process-1")
    assert saved.losses.shape == (200,) and saved.task_correlations[0, 1] < -0.9
    assert saved.predict([0.5], 1)[0] == pytest.approx(-np.sin(1.5), abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GaussianProcess.fit(X[:1], Y[:1]), "at least two rows"),
        (lambda: GaussianProcess.fit(X, np.where(TASK == 2, np.nan, Y)), "Row 2 is NaN"),
        (lambda: GaussianProcess.fit(X, np.stack([Y, Y], 1)), "first axis"),
        (lambda: GaussianProcess.fit(X, Y, TASK / 2), "whole numbers"),
        (lambda: GaussianProcess.fit(X, Y, TASK[:4]), "rows and leading axes"),
        (lambda: GaussianProcess.fit(np.zeros(9999), np.zeros(9999)), "5,000"),
        (lambda: GaussianProcess.fit(X, Y, kernel="matern"), "Did you mean 'matern52'"),
        (lambda: GaussianProcess.fit(X, Y, TASK, covariance=-COVARIANCE), "symmetric positive"),
        (lambda: GaussianProcess.fit(X, Y, optimizer="adam"), "one of optax's"),
        (lambda: GaussianProcess.fit(X, Y, TASK, steps=0).predict(X), "Say which"),
        (lambda: GaussianProcess.fit(X, Y, steps=0).predict(np.zeros((2, 3))), r"q, 2\)"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(emo.InputError, match=message):
        call()
