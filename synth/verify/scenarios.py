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
from ...trusted.verdicts import Counterexample
from ..core.context import Context
from ..core.effort import OPERATION, Effort
from ..core.search import Refuted, Search
from ..core.task import Scenario, Task
from ..engines.registry import DEFAULT_STRATEGY
from ..engines.strategy import Budget, parse_strategy
from .admission import admission
from .inputs import count_inputs, every_input, middle_of, random_inputs

_FIRST_FOR_REALS = 4  # More first scenarios save rounds, and slow the first search.
_DRAWS = 60  # If so many random inputs all break the assumptions, the engines search for one that meets them.
_EVALUATIONS_FOR_AN_INPUT = 1_000_000

# The checker replays inputs for about this long. More would catch a rarer fault of ours, and delay every answer.
_EFFORT_OF_REPLAYS: Effort = 0.225
_FEWEST_REPLAYS, _MOST_REPLAYS = 6, 1_024
_OPERATIONS_PER_REPLAY, _OPERATIONS_PER_INPUT = 500, 50

_LEAST_GROWTH = 1.5  # A horizon grows by at least this factor, so that it does not grow often.


class Scenarios:
    def __init__(self, harness: Harness, context: Context, inputs: list[Assignment] | None = None) -> None:
        self._context = context
        self._longer: dict[int, Scenarios] = {}
        self._adopt(harness)
        self.inputs = self._first() if inputs is None else inputs
        self.longest_streak = 0  # A candidate has passed at most this many fresh inputs, and then failed one.

    def _adopt(self, harness: Harness) -> None:
        self.harness = harness
        self.admission = admission(harness, self._context.deadline)
        self._taken = 0
        self._names = [each.name for each in harness.inputs]
        self._used = {index for block in self.admission.blocks for node in block.nodes for index in node.operands}
        self._used |= {check.value for block in self.admission.blocks for check in block.checks}
        self.depends_on_holes = min(self._used, default=math.inf) < len(harness.program.unknowns) - len(harness.inputs)

    def for_horizon(self, rounds: int) -> "Scenarios":
        """Returns an empty set of scenarios for a longer run of the endless loop. It is kept, and so is its kernel."""
        if rounds not in self._longer:
            self._longer[rounds] = Scenarios(self.harness.with_horizon(rounds), self._context, [])
        return self._longer[rounds]

    def learn(self, counterexample: Counterexample) -> int:
        """Adds its inputs, after lengthening the horizon if need be. Returns how many scenarios are new."""
        horizon, needed = self.harness.horizon or 0, counterexample.horizon or 0
        if needed <= horizon:
            return self.add(counterexample.inputs)
        self._adopt(self.harness.with_horizon(max(needed, math.ceil(_LEAST_GROWTH * horizon))))
        earlier, self.inputs = self.inputs, []
        self.add(earlier)
        return max(self.add(counterexample.inputs), 1)

    def breaks(self, holes: Assignment, counterexample: Counterexample) -> bool:
        """Returns whether these holes fail on it too."""
        is_longer = (counterexample.horizon or 0) > (self.harness.horizon or 0)
        harness = self.harness.with_horizon(counterexample.horizon or 0) if is_longer else self.harness
        return not all(passes(harness.program, {**holes, **_fitted(each, harness)}) for each in counterexample.inputs)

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
        for given in inputs:
            if (each := _fitted(given, self.harness)) not in self.inputs:
                self.inputs.append(each)
        return len(self.inputs) - before

    def to_replay(self, holes: Assignment) -> list[Assignment]:
        """Returns the admitted inputs for the checker: the scenarios, and then all others or a sample of them."""
        inputs = self.harness.inputs
        operations = self.harness.program.size + _OPERATIONS_PER_INPUT * len(inputs) + _OPERATIONS_PER_REPLAY
        count = min(max(int(_EFFORT_OF_REPLAYS / OPERATION / operations), _FEWEST_REPLAYS), _MOST_REPLAYS)
        sample = islice(random_inputs(inputs, self._context.random), count // 4 + 2)
        more = every_input(inputs) if count_inputs(inputs) <= count else sample
        admits = self.admission.fix(holes)
        distinct = {tuple(each[name] for name in self._names): each for each in (*self.inputs, *more)}
        return [each for each in distinct.values() if passes(admits, each)]

    def _first(self) -> list[Assignment]:
        """Returns a few diverse inputs. Assumptions that none meets would let every program pass, and are an error."""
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
            for step in Budget(parse_strategy(DEFAULT_STRATEGY), _EVALUATIONS_FOR_AN_INPUT).run(search):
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


def _fitted(inputs: Assignment, harness: Harness) -> Assignment:
    """Cuts an input of an endless loop to this horizon, or lets it go on with the middle value of each draw."""
    if harness.loop is None:
        return inputs
    return {each.name: inputs[each.name] if each.name in inputs else middle_of(each) for each in harness.inputs}
