import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same

import evojax_mo as emo

BOX = emo.Real(-1, 1, n_var=2)


def make(**options):
    return emo.AskTell(emo.NSGA2(6), BOX, 2, **({"evaluations": 40} | options))


def finish(optimizer):
    while not optimizer.done:
        optimizer.tell(optimizer.ask())
    return optimizer.result()


def test_mistakes_lose_nothing():
    optimizer = make()
    with pytest.raises(emo.InputError, match="Nothing has been evaluated"):
        optimizer.result()
    x = optimizer.ask()
    for values, message in ((x[:5],), r"\(6, 2\)"), ((x, x), "takes no"), (("a",), "numbers"):
        with pytest.raises(emo.InputError, match=message):
            optimizer.tell(*values)
    np.testing.assert_array_equal(optimizer.ask(), x)
    optimizer.tell(x.tolist())
    with pytest.raises(emo.InputError, match="Call ask"):
        optimizer.tell(x)
    assert_same(finish(make()), finish(optimizer))
    assert optimizer.evaluations == 40
    with pytest.raises(emo.InputError, match="budget is spent"):
        optimizer.ask()


@pytest.mark.thorough
def test_telling_twice_is_noticed_with_a_checkpoint_too(tmp_path):
    optimizer = make(checkpoint=tmp_path)
    x = optimizer.ask()
    optimizer.tell(x)
    with pytest.raises(emo.InputError, match="Call ask"):
        optimizer.tell(x)


@pytest.mark.thorough
def test_without_a_budget_the_caller_decides():
    optimizer = make(evaluations=None, initial=[0.5, 0.5])
    assert optimizer.ask()[0].tolist() == [0.5, 0.5]
    for _ in range(3):
        optimizer.tell(optimizer.ask())
    assert not optimizer.done and optimizer.result().evaluations.tolist() == [18]


def test_a_new_process_can_tell_what_another_asked(tmp_path):
    while not make(checkpoint=tmp_path).done:
        x = make(checkpoint=tmp_path).ask()
        make(checkpoint=tmp_path).tell(x)
    assert_same(finish(make()), make(checkpoint=tmp_path).result())
    assert len(list(tmp_path.iterdir())) == 2
    with pytest.raises(emo.InputError, match="seed=0, but this one has 1"):
        make(checkpoint=tmp_path, seed=1)


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    shutil.copytree(Path(__file__).parent / "formats" / "ask-tell-1", tmp_path / "saved")
    optimizer = make(checkpoint=tmp_path / "saved")
    assert optimizer.evaluations == 12
    before = optimizer.result()
    np.testing.assert_array_equal(before.x, before.f)
    assert finish(optimizer).f.min() <= before.f.min()


@pytest.mark.thorough
def test_single_evaluations_survive_a_restart_and_change_no_step(tmp_path):
    for told in range(14):
        optimizer = make(checkpoint=tmp_path, evaluations=14, archive=True)
        assert optimizer.evaluations == told and not optimizer.done
        x = optimizer.ask(1)
        with pytest.raises(emo.InputError, match=r"\(1, 2\)"):
            optimizer.tell(np.zeros((2, 2)))
        optimizer.tell(x)
    expected = finish(make(evaluations=14, archive=True))
    assert optimizer.done
    assert_same(expected, optimizer.result())
    assert_same(expected.archive, optimizer.result().archive)
