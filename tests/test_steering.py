"""Stopping each seed by a target, by stagnation, by the time or by a callback."""

import itertools
import threading

import numpy as np
import pytest
from helpers import assert_same
from simulators import ALGORITHM, BRACKET, bracket, problem_of, run

import evojax_mo as emo
from evojax_mo.runner import steering

pytestmark = pytest.mark.xdist_group("simulators")
TRACED = emo.Problem(
    lambda x: {name: bracket(x)[name] for name in ("mass", "stiffness")},
    BRACKET,
    lambda x: bracket(x)["stress"],
    maximize="stiffness",
)
WAYS = {
    "compiled": {"problem": TRACED},
    "vmapped": {"problem": TRACED, "chunk_size": 3},
    "host": {"problem": problem_of()},
}
each_way = pytest.mark.parametrize("way", WAYS.values(), ids=list(WAYS))
TARGET = emo.Stop(target={"mass": 6.0, "stiffness": 1300}, stagnation=10**6)


@pytest.mark.thorough
@each_way
def test_each_seed_ends_in_the_generation_that_first_reaches_the_target(way):
    options = way | {"seeds": 3, "evaluations": 1600}
    result = run(ALGORITHM, stop=TARGET, **options)
    history = run(ALGORITHM, history=1, **options).history
    is_good = (history.f[..., 0] <= 6) & (history.f[..., 1] >= 1300) & (history.violation == 0)
    generations = is_good.any(-1).argmax(1)
    assert len(set(generations)) > 1 and result.stop_reason.tolist() == ["target"] * 3
    np.testing.assert_array_equal(result.evaluations, 8 * (generations + 1))
    np.testing.assert_array_equal(result.x, history.x[range(3), generations])
    assert "3 seed(s) reached the target" in repr(result)


def test_a_hypervolume_as_the_target():
    stop = emo.Stop(target=20_000, reference=[14, 0])
    result = run(ALGORITHM, TRACED, seeds=3, evaluations=4000, stop=stop, history=1)
    volumes = emo.indicators.hypervolume(
        result.history.f, [14, 0], mask=result.history.mask, maximize=[0, 1]
    )
    for own, spent in zip(volumes, result.evaluations, strict=True):
        assert own[spent // 8 - 1] >= 20_000 > own[: spent // 8 - 1].max(initial=0)


@pytest.mark.thorough
def test_stagnation_waits_for_convergence_in_any_units():
    def scaled(x, data):
        return emo.get_problem("zdt1", n_var=12).evaluate(x) * data["unit"] + data["offset"]

    def stopped(unit, offset):
        data = {"unit": np.array(unit), "offset": np.array(offset)}
        problem = emo.Problem(scaled, emo.Real(0, 1, n_var=12), data=data)
        options = {"evaluations": 200_000, "seeds": 8, "dtype": "float64"}
        return run(emo.NSGA2(40), problem, stop=emo.Stop(stagnation=25), **options)

    plain, other = stopped([1.0, 1.0], [0.0, 0.0]), stopped([2.0**20, 2.0**-10], [0.0, 1.0])
    assert set(plain.stop_reason) == {"stagnation"} and plain.evaluations.max() < 20_000
    assert (plain.score("igd_plus", emo.get_problem("zdt1").pareto_front()) < 0.015).all()
    np.testing.assert_array_equal(plain.evaluations, other.evaluations)


@pytest.mark.parametrize("is_feasible", [True, False])
def test_stagnation_counts_generations_since_the_last_progress(is_feasible):
    calls = itertools.count()

    def improves_for_four_generations(x):
        level = 10 - min(next(calls) // 8, 4)
        return {"mass": level, "stiffness": -level, "stress": -1 if is_feasible else level}

    stop = emo.Stop(stagnation=3, target=[0, 0])
    with pytest.warns(emo.RunWarning) if not is_feasible else pytest.MonkeyPatch.context():
        result = run(
            ALGORITHM, problem_of(improves_for_four_generations), evaluations=800, stop=stop
        )
    assert result.evaluations.tolist() == [8 * (1 + 4 + 3)]


@each_way
def test_a_callback_sees_every_generation_and_ends_its_own_seed(way):
    seen = {seed: [] for seed in range(3)}

    def watch(state):
        assert threading.current_thread() is caller and state.evaluations == 8 * (
            state.generation + 1
        )
        seen[state.seed].append(state.f)
        return np.bool_(state.generation == 2) if state.seed == 1 else state.front()

    caller, options = threading.current_thread(), way | {"seeds": 3, "evaluations": 48}
    result = run(ALGORITHM, callback=watch, **options)
    history = run(ALGORITHM, history=1, **options).history
    assert result.stop_reason.tolist() == ["budget", "callback", "budget"]
    for seed, length in enumerate([6, 3, 6]):
        np.testing.assert_array_equal(seen[seed], history.f[seed, :length])
        np.testing.assert_array_equal(result.f[seed], history.f[seed, length - 1])


def test_a_compiled_run_shares_its_time_among_the_seeds():
    result = run(ALGORITHM, TRACED, seeds=5, evaluations=2 * 10**9, stop=emo.Stop(seconds=1))
    assert set(result.stop_reason) == {"seconds"} and result.evaluations.min() > 8


def test_a_host_run_that_its_time_has_ended_goes_on_as_if_it_had_not(tmp_path, monkeypatch):
    """Each evaluation takes one second of a simulated clock."""
    calls = []
    monkeypatch.setattr(steering.Steering, "elapsed", lambda self: len(calls))
    problem = problem_of(lambda x: (calls.append(x), bracket(x))[1])
    options = {"seeds": 2, "evaluations": 40, "checkpoint": tmp_path}
    stopped = run(ALGORITHM, problem, stop=emo.Stop(seconds=26), **options)
    assert stopped.evaluations.tolist() == [13, 13] and set(stopped.stop_reason) == {"seconds"}
    assert_same(stopped, run(ALGORITHM, problem_of(), seeds=2, evaluations=13))
    assert_same(
        run(ALGORITHM, problem, **options), run(ALGORITHM, problem_of(), seeds=2, evaluations=40)
    )
    assert len(calls) == 80


@pytest.mark.thorough
@pytest.mark.parametrize("way", ["compiled", "host"])
def test_a_checkpoint_goes_on_under_another_rule_or_none(way, tmp_path):
    options = WAYS[way] | {"seeds": 2, "evaluations": 1600}
    easy = emo.Stop(target={"mass": 6.5}, stagnation=10**6)
    for stop in easy, easy, TARGET, None:
        resumed = run(ALGORITHM, stop=stop, checkpoint=tmp_path, **options)
        assert_same(resumed, run(ALGORITHM, stop=stop, **options))


def test_live_runs_stand_on_the_same_driver():
    live = emo.Live(ALGORITHM, problem_of(), log=True, callback=lambda s: s.generation == 4)
    live.advance(16)
    result = live.advance(100)
    assert_same(result, run(ALGORITHM, problem_of(), evaluations=40))
    assert result.log["trial"].tolist() == [*range(40)] and result.stop_reason[0] == "callback"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: emo.Stop(), "at least one"),
        (lambda: emo.Stop(seconds=-1), "seconds"),
        (lambda: emo.Stop(stagnation=0), "stagnation"),
        (lambda: emo.Stop(target=[1, 2], reference=[3, 4]), "With a reference"),
        (lambda: emo.Stop(target=5), "give reference="),
        (lambda: emo.Stop(target={"mas": 5}), "Did you mean 'mass'"),
        (lambda: 60, r"Stop\(seconds=60\)"),
    ],
)
def test_bad_rules(make, message):
    with pytest.raises(emo.InputError, match=message):
        run(ALGORITHM, TRACED, evaluations=16, stop=make())
