"""Gives each constant the fewest digits with which the answer still passes."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.effort import Effort
from .draft import Draft

# Rounding one hole at a time stops after this, which leaves the constants of a large table a digit or two longer.
_EFFORT: Effort = 0.25
_MOST_DIGITS = 15

# All holes get down to each of these lengths before any gets to the next, so that none takes all the margin.
_LENGTHS = (4, 3, 2, 0, 0, 0)


def round_holes(draft: Draft, fewest_digits: int) -> None:
    """Rounds all reals at once as far as that goes, and then one at a time. Equal reals stay equal."""
    reals, limit = draft.landscape.free_reals, draft.spent + _EFFORT
    together = np.tile(draft.point, (_MOST_DIGITS - 1, 1))
    together[:, reals] = [
        [_nearest(value, n) for value in draft.point[reals].tolist()] for n in range(2, _MOST_DIGITS + 1)
    ]
    draft.take_first(together[max(fewest_digits - 2, 0) :])
    for fewest in [max(each, fewest_digits) for each in _LENGTHS]:
        before = draft.point
        for column in reals.tolist():
            value = float(draft.point[column])
            if draft.spent < limit and (options := list(_shorter(value, fewest))):
                is_tied = draft.is_settled & draft.is_settled[column] & (draft.point == value) & draft.landscape.is_real
                is_tied[column] = True
                draft.take_first(np.where(is_tied, np.array(options)[:, None], draft.point))
        if fewest == fewest_digits and (draft.point == before).all():
            break


def digits(value: float) -> int:
    """Counts the significant digits of the shortest spelling of the value."""
    return len(repr(abs(value)).partition("e")[0].replace(".", "").strip("0"))


def _nearest(value: float, count: int) -> float:
    return float(f"{value:.{count - 1}e}")


def _shorter(value: float, fewest: int) -> Iterator[float]:
    """Yields the neighbours with fewer digits: the shortest first, and of two with one length the nearer."""
    if value and not fewest:
        yield 0.0
    for count in range(max(fewest, 1), digits(value)):
        nearest = _nearest(value, count)
        unit = 10.0 ** (math.floor(math.log10(abs(value))) - count + 1)
        yield nearest
        yield _nearest(nearest + math.copysign(unit, value - nearest), count)
