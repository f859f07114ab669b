"""From the end of a search to its result: fresh scores under noise, and the check of rounding."""

import dataclasses
import functools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from evojax_mo.core.problem import Problem
from evojax_mo.kernels.blas import batches_lapack, one_blas_thread
from evojax_mo.runner.answer_check import checked_in_float64
from evojax_mo.runner.compile_cache import outline, remembered
from evojax_mo.runner.compiled.recording import part_of
from evojax_mo.runner.devices import usable_cores
from evojax_mo.runner.engine import Engine, Snapshot
from evojax_mo.runner.job import Job
from evojax_mo.runner.mode import compiled_repeatably, in_this_mode
from evojax_mo.runner.progress import Progress
from evojax_mo.runner.records import with_padded_archive
from evojax_mo.runner.rescoring import rescored
from evojax_mo.runner.result import Result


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
        return compiled_repeatably(lowered), batches_lapack(lowered)

    shapes = outline((recipe.engine, recipe.arrays, answers))
    return remembered(("rescoring", shapes, recipe.fingerprint), build)


def score_afresh(job: Job, lanes: int, progress: Progress) -> None:
    """Spend what a compiled noisy run has held back, on chunks of `lanes` seeds."""
    recipe = job.recipe
    if recipe.engine.held_back is None or recipe.problem.on_host:
        return
    records, seeds = job.records, len(job.seeds)
    has_archives = recipe.engine.archive is not None
    answers: list[Snapshot] = []
    by_shape = {0: list(range(seeds))}
    if has_archives:  # Each has a size of its own, so these go seed by seed.
        answers = [with_padded_archive(records.answer(at)) for at in range(seeds)]
        by_shape = {}
        for at, answer in enumerate(answers):
            by_shape.setdefault(len(answer.archive.x), []).append(at)

    def inputs(places: list[int]) -> tuple[Snapshot, np.ndarray]:
        filled = np.array(places + places[-1:] * (lanes - len(places)))
        if not has_archives:
            return records.answers(filled), job.seeds[filled]
        stacked = jax.tree.map(lambda *rows: np.stack(rows), *(answers[at] for at in filled))
        return stacked, job.seeds[filled]

    def score(program: jax.stages.Compiled, chunk: list[int]) -> None:
        scored = jax.device_get(program(recipe.engine, recipe.arrays, *inputs(chunk)))
        if has_archives:
            for lane, at in enumerate(chunk):
                records.set_answer(at, part_of(scored, lane))
        else:
            records.set_answers(np.array(chunk), part_of(scored, slice(len(chunk))))
        progress.add(len(chunk) * (recipe.budget - recipe.search_budget))

    for places in by_shape.values():
        chunks = [places[start : start + lanes] for start in range(0, len(places), lanes)]
        program, one_at_a_time = _scoring_program(job, *inputs(chunks[0]))
        with one_blas_thread(), ThreadPoolExecutor(1 if one_at_a_time else usable_cores()) as pool:
            list(pool.map(in_this_mode(functools.partial(score, program)), chunks))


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
