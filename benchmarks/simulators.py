"""Real simulators: busy workers, overhead, kills, and equalities.

    python benchmarks/simulators.py [busy] [overhead] [kills] [equalities]

busy        Evaluations of uneven length on 16 workers, for equal wall time: asynchronous,
            synchronous, and pymoo's NSGA-II with its own parallel runner.
overhead    The library's time for each evaluation, early and late in a logged run of 110,000.
kills       A simulator that hangs, raises and kills its process, in a run that is killed ten times.
equalities  Fronts on thin sets, beside pymoo's.

Exits with 1 if any of them misses its mark.
"""

import argparse
import collections
import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import moocore
import numpy as np

WORKERS = 16
POPULATION = 48
MEAN_SECONDS = 0.2
LOWER = np.array([20, 0, -40, 1000, 0.1, 5, -3, 200.0])
UPPER = np.array([80, 9, 40, 5000, 0.9, 60, 3, 900.0])
BEST = np.array([0.31, 0.72, 0.44, 0.58, 0.27, 0.66, 0.39])
REFERENCE = np.array([1500, 0.06])
WHOLE_VOLUME = 1000 * 0.04 * (1.5 * 1.5 - 1 / 3)


def design(x):
    """A cost and a loss in their own units. The front is loss = 0.04 (1 - sqrt(cost / 1000))."""
    shares = (x - LOWER) / (UPPER - LOWER)
    distance = 1 + 12 * ((shares[1:] - BEST) ** 2).sum()
    return 1000 * shares[0] * distance, 0.04 * distance * (1 - math.sqrt(shares[0]))


def slow_design(x):
    """It takes a log-normal time, and also says when it began and ended."""
    began = time.time()
    time.sleep(random.Random(x.tobytes()).lognormvariate(math.log(MEAN_SECONDS) - 0.32, 0.8))
    return design(x), {"began": began, "ended": time.time()}


def within(seconds, began, ended, f):
    """The workers' busy share, the evaluations, and the share of the best hypervolume by then."""
    deadline = began.min() + seconds
    busy = (np.minimum(ended, deadline) - np.minimum(began, deadline)).sum() / (WORKERS * seconds)
    volume = moocore.hypervolume(f[ended <= deadline], ref=REFERENCE)
    return busy, (ended <= deadline).sum(), volume / WHOLE_VOLUME


def our_slow_run(seed, seconds, asynchronous):
    import evojax_mo as emo

    problem = emo.Problem.from_host(slow_design, emo.Real(LOWER, UPPER), 2)
    options = {"workers": WORKERS, "asynchronous": asynchronous, "log": True, "progress": False}
    stop = emo.Stop(seconds=seconds + 6)  # The workers' start is not counted, for pymoo either.
    log = emo.run(
        emo.NSGA2(POPULATION), problem, seeds=[seed], evaluations=10**6, stop=stop, **options
    ).log
    assert log["ended"].max() - log["began"].min() >= seconds
    return within(seconds, *log[["began", "ended"]].to_numpy().T, log[["f1", "f2"]].to_numpy())


def pymoo_problem(runner):
    from pymoo.core.problem import ElementwiseProblem

    global SlowDesign  # Its runner pickles it by name.

    class SlowDesign(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], times = slow_design(x)
            out["F"] = list(out["F"])
            out.update(times)

    return SlowDesign(n_var=len(LOWER), n_obj=2, xl=LOWER, xu=UPPER, elementwise_runner=runner)


def pymoo_slow_run(seed, seconds):
    from multiprocessing.pool import ThreadPool

    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.parallelization.starmap import StarmapParallelization

    batches = []
    with ThreadPool(WORKERS) as pool:  # Threads are its quickest choice for a function that waits.
        runner = StarmapParallelization(lambda f, rows: pool.starmap(f, rows, chunksize=1))
        minimize(
            pymoo_problem(runner),
            NSGA2(POPULATION),
            ("time", seconds + 1),
            seed=seed,
            callback=lambda algorithm: batches.append(algorithm.off.get("began", "ended", "F")),
        )
    began, ended, f = map(np.concatenate, zip(*batches, strict=True))
    return within(seconds, began.ravel(), ended.ravel(), f)


def busy(seeds, seconds):
    ways = {
        "asynchronous": lambda seed: our_slow_run(seed, seconds, True),
        "synchronous": lambda seed: our_slow_run(seed, seconds, False),
        "pymoo": lambda seed: pymoo_slow_run(seed, seconds),
    }
    found = {}
    for name, way in ways.items():
        found[name] = share, evaluations, volume = np.array([way(s) for s in range(seeds)]).T
        print(
            f"{name:13} {share.mean():.1%} busy, {evaluations.mean():,.0f} evaluations, "
            f"hypervolume {volume.mean():.4f} ({volume.min():.4f} to {volume.max():.4f})",
            flush=True,
        )
    means = {name: own[2].mean() for name, own in found.items()}
    return found["asynchronous"][0].min() >= 0.9 and max(means, key=means.get) == "asynchronous"


def stamped_design(x):
    return design(x), {"at": time.time()}


def early_and_late(times):
    """Milliseconds for each evaluation, around the 10,000th and around the 100,000th."""
    times = np.sort(times)
    return [(times[middle + 5000] - times[middle - 5000]) / 10 for middle in (10_000, 100_000)]


def overhead():
    import evojax_mo as emo

    space, count = emo.Real(LOWER, UPPER), 110_000
    problem = emo.Problem.from_host(stamped_design, space, 2)

    def by_run(folder, **options):
        options |= {"log": True, "checkpoint": folder, "progress": False}
        return emo.run(emo.NSGA2(), problem, evaluations=count, **options).log["at"].to_numpy()

    def by_suggest(folder):
        optimizer = emo.AskTell(
            emo.NSGA2(), space, 2, evaluations=count, log=True, checkpoint=folder
        )
        waiting = collections.deque(optimizer.suggest(WORKERS))
        while waiting:
            trial = waiting.popleft()
            optimizer.report(trial.id, design(trial.x), extras={"at": time.time()})
            waiting += optimizer.suggest(1)
        return optimizer.result().log["at"].to_numpy()

    ways = {
        "calling thread": by_run,
        "2 processes": lambda folder: by_run(folder, workers=2),
        "16 processes, asynchronous": lambda own: by_run(own, workers=WORKERS, asynchronous=True),
        "suggest and report": by_suggest,
    }
    holds = True
    for name, way in ways.items():
        with tempfile.TemporaryDirectory() as folder:
            early, late = early_and_late(way(folder))
        print(f"{name:27} {early:.2f} ms at 10,000 rows, {late:.2f} ms at 100,000", flush=True)
        holds &= max(early, late) < 2 and late < 1.3 * early
    return holds


def treacherous_design(x, folder):
    """It notes its process at the start, and its point just before it ends."""

    def note(name, text):
        with open(Path(folder, name), "a") as file:
            file.write(f"{text}\n")

    note("processes", os.getpid())
    fate = random.Random(x.tobytes()).random()
    time.sleep(0.02 + 0.1 * (fate * 100 % 1))
    if fate < 0.02:
        helper = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
        note("processes", helper.pid)
        helper.wait()
    if fate < 0.04:
        os.kill(os.getpid(), signal.SIGKILL)
    note("finished", x.tolist())
    if fate < 0.1:
        raise ArithmeticError("it has not converged")
    return design(x)


def treacherous_run(folder, asynchronous):
    import functools

    import evojax_mo as emo

    function = functools.partial(treacherous_design, folder=folder)
    problem = emo.Problem.from_host(function, emo.Real(LOWER, UPPER), 2)
    options = {"workers": 4, "timeout": 1, "catch": ArithmeticError, "asynchronous": asynchronous}
    with warnings.catch_warnings(action="ignore"):
        return emo.run(
            emo.NSGA2(20),
            problem,
            seeds=2,
            evaluations=500,
            log=True,
            progress=False,
            checkpoint=Path(folder, "run"),
            **options,
        )


def lines_of(path):
    return path.read_text().splitlines() if path.exists() else []


def kills(asynchronous):
    import psutil

    chance = random.Random(0)
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as other:
        finished = Path(folder, "finished")
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(Path(other, "compiled"))}
        environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
        command = [sys.executable, __file__, "--victim", folder, str(int(asynchronous))]
        for _ in range(10):
            enough = len(lines_of(finished)) + chance.randint(1, 70)
            victim = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
            while len(lines_of(finished)) < enough:
                assert victim.poll() is None
                time.sleep(0.01)
            time.sleep(chance.random() * 0.05)
            victim.kill()
            victim.wait()
        subprocess.run(command, env=environment, check=True)
        import evojax_mo as emo

        result = emo.load(Path(folder, "result"))
        log, paid = result.log, lines_of(finished)
        answered = log[log["status"].isin(["ok", "error"])]
        kept = {str(row) for row in answered.filter(regex=r"^x\d").to_numpy().tolist()}
        pids = [
            pid
            for pid in map(int, set(lines_of(Path(folder, "processes"))))
            if psutil.pid_exists(pid)
        ]
        left = sum(psutil.Process(pid).status() != "zombie" for pid in pids)
        lost, repeated = len(set(paid) - kept), len(paid) - len(set(paid))
        is_same = asynchronous or (treacherous_run(other, False).x == result.x).all()
    print(
        f"{'asynchronous' if asynchronous else 'synchronous':13} {len(log):,} rows "
        f"{dict(collections.Counter(log['status']))}: {lost} lost, {repeated} repeated, {left} "
        f"processes left{'' if asynchronous else f'; as without kills: {is_same}'}",
        flush=True,
    )
    return lost == repeated == left == 0 and len(log) == 1000 and is_same


def blend(x):
    """Three shares of an alloy: its price, and how far its properties are from the wanted ones."""
    price = 14 * x[0] + 3 * x[1] + 7 * x[2]
    return price, 100 * ((x[0] - 0.6) ** 2 + (x[1] - 0.1) ** 2 + 0.5 * (x[2] - 0.3) ** 2)


def tank(x):
    """A tank's radius, length and wall, in metres: its steel, and the stress in it."""
    radius, length, wall = x[0], x[1], x[2]
    return 7850 * wall * 2 * np.pi * radius * (length + 2 * radius), 2 * radius / wall + 4 * length


THIN_SETS = {
    "three shares sum to one": (blend, lambda x: x.sum() - 1, [0, 0, 0], [1, 1, 1]),
    "a tank holds 12 m3": (
        tank,
        lambda x: np.pi * x[0] ** 2 * (x[1] + 4 / 3 * x[0]) - 12,
        [0.2, 0.5, 0.004],
        [2, 20, 0.05],
    ),
}


def pymoo_on_thin_set(name, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    objectives, equality, lower, upper = THIN_SETS[name]

    class Thin(Problem):
        def _evaluate(self, x, out):
            out["F"] = np.stack(objectives(x.T), 1)
            out["H"] = np.array([equality(row) for row in x])

    problem = Thin(n_var=3, n_obj=2, n_eq_constr=1, xl=np.array(lower), xu=np.array(upper))
    found = minimize(problem, NSGA2(100), ("n_eval", 10_000), seed=seed).F
    return np.empty((0, 2)) if found is None else found


def equalities(seeds):
    import evojax_mo as emo

    holds = True
    for name, (objectives, equality, lower, upper) in THIN_SETS.items():
        problem = emo.Problem(objectives, emo.Real(lower, upper), equalities=equality)
        result = emo.run(emo.NSGA2(100), problem, evaluations=10_000, seeds=seeds, progress=False)
        ours = [result.front(seed)[1] for seed in range(seeds)]
        theirs = [pymoo_on_thin_set(name, seed) for seed in range(seeds)]
        pooled = moocore.filter_dominated(np.concatenate(ours + theirs))
        reference = pooled.max(0) + 0.1 * np.ptp(pooled, axis=0)
        whole = moocore.hypervolume(pooled, ref=reference)
        shares = [
            np.array([moocore.hypervolume(f, ref=reference) / whole if len(f) else 0 for f in own])
            for own in (ours, theirs)
        ]
        figures = [f"{own.mean():.3f} ({own.min():.3f} to {own.max():.3f})" for own in shares]
        print(f"{name:24} ours {figures[0]}, pymoo {figures[1]}", flush=True)
        holds &= shares[0].mean() >= shares[1].mean()
    return holds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["busy", "overhead", "kills", "equalities"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=20, help="of each run in `busy`")
    parser.add_argument("--victim", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.victim:
        folder, asynchronous = arguments.victim
        treacherous_run(folder, asynchronous == "1").save(Path(folder, "result"))
        return 0
    parts = {
        "busy": lambda: busy(arguments.seeds, arguments.seconds),
        "overhead": overhead,
        "kills": lambda: kills(False) & kills(True),
        "equalities": lambda: equalities(2 * arguments.seeds),
    }
    verdicts = [parts[name]() for name in arguments.parts]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
