"""The inputs that the synthesizer must fit, for one harness."""

import math
from collections.abc import Iterable
from itertools import chain, islice
from typing import TYPE_CHECKING

from ...frontend.problem import Harness
from ...ir.evaluate import passes
from ...ir.ops import Sort
from ...ir.program import Assignment, Program, Unknown
from ...ir.source import SketchError, Span
from ...trusted.guarantee import searched_range
from ...trusted.verdicts import Counterexample
from ..core.context import Context
from ..core.effort import OPERATION, Effort
from ..core.search import Refuted, Search
from ..core.task import Scenario, Task
from ..engines.registry import DEFAULT_STRATEGY
from ..engines.strategy import Budget, parse_strategy
from ..witness.finder import WitnessFinder
from .admission import admission
from .inputs import count_inputs, every_input, middle_of, random_inputs, smallest_of
from .vacuity import Nonvacuity, box, leading_assumptions, used_unknowns

if TYPE_CHECKING:
    from ...trusted.witnesses import Witness

_FIRST_FOR_REALS = 4  # More first scenarios save rounds, and slow the first search.
_DRAWS = 60  # If so many random inputs all break the assumptions, the engines search for one that meets them.
_EVALUATIONS_FOR_AN_INPUT = 1_000_000

# The checker replays inputs for about this long. More would catch a rarer fault of ours, and delay every answer.
_EFFORT_OF_REPLAYS: Effort = 0.225
_FEWEST_REPLAYS, _MOST_REPLAYS = 6, 1_024
_OPERATIONS_PER_REPLAY, _OPERATIONS_PER_INPUT = 500, 50

_LEAST_GROWTH = 1.5  # A horizon grows by at least this factor, so that it does not grow often.


class Scenarios:
    """The inputs and the witnesses that have been learnt for one harness."""

    def __init__(self, harness: Harness, context: Context, inputs: list[Assignment] | None = None) -> None:
        self._context = context
        self._longer: dict[int, Scenarios] = {}
        self._adopt(harness)
        self.inputs = self._first() if inputs is None else inputs
        self.witnesses: list[Witness] = []
        self.nonvacuity: Nonvacuity | None = None
        if self._depends_on_holes and self.inputs:
            self.nonvacuity = Nonvacuity.of(harness, self.admission, self._most_central(), context.deadline)
        self._pending = [self.nonvacuity.program] if self.nonvacuity else []  # These programs have no inputs.
        self._finder = WitnessFinder(
            harness, context, is_eager=self._depends_on_holes and not harness.program.is_discrete
        )
        self.longest_streak = 0  # A candidate has passed at most this many fresh inputs, and then failed one.

    def _adopt(self, harness: Harness) -> None:
        self.harness = harness
        self.admission = admission(harness, self._context.deadline)
        self._taken = 0
        self._names = [each.name for each in harness.inputs]
        self._used = used_unknowns(self.admission)
        self._depends_on_holes = not self._used.issubset(self._names)
        self._leading: Program | None = None

    def box(self, holes: Assignment) -> tuple[Unknown, ...]:
        """Returns the inputs, with the ranges that the assumptions give them once these holes are put in."""
        harness, deadline = self.harness, self._context.deadline
        if not self._depends_on_holes or all(each.sort is not Sort.REAL for each in harness.inputs):
            return harness.inputs
        self._leading = self._leading or leading_assumptions(harness, deadline)
        return tuple(box(self._leading.fix(holes), deadline))

    def for_horizon(self, rounds: int) -> "Scenarios":
        """Returns an empty set of scenarios for a longer run of the endless loop. It is kept, and so is its kernel."""
        if rounds not in self._longer:
            self._longer[rounds] = Scenarios(self.harness.with_horizon(rounds), self._context, [])
        return self._longer[rounds]

    def learn(self, holes: Assignment, counterexample: Counterexample) -> int:
        """Adds the inputs that broke these holes, on a longer horizon if need be. Returns how many are new."""
        if witness := self._finder.note(holes, counterexample.inputs[0]):
            self.witnesses.append(witness)
            self._pending.append(witness.scenario(self._context.deadline))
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
        scenarios += [Scenario(program, {}) for program in self._pending]
        self._taken, self._pending = len(self.inputs), []
        return scenarios

    def add(self, inputs: Iterable[Assignment]) -> int:
        """Adds inputs, and returns how many of them are new."""
        before = len(self.inputs)
        for given in inputs:
            each = _fitted(given, self.harness)
            # A scenario outside the ranges could refute holes that are right.
            if each not in self.inputs and all(own.admits(each[own.name]) for own in self.harness.inputs):
                self.inputs.append(each)
        return len(self.inputs) - before

    def to_replay(self, holes: Assignment) -> list[Assignment]:
        """Returns the admitted inputs for the checker: the scenarios, and then all others or a sample of them."""
        inputs = self.box(holes)
        operations = self.harness.program.size + _OPERATIONS_PER_INPUT * len(inputs) + _OPERATIONS_PER_REPLAY
        count = min(max(int(_EFFORT_OF_REPLAYS / OPERATION / operations), _FEWEST_REPLAYS), _MOST_REPLAYS)
        sample = islice(random_inputs(inputs, self._context.random), count // 4 + 2)
        more = every_input(inputs) if count_inputs(inputs) <= count else sample
        admits = self.admission.fix(holes)
        admitted = [{**self.inputs[0], **self.nonvacuity.input_in(holes)}] if self.nonvacuity else []
        distinct = {tuple(each[name] for name in self._names): each for each in (*self.inputs, *admitted, *more)}
        return [each for each in distinct.values() if passes(admits, each)]

    def _first(self) -> list[Assignment]:
        """Returns a few diverse inputs. Assumptions that none meets would let every program pass, and are an error."""
        harness = self.harness
        has_box = any(each.sort is Sort.REAL and each.high - each.low < 1e300 for each in harness.inputs)
        wanted = _FIRST_FOR_REALS if has_box else 1
        # A discrete sketch starts from the smallest input, for the reason that its counterexamples are shrunk.
        smallest = [{each.name: smallest_of(each) for each in self.admission.unknowns}] * harness.program.is_discrete
        draws = chain(smallest, islice(random_inputs(self.admission.unknowns, self._context.random), _DRAWS))
        found: list[Assignment] = list(islice((each for each in draws if passes(self.admission, each)), wanted))
        return [{name: each[name] for name in self._names} for each in found or [self._search_for_one()]]

    def _most_central(self) -> Assignment:
        """Returns an input that some holes admit: the middle one if it can, as narrow assumptions tend to keep that."""
        middle = {each.name: middle_of(each) for each in self.harness.inputs}
        admits = self.admission.fix(middle)
        holes = islice(random_inputs(admits.unknowns, self._context.random), _DRAWS)
        return middle if any(passes(admits, each) for each in holes) else self.inputs[0]

    def _search_for_one(self) -> Assignment:
        admits = self.admission
        span = self._first_assumption()
        ranges = [searched_range(each) for each in admits.unknowns]
        unused = [each for each in ranges if each.name not in self._used]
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
