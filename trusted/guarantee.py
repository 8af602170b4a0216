"""How sure an answer is, in words that claim no more than was shown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ..frontend.problem import Problem
from ..ir.ops import Sort
from ..ir.program import Unknown
from .verdicts import Proved, Unproved

_MOST_RANGES_NAMED = 3
_REACH = 1e3  # Where a real input has no bound, the tests go this far from zero.

Level = Literal["exact", "proved", "tested"]


@dataclass(frozen=True)
class Guarantee:
    level: Level
    detail: str
    inputs_tried: int = 0
    share_proved: float = 1.0

    @staticmethod
    def of(problem: Problem, findings: Sequence[Proved | Unproved]) -> "Guarantee":
        """From the finding for each harness."""
        pairs = [(each, finding) for each, finding in zip(problem.harnesses, findings, strict=True) if each.inputs]
        if not pairs:
            return Guarantee("exact", "the harnesses have no inputs, and their assertions hold")
        tested = [finding for _, finding in pairs if isinstance(finding, Unproved)]
        if tested:
            tried = sum(each.inputs_tried for each in tested)
            share = min(each.share_proved for each in tested)
            searched = (_what_was_searched(each.inputs) for each, finding in pairs if isinstance(finding, Unproved))
            notes = "".join(f"; {note}" for note in dict.fromkeys(searched) if note)
            detail = (
                f"no counterexample among {tried:,} inputs, "
                f"and {math.floor(share * 1000) / 10:g}% of the range searched is proved{notes}"
            )
            return Guarantee("tested", detail, tried, share)
        methods = " and ".join(dict.fromkeys(finding.method for _, finding in pairs if isinstance(finding, Proved)))
        ranges = describe_ranges([each for _, proof in pairs if isinstance(proof, Proved) for each in proof.ranges])
        within = f", with {ranges}" if ranges else ""
        return Guarantee("proved", f"for all inputs that meet the assumptions{within}, by {methods}")

    @property
    def note(self) -> str:
        """For the top of a printed program."""
        return f"Guarantee: {self.level} ({self.detail})."


def searched_range(unknown: Unknown) -> Unknown:
    """Gives a real input without bounds the finite range in which it is tested."""
    reach = max([_REACH, *(10 * abs(end) for end in (unknown.low, unknown.high) if math.isfinite(end))])
    return replace(unknown, low=max(unknown.low, -reach), high=min(unknown.high, reach))


def _what_was_searched(inputs: Sequence[Unknown]) -> str:
    unbounded = [each for each in inputs if math.isinf(each.high - each.low)]
    if not unbounded:
        return ""
    named = map(searched_range, unbounded[:_MOST_RANGES_NAMED])
    ranges = "; ".join(f"`{each.name}` was searched from {each.low:g} to {each.high:g}" for each in named)
    rest = ", and the like" if len(unbounded) > _MOST_RANGES_NAMED else ""
    return f"{ranges}{rest} for want of an `assume` that bounds it"


def describe_ranges(unknowns: Sequence[Unknown], by_place: bool = False) -> str:
    numbers = [each for each in unknowns if each.sort is not Sort.BOOL and not each.is_choice]
    names: dict[str, dict[str, None]] = {}  # by range
    for each in numbers:
        name = f"each hole on line {each.span.line}" if by_place else each.name
        names.setdefault(describe_range(each), {})[name] = None
    if sum(map(len, names.values())) <= _MOST_RANGES_NAMED:
        return " and ".join(f"{', '.join(own)} in {span}" for span, own in names.items())
    parts = []
    for sort, noun in ((Sort.INT, "integers"), (Sort.REAL, "reals")):
        if ranges := list(dict.fromkeys(describe_range(each) for each in numbers if each.sort is sort)):
            are_few = len(ranges) <= _MOST_RANGES_NAMED
            parts.append(f"{noun} in {' or '.join(ranges)}" if are_few else f"{noun} in their stated ranges")
    return " and ".join(parts)


def describe_range(unknown: Unknown) -> str:
    if unknown.sort is Sort.REAL:
        return f"[{unknown.low:.12g}, {unknown.high:.12g}]"
    return f"{int(unknown.low)}..{int(unknown.high)}"
