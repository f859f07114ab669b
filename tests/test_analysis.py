"""Statistics, attainment, picking a solution, and their plots."""

import itertools
import json
from pathlib import Path

import jax
import moocore
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from pymoo.mcdm.pseudo_weights import PseudoWeights
from scipy import stats

import evojax_mo as emo
from evojax_mo import analysis, plots
from evojax_mo.analysis._attainment import attained_share
from evojax_mo.core.module import describe
from evojax_mo.core.spaces.described import described_columns
from evojax_mo.plots._scores import cliques

SMALL = st.lists(st.integers(0, 5), min_size=1, max_size=8)
POINT = st.tuples(st.integers(0, 4), st.integers(0, 4))
GRID = np.array(list(itertools.product(range(5), repeat=2)), float)


def arrays(sets):
    return [np.reshape(np.array(f, float), (-1, 2)) for f in sets]


@given(SMALL, SMALL)
def test_effect_size_counts_pairs(a, b):
    wins = np.mean([(p > q) + (p == q) / 2 for p in a for q in b])
    assert analysis.effect_size(a, b) == pytest.approx(wins)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=5))
def test_holm_is_the_closure_of_bonferroni_tests(p):
    groups = [g for k in range(len(p)) for g in itertools.combinations(range(len(p)), k + 1)]
    tests = {g: min(1, len(g) * min(p[i] for i in g)) for g in groups}
    closed = [max(value for g, value in tests.items() if i in g) for i in range(len(p))]
    np.testing.assert_allclose(analysis.holm(p), closed)


def test_a_bootstrap_interval_is_near_the_normal_one():
    values = np.random.default_rng(0).normal(3, 2, 400)
    expected = values.mean() + np.array([-1.96, 1.96]) * values.std() / 20
    np.testing.assert_allclose(analysis.bootstrap_interval(values), expected, atol=0.02)
    assert analysis.bootstrap_interval([2, 2]) == (2, 2)


def test_exact_p_values_and_their_directions():
    base = np.arange(7) * 10.0
    samples = {
        "base": base,
        "far": base + 100 + base / 9,
        "near": base - 1 - base / 99,
        "same": base,
    }
    table = analysis.compare(samples).table.set_index("algorithm")
    assert table.p["far"] == pytest.approx(2 / 3432)  # Two of the ways to choose 7 of 14.
    assert table.p_holm["far"] == pytest.approx(6 / 3432) and table.effect["far"] == 1
    assert table.outcome.tolist() == ["", "win", "draw", "draw"]
    paired = analysis.compare(samples, "IGD+", test="Signed rank").table.set_index("algorithm")
    assert paired.p.tolist()[1:] == pytest.approx([2 / 128, 2 / 128, 1])
    assert paired.outcome.tolist() == ["", "loss", "win", "draw"] and paired.effect["far"] == 0


def runs(means):
    """Five runs about each of `means` (problems, algorithms)."""
    rows = [
        (f"a{j}", f"p{i}", seed, mean + seed / 100)
        for (i, j), mean in np.ndenumerate(means)
        for seed in range(5)
    ]
    return pd.DataFrame(rows, columns=["Algorithm", "Problem", "seed", "hypervolume"])


def test_friedman_ranks_and_the_critical_difference():
    means = np.array([[4.0, 3, 2, 1]] * 10 + [[3, 4, 1, 2]] * 4)
    found = analysis.compare(runs(means), baseline="A1")
    ranks = stats.rankdata(-means, axis=1).mean(0)
    np.testing.assert_allclose(found.tally["rank"], ranks)
    statistic = 12 * 14 / (4 * 5) * ((ranks**2).sum() - 4 * 25 / 4)
    assert found.friedman_p == pytest.approx(stats.chi2.sf(statistic, 3))
    assert found.critical_difference == pytest.approx(2.569 * (20 / 84) ** 0.5, abs=1e-3)
    assert found.tally.loc[0, ["win", "draw", "loss"]].tolist() == [10, 0, 4]
    assert analysis.compare(runs(means[:, :2])).friedman_p == stats.binomtest(10, 14).pvalue
    assert analysis.compare(runs(0 * means)).friedman_p == 1
    axes = plots.critical_difference(found, figure=Figure()).axes[0]
    bars = [line.get_xdata().tolist() for line in axes.lines if line.get_linewidth() > 2]
    assert bars == [ranks[:2].tolist(), ranks[2:].tolist()]
    assert cliques(np.array([1, 1.5, 2.2, 2.4, 5]), 1) == [(0, 1), (1, 3)]


def test_a_missing_case_leaves_a_gap_and_tables_show_close_means_apart():
    table = runs(np.array([[1000.0, 1000.1], [1, 2], [5, 6]]))[:-5]
    found = analysis.compare(table)
    assert found.tally["rank"].tolist() == [2, 1]
    assert "| p0 | 1000.02 (0.016) | **1000.12 (0.016)** + |" in found.to_markdown()
    assert "| p2 | **5.020 (0.016)** |  |" in found.to_markdown()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: analysis.compare(t, "hypervolum"), "Did you mean 'hypervolume'"),
        (lambda t: analysis.compare(t, "seed"), "larger_is_better"),
        (lambda t: analysis.compare(t[1:], test="signed-rank"), "different seeds"),
        (lambda t: analysis.compare(pd.concat([t, t])), "twice"),
        (lambda t: analysis.compare(t.assign(hypervolume=np.nan)), "a0, seed 0, on p0 is NaN"),
        (lambda t: analysis.knee([[np.nan, 1]]), "no finite point"),
        (lambda t: analysis.by_weights([[0, 1]], [1, -1]), "negative"),
        (lambda t: analysis.attainment([np.ones((2, 4))]), "two or three"),
        (lambda t: plots.critical_difference(analysis.compare(t)), "two or more problems"),
        (lambda t: plots.points(dict.fromkeys(range(13), GRID)), "from 1 to 12"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(emo.InputError, match=message):
        call(runs(np.ones((1, 2))))


def attains(f, z):
    return bool((f <= z).all(1).any())


@given(st.lists(st.lists(POINT, max_size=4), min_size=1, max_size=5), st.integers(0, 100))
def test_attainment_against_counting(sets, percentile):
    sets, signs = arrays(sets), np.array([1, -1])
    shares = np.array([np.mean([attains(f, z) for f in sets]) for z in GRID])
    np.testing.assert_allclose(attained_share(sets, *[np.arange(5)] * 2).T.ravel(), shares)
    (corners,) = analysis.attainment([f * signs for f in sets], percentile, maximize=[False, True])
    expected = (shares >= percentile / 100 - 1e-12) & (shares > 0)
    assert [attains(corners * signs, z) for z in GRID] == expected.tolist()


@given(st.lists(st.lists(POINT, min_size=1, max_size=4), min_size=6, max_size=6))
def test_attainment_differences_against_counting(sets):
    a, b = arrays(sets[:3]), arrays(sets[3:])
    boxes = analysis.attainment_difference(a, b)
    for z in GRID + 0.5:
        inside = (boxes[:, :2] < z).all(1) & (z < boxes[:, 2:4]).all(1)
        lead = np.mean([attains(f, z) for f in a]) - np.mean([attains(f, z) for f in b])
        assert boxes[inside, 4].sum() == pytest.approx(lead)


def test_picking_a_solution_is_blind_to_scale_sign_and_dominated_points():
    t = np.linspace(0, 1, 101)
    f = np.stack([t, 1 - np.sqrt(t)], 1)
    theirs = PseudoWeights(np.array([0.7, 0.3])).do(f, return_pseudo_weights=True)
    given, options = np.vstack([f, [[9, 9], [np.nan, 0]]]) * [1000, -1], {"maximize": [False, True]}
    assert analysis.knee(given, **options) == 25  # Where the slope is -1.
    np.testing.assert_allclose(
        analysis.pseudo_weights(given, **options)[:101], theirs[1], atol=1e-12
    )
    assert analysis.by_weights(given, [7, 3], **options) == theirs[0]
    assert analysis.nearest(given, [360 - 100, -(0.4 - 0.1)], **options) == 36
    assert analysis.nearest(given, [360 + 100, -(0.4 + 0.1)], 3, **options)[0] == 36
    assert analysis.knee(f, mask=t > 0.98) == 99 and analysis.knee([[3, 3]]) == 0


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_points_are_drawn_where_they_are(n_obj, tmp_path):
    f = np.random.default_rng(0).random((2, 7, n_obj))
    figure = plots.points({"_a": f[0], r"$\b{$": [f[1]]}, f[0], figure=Figure(layout="constrained"))
    figure.savefig(tmp_path / "plot.png")
    assert len(figure.axes) == (1 if n_obj == 2 else 2)
    if n_obj == 2:
        np.testing.assert_array_equal(figure.axes[0].collections[2].get_offsets(), f[1])
        assert figure.legends[0].texts[1].get_text() == "_a"


def test_convergence_and_difference_plots_hold_the_right_numbers():
    values = np.arange(11.0)[:, None] + [0, 10]
    axes = plots.convergence(([5, 9], values), figure=Figure()).axes[0]
    assert axes.lines[0].get_xydata().tolist() == [[5, 5], [9, 15]]
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1].round(9)) == {1, 9, 11, 19}
    sets = {"a": [[0.0, 0.0]], "b": [[1.0, 1.0]]}
    (image,) = (
        plots.attainment_difference(sets, maximize=[False, True], figure=Figure()).axes[0].images
    )
    np.testing.assert_allclose(image.get_extent(), [-0.05, 1.05, 1.05, -0.05])
    assert (image.get_array()[-1, 250], image.get_array()[250, -1]) == (1, -1)


def test_a_history_is_scored_for_a_convergence_plot():
    result = emo.load(Path(__file__).parent / "formats" / "result-1")
    past, options = result.history, {"ref": [9, -9], "maximise": result.maximize}
    feasible = past.mask & (past.violation <= 0)
    volumes = [
        [
            moocore.hypervolume(f[rows].astype(float), **options)
            for f, rows in zip(*seed, strict=True)
        ]
        for seed in zip(past.f, feasible, strict=True)
    ]
    (line,) = plots.convergence(result, "hypervolume", [9, -9], figure=Figure()).axes[0].lines
    assert np.ptp(volumes) > 0
    np.testing.assert_allclose(line.get_ydata(), np.median(volumes, 0), rtol=1e-6)
    np.testing.assert_array_equal(line.get_xdata(), past.evaluations[0])
    with pytest.raises(emo.InputError, match="with history="):
        plots.convergence(result, "igd")
    with pytest.raises(emo.InputError, match=r"result\.front"):
        emo.analysis.knee(result)


def test_a_saved_description_names_the_columns_as_its_space_does():
    space = emo.Mixed(
        size=emo.Real([0, 0], [1, 2]),
        rate=emo.LogReal(0.1, 1),
        count=emo.Integer(1, 9),
        parts=emo.Binary(2, labels=["a", "b"]),
        metal=emo.Categorical(["tin", 2.5]),
    )
    x = np.asarray(space.sample(jax.random.key(0), 9))
    found, expected = (
        described_columns(json.loads(json.dumps(describe(space))), x),
        space.columns(x),
    )
    assert list(found) == list(expected) and set(found["metal"]) == {"tin", 2.5}
    for name, column in expected.items():
        np.testing.assert_array_equal(found[name], column, strict=True)


def test_a_result_as_a_table_and_in_a_notebook():
    result = emo.load(Path(__file__).parent / "formats" / "result-1")
    table = result.to_frame()
    np.testing.assert_array_equal(table[["f1", "f2"]], result.f[result.mask])
    assert f"<th>f2 (max)</th><td>{table.f2.max():.5g}</td>" in result._repr_html_()
