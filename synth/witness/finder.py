"""Notices when concrete counterexamples have stopped paying, and then looks for a witness."""

from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING

from ...frontend.problem import Harness
from ...ir.evaluate import failures
from ...ir.program import Assignment
from ..core.context import Context
from .failures import Failure, fails_at

if TYPE_CHECKING:
    from ...trusted.witnesses import Witness
    from .proposer import Proposer

# A witness is a flat copy of the harness, so a larger one would cost more to solve than it could save.
_LARGEST_HARNESS = 20_000
_MOST_INPUTS = 256

_REMEMBERED = 8  # A term must fit so many candidates. With fewer, more terms would fit by chance.
_STALLED = 2  # The loop has stalled when so many counterexamples in a row spare the candidates before them.

# Enumeration gets this many operations for each stalled round, which is a fraction of what the round has cost.
_OPERATIONS_PER_ROUND = 60_000


class WitnessFinder:
    """Watches the counterexamples of one harness. While the loop converges, it costs three runs of it a round."""

    def __init__(self, harness: Harness, context: Context, is_eager: bool) -> None:
        """An eager finder does not wait for a stall. That suits assumptions whose border moves with the holes."""
        self._harness = harness
        self._context = context
        self._is_eager = is_eager
        self._suits = 0 < len(harness.inputs) < len(harness.program.unknowns) and harness.loop is None
        self._suits &= harness.program.size <= _LARGEST_HARNESS and len(harness.inputs) <= _MOST_INPUTS
        self._recent: deque[Failure] = deque(maxlen=_REMEMBERED)
        self._stalled_rounds = 0
        self._wait, self._rounds_waited = 1, 0  # The wait doubles after each search that finds nothing.

    def note(self, holes: Assignment, inputs: Assignment) -> "Witness | None":
        """Takes a candidate and an input on which it fails. Returns a new witness, if one is due and is found."""
        program = self._harness.program
        failure = next(failures(program, {**holes, **inputs}), None) if self._suits else None
        if failure is None:
            return None
        earlier = list(self._recent)[-_STALLED:]
        is_narrow = earlier and not any(fails_at(program, {**each.holes, **inputs}, failure.site) for each in earlier)
        self._stalled_rounds = self._stalled_rounds + 1 if is_narrow else 0
        self._recent.append(Failure(holes, inputs, failure.site))
        self._rounds_waited += 1
        is_stalled = self._stalled_rounds >= _STALLED
        if self._rounds_waited < self._wait or not (is_stalled or self._is_eager):
            return None
        alike = [each for each in self._recent if each.site == failure.site]
        witness = self._proposer.best(alike, _OPERATIONS_PER_ROUND * self._stalled_rounds if is_stalled else 0)
        self._wait, self._rounds_waited = (1 if witness else 2 * self._wait), 0
        return witness

    @cached_property
    def _proposer(self) -> "Proposer":
        from .proposer import Proposer  # Most runs never stall, and need not import it.

        return Proposer(self._harness, self._context, self._is_eager)
