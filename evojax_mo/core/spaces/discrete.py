"""Bit strings and permutations."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from evojax_mo.core.errors import InputError
from evojax_mo.core.module import size, static
from evojax_mo.core.spaces.base import RepairFunction, Space
from evojax_mo.core.spaces.real import read_rows
from evojax_mo.core.spaces.tables import (
    columns_in_order,
    find_column,
    named_columns,
    positions_of,
)

_MAX_LENGTH = 10_000_000
_COUNTED_ORDER = 128  # Up to this length, comparing all pairs is quicker than sorting.


def read_labels(labels: Any, count: int | None = None) -> tuple[Any, ...]:
    """Distinct texts or whole numbers, which JSON can hold. Anything else becomes its text."""
    plain = (label.item() if isinstance(label, np.generic) else label for label in labels)
    found = tuple(label if type(label) in (int, str) else str(label) for label in plain)
    if len({str(label) for label in found}) != len(found) or count not in (None, len(found)):
        raise InputError(
            f"Expected {count or len(found):,} different labels, got {len(found):,} of which "
            f"{len({str(label) for label in found}):,} differ. Give each item a label of its own."
        )
    return found


def labelled(x: np.ndarray, labels: Sequence[Any]) -> list[Any]:
    """The labels that rows of bits choose, or that permutations put in order."""
    if x.ndim > 1 or len(x) > len(labels):
        return [labelled(row, labels) for row in (x if x.ndim > 1 else x.reshape(-1, len(labels)))]
    return [labels[int(i)] for i in (np.flatnonzero(x) if x.dtype == bool else x)]


def labelled_columns(x: np.ndarray, labels: Sequence[Any] | None) -> dict[str, Any]:
    """A column for each labelled bit, or for each place of a permutation with its labels."""
    if labels is not None and x.dtype == bool:
        copies = x.shape[1] // len(labels)
        starts = [f"x{i + 1}" for i in range(copies)] if copies > 1 else ["x"]
        return dict(zip((f"{s}[{name}]" for s in starts for name in labels), x.T, strict=True))
    values = x if labels is None else np.array(labels, object)[x]
    return {f"x{i + 1}": column for i, column in enumerate(values.T)}


class _Items(Space):
    n: int = size(high=_MAX_LENGTH)
    labels: Any = static(None)

    def __init__(self, n: int, labels: Any = None, *, repair: RepairFunction | None = None) -> None:
        vars(self).update(n=n, labels=labels)
        self.__post_init__()
        self._set_repair(repair)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.labels is not None:
            vars(self)["labels"] = read_labels(self.labels, self.n)

    @property
    def n_var(self) -> int:
        return self.n

    def columns(self, x: np.ndarray) -> dict[str, Any]:
        return labelled_columns(x, self.labels)

    @property
    def _is_discrete(self) -> bool:
        return True


class Binary(_Items):
    """Strings of bits. A row has dtype bool.

    Args:
        n: The number of bits.
        labels: A name for each bit, by which results name the chosen items.
        repair: ``repair(x)`` returns the string to evaluate and keep in its place. See `Problem`.
    """

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(bool)

    def sample(self, key: Array, count: int) -> Array:
        return jax.random.bernoulli(key, shape=(count, self.n))

    def encode(self, points: Any) -> np.ndarray:
        rows = self._by_name(points)
        return read_rows(rows, np.zeros(self.n), np.ones(self.n), True).astype(bool)

    def _by_name(self, points: Any) -> Any:
        table = named_columns(points)
        if table is None or self.labels is None:
            return super()._by_name(points)
        ours = list(self.columns(np.zeros((0, self.n), bool)))
        for names in ours, [str(label) for label in self.labels]:
            if any(find_column(table, name) is not None for name in names):
                return np.stack(columns_in_order(table, names, named_by_user=True), -1)
        return super()._by_name(points)

    def _inside(self, x: Array) -> Array:
        return x if x.dtype == bool else x > 0.5

    def _counts(self) -> np.ndarray:
        return np.full(self.n, 2.0)


class Permutation(_Items):
    """Orderings of 0, ..., n - 1. A row has dtype int32.

    Args:
        n: The number of items.
        labels: A name for each item, which results then use.
        repair: ``repair(x)`` returns the order to evaluate and keep in its place. See `Problem`.
    """

    n: int = size(low=2, high=_MAX_LENGTH)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.int32)

    def sample(self, key: Array, count: int) -> Array:
        rows = jnp.tile(jnp.arange(self.n, dtype=jnp.int32), (count, 1))
        return jax.random.permutation(key, rows, axis=1, independent=True)

    def encode(self, points: Any) -> np.ndarray:
        rows = self._by_name(points)
        may_hold_labels = rows is not points and self.labels is not None  # As our tables do.
        if may_hold_labels and set(map(str, rows.ravel().tolist())) <= set(map(str, self.labels)):
            rows = positions_of(rows, self.labels)
        x = read_rows(rows, np.zeros(self.n), np.full(self.n, self.n - 1), True)
        if (np.sort(x) != np.arange(self.n)).any():
            raise InputError(f"A permutation must hold each of 0 to {self.n - 1} exactly once.")
        return x.astype(np.int32)

    def _inside(self, x: Array) -> Array:
        """Each entry's rank in its row, which leaves a permutation as it is."""
        x = jnp.nan_to_num(x) if jnp.issubdtype(x.dtype, jnp.floating) else x
        if self.n > _COUNTED_ORDER:
            return jnp.argsort(jnp.argsort(x, -1), -1).astype(jnp.int32)
        own, other = x[..., :, None], x[..., None, :]
        is_earlier = jnp.broadcast_to(np.tri(self.n, k=-1, dtype=bool), (*x.shape, self.n))
        return ((other < own) | ((other == own) & is_earlier)).sum(-1, dtype=jnp.int32)

    def _counts(self) -> np.ndarray:
        return np.arange(self.n, 0.0, -1)

    def _digits(self, x: Array) -> Array:
        """The Lehmer code: for each place, how many later entries are smaller."""
        is_later = np.tri(self.n, k=-1, dtype=bool).T[None]
        return ((x[:, None, :] < x[:, :, None]) & is_later).sum(-1, dtype=jnp.int32)
