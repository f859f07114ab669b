import jax
import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem as pymoo_problem
from pymoo.problems.many import wfg

import evojax_mo as emo

CLASSIC = [name for name in emo.list_problems() if name[:-1] in ("zdt", "dtlz", "wfg")]
CLASSIC.remove("zdt5")
UNUSUAL = {
    "zdt": [{"n_var": 2}],
    "dtl": [{"n_var": 2, "n_obj": 2}, {"n_var": 41, "n_obj": 7}],
    "wfg": [{"n_var": 7, "n_obj": 2, "k": 5}, {"n_var": 30, "n_obj": 5, "k": 12}],
}


def sample(problem, count, seed=0):
    u = np.random.default_rng(seed).random((count, problem.n_var))
    return problem.space.lower + u * (problem.space.upper - problem.space.lower)


def evaluate(problem, x):
    with jax.enable_x64(True):
        return np.asarray(jax.jit(problem.evaluate)(x))


@pytest.mark.parametrize("name", CLASSIC)
def test_objectives_and_bounds_agree_with_pymoo(name):
    for options in [{}, *UNUSUAL[name[:3]]]:
        ours = emo.get_problem(name, **options)
        sizes = {"n_var": ours.n_var} | ({} if name[0] == "z" else {"n_obj": ours.n_obj})
        theirs = pymoo_problem(name, **(sizes | options))
        np.testing.assert_array_equal([ours.space.lower, ours.space.upper], theirs.bounds())
        x = sample(ours, 200)
        np.testing.assert_allclose(evaluate(ours, x), theirs.evaluate(x), rtol=1e-9)
        x = np.where(np.random.default_rng(1).random(x.shape) < 0.5, *theirs.bounds())
        np.testing.assert_allclose(evaluate(ours, x), theirs.evaluate(x), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("name", CLASSIC)
def test_gradients_match_finite_differences_and_are_finite_on_the_bounds(name):
    problem = emo.get_problem(name, n_var=8)
    x = sample(problem, 1)[0]
    with jax.enable_x64(True):
        jacobian = jax.jit(jax.jacrev(problem.evaluate))
        steps = 1e-7 * np.eye(8)
        f = evaluate(problem, np.stack([x + steps, x - steps]))
        np.testing.assert_allclose(jacobian(x).T, (f[0] - f[1]) / 2e-7, rtol=1e-5, atol=1e-5)
        assert np.isfinite([jacobian(problem.space.lower), jacobian(problem.space.upper)]).all()


def optimal_objectives(name, problem):
    """The objectives of many points of the Pareto set, computed by pymoo."""
    m = problem.n_obj
    theirs = pymoo_problem(name, n_var=problem.n_var, **({} if name[0] == "z" else {"n_obj": m}))
    axes = [np.linspace(0, 1, count) for count in ([20_000] if m == 2 else [500, 150])]
    u = np.reshape(np.meshgrid(*axes), (m - 1, -1)).T
    if name == "wfg3":
        return theirs.evaluate(theirs._positional_to_optimal(np.repeat(u, 4 // (m - 1), axis=1)))
    if name.startswith("wfg"):  # The shapes themselves, since the biases cover them unevenly.
        last = {"wfg1": wfg._shape_mixed, "wfg2": wfg._shape_disconnected}.get(name)
        if last is None:
            return np.column_stack([wfg._shape_concave(u, i + 1) for i in range(m)]) * theirs.S
        return (
            np.column_stack([*(wfg._shape_convex(u, i) for i in range(1, m)), last(u[:, 0])])
            * theirs.S
        )
    x = np.full((len(u), problem.n_var), 0.0 if name[0] == "z" or name >= "dtlz6" else 0.5)
    x[:, : m - 1] = u ** (0.01 if name == "dtlz4" else 1)
    return theirs.evaluate(x)


@pytest.mark.thorough
@pytest.mark.parametrize("name", CLASSIC)
def test_true_fronts_are_optimal_and_complete(name):
    for options in [{}] if name[0] == "z" else [{"n_obj": 2}, {"n_obj": 3}]:
        problem = emo.get_problem(name, **options)
        front = problem.pareto_front(500)
        assert front.shape == (500, problem.n_obj)
        assert moocore.is_nondominated(front).all()
        optimal = moocore.filter_dominated(optimal_objectives(name, problem))
        front, optimal = front / np.ptp(front, axis=0), optimal / np.ptp(front, axis=0)
        assert moocore.igd(optimal, front) < (0.001 if problem.n_obj == 2 else 0.008)
        assert moocore.epsilon_additive(front, optimal) < (0.02 if problem.n_obj == 2 else 0.05)
        assert not any((optimal < point - 1e-6).all(1).any() for point in front)


@pytest.mark.parametrize("name", ["dtlz1", "dtlz7", "wfg2", "wfg4"])
def test_fronts_have_the_count_that_is_asked_for(name):
    problem = emo.get_problem(name, n_obj=6)
    for n in (1, 5, 100, 12_000):
        assert np.unique(problem.pareto_front(n), axis=0).shape == (n, 6)


def test_numpy_rows_are_evaluated_in_float64_and_jax_rows_in_float32():
    problem = emo.get_problem("dtlz2")
    x = sample(problem, 6).reshape(2, 3, -1)
    expected = pymoo_problem("dtlz2", n_var=12).evaluate(x.reshape(6, -1)).reshape(2, 3, 3)
    np.testing.assert_allclose(problem.evaluate(x), expected, rtol=1e-12)
    single = jax.jit(problem.evaluate)(x[0, 0])
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, expected[0, 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("zdt11", {}, "Did you mean 'zdt1'"),
        ("zdt1", {"nvar": 3}, "Did you mean 'n_var'"),
        ("zdt1", {"n_var": 1}, "from 2"),
        ("dtlz2", {"n_var": 2}, "from 3"),
        ("dtlz2", {"n_var": 10**12}, "1,000,000"),
        ("wfg1", {"k": 3}, "multiple of"),
        ("wfg2", {"n_var": 9}, "even"),
    ],
)
def test_bad_names_and_sizes(name, options, message):
    with pytest.raises(emo.InputError, match=message):
        emo.get_problem(name, **options)


def test_names_are_found_in_any_spelling():
    assert emo.get_problem("DTLZ-2").name == "dtlz2"
    assert isinstance(emo.get_algorithm("NSGA-II"), emo.NSGA2)
