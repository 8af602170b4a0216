"""Proves an endless loop, by searching for a stride, a tactic and a grid with which the induction closes.

A loop that forgets its past needs only one cell for each mode, given a stride that is long enough. One that switches
all the time loses precision over a long stride, and needs a short one with a fine grid.
"""

from collections.abc import Generator
from typing import NamedTuple

from ....ir.program import Kind
from ....trusted.bounds.enclosure import Boxes, Enclosure, Reals, Tactic
from ....trusted.bounds.induction import Entrance, Induction, System
from ....trusted.guarantee import is_unbounded
from ....trusted.verdicts import Proved, Unproved
from ...core.effort import Effort
from ..claim import Attempt, Claim, Headway
from . import grids
from .race import FIRST_TACTIC, Contender, race, stronger_tactics
from .survey import Survey, survey

_PATIENCE: Effort = 2.0
_LARGEST_TO_FLATTEN = 300_000  # This counts the nodes of the entry and of one round.
_FLATTENING: Effort = 3e-5  # This is for each node, and includes its tapes.
_SETTING_UP: Effort = 8e-4  # Each attempt lays out its memory anew.

# The strides grow by this factor. A smaller one finds a closer fit, and spreads the time over more attempts.
_STRIDE_GROWTH = 4
_SHORTEST_STRIDE, _LONGEST_STRIDE = 4, 262_144
_LONGEST_STRIDE_TO_REFINE = 256
_MOST_CASES_TO_REFINE = 16
_WIDENINGS = 4  # One cell is widened so often before the attempt goes on to a finer grid.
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

    def enter(self, plan: _Plan, delay: Effort) -> None:
        if plan not in self._entered and plan.stride <= _LONGEST_STRIDE:
            self._entered.add(plan)
            self.contenders.append(_Attempt(self, plan, delay))


def by_induction(claim: Claim, patience: float) -> Attempt:
    loop = claim.harness.loop
    assert loop is not None
    size = loop.entry.program.size + loop.step.program.size
    if size > _LARGEST_TO_FLATTEN:
        return Unproved("one round of the endless loop is too large")
    yield Headway(size * _FLATTENING)
    system = System.of(loop, claim.holes, claim.search.deadline)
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
    cells, stride = induction.cell_count, induction.entrance.stride
    return f"a set of {cells:,} {'box' if cells == 1 else 'boxes'} that the state comes back to every {stride:,} steps"


def _search(system: System, jobs: int) -> Generator[Effort, None, Induction | None]:
    explored = yield from survey(system)
    if explored is None:
        return None
    search = _Search(explored, jobs)
    search.enter(_Plan(_SHORTEST_STRIDE, FIRST_TACTIC), 0.0)
    return (yield from race(search.contenders))


class _Attempt(Contender[Induction]):
    """Tries one stride and tactic on finer and finer grids, and enters the next plans into the race on the way."""

    def __init__(self, search: _Search, plan: _Plan, delay: Effort) -> None:
        super().__init__(delay)
        self._search = search
        self._plan = plan

    def run(self) -> Generator[Effort, None, Induction | None]:
        explored, (stride, tactic) = self._search.survey, self._plan
        for frame in explored.frames:
            entrance = yield from self._enter(frame)
            if not entrance.is_complete:
                return None
            core = grids.core(explored, frame, entrance.images)
            induction = yield from self._in_one_cell(entrance, core)
            if induction.is_proved:
                return induction
        self._enter_stronger(induction.enclosure)
        cost = _STRIDE_GROWTH * entrance.subdivision.enclosure.effort
        self._search.enter(_Plan(stride * _STRIDE_GROWTH, tactic), cost)
        if not self._suits_a_grid(induction.enclosure):
            return None
        self.headway, divisions = 1.0, 2
        while divisions <= _MOST_DIVISIONS:
            induction = yield from self._close(entrance, grids.edges(explored, frame, core, divisions))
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
        yield _SETTING_UP
        while not entrance.is_complete:
            yield from entrance.step()
            if boxes.boxes_tried == 1 and not entrance.is_complete:
                self._enter_stronger(boxes.enclosure)
            if boxes.points.size or boxes.open_count > _MOST_CELLS / 10:
                break
            if boxes.boxes_tried > 16:
                self.headway = boxes.share_closed
        self.headway = None
        return entrance

    def _enter_stronger(self, enclosure: Enclosure) -> None:
        for tactic in stronger_tactics(enclosure):
            self._search.enter(_Plan(self._plan.stride, tactic), 2 * enclosure.effort)

    def _in_one_cell(self, entrance: Entrance, box: Boxes) -> Generator[Effort, None, Induction]:
        """Widens one box until it holds its own image, or a check fails."""
        explored = self._search.survey
        for _ in range(_WIDENINGS):
            box = grids.widened(explored, box)
            induction = yield from self._close(entrance, grids.edges(explored, entrance.frame, box, 1), within=box)
            if induction.is_proved or induction.has_failed:
                break
            box = grids.core(explored, entrance.frame, induction.images.joined(box))
        return induction

    def _close(
        self, entrance: Entrance, edges: list[Reals], within: Boxes | None = None
    ) -> Generator[Effort, None, Induction]:
        """Runs the induction to its end, or until an image leaves a box."""
        induction = Induction(entrance, edges, self._plan.tactic, self._search.jobs)
        yield _SETTING_UP
        while not (induction.is_proved or induction.has_failed or induction.cell_count > _MOST_CELLS):
            yield from induction.step()
            if within and grids.escapes(self._search.survey, induction.images, within):
                break
        return induction

    def _suits_a_grid(self, enclosure: Enclosure) -> bool:
        """A fine grid is affordable only with a cheap tactic, and over a short stride joins are no match for cases."""
        stride, tactic = self._plan
        if stride > _LONGEST_STRIDE_TO_REFINE or tactic.cases > _MOST_CASES_TO_REFINE:
            return False
        if tactic.cases == 1 and enclosure.losses.has_branched and stride < _LONGEST_STRIDE_TO_REFINE:
            return False
        return tactic.symbols == FIRST_TACTIC.symbols
