"""Which devices and cores a run uses, and how many seeds each takes at once."""

import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError
from evojax_mo.core.precision import float_dtype
from evojax_mo.runner.arguments import tree_bytes
from evojax_mo.runner.engine import Snapshot

_MAX_LANES = 4096


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def read_devices(devices: Any) -> list[Any]:
    """From a count or a list. None means all of this host's, unless JAX has been told a default."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    local = jax.local_devices(backend=chosen if isinstance(chosen, str) else None)
    if devices is None:
        return [chosen] if isinstance(chosen, jax.Device) else local
    if not isinstance(devices, list | tuple):
        return local[: checks.whole_number("devices", devices, 1, len(local))]
    here = all(
        isinstance(d, jax.Device) and d.process_index == jax.process_index() for d in devices
    )
    if not here or len({device.platform for device in devices}) != 1:
        raise InputError(f"devices must be a count, or a list such as {local}; got {devices!r}.")
    return list(dict.fromkeys(devices))


def default_lanes(devices: list[Any], example: Snapshot, runs: int) -> int:
    """Runs in a chunk: one on a CPU, and else a device's share, or as many as fit its memory."""
    if devices[0].platform == "cpu":
        return 1
    memory = min((device.memory_stats() or {}).get("bytes_limit", 2**32) for device in devices)
    per_run = 32 * tree_bytes(example) + 16 * len(example.x) ** 2
    fitting = 2 ** (max(1, memory // 2 // per_run).bit_length() - 1)
    return int(min(_MAX_LANES, fitting, 2 ** ((runs - 1) // len(devices)).bit_length()))


def is_out_of_memory(error: BaseException) -> bool:
    text = str(error).lower()
    exhausted = "resource_exhausted" in text or "out of memory" in text
    return exhausted and isinstance(error, jax.errors.JaxRuntimeError)


def in_this_mode(function: Callable[..., Any]) -> Callable[..., Any]:
    """Carry this thread's precision and default device over to another thread."""
    x64, device = float_dtype() == np.float64, jax.config.jax_default_device  # type: ignore[attr-defined]

    def call(*args: Any) -> Any:
        with jax.enable_x64(x64), jax.default_device(device):
            return function(*args)

    return call
