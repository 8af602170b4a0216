"""The ways to look for a counterexample. They are tried in the order of the table, until one succeeds."""

from collections.abc import Callable

from ....ir.program import Kind
from ....trusted.verdicts import Counterexample
from ..claim import Claim
from ..methods import Method

Falsifier = Callable[[Claim], Counterexample | None]

_LARGEST_TO_COMPILE = 10_000  # Compiling more nodes than this takes longer than testing in Python.


def _can_compile(claim: Claim) -> bool:
    return bool(claim.reals) and sum(len(block.nodes) for block in claim.program.blocks) <= _LARGEST_TO_COMPILE


def _has_no_box(claim: Claim) -> bool:
    return len(claim.unbounded) == len(claim.reals)


def _has_margins(claim: Claim) -> bool:
    if not _can_compile(claim):
        return False
    return not _has_no_box(claim) or any(check.site.kind is not Kind.OVERFLOW for check in claim.unrolled.flat.checks)


FALSIFIERS: tuple[Method[Falsifier], ...] = (
    Method("falsifiers.guessing.at_random", lambda claim: _has_no_box(claim) or not _can_compile(claim)),
    Method("falsifiers.population.by_population", _has_margins),
)
