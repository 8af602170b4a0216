"""Workers as local processes. Each ends as soon as its input closes, so none can outlive the run."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from random import Random
from typing import IO, Any

from ...ir.deadline import Deadline
from ...ir.program import Assignment
from .workers import Job, Report, work

# We do not use `multiprocessing`, as it would import the caller's main script again, or fork its threads.
_START = "import sys; sys.path[:] = sys.argv[1:]; from reasc.synth.parallel.processes import serve; serve()"


class LocalProcesses:
    replaces_client = False

    def __init__(self, count: int, warn: Callable[[str], None]) -> None:
        self._missing = count
        self._warn = warn
        self._processes: list[subprocess.Popen[bytes]] = []
        self._busy: set[subprocess.Popen[bytes]] = set()
        self._inbox: queue.SimpleQueue[tuple[subprocess.Popen[bytes], Any]] = queue.SimpleQueue()
        self._job = 0

    @property
    def busy_workers(self) -> int:
        return len(self._busy)

    def start(self, job: Job, seeds: Random) -> None:
        while self._missing:
            self._missing -= 1
            self._spawn()
        self._job += 1
        self._busy = set(self._processes)
        for process in self._processes:
            self._send(process, (self._job, job, seeds.getrandbits(63)))

    def exchange(self, hint: Assignment | None) -> list[Report]:
        if hint:
            for process in self._busy:
                self._send(process, hint)
        reports = []
        while not self._inbox.empty():
            process, message = self._inbox.get()
            if message is None:
                self._warn(f"a worker process ended with status {process.wait()}; the search goes on without it")
                self._processes.remove(process)
                self._busy.discard(process)
                continue
            job, report = message
            if job == self._job and report:
                reports.append(report)
            elif job == self._job:  # An empty report says that it has nothing more to try.
                self._busy.discard(process)
        return reports

    def stop(self) -> None:
        for process in self._busy:
            self._send(process, None)
        self._job += 1
        self._busy = set()

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.wait()
            with contextlib.suppress(OSError):
                assert process.stdin is not None
                process.stdin.close()
        self._processes = []

    def _spawn(self) -> None:
        command = [sys.executable, "-c", _START, *(entry for entry in sys.path if entry)]
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        try:
            # In a session of its own, it does not see the terminal's Ctrl-C.
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=environment,
                start_new_session=True,
            )
        except OSError as error:
            self._warn(f"cannot start a worker process ({error.strerror}); the search goes on without it")
            self._missing = 0
            return
        self._processes.append(process)
        _listen(process.stdout, lambda message: self._inbox.put((process, message)))

    def _send(self, process: "subprocess.Popen[bytes]", message: object) -> None:
        assert process.stdin is not None
        with contextlib.suppress(OSError):  # Its reader will report the loss.
            _write(process.stdin, [message])


def _write(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _listen(stream: IO[bytes] | None, deliver: Callable[[Any], None]) -> None:
    """Starts a thread that delivers each message from the stream, and then None when it ends."""
    threading.Thread(target=_forward, args=(stream, deliver), daemon=True).start()


def _forward(stream: IO[bytes], deliver: Callable[[Any], None]) -> None:
    with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            deliver(pickle.load(stream))
    deliver(None)


class _Server:
    """The worker's end of the pipes."""

    def __init__(self, output: IO[bytes]) -> None:
        self._output = output
        self._jobs: queue.SimpleQueue[tuple[int, Job, int, Deadline]] = queue.SimpleQueue()
        self._latest = Deadline()
        self._hints: list[Assignment] = []
        self._number = 0

    def receive(self, wrapped: list[Any] | None) -> None:
        if wrapped is None:
            os._exit(0)
        (message,) = wrapped
        if isinstance(message, dict):
            self._hints.append(message)
            return
        self._latest.cancelled.set()
        if message is not None:
            number, job, seed = message
            self._latest = Deadline(job.seconds)
            self._jobs.put((number, job, seed, self._latest))

    def exchange(self, report: Report) -> list[Assignment]:
        _write(self._output, (self._number, report))
        hints, self._hints = self._hints, []
        return hints

    def run(self) -> None:
        while True:
            self._number, job, seed, deadline = self._jobs.get()
            work(job, seed, self, deadline)
            _write(self._output, (self._number, None))


def serve() -> None:
    server = _Server(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # Whatever a plugin prints must not get among the messages.
    _listen(os.fdopen(0, "rb"), server.receive)
    server.run()
