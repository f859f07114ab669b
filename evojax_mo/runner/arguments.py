"""Reading the arguments that every way of running shares. Nothing here compiles."""

import math
from typing import Any

import jax
import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.algorithm import Algorithm, Context
from evojax_mo.core.errors import InputError
from evojax_mo.core.precision import as_arrays
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Space
from evojax_mo.runner.engine import Engine
from evojax_mo.subset._archive import read_archive

MAX_EVALUATIONS = 2_000_000_000
OPEN_ENDED = object()
MAX_SEED = 2**32 - 1
MAX_SEEDS = 10_000_000


def read_seeds(seeds: Any) -> np.ndarray:
    """uint32 seeds, from a count or a list."""
    if not isinstance(seeds, range) and np.ndim(seeds) == 0:
        return np.arange(checks.whole_number("seeds", seeds, 1, MAX_SEEDS), dtype=np.uint32)
    checks.whole_number("The number of seeds", len(seeds), 1, MAX_SEEDS)
    listed = seeds.tolist() if hasattr(seeds, "tolist") else seeds
    values = np.array([checks.whole_number("A seed", s, 0, MAX_SEED) for s in listed], np.uint32)
    distinct, counts = np.unique(values, return_counts=True)
    for seed in distinct[counts > 1]:
        raise InputError(f"Seed {seed} is listed twice, which would repeat a run. List it once.")
    return values


def check_problem(problem: Any) -> None:
    if isinstance(problem, Algorithm):
        raise InputError("problem must be a Problem, got an algorithm. Put the algorithm first.")
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Problem, got {problem!r}. Build one with Problem(objectives, "
            "space), get_problem(name) or Problem.from_pymoo(problem)."
        )


def build_engine(
    algorithm: Any,
    space: Space,
    maximize: tuple[bool, ...],
    n_constraints: int,
    n_tasks: int,
    evaluations: Any,
    archive: Any = None,
) -> tuple[Engine, int]:
    """The engine in the current precision, and how many rows its first sample has."""
    if not isinstance(algorithm, Algorithm):
        raise InputError(
            f"algorithm must be an instance such as NSGA2(), got {algorithm!r}. "
            "To look one up by name, use get_algorithm(name)."
        )
    open_ended, evaluations = (
        evaluations is OPEN_ENDED,
        MAX_EVALUATIONS if evaluations is OPEN_ENDED else evaluations,
    )
    known = not checks.is_traced(evaluations)
    if known:
        evaluations = checks.whole_number("evaluations", evaluations, 1, MAX_EVALUATIONS)
    budget = np.int32(evaluations) if known else evaluations.astype(np.int32)
    sizes = len(maximize), n_constraints, n_tasks
    context = Context(space.rounded(), *sizes, budget, 0, open_ended, maximize)
    archive = read_archive(algorithm.keeps_everything if archive is None else archive)
    if archive and n_tasks > 1:
        raise InputError("An archive would mix the tasks of a multitask problem. Leave it out.")
    engine = Engine(
        algorithm.setup(context), context, archive and archive.setup(len(maximize)), maximize
    )
    first = jax.eval_shape(_first_rows, as_arrays(engine)).shape[0]
    if known and evaluations < first and not algorithm.grows:
        raise InputError(
            f"A budget of {evaluations:,} evaluations is below the first population of {first:,}. "
            "Raise evaluations or lower population_size."
        )
    return engine, first


def with_numbers(engine: Engine, settings: dict[str, Any]) -> Engine:
    """The engine with other values for those of its algorithm's settings that fix no shape."""
    changed = engine.algorithm.replace(**settings).setup(engine.context)
    if jax.tree.flatten(jax.tree.map(np.shape, changed)) != jax.tree.flatten(
        jax.tree.map(np.shape, engine.algorithm)
    ):
        raise InputError(
            f"A run under way can change its numbers, but no size or choice as in "
            f"{', '.join(settings)}. Start a new run, with the population as initial=."
        )
    return engine.replace(algorithm=changed)


def context_for(problem: Problem, evaluations: int) -> Context:
    """What `build_engine` sets an algorithm up with."""
    sizes = problem.n_obj, problem.n_constraints, problem.n_tasks
    return Context(
        problem.space.rounded(), *sizes, np.int32(evaluations), 0, False, problem.maximize
    )


def _first_rows(engine: Engine) -> jax.Array:
    return engine.first_candidates(jax.numpy.uint32(0), None, 0).x


def engine_for(
    algorithm: Any, problem: Problem, evaluations: Any, archive: Any = None
) -> tuple[Engine, int]:
    check_problem(problem)
    sizes = problem.maximize, problem.n_constraints, problem.n_tasks
    return build_engine(algorithm, problem.space, *sizes, evaluations, archive)


class StartingPoints:
    """A user's points for each seed, handed out as full first samples of `rows` rows."""

    def __init__(self, initial: Any, space: Space, rows: int, seeds: int) -> None:
        points = (
            np.empty((0, space.n_var), space.dtype) if initial is None else space.encode(initial)
        )
        if points.ndim > 3 or (points.ndim == 3 and len(points) != seeds):
            raise InputError(
                f"initial must have shape (n_var,), (k, n_var) or, for {seeds} seed(s), "
                f"({seeds}, k, n_var); got {points.shape}."
            )
        self.count = 1 if points.ndim == 1 else points.shape[-2]
        if self.count > rows:
            raise InputError(
                f"initial has {self.count} points, but the first population holds {rows}. "
                "Pass fewer points or raise population_size."
            )
        self._points = np.broadcast_to(points, (seeds, self.count, space.n_var))
        self._rows, self._by_seed = rows, points.ndim == 3

    def given(self, seeds: np.ndarray) -> list[np.ndarray]:
        """The arrays that say which points each of `seeds` starts from."""
        return [self._points, seeds] if self._by_seed else [self._points[0]]

    def of(self, index: Any) -> np.ndarray:
        """(..., rows, n_var) for the seeds at `index`; rows past `count` are filler."""
        points = self._points[index]
        rows = np.zeros((*points.shape[:-2], self._rows, points.shape[-1]), points.dtype)
        rows[..., : self.count, :] = points
        return rows


def tree_bytes(tree: Any) -> int:
    """The size of a pytree of arrays or of their shapes."""
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))
