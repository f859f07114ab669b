"""The arguments that say how a host function is evaluated."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Self

from evojax_mo.core import checks
from evojax_mo.core.errors import InputError, ProgramError
from evojax_mo.core.host import HostFunction
from evojax_mo.core.problem import Problem
from evojax_mo.core.program import Program

MAX_PROCESSES = 1024
GIVE_UP_AFTER = 25
Catch = type[Exception] | Sequence[type[Exception]]


def _read_workers(workers: object) -> int | Executor | None:
    if hasattr(workers, "get_executor"):  # A client of dask.distributed.
        return workers.get_executor(pure=False)
    if workers is None or (hasattr(workers, "submit") and not isinstance(workers, type)):
        return workers  # type: ignore[return-value]
    try:
        return checks.whole_number("workers", workers, 1, MAX_PROCESSES)
    except InputError:
        raise InputError(
            f"workers must be a number of processes from 1 to {MAX_PROCESSES:,}, or an Executor "
            f"of concurrent.futures, got {workers!r}."
        ) from None


def _read_catch(catch: object) -> tuple[type[Exception], ...]:
    kinds: tuple[Any, ...] = (
        tuple(catch) if isinstance(catch, list | tuple | set) else (catch,) * (catch is not None)
    )
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise InputError(
            f"catch must be an exception type or several, as in catch=(ValueError, OSError), "
            f"got {catch!r}."
        )
    return kinds


@dataclasses.dataclass(frozen=True)
class Evaluating:
    """`run`'s arguments of these names. Without `workers`, the calling thread evaluates."""

    workers: int | Executor | None = None
    timeout: float | None = None
    catch: tuple[type[Exception], ...] = (ProgramError,)
    retries: int = 0
    asynchronous: bool | int = False
    give_up_after: int | None = GIVE_UP_AFTER

    @classmethod
    def read(
        cls,
        problem: Problem,
        workers: object,
        timeout: float | None,
        catch: Catch | None,
        retries: int,
        asynchronous: bool | int,
        give_up_after: int | None,
    ) -> Self:
        own_workers, kinds = _read_workers(workers), _read_catch(catch)
        if timeout is not None and (timeout := checks.real_number("timeout", timeout, 0)) == 0:
            raise InputError("timeout must be above zero, or None for no limit.")
        retries = checks.whole_number("retries", retries, 0, 100)
        if not isinstance(asynchronous, bool):
            asynchronous = checks.whole_number("asynchronous", asynchronous, 1, 100_000)
        if give_up_after is not None:
            give_up_after = checks.whole_number("give_up_after", give_up_after)

        functions = [task.objectives for task in problem.tasks or [problem]]
        if not all(isinstance(function, HostFunction) for function in functions):
            given = {"workers": workers, "timeout": timeout, "catch": kinds, "retries": retries}
            for name in (name for name, value in given.items() if value):
                raise InputError(
                    f"{name} is for functions in plain Python, and {problem.name} is compiled into "
                    "the run, which uses all cores already. Leave it out, or build the problem "
                    "with Problem.from_host(fn, space, n_obj)."
                )
        elif own_workers is None:
            # Only a process can be ended in the middle of a call, together with all it has started.
            runs_programs = any(isinstance(own.function, Program) for own in functions)
            own_workers = 1 if timeout or runs_programs else None
        if asynchronous and own_workers is None:
            raise InputError("asynchronous needs workers. Give their number, or an Executor.")
        if asynchronous and problem.noise is not None and problem.noise.reevaluate:
            raise InputError(
                "Noise(reevaluate=True) makes each generation wait for its members, so it cannot "
                "be asynchronous. Leave out one of the two."
            )
        return cls(
            own_workers, timeout, (*kinds, ProgramError), retries, asynchronous, give_up_after
        )
