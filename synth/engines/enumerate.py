"""Bottom-up enumeration of the terms that an expression generator can make."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...ir.builder import Builder
from ...ir.flatten import declare_unknowns, flatten
from ...ir.graph import Node, Term, cone
from ...ir.ops import MEANING, Op, Scalar, Sort
from ...ir.program import Kind
from ..encoding import Encoding
from ..sat_solver import QUICK, NoModel
from ..search import Candidate, Search, Step

_FIRST_TABLE, _LARGEST_TABLE = 24, 6_000
_MOST_NODES = 20_000
_MOST_NODES_IN_A_TERM = 3_000
_MOST_VALUES = 256  # of one hole
_TERMS_PER_STEP = 2_000

Behaviour = tuple[Scalar, ...]  # a term's value on each example


class _Term(NamedTuple):
    size: int
    behaviour: Behaviour
    choices: dict[Node, Scalar]  # the holes that make the node this term


@dataclass(frozen=True)
class Enumerate:
    """Builds a generator's terms from the smallest up, and drops those that behave like an earlier one."""

    def run(self, search: Search) -> Iterator[Step]:
        holes = search.program.unknowns
        if (
            len(search.parts) != 1
            or search.parts[0][0].size > _MOST_NODES
            or any(h.sort is Sort.REAL for h in holes)
        ):
            return
        grammar = _Grammar(search)
        limit = _FIRST_TABLE
        while grammar.root is not None and limit <= _LARGEST_TABLE:
            for count, term in enumerate(grammar.terms(limit), 1):
                if grammar.meets_examples(term):
                    yield Step(
                        search.evaluations_for(20 * search.program.size), _completed(search, grammar, term)
                    )
                if count % _TERMS_PER_STEP == 0:
                    yield Step(search.evaluations_for(grammar.take_work()))
            yield Step(search.evaluations_for(grammar.take_work()))
            limit *= 3


class _Grammar:
    """The integer expression with the most holes in it, and the assertions on its value."""

    def __init__(self, search: Search) -> None:
        program, examples = search.parts[0]
        builder = Builder()
        unknowns = declare_unknowns(program, builder)
        checks = flatten(program, builder, unknowns, search.deadline).checks
        assertions = builder.all(
            builder.implies(c.guard, c.value)
            for c in checks
            if c.site.kind is Kind.ASSERTION and c.value is not False
        )
        self.names = {unknowns[hole.name]: hole.name for hole in search.program.unknowns}
        self._deadline = search.deadline
        self._count = len(examples)
        self._work = 0
        self._known: dict[Node, Behaviour] = {
            unknowns[name]: tuple(each[name] for each in examples) for name in examples[0]
        }
        nodes = cone([assertions])
        holes: dict[Node, int] = {}  # as a set of bits
        for index, node in enumerate(nodes):
            holes[node] = (node in self.names) << index
            for operand in node.operands:
                holes[node] |= holes[operand] if isinstance(operand, Node) else 0
            if node.operands and not holes[node]:
                self._known[node] = self._apply(node, self._known)
        numbers = [node for node in nodes if node.sort is Sort.INT and node.operands and holes[node]]
        self.root = max(numbers, key=lambda node: holes[node].bit_count(), default=None)
        inside = set(cone([self.root] if self.root is not None else []))
        self._after = [node for node in nodes if node not in self._known and node not in inside]
        known = {*self._known, self.root, *self._after}
        if len(inside) > _MOST_NODES_IN_A_TERM or any(
            not node.operands or any(isinstance(x, Node) and x not in known for x in node.operands)
            for node in self._after
        ):
            self.root = None  # the assertions depend on more than this one expression

    def take_work(self) -> int:
        work, self._work = self._work, 0
        return work

    def meets_examples(self, term: _Term) -> bool:
        assert self.root is not None
        behaviours = self._known | {self.root: term.behaviour}
        for node in self._after:
            behaviours[node] = self._apply(node, behaviours)
        return all(behaviours[self._after[-1]])

    def terms(self, limit: int) -> Iterator[_Term]:
        """Each operand gives its `limit` smallest terms. A choice only passes terms on, and has no limit."""
        tables: dict[Term, list[_Term]] = {}

        def table(term: Term) -> list[_Term]:
            if not isinstance(term, Node):
                return [_Term(1, (term,) * self._count, {})]
            if term not in tables:
                tables[term] = list(itertools.islice(stream(term), limit))
            return tables[term]

        def stream(term: Term) -> Iterator[_Term]:
            if not isinstance(term, Node):
                return iter(table(term))
            if term in self._known:
                return iter([_Term(1, self._known[term], {})])
            if not term.operands:
                values = (
                    [False, True]
                    if term.sort is Sort.BOOL
                    else range(int(term.low), int(term.high) + 1)[:_MOST_VALUES]
                )
                return (
                    _Term(1 + int(abs(value)).bit_length() // 2, (value,) * self._count, {term: value})
                    for value in values
                )
            if term.op is Op.ITE and all(len(set(each.behaviour)) == 1 for each in table(term.operands[0])):
                arms = [
                    _under(each, stream(term.operands[1 if each.behaviour[0] else 2]))
                    for each in table(term.operands[0])
                ]
                return self._distinct(heapq.merge(*arms, key=lambda each: each.size))
            return self._distinct(self._combinations(term.op, [table(each) for each in term.operands]))

        assert self.root is not None
        return stream(self.root)

    def _combinations(self, op: Op, tables: list[list[_Term]]) -> Iterator[_Term]:
        by_size = [
            {size: list(terms) for size, terms in itertools.groupby(table, lambda each: each.size)}
            for table in tables
        ]
        for sizes in sorted(itertools.product(*by_size), key=sum):
            for operands in itertools.product(
                *(groups[size] for groups, size in zip(by_size, sizes, strict=True))
            ):
                if op not in (Op.QUOT, Op.REM) or all(operands[1].behaviour):
                    choices = _agreed([each.choices for each in operands])
                    if choices is not None:
                        yield _Term(
                            1 + sum(sizes),
                            tuple(map(MEANING[op], *[each.behaviour for each in operands])),
                            choices,
                        )

    def _distinct(self, terms: Iterator[_Term]) -> Iterator[_Term]:
        seen: set[Behaviour] = set()
        for term in terms:
            self._deadline.check()
            self._work += 15 + self._count
            if term.behaviour not in seen:
                seen.add(term.behaviour)
                yield term

    def _apply(self, node: Node, known: dict[Node, Behaviour]) -> Behaviour:
        operands = [
            known[each] if isinstance(each, Node) else (each,) * self._count for each in node.operands
        ]
        return tuple(map(MEANING[node.op], *operands))


def _agreed(choices: list[dict[Node, Scalar]]) -> dict[Node, Scalar] | None:
    """All of them together, unless they give one hole two values."""
    together = {hole: value for each in choices for hole, value in each.items()}
    is_disjoint = len(together) == sum(map(len, choices))
    return together if is_disjoint or all(each.items() <= together.items() for each in choices) else None


def _under(condition: _Term, terms: Iterator[_Term]) -> Iterator[_Term]:
    for term in terms:
        if (choices := _agreed([condition.choices, term.choices])) is not None:
            yield term._replace(choices=choices)


def _completed(search: Search, grammar: _Grammar, term: _Term) -> Candidate | None:
    """SAT sets the other holes, so that the checks which the enumeration ignores hold too."""
    chosen = {grammar.names[hole]: value for hole, value in term.choices.items()}
    encoding = Encoding.of(search.about(search.program.fix(chosen)))
    model = encoding.solve([], QUICK)
    return None if isinstance(model, NoModel) else Candidate(chosen | encoding.values(model), 0.0)
