"""`tune`: the best single configuration of a space."""

import os
from typing import Any

import numpy as np

from evojax_mo.analysis._sets import best_of
from evojax_mo.design import _genetic, _racing
from evojax_mo.design._design import Design
from evojax_mo.design._metrics import volume
from evojax_mo.design._search import Outcome, Search
from evojax_mo.design._space import Configuration, DesignSpace


def _relative_volumes(sets: list[np.ndarray]) -> list[float]:
    """Hypervolumes up to 1.1, with the joint front of all the sets scaled to [0, 1]."""
    front = best_of(np.concatenate(sets), ())
    if not len(front):
        return [0.0] * len(sets)
    low, extent = front.min(0).astype(float), np.ptp(front, axis=0)
    return [volume((f - low) / np.where(extent > 0, extent, 1), 1.1) for f in sets]


def _by_evolution(search: Search) -> Configuration:
    problems = len(search.benchmarks)

    def fitness(members: list[list[Outcome]]) -> np.ndarray:
        sets, costs = zip(*(outcome for own in members for outcome in own), strict=True)
        values = -np.array(costs)
        if search.metric == "hypervolume":
            for first in range(problems):
                values[first::problems] = _relative_volumes(list(sets[first::problems]))
        parts = np.split(values, np.cumsum(list(map(len, members)))[:-1])
        return np.array(list(map(np.mean, parts)))

    given = search.budget, problems, search.seed
    return _genetic.evolve_configuration(search.space, search.run, fitness, *given)


def tune(
    space: DesignSpace,
    problems: Any,
    *,
    evaluations: int | None = None,
    runs: int = 2000,
    metric: str = "hypervolume",
    method: str | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    dtype: Any = None,
    devices: Any = None,
    chunk_size: int | None = None,
    progress: bool = True,
    same_problem: bool = False,
) -> Design:
    """Search `space` for the algorithm that does best on the training `problems`.

    Args:
        space: `automoea_space()`, `moead_space()`, `nsga2_space()` or your own `DesignSpace`.
        problems: As for a `Study`: names, instances, or dictionaries with options and a grid.
        evaluations: The budget of one run.
        runs: The budget of the search, with three pilot runs on each problem.
        metric: "hypervolume" as a share of the front's; "ihvr"; "epsilon", "igd" or "igd_plus";
            or "all", AutoMOEA+'s hypervolume of hypervolume, epsilon and IGD.
        method: "racing" (see `race`); "genetic", Auto-MOEA/D's search, with at least five runs of
            each configuration; or "smac". None is "genetic" for `moead_space`, else "racing".
        out: A folder for the design and for every run's outcome. The same call then resumes.
        dtype, devices, chunk_size, progress, same_problem: As for `run`.
    """
    running = {"out": out, "dtype": dtype, "devices": devices, "chunk_size": chunk_size}
    given = space, problems, evaluations, runs, metric, method, seed
    search = Search(*given, progress=progress, same_problem=same_problem, **running)
    genetic = _genetic.least_budget(len(search.benchmarks))
    search.require(
        genetic if search.method == "genetic" else _racing.least_budget(search.first_test)
    )

    def cost(configurations: list[Configuration], instance: int) -> list[float]:
        return [value for _, value in search.run([(c, instance) for c in configurations])]

    with search.open():
        by_evolution = search.method == "genetic"
        best = _by_evolution(search) if by_evolution else search.best(cost, search.budget, None)
    return search.finish([best])
