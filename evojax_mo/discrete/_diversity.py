"""Sets of solutions that trade their quality against their variety.

Do, Guo, Neumann and Neumann, "Evolutionary multi-objective diversity optimization", 2024.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.functions import Bound
from evojax_mo.core.module import number, static
from evojax_mo.core.population import total_violation
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Binary, Space
from evojax_mo.core.spaces.discrete import read_labels
from evojax_mo.kernels import random
from evojax_mo.kernels.platform import fence, take
from evojax_mo.operators import BitFlip, Mutation, UniformCrossover
from evojax_mo.runner.arguments import check_problem


class ShuffledCrossover(UniformCrossover):
    """Uniform crossover after putting one parent's solutions in a random order."""

    def __call__(self, key: Array, parents: Array, space: Any) -> Array:
        keys, second = random.split(key), space.split(parents[1])
        order = jnp.argsort(random.bits(keys[0], second.shape[:2]), axis=1)
        shuffled = jax.vmap(take)(second, order).reshape(parents[1].shape)
        return super().__call__(keys[1], fence(jnp.stack([parents[0], shuffled])), space)


class SheddingFlip(Mutation):
    """Bit flips. A solution with k ones too many loses ones k + 1 times as often."""

    rate: float = number(0.01, low=0, high=1)

    def __call__(self, key: Array, x: Array, space: Any) -> Array:
        solutions = space.split(x)
        excess = jnp.maximum(solutions.sum(-1, keepdims=True) - space.limit, 0)
        odds = self.rate * jnp.where(solutions, fence(excess) + 1, 1)
        return (solutions ^ (random.uniform(key, solutions.shape) < odds)).reshape(x.shape)


class Copies(Binary):
    """Several strings of the space `each`, end to end. The labels are those of one string."""

    each: Any = None
    limit: int | None = static(None)

    def __post_init__(self) -> None:
        checks.whole_number("The number of bits in all solutions", self.n, 1, 10_000_000)
        vars(self)["labels"] = self.each.labels or read_labels(range(self.each.n))

    def split(self, x: Any) -> Any:
        return x.reshape(*x.shape[:-1], self.n // self.each.n, self.each.n)

    def sample(self, key: Array, count: int) -> Array:
        return self.each.sample(key, count * (self.n // self.each.n)).reshape(count, self.n)

    def repair(self, key: Array, x: Array) -> Array | None:
        repaired = self.each._repaired(key, x.reshape(-1, self.each.n))
        return None if repaired is None else repaired.reshape(x.shape)

    def operators(self) -> tuple[Any, Any]:
        flip = BitFlip if self.limit is None else SheddingFlip
        return ShuffledCrossover(0.8), flip(0.5 / self.each.n)


def _values(xp: Any, x: Any, f: Any, broken: Any, space: Space, **rule: Any) -> tuple[Any, Any]:
    """A set's objectives and violation, from those of its solutions `x` (r, n)."""
    if rule["limit"] is not None:
        broken = xp.maximum(broken, x.sum(1) - rule["limit"])
    columns = xp.asarray(getattr(space, "features", lambda x: x)(x)).sum(0, dtype=np.int32)
    variety, violation = (columns * (len(x) - columns)).sum(dtype=f.dtype), broken.sum()
    worst = xp.where(np.array(rule["maximize"]), f.min(0), f.max(0))
    quality = worst if rule["aggregate"] == "worst" else f.mean(0)
    if rule["penalty"] is not None:
        mean = xp.where(broken[:, None] > 0, 0, f).mean(0)
        quality = (
            xp.where(violation > 0, 0, worst) if rule["aggregate"] == "worst" else mean
        ) - violation
        variety -= rule["penalty"] * violation
    return xp.append(quality, variety), violation


def _traced(x: Array, problem: Problem, key: Any = None, *, part: int, **rule: Any) -> Array:
    solutions = x.reshape(-1, problem.n_var)
    f, g = problem._traced(solutions, None, key)
    return _values(jnp, solutions, f, total_violation(g), problem.space, **rule)[part]


def _hosted(x: np.ndarray, problem: Problem, constrained: bool, **rule: Any) -> Any:
    solutions = np.asarray(x, bool).reshape(-1, problem.n_var)
    f, g = problem._hosted(solutions, None, None)
    found = _values(np, solutions, f, np.maximum(g, 0).sum(1), problem.space, **rule)
    return found if constrained else found[0]


def diverse(
    problem: Problem,
    size: int = 10,
    *,
    aggregate: str = "worst",
    limit: int | None = None,
    penalty: float | None = None,
) -> Problem:
    """The problem of finding `size` solutions of a binary `problem` that are good and unlike.

    A candidate is their strings end to end, and `result.labels` parts them again. Its objectives
    are the `aggregate` of each of the problem's, and last the sum of the Hamming distances between
    all pairs, maximised. For `max_cut`, distances are between the sets of cut edges. The default
    operators are the paper's: shuffled uniform crossover at a rate of 0.8, and flips at 0.5 / n.

    Args:
        aggregate: The "worst" or the "mean" of the solutions' values.
        limit: The most ones in a solution; `max_coverage` brings its own. Mutation then sheds
            surplus ones faster.
        penalty: None makes violations a constraint. A number uses the paper's penalties instead,
            for maximised objectives: quality falls by the violation, and variety by this many times
            as much. Infeasible sets are then not flagged in the result.

    One evaluation is `size` of the problem's.
    """
    check_problem(problem)
    if not isinstance(problem.space, Binary) or isinstance(problem.space, Copies) or problem.tasks:
        raise InputError(f"diverse needs a single problem on a Binary space, got {problem!r}.")
    size = checks.whole_number("size", size, 2, 10_000)
    limit = (
        getattr(problem.space, "limit", None)
        if limit is None
        else checks.whole_number("limit", limit)
    )
    if penalty is not None and not all(problem.maximize):
        raise InputError("The paper's penalties are for maximised objectives. Leave out penalty.")
    rule = {
        "aggregate": checks.one_of("aggregate", aggregate, ("worst", "mean")),
        "limit": limit,
        "maximize": problem.maximize,
        "penalty": None if penalty is None else checks.real_number("penalty", penalty, 0),
    }
    space = Copies(size * problem.n_var, None, problem.space, limit)
    about: Any = {"maximize": [*problem.maximize, True], "name": f"diverse {problem.name}"}
    constrained = penalty is None and bool(problem.n_constraints or limit)
    if problem.on_host:
        function = Bound(_hosted, problem=problem, constrained=constrained, **rule)
        return Problem.from_host(
            function, space, problem.n_obj + 1, n_constraints=int(constrained), **about
        )
    objectives, violation = (Bound(_traced, part=part, **rule) for part in (0, 1))
    constraints = violation if constrained else None
    return Problem(objectives, space, constraints, data=problem, noisy=problem.noisy, **about)


def diversity_bound(n: int, ones: int, size: int) -> int:
    """The most variety among `size` strings of `n` bits, each with at most `ones` bits set.

    >>> diversity_bound(64, 32, 10)
    1600
    """
    n, size = checks.whole_number("n", n), checks.whole_number("size", size)
    half = min(checks.whole_number("ones", ones, 0), n / 2)
    each, more = divmod((size + 1) // 2 * math.ceil(half) + size // 2 * math.floor(half), n)
    return n * each * (size - each) + more * (size - 2 * each - 1)
