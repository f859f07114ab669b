"""AutoMOEA+'s parameters, and the template that they fill in."""

import functools
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from evojax_mo import selection
from evojax_mo.algorithms import AutoMOEA
from evojax_mo.algorithms._automoea import SCOPES, Dials
from evojax_mo.core import checks
from evojax_mo.core.algorithm import Algorithm, Context
from evojax_mo.core.population import Population
from evojax_mo.core.problem import Problem
from evojax_mo.design._automoea_presets import PRESETS
from evojax_mo.design._parameter import Parameter
from evojax_mo.design._space import Configuration, DesignSpace
from evojax_mo.design._switches import AnyCrossover, AnyMeasure, AnyPreference
from evojax_mo.operators import DE, SBX, PolynomialMutation
from evojax_mo.pareto._weights import LAYOUTS
from evojax_mo.selection import Preference
from evojax_mo.selection._measure import WeightedMeasure
from evojax_mo.selection._partitions import PARTITIONS
from evojax_mo.selection._preference import REMOVALS
from evojax_mo.subset import Archive

_MEMBERS, _OFFSPRING, _WEIGHTS, _ARCHIVE, _ENTRANTS = 100, 200, 200, 500, 8
_SAMPLES = 2000
_REFINEMENTS = None, "epsilon", "binary-hypervolume", "exclusive-hypervolume", "shared-hypervolume"
_DIVERSITIES = None, "crowding", "sharing", "neighbours", "grid", "reference-lines"


def _refinements(role: str) -> tuple[str | None, ...]:
    return _REFINEMENTS if role == "replacement" else (*_REFINEMENTS, "weighted-rank")


def _preference(role: str, when: dict[str, Any], layouts: Any) -> dict[str, Parameter]:
    first, second = f"{role}_refinement", f"{role}_diversity"
    found = {
        f"{role}_partition": Parameter(PARTITIONS, default="depth", when=when),
        first: Parameter(_refinements(role), when=when),
        second: Parameter(_DIVERSITIES, default="crowding", when=when),
        f"{role}_radius": Parameter(low=0.1, high=0.9, when={second: "sharing"}),
        f"{role}_bisections": Parameter(range(1, 5), default=3, when={second: "grid"}),
    }
    for name, kind in (first, "weighted-rank"), (second, "reference-lines"):
        if kind in found[name].values:
            found[f"{name}_weights"] = Parameter(low=0.5, high=2, default=1, when={name: kind})
            found[f"{name}_layout"] = Parameter(layouts, when={name: kind})
    if role == "archive":
        del found["archive_partition"]
    if role == "mating":
        return found | {"mating_k": Parameter(range(11), when={second: "neighbours"})}
    return found | {f"{role}_removal": Parameter(REMOVALS, when=when)}


def _parameters(layouts: Any, archives: Any) -> dict[str, Parameter]:
    ga, de, bounded = {"variation": "ga"}, {"variation": "de"}, {"archive": "bounded"}
    return {
        "population_size": Parameter(range(10, _MEMBERS + 1, 10), default=_MEMBERS),
        "bounded": Parameter([False, True]),
        "initial_share": Parameter(low=0.1, high=1, default=1, when={"bounded": True}),
        "steady_state": Parameter([False, True]),
        "offspring_share": Parameter(low=0.1, high=2, default=1, when={"steady_state": False}),
        "variation": Parameter(["ga", "de"]),
        "crossover_rate": Parameter(low=0, high=1, default=1, when=ga),
        "crossover_eta": Parameter(low=1, high=50, whole=True, default=20, when=ga),
        "mutation_share": Parameter(low=0, high=1, default=1, when=ga),
        "mutation_eta": Parameter(low=1, high=50, whole=True, default=20, when=ga),
        "mutation_scheme": Parameter(["bitwise", "fixed"], when=ga),
        "mutation_rate": Parameter(
            low=0.01, high=1, default=0.1, when={"mutation_scheme": "fixed"}
        ),
        "de_rate": Parameter(low=0.01, high=1, default=0.5, when=de),
        "de_scale": Parameter(low=0.01, high=2, default=0.5, when=de),
        "selection": Parameter(["deterministic", "stochastic", "random"]),
        "tournament_size": Parameter([2, 4, _ENTRANTS], when={"selection": "deterministic"}),
        "tournament_rate": Parameter(low=0.6, high=0.9, when={"selection": "stochastic"}),
        **_preference("mating", {"selection": ["deterministic", "stochastic"]}, layouts),
        **_preference("replacement", {}, layouts),
        "online": Parameter(
            [None, "pareto", "weak"],
            when=de
            | {"selection": "random", "steady_state": False, "replacement_removal": "one-shot"},
        ),
        "archive": Parameter(archives),
        "archive_size": Parameter([100, 300, _ARCHIVE], when=bounded),
        **_preference("archive", bounded, layouts),
    }


_FORBIDDEN = [
    {f"{role}_diversity": "reference-lines", f"{role}_removal": "sequential"}
    for role in ("replacement", "archive")
]


def _measure(kind: str | None, role: str, place: str, c: Configuration) -> Any:
    def weighted(measure: Any) -> Any:
        name = f"{role}_{place}"
        return measure(share=c.get(f"{name}_weights"), layout=c.get(f"{name}_layout", "uniform"))

    nearest = functools.partial(selection.KthNeighbour, c.get("mating_k", 0))
    makers: dict[Any, Any] = {
        None: lambda: None,
        "epsilon": selection.BinaryIndicator,
        "binary-hypervolume": lambda: selection.BinaryIndicator("hypervolume"),
        "exclusive-hypervolume": selection.ExclusiveHypervolume,
        "shared-hypervolume": lambda: selection.SharedHypervolume(samples=c["samples"]),
        "weighted-rank": lambda: weighted(selection.WeightedRank),
        "crowding": selection.Crowding,
        "sharing": lambda: selection.Sharing(c.get(f"{role}_radius", 0.1)),
        "neighbours": nearest if role == "mating" else selection.NearestNeighbours,
        "grid": lambda: selection.Grid(c.get(f"{role}_bisections", 1)),
        "reference-lines": lambda: weighted(selection.ReferenceLines),
    }
    return makers[kind]()


def _filled_in(c: Configuration) -> AutoMOEA:
    def preference(role: str) -> Preference:
        places = "refinement", "diversity"
        measures = (_measure(c.get(f"{role}_{place}"), role, place, c) for place in places)
        return Preference(c.get(f"{role}_partition"), *measures)

    mu, random = (
        checks.whole_number("population_size", c["population_size"], 2),
        c["selection"] == "random",
    )
    children = round(checks.real_number("offspring_share", c.get("offspring_share", 0), 0) * mu)
    if c["variation"] == "ga":
        crossover: Any = SBX(c["crossover_eta"], c["crossover_rate"])
    else:
        crossover = DE("rand" if random else "current-to-best", 1, c["de_scale"], c["de_rate"])
    archive = Archive() if c["archive"] else None
    if c["archive"] == "bounded":
        archive = Archive(c["archive_size"], preference("archive"), c["archive_removal"])
    return AutoMOEA(
        mu,
        crossover,
        PolynomialMutation(c.get("mutation_rate"), c.get("mutation_eta", 20)),
        offspring=max(2 if c.get("online") else 1, children),
        mutation_share=c.get("mutation_share", 0),
        mating=preference("mating"),
        mating_scope=c["mating_scope"],
        tournament_size=c.get("tournament_size", 1 if random else 2),
        tournament_rate=c.get("tournament_rate", 1),
        replacement=preference("replacement"),
        removal=c["replacement_removal"],
        online=c.get("online"),
        initial_share=c.get("initial_share"),
        archive=archive,
    )


@functools.cache
def _accepted() -> DesignSpace:
    parameters = _parameters(LAYOUTS, [None, "bounded", "unbounded"])
    parameters["mating_scope"] = Parameter(SCOPES)
    parameters["samples"] = Parameter([_SAMPLES])
    return DesignSpace(parameters, "automoea", forbidden=_FORBIDDEN)


def automoea(
    preset: str | None = None, *, eliminate_duplicates: bool | None = None, **options: Any
) -> AutoMOEA:
    """The AutoMOEA+ template by the paper's parameters, or one of its designs as `preset`.

    The options are those of `design.automoea_space`, `AutoMOEA`'s `mating_scope`, and `samples` for
    shared hypervolume. Without any, it has NSGA-II's parts. For `eliminate_duplicates`, see
    `Algorithm`.
    """
    base = {} if preset is None else PRESETS[checks.one_of("preset", preset, list(PRESETS))]
    algorithm = _filled_in(_accepted().complete(options, base))
    return algorithm.replace(eliminate_duplicates=eliminate_duplicates)


automoea.options = ["preset", "eliminate_duplicates", *_accepted().parameters]  # type: ignore[attr-defined]


class _Widened(AutoMOEA):
    """Its sizes are capacities, and its dials say how much of each is used."""

    dials: Any = None

    def __post_init__(self) -> None:
        pass

    def setup(self, context: Context) -> Self:
        return self

    @property
    def _dials(self) -> Dials:
        return self.dials

    def population(self, state: Any) -> Population:
        if state.archive is None:
            return state.members
        both = state.archive, state.members.padded(state.archive.size)
        return jax.tree.map(functools.partial(jnp.where, self.dials.archive > 0), *both)


class _AutoMOEASpace(DesignSpace):
    _ignores_fixed_variables = True

    def _shared(self, ready: Any, n_obj: int) -> Algorithm:
        """Three programs serve the whole space: generational, steady-state and online."""
        own = ready._dials
        usual = {"samples": self.fixed.get("samples", _SAMPLES)}

        def padded(measure: Any) -> Any:
            if not isinstance(measure, WeightedMeasure):
                return measure
            weights = np.ones((1, n_obj)) if measure.weights is None else measure.weights
            mode: Any = "constant" if isinstance(measure, selection.WeightedRank) else "edge"
            return type(measure)(
                np.pad(weights, ((0, max(0, _WEIGHTS - len(weights))), (0, 0)), mode)
            )

        def measure(chosen: Any, role: str, place: str) -> Any:
            kinds = self.parameters[f"{role}_{place}"].values
            options = [padded(_measure(kind, role, place, usual)) for kind in kinds]
            return AnyMeasure.of(padded(chosen), options) if any(options) else chosen

        def preference(role: str, chosen: Preference) -> Preference:
            measures = [measure(getattr(chosen, p), role, p) for p in ("refinement", "diversity")]
            if role == "archive":
                return Preference(None, *measures)
            return AnyPreference(None, *measures).replace(index=PARTITIONS.index(chosen.partition))

        archive, tournaments = ready.archive, not ready.online
        if "bounded" in self.parameters["archive"].values:
            chosen = archive.preference if archive else Preference(None)
            archive = Archive(max(_ARCHIVE, own.archive), preference("archive", chosen))
        members = max(_MEMBERS, own.members)
        crossovers = [DE(), SBX(), DE("current-to-best")] if tournaments else []
        dials = own._replace(first=int(own.first))
        return _Widened(
            members,
            AnyCrossover.of(ready.crossover, crossovers),
            ready.mutation,
            offspring=1 if ready.offspring == 1 else max(_OFFSPRING, own.offspring),
            mutation_share=ready.mutation_share,
            mating=preference("mating", ready.mating) if tournaments else Preference(None),
            mating_scope=ready.mating_scope,
            tournament_size=max(_ENTRANTS, own.entrants),
            tournament_rate=ready.tournament_rate,
            replacement=preference("replacement", ready.replacement),
            online=ready.online and "pareto",
            archive=archive,
            dials=dials,
            eliminate_duplicates=ready.eliminate_duplicates,
        )

    def _baselines(self, problem: Problem) -> dict[str, Any]:
        return {"NSGA-II": "nsga2", "MOEA/D": "moead"}


def automoea_space(n_obj: int | None = None) -> DesignSpace:
    """The space of `AutoMOEA`, with the ranges of the authors' experiments.

    `n_obj` adds the layouts of weights that suit it: dichotomic for two objectives, and two
    layers from five on. A `mating_k` of 0 is automatic.
    """
    count = checks.whole_number("n_obj", 3 if n_obj is None else n_obj)
    layouts = LAYOUTS[:2] if count == 2 else LAYOUTS[:1] + LAYOUTS[2:] * (count >= 5)
    return _AutoMOEASpace(_parameters(layouts, [None, "bounded"]), "automoea", forbidden=_FORBIDDEN)
