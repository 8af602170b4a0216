"""The verifying half of the loop: tests a candidate, tidies it, has the checker run it, and proves it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ...ir.deadline import Deadline, Stopped
from ...ir.ops import Sort
from ...ir.program import Assignment
from ...ir.records import dataclass
from ...trusted.verdicts import Unproved
from ..core.context import Context
from ..core.effort import Effort
from ..core.query import Query
from ..core.results import Answer, GaveUp, Unfinished
from ..core.search import Search
from ..refine.refiner import Refiner
from .claim import Claim
from .falsifiers import QUICK, THOROUGH, Falsifier
from .incumbent import Incumbent, Rejection
from .lessons import Lessons
from .methods import Method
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
class Survivor:
    """Hole values that the quick falsifiers could not break, with a claim for each harness."""

    values: Assignment
    claims: Sequence[Claim]


class Judge:
    """Takes each guess through the falsifiers, the refiner, the checker and the provers, cheapest first."""

    def __init__(self, lessons: Lessons, query: Query, context: Context) -> None:
        self.incumbent = Incumbent(lessons, query.require_proof)
        self._lessons = lessons
        self._query = query
        self._context = context
        self._refiner = Refiner(query)
        self._patience = 1.0

    def verify(self, values: Assignment, search: Search) -> Answer | Rejection | GaveUp:
        """Judges values that pass the scenarios of the search. While a proof is missing, it tries their neighbours."""
        while True:
            verdict = self.attempt(values, search)
            if isinstance(verdict, Rejection | GaveUp):
                return verdict
            if isinstance(verdict, Answer) and verdict.guarantee.level != "tested":
                return verdict
            if better := self._steered(verdict, search):
                return better
            if isinstance(verdict, Answer):
                return self._proved_if_cheap(verdict, search)
            self._patience *= _PATIENCE_GROWTH if verdict.values else _PATIENCE_GROWTH**2
            if self._is_hopeless(verdict):
                return GaveUp.NO_PROOF
            values = self._reconsidered(verdict, search)

    def attempt(self, values: Assignment, search: Search) -> Answer | Unfinished | Rejection | GaveUp:
        """Tests the values, tidies them, and certifies what comes of that."""
        survivor = self._survivor(values, search)
        return self._certify(survivor) if isinstance(survivor, Survivor) else survivor

    def test(self, values: Assignment) -> Survivor | Rejection:
        """Runs the quick falsifiers on each harness."""
        claims = self._claims(values)
        if rejection := self._falsify(claims, QUICK):
            return rejection
        self.incumbent.unchecked = values
        return Survivor(values, claims)

    def salvage(self, deadline: Deadline) -> None:
        """Samples and checks the latest survivor in the little time that is left, so that it is not lost."""
        if (values := self.incumbent.unchecked) is None or self._query.require_proof:
            return
        self._context = replace(self._context, deadline=deadline)
        with suppress(Stopped):
            proofs = [Proving(claim, self._patience) for claim in self._claims(values)]
            if not self._falsify([each.claim for each in proofs], (*QUICK, *THOROUGH)):
                self._keep(values, proofs)

    # From a guess to an answer

    def _survivor(self, values: Assignment, search: Search) -> Survivor | Rejection:
        """Tidying spends margin, so this learns from each tidied version that breaks, and tries again."""
        problem, search = self._lessons.problem, self._caught_up(search)
        survivor = self.test(self._refiner.fitted(values, search, problem))
        if isinstance(survivor, Rejection):
            return survivor
        for claim in survivor.claims:
            claim.scenarios.add(claim.weakest)
        for _ in range(_MOST_ROUNDINGS):
            self._context.report("rounding")
            earlier, search = search, self._caught_up(search)
            if search is not earlier and not search.task.passes(survivor.values):
                return self.incumbent.reject(survivor.values)
            if (tidy := self._refiner.tidied(survivor.values, search, problem)) == survivor.values:
                break
            if isinstance(verdict := self.test(tidy), Survivor):
                return verdict
            self._lessons.learn(verdict.values, verdict.counterexamples)
        return survivor

    def _certify(self, survivor: Survivor) -> Answer | Unfinished | Rejection | GaveUp:
        """Tries a quick proof, then samples and checks the values so that they cannot be lost, and then proves on."""
        values, proofs = survivor.values, [Proving(claim, self._patience) for claim in survivor.claims]
        discrete = sum(each.program.size for each in survivor.claims if each.program.is_discrete)
        if rejection := self._prove(proofs, _QUICK_PROOF + discrete * _SAMPLING_A_NODE):
            return rejection
        if rejection := self._falsify([each.claim for each in proofs if not each.record.is_proved], THOROUGH):
            return rejection
        if isinstance(kept := self._keep(values, proofs), Rejection | GaveUp):
            return kept
        try:
            return self._prove(proofs, math.inf) or self._keep(values, proofs)
        except Stopped:
            self._keep(values, proofs)  # The guarantee then says how far the proof came.
            raise

    def _claims(self, values: Assignment) -> list[Claim]:
        lessons = self._lessons
        return [Claim(each, values, self._context, self._query.jobs, lessons.ceilings) for each in lessons.harnesses]

    def _caught_up(self, search: Search) -> Search:
        """Returns a search that has all scenarios learnt so far."""
        task = self._lessons.task(search.holes)
        return search if task is search.task else Search(task, self._context)

    def _falsify(self, claims: Sequence[Claim], falsifiers: Sequence[Method[Falsifier]]) -> Rejection | None:
        with self._context.doing("testing", "verify"):
            found = {claim.scenarios: shrunk(claim, each) for claim in claims if (each := falsify(claim, falsifiers))}
        return self.incumbent.refute(claims[0].holes, found) if found else None

    def _prove(self, proofs: Sequence[Proving], effort: Effort) -> Rejection | None:
        """Advances each proof. The inputs that one leaves open become scenarios, so that they get more margin."""
        with self._context.doing("proving", "prove"):
            for proof in proofs:
                if found := proof.advance(effort):
                    return self.incumbent.refute(proof.claim.holes, {proof.claim.scenarios: shrunk(proof.claim, found)})
        for proof in proofs:
            if isinstance(proof.finding, Unproved):
                proof.claim.scenarios.add(proof.finding.open_inputs + proof.claim.weakest)
        return None

    def _keep(self, values: Assignment, proofs: Sequence[Proving]) -> Answer | Unfinished | Rejection | GaveUp:
        return self.incumbent.offer(values, [each.record for each in proofs], self._context)

    # After a failed proof

    def _steered(self, verdict: Answer | Unfinished, search: Search) -> Answer | GaveUp | None:
        """Searches near the values for some that suit the prover, unless the user has asked for these very ones."""
        query, claims = self._query, self._claims(self._lessons.completed(verdict.values))
        is_wanted = query.require_proof or not (query.robust or verdict.values == query.start)
        has_means = any(cost.is_mean for cost in self._lessons.problem.costs)
        if verdict.guarantee.stuck or has_means or not is_wanted or any(c.inputs and not c.reals for c in claims):
            return None
        with self._context.doing("proving", "prove"):
            from .provers.steering import provable_neighbour

            values = provable_neighbour(claims, search.holes, _STEERING * self._patience)
        return None if values is None else self._if_proved(self.test(values), self._patience)

    def _proved_if_cheap(self, answer: Answer, search: Search) -> Answer | Rejection | GaveUp:
        """Gives a few neighbours of a tested answer a short proof each, and prefers one that is proved."""
        for patience in _second_chances(answer):
            if better := self._if_proved(self._survivor(self._reconsidered(answer, search), search), patience):
                return better
        # A counterexample to a neighbour may have broken the answer too.
        return self.incumbent.answer or Rejection(answer.values, {})

    def _reconsidered(self, verdict: Answer | Unfinished, search: Search) -> Assignment:
        values = self._lessons.completed(verdict.values)
        return self._refiner.reconsidered(values, self._caught_up(search), self._lessons.problem)

    def _if_proved(self, survivor: Survivor | Rejection, patience: float) -> Answer | GaveUp | None:
        """Keeps and returns the survivor only if it is proved. What is in hand stays, unless it is found to fail."""
        self.incumbent.unchecked = None
        proofs = [Proving(claim, patience) for claim in survivor.claims] if isinstance(survivor, Survivor) else []
        if rejection := survivor if isinstance(survivor, Rejection) else self._prove(proofs, math.inf):
            self._lessons.learn(rejection.values, rejection.counterexamples)
        elif all(each.record.is_proved for each in proofs):
            kept = self._keep(survivor.values, proofs)
            return kept if isinstance(kept, Answer | GaveUp) else None
        return None

    def _is_hopeless(self, verdict: Unfinished) -> bool:
        """An assertion that has no margin even after the margins were widened will never have one."""
        is_stuck = verdict.guarantee.stuck and (self._refiner.failed_proofs or not verdict.values)
        return bool(is_stuck) or self._patience > (_MOST_PATIENCE if verdict.values else _MOST_PATIENCE_WITHOUT_HOLES)


def _second_chances(answer: Answer) -> tuple[float, ...]:
    """Returns the patience of each further try at a proof that nobody has required."""
    guarantee, holes = answer.guarantee, answer.solution.problem.holes
    if guarantee.stuck or not any(hole.sort is Sort.REAL for hole in holes):
        return ()
    if guarantee.steps:
        return _CHANCES_FOR_EVER
    return (1.0,) if guarantee.share_proved > _NEARLY_PROVED else ()
