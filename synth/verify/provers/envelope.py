"""Finds the proved range of each signal at each step, for the report to draw."""

from typing import NamedTuple

from ....ir.deadline import Deadline
from ....ir.program import Kind, Program, Site
from ....trusted.bounds.obligations import proof
from ....trusted.bounds.subdivision import Subdivision
from ....trusted.bounds.sweep import Sweep
from ...core.effort import Effort
from .covering import Covering


class Band(NamedTuple):
    """No run that meets the assumptions gives the signal a value outside [low, high] at this step."""

    site: Site  # Its text is the name of the signal.
    step: int | None
    low: float
    high: float


def envelope(program: Program, deadline: Deadline, effort: Effort = 3.0) -> list[Band] | None:
    """Proves a program again, and returns the bounds of that proof in the order of the observations.

    The program must have been unrolled with `observe`, and have its holes fixed. The result is None if the proof does
    not close within the effort. An observation that no run reaches is left out.
    """
    tape = proof(program, deadline, observed=Kind.SIGNAL)
    covering = Covering(lambda *_: (None, 0.0), jobs=1)
    covering.enter(tape)
    work = covering.run()
    try:
        while effort > 0:
            effort -= next(work)
    except StopIteration as end:
        finished: Subdivision | Sweep | None = end.value
        if finished is None or (isinstance(finished, Subdivision) and finished.points.size):
            return None
        ranges = zip(tape.observations, *(ends.tolist() for ends in finished.enclosure.envelope), strict=True)
        return [Band(site, step, low, high) for (site, step), low, high in ranges if low <= high]
    return None
