"""Enumerates terms that turn each recent candidate into a counterexample of its own.

This is the dual of counterexample-guided model synthesis (Preiner, Niemetz and Biere, TACAS 2017). Terms are built
from the smallest up, and one that behaves like a smaller one on all the candidates is dropped.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from ...ir.evaluate import passes
from ...ir.graph import Node, Term, cone
from ...ir.ops import Scalar
from ...trusted.witnesses import Witness
from .domains import BitVector, Domain, Expression, domains
from .symbolic import Symbolic

_MOST_LEAVES = 64  # More leaves would leave no effort for combining them.
_LARGEST_TERM = 4  # This counts leaves.
_OPERATIONS_PER_TERM = 25

Behaviour = tuple[Scalar, ...]  # It has the value of a term for each candidate.


class _Term(NamedTuple):
    behaviour: Behaviour
    recipe: "Expression | tuple[str, _Term, _Term]"  # Only the term that is chosen gets built in the graph.


def by_enumeration(symbolic: Symbolic, failures: Sequence[Mapping[str, Scalar]], operations: int) -> Witness | None:
    """Takes runs that failed, each with its holes and its inputs.

    The inputs get their terms in turn, while the later ones keep the values that they had in each run.
    """
    runs = [dict(each) for each in failures]
    terms: dict[Node, Term] = {}
    wording: dict[str, str] = {}
    all_domains = domains(symbolic)
    for domain in all_domains:
        expression = _Search(symbolic, domain, runs, operations // len(all_domains)).fitting()
        if expression is None:
            return None
        terms |= zip(domain.nodes, expression.parts, strict=True)
        wording |= {domain.name: expression.text} if isinstance(domain, BitVector) and len(domain.nodes) > 1 else {}
    return symbolic.witness(terms, wording) if any(isinstance(each, Node) for each in terms.values()) else None


class _Search:
    """Looks for the term of one input, and writes its values into the runs."""

    def __init__(self, symbolic: Symbolic, domain: Domain, runs: list[dict[str, Scalar]], operations: int) -> None:
        self._symbolic = symbolic
        self._domain = domain
        self._runs = runs
        self._inputs = [symbolic.inputs[node] for node in domain.nodes]
        self._recorded = tuple([domain.number([run[each.name] for each in self._inputs]) for run in runs])
        # Half of the effort goes to building terms, and half to running the harness on those that it has not seen.
        self._most_terms = operations // 2 // _OPERATIONS_PER_TERM
        self._runs_left = operations // 2 // symbolic.harness.program.size
        self._fails = cache(self._try)

    def fitting(self) -> Expression | None:
        constants = [self._constant(value) for value in dict.fromkeys([0, *reversed(self._recorded)])]
        for term in itertools.chain(constants, itertools.islice(self._terms(), self._most_terms)):
            fits = all(self._fails(index, value) for index, value in enumerate(term.behaviour))
            if found := term if fits else self._shifted(term):
                for run, value in zip(self._runs, found.behaviour, strict=True):
                    run |= self._assignment(value)
                return self._built(found)
        return None

    def _try(self, index: int, value: Scalar) -> bool:
        """Returns whether one candidate fails with this value for the input, as far as there is effort to tell."""
        if value == self._recorded[index]:
            return True
        inputs = self._assignment(value)
        if self._runs_left <= 0 or not all(each.admits(inputs[each.name]) for each in self._inputs):
            return False
        self._runs_left -= 1
        return not passes(self._symbolic.harness.program, self._runs[index] | inputs)

    def _shifted(self, term: _Term) -> _Term | None:
        """Combines the term with a constant, if that gives exactly the counterexamples that were recorded."""
        for symbol, _, inverse in self._domain.operators:
            if inverse and len(offsets := set(map(inverse, self._recorded, term.behaviour))) == 1:
                return _Term(self._recorded, (symbol, term, self._constant(offsets.pop())))
        return None

    def _terms(self) -> Iterator[_Term]:
        """Yields each term that behaves in a new way, from the smallest up."""
        leaves = list(itertools.islice(self._domain.leaves(), _MOST_LEAVES))
        nodes = cone([part for leaf in leaves for part in leaf.parts])
        known = [self._symbolic.run(run, nodes) for run in self._runs]
        seen: set[Behaviour] = set()
        by_size: list[list[_Term]] = [[]]
        for size in range(1, _LARGEST_TERM + 1):
            by_size.append([])
            terms = (
                [_Term(self._behaviour(leaf, known), leaf) for leaf in leaves] if size == 1 else self._pairs(by_size)
            )
            for term in terms:
                if term.behaviour not in seen:
                    seen.add(term.behaviour)
                    by_size[size].append(term)
                    yield term

    def _pairs(self, by_size: list[list[_Term]]) -> Iterator[_Term]:
        """Yields the terms of the last size, but stops after a few times the number that are wanted."""
        size = len(by_size) - 1
        pairs = (pair for left in range(1, size) for pair in itertools.product(by_size[left], by_size[size - left]))
        for a, b in itertools.islice(pairs, self._most_terms):
            for symbol, meaning, _ in self._domain.operators:
                yield _Term(tuple(map(meaning, a.behaviour, b.behaviour)), (symbol, a, b))

    def _behaviour(self, leaf: Expression, known: list[dict[Node, Scalar]]) -> Behaviour:
        rows = [[values[part] if isinstance(part, Node) else part for part in leaf.parts] for values in known]
        return tuple(map(self._domain.number, rows))

    def _constant(self, value: Scalar) -> _Term:
        return _Term((value,) * len(self._runs), self._domain.constant(value))

    def _assignment(self, value: Scalar) -> dict[str, Scalar]:
        return {each.name: part for each, part in zip(self._inputs, self._domain.parts(value), strict=True)}

    def _built(self, term: _Term) -> Expression:
        if isinstance(term.recipe, Expression):
            return term.recipe
        symbol, a, b = term.recipe
        return self._domain.apply(symbol, self._built(a), self._built(b))
