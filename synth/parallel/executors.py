"""Chooses where the workers of a run are."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

from ...ir.source import ReascError
from ..core.context import Context
from .workers import Executor

_MOST_JOBS = 1_024


def count_jobs(jobs: int | None) -> int:
    """Checks the number of jobs that was asked for. By default there is one for each core."""
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not 1 <= jobs <= _MOST_JOBS:
        raise ReascError(f"the number of jobs must be from 1 to {_MOST_JOBS}, not {jobs}")
    return jobs


@contextmanager
def workers(jobs: int, cluster: str | None, context: Context) -> Iterator[Executor | None]:
    """Provides the executor, or None for a single job, and ends all workers afterwards."""
    if cluster:
        from .cluster import Cluster

        with closing(Cluster(cluster, context.journal.warn, context.deadline)) as executor:
            yield executor
    elif jobs > 1:
        from .processes import LocalProcesses

        with closing(LocalProcesses(jobs - 1, context.journal.warn)) as processes:
            yield processes
    else:
        yield None
