"""From the arguments of the API to a run."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

from ..ir.deadline import Deadline
from ..ir.program import Assignment
from ..ir.source import ReascError
from ..report.json_format import read_start
from .core.run import Run
from .engines.registry import DEFAULT_STRATEGY
from .engines.strategy import parse_strategy

_MOST_JOBS = 1_024
_SECONDS_TO_FINISH = 1.5  # kept back from the search, to explain and write its result within the timeout


def new_run(started: float, timeout: float, seed: int | None, strategy: str | None, cancel: Event | None) -> Run:
    """`started` is by `time.monotonic`, from before the imports."""
    if not timeout > 0:
        raise ReascError(f"the timeout must be above zero, not {timeout}")
    text = DEFAULT_STRATEGY if strategy is None else strategy
    seed = int.from_bytes(os.urandom(3)) if seed is None else seed
    engine = parse_strategy(text)
    importing = time.monotonic() - started
    reserve = min(_SECONDS_TO_FINISH, timeout / 10)
    run = Run(engine, text, seed, Deadline(timeout - importing - reserve, cancel), started=started)
    run.stopwatch.seconds["import"] = importing
    return run


def start_of(start: Assignment | str | os.PathLike[str] | None) -> Assignment | None:
    return read_start(os.fspath(start)) if isinstance(start, str | os.PathLike) else start


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers_for(run: Run, jobs: int | None, cluster: str | None) -> Iterator[None]:
    """Gives the run its executor, and ends all workers afterwards."""
    jobs = usable_cores() if jobs is None else jobs
    if not 1 <= jobs <= _MOST_JOBS:
        raise ReascError(f"the number of jobs must be from 1 to {_MOST_JOBS}, not {jobs}")
    if cluster:
        from .parallel.cluster import Cluster

        run.executor = Cluster(cluster, run.warn, run.deadline)
    elif jobs > 1:
        from .parallel.processes import LocalProcesses

        run.executor = LocalProcesses(jobs - 1, run.warn)
    try:
        yield
    finally:
        if run.executor:
            run.executor.close()
