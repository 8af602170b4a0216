"""Follows the state through a program on a grid. This is trusted code.

Splitting the inputs cannot help where noise is what spreads the runs. So every few stages the states are cut along
the lines of a grid, and the pieces in each cell are merged. The loss then shrinks with the cells.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

import numpy as np

from .affine import LARGEST
from .batches import Boxes, Indices, Reals
from .enclosure import Enclosure
from .grid import Grid
from .memory import Tactic
from .tape import Tape

# Given the states, this chooses the edges of a grid, and labels that keep states apart. Any choice is sound.
Ruler = Callable[[Boxes], tuple[Sequence[Reals], Indices]]

_BATCH = 512  # A failure ends the sweep after at most this many more boxes.


class Sweep:
    def __init__(self, tape: Tape, stride: int, tactic: Tactic, jobs: int = 1) -> None:
        assert all(count == 1 for _, count in tape.schedule)
        self._stops = [*range(stride, len(tape.schedule), stride), len(tape.schedule)]
        reports = set(self._stops[:-1])
        schedule = [(run._replace(emits=stop in reports), 1) for stop, (run, _) in enumerate(tape.schedule, 1)]
        self.enclosure = Enclosure(replace(tape, schedule=schedule), tactic, jobs)
        self.progress = 0.0  # This is the share of the stages that the latest run has got through.
        self.most_boxes = 0

    def run(self, ruler: Ruler) -> Generator[float, None, bool]:
        """Yields the nominal seconds of each slice of work, and returns whether all checks hold."""
        inputs = self.enclosure.tape.inputs
        ends = (np.array([[getattr(each, end) for each in inputs]], float) for end in ("low", "high"))
        boxes = Boxes(*(np.clip(each, -LARGEST, LARGEST) for each in ends))
        self.most_boxes = 0
        self.enclosure.forget_envelope()
        for start, stop in zip([0, *self._stops], self._stops, strict=False):
            self.progress = start / self._stops[-1]
            self.most_boxes = max(self.most_boxes, boxes.size)
            images = []
            for first in range(0, boxes.size, _BATCH):
                outcome = yield from self.enclosure.run(boxes.part(slice(first, first + _BATCH)), start, stop)
                if not outcome.is_closed.all():
                    return False
                images.append(outcome.images)
            states = Boxes.joined(*images)
            if not states.size:
                break
            edges, labels = ruler(states)
            contents = Grid(edges, [False] * len(edges)).contents(states, labels)
            if contents is None:
                return False
            yield 2 * contents.effort
            boxes = contents.boxes
        self.progress = 1.0
        return True
