"""Proves an endless loop, by searching for a stride, a tactic and a grid with which the induction closes.

A loop that forgets its past needs only one cell for each mode, given a stride that is long enough. One that switches
all the time loses precision over a long stride, and needs a short one with a fine grid.
"""

import math
from collections.abc import Generator
from functools import partial

from ....ir.program import Kind
from ....trusted.bounds.induction import Entrance, Induction, System
from ....trusted.bounds.memory import Tactic
from ....trusted.bounds.subdivision import boxes_in_words
from ....trusted.guarantee import is_unbounded
from ....trusted.verdicts import Proved, Unproved
from ...core.effort import Effort
from ..claim import Attempt, Claim, Headway
from . import grids
from .race import FIRST_TACTIC, SETTING_UP, Contender, Result, race, stronger_tactics
from .survey import Survey, survey

_PATIENCE: Effort = 1.5  # At a patience of 1 the search gets this long. More proves more, and delays a tested answer.
_LARGEST_TO_FLATTEN = 300_000  # This counts the nodes of the entry and of one round.
_FLATTENING: Effort = 3e-5  # This is for each node, and includes its tapes.

# The strides for one box grow by this factor. A smaller one finds a closer fit, and spreads the time more thinly.
_STRIDE_GROWTH = 4
_SHORTEST_STRIDE, _LONGEST_STRIDE = 16, 262_144
_LEAST_GAIN = 0.05  # A tactic must get this much further from the start than a weaker one, or none stronger is tried.

# Each of these strides gets finer and finer grids, with this headway. The longer ones are for slow plants.
_GRID_STRIDES = {4: 1.0, 16: 1.0, 64: 0.5, 256: 0.5}
_ON_A_GRID = Tactic(cases=16, splits_kinks=True)
# A grid seldom closes in many dimensions, so each real value beyond the first few divides its share of the time.
_EASY_DIMENSIONS, _PER_DIMENSION = 3, 3.0
_MOST_DIVISIONS = 1_024
_MOST_BOXES = 500_000


def by_induction(claim: Claim, patience: float) -> Attempt:
    loop = claim.harness.loop
    assert loop is not None
    size = loop.entry.program.size + loop.step.program.size
    if size > _LARGEST_TO_FLATTEN:
        return Unproved("one round of the endless loop is too large")
    yield Headway(size * _FLATTENING)
    system = System.of(loop, claim.holes, claim.inputs, claim.search.deadline)
    may_overflow = any(check.site.kind is Kind.OVERFLOW for check in (*system.entry.checks, *system.step.checks))
    if may_overflow and any(map(is_unbounded, (*system.inputs, *system.draws))):
        return Unproved("an input has no range")
    explored = yield from _announced(survey(system), math.inf)
    if explored is None:
        return Unproved("no input was found with which the endless loop is reached")
    induction = yield from _announced(_search(explored, claim.jobs), _PATIENCE * patience)
    if induction is not None:
        return Proved(_method(induction), claim.inputs, is_for_ever=True)
    if explored.converts_a_counter:
        return Unproved("an integer that grows without end is used as a real, and would overflow; count in a float")
    return Unproved("no set of states was found that the loop never leaves")


def _announced(work: Generator[Effort, None, Result | None], limit: Effort) -> Generator[Headway, None, Result | None]:
    """Passes on the effort of each slice of the work, and gives up with None at the limit."""
    try:
        while limit > 0:
            limit -= (effort := next(work))
            yield Headway(effort)
    except StopIteration as end:
        result: Result | None = end.value
        return result
    return None


def _method(induction: Induction) -> str:
    cells, stride = induction.boxes.size, induction.stride
    return f"a set of {boxes_in_words(cells)} that the state comes back to every {stride:,} steps"


def _search(explored: Survey, jobs: int) -> Generator[Effort, None, Induction | None]:
    search = _Search(explored, jobs)
    search.enter(_SHORTEST_STRIDE, FIRST_TACTIC)
    search.contenders += [_OnAGrid(search, stride) for stride in _GRID_STRIDES]
    return race(search.contenders)


class _Search:
    def __init__(self, explored: Survey, jobs: int) -> None:
        self.survey = explored
        self.jobs = jobs
        self.contenders: list[Contender[Induction]] = []
        self._entered: set[tuple[int, Tactic]] = set()

    def enter(self, stride: int, tactic: Tactic, delay: Effort = 0.0, to_beat: float = -1.0) -> None:
        if (stride, tactic) not in self._entered and stride <= _LONGEST_STRIDE:
            self._entered.add((stride, tactic))
            self.contenders.append(_InOneBox(self, stride, tactic, delay, to_beat))

    def close(
        self, entrance: Entrance, stride: int, tactic: Tactic, divisions: int
    ) -> Generator[Effort, None, Induction]:
        """Runs the induction on one grid, until it is proved, has failed, or has grown too large."""
        entrance.system.deadline.check()
        edges = grids.edges(self.survey, entrance, stride, divisions)
        induction = Induction(entrance, stride, edges, partial(grids.widen, self.survey), tactic, self.jobs)
        yield SETTING_UP
        while not (induction.is_proved or induction.has_failed or induction.boxes.size > _MOST_BOXES):
            yield from induction.step()
        return induction


class _InOneBox(Contender[Induction]):
    """Tries one box for each mode. If that fails, it enters a longer stride and stronger tactics into the race."""

    def __init__(self, search: _Search, stride: int, tactic: Tactic, delay: Effort, to_beat: float) -> None:
        super().__init__(delay)
        self._search = search
        self._stride = stride
        self._tactic = tactic
        self._to_beat = to_beat

    def run(self) -> Generator[Effort, None, Induction | None]:
        search, stride, tactic = self._search, self._stride, self._tactic
        for frame in search.survey.frames:
            entrance = Entrance(search.survey.system, stride, stride, tactic, frame, search.jobs)
            yield from self._complete(entrance)
            if not entrance.is_complete:
                return None
            induction = yield from search.close(entrance, stride, tactic, divisions=1)
            if induction.is_proved:
                return induction
            for stronger in stronger_tactics(induction.enclosure):
                if stronger.cases <= _ON_A_GRID.cases:
                    search.enter(stride, stronger, 2 * induction.enclosure.effort)
            search.enter(stride * _STRIDE_GROWTH, tactic, _STRIDE_GROWTH * entrance.subdivision.enclosure.effort)
        return None

    def _complete(self, entrance: Entrance) -> Generator[Effort, None, None]:
        boxes = entrance.subdivision
        yield SETTING_UP
        while not (entrance.is_complete or boxes.points.size or boxes.open_count > _MOST_BOXES / 10):
            progress = float((yield from entrance.step()).progress[0])
            if boxes.boxes_tried == 1 and self._to_beat < progress < 1:
                for stronger in stronger_tactics(boxes.enclosure):
                    self._search.enter(self._stride, stronger, 2 * boxes.enclosure.effort, progress + _LEAST_GAIN)
            self.headway = boxes.share_closed / 2 if boxes.boxes_tried > 16 else None
        self.headway = None


class _OnAGrid(Contender[Induction]):
    """Follows the runs from their very start, on finer and finer grids."""

    def __init__(self, search: _Search, stride: int) -> None:
        super().__init__(effort=SETTING_UP * (4 + stride / 4))
        self.headway = _GRID_STRIDES[stride]
        self.handicap = _PER_DIMENSION ** min(max(int(search.survey.is_smooth.sum()) - _EASY_DIMENSIONS, 0), 4)
        self._search = search
        self._stride = stride

    def run(self) -> Generator[Effort, None, Induction | None]:
        search, divisions = self._search, 2
        entrance = Entrance(search.survey.system, 0, 0, _ON_A_GRID, search.survey.frames[-1], search.jobs)
        while not entrance.is_complete:
            yield from entrance.step()
            if entrance.subdivision.points.size:
                return None
        while divisions <= _MOST_DIVISIONS:
            induction = yield from search.close(entrance, self._stride, _ON_A_GRID, divisions)
            if not induction.has_failed:
                return induction if induction.is_proved else None
            divisions *= 2
        return None
