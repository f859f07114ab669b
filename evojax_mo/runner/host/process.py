"""A process that evaluates one point at a time, and can be ended in the middle of one.

Each is a pool of loky's with a single worker, so that ending it disturbs no other evaluation.
Loky starts it and notices its death. Orders travel through a plain pipe, which is twice as quick.
Workers import this module, so it must not import JAX.
"""

import contextlib
import math
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from multiprocessing.connection import Connection
from typing import Any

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
_POLL_SECONDS = 0.2
# What a worker holds.
_guards: list[subprocess.Popen[bytes]] = []
_pipes: list[Connection] = []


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


def _set_up(pipe: Connection, lifeline: Connection, prints_to_errors: bool) -> None:
    _pipes.append(pipe)
    _end_with_the_run(lifeline)
    if prints_to_errors:
        os.dup2(2, 1)


def _serve(parcel: Parcel) -> None:
    """Say who this is and whether the function has loaded, and then carry out orders."""
    (pipe,) = _pipes
    with contextlib.suppress(EOFError, OSError):  # The run has gone.
        pipe.send((os.getpid(), worker.call(worker.unpack, parcel, ()).traceback))  # type: ignore[arg-type]
        while True:
            outcome = worker.carry_out_elsewhere(parcel, pipe.recv())
            sys.stdout.flush()  # It is ended by force, which would lose what it has printed.
            pipe.send(outcome)


def _cause_of_death(error: BaseException | None) -> str:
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
            self._pid: int | None = None
            self._pipe, their_pipe = multiprocessing.Pipe()
            their_lifeline, self._lifeline = multiprocessing.Pipe(duplex=False)
            self._pool = loky.ProcessPoolExecutor(
                1,
                initializer=_set_up,
                initargs=(their_pipe, their_lifeline, sys.stdout is sys.stderr),
                env=self._environment,
            )
            self._serving: Future[None] = self._pool.submit(_serve, self.parcel)
            their_pipe.close()
            their_lifeline.close()

    def _end(self) -> None:
        with self._lock:
            self._pool.shutdown(kill_workers=True)
            if self._pid and sys.platform != "win32":  # What it has started may have outlived it.
                with contextlib.suppress(OSError):
                    os.killpg(self._pid, signal.SIGKILL)
            self._pid = None
            self._lifeline.close()

    def _restart(self) -> None:
        self._end()
        self._pipe.close()
        self._start()

    def _receive(self, timeout: float | None) -> Any:
        """The next message. Raises TimeoutError, or EOFError if the process has died."""
        deadline = time.monotonic() + (timeout or math.inf)
        # A process that the worker has forked may keep the pipe open, so loky is asked too.
        while not self._pipe.poll(min(_POLL_SECONDS, max(0, deadline - time.monotonic()))):
            if self._serving.done():
                raise EOFError
            if time.monotonic() >= deadline:
                raise TimeoutError
        return self._pipe.recv()

    def _last_words(self) -> str:
        try:
            return _cause_of_death(self._serving.exception(timeout=2))
        except TimeoutError:
            return _cause_of_death(None)

    def _wait_until_ready(self) -> None:
        if self._pid is not None and self._serving.done():
            self._restart()  # It has died between two evaluations, so the next is not to blame.
        if self._pid is not None:
            return
        try:
            self._pid, fault = self._receive(None)
        except (EOFError, OSError):
            fault = self._last_words()
        if fault:
            raise EvaluationError(
                "A worker could not load the function. What it uses must be importable there, "
                f"or else use a ThreadPoolExecutor as workers.\n\n{fault}"
            )

    def evaluate(self, order: Order, timeout: float | None) -> Outcome:
        """The time counts from when the process is ready."""
        self._wait_until_ready()
        began = time.perf_counter()
        try:
            self._pipe.send(order)
            outcome: Outcome = self._receive(timeout)
        except TimeoutError:
            reason = f"no answer within {timeout:g} s"
            outcome = Outcome(TIMEOUT, time.perf_counter() - began, None, reason)
            self._restart()
        except (EOFError, OSError):
            outcome = Outcome(CRASHED, time.perf_counter() - began, None, self._last_words())
            self._restart()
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
