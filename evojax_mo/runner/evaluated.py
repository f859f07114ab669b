"""What has been evaluated on the host, so that no point is paid for twice."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from evojax_mo.core.precision import widened

_KEY_BYTES = 16
_MAX_SHARED = 1_000_000
Values = tuple[np.ndarray, np.ndarray]
Evaluate = Callable[[np.ndarray, np.ndarray | None, Any, Callable[[int], None]], Values]


def keys_of(x: np.ndarray, task: np.ndarray | None) -> list[bytes]:
    """A short digest of each row, and of its task if it has one."""
    rows = widened(x)
    rows = rows + 0.0 if rows.dtype.kind == "f" else rows  # Adding zero turns -0.0 into 0.0.
    tasks = [b""] * len(x) if task is None else [b"%d" % number for number in task]
    return [
        hashlib.blake2b(row.tobytes() + suffix, digest_size=_KEY_BYTES).digest()
        for row, suffix in zip(rows, tasks, strict=True)
    ]


class Evaluated:
    """One seed's evaluations: for the key of each point, its objectives and constraint values."""

    def __init__(self) -> None:
        self._batches: list[tuple[bytes, np.ndarray]] = []
        self._count = 0  # Of the batches that are this record's. A copy shares the list.
        self._known: dict[bytes, np.ndarray] = {}

    def add(self, keys: list[bytes], values: np.ndarray) -> None:
        """Take in the values (k, n_obj + n_constraints) of k points."""
        if keys:
            self._batches.append((b"".join(keys), values))
            self._count += 1
            self._known.update(zip(keys, values, strict=True))

    def get(self, key: bytes) -> np.ndarray | None:
        return self._known.get(key)

    def items(self) -> Iterator[tuple[bytes, np.ndarray]]:
        return iter(self._known.items())

    def for_saving(self) -> "Evaluated":
        """A copy whose `arrays` later evaluations do not change. It is quick to make."""
        copy = Evaluated()
        copy._batches, copy._count = self._batches, self._count
        return copy

    def arrays(self) -> dict[str, np.ndarray]:
        if not self._count:
            return {}
        keys, values = zip(*self._batches[: self._count], strict=True)
        key_bytes = np.frombuffer(b"".join(keys), np.uint8).reshape(-1, _KEY_BYTES)
        return {"evaluated.keys": key_bytes, "evaluated.values": np.concatenate(values)}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        """The inverse of `arrays`, on an empty record."""
        if "evaluated.keys" in arrays:
            keys = [row.tobytes() for row in arrays["evaluated.keys"]]
            self.add(keys, arrays["evaluated.values"])


class SharedAnswers:
    """The answers of a deterministic function, for all the seeds of one job.

    It holds the first million. Past those, a seed still knows its own.
    """

    def __init__(self, n_obj: int, n_constraints: int) -> None:
        self._n_obj = n_obj
        self._width = n_obj + n_constraints
        self._known: dict[bytes, np.ndarray] = {}

    def learn(self, answers: Iterator[tuple[bytes, np.ndarray]]) -> None:
        if len(self._known) < _MAX_SHARED:
            self._known.update(answers)

    def sparing(self, evaluate: Evaluate, own: Evaluated) -> Evaluate:
        """`evaluate`, called only for points that neither this seed nor another has had."""

        def spared(
            x: np.ndarray, task: np.ndarray | None, key: Any, count: Callable[[int], None]
        ) -> Values:
            keys = keys_of(x, task)
            answers = {name: self._known.get(name, own.get(name)) for name in keys}
            first_row = {name: row for row, name in reversed(list(enumerate(keys)))}
            new = [name for name, answer in answers.items() if answer is None]
            if new:
                rows = [first_row[name] for name in new]
                found = evaluate(x[rows], None if task is None else task[rows], key, count)
                fresh = dict(zip(new, np.hstack(found), strict=True))
                self.learn(iter(fresh.items()))
                answers.update(fresh)
            count(len(x) - len(new))
            values = np.array([answers[name] for name in keys]).reshape(len(x), self._width)
            return values[:, : self._n_obj], values[:, self._n_obj :]

        return spared
