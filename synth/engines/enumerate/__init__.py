"""Bottom-up enumeration of the terms that an expression generator can make."""

import itertools
from collections.abc import Iterator

from ....backends.sat.solver import QUICK, NoModel
from ....ir.program import Program
from ....ir.records import dataclass
from ...core.encoding import Encoding
from ...core.pool import Candidate
from ...core.search import Search, Step
from ...core.task import Scenario, Task
from .goal import Examples, Goal
from .terms import Completion, TermBank

_LARGEST_PROGRAM = 20_000  # A program of more nodes is seldom a single expression, and is slow to find that out.
_OPERATIONS_TO_ENCODE = 30  # This is the cost of each node, when SAT completes a candidate.


@dataclass(frozen=True)
class Enumerate:
    """Builds a generator's terms from the smallest up, and drops those that behave like an earlier one."""

    size: int = 17  # This is the size of the largest term.
    terms: int = 3_000_000  # At most so many are tried.

    def run(self, search: Search) -> Iterator[Step]:
        task = search.task
        if len(task.harnesses) != 1 or task.harnesses[0].size > _LARGEST_PROGRAM or not task.is_discrete:
            return
        enumeration = search.kept(_Enumeration, task.harnesses[0])
        while enumeration.is_within(self.size, self.terms):
            yield enumeration.advance(search)


class _Enumeration:
    """Lasts from round to round. It starts anew only when a term fits its own examples and fails the later ones.

    Until then the later examples are not needed, so the counterexamples of other engines cost it nothing.
    """

    def __init__(self, search: Search, harness: Program) -> None:
        self._harness = harness
        self._goal = Goal(harness, list(search.task.inputs_of(harness)[0]), search.deadline)
        self._has_fitted = False
        self._start(search)

    def is_within(self, size: int, terms: int) -> bool:
        """Returns whether there is more to try within these limits."""
        return self._goal.root is not None and self._size <= size and self._bank.tried <= terms

    def advance(self, search: Search) -> Step:
        """Works until a term fits the examples, or until the next chance to pause."""
        if self._has_fitted and len(search.task.inputs_of(self._harness)) > self._examples.count:
            self._start(search)
        before = self._bank.operations + self._examples.operations
        term = next(each for each in self._terms if each is None or self._examples.are_met_by(each.behaviour))
        operations = self._bank.operations + self._examples.operations - before
        if term is None:
            return Step(search.evaluations_for(operations))
        self._has_fitted = True
        operations += _OPERATIONS_TO_ENCODE * self._harness.size
        return Step(search.evaluations_for(operations), self._completed(search, term))

    def _start(self, search: Search) -> None:
        self._examples = Examples(self._goal, search.task.inputs_of(self._harness))
        self._bank = TermBank(self._examples.known, self._goal.holes, self._examples.count)
        self._terms = self._all_terms()
        self._size = 1
        self._has_fitted = False

    def _all_terms(self) -> Iterator[Completion | None]:
        assert self._goal.root is not None
        for size in itertools.count(1):
            self._size = size
            yield None
            yield from self._bank.new_terms(self._goal.root, size)

    def _completed(self, search: Search, term: Completion) -> Candidate | None:
        """Has SAT set the other holes, so that the checks and scenarios that the enumeration ignores pass too."""
        task = search.task
        chosen = {self._goal.holes[hole]: value for hole, value in term.choices.items()}
        fixed = {program: program.fix(chosen) for program in {each.program for each in task.scenarios}}
        rest = Task(
            tuple([hole for hole in task.holes if hole.name not in chosen]),
            tuple([Scenario(fixed[each.program], each.inputs) for each in task.scenarios]),
            ceilings=task.ceilings,
        )
        encoding = Encoding.of(Search(rest, search.context))
        model = encoding.solve([], QUICK)
        return None if isinstance(model, NoModel) else Candidate(chosen | encoding.values(model), 0.0)
