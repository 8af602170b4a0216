"""The record of how a run is going: its counts, its times, its best candidate and its warnings."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ...ir.notices import warn
from ...trusted.verdicts import Refutation
from .convergence import Ending
from .pool import Candidate

_SECONDS_BETWEEN_REPORTS = 0.1


@dataclass(frozen=True)
class Progress:
    """A snapshot of a run that is under way."""

    activity: str  # This is the engine at work, or else the phase.
    seconds: float
    seconds_left: float
    evaluations: int
    best_violation: float | None  # This is measured on the inputs tried so far.
    counterexamples: int


@dataclass
class CostRecord:
    """How the search for one lower cost has gone. Until it ends by itself, it counts as stopped."""

    history: list[tuple[float, float]] = field(default_factory=list)  # Each entry has a time, and the best cost then.
    ending: Ending = Ending.STOPPED
    refutation: Refutation | None = None  # For an optimum, this shows that no lower cost can be met.


class Stopwatch:
    """Counts seconds by phase. An inner phase pauses the outer one, so the phases add up to the whole."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._running: list[str] = []
        self._since = time.perf_counter()

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Charges the block to `name`. A generator must not yield inside it, or others' time is charged too."""
        self._lap()
        self._running.append(name)
        try:
            yield
        finally:
            self._lap()
            self._running.pop()

    def _lap(self) -> None:
        now = time.perf_counter()
        if self._running:
            self.seconds[self._running[-1]] += now - self._since
        self._since = now


class Journal:
    """Every part of a run writes here. Its times never steer the search, so that a seed replays on any machine."""

    def __init__(self, started: float | None = None, listener: Callable[[Progress], None] | None = None) -> None:
        self.counts: Counter[str] = Counter()
        self.stopwatch = Stopwatch()
        self.activity = "starting"
        self.best: Candidate | None = None  # This is the best candidate of the latest round that had any.
        self.violations: list[tuple[float, float]] = []  # Each entry has a time, and the best violation then.
        self.costs: defaultdict[str, CostRecord] = defaultdict(CostRecord)
        self.warnings: list[str] = []
        self._started = time.monotonic() if started is None else started
        self._listener = listener
        self._reported = -_SECONDS_BETWEEN_REPORTS

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def note_best(self, candidate: Candidate) -> None:
        if candidate is not self.best:
            self.best = candidate
            self.violations.append((self.seconds, candidate.violation))

    def note_cost(self, name: str, cost: float) -> None:
        history = self.costs[name].history
        if not history or history[-1][1] != cost:
            history.append((self.seconds, cost))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            warn(message)

    def report(self, activity: str, seconds_left: float) -> None:
        """Notes what the run is doing, and tells the listener unless it was told a moment ago."""
        self.activity = activity
        if self._listener and self.seconds - self._reported >= _SECONDS_BETWEEN_REPORTS:
            self._reported = self.seconds
            violation = self.best.violation if self.best else None
            evaluations, counterexamples = self.counts["evaluations"], self.counts["counterexamples"]
            self._listener(Progress(activity, self.seconds, seconds_left, evaluations, violation, counterexamples))
