"""The engine that looks for a proof that there is no answer."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...backends.sat.abstraction import TooLarge
from ...backends.sat.solver import QUICK, NoModel
from ...ir.evaluate import failures
from ...ir.graph import cone
from ...ir.program import terms_of
from ...trusted.ordering import contradiction
from ...trusted.verdicts import Refutation
from ..core.encoding import BOUNDS, Encoding, Unrolled
from ..core.pool import Candidate
from ..core.search import Refuted, Search, Step

_LARGEST_PROGRAM = 300_000  # nodes
_MOST_HOLES = 500
_MOST_HOLES_TO_SPLIT = 12  # with more, only the whole box is tried
_MOST_OPEN_BOXES = 200_000
_OPERATIONS_TO_ENCODE = 100  # one node
_ENTRIES_PER_OPERATION = 15  # of an array, in the time that one node takes to interpret


@dataclass(frozen=True)
class Refute:
    """Proves that there is no solution: by logic and order alone, or by bounds over the holes' ranges."""

    def run(self, search: Search) -> Iterator[Step]:
        if search.program.size > _LARGEST_PROGRAM:
            return
        # Each piece of work is charged ahead, so that in a portfolio the others have had as much time by then.
        yield Step(search.evaluations_for(_OPERATIONS_TO_ENCODE * search.program.size))
        if sites := contradiction(Unrolled.of(search).flat.checks, search.deadline):
            raise Refuted(Refutation("the order of what they compare", sites))
        try:
            encoding = Encoding.of(search)
        except TooLarge:
            return
        if encoding.solve([], 10 * QUICK) is NoModel.UNSATISFIABLE:
            raise Refuted(encoding.refutation())
        yield from _subdivide(search)


def _subdivide(search: Search) -> Iterator[Step]:
    from ...trusted.bounds.obligations import Disproof
    from ...trusted.bounds.subdivision import Subdivision

    program, unrolled = search.program, Unrolled.of(search)
    used = set(cone(terms_of(unrolled.flat.checks)))
    holes = [hole for hole in program.unknowns if unrolled.unknowns[hole.name] in used]
    if not 0 < len(holes) <= _MOST_HOLES:
        return
    disproof = Disproof([unrolled.unknowns[hole.name] for hole in holes], unrolled.flat.checks, search.deadline)
    boxes = Subdivision(holes, disproof.enclosure, disproof.settles)
    anything = {hole.name: hole.type(hole.low) for hole in program.unknowns}
    points_tried = 0
    has_offered = False
    work = disproof.enclosure.least_work
    while not boxes.is_finished:
        if len(boxes.open.low) > (_MOST_OPEN_BOXES if len(holes) <= _MOST_HOLES_TO_SPLIT else 1):
            return
        yield Step(search.evaluations_for(work / _ENTRIES_PER_OPERATION))
        before = disproof.enclosure.work
        boxes.step(dives=False)
        work = disproof.enclosure.work - before
        for point in boxes.points.low[points_tried:].tolist():
            points_tried += 1
            values = anything | {hole.name: hole.type(x) for hole, x in zip(holes, point, strict=True)}
            failure = next(failures(program, values), None)
            if failure:
                disproof.failing[failure.site] = None
            has_offered |= not failure
            yield Step(search.evaluations_for(program.size), None if failure else Candidate(values, 0.0))
    if not has_offered:
        sites = dict.fromkeys(check.site for check in unrolled.flat.checks)
        involved = tuple(site for site in sites if site in disproof.failing or site.kind in BOUNDS)
        raise Refuted(Refutation(f"{boxes.effort} of hole values", involved))
