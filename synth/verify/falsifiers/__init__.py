"""The ways to look for a counterexample. They are tried in the order of the table, until one succeeds.

A falsifier takes a claim, and returns a `Counterexample` that has failed an exact run, or None.
"""

from collections.abc import Callable

from ....ir.program import Kind
from ....trusted.verdicts import Counterexample
from ..claim import Claim
from ..methods import Method

Falsifier = Callable[[Claim], Counterexample | None]

# Compiling more nodes than these takes longer than the tests in Python that would replace the kernel's.
_MOST_NODES_FOR_A_QUICK_TEST, _MOST_NODES_FOR_A_THOROUGH_TEST = 10_000, 40_000
_MOST_INPUTS_WITHOUT_GRADIENTS = 6  # Random corners cover a box of so few dimensions, with nothing more to compile.


def _has_no_box(claim: Claim) -> bool:
    return len(claim.unbounded) == len(claim.reals)


def _has_margins(claim: Claim) -> bool:
    """Returns whether the kernel is worth compiling for every candidate."""
    if not claim.reals or claim.program.stored_size > _MOST_NODES_FOR_A_QUICK_TEST:
        return False
    return not _has_no_box(claim) or any(check.site.kind is not Kind.OVERFLOW for check in claim.unrolled.flat.checks)


def _has_many_reals(claim: Claim) -> bool:
    return len(claim.reals) > _MOST_INPUTS_WITHOUT_GRADIENTS and _has_margins(claim)


def _suits_the_kernel(claim: Claim) -> bool:
    from .fidelity import is_faithful

    is_small = claim.program.stored_size <= _MOST_NODES_FOR_A_THOROUGH_TEST
    return bool(claim.inputs) and is_small and claim.search.kept(is_faithful, claim)


# These run on every candidate, and take some hundredths of a second.
QUICK: tuple[Method[Falsifier], ...] = (
    Method("falsifiers.guessing.at_random", lambda claim: _has_no_box(claim) or not _has_margins(claim)),
    Method("falsifiers.extremes.at_extremes", _has_margins),
    Method("falsifiers.descent.by_gradient", _has_many_reals),
    Method("falsifiers.descent.by_mutation", _has_margins),
)

# These run on a candidate that no quick proof has decided. They are what `tested` rests on.
THOROUGH: tuple[Method[Falsifier], ...] = (
    Method("falsifiers.horizons.on_longer_runs", lambda claim: claim.harness.loop is not None),
    Method("falsifiers.sampling.on_fresh_inputs", _suits_the_kernel),
    Method("falsifiers.guessing.on_fresh_inputs", lambda claim: bool(claim.inputs) and not _suits_the_kernel(claim)),
)
