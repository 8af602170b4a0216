"""Proves a claim by running it on every input that matters."""

from ....trusted.verdicts import Unproved
from ...core.effort import OPERATION, Effort
from ..claim import Attempt, Claim, Headway
from ..inputs import count_inputs, every_input

# Up to the first effort, running all inputs beats setting up SAT. Up to the second, it is the fallback for SAT.
_AT_A_GLANCE: Effort = 0.15
MOST_EFFORT: Effort = 6.0

_OPERATIONS_PER_INPUT = 30  # Making an input costs as much as running so many nodes.


def effort_to_exhaust(claim: Claim) -> Effort:
    return count_inputs(claim.relevant) * (claim.simplified.size + _OPERATIONS_PER_INPUT) * OPERATION


def at_a_glance(claim: Claim, patience: float) -> Attempt:
    """Decides a claim that has no inputs, no checks left after simplification, or only a few inputs."""
    if not claim.inputs:
        return claim.proved("running it")
    if not claim.unrolled.flat.checks:
        return claim.proved("simplification")
    return (yield from on_every_input(claim, _AT_A_GLANCE / MOST_EFFORT))


def on_every_input(claim: Claim, patience: float) -> Attempt:
    """Runs each combination of the inputs that some check depends on, if the patience allows for them all."""
    others, effort = claim.any_input, effort_to_exhaust(claim)
    if effort > MOST_EFFORT * patience:
        return Unproved("there are too many inputs to try them all")
    yield Headway(effort)
    inputs = ({**others, **each} for each in every_input(claim.relevant))
    return claim.test(inputs, claim.counterexamples_wanted, claim.simplified) or claim.proved("trying every input")
