"""Names, the log, looking into a run's folder, known evaluations, and many starting points."""

import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import assert_identical, assert_same, brute_ranks
from matplotlib.figure import Figure
from simulators import (
    ALGORITHM,
    BRACKET,
    bracket,
    optimizer_of,
    points_in,
    problem_of,
    run,
    values_of,
)

import evojax_mo as emo
from evojax_mo.runner.known import Layout, read_known

pytestmark = pytest.mark.xdist_group("simulators")
FORMATS = Path(__file__).parent / "formats"
EARLIER = np.random.default_rng(5).uniform(BRACKET.lower, BRACKET.upper, (30, 3)).round(2)
TABLE = pd.DataFrame(
    np.hstack([values_of(EARLIER), EARLIER]),
    columns=["mass", "stiffness", "stress", "x1", "x2", "x3"],
)
TRACED = emo.Problem(
    lambda x: {name: bracket(x)[name] for name in ("mass", "stiffness")},
    BRACKET,
    lambda x: {"stress": bracket(x)["stress"]},
    maximize=["stiffness"],
)


def counted(function=bracket, **options):
    calls = []
    return problem_of(lambda x: (calls.append(x), function(x))[1], **options), calls


def front_of(values):
    """Of mass, stiffness and stress, by brute force."""
    best = values[brute_ranks(values[:, :2] * [1, -1], values[:, 2].clip(0)) == 0, :2]
    return best[np.argsort(best[:, 0])]


@pytest.mark.thorough
def test_the_log_has_a_row_for_each_call_and_is_saved_whole(tmp_path):
    def with_extras(x):
        return bracket(x) | {"job": f"=run-{len(calls)}", "modes": x[:2], "seconds": jnp.float32(2)}

    problem, calls = counted(with_extras)
    result = run(ALGORITHM, problem, evaluations=20, log=True)
    log = result.log
    assert " ".join(log.columns) == (
        "seed trial x1 x2 x3 mass stiffness stress violation job modes seconds (output) "
        "status reason seconds"
    )
    np.testing.assert_array_equal(points_in(log), calls)
    np.testing.assert_array_equal(log[["mass", "stiffness", "stress"]], values_of(calls))
    assert log["job"][19] == "=run-20" and log["modes"][0] == calls[0][:2].tolist()
    result.save(tmp_path)
    pd.testing.assert_frame_equal(emo.load(tmp_path).log, log)
    assert run(ALGORITHM, problem, evaluations=20).log is None


@pytest.mark.parametrize(
    ("reshape", "options"),
    [
        (lambda v: ([v["mass"], v["stiffness"]], v["stress"], {"note": "a"}), {}),
        (lambda v: ({"stiffness": v["stiffness"], "mass": v["mass"], "note": "a"}, v), {}),
        (
            lambda v: (
                {"mass": v["mass"], "note": "a", "stiffness": v["stiffness"]},
                {"stress": v["stress"]},
            ),
            {"n_obj": 2, "n_constraints": 1, "maximize": [False, True]},
        ),
    ],
)
def test_every_form_of_answer_means_the_same(reshape, options, tmp_path):
    problem = problem_of(lambda x: reshape(bracket(x)), **options)
    result = run(ALGORITHM, problem, evaluations=16, log=True, checkpoint=tmp_path)
    assert_same(result, run(ALGORITHM, problem_of(), evaluations=16))
    assert set(result.log["note"]) == {"a"} and "stress" in result.log
    assert result.objective_names == emo.load(tmp_path).objective_names == ("mass", "stiffness")


def test_names_reach_tables_and_plots():
    result = run(ALGORITHM, TRACED, evaluations=40)
    assert result.maximize == (False, True) and TRACED.constraint_names == ("stress",)
    table = result.to_frame()
    assert list(table.columns[:4]) == ["seed", "mass", "stiffness", "violation"]
    np.testing.assert_allclose(
        table[["mass", "stiffness"]], values_of(points_in(table))[:, :2], 1e-4
    )
    for draw in emo.plots.fronts, emo.plots.points, emo.plots.attainment:
        (axes,) = draw(result, figure=Figure()).axes
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("mass", "stiffness (max)")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: problem_of(maximize="stifness"), "Did you mean 'stiffness'"),
        (lambda: problem_of(n_obj=2), "also list them"),
        (lambda: problem_of(n_constraints=["mass"]), "given twice"),
        (
            lambda: problem_of(n_obj=2, n_constraints=0, maximize=False).evaluate(EARLIER),
            "has 3 numbers",
        ),
        (
            lambda: problem_of(lambda x: {"mass": 1, "stiffness": 2}).evaluate(EARLIER),
            "lacks 'stress'",
        ),
        (
            lambda: problem_of(lambda x: bracket(x) | {"stress": True}).evaluate(EARLIER),
            "True or False",
        ),
        (
            lambda: emo.Problem(lambda x: x, BRACKET, lambda x: {"a": x[0], "b": x[1] < 1}),
            "True or False",
        ),
        (lambda: emo.Problem(jax.jit(TRACED.objectives), BRACKET, maximize=[False, True]), "sorts"),
    ],
)
def test_wrong_names(make, message):
    with pytest.raises(emo.InputError, match=message):
        make()


@pytest.mark.thorough
def test_a_log_does_not_change_a_traced_run():
    def measured(x, key):
        return TRACED.objectives(x + 0.01 * jax.random.normal(key, (3,)))

    problem = emo.Problem(measured, BRACKET, noisy=emo.Noise(shared_keys=True))
    logged = run(ALGORITHM, problem, evaluations=100, log=True, seeds=2)
    plain = run(ALGORITHM, problem, evaluations=100, seeds=2)
    np.testing.assert_array_equal(logged.x, plain.x)
    np.testing.assert_allclose(logged.f, plain.f, rtol=1e-5)
    assert logged.log["seed"].tolist() == [0] * 100 + [1] * 100


@pytest.mark.thorough
def test_a_running_or_crashed_run_can_be_opened(tmp_path):
    seen = []

    def looks_and_crashes(x):
        if len(calls) > 1:
            seen.append(len(emo.load(tmp_path).log))
        if len(calls) == 21:
            raise MemoryError
        return bracket(x)

    problem, calls = counted(looks_and_crashes)
    with pytest.raises(MemoryError):
        run(ALGORITHM, problem, evaluations=40, checkpoint=tmp_path, known=TABLE[:3])
    assert seen == [*range(1, 21)]
    (journal,) = tmp_path.glob("evaluations-*")
    with journal.open("a") as file:
        file.write('{"seed": 0, "trial": 20, "x": [3.1, ')  # A kill has cut this line short.
    crashed = emo.load(tmp_path)
    assert crashed.stop_reason.tolist() == ["unfinished"] and crashed.evaluations.tolist() == [20]
    np.testing.assert_array_equal(
        crashed.front()[1], front_of(values_of([*EARLIER[:3], *calls[:20]]))
    )

    resumed = run(
        ALGORITHM, problem, evaluations=40, checkpoint=tmp_path, known=TABLE[:3], log=True
    )
    assert len(calls) == 41 and resumed.log["trial"].tolist() == [*range(40)]
    assert_same(resumed, run(ALGORITHM, problem_of(), evaluations=40, known=TABLE[:3]))


def test_a_compiled_runs_checkpoint_can_be_opened(tmp_path):
    result = run(ALGORITHM, TRACED, evaluations=40, seeds=[4, 2], checkpoint=tmp_path)
    opened = emo.load(tmp_path)
    assert opened.seeds.tolist() == [2, 4] and opened.objective_names == ("mass", "stiffness")
    assert_same(result, opened, [1, 0])


def test_the_folders_of_format_3(tmp_path):
    saved = emo.load(FORMATS / "result-3")
    assert saved.stop_reason.tolist() == ["budget"] and saved.log["job"][19] == "job-19"
    np.testing.assert_allclose(
        saved.log[["mass", "stiffness", "stress"]], values_of(points_in(saved.log))
    )
    folder = shutil.copytree(FORMATS / "checkpoint-3-host", tmp_path / "saved")
    assert len(emo.load(folder).log) == 20
    problem, calls = counted(name="f")
    result = run(ALGORITHM, problem, evaluations=30, checkpoint=folder, same_problem=True, log=True)
    assert len(calls) == 10 and result.log["trial"].tolist() == [*range(30)]


def as_file(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.thorough
def test_every_form_of_known_evaluations_gives_the_same_run(tmp_path):
    options = {"evaluations": 5, "archive": True}
    values = values_of(EARLIER)
    problem, calls = counted()
    expected = run(ALGORITHM, problem, known=(EARLIER, values[:, :2], values[:, 2]), **options)
    assert len(calls) == 5 == expected.evaluations[0]
    np.testing.assert_array_equal(
        expected.archive.front()[1], front_of(values_of([*EARLIER, *calls]))
    )

    spreadsheet = TABLE.rename(columns={"mass": "Mass (kg)", "x2": " X2 [mm]"}).assign(who="a; b")
    german = "Runs of May\r\n\r\n" + spreadsheet.to_csv(sep=";", decimal=",", index=False)
    sources = [
        TABLE,
        TABLE.to_dict("list"),
        TABLE.to_dict("records"),
        [TABLE[:9], as_file(tmp_path / "rest.csv", TABLE[5:].to_csv())],
        str(as_file(tmp_path / "german.csv", german, "utf-16")),
    ]
    for known in sources:
        assert_identical(run(ALGORITHM, problem, known=known, **options), expected)
    optimizer = optimizer_of(known=TABLE, **options)
    assert optimizer.result().evaluations.tolist() == [0]
    values = values_of(optimizer.ask())
    optimizer.tell(values[:, :2], values[:, 2])
    assert_identical(optimizer.result(), expected)


@pytest.mark.thorough
def test_a_result_and_its_log_are_not_evaluated_again(tmp_path):
    space = emo.Mixed(teeth=emo.Integer(10, 19), steel=emo.Categorical(["C45", "42CrMo4"]))
    calls = []

    def gear(v):
        calls.append(tuple(v.values()))
        return np.nan if v["teeth"] == 13 else (v["teeth"], len(v["steel"]) / v["teeth"])

    problem = emo.Problem.from_host(gear, space, 2)
    with pytest.warns(emo.RunWarning):
        run(emo.NSGA2(4), problem, evaluations=12, log=True).save(tmp_path)
        result = run(emo.NSGA2(4), problem, evaluations=100, known=tmp_path)
    assert len(set(calls)) == len(calls) == 20 and result.evaluations.tolist() == [8]


@pytest.mark.thorough
def test_a_compiled_run_starts_from_many_known_evaluations_and_computes_their_constraints():
    x = np.random.default_rng(0).uniform(BRACKET.lower, BRACKET.upper, (20_000, 3))
    values = values_of(x)
    result = run(ALGORITHM, TRACED, known=(x, values[:, :2]), evaluations=8, history=1, seeds=2)
    first, feasible = result.history.f[:, 0], values[values[:, 2] <= 0]
    assert result.history.evaluations.tolist() == [[0, 8]] * 2
    np.testing.assert_allclose(first[..., 0].min(1), feasible[:, 0].min(), rtol=1e-6)
    np.testing.assert_allclose(first[..., 1].max(1), feasible[:, 1].max(), rtol=1e-6)
    assert all(
        ((feasible[:, :2] * [1, -1] < 0.9999 * f * [1, -1] - 1).all(1)).sum() == 0 for f in first[0]
    )


def test_huge_whole_numbers_in_a_file_stay_exact(tmp_path):
    space = emo.Integer(2**62, 2**62 + 9)
    path = as_file(tmp_path / "runs.csv", f"x1,f1,f2\n{2**62 + 1},1,2\n{2**62 + 3},2,1\n")
    known = read_known(path, Layout(space, ("f1", "f2"), (), (False, False)))
    assert known.x.tolist() == [[2**62 + 1], [2**62 + 3]]


@pytest.mark.thorough
def test_known_points_outside_the_space_are_left_out_with_a_warning():
    wider = TABLE.copy()
    wider.loc[[4, 20], "x1"] = 12
    with pytest.warns(emo.RunWarning, match="2 of the 30 known points.*row 5"):
        result = run(ALGORITHM, problem_of(), known=wider, evaluations=8)
    assert result.settings["known_evaluations"] == 28


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ((EARLIER, TABLE[["mass", "stiffness"]]), r"constraints \['stress'\]"),
        ((EARLIER, np.zeros((29, 2)), np.zeros(30)), "one row for each"),
        (TABLE.drop(columns="mass"), "no column 'mass'"),
        (TABLE.drop(columns="x2"), "no column 'x2'"),
        ("x1,x2,x3,mass,stiffness,stress\n3,200,0,4 kg,1,0\n", "line 2: mass is '4 kg'"),
        ("x1;x2;x3;mass;stiffness;stress\n3;200;0;4,100;1;0\n", "ambiguous"),
        ("3,200,0,4,1,0\n", "needs a header"),
        (3, "cannot be a int"),
    ],
)
def test_bad_known_evaluations(known, message, tmp_path):
    known = as_file(tmp_path / "runs.csv", known) if isinstance(known, str) else known
    with pytest.raises(emo.InputError, match=message):
        run(ALGORITHM, problem_of(), known=known, evaluations=8)


@pytest.mark.thorough
def test_more_starting_points_than_the_population_holds():
    problem, calls = counted()
    result = run(ALGORITHM, problem, initial=EARLIER, evaluations=30)
    np.testing.assert_array_equal(calls, EARLIER)
    np.testing.assert_array_equal(result.front()[1], front_of(values_of(EARLIER)))
    traced = run(ALGORITHM, TRACED, initial=EARLIER, evaluations=30)
    np.testing.assert_allclose(traced.front()[1], result.front()[1], rtol=1e-5)
    with pytest.raises(emo.InputError, match="below the 30 initial points"):
        run(ALGORITHM, problem, initial=EARLIER, evaluations=29)
