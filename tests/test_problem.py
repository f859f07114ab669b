"""Defining one's own problem."""

import dataclasses
import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem as pymoo_problem

import evojax_mo as emo

BOX = emo.Real(-1, 1, n_var=2)
ALGORITHM = emo.NSGA2(25)


def assigns(x):
    f = np.zeros(2)
    f[0] = x[0]
    return f


def changes_its_input(x):
    x[0] = 0
    return x


@pytest.mark.parametrize(
    "objectives",
    [
        lambda x: np.array([x[0], x[1]]),
        lambda x: [math.sin(x[0]), 1.0],
        lambda x: x if x[0] > 0 else -x,
        lambda x: x[x > 0],
        assigns,
        changes_its_input,
    ],
)
def test_an_untraceable_function_is_pointed_to_from_host(objectives):
    with pytest.raises(emo.InputError, match=r"Problem\.from_host"):
        emo.Problem(objectives, BOX)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: emo.Real([0, 2], [1, 1]), "Variable 1 has its lower bound 2.0 above"),
        (lambda: emo.Real([0, 0], [1, np.inf]), "finite, but variable 1"),
        (lambda: emo.Real([0, np.nan], 1), "finite"),
        (lambda: emo.Real([0, 0], [1, 1, 1]), "one entry per variable"),
        (lambda: emo.Real([], []), "one entry per variable"),
        (lambda: emo.Real("a", 1), "real numbers"),
        (lambda: emo.Problem(lambda x: x.sum(), BOX), r"shape \(n_obj,\).*got shape \(\)"),
        (lambda: emo.Problem(lambda x: jnp.outer(x, x), BOX), r"got shape \(2, 2\)"),
        (lambda: emo.Problem(lambda x: None, BOX), "vector of numbers"),
        (lambda: emo.Problem(lambda x: x * 1j, BOX), "complex"),
        (lambda: emo.Problem(lambda x: x[:, 0], BOX), "one candidate"),
        (lambda: emo.Problem(lambda x: [x[0], x[2]], BOX), "past the end"),
        (lambda: emo.Problem([abs, abs], BOX), "one function"),
        (lambda: emo.Problem(abs, ([0], [1])), "Real"),
        (lambda: emo.Problem(abs, BOX, lambda x: jnp.outer(x, x)), "constraints"),
        (lambda: emo.Problem(abs, BOX, maximize=[True]), "each of the 2"),
        (lambda: emo.Problem(abs, BOX, maximize="no"), "True, False"),
        (lambda: emo.Problem(abs, BOX).pareto_front(), "not known"),
        (lambda: emo.Problem(abs, BOX, front=lambda n: [1]).pareto_front(), "shape"),
        (lambda: emo.Problem(abs, BOX).evaluate([1, 2, 3]), r"\(\.\.\., 2\)"),
        (lambda: emo.Problem.from_pymoo("zdt1"), "pymoo's Problem"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(emo.InputError, match=message):
        call()


def test_a_constraint_that_answers_true_or_false_is_refused():
    with pytest.raises(emo.InputError, match="True or False"):
        emo.Problem(abs, BOX, lambda x: x[0] > 0)


def test_violation_and_unhashable_callables():
    @dataclasses.dataclass
    class Shifted:
        by: float

        def __call__(self, x):
            return x + self.by

    problem = emo.Problem(Shifted(1.0), BOX, Shifted(0.5), maximize=True)
    assert problem.evaluate([[0, 1]]).tolist() == [[1, 2]]
    assert problem.violation([[-1, -1], [0, 1]]).tolist() == [0, 2]
    assert jax.jit(lambda p, x: p.evaluate(x))(problem, jnp.zeros(2)).tolist() == [1, 1]


def test_a_host_function_is_called_once_for_each_evaluation():
    calls = []

    def objectives(x):
        calls.append(x.copy())
        answer = [x[0], -math.hypot(*x)] if x[1] < 0.9 else [math.nan, 0]
        x[:] = 99
        return answer

    problem = emo.Problem.from_host(objectives, BOX, 2, maximize=[False, True])
    volume = functools.partial(emo.indicators.hypervolume, reference=[1, -2], maximize=[0, 1])
    options = {"history": 5, "metrics": {"hv": volume}, "progress": False}
    with pytest.warns(emo.RunWarning):
        result = emo.run(ALGORITHM, problem, seeds=2, evaluations=310, **options)
    assert len(calls) == result.evaluations.sum() == 620 and calls[0].dtype == np.float64
    assert result.failures.sum() == sum(x[1] >= 0.9 for x in calls)
    np.testing.assert_allclose(result.f[..., 1], -np.linalg.norm(result.x, axis=-1), rtol=1e-6)
    assert np.median(abs(result.x[..., 1])) < 0.1
    assert result.history.evaluations.tolist() == [[25, 150, 275, 310]] * 2
    np.testing.assert_allclose(result.metrics["hv"][:, -1], volume(result.f), rtol=1e-5)
    np.testing.assert_allclose(jax.jit(problem.evaluate)(result.x), result.f, rtol=1e-6)


@pytest.mark.thorough
def test_a_host_functions_mistakes_reach_the_caller():
    def run(fn, **options):
        emo.run(ALGORITHM, emo.Problem.from_host(fn, BOX, 2, **options), evaluations=50)

    with pytest.raises(ZeroDivisionError, match="Raised while evaluating x"):
        run(lambda x: 1 / 0)
    with pytest.raises(emo.InputError, match=r"shape \(2,\), got \(3,\)"):
        run(lambda x: [1, 2, 3])
    with pytest.raises(emo.InputError, match=r"\(objectives, constraints\)"):
        run(lambda x: x, n_constraints=1)
    with pytest.raises(emo.InputError, match="returned None"):
        run(lambda x: None)


@pytest.mark.thorough
def test_a_constrained_pymoo_problem():
    theirs = pymoo_problem("tnk")
    result = emo.run(ALGORITHM, emo.Problem.from_pymoo(theirs), evaluations=2000, progress=False)
    x, f = result.front(0)
    expected, g = theirs.evaluate(x.astype(float))
    np.testing.assert_allclose(f, expected, rtol=1e-6)
    assert len(x) > 15 and g.max() <= 0 and np.linalg.norm(f, axis=1).max() < 1.15


def test_pymoo_equalities_hold_within_its_tolerance():
    class OnTheDiagonal(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["H"] = x, x[0] - x[1]

    problem = emo.Problem.from_pymoo(OnTheDiagonal(n_var=2, n_obj=2, n_eq_constr=1, xl=0, xu=1))
    np.testing.assert_allclose(problem.violation([[0.5, 0.50005], [0, 1]]), [0, 1 - 1e-4])


def test_pymoo_problems_keep_their_kinds_of_variable():
    from pymoo.core import variable
    from pymoo.core.problem import ElementwiseProblem

    class Design(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [x["n"] * x["t"] + x["on"], len(x["metal"])]

    parts = {
        "n": variable.Integer(bounds=(1, 5)),
        "t": variable.Real(bounds=(0, 1)),
        "on": variable.Binary(),
        "metal": variable.Choice(options=["tin", "copper"]),
    }
    problem = emo.Problem.from_pymoo(Design(vars=parts, n_obj=2))
    assert problem.evaluate({"n": 3, "t": 0.5, "on": True, "metal": "copper"}).tolist() == [2.5, 6]
    for vtype, space in (int, emo.Integer), (bool, emo.Binary), (float, emo.Real):
        theirs = Design(n_var=3, n_obj=2, xl=0, xu=1, vtype=vtype)
        assert type(emo.Problem.from_pymoo(theirs).space) is space


@pytest.mark.thorough
def test_a_noisy_problem_gets_a_new_key_for_each_evaluation_and_repeats_by_seed():
    def objectives(x, key):
        return jax.random.uniform(key, (2,))

    problem = emo.Problem(objectives, emo.Real(0, 1), noisy=True)
    options = {"evaluations": 16, "history": 1, "progress": False}
    result = emo.run(emo.NSGA2(8), problem, seeds=2, **options)
    assert len(np.unique(result.history.f[:, 0])) == 32 and len(np.unique(result.history.f)) > 32
    np.testing.assert_array_equal(
        emo.run(emo.NSGA2(8), problem, seeds=[1], **options).f[0], result.f[1]
    )
    with pytest.raises(emo.InputError, match="needs key"):
        problem.evaluate([0.5])
