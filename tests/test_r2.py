import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from helpers import adjustable, cuda_text
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import evojax_mo as emo
from evojax_mo.indicators import r2, r2_contributions, r2_exact

SETS = arrays(float, st.tuples(st.integers(1, 12), st.just(2)), elements=st.integers(0, 6))


def test_closed_forms():
    cases = (
        [[1, 1]],
        [[0, 0]],
        [[0, 1], [1, 0]],
        [[0, 1], [0.5, 0.5], [1, 0]],
        [[1, 3], [2, 2], [3, 1]],
    )
    found = [r2_exact(f, 0) for f in cases]
    np.testing.assert_allclose(found, [0.75, 0, 0.25, 5 / 24, 0.95], atol=1e-12)
    t = np.linspace(0, 1, 1001)
    fronts = [t, 1 - t], [t**2, (1 - t) ** 2], [np.sin(t * np.pi / 2), np.cos(t * np.pi / 2)]
    limits = 1 / 6, (3 * np.pi - 8) / 16, (18**0.5 * np.arcsinh(1) - 2) / 8
    excess = r2_exact(np.swapaxes(fronts, 1, 2), 0) - limits
    assert ((excess > 0) & (excess < 1e-4)).all()
    assert r2_exact(np.empty((0, 2)), 0) == r2(np.empty((0, 2)), 0) == np.inf


def test_agrees_with_moocore_with_masks_signs_and_scaling():
    rng = np.random.default_rng(0)
    f, mask = rng.random((20, 60, 2)) ** 3, rng.random((20, 60)) < 0.5
    expected = [moocore.r2_exact(own[m], ref=[0, 0]) for own, m in zip(f, mask, strict=True)]
    np.testing.assert_allclose(r2_exact(f, 0, mask=mask), expected, rtol=0, atol=1e-12)
    options = {"nadir": [3, -93], "mask": mask, "maximize": [False, True]}
    moved = r2_exact(f * [2, -100] + [1, 7], [1, 7], **options)
    np.testing.assert_allclose(moved, expected, rtol=0, atol=1e-12)


@given(SETS)
def test_contributions_are_losses_and_only_undominated_points_have_any(f):
    without = r2_exact(np.broadcast_to(f, (len(f), *f.shape)), 0, mask=~np.eye(len(f), dtype=bool))
    found = r2_contributions(f, 0)
    np.testing.assert_allclose(found, without - r2_exact(f, 0), atol=1e-12)
    np.testing.assert_array_equal(found > 0, (f[None] <= f[:, None]).all(2).sum(1) == 1)


def test_tiny_contributions_keep_their_digits_in_float32():
    t = np.float32(0.5) + np.arange(5, dtype=np.float32) / 2**17
    found = jax.jit(r2_contributions)(jnp.stack([t, 1 - t], 1), 0.0)
    np.testing.assert_allclose(found[1:-1], 0.25 / 2**34, rtol=1e-3)


def test_the_discrete_form_is_its_definition_and_tends_to_the_exact_one():
    rng = np.random.default_rng(1)
    f, weights = rng.random((9, 4)), rng.random((7, 4))
    assert r2(f, 0, weights) == pytest.approx((f[None] * weights[:, None]).max(2).min(1).mean())
    errors = [abs(r2(f[:, :2], 0, count) - r2_exact(f[:, :2], 0)) for count in (100, 10_000)]
    assert 50 < errors[0] / errors[1] < 200
    assert len(emo.plots.r2_error(f[:, :2], 0, most=4).axes[1].lines[0].get_xdata()) == 3


def test_gradients_and_tracing():
    f, steps = (
        np.array([[0.1, 2], [0.5, 0.7], [3, 3], [1.5, 0.2]]),
        1e-6 * np.eye(8).reshape(8, 4, 2),
    )
    slopes = (r2_exact(f + steps, 0) - r2_exact(f - steps, 0)) / 2e-6
    both = jax.jit(jax.value_and_grad(lambda f: r2_exact(f, 0)))
    np.testing.assert_allclose(both(f)[1].ravel(), slopes, atol=1e-5)
    assert np.isfinite(both(f * [[0], [1], [np.nan], [1]])[1]).all()
    assert np.isnan(both(f - 0.15)[0])
    assert "callback" not in cuda_text(both, f.astype(np.float32))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: r2_exact([[1, 2, 3]], 0), "two objectives, but there are 3"),
        (lambda: r2_exact([[1, 2]], [0, 0, 0]), "ideal must have shape"),
        (lambda: r2([[1, -2]], 0), "-2 in objective 2, which is better than the ideal"),
        (lambda: r2_contributions(jnp.ones((1, 2)), 0, maximize=True), "1 in objective 1"),
        (lambda: r2_exact([[1, 2]], 0, nadir=[1, 0]), "nadir must be worse"),
        (lambda: r2([[1, 2]], 0, [[1, 1, 1]]), "weights must have shape"),
        (lambda: emo.SMSEMOA(indicator="r3"), "Choose from: hypervolume, r2"),
        (
            lambda: emo.run(emo.SMSEMOA(indicator="r2"), emo.get_problem("dtlz2"), evaluations=200),
            "two objectives",
        ),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(emo.InputError, match=message):
        call()


@pytest.mark.thorough
@pytest.mark.xdist_group("sms-emoa")
def test_sms_emoa_does_best_in_the_indicator_that_it_selects_by():
    by_volume, by_r2 = (
        emo.run(emo.SMSEMOA(25, indicator=word), adjustable(), seeds=6, evaluations=10_000)
        for word in ("hypervolume", "R2")
    )
    assert by_r2.score("r2_exact", 0).max() < by_volume.score("r2_exact", 0).min()
    assert by_r2.score("hypervolume", 1.1).max() < by_volume.score("hypervolume", 1.1).min()
