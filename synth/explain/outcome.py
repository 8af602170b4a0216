"""All that is known when a run ends. Every report is made from this record alone."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

from ...frontend.problem import Cost, Problem
from ...ir.program import Assignment, Kind, Site
from ...ir.records import dataclass
from ...trusted.guarantee import Guarantee
from ...trusted.verdicts import Refutation
from ..core.convergence import Ending
from ..core.results import Answer, Unfinished
from .facts import AssertionFact, HoleFact
from .traces import Envelope, Recording

Status = Literal["solved", "unknown", "impossible"]


@dataclass(frozen=True)
class Statistics:
    """How the run went, as opposed to what it found."""

    seconds: float
    counts: Mapping[str, int]
    phases: Mapping[str, float]  # These are the seconds spent in each phase.
    violations: Sequence[tuple[float, float]]  # Each entry has a time, and the best violation then.


@dataclass(frozen=True)
class CostFact:
    """The value of a cost or of a `minrepeat`, with its sign as the sketch has it, and how good that is known to be."""

    cost: Cost
    value: float | None  # This is None if no run that was tried reaches the cost.
    ending: Ending
    refutation: Refutation | None  # For an optimum, this shows that there is no better value.
    history: Sequence[tuple[float, float]]  # Each entry has a time, and the best value then.
    standard_error: float | None = None  # This is given for a mean over fresh draws, and is 0 if those were all inputs.
    draws: int | None = None
    is_count: bool = False  # Whether it is the number of copies of a `minrepeat`.

    @property
    def is_optimal(self) -> bool:
        return self.ending is Ending.OPTIMAL

    @property
    def has_converged(self) -> bool:
        return self.ending in (Ending.OPTIMAL, Ending.CONVERGED, Ending.FOR_A_PROOF)


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    reason: str
    path: str
    seed: int
    is_verifying: bool
    is_interrupted: bool
    statistics: Statistics
    warnings: Sequence[str]

    # The rest is empty if the time ran out before the sketch was unrolled.
    problem: Problem | None = None
    answer: Answer | None = None
    unfinished: Unfinished | None = None  # These values passed the tests, but the required proof is missing.
    conflict: Sequence[Site] = ()  # These are the checks that a proof of impossibility involves.
    counterexample: Assignment | None = None  # A sketch without holes fails on this input.
    replay: Callable[[], str] | None = None  # This prints a Python program that runs the counterexample.
    costs: Sequence[CostFact] = ()
    assertions: Sequence[AssertionFact] = ()  # The failing ones come first, and then the tightest.
    holes: Sequence[HoleFact] = ()  # These are of the answer, or else of the best candidate.
    advice: Sequence[str] = ()
    # Recording the signals takes a second pass over the sketch, so it is put off until a report wants them.
    recordings: Callable[[], list[Recording]] = list
    envelopes: Callable[[], Mapping[str, Envelope]] = dict  # A proved answer has these, by the name of the harness.

    @property
    def guarantee(self) -> Guarantee | None:
        """What is known of the answer, or else of the values whose proof is unfinished."""
        best = self.answer or self.unfinished
        return best.guarantee if best else None

    @property
    def has_inputs(self) -> bool:
        return self.problem is not None and any(harness.inputs for harness in self.problem.harnesses)

    @property
    def tightest(self) -> AssertionFact | None:
        """The written assertion with the smallest scaled margin."""
        written = (each for each in self.assertions if each.site.kind is Kind.ASSERTION)
        return next((each for each in written if each.margin is not None), None)
