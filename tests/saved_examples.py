"""The runs whose saved folders lie in tests/formats. They know this code: never change it."""

import jax
import jax.numpy as jnp
import numpy as np

import evojax_mo as emo

WEIGHTS = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8.0])
PROFITS = 100 * np.array([2, 7, 1, 8, 2, 8, 1, 8, 2, 8, 4, 5.0])
BITS = emo.Binary(12)
calls = []


def packed(x):
    return (x * WEIGHTS).sum(), -(x * PROFITS).sum()


def simulated(x):
    calls.append(tuple(x))
    return packed(x)


def measured(x, key):
    return jnp.stack(packed(x)) + jax.random.randint(key, (2,), 0, 3, jnp.int32)


def on_host():
    return emo.Problem.from_host(simulated, BITS, 2)


def with_noise():
    return emo.Problem(measured, BITS, noisy=True)


def study(seeds, **options):
    algorithms = {"nsga2": emo.NSGA2(6, **options)}
    problems = {"host": on_host(), "traced": emo.Problem(packed, BITS)}
    return emo.Study(algorithms, problems, seeds=seeds, evaluations=60, indicators=["hypervolume"])
