"""Gives each constant the fewest digits with which the program still passes."""

import math
from collections.abc import Callable, Iterator, Sequence

from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment, Unknown

# Of several assignments that differ from the first in one hole, the number of the first that is good.
FirstGood = Callable[[Assignment, str, Sequence[Scalar]], int | None]

_PASSES = 3


def round_holes(holes: Sequence[Unknown], values: Assignment, first_good: FirstGood) -> Assignment:
    """One hole at a time. All get a few digits before any gets very few, so that none takes all the margin."""
    rounded = dict(values)
    reals = [hole for hole in holes if hole.sort is Sort.REAL and hole.low < hole.high]
    for fewest in (4, 3, 2, *[0] * _PASSES):
        before = dict(rounded)
        for hole in reals:
            shorter = [each for each in _shorter(float(rounded[hole.name]), fewest) if hole.low <= each <= hole.high]
            index = first_good(rounded, hole.name, shorter) if shorter else None
            if index is not None:
                rounded[hole.name] = shorter[index]
        if not fewest and rounded == before:
            break
    return rounded


def digits(value: float) -> int:
    """The significant ones of its shortest spelling."""
    return len(repr(abs(value)).partition("e")[0].replace(".", "").strip("0"))


def _shorter(value: float, fewest: int) -> Iterator[float]:
    """The neighbours with fewer digits, shortest first, and of one length the nearer first."""
    if value and not fewest:
        yield 0.0
    for count in range(max(fewest, 1), digits(value)):
        nearest = float(f"{value:.{count - 1}e}")
        unit = 10.0 ** (math.floor(math.log10(abs(value))) - count + 1)
        yield nearest
        yield float(f"{nearest + math.copysign(unit, value - nearest):.{count - 1}e}")
