"""Tries a few random inputs in Python, which needs no compiling and breaks most wrong candidates."""

from ....trusted.verdicts import Counterexample
from ..claim import Claim
from ..inputs import count_inputs, simple_inputs

_QUICK_TESTS = 150_000
_SIMPLE_INPUTS = 3


def at_random(claim: Claim) -> Counterexample | None:
    """Simple counterexamples come too: they rule out less, but SAT sees at once what they rule out."""
    count = min(max(_QUICK_TESTS // (claim.program.size + 1), 3), 300) * claim.counterexamples_wanted
    count = int(min(count, 2 * count_inputs(claim.inputs))) if claim.inputs else 1
    found = claim.test(claim.unseen(claim.random_inputs, count), claim.counterexamples_wanted)
    if found is None or claim.reals:
        return found
    simple = claim.test(claim.unseen(simple_inputs(claim.inputs, claim.search.random), count), _SIMPLE_INPUTS)
    return Counterexample(found.inputs + simple.inputs) if simple else found
