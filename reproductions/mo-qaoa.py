"""Dahi, Chicano, Luque, Derbel and Alba (2024): the trends of Tables 3 and 4, beside a control.

Mean hypervolumes as shares of NSGA-II's. One small instance may have a front of a few points and no
trend, so each run has its own: 16 of 9 bits and two objectives, and 3 of 13 bits and three. With
--quick, only two objectives and the weighted sum run.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from _report import Report, arguments

import evojax_mo as emo
from evojax_mo.discrete import exact_front, mo_qaoa


class Instance:
    def __init__(self, number, n_var, n_obj):
        self.problem = emo.problems.qubo(n_var, n_obj, number)
        self.options, self.front = (
            {"seeds": [number], "progress": False},
            exact_front(self.problem)[1],
        )
        self.reference = self.front.max(0) + 0.1 * np.ptp(self.front, axis=0) + 1
        self.unit = 1
        self.unit = self.evolved(emo.NSGA2(eliminate_duplicates=False))

    def share(self, result):
        return result.score("hypervolume", self.reference)[0] / self.unit

    def evolved(self, algorithm):
        return self.share(emo.run(algorithm, self.problem, evaluations=50_000, **self.options))

    def sampled(self, count, options):
        return self.share(mo_qaoa(self.problem, count, **self.options, **options))


def trend(label, instances, paper, **options):
    shares = {}
    with ThreadPoolExecutor(2) as pool:
        for count, theirs in paper.items():
            jobs = [pool.submit(own.sampled, count, options) for own in instances]
            shares[count] = [job.result() for job in jobs]
            report.show(f"{label}, {count} weights", theirs, shares[count])
    return shares


def means(shares):
    return np.mean(list(shares.values()), 1)


if __name__ == "__main__":
    options, report, small = arguments(__doc__), Report(), [Instance(i, 9, 2) for i in range(16)]
    paper = {2: 0.96, 5: 0.987, 11: 0.998, 44: 1}
    found = {"weighted sum": trend("weighted sum", small, paper)}
    found["uniform"] = trend("uniform sampling", small, dict.fromkeys(paper), depth=0)
    sums = means(found["weighted sum"])
    report.at_least("the least step of the trend", None, np.diff(sums).min(), 0)
    report.at_least("weighted sum, 44 weights", 1, sums[-1], 0.99)
    if not options.quick:
        report.show(
            "MOEA/D",
            0.991,
            [own.evolved(emo.MOEAD(eliminate_duplicates=False, rescale=False)) for own in small],
        )
        found["Tchebycheff"] = trend(
            "Tchebycheff", small, {2: 0.49, 5: 0.58, 11: 0.73}, scalarizing="tchebycheff"
        )
        report.at_least(
            "the least lead of the sum", None, (sums[:3] - means(found["Tchebycheff"])).min(), 0
        )
        trend("direct Tchebycheff", small, {5: None}, scalarizing="direct-tchebycheff")
        trend("COBYLA", small[:4], {5: 0.987}, optimizer="cobyla", steps=200)
        moved = means(trend("transfer", small, {5: 0.985}, transfer=True))
        report.near("the change by transfer", -0.002, moved - sums[1], 0.02)
        report.picture(
            options,
            "weights",
            emo.plots.trend,
            found,
            "weight vectors",
            "share of NSGA-II's hypervolume",
        )
        large, paper = [Instance(i, 13, 3) for i in range(3)], {2: 0.57, 11: 0.69, 44: 0.79}
        shares = means(trend("3 objectives", large, paper))
        trend("uniform sampling", large, dict.fromkeys(paper), depth=0)
        report.at_least("the least step of the trend", None, np.diff(shares).min(), 0)
    report.finish()
