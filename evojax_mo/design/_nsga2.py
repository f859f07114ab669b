"""The variants of NSGA-II that portfolios are built from, and the paper's portfolio."""

from typing import Any

from evojax_mo.algorithms import NSGA2, Portfolio
from evojax_mo.core.algorithm import Algorithm
from evojax_mo.core.problem import Problem
from evojax_mo.design._parameter import Parameter
from evojax_mo.design._space import DesignSpace
from evojax_mo.design._switches import AnyCrossover
from evojax_mo.operators import DE, SBX, PolynomialMutation

_PLAIN, _PULLED = ["rand", "best"], ["current-to-rand", "current-to-best"]


def nsga2_pap(
    population_size: int = 100,
    restructure: bool = True,
    reference: Any = None,
    *,
    eliminate_duplicates: bool | None = None,
) -> Portfolio:
    """A portfolio of six variants of NSGA-II: Table 3 of Ma, Liu and Hong.

    Each has `population_size`, so give it six times one algorithm's evaluations. See `Portfolio`.
    """
    etas = (81, 18), (67, 54), (45, 23)
    members = [NSGA2(population_size, SBX(a), PolynomialMutation(eta=b)) for a, b in etas]
    kinds = (
        ("best", 2, 1.16198, 0.07724),
        ("rand", 1, 0.07578, 0.4191),
        ("best", 2, 0.61077, 0.5793),
    )
    members[1:1] = [NSGA2(population_size, DE(*kind), PolynomialMutation(0)) for kind in kinds]
    return Portfolio(
        members,
        restructure=restructure,
        reference=reference,
        eliminate_duplicates=eliminate_duplicates,
    )


class _NSGA2Space(DesignSpace):
    _ignores_fixed_variables = True

    def _shared(self, ready: Any, n_obj: int) -> Algorithm:
        options = [SBX(), *(DE(name, pairs) for name in _PLAIN for pairs in (1, 2))]
        options += [DE(name, pull=1.0) for name in _PULLED]
        return ready.replace(crossover=AnyCrossover.of(ready.crossover, options))

    def _baselines(self, problem: Problem) -> dict[str, Any]:
        size = self.fixed.get("population_size", 100)
        return {
            label: {"name": name, "population_size": size}
            for label, name in (("NSGA-II", "nsga2"), ("NSGA-II/MOE", "nsga2-moe"))
        }


def nsga2_space() -> DesignSpace:
    """NSGA-II with SBX and polynomial mutation, or with one of four kinds of DE and no mutation.

    Table 2 of Ma, Liu and Hong, "Automatic construction of parallel algorithm portfolios for
    multi-objective optimization".
    """
    sbx, de = {"crossover": "sbx"}, {"crossover": "de"}
    parameters = {
        "crossover": Parameter(["sbx", "de"]),
        "crossover.eta": Parameter(low=1, high=100, whole=True, default=20, when=sbx),
        "mutation.eta": Parameter(low=1, high=100, whole=True, default=20, when=sbx),
        "crossover.strategy": Parameter(_PLAIN + _PULLED, when=de),
        "crossover.pairs": Parameter([1, 2], when={"crossover.strategy": _PLAIN}),
        "crossover.pull": Parameter(low=0.001, high=1, when={"crossover.strategy": _PULLED}),
        "crossover.scale": Parameter(low=0.001, high=2, default=0.5, when=de),
        "crossover.rate": Parameter(low=0.001, high=1, default=0.5, when=de),
        "mutation.rate": Parameter([0], when=de),
    }
    return _NSGA2Space(parameters, "nsga2")
