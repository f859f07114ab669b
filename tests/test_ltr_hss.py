from pathlib import Path

import jax
import moocore
import numpy as np
import optax
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

import evojax_mo as emo
from evojax_mo.learned import LTRHSS, greedy_labels, sphere_sets
from evojax_mo.learned._hss_features import teacher_features

SETS = sphere_sets(8, 5, 40, seed=77)


def volumes(sets, rows):
    return np.array([moocore.hypervolume(f[i], ref=1.1) for f, i in zip(sets, rows, strict=True)])


def test_generated_sets_lie_on_one_sphere_each():
    from scipy.optimize import brentq

    for i, f in enumerate(SETS):
        f = 1 - f if i % 2 else f
        p = brentq(lambda p, f=f: (f[0] ** p).sum() - 1, 0.5, 2)
        np.testing.assert_allclose((f**p).sum(1), 1, rtol=1e-6)
    np.testing.assert_array_equal(sphere_sets(3, 5, 40, seed=77), SETS[:3])


def paper_features(f, picked):
    f = 1.1 * (f - f.min(0)) / (1.1 - f.min(0))
    sides = 1 - f / 1.1
    columns = [*sides.T, sides.prod(1) / sides.prod(1).max()]
    for values in 1 - cdist(f, f[picked], "cosine"), cdist(f, f[picked]):
        columns += [g(values, 1) if len(picked) else 0 * f[:, 0] for g in (np.min, np.max, np.mean)]
    return np.stack(columns, 1)


def test_the_linear_model_follows_the_papers_features_and_algorithm():
    model, f, picked = LTRHSS.pretrained(5, "linear"), SETS[0], []
    assert model.layers[0][0].shape == (5 + 7, 1)
    for _ in range(20):
        worth = paper_features(f, picked) @ model.layers[0][0][:, 0]
        worth[picked] = -np.inf
        picked.append(int(worth.argmax()))
    assert model.select(f, 20, 1.1).tolist() == picked
    found = jax.jit(teacher_features, static_argnums=0)(
        "linear", f, np.full(5, 1.1), np.array(picked)
    )
    np.testing.assert_allclose(found, [paper_features(f, picked[:i]) for i in range(20)], atol=1e-5)


def test_the_loss_is_the_lists_likelihood():
    f = SETS[0]
    order = greedy_labels([f], 1)
    model = LTRHSS.train([f], order, utility="linear", steps=2, optimizer=optax.sgd(0))
    worth = paper_features(f, []) @ model.layers[0][0][:, 0]
    np.testing.assert_allclose(model.losses, logsumexp(worth) - worth[order[0, 0]], rtol=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("utility", ["linear", "neural"])
def test_training_learns_to_beat_the_baselines_and_is_saved(utility, tmp_path):
    sets = sphere_sets(40, 5, 40)
    model = LTRHSS.train(sets, greedy_labels(sets), utility=utility, steps=150)
    assert model.losses[-20:].mean() < 0.85 * model.losses[0]
    rows = LTRHSS.load(model.save(tmp_path)).select(SETS, 10, 1.1)
    np.testing.assert_array_equal(rows, model.select(SETS, 10, 1.1))
    exact = volumes(SETS, greedy_labels(SETS, 10))
    for baseline in emo.subset.distance_based, emo.subset.k_means, emo.subset.at_random:
        assert (volumes(SETS, rows) / exact).mean() > (
            volumes(SETS, baseline(SETS, 10)) / exact
        ).mean()


@pytest.mark.parametrize("n_obj", [5, 8, 10, 12])
def test_shipped_models_come_near_exact_greedy_on_regular_and_inverted_fronts(n_obj):
    sets = sphere_sets(6, n_obj, 30, seed=77)
    exact = volumes(sets, greedy_labels(sets, 12))
    for utility, least in ("linear", 0.93), ("neural", 0.99):
        shares = volumes(sets, LTRHSS.pretrained(n_obj, utility).select(sets, 12, 1.1)) / exact
        assert min(shares[::2].mean(), shares[1::2].mean()) > least


def test_the_authors_test_sets(shared_data):
    sets = np.load(shared_data / "ltr-hss" / "m8.npz")["points"]
    for utility, least in ("linear", 1.812), ("neural", 1.819):
        assert volumes(sets, LTRHSS.pretrained(8, utility).select(sets, 50, 1.1)).mean() >= least


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_the_choice_ignores_scale_sign_and_the_order_of_objectives(seed):
    rng, model = np.random.default_rng(seed), LTRHSS.pretrained(5)
    scale, shift = 10 ** rng.uniform(-6, 9, 5) * rng.choice([-1, 1], 5), rng.normal(size=5)
    moved = (SETS[..., rng.permutation(5)] + shift) * scale
    rows = model.select(moved, 10, (1.1 + shift) * scale, maximize=scale < 0)
    np.testing.assert_array_equal(rows, model.select(SETS, 10, 1.1))


def test_selection_can_be_traced():
    model = LTRHSS.pretrained(5)
    rows = jax.jit(jax.vmap(lambda f: model.select(f, 10, 1.1)))(SETS)
    np.testing.assert_allclose(
        volumes(SETS, np.asarray(rows)), volumes(SETS, model.select(SETS, 10, 1.1)), rtol=1e-3
    )


@pytest.mark.thorough
def test_the_algorithm_beats_nsga2_with_many_objectives():
    problem = emo.get_problem("dtlz2", n_var=10, n_obj=6)
    ours, theirs = (
        emo.run(algorithm(30), problem, seeds=4, evaluations=3000).score("hypervolume", 1.1)
        for algorithm in (emo.learned.LTREMOA, emo.NSGA2)
    )
    assert ours.min() > theirs.max() + 0.3


def test_format_1_opens_whole():
    model = LTRHSS.load(Path(__file__).parent / "formats" / "ltr-hss-1")
    assert (model.utility, model.n_obj, len(model.losses)) == ("neural", (5,), 200)
    assert (
        volumes(SETS, model.select(SETS, 10, 1.1)) / volumes(SETS, greedy_labels(SETS, 10))
    ).mean() > 0.98


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: LTRHSS.pretrained(8).select(SETS, 3, 1.1),
            "for 8 objectives, but the points have 5",
        ),
        (lambda: LTRHSS.pretrained(5).select(SETS, 41, 1.1), "With 40 points"),
        (lambda: LTRHSS.pretrained(6, "linear"), "evojax-mo train"),
        (lambda: LTRHSS.train(SETS[:, :1], [[0]] * 8), "points >= 2"),
        (lambda: LTRHSS.train(SETS, [[0, 0]] * 8), "different indices"),
        (lambda: LTRHSS.train(SETS, [[0, 1]]), r"shape \(8, k\)"),
        (lambda: greedy_labels(np.where(SETS > 0.5, np.nan, SETS)), "is NaN"),
        (
            lambda: emo.run(
                emo.learned.LTREMOA(model=LTRHSS.pretrained(5)),
                emo.get_problem("zdt1"),
                evaluations=100,
            ),
            "for 5 objectives",
        ),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(emo.InputError, match=message):
        call()
