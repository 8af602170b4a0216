"""What an engine is, and the view of a task that it is given."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import field
from random import Random
from typing import NamedTuple, Protocol, TypeVar, cast

from ...ir.deadline import Deadline
from ...ir.evaluate import failures
from ...ir.program import Assignment, Program, Unknown
from ...ir.records import dataclass
from ...trusted.verdicts import Refutation
from . import effort
from .context import Context
from .journal import Stopwatch
from .pool import Candidate, Pool
from .task import Task

Resource = TypeVar("Resource")


class Step(NamedTuple):
    """A slice of an engine's work, counted in runs of the program or their rough equal in time."""

    evaluations: int
    candidate: Candidate | None = None
    engine: str = ""  # The strategy fills this in.


class Refuted(Exception):
    """Ends all engines of a strategy at once, when a complete one has proved that there is no answer."""

    def __init__(self, refutation: Refutation) -> None:
        super().__init__(refutation)
        self.refutation = refutation


class Cache:
    """Builds each resource once. A resource is named by the function that builds it, and by that one's arguments."""

    def __init__(self) -> None:
        self._built: dict[Hashable, object] = {}

    def get(self, make: Callable[..., Resource], search: "Search", *arguments: Hashable) -> Resource:
        key = (make, *arguments)
        if key not in self._built:
            self._built[key] = make(search, *arguments)
        return cast(Resource, self._built[key])


@dataclass(frozen=True, eq=False)
class Search:
    """A task, and the means to work on it. Plugins may use `holes`, `random`, `starts` and `failures`."""

    task: Task
    context: Context
    pool: Pool = field(default_factory=Pool)
    lasting: Cache = field(default_factory=Cache)  # Later rounds, whose tasks extend this one, get the same cache.
    _shared: Cache = field(default_factory=Cache, init=False)

    @property
    def holes(self) -> tuple[Unknown, ...]:
        return self.task.holes

    @property
    def program(self) -> Program:
        return self.task.program

    @property
    def random(self) -> Random:
        return self.context.random

    @property
    def deadline(self) -> Deadline:
        return self.context.deadline

    @property
    def counts(self) -> Counter[str]:
        return self.context.journal.counts

    @property
    def stopwatch(self) -> Stopwatch:
        return self.context.journal.stopwatch

    def starts(self) -> list[Assignment]:
        """Returns the values from which an engine might begin, the most promising first."""
        return self.pool.starts()

    def failures(self, values: Assignment) -> int:
        """Returns how many checks fail, by an exact run in Python."""
        return sum(1 for _ in failures(self.program, values))

    def about(self, program: Program) -> "Search":
        """Returns a search for the unknowns of another program, within the same run."""
        return Search(Task.of(program), self.context)

    def shared(self, make: Callable[["Search"], Resource]) -> Resource:
        """Returns what `make` builds for this task, such as a kernel. All engines share one copy."""
        return self._shared.get(make, self)

    def kept(self, make: Callable[..., Resource], *arguments: Hashable) -> Resource:
        """Returns what `make(search, *arguments)` built in the first round that asked, such as a SAT encoding."""
        return self.lasting.get(make, self, *arguments)

    def evaluations_for(self, operations: float) -> int:
        """Converts so many SAT propagations or interpreted nodes to runs of the exact kernel."""
        return 1 + int(operations * effort.OPERATION / effort.kernel_run(self.task.size))


class Engine(Protocol):
    """A dataclass whose fields are its parameters in `--strategy`, and whose docstring describes it."""

    def run(self, search: Search) -> Iterator[Step]:
        """Yields at least a few times a second, and ends when it has nothing more to try.

        It ends at once on a program that it does not suit. If it is resumed after a candidate with no
        violation, that candidate was refused, and it should look for another.
        """
