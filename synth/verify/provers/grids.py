"""Chooses the edges of grids, and how boxes are widened. Any choice is sound, and a good one makes the proof short."""

import numpy as np

from ....ir.ops import Sort
from ....trusted.bounds.batches import Boxes, Indices, Reals
from ....trusted.bounds.induction import Entrance
from .survey import Survey

_FEW_VALUES = 8  # A variable with so few values for each division gets a cell for each value.
_THINNEST = 1e-6  # The grid is no thinner than this share of all that the runs have covered.
_REACH = 8.0  # Beyond so many times the width of what the runs have covered, there is only one more cell.
_MOST_CELLS = 4_096  # An integer or a clock gets at most this many cells.

# A side that has to grow gets a share of the box's width and a share of its growth as room, and more each time. More
# room takes fewer rounds, and gives looser bounds.
_ROOM, _MOMENTUM, _ROOM_GROWTH = 0.03, 0.5, 1.5
_MOST_GROWTHS = 12
# A double this large no longer changes when a step is added to it, and its products still do not overflow.
_STALLED = 1e30


@np.errstate(all="ignore")
def widen(survey: Survey, needed: Boxes, before: Boxes, growths: Boxes) -> Boxes:
    """Gives room to each side that has had to grow: more each time, and without end if it drifts or keeps growing."""
    width = np.minimum(needed.high - needed.low, 1e300)
    is_real = np.array([each.sort is Sort.REAL for each in survey.system.state], bool)
    sides = []
    for end, old, count, drifts, sign in zip(needed, before, growths, survey.drifts, (-1, 1), strict=True):
        room = (_ROOM * width + _MOMENTUM * np.abs(end - old)) * _ROOM_GROWTH ** (count - 1)
        wall = sign * np.where(is_real & (np.abs(end) < _STALLED), _STALLED, np.inf)
        sides.append(np.where(end == old, end, np.where(drifts | (count > _MOST_GROWTHS), wall, end + sign * room)))
    return Boxes(*sides)


@np.errstate(all="ignore")
def edges(survey: Survey, entrance: Entrance, stride: int, divisions: int) -> list[Reals]:
    """Returns the edges along each axis. With one division, only discrete values are kept apart."""
    frame = entrance.frame
    seen = np.vstack([(survey.late if entrance.delay else survey.everything) @ frame.T, *entrance.images])
    found = []
    for axis, variable in enumerate(survey.system.state):
        values = seen[np.abs(seen[:, axis]) < 1e300, axis]
        low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
        if variable.sort is Sort.BOOL:
            own = np.array([1.0])
        elif survey.drifts[0][axis] or survey.drifts[1][axis]:
            own = _ticks(survey, axis, stride) if divisions > 1 else np.zeros(0)
        elif variable.sort is Sort.INT:
            count = min(_FEW_VALUES * divisions * divisions, _MOST_CELLS)
            own = np.ceil(_spread(low, high + 1, count, divisions))
        else:
            own = _spread(low, np.nextafter(high, np.inf), divisions, divisions) if divisions > 1 else np.zeros(0)
            if len(levels := survey.levels[axis]) <= _FEW_VALUES and not frame[axis, :axis].any():
                own = np.concatenate([own, levels, np.nextafter(levels, np.inf)])
        found.append(own)
    return found


def _spread(low: float, high: float, count: int, divisions: int) -> Reals:
    """Divides a range evenly, and surrounds it with cells that grow with their distance from it."""
    distances = [1 / divisions]
    while distances[-1] < _REACH:
        distances.append(distances[-1] + (1 + distances[-1]) / divisions)
    outside = max(high - low, _THINNEST * max(-low, high), 1e-12) * np.array(distances)
    return np.concatenate([low - outside, np.linspace(low, high, count + 1), high + outside])


def _ticks(survey: Survey, axis: int, stride: int) -> Reals:
    """Gives a rising clock a new cell at each stride, until it has passed all that it is compared with.

    That keeps the early states, for which a requirement may not yet hold, apart from the late ones.
    """
    start, end = float(survey.states[0, :, axis].min()), survey.largest_threshold(axis)
    tick = float(survey.states[-1, :, axis].max() - start) / survey.steps * stride
    if not 0 < end - start < tick * _MOST_CELLS / 2:
        return np.zeros(0)
    return np.arange(start - tick, end + tick, tick / 2)


@np.errstate(all="ignore")
def ruler(divisions: int, states: Boxes) -> tuple[list[Reals], Indices]:
    """Divides the range of each value evenly. A value with only a few distinct ranges labels the states instead."""
    found, labels = [], np.zeros(states.size, np.int64)
    for low, high in zip(states.low.T, states.high.T, strict=True):
        is_discrete = (low == high).all() or (np.isin(low, (0, 1)) & np.isin(high, (0, 1))).all()
        values, ranks = np.unique(low + high, return_inverse=True) if is_discrete else (low, labels)
        if is_discrete and len(values) <= _FEW_VALUES * divisions:
            labels = np.unique(labels * len(values) + ranks, return_inverse=True)[1]
            found.append(np.zeros(0))
        else:
            found.append(np.linspace(low.min(), high.max(), divisions + 1)[1:-1])
    return found, labels
