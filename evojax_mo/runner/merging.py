"""Joining the results of different seeds."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_mo.runner.engine import Snapshot
from evojax_mo.runner.result import ARRAYS, BUDGET, EMPTY_SLOT, FINISHED, Result

if TYPE_CHECKING:
    import pandas as pd


def joined(arrays: list[np.ndarray], fill: Any = None) -> np.ndarray:
    """Along the first axis. A shorter second axis is filled up, or repeats its last entry."""
    if arrays[0].ndim > 1 and len({array.shape[1] for array in arrays}) > 1:
        size, rest = max(array.shape[1] for array in arrays), [(0, 0)] * (arrays[0].ndim - 2)
        mode: Any = {"mode": "edge"} if fill is None else {"constant_values": fill}
        arrays = [np.pad(a, [(0, 0), (0, size - a.shape[1]), *rest], **mode) for a in arrays]
    return np.concatenate(arrays)


def _reasons(result: Result) -> np.ndarray:
    """A result that was saved without them could only end with its budget or by itself."""
    if result.stop_reason is not None:
        return result.stop_reason
    is_short = result.evaluations < result.settings.get("evaluations", 0)
    return np.where(is_short, FINISHED, BUDGET)


def _merged_log(results: list[Result], rows: np.ndarray) -> "pd.DataFrame | None":
    """For each of the chosen seeds, the log of the result that it is taken from."""
    if any(result.log is None for result in results):
        return None
    import pandas as pd

    parts, start = [], 0
    for result in results:
        log: pd.DataFrame = result.log
        own = rows[(rows >= start) & (rows < start + len(result.seeds))] - start
        parts.append(log[log.iloc[:, 0].isin(result.seeds[own])])
        start += len(result.seeds)
    table = pd.concat(parts)
    return table.sort_values(table.columns[0], kind="stable", ignore_index=True)


def merged(results: list[Any], rows: np.ndarray) -> Result:
    """The `rows` of all `results` put end to end."""

    def fields(parts: list[Any], fills: dict[str, Any]) -> dict[str, Any]:
        names = [name for name in ARRAYS if getattr(parts[0], name) is not None]
        return {n: joined([getattr(part, n) for part in parts], fills.get(n))[rows] for n in names}

    first = results[0]
    return dataclasses.replace(
        first,
        **fields(results, EMPTY_SLOT),
        seeds=joined([result.seeds for result in results])[rows],
        stop_reason=joined([_reasons(result) for result in results])[rows],
        log=_merged_log(results, rows),
        archive=first.archive and merged([result.archive for result in results], rows),
        history=first.history and Snapshot(**fields([result.history for result in results], {})),
        metrics={
            name: joined([own.metrics[name] for own in results])[rows] for name in first.metrics
        },
        seconds={name: sum(result.seconds[name] for result in results) for name in first.seconds},
    )
