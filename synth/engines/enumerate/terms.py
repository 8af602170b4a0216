"""The terms that a node can become, by size, less those that behave like a smaller one on all examples."""

import itertools
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

from ....ir.deadline import Deadline
from ....ir.graph import Node, Term, cone
from ....ir.ops import MEANING, Op, Scalar, Sort

_MOST_VALUES = 256  # of one hole

Behaviour = tuple[Scalar, ...]  # a value for each example
Choices = dict[Node, Scalar]


class Completion(NamedTuple):
    behaviour: Behaviour
    choices: Choices  # the holes that make the node this term


def apply(node: Node, known: Mapping[Node, Behaviour], examples: int) -> Behaviour:
    operands = [known[each] if isinstance(each, Node) else (each,) * examples for each in node.operands]
    return tuple(map(MEANING[node.op], *operands))


class TermBank:
    """A leaf or an operator has size 1, and so has a small constant. Choosing costs nothing."""

    def __init__(
        self, known: Mapping[Node, Behaviour], holes: Container[Node], examples: int, deadline: Deadline
    ) -> None:
        self.tried = 0
        self._known = known
        self._holes = holes
        self._examples = examples
        self._deadline = deadline
        self._by_size: defaultdict[Term, list[list[Completion]]] = defaultdict(lambda: [[]])
        self._seen: defaultdict[Term, set[Behaviour]] = defaultdict(set)

    def new_terms(self, term: Term, size: int) -> Iterator[Completion]:
        """Sizes must be asked for in turn."""
        seen = self._seen[term]
        for behaviour, parts in self._ways(term, size):
            self.tried += 1
            if behaviour not in seen and (choices := _agreed(parts)) is not None:
                self._deadline.check()
                seen.add(behaviour)
                yield Completion(behaviour, choices)

    def _terms(self, term: Term, size: int) -> list[Completion]:
        tables = self._by_size[term]
        while len(tables) <= size:
            tables.append(list(self.new_terms(term, len(tables))))
        return tables[size]

    def _ways(self, term: Term, size: int) -> Iterator[tuple[Behaviour, Sequence[Choices]]]:
        if not isinstance(term, Node) or term in self._known:
            if size == 1:
                yield self._known[term] if isinstance(term, Node) else (term,) * self._examples, ()
        elif not term.operands:
            for value in _values(term):
                if size == 1 + abs(value).bit_length() // 3:
                    yield (value,) * self._examples, [{term: value}]
        elif (selector := self._selector(term)) is not None:
            arms = {self._selected(term, selector, value): value for value in reversed(_values(selector))}
            for arm, value in reversed(arms.items()):
                for each in self._terms(arm, size):
                    yield each.behaviour, (each.choices, {selector: value})
        else:
            meaning, divides = MEANING[term.op], term.op in (Op.QUOT, Op.REM)
            for sizes in itertools.product(range(1, size), repeat=len(term.operands)):
                if sum(sizes) == size - 1:
                    for operands in itertools.product(*map(self._terms, term.operands, sizes)):
                        behaviours, choices = zip(*operands, strict=True)
                        if not divides or all(behaviours[1]):
                            yield tuple(map(meaning, *behaviours)), choices

    def _selector(self, term: Term) -> Node | None:
        """The hole that alone decides which arm of a choice this is."""
        if not isinstance(term, Node) or term.op is not Op.ITE:
            return None
        leaves = [node for node in cone(term.operands[:1]) if not node.operands]
        return leaves[0] if len(leaves) == 1 and leaves[0] in self._holes else None

    def _selected(self, term: Term, selector: Node, value: int) -> Term:
        while isinstance(term, Node) and self._selector(term) is selector:
            truths: dict[Node, Behaviour] = {selector: (value,)}
            nodes = cone(term.operands[:1])
            for node in nodes[1:]:
                truths[node] = apply(node, truths, 1)
            term = term.operands[1 if truths[nodes[-1]][0] else 2]
        return term


def _values(hole: Node) -> Sequence[int]:
    return [False, True] if hole.sort is Sort.BOOL else range(int(hole.low), int(hole.high) + 1)[:_MOST_VALUES]


def _agreed(parts: Sequence[Choices]) -> Choices | None:
    """All of them together, unless they give one hole two values."""
    together: Choices = {}
    for part in parts:
        together |= part
    is_disjoint = len(together) == sum(map(len, parts))
    return together if is_disjoint or all(part.items() <= together.items() for part in parts) else None
