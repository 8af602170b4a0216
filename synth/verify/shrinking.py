"""Makes counterexamples small. On an input that is mostly zero, most of the program folds away.

A small counterexample rules out fewer candidates than a random one, but SAT sees far sooner which ones those are.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from ...ir.evaluate import passes
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment, Unknown
from ...trusted.verdicts import Counterexample
from ..core.effort import OPERATION, Effort
from .claim import Claim
from .inputs import smallest_of

# Each input gets this effort, or else so many runs, which cost about as much as encoding it for SAT.
_EFFORT: Effort = 0.02
_FEWEST_RUNS = 64

# An integer that cannot be zero tries only so many small values. If it went down to the least one that fails, a hole
# that must exceed it would creep up by one in each round.
_SMALL_VALUES = 4


def shrunk(claim: Claim, counterexample: Counterexample) -> Counterexample:
    if not claim.program.is_discrete or counterexample.horizon:
        return counterexample
    return replace(counterexample, inputs=tuple([_shrunk(claim, each) for each in counterexample.inputs]))


def _shrunk(claim: Claim, given: Assignment) -> Assignment:
    inputs = dict(given)
    runs = max(int(_EFFORT / OPERATION / (claim.fastest.size + 1)), _FEWEST_RUNS)
    order = claim.search.random.sample(claim.inputs, len(claim.inputs))
    for change in islice(_changes(order, inputs), runs):
        claim.search.deadline.check()
        if not passes(claim.fastest, inputs | change):
            inputs |= change
    return inputs


def _changes(unknowns: Sequence[Unknown], inputs: Assignment) -> Iterator[dict[str, Scalar]]:
    """Yields changes to try: zero for ever smaller groups, and then small integers. It sees which ones are made."""
    groups = [unknowns]
    for group in groups:
        if left := [each for each in group if inputs[each.name] != smallest_of(each)]:
            yield {each.name: smallest_of(each) for each in left}
            groups += [left[: len(left) // 2], left[len(left) // 2 :]] if len(left) > 1 else []
    for each in unknowns:
        for step in range(1, _SMALL_VALUES + 1) if each.sort is Sort.INT else ():
            if (value := smallest_of(each) + step) < inputs[each.name]:
                yield {each.name: value}
