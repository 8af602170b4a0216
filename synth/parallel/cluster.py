"""Workers on a Dask cluster. Dask cannot stop a running task, so each watches a board that the client keeps."""

import contextlib
import logging
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from random import Random
from typing import Any

from ...ir.deadline import Deadline, Stopped
from ...ir.program import Assignment
from ...ir.source import ReascError
from .workers import REPORT_EVERY, Job, Report, work

_LOGGERS = ("distributed", "distributed.client")
# Longer waits suit a slow network, and delay the news that the scheduler is lost.
_CONNECT_SECONDS = 5.0
_CALL_SECONDS = 3.0
_ORPHAN_SECONDS = 30.0  # A worker gives up after this long without a sign of the client.
_SILENCE_SECONDS = 3.0  # Workers that say nothing for this long are taken to be busy with the tasks of others.


class Cluster:
    def __init__(self, address: str, warn: Callable[[str], None], deadline: Deadline) -> None:
        try:
            import distributed
        except ImportError:
            raise ReascError("--cluster needs Dask", hint="install the extra: pip install 'reasc[cluster]'") from None
        self._dask = distributed
        self._warn = warn
        self._log_levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
        for logger in self._log_levels:
            logger.setLevel(logging.CRITICAL + 1)  # We report its faults ourselves, without tracebacks.
        self._tasks: dict[str, Any] = {}  # This gives the task of each worker by its address.
        self._failed: set[str] = set()
        self._job: tuple[str, bytes, Random] | None = None
        self._hints: list[Assignment] = []
        self._last_exchange = self._started = 0.0
        self._last_report: float | None = None
        self._is_lost = False
        try:
            seconds = max(min(_CONNECT_SECONDS, deadline.remaining), 0.1)
            self._client = distributed.Client(address, timeout=seconds, set_as_default=False)
        except Exception as error:
            self._restore_logging()
            raise ReascError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    @property
    def replaces_client(self) -> bool:
        """The client searches too until a worker reports, and again whenever they all fall silent."""
        return self._last_report is not None and time.monotonic() - self._last_report < _SILENCE_SECONDS

    @property
    def busy_workers(self) -> int:
        if self._last_report is None and time.monotonic() - self._started > _ORPHAN_SECONDS:
            return 0
        return sum(not task.done() for task in self._tasks.values())

    def start(self, job: Job, seeds: Random) -> None:
        if self._is_lost:
            return
        self._started, self._last_report = time.monotonic(), None
        name = f"reasc-{uuid.uuid4().hex}"
        with self._unless_lost():
            self._job, self._hints = (name, pickle.dumps(job), seeds), []
            self._reports = self._dask.Queue(name, client=self._client)
            self._board = self._dask.Variable(name, client=self._client)
            self._post()
            self._recruit()
            if not self._tasks:
                self._warn("the cluster has no workers; searching here until one joins")

    def exchange(self, hint: Assignment | None) -> list[Report]:
        self._hints = [hint] if hint else self._hints
        if self._job is None or time.monotonic() - self._last_exchange < REPORT_EVERY / 2:
            return []
        self._last_exchange = time.monotonic()
        with self._unless_lost():
            self._post()
            self._recruit()
            reports = [pickle.loads(bytes.fromhex(each)) for each in self._call(self._reports.get, batch=True)]
            if reports:
                self._last_report = time.monotonic()
            elif self._tasks and self._last_report is None and time.monotonic() - self._started > _SILENCE_SECONDS:
                self._warn("no worker of the cluster has begun yet; searching here until one does")
            return reports
        return []

    def stop(self) -> None:
        if self._job is not None:
            with self._unless_lost():
                self._call(self._board.set, None)
        self._job, self._tasks = None, {}

    def close(self) -> None:
        self.stop()
        with contextlib.suppress(Exception):
            self._client.close(timeout=1)
        # After a loss, Dask's thread is still trying to reconnect, and would log that it cannot.
        if not self._is_lost:
            self._restore_logging()

    def _restore_logging(self) -> None:
        for logger, level in self._log_levels.items():
            logger.setLevel(level)

    def _call(self, method: Callable[..., Any], *arguments: object, **options: object) -> Any:
        """Calls the method in Dask's own thread, where it returns an awaitable that can be given a time limit."""

        async def call() -> Any:
            return await method(*arguments, **options)

        return self._client.sync(call, callback_timeout=_CALL_SECONDS)

    def _post(self) -> None:
        self._call(self._board.set, pickle.dumps((time.time(), self._hints)).hex())

    def _recruit(self) -> None:
        """Keeps one task on each worker, also on those that have joined since the job began."""
        assert self._job is not None
        name, job, seeds = self._job
        present = self._call(self._client.scheduler.ncores)
        for address, task in list(self._tasks.items()):
            if address not in present:
                self._warn(f"lost the worker at {address}; the search goes on without it")
                del self._tasks[address]
            elif task.status == "error" and address not in self._failed:
                self._failed.add(address)
                self._warn(f"the worker at {address} failed: {task.exception()!r}")
        for address in present.keys() - self._tasks.keys():
            seed = seeds.getrandbits(63)
            self._tasks[address] = self._client.submit(_serve, name, job, seed, workers=[address], pure=False)

    @contextlib.contextmanager
    def _unless_lost(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # Dask reports a lost connection with many kinds of exception.
            if not self._is_lost:
                self._warn("lost the Dask scheduler; the search goes on here, with all that was found so far")
            self._is_lost, self._job, self._tasks = True, None, {}


class _Board:
    """The worker's end: it puts reports in a queue, and reads hints and the order to stop from a variable."""

    def __init__(self, name: str) -> None:
        import distributed

        client = distributed.get_client()
        self._reports = distributed.Queue(name, client=client)
        self._board = distributed.Variable(name, client=client)
        self._stamp, self._changed = 0.0, time.monotonic()
        self._hints: list[Assignment] = []

    def exchange(self, report: Report) -> list[Assignment]:
        self._reports.put(pickle.dumps(report).hex())
        posted = self._board.get(timeout=_CALL_SECONDS)
        if posted is None or time.monotonic() - self._changed > _ORPHAN_SECONDS:
            raise Stopped
        stamp, hints = pickle.loads(bytes.fromhex(posted))
        if stamp != self._stamp:
            self._stamp, self._changed = stamp, time.monotonic()
        new, self._hints = [hint for hint in hints if hint not in self._hints], hints
        return new


def _serve(name: str, pickled: bytes, seed: int) -> None:
    job: Job = pickle.loads(pickled)
    work(job, seed, _Board(name), Deadline(job.seconds))
