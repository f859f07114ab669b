"""The progress bar, on standard error."""

import sys
import threading
from typing import Any, Self


class Progress:
    """Counts work from any thread. The bar appears once work has been counted for half a second."""

    def __init__(self, shown: bool, label: str, total: int, unit: str = "evaluations") -> None:
        self.count = 0
        self._lock = threading.Lock()
        self._options: Any = {"total": total, "desc": label, "unit": f" {unit}"}
        self._shown = shown and sys.stderr is not None
        self._bar: Any = None

    def _open(self) -> Any:
        from tqdm import tqdm

        live = sys.stderr.isatty() or "ipykernel" in sys.modules
        pace: Any = {"delay": 0.5, "mininterval": 0.2 if live else 5, "miniters": 1}
        return tqdm(unit_scale=True, **pace, **self._options)

    def add(self, amount: int) -> None:
        with self._lock:
            self.count += amount
            if self._shown:
                self._bar = self._open() if self._bar is None else self._bar
                self._bar.update(amount)

    def say(self, advice: str) -> None:
        if self._shown:
            print(advice, file=sys.stderr)

    def extend(self, amount: int) -> None:
        """Add work that was not foreseen."""
        self._options["total"] += amount
        if self._bar is not None:
            self._bar.total = self._options["total"]

    def relabel(self, label: str) -> None:
        self._options["desc"] = label
        if self._bar is not None:
            self._bar.set_description_str(label, refresh=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()
