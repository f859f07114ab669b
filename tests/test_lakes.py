"""Lake records, the oxygen simulator and MCES."""

import csv
import datetime
import json
from pathlib import Path

import jax
import numpy as np
import pytest

import evojax_mo as emo
from evojax_mo.applications import lakes
from evojax_mo.applications.lakes import _search
from evojax_mo.cli import main
from evojax_mo.io._dates import daily_dates

LAKES = lakes.generate(1, years=3)


def columns_of(lake, **changes):
    layered = {
        name: np.where(lake.stratified, lake.columns[name], np.nan) for name in lakes._lake.LAYERED
    }
    return (
        lake.columns
        | layered
        | dict(zip(("do_epi", "do_hypo"), lake.observed.T, strict=True))
        | changes
    )


def write(path, lake, spelling="%d/%m/%Y", skip=()):
    columns = columns_of(lake)
    rows = [
        [day.strftime(spelling), *(f"{v:.7g}".replace(".", ",").replace("nan", "NA") for v in row)]
        for day, *row in zip(lake.dates.tolist(), *columns.values(), strict=True)
    ]
    lines = [";".join(row) for i, row in enumerate(rows) if i not in skip]
    path.write_text(
        "\n".join(["Our lake", ";".join(["Date", *map(str.upper, columns)]), *lines]), "utf-16"
    )
    return path


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%y",
        "%A, %B %d, %Y",
        "%Y%m%d",
        "%Y/%m/%d 00:00:00",
        "%Y-%m-%dT12:00Z",
    ],
)
def test_spellings_of_dates(spelling):
    days = [datetime.date(2019, 3, 1 + i) for i in range(9)]
    assert (
        daily_dates("f", [(i, day.strftime(spelling)) for i, day in enumerate(days)]).tolist()
        == days
    )


def test_doubtful_dates_are_named():
    assert str(daily_dates("f", [(1, "43525")])[0]) == "2019-03-01"
    for cell, message in ("03/04/2019", "may come first"), ("2019-02-30", "line 7.*not a date"):
        with pytest.raises(emo.InputError, match=message):
            daily_dates("f", [(7, cell)])


def test_gaps_are_bridged_or_refused(tmp_path):
    (whole,), lake = LAKES, lakes.read(write(tmp_path / "a.csv", LAKES[0], skip=range(200, 203)))
    assert (lake.dates == whole.dates).all() and (lake.stratified == whole.stratified).all()
    np.testing.assert_allclose(
        lake.columns["rain"][199:204], np.linspace(*whole.columns["rain"][[199, 203]], 5), atol=1e-6
    )
    assert lake.filled == 3 * len(lake.columns)
    with pytest.raises(emo.InputError, match="over 120 days after 2000-07-18"):
        lakes.read(write(tmp_path / "a.csv", whole, skip=range(200, 400)))
    with pytest.raises(emo.InputError, match="needs 48"):
        lakes.fit(whole, until="2000-02-01")
    with pytest.raises(emo.InputError, match="features"):
        lakes.fit(
            lakes.Lake(
                "a",
                whole.dates,
                columns_of(whole, **{f"x{i}": whole.columns["rain"] for i in range(40)}),
            )
        )


def test_the_simulator_keeps_a_budget_of_mass_and_its_rates_are_recovered():
    (lake,), rates = LAKES, (0.2, -0.05, 0.7)
    c, oxygen, masses, expected = lake.columns, lakes.simulate(lake, rates), None, []
    for t, layered in enumerate(lake.stratified):
        total, area = c["volume_total"][t], c["area_surface"][t]
        below, (warm, cold) = (
            c["volume_hypo"][t] * layered,
            (c[f"temperature_{n if layered else 'total'}"][t] for n in ("epi", "hypo")),
        )
        full = 14.652 - 0.41022 * warm + 0.007991 * warm**2 - 0.000077774 * warm**3
        if t:
            rising = masses[2] - below
            moved = rising * expected[-1][int(rising > 0)]
        upper, lower = (
            ((masses[0] + moved) / (total - below), (masses[1] - moved) / max(below, 1))
            if t
            else (full, full)
        )
        piston = 0.24 * (2.07 + 0.215 * c["wind"][t] ** 1.7) * (c["airtemp"][t] > 0 or warm > 4)
        upper += rates[0] * 1.08 ** (warm - 20) + min(
            1, piston / (c["thermocline_depth"][t] if layered else total / area)
        ) * (full - upper)
        if layered:
            lower = max(
                0,
                lower
                + (rates[1] - rates[2] * c["area_thermocline"][t] / below) * 1.08 ** (cold - 20),
            )
        else:
            lower = upper = upper - rates[2] * area / total * 1.08 ** (cold - 20)
        expected.append((upper, lower))
        masses = upper * (total - below), lower * below, below
    np.testing.assert_allclose(oxygen, expected, atol=1e-3)
    oxygen[730:] = 0
    measured = lakes.Lake(
        "a", lake.dates, columns_of(lake, do_epi=oxygen[:, 0], do_hypo=oxygen[:, 1])
    )
    assert lakes.calibrate(measured, "2001-12-01")[0] == pytest.approx(0.2, abs=0.005)
    np.testing.assert_allclose(
        lakes.simulate(lake, lakes.calibrate(measured, "2001-12-01")), expected, atol=0.02
    )


def test_size_classes_are_balanced_and_ordered():
    given = lakes.generate(8, years=1)
    assert lakes.size_classes(given[::-1]).tolist() == [3, 3, 2, 2, 1, 1, 0, 0]
    assert sorted(np.bincount(lakes.size_classes(given[:7], 3))) == [2, 2, 3]


def test_crossover_takes_the_most_relevant_and_mutation_resets_the_weak():
    sums = np.array([[0.1, 0.9, 0.1, -0.8], [0.9, 0.3, 0.15, 0.4]], np.float32)
    members = _search.Genome(
        np.array([[0] * 4, [1] * 4], np.int32), sums, 0 * sums + [[0, 0, 1, 0]]
    )
    own = _search.Genome(*(a[0] for a in members))
    child, count = _search._bred(lakes.MCES(mutation_rate=1), own, members, jax.random.key(0), 1)
    assert (
        count == 1 and child.operations[2] != 1 and child.operations[1] == child.operations[3] == 0
    )
    np.testing.assert_allclose(child.sums, [0.1, 0.9, 0.5, -0.8])
    assert child.clocks[2] == 0
    paper = lakes.MCES(relevance_rate=1e-3, shrinkage=0.5)
    assert paper._relevance(-0.5, 40_000.0) == pytest.approx(
        -0.5 + 0.5 * 1e-3**1.3 * 40_000**0.8, rel=1e-5
    )


@pytest.mark.thorough
def test_the_command_trains_predicts_and_never_reads_held_out_days(tmp_path):
    (lake,), out = LAKES, tmp_path / "out"
    words = [
        "find",
        "oxygen",
        str(write(tmp_path / "=mine.csv", lake)),
        "--until",
        "2002",
        "--generations",
        "3",
    ]
    assert main([*words, "--out", str(out)]) == 0
    with (out / "predictions.csv").open() as file:
        rows = list(csv.DictReader(file))
    ours = np.array([[row["predicted_epi"], row["predicted_hypo"]] for row in rows], float)
    rmse = np.sqrt(np.nanmean((ours - lake.observed)[731:] ** 2))
    assert rows[0]["lake"] == "'=mine" and rmse < np.sqrt(np.nanvar(lake.observed, 0).mean())
    assert json.loads((out / "summary.json").read_text())["rmse"] == pytest.approx(rmse, abs=1e-3)
    read, model = lakes.read(words[2]), lakes.Model.load(out / "model")
    np.testing.assert_allclose(model.predict(read), ours, atol=1e-3)
    read.observed[731:] += 5
    assert (
        lakes.fit(read, model.settings, until=2002, progress=False).predict(read)
        == model.predict(read)
    ).all()


def test_a_saved_model_of_version_1_opens():
    folder = Path(__file__).parent / "formats" / "lake-model-1"
    expected = np.loadtxt(folder / "predicted.txt")
    np.testing.assert_allclose(
        lakes.Model.load(folder).predict(LAKES[0])[::100], expected, atol=1e-3
    )


@pytest.mark.thorough
def test_planted_pairs_are_recovered_and_help():
    given = lakes.generate(1)
    found, plain = (
        lakes.find(given, lakes.MCES(interactions=own), until=2005) for own in (True, False)
    )
    assert found.figures["rmse"] < min(plain.figures["rmse"], found.figures["simulator_rmse"])
    top = found.to_frame("interactions").groupby("layer").head(5)
    assert (
        sum(
            (a, b) in lakes.PLANTED[layer]
            for a, b, layer in zip(top.a, top.b, top.layer, strict=True)
        )
        >= 3
    )


def test_a_real_lake_reads(shared_data):
    lake = lakes.read(shared_data / "mces-lakes" / "ntl" / "Mendota.csv.gz")
    assert len(lake.dates) == 7305 and lake.observed[198].tolist() == [11.926, 0.57275]
