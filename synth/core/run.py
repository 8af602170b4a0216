"""What one run was asked to do, and the record of how it is going."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

from ...ir.deadline import Deadline
from ...ir.notices import warn
from ...ir.program import Assignment, Program
from ..parallel.workers import Executor
from .search import Candidate, Engine, Search
from .stats import Stopwatch

_PROGRESS_EVERY = 0.1  # seconds


@dataclass(frozen=True)
class Progress:
    """A snapshot of a run that is under way."""

    activity: str  # the engine at work, or the phase
    seconds: float
    seconds_left: float
    evaluations: int
    best_violation: float | None  # on the inputs tried so far
    counterexamples: int


@dataclass(eq=False)
class Run:
    strategy: Engine
    strategy_text: str
    seed: int
    deadline: Deadline
    require_proof: bool = False
    robust: bool = False
    start: Assignment | None = None
    executor: Executor | None = None
    on_progress: Callable[[Progress], None] | None = None

    started: float = field(default_factory=time.monotonic)

    counts: Counter[str] = field(default_factory=Counter)
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    best: Candidate | None = None  # of the latest search that had any
    history: list[tuple[float, float]] = field(default_factory=list)  # seconds, and the best violation then
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.random = Random(self.seed)
        self._reported = -_PROGRESS_EVERY

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def search(self, program: Program) -> Search:
        return Search(program, self.random, self.deadline, self.counts, self.stopwatch)

    def note_best(self, candidate: Candidate) -> None:
        if candidate is not self.best:
            self.best = candidate
            self.history.append((self.seconds, candidate.violation))

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        warn(message)

    def report(self, activity: str) -> None:
        if self.on_progress and self.seconds - self._reported >= _PROGRESS_EVERY:
            self._reported = self.seconds
            violation = self.best.violation if self.best else None
            counts = self.counts["evaluations"], violation, self.counts["counterexamples"]
            self.on_progress(Progress(activity, self.seconds, self.deadline.remaining, *counts))
