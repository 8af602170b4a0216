"""Proves an endless loop, by searching for a stride, a tactic and a grid with which the induction closes.

A loop that forgets its past needs only one cell for each mode, given a stride that is long enough. One that switches
all the time loses precision over a long stride, and needs a short one with a fine grid.
"""

from collections.abc import Generator
from functools import partial
from typing import NamedTuple

from ....ir.program import Kind
from ....trusted.bounds.enclosure import Enclosure, Reals, Tactic
from ....trusted.bounds.induction import Entrance, Induction, System
from ....trusted.bounds.subdivision import boxes_in_words
from ....trusted.guarantee import is_unbounded
from ....trusted.verdicts import Proved, Unproved
from ...core.effort import Effort
from ..claim import Attempt, Claim, Headway
from . import grids
from .race import FIRST_TACTIC, SETTING_UP, Contender, race, stronger_tactics
from .survey import Survey, survey

_PATIENCE: Effort = 2.0
_LARGEST_TO_FLATTEN = 300_000  # This counts the nodes of the entry and of one round.
_FLATTENING: Effort = 3e-5  # This is for each node, and includes its tapes.

# The strides grow by this factor. A smaller one finds a closer fit, and spreads the time over more attempts.
_STRIDE_GROWTH = 4
_SHORTEST_STRIDE, _LONGEST_STRIDE = 4, 262_144
_LONGEST_STRIDE_TO_REFINE = 256
_MOST_CASES_TO_REFINE = 16
_LEAST_GAIN = 0.05
_MOST_DIVISIONS = 1_024
_MOST_CELLS = 1_000_000


class _Plan(NamedTuple):
    stride: int
    tactic: Tactic


class _Search:
    def __init__(self, explored: Survey, jobs: int) -> None:
        self.survey = explored
        self.jobs = jobs
        self.contenders: list[Contender[Induction]] = []
        self._entered: set[_Plan] = set()

    def enter(self, plan: _Plan, delay: Effort, to_beat: float = -1.0) -> None:
        if plan not in self._entered and plan.stride <= _LONGEST_STRIDE:
            self._entered.add(plan)
            self.contenders.append(_Attempt(self, plan, delay, to_beat))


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
    work, spent = _search(system, claim.jobs), 0.0
    while spent < _PATIENCE * patience:
        try:
            effort = next(work)
        except StopIteration as end:
            if end.value is None:
                break
            return Proved(_method(end.value), claim.inputs, is_for_ever=True)
        spent += effort
        yield Headway(effort)
    return Unproved("no set of states was found that the loop never leaves")


def _method(induction: Induction) -> str:
    cells, stride = induction.boxes.size, induction.entrance.stride
    return f"a set of {boxes_in_words(cells)} that the state comes back to every {stride:,} steps"


def _search(system: System, jobs: int) -> Generator[Effort, None, Induction | None]:
    explored = yield from survey(system)
    if explored is None:
        return None
    search = _Search(explored, jobs)
    search.enter(_Plan(_SHORTEST_STRIDE, FIRST_TACTIC), 0.0)
    return (yield from race(search.contenders))


class _Attempt(Contender[Induction]):
    """Tries one stride and tactic on finer and finer grids, and enters the next plans into the race on the way."""

    def __init__(self, search: _Search, plan: _Plan, delay: Effort, to_beat: float) -> None:
        super().__init__(delay)
        self._to_beat = to_beat  # A weaker tactic got this far from the start. Without a gain, none stronger is tried.
        self._search = search
        self._plan = plan

    def run(self) -> Generator[Effort, None, Induction | None]:
        explored, (stride, tactic) = self._search.survey, self._plan
        for frame in explored.frames:
            entrance = yield from self._enter(frame)
            if not entrance.is_complete:
                return None
            induction = yield from self._close(entrance, 1)
            if induction.is_proved:
                return induction
        for stronger in stronger_tactics(induction.enclosure):
            if stronger.cases <= _MOST_CASES_TO_REFINE:
                self._search.enter(_Plan(stride, stronger), 2 * induction.enclosure.effort)
        cost = _STRIDE_GROWTH * entrance.subdivision.enclosure.effort
        self._search.enter(_Plan(stride * _STRIDE_GROWTH, tactic), cost)
        if not self._suits_a_grid(induction.enclosure):
            return None
        self.headway, divisions = 1.0, 2
        while divisions <= _MOST_DIVISIONS:
            induction = yield from self._close(entrance, divisions)
            if induction.is_proved:
                return induction
            if not induction.has_failed:
                break
            divisions *= 2
        return None

    def _enter(self, frame: Reals) -> Generator[Effort, None, Entrance]:
        search, (stride, tactic) = self._search, self._plan
        entrance = Entrance(search.survey.system, stride, stride, tactic, frame, search.jobs)
        boxes = entrance.subdivision
        yield SETTING_UP
        while not entrance.is_complete:
            progress = float((yield from entrance.step()).progress[0])
            if boxes.boxes_tried == 1 and self._to_beat < progress < 1:
                for stronger in stronger_tactics(boxes.enclosure):
                    search.enter(_Plan(stride, stronger), 2 * boxes.enclosure.effort, progress + _LEAST_GAIN)
            if boxes.points.size or boxes.open_count > _MOST_CELLS / 10:
                break
            if boxes.boxes_tried > 16:
                self.headway = boxes.share_closed
        self.headway = None
        return entrance

    def _close(self, entrance: Entrance, divisions: int) -> Generator[Effort, None, Induction]:
        explored = self._search.survey
        edges = grids.edges(explored, entrance.frame, grids.core(explored, entrance.frame, entrance.images), divisions)
        induction = Induction(entrance, edges, partial(grids.widen, explored), self._plan.tactic, self._search.jobs)
        yield SETTING_UP
        while not (induction.is_proved or induction.has_failed or induction.boxes.size > _MOST_CELLS):
            yield from induction.step()
        return induction

    def _suits_a_grid(self, enclosure: Enclosure) -> bool:
        """A fine grid is affordable only with a cheap tactic, and over a short stride joins are no match for cases."""
        stride, tactic = self._plan
        if stride > _LONGEST_STRIDE_TO_REFINE or tactic.cases > _MOST_CASES_TO_REFINE:
            return False
        if tactic.cases == 1 and enclosure.losses.has_branched and stride < _LONGEST_STRIDE_TO_REFINE:
            return False
        return tactic.symbols == FIRST_TACTIC.symbols
