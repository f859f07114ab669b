"""Auto-MOEA/D's parameters, and the MOEA/D that they describe."""

import math
from typing import Any

import numpy as np

from evojax_mo.algorithms._moead import MOEAD, ArchivingMOEAD
from evojax_mo.core import checks
from evojax_mo.core.algorithm import Algorithm
from evojax_mo.core.problem import Problem
from evojax_mo.design._moead_presets import TABLES
from evojax_mo.design._parameter import Parameter
from evojax_mo.design._space import DesignSpace
from evojax_mo.design._switches import AnyCrossover, AnyMutation
from evojax_mo.operators import (
    SBX,
    GaussianMutation,
    LocalArithmetic,
    PolynomialMutation,
    RandomMutation,
    WholeArithmetic,
)
from evojax_mo.pareto._weights import farthest_points

FRAMEWORKS = tuple(TABLES)
_SIZE = 91
_METHODS = {
    "ws": "ws",
    "tch": "tchebycheff",
    "pbi": "pbi",
    "ipbi": "ipbi",
    "mtch": "modified-tchebycheff",
}
_CROSSOVERS: dict[str, Any] = {"sbx": SBX, "wax": WholeArithmetic, "lax": LocalArithmetic}
_MUTATIONS = {
    "polynomial": PolynomialMutation,
    "gaussian": GaussianMutation,
    "random": RandomMutation,
}
_STARTS = 0, 0.001, 0.005, 0.01, 0.05, 0.1, *range(1, 11)
_ENDS = *range(-5, 0), -0.1, -0.05, -0.01, -0.005, -0.001, *_STARTS[:6]
_GUARDS = 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1, 5, 10, 15, 20, 25
_AIMED = {"scalarizing": [method for method in _METHODS.values() if method != "ws"]}
_PARAMETERS = {
    "scalarizing": Parameter(list(_METHODS.values()), default="pbi", bits=3),
    "theta": Parameter(low=0, high=10, default=5, bits=10, when={"scalarizing": ["pbi", "ipbi"]}),
    "shift_start": Parameter(_STARTS, when=_AIMED),
    "shift_end": Parameter(_ENDS, default=0, when=_AIMED),
    "normalization": Parameter(_GUARDS, default=1, bits=10),
    "mating_percent": Parameter(range(5, 41, 5), default=20),
    "replacement_percent": Parameter(range(5, 41, 5), default=20),
    "crossover": Parameter(list(_CROSSOVERS), bits=3),
    "crossover_rate": Parameter(low=0, high=1, default=1, bits=5),
    "mutation": Parameter(list(_MUTATIONS), bits=3),
    "mutation_rate": Parameter(low=0, high=1, default=None, bits=5),
}


def _preset(framework: str, problem: str) -> dict[str, Any]:
    row = TABLES[framework][checks.one_of("preset", problem, list(TABLES[framework]))]
    found: dict[str, Any] = {k: v for k, v in zip(_PARAMETERS, row, strict=True) if v != "-"}
    for name, word in found.items():
        if _PARAMETERS[name].ordered:
            found[name] = float(word) / (31 if name.endswith("rate") else 1)
    return found | {"scalarizing": _METHODS[row[0]]}


def auto_moead(
    preset: str | None = None,
    framework: str = FRAMEWORKS[0],
    population_size: int = _SIZE,
    *,
    eliminate_duplicates: bool | None = None,
    **options: Any,
) -> MOEAD:
    """MOEA/D by Auto-MOEA/D's parameters, or as tuned for the problem that `preset` names.

    The options are those of `design.moead_space`. Under the `framework` "solution-selection", a
    run also keeps an unbounded archive. A preset, or a `normalization` that is given, was chosen
    for the objectives as they are, so then they are not rescaled; see `MOEAD`.
    """
    framework = checks.one_of("framework", framework, FRAMEWORKS)
    size = checks.whole_number("population_size", population_size, 2)
    base = {} if preset is None else _preset(framework, preset)
    c = DesignSpace(_PARAMETERS, "auto-moead").complete(options, base)
    return (MOEAD if framework == FRAMEWORKS[0] else ArchivingMOEAD)(
        size,
        _CROSSOVERS[c["crossover"]](rate=c["crossover_rate"]),
        _MUTATIONS[c["mutation"]](rate=c["mutation_rate"]),
        neighbours=math.ceil(c["mating_percent"] * size / 100),
        replacement_neighbours=math.ceil(c["replacement_percent"] * size / 100),
        eliminate_duplicates=eliminate_duplicates,
        rescale=None if preset is None and "normalization" not in options else False,
        **{
            k: v
            for k, v in c.items()
            if not k.startswith(("crossover", "mutation", "mating", "repl"))
        },
    )


_OWN_OPTIONS = "preset", "framework", "population_size", "eliminate_duplicates"
auto_moead.options = [*_OWN_OPTIONS, *_PARAMETERS]  # type: ignore[attr-defined]


class _MOEADSpace(DesignSpace):
    _ignores_fixed_variables = True
    _method = "genetic"

    def _shared(self, ready: Any, n_obj: int) -> Algorithm:
        """One program for each scalarising function."""
        return ready.replace(
            crossover=AnyCrossover.of(ready.crossover, [kind() for kind in _CROSSOVERS.values()]),
            mutation=AnyMutation.of(ready.mutation, [kind(0.0) for kind in _MUTATIONS.values()]),
        )

    def _answer(self, f: np.ndarray, algorithm: Algorithm) -> np.ndarray:
        """`subset.distance_based`, on the host."""
        if len(f) <= algorithm.population_size:
            return f
        low, extent = f.min(0), np.where(np.ptp(f, axis=0) > 0, np.ptp(f, axis=0), 1)
        shares = (f - low) / extent
        first = shares[None, f[:, 0].argmin()]
        return low + extent * farthest_points(shares, algorithm.population_size, first)

    def _baselines(self, problem: Problem) -> dict[str, Any]:
        return {"MOEA/D": MOEAD(self.fixed.get("population_size", _SIZE))}


def moead_space(framework: str = FRAMEWORKS[0]) -> DesignSpace:
    """Table I of Auto-MOEA/D: 53 bits that configure a MOEA/D of 91 solutions.

    Under the `framework` "final-population", that population is scored. Under
    "solution-selection", it is as many well-spread points from everything that the run evaluated.

    Pang, Ishibuchi and Shang, "Decomposition-based multi-objective evolutionary algorithm design
    under two algorithm frameworks", 2020.
    """
    fixed = {"framework": checks.one_of("framework", framework, FRAMEWORKS)}
    return _MOEADSpace(_PARAMETERS, "auto-moead", fixed=fixed)
