"""Evaluating on workers: the same result on any, every kind of failure, and none left behind."""

import collections
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pytest
from helpers import assert_same, repeats
from simulators import ALGORITHM, BRACKET, bracket, points_in, problem_of, run, values_of

import evojax_mo as emo

pytestmark = pytest.mark.xdist_group("simulators")
LOCK = threading.Lock()
OPTIONS = {"seeds": 2, "evaluations": 44, "log": True}


class MeshError(Exception):
    pass


def uneven(x):
    time.sleep(0.01 * (x[1] % 1))
    return bracket(x) | {"process": os.getpid()}


def treacherous(x):
    """Which way it fails depends on the point alone."""
    fate = int(x[1] * 1000) % 12
    if fate == 0:
        raise MeshError("no mesh")
    if fate == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    if fate == 2:
        helper = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
        helper.wait()
    return np.nan if fate == 3 else bracket(x)


def statuses_for(log):
    fates = {0: "error", 1: "crashed", 2: "timeout", 3: "failed"}
    return [fates.get(int(span * 1000) % 12, "ok") for span in log["x2"]]


def sleepers():
    found = psutil.process_iter(["cmdline", "status"])
    alive = (own for own in found if own.info["status"] != "zombie")
    return [own for own in alive if "import time; time.sleep(600)" in (own.info["cmdline"] or ())]


def is_alive(pid):
    return psutil.pid_exists(pid) and psutil.Process(pid).status() != "zombie"


@pytest.fixture(scope="module")
def alone():
    return run(ALGORITHM, problem_of(), **OPTIONS)


@pytest.fixture(scope="module")
def cluster():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as own, Client(own) as client:
        yield client


def assert_as_alone(result, alone):
    assert_same(result, alone)
    assert result.log[alone.log.columns[:-1]].equals(alone.log[alone.log.columns[:-1]])


def test_processes_give_the_result_of_none_and_are_gone_afterwards(alone):
    result = run(ALGORITHM, problem_of(uneven), workers=3, **OPTIONS)
    assert_as_alone(result, alone)
    processes = set(result.log["process"])
    assert len(processes) == 3 and os.getpid() not in processes
    assert not any(map(is_alive, processes))


@pytest.mark.thorough
def test_a_dask_cluster_gives_it_too(alone, cluster):
    result = run(ALGORITHM, problem_of(uneven), workers=cluster.get_executor(), **OPTIONS)
    assert_as_alone(result, alone)
    assert set(result.log["process"]) == set(cluster.run(os.getpid).values())


def test_seeds_share_the_workers(alone):
    """Twelve calls must be under way at once, and a seed's round has eight."""
    barrier, calls = threading.Barrier(12), []

    def waits_for_others(x):
        calls.append(x)
        if len(calls) <= 12:
            barrier.wait(60)
        return bracket(x)

    with ThreadPoolExecutor(12) as threads:
        assert_as_alone(
            run(ALGORITHM, problem_of(waits_for_others), workers=threads, **OPTIONS), alone
        )


@pytest.mark.thorough
@pytest.mark.parametrize("where", ["processes", *repeats("dask")])
def test_a_simulator_that_hangs_raises_and_kills_its_process(where, request):
    workers = 3 if where == "processes" else request.getfixturevalue("cluster")
    options = {"evaluations": 32, "timeout": 1.5, "catch": MeshError, "log": True}
    options["initial"] = [[4, 300.0005 + fate / 1000, 0] for fate in range(4)]
    with pytest.warns(emo.RunWarning, match="evaluations failed.*The first that gave no answer"):
        result = run(ALGORITHM, problem_of(treacherous), workers=workers, **options)
    log = result.log
    assert log["status"].tolist() == statuses_for(log)
    assert set(log["status"]) == {"ok", "error", "crashed", "timeout", "failed"}
    reasons = dict(zip(log["status"], log["reason"], strict=True))
    assert reasons["error"] == "MeshError: no mesh" and "SIGKILL" in reasons["crashed"]
    assert reasons["timeout"] == "no answer within 1.5 s"
    assert result.failures[0] == (log["status"] != "ok").sum()
    assert not sleepers()


def test_a_death_in_the_standard_librarys_pool_fails_only_its_own_evaluation():
    def deadly(x):
        if int(x[1] * 1000) % 12 == 1:
            os._exit(3)
        return bracket(x)

    with ProcessPoolExecutor(2, get_context("spawn")) as pool, pytest.warns(emo.RunWarning):
        log = run(ALGORITHM, problem_of(deadly), workers=pool, evaluations=24, log=True).log
    expected = [own if own == "crashed" else "ok" for own in statuses_for(log)]
    assert log["status"].tolist() == expected and "crashed" in expected


def test_a_thread_that_hangs_is_left_to_itself():
    release, calls = threading.Event(), []

    def hangs_once(x):
        calls.append(x)
        if len(calls) == 3:
            release.wait()
        return bracket(x)

    with ThreadPoolExecutor(1) as thread, pytest.warns(emo.RunWarning, match="within 0.5 s"):
        result = run(ALGORITHM, problem_of(hangs_once), workers=thread, timeout=0.5, evaluations=16)
    release.set()
    assert result.failures.tolist() == [1]


def test_retries_cost_no_budget(alone):
    tries = collections.Counter()

    def flaky(x):
        tries[x.tobytes()] += 1
        if x[1] % 1 < 0.5 and tries[x.tobytes()] < 3:
            raise ConnectionError("no licence")
        return bracket(x)

    result = run(ALGORITHM, problem_of(flaky), catch=(OSError, MeshError), retries=2, **OPTIONS)
    assert_as_alone(result, alone)
    assert (result.log["attempts"] == np.where(result.log["x2"] % 1 < 0.5, 3, 1)).all()


def test_one_bad_row_of_a_vectorized_function_fails_alone():
    def rows_at_once(x):
        if (x[:, 0] > 8).any():
            raise MeshError
        return bracket(x.T) | {"job": [f"job-{wall:.3f}" for wall in x[:, 0]]}

    with pytest.warns(emo.RunWarning):
        log = run(
            ALGORITHM, problem_of(rows_at_once, vectorized=True), catch=MeshError, **OPTIONS
        ).log
    assert ((log["status"] == "error") == (log["x1"] > 8)).all()
    sound = log[log["status"] == "ok"]
    assert sound["job"].tolist() == [f"job-{wall:.3f}" for wall in sound["x1"]]


def test_an_exception_that_is_not_to_be_caught_arrives_with_its_traceback():
    def wrong(x):
        raise MeshError("no mesh")

    with pytest.raises(MeshError, match="no mesh") as caught:
        run(ALGORITHM, problem_of(wrong), workers=1, catch=OSError, evaluations=16)
    notes = " ".join(caught.value.__notes__)
    assert "in wrong" in notes and "catch=MeshError" in notes


@pytest.mark.parametrize(("sound_every", "calls_made"), [(10**6, 25), (40, 74), (4, 200)])
def test_a_run_stops_early_only_if_nearly_everything_fails(sound_every, calls_made):
    calls = []

    def mostly_broken(x):
        calls.append(x)
        if len(calls) % sound_every != 3 or sound_every > 1000:
            raise MeshError("no mesh")
        return bracket(x)

    def start():
        return run(ALGORITHM, problem_of(mostly_broken), catch=Exception, evaluations=200)

    if sound_every == 4:
        with pytest.warns(emo.RunWarning):
            start()
    else:
        with pytest.raises(emo.EvaluationError, match=r"(?s)Traceback.*in mostly_broken"):
            start()
    assert len(calls) == calls_made


def test_a_checkpoint_of_nothing_but_failures_does_not_stand_in_the_way(alone, tmp_path):
    with pytest.raises(emo.EvaluationError, match="ZeroDivisionError"):
        run(ALGORITHM, problem_of(lambda x: 1 / 0), catch=Exception, checkpoint=tmp_path, **OPTIONS)
    (aside,) = tmp_path.glob("failed-*")
    assert emo.load(aside).log["status"].tolist() == ["error"] * 25
    assert_as_alone(run(ALGORITHM, problem_of(), checkpoint=tmp_path, **OPTIONS), alone)


class SimulatedCluster(Executor):
    """Workers in simulated time. A call ends only once every worker is busy, or nothing comes."""

    def __init__(self, size):
        self._max_workers, self.running, self.now, self.busy = size, [], 0.0, 0.0
        self.lock, self.timer = threading.RLock(), None
        self.lengths = np.random.default_rng(0)

    def submit(self, function, *arguments):
        with self.lock:
            length, future = self.lengths.lognormal(0, 1), Future()
            self.running.append((self.now + length, function(*arguments), future))
            self.busy += length
            self.advance() if len(self.running) == self._max_workers else self.wait()
        return future

    def wait(self):
        if self.timer:
            self.timer.cancel()
        self.timer = threading.Timer(0.5, self.advance)
        self.timer.start()

    def advance(self):
        with self.lock:
            if self.running:
                self.running.sort(key=lambda call: call[0])
                self.now, outcome, future = self.running.pop(0)
                self.wait()
                future.set_result(outcome)


@pytest.mark.thorough
def test_asynchronous_workers_are_never_idle_and_every_answer_counts():
    """There are more workers than members, so most candidates are asked for ahead."""
    cluster = SimulatedCluster(10)
    options = {"workers": cluster, "asynchronous": True, "archive": True, "log": True}
    result = run(ALGORITHM, problem_of(), evaluations=600, **options)
    assert cluster.busy / (10 * cluster.now) > 0.9
    assert result.evaluations.tolist() == [600] and result.log["trial"].tolist() == [*range(600)]
    values = values_of(np.unique(points_in(result.log), axis=0))
    assert len(values) == 600
    feasible = values[values[:, 2] <= 0, :2] * [1, -1]
    best = feasible[emo.pareto.rank(feasible) == 0] * [1, -1]
    np.testing.assert_array_equal(result.archive.front()[1], best[np.argsort(best[:, 0])])
    assert np.median(result.f[0, :, 0] - result.x[0, :, 0]) < 0.3  # Little waste is left.


def test_workers_do_not_all_draw_the_same_noise():
    generator = np.random.default_rng(1)

    def noisy(x):
        return bracket(x) | {"draw": generator.random()}

    problem = problem_of(noisy, noisy=True)
    result = run(ALGORITHM, problem, workers=2, asynchronous=True, evaluations=60, log=True)
    assert result.log["draw"].is_unique and result.evaluations.tolist() == [60]
    assert np.isfinite(result.standard_error[result.mask]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "number of processes"),
        ({"workers": ThreadPoolExecutor}, "number of processes"),
        ({"timeout": 0}, "above zero"),
        ({"catch": "ValueError"}, "exception type"),
        ({"catch": KeyboardInterrupt}, "exception type"),
        ({"asynchronous": True}, "needs workers"),
        ({"asynchronous": True, "workers": Executor()}, "asynchronous=16"),
        ({"problem": emo.Problem(lambda x: x[:2], BRACKET), "workers": 2}, "from_host"),
        (
            {"problem": problem_of(lambda x: LOCK), "workers": 2},
            "cannot be sent",
        ),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(emo.InputError, match=message):
        run(ALGORITHM, evaluations=16, **{"problem": problem_of()} | options)
