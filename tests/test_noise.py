"""Noisy problems: fresh scores, shared keys and re-evaluation."""

import functools
import random

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_same, repeats

import evojax_mo as emo

pytestmark = pytest.mark.xdist_group("noise")
run = functools.partial(emo.run, progress=False)
BOX = emo.Real(0, 1, n_var=6)
DEVIATION = 0.3
ALGORITHM = emo.NSGA2(20)


def truth(x):
    return np.stack([((x - 0.2) ** 2).mean(-1), -((x - 0.8) ** 2).mean(-1)], -1)


def measured(x, key):
    true = jnp.stack([((x - 0.2) ** 2).mean(), -((x - 0.8) ** 2).mean()])
    return true + DEVIATION * jax.random.normal(key, (2,))


PROBLEM = emo.Problem(measured, BOX, maximize=[False, True], noisy=True)


def luck(result):
    """How much better than the truth the values look."""
    return np.nanmean((truth(result.x) - result.f) * np.array([[[1, -1]]]))


@pytest.mark.thorough
def test_the_answer_is_scored_afresh_within_the_budget_and_its_errors_are_true(tmp_path):
    result = run(ALGORITHM, PROBLEM, seeds=30, evaluations=4003)
    assert (result.evaluations == 4003).all() and abs(luck(result)) < 0.01
    np.testing.assert_allclose(result.standard_error.mean(), DEVIATION / 40**0.5, rtol=0.03)
    assert 0.9 < ((result.f - truth(result.x)) / result.standard_error).std() < 1.1
    assert result.front_standard_error(2).shape == result.front(2)[1].shape
    loaded = emo.load(result.save(tmp_path / "result"))
    np.testing.assert_array_equal(loaded.standard_error, result.standard_error)
    assert "f2 standard error" in loaded.to_frame()

    options = {"seeds": [7], "checkpoint": tmp_path / "checkpoint"}
    run(ALGORITHM, PROBLEM, evaluations=1000, **options)
    assert_same(result, run(ALGORITHM, PROBLEM, evaluations=4003, **options), [7])
    live = emo.Live(ALGORITHM, PROBLEM, seeds=30)
    live.advance(1000, progress=False)
    later = live.advance(2000, progress=False)
    assert (later.evaluations == 3000).all() and abs(luck(later)) < 0.02


def test_a_short_budget_scores_fewer_solutions_or_says_that_it_cannot():
    result = run(ALGORITHM, PROBLEM, evaluations=100)
    assert result.mask.sum() == 4 and result.evaluations == 100
    with pytest.warns(emo.RunWarning, match="single draws"):
        assert run(ALGORITHM, PROBLEM, evaluations=20).mask.all()


@pytest.mark.thorough
def test_an_archive_is_scored_afresh_too():
    result = run(ALGORITHM, PROBLEM, seeds=30, evaluations=2000, archive=True)
    kept = result.archive
    assert abs(luck(result)) < 0.02 and luck(kept) < 0.1 and kept.mask.any(1).all()
    np.testing.assert_array_equal(
        emo.pareto.non_dominated(kept.f, maximize=kept.maximize), kept.mask
    )


@pytest.mark.thorough
def test_evolve_scores_afresh_under_vmap():
    batched = jax.vmap(lambda seed: emo.evolve(ALGORITHM, PROBLEM, seed, evaluations=2000))
    final = jax.device_get(jax.jit(batched)(jnp.arange(20)))
    assert (final.evaluations == 2000).all() and abs(luck(final)) < 0.02


@pytest.mark.thorough
def test_each_remedy_finds_truly_better_solutions():
    def outcome(**options):
        problem = PROBLEM.with_noise(emo.Noise(final_share=0, **options))
        result = run(ALGORITHM, problem, seeds=20, evaluations=4000)
        assert result.standard_error is None and (result.evaluations == 4000).all()
        volumes = emo.indicators.hypervolume(truth(result.x), [0.4, -0.4], maximize=[False, True])
        return result, volumes.mean()

    plain, usual = outcome()
    averaged, better = outcome(reevaluate=True)
    shared, best = outcome(reevaluate=True, shared_keys=True)
    assert luck(plain) > 0.4 and luck(averaged) < luck(plain) / 2 and usual < better < best
    assert np.ptp(shared.f - truth(shared.x), axis=1).max() < 1e-5  # All met the same noise.


OTHERS = "nsga3", "spea2", "rvea", "prea", "1by1ea", "dea-gng", "mo-cma-es", "sms-emoa", "acor"


@pytest.mark.parametrize("name", ["moead", *repeats(*OTHERS)])
def test_other_algorithms_take_new_values(name):
    problem = PROBLEM.with_noise(emo.Noise(True, True, 0))
    result = run(emo.get_algorithm(name, population_size=10), problem, evaluations=1010)
    noise = (result.f - truth(result.x))[result.mask]
    assert result.evaluations == 1010 and np.ptp(noise, axis=0).max() < 1e-5


@pytest.mark.thorough
def test_on_the_host_and_through_ask_and_tell(tmp_path):
    def simulate(x):
        draws.append(generator.normal(0, DEVIATION, 2))
        return truth(x) + draws[-1]

    options = {"maximize": [False, True], "noisy": emo.Noise(reevaluate=True)}
    generator, draws = np.random.default_rng(0), []
    problem = emo.Problem.from_host(simulate, BOX, 2, **options)
    result = run(emo.NSGA2(4), problem, evaluations=100, checkpoint=tmp_path / "run")
    assert_same(result, run(emo.NSGA2(4), problem, evaluations=100, checkpoint=tmp_path / "run"))
    assert len(draws) == 100
    noise = (result.f - truth(result.x))[result.mask]
    np.testing.assert_allclose(noise.mean(0), np.mean(draws[80:], 0), atol=1e-12)

    generator = np.random.default_rng(0)
    options |= {"evaluations": 100, "checkpoint": tmp_path / "ask"}
    while not (optimizer := emo.AskTell(emo.NSGA2(4), BOX, 2, **options)).done:
        optimizer.tell([simulate(x) for x in optimizer.ask(3)])
    assert_same(result, optimizer.result())


GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: GENERATOR.normal(),
        lambda: np.random.default_rng().normal(),
        lambda: np.random.rand() < 1e-9,  # noqa: NPY002
        lambda: random.random() < 1e-9,
    ],
)
def test_draws_that_tracing_would_freeze_are_refused(draw):
    with pytest.raises(emo.InputError, match="noisy=True"):
        emo.Problem(lambda x: x + draw(), BOX)
    with pytest.raises(emo.InputError, match="Each call of constraints"):
        emo.Problem(abs, BOX, lambda x: x + draw())


def test_a_frozen_operator_is_refused_and_a_seeded_constant_is_not():
    class Jitter(emo.operators.Mutation):
        def __call__(self, key, x, space):
            return x + GENERATOR.normal(size=x.shape)

    problem = emo.Problem(lambda x: x + np.random.default_rng(1).normal(), BOX)
    with pytest.raises(emo.InputError, match=r"jax\.random"):
        run(emo.NSGA2(4, mutation=Jitter()), problem, evaluations=8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: emo.Noise(final_share=1), "from 0 to 0.9"),
        (lambda: emo.Problem(measured, BOX, noisy=emo.Noise), "instance"),
        (lambda: emo.Problem(abs, BOX).with_noise(emo.Noise()), "noisy=True"),
        (lambda: emo.Problem.from_host(abs, BOX, 6, noisy=emo.Noise(True)), "given no key"),
        (
            lambda: run(emo.CluSO(9), PROBLEM.with_noise(emo.Noise(False, True)), evaluations=99),
            "cannot take new values",
        ),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(emo.InputError, match=message):
        call()
