import functools

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import optax
import pytest

import evojax_mo as emo
from evojax_mo.learned import HVGSAEMOA, polish, subspace_ascent, subspace_direction

CONV2 = emo.get_problem("conv2")
START = np.array([[1.0, 1], [3, -1.5], [5, 1], [7, -0.5], [9, 1]])


def differences(problem, x, reference):
    """The hypervolume's gradient by central differences of moocore's values."""
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    up, down = (
        [moocore.hypervolume(f, ref=reference) for f in problem.evaluate(x + s)]
        for s in (steps, -steps)
    )
    return np.subtract(up, down).reshape(x.shape) / 2e-6


def best_conv2_volume():
    from scipy.optimize import minimize

    def loss(t):
        return -moocore.hypervolume(np.stack([t**2, (t - 10) ** 2], 1), ref=101)

    return -minimize(loss, START[:, 0], method="Nelder-Mead").fun


@pytest.mark.parametrize("name", ["zdt1", "dtlz2"])
def test_a_step_of_polish_is_the_gradient_of_finite_differences(name):
    problem = emo.get_problem(name, n_var=4)
    x = np.random.default_rng(0).uniform(0.2, 0.8, (6, 4))
    options = {"steps": 1, "optimizer": optax.sgd(1e-4), "dtype": "float64"}
    result = polish(x, problem, 9, **options)
    expected = differences(problem, x, 9) / result.metrics["hypervolume"][0, 0]
    assert np.count_nonzero(expected) >= 8
    np.testing.assert_allclose((result.x[0] - x) / 1e-4, expected, atol=1e-7)


def test_the_subspace_direction_is_the_papers_and_approaches_the_gradient():
    rng, indicator = (
        np.random.default_rng(0),
        functools.partial(emo.indicators.hypervolume, reference=101),
    )
    nearby = START + 1e-4 * rng.normal(size=(14, 5, 2))
    nearby[0] = START
    arguments = indicator, START, CONV2.evaluate(START), nearby, CONV2.evaluate(nearby)
    exact = differences(CONV2, START, 101)
    assert (subspace_direction(*arguments, ridge=0) * exact).sum() / np.linalg.norm(exact) > 0.9999

    moves = (nearby[1:] - START).reshape(13, -1)
    lengths = np.linalg.norm(moves, axis=1)
    v, d = moves.T / lengths, (indicator(arguments[4][1:]) - indicator(arguments[2])) / lengths
    expected = v @ np.linalg.solve(v.T @ v + np.eye(13), d)
    expected /= np.linalg.norm(expected)
    np.testing.assert_allclose(subspace_direction(*arguments).ravel(), expected, atol=1e-9)
    with jax.enable_x64(True):
        traced = jax.jit(subspace_direction, static_argnums=0)(*arguments)
    np.testing.assert_allclose(np.ravel(traced), expected, atol=1e-7)
    assert not subspace_direction(*arguments[:3], nearby[:1], arguments[4][:1]).any()
    with pytest.raises(emo.InputError, match="must have shapes"):
        subspace_direction(*arguments[:4], arguments[4][:3])


@pytest.mark.thorough
def test_both_ascents_find_the_best_five_points_of_conv2(tmp_path):
    best, starts = best_conv2_volume(), np.stack([START, START * [1, -2]])
    exact = polish(starts, CONV2, 101, steps=600)
    np.testing.assert_allclose(exact.score("hypervolume", 101), best, rtol=1e-5)
    sampled = subspace_ascent(starts, CONV2, 101, steps=600, step_size=0.003)
    np.testing.assert_allclose(sampled.score("hypervolume", 101), best, rtol=1e-4)
    assert sampled.evaluations.tolist() == [5 + 600 * 6 * 5] * 2
    curves = emo.load(sampled.save(tmp_path)).metrics["hypervolume"]
    assert curves.shape == (2, 601) and (np.diff(curves) >= 0).all()


def test_a_host_function_is_climbed_with_the_evaluations_that_are_reported():
    calls = []
    problem = emo.Problem.from_host(
        lambda x: calls.append(1) or [x @ x, (x[0] - 10) ** 2 + x[1] ** 2], CONV2.space, 2
    )
    result = subspace_ascent(START, problem, 101, steps=30)
    assert len(calls) == result.evaluations[0]
    assert result.metrics["hypervolume"][0, -1] > result.metrics["hypervolume"][0, 0] + 100
    with pytest.raises(emo.InputError, match="subspace_ascent"):
        polish(START, problem, 101)


@pytest.mark.thorough
def test_polishing_a_result_keeps_signs_and_constraints():
    def objectives(x):
        return CONV2.evaluate(x) * jnp.array([1, -1])

    problem = emo.Problem(objectives, CONV2.space, lambda x: 1 - x[1], maximize=[False, True])
    result = emo.run(emo.NSGA2(8), problem, seeds=[4, 7, 9], evaluations=200)
    better = polish(result, problem, [101, -101], steps=50)
    assert (
        better.score("hypervolume", [101, -101]) > result.score("hypervolume", [101, -101])
    ).all()
    assert better.seeds.tolist() == [4, 7, 9] and (better.x[better.mask][:, 1] >= 1).all()
    np.testing.assert_allclose(problem.evaluate(better.x), better.f, rtol=1e-5)
    for arguments, message in [
        ((result, CONV2, 101), "other variables or objectives"),
        ((result, problem, [0, 0]), "no gradient"),
        ((result, problem, [1, 2, 3]), "2 objectives"),
        ((START[0], CONV2, 101), "must be a Result"),
        ((START, emo.get_problem("zdt5"), 101), "Real space"),
    ]:
        with pytest.raises(emo.InputError, match=message):
            polish(*arguments)


@pytest.mark.thorough
def test_polish_works_with_five_objectives_and_a_line_search():
    problem = emo.get_problem("dtlz2", n_var=7, n_obj=5)
    x = np.random.default_rng(0).random((8, 7))
    result = polish(x, problem, 2, steps=10, optimizer=optax.lbfgs())
    assert result.score("hypervolume", 2)[0] > moocore.hypervolume(problem.evaluate(x), ref=2) + 1


@pytest.mark.thorough
def test_the_jump_is_what_makes_hvgsa_emoa_fast_on_zdt():
    def volumes(step_size):
        algorithm = HVGSAEMOA(20, step_size=step_size, period=3)
        result = emo.run(algorithm, emo.get_problem("zdt1"), seeds=10, evaluations=600, history=1)
        return result.score("hypervolume", 5), result.history.evaluations

    (jumping, spent), (resting, _) = volumes(50), volumes(0)
    assert np.median(jumping) > resting.max()
    assert (
        np.diff(spent[:, :8]).min(0).tolist()[1:3] < [20, 20]
        and (np.diff(spent[:, :8]) >= 15).all()
    )


def test_zdt4c_and_conv2():
    x = np.random.default_rng(0).random((5, 10))
    np.testing.assert_array_equal(
        emo.get_problem("zdt4c").evaluate(x), emo.get_problem("zdt4").evaluate(x)
    )
    assert emo.get_problem("zdt4c").space.lower.tolist() == [0] * 10
    assert CONV2.evaluate([3, 4]).tolist() == [25, 65]
    np.testing.assert_allclose(CONV2.pareto_front(3), CONV2.evaluate([[0, 0], [5, 0], [10, 0]]))
