"""Gong, Pang, Zhang and Ishibuchi (2024): whether a population gets worse than it was (Figure 3).

Tours of 500 cities, 91 members and 5,000 generations. A loss is the mean hypervolume's peak minus
its end, and is tested over the seeds with Wilcoxon's signed-rank test. NSGA-II has 21 seeds and the
others 6. With --quick, seeded NSGA-II runs with 8.
"""

from _report import Report, arguments
from scipy import stats

import evojax_mo as emo
from evojax_mo import discrete

TOURS = {
    "crossover": emo.operators.PrefixCrossover(),
    "mutation": emo.operators.InsertionMutation(1),
    "eliminate_duplicates": False,
}
DECOMPOSED = {"neighbours": 10, "assignment": "best", "rescale": False, **TOURS}
# Each algorithm, and whether the paper finds that it declines.
OTHERS = {
    "NSGA-III, PlatEMO's": (emo.NSGA3(91, normalization="current", **TOURS), True),
    "NSGA-III, pymoo's": (emo.NSGA3(91, **TOURS), True),
    "MOEA/D, sum": (emo.MOEAD(91, scalarizing="ws", **DECOMPOSED), False),
    "MOEA/D, Tchebycheff": (emo.MOEAD(91, scalarizing="modified-tchebycheff", **DECOMPOSED), False),
    "MOEA/D, PBI": (emo.MOEAD(91, scalarizing="pbi", **DECOMPOSED), False),
    "SMS-EMOA": (emo.SMSEMOA(91, **TOURS), False),
}


def study(label, algorithm, problem, start, seeds, declines):
    trace = discrete.trace_seeds(
        algorithm, problem, start, seeds=seeds, generations=5000, every=100
    )
    volumes = trace.hypervolume()
    peak = volumes.mean(0).argmax()
    loss = volumes[:, peak] - volumes[:, -1]
    p = stats.wilcoxon(loss, alternative="greater").pvalue if loss.any() else 1
    report.show(f"{label}: loss since {trace.generations[peak]}", None, loss)
    if declines is not None:
        (report.at_most if declines else report.at_least)(f"{label}: p of a decline", None, p, 0.05)
    return trace


if __name__ == "__main__":
    options, report = arguments(__doc__), Report()
    nsga2, seeds, traces = emo.NSGA2(91, **TOURS), 8 if options.quick else 21, {}
    for n_obj in 2, 3:
        problem = emo.problems.tsp(500, n_obj)
        start = discrete.heuristic_solutions(problem)
        traces["NSGA-II"] = study(
            f"NSGA-II, {n_obj} objectives", nsga2, problem, start, seeds, n_obj == 3
        )
    trace = traces["NSGA-II"]
    report.at_least(
        "non-dominated, from generation 500", None, trace.non_dominated[:, 5:].mean(1), 91
    )
    report.show(
        "centre seed removed though unbeaten",
        None,
        (trace.lost[:, -1] > 0) & ~trace.dominated[:, -1],
    )
    report.picture(options, "survival", emo.plots.seed_survival, trace)
    if not options.quick:
        study("NSGA-II, random start", nsga2, problem, None, 6, False)
        for label, (algorithm, declines) in OTHERS.items():
            traces[label] = study(label, algorithm, problem, start, 6, declines)
        report.picture(options, "seeding", emo.plots.seeding, traces)
        sacks = emo.problems.knapsack(n_obj=3)
        start = discrete.heuristic_solutions(sacks, seconds=3)
        study(
            "NSGA-II, 3 knapsacks", emo.NSGA2(91, eliminate_duplicates=False), sacks, start, 6, None
        )
    report.finish()
