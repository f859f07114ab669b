"""``evojax-mo check``: the main algorithms on a GPU, beside the CPU's answers."""

import argparse
import platform
import re
import sys
from importlib import metadata
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import stats

from evojax_mo import catalog
from evojax_mo._version import __version__
from evojax_mo.core import checks
from evojax_mo.core.algorithm import Algorithm
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Real
from evojax_mo.kernels.platform import forms
from evojax_mo.runner.arguments import engine_for
from evojax_mo.runner.result import Result
from evojax_mo.runner.run import run

MAIN_ALGORITHMS = "nsga2", "nsga3", "moead", "sms-emoa", "spea2", "rvea"
_COMPARED_SEEDS = 32  # Those that the CPU runs too.
_SEEDS_ON_A_GPU = 4096
_VALUE_TOLERANCE = 2e-5  # Rounding to TF32 makes errors of about 1e-3.
_SIGNIFICANCE = 1e-3
_REFERENCE = 2.0
_NO_GPU = (
    "JAX sees no GPU, so the CPU stands in for one, and the speeds say nothing about a GPU. "
    'If this machine has one, install the extra "cuda13" or "cuda12".'
)
_ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]


def _objectives(x: Array) -> Array:
    """An eighth of a sphere. A matrix product hides it, as one would in a user's own function."""
    offsets = (x[2:] - 0.3) @ jnp.asarray(_ROTATION, x.dtype)
    up, around = x[:2] * (jnp.pi / 2)
    sphere = [jnp.cos(up) * jnp.cos(around), jnp.cos(up) * jnp.sin(around), jnp.sin(up)]
    return (1 + jnp.sum(offsets**2)) * jnp.stack(sphere)


class _Finding(NamedTuple):
    """The cells of one algorithm's row in the report, and what is wrong."""

    cells: list[str]
    faults: list[str]


def judged(ours: Result, again: Result, cpus: Result, problem: Problem) -> _Finding:
    """Compare a GPU's run with its repeat in another order of seeds, and with the CPU's run."""
    with jax.default_device(jax.devices("cpu")[0]):
        exact = problem.evaluate(ours.x[ours.mask].astype(float))
        volumes = [own.score("hypervolume", _REFERENCE) for own in (ours, cpus)]
    error = np.abs(ours.f[ours.mask] - exact).max(initial=0)
    chance = stats.mannwhitneyu(*volumes).pvalue
    same = (ours.x[: len(cpus.x)] == cpus.x).all((1, 2)).sum()
    verdicts = {
        "a second run differs": np.array_equal(ours.x, again.x[::-1]),
        "its values are off": error <= _VALUE_TOLERANCE,
        "its fronts differ from the CPU's": chance >= _SIGNIFICANCE,
        "it spent another budget": (ours.evaluations == cpus.evaluations[0]).all(),
    }
    faults = [fault for fault, holds in verdicts.items() if not holds]
    speeds = [len(own.seeds) / own.seconds["run"] for own in (again, cpus)]
    cells = [
        "; ".join(faults) or "passed",
        " / ".join(f"{np.median(own):.4f}" for own in volumes),
        f"{error:.0e}",
        f"{same} of {len(cpus.x)}",
        " / ".join(f"{speed:,.1f}" for speed in speeds),
        f"{ours.seconds['compile']:.1f}",
        str(ours.settings["chunk_size"]),
    ]
    return _Finding(cells, faults)


def _checked(
    algorithm: Algorithm, problem: Problem, seeds: int, evaluations: int, has_gpu: bool
) -> _Finding:
    def run_on(device: jax.Device, own: list[int]) -> Result:
        with jax.default_device(device):
            return run(algorithm, problem, seeds=own, evaluations=evaluations, dtype="float32")

    every = list(range(seeds))
    with forms(None if has_gpu else "gpu"):
        ours, again = (run_on(jax.devices()[0], own) for own in (every, every[::-1]))
    return judged(ours, again, run_on(jax.devices("cpu")[0], every[:_COMPARED_SEEDS]), problem)


def _about_this_machine() -> list[str]:
    installed = {own.name for own in metadata.distributions()}
    names = sorted(name for name in installed if re.fullmatch(r"jax(lib|[-_]cuda.*)?", name))
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in names)
    device = jax.devices()[0]
    memory = (device.memory_stats() or {}).get("bytes_limit")
    return [
        f"- evojax_mo {__version__}, Python {platform.python_version()}, {platform.platform()}",
        f"- {versions}",
        f"- {jax.local_device_count()} x {device.device_kind}"
        + (f", {memory / 1e9:.1f} GB for JAX" if memory else "")
        + f" ({' '.join(device.client.platform_version.split())})",
    ]


def execute(arguments: argparse.Namespace) -> None:
    names = arguments.algorithms or MAIN_ALGORITHMS
    algorithms = [catalog.get_algorithm(name) for name in names]
    problem = Problem(_objectives, Real(0, 1, n_var=10), name="a sphere")
    for algorithm in algorithms:  # Bad input is refused before the report begins.
        engine_for(algorithm, problem, arguments.evaluations)
    has_gpu = jax.default_backend() != "cpu"
    usual = _SEEDS_ON_A_GPU if has_gpu else _COMPARED_SEEDS // 2
    seeds = checks.whole_number("--seeds", arguments.seeds or usual, 8)
    print(*_about_this_machine(), sep="\n")
    print(f"- {seeds:,} seeds of {arguments.evaluations:,} evaluations")
    if not has_gpu:
        print(f"- {_NO_GPU}")
    columns = ["Algorithm", "Verdict", "Hypervolume, GPU / CPU", "Largest error"]
    columns += ["Same as the CPU's", "Runs/s, GPU / CPU", "Compile, s", "Chunk"]
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|", flush=True)
    has_failed = False
    for name, algorithm in zip(names, algorithms, strict=True):
        try:
            cells, faults = _checked(algorithm, problem, seeds, arguments.evaluations, has_gpu)
        except (RuntimeError, MemoryError) as error:  # The report is wanted most when this happens.
            reason = " ".join(str(error).split())[:300].replace("|", "/")
            cells = faults = [f"{type(error).__name__}: {reason}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
        has_failed |= bool(faults)
    if has_failed:
        print("A check has failed. Please paste this report into a bug report.", file=sys.stderr)
        raise SystemExit(1)
