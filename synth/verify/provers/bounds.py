"""Runs the prover on a box of inputs, and looks for counterexamples in the parts that it cannot close."""

from collections.abc import Sequence

import numpy as np

from ....backends.native.kernel import ExactKernel, Reals
from ....ir.evaluate import passes
from ....ir.ops import Sort
from ....ir.program import Assignment, Kind, Unknown
from ....trusted.bounds.obligations import Proof
from ....trusted.bounds.subdivision import Boxes, Subdivision
from ....trusted.guarantee import searched_range
from ....trusted.verdicts import Counterexample, Proved, Unproved
from ..claim import Attempt, Claim, Headway

_WORK = 1.2e9  # entries of arrays at an effort of 1: about four seconds
_SHARE_FOR_DIVING = 0.3
_LARGEST_WITHOUT_RANGES = 1_000  # nodes


def by_bounds(claim: Claim, patience: float) -> Attempt:
    searched = list(map(searched_range, claim.relevant))
    # Arithmetic on all doubles overflows somewhere, which is no news to the author.
    if searched == claim.relevant or all(check.site.kind is not Kind.OVERFLOW for check in claim.unrolled.flat.checks):
        return (yield from _on_boxes(claim, claim.relevant, patience))
    why = "an input has no range"
    if claim.program.size > _LARGEST_WITHOUT_RANGES:
        return Unproved(why)
    finding = yield from _on_boxes(claim, searched, patience / 10)
    return Unproved(why, share_proved=1.0) if isinstance(finding, Proved) else finding


def _on_boxes(claim: Claim, inputs: Sequence[Unknown], effort: float) -> Attempt:
    search, unrolled, others = claim.search, claim.unrolled, claim.any_input
    proof = Proof([unrolled.unknowns[each.name] for each in inputs], unrolled.flat.checks, search.deadline)
    boxes = Subdivision(inputs, proof.enclosure, proof.settles)
    names = {each.name for each in inputs}
    program = search.program.fix({name: value for name, value in others.items() if name not in names})
    with search.stopwatch.phase("compile"):
        kernel = ExactKernel(program, search.deadline)
    is_real = np.array([each.sort is Sort.REAL for each in inputs])

    def assignment(point: Reals) -> Assignment:
        return {**others, **{each.name: each.type(x) for each, x in zip(inputs, point.tolist(), strict=True)}}

    tried = points_tried = 0
    # Widest first closes most of the volume; diving then follows a thin violation all the way down.
    while not boxes.is_finished and (spent := proof.enclosure.work / (_WORK * effort)) < 1:
        yield Headway(4 * proof.enclosure.least_work / _WORK, boxes.share_settled)
        left = boxes.step(dives=spent > 1 - _SHARE_FOR_DIVING)
        probes = _probes(left, is_real)
        violations = kernel.run(probes)[0]
        suspects = [
            *probes[np.argsort(-violations)[: min(3, np.count_nonzero(violations))]],
            *boxes.points.low[points_tried:],
        ]
        tried += len(probes)
        points_tried = len(boxes.points.low)
        for suspect in map(assignment, suspects):
            search.deadline.check()
            if not passes(search.program, suspect):
                return Counterexample((suspect,))
    if boxes.is_finished:
        return claim.proved(f"{boxes.effort} of inputs")
    stuck = _probes(boxes.open.part(slice(-1, None)), is_real)[:1]
    return Unproved("the bounds stay too wide", boxes.share_settled, tried, tuple(map(assignment, stuck)))


def _probes(boxes: Boxes, is_real: np.ndarray) -> Reals:
    """In each box: the point with the fewest digits, which is where people put borders, and two corners."""
    with np.errstate(all="ignore"):
        middle = boxes.low / 2 + boxes.high / 2
        shortest = np.where(is_real, middle, np.floor(middle))
        for digits in range(15, -1, -1):
            rounded = np.round(middle, digits)
            shortest = np.where(is_real & (boxes.low <= rounded) & (rounded <= boxes.high), rounded, shortest)
    return np.concatenate([shortest, boxes.low, boxes.high])
