"""Tries the inputs that an engineer would try first: corners, tiny values, constant signals and square waves."""

from collections import defaultdict

import numpy as np

from ....backends.native.kernel import Reals
from ....ir.source import Span
from ....trusted.verdicts import Counterexample
from ...core.effort import Effort
from ..claim import Claim
from .space import InputSpace

# This runs on every candidate, so more points would slow each round of the loop.
_EFFORT: Effort = 0.015
_FEWEST, _MOST = 16, 128  # These count the points of each kind.

_SHARE_AT_AN_END = 0.85  # The other coordinates of a corner make it a point on an edge.
_SMALLEST_SHARE = 1e-7  # Tiny values go down to this share of a range.
_SHORTEST_SIGNAL = 8  # Fewer inputs from one place are a vector, and random corners cover those.


def at_extremes(claim: Claim) -> Counterexample | None:
    space = InputSpace.of(claim)
    count = min(max(int(_EFFORT / space.effort_per_point / 4), _FEWEST), _MOST)
    kinds = [space.uniform(count), _tiny(space, count), _corners(space, count), _waves(space, count)]
    space.visit(space.clip(np.concatenate(kinds)))
    return None


def _tiny(space: InputSpace, count: int) -> Reals:
    """Returns points whose reals are shrunk toward zero by orders of magnitude."""
    points, origin = space.uniform(count), np.clip(0.0, space.low, space.high)
    depth = space.random.random((count, 1)) ** 2 * space.random.random(points.shape)
    return np.where(space.is_real, origin + (points - origin) * _SMALLEST_SHARE**depth, points)


def _corners(space: InputSpace, count: int) -> Reals:
    """Half of the points are corners, and the others lie on edges or faces."""
    points = space.uniform(count)
    ends = np.where(space.random.random(points.shape) < 0.5, space.high, space.low)
    is_at_end = space.random.random(points.shape) < _SHARE_AT_AN_END
    is_at_end[::2] = True
    return np.where(is_at_end, ends, points)


def _waves(space: InputSpace, count: int) -> Reals:
    """Returns corners in which each signal is a constant, a single step or a square wave.

    The inputs from one place in the source form a signal. Periods are spread on a logarithmic scale, so that some
    come close to any resonance of the plant.
    """
    points, random = _corners(space, count), space.random
    signals: defaultdict[Span, list[int]] = defaultdict(list)
    for column, each in enumerate(space.inputs):
        signals[each.span].append(column)
    pace = random.random((count, 1))  # All signals of a point share it, since they excite the same plant.
    for columns in signals.values():
        if len(columns) >= _SHORTEST_SIGNAL:
            half_period = np.where(pace < 1 / 4, np.inf, len(columns) ** ((1 - pace) * 4 / 3))
            is_high = (np.arange(len(columns)) / half_period + 2 * random.random((count, 1))) % 2 < 1
            points[:, columns] = np.where(is_high, space.high[columns], space.low[columns])
    return points
