"""Lists by size the terms that a node can become, leaving out those that behave like a smaller one."""

import itertools
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from ....ir.graph import Node, Term, cone
from ....ir.ops import MEANING, Op, Scalar, Sort

_MOST_VALUES = 256  # So many values of one hole are tried. SAT is better at finding larger constants.

# These are the costs in operations of trying a term, of each of its examples, and of keeping it.
_TRYING, _EXAMPLE, _KEEPING = 12, 1, 25
_TERMS_BETWEEN_PAUSES = 2_000

Behaviour = tuple[Scalar, ...]  # It has the value of a term on each example.
Choices = dict[Node, Scalar]


class Completion(NamedTuple):
    behaviour: Behaviour
    choices: Choices  # These values of the holes make the node this term.


def apply(node: Node, known: Mapping[Node, Behaviour], examples: int) -> Behaviour:
    """Returns the behaviour of a node, given those of its operands."""
    operands = [known[each] if isinstance(each, Node) else (each,) * examples for each in node.operands]
    return tuple(map(MEANING[node.op], *operands))


class TermBank:
    """A leaf, an operator and a small constant each have size 1. A choice between terms adds nothing."""

    def __init__(self, known: Mapping[Node, Behaviour], holes: Container[Node], examples: int) -> None:
        self.tried = 0
        self.operations = 0
        self._known = known
        self._holes = holes
        self._examples = examples
        self._by_size: defaultdict[Term, list[list[Completion]]] = defaultdict(lambda: [[]])
        self._seen: defaultdict[Term, set[Behaviour]] = defaultdict(set)
        self._selector = cache(self._find_selector)
        self._arms = cache(self._find_arms)

    def new_terms(self, term: Term, size: int) -> Iterator[Completion | None]:
        """Yields the terms of this size, and None now and then as a chance to pause. Sizes must be asked in turn."""
        seen = self._seen[term]
        for way in self._ways(term, size):
            if way is None:
                yield None
                continue
            self.tried += 1
            self.operations += _TRYING + _EXAMPLE * self._examples
            if way[0] not in seen and (choices := _agreed(way[1])) is not None:
                self.operations += _KEEPING
                seen.add(way[0])
                yield Completion(way[0], choices)
            if not self.tried % _TERMS_BETWEEN_PAUSES:
                yield None

    def _fill(self, term: Term, size: int) -> Iterator[None]:
        """Completes the tables of a term up to this size."""
        tables = self._by_size[term]
        while len(tables) <= size:
            table = []
            for each in self.new_terms(term, len(tables)):
                if each is None:
                    yield None
                else:
                    table.append(each)
            tables.append(table)

    def _ways(self, term: Term, size: int) -> Iterator[tuple[Behaviour, Sequence[Choices]] | None]:
        """Yields each way to make a term of this size, as its behaviour and the choices that its parts need."""
        if not isinstance(term, Node) or term in self._known:
            if size == 1:
                yield self._known[term] if isinstance(term, Node) else (term,) * self._examples, ()
        elif not term.operands:
            for value in _values(term):
                if size == 1 + abs(value).bit_length() // 3:
                    yield (value,) * self._examples, [{term: value}]
        elif (selector := self._selector(term)) is not None:
            for arm, value in self._arms(term, selector):
                yield from self._fill(arm, size)
                for each in self._by_size[arm][size]:
                    yield each.behaviour, (each.choices, {selector: value})
        else:
            meaning, divides = MEANING[term.op], term.op in (Op.QUOT, Op.REM)
            for operand in term.operands:
                yield from self._fill(operand, size - len(term.operands))
            for sizes in itertools.product(range(1, size), repeat=len(term.operands)):
                if sum(sizes) == size - 1:
                    tables = [self._by_size[operand][own] for operand, own in zip(term.operands, sizes, strict=True)]
                    for operands in itertools.product(*tables):
                        behaviours, choices = zip(*operands, strict=True)
                        if not divides or all(behaviours[1]):
                            yield tuple(map(meaning, *behaviours)), choices

    def _find_selector(self, term: Term) -> Node | None:
        """Returns the hole that alone decides which arm of a choice this is, if there is one."""
        if not isinstance(term, Node) or term.op is not Op.ITE:
            return None
        leaves = [node for node in cone(term.operands[:1]) if not node.operands]
        return leaves[0] if len(leaves) == 1 and leaves[0] in self._holes else None

    def _find_arms(self, term: Node, selector: Node) -> list[tuple[Term, int]]:
        """Returns each arm of a choice, with the least value of the selector that picks it."""
        arms: dict[Term, int] = {}
        for value in _values(selector):
            arms.setdefault(self._selected(term, selector, value), value)
        return list(arms.items())

    def _selected(self, term: Term, selector: Node, value: int) -> Term:
        while isinstance(term, Node) and self._selector(term) is selector:
            truths: dict[Node, Behaviour] = {selector: (value,)}
            nodes = cone(term.operands[:1])
            self.operations += _KEEPING * len(nodes)
            for node in nodes[1:]:
                truths[node] = apply(node, truths, 1)
            term = term.operands[1 if truths[nodes[-1]][0] else 2]
        return term


def _values(hole: Node) -> Sequence[int]:
    return [False, True] if hole.sort is Sort.BOOL else range(int(hole.low), int(hole.high) + 1)[:_MOST_VALUES]


def _agreed(parts: Sequence[Choices]) -> Choices | None:
    """Returns all the choices together, or None if they give one hole two values."""
    together: Choices = {}
    for part in parts:
        together |= part
    is_disjoint = len(together) == sum(map(len, parts))
    return together if is_disjoint or all(part.items() <= together.items() for part in parts) else None
