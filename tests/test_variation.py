"""The operators beyond SBX and polynomial mutation."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import evojax_mo as emo
from evojax_mo import operators as ops
from evojax_mo.algorithms import Population
from evojax_mo.core.precision import as_arrays

KEY, COUNT = jax.random.key(0), 6000


def apply(operator, rows, space, count=COUNT):
    """The operator on `count` copies of one row, or of one row for each parent."""
    x = np.repeat(np.asarray(rows, space.dtype)[..., None, :], count, -2)
    return np.asarray(
        jax.jit(lambda op, x, space: op(KEY, x, space))(operator, x, as_arrays(space))
    )


def outcomes(rows):
    return set(map(tuple, rows.tolist()))


@pytest.mark.parametrize(
    ("strategy", "base"),
    [("rand", 2), ("best", 2), ("current-to-rand", 1.25), ("current-to-best", 1.25)],
)
def test_de_follows_its_equations(strategy, base):
    parents = np.outer([1, 2, 8, 4, 32, 16], np.ones(5))
    de = ops.DE(strategy, pairs=2, scale=0.5, rate=0.3, pull=0.25)
    children = apply(de, parents, emo.Real(-99, 99, n_var=5))[0]
    assert set(children.ravel()) == {1, base + 0.5 * (4 + 16)}
    assert (children != 1).any(1).all()
    np.testing.assert_allclose((children != 1).mean(0), 0.2 + 0.8 * 0.3, atol=0.025)


@pytest.mark.thorough
def test_de_mates_are_distinct_and_the_best_is_non_dominated():
    f = jnp.array([[0, 1], [1, 0], *[[2, 2]] * 4], float)
    pool = ops.MatingPool(Population(f, f, jnp.zeros(6), jnp.ones(6, bool)))
    mates = np.asarray(ops.DE().mate(KEY, pool, COUNT)).T
    assert outcomes(mates) == set(itertools.permutations(range(6), 4))
    assert set(np.asarray(ops.DE("best").mate(KEY, pool, 99))[1]) == {0, 1}


def test_arithmetic_crossovers_weigh_whole_rows_or_each_variable():
    for operator, correlation in (ops.WholeArithmetic(), 1), (ops.LocalArithmetic(), 0):
        children = apply(operator, [[0, 0], [1, 1]], emo.Real(0, 1, n_var=2))
        np.testing.assert_allclose(children.sum(0), 1, atol=1e-6)
        assert stats.kstest(children[0, :, 0], "uniform").pvalue > 1e-3
        assert np.corrcoef(children[0].T)[0, 1] == pytest.approx(correlation, abs=0.04)


def test_gaussian_and_random_mutation_have_their_distributions():
    space = emo.Real(0, 10)
    moved = apply(ops.GaussianMutation(rate=1, sigma=0.2), [1], space)[:, 0]
    assert stats.kstest(moved, stats.truncnorm(-0.5, 4.5, 1, 2).cdf).pvalue > 1e-3
    moved = apply(ops.RandomMutation(rate=1), [1], space)[:, 0]
    assert stats.kstest(moved, "uniform", (0, 10)).pvalue > 1e-3


def test_bit_operators():
    space, parents = emo.Binary(40), [[0] * 40, [1] * 40]
    assert apply(ops.BitFlip(), parents[0], space).sum(1).mean() == pytest.approx(1, abs=0.05)
    children = apply(ops.UniformCrossover(), parents, space)
    assert (children[0] ^ children[1]).all()
    assert abs(np.corrcoef(children[0].T) - np.eye(40)).max() < 0.07
    children = apply(ops.PointCrossover(points=3), parents, space)
    assert (np.diff(children[0]).sum(1) == 3).all() and np.diff(children[0]).any(0).all()


def test_a_mutated_integer_or_category_always_changes():
    space = emo.Mixed(n=emo.Integer(0, 3, n_var=3), c=emo.Categorical(list("abcd")))
    rows = apply(ops.PolynomialMutation(rate=1), [0, 1, 3, 2], space)
    assert (rows != [0, 1, 3, 2]).all() and (space.encode(rows) == rows).all()
    assert stats.chisquare(np.bincount(rows[:, 3].astype(int))[[0, 1, 3]]).pvalue > 1e-3
    children = apply(ops.SBX(eta=0.0), [[0, 0, 0, 0], [3, 3, 3, 3]], space)
    assert set(children[..., 3].ravel()) == {0, 3} and set(children[..., 0].ravel()) == {0, 1, 2, 3}


def order_child(own, other, start, stop):
    rest = [item for item in other[stop:] + other[:stop] if item not in own[start:stop]]
    return rest[len(own) - stop :] + own[start:stop] + rest[: len(own) - stop]


def mapped_child(own, other, start, stop):
    child = list(other)
    for i in range(start, stop):
        j = child.index(own[i])
        child[i], child[j] = child[j], child[i]
    return child


@pytest.mark.parametrize(
    ("operator", "child"), [(ops.OrderCrossover(), order_child), (ops.PMX(), mapped_child)]
)
def test_permutation_crossovers_make_exactly_the_textbook_children(operator, child):
    a, b = [0, 1, 2, 3, 4, 5, 6, 7], [1, 2, 3, 4, 7, 0, 5, 6]
    cuts = itertools.combinations(range(9), 2)
    expected = {(*child(a, b, *cut), *child(b, a, *cut)) for cut in cuts}
    assert outcomes(np.hstack(apply(operator, [a, b], emo.Permutation(8)))) == expected


def test_permutation_mutations_reach_exactly_their_neighbours():
    row, expected = [3, 0, 4, 1, 5, 2], (set(), set(), set())
    for i, j in itertools.permutations(range(6), 2):
        swapped, inverted, inserted = list(row), list(row), list(row)
        swapped[i], swapped[j] = row[j], row[i]
        inverted[min(i, j) : max(i, j) + 1] = row[min(i, j) : max(i, j) + 1][::-1]
        inserted.insert(j, inserted.pop(i))
        for found, new in zip(expected, (swapped, inverted, inserted), strict=True):
            found.add(tuple(new))
    kinds = ops.SwapMutation, ops.InversionMutation, ops.InsertionMutation
    for kind, neighbours in zip(kinds, expected, strict=True):
        assert outcomes(apply(kind(rate=1), row, emo.Permutation(6))) == neighbours
