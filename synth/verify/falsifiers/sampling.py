"""Runs many fresh uniform inputs on the kernel. They find rare failures, and bound the rate of those not found."""

import numpy as np

from ....trusted.verdicts import Counterexample
from ...core.effort import Effort
from ..claim import Claim
from .descent import by_gradient, by_mutation
from .space import InputSpace

# A larger sample gives a lower bound on the failure rate, and delays every answer that is not proved at once.
_SAMPLE = 50_000
_MOST_EFFORT: Effort = 3.0
_SMALLEST_SAMPLE = 500

# A sketch whose earlier candidates failed only rarely may well do so again, and more rarely still.
_RARITY_FACTOR = 300
_LARGEST_SAMPLE = 1_500_000
_MOST_EFFORT_FOR_RARE_FAILURES: Effort = 30.0

_FIRST_BATCH, _NUMBERS_PER_BATCH = 1_024, 1_000_000
_MOST_CONFIRMED = 4  # So many suspects of a batch are run exactly.
_KEPT = 16  # So many of the weakest points of a batch are handed on to the descent.


def on_fresh_inputs(claim: Claim) -> Counterexample | None:
    space, scenarios = InputSpace.of(claim), claim.scenarios
    wanted = max(
        min(_SAMPLE, _MOST_EFFORT / space.effort_per_point),
        min(
            _RARITY_FACTOR * scenarios.longest_streak,
            _LARGEST_SAMPLE,
            _MOST_EFFORT_FOR_RARE_FAILURES / space.effort_per_point,
        ),
        _SMALLEST_SAMPLE,
    )
    drawn = 0
    while drawn < wanted:
        count = int(min(max(drawn, _FIRST_BATCH), 1 + _NUMBERS_PER_BATCH // len(space.inputs), wanted - drawn + 0.5))
        drawn += max(count, 1)
        if counterexample := _run_batch(claim, space, max(count, 1)):
            scenarios.longest_streak = max(scenarios.longest_streak, drawn)
            return counterexample
    return by_mutation(claim) or by_gradient(claim)


def _run_batch(claim: Claim, space: InputSpace, count: int) -> Counterexample | None:
    """Counts the admitted inputs as passed, unless the kernel has failed one of the batch."""
    claim.search.context.report("testing")
    points = space.uniform(count)
    margins = space.kernel.least_margins(space.holes, points, space.scales)[0]
    order = np.argsort(margins, kind="stable")
    suspects = order[: min(np.count_nonzero(margins <= 0), max(_MOST_CONFIRMED, claim.counterexamples_wanted))]
    if failing := tuple(filter(space.fails, map(space.assignment, points[suspects]))):
        return Counterexample(failing)
    admitted = int(np.count_nonzero(space.shortfalls(points) == 0))
    claim.inputs_tried += admitted
    # Where the kernel and the exact run differ, as on a border, the batch says nothing about the failure rate.
    claim.fresh_inputs += admitted if np.count_nonzero(margins <= 0) == len(suspects) else 0
    space.visit(points[order[:_KEPT]])
    return None
