"""The ways to prove a claim. They are tried in the order of the table, until one decides it.

A prover is a generator. It announces each slice of work with a `Headway`, and returns `Proved`, a `Counterexample`
or `Unproved`. Its second argument is its patience: at 1 it gives up after about two nominal seconds without headway,
and the patience grows while a proof is required and missing.
"""

from collections.abc import Callable

from ....ir.ops import Sort
from ..claim import Attempt, Claim
from ..inputs import count_inputs
from ..methods import Method

Prover = Callable[[Claim, float], Attempt]

_LARGEST_TO_FLATTEN = 2_000_000  # A flat graph of more nodes takes seconds to build, and gigabytes to hold.
# A program with more nodes than this, real inputs and hardly any others goes straight to the bounds, which need no
# flat graph.
_SMALL = 3_000
_FEW_DISCRETE_INPUTS = 64  # This counts the combinations of their values.


def _is_simulation(claim: Claim) -> bool:
    discrete = [each for each in claim.inputs if each.sort is not Sort.REAL]
    return bool(claim.reals) and claim.program.size > _SMALL and count_inputs(discrete) <= _FEW_DISCRETE_INPUTS


def _suits_flat_graph(claim: Claim) -> bool:
    if claim.harness.loop or _is_simulation(claim):
        return False
    return not claim.inputs or claim.program.size <= _LARGEST_TO_FLATTEN


def _suits_bounds(claim: Claim) -> bool:
    if claim.harness.loop or not claim.reals:
        return False
    return not _suits_flat_graph(claim) or any(each.sort is Sort.REAL for each in claim.relevant)


PROVERS: tuple[Method[Prover], ...] = (
    Method("provers.exhaustion.at_a_glance", _suits_flat_graph),
    Method("provers.sat.by_sat", _suits_flat_graph),
    Method("provers.exhaustion.on_every_input", _suits_flat_graph),
    Method("provers.bounds.by_bounds", _suits_bounds),
    Method("provers.for_ever.by_induction", lambda claim: claim.harness.loop is not None),
)
