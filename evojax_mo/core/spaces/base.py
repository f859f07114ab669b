"""What every search space offers."""

from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY
from typing import Any, Self

import jax
import numpy as np
from jax import Array

from evojax_mo.core.module import Module, derived
from evojax_mo.core.precision import float_dtype
from evojax_mo.core.spaces.repair import Repair
from evojax_mo.core.spaces.tables import columns_in_order, named_columns

RepairFunction = Callable[..., Any]


class Space(Module):
    """A search space. Whatever it stands for, a candidate is stored as one flat row."""

    _: KW_ONLY
    _repair: Repair | None = derived(is_static=True)

    @property
    def n_var(self) -> int:
        """The length of a candidate's row."""
        raise NotImplementedError

    @property
    def dtype(self) -> np.dtype:
        """The element type of a row, in the current precision."""
        return float_dtype()

    def sample(self, key: Array, count: int) -> Array:
        """Draw `count` candidates uniformly: (count, n_var)."""
        raise NotImplementedError

    def decode(self, x: Any) -> Any:
        """Turn one row into what the objectives receive."""
        return x

    def encode(self, points: Any) -> np.ndarray:
        """Turn a user's points into rows (..., n_var), refusing any outside the space."""
        raise NotImplementedError

    def repair(self, key: Array, x: Array) -> Array | None:
        """New candidates (k, n_var) as they are to be evaluated and kept, or None for no change."""
        return None

    def operators(self) -> tuple[Any, Any] | None:
        """A crossover and a mutation, if this space has defaults of its own."""
        return None

    def rounded(self) -> Self:
        """This space in the current precision, no larger than the original."""
        return self

    def columns(self, x: np.ndarray) -> dict[str, Any]:
        """Rows (k, n_var) as named columns, for a table."""
        return {f"x{i + 1}": column for i, column in enumerate(x.T)}

    def _set_repair(self, function: RepairFunction | None) -> None:
        """The last step of building a space."""
        if function is not None:
            vars(self)["_repair"] = Repair(function, self.replace())

    def _decoding(self) -> Hashable:
        """The numbers on which `decode` depends, beyond the structure of this space."""
        return ()

    def _row_of(self, candidate: Any, xp: Any) -> Any:
        """The inverse of `decode`, without any check. `xp` is NumPy or jax.numpy."""
        return xp.atleast_1d(xp.asarray(candidate))

    def _inside(self, x: Array) -> Array:
        """The nearest valid rows (..., n_var) to what a user's code has made."""
        return x.astype(self.dtype)

    def _canonical(self, x: Array) -> Array:
        """Rows (..., n_var) in their one proper form, so that equal points have equal rows."""
        return x

    @property
    def _has_repair(self) -> bool:
        return self._repair is not None or type(self).repair is not Space.repair

    def _repaired(self, key: Array, x: Array) -> Array | None:
        """Rows after the `repair` method and then the repair function, or None without either."""
        repaired = self.repair(key, x)
        if self._repair is None:
            return repaired
        rows = x if repaired is None else self._inside(repaired)
        return self._repair(jax.random.fold_in(key, 1), rows)

    @property
    def _is_discrete(self) -> bool:
        """Whether an operator often makes a point that has been made before."""
        return False

    def _counts(self) -> np.ndarray | None:
        """(n_var,) how many values each of `_digits` takes, or None if that is not known."""
        return None

    def _digits(self, x: Array) -> Array:
        """Rows (k, n_var) as whole numbers from zero, which differ for different rows."""
        return x

    def _too_coarse(self, leniency: float = 1) -> str | None:
        """Why float32 cannot search this space well, or None if it can.

        With a `leniency` above one, steps may be that many times coarser.
        """
        return None

    def _by_name(self, points: Any) -> Any:
        """A table's columns as rows in this space's order. Other points are returned as given."""
        table = named_columns(points)
        if table is None:
            return points
        names = [f"x{i + 1}" for i in range(self.n_var)]
        return np.stack(columns_in_order(table, names, named_by_user=False), -1)
