"""What an engine is, and what the engines of one search share."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from random import Random
from typing import Any, NamedTuple, Protocol, TypeVar

from ...ir.deadline import Deadline
from ...ir.evaluate import failures
from ...ir.program import Assignment, Program, Site, Unknown
from .stats import Stopwatch

POOL_SIZE = 8

# Rough costs, by which engines share the work: of an operation in Python or in SAT, and of a run of the kernel.
_NANOSECONDS_PER_OPERATION = 150
_NANOSECONDS_PER_RUN, _NODES_PER_NANOSECOND = 1_000, 12

Resource = TypeVar("Resource")


class Candidate(NamedTuple):
    """Values for all unknowns. A violation of 0 is an engine's claim that they pass, and no more."""

    values: Assignment
    violation: float


class Step(NamedTuple):
    """A slice of an engine's work, counted in runs of the program or their rough equal in time."""

    evaluations: int
    candidate: Candidate | None = None
    engine: str = ""  # filled in by the strategy


@dataclass(frozen=True)
class Refutation:
    """A proof that no values within the ranges of the unknowns pass."""

    method: str  # completes "proved by ..."
    sites: tuple[Site, ...] = ()  # checks that cannot all hold; complete for the kinds of the two bounds
    caveat: str | None = None  # if it was shown for the real numbers, and not for doubles


class Refuted(Exception):
    """Raised by a complete method. The failure of an optimiser proves nothing, and never raises it."""

    def __init__(self, refutation: Refutation) -> None:
        super().__init__(refutation)
        self.refutation = refutation


@dataclass(eq=False)
class Search:
    """The task of finding values for which `program` passes. It has no inputs left."""

    program: Program
    random: Random  # the only source of chance, so that a seed replays
    deadline: Deadline
    counts: Counter[str] = field(default_factory=Counter)  # shown under `stats`
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    hints: list[Assignment] = field(default_factory=list)  # from earlier rounds, other workers or --start
    pool: list[Candidate] = field(default_factory=list)  # the best that engines have yielded, best first
    parts: Sequence[tuple[Program, Sequence[Assignment]]] = ()  # each harness, and the inputs put into it
    # The program is these, conjoined. A later round has the same ones and more, and the same `memory`.
    pieces: Sequence[Program] = ()
    encoded_holes: Sequence[Unknown] = ()  # as `memory` has them: a hole that is fixed here may be free there
    memory: dict[object, Any] = field(default_factory=dict)
    _resources: dict[Callable[["Search"], Any], Any] = field(default_factory=dict)

    @property
    def holes(self) -> tuple[Unknown, ...]:
        return self.program.unknowns

    def failures(self, values: Assignment) -> int:
        """How many checks fail, by an exact run in Python."""
        return sum(1 for _ in failures(self.program, values))

    def about(self, program: Program) -> "Search":
        """Another search of the same run."""
        return Search(program, self.random, self.deadline, self.counts, self.stopwatch)

    def shared(self, make: Callable[["Search"], Resource]) -> Resource:
        """What `make` builds for this search, such as kernels, built once for all engines."""
        if make not in self._resources:
            self._resources[make] = make(self)
        resource: Resource = self._resources[make]
        return resource

    def evaluations_for(self, operations: float) -> int:
        """The work of so many SAT propagations or interpreted nodes, in runs of the exact kernel."""
        return 1 + int(
            operations * _NANOSECONDS_PER_OPERATION / (_NANOSECONDS_PER_RUN + self.program.size / _NODES_PER_NANOSECOND)
        )

    def starts(self) -> list[Assignment]:
        """Where an engine might begin, most promising first."""
        return [*(candidate.values for candidate in self.pool), *reversed(self.hints[-POOL_SIZE:])]

    def withdraw(self, candidate: Candidate) -> None:
        """One that claimed to pass and was refused is no start for anyone."""
        self.pool[:] = [each for each in self.pool if each is not candidate]

    def offer(self, candidate: Candidate) -> None:
        if not math.isnan(candidate.violation) and candidate not in self.pool:
            self.pool.append(candidate)
            self.pool.sort(key=attrgetter("violation"))
            del self.pool[POOL_SIZE:]


class Engine(Protocol):
    """A dataclass whose fields are its parameters in `--strategy`, and whose docstring describes it."""

    def run(self, search: Search) -> Iterator[Step]:
        """Yields at least a few times a second, and ends when it has nothing more to try.

        It ends at once on a program that it does not suit. If it is resumed after a candidate with no
        violation, that candidate was refused, and it should look for another.
        """
