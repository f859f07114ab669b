"""Whatever a user's code refers to is noticed when it changes, and its bookkeeping is not."""

import functools
import types

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, repeats
from pymoo.core.problem import ElementwiseProblem
from scipy.interpolate import CubicSpline

import evojax_mo as emo
from evojax_mo.runner import closure_digests, identity
from evojax_mo.runner.closure_digests import changed_paths, digests

pytestmark = pytest.mark.xdist_group("changed-code")
BOX = emo.Real(0, 1, n_var=2)
run = functools.partial(emo.run, emo.NSGA2(4), progress=False)
SOURCE = """
class Model:
    STIFFNESS = 3
    def __init__(self):
        self.loads = {"wind": [1, 2]}
    def stress(self, x):
        return self.STIFFNESS * x * self.loads["wind"][1]

model = Model()
settings = types.SimpleNamespace(scale=2, verbose=False)
table = pd.DataFrame({"cost": [1.0, 2.0]})
curve = CubicSpline([0, 1, 2], [5, 6, 9])
weights = np.arange(5000)
UNUSED = 1

def helper(x, power=2):
    "Its docstring."
    return [x**power * settings.scale for _ in range(1)][0] + weights.sum()

def simulate(x):
    return helper(x) + model.stress(x) + table.cost[0] + curve(x)  # A comment.
"""


def defined(source):
    names = {"__name__": "notebook", "types": types, "pd": pd, "np": np, "CubicSpline": CubicSpline}
    exec(source, names)
    return digests({"problem": names["simulate"]})


@pytest.mark.parametrize(
    ("old", "new", "is_noticed"),
    [
        ("STIFFNESS = 3", "STIFFNESS = 4", True),
        ("[1, 2]", "[1, 3]", True),
        ("* x *", "* x +", True),
        ("scale=2", "scale=3", True),
        ("2.0]", "2.5]", True),
        ("6, 9]", "6, 8]", True),
        ("np.arange(5000)", "np.arange(5000) + (np.arange(5000) == 2500)", True),
        ("power=2", "power=3", True),
        ("x**power *", "x**power /", True),
        ("verbose=False", "verbose=True", False),
        ("UNUSED = 1", "UNUSED = 2", False),
        ("A comment", "Another\n\n# one", False),
        ('"Its docstring."', "", False),
    ],
)
def test_what_counts_as_a_change(old, new, is_noticed):
    assert old in SOURCE
    assert bool(changed_paths(defined(SOURCE), defined(SOURCE.replace(old, new)))) == is_noticed


def test_another_python_compares_functions_by_their_text(monkeypatch):
    here = digests({"problem": defined})
    monkeypatch.setattr(closure_digests, "_PYTHON", "python 4.0")
    assert not changed_paths(here, digests({"problem": defined}))
    assert "problem" in changed_paths(here, digests({"problem": simulator}))


def simulator():
    state = {"offset": 0, "calls": 0, "log": []}

    def simulate(x):
        state["calls"] += 1
        state["log"].append(x)
        return x + state["offset"]

    return emo.Problem.from_host(simulate, BOX, 2), state


@pytest.mark.thorough
def test_a_checkpoint_refuses_a_changed_host_function_unless_it_is_vouched_for(tmp_path):
    problem, state = simulator()
    run(problem, evaluations=8, checkpoint=tmp_path)
    run(problem, evaluations=12, checkpoint=tmp_path)
    assert state["calls"] == 12
    problem, state = simulator()  # As in a new process.
    state["offset"] = 1e-9
    with pytest.raises(emo.InputError, match=r"state\['offset'\].*same_problem=True"):
        run(problem, evaluations=16, checkpoint=tmp_path)
    run(problem, evaluations=16, checkpoint=tmp_path, same_problem=True)
    run(problem, evaluations=20, checkpoint=tmp_path)
    assert state["calls"] == 8
    with pytest.raises(emo.InputError, match="initial has changed"):
        run(problem, evaluations=20, checkpoint=tmp_path, same_problem=True, initial=[0, 0])


@pytest.mark.thorough
def test_a_study_and_a_search_do_the_same(tmp_path):
    problem, state = simulator()

    def study(**options):
        plan = emo.Study([emo.NSGA2(4)], [problem], seeds=2, evaluations=8)
        return plan.run(tmp_path / "study", report=False, progress=False, **options).computed

    def search(**options):
        eta = {"mutation.eta": emo.design.Parameter(low=1, high=50)}
        space = emo.design.DesignSpace(eta, "nsga2", fixed={"population_size": 4})
        options |= {"evaluations": 8, "runs": 24, "out": tmp_path / "search", "progress": False}
        return emo.design.tune(space, [problem], **options).computed

    assert (study(), study()) == (2, 0) and search() > 0 == search()
    state["offset"] = 1e-9
    assert (study(same_problem=True), study()) == (0, 0)
    with pytest.raises(emo.InputError, match="offset"):
        search()
    assert search(same_problem=True) == 0
    state["offset"] = 1
    with pytest.warns(emo.RunWarning, match="start afresh.*offset"):
        assert study() == 2


class Scaled:
    def __init__(self, scale):
        self.scale, self.calls = scale, 0

    def times(self, x, more=0):
        self.calls += 1
        return self.scale * x + more

    __call__ = times


class Theirs(ElementwiseProblem):
    def _evaluate(self, x, out):
        out["F"] = self.data["scale"] * x


@pytest.mark.parametrize(
    "build",
    [
        lambda scale: emo.Problem.from_host(Scaled(scale), BOX, 2),
        lambda scale: emo.Problem.from_host(Scaled(scale).times, BOX, 2),
        lambda scale: emo.Problem.from_host(functools.partial(Scaled(1), more=scale), BOX, 2),
        lambda scale: emo.Problem.from_pymoo(Theirs(n_var=2, n_obj=2, xl=0, xu=1, scale=scale)),
    ],
)
def test_every_kind_of_callable_is_watched(build, tmp_path):
    run(build(1), evaluations=8, checkpoint=tmp_path)
    run(build(1), evaluations=12, checkpoint=tmp_path)
    with pytest.raises(emo.InputError, match="has changed"):
        run(build(2), evaluations=16, checkpoint=tmp_path)


def test_a_live_run_says_when_its_code_has_changed():
    problem, state = simulator()
    live = emo.Live(emo.NSGA2(4), problem)
    state["offset"] = 5
    assert live.advance(4).f.min() >= 5 and live.advance(4).evaluations == 8
    state["offset"] = 0
    with pytest.warns(emo.RunWarning, match="offset"):
        live.advance(4)
    live.advance(4)


LIMITS = {"repair": 0.5, "mutation": 0.5, "metric": 1.0}


class Capped(emo.operators.Mutation):
    def __call__(self, key, x, space):
        return jnp.minimum(x, LIMITS["mutation"])


@pytest.mark.thorough
def test_a_changed_repair_or_operator_is_compiled_again(monkeypatch):
    space = emo.Real(0, 1, n_var=2, repair=lambda x: jnp.minimum(x, LIMITS["repair"]))
    traced = emo.Problem(lambda x: -x, space)
    for limit in 0.5, 0.1:
        monkeypatch.setitem(LIMITS, "repair", limit)
        assert run(traced, evaluations=8).x.max() == np.float32(limit)
        monkeypatch.setitem(LIMITS, "mutation", limit)
        optimizer = emo.AskTell(emo.NSGA2(4, mutation=Capped()), BOX, 2)
        optimizer.tell(optimizer.ask())
        assert optimizer.ask().max() == limit


@pytest.mark.thorough
@pytest.mark.parametrize("is_upgraded", [False, *repeats(True)])
def test_saved_work_refuses_a_changed_repair_operator_or_metric(is_upgraded, tmp_path, monkeypatch):
    space = emo.Real(0, 1, n_var=2, repair=lambda x: jnp.minimum(x, LIMITS["repair"]))
    problem = emo.Problem.from_host(abs, space, 2)
    algorithm = emo.NSGA2(4, mutation=Capped())
    metrics = {"least": lambda f, mask: LIMITS["metric"] * f.min()}
    options = {"evaluations": 4, "metrics": metrics, "checkpoint": tmp_path / "run"}
    first = emo.run(algorithm, problem, **options)
    optimizer = functools.partial(emo.AskTell, algorithm, space, 2, checkpoint=tmp_path / "ask")
    (started := optimizer()).tell(started.ask(1))
    if is_upgraded:
        monkeypatch.setattr(identity, "_libraries", lambda: "newer")
    assert_same(first, emo.run(algorithm, problem, **options))
    for name in LIMITS:
        with monkeypatch.context() as patch:
            patch.setitem(LIMITS, name, 0.4)
            with pytest.raises(emo.InputError, match="has changed"):
                emo.run(algorithm, problem, **options)
    monkeypatch.setitem(LIMITS, "mutation", 0.4)
    with pytest.raises(emo.InputError, match="has changed"):
        optimizer()
