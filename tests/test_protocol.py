"""Algorithms of other shapes than NSGA-II's, written against the public protocol alone."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_same

import evojax_mo as emo
from evojax_mo.algorithms import Algorithm, Candidates, size
from evojax_mo.core.spaces import Space


class Bits(Space):
    n: int = size()
    n_var = property(lambda self: self.n)
    dtype = property(lambda self: np.dtype(bool))

    def sample(self, key, count):
        return jax.random.bernoulli(key, shape=(count, self.n))


class Semo(Algorithm):
    """Steady state, over an archive of varying size; a child equal to its parent is free."""

    steps = 7

    def sample(self, key, context):
        x = context.space.sample(key, self.population_size)
        return Candidates(x, jnp.arange(len(x)) == 0)

    def init(self, key, context, population):
        flips = jnp.zeros((self.steps, context.space.n_var), bool)
        return {"archive": population, "flips": flips, "lost": 0}

    def prepare(self, key, context, state):
        return state | {"flips": jax.random.bernoulli(key, 0.15, state["flips"].shape)}

    def ask(self, key, context, state):
        archive, flips = state["archive"], state["flips"]
        parent = archive.x[jax.random.categorical(key, jnp.where(archive.mask, 0, -jnp.inf))]
        child = Candidates((parent ^ flips[0])[None], flips[0].any()[None])
        return child, state | {"flips": jnp.roll(flips, -1, 0)}

    def tell(self, key, context, state, child):
        archive = state["archive"]
        new = child.mask[0] & ~(archive.f <= child.f).all(1).any()
        archive = archive.where(~(new & (child.f <= archive.f).all(1)))
        slot, fits = archive.mask.argmin(), ~archive.mask.all()
        archive = jax.tree.map(
            lambda rows, row: rows.at[slot].set(jnp.where(new & fits, row[0], rows[slot])),
            archive,
            child,
        )
        return state | {"archive": archive, "lost": state["lost"] + (new & ~fits)}

    def population(self, state):
        return state["archive"]

    def dropped(self, state):
        return state["lost"]


def ones_and_zeros(x):
    return [x.sum(), (~x).sum()]


PROBLEM = emo.Problem(ones_and_zeros, Bits(6), maximize=True)


@pytest.mark.thorough
def test_steady_state_over_a_growing_archive_of_bits():
    options = {"evaluations": 600, "history": 20, "progress": False}
    result = emo.run(Semo(10), PROBLEM, seeds=5, chunk_size=3, **options)
    assert result.x.dtype == bool and (result.evaluations == 600).all()
    assert all(result.front(i)[1].tolist() == [[k, 6 - k] for k in range(7)] for i in range(5))
    assert (result.mask.sum(1) == 7).all() and np.isnan(result.f[~result.mask]).all()
    assert (result.history.mask[:, 0].sum(-1) == 1).all()
    assert len(set(result.history.evaluations[:, 1])) > 1

    calls = []
    hosted = emo.Problem.from_host(
        lambda x: calls.append(x) or ones_and_zeros(x), Bits(6), 2, maximize=True
    )
    alone = emo.run(Semo(10), hosted, seeds=[4], dtype="float32", **options)
    assert len(calls) == len({x.tobytes() for x in calls}) > 7 and alone.evaluations == 600
    assert_same(result, alone, [4])
    kept = alone.history.evaluations[0]
    np.testing.assert_array_equal(result.history.evaluations[4, : len(kept)], kept)


def test_a_full_archive_is_reported():
    with pytest.warns(emo.RunWarning, match="dropped"):
        assert emo.run(Semo(3), PROBLEM, evaluations=200, progress=False).dropped[0] > 0


class Sampler(Algorithm):
    """Keeps the better of the old and a random row, slot by slot and task by task."""

    def sample(self, key, context):
        x = context.space.sample(key, self.population_size)
        return Candidates(x, task=jnp.arange(len(x)) % context.n_tasks)

    def ask(self, key, context, state):
        return self.sample(key, context), state

    def tell(self, key, context, state, offspring):
        better = offspring.f[:, 0] < state.f[:, 0]
        return state.join(offspring).take(jnp.arange(state.size) + better * state.size)


@pytest.mark.thorough
def test_a_multitask_run():
    space = emo.Real(0, 1)
    tasks = [emo.Problem(lambda x, c: abs(x - c), space, data=c) for c in (0.2, 0.9)]
    result = emo.run(Sampler(4), emo.Problem.from_tasks(tasks), evaluations=2000, progress=False)
    best = [result.front(0, task=task)[0][0, 0] for task in (0, 1)]
    np.testing.assert_allclose(best, [0.2, 0.9], atol=0.01)
    tasks[1] = emo.Problem.from_host(lambda x: abs(x - 0.9), space, 1)
    mixed = emo.run(Sampler(4), emo.Problem.from_tasks(tasks), evaluations=2000, progress=False)
    np.testing.assert_array_equal(mixed.x, result.x)
    with pytest.raises(emo.InputError, match="task="):
        result.front(0)
    with pytest.raises(emo.InputError, match="multitask algorithm"):
        emo.run(emo.NSGA2(), emo.Problem.from_tasks(tasks), evaluations=100)
    with pytest.raises(emo.InputError, match="Task 1 differs"):
        emo.Problem.from_tasks([tasks[0], emo.get_problem("zdt1")])


def test_broken_algorithms_are_told_what_is_wrong():
    class Growing(Algorithm):
        def ask(self, key, context, state):
            return Candidates(state.x), state

        def tell(self, key, context, state, offspring):
            return state.join(offspring)

    class Idle(Algorithm):
        def ask(self, key, context, state):
            return Candidates(state.x, jnp.zeros(state.size, bool)), state

        def tell(self, key, context, state, offspring):
            return state

    for algorithm, message in (Growing(4), "keep its shapes"), (Idle(4), "cannot end"):
        with pytest.raises(emo.InputError, match=message):
            emo.run(algorithm, PROBLEM, evaluations=100, progress=False)
