"""What has been evaluated on the host, so that no point is paid for twice."""

import hashlib
from collections.abc import Iterator

import numpy as np

from evojax_mo.core.precision import widened
from evojax_mo.runner.log import Evaluation

_KEY_BYTES = 16


def keys_of(x: np.ndarray, task: np.ndarray | None) -> list[bytes]:
    """A short digest of each row, and of its task if it has one."""
    rows = widened(x)
    rows = rows + 0.0 if rows.dtype.kind == "f" else rows  # Adding zero turns -0.0 into 0.0.
    tasks = [b""] * len(x) if task is None else [b"%d" % number for number in task]
    return [
        hashlib.blake2b(row.tobytes() + suffix, digest_size=_KEY_BYTES).digest()
        for row, suffix in zip(rows, tasks, strict=True)
    ]


def key_of(evaluation: Evaluation) -> bytes:
    task = None if evaluation.task is None else np.array([evaluation.task])
    return keys_of(evaluation.x[None], task)[0]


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

    def remember(self, evaluation: Evaluation) -> None:
        """Take in one evaluation, unless its point is here already."""
        keys = [key_of(evaluation)]
        if keys[0] not in self._known:
            self.add(keys, evaluation.values[None])

    def get(self, key: bytes) -> np.ndarray | None:
        return self._known.get(key)

    def __contains__(self, key: bytes) -> bool:
        return key in self._known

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
