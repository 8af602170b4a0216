"""Tries random inputs in Python, which needs no compiling and is exact for integers of any size."""

from itertools import islice

from ....ir.evaluate import passes
from ....trusted.verdicts import Counterexample
from ...core.effort import OPERATION, Effort
from ..claim import Claim
from ..inputs import count_inputs, simple_inputs, uniform_inputs

# The first test runs on every candidate, and the second only on one that no quick proof has decided.
_QUICK_EFFORT: Effort = 0.0225
_FEWEST_QUICK, _MOST_QUICK = 3, 300
_THOROUGH_EFFORT: Effort = 2.0
_FEWEST_THOROUGH, _MOST_THOROUGH = 300, 50_000

_OPERATIONS_PER_INPUT = 10  # Drawing one input costs as much as running so many nodes.
_SIMPLE_INPUTS = 3  # So many come with each counterexample that was found at random.


def at_random(claim: Claim) -> Counterexample | None:
    """Simple counterexamples come too: they rule out less, but SAT sees at once what they rule out."""
    count = round(_QUICK_EFFORT / OPERATION) // (claim.program.size + 1)
    count = min(max(count, _FEWEST_QUICK), _MOST_QUICK) * claim.counterexamples_wanted
    count = int(min(count, 2 * count_inputs(claim.inputs))) if claim.inputs else 1
    found = claim.test(claim.unseen(claim.random_inputs, count), claim.counterexamples_wanted)
    if found is None or claim.reals:
        return found
    simple = claim.test(claim.unseen(simple_inputs(claim.inputs, claim.search.random), count), _SIMPLE_INPUTS)
    return Counterexample(found.inputs + simple.inputs) if simple else found


def on_fresh_inputs(claim: Claim) -> Counterexample | None:
    """Takes the place of the kernel's sample, for a program that the kernel does not suit."""
    operations = claim.program.size + _OPERATIONS_PER_INPUT * (len(claim.inputs) + 1)
    count = min(max(int(_THOROUGH_EFFORT / OPERATION / operations), _FEWEST_THOROUGH), _MOST_THOROUGH)
    for inputs in islice(uniform_inputs(claim.inputs, claim.search.random), count):
        if counterexample := claim.test([inputs]):
            return counterexample
        claim.fresh_inputs += passes(claim.admission, inputs)
    return None
