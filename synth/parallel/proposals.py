"""Runs a strategy here, and on workers too once a search has proved slow enough to pay for them."""

import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from random import Random

from ..core.search import Refuted, Search, Step
from ..engines.strategy import parse_strategy
from .workers import REPORT_EVERY, Executor, Job

_ALONE_SECONDS = 0.7
_SHARE_EVERY = 5.0


def propose(search: Search, strategy: str, executor: Executor | None) -> Generator[Step, None, None]:
    """Yields the steps of all who search, and ends when no one has anything more to try."""
    steps = parse_strategy(strategy).run(search)
    started = time.monotonic()
    for step in steps:
        yield step
        if executor and time.monotonic() - started > _ALONE_SECONDS:
            break
    else:
        return
    job = Job(replace(search.task), strategy, search.pool.hints.copy(), search.deadline.remaining)
    executor.start(job, Random(search.random.getrandbits(64)))
    try:
        yield from _together(search, steps, executor)
    finally:
        executor.stop()


def _together(search: Search, steps: Iterator[Step], executor: Executor) -> Iterator[Step]:
    shared, shared_at = None, time.monotonic()
    is_exhausted = False
    while True:
        search.deadline.check()
        has_workers = bool(executor.busy_workers)
        if is_exhausted or (has_workers and executor.replaces_client):
            time.sleep(REPORT_EVERY / 10)
        elif step := next(steps, None):
            yield step
        else:
            is_exhausted = True

        hint = None
        if (best := search.pool.best) and best is not shared and time.monotonic() - shared_at > _SHARE_EVERY:
            shared, shared_at, hint = best, time.monotonic(), dict(best.values)
        for report in executor.exchange(hint):
            search.counts.update(report.counts)
            if report.refutation:
                raise Refuted(report.refutation)
            if report.candidate:
                search.pool.offer(report.candidate)
            yield Step(report.counts["evaluations"], report.candidate, report.engine)
        if is_exhausted and not has_workers:
            return
