"""Branch and bound: splits a box of unknowns until the bounds close each part. This is trusted code."""

from collections.abc import Generator

import numpy as np

from ...ir.ops import Sort
from .affine import LARGEST
from .batches import Boxes, Flags, Outcome, Reals
from .enclosure import Enclosure
from .rules import LARGEST_EXACT_INTEGER

# Python's share of the time is small once a batch takes this many nominal seconds. Larger ones delay decisions.
_BATCH_EFFORT = 0.004
_LARGEST_BATCH = 8_192
_LARGEST_DIVE = 96
# These are the nominal seconds that Python spends on a batch, and on each end of each box in it.
_PER_BATCH, _PER_END = 3e-4, 3e-8


def boxes_in_words(count: int) -> str:
    return f"{count:,} {'box' if count == 1 else 'boxes'}"


class Subdivision:
    """Every value of the tape's inputs lies in a box that is closed, in one that is open, or among the `points`.

    The open boxes wait in two queues: the `wide` ones from the largest on, and the `deep` ones that dives have left.
    """

    def __init__(self, enclosure: Enclosure) -> None:
        unknowns = enclosure.tape.inputs
        low, high = (np.array([[getattr(each, end) for each in unknowns]], float) for end in ("low", "high"))
        self.enclosure = enclosure
        self.whole = self.wide = Boxes(np.maximum(low, -LARGEST), np.minimum(high, LARGEST))
        self.deep = self.wide.part(slice(0))
        self.points = self.deep  # These were not closed, and cannot be split.
        self.boxes_tried = 0
        self.share_closed = 0.0
        self.is_real = np.array([each.sort is Sort.REAL for each in unknowns], bool)
        self._is_draw = np.array([each.is_draw for each in unknowns], bool)
        self._is_boolean = np.array([each.sort is Sort.BOOL for each in unknowns], bool)
        self._effort_per_box = _BATCH_EFFORT

    @property
    def open_count(self) -> int:
        return self.wide.size + self.deep.size

    @property
    def are_points_runs(self) -> bool:
        """Whether running a point settles it. With noise, a draw or a huge integer, a point stands for many runs."""
        is_huge = ~self.is_real & (np.maximum(-self.whole.low, self.whole.high) >= LARGEST_EXACT_INTEGER)
        return not (self.enclosure.tape.noise or self._is_draw.any() or is_huge.any())

    def widths(self, boxes: Boxes) -> Reals:
        """Returns each side of each box as a share of the whole box's."""
        return self._sizes(boxes) / self._sizes(self.whole)

    def step(self, dives: bool = False) -> Generator[float, None, tuple[Boxes, Outcome]]:
        """Tries the largest open boxes, or if it `dives` the smallest, and splits those that stay open.

        It yields the nominal seconds of each slice of work, and returns the boxes that it tried with their outcome.
        """
        batch = self._take(dives)
        before = self.enclosure.effort
        outcome = yield from self.enclosure.run(batch)
        self.boxes_tried += batch.size
        self._effort_per_box = (self.enclosure.effort - before) / batch.size + _PER_END * (1 + batch.low.shape[1])
        closed = float(self.widths(batch.part(outcome.is_closed)).prod(axis=1).sum())
        self.share_closed = min(self.share_closed + closed, 1.0)
        can_split = np.asarray(self._splittable(batch).any(axis=1))
        is_split = can_split & ~outcome.is_closed
        self.points = self.points.joined(batch.part(~can_split & ~outcome.is_closed))
        halves = self._halves(batch.part(is_split), outcome.influences[is_split])
        if dives:
            self.deep = self.deep.joined(halves)
        else:
            self.wide = self.wide.joined(halves)
        yield _PER_BATCH + _PER_END * (2 * batch.low.size + (self.deep if dives else self.wide).low.size / 16)
        return batch, outcome

    def _take(self, dives: bool) -> Boxes:
        """Removes the next batch from the queues. They hold the whole cover again only when the step has ended."""
        affordable = max(int(_BATCH_EFFORT / self._effort_per_box), 2 * self.enclosure.jobs)
        if not self.wide.size and not dives:
            self.wide, self.deep = self.deep, self.wide
        if dives and self.deep.size:
            size = min(affordable, _LARGEST_DIVE)
            batch, self.deep = self.deep.part(slice(-size, None)), self.deep.part(slice(-size))
            return batch
        size = min(affordable, _LARGEST_DIVE) if dives else min(max(affordable, self.boxes_tried // 16), _LARGEST_BATCH)
        batch, self.wide = self.wide.part(slice(size)), self.wide.part(slice(size, None))
        return batch

    def _splittable(self, boxes: Boxes) -> Flags:
        return np.asarray(np.where(self._is_draw, np.nextafter(boxes.low, np.inf), boxes.low) < boxes.high)

    def _sizes(self, boxes: Boxes) -> Reals:
        return boxes.high / 2 - boxes.low / 2 + np.where(self.is_real, 5e-324, 0.5)

    @np.errstate(all="ignore")
    def _halves(self, boxes: Boxes, influences: Reals) -> Boxes:
        """Splits along the unknown with the most influence. What no single unknown explains counts for the widest."""
        if not boxes.size:
            return boxes
        rows = np.arange(boxes.size)
        widths = self.widths(boxes)
        widths /= np.maximum(widths.max(axis=1, keepdims=True), 1e-300)
        influences = np.nan_to_num(influences, nan=1.0)
        scores = influences[:, :-1] + (influences[:, -1:] + 0.01 + self._is_boolean * 1e9) * widths
        axis = np.where(self._splittable(boxes), scores, -np.inf).argmax(axis=1)
        low, high, is_real = boxes.low[rows, axis], boxes.high[rows, axis], self.is_real[axis]
        # Zero is a likely border, and halving would take a thousand steps to reach it.
        middle = np.where((low < 0) & (high > 0), 0.0, low / 2 + high / 2)
        middle = np.clip(np.where(is_real, middle, np.floor(middle)), low, np.nextafter(high, -np.inf))
        above = np.where(is_real, np.nextafter(middle, np.inf), middle + 1)
        # A draw may be a share of the way between two limits, with many values between neighbouring shares. So its
        # halves overlap in one double.
        middle = np.where(self._is_draw[axis], np.maximum(middle, np.nextafter(low, np.inf)), middle)
        halves = Boxes(boxes.low.repeat(2, axis=0), boxes.high.repeat(2, axis=0))
        halves.high[2 * rows, axis] = middle
        halves.low[2 * rows + 1, axis] = np.where(self._is_draw[axis], middle, above)
        return halves
