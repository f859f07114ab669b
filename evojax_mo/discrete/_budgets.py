"""The best subset within a budget, as that budget changes.

Liu and Qian, "Biased Pareto optimization for subset selection with dynamic cost constraints", 2024.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo.algorithms import POMC
from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.population import total_violation
from evojax_mo.core.precision import as_arrays
from evojax_mo.core.problem import Problem
from evojax_mo.core.spaces import Binary
from evojax_mo.discrete._by_size import check_value_and_cost
from evojax_mo.runner.arguments import check_problem
from evojax_mo.runner.live import Live
from evojax_mo.runner.progress import Progress
from evojax_mo.runner.result import Result, warn_of_concerns


@dataclasses.dataclass(frozen=True, eq=False)
class BudgetTrace:
    """The answers for T budgets in turn.

    Attributes:
        budgets: (T,).
        x: (seeds, T, n_var) the best subset within each.
        values: (seeds, T) its value, or NaN if there is none.
        labels: The items' labels, if the problem has any.
    """

    budgets: np.ndarray
    x: np.ndarray
    values: np.ndarray
    labels: tuple[Any, ...] | None


def budget_schedule(start: float, changes: Any, low: float = 0, high: float = np.inf) -> np.ndarray:
    """`start`, and then the budget after each of `changes`, held between `low` and `high`.

    >>> budget_schedule(500, [150, 100, -50], 300, 700)
    array([500., 650., 700., 650.])
    """
    budgets = [checks.real_number("start", start, low, high)]
    for change in checks.float_array("changes", changes).ravel():
        budgets.append(min(max(budgets[-1] + checks.real_number("A change", change), low), high))
    return np.array(budgets)


def _read_budgets(problem: Problem, budgets: Any) -> np.ndarray:
    check_problem(problem)
    check_value_and_cost("A budget", problem.maximize)
    values = np.atleast_1d(checks.float_array("budgets", budgets))
    if not isinstance(problem.space, Binary):
        raise InputError(f"Subsets need a Binary space, which {problem.name} does not have.")
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("budgets must be a list of finite numbers that are not negative.")
    return values


def best_within(result: Result, budget: float) -> tuple[np.ndarray, np.ndarray]:
    """Each seed's best subset that costs at most `budget`: x (seeds, n_var) and value (seeds,).

    A seed that has none gets the empty set and NaN.
    """
    check_value_and_cost("best_within", result.maximize)
    rows = result._feasible_rows(None) & (result.f[..., 1] <= checks.real_number("budget", budget))
    at = np.arange(len(rows)), np.where(rows, result.f[..., 0], -np.inf).argmax(1)
    return result.x[at] & rows[at][:, None], np.where(rows[at], result.f[at][:, 0], np.nan)


@jax.jit
def _traced_flips(problem: Problem, x: Array, key: Array) -> tuple[Array, Array]:
    def one(bit: Array) -> tuple[Array, Array]:
        f, g = problem._one(x ^ (jnp.arange(len(x)) == bit), jax.random.fold_in(key, bit))
        return f, total_violation(g)

    return lax.map(one, jnp.arange(len(x) + 1), batch_size=max(1, min(64, 2**16 // len(x))))


class _Greedy:
    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._key, self._calls = as_arrays(problem), jax.random.key(seed), 0
        self._known: dict[bytes, np.ndarray] = {}
        self.empty = np.zeros(problem.n_var, bool)

    def flips(self, x: np.ndarray) -> np.ndarray:
        """(n + 1, 2) the objectives after each flip, and last of `x`; NaN where not feasible."""
        if (name := np.packbits(x).tobytes()) not in self._known:
            if self._problem.on_host:
                rows = (x ^ (np.arange(len(x)) == bit) for bit in range(len(x) + 1))
                pairs = [self._problem._hosted(row[None], None, None) for row in rows]
                f, g = (np.vstack(part) for part in zip(*pairs, strict=True))
                violation = np.maximum(g, 0).sum(1)
            else:
                self._calls += 1
                f, violation = _traced_flips(
                    self._problem, x, jax.random.fold_in(self._key, self._calls)
                )
            if len(self._known) * len(x) > 2**23:
                self._known.clear()
            self._known[name] = np.where(
                np.asarray(violation)[:, None] <= 0, np.asarray(f, float), np.nan
            )
        return self._known[name]

    def adapted(self, x: np.ndarray, budget: float) -> np.ndarray:
        """Drop the worst ratios of value to cost until `x` fits, or else add the best that fit."""
        shrinking = self.flips(x)[-1, 1] > budget
        while True:
            f = self.flips(x)
            value, cost = (f[:-1] - f[-1]).T
            allowed = (x & (f[-1, 1] > budget)) if shrinking else ~x & (f[:-1, 1] <= budget)
            if not (allowed := allowed & np.isfinite(value + cost)).any():
                return x
            ratio = value / np.maximum(np.abs(cost), 1e-30)
            x = x ^ (np.arange(len(x)) == np.where(allowed, ratio, -np.inf).argmax())

    def or_best_single(self, x: np.ndarray, budget: float) -> tuple[np.ndarray, float]:
        f = np.vstack([self.flips(x)[-1], self.flips(self.empty)])
        fits = (f[:, 1] <= budget) & np.isfinite(f[:, 0])
        best = np.where(fits, f[:, 0], -np.inf).argmax()
        chosen = np.arange(len(x)) == best - 1 if best else x
        return chosen & fits.any(), f[best, 0] if fits.any() else np.nan


def greedy(
    problem: Problem, budgets: Any, *, adaptive: bool = False, seed: int = 0, progress: bool = True
) -> BudgetTrace:
    """For each budget, add the item with the most value for its cost until none fits: GGA.

    The best single item is returned if it is better. Ties go to the first item. With `adaptive`,
    each budget goes on from the last one's subset, by adding or dropping items: AGGA. `seed` is for
    a noisy problem. Each item added costs n_var evaluations.

    Zhang and Vorobeychik, "Submodular optimization with routing constraints", 2016; Roostapour,
    Neumann, Neumann and Friedrich, "Pareto optimization for subset selection with dynamic cost
    constraints", 2022.
    """
    budgets, found = _read_budgets(problem, budgets), []
    search = _Greedy(problem, checks.whole_number("seed", seed, 0, 2**31 - 1))
    x = search.empty
    with Progress(progress, "greedy", len(budgets), "budgets") as bar:
        for budget in budgets:
            x = search.adapted(x if adaptive else search.empty, budget)
            found.append(search.or_best_single(x, budget))
            bar.add(1)
    subsets, values = (np.array(series)[None] for series in zip(*found, strict=True))
    return BudgetTrace(budgets, subsets, values, getattr(problem.space, "labels", None))


def follow_budgets(
    algorithm: POMC,
    problem: Problem,
    budgets: Any,
    *,
    seeds: int | Sequence[int] = 1,
    evaluations: int,
    progress: bool = True,
) -> BudgetTrace:
    """One `Live` run of `POMC`, `BPODC`, `EAMC` or `FPOMC` with `evaluations` for each budget.

    As in the paper, all evaluations go to the search. On a noisy problem the values are therefore
    the search's own, unless the problem's `Noise` has a `final_share`.
    """
    budgets, found = _read_budgets(problem, budgets), []
    if not isinstance(algorithm, POMC):
        raise InputError(f"Give POMC(), BPODC(), EAMC() or FPOMC(), got {algorithm!r}.")
    evaluations = checks.whole_number("evaluations", evaluations, 1, 2 * 10**9 // len(budgets))
    if problem.noise is not None and problem.noise.final_share is None:
        problem = problem.with_noise(problem.noise.replace(final_share=0))
    live = Live(algorithm.replace(budget=budgets[0]), problem, seeds=seeds)
    with Progress(progress, type(algorithm).__name__, len(budgets), "budgets") as bar:
        for budget in budgets:
            live.update(budget=budget)
            result = live._advance(evaluations, False)
            found.append(best_within(result, budget))
            bar.add(1)
    warn_of_concerns(result)
    subsets, values = (np.stack(series, 1) for series in zip(*found, strict=True))
    return BudgetTrace(budgets, subsets, values, getattr(problem.space, "labels", None))
