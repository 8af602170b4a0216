"""The verifying half of the loop: tests a candidate, tidies it, has the checker run it, and proves it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

from ...ir.deadline import Deadline, Stopped
from ...ir.ops import Sort
from ...ir.program import Assignment
from ...trusted.checker import Disagreement, Solution, check_answer
from ...trusted.guarantee import Guarantee
from ...trusted.verdicts import Counterexample, Unproved
from ..core.context import Context
from ..core.effort import Effort
from ..core.query import Query
from ..core.results import Answer, GaveUp, Unfinished
from ..core.search import Search
from ..refine.refiner import Refiner
from .claim import Claim
from .falsifiers import QUICK, THOROUGH, Falsifier
from .lessons import Lessons
from .methods import Method
from .scenarios import Scenarios
from .shrinking import shrunk
from .verifier import Proving, falsify

# A proof gets this much before the answer is sampled and checked, which most proofs then make needless.
_QUICK_PROOF: Effort = 0.15
# SAT nearly always decides a discrete program, so it also gets what compiling and sampling each node would cost.
_SAMPLING_A_NODE: Effort = 50e-6

_MOST_ROUNDINGS = 9  # After so many roundings have broken, the long constants are kept.
_STEERING: Effort = 0.5  # After a failed proof, this goes into looking for holes nearby that are easier to prove.
_NEARLY_PROVED = 0.9  # From this share of the inputs, wider margins get one try even if no proof is required.
_CHANCES_FOR_EVER = (0.2, 0.2, 0.2)  # The author of an endless loop wants a proof, and most of those are quick.

# While a required proof is missing, each attempt is more patient than the last. Without holes there are no margins
# to widen, so patience is all that could help, and it grows faster and ends sooner.
_PATIENCE_GROWTH = 1.6
_MOST_PATIENCE, _MOST_PATIENCE_WITHOUT_HOLES = 300, 10


@dataclass(frozen=True)
class Rejection:
    """The candidate is no answer. There are no counterexamples if they were learnt already, or the checker refused."""

    values: Assignment
    counterexamples: Mapping[Scenarios, Counterexample]


@dataclass(frozen=True)
class Survivor:
    """Hole values that the quick falsifiers could not break, with a claim for each harness."""

    values: Assignment
    claims: Sequence[Claim]


class Judge:
    def __init__(self, lessons: Lessons, query: Query, context: Context) -> None:
        # The time may end at any moment, so these three are kept up to date. None of them is known to fail.
        self.answer: Answer | None = None  # This is the latest checked answer whose guarantee the query accepts.
        self.unfinished: Unfinished | None = None  # These values lack the proof that is required.
        self.unchecked: Assignment | None = None  # This survivor is newer than the other two.
        self._lessons = lessons
        self._query = query
        self._context = context
        self._refiner = Refiner(query)
        self._patience = 1.0

    def verify(self, values: Assignment, search: Search) -> Answer | Rejection | GaveUp:
        """Judges values that pass the scenarios of the search. While a proof is missing, it tries their neighbours."""
        while True:
            survivor = self._survivor(values, search)
            if isinstance(survivor, Rejection):
                return survivor
            verdict = self.certify(survivor)
            if isinstance(verdict, Rejection | GaveUp):
                return verdict
            if proved := self._steered(survivor, verdict.guarantee, search):
                return proved
            if isinstance(verdict, Answer):
                return self._proved_if_cheap(verdict, search)
            self._patience *= _PATIENCE_GROWTH if verdict.values else _PATIENCE_GROWTH**2
            if self._is_hopeless(verdict):
                return GaveUp.NO_PROOF
            values = self._refiner.reconsidered(verdict.values, self._caught_up(search), self._lessons.problem)

    def test(self, values: Assignment) -> Survivor | Rejection:
        """Runs the quick falsifiers on each harness."""
        claims = [
            Claim(each, values, self._context, self._query.jobs, self._lessons.ceilings)
            for each in self._lessons.harnesses
        ]
        if rejection := self._falsify(claims, QUICK):
            return rejection
        self.unchecked = values
        return Survivor(values, claims)

    def refine(self, survivor: Survivor, search: Search) -> Survivor | Rejection:
        """Tidies the constants. That spends margin, so it learns from each attempt that breaks, and tries again."""
        for claim in survivor.claims:
            claim.scenarios.add(claim.weakest)
        for _ in range(_MOST_ROUNDINGS):
            self._context.report("rounding")
            earlier, search = search, self._caught_up(search)
            if search is not earlier and not search.task.passes(survivor.values):
                return self._reject(survivor.values, {})
            tuned = self._refiner.tidied(survivor.values, search, self._lessons.problem)
            if tuned == survivor.values:
                break
            if isinstance(verdict := self.test(tuned), Survivor):
                return verdict
            self._lessons.learn(verdict.values, verdict.counterexamples)
        return survivor

    def certify(self, survivor: Survivor, effort: Effort = math.inf) -> Answer | Unfinished | Rejection | GaveUp:
        """Tries a quick proof, then samples and checks the values so that they cannot be lost, and then proves on."""
        values, proofs = survivor.values, [Proving(claim, self._patience) for claim in survivor.claims]
        discrete = sum(each.program.size for each in survivor.claims if each.program.is_discrete)
        rejection = self._prove(proofs, min(effort, _QUICK_PROOF + discrete * _SAMPLING_A_NODE))
        if rejection := rejection or self._falsify([p.claim for p in proofs if not p.record.is_proved], THOROUGH):
            return rejection
        solution = None if self._lacks_required_proof(proofs) else self._check(values)
        if isinstance(solution, Rejection | GaveUp):
            return solution
        try:
            rejection = self._prove(proofs, effort)
        finally:
            verdict = rejection or self._keep(values, solution, proofs)
        if isinstance(verdict, Unfinished) and not self._lacks_required_proof(proofs):
            return self._checked_and_kept(values, proofs)
        return verdict

    def salvage(self, deadline: Deadline) -> None:
        """Samples and checks the latest survivor in the little time that is left, so that it is not lost."""
        if self.unchecked is not None and not self._query.require_proof:
            self._context = replace(self._context, deadline=deadline)
            with suppress(Stopped):
                if isinstance(survivor := self.test(self.unchecked), Survivor):
                    self.certify(survivor, effort=-math.inf)

    def _survivor(self, values: Assignment, search: Search) -> Survivor | Rejection:
        search = self._caught_up(search)
        survivor = self.test(self._refiner.fitted(values, search, self._lessons.problem))
        return self.refine(survivor, search) if isinstance(survivor, Survivor) else survivor

    def _proved_if_cheap(self, answer: Answer, search: Search) -> Answer | Rejection | GaveUp:
        """Gives a few neighbours of a tested answer a short proof each, and prefers one that is proved."""
        for patience in _second_chances(answer):
            values = self._lessons.completed(answer.values)
            values = self._refiner.reconsidered(values, self._caught_up(search), self._lessons.problem)
            if proved := self._if_proved(self._survivor(values, search), patience):
                return proved
        return self.answer or Rejection(answer.values, {})

    def _steered(self, survivor: Survivor, guarantee: Guarantee, search: Search) -> Answer | None:
        """Searches near unproved values for some that suit the prover, unless the user has asked for others."""
        query = self._query
        is_wanted = query.require_proof or not (query.robust or survivor.values == query.start)
        has_means = any(cost.is_mean for cost in self._lessons.problem.costs)
        if guarantee.level != "tested" or guarantee.stuck or has_means or not is_wanted:
            return None
        if not all(claim.reals or not claim.inputs for claim in survivor.claims):
            return None
        with self._context.doing("proving", "prove"):
            from .provers.steering import provable_neighbour

            values = provable_neighbour(survivor.claims, search.holes, _STEERING * self._patience)
        return None if values is None else self._if_proved(self.test(values), self._patience)

    def _if_proved(self, survivor: Survivor | Rejection, patience: float) -> Answer | None:
        """Keeps and returns the survivor only if it is proved. What is in hand stays, unless it is found to fail."""
        self.unchecked = None
        proofs = [Proving(claim, patience) for claim in survivor.claims] if isinstance(survivor, Survivor) else []
        if rejection := survivor if isinstance(survivor, Rejection) else self._prove(proofs, math.inf):
            self._lessons.learn(rejection.values, rejection.counterexamples)
        elif all(each.record.is_proved for each in proofs):
            answer = self._checked_and_kept(survivor.values, proofs)
            return answer if isinstance(answer, Answer) else None
        return None

    def _checked_and_kept(self, values: Assignment, proofs: Sequence[Proving]) -> Answer | Rejection | GaveUp:
        solution = self._check(values)
        if not isinstance(solution, Solution):
            return solution
        self._keep(values, solution, proofs)
        return cast(Answer, self.answer)

    def _caught_up(self, search: Search) -> Search:
        """Returns a search that has all scenarios learnt so far."""
        task = self._lessons.task(search.holes)
        return search if task is search.task else Search(task, self._context)

    def _falsify(self, claims: Sequence[Claim], falsifiers: Iterable[Method[Falsifier]]) -> Rejection | None:
        with self._context.doing("testing", "verify"):
            found = {claim.scenarios: shrunk(claim, each) for claim in claims if (each := falsify(claim, falsifiers))}
        return self._reject(claims[0].holes, found) if found else None

    def _prove(self, proofs: Sequence[Proving], effort: Effort) -> Rejection | None:
        with self._context.doing("proving", "prove"):
            for proof in proofs:
                if counterexample := proof.advance(effort):
                    return self._reject(proof.claim.holes, {proof.claim.scenarios: shrunk(proof.claim, counterexample)})
        for proof in proofs:
            if isinstance(proof.finding, Unproved):
                proof.claim.scenarios.add(proof.finding.open_inputs + proof.claim.weakest)
        return None

    def _check(self, values: Assignment) -> Solution | Rejection | GaveUp:
        context, journal = self._context, self._context.journal
        with context.doing("checking", "check"):
            inputs = [each.to_replay(values) for each in self._lessons.harnesses]
            if any(each.nonvacuity and not own for each, own in zip(self._lessons.harnesses, inputs, strict=True)):
                return self._reject(values, {})  # These holes pass only by shutting out every input.
            problem = self._lessons.problem
            checked = check_answer(problem, {h.name: values[h.name] for h in problem.holes}, inputs, context.deadline)
        if isinstance(checked, Solution):
            return checked
        rejection = self._reject(values, {})
        if isinstance(checked, Disagreement):
            journal.warn(checked.reason)
            return GaveUp.OUR_BUG
        journal.counts["refused"] += 1
        if journal.counts["refused"] == 1:
            journal.warn(f"the checker refused a candidate: {checked.reason}")
        return rejection

    def _keep(self, values: Assignment, solution: Solution | None, proofs: Sequence[Proving]) -> Answer | Unfinished:
        guarantee = Guarantee.of(self._lessons.problem, [each.record for each in proofs])
        self.unchecked = None
        if solution is None:
            self.unfinished = Unfinished(values, guarantee)
            return self.unfinished
        self.answer = Answer(solution.with_note(guarantee.note), guarantee)
        return self.answer

    def _reject(self, values: Assignment, counterexamples: Mapping[Scenarios, Counterexample]) -> Rejection:
        """Gives up whatever is kept that fails on these inputs, or else that has these values."""

        def is_broken(kept: Assignment) -> bool:
            if not counterexamples:
                return kept == values
            return any(scenarios.breaks(kept, found) for scenarios, found in counterexamples.items())

        self.answer = None if self.answer and is_broken(self.answer.values) else self.answer
        self.unfinished = None if self.unfinished and is_broken(self.unfinished.values) else self.unfinished
        self.unchecked = None if self.unchecked is None or is_broken(self.unchecked) else self.unchecked
        return Rejection(values, counterexamples)

    def _lacks_required_proof(self, proofs: Sequence[Proving]) -> bool:
        return self._query.require_proof and not all(each.record.is_proved for each in proofs)

    def _is_hopeless(self, verdict: Unfinished) -> bool:
        """An assertion that has no margin even after the margins were widened will never have one."""
        is_stuck = verdict.guarantee.stuck and (self._refiner.failed_proofs or not verdict.values)
        return bool(is_stuck) or self._patience > (_MOST_PATIENCE if verdict.values else _MOST_PATIENCE_WITHOUT_HOLES)


def _second_chances(answer: Answer) -> tuple[float, ...]:
    """Returns the patience of each further try at a proof that nobody has required."""
    guarantee, holes = answer.guarantee, answer.solution.problem.holes
    if guarantee.level != "tested" or guarantee.stuck or not any(hole.sort is Sort.REAL for hole in holes):
        return ()
    if guarantee.steps:
        return _CHANCES_FOR_EVER
    return (1.0,) if guarantee.share_proved > _NEARLY_PROVED else ()
