"""Cuts boxes along the lines of a grid, and merges the pieces in each cell. This is trusted code."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .batches import Boxes, Indices, Reals

_MOST_NUMBERS = 2_000_000  # Boxes whose pieces would take more numbers than this are refused, to spare the memory.
_PER_CALL, _PER_NUMBER = 3e-4, 8e-8  # These are the nominal seconds that cutting and merging take.


class Contents(NamedTuple):
    """Has a row for each cell that is not empty."""

    keys: NDArray[np.void]  # A key stands for the same cell in every call.
    boxes: Boxes  # This box holds all the pieces in the cell.
    walls: Boxes
    effort: float


class Grid:
    """Along each axis, a cell runs from one edge up to the next, and the outermost cells have no end."""

    def __init__(self, edges: Sequence[Reals], is_sheared: Sequence[bool]) -> None:
        self._edges = [np.unique(each[np.isfinite(each)]) for each in edges]
        self._lows = [np.append(-np.inf, each) for each in self._edges]
        # A plain coordinate is a double, but a sheared one is a real number that may lie between two doubles.
        self._highs = [
            np.append(each if is_mixed else np.nextafter(each, -np.inf), np.inf)
            for each, is_mixed in zip(self._edges, is_sheared, strict=True)
        ]

    def contents(self, boxes: Boxes, labels: Indices | None = None) -> Contents | None:
        """Returns None if the pieces are too many. Boxes with different labels are kept apart."""
        pieces = self._pieces(boxes)
        if pieces is None:
            return None
        owners, cells = pieces
        rows = np.zeros((len(cells), cells.shape[1] + 1), ">i4")
        rows[:, 0], rows[:, 1:] = 0 if labels is None else labels[owners], cells
        order = np.lexsort(rows.T)
        rows, owners = rows[order], owners[order]
        starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1))[: len(rows)])
        walls = Boxes(*np.zeros((2, len(starts), len(self._edges))))
        for axis, column in enumerate(cells[order[starts]].T):
            walls.low[:, axis], walls.high[:, axis] = self._lows[axis][column], self._highs[axis][column]
        low = np.maximum(np.minimum.reduceat(boxes.low[owners], starts), walls.low)
        high = np.minimum(np.maximum.reduceat(boxes.high[owners], starts), walls.high)
        keys = np.ascontiguousarray(rows[starts]).view(np.dtype((np.void, 4 * rows.shape[1]))).reshape(-1)
        return Contents(keys, Boxes(low, high), walls, _PER_CALL + _PER_NUMBER * rows.size)

    def _pieces(self, boxes: Boxes) -> tuple[Indices, Indices] | None:
        """Returns, for each pair of a box and a cell that it touches, the box's number and the cell's indices."""
        first, last = np.zeros((2, *boxes.low.shape), np.int64)
        for axis, edges in enumerate(self._edges):
            first[:, axis], last[:, axis] = (np.searchsorted(edges, ends[:, axis], "right") for ends in boxes)
        spans = np.maximum(last - first + 1, 0)
        if spans.prod(axis=1, dtype=float).sum() * (1 + len(self._edges)) > _MOST_NUMBERS:
            return None
        counts = spans.prod(axis=1)
        owners = np.arange(boxes.size).repeat(counts)
        cells = first[owners]
        rest = np.arange(len(cells)) - (counts.cumsum() - counts).repeat(counts)
        for axis in np.flatnonzero((spans > 1).any(axis=0)).tolist():
            rest, offset = np.divmod(rest, spans[owners, axis])
            cells[:, axis] += offset
        return owners, cells
