"""What happens in a worker: calling the user's function, and saying how that went.

Every worker imports this module, so it must not import JAX.
"""

import contextlib
import json
import os
import pickle
import sys
import time
import traceback
import uuid
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cloudpickle

from evojax_mo.core.plain_data import as_plain_data

# How a call can end. ERROR is an exception that the run is to catch, and RAISED any other.
ANSWERED, ERROR, TIMEOUT, CRASHED, RAISED = "answered", "error", "timeout", "crashed", "raised"
NO_ANSWER = ERROR, TIMEOUT, CRASHED
_LONGEST_REASON = 2500
_THIS_PROCESS = uuid.uuid4().hex[:8]


class Work(NamedTuple):
    """What all evaluations of a run share: a function for each task, and how to call it."""

    functions: Sequence[Callable[[object], object]]
    catch: tuple[type[Exception], ...]
    x64: bool


class Parcel(NamedTuple):
    """`Work` on its way to another process, with the folders from which its modules come."""

    name: str
    pickled: bytes
    search_path: Sequence[str]


class Order(NamedTuple):
    """One evaluation.

    Attributes:
        argument: What the function is given. On its way to another process, that is pickled.
        attempt: Counted from one.
        is_last_attempt: Whether a failure is final.
        receipt: The folder in which the worker notes the outcome itself, or None. That keeps an
            evaluation whose run is killed before it hears of it.
        label: What says in a receipt which evaluation it is.
    """

    argument: object
    task: int
    attempt: int
    is_last_attempt: bool
    receipt: str | None
    label: dict[str, object]


class Outcome(NamedTuple):
    """How one call has ended. `error` is the exception, pickled if it comes from elsewhere."""

    status: str
    seconds: float
    answer: object = None
    reason: str = ""
    traceback: str = ""
    error: BaseException | bytes | None = None


def failure(status: str, error: BaseException, seconds: float) -> Outcome:
    reason = f"{type(error).__name__}: {error}".removesuffix(": ")[:_LONGEST_REASON]
    text = "".join(traceback.format_exception(error))
    return Outcome(status, seconds, None, reason, text, error)


def call(
    function: Callable[[object], object], argument: object, catch: tuple[type[Exception], ...]
) -> Outcome:
    """``function(argument)``, whatever it raises. Ctrl-C and the like pass through."""
    began = time.perf_counter()
    try:
        answer = function(argument)
    except Exception as error:
        status = ERROR if isinstance(error, catch) else RAISED
        return failure(status, error, time.perf_counter() - began)
    return Outcome(ANSWERED, time.perf_counter() - began, answer)


def _leave_receipt(order: Order, outcome: Outcome) -> None:
    is_final = outcome.status == ANSWERED or (outcome.status == ERROR and order.is_last_attempt)
    if order.receipt is None or not is_final:
        return
    entry = order.label | {name: getattr(outcome, name) for name in Outcome._fields[:4]}
    entry |= {"is_tuple": isinstance(outcome.answer, tuple), "attempts": order.attempt}
    path = os.path.join(order.receipt, f"receipts-{_THIS_PROCESS}-{os.getpid()}.jsonl")
    # On another machine, the folder may not exist.
    with contextlib.suppress(OSError), open(path, "ab") as file:
        file.write(json.dumps(entry).encode() + b"\n")


def outcome_in(receipt: dict[str, object]) -> Outcome:
    """What a line of a receipt says."""
    outcome = Outcome(*(receipt[name] for name in Outcome._fields[:4]))  # type: ignore[arg-type]
    is_tuple = receipt["is_tuple"] and isinstance(outcome.answer, list)
    return outcome._replace(answer=tuple(outcome.answer)) if is_tuple else outcome  # type: ignore[arg-type]


def carry_out(work: Work, order: Order) -> Outcome:
    """One evaluation in a worker. Its answer becomes plain data, which can travel anywhere."""
    jax = sys.modules.get("jax")
    began = time.perf_counter()
    try:
        with jax.enable_x64(True) if jax and work.x64 else contextlib.nullcontext():
            outcome = call(work.functions[order.task], order.argument, work.catch)
    except SystemExit as error:
        outcome = failure(CRASHED, error, time.perf_counter() - began)
    answer = as_plain_data(outcome.answer)
    if isinstance(outcome.answer, tuple) and isinstance(answer, list):
        answer = tuple(answer)
    outcome = outcome._replace(answer=answer)
    _leave_receipt(order, outcome)
    return outcome


_unpacked: dict[str, Work] = {}


def unpack(parcel: Parcel) -> Work:
    """The work in a parcel. A process does this once for each run."""
    work = _unpacked.get(parcel.name)
    if work is None:
        sys.path += [folder for folder in parcel.search_path if folder not in sys.path]
        work = pickle.loads(parcel.pickled)
        _unpacked.clear()
        _unpacked[parcel.name] = work
    return work


def carry_out_elsewhere(parcel: Parcel, order: Order) -> Outcome:
    """`carry_out` in another process than the run's."""
    work = unpack(parcel)
    outcome = carry_out(work, order._replace(argument=pickle.loads(order.argument)))  # type: ignore[arg-type]
    try:
        return outcome._replace(error=outcome.error and cloudpickle.dumps(outcome.error))
    except Exception:  # Its traceback still tells all about it.
        return outcome._replace(error=None)
