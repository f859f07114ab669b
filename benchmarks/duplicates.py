"""The share of the exact front that NSGA-II finds on discrete problems, beside pymoo's.

    python benchmarks/duplicates.py [PROBLEM ...] [--instance N] [--peer-seeds N]

Both eliminate duplicates, and have the same population, budget and kinds of operator. pymoo gets
one process for each core. Exits with 1 if our share is lower, or our speed below 30 times pymoo's.
"""

import argparse
import itertools
import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import moocore
import numpy as np

POPULATION = 100
EVALUATIONS = 5000
SEEDS = 256


class Case(NamedTuple):
    """A problem whose `objectives(x, data)` take rows (..., n_var) of NumPy or of JAX."""

    kind: str
    n_var: int
    upper: int
    objectives: Callable[[Any, Any], Any]
    data: np.ndarray
    front: np.ndarray


def summed(x: Any, values: Any) -> Any:
    return (x[..., None] * values).sum(-2)


def chosen_costs(x: Any, costs: Any) -> Any:
    return costs[np.arange(x.shape[-1]), x].sum(-2)


def tour_lengths(x: Any, distances: Any) -> Any:
    following = x[..., (np.arange(x.shape[-1]) + 1) % x.shape[-1]]
    return distances[x, following].sum(-2)


def best_sums(options: np.ndarray) -> np.ndarray:
    """The exact front of sums of one of `options` (items, choices, 2) for each item."""
    front = np.zeros((1, 2))
    for choices in options:
        front = moocore.filter_dominated((front[:, None] + choices[None]).reshape(-1, 2))
    return front


def knapsack(generator: np.random.Generator) -> Case:
    """Profit against weight, for 20 items."""
    values = generator.integers(10, 100, (20, 2)) * [-1.0, 1.0]
    return Case("bits", 20, 1, summed, values, best_sums(np.stack([0 * values, values], 1)))


def staffing(generator: np.random.Generator) -> Case:
    """Wages against delay, for 6 teams of 0 to 14 people. Each team has a best size for both."""
    sizes = np.arange(15)
    ideal = generator.integers(2, 13, (6, 1, 2))
    costs = generator.integers(1, 6, (6, 1, 2)) * (sizes[None, :, None] - ideal) ** 2.0
    return Case("integers", 6, 14, chosen_costs, costs, best_sums(costs))


def tour(generator: np.random.Generator) -> Case:
    """Two lengths of a round trip through 10 cities."""
    places = generator.integers(0, 1000, (10, 2, 2))
    distances = np.rint(np.linalg.norm(places[:, None] - places[None], axis=-1))
    tours = np.array([(0, *rest) for rest in itertools.permutations(range(1, 10))])
    front = moocore.filter_dominated(tour_lengths(tours, distances))
    return Case("order", 10, 9, tour_lengths, distances, front)


PROBLEMS = {"knapsack": knapsack, "staffing": staffing, "tour": tour}


def share(f: np.ndarray, front: np.ndarray) -> float:
    return len(set(map(tuple, f.tolist())) & set(map(tuple, front.tolist()))) / len(front)


def pymoo_run(job: tuple[Case, int]) -> tuple[float, float]:
    """One seed's share and seconds."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover import ox, sbx, ux
    from pymoo.operators.mutation import bitflip, inversion, pm
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling import rnd
    from pymoo.optimize import minimize

    case, seed = job

    class Theirs(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **more: Any) -> None:
            out["F"] = case.objectives(x.astype(int), case.data)

    rounded = {"vtype": float, "repair": RoundingRepair()}
    sampling, crossover, mutation = {
        "bits": (rnd.BinaryRandomSampling(), ux.UniformCrossover(), bitflip.BitflipMutation()),
        # As pymoo's manual advises for integers.
        "integers": (
            rnd.IntegerRandomSampling(),
            sbx.SBX(prob=1.0, eta=3.0, **rounded),
            pm.PM(prob=1.0, eta=3.0, **rounded),
        ),
        "order": (
            rnd.PermutationRandomSampling(),
            ox.OrderCrossover(),
            inversion.InversionMutation(),
        ),
    }[case.kind]
    algorithm = NSGA2(POPULATION, sampling, crossover=crossover, mutation=mutation)
    problem = Theirs(n_var=case.n_var, n_obj=2, xl=0, xu=case.upper)
    began = time.perf_counter()
    f = minimize(problem, algorithm, ("n_eval", EVALUATIONS), seed=seed).F
    return share(f, case.front), time.perf_counter() - began


def our_runs(case: Case, eliminate_duplicates: bool | None = None) -> tuple[list[float], float]:
    """Each seed's share, and the runs a second of a whole call that compiles nothing."""
    import evojax_mo as emo

    space = {
        "bits": lambda: emo.Binary(case.n_var),
        "integers": lambda: emo.Integer(0, case.upper, n_var=case.n_var),
        "order": lambda: emo.Permutation(case.n_var),
    }[case.kind]()
    problem = emo.Problem(case.objectives, space, data=case.data)
    algorithm = emo.NSGA2(POPULATION, eliminate_duplicates=eliminate_duplicates)
    options: Any = {"seeds": SEEDS, "evaluations": EVALUATIONS, "progress": False}
    emo.run(algorithm, problem, **options)
    began = time.perf_counter()
    result = emo.run(algorithm, problem, **options)
    rate = SEEDS / (time.perf_counter() - began)
    return [share(result.front(i)[1], case.front) for i in range(SEEDS)], rate


def mean_and_error(values: Any) -> str:
    return f"{np.mean(values):.3f} ({np.std(values, ddof=1) / len(values) ** 0.5:.3f})"


def compare(name: str, instance: int, peer_seeds: int) -> bool:
    case = PROBLEMS[name](np.random.default_rng(instance))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with multiprocessing.get_context("spawn").Pool(cores) as pool:
        jobs = [(case, seed) for seed in range(peer_seeds)]
        theirs, seconds = zip(*pool.map(pymoo_run, jobs), strict=True)
    ours, rate = our_runs(case)
    keeping = our_runs(case, eliminate_duplicates=False)[0]
    ratio = rate * np.median(seconds) / cores
    shares = [mean_and_error(own) for own in (ours, theirs, keeping)]
    print(f"| {name}", len(case.front), *shares, f"{rate:.0f}", f"{ratio:.0f} |", sep=" | ")
    return bool(np.mean(ours) >= np.mean(theirs) and ratio >= 30)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--instance", type=int, default=0)
    parser.add_argument("--peer-seeds", type=int, default=48)
    arguments = parser.parse_args()
    print("| Problem | Front | Ours | pymoo | Ours, keeping duplicates | Runs/s | x pymoo |")
    print("|---" * 7 + "|")
    passed = [
        compare(name, arguments.instance, arguments.peer_seeds) for name in arguments.problems
    ]
    sys.exit(not all(passed))
