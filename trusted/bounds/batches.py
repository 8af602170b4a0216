"""A batch of boxes, and what the bounds find out about it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]


class Boxes(NamedTuple):
    """Each box is a row of both arrays. Both ends belong to it."""

    low: Reals
    high: Reals

    @property
    def size(self) -> int:
        return len(self.low)

    def part(self, which: Flags | Indices | slice) -> "Boxes":
        return Boxes(self.low[which], self.high[which])

    def joined(self, *others: "Boxes") -> "Boxes":
        return Boxes(*(np.concatenate(ends) for ends in zip(self, *others, strict=True)))


class Outcome(NamedTuple):
    """What the machine found for a batch. Except for the images, each array has a row for each box."""

    progress: Reals  # This is 1, or else the share of the stages that come before the check that stayed open.
    open_checks: Indices  # This is a key of `Tape.sites`, where a check stayed open.
    influences: Reals
    leanings: Reals
    images: Boxes  # These hold the states that were reported from the boxes that are closed, in their order on one job.

    @property
    def is_closed(self) -> Flags:
        return np.asarray(self.progress == 1)
