"""A process that evaluates one point at a time, and can be ended in the middle of one.

Each is a pool of loky's with a single worker, so that ending it disturbs no other evaluation.
Workers import this module, so it must not import JAX.
"""

import contextlib
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, Future
from multiprocessing.connection import Connection

import loky

from evojax_mo.core.errors import EvaluationError
from evojax_mo.runner.host import worker
from evojax_mo.runner.host.worker import CRASHED, TIMEOUT, Order, Outcome, Parcel

_GRACE_SECONDS = 0.5  # For an evaluation that is about to end, once its run has been killed.
_IDLE_SECONDS = 2.0
# A guard waits until the run's end of a pipe is closed, as by any kind of death. It then ends the
# worker and all that this has started. As a process, it does not need the worker's cooperation.
_GUARD = f"import os, time; os.read(0, 1); time.sleep({_GRACE_SECONDS}); os.killpg(0, 9)"
_starting = threading.Lock()
# What a worker holds.
_parcel: Parcel | None = None
_guards: list[subprocess.Popen[bytes]] = []


def _end_with_the_run(lifeline: Connection) -> None:
    if sys.platform != "win32":
        os.setsid()
        command = [sys.executable, "-I", "-S", "-c", _GUARD]
        nowhere = subprocess.DEVNULL
        _guards.append(
            subprocess.Popen(command, stdin=lifeline.fileno(), stdout=nowhere, stderr=nowhere)
        )
        return

    def guard() -> None:
        with contextlib.suppress(OSError, EOFError):
            lifeline.recv_bytes()
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(os.getpid())], check=False)

    threading.Thread(target=guard, daemon=True).start()


def _set_up(parcel: Parcel, lifeline: Connection, prints_to_errors: bool) -> None:
    global _parcel
    _parcel = parcel
    _end_with_the_run(lifeline)
    if prints_to_errors:
        os.dup2(2, 1)


def _load() -> str:
    """Unpickle the function, and return the traceback if that fails."""
    outcome = worker.call(worker.unpack, _parcel, ())  # type: ignore[arg-type]
    return outcome.traceback


def _evaluate(order: Order) -> Outcome:
    assert _parcel is not None
    try:
        return worker.carry_out_elsewhere(_parcel, order)
    finally:
        sys.stdout.flush()  # The process is ended by force, which would lose what it has printed.


def _cause_of_death(error: BaseException) -> str:
    code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
    return f"the worker process died ({code[1]})" if code else "the worker process died"


class WorkerProcess:
    """It starts at once, and again after each time-out or death. Use it from one thread."""

    def __init__(self, parcel: Parcel, environment: dict[str, str]) -> None:
        self.parcel = parcel
        self._environment = environment
        self._lock = threading.Lock()
        self._is_closed = False
        self._start()

    def _start(self) -> None:
        with self._lock, _starting:
            if self._is_closed:
                raise EvaluationError("The run has ended.")
            self._lifeline = multiprocessing.Pipe(duplex=False)
            self._pool = loky.ProcessPoolExecutor(
                1,
                initializer=_set_up,
                initargs=(self.parcel, self._lifeline[0], sys.stdout is sys.stderr),
                env=self._environment,
            )
            self._pid = self._pool.submit(os.getpid)
            self._loaded: Future[str] = self._pool.submit(_load)

    def _end(self) -> None:
        with self._lock:
            has_started = self._pid.done() and self._pid.exception() is None
            self._pool.shutdown(kill_workers=True)
            if has_started and sys.platform != "win32":  # What it has started may have outlived it.
                with contextlib.suppress(OSError):
                    os.killpg(self._pid.result(), signal.SIGKILL)
            for end in self._lifeline:
                end.close()

    def _submit(self, order: Order) -> Future[Outcome]:
        try:
            fault = self._loaded.result()
        except BrokenExecutor as error:
            fault = _cause_of_death(error)
        if fault:
            raise EvaluationError(
                "A worker could not load the function. What it uses must be importable there, "
                f"or else use a ThreadPoolExecutor as workers.\n\n{fault}"
            )
        return self._pool.submit(_evaluate, order)

    def evaluate(self, order: Order, timeout: float | None) -> Outcome:
        """The time counts from when the process is ready."""
        try:
            running = self._submit(order)
        except BrokenExecutor:  # It has died between two evaluations, so this one is not to blame.
            self._end()
            self._start()
            running = self._submit(order)
        began = time.perf_counter()
        try:
            return running.result(timeout)
        except TimeoutError:
            status, reason = TIMEOUT, f"no answer within {timeout:g} s"
        except BrokenExecutor as error:
            status, reason = CRASHED, _cause_of_death(error)
        outcome = Outcome(status, time.perf_counter() - began, None, reason)
        self._end()
        self._start()
        return outcome

    def close(self) -> None:
        """End it for good. This alone may be called from another thread."""
        with self._lock:
            was_closed, self._is_closed = self._is_closed, True
        if not was_closed:
            self._end()


_idle: dict[WorkerProcess, threading.Timer] = {}
_idle_lock = threading.Lock()


def _retire(process: WorkerProcess) -> None:
    with _idle_lock:
        is_idle = _idle.pop(process, None) is not None
    if is_idle:
        process.close()


def evaluate_in_a_child(parcel: Parcel, order: Order, timeout: float) -> Outcome:
    """One evaluation on the worker of another executor, which cannot end a call by itself.

    The child is kept for the next one, unless that takes more than a moment to come.
    """
    with _idle_lock:
        process = next((own for own in _idle if own.parcel.name == parcel.name), None)
        if process is not None:
            _idle.pop(process).cancel()
    if process is None:
        multiprocessing.current_process().daemon = False  # Else it may have no children.
        process = WorkerProcess(parcel, {})
    try:
        return process.evaluate(order, timeout)
    finally:
        timer = threading.Timer(_IDLE_SECONDS, _retire, [process])
        timer.daemon = True
        with _idle_lock:
            _idle[process] = timer
        timer.start()
