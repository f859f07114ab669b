"""External programs: from Python, from the command line, and in a run that is killed."""

import csv
import json
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import evojax_mo as emo
from evojax_mo.cli import main
from evojax_mo.core.errors import ProgramError
from evojax_mo.core.program import read_output

ROOT = Path(__file__).parents[1]


def script(code):
    return emo.Program([sys.executable, "-S", "-c", code])


@pytest.mark.parametrize(
    ("output", "answer"),
    [
        ('{"a": 1}', {"a": 1}),
        (
            '[1] starting\n{"step": 1}\n{\r\n "a": [\r\n [1, 2]\r\n ]\r\n}\r\n[done]\n',
            {"a": [[1, 2]]},
        ),
        ("iteration 3\n[1.5, null, 2e3]", [1.5, None, 2000]),
        ("solving\n1.5 -2e-3\n\n", [1.5, -0.002]),
        ("1.5, 2", [1.5, 2]),
    ],
)
def test_the_answer_is_found_among_other_output(output, answer):
    assert read_output(output) == answer


@pytest.mark.parametrize("output", ["", "done", '{"a": 1', "1,5 2,5", "[" * 100_000])
def test_no_answer_is_a_failure(output):
    with pytest.raises(ProgramError, match="no answer"):
        read_output(output)


def test_values_reach_the_program_as_they_are_and_never_a_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "$(touch made); `touch made` \" ' é > made"
    echo = script("import json; print(json.dumps({'got': json.loads(input())}))")
    candidate = {"name": text, "count": np.int64(2**62 + 1), "shares": np.array([0.1, 0.2])}
    assert echo(candidate) == {"got": {"name": text, "count": 2**62 + 1, "shares": [0.1, 0.2]}}
    assert not list(tmp_path.iterdir())


def test_a_list_holds_the_objectives_and_then_the_constraints():
    problem = emo.Problem.from_host(script("print([1, 2, 3])"), emo.Real(0, 1), 2, n_constraints=1)
    assert problem.evaluate([0.5]).tolist() == [1, 2] and problem.violation([0.5]) == 3


@pytest.fixture
def spring(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(ROOT / "examples" / "spring", tmp_path / "model") / "spring.toml"


@pytest.mark.thorough
def test_the_example_from_the_command_line(spring, capsys):
    command = ["run", "nsga2", str(spring), "--population-size", "12", "--workers", "2", "--log"]
    assert main([*command, "--evaluations", "72", "--out", "first", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["stop_reasons"] == {"budget": 1}
    log = pd.read_csv("first/log.csv")
    is_tight = log["diameter"] / log["wire"] < 4
    assert len(log) == 72 and is_tight.any() and ((log["status"] == "error") == is_tight).all()
    assert set(log["reason"][is_tight]) == {
        "ProgramError: The program exited with status 1. The coil is too tight to be wound."
    }
    assert (log["peening"].isna() == (log["steel"] == "stainless")).all()
    assert (log["wire"] % 0.25 == 0).all() and log["stress"][~is_tight].notna().all()

    feasible = log[log["violation"] == 0]
    for source in "first", "first/fronts.csv":
        assert main(["select", source, "-k", "1", "--weights", "0,1"]) == 0
        (chosen,) = csv.DictReader(capsys.readouterr().out.splitlines())
        assert float(chosen["energy"]) == pytest.approx(feasible["energy"].max())

    assert main([*command, "--known", "first/log.csv", "--evaluations", "12", "--out", "more"]) == 0
    more = emo.load("more")
    assert more.settings["known_evaluations"] == 72 and len(more.log) == 12
    assert more.front()[1][:, 0].min() <= feasible["mass"].min() * (1 + 1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"python"', '"no-such-program"', "There is no program 'no-such-program'"),
        ('"python", "-S", ', "", "is not executable"),
        ("objectives", "objective", "Did you mean 'objectives'"),
        ("low = 20, ", "", "'diameter': The type real needs low"),
        ('"integer"', '"int"', "There is no type 'int'"),
        ('steel = "music wire"', 'steel = "music"', "'music' is not a choice"),
        ('maximize = ["energy"]', 'maximize = ["stress"]', "no objective"),
    ],
)
def test_mistakes_in_the_file(old, new, message, spring, capsys):
    spring.write_text(spring.read_text().replace(old, new))
    assert main(["run", "nsga2", str(spring)]) == 2
    assert message in capsys.readouterr().err


TREACHEROUS = """
import json, os, signal, sys, time
def note(name, text):
    with open(name, "a") as file:
        file.write(f"{text}\\n")
x = json.load(sys.stdin)["x"]
note("processes", f"{os.getpid()} {os.getppid()}")
fate = int(x[0] * 1e6) % 25
time.sleep(600 if fate == 0 else 0.03)
if fate == 1:
    os.kill(os.getppid(), signal.SIGKILL)  # Its worker.
    time.sleep(600)
note("finished", x)
sys.exit(3) if fate == 2 else print([x[0] + x[1], 1 - x[0] + x[1]])
"""
PROBLEM = """
command = ["python", "-S", "simulate.py"]
objectives = ["a", "b"]
variables.x = { low = 0, high = 1, count = 2 }
"""


def lines_of(name):
    return Path(name).read_text().splitlines() if Path(name).exists() else []


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("mode", ["--asynchronous", ""])
def test_killing_a_run_loses_and_repeats_nothing_and_leaves_no_process(
    mode, request, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("simulate.py").write_text(TREACHEROUS)
    Path("problem.toml").write_text(PROBLEM)
    kills, chance = request.config.getoption("--kills"), random.Random(0)
    budget = 40 * (kills + 1)
    words = f"run nsga2 problem.toml --population-size 8 --evaluations {budget} --workers 3 {mode}"
    words += " --timeout 2 --checkpoint saved --log --out result --quiet"
    environment = os.environ | {"PYTHONPATH": str(ROOT), "EVOJAX_MO_CACHE": "compiled"}
    for turn in range(kills + 1):
        enough = len(lines_of("finished")) + chance.randint(10, 25)
        command = [sys.executable, "-m", "evojax_mo", *words.split()]
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as process:
            while turn < kills and len(lines_of("finished")) < enough:
                assert process.poll() is None
                time.sleep(0.005)
            if turn < kills:
                process.kill()
    assert process.returncode == 0

    log, finished = emo.load("result").log, lines_of("finished")
    answered = log[log["status"].isin(["ok", "error"])]
    assert len(log) == budget and len(set(finished)) == len(finished)
    assert sorted(finished) == sorted(map(str, answered[["x[0]", "x[1]"]].to_numpy().tolist()))
    pids = filter(psutil.pid_exists, map(int, " ".join(lines_of("processes")).split()))
    assert [pid for pid in pids if psutil.Process(pid).status() != "zombie"] == []
    assert not list(Path("saved").glob("receipts-*"))
