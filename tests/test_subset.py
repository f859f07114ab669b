import jax
import moocore
import numpy as np
import pytest
from helpers import adjustable, assert_same, repeats
from scipy.spatial.distance import cdist

import evojax_mo as emo
from evojax_mo.kernels.free_space import FreeSpace
from evojax_mo.subset import _greedy


def plain_greedy(score, n, k):
    chosen = []
    for _ in range(k):
        chosen.append(
            max((i for i in range(n) if i not in chosen), key=lambda i: score([*chosen, i]))
        )
    return chosen


def sphere(m, n=30):
    return np.random.default_rng(m).dirichlet(np.ones(m), n) ** 0.5


@pytest.mark.parametrize("m", [2, 3, 5])
def test_lazy_selections_equal_plain_greedy_ones(m):
    f = sphere(m)
    expected = plain_greedy(lambda rows: moocore.hypervolume(f[rows], ref=1.1), 30, 12)
    assert emo.subset.greedy_hypervolume(f, 12, 1.1).tolist() == expected
    assert emo.subset.greedy_hypervolume(-f, 12, -1.1, maximize=True).tolist() == expected
    traced = jax.jit(lambda f: emo.subset.greedy_hypervolume(f, 12, 1.1))(np.stack([f, f[::-1]]))
    assert traced.tolist() == [expected, [29 - i for i in expected]]
    target = sphere(m, 200)[::-1][:170]
    expected = plain_greedy(lambda rows: -moocore.igd(f[rows], target), 30, 12)
    assert emo.subset.greedy_igd(f, 12, target).tolist() == expected


def test_distance_based_selection_takes_the_farthest_point():
    f = sphere(3) * [1, 10, 100]
    unit = (f - f.min(0)) / np.ptp(f, axis=0)
    expected = [int(f[:, 1].argmin())]
    for _ in range(9):
        expected.append(int(cdist(unit, unit[expected]).min(1).argmax()))
    assert emo.subset.distance_based(f, 10, start=1).tolist() == expected


@pytest.mark.parametrize(
    "select",
    [
        lambda f, k, **options: emo.subset.greedy_hypervolume(f, k, 9, **options),
        lambda f, k, **options: emo.subset.greedy_hypervolume_estimate(f, k, 9, **options),
        lambda f, k, **options: emo.learned.LTRHSS.pretrained(2).select(f, k, 9, **options),
        emo.subset.k_means,
        emo.subset.at_random,
        emo.subset.greedy_igd,
        emo.subset.distance_based,
    ],
)
def test_repeats_masks_and_nan_never_give_an_index_twice(select):
    f = np.array([[1, 1], [1, 1], [np.nan, 0], [0, 0], [2, 2], [20, 20]])
    chosen = select(f, 6, mask=np.arange(6) != 3)
    assert sorted(chosen[:4]) == [0, 1, 4, 5] and sorted(chosen[4:]) == [2, 3]
    with pytest.raises(emo.InputError, match="With 6 points"):
        select(f, 7)


def test_the_published_greedy_order(shared_data):
    data = np.load(shared_data / "ltr-hss" / "m8.npz")
    chosen = emo.subset.greedy_hypervolume(data["points"][:2], 30, 1.1)
    np.testing.assert_array_equal(chosen, data["greedy_order"][:2, :30])


def brute_front(f):
    """The distinct non-dominated rows, by comparing each row with every survivor."""
    left, best = np.unique(f, axis=0).T.copy(), []
    while left.size:
        best.append(left[:, 0].copy())
        left = left.compress((left < left[:, :1]).any(0), axis=1)
    return np.array(best)


@pytest.mark.thorough
def test_an_unbounded_archive_over_100000_evaluations_equals_brute_force():
    inner, seen = emo.get_problem("dtlz1"), []

    def record(f):
        seen.append(np.array(f))
        return f

    def objectives(x):
        f = inner.evaluate(x)
        return jax.pure_callback(record, f, f, vmap_method="expand_dims")

    problem = emo.Problem(objectives, inner.space)
    seen.clear()
    result = emo.run(emo.NSGA2(500), problem, evaluations=100_000, archive=True, progress=False)
    f = np.concatenate(seen)
    assert len(f) == 100_000 and result.archive.mask.sum() > 2000
    np.testing.assert_array_equal(result.archive.front()[1], brute_front(f))
    assert result.archive.mask.sum() == len(result.archive.front()[1])


@pytest.mark.thorough
@pytest.mark.parametrize("name", [*repeats("nsga2"), "moead"])
def test_archives_watch_without_interfering_however_the_run_is_driven(name, tmp_path):
    algorithm, problem = emo.get_algorithm(name, population_size=10), adjustable(least=0.3)
    options = {"seeds": 2, "evaluations": 405, "progress": False}
    whole = emo.run(algorithm, problem, archive=True, **options)
    bounded = emo.run(algorithm, problem, archive=7, **options)
    assert_same(whole, bounded)
    assert (bounded.archive.mask.sum(1) == 7).all() and (whole.archive.mask.sum(1) > 10).all()
    volumes = [part.score("hypervolume", 2) for part in (whole.archive, whole, bounded.archive)]
    assert (volumes[0] > volumes[1]).all() and (volumes[2] > 0.9 * volumes[0]).all()
    assert (whole.archive.x[whole.archive.mask][:, 0] >= np.float32(0.3)).all()
    assert_same(whole.archive, emo.load(whole.save(tmp_path / "result")).archive)

    def optimizer():
        settings = {"evaluations": 35, "archive": True, "checkpoint": tmp_path / "live"}
        return emo.AskTell(algorithm, problem.space, 2, **settings)

    told = []
    while not (live := optimizer()).done:
        told.append(live.ask()[:, :2].astype(np.float32) * [1, -1])
        live.tell(told[-1])
    np.testing.assert_array_equal(live.result().archive.front()[1], brute_front(np.vstack(told)))


@pytest.mark.parametrize("m", [4, 7])
def test_free_cells_give_exact_gains_with_ties_and_empty_boxes(m):
    rng = np.random.default_rng(m)
    for boxes in rng.integers(0, 5, (25, m)).astype(float), sphere(m):
        free, total = FreeSpace(boxes), 0
        for i in range(len(boxes)):
            total += free.gain(i)
            free.cover(i)
            assert total == pytest.approx(moocore.hypervolume(-boxes[: i + 1], ref=0), rel=1e-12)


def test_greedy_selection_goes_on_when_the_cells_outgrow_their_memory(monkeypatch):
    expected = emo.subset.greedy_hypervolume(sphere(6), 20, 1.1)
    monkeypatch.setattr(_greedy, "_MAX_CELL_VALUES", 500)
    np.testing.assert_array_equal(emo.subset.greedy_hypervolume(sphere(6), 20, 1.1), expected)


def test_estimated_greedy_selection_approaches_the_exact_one():
    estimated = emo.subset.greedy_hypervolume_estimate(sphere(3), 4, 1.1, directions=100_000)
    np.testing.assert_array_equal(estimated, emo.subset.greedy_hypervolume(sphere(3), 4, 1.1))


def test_k_means_takes_the_middle_of_each_cluster():
    cross = np.array([[1, 0], [0, 1], [0, 0], [-1, 0], [0, -1]])
    f = np.concatenate([cross + centre for centre in ([0, 20], [10, 10], [20, 0])])
    assert sorted(emo.subset.k_means(f, 3)) == [2, 7, 12]
