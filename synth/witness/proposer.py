"""Gathers the witnesses that both methods propose, and picks one that rules out more than a concrete input does."""

from collections.abc import Iterator, Sequence

from ...frontend.problem import Harness
from ...ir.graph import Node
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment, Site
from ...trusted.witnesses import Witness
from ..core.context import Context
from .enumeration import by_enumeration
from .failures import Failure, fails_at
from .substitution import substitutions
from .symbolic import Symbolic

# A witness is judged on the candidates, and on neighbours whose real holes have moved by up to this share of their
# ranges. Of all those, it must break this share more than the concrete counterexample does.
_NEIGHBOURS, _REACH = 8, 0.1
_LEAST_GAIN = 1 / 3


class Proposer:
    def __init__(self, harness: Harness, context: Context, is_eager: bool) -> None:
        """An eager proposer also takes a witness that is only as good as the concrete counterexample."""
        self._harness = harness
        self._context = context
        self._is_eager = is_eager
        self._symbolic = Symbolic(harness, context.deadline)
        self._found: set[str] = set()

    def best(self, failures: Sequence[Failure], operations: int) -> Witness | None:
        """Takes failures of one check, the latest last, and the effort that the enumeration may spend."""
        latest = failures[-1]
        samples = [*(each.holes for each in failures), *self._neighbours(latest.holes)]
        concrete = sum(self._breaks(each, latest.inputs, latest.site) for each in samples)
        best, most = None, concrete + (-1 if self._is_eager else _LEAST_GAIN * len(samples))
        for witness in self._proposals(failures, operations):
            self._context.deadline.check()
            inputs = witness.inputs_for(latest.holes)
            if witness.text not in self._found and self._breaks(latest.holes, inputs, latest.site):
                broken = sum(self._breaks(each, witness.inputs_for(each), latest.site) for each in samples)
                if broken > most:
                    best, most = witness, broken
                if most == len(samples):
                    break
        self._found |= {best.text} if best else set()
        return best

    def _proposals(self, failures: Sequence[Failure], operations: int) -> Iterator[Witness]:
        symbolic, latest = self._symbolic, failures[-1]
        choices = substitutions(symbolic, self._tidied(latest), latest.site)
        moving = [terms for terms in choices if any(isinstance(term, Node) for term in terms.values())]
        yield from sorted(map(symbolic.witness, moving), key=lambda each: len(each.block.nodes))
        runs = [{**each.holes, **each.inputs} for each in failures]
        if operations and (witness := by_enumeration(symbolic, runs, operations)):
            yield witness

    def _tidied(self, failure: Failure) -> dict[str, Scalar]:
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
        reals, random = [each for each in self._symbolic.holes.values() if each.sort is Sort.REAL], self._context.random
        for _ in range(_NEIGHBOURS if reals else 0):
            moved = {
                each: holes[each.name] + random.uniform(-_REACH, _REACH) * (each.high - each.low) for each in reals
            }
            yield {**holes, **{each.name: float(min(max(value, each.low), each.high)) for each, value in moved.items()}}

    def _breaks(self, holes: Assignment, inputs: Assignment | None, site: Site) -> bool:
        return inputs is not None and fails_at(self._harness.program, {**holes, **inputs}, site)
