"""A result made from another tool's sets."""

from typing import Any

import numpy as np

from evojax_mo.analysis._scores import padded
from evojax_mo.runner.result import Result


def imported(
    sets: list[np.ndarray], maximize: tuple[bool, ...], settings: dict[str, Any]
) -> Result:
    """Each set as a seed, numbered from zero, with no variables and no counts."""
    f, zeros = padded(sets), np.zeros(len(sets), np.int32)
    mask = ~np.isnan(f).any(-1)
    rows: Any = {"x": f[..., :0], "f": f, "violation": np.where(mask, 0, np.inf), "mask": mask}
    rows |= {"evaluations": zeros, "failures": zeros, "dropped": zeros}
    seeds = np.arange(len(sets), dtype=np.uint32)
    return Result(**rows, seeds=seeds, maximize=maximize, settings=settings)
