"""Bottom-up enumeration of the terms that an expression generator can make."""

from collections.abc import Iterator
from dataclasses import dataclass

from ....backends.sat.solver import QUICK, NoModel
from ....ir.builder import Builder
from ....ir.flatten import declare_unknowns, flatten
from ....ir.graph import Node, Term, cone
from ....ir.ops import Sort
from ....ir.program import Kind
from ...core.encoding import Encoding
from ...core.pool import Candidate
from ...core.search import Search, Step
from .terms import Completion, TermBank, apply

_LARGEST_PROGRAM = 20_000  # nodes
_DEEPEST_TERM = 150
_TERMS_PER_STEP = 3_000
_OPERATIONS_PER_TERM = 25


@dataclass(frozen=True)
class Enumerate:
    """Builds a generator's terms from the smallest up, and drops those that behave like an earlier one."""

    size: int = 17  # of the largest term
    terms: int = 3_000_000  # to try at most

    def run(self, search: Search) -> Iterator[Step]:
        harnesses = search.task.harnesses
        if len(harnesses) != 1 or harnesses[0].size > _LARGEST_PROGRAM or not search.program.is_discrete:
            return
        if self not in search.kept(_failed):
            yield from self._enumerate(search)
            search.kept(_failed).add(self)

    def _enumerate(self, search: Search) -> Iterator[Step]:
        goal = _Goal(search)
        if goal.root is None:
            return
        bank = TermBank(goal.known, goal.names, goal.examples, search.deadline)
        reported = 0
        for size in range(1, self.size + 1):
            for term in bank.new_terms(goal.root, size):
                candidate = _completed(search, goal, term) if goal.is_met_by(term) else None
                if candidate or bank.tried - reported > _TERMS_PER_STEP:
                    yield Step(search.evaluations_for(_OPERATIONS_PER_TERM * (bank.tried - reported)), candidate)
                    reported = bank.tried
                if bank.tried > self.terms:
                    return


def _failed(_: Search) -> set[Enumerate]:
    """Starts the set of the enumerations that found nothing. With more inputs they would fail again."""
    return set()


class _Goal:
    """The integer expression with the most holes in it, if the assertions depend on no other."""

    def __init__(self, search: Search) -> None:
        (program,) = search.task.harnesses
        examples = search.task.inputs_of(program)
        builder = Builder()
        unknowns = declare_unknowns(program, builder)
        checks = flatten(program, builder, unknowns, search.deadline).checks
        written = [each for each in checks if each.site.kind is Kind.ASSERTION and each.value is not False]
        nodes = cone([builder.all(builder.implies(each.guard, each.value) for each in written)])
        self.examples = len(examples)
        self.names = {unknowns[hole.name]: hole.name for hole in search.holes if hole.name in unknowns}
        self.known = {unknowns[name]: tuple(each[name] for each in examples) for name in examples[0]}

        holes: dict[Term, int] = {}  # those that a node depends on, as a set of bits
        depths: dict[Term, int] = {}
        for index, node in enumerate(nodes):
            holes[node] = (node in self.names) << index
            for operand in node.operands:
                holes[node] |= holes.get(operand, 0)
            depths[node] = 1 + max([depths.get(operand, 0) for operand in node.operands], default=0)
            if node.operands and not holes[node]:
                self.known[node] = apply(node, self.known, self.examples)
        numbers = [node for node in reversed(nodes) if node.sort is Sort.INT and node.operands and holes[node]]
        self.root = root = max(numbers, key=lambda node: holes[node].bit_count(), default=None)
        inside = set(cone([root] if root is not None else []))
        self._after = [node for node in nodes if node not in self.known and node not in inside]
        available = {*self.known, *self._after, root}
        needs_more = any(
            not node.operands or any(isinstance(each, Node) and each not in available for each in node.operands)
            for node in self._after
        )
        if root is not None and (needs_more or depths[root] > _DEEPEST_TERM):
            self.root = None

    def is_met_by(self, term: Completion) -> bool:
        assert self.root is not None
        behaviours = self.known | {self.root: term.behaviour}
        for node in self._after:
            behaviours[node] = apply(node, behaviours, self.examples)
        return all(behaviours[self._after[-1]])


def _completed(search: Search, goal: _Goal, term: Completion) -> Candidate | None:
    """SAT sets the other holes, so that the checks which the enumeration ignores hold too."""
    chosen = {goal.names[hole]: value for hole, value in term.choices.items()}
    encoding = Encoding.of(search.about(search.program.fix(chosen)))
    model = encoding.solve([], QUICK)
    return None if isinstance(model, NoModel) else Candidate(chosen | encoding.values(model), 0.0)
