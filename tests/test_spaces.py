import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx
from scipy import stats

import evojax_mo as emo

DESIGN = emo.Mixed(
    width=emo.Real(0, 2),
    rate=emo.LogReal(1e-4, 1),
    layers=emo.Integer(1, 3, n_var=2),
    metal=emo.Categorical(["tin", "iron", None]),
    batch=emo.Categorical([16, 64]),
    on=emo.Binary(1),
)
POINT = {"width": 0.5, "rate": 0.25, "layers": [1, 3], "metal": None, "batch": 64, "on": True}


def sample(space, count=12_000):
    return np.asarray(jax.jit(space.sample, static_argnums=1)(jax.random.key(0), count))


def test_samples_are_uniform():
    v = DESIGN.decode(sample(DESIGN))
    assert stats.kstest(v["width"], "uniform", (0, 2)).pvalue > 1e-3
    assert stats.kstest(np.log10(v["rate"]), "uniform", (-4, 4)).pvalue > 1e-3
    for values, kinds in [
        (v["layers"], 9),
        (v["metal"].astype(str), 3),
        (sample(emo.Binary(3)), 8),
        (sample(emo.Permutation(4)), 24),
    ]:
        counts = np.unique(values, axis=0, return_counts=True)[1]
        assert len(counts) == kinds and stats.chisquare(counts).pvalue > 1e-3


def test_named_points_come_back_as_plain_values():
    row = DESIGN.encode(POINT)
    assert row.tolist() == [0.5, 0.25, 1, 3, 2, 1, 1]
    again = DESIGN.decode(row)
    assert again | {"layers": again["layers"].tolist()} == POINT
    assert [type(again[name]) for name in ("width", "batch", "on")] == [float, int, bool]


def test_traced_and_host_functions_see_the_same_values():
    def objectives(v):
        return [v["width"] * v["batch"] + v["on"], v["layers"].sum() + 5 * (v["metal"] == "iron")]

    x = sample(DESIGN, 20)
    traced, hosted = emo.Problem(objectives, DESIGN), emo.Problem.from_host(objectives, DESIGN, 2)
    np.testing.assert_allclose(traced.evaluate(x), hosted.evaluate(x))
    assert traced.evaluate(POINT).tolist() == [33, 4]


@pytest.mark.thorough
def test_a_flax_model_is_evolved_from_its_own_weights():
    model, inputs = nn.Dense(1), jnp.linspace(-1, 1, 9)[:, None]
    start = model.init(jax.random.key(0), inputs)

    def objectives(params):
        error = ((model.apply(params, inputs) - inputs) ** 2).mean()
        return error, jnp.abs(params["params"]["kernel"]).sum()

    space = emo.Parameters(start, radius=3)
    np.testing.assert_allclose(sample(space, 4)[0], space.encode(start), atol=1e-6)
    result = emo.run(emo.NSGA2(20), emo.Problem(objectives, space), evaluations=2000, initial=start)
    best = space.decode(result.front()[0][0])
    assert best["params"]["kernel"].item() == pytest.approx(1, abs=0.05)


def test_an_nnx_model_is_a_space_too():
    graph, state = nnx.split(nnx.Linear(2, 2, rngs=nnx.Rngs(0)))
    space = emo.Parameters(state)
    problem = emo.Problem(lambda params: nnx.merge(graph, params)(jnp.ones(2)), space)
    expected = nnx.merge(graph, state)(jnp.ones(2))
    np.testing.assert_allclose(problem.evaluate(space.encode(state)), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: emo.Integer(0, 2.5), "whole numbers"),
        (lambda: emo.Integer(0, 10**8).rounded(), "float64"),
        (lambda: emo.LogReal(0, 1), "above zero"),
        (lambda: emo.Categorical("abc"), "list of choices"),
        (lambda: emo.Categorical([1, 1]), "listed twice"),
        (lambda: emo.Mixed(), "named variables"),
        (lambda: emo.Mixed(a=(0, 1)), "must be Real"),
        (lambda: emo.Parameters({"a": np.arange(3)}), "float arrays"),
        (lambda: emo.Permutation(3).encode([0, 1, 1]), "exactly once"),
        (lambda: emo.Binary(2).encode([0, 0.5]), "whole numbers"),
        (lambda: DESIGN.encode(POINT | {"metal": "irn"}), "Did you mean 'iron'"),
        (lambda: DESIGN.encode({"width": 1}), "no value for 'rate'"),
        (lambda: DESIGN.encode(POINT | {"layers": [1, 4]}), "For 'layers'"),
        (lambda: emo.Problem(lambda v: [v["metal"] == "gold"], DESIGN), "not a choice"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(emo.InputError, match=message):
        call()
