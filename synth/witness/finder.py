"""Notices when concrete counterexamples have stopped paying, and then looks for a witness."""

from collections import deque
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from ...frontend.problem import Harness
from ...ir.evaluate import failures
from ...ir.graph import Node
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment, Site
from ...trusted.witnesses import Witness
from ..core.context import Context
from .enumeration import by_enumeration
from .substitution import substitutions
from .symbolic import Symbolic

# A witness is a flat copy of the harness, so a larger one would cost more to solve than it could save.
_LARGEST_HARNESS = 20_000
_MOST_INPUTS = 256

_REMEMBERED = 8  # A term must fit so many candidates. With fewer, more terms would fit by chance.
_STALLED = 2  # The loop has stalled when so many counterexamples in a row spare the candidates before them.

# Enumeration gets this many operations for each stalled round, which is a fraction of what the round has cost.
_OPERATIONS_PER_ROUND = 60_000

# A witness is judged on the candidates, and on neighbours whose real holes have moved by up to this share of their
# ranges. Of all those, it must break this share more than the concrete counterexample does.
_NEIGHBOURS, _REACH = 8, 0.1
_LEAST_GAIN = 1 / 3


class _Failure(NamedTuple):
    holes: Assignment
    inputs: Assignment
    site: Site


class WitnessFinder:
    """Watches the counterexamples of one harness. On a loop that converges, it costs two runs of it a round."""

    def __init__(self, harness: Harness, context: Context, is_eager: bool) -> None:
        """An eager finder does not wait for a stall. That suits assumptions whose border moves with the holes."""
        self._harness = harness
        self._context = context
        self._is_eager = is_eager
        self._holes = harness.program.unknowns[: -len(harness.inputs)]
        self._suits = bool(self._holes) and harness.loop is None
        self._suits &= harness.program.size <= _LARGEST_HARNESS and len(harness.inputs) <= _MOST_INPUTS
        self._recent: deque[_Failure] = deque(maxlen=_REMEMBERED)
        self._stalled_rounds = 0
        self._wait, self._rounds_waited = 1, 0
        self._found: set[str] = set()

    def note(self, holes: Assignment, inputs: Assignment) -> Witness | None:
        """Takes a candidate and an input on which it fails. Returns a new witness, if one is due and is found."""
        failure = next(failures(self._harness.program, {**holes, **inputs}), None) if self._suits else None
        if failure is None:
            return None
        earlier = list(self._recent)[-_STALLED:]
        is_narrow = bool(earlier) and not any(self._breaks(each.holes, inputs, failure.site) for each in earlier)
        self._stalled_rounds = self._stalled_rounds + 1 if is_narrow else 0
        self._recent.append(_Failure(holes, inputs, failure.site))
        self._rounds_waited += 1
        if self._rounds_waited < self._wait or not (self._is_eager or self._stalled_rounds >= _STALLED):
            return None
        witness = self._best(self._recent[-1])
        self._wait, self._rounds_waited = (1 if witness else 2 * self._wait), 0
        return witness

    @cached_property
    def _symbolic(self) -> Symbolic:
        return Symbolic(self._harness, self._context.deadline)

    def _best(self, latest: _Failure) -> Witness | None:
        """Returns the first proposal that breaks every sample, or else the one that breaks most, if it pays."""
        samples = [*(each.holes for each in self._recent if each.site == latest.site), *self._neighbours(latest.holes)]
        concrete = sum(self._breaks(each, latest.inputs, latest.site) for each in samples)
        best, most = None, concrete + (-1 if self._is_eager else _LEAST_GAIN * len(samples))
        for witness in self._proposals(latest):
            self._context.deadline.check()
            if witness.text not in self._found and self._breaks(
                latest.holes, witness.inputs_for(latest.holes), latest.site
            ):
                broken = sum(self._breaks(each, witness.inputs_for(each), latest.site) for each in samples)
                if broken > most:
                    best, most = witness, broken
                if most == len(samples):
                    break
        self._found |= {best.text} if best else set()
        return best

    def _proposals(self, latest: _Failure) -> Iterator[Witness]:
        symbolic, values = self._symbolic, self._tidied(latest)
        choices = list(substitutions(symbolic, values, latest.site))
        moving = [terms for terms in choices if any(isinstance(term, Node) for term in terms.values())]
        yield from sorted(map(symbolic.witness, moving), key=lambda each: len(each.block.nodes))
        if choices and self._stalled_rounds >= _STALLED and any(node.sort is not Sort.REAL for node in symbolic.inputs):
            runs = [{**each.holes, **each.inputs} for each in self._recent if each.site == latest.site]
            if witness := by_enumeration(symbolic, runs, choices[0], _OPERATIONS_PER_ROUND * self._stalled_rounds):
                yield witness

    def _tidied(self, failure: _Failure) -> dict[str, Scalar]:
        """Makes each real input zero, or else positive, where the run still fails. That gives plainer terms."""
        values = {**failure.holes, **failure.inputs}
        for each in self._harness.inputs:
            plainer = (0.0, abs(values[each.name])) if each.sort is Sort.REAL else ()
            for value in filter(each.admits, plainer):
                if self._breaks(values, {each.name: value}, failure.site):
                    values[each.name] = value
                    break
        return values

    def _neighbours(self, holes: Assignment) -> Iterator[Assignment]:
        reals, random = [each for each in self._holes if each.sort is Sort.REAL], self._context.random
        for _ in range(_NEIGHBOURS if reals else 0):
            moved = {
                each: holes[each.name] + random.uniform(-_REACH, _REACH) * (each.high - each.low) for each in reals
            }
            yield {**holes, **{each.name: float(min(max(value, each.low), each.high)) for each, value in moved.items()}}

    def _breaks(self, holes: Assignment, inputs: Assignment | None, site: Site) -> bool:
        if inputs is None:
            return False
        return any(each.site == site for each in failures(self._harness.program, {**holes, **inputs}))
