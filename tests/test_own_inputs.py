"""Directions, tables of points and failures, in the forms in which people give them."""

import functools
import json

import jax
import numpy as np
import pandas as pd
import pytest

import evojax_mo as emo
from evojax_mo.cli import main
from evojax_mo.indicators import cover, hypervolume, igd_plus

NAN = float("nan")
BOX = emo.Real(0, 1, n_var=2)
DESIGN = emo.Mixed(
    width=emo.Real(0, 1),
    f1=emo.Integer(0, 9, n_var=2),
    metal=emo.Categorical(["tin", None, 7]),
)
PROBLEM_FILE = """
import evojax_mo as emo
problem = emo.Problem.from_host(
    lambda x: (x[0], x[0] - x[1] ** 2), emo.Real(0, 1, n_var=2), 2, maximize=[False, True]
)
"""


@pytest.mark.thorough
def test_a_metric_is_given_the_directions_unless_it_has_its_own():
    problem = emo.Problem.from_host(lambda x: x, BOX, 2, maximize=[False, True])
    metrics = {
        "plain": functools.partial(hypervolume, reference=[2, -1]),
        "own": functools.partial(hypervolume, reference=[2, 2], maximize=False),
    }
    result = emo.run(emo.NSGA2(4), problem, evaluations=4, metrics=metrics, progress=False)
    assert result.metrics["plain"][0, -1] == pytest.approx(result.score("hypervolume", [2, -1])[0])
    assert result.metrics["own"][0, -1] == pytest.approx(hypervolume(result.f[0], [2, 2]))


def test_our_own_tables_keep_their_directions(tmp_path, monkeypatch, capsys):
    def volume(path):
        capsys.readouterr()
        assert main(f"score {path} --reference 2,-2 --json".split()) == 0
        return json.loads(capsys.readouterr().out)["sets"][0]["hypervolume"]

    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PROBLEM_FILE)
    assert (
        main(
            [
                "run",
                "nsga2",
                "mine.py",
                "--population-size",
                "4",
                "--evaluations",
                "40",
                "--out",
                "out",
            ]
        )
        == 0
    )
    expected = emo.load("out").score("hypervolume", [2, -2])[0]
    table = pd.read_csv("out/fronts.csv")
    table.to_csv("copied.csv", index=False)
    table.drop(columns="maximize").to_csv("out/fronts.csv", index=False)  # As it was first written.
    assert main(["select", "copied.csv", "-k", "9", "--out", "chosen.csv"]) == 0
    for path in "copied.csv", "out/fronts.csv", "chosen.csv":
        assert volume(path) == pytest.approx(expected)
    assert list(pd.read_csv("chosen.csv")).count("maximize") == 1


def test_an_infinitely_good_point_is_never_dropped():
    f = np.array([[[1, 1], [-np.inf, 0]], [[1, 1], [-np.inf, 3]], [[1, 1], [np.inf, 0]]])
    for measure in hypervolume, jax.jit(hypervolume):
        assert measure(f, np.array([2.0, 2.0])).tolist() == [np.inf, 1, 1]
    assert hypervolume(-f[0], [-2, -2], maximize=True) == np.inf
    assert hypervolume(f[0], [2, 2], mask=[True, False]) == 1
    with pytest.raises(emo.InputError, match="infinitely good"):
        igd_plus(f, [[0, 0]])
    assert np.isnan(jax.jit(cover)(f)).tolist() == [True, True, False]


TABLE = {
    "Metal": ["7", NAN],
    "f1[1]": [2, 4],
    "note": ["a", "b"],
    "f1[0]": [1, 3],
    "width": [0.5, 1],
}


@pytest.mark.parametrize(
    "points",
    [
        pd.DataFrame(TABLE),
        pd.DataFrame(TABLE).to_records(),
        [row for _, row in pd.DataFrame(TABLE).iterrows()],
        pd.DataFrame({"metal": [7, None], "f1": [[1, 2], [3, 4]], "width": [0.5, 1]}, dtype=object),
        {"metal": [7, None], "f1": [[1, 2], [3, 4]], "width": [0.5, 1]},
    ],
)
def test_a_table_is_read_by_its_names(points):
    assert DESIGN.encode(points).tolist() == [[0.5, 1, 2, 2], [1, 3, 4, 1]]


@pytest.mark.parametrize(
    "space",
    [
        emo.Mixed(f1=emo.Real(0, 1), seed=emo.Integer(0, 9), metal=emo.Categorical(["a", "b"])),
        emo.Real(0, 1, n_var=11),
        emo.Binary(3, labels=["rope", "tent", "map"]),
        emo.Permutation(3, labels=[30, 10, 20]),
    ],
)
def test_a_results_own_table_gives_its_points_back_in_any_order(space):
    x = np.asarray(jax.jit(space.sample, static_argnums=1)(jax.random.key(0), 4))
    named = {
        f"{k} (variable)" if k in ("f1", "seed") else k: v for k, v in space.columns(x).items()
    }
    table = pd.DataFrame({"seed": 5, "f1": 0.0, **named}).iloc[:, ::-1]
    np.testing.assert_array_equal(space.encode(table), x)


def test_a_table_without_the_names():
    assert BOX.encode(pd.DataFrame({"x1": [1.0], "x0": [0.0]})).tolist() == [[0, 1]]
    assert BOX.encode(pd.DataFrame({"b": [1.0], "a": [0.0]})).tolist() == [[1, 0]]
    named = emo.Mixed(a=emo.Real(0, 1), b=emo.Real(0, 1))
    with pytest.raises(emo.InputError, match="no column 'a'"):
        named.encode(pd.DataFrame({"b": [0.1], "c": [0.2]}))
    with pytest.warns(emo.RunWarning, match="in the order a, b"):
        named.encode(pd.DataFrame({"p": [0.1], "q": [0.2]}))


@pytest.mark.parametrize("n_constraints", [0, 2])
@pytest.mark.parametrize(
    "failure", [NAN, np.float32(NAN), np.inf, [NAN], np.array(NAN), (NAN, NAN)]
)
def test_one_nan_marks_a_failure(failure, n_constraints):
    problem = emo.Problem.from_host(lambda x: failure, BOX, 2, n_constraints=n_constraints)
    assert np.isnan(problem.evaluate([[0, 0], [1, 1]])).all()


@pytest.mark.thorough
def test_one_nan_may_stand_for_a_row_or_a_batch():
    def evaluate(answer):
        problem = emo.Problem.from_host(lambda x: answer, BOX, 2, vectorized=True)
        return np.isnan(problem.evaluate(np.zeros((3, 2)))).all(1).tolist()

    assert evaluate(NAN) == [True] * 3 and evaluate([NAN, (1, 2), NAN]) == [True, False, True]
    optimizer = emo.AskTell(emo.NSGA2(4), BOX, 2)
    optimizer.ask(1)
    optimizer.tell(NAN)
    optimizer.ask()
    optimizer.tell([(1, 2), NAN, (2, 1)])
    with pytest.warns(emo.RunWarning, match="2 of 4"):
        optimizer.result()
