"""Single trials: suggested ahead, reported in any order or never, and kept across restarts."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same
from hypothesis import given, settings
from hypothesis import strategies as st
from simulators import ALGORITHM, bracket, optimizer_of, points_in, problem_of, run, values_of

import evojax_mo as emo
from evojax_mo.runner.host import ask_tell_folder

pytestmark = pytest.mark.xdist_group("simulators")


def answer(optimizer, trial):
    optimizer.report(trial.id, bracket(trial.x))


@pytest.mark.thorough
def test_whole_batches_in_any_order_take_the_steps_of_a_run():
    optimizer = optimizer_of(evaluations=44)
    while not optimizer.done:
        for trial in reversed(optimizer.suggest(3) + optimizer.suggest(5)):
            values = values_of([trial.x])[0]
            optimizer.report(trial.id, values[:2], values[2:])
    assert_same(optimizer.result(), run(ALGORITHM, problem_of(), evaluations=44))


ACTIONS = st.lists(
    st.tuples(
        st.sampled_from(["suggest", "report", "report", "abandon", "tell", "restart"]),
        st.integers(0, 19),
    ),
    max_size=30,
)


@pytest.mark.thorough
@settings(max_examples=8)
@given(actions=ACTIONS, saves_often=st.booleans())
def test_any_order_of_calls_and_restarts_loses_nothing(actions, saves_often, tmp_path_factory):
    """One optimizer is restarted from its folder, and its twin never is."""
    options = {"evaluations": 50, "archive": True, "log": True, "timeout": 1e6}
    folder = tmp_path_factory.mktemp("trials")
    saved, twin = optimizer_of(checkpoint=folder, **options), optimizer_of(**options)
    waiting, answered = {}, []

    def suggest(count):
        trials, same = saved.suggest(count), twin.suggest(count)
        assert len(trials) == min(count, 50 - len(answered) - len(waiting))
        assert [own.id for own in trials] == [own.id for own in same]
        waiting.update((own.id, (own, other)) for own, other in zip(trials, same, strict=True))

    def report(count):
        for _ in range(min(count, len(waiting))):
            own, other = waiting.pop(list(waiting)[count % len(waiting)])
            answer(saved, own)
            answer(twin, other)
            answered.append(own.x)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ask_tell_folder.AskTellFolder, "is_save_due", saves_often)
        for action, number in actions:
            if action == "suggest":
                suggest(number)
            elif action == "report":
                report(number)
            elif action == "abandon" and waiting:
                for optimizer, trial in zip((saved, twin), waiting.popitem()[1], strict=True):
                    optimizer.abandon(trial)
            elif action == "tell" and len(answered) + len(waiting) < 50:
                for optimizer in twin, saved:
                    values = values_of(x := optimizer.ask(1))
                    optimizer.tell(values[:, :2], values[:, 2:])
                answered.append(x[0])
            elif action == "restart":
                saved = optimizer_of(checkpoint=folder, **options)
            assert saved.evaluations == len(answered)
            assert {own.id: own.x.tolist() for own in saved.waiting} == {
                number: own.x.tolist() for number, (own, _) in waiting.items()
            }
        suggest(50)
        assert saved.done == (not waiting)
        report(50)
    result = saved.result()
    assert saved.done and result.stop_reason.tolist() == ["budget"]
    assert sorted(points_in(result.log).tolist()) == sorted(np.array(answered).tolist())
    assert len(np.unique(answered, axis=0)) == 50 == result.evaluations[0]
    np.testing.assert_array_equal(result.archive.front()[1], emo.load(folder).front()[1])
    np.testing.assert_array_equal(result.log["trial"], twin.result().log["trial"])


@pytest.mark.thorough
def test_a_result_holds_every_answer_so_far_and_changes_nothing():
    looked_at, left_alone = optimizer_of(), optimizer_of()
    for optimizer in looked_at, left_alone:
        for count, trial in enumerate(optimizer.suggest(30)[::-2], 1):
            optimizer.report(trial, [1 / count, 5], 0)
            if optimizer is looked_at:
                result = optimizer.result()
                assert result.front()[1].tolist() == [[1 / count, 5]]
                assert result.evaluations.tolist() == [count]
    assert looked_at.suggest()[0].x.tolist() == left_alone.suggest()[0].x.tolist()


def test_answers_that_never_come_do_not_keep_the_run_from_ending():
    optimizer, lost = optimizer_of(evaluations=30, timeout=0.05), []
    while not optimizer.done:
        for trial in optimizer.suggest(4):
            lost.append(trial) if trial.id % 5 == 0 else answer(optimizer, trial)
    assert optimizer.result().evaluations.tolist() == [30]
    optimizer.report(lost[0].id, [0, 1e6], -1)  # It has come after all.
    assert optimizer.result().front()[1].tolist() == [[0, 1e6]]


@pytest.mark.thorough
def test_a_small_space_is_handed_out_once():
    optimizer = emo.AskTell(
        emo.NSGA2(4), emo.Mixed(size=emo.Ordered([4, 6, 9]), on=emo.Binary(2)), 2
    )
    trials = optimizer.suggest(100)
    assert (
        len({(own.variables["size"], *own.variables["on"]) for own in trials}) == len(trials) == 12
    )
    assert not optimizer.done
    for trial in trials:
        optimizer.report(trial.id, {"cost": trial.variables["size"], "loss": -trial.x.sum()})
    assert optimizer.done and optimizer.result().objective_names == ("cost", "loss")


def test_mistakes_change_nothing():
    optimizer = optimizer_of()
    first, second = optimizer.suggest(2)
    answer(optimizer, first)
    mistakes = [
        ((first.id, [1, 2], 0), "reported already"),
        ((7, [1, 2], 0), "never suggested"),
        ((second.id, [1, 2, 3], 0), r"shape \(2,\)"),
        ((second.id, [1, 2]), "no constraint values"),
        ((second.id, {"mass": 1, "stifness": 2, "stress": 0}), "Did you mean 'stifness'"),
    ]
    for arguments, message in mistakes:
        with pytest.raises(emo.InputError, match=message):
            optimizer.report(*arguments)
    optimizer.report(second.id, np.nan)
    with pytest.warns(emo.RunWarning, match="1 of 2 evaluations"):
        optimizer.result()


def test_a_folder_of_format_3_goes_on(tmp_path):
    shutil.copytree(Path(__file__).parent / "formats" / "ask-tell-3", tmp_path / "saved")
    optimizer = optimizer_of(evaluations=30, log=True, checkpoint=tmp_path / "saved", timeout=1e12)
    assert optimizer.evaluations == 11 and [own.id for own in optimizer.waiting] == [0, 1, 2]
    while not optimizer.done:
        for trial in optimizer.waiting or optimizer.suggest(2):
            answer(optimizer, trial)
    assert optimizer.result().log["trial"].tolist() == [*range(30)]
