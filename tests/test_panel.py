"""Indicators that disagree, in Python, on the command line and in a study's report."""

import json
from pathlib import Path

import moocore
import numpy as np
import pytest
from helpers import adjustable
from scipy.stats import kendalltau

import evojax_mo as emo
from evojax_mo.cli import main

FRONT = np.linspace([0, 1], [1, 0], 21)
# The first is spread but behind the front; the second is on it, but only in the middle.
SETS = {"wide": [FRONT + 0.1], "<narrow>": [FRONT[7:14]], "far": [FRONT + 1]}


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, (f,) in zip("abc", SETS.values(), strict=True):
        np.savetxt(f"{name}.dat", f)
    np.savetxt("front.dat", FRONT)
    return lambda command: (main(command.split()), *capsys.readouterr())


def test_the_eight_values_are_moocores_on_the_fronts_scale():
    rng, scale = np.random.default_rng(0), np.array([100, -2])
    sets = {label: list(rng.random((3, 15, 2)) + 0.4) for label in "abcd"}
    moved = {label: [f * scale + 5 for f in own] for label, own in sets.items()}
    panel = emo.analysis.panel(moved, FRONT * scale + 5, maximize=[False, True])

    def eight(f):
        f = moocore.filter_dominated(f)
        distances = [
            of(f, FRONT) for of in (moocore.igd, moocore.igd_plus, moocore.epsilon_additive)
        ]
        return distances + [moocore.hypervolume(f, ref=r) for r in (1.1, 1.2, 1.5, 100, 1000)]

    expected = np.array([np.mean(list(map(eight, own)), 0) for own in sets.values()])
    np.testing.assert_allclose(panel.means, expected, rtol=1e-12)
    tau = kendalltau(expected[:, 0], -expected[:, 7]).statistic
    assert panel.agreement.igd["hypervolume_1000"] == pytest.approx(tau)


def test_disagreements_and_ties_are_put_in_words():
    panel = emo.analysis.panel(SETS, FRONT)
    assert panel.winners["igd_plus"] == ["<narrow>"] and panel.winners["epsilon"] == ["wide"]
    assert (
        "disagree about the winner" in panel.concerns[0] and "<narrow>" not in panel._repr_html_()
    )
    assert [t.get_text() for t in emo.plots.ranks(panel).axes[0].texts][-1] == "3"
    agreed = emo.analysis.panel({"a": [FRONT + 0.7], "b": [FRONT + 0.8]}, FRONT)
    assert agreed.concerns == ["All are tied by hypervolume at 1.1, hypervolume at 1.2."]
    assert agreed.ranks["hypervolume_1.1"].tolist() == [1.5, 1.5]
    ahead = emo.analysis.panel({k: [FRONT - k] for k in (0, 0.1, 0.2)}, FRONT)
    assert "IGD disagrees" in ahead.concerns[1] and "-1.00" in ahead.concerns[1]


@pytest.mark.thorough
@pytest.mark.xdist_group("studies")
def test_generations_are_ranked_from_a_history():
    result = emo.run(emo.NSGA2(25), adjustable(), seeds=3, evaluations=310, history=4)
    panel = emo.analysis.panel(result)
    assert panel.ranks["hypervolume_1.5"].to_dict() == {25: 4, 125: 3, 225: 2, 310: 1}
    assert len(emo.plots.ranks(panel).axes[0].lines) == 8
    with pytest.raises(emo.InputError, match="history=1"):
        emo.analysis.panel(emo.run(emo.NSGA2(25), adjustable(), evaluations=50))
    with pytest.raises(emo.InputError, match=r"shape \(r, 2\)"):
        emo.analysis.panel(result, np.ones((3, 3)))


def test_score_offers_r2_and_says_when_files_have_no_single_winner(cli):
    found = json.loads(cli("score b.dat --ideal -1,0 --json")[1])
    assert found["sets"][0]["r2_exact"] == pytest.approx(moocore.r2_exact(FRONT[7:14], ref=[-1, 0]))
    found = json.loads(cli("score a.dat --indicators exact-r2,cover --front front.dat --json")[1])
    assert found["ideal"] == [0, 0] and found["sets"][0]["cover"] == pytest.approx(0.2)
    code, _, error = cli("score b.dat --ideal 0.4")
    assert code == 2 and "better than the ideal" in error
    assert "disagree" in cli("score a.dat b.dat --front front.dat --indicators panel")[2]
    assert "disagree" not in cli("score a.dat c.dat --front front.dat --indicators panel")[2]


def test_select_drops_resistant_rows(cli):
    Path("rows.csv").write_text("name,cost,mass\nA,0.999,90\nB,1,2\nC,2,1\nD,3,3\n")
    assert cli("select rows.csv -k all --max-trade-off 10")[1].split()[1:] == [
        "B,1.0,2.0",
        "C,2.0,1.0",
    ]
    assert cli("select rows.csv -k 2 --method energy")[1].split()[1:] == [
        "A,0.999,90.0",
        "C,2.0,1.0",
    ]


def test_a_study_scores_r2_and_its_report_warns(cli):
    problem = {"name": "zdt1", "front": FRONT, "ideal": -1}
    files = [
        {"label": label, "files": f"{name}.dat"} for label, name in zip(SETS, "ab", strict=False)
    ]
    study = emo.Study(files, problem, indicators=["igd+", "r2_exact"])
    outcome = study.run("out")
    assert outcome.table.r2_exact[0] == pytest.approx(moocore.r2_exact(FRONT + 0.1, ref=[-1, -1]))
    assert outcome.panel("zdt1").winners == {"igd_plus": ["<narrow>"], "r2_exact": ["wide"]}
    page = Path("out/report.html").read_text()
    assert (
        "On zdt1: &lt;narrow&gt; by IGD+; wide by exact R2." in page
        and "Ideal point (-1, -1)" in page
    )
    assert list(Path("out/figures").glob("indicators-*.svg"))
    for problem, message in (
        ({"name": "dtlz2"}, "two objectives"),
        ({"name": "zdt1", "ideal": 0.5}, "ideal"),
    ):
        with pytest.raises(emo.InputError, match=message):
            emo.Study(["nsga2"], problem, evaluations=200, indicators=["r2_exact"]).run("other")
