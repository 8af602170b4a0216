"""Shows by bounds that a program passes on all its inputs, in whichever way gets there first.

The ways are to split the inputs, with each of several tactics, and to sweep the state along a grid.
"""

from collections.abc import Callable, Generator
from functools import partial

from ....ir.program import Assignment
from ....trusted.bounds.batches import Boxes, Outcome
from ....trusted.bounds.enclosure import Enclosure
from ....trusted.bounds.memory import Tactic
from ....trusted.bounds.subdivision import Subdivision
from ....trusted.bounds.sweep import Sweep
from ....trusted.bounds.tape import Tape
from ...core.effort import Effort
from . import grids
from .race import FIRST_TACTIC, SETTING_UP, Contender, race, stronger_tactics

# Trying the widest boxes first closes most of the volume, and diving follows a thin violation all the way down.
_SHARE_FOR_DIVING = 0.25
_FEWEST_BOXES_TO_DIVE = 64
_MOST_OPEN_ENDS = 1_000_000  # A tactic drops out when the lower ends of its open boxes take this many numbers.
# How far the runs get counts for this little beside the volume that is closed. It decides while nothing is closed.
_WEIGHT_OF_PROGRESS = 0.01
_LEAST_GAIN = 0.02  # Splitting has stalled if many boxes get no further than this beyond the whole box.
# A check that stays open only this late may be a final one, so that getting no further says nothing about a tactic.
_NEARLY_THROUGH = 0.9

# A short stride suits a loop that switches all the time, and a long one loses less to the grid.
_STRIDES = (4, 16)
_PROMISE_OF_A_SWEEP = 0.7  # A coarse grid says little about a finer one, so a sweep counts as having got this far.
_SWEEPING = Tactic(cases=16)
_FEWEST_DIVISIONS, _MOST_DIVISIONS = 2, 512
_MOST_VALUES_TO_SWEEP = 32

Ending = Subdivision | Sweep | Assignment  # The first two have finished a proof, and the last is an input that fails.

# An inspection gets each batch, and must run each new point. It returns an input that fails, if any, and its effort.
Inspection = Callable[[Subdivision, Boxes, Outcome], tuple[Assignment | None, Effort]]


class Covering:
    """The race starts with the cheapest tactic, and adds stronger ones wherever the whole box loses precision."""

    def __init__(self, inspect: Inspection, jobs: int) -> None:
        self.inspect = inspect
        self.jobs = jobs
        self.subdivisions: list[Subdivision] = []
        self.contenders: list[Contender[Ending]] = []
        self._entered: set[tuple[Tape, Tactic]] = set()

    def enter(self, tape: Tape, tactic: Tactic = FIRST_TACTIC, delay: Effort = 0.0, to_beat: float = -1.0) -> None:
        """Adds a tactic. It calls in stronger ones only if its first box gets further than `to_beat`."""
        if (tape, tactic) not in self._entered:
            self._entered.add((tape, tactic))
            self.contenders.append(_Splitter(self, tape, tactic, delay, to_beat))

    def run(self) -> Generator[Effort, None, Ending | None]:
        return race(self.contenders)

    @property
    def best(self) -> Subdivision:
        """The subdivision that has closed the most. The race must have begun."""
        return max(self.subdivisions, key=lambda each: each.share_closed)


class _Splitter(Contender[Ending]):
    def __init__(self, covering: Covering, tape: Tape, tactic: Tactic, delay: Effort, to_beat: float) -> None:
        super().__init__(delay)
        self._covering = covering
        self._tape = tape
        self._tactic = tactic
        self._to_beat = to_beat

    def run(self) -> Generator[Effort, None, Ending | None]:
        covering, tape = self._covering, self._tape
        boxes = Subdivision(Enclosure(tape, self._tactic, covering.jobs))
        covering.subdivisions.append(boxes)
        yield SETTING_UP
        diving = first_progress = 0.0
        while boxes.open_count:
            dives = diving < _SHARE_FOR_DIVING * self.effort and boxes.open_count > _FEWEST_BOXES_TO_DIVE
            before = self.effort
            batch, outcome = yield from boxes.step(dives)
            failing, effort = covering.inspect(boxes, batch, outcome)
            if failing is not None:
                return failing
            progress = float(outcome.progress.mean())
            if boxes.boxes_tried == 1 and progress < 1:
                first_progress = progress
                self._call_for_help(boxes.enclosure, progress)
            is_lost = boxes.points.size and not boxes.are_points_runs
            if is_lost or boxes.open_count * len(tape.inputs) > _MOST_OPEN_ENDS:
                return None
            yield effort
            if dives:
                diving += self.effort - before
            else:
                is_stalled = boxes.boxes_tried > _FEWEST_BOXES_TO_DIVE and progress < first_progress + _LEAST_GAIN
                promise = _WEIGHT_OF_PROGRESS * progress * (_WEIGHT_OF_PROGRESS if is_stalled else 1.0)
                self.headway = boxes.share_closed + (1 - boxes.share_closed) * promise
        return boxes

    def _call_for_help(self, enclosure: Enclosure, progress: float) -> None:
        covering, tape = self._covering, self._tape
        if progress > min(self._to_beat, _NEARLY_THROUGH):
            for tactic in stronger_tactics(enclosure):
                covering.enter(tape, tactic, 2 * enclosure.effort, progress)
        if self._tactic == FIRST_TACTIC and tape.state_count <= _MOST_VALUES_TO_SWEEP:
            strides = [stride for stride in _STRIDES if 2 * stride < len(tape.schedule)]
            covering.contenders += [_Sweeper(tape, stride, covering.jobs, 20 * enclosure.effort) for stride in strides]


class _Sweeper(Contender[Ending]):
    def __init__(self, tape: Tape, stride: int, jobs: int, delay: Effort) -> None:
        super().__init__(delay + 4 * SETTING_UP)
        self._start = partial(Sweep, tape, stride, _SWEEPING, jobs)

    def run(self) -> Generator[Effort, None, Ending | None]:
        sweep, divisions = self._start(), _FEWEST_DIVISIONS
        yield SETTING_UP
        while divisions <= _MOST_DIVISIONS:
            if (yield from sweep.run(partial(grids.ruler, divisions))):
                return sweep
            self.headway = _PROMISE_OF_A_SWEEP * _WEIGHT_OF_PROGRESS
            divisions *= 2
        return None
