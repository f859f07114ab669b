"""From the end of a search to its result: fresh scores under noise, and the check of rounding."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from evojax_mo.core.problem import Problem
from evojax_mo.kernels.blas import batches_lapack, one_blas_thread
from evojax_mo.runner.compile_cache import outline, remembered
from evojax_mo.runner.devices import in_this_mode, usable_cores
from evojax_mo.runner.engine import Engine, Snapshot
from evojax_mo.runner.job import Job
from evojax_mo.runner.progress import Progress
from evojax_mo.runner.records import with_padded_archive
from evojax_mo.runner.rescoring import rescored
from evojax_mo.runner.result import Result
from evojax_mo.runner.rounding import checked_in_float64


def _scoring_program(job: Job, answers: Snapshot, seeds: np.ndarray) -> tuple[Any, bool]:
    """The compiled scoring of a chunk of seeds, and whether only one may run at a time."""
    recipe = job.recipe

    def score(engine: Engine, problem: Problem, answers: Snapshot, seeds: jax.Array) -> Snapshot:
        def one(answer: Snapshot, seed: jax.Array) -> Snapshot:
            return rescored(problem, engine.context, engine.held_back, answer, seed)

        if len(seeds) > 1:
            return jax.vmap(one)(answers, seeds)
        return jax.lax.map(lambda pair: one(*pair), (answers, seeds))

    def build() -> tuple[Any, bool]:
        lowered = jax.jit(score).lower(recipe.engine, recipe.arrays, answers, seeds)
        return lowered.compile(), batches_lapack(lowered)

    shapes = outline((recipe.engine, recipe.arrays, answers))
    return remembered(("rescoring", shapes, recipe.fingerprint), build)


def score_afresh(job: Job, lanes: int, progress: Progress) -> None:
    """Spend what a compiled noisy run has held back, on chunks of `lanes` seeds."""
    recipe = job.recipe
    if recipe.engine.held_back is None or recipe.problem.on_host:
        return
    answers = [with_padded_archive(job.records.answer(at)) for at in range(len(job.seeds))]
    by_shape: dict[Any, list[int]] = {}
    for at, answer in enumerate(answers):
        by_shape.setdefault(answer.archive and len(answer.archive.x), []).append(at)

    def inputs(places: list[int]) -> tuple[Snapshot, np.ndarray]:
        filled = places + places[-1:] * (lanes - len(places))
        stacked = jax.tree.map(lambda *rows: np.stack(rows), *(answers[at] for at in filled))
        return stacked, job.seeds[filled]

    for places in by_shape.values():
        chunks = [places[start : start + lanes] for start in range(0, len(places), lanes)]
        program, one_at_a_time = _scoring_program(job, *inputs(chunks[0]))

        def score(chunk: list[int], program: Any = program) -> None:
            scored = jax.device_get(program(recipe.engine, recipe.arrays, *inputs(chunk)))
            for lane, at in enumerate(chunk):
                job.records.set_answer(at, jax.tree.map(lambda rows, i=lane: rows[i], scored))
            progress.add(len(chunk) * (recipe.budget - recipe.search_budget))

        with one_blas_thread(), ThreadPoolExecutor(1 if one_at_a_time else usable_cores()) as pool:
            list(pool.map(in_this_mode(score), chunks))


def with_rounding_checked(job: Job, result: Result) -> tuple[Result, np.ndarray]:
    """The result after `checked_in_float64`, and (seeds,) which of them rounding has spoilt."""
    if job.recipe.defaults.x64:
        return result, np.zeros(len(job.seeds), bool)
    return checked_in_float64(result, job.recipe.problem)


def with_doubt(result: Result, doubt: str | None, is_spoilt: np.ndarray) -> Result:
    """The result with a note in its settings, if float32 was not enough for it."""
    if doubt is None and is_spoilt.any():
        doubt = f"rounding has distorted the answer of {is_spoilt.sum():,} seed(s)"
    if doubt is None:
        return result
    return dataclasses.replace(result, settings=result.settings | {"rounding": doubt})
