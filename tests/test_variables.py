"""Stepped, ordered and conditional variables, and permutations inside Mixed."""

import functools
import itertools
from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import brute_ranks, repeats
from hypothesis import given
from hypothesis import strategies as st

import evojax_mo as emo

run = functools.partial(emo.run, progress=False)

PIPES = emo.Mixed(
    wall=emo.Stepped(0.1, 0.45, 0.1),
    bore=emo.Ordered([25, 15, 40]),
    coating=emo.Categorical(["none", "zinc", "paint"]),
    layers=emo.Conditional(emo.Integer(1, 2), coating=["zinc", "paint"]),
    primed=emo.Conditional(emo.Binary(1), coating="paint", layers=2),
    route=emo.Permutation(3, labels=["a", "b", "c"]),
)


def every_pipe():
    coatings = [{"coating": "none"}, {"coating": "paint", "layers": 1}]
    coatings += [{"coating": "zinc", "layers": layers} for layers in (1, 2)]
    coatings += [{"coating": "paint", "layers": 2, "primed": primed} for primed in (False, True)]
    choices = [0.1, 0.2, 0.3, 0.4], [15, 25, 40], coatings, itertools.permutations(range(3))
    for wall, bore, coating, route in itertools.product(*choices):
        yield {"wall": wall, "bore": bore, **coating, "route": route}


def cost_and_loss(v):
    length = 3 + v["route"][0] + 2 * v["route"][2]
    coats = (v["coating"] != "none") * v.get("layers", 0) + 0.5 * v.get("primed", 0)
    return length * v["wall"] * v["bore"] + coats, 1 / (v["wall"] * v["bore"] * (1 + coats))


def frozen(point):
    return tuple((name, tuple(v) if np.ndim(v) else v) for name, v in point.items())


@given(st.integers(-3000, 3000), st.integers(1, 250), st.integers(0, 40), st.integers(0, 3))
def test_stepped_values_are_the_decimals_that_one_would_write(start, stride, count, digits):
    exact = [float(Decimal(start + i * stride).scaleb(-digits)) for i in range(count + 1)]
    step = float(Decimal(stride).scaleb(-digits))
    space = emo.Stepped(exact[0], exact[-1] + step / 2, step)
    rows = np.array(exact, np.float32)[:, None]
    assert space.decode(rows)[:, 0].tolist() == exact
    assert space.upper[0] == exact[-1]
    with jax.enable_x64(True):
        assert space.encode(rows)[:, 0].tolist() == exact


@pytest.mark.thorough
def test_a_host_function_meets_every_point_once_and_nothing_that_does_not_apply(tmp_path):
    calls = []

    def simulate(v):
        calls.append(frozen(v))
        return cost_and_loss(v)

    result = run(emo.NSGA2(24), emo.Problem.from_host(simulate, PIPES, 2), evaluations=3000)
    assert sorted(calls) == sorted(map(frozen, every_pipe()))
    assert all(row.tobytes() == PIPES.encode(row).astype(float).tobytes() for row in exact(result))

    result.save(tmp_path)
    table = emo.load(tmp_path).to_frame()
    assert table.equals(result.to_frame())
    assert (table["layers"].isna() == (table["coating"] == "none")).all()
    assert set(table["wall"]) <= {0.1, 0.2, 0.3, 0.4} and set(table["route[0]"]) <= set("abc")
    table.to_csv(tmp_path / "table.csv")
    with jax.enable_x64(True):
        np.testing.assert_array_equal(
            PIPES.encode(pd.read_csv(tmp_path / "table.csv")), result.x[0]
        )


def exact(result):
    with jax.enable_x64(True):
        yield from result.x[0]


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["nsga2", *repeats("gde3", "moead", "acor", "sms-emoa")])
def test_a_traced_run_finds_the_front_of_brute_force(name):
    def traced(v):
        is_primed = (v["coating"] == "paint") & (v["layers"] == 2)
        return cost_and_loss(v | {"primed": v["primed"] & is_primed})

    result = run(
        emo.get_algorithm(name, population_size=24),
        emo.Problem(traced, PIPES),
        evaluations=2000,
        archive=True,
    )
    values = np.unique(np.round([cost_and_loss(v) for v in every_pipe()], 9), axis=0)
    found = np.unique(result.archive.front()[1].round(4), axis=0)
    np.testing.assert_allclose(found, values[brute_ranks(values) == 0], atol=2e-4)
    assert result.evaluations[0] <= 432


@pytest.mark.thorough
def test_a_permutation_and_a_conditional_real_are_optimised_together():
    angles = 2 * np.pi * np.random.default_rng(0).permutation(12) / 12
    places = np.stack([np.cos(angles), np.sin(angles)], 1)
    space = emo.Mixed(
        tour=emo.Permutation(12),
        boosted=emo.Binary(1),
        boost=emo.Conditional(emo.Real(100, 900), boosted=True),
        speed=emo.Stepped(40, 120, 10),
    )

    def objectives(v):
        stops = jnp.asarray(places)[v["tour"]]
        length = jnp.linalg.norm(stops - jnp.roll(stops, 1, 0), axis=1).sum()
        waste = jnp.where(v["boosted"], ((v["boost"] - 620) / 100) ** 2, 1)
        return length / v["speed"], (length + waste) * v["speed"]

    result = run(emo.NSGA2(40), emo.Problem(objectives, space), evaluations=8000, seeds=2)
    for seed in range(2):
        x, f = result.front(seed)
        assert sorted(set(space.decode(x)["speed"])) == list(range(40, 121, 10))
        np.testing.assert_allclose(np.sqrt(f.prod(1)), 24 * np.sin(np.pi / 12), rtol=0.01)


def test_whole_steps_reach_the_function_as_integers():
    assert emo.Mixed(batch=emo.Stepped(16, 256, 16)).decode(np.array([48.0])) == {"batch": 48}
    assert type(emo.Mixed(batch=emo.Stepped(16, 256, 16)).decode([48.0])["batch"]) is int


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: emo.Stepped(0, 1, 0), "above zero"),
        (lambda: emo.Stepped(0, 1, 1e-15), "larger step"),
        (lambda: emo.Stepped(0, 1, 0.25).encode([0.3]), "nearest value is 0.25"),
        (lambda: emo.Conditional(emo.Real(0, 1)), "under which it applies"),
        (lambda: emo.Mixed(a=emo.Conditional(emo.Real(0, 1), b=1), b=emo.Binary(1)), "List it"),
        (lambda: emo.Mixed(b=emo.Real(0, 1), a=emo.Conditional(emo.Real(0, 1), b=1)), "must be"),
        (
            lambda: emo.Mixed(b=emo.Ordered(["lo", "hi"]), a=emo.Conditional(PIPES, b="high")),
            "must be Real",
        ),
        (
            lambda: PIPES.encode({"wall": 0.1, "bore": 15, "coating": "zinc", "route": [0, 1, 2]}),
            "no value for 'layers'",
        ),
        (
            lambda: PIPES.encode({"wall": 0.1, "bore": 15, "coating": "none", "route": [0, 1, 1]}),
            "exactly once",
        ),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(emo.InputError, match=message):
        make()
