"""Covers a program's inputs with boxes that the bounds close, by whichever tactic gets there first."""

from collections.abc import Callable, Generator
from typing import NamedTuple

from ....ir.program import Assignment
from ....trusted.bounds.enclosure import Boxes, Enclosure, Outcome, Tactic
from ....trusted.bounds.subdivision import Subdivision
from ....trusted.bounds.tape import Tape
from ...core.effort import Effort
from .race import FIRST_TACTIC, Contender, race, stronger_tactics

# Trying the widest boxes first closes most of the volume, and diving follows a thin violation all the way down.
_SHARE_FOR_DIVING = 0.25
_MOST_OPEN_ENDS = 4_000_000  # A tactic drops out when its open boxes take this many numbers.
_COST_OF_A_STRONGER_TACTIC = 2.0  # This is a guess, as a multiple of what the whole box cost the weaker one.
_SETTING_UP: Effort = 5e-4


class Cover(NamedTuple):
    """The finished subdivision, whose points have all passed their inspection."""

    subdivision: Subdivision


# An inspection gets each batch, and may end the race with a failing input. It also says what effort it took.
Inspection = Callable[[Subdivision, Boxes, Outcome], tuple[Assignment | None, Effort]]


class Covering:
    """A race between tactics, each of which splits the inputs in its own way.

    It starts with the cheapest tactic, and adds a stronger one wherever the whole box shows a loss of precision.
    """

    def __init__(self, inspect: Inspection, jobs: int) -> None:
        self.inspect = inspect
        self.jobs = jobs
        self.subdivisions: list[Subdivision] = []
        self._contenders: list[Contender[Cover | Assignment]] = []
        self._entered: set[tuple[Tape, Tactic]] = set()

    def enter(self, tape: Tape, tactic: Tactic = FIRST_TACTIC, delay: Effort = 0.0) -> None:
        if (tape, tactic) not in self._entered:
            self._entered.add((tape, tactic))
            self._contenders.append(_Splitter(self, tape, tactic, delay))

    def run(self) -> Generator[Effort, None, Cover | Assignment | None]:
        return race(self._contenders)

    @property
    def best(self) -> Subdivision:
        """The subdivision that has closed the most. The race must have begun."""
        return max(self.subdivisions, key=lambda each: each.share_closed)


class _Splitter(Contender[Cover | Assignment]):
    def __init__(self, covering: Covering, tape: Tape, tactic: Tactic, delay: Effort) -> None:
        super().__init__(delay)
        self._covering = covering
        self._tape = tape
        self._tactic = tactic

    def run(self) -> Generator[Effort, None, Cover | Assignment | None]:
        covering, enclosure = self._covering, Enclosure(self._tape, self._tactic, self._covering.jobs)
        boxes = Subdivision(enclosure)
        covering.subdivisions.append(boxes)
        yield _SETTING_UP
        diving = 0.0
        while boxes.open_count:
            dives, before = diving < _SHARE_FOR_DIVING * self.effort and boxes.open_count > 64, self.effort
            batch, outcome = yield from boxes.step(dives)
            failing, effort = covering.inspect(boxes, batch, outcome)
            if failing is not None:
                return failing
            if boxes.boxes_tried == 1 and not outcome.is_closed.all():
                for tactic in stronger_tactics(enclosure):
                    covering.enter(self._tape, tactic, _COST_OF_A_STRONGER_TACTIC * enclosure.effort)
            # A point says nothing about the noise that the box leaves out.
            if (boxes.points.size and self._tape.noise) or boxes.open_count * batch.low.shape[1] > _MOST_OPEN_ENDS:
                return None
            yield effort
            if dives:
                diving += self.effort - before
            else:
                self.headway = boxes.share_closed + (1 - boxes.share_closed) * float(outcome.progress.mean()) / 100
        return Cover(boxes)
