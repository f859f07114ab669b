"""Equality constraints, against closed forms and beside pymoo."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evojax_mo as emo
from evojax_mo.core.equalities import _shortest_step

run = functools.partial(emo.run, progress=False)
RETURNS, RISKS = np.array([0.03, 0.07, 0.12]), np.array([0.05, 0.12, 0.3])
CENTRE, AXES = np.array([30.0, -20.0, 5.0]), np.array([8.0, 3.0, 1.0])
CASES = {
    "shares": (
        lambda x: ((RISKS**2 * x**2).sum(), -(RETURNS * x).sum()),
        lambda x: x.sum() - 1,
        ([0, 0, 0], [1, 1, 1]),
        [0.1, -0.02],
    ),
    "ellipsoid": (
        lambda x: (x[0], x[1]),
        lambda x: (((x - CENTRE) / AXES) ** 2).sum() - 1,
        ([10, -30, 0], [50, -10, 12]),
        [31, -19],
    ),
}


def true_front(name):
    if name == "ellipsoid":
        angles = np.linspace(0, np.pi / 2, 2000)
        return CENTRE[:2] - AXES[:2] * np.stack([np.cos(angles), np.sin(angles)], 1)
    a, b = (own.ravel() for own in np.meshgrid(*[np.linspace(0, 1, 400)] * 2))
    x = np.stack([a, b, 1 - a - b], 1)[a + b <= 1]
    return np.stack([x**2 @ RISKS**2, -x @ RETURNS], 1)


def pymoo_front(name, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    objectives, equality, (lower, upper), _ = CASES[name]
    parts = [lambda x, i=i: objectives(x)[i] for i in range(2)]
    problem = FunctionalProblem(
        3, parts, constr_eq=[equality], xl=np.array(lower), xu=np.array(upper)
    )
    found = minimize(problem, NSGA2(40), ("n_eval", 4000), seed=seed).F
    return np.empty((0, 2)) if found is None else found


@pytest.mark.thorough
@pytest.mark.parametrize("name", CASES)
def test_the_front_is_nearly_the_true_one_and_no_worse_than_pymoos(name):
    objectives, equality, bounds, reference = CASES[name]
    problem = emo.Problem(objectives, emo.Real(*bounds), equalities=equality)
    result = run(emo.NSGA2(40), problem, evaluations=4000, seeds=3)
    assert max(abs(equality(x)) for x in result.x.reshape(-1, 3)) <= 1e-4
    volumes = result.score("hypervolume", reference)
    assert volumes.min() > 0.97 * emo.indicators.hypervolume(true_front(name), reference)
    assert volumes.min() >= emo.indicators.hypervolume(pymoo_front(name, 1), reference)


@pytest.mark.thorough
def test_a_simulator_is_only_given_points_that_hold_in_its_own_units():
    """Two balances in kilograms, over real and logarithmic variables beside a whole number."""
    space = emo.Mixed(
        feeds=emo.Real(0, 9e5, n_var=3), dose=emo.LogReal(1e-3, 1e3), trains=emo.Integer(1, 3)
    )
    calls = []

    def balances(v):
        total = float(np.sum(v["feeds"]))
        return {"mass": total - 4e5 * v["trains"], "acid": v["dose"] * 1e4 - v["feeds"][0] - 100}

    def plant(v):
        calls.append(balances(v))
        return v["feeds"][0], v["feeds"][1:].max() / v["trains"]

    problem = emo.Problem.from_host(plant, space, 2, equalities=balances, tolerance=0.01)
    result = run(emo.NSGA2(8), problem, evaluations=80, log=True)
    misses = np.abs([list(own.values()) for own in calls])
    assert misses.max() <= 0.01
    np.testing.assert_allclose(result.log[["mass", "acid"]], misses - 0.01)


@pytest.mark.thorough
def test_equalities_that_cannot_hold_leave_the_nearest_points_flagged():
    problem = emo.Problem(
        lambda x, data: x[:2],
        emo.Real(0, 1, n_var=3),
        equalities=lambda x, data: x.sum() - data,
        data=5.0,
    )
    with pytest.warns(emo.RunWarning, match="nothing feasible"):
        result = run(emo.NSGA2(8), problem, evaluations=16)
    np.testing.assert_allclose(result.violation[result.mask].min(), 2 - 1e-4)


shortest_step = jax.jit(_shortest_step)


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_the_newton_step_is_the_pseudoinverses(seed, is_redundant):
    generator = np.random.default_rng(seed)
    jacobian = generator.normal(size=(3, 5)) * 10.0 ** generator.integers(-3, 4, (3, 1))
    jacobian[2] = 2 * jacobian[0] - jacobian[1] if is_redundant else jacobian[2]
    h = jacobian @ generator.normal(size=5)
    with jax.enable_x64(True):
        step = shortest_step(jnp.asarray(jacobian), jnp.asarray(h))
    np.testing.assert_allclose(step, -np.linalg.pinv(jacobian, 1e-12) @ h, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"equalities": lambda x: x.sum() == 1}, "a == b as a - b"),
        ({"equalities": [sum]}, "one function"),
        ({"equalities": jnp.sum, "tolerance": 0}, "above zero"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(emo.InputError, match=message):
        emo.Problem(lambda x: x, emo.Real(0, 1, n_var=2), **options)
