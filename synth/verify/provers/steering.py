"""Searches the neighbourhood of an answer for real holes with which the bounds close the whole box of inputs at once.

The margins of sampled runs say little about how far the bounds get, since a prover needs the loop to contract. So
the bounds themselves judge each candidate, by how many stages they get through.
"""

from collections.abc import Sequence

import numpy as np

from ....ir.ops import Sort
from ....ir.program import Assignment, Unknown
from ....trusted.bounds.batches import Boxes, Reals
from ....trusted.bounds.enclosure import Enclosure
from ....trusted.bounds.obligations import proof
from ....trusted.bounds.subdivision import Subdivision
from ....trusted.guarantee import is_unbounded
from ...core.effort import Effort
from ..claim import Claim
from .race import FIRST_TACTIC

_MOST_HOLES = 24
_OFFSPRING, _PARENTS = 32, 4
_FINEST_STEP, _WIDEST_STEP = 0.01, 0.4  # A mutation's size lies between these shares of the range.
_CHANCE_TO_MUTATE = 0.7  # A hole that is left alone keeps its value, so the answer stays nearly as simple.
_DIGITS = 2  # Candidates are rounded to so many digits, so the one that is found needs no tidying.
_MOST_IDLE_GENERATIONS = 12
_ROUNDS_OF_AN_ENDLESS_LOOP = 400  # Bounds that last this long have probably settled.
_PER_GENERATION: Effort = 1e-3


def provable_neighbour(claims: Sequence[Claim], holes: Sequence[Unknown], effort: Effort) -> Assignment | None:
    """Returns values of the holes that are likely to be proved quickly, or None if it finds none within the effort.

    The claims are those of one answer. The result is only a candidate, which must be judged like any other.
    """
    values, random = claims[0].holes, np.random.default_rng(claims[0].search.random.getrandbits(32))
    free = [hole for hole in holes if hole.sort is Sort.REAL and hole.low < hole.high]
    if not 0 < len(free) <= _MOST_HOLES or any(is_unbounded(each) for claim in claims for each in claim.inputs):
        return None
    judges = [_Judge(claim, free) for claim in claims]
    low, high = (np.array([getattr(hole, end) for hole in free], float) for end in ("low", "high"))
    parents, scores = np.array([[values[hole.name] for hole in free]], float), np.zeros(1)
    spans = np.minimum(high - low, 20 * np.abs(parents).max() + 1e-9)
    idle = 0
    while effort > 0 and idle < _MOST_IDLE_GENERATIONS:
        steps = _FINEST_STEP * (_WIDEST_STEP / _FINEST_STEP) ** random.random((_OFFSPRING, 1))
        shifts = random.normal(size=(_OFFSPRING, len(free))) * steps * spans
        shifts *= random.random(shifts.shape) < _CHANCE_TO_MUTATE
        offspring = np.clip(_rounded(parents[random.integers(len(parents), size=_OFFSPRING)] + shifts), low, high)
        before = sum(judge.enclosure.effort for judge in judges)
        progress = np.mean([judge.progress(offspring) for judge in judges], axis=0)
        effort -= sum(judge.enclosure.effort for judge in judges) - before + _PER_GENERATION
        if progress.max() == 1:
            return {
                **values,
                **{hole.name: x for hole, x in zip(free, offspring[progress.argmax()].tolist(), strict=True)},
            }
        idle = 0 if progress.max() > scores.max() else idle + 1
        parents, scores = np.vstack([offspring, parents]), np.append(progress, scores)
        best = np.argsort(-scores, kind="stable")[:_PARENTS]
        parents, scores = parents[best], scores[best]
    return None


def _rounded(points: Reals) -> Reals:
    return np.array([[float(f"{x:.{_DIGITS}g}") for x in row] for row in points.tolist()])


class _Judge:
    """Runs the bounds on the whole box of one harness's inputs, with each free hole at a single point."""

    def __init__(self, claim: Claim, free: Sequence[Unknown]) -> None:
        names = {hole.name: column for column, hole in enumerate(free)}
        loop, ranges = claim.harness.loop, {each.name: each for each in claim.inputs}
        program = loop.unrolled(_ROUNDS_OF_AN_ENDLESS_LOOP) if loop else claim.harness.program
        program = program.fix({name: value for name, value in claim.holes.items() if name not in names})
        program = program.within([ranges.get(each.name, each) for each in program.unknowns])
        self.enclosure = Enclosure(proof(program, claim.search.deadline, boxed=names), FIRST_TACTIC, claim.jobs)
        self._whole = Subdivision(self.enclosure).whole
        inputs = enumerate(self.enclosure.tape.inputs)
        self._columns = {column: names[each.name] for column, each in inputs if each.name in names}

    def progress(self, points: Reals) -> Reals:
        boxes = Boxes(*(ends.repeat(len(points), axis=0) for ends in self._whole))
        for ends in boxes:
            ends[:, list(self._columns)] = points[:, list(self._columns.values())]
        work = self.enclosure.run(boxes)
        while True:
            try:
                next(work)
            except StopIteration as end:
                return np.asarray(end.value.progress)
