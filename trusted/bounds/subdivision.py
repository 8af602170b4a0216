"""Branch and bound: splits a box until each part is settled. This is trusted code."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...ir.ops import Sort
from ...ir.program import Unknown
from .affine import Flags, Reals
from .enclosure import Enclosure

# A small batch costs little more than a single box, and a large one little more for each than a huge one.
_BATCH, _LARGEST_BATCH = 96, 2_048


class Boxes(NamedTuple):
    """A row for each. Both ends belong to a box, and no two boxes share a double."""

    low: Reals
    high: Reals

    def part(self, which: Flags | slice) -> "Boxes":
        return Boxes(self.low[which], self.high[which])

    def joined(self, other: "Boxes") -> "Boxes":
        return Boxes(np.concatenate([self.low, other.low]), np.concatenate([self.high, other.high]))


class Subdivision:
    def __init__(self, unknowns: Sequence[Unknown], enclosure: Enclosure, settles: Callable[[Boxes], Flags]) -> None:
        largest = np.finfo(float).max
        low, high = (np.array([[getattr(each, end) for each in unknowns]], float) for end in ("low", "high"))
        self.open = Boxes(np.maximum(low, -largest), np.minimum(high, largest))
        self.points = self.open.part(slice(0))  # single points that were not settled, and cannot be split
        self.boxes_tried = 0
        self._enclosure = enclosure
        self._settles = settles
        self._is_boolean = np.array([each.sort is Sort.BOOL for each in unknowns], bool)
        self._is_real = np.array([each.sort is Sort.REAL for each in unknowns], bool)
        self._whole = self._sizes(self.open)

    @property
    def effort(self) -> str:
        return f"bounds on {self.boxes_tried:,} {'box' if self.boxes_tried == 1 else 'boxes'}"

    @property
    def is_finished(self) -> bool:
        return not len(self.open.low)

    @property
    def share_settled(self) -> float:
        return max(0.0, 1 - float((self._sizes(self.open) / self._whole).prod(axis=1).sum()))

    @np.errstate(all="ignore")
    def step(self, dives: bool) -> Boxes:
        """Tries the largest open boxes, or if it `dives` the smallest. Returns those that stay open."""
        size = _BATCH if dives else min(max(_BATCH, self.boxes_tried // 8), _LARGEST_BATCH)
        cut = max(len(self.open.low) - size, 0) if dives else size
        first, last = self.open.part(slice(cut)), self.open.part(slice(cut, None))
        batch, waiting = (last, first) if dives else (first, last)
        while self.boxes_tried and 2 * len(batch.low) <= _BATCH and (batch.low < batch.high).any(axis=1).all():
            batch = self._halves(batch)
        self.boxes_tried += len(batch.low)
        is_open = ~self._settles(batch)
        left, influence = batch.part(is_open), self._enclosure.influence.T[is_open]
        can_split = np.asarray((left.low < left.high).any(axis=1))
        self.points = self.points.joined(left.part(~can_split))
        self.open = waiting.joined(self._halves(left.part(can_split), influence[can_split]))
        self._enclosure.work += self.open.low.size
        return left

    def _sizes(self, boxes: Boxes) -> Reals:
        return boxes.high / 2 - boxes.low / 2 + np.where(self._is_real, 5e-324, 0.5)

    def _halves(self, boxes: Boxes, influence: Reals | None = None) -> Boxes:
        """Along the unknown with most influence; what no one unknown explains goes to the widest."""
        if not len(boxes.low):
            return boxes
        rows = np.arange(len(boxes.low))
        scores = self._sizes(boxes) / self._whole
        if influence is not None:
            widths = scores / np.maximum(scores.max(axis=1, keepdims=True), 1e-300)
            scores = influence[:, :-1] + (influence[:, -1:] + 0.01 + self._is_boolean * 1e9) * widths
        axis = np.where(boxes.low < boxes.high, scores, -np.inf).argmax(axis=1)
        low, high, is_real = boxes.low[rows, axis], boxes.high[rows, axis], self._is_real[axis]
        # Zero is a likely border, and halving would take a thousand steps to reach it.
        middle = np.where((low < 0) & (high > 0), 0.0, low / 2 + high / 2)
        middle = np.clip(np.where(is_real, middle, np.floor(middle)), low, np.nextafter(high, -np.inf))
        halves = Boxes(boxes.low.repeat(2, axis=0), boxes.high.repeat(2, axis=0))
        halves.high[2 * rows, axis] = middle
        halves.low[2 * rows + 1, axis] = np.where(is_real, np.nextafter(middle, np.inf), middle + 1)
        return halves
