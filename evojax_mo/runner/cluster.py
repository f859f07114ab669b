"""Being one of several processes: joining them, taking the right GPUs, and ending when told to."""

import contextlib
import os
import re
import signal
import threading
from collections.abc import Iterator, Mapping

import jax

from evojax_mo.core.errors import InputError


def _tasks_on_this_node(environment: Mapping[str, str]) -> int | None:
    """SLURM lists the nodes' tasks as in "4(x2),1", which stands for 4, 4 and 1."""
    listed = environment.get("SLURM_STEP_TASKS_PER_NODE") or environment.get("SLURM_TASKS_PER_NODE")
    counts = [
        int(tasks)
        for tasks, nodes in re.findall(r"(\d+)(?:\(x(\d+)\))?", listed or "")
        for _ in range(int(nodes or 1))
    ]
    node = int(environment.get("SLURM_NODEID", 0))
    return counts[node] if node < len(counts) else None


def own_gpus(environment: Mapping[str, str]) -> list[int] | None:
    """Which of the GPUs that a SLURM task can see are its own. None leaves that to JAX.

    JAX takes the one numbered as the task is on its node. That wastes GPUs where there are fewer
    tasks, and does not exist where SLURM shows each task only its own.
    """
    if "SLURM_LOCALID" not in environment or environment.get("JAX_LOCAL_DEVICE_IDS"):
        return None
    listed = environment.get("CUDA_VISIBLE_DEVICES", "")
    visible = len(listed.split(",")) if listed else int(environment.get("SLURM_GPUS_ON_NODE", 0))
    tasks = _tasks_on_this_node(environment)
    if not visible or tasks is None:
        return None
    # SLURM may already show a task only its own, and may then count only those as the node's.
    asked = re.search(r"gpu\S*?[:=](\d+)(?:,|$)", environment.get("SLURM_TRES_PER_TASK", ""))
    for_each_task = environment.get("SLURM_GPUS_PER_TASK", asked[1] if asked else "").split(":")[-1]
    if visible < int(environment.get("SLURM_GPUS_ON_NODE", 0)) or for_each_task == str(visible):
        return list(range(visible))
    task = int(environment["SLURM_LOCALID"])
    if visible < tasks:
        return [task % visible]
    return list(range(task * visible // tasks, (task + 1) * visible // tasks))


def join_processes(
    coordinator: str | None = None, processes: int | None = None, process_id: int | None = None
) -> None:
    """Join the other processes of a job, so that `Study.run` shares its work with them.

    Call it first of all, in every process. It is `jax.distributed.initialize`, except that under
    SLURM the GPUs of a node are shared out among its tasks, however many there are of either.

    Args:
        coordinator: The first process's address, as "HOST:PORT".
        processes: How many there are.
        process_id: This one's number, from zero. Under SLURM, Open MPI and Kubernetes, all three
            may be left out.

    Returns:
        Nothing, once all have joined.
    """
    is_local = coordinator is not None and coordinator.startswith(("localhost:", "127."))
    try:
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            local_device_ids=own_gpus(os.environ),
            coordinator_bind_address=coordinator if is_local else None,
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"The processes could not be joined ({error}). Outside SLURM, Open MPI and Kubernetes, "
            "give the coordinator, the number of processes and this process's id."
        ) from None


@contextlib.contextmanager
def answering_termination() -> Iterator[None]:
    """In a joined process, let SIGTERM end this block as Ctrl-C does, so that the work is saved.

    `jax.distributed` catches that signal behind Python's back, and only takes note of it. A handler
    of the user's own is put back in force instead.
    """
    if (
        not jax.distributed.is_initialized()
        or threading.current_thread() != threading.main_thread()
    ):
        yield
        return
    earlier = signal.getsignal(signal.SIGTERM) or signal.SIG_DFL
    is_default = earlier == signal.SIG_DFL
    signal.signal(signal.SIGTERM, signal.default_int_handler if is_default else earlier)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
