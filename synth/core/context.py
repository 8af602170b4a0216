"""What every part of one run shares: its source of chance, its deadline and its journal."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import field
from random import Random

from ...ir.deadline import Deadline
from ...ir.records import dataclass
from .journal import Journal


@dataclass(frozen=True)
class Context:
    random: Random  # This is the only source of chance, so that a seed replays a run.
    deadline: Deadline
    journal: Journal = field(default_factory=Journal)

    def report(self, activity: str) -> None:
        self.journal.report(activity, self.deadline.remaining)

    @contextmanager
    def doing(self, activity: str, phase: str) -> Iterator[None]:
        """Tells the user of the `activity`, and charges the time of the block to the `phase`."""
        self.report(activity)
        with self.journal.stopwatch.phase(phase):
            yield
