"""The problems beyond ZDT, DTLZ and WFG."""

import jax
import moocore
import numpy as np
import platypus
import pytest
from helpers import repeats
from jmetal.problem.multiobjective import re as jmetal_re
from pymoo.problems import get_problem as pymoo_problem
from scipy.spatial.distance import cdist

import evojax_mo as emo


def named(*prefixes):
    return [name for name in emo.list_problems() if name.startswith(prefixes)]


def sample(problem, count=100):
    u = np.random.default_rng(0).random((count, problem.n_var))
    return problem.space.lower + u * (problem.space.upper - problem.space.lower)


def values(problem, x):
    with jax.enable_x64(True):
        return jax.device_get(jax.jit(lambda x: problem._traced(x, None))(x))


@pytest.mark.parametrize("name", named("uf"))
def test_uf_agrees_with_platypus(name):
    for n_var in (30, 7):
        ours, theirs = emo.get_problem(name, n_var=n_var), getattr(platypus, name.upper())(n_var)
        bounds = [(kind.min_value, kind.max_value) for kind in theirs.types]
        np.testing.assert_array_equal([ours.space.lower, ours.space.upper], np.transpose(bounds))
        x, expected = sample(ours), []
        for row in x:
            solution = platypus.Solution(theirs)
            solution.variables[:] = row.tolist()
            theirs.evaluate(solution)
            expected.append(list(solution.objectives))
        np.testing.assert_allclose(values(ours, x)[0], expected, rtol=1e-9)


@pytest.mark.parametrize("name", named("uf"))
def test_uf_fronts_are_what_the_published_pareto_sets_reach(name):
    problem, j = emo.get_problem(name), np.arange(1, 31)
    t = np.linspace(0, 1, 4001)[:, None] ** (5 if name == "uf7" else 2 if name < "uf4" else 1)
    phase = 6 * np.pi * t + j * np.pi / 30
    x = np.sin(phase)
    if name == "uf2":
        x = (0.3 * t**2 * np.cos(4 * phase) + 0.6 * t) * np.where(j % 2, np.cos(phase), x)
    if name == "uf3":
        x = t ** (0.5 + 1.5 * (j - 2) / 28)
    if problem.n_obj == 3:
        t, s = np.reshape(np.meshgrid(*[np.linspace(0, 1, 201)] * 2), (2, -1, 1))
        x = np.where(j == 2, s, 2 * s * np.sin(2 * np.pi * t + j * np.pi / 30))
    reached, front = values(problem, np.where(j == 1, t, x))[0], problem.pareto_front(500)
    assert moocore.igd(reached, front) < 0.004
    assert moocore.epsilon_additive(front, reached) < (0.01 if problem.n_obj == 2 else 0.05)
    assert not any((reached < point - 1e-9).all(1).any() for point in front)


@pytest.mark.parametrize("name", named("re")[:-1])
def test_re_agrees_with_jmetalpy_where_that_follows_the_authors(name):
    ours, theirs = emo.get_problem(name), getattr(jmetal_re, name.upper())()
    bounds = [theirs.lower_bound, theirs.upper_bound]
    np.testing.assert_allclose([ours.space.lower, ours.space.upper], bounds)
    x, expected = sample(ours, 300), []
    if name == "re22":  # jMetalPy lists 3.1 for the authors' 10.
        x = x[np.abs(x[:, :1] - [3.1, 10]).min(1) > 0.3]
    if name == "re41":  # It rounds every variable.
        x = x.round()
    for row in x:
        solution = theirs.create_solution()
        # In RE23 it takes thicknesses in inches, not in sixteenths.
        solution.variables = (row / ([16, 16, 1, 1] if name == "re23" else 1)).tolist()
        expected.append(theirs.evaluate(solution).objectives)
    # Its violation has pi for 3.14 in RE33, and the opposite sign in RE41, RE42 and RE61.
    same = slice(-1 if name in ("re33", "re41", "re42", "re61") else None)
    f, expected = values(ours, x)[0][:, same], np.array(expected)[:, same]
    np.testing.assert_allclose(f, expected, rtol=1e-9, atol=1e-10)


# The authors' reference implementation, at shares 0.13, 0.43, 0.73, 0.13, ... of each range.
RE_VALUES = {
    "re21": [1669.6061, 0.034242092],
    "re22": [214.47, 120.87127],
    "re23": [113707.84, 1.99491],
    "re24": [2615.155, 0],
    "re25": [7.5012493, 0],
    "re31": [175.23278, 2.9367792, 175.13278],
    "re32": [7.6807583, 0.0073552394, 0],
    "re33": [2.5811754, 2.9045413, 0],
    "re34": [1676.8279, 8.034543, 0.16087948],
    "re35": [4258.8431, 861.71078, 1.3257066],
    "re36": [5.5067576, 47, 0.29451126],
    "re37": [0.43528165, 0.63461192, 0.4780071],
    "re41": [26.03437, 4.2093931, 12.229165, 3.4931797],
    "re42": [-495.04221, 7164.2893, 9214.6029, 3.5227091],
    "re61": [74988.148, 201.6, 1389639.4, 2705875.9, 17967.289, 0],
    "re91": [25.985545, 0.84969743, 0.77426374, 0.71000273, 0.9475832, 1.0208365, 1.0523483,
             0.97590922, 0.94247314],
}  # fmt: skip


@pytest.mark.parametrize("name", named("re"))
def test_re_has_its_authors_values(name):
    problem = emo.get_problem(name, **({"noisy": False} if name == "re91" else {}))
    space, shares = problem.space, np.resize([0.13, 0.43, 0.73], problem.n_var)
    x = space.lower + shares * (space.upper - space.lower)
    np.testing.assert_allclose(values(problem, x[None])[0][0], RE_VALUES[name], rtol=1e-7)


def test_re91_is_as_noisy_as_jmetalpys():
    ours, theirs = emo.get_problem("re91"), jmetal_re.RE91()
    x, expected = sample(ours, 1), []
    for _ in range(4000):
        solution = theirs.create_solution()
        solution.variables = [*x[0], *solution.variables[7:]]
        expected.append(theirs.evaluate(solution).objectives)
    f = ours.evaluate(np.repeat(x, 4000, 0), key=jax.random.key(0))
    assert (np.abs(f.mean(0) - np.mean(expected, 0)) <= 0.15 * f.std(0) + 1e-9).all()
    np.testing.assert_allclose(f.std(0), np.std(expected, 0), rtol=0.2, atol=1e-9)


@pytest.mark.parametrize("name", ["re21", "re34", "re37"])
def test_a_run_reaches_the_published_re_front(name, shared_data):
    front = np.loadtxt(shared_data / "re" / f"reference_points_{name.upper()}.dat")
    result = emo.run(emo.NSGA2(), emo.get_problem(name), evaluations=20_000, archive=True)
    extent = np.ptp(front, axis=0)
    assert moocore.igd(result.archive.front()[1] / extent, front / extent) < 0.02


@pytest.mark.parametrize("name", named("mw", "bnh", "tnk", "osy", "welded"))
def test_constrained_problems_agree_with_pymoo(name):
    scalable = [{"n_var": 9, "n_obj": 5}] * (name in ("mw4", "mw8", "mw14"))
    for options in [{}, *scalable]:
        ours = emo.get_problem(name, **options)
        theirs = pymoo_problem(name.replace("-", "_"), **options)
        np.testing.assert_allclose([ours.space.lower, ours.space.upper], theirs.bounds(), atol=1e-9)
        x = sample(ours)
        for a, b in zip(values(ours, x), theirs.evaluate(x), strict=True):
            np.testing.assert_allclose(a, b, rtol=1e-9, atol=1e-11)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "name", ["tnk", "mw14", *repeats("bnh", "osy", "mw3", "mw7", "mw9", "minus-dtlz7")]
)
def test_runs_come_near_the_stated_front_and_never_pass_it(name):
    problem = emo.get_problem(name, **({"n_var": 5} if name[0] == "m" else {}))
    result = emo.run(emo.NSGA2(), problem, seeds=4, evaluations=20_000, progress=False)
    front = problem.pareto_front(300)
    found, front = (f / np.ptp(front, axis=0) for f in (result.f[result.mask], front))
    assert moocore.igd(found, front) < (0.01 if problem.n_obj == 2 else 0.04)
    assert not any((found < point - 1e-3).all(1).any() for point in front)


@pytest.mark.parametrize("name", named("minus", "inverted", "convex"))
def test_variants_agree_with_pymoo_and_nothing_beats_their_fronts(name):
    from pymoo.problems.many import dtlz

    ours, (kind, base) = emo.get_problem(name), name.split("-")
    x = sample(ours, 2000)
    original = pymoo_problem(base, n_var=ours.n_var, n_obj=3)
    expected = -original.evaluate(x)
    if kind == "convex":
        expected = dtlz.ConvexProblem(original).evaluate(x)
    elif name == "inverted-dtlz1":
        expected = dtlz.InvertedDTLZ1(n_var=ours.n_var, n_obj=3).evaluate(x)
    elif name == "inverted-dtlz2":
        expected += np.linalg.norm(expected, axis=1, keepdims=True)
    np.testing.assert_allclose(values(ours, x)[0], expected, rtol=1e-9, atol=1e-11)
    front = ours.pareto_front(200)
    assert front.shape == (200, 3) and moocore.is_nondominated(front).all()
    assert not any((expected < point - 1e-9).all(1).any() for point in front)


def test_minus_fronts_have_their_closed_forms():
    def front(name):
        return emo.get_problem(f"minus-{name}").pareto_front(91)

    np.testing.assert_allclose(front("dtlz1").sum(1), -551.15, atol=0.01)
    np.testing.assert_allclose(cdist(front("dtlz2"), [[0, 0, 0]]), 3.5)
    np.testing.assert_allclose(cdist(front("dtlz3"), [[0, 0, 0]]), 2203.6, atol=0.05)
    np.testing.assert_allclose(cdist((front("wfg4") + 1) / [2, 4, 6], [[0, 0, 0]]), 1)


def test_zdt5_agrees_with_pymoo():
    x = np.random.default_rng(0).random((50, 80)) < np.linspace(0, 1, 50)[:, None]
    theirs = pymoo_problem("zdt5", normalize=False)
    np.testing.assert_allclose(emo.get_problem("zdt5").evaluate(x), theirs.evaluate(x), rtol=1e-12)
    best = np.hstack([np.tri(31, 30, -1), np.ones((31, 50))])
    np.testing.assert_allclose(emo.get_problem("zdt5").pareto_front(), theirs.evaluate(best))
