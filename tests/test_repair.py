"""Repairs, subclasses of spaces, and staying inside the space."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import evojax_mo as emo
from evojax_mo.core.precision import as_arrays
from evojax_mo.runner.arguments import engine_for

pytestmark = pytest.mark.xdist_group("repair")
KEY = jax.random.key(0)


def evaluated_points(space, algorithm=None, **options):
    """Everything that a run hands to a host function."""
    seen = []

    def objectives(x):
        seen.append(x)
        first = x["size"] if isinstance(x, dict) else x[0]
        return first * 1.0, -1.0 * first

    problem = emo.Problem.from_host(objectives, space, 2, **options)
    emo.run(algorithm or emo.NSGA2(8), problem, evaluations=80, progress=False)
    return seen


def mended(space, x, algorithm=None):
    """Rows as a run would evaluate them."""
    problem = emo.Problem.from_host(abs, space, 2)
    engine = as_arrays(engine_for(algorithm or emo.NSGA2(4), problem, 8)[0])
    return np.asarray(jax.jit(lambda engine, x: engine.mended(KEY, x))(engine, np.array(x)))


def to_shares(x):
    return (x + 1e-9) / (x + 1e-9).sum()


def to_shares_in_place(x):
    if x.sum() != 1:
        x += 1e-9
        x /= x.sum()
    return x


@pytest.mark.thorough
@pytest.mark.parametrize("repair", [to_shares, to_shares_in_place])
def test_a_function_repairs_every_candidate(repair):
    seen = np.array(evaluated_points(emo.Real(0, 1, n_var=3), repair=repair))
    assert len(seen) == 80
    np.testing.assert_allclose(seen.sum(1), 1, atol=1e-14)


@pytest.mark.thorough
def test_a_plain_python_repair_serves_a_traced_problem_whose_constants_it_shares():
    weights = np.arange(1, 9)

    def drop_the_last(x):
        while (x * weights).sum() > 15:
            x[np.flatnonzero(x)[-1]] = False
        return x

    problem = emo.Problem(
        lambda x: (-(x * weights).sum(), x.sum()), emo.Binary(8), repair=drop_the_last
    )
    result = emo.run(emo.NSGA2(8), problem, seeds=2, evaluations=64, progress=False)
    assert (result.x * weights).sum(-1).max() == 15


class Shares(emo.Real):
    total: float = 1.0

    def repair(self, key, x):
        return self.total * jax.vmap(to_shares)(x)


class AtMost(emo.Binary):
    def __init__(self, n, most):
        super().__init__(n)
        self.most = most

    def repair(self, key, x):
        return x & (jnp.cumsum(x, -1) <= self.most)


def test_subclasses_are_built_like_their_parents():
    class Five(emo.Binary):
        n: int = emo.algorithms.size(5)

    assert (Five().n_var, Five(3).n_var) == (5, 3)
    with pytest.raises(emo.InputError, match="Did you mean 'total'"):
        Shares(0, 1, totl=2)
    for space in Shares(0, 1, n_var=2, total=0.5), Shares([0, 0], [1, 1], 0.5):
        np.testing.assert_allclose(mended(space, [[0.3, 0.1]]), [[0.375, 0.125]], rtol=1e-6)
    assert mended(AtMost(3, most=2), [[True] * 3]).tolist() == [[True, True, False]]
    with pytest.raises(AttributeError, match="replace"):
        AtMost(3, 2).most = 1


@pytest.mark.parametrize("xp", [jnp, np])
def test_parts_and_the_whole_are_repaired_inside_mixed(xp):
    def thick_if_tin(v):
        return v | {"size": xp.where(v["metal"] == "tin", 9, v["size"])}

    space = emo.Mixed(
        size=emo.Integer(0, 8, repair=lambda n: n // 2 * 2),
        options=AtMost(3, 1),
        mix=Shares(0, 1, n_var=2),
        metal=emo.Categorical(["tin", "iron"]),
        repair=thick_if_tin,
    )
    rows = mended(space, [[3, 0, 1, 1, 0.1, 0.3, 1], [3, 1, 1, 1, 0.5, 0.5, 0]])
    np.testing.assert_allclose(rows, [[2, 0, 1, 0, 0.25, 0.75, 1], [8, 1, 0, 0, 0.5, 0.5, 0]])


def test_a_repair_may_draw_random_numbers():
    rows = np.zeros((5, 1))
    for repair in lambda x, key: x + jax.random.uniform(key), lambda x, rng: x + rng.random():
        first, second = (mended(emo.Real(0, 1, repair=repair), rows) for _ in range(2))
        assert len(np.unique(first)) == 5 and (first == second).all()


class Wild(emo.operators.Mutation):
    def __call__(self, key, x, space):
        return x + 3 * jax.random.normal(key, x.shape)


class Beyond(emo.operators.Crossover):
    def __call__(self, key, parents, space):
        return 5 * parents - 4 * parents[::-1]


@pytest.mark.parametrize(
    ("space", "row", "expected"),
    [
        (emo.Real(0, 1, n_var=3), [-1, np.nan, 7], [0, 0, 1]),
        (emo.Integer(0, 5, n_var=3), [-1, 2.7, 1e12], [0, 3, 5]),
        (emo.Mixed(a=emo.LogReal(1, 4), b=emo.Categorical(["x", "y"])), [0, 0.8], [1, 1]),
        (emo.Permutation(3), [2, 2, -1], [1, 2, 0]),
        (emo.Binary(2), [0.2, 3], [False, True]),
    ],
)
def test_what_a_users_operator_makes_is_moved_into_the_space(space, row, expected):
    assert mended(space, [row], emo.NSGA2(4, mutation=Wild())).tolist() == [expected]


@pytest.mark.thorough
def test_a_run_with_a_users_crossover_stays_in_the_box():
    seen = np.array(evaluated_points(emo.Real(2, 3, n_var=3), emo.NSGA2(8, Beyond())))
    assert seen.min() == 2 and seen.max() == 3


@pytest.mark.parametrize(
    ("repair", "message"),
    [
        (3, "must be a function"),
        (lambda x: None, "returned None"),
        (lambda x: x[:1], "2 variables"),
    ],
)
def test_mistakes_are_named(repair, message):
    with pytest.raises(emo.InputError, match=message):
        emo.Real(0, 1, n_var=2, repair=repair)


def test_a_design_search_keeps_the_repair():
    from evojax_mo.design._instances import stand_ins

    build = functools.partial(emo.Problem, abs, emo.Real(0, 1, n_var=2), repair=to_shares)
    assert all(own.space._has_repair for own in stand_ins([build(), build()]))
