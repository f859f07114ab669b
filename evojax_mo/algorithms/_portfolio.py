"""Parallel portfolios."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from evojax_mo import indicators
from evojax_mo.algorithms._base import feasible_or_all, read_corner
from evojax_mo.core import checks
from evojax_mo.core.algorithm import Algorithm, Context
from evojax_mo.core.errors import InputError
from evojax_mo.core.module import choice
from evojax_mo.core.population import Candidates, Population
from evojax_mo.kernels import random
from evojax_mo.pareto._geometry import scaled
from evojax_mo.pareto._rank import first_front
from evojax_mo.selection import crowded_survival

MAX_MEMBERS = 64


def _joined(parts: Sequence[Any]) -> Any:
    """Trees of (members, rows, ...) as one of (all rows, ...)."""
    return jax.tree.map(
        lambda *a: jnp.concatenate([p.reshape(-1, *p.shape[2:]) for p in a]), *parts
    )


def _masked(candidates: Candidates) -> Candidates:
    mask = jnp.ones(len(candidates.x), bool) if candidates.mask is None else candidates.mask
    return candidates.replace(mask=mask, flip=None)


class Portfolio(Algorithm):
    """Several algorithms run side by side and share nothing. The answer is the best of their sets.

    Args:
        members: Up to 64 algorithms with the same number of steps in a generation.
        restructure: Also offer the set that NSGA-II's survival picks from all members' solutions.
        reference: The sets are compared by their hypervolume up to this point, estimated above
            three objectives. None puts it a tenth of their joint front's range past its nadir.
        eliminate_duplicates: See `Algorithm`. It holds across all members. None does so if each
            of them would.

    The budget counts all members' evaluations together. Members that differ only in numbers share
    their compiled code.

    Ma, Liu and Hong, "Automatic construction of parallel algorithm portfolios for multi-objective
    optimization".
    """

    members: tuple[Algorithm, ...] = ()
    restructure: bool = choice(True, among=(False, True))
    reference: Any = None
    _corner: Any = None

    def __init__(
        self,
        members: Sequence[Algorithm],
        *,
        restructure: bool = True,
        reference: Any = None,
        eliminate_duplicates: bool | None = None,
    ) -> None:
        if not isinstance(members, list | tuple) or not all(
            isinstance(m, Algorithm) for m in members
        ):
            raise InputError(f"members must be a list such as [NSGA2(), GDE3()], got {members!r}.")
        checks.whole_number("The number of members", len(members), 1, MAX_MEMBERS)
        largest = max(member.population_size for member in members)
        vars(self).update(members=tuple(members), restructure=restructure, reference=reference)
        vars(self).update(population_size=largest, eliminate_duplicates=eliminate_duplicates)
        self.__post_init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.population_size != max(member.population_size for member in self.members):
            raise InputError("A portfolio has no population of its own. Set its members' sizes.")
        if len(steps := {m.steps: type(m).__name__ for m in self.members}) > 1:
            listed = " and ".join(f"{name} has {count}" for count, name in steps.items())
            raise InputError(
                f"Members take their steps together, but in a generation {listed}. Do not mix "
                "steady-state algorithms with others, or with other population sizes."
            )

    def _eliminates_duplicates(self, is_usual: bool) -> bool:
        if self.eliminate_duplicates is None:
            return all(member._eliminates_duplicates(is_usual) for member in self.members)
        return self.eliminate_duplicates

    def _share(self, context: Context) -> Context:
        count = len(self.members)
        return context.replace(budget=-(-context.budget // count), spent=context.spent // count)

    def setup(self, context: Context) -> Self:
        corner = None if self.reference is None else read_corner(self.reference, context)
        members = tuple(member.setup(self._share(context)) for member in self.members)
        return self.replace(members=members, _corner=corner)

    @property
    def steps(self) -> int:
        return self.members[0].steps

    def _teams(self) -> list[Any]:
        """Members of one structure as one tree with a leading axis, and their number."""
        teams: dict[Any, list[Algorithm]] = {}
        for member in self.members:
            leaves, structure = jax.tree.flatten(member)
            teams.setdefault((structure, *map(jnp.shape, leaves)), []).append(member)
        return [
            (jax.tree.map(lambda *a: jnp.stack(a), *team), len(team)) for team in teams.values()
        ]

    def _each(self, call: Callable[..., Any], key: Array, *given: Sequence[Any]) -> list[Any]:
        """``call(member, key, *given)`` for each member, stacked by team."""
        keys, found = random.split(key, (len(self.members), len(self.members))), []
        for t, (team, count) in enumerate(self._teams()):
            own = team, keys[t, :count], *(each[t] for each in given)
            found.append(lax.map(lambda arguments: call(*arguments), own))
        return found

    def _dealt(self, rows: Population, like: Sequence[Any]) -> list[Population]:
        """The inverse of `_joined`, given each team's (members, rows) array."""
        ends = np.cumsum([0, *(array.size for array in like)])

        def part(t: int, array: Array) -> Array:
            return array[ends[t] : ends[t + 1]].reshape(*like[t].shape, *array.shape[1:])

        return [jax.tree.map(functools.partial(part, t), rows) for t in range(len(like))]

    def _samples(self, key: Array, context: Context) -> list[Candidates]:
        return self._each(lambda m, key: _masked(m.sample(key, self._share(context))), key)

    def _asked(self, key: Array, context: Context, state: Any) -> tuple[Any, Any]:
        def ask(member: Algorithm, key: Array, own: Any) -> tuple[Candidates, Any]:
            candidates, own = member.ask(key, self._share(context), own)
            return _masked(candidates), own

        asked, state = zip(*self._each(ask, key, state), strict=True)
        return asked, list(state)

    def sample(self, key: Array, context: Context) -> Candidates:
        return _joined(self._samples(key, context))

    def init(self, key: Array, context: Context, population: Population) -> Any:
        like = [c.mask for c in jax.eval_shape(self._samples, key, context)]
        rows = self._dealt(population, like)
        state = self._each(lambda m, key, own: m.init(key, self._share(context), own), key, rows)
        asked = jax.eval_shape(self._asked, key, context, state)[0]
        return state, [jnp.zeros(c.mask.shape, bool) for c in asked]  # They hold only shapes.

    def prepare(self, key: Array, context: Context, state: Any) -> Any:
        shared = self._share(context)
        return self._each(lambda m, key, own: m.prepare(key, shared, own), key, state[0]), state[1]

    def ask(self, key: Array, context: Context, state: Any) -> tuple[Candidates, Any]:
        asked, own = self._asked(key, context, state[0])
        return _joined(asked), (own, state[1])

    def tell(self, key: Array, context: Context, state: Any, offspring: Population) -> Any:
        shared, rows = self._share(context), self._dealt(offspring, state[1])
        return self._each(
            lambda m, key, *own: m.tell(key, shared, *own), key, state[0], rows
        ), state[1]

    def dropped(self, state: Any) -> Array:
        counts = self._each(lambda m, _, own: m.dropped(own), random.key_of(0, 0), state[0])
        return jnp.concatenate(counts).sum(dtype=jnp.int32)

    def population(self, state: Any) -> Population:
        teams = self._each(lambda m, _, own: m.population(own), random.key_of(0, 0), state[0])
        count = max(team.size for team in teams)
        pool = _joined([jax.vmap(lambda own: own.padded(count))(team) for team in teams])
        rows = jnp.arange(pool.size, dtype=jnp.int32).reshape(-1, count)
        if self.restructure:
            rows = jnp.concatenate([crowded_survival(pool, count)[None], rows])
        counted, front = feasible_or_all(pool), first_front(pool.f, pool.mask, pool.violation)
        corner = pool.f[0] if self._corner is None else self._corner.astype(pool.f.dtype)
        shares = scaled(
            jnp.vstack([pool.f, corner]), jnp.append(counted, True), jnp.append(front, False)
        )
        reference = 1.1 if self._corner is None else shares[-1]
        exact = pool.f.shape[1] <= 3
        measure: Any = indicators.hypervolume if exact else indicators.hypervolume_estimate
        least = counted & (pool.violation <= pool.violation.min())
        volumes = measure(shares[rows], reference, mask=least[rows])
        return pool.take(rows[jnp.where(least[rows].any(1), volumes, -1).argmax()])
