"""The claim that fixed hole values make one harness pass on all its inputs, and the tests that it has survived."""

from collections.abc import Generator, Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from ...ir.evaluate import passes
from ...ir.graph import cone
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment, Program, Unknown, single_block, terms_of
from ...trusted.guarantee import is_unbounded
from ...trusted.verdicts import Counterexample, Finding, Proved
from ..core.context import Context
from ..core.effort import Effort
from ..core.encoding import Unrolled
from ..core.search import Search
from ..core.task import Ceiling, Task, under_ceilings
from .inputs import random_inputs
from .scenarios import Scenarios

# The simplified program is translated to Python for each candidate, so it pays only below this share of the size.
_WORTH_SWITCHING = 0.2


class Headway(NamedTuple):
    """A prover announces each slice of its work with this, before it does the work."""

    effort: Effort
    share_proved: float = 0.0


Attempt = Generator[Headway, None, Finding]


class Claim:
    """Falsifiers and provers all work on this. The unknowns of its `program` are the inputs."""

    def __init__(
        self,
        scenarios: Scenarios,
        holes: Assignment,
        context: Context,
        jobs: int = 1,
        ceilings: tuple[Ceiling, ...] = (),
    ) -> None:
        self.scenarios = scenarios
        self.jobs = jobs  # A prover may use this many cores.
        self.ceilings = ceilings
        self.harness = under_ceilings(scenarios.harness, ceilings)
        self.holes = holes
        self.inputs = scenarios.box(holes)
        self.reals = [each for each in self.inputs if each.sort is Sort.REAL]
        self.program = self.harness.program.fix(holes).within(self.inputs)
        self.admission = scenarios.admission.fix(holes).within(self.inputs)
        self.search = Search(Task.of(self.program), context)
        # A sketch that has needed many counterexamples, such as a table, will need many more.
        self.counterexamples_wanted = 1 + len(scenarios.inputs) // 5
        self.inputs_tried = len(scenarios.inputs)
        self.fresh_inputs = 0
        self.longest_run = self.harness.horizon
        self.weakest: tuple[Assignment, ...] = ()  # These are the inputs with the least margin that are known.
        self.random_inputs = random_inputs(self.inputs, context.random)
        self._seen = set(map(self._key, scenarios.inputs))

    @property
    def unbounded(self) -> list[Unknown]:
        """The real inputs that no assumption gives a range."""
        return [each for each in self.reals if is_unbounded(each)]

    @cached_property
    def unrolled(self) -> Unrolled:
        """The program as one flat graph, simplified for these holes."""
        return Unrolled.of(self.search)

    @cached_property
    def simplified(self) -> Program:
        return single_block(self.inputs, self.unrolled.unknowns, self.unrolled.flat.checks)

    @property
    def fastest(self) -> Program:
        """The program to run many inputs on. That is the simplified one, if a prover has built it and it is small."""
        is_at_hand = "simplified" in vars(self) and self.program.is_discrete
        return (
            self.simplified
            if is_at_hand and self.simplified.size < _WORTH_SWITCHING * self.program.size
            else self.program
        )

    @cached_property
    def relevant(self) -> list[Unknown]:
        """The inputs that some check of the flat graph depends on."""
        used = set(cone(terms_of(self.unrolled.flat.checks)))
        return [each for each in self.inputs if self.unrolled.unknowns[each.name] in used]

    @cached_property
    def any_input(self) -> Assignment:
        """Arbitrary values, with which a prover fills in the inputs that do not matter."""
        return next(self.random_inputs)

    def for_horizon(self, rounds: int) -> "Claim":
        """Returns the same claim about this many rounds of the endless loop."""
        return Claim(self.scenarios.for_horizon(rounds), self.holes, self.search.context, self.jobs, self.ceilings)

    def proved(self, method: str) -> Proved:
        """Returns the verdict of a prover that has covered the whole range of every input."""
        return Proved(method, self.inputs)

    def unseen(self, inputs: Iterator[Assignment], draws: int) -> Iterator[Assignment]:
        """Draws so many inputs, and leaves out those that the holes were fitted to or were tested on."""
        for each in islice(inputs, draws):
            if (key := self._key(each)) not in self._seen:
                self._seen.add(key)
                yield each

    def test(
        self, inputs: Iterable[Assignment], wanted: int = 1, program: Program | None = None
    ) -> Counterexample | None:
        """Runs the inputs exactly, until `wanted` of them have failed. `program` may be a faster equivalent."""
        failing: list[Assignment] = []
        for each in inputs:
            self.search.deadline.check()
            self.inputs_tried += passes(self.admission, each)
            if not passes(program or self.fastest, each):
                failing.append(each)
                if len(failing) == wanted:
                    break
        return Counterexample(tuple(failing)) if failing else None

    def _key(self, inputs: Assignment) -> tuple[Scalar, ...]:
        return tuple([inputs[each.name] for each in self.inputs])
