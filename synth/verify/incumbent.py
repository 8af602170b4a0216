"""The best that a run has in hand. The time may end at any moment, so this is always ready to be returned."""

from collections.abc import Callable, Mapping, Sequence

from ...ir.program import Assignment
from ...ir.records import dataclass
from ...trusted.checker import Disagreement, Solution, check_answer
from ...trusted.guarantee import Guarantee, Record
from ...trusted.verdicts import Counterexample
from ..core.context import Context
from ..core.results import Answer, GaveUp, Unfinished
from .lessons import Lessons
from .scenarios import Scenarios


@dataclass(frozen=True)
class Rejection:
    """The values are no answer. There are counterexamples only if the loop has yet to learn them."""

    values: Assignment
    counterexamples: Mapping[Scenarios, Counterexample]


class Incumbent:
    """Nothing that is held here is known to fail."""

    def __init__(self, lessons: Lessons, requires_proof: bool) -> None:
        self.answer: Answer | None = None  # This is the latest checked answer whose guarantee the query accepts.
        self.unfinished: Unfinished | None = None  # These values lack the proof that is required.
        self.unchecked: Assignment | None = None  # These have passed the quick tests, and are newer than both.
        self._lessons = lessons
        self._requires_proof = requires_proof

    def offer(
        self, values: Assignment, records: Sequence[Record], context: Context
    ) -> Answer | Unfinished | Rejection | GaveUp:
        """Keeps the values with what is known of them now. They become the answer only through the checker."""
        guarantee = Guarantee.of(self._lessons.problem, records)
        if self._requires_proof and guarantee.level == "tested":
            self.unfinished, self.unchecked = Unfinished(values, guarantee), None
            return self.unfinished
        solution = self._checked(values, context)
        if not isinstance(solution, Solution):
            return solution
        self.answer, self.unchecked = Answer(solution.with_note(guarantee.note), guarantee), None
        return self.answer

    def reject(self, values: Assignment) -> Rejection:
        """Forgets these values, which have failed in a way that teaches the loop nothing new."""
        self._forget(lambda kept: kept == values)
        return Rejection(values, {})

    def refute(self, values: Assignment, counterexamples: Mapping[Scenarios, Counterexample]) -> Rejection:
        """Forgets whatever fails on the counterexamples to these values, since an earlier answer may do so too."""
        self._forget(lambda kept: any(each.breaks(kept, found) for each, found in counterexamples.items()))
        return Rejection(values, counterexamples)

    def _forget(self, is_broken: Callable[[Assignment], bool]) -> None:
        if self.answer and is_broken(self.answer.values):
            self.answer = None
        if self.unfinished and is_broken(self.unfinished.values):
            self.unfinished = None
        if self.unchecked is not None and is_broken(self.unchecked):
            self.unchecked = None

    def _checked(self, values: Assignment, context: Context) -> Solution | Rejection | GaveUp:
        """Has the checker run the printed program, unless it already has for these values."""
        lessons, journal = self._lessons, context.journal
        holes = {hole.name: values[hole.name] for hole in lessons.problem.holes}
        if self.answer and self.answer.values == holes:
            return self.answer.solution
        with context.doing("checking", "check"):
            inputs = [each.to_replay(values) for each in lessons.harnesses]
            if any(each.nonvacuity and not own for each, own in zip(lessons.harnesses, inputs, strict=True)):
                return self.reject(values)  # These holes pass only by shutting out every input.
            checked = check_answer(lessons.problem, holes, inputs, context.deadline)
        if isinstance(checked, Solution):
            return checked
        if isinstance(checked, Disagreement):
            journal.warn(checked.reason)
            self._forget(lambda _: True)
            return GaveUp.OUR_BUG
        journal.counts["refused"] += 1
        if journal.counts["refused"] == 1:
            journal.warn(f"the checker refused a candidate: {checked.reason}")
        return self.reject(values)
