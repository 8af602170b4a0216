"""The ways in which a search for holes can end."""

from enum import Enum

from ...ir.program import Assignment
from ...ir.records import dataclass
from ...trusted.checker import Solution
from ...trusted.guarantee import Guarantee
from ...trusted.verdicts import Refutation


@dataclass(frozen=True)
class Answer:
    """Hole values whose printed program has passed the checker, and how sure it is that they always do."""

    solution: Solution
    guarantee: Guarantee

    @property
    def values(self) -> Assignment:
        return self.solution.values


@dataclass(frozen=True)
class Unfinished:
    """Hole values that no test has broken, but that lack the proof which was required."""

    values: Assignment
    guarantee: Guarantee


class GaveUp(Enum):
    """The search ended without an answer, and without a proof that there is none. The value says why."""

    EXHAUSTED = "the strategy had nothing more to try"
    BUDGET = "the budget was spent"
    NO_PROOF = "no proof was found, and one is required"
    OUR_BUG = "the printed program and its model disagree, which is a bug in reasc, so nothing is claimed"
    TIME = "the time ran out"
    INTERRUPTED = "interrupted"


Verdict = Answer | Refutation | GaveUp
