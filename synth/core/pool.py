"""What a search has found so far."""

import math
from dataclasses import field
from typing import NamedTuple

from ...ir.program import Assignment
from ...ir.records import dataclass

# A larger pool gives engines more varied starts, and each start costs them a run.
_SIZE = 8


class Candidate(NamedTuple):
    """Values for all holes. A violation of 0 is an engine's claim that they pass, and no more."""

    values: Assignment
    violation: float


class Priced(Candidate):
    """A candidate that passes a task with an objective. It is still a pair, and carries its cost beside that."""

    cost: float
    is_local_optimum: bool  # Whether an engine's run has converged to it.

    @staticmethod
    def of(values: Assignment, cost: float, is_local_optimum: bool = False) -> "Priced":
        priced = Priced(values, 0.0)
        priced.cost, priced.is_local_optimum = cost, is_local_optimum
        return priced


def rank(candidate: Candidate) -> tuple[float, float]:
    """Returns the key that sorts better candidates first: those that pass, and among them the cheaper."""
    return candidate.violation, candidate.cost if isinstance(candidate, Priced) else math.inf


@dataclass(frozen=True, eq=False)
class Pool:
    """The points from which the engines of one search may start."""

    hints: list[Assignment] = field(default_factory=list)  # These come from earlier rounds, workers or --start.
    candidates: list[Candidate] = field(default_factory=list)  # These come from the engines, and the best is first.

    @property
    def best(self) -> Candidate | None:
        return self.candidates[0] if self.candidates else None

    def starts(self) -> list[Assignment]:
        """Returns the candidates and then the latest hints, so that the most promising comes first."""
        return [*(candidate.values for candidate in self.candidates), *reversed(self.hints[-_SIZE:])]

    def offer(self, candidate: Candidate) -> None:
        if not math.isnan(candidate.violation) and candidate not in self.candidates:
            self.candidates.append(candidate)
            self.candidates.sort(key=rank)
            del self.candidates[_SIZE:]

    def withdraw(self, candidate: Candidate) -> None:
        """Removes a candidate that claimed to pass and was refused, so that no engine starts from it again."""
        self.candidates[:] = [each for each in self.candidates if each is not candidate]
