"""Chooses the edges of a grid for an endless loop. Any edges are sound, and good ones make the proof short."""

import numpy as np

from ....ir.ops import Sort
from ....trusted.bounds.enclosure import Boxes, Indices, Reals
from .survey import Survey

_FEW_VALUES = 8  # A variable with so few values, times the square of the divisions, gets a cell for each of them.
_THINNEST = 1e-6  # No cell is thinner than this share of all that the runs have covered.
_MOMENTUM = 0.5
_ROOM_GROWTH = 1.5
_MOST_GROWTHS = 12
_ROOM = 0.03  # Widening adds this share of the width on each side. More takes fewer rounds, and gives looser bounds.
_REACH = 8.0  # The cells grow slowly up to this many times the core's width, and then quickly.


@np.errstate(all="ignore")
def core(survey: Survey, frame: Reals, images: Boxes) -> Boxes:
    """Returns the one box that holds the late states of the survey, and the finite ends of the images."""
    ends = np.vstack([survey.late @ frame.T, *images])
    ends = np.where(np.abs(ends) < 1e300, ends, ends[0])
    return Boxes(ends.min(axis=0, keepdims=True), ends.max(axis=0, keepdims=True))


@np.errstate(all="ignore")
def widen(survey: Survey, needed: Boxes, before: Boxes, growths: Boxes) -> Boxes:
    """Gives room to each side that has had to grow: more each time, and without end if it drifts or keeps growing."""
    width = np.minimum(needed.high - needed.low, 1e300)
    sides = []
    for end, old, count, drifts, sign in zip(needed, before, growths, survey.drifts, (-1, 1), strict=True):
        room = (_ROOM * width + _MOMENTUM * np.abs(end - old)) * _ROOM_GROWTH ** (count - 1)
        room = np.where(drifts | (count > _MOST_GROWTHS), np.inf, room)
        sides.append(np.where(end != old, end + sign * room, end))
    return Boxes(*sides)


@np.errstate(all="ignore")
def edges(survey: Survey, frame: Reals, box: Boxes, divisions: int) -> list[Reals]:
    """Divides a box evenly, and surrounds it with cells that grow with their distance from it."""
    everything = survey.everything @ frame.T
    is_mixed = [row.any() for row in np.tril(frame, -1)]
    found = []
    for axis, variable in enumerate(survey.system.state):
        low, high, values = float(box.low[0, axis]), float(box.high[0, axis]), np.unique(everything[:, axis])
        sinks, rises = (bool(each[axis]) for each in survey.drifts)
        if variable.sort is Sort.BOOL:
            found.append(np.array([1.0]))
            continue
        if sinks or rises:
            found.append(np.zeros(0))
            continue
        is_integer = variable.sort is Sort.INT
        width = max(high - low, _THINNEST * np.ptp(values), 1e-9 * max(-low, high), 1.0 if is_integer else 1e-12)
        count = divisions * (_FEW_VALUES * divisions if is_integer else 1)
        outside = width * _distances(divisions)
        inside = np.append(np.linspace(low, high, count + 1)[:-1], np.nextafter(high, np.inf))
        own = np.concatenate([low - outside, inside, high + outside])
        if divisions == 1 and not is_integer:
            own = np.zeros(0)
        if is_integer:
            own = np.ceil(own)
        elif len(values) <= _FEW_VALUES and not is_mixed[axis] and not survey.is_parameter[axis]:
            own = np.concatenate([own, values, np.nextafter(values, np.inf)])
        found.append(own)
    return found


def _distances(divisions: int) -> Reals:
    """Returns how far the edges outside a box lie from it, as multiples of its width."""
    found = [1 / divisions]
    while found[-1] < _REACH:
        found.append(found[-1] + (1 + found[-1]) / divisions)
    return np.array(found)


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
