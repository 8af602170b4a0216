"""Follows an endless loop for more rounds than the holes were fitted to."""

from ....ir.evaluate import failures
from ....trusted.verdicts import Counterexample
from ..claim import Claim
from .descent import by_gradient, by_mutation
from .extremes import at_extremes

_GROWTH = 8  # Each horizon is so many times the last. A smaller factor would find a late failure with more tries.

# Longer runs find slower drifts, and take longer to build and to hold.
_MOST_NODES, _MOST_ROUNDS, _MOST_INPUTS = 2_000_000, 60_000, 25_000

_ROOM = 1.25  # The search then looks somewhat past the failure, or it would only put the failure off by a round.


def on_longer_runs(claim: Claim) -> Counterexample | None:
    longer = claim
    while _can_grow(longer):
        longer = claim.for_horizon(_GROWTH * (longer.harness.horizon or 1))
        if found := _falsify(longer):
            rounds = max(next(failures(longer.program, each)).step or 0 for each in found.inputs)
            return Counterexample(found.inputs, horizon=int(_ROOM * rounds) + 1)
        claim.longest_run = longer.harness.horizon
    return None


def _falsify(claim: Claim) -> Counterexample | None:
    if not claim.inputs:
        return claim.test([{}])
    return at_extremes(claim) or by_mutation(claim) or by_gradient(claim)


def _can_grow(claim: Claim) -> bool:
    sizes = claim.program.size / _MOST_NODES, (claim.harness.horizon or 1) / _MOST_ROUNDS
    return _GROWTH * max(*sizes, len(claim.inputs) / _MOST_INPUTS) <= 1
