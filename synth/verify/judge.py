"""The verifying half of the loop: tests a candidate, tidies it, proves it, and has the checker run it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...ir.evaluate import passes
from ...ir.program import Assignment
from ...trusted.checker import Refused, check
from ...trusted.guarantee import Guarantee
from ...trusted.verdicts import Counterexample, Finding, Proved, Unproved
from ..core.context import Context
from ..core.query import Query
from ..core.results import Answer, GaveUp
from ..core.search import Search
from ..refine.tuning import tune
from .claim import Attempt, Claim
from .lessons import Lessons
from .scenarios import Scenarios
from .verifier import falsify, prove

_MOST_ROUNDINGS = 6
_NEARLY_PROVED = 0.9
_PATIENCE_GROWTH = 2.5
_MOST_PATIENCE, _MOST_PATIENCE_WITHOUT_HOLES = 300, 10


@dataclass(frozen=True)
class Rejection:
    """The candidate is no answer. There are no counterexamples if they were learnt already, or the checker refused."""

    counterexamples: Mapping[Scenarios, Counterexample] = field(default_factory=dict)


@dataclass(frozen=True)
class Survivor:
    """Hole values that no falsifier could break, with a claim for each harness."""

    values: Assignment
    claims: Mapping[Scenarios, Claim]


class Judge:
    def __init__(self, lessons: Lessons, query: Query, context: Context) -> None:
        self.answer: Answer | None = None  # This is the latest answer that is as sure as was asked for.
        self.unproved: Answer | None = None  # This one is checked, while its proof is still being sought.
        self._lessons = lessons
        self._requires_proof = query.require_proof
        self._wants_margin = query.robust
        self._patience = 1.0
        self._context = context

    def verify(self, values: Assignment, search: Search) -> Answer | Rejection | GaveUp:
        """Judges values that pass the scenarios of the search. While a proof is missing, it widens the margins."""
        while True:
            survivor = self.test(values)
            if isinstance(survivor, Survivor):
                survivor = self.refine(survivor, search)
            if isinstance(survivor, Rejection):
                return survivor
            answer = self.certify(survivor)
            if isinstance(answer, Rejection):
                return answer
            if self._is_sure_enough(answer):
                self.answer = answer
                return answer
            values, self._wants_margin = survivor.values, True
            self._patience *= _PATIENCE_GROWTH if self._requires_proof else 1
            if self._patience > (_MOST_PATIENCE if values else _MOST_PATIENCE_WITHOUT_HOLES):
                return GaveUp.NO_PROOF

    def test(self, values: Assignment) -> Survivor | Rejection:
        """Runs the falsifiers on each harness."""
        with self._context.doing("testing", "verify"):
            claims = {each: Claim(each, values, self._context) for each in self._lessons.harnesses}
            found = {each: counterexample for each, claim in claims.items() if (counterexample := falsify(claim))}
        return Rejection(found) if found else Survivor(values, claims)

    def refine(self, survivor: Survivor, search: Search) -> Survivor | Rejection:
        """Shortens the constants. That spends margin, so it learns from each attempt that breaks, and tries again."""
        for scenarios, claim in survivor.claims.items():
            scenarios.add(claim.weakest)
        for _ in range(_MOST_ROUNDINGS):
            self._context.report("rounding")
            if (task := self._lessons.task(search.holes)) is not search.task:
                search = Search(task, self._context)
                if not passes(task.program, survivor.values):
                    return Rejection()
            tuned = tune(search, survivor.values, self._wants_margin)
            if tuned == survivor.values:
                break
            if isinstance(verdict := self.test(tuned), Survivor):
                return verdict
            self._lessons.learn(verdict.counterexamples)
        return survivor

    def certify(self, survivor: Survivor) -> Answer | Rejection:
        """Proves each harness if it can, and has the checker run the printed program."""
        findings: list[Proved | Unproved] = []
        for scenarios, claim in survivor.claims.items():
            with self._context.doing("proving", "prove"):
                finding = _finish(prove(claim, self._patience))
            if isinstance(finding, Counterexample):
                return Rejection({scenarios: finding})
            findings.append(finding)
        answer = self._check(survivor.values, Guarantee.of(self._lessons.problem, findings))
        if isinstance(answer, Answer) and not self._is_sure_enough(answer):
            self.unproved = answer
            for scenarios, finding in zip(survivor.claims, findings, strict=True):
                scenarios.add(finding.open_inputs if isinstance(finding, Unproved) else ())
        return answer

    def _is_sure_enough(self, answer: Answer) -> bool:
        guarantee = answer.guarantee
        if guarantee.level != "tested":
            return True
        may_close = _NEARLY_PROVED < guarantee.share_proved < 1 and answer.solution.values and not self._wants_margin
        return not (self._requires_proof or may_close)

    def _check(self, values: Assignment, guarantee: Guarantee) -> Answer | Rejection:
        context = self._context
        with context.doing("checking", "check"):
            inputs = [each.to_replay(values) for each in self._lessons.harnesses]
            try:
                return Answer(check(self._lessons.problem, values, inputs, guarantee.note, context.deadline), guarantee)
            except Refused as refusal:
                context.journal.counts["refused"] += 1
                if context.journal.counts["refused"] == 1:
                    context.journal.warn(f"the checker refused a candidate: {refusal}")
                return Rejection()


def _finish(attempt: Attempt) -> Finding:
    while True:
        try:
            next(attempt)
        except StopIteration as end:
            finding: Finding = end.value
            return finding
