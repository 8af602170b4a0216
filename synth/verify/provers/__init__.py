"""The ways to prove a claim. They are tried in the order of the table, until one decides it.

A prover is a generator. It announces each slice of work with a `Headway`, and returns `Proved`, a `Counterexample`
or `Unproved`. Its second argument is its patience: at 1 it gives up after about two nominal seconds without headway,
and the patience grows while a proof is required and missing.
"""

from collections.abc import Callable

from ..claim import Attempt, Claim
from ..methods import Method

Prover = Callable[[Claim, float], Attempt]

_LARGEST_TO_FLATTEN = 2_000_000  # A flat graph of more nodes takes seconds to build, and gigabytes to hold.


def _can_flatten(claim: Claim) -> bool:
    return not claim.inputs or claim.program.size <= _LARGEST_TO_FLATTEN


def _has_real_inputs(claim: Claim) -> bool:
    return _can_flatten(claim) and any(each in claim.reals for each in claim.relevant)


PROVERS: tuple[Method[Prover], ...] = (
    Method("provers.exhaustion.at_a_glance", _can_flatten),
    Method("provers.sat.by_sat", _can_flatten),
    Method("provers.exhaustion.on_every_input", _can_flatten),
    Method("provers.bounds.by_bounds", _has_real_inputs),
)
