"""The inputs that the synthesizer must fit, for one harness."""

import math
from collections.abc import Iterable
from itertools import islice

from ...frontend.problem import Harness
from ...ir.evaluate import passes
from ...ir.ops import Sort
from ...ir.program import Assignment
from ...ir.source import SketchError, Span
from ...trusted.guarantee import searched_range
from ..core.context import Context
from ..core.search import Refuted, Search
from ..core.task import Scenario, Task
from ..engines.registry import DEFAULT_STRATEGY
from ..engines.strategy import Budget, parse_strategy
from .inputs import admission, count_inputs, every_input, random_inputs

_FIRST_FOR_REALS = 4
_DRAWS = 60
_SEARCH_FOR_AN_INPUT = 1_000_000  # evaluations
_REPLAYED_NODES = 1_500_000  # the checker's work
_FEWEST_REPLAYS, _MOST_REPLAYS = 6, 1_024


class Scenarios:
    def __init__(self, harness: Harness, context: Context) -> None:
        self.harness = harness
        self.admission = admission(harness, context.deadline)
        self._context = context
        self._taken = 0
        self._names = [each.name for each in harness.inputs]
        self._used = {index for block in self.admission.blocks for node in block.nodes for index in node.operands}
        self._used |= {check.value for block in self.admission.blocks for check in block.checks}
        self.depends_on_holes = min(self._used, default=math.inf) < len(harness.program.unknowns) - len(harness.inputs)
        self.inputs = self._first()

    def take_new(self) -> list[Scenario]:
        """Returns the scenarios that were added since the last call."""
        scenarios = [Scenario(self.harness.program, each) for each in self.inputs[self._taken :]]
        if self.depends_on_holes and not self._taken:
            # Holes may narrow the assumptions, but not so far that no input meets them.
            scenarios.append(Scenario(self.admission, self.inputs[0]))
        self._taken = len(self.inputs)
        return scenarios

    def add(self, inputs: Iterable[Assignment]) -> int:
        """Returns how many of them are new."""
        before = len(self.inputs)
        for each in inputs:
            if each not in self.inputs:
                self.inputs.append(each)
        return len(self.inputs) - before

    def to_replay(self, holes: Assignment) -> list[Assignment]:
        """The scenarios, and then all inputs if they are few, or else a sample; of those, the admitted ones."""
        inputs = self.harness.inputs
        nodes_per_replay = self.harness.program.size + 50 * len(inputs) + 500
        count = min(max(_REPLAYED_NODES // nodes_per_replay, _FEWEST_REPLAYS), _MOST_REPLAYS)
        sample = islice(random_inputs(inputs, self._context.random), count // 4 + 2)
        more = every_input(inputs) if count_inputs(inputs) <= count else sample
        admits = self.admission.fix(holes)
        distinct = {tuple(each[name] for name in self._names): each for each in (*self.inputs, *more)}
        return [each for each in distinct.values() if passes(admits, each)]

    def _first(self) -> list[Assignment]:
        """A few diverse ones. Assumptions that no input meets would make every program pass, and so are an error."""
        harness = self.harness
        has_box = any(each.sort is Sort.REAL and each.high - each.low < 1e300 for each in harness.inputs)
        wanted = _FIRST_FOR_REALS if has_box else 1
        draws = islice(random_inputs(self.admission.unknowns, self._context.random), _DRAWS)
        found: list[Assignment] = list(islice((each for each in draws if passes(self.admission, each)), wanted))
        return [{name: each[name] for name in self._names} for each in found or [self._search_for_one()]]

    def _search_for_one(self) -> Assignment:
        admits = self.admission
        span = self._first_assumption()
        ranges = [searched_range(each) for each in admits.unknowns]
        unused = [each for index, each in enumerate(ranges) if index not in self._used]
        others = {each.name: float(each.low) for each in unused if each.sort is Sort.REAL}
        search = Search(Task.of(admits.within(ranges).fix(others)), self._context)
        try:
            for step in Budget(parse_strategy(DEFAULT_STRATEGY), _SEARCH_FOR_AN_INPUT).run(search):
                if step.candidate and passes(admits, found := {**others, **step.candidate.values}):
                    return found
        except Refuted:
            if ranges == list(admits.unknowns):
                has_integers = any(each.sort is Sort.INT for each in self.harness.inputs)
                hint = "an integer input is never negative, and has --bnd-inbits bits" if has_integers else None
                raise SketchError(f"no input meets the assumptions of `{self.harness.name}`", span, hint) from None
        message = f"found no input that meets the assumptions of `{self.harness.name}`"
        raise SketchError(message, span, "give each input a range")

    def _first_assumption(self) -> Span:
        return next(check.site.span for block in self.admission.blocks for check in block.checks)
