"""What a worker does, whether it is a local process or part of a cluster: the strategy, from a seed of its own."""

import time
from collections import Counter
from dataclasses import field
from random import Random
from typing import Protocol

from ...ir.deadline import Deadline, Stopped
from ...ir.program import Assignment
from ...ir.records import dataclass
from ...trusted.verdicts import Refutation
from ..core.context import Context
from ..core.pool import Candidate, Pool, rank
from ..core.search import Refuted, Search
from ..core.task import Task
from ..engines.strategy import parse_strategy

REPORT_EVERY = 0.2  # These are seconds. More frequent reports bring an answer sooner, and load the client.


@dataclass(frozen=True)
class Job:
    task: Task
    strategy: str
    hints: list[Assignment]
    seconds: float


@dataclass(frozen=True)
class Report:
    """What a worker has done and found since its last report."""

    counts: Counter[str] = field(default_factory=Counter)
    engine: str = ""
    candidate: Candidate | None = None
    refutation: Refutation | None = None


class Channel(Protocol):
    """A worker's connection to the client."""

    def exchange(self, report: Report) -> list[Assignment]:
        """Sends the report, and returns new hints from other workers. Raises `Stopped` if the job is over."""


class Executor(Protocol):
    """The client's connection to its workers. Losing one costs only its own work, and brings a warning."""

    @property
    def replaces_client(self) -> bool:
        """Whether the client should leave the search to the workers."""

    @property
    def busy_workers(self) -> int: ...

    def start(self, job: Job, seeds: Random) -> None: ...

    def exchange(self, hint: Assignment | None) -> list[Report]:
        """Passes a good candidate on to all workers, and returns what they have reported. It does not wait."""

    def stop(self) -> None:
        """Ends the job, but not the workers."""

    def close(self) -> None: ...


def work(job: Job, seed: int, channel: Channel, deadline: Deadline) -> None:
    search = Search(job.task, Context(Random(seed), deadline), Pool(list(job.hints)))
    best: Candidate | None = None
    last_report = time.monotonic()
    try:
        try:
            for step in parse_strategy(job.strategy).run(search):
                if step.candidate and (best is None or rank(step.candidate) < rank(best)):
                    best = step.candidate
                if (
                    best and best.violation == 0 and not job.task.objective
                ) or time.monotonic() - last_report > REPORT_EVERY:
                    search.pool.hints.extend(channel.exchange(Report(search.counts.copy(), step.engine, best)))
                    search.counts.clear()
                    best, last_report = None, time.monotonic()
        except Refuted as refuted:
            channel.exchange(Report(search.counts, refutation=refuted.refutation))
        else:
            channel.exchange(Report(search.counts, candidate=best))
    except Stopped:
        pass
