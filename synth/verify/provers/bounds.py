"""Proves a claim by bounds on boxes of inputs, and looks for counterexamples in the boxes that stay open."""

from functools import cached_property

import numpy as np

from ....backends.native.kernel import ExactKernel, exact_kernel
from ....ir.evaluate import passes
from ....ir.program import Assignment, Kind, Program
from ....trusted.bounds.enclosure import Boxes, Outcome, Reals
from ....trusted.bounds.obligations import proof
from ....trusted.bounds.subdivision import Subdivision
from ....trusted.bounds.tape import Tape
from ....trusted.guarantee import is_unbounded, searched_range
from ....trusted.verdicts import Counterexample, Proved, Stuck, Unproved
from ...core.effort import OPERATION, Effort, kernel_run
from ..claim import Attempt, Claim, Headway
from .covering import Cover, Covering
from .race import FIRST_TACTIC

# At a patience of 1, the proof gets this long. It gets as much again, a few times, while the open volume keeps halving.
_ROUND: Effort = 1.0
_MOST_ROUNDS = 4
_PATIENCE_WITHOUT_RANGES = 0.1  # Where an input has no range there can be no proof, only a counterexample.

# The flat graph is simplified across steps, and shows each check all its assumptions, but takes time to build.
_FLATTENING: Effort = 8e-6  # This is for each node.
_LARGEST_TO_FLATTEN = 300_000

_BEFORE_COMPILING: Effort = 0.02  # A proof that ends sooner needs no kernel to probe its open boxes.
_MOST_PROBED = 128  # Only so many boxes of a batch are probed, which keeps most of the time for the bounds.
_MOST_SUSPECTS = 3
_MOST_OPEN_INPUTS = 8
_THIN = 1e-9  # Bounds that stay open on a box this thin, as a share of the range, have met a point without margin.


def by_bounds(claim: Claim, patience: float) -> Attempt:
    program = claim.program
    tape = proof(program, claim.search.deadline)
    # Arithmetic on all doubles overflows somewhere, which is no news to the author.
    may_overflow = any(site.kind is Kind.OVERFLOW for site in tape.sites.values())
    if not (may_overflow and any(map(is_unbounded, (*tape.inputs, *tape.noise)))):
        return (yield from _on_boxes(claim, program, tape, patience))
    program = program.within(list(map(searched_range, program.unknowns)))
    tape = proof(program, claim.search.deadline)
    finding = yield from _on_boxes(claim, program, tape, patience * _PATIENCE_WITHOUT_RANGES)
    if isinstance(finding, Counterexample):
        return finding
    return Unproved("an input has no range", 1.0 if isinstance(finding, Proved) else finding.share_proved)


def _on_boxes(claim: Claim, program: Program, tape: Tape, patience: float) -> Attempt:
    prober = _Prober(claim, program)
    covering = Covering(prober.inspect, claim.jobs)
    covering.enter(tape)
    work = covering.run()
    wants_flat = len(program.schedule) > 1 and program.size <= _LARGEST_TO_FLATTEN
    spent, rounds, share_before = 0.0, 1, 0.0
    while rounds <= _MOST_ROUNDS:
        try:
            effort = next(work)
        except StopIteration as end:
            if isinstance(end.value, Cover):
                return claim.proved(_method(end.value.subdivision))
            if end.value is not None:
                return Counterexample((end.value,))
            if not wants_flat:
                break
            effort, work = _FLATTENING * program.size, covering.run()
        spent += effort
        share = covering.best.share_closed
        yield Headway(effort, share)
        if wants_flat and spent >= _FLATTENING * program.size:
            wants_flat = False
            covering.enter(proof(claim.simplified.within(program.unknowns), tape.deadline), FIRST_TACTIC)
        if spent > rounds * _ROUND * patience:
            if not share_before < share < 1 - _THIN or 1 - share > (1 - share_before) / 2:
                break
            rounds, share_before = rounds + 1, share
    return prober.unproved(covering.best)


def _method(boxes: Subdivision) -> str:
    cases = ", with cases for its branches" if boxes.enclosure.tactic.cases > 1 else ""
    return f"bounds on {boxes.extent} of inputs{cases}"


class _Prober:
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
        self._thinnest: tuple[float, Stuck] | None = None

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
        if len(rows) and boxes.boxes_tried * self._program.size * OPERATION > _BEFORE_COMPILING:
            probes = _probes(boxes, batch.part(rows), outcome.leanings[rows])
            points = np.tile([float(self._others[name]) for name in self._columns], (len(probes), 1))
            points[:, [self._columns[each.name] for each in boxes.enclosure.tape.inputs]] = probes
            violations = self._kernel.run(points)[0]
            suspects += list(probes[np.argsort(-violations)[: min(_MOST_SUSPECTS, np.count_nonzero(violations))]])
            self._tried += len(probes)
            effort += len(probes) * kernel_run(self._program.size) + 2_000 * OPERATION
        for suspect in suspects:
            self._claim.search.deadline.check()
            if not passes(self._program, inputs := self._assignment(boxes, suspect)):
                return inputs, effort
        return None, effort + len(suspects) * (self._program.size + 100) * OPERATION

    def _note(self, boxes: Subdivision, still_open: Boxes, last_check: int) -> None:
        last = still_open.part(slice(-1, None))
        width = float(boxes.widths(last)[0, boxes.is_real].min(initial=1.0))
        if width > _THIN:
            self._last_open[boxes] = still_open
        elif not boxes.enclosure.tape.noise and (self._thinnest is None or width < self._thinnest[0] * _THIN):
            reach = (boxes.whole.high / 2 - boxes.whole.low / 2) * _THIN * boxes.is_real
            around = Boxes(
                np.maximum(last.low - reach, boxes.whole.low), np.minimum(last.high + reach, boxes.whole.high)
            )
            point = self._assignment(boxes, _shortest(boxes, around)[0])
            self._thinnest = width, Stuck(point, boxes.enclosure.tape.sites[last_check])

    def unproved(self, best: Subdivision) -> Unproved:
        still_open = self._last_open.get(best, best.whole)
        points = _shortest(best, still_open.part(slice(None, None, -(-still_open.size // _MOST_OPEN_INPUTS))))
        open_inputs = tuple(self._assignment(best, point) for point in points)
        stuck = self._thinnest[1] if self._thinnest and self._has_no_margin(self._thinnest[1]) else None
        return Unproved("the bounds stay too wide", best.share_closed, self._tried, open_inputs, stuck)

    def _has_no_margin(self, stuck: Stuck) -> bool:
        """Bounds may also stay open on a thin box because they are poor, as they are for a chaotic plant."""
        kernel = self._kernel
        rows = np.flatnonzero([kernel.sites[site] == stuck.site for site in kernel.site_of_check])
        point = np.array([[float(stuck.inputs[name]) for name in self._columns]])
        return bool((np.abs(kernel.run(point, rows=rows)[1]) < 1e3 * _THIN).any())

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
