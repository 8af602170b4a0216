"""The engine that looks for a proof that there is no answer."""

from collections.abc import Iterator

from ...ir.evaluate import failures
from ...ir.graph import cone
from ...ir.program import Site, terms_of
from ...ir.records import dataclass
from ...trusted.verdicts import Refutation
from ..core.effort import OPERATION
from ..core.pool import Candidate
from ..core.search import Refuted, Search, Step

# Past these sizes a refutation is so unlikely that the time is better spent on the search.
_LARGEST_PROGRAM = 300_000  # This counts nodes.
_MOST_HOLES = 500
_MOST_HOLES_TO_SPLIT = 12  # With more holes, only the whole box is tried.
_MOST_OPEN_BOXES = 200_000
_SYMBOLS = 256  # More noise symbols give tighter bounds on a long simulation, and slow each box.

# These are the costs of preparing one node for SAT and for the bounds, and of loading the native code of the bounds.
_OPERATIONS_TO_ENCODE = 100
_OPERATIONS_TO_RECORD = 100
_OPERATIONS_TO_LOAD = 100_000


@dataclass(frozen=True)
class Refute:
    """Proves that there is no solution: by logic and order alone, or by bounds over the holes' ranges."""

    def run(self, search: Search) -> Iterator[Step]:
        if search.program.size > _LARGEST_PROGRAM:
            return
        # Each piece of work is charged ahead, so that in a portfolio the others have had as much time by then.
        yield Step(search.evaluations_for(_OPERATIONS_TO_ENCODE * search.program.size))
        # Most runs end before this engine's turn, so it loads what it needs only now.
        from ...backends.sat.abstraction import TooLarge
        from ...backends.sat.solver import QUICK, NoModel
        from ...trusted.ordering import contradiction
        from ..core.encoding import Encoding, Unrolled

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
    """Splits the box of the holes until bounds rule out each part. A point that they leave open is run exactly."""
    from ...trusted.bounds.enclosure import Enclosure
    from ...trusted.bounds.memory import Tactic
    from ...trusted.bounds.obligations import disproof
    from ...trusted.bounds.subdivision import Subdivision, boxes_in_words
    from ..core.encoding import Unrolled

    program, unrolled = search.program, Unrolled.of(search)
    checks = unrolled.demands(search.task)
    used = set(cone(terms_of(checks)))
    holes = [hole for hole in program.unknowns if unrolled.unknowns[hole.name] in used]
    if not 0 < len(holes) <= _MOST_HOLES:
        return
    yield Step(search.evaluations_for(_OPERATIONS_TO_RECORD * len(used) + _OPERATIONS_TO_LOAD))
    tape = disproof(holes, [unrolled.unknowns[hole.name] for hole in holes], checks, search.deadline)
    boxes = Subdivision(Enclosure(tape, Tactic(symbols=_SYMBOLS + len(tape.noise))))
    anything = {hole.name: hole.type(hole.low) for hole in program.unknowns}
    failing: set[Site] = set()
    points_tried = 0
    has_offered = False
    while boxes.open_count:
        if boxes.open_count > (_MOST_OPEN_BOXES if len(holes) <= _MOST_HOLES_TO_SPLIT else 1):
            return
        for effort in boxes.step():
            yield Step(search.evaluations_for(effort / OPERATION))
        if boxes.points.size and not boxes.are_points_runs:
            return
        for point in boxes.points.low[points_tried:].tolist():
            points_tried += 1
            values = anything | {hole.name: hole.type(x) for hole, x in zip(holes, point, strict=True)}
            failure = next(failures(program, values), None)
            if failure:
                failing.add(failure.site)
            has_offered |= not failure
            yield Step(search.evaluations_for(program.size), None if failure else Candidate(values, 0.0))
    if not has_offered:
        failing |= boxes.enclosure.blamed
        sites = dict.fromkeys(check.site for check in checks)
        involved = tuple(site for site in sites if site in failing)
        raise Refuted(Refutation(f"bounds on {boxes_in_words(boxes.boxes_tried)} of hole values", involved))
