"""Tests and proves a claim, by the rows of the two tables."""

import math
from collections.abc import Iterable

from ...trusted.guarantee import Record
from ...trusted.verdicts import Counterexample, Proved, Unproved
from ..core.effort import Effort
from .claim import Attempt, Claim
from .falsifiers import Falsifier
from .methods import Method
from .provers import PROVERS


def falsify(claim: Claim, falsifiers: Iterable[Method[Falsifier]]) -> Counterexample | None:
    """Returns the counterexample of the first falsifier that finds one."""
    for falsifier in falsifiers:
        if falsifier.suits(claim) and (counterexample := falsifier.function(claim)):
            return counterexample
    return None


class Proving:
    """A proof under way, which can be paused. Its `finding` is true at any moment."""

    def __init__(self, claim: Claim, patience: float) -> None:
        self.claim = claim
        self.finding: Proved | Unproved = Unproved("it was cut short")
        self._attempt: Attempt | None = _try_each_prover(claim, patience)
        self._announced: Effort = 0.0
        if not claim.inputs and claim.harness.loop is None:
            self.advance(math.inf)  # The checker's own run is the proof, so this costs nothing.

    @property
    def record(self) -> Record:
        claim = self.claim
        probes = self.finding.inputs_tried if isinstance(self.finding, Unproved) else 0
        return Record(claim.harness, self.finding, claim.inputs_tried + probes, claim.fresh_inputs, claim.longest_run)

    def advance(self, effort: Effort) -> Counterexample | None:
        """Works until the proof ends, or until its next slice would bring the total past this effort."""
        while self._attempt and self._announced <= effort:
            self.claim.search.context.report("proving")
            try:
                headway = next(self._attempt)
            except StopIteration as end:
                self._attempt = None
                if isinstance(end.value, Counterexample):
                    return end.value
                self.finding = end.value
            else:
                self._announced += headway.effort
                self.finding = Unproved("it was cut short", headway.share_proved)
        return None


def _try_each_prover(claim: Claim, patience: float) -> Attempt:
    """Returns the first proof or counterexample that a prover finds, or else how far the last one came."""
    unproved = Unproved("the program is too large for every prover")
    for prover in PROVERS:
        if prover.suits(claim):
            finding = yield from prover.function(claim, patience)
            if isinstance(finding, Unproved):
                unproved = finding
            elif isinstance(finding, Counterexample) or Record(claim.harness, finding).is_proved:
                return finding
            else:
                unproved = Unproved("only the first steps could be proved")
    return unproved
