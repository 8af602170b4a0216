"""Looks for counterexamples, and for points without margin, in the boxes that the bounds leave open."""

from functools import cached_property

import numpy as np

from ....backends.native.kernel import ExactKernel, exact_kernel
from ....ir.evaluate import passes
from ....ir.program import Assignment, Program
from ....trusted.bounds.batches import Boxes, Outcome, Reals
from ....trusted.bounds.subdivision import Subdivision
from ....trusted.verdicts import Stuck, Unproved
from ...core.effort import OPERATION, Effort, kernel_run
from ..claim import Claim

_BEFORE_PROBING: Effort = 0.003  # A subdivision that ends sooner is not worth a kernel.
_MOST_PROBED = 64  # Only so many boxes of a batch are probed, which keeps most of the time for the bounds.
_PER_PROBING: Effort = 4e-4
_MOST_SUSPECTS = 3  # The kernel is not exact, so its worst few points are run in Python.
_MOST_OPEN_INPUTS = 8
_LARGEST_TO_COMPILE = 20_000  # A kernel of more nodes takes longer to compile than the proof may last.

# A box that stays open although it is this thin, as a share of the range, may lie at a point without margin. If it
# does not, the next box to be examined must be thinner by the second factor.
_THIN, _THINNER = 1e-9, 0.1
_NO_MARGIN = 1e-8
# The point that is reported is the shortest one without margin, in the widest of these neighbourhoods that has one.
_NEIGHBOURHOODS = np.array([[1e-3], [1e-6], [1e-8]])


class Prober:
    """Runs the program at telling points of the open boxes."""

    def __init__(self, claim: Claim, program: Program) -> None:
        self._claim = claim
        self._program = program
        # The inputs outside the boxes take the values with the least margin that are known.
        self._others = {**claim.any_input, **(claim.weakest[0] if claim.weakest else {})}
        self._columns = {each.name: column for column, each in enumerate(program.unknowns)}
        self._points_passed: dict[Subdivision, int] = {}
        self._tried = 0
        self._last_open: dict[Subdivision, Boxes] = {}
        self._thinnest = _THIN
        self.stuck: Stuck | None = None

    @cached_property
    def _kernel(self) -> ExactKernel:
        with self._claim.search.stopwatch.phase("compile"):
            return exact_kernel(self._claim.program, self._claim.search.deadline)

    def inspect(self, boxes: Subdivision, batch: Boxes, outcome: Outcome) -> tuple[Assignment | None, Effort]:
        """Returns an input that fails, if it finds one. Each single point that is left open is run exactly."""
        suspects = list(boxes.points.low[self._points_passed.get(boxes, 0) :])
        self._points_passed[boxes] = boxes.points.size
        effort = 0.0
        rows = np.flatnonzero(~outcome.is_closed)
        if len(rows):
            rows = rows[:: -(-len(rows) // _MOST_PROBED)]
            self._note(boxes, batch.part(rows), int(outcome.open_checks[rows[-1]]))
        is_due = boxes.enclosure.effort > _BEFORE_PROBING or boxes.boxes_tried > 100
        if len(rows) and is_due and self._program.stored_size <= _LARGEST_TO_COMPILE:
            probes = _probes(boxes, batch.part(rows), outcome.leanings[rows])
            points = np.tile([float(self._others[name]) for name in self._columns], (len(probes), 1))
            points[:, [self._columns[each.name] for each in boxes.enclosure.tape.inputs]] = probes
            violations = self._kernel.run(points)[0]
            suspects += list(probes[np.argsort(-violations)[: min(_MOST_SUSPECTS, np.count_nonzero(violations))]])
            self._tried += len(probes)
            effort += len(probes) * kernel_run(self._program.size) + _PER_PROBING
        for suspect in suspects:
            self._claim.search.deadline.check()
            if not passes(self._program, inputs := self._assignment(boxes, suspect)):
                return inputs, effort
        return None, effort + len(suspects) * (self._program.size + 100) * OPERATION

    def _note(self, boxes: Subdivision, still_open: Boxes, last_check: int) -> None:
        last, site = still_open.part(slice(-1, None)), boxes.enclosure.tape.sites.get(last_check)
        width = float(boxes.widths(last)[0, boxes.is_real].min(initial=1.0))
        if width > _THIN:
            self._last_open[boxes] = still_open
        elif width < self._thinnest and site and boxes.are_points_runs and self.stuck is None:
            self._thinnest = width * _THINNER
            low, high = boxes.whole
            reaches = np.where(boxes.is_real, high / 2 - low / 2, 0.0) * _NEIGHBOURHOODS
            around = Boxes(np.maximum(last.low - reaches, low), np.minimum(last.high + reaches, high))
            suspects = (Stuck(self._assignment(boxes, point), site) for point in _shortest(boxes, around))
            self.stuck = next(filter(self._has_no_margin, suspects), None)

    def unproved(self, best: Subdivision) -> Unproved:
        still_open = self._last_open.get(best, best.whole)
        points = _shortest(best, still_open.part(slice(None, None, -(-still_open.size // _MOST_OPEN_INPUTS))))
        open_inputs = tuple(self._assignment(best, point) for point in points)
        return Unproved("the bounds stay too wide", best.share_closed, self._tried, open_inputs, self.stuck)

    def _has_no_margin(self, stuck: Stuck) -> bool:
        """Bounds may also stay open on a thin box because they are poor, as they are for a chaotic plant."""
        kernel = self._kernel
        rows = np.flatnonzero([kernel.sites[site] == stuck.site for site in kernel.site_of_check])
        point = np.array([[float(stuck.inputs[name]) for name in self._columns]])
        return bool((np.abs(kernel.run(point, rows=rows)[1]) < _NO_MARGIN).any())

    def _assignment(self, boxes: Subdivision, point: Reals) -> Assignment:
        pairs = zip(boxes.enclosure.tape.inputs, point.tolist(), strict=True)
        return {**self._others, **{each.name: each.type(value) for each, value in pairs}}


def _probes(boxes: Subdivision, still_open: Boxes, leanings: Reals) -> Reals:
    """Returns each box's shortest point, and the two corners that the last undecided comparison points to."""
    low, high = still_open
    corners = np.where(leanings < 0, high, low), np.where(leanings < 0, low, high)
    return np.concatenate([_shortest(boxes, still_open), *corners])


@np.errstate(all="ignore")
def _shortest(boxes: Subdivision, parts: Boxes) -> Reals:
    """Returns the point of each box that has the fewest digits, since that is where people put borders."""
    middle = parts.low / 2 + parts.high / 2
    scales = 10.0 ** np.arange(16).reshape(-1, 1, 1)
    rounded = np.concatenate([np.round(middle * scales) / scales, middle[None]])
    fits = (parts.low <= rounded) & (rounded <= parts.high)
    shortest = np.take_along_axis(rounded, fits.argmax(axis=0)[None], axis=0)[0] + 0.0
    return np.where(boxes.is_real, np.clip(shortest, *parts), np.floor(middle))
