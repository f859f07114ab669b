"""Handing jobs to one of the two drivers, and making results of what comes back."""

import dataclasses
import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from evojax_mo.runner.checkpoint import Saver
from evojax_mo.runner.cluster import answering_termination
from evojax_mo.runner.compiled.driver import CompiledDriver, run_from_one_queue
from evojax_mo.runner.finishing import score_afresh, with_doubt, with_rounding_checked
from evojax_mo.runner.host.driver import HostDriver
from evojax_mo.runner.job import Job
from evojax_mo.runner.merging import merged
from evojax_mo.runner.progress import Progress
from evojax_mo.runner.result import Result
from evojax_mo.runner.rounding import is_the_same_in_float64
from evojax_mo.runner.starts import StartingPoints

WIDE_FOLDER = "float64"  # Within a checkpoint's, for the seeds that are run again.


def _run_as_planned(
    jobs: Sequence[Job], devices: list[Any], chunk_size: int | None, progress: Progress
) -> list[Result]:
    began, lanes, compiling = time.perf_counter(), 1, 0.0
    with Saver(job.checkpoint for job in jobs) as saver, jax.default_device(devices[0]):
        if jobs[0].needs_host:
            for job in jobs:
                HostDriver(job, progress, saver).run()
        else:
            compiled = CompiledDriver(jobs, devices, chunk_size)
            compiled.run(progress, saver)
            lanes, compiling = compiled.lanes, compiled.compiling
            for job in jobs:
                score_afresh(job, lanes, progress)
        seconds = {"compile": compiling, "run": time.perf_counter() - began - compiling}
    runs, backend = sum(len(job.seeds) for job in jobs), devices[0].platform
    return [
        job.result(lanes, backend, {k: v * len(job.seeds) / runs for k, v in seconds.items()})
        for job in jobs
    ]


def _again_in_float64(job: Job, places: np.ndarray) -> Job | None:
    """A job for the seeds at `places`, or None if there can be none.

    Its checkpoint lies within that of `job`.
    """
    defaults = job.recipe.defaults
    may_run_again = len(places) and defaults.may_widen and job.states is None
    may_run_again = may_run_again and not job.steering.is_active  # Its time or its caller is gone.
    if not may_run_again or not is_the_same_in_float64(job.recipe.problem):
        return None
    recipe = defaults._replace(x64=True).build(job.recipe.with_defaults)
    if not recipe.defaults.x64:
        return None
    with recipe.defaults.active():
        count = len(job.seeds)
        starts = StartingPoints(job.initial, recipe.problem.space, recipe.rows, count)
    again = Job(
        recipe, job.seeds[places], starts.chosen(places), log=None if job.log is None else []
    )
    if job.checkpoint is not None:
        again.resume(job.checkpoint.folder / WIDE_FOLDER, job.checkpoint.identity)
    return again


def _with_rounding_mended(
    job: Job, result: Result, devices: list[Any], chunk_size: int | None, progress: Progress
) -> Result:
    """Run the seeds that float32 has spoilt again in float64, or if that may not be, note it.

    Each seed is judged by itself, so that its result does not depend on the others.
    """
    began = time.perf_counter()
    result, is_spoilt = with_rounding_checked(job, result)
    result.seconds["compile"] += time.perf_counter() - began
    again = _again_in_float64(job, np.flatnonzero(is_spoilt))
    if again is None:
        return with_doubt(result, job.recipe.defaults.doubt, is_spoilt)
    progress.extend(again.recipe.budget * len(again.seeds))
    with again.recipe.precision():
        (wide,) = _run_as_planned([again], devices, chunk_size, progress)
    rows = np.where(is_spoilt, len(is_spoilt) + np.cumsum(is_spoilt) - 1, np.arange(len(is_spoilt)))
    both = merged([result, wide], rows)
    note = {"dtype": "float64"} if is_spoilt.all() else {"float64_seeds": again.seeds.tolist()}
    return dataclasses.replace(both, settings=both.settings | note)


def run_jobs(
    jobs: Sequence[Job], devices: list[Any], chunk_size: int | None, progress: Progress
) -> list[Result]:
    """Run jobs of one problem and budget, whose algorithms differ in nothing but numbers.

    Their runs share chunks and programs. Each result's `seconds` is its share of the time.
    """
    with answering_termination():
        with jobs[0].recipe.precision():
            results = _run_as_planned(jobs, devices, chunk_size, progress)
        return [
            _with_rounding_mended(job, result, devices, chunk_size, progress)
            for job, result in zip(jobs, results, strict=True)
        ]


def run_groups(
    groups: Sequence[Sequence[Job]], devices: list[Any], lanes: int, progress: Progress
) -> tuple[float, int]:
    """Fill the records of several groups of jobs like those of `run_jobs`, all from one queue.

    It keeps no checkpoint. Returns the seconds spent compiling, and the chunk size that fitted.
    """
    hosted = [jobs for jobs in groups if jobs[0].recipe.problem.on_host]
    compiled = [jobs for jobs in groups if jobs not in hosted]
    compiling, lanes = run_from_one_queue(compiled, devices, lanes, progress)
    for jobs in hosted:
        _run_as_planned(jobs, devices, None, progress)
    return compiling, lanes
