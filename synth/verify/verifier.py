"""Tests and proves a claim, by the rows of the two tables."""

from dataclasses import replace

from ...trusted.verdicts import Counterexample, Unproved
from .claim import Attempt, Claim
from .falsifiers import FALSIFIERS
from .provers import PROVERS


def falsify(claim: Claim) -> Counterexample | None:
    """Looks for an input that breaks the claim. This is cheap, and finds most counterexamples."""
    for falsifier in FALSIFIERS:
        if falsifier.suits(claim) and (counterexample := falsifier.function(claim)):
            return counterexample
    return None


def prove(claim: Claim, patience: float) -> Attempt:
    """Returns the first proof or counterexample that a prover finds, or else how far the last prover came."""
    unproved = Unproved("no prover suits the program")
    for prover in PROVERS:
        if prover.suits(claim):
            finding = yield from prover.function(claim, patience)
            if not isinstance(finding, Unproved):
                return finding
            unproved = finding
    tried, weakest = claim.inputs_tried + unproved.inputs_tried, unproved.open_inputs + claim.weakest
    return replace(unproved, inputs_tried=tried, open_inputs=weakest)
