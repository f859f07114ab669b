"""Final hypervolume beside pymoo's, at equal settings, over 30 seeds.

    python benchmarks/quality.py [ALGORITHM[:PROBLEM] ...] [--seeds N]

Exits with 1 if a one-sided rank-sum test finds us worse at the 5% level.
"""

import argparse
import dataclasses
import math
import sys

import numpy as np
from scipy.stats import mannwhitneyu

import evojax_mo as emo
from evojax_mo.analysis._scores import reference_beyond
from evojax_mo.cli import peers
from evojax_mo.cli.bench_verb import case_of
from evojax_mo.runner.devices import usable_cores

# Problems, population and evaluations.
THREE = ("dtlz2", "dtlz7", "wfg4")
SETTINGS = {
    "nsga2": (("zdt1", "zdt3", "dtlz2", "wfg4"), 100, 25_000),
    "nsga3": (THREE, 91, 9100),
    "rvea": (THREE, 91, 9100),
    "gde3": (("zdt1", "zdt3", "dtlz2", "wfg4"), 100, 10_000),
    "spea2": (("zdt1", "dtlz2", "wfg4"), 45, 4500),
    "sms-emoa": (("zdt1", "dtlz2", "wfg4"), 28, 2800),
    "moead": (("zdt1", "dtlz2", "wfg4"), 45, 4500),
    "batch-moead": (("zdt1", "dtlz2", "wfg4"), 45, 4500),
}


def compare(name: str, problem_name: str, size: int, evaluations: int, seeds: int) -> bool:
    problem = emo.get_problem(problem_name)
    case = dataclasses.replace(case_of(name, problem, size, evaluations), unique_children=True)
    reference = reference_beyond(problem.pareto_front(), problem.maximize)
    algorithm = emo.get_algorithm(name, population_size=size)
    if hasattr(algorithm, "rescale"):  # pymoo takes the objectives as they are.
        algorithm = algorithm.replace(rescale=False)
    result = emo.run(algorithm, problem, seeds=seeds, evaluations=evaluations, progress=False)
    ours = result.score("hypervolume", reference)
    _, fronts = peers.time_peer("pymoo", case, usable_cores(), math.inf, seeds)
    theirs = np.array([emo.indicators.hypervolume(f, reference) for f in fronts])
    p = mannwhitneyu(ours, theirs, alternative="less").pvalue
    cells = [f"{values.mean():.5g} ({values.std(ddof=1):.2g})" for values in (ours, theirs)]
    print(f"| {name}", problem_name, f"{size} x {evaluations // size}", *cells, sep=" | ", end="")
    print(f" | {p:.2g} |", flush=True)
    return p >= 0.05


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(SETTINGS))
    parser.add_argument("--seeds", type=int, default=30)
    arguments = parser.parse_args()
    print("| Algorithm | Problem | Budget | Ours | pymoo | p that ours is lower |")
    print("|---" * 6 + "|")
    passed = [
        compare(name, problem, *SETTINGS[name][1:], arguments.seeds)
        for name, *problems in (case.split(":") for case in arguments.cases)
        for problem in problems or SETTINGS[name][0]
    ]
    sys.exit(not all(passed))
