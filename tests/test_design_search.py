"""Spaces and the searches over them, on costs that need no runs."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evojax_mo as emo
from evojax_mo.design import DesignSpace, Parameter, _genetic, _smac, race
from evojax_mo.design._portfolio import construct
from evojax_mo.design._racing import survivors

TOY = DesignSpace(
    {
        "kind": Parameter(["a", "b", "c"]),
        "x": Parameter(low=-5, high=5, when={"kind": ["b", "c"]}),
        "n": Parameter(low=1, high=1000, whole=True, log=True, when={"kind": "b"}),
        "flag": Parameter([False, True]),
    },
    forbidden=[{"kind": "c", "flag": True}],
)


def truth(c):
    """Least at b, x = 2, n = 30 and a flag. The other kinds are better on average."""
    base = {"a": 1.0, "b": 0.0, "c": 0.7}[c["kind"]] + 0.4 * (not c["flag"])
    return base + 0.1 * (c.get("x", 2) - 2) ** 2 + 0.3 * np.log(c.get("n", 30) / 30) ** 2


def noisy(seed, asked):
    chance = np.random.default_rng(seed)

    def cost(configurations, instance):
        asked.extend((str(c), instance) for c in configurations)
        return [10 * (instance % 3) + truth(c) + chance.normal(0, 0.2) for c in configurations]

    return cost


@pytest.mark.parametrize("seed", range(5))
def test_racing_finds_the_known_best_within_its_budget(seed):
    asked = []
    best = race(TOY, noisy(seed, asked), 3000, seed=seed)[0]
    assert best["kind"] == "b" and best["flag"] and truth(best) < 0.1
    assert 2700 < len(asked) == len(set(asked)) <= 3000


@given(st.integers(18, 300), st.sampled_from([None, 5, 8]), st.integers(0, 99))
def test_racing_keeps_to_any_budget_and_to_the_instances(budget, instances, seed):
    asked = []
    elites = race(TOY, noisy(seed, asked), budget, instances=instances, seed=seed)
    assert len(asked) == len(set(asked)) <= budget and elites[0] == TOY.complete(elites[0])
    assert max(instance for _, instance in asked) < (instances or budget)


@pytest.mark.thorough
def test_racing_ends_on_a_small_space_and_ranks_failures_last():
    space = DesignSpace({"k": Parameter(["nan", "good", "poor"])})
    costs = {"nan": np.nan, "good": 1, "poor": 2}
    assert race(space, lambda cs, i: [costs[c["k"]] for c in cs], 10_000)[0] == {"k": "good"}


def test_nobody_is_dropped_unless_scipys_friedman_test_agrees():
    chance, outcomes = np.random.default_rng(0), Counter()
    for _ in range(200):
        costs = np.round(chance.normal(size=(8, 4)) + 0.4 * np.arange(4)[None], 1)
        significant, kept = stats.friedmanchisquare(*costs.T).pvalue < 0.05, survivors(costs)
        assert (
            significant == (not kept.all()) and kept[stats.rankdata(costs, axis=1).sum(0).argmin()]
        )
        outcomes[significant] += 1
    assert min(outcomes.values()) > 30
    assert survivors(np.c_[np.arange(8), np.arange(8) + 1.0]).tolist() == [True, False]


def evolved(space, cost, budget):
    asked = []

    def run(pairs):
        asked.extend(pairs)
        return [cost(configuration) for configuration, _ in pairs]

    best = _genetic.evolve_configuration(
        space, run, lambda o: -np.array(list(map(np.mean, o))), budget, 1, 0
    )
    assert 0.9 * budget < len(asked) <= budget
    return best


def test_the_genetic_search_finds_the_known_best():
    chance = np.random.default_rng(0)
    best = evolved(TOY, lambda c: truth(c) + chance.normal(0, 0.2), 10_000)
    assert best["kind"] == "b" and truth(best) < 0.1


def test_the_genetic_search_is_not_fooled_by_lucky_runs():
    space, chance = DesignSpace({"risk": Parameter(low=0, high=0.6)}), np.random.default_rng(0)
    best = evolved(space, lambda c: (chance.random() < c["risk"]) - 0.01 * c["risk"], 10_000)
    assert best["risk"] < 0.2


def test_smac_finds_the_best_kind():
    pytest.importorskip("smac")
    assert truth(_smac.smac(TOY, noisy(0, []), 200, 6, 0)) < 0.7


def test_smac_samples_only_valid_configurations():
    pytest.importorskip("smac")
    space = emo.design.automoea_space(5).fix(variation="ga")
    for theirs in _smac._translated(space, 0).sample_configuration(100):
        own = {
            k: space.parameters[k].values[v] if space.parameters[k].values else v
            for k, v in theirs.items()
        }
        assert space.complete(own) == own


def test_auto_moeads_53_bits():
    space = emo.design.moead_space()
    assert _genetic.length(space) == 53
    methods = [
        _genetic.decode(space, [*b, *[0] * 50])["scalarizing"]
        for b in itertools.product((0, 1), repeat=3)
    ]
    order = space.parameters["scalarizing"].values
    assert [order.index(m) + 1 for m in methods] == [1 + round(4 / 7 * k) for k in range(8)]
    # Table II's row for DTLZ2.
    bits = (
        "011"
        + f"{134:010b}"
        + "0001"
        + "1100"
        + f"{558:010b}"
        + "010"
        + "110"
        + "000"
        + "11111"
        + "000"
        + "00001"
    )
    ours = emo.get_algorithm("auto-moead", **_genetic.decode(space, bits))
    theirs = emo.get_algorithm("auto-moead", preset="DTLZ2")
    assert (theirs.neighbours, theirs.replacement_neighbours, theirs.theta) == (14, 32, 1.3099)
    assert ours.replace(theta=1.3099, mutation=theirs.mutation).__repr__() == repr(theirs)
    assert ours.theta == pytest.approx(1.3099, abs=1e-3) and ours.mutation.rate == pytest.approx(
        1 / 31, abs=1e-5
    )


def test_samples_are_uniform_and_valid():
    found = TOY.sample(3000)
    assert all(("x" in c) == (c["kind"] != "a") and ("n" in c) == (c["kind"] == "b") for c in found)
    counts = Counter((c["kind"], c["flag"]) for c in found)
    assert ("c", True) not in counts and stats.chisquare(list(counts.values())).pvalue > 0.01
    assert stats.kstest([c["x"] for c in found if "x" in c], "uniform", (-5, 10)).pvalue > 0.01
    assert 15 < np.median([c["n"] for c in found if "n" in c]) < 32


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Parameter(), "list of values"),
        (lambda: Parameter("abc"), "list of values"),
        (lambda: Parameter(low=0, high=1, log=True), "above 0"),
        (lambda: Parameter([emo.NSGA2()]), "name them"),
        (lambda: DesignSpace({"a": Parameter([1], when={"b": 1}), "b": Parameter([1])}), "earlier"),
        (lambda: DesignSpace({"a": Parameter([1])}, forbidden=[{"a": 2}]), "not a value of a"),
        (lambda: DesignSpace({"a": Parameter([1])}, forbidden=[{"a": 1}]).sample(1), "forbidden"),
        (lambda: TOY.complete({"n": 3}), "only when kind is 'b', but kind is 'a'"),
        (lambda: TOY.complete({"kind": "c", "flag": True}), "kind is 'c' and flag is True"),
        (lambda: TOY.complete({"knid": "c"}), "Did you mean 'kind'"),
        (lambda: race(TOY, None, 10), "at least 18"),
    ],
)
def test_bad_spaces_are_refused(call, message):
    with pytest.raises(emo.InputError, match=message):
        call()


def test_construction_drops_a_member_that_others_make_useless_and_stops_when_none_helps():
    costs = np.array([[4, 4], [0, 9], [9, 0], [5, 5]])  # A generalist, two specialists, a poor one.

    def cost(team):
        return costs[team].min(0).mean()

    def propose(team, turn):
        return min(set(range(4)) - set(team), key=lambda new: cost([*team, new]))

    assert construct(propose, cost, 3, 9) == ([1, 2], [4, 2, 0])
    assert construct(propose, cost, 2, 9) == ([0, 1], [4, 2])
