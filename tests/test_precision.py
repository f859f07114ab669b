"""Problems in people's own units: large offsets, narrow ranges and large whole numbers."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import repeats
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.core.problem import Problem as PymooProblem

import evojax_mo as emo
from evojax_mo.runner import defaults
from evojax_mo.runner.rounding import why_float32_fails

pytestmark = pytest.mark.xdist_group("precision")
run = functools.partial(emo.run, progress=False)
ALGORITHM = emo.NSGA2(20)
UNIT_CUBE = emo.Real(0, 1, n_var=3)


def shape(u):
    """On the unit cube, with its front f2 = 1 - f1 inside it."""
    distance = (u[1] - 0.3) ** 2 + (u[2] - 0.6) ** 2
    return u[0] + distance, 1 - u[0] + distance


def in_own_units(x, units):
    first, second = shape(((x - units["lower"]) / units["width"])[units["order"]])
    return [units["offset"][i] + units["scale"][i] * own for i, own in enumerate((first, second))]


def at_least_a_fifth(x, units):
    return 0.2 - ((x - units["lower"]) / units["width"])[units["order"]][0]


powers = st.integers(-6, 9).map(lambda exponent: 1.7 * 10.0**exponent)
offsets = st.sampled_from([0, 3, -1e3, 1e5, -1e7, 1e9])


@st.composite
def own_units(draw):
    scale = np.array(draw(st.tuples(powers, powers)))
    width = np.array(draw(st.tuples(powers, powers, powers)))
    return {
        "scale": scale,
        "offset": scale * draw(st.tuples(offsets, offsets)),
        "width": width,
        "lower": width * draw(st.tuples(offsets, offsets, offsets)),
        "order": np.array(draw(st.permutations(range(3)))),
    }


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["traced", "host"])
@pytest.mark.parametrize("signs", [(1, -1), *repeats((1, 1), (-1, -1))])
@settings(max_examples=20)
@given(own_units())
def test_any_units_give_true_values_and_an_equally_good_front(kind, signs, units):
    units = units | {"scale": units["scale"] * signs}
    space = emo.Real(units["lower"], units["lower"] + units["width"])
    maximize = np.array(signs) < 0
    if kind == "traced":
        problem = emo.Problem(in_own_units, space, at_least_a_fifth, maximize, data=units)
    else:
        problem = emo.Problem.from_host(
            lambda x: (in_own_units(x, units), at_least_a_fifth(x, units)),
            space,
            2,
            n_constraints=1,
            maximize=maximize,
        )
    result = run(ALGORITHM, problem, evaluations=1000)
    x, f = result.front()
    true = np.array([in_own_units(row, units) for row in x.astype(float)])
    assert (np.abs(f - true) <= 1e-4 * np.abs(units["scale"])).all()
    np.testing.assert_allclose((f - true) / (np.abs(true) + np.abs(units["scale"])), 0, atol=3e-6)
    assert result.feasible and all(at_least_a_fifth(row, units) <= 0 for row in x.astype(float))
    # The whole front, from f1 = 0.2 on, has a hypervolume of 0.57.
    assert emo.indicators.hypervolume((true - units["offset"]) / units["scale"], 1.1) > 0.53


def panel(x, least):
    return (x[0] - least + 1) * (x[1] - least + 1) * 1.0, 1 / (x[0] - least + 1.0) + x[1] % 7


@pytest.mark.thorough
@settings(max_examples=12)
@given(st.sampled_from([0, -(2**31), 2**40, 2**62, -(2**63)]), st.integers(2, 9))
def test_whole_numbers_of_any_size_are_exact(least, digits):
    space = emo.Integer(least, least + 10**digits, n_var=2)
    problem = emo.Problem(panel, space, data=np.int64(least))
    x, f = run(ALGORITHM, problem, evaluations=400, initial=[least + 1, least + 1]).front()
    assert least <= int(x.min()) and int(x.max()) <= least + 10**digits
    true = [panel(row, least) for row in x.tolist()]  # Python's integers have no limit.
    np.testing.assert_array_equal(f[:, 0], np.array(true)[:, 0])
    np.testing.assert_allclose(f, true, rtol=1e-6)


@pytest.mark.thorough
def test_a_host_function_and_ask_tell_lose_nothing():
    space = emo.Mixed(length=emo.Real(1e7, 1e7 + 1), count=emo.Integer(3 * 10**9, 4 * 10**9))
    optimizer = emo.AskTell(
        emo.NSGA2(8), space, 2, initial={"length": 1e7 + 0.1, "count": 3 * 10**9 + 1}
    )
    x = optimizer.ask()
    assert space.decode(x[0]) == {"length": 1e7 + 0.1, "count": 3 * 10**9 + 1}
    optimizer.tell(x + 1e-8)
    result = optimizer.result()
    np.testing.assert_array_equal(result.f, result.x + 1e-8)
    assert result.to_frame()["count"].min() == 3 * 10**9 + 1


@pytest.mark.thorough
def test_a_host_function_sees_jax_as_its_user_left_it():
    modes = set()

    def objectives(x):
        modes.add((x.dtype, jnp.zeros(()).dtype))
        return shape(x)

    run(ALGORITHM, emo.Problem.from_host(objectives, UNIT_CUBE, 2), evaluations=20)
    assert modes == {(np.dtype("float64"), np.dtype("float32"))}


def sphere(x):
    radius, a, b = 1 + jnp.sum((x[2:] - 0.5) ** 2), x[0] * jnp.pi / 2, x[1] * jnp.pi / 2
    return radius * jnp.stack([jnp.cos(a) * jnp.cos(b), jnp.cos(a) * jnp.sin(b), jnp.sin(a)])


LARGE = np.array([3_000_000_000, 1, 2])
INTEGERS = emo.Integer(1, 100_000, n_var=3)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (lambda: emo.Problem(shape, UNIT_CUBE), None),
        (lambda: emo.Problem(lambda x: x[:2] + x[2], INTEGERS), None),
        (lambda: emo.Problem(lambda x: x + jax.random.normal(jax.random.key(0)), UNIT_CUBE), None),
        (
            lambda: emo.Problem(lambda x, key: x + jax.random.normal(key), UNIT_CUBE, noisy=True),
            None,
        ),
        (lambda: emo.Problem(shape, emo.Real(1e6, 1e6 + 1, n_var=3)), "too few values"),
        (lambda: emo.Problem(lambda x: 1e7 + x, UNIT_CUBE), "varies too little"),
        (lambda: emo.Problem(lambda x: (1e3 + x) ** 2 - 1e6, UNIT_CUBE), "comes out wrong"),
        (lambda: emo.Problem(lambda x: 1e-50 * x, UNIT_CUBE), "too small"),
        (lambda: emo.Problem(sphere, emo.Real(0, 1, n_var=5)), "wrong sign"),
        (lambda: emo.Problem(lambda x: x[:2] * x[2], INTEGERS), "comes out wrong"),
        (lambda: emo.Problem(lambda x: x, INTEGERS, lambda x: x[0] * x[1] - 9), "a constraint"),
        (lambda: emo.Problem(lambda x, key: x * x, INTEGERS, noisy=True), "comes out wrong"),
        (lambda: emo.Problem(lambda x: x * 3_000_000_000, INTEGERS), "beyond 2"),
        (lambda: emo.Problem(lambda x: x * LARGE, emo.Binary(3)), "comes out wrong"),
        (lambda: emo.Problem(jax.jit(lambda x: x * LARGE), emo.Binary(3)), "comes out wrong"),
        (lambda: emo.Problem(lambda x: x * 2_000_000_000, emo.Permutation(3)), "comes out wrong"),
        (lambda: emo.Problem(lambda x, d: x * d, emo.Binary(3), data=LARGE), "data"),
        (
            lambda: emo.Problem(lambda x, d: x * d * d, emo.Binary(3), data=jnp.full(3, 10**5)),
            "wrong",
        ),
    ],
)
def test_float32_is_judged_before_the_run(problem, reason):
    found = why_float32_fails(problem(), 1000)
    assert found is None if reason is None else reason in found


@pytest.mark.thorough
def test_a_written_sphere_has_a_true_front_also_if_only_the_answer_shows_the_fault(monkeypatch):
    monkeypatch.setattr(defaults, "why_float32_fails", lambda *args: None)
    problem = emo.Problem(sphere, emo.Real(0, 1, n_var=12))
    result = run(emo.NSGA2(40), problem, seeds=3, evaluations=6000)
    radius = np.concatenate([np.linalg.norm(result.front(i)[1], axis=1) for i in range(3)])
    assert (radius > 1.1).mean() < 0.05 and result.f.dtype == np.float64


def narrow_valley(x):
    """Over the whole box it varies widely, but its front is small beside its fixed cost."""
    walls = 1e6 * (jnp.abs(x[1] - 0.3) > 0.2) * (1 + x[2])
    return 1e6 + jnp.stack([x[0] + walls, 1 - x[0] + walls])


def test_spoilt_seeds_run_again_or_are_warned_of(tmp_path):
    problem = emo.Problem(narrow_valley, UNIT_CUBE)
    assert why_float32_fails(problem, 400) is None
    options = {"seeds": 2, "evaluations": 400, "initial": [0.1, 0.3, 0.3]}
    expected = run(ALGORITHM, problem, dtype="float64", **options)
    for _ in range(2):
        result = run(ALGORITHM, problem, checkpoint=tmp_path, **options)
        np.testing.assert_array_equal(result.f, expected.f)
    with pytest.warns(emo.RunWarning, match="float32 is not enough.*dtype='float64'"):
        run(ALGORITHM, problem, dtype="float32", **options)
    with pytest.warns(emo.RunWarning, match="float32 is not enough"):
        emo.Live(ALGORITHM, problem).advance(400, progress=False)
    study = emo.Study([ALGORITHM], [problem], seeds=1, evaluations=400)
    found = study.run(tmp_path / "study", report=False, progress=False)
    assert found.result("NSGA2", "narrow_valley").f.dtype == np.float64


@pytest.mark.thorough
def test_code_that_works_in_float32_alone_keeps_it():
    weights = np.array([0.1, 0.2])

    def summed(x):
        terms = x * weights
        return jax.lax.scan(lambda total, own: (total + own, None), jnp.float32(0), terms)[0], -x[0]

    class Narrow(emo.operators.Mutation):
        def __call__(self, key, x, space):
            return jax.lax.add(x, jax.random.normal(key, x.shape, jnp.float32))

    problem = emo.Problem(summed, emo.Real(-100, -99, n_var=2))
    assert run(emo.NSGA2(4), problem, evaluations=4).f.dtype == np.float32
    with pytest.warns(emo.RunWarning, match="float32 is not enough"):
        optimizer = emo.AskTell(emo.NSGA2(4, mutation=Narrow()), UNIT_CUBE, 2)
        optimizer.ask()
        optimizer.tell(1e7 + np.array([[0, 3], [1, 2], [2, 1], [3, 0]]))
        optimizer.result()


@pytest.mark.thorough
def test_a_point_that_is_feasible_only_by_rounding_does_not_count():
    problem = emo.Problem(shape, UNIT_CUBE, lambda x: 0.7 - x[0])  # float32 has 0.69999999.
    result = run(
        ALGORITHM,
        problem,
        evaluations=20,
        dtype="float32",
        initial=[[0.7, 0.3, 0.6]] + [[0.8, 0.3, 0.6]] * 19,
    )
    assert result.mask.sum() == 19 and (result.x[result.mask][:, 0].astype(float) >= 0.7).all()


@pytest.mark.thorough
def test_evolve_takes_float64_by_itself_and_warns_where_it_cannot():
    problem = emo.Problem(lambda x: 1e7 + jnp.stack(shape(x)), UNIT_CUBE)
    final = jax.device_get(emo.evolve(emo.NSGA2(4), problem, evaluations=8))
    np.testing.assert_allclose(final.f, problem.evaluate(final.x), rtol=1e-15)
    with pytest.warns(emo.RunWarning, match="enable_x64"):
        jax.eval_shape(lambda: emo.evolve(emo.NSGA2(4), problem, evaluations=8))


@pytest.mark.parametrize(
    ("declared", "kind"),
    [
        *(({"vtype": own}, emo.Integer) for own in (np.int32, np.uint8, "int", np.dtype(int))),
        *(({"vtype": own}, emo.Binary) for own in (np.bool_, "bool")),
        ({"vtype": np.double}, emo.Real),
        ({"type_var": int}, emo.Integer),
        ({"vtype": [int, float]}, emo.Mixed),
    ],
)
def test_each_way_to_declare_a_type_in_pymoo(declared, kind):
    class Panel(PymooProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = np.column_stack([x[:, 0] * x[:, 1], x[:, 0]])

    problem = emo.Problem.from_pymoo(Panel(n_var=2, n_obj=2, xl=0.5, xu=1e5, **declared))
    assert type(problem.space) is kind
    if kind is not emo.Binary:
        assert problem.evaluate([10**5, 10**5]).tolist() == [1e10, 1e5]
