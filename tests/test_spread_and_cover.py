"""Proper Pareto optimality, pair-potential energies, and covers."""

import itertools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import cdist, pdist

import evojax_mo as emo
from evojax_mo.algorithms import Population
from evojax_mo.indicators import coulomb_energy, cover, cover_assignment, riesz_energy
from evojax_mo.kernels import least
from evojax_mo.selection import Energy, Preference

SETS = arrays(float, st.tuples(st.integers(1, 12), st.just(3)), elements=st.integers(0, 5))
POINTS = np.random.default_rng(0).random((14, 3))


def test_the_papers_proper_scores():
    resistant = [[0.25, 0.25, 1.75], [0.25, 0.35, 1.05], [0.3, 0.25, 0.45]]
    sound = [[0.45, 0.25, 0.35], [0.15, 0.4, 0.45], [0.3, 0.25, 0.45]]
    scores = emo.pareto.proper_score([resistant, sound])
    np.testing.assert_allclose(scores, [[26, 12, 1 / 12], [2, 1, 1]], rtol=1e-12)
    kept = emo.pareto.proper(-np.array(resistant), 20, maximize=True)
    assert kept.tolist() == [False, True, True]


@given(SETS)
def test_a_proper_score_is_finite_exactly_where_nothing_dominates(f):
    scores = emo.pareto.proper_score(f)
    np.testing.assert_array_equal(np.isfinite(scores), emo.pareto.non_dominated(f))
    for own, score in zip(f[np.isfinite(scores)], scores[np.isfinite(scores)], strict=True):
        rates = [max(own - other) / max(other - own) for other in f if max(own - other) > 0]
        assert score == pytest.approx(max(rates, default=0))


def test_both_forms_of_the_nearest_few_are_a_sort():
    values = np.random.default_rng(0).integers(0, 30, 105).astype(np.float32)
    for form in least.scanned_nearly_least, least.plain_nearly_least:
        found = jax.jit(form, static_argnums=1)(values, 11)
        np.testing.assert_array_equal(found, np.argsort(values, kind="stable")[:11])


def pairs(f, kernel):
    f = (f - f.min(0)) / np.ptp(f, axis=0)
    apart, lengths = cdist(f, f) + np.diag([np.inf] * len(f)), np.linalg.norm(f, axis=1)
    return apart**-4.0 if kernel == "riesz" else np.outer(lengths, lengths) / apart**2


def test_energies_sum_over_ordered_pairs():
    assert riesz_energy(POINTS, s=1.5) == pytest.approx(2 * (pdist(POINTS) ** -1.5).sum())
    mask = np.arange(14) % 3 > 0
    for kernel, energy in ("riesz", riesz_energy), ("coulomb", coulomb_energy):
        found = energy(-POINTS, normalize=True, mask=mask, maximize=True)
        assert found == pytest.approx(pairs(POINTS[mask], kernel).sum())
    assert riesz_energy(POINTS[[0, 0, 1]]) == np.inf and riesz_energy(POINTS[:1]) == 0


@pytest.mark.parametrize(("kernel", "removal"), [("riesz", "sequential"), ("coulomb", "one-shot")])
def test_greedy_energy_subsets_equal_brute_force(kernel, removal):
    matrix, taken, left = pairs(POINTS, kernel), [POINTS[:, 0].argmin()], list(range(14))
    while len(taken) < 6:
        taken.append(min(set(left) - set(taken), key=lambda i: matrix[i, taken].sum()))
    while len(left) > 6:
        left.remove(max(left, key=lambda i: matrix[i, left].sum()))
    padded = np.vstack([POINTS, [[np.nan] * 3]])
    found = emo.subset.greedy_energy(padded, 15, kernel=kernel)
    assert found[:6].tolist() == taken and sorted(found) == list(range(15)) and found[-1] == 14
    assert sorted(emo.subset.greedy_energy(padded, 6, kernel=kernel, method="removal")) == left
    method, expected = ("removal", left) if removal == "sequential" else ("inclusion", taken)
    preference = Preference(None, diversity=Energy(kernel, method=method))
    pool = Population(POINTS, POINTS, np.zeros(14), np.ones(14, bool))
    kept = jax.jit(lambda pool: preference.keep(jax.random.key(0), pool, 6, removal))(pool)
    assert np.flatnonzero(kept).tolist() == sorted(expected)


@given(SETS)
def test_energy_subsets_take_repeats_last(f):
    distinct = len(np.unique(f, axis=0))
    padded = np.pad(f, ((0, 12 - len(f)), (0, 0)), constant_values=np.nan)
    for method in "inclusion", "removal":
        order = emo.subset.greedy_energy(padded, 12, method=method)
        assert sorted(order) == list(range(12))
        assert len(np.unique(f[order[:distinct]], axis=0)) == distinct


def test_covers_and_their_greedy_choice():
    f, taken = np.random.default_rng(1).normal(size=(14, 9)), []
    for _ in range(4):
        taken.append(min(range(14), key=lambda i: f[[*taken, i]].min(0).sum()))
    assert emo.subset.greedy_cover(-f, 4, maximize=True).tolist() == taken
    mask = np.isin(range(14), taken)
    assert cover(f, mask=mask) == pytest.approx(f[cover_assignment(f, mask=mask), range(9)].sum())
    assert cover(f, mask=mask) == pytest.approx(f[taken].min(0).sum())
    assert cover(f, mask=~mask & mask) == np.inf and cover_assignment(f, mask=~mask & mask)[0] == -1
    line = emo.plots.best_values({"a": f[taken]}).axes[0].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), f[taken].min(0))


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_dc_mats_has_its_formula_and_its_stated_optimum(number):
    problem, x = emo.get_problem(f"dc-mats{number}", n_obj=5), np.random.default_rng(0).random(5)
    g = [x, x**2, x**0.5, np.sin(np.pi * x / 2)][number - 1]
    f = problem.evaluate([x, *itertools.product([0, 1], repeat=5)])
    np.testing.assert_allclose(f[0], [np.delete(g, i).mean() - g[i] for i in range(5)])
    assert np.minimum(f[:, None], f[None]).sum(2).min() == pytest.approx(-(2 * 3 + 3 * 2) / 4)


@pytest.mark.thorough
def test_cluso_finds_planted_groups_whatever_their_offsets():
    rng = np.random.default_rng(0)
    targets = rng.random((3, 4))[np.arange(12) % 3].astype(np.float32)

    def objectives(x, offsets):
        return ((x[None] - targets) ** 2).sum(1) + offsets

    offsets = rng.uniform(0, 9, 12)
    problem = emo.Problem(objectives, emo.Real(0, 1, n_var=4), data=offsets)
    result = emo.run(emo.CluSO(60), problem, seeds=10, evaluations=12_000, history=1)
    assert np.median(result.score("cover")) == pytest.approx(offsets.sum(), abs=1e-3)
    assert (np.diff(cover(result.history.f)) <= 1e-5).all() and result.f.shape == (10, 3, 12)
    with pytest.raises(emo.InputError, match="swarm of 3, CluSO's k"):
        emo.run(emo.CluSO(3), problem, evaluations=100)
