"""Objectives in plain Python, evaluated outside compiled code."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from evojax_mo.core.answers import Answer, Outputs
from evojax_mo.core.precision import users_precision, widened
from evojax_mo.core.program import Program
from evojax_mo.core.spaces import Space


def note_where(error: BaseException, x: np.ndarray) -> None:
    """Add to a user's exception at which point it was raised, and how to go on past such ones."""
    error.add_note(
        f"Raised while evaluating x = {np.array2string(x, threshold=40)}. To mark an evaluation "
        f"as failed and go on, return NaN, or give run catch={type(error).__name__}."
    )


@dataclasses.dataclass(frozen=True, eq=False)
class HostFunction:
    """Calls a user's function on rows, and checks what comes back."""

    function: Callable[[Any], Any]
    space: Space
    outputs: Outputs
    vectorized: bool

    def __call__(self, x: np.ndarray, count: Callable[[int], None]) -> tuple[Any, Any]:
        """Objectives (k, n_obj) and constraint values (k, n_constraints) of k rows."""
        x = widened(x)
        with users_precision():
            if self.vectorized and len(x):
                answer = self._answer(x)
                count(len(x))
                return answer
            f = np.empty((len(x), self.outputs.n_obj))
            g = np.empty((len(x), self.outputs.n_constraints))
            for i, row in enumerate(x):
                f[i], g[i] = self._answer(row)
                count(1)
        return f, g

    def argument(self, x: np.ndarray) -> object:
        """What the function is given for one row, or if it is vectorized, for several."""
        return self.space.decode(widened(x))

    def _answer(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            answer = self.function(self.argument(x))
        except Exception as error:
            note_where(error, x)
            raise
        return self.read(answer, x.shape[:-1])[:2]

    def read(self, answer: object, rows: tuple[int, ...] = ()) -> Answer:
        """What the function has returned. A program's list holds the constraint values too."""
        n_obj = self.outputs.n_obj
        if isinstance(self.function, Program) and isinstance(answer, list):
            if any(isinstance(entry, list) for entry in answer):
                answer = tuple(answer)
            elif self.outputs.n_constraints and len(answer) > n_obj:
                answer = answer[:n_obj], answer[n_obj:]
        return self.outputs.read(answer, rows)
