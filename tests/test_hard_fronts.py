"""Problems with hard fronts, and the algorithms that are made for them."""

import math

import jax
import moocore
import numpy as np
import pytest
from helpers import repeats
from jmetal.problem.multiobjective import rwa, unconstrained

import evojax_mo as emo
from evojax_mo.algorithms import Population
from evojax_mo.algorithms._moead_spp import _fitted_weights
from evojax_mo.algorithms._neural_gas import Gas
from evojax_mo.runner.arguments import context_for

KEY = jax.random.key(0)


def sample(problem, count):
    u = np.random.default_rng(0).random((count, problem.n_var))
    return problem.space.lower + u * (problem.space.upper - problem.space.lower)


def values(problem, x):
    with jax.enable_x64(True):
        return np.asarray(jax.jit(problem.evaluate)(x))


def rows(f):
    f = np.asarray(f, np.float32)
    return jax.device_put(Population(f, f, np.zeros(len(f), np.float32), np.ones(len(f), bool)))


JMETAL = {
    "rwa2": rwa.Liao2008,
    "rwa3": rwa.Ganesan2013,
    "rwa4": rwa.Padhi2016,
    "rwa5": rwa.Gao2020,
    "rwa6": rwa.Xu2020,
    "rwa7": rwa.Goel2007,
    "vie2": unconstrained.Viennet2,
}


@pytest.mark.parametrize("name", JMETAL)
def test_agrees_with_jmetalpy(name):
    ours, theirs = emo.get_problem(name), JMETAL[name]()
    np.testing.assert_allclose(
        [ours.space.lower, ours.space.upper], [theirs.lower_bound, theirs.upper_bound]
    )
    x, expected = sample(ours, 30), []
    for row in x:
        solution = theirs.create_solution()
        solution.variables = row.tolist()
        expected.append(theirs.evaluate(solution).objectives)
    np.testing.assert_allclose(values(ours, x), expected, rtol=1e-9)


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_mdtlz_is_pymoos_shape_with_a_distance_for_each_objective(number):
    from pymoo.problems import get_problem

    problem = emo.get_problem(f"mdtlz{number}", n_obj=4)
    x = sample(problem, 20) ** (0.01 if number == 4 else 1)
    y, top = x ** (100 if number == 4 else 1), 0.5 if number == 1 else 1
    base = get_problem("dtlz1" if number == 1 else "dtlz2", n_var=4, n_obj=4)
    shape = top - base.evaluate(np.column_stack([y[:, :3], np.full(20, 0.5)]))
    terms = (y - 0.5) ** 2
    terms = 100 * (1 + terms - np.cos(20 * np.pi * (y - 0.5))) if number % 2 else terms
    g = np.stack([terms[:, [3 + j, 7 + j]].sum(1) for j in range(4)], 1)
    np.testing.assert_allclose(values(problem, x), shape * (1 + g), rtol=1e-9, atol=1e-12)
    with pytest.raises(emo.InputError, match="at least 7"):
        emo.get_problem(f"mdtlz{number}", n_obj=4, n_var=6)


# By hand, where the position is y = u = v = 1/3 and g = 1/4.
COS, SIN = math.cos(math.pi / 6), 0.5
A, B = 0.4 * -(0.5**0.5) - 0.5 / 30, 0.4 * 0.5**0.5 - COS / 30
IMOP = [
    [0.25 + COS**8, 0.25 + SIN**8],
    [0.25 + COS**0.5, 0.25 + SIN**0.5],
    [0.25 + 1 - 0.1 - 1 / 3, 0.25 + 1 / 3],
    [1.25 / 3, 1.25 * (1 / 3 - COS / 10), 2.5 / 3],
    [0.25 + A, 0.25 + B, 0.75 - A - B],
    [1.25 / 3, 1.25 / 3, 1],
    [1.25 * 0.75, 1.25 * COS / 2, 1.25 / 2],
    [1 / 3, 1 / 3, 3.75 - 2 * (1 + COS) / 3],
]


@pytest.mark.parametrize("number", range(1, 9))
def test_imop_has_its_values_and_nothing_beats_or_escapes_its_front(number):
    problem, rng = emo.get_problem(f"imop{number}"), np.random.default_rng(0)
    u, v = np.vstack([[1 / 3, 1 / 3], rng.random((40_000, 2))]).T
    first, second = u**20, u**20 if number <= 4 else v**0.1
    x = np.stack([first, second, first, second, first, *[np.full_like(u, 0.5)] * 5], 1)
    x[0, -1] = 0
    f, front = values(problem, x), problem.pareto_front(300)
    np.testing.assert_allclose(f[0], IMOP[number - 1], rtol=1e-9)
    assert len(front) == 300 and not any((f < point - 1e-4).all(1).any() for point in front)
    assert moocore.igd(f, front) < 0.02 and moocore.epsilon_additive(front, f) < 0.1


@pytest.mark.parametrize(
    ("name", "point", "expected"),
    [
        ("vie1", [1, 2], [2, 11, 6]),
        ("vie3", [1, 0], [0.5 + math.sin(1), 49 / 8 + 4 / 27 + 15, 0.5 - 1.1 / math.e]),
        ("mp-dmp", [0.25, 0.25], [0.5, 0.5**0.5, 0.5, 0]),
        ("multimodal-mp-dmp", [0.7, 0.2], [0.1, 0.02**0.5, 0.1, 0]),
    ],
)
def test_problems_of_two_variables_and_their_fronts(name, point, expected):
    problem = emo.get_problem(name)
    f, front = (
        values(problem, np.vstack([point, sample(problem, 100_000)])),
        problem.pareto_front(200),
    )
    np.testing.assert_allclose(f[0], expected, atol=1e-12)
    f, front = (own / np.ptp(front, axis=0) for own in (f, front))
    assert moocore.epsilon_additive(f, front) < 0.03 and moocore.epsilon_additive(front, f) < 0.08


def test_bbob_is_cocos_and_runs_from_the_host():
    cocoex = pytest.importorskip("cocoex")
    suite = cocoex.Suite("bbob-biobj", "", "")
    theirs = suite.get_problem_by_function_dimension_instance(11, 3, 2)
    ours = emo.get_problem("bbob-biobj", function=11, instance=2, n_var=3)
    np.testing.assert_array_equal(ours.evaluate([1, 2, -3]), theirs([1, 2, -3]))
    with pytest.raises(emo.InputError, match="from 1 to 55"):
        emo.get_problem("bbob-biobj", function=56)


def test_fitted_weights_lie_on_the_front_in_spite_of_a_resistant_solution():
    for name, power, top in ("mdtlz1", 1, 0.5), ("mdtlz2", 2, 1):
        f = np.vstack([emo.get_problem(name).pareto_front(28), [[-1e-3, top, 40]]])
        weights = np.asarray(jax.jit(_fitted_weights)(rows(f), np.zeros(3, np.float32), 20.0))
        np.testing.assert_allclose(((1 - weights) ** power).sum(1), 1, atol=1e-5)
        assert len(np.unique(weights, axis=0)) == 29


@pytest.mark.thorough
def test_spp_removes_what_misleads_plain_pbi():
    problem, budget = emo.get_problem("mdtlz2"), {"seeds": 4, "evaluations": 14_000}
    ours, plain = (emo.run(emo.MOEADSPP(45, stage=s), problem, **budget) for s in (0.3, 1))
    front = problem.pareto_front()
    assert ours.score("igd", front).max() < plain.score("igd", front).min()
    assert np.median(ours.f.max((1, 2))) < 1.2 < 1.5 < np.median(plain.f.max((1, 2)))


@pytest.mark.thorough
@pytest.mark.parametrize("selection", ["inclusion", *repeats("removal")])
def test_the_ants_spread_evenly_over_a_front_in_pieces(selection):
    problem = emo.get_problem("zdt3", n_var=4)
    result = emo.run(emo.GIMOACOR(16, selection=selection), problem, seeds=3, evaluations=3000)
    front = problem.pareto_front()
    even = front[emo.subset.greedy_igd(front, 16)]
    assert np.median(result.score("igd", front)) < 1.5 * emo.indicators.igd(even, front)


@pytest.mark.thorough
def test_plain_acor_minimises_one_objective():
    problem = emo.Problem(lambda x: ((x - 1) ** 2).sum(keepdims=True), emo.Real(-5, 5, n_var=5))
    result = emo.run(emo.ACOR(30, ants=2, xi=0.85), problem, seeds=3, evaluations=2000)
    assert result.score("cover").max() < 1e-8


def survivors(algorithm, f):
    n, problem = (
        algorithm.population_size,
        emo.Problem(lambda x: x, emo.Real(0, 9, n_var=f.shape[1])),
    )
    context = context_for(problem, 100)
    algorithm = algorithm.setup(context)

    def step(first, second):
        state = algorithm.init(KEY, context, first)
        return algorithm.population(algorithm.tell(KEY, context, state, second)).f

    found = np.asarray(jax.jit(step)(rows(f[:n]), rows(f[n:])))
    return sorted(np.abs(found[:, None] - f[None]).sum(2).argmin(1).tolist())


def shell(seed, count=24):
    rng = np.random.default_rng(seed)
    f = np.abs(rng.normal(size=(count, 3)))
    return f / np.linalg.norm(f, axis=1, keepdims=True) * rng.uniform(1, 1.1, (count, 1))


def test_prea_keeps_what_its_rules_say():
    f = shell(0)
    g = (f - f.min(0)) / np.ptp(f, axis=0) + 1e-6
    lead = (g[None] / g[:, None] - 1).max(2)
    lead = np.where(lead > 0, lead, -lead.T) + np.diag([np.inf] * 24)
    front = trial = [i for i in range(24) if lead[i].min() >= 0]
    while len(trial) > 12:
        trial = np.delete(trial, lead[np.ix_(trial, trial)].min(1).argmin())
    left = [i for i in front if (g[i] <= g[trial].max(0)).all()]
    gaps = (g[None] - g[:, None]) / g[trial].max(0)
    gaps = (gaps**2).sum(2) - gaps.sum(2) ** 2 / 3 + np.diag([np.inf] * 24)
    assert len(left) > 12
    while len(left) > 12:
        pair = [left[i] for i in divmod(gaps[np.ix_(left, left)].argmin(), len(left))]
        left.remove(min(pair, key=lambda i: lead[i, left].min()))
    assert survivors(emo.PREA(12), f) == left


def test_theta_dea_takes_each_niches_best_by_pbi():
    weights = np.array([[1, 0], [1, 1], [0, 1.0]])
    f = np.array([[1, 0], [0, 1], [0.6, 0.4], [0.5, 0.52], [0.9, 0.05], [0.05, 0.7]])
    assert survivors(emo.ThetaDEA(weights=weights), f) == [0, 1, 3]
    assert survivors(emo.ThetaDEA(weights=weights, theta=0), f) == [0, 1, 2]


def test_one_by_one_takes_the_corners_and_then_the_nearest():
    f = np.array([[3, 0], [0, 3], [1, 1.1], [1, 1], [2, 2], [2.5, 0.1]])
    assert survivors(emo.OneByOneEA(3), f) == [0, 1, 3]


def test_a_neural_gas_learns_two_separate_lines():
    rng = np.random.default_rng(0)
    signals = np.stack([rng.random(60), np.arange(60) % 2], 1).astype(np.float32)

    def learn(signals):
        gas = Gas.seeded(jax.random.uniform(KEY, (2, 10)), np.int32(120))
        gas = jax.lax.fori_loop(0, 40, lambda _, gas: gas.trained(signals, np.int32(60)), gas)
        return gas.nodes.T, gas.edges, gas.stretched(signals, np.ones(60, bool))

    nodes, edges, stretched = jax.device_get(jax.jit(learn)(signals))
    line = nodes[:, 1].round()
    assert np.abs(nodes[:, 1] - line).max() < 0.01 and moocore.igd(nodes, signals) < 0.07
    assert edges.sum() == 2 * 8 and not edges[line == 0][:, line == 1].any()
    for own in 0, 1:
        expected = np.ptp(signals[own::2, 0])
        assert np.ptp(stretched[line == own, 0]) == pytest.approx(expected, abs=1e-5)
