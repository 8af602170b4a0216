"""Encodes a flat graph as a circuit. If the circuit has no model, no run of the program passes.

The encoding is exact on Booleans and integers. Each comparison of reals becomes a free variable, called an atom, so a
model with atoms may not stand for any run.
"""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from ...ir.deadline import Deadline
from ...ir.graph import Node, Term
from ...ir.ops import Op, Scalar, Sort
from ...ir.program import Probe
from ...ir.ranges import UNBOUNDED, Range, range_of
from . import bitvectors
from .bitvectors import Bits, Number, constant, width_for
from .circuits import FALSE, TRUE, Circuit, Clause
from .selections import Selection, selection_at

_LARGEST_EXACT_DOUBLE = 2**53
_MOST_CLAUSES = 12_000_000  # More would take several gigabytes.
_NODES_BETWEEN_CHECKS = 2_000

_GATES: dict[Op, Callable[..., int]] = {
    Op.ARG: Circuit.input,
    Op.NOT: lambda _, a: -a,
    Op.AND: Circuit.and_,
    Op.OR: Circuit.or_,
    Op.XOR: Circuit.xor,
    Op.ITE: Circuit.ite,
}
_COMPARISONS: dict[Op, Callable[..., int]] = {
    Op.LT: bitvectors.less,
    Op.EQ: bitvectors.equal,
    Op.FINITE: lambda *_: TRUE,
}
# These also encode reals that can only be whole numbers, since doubles are exact on those.
_ARITHMETIC: dict[Op, Callable[..., Bits]] = {
    Op.ITE: bitvectors.choose,
    Op.NEG: lambda c, width, a: bitvectors.negate_if(c, width, TRUE, a),
    Op.ADD: bitvectors.add,
    Op.SUB: bitvectors.subtract,
    Op.MUL: bitvectors.multiply,
    Op.QUOT: bitvectors.quotient,
    Op.REM: bitvectors.remainder,
    Op.TO_REAL: lambda c, width, a: bitvectors.resized(a, width),
    Op.FLOOR: lambda c, width, a: bitvectors.resized(a, width),
}


class _Plan(NamedTuple):
    """Says how to encode a node, once these operands have been encoded."""

    node: Node
    operands: Sequence[Term]
    build: Callable[[Node], None]


class TooLarge(Exception):
    """The clauses would not fit in memory."""


class Abstraction:
    """Encodes each node once, when it is first needed."""

    def __init__(self, deadline: Deadline, widest: float = math.inf) -> None:
        """With `widest`, every integer is required to fit in so many bits, which may lose models."""
        self.circuit = Circuit()
        self.atoms: dict[Node, int] = {}
        self.is_narrowed = False
        self._deadline = deadline
        self._widest = widest
        self._is_tracing = False
        self._origins: dict[Term, Bits] = {}
        self._literals: dict[Node, int] = {}
        self._numbers: dict[Node, Number] = {}
        self._encoded: set[Node] = set()
        self._ranges: dict[Node, Range | None] = {}  # None marks a value that need not be a whole number.

    def literal(self, term: Term) -> int:
        """Returns the literal of a Boolean term, and makes models report it."""
        literal = self._literal(term)
        self.circuit.watched.add(abs(literal))
        return literal

    def clause(self, check: Probe[Term]) -> Clause:
        """Returns the clause which says that a check passes."""
        return [-self._literal(check.guard), self._literal(check.value)]

    def _literal(self, term: Term) -> int:
        if not isinstance(term, Node):
            return TRUE if term else FALSE
        if term not in self._literals:
            self.encode(term)
        return self._literals[term]

    def literals_of(self, unknown: Node) -> list[int]:
        """Returns the variables of a discrete unknown. It has none if nothing that was encoded uses it."""
        bits = self._numbers[unknown].bits if unknown in self._numbers else [self._literals.get(unknown, TRUE)]
        return [bit for bit in bits if abs(bit) != TRUE]

    def value(self, unknown: Node, model: Container[int]) -> Scalar:
        """Reads a discrete unknown from the literals that are true. One that is unused gets its smallest value."""
        if unknown.sort is Sort.BOOL:
            return self._literals.get(unknown, FALSE) in model
        if unknown not in self._numbers:
            return int(min(max(unknown.low, 0), unknown.high))
        bits = self._numbers[unknown].bits
        return sum((bit in model) << position for position, bit in enumerate(bits)) - ((bits[-1] in model) << len(bits))

    def encode(self, root: Node) -> None:
        """Encodes the node, after all that it depends on."""
        encoded = self._encoded
        # A node goes on the stack bare, and is replaced there by its plan once its operands have been pushed.
        pending: list[Node | _Plan] = [root]
        while pending:
            item = pending.pop()
            if isinstance(item, _Plan):
                if item.node not in encoded:
                    item.build(item.node)
                    encoded.add(item.node)
                    if not len(encoded) % _NODES_BETWEEN_CHECKS:
                        self._check_size()
            elif item not in encoded:
                plan = self._plan(item)
                pending.append(plan)
                for operand in plan.operands:
                    if type(operand) is Node and operand not in encoded:
                        pending.append(operand)

    def _plan(self, node: Node) -> _Plan:
        if node.op in _COMPARISONS:
            if self._are_numbers(node.operands):
                return _Plan(node, node.operands, self._compare)
            return _Plan(node, (), self._atom)
        if selection := selection_at(node, self._encoded):
            return _Plan(node, selection.operands, partial(self._select, selection=selection))
        return _Plan(node, node.operands, self._gate if node.sort is Sort.BOOL else self._number)

    def _select(self, node: Node, selection: Selection) -> None:
        circuit = self.circuit
        guards = [self._literals[guard] for guard in selection.arms]
        guards.append(circuit.all(-guard for guard in guards))
        arms = [*selection.arms.values(), selection.default]
        self._check_size()
        if node.sort is Sort.BOOL:
            self._literals[node] = circuit.select(guards, list(map(self._literal, arms)))
            return
        numbers = list(map(self._operand, arms))
        low, high = min(each.low for each in numbers), max(each.high for each in numbers)
        columns = zip(*[bitvectors.resized(each.bits, width_for(low, high)) for each in numbers], strict=True)
        self._numbers[node] = Number([circuit.select(guards, column) for column in columns], low, high)

    def _check_size(self) -> None:
        self._deadline.check()
        if len(self.circuit.clauses) > _MOST_CLAUSES:
            raise TooLarge

    def _atom(self, comparison: Node) -> None:
        """Returns a free variable, except that two sides which select the very same real must be equal."""
        atom = self.circuit.input()
        if comparison.op is Op.EQ and not self._is_tracing:
            self._is_tracing = True  # The conditions on the way may be such atoms too, and are left free.
            a, b = map(self._origin, comparison.operands)
            self.circuit.clauses.append([-bitvectors.equal(self.circuit, a, b), atom])
            self._is_tracing = False
        self._literals[comparison] = self.atoms[comparison] = atom

    def _origin(self, term: Term) -> Bits:
        """Numbers the reals at the leaves of a tree of `?:`, and returns the number of the one that is selected."""
        origins, pending = self._origins, [term]
        while pending:
            node = pending[-1]
            if not isinstance(node, Node) or node.op is not Op.ITE:
                origins.setdefault(pending.pop(), constant(len(origins)).bits)
            elif missing := [arm for arm in node.operands[1:] if arm not in origins]:
                pending += missing
            else:
                a, b = (origins[arm] for arm in node.operands[1:])
                condition = self._literal(node.operands[0])
                origins[pending.pop()] = bitvectors.choose(self.circuit, max(len(a), len(b)), condition, a, b)
        return origins[term]

    def _are_numbers(self, terms: Iterable[Term]) -> bool:
        """Returns whether all the terms can be encoded as integers."""
        pending = [term for term in terms if isinstance(term, Node) and term not in self._ranges]
        while pending:
            node = pending[-1]
            operands = _numeric_operands(node)
            if missing := [x for x in operands if isinstance(x, Node) and x not in self._ranges]:
                pending += missing
            else:
                self._ranges[pending.pop()] = self._range_from(node, list(map(self._range, operands)))
        return all(map(self._range, terms))

    def _range(self, term: Term) -> Range | None:
        if isinstance(term, Node):
            return self._ranges[term]
        return (int(term), int(term)) if math.isfinite(term) and term == int(term) else None

    def _range_from(self, node: Node, operands: list[Range | None]) -> Range | None:
        known = [each for each in operands if each]
        if len(known) < len(operands) or not (operands or node.op is Op.ARG):
            return None
        if node.sort is Sort.INT or node.op is Op.ARG:
            # What is unbounded can still be encoded if it is narrowed.
            is_bounded = node.high - node.low < math.inf or (bool(operands) and self._widest < math.inf)
            return (node.low, node.high) if is_bounded else None
        low, high = _result_range(node.op, known)
        return (low, high) if max(-low, high) < _LARGEST_EXACT_DOUBLE else None

    def _gate(self, node: Node) -> None:
        literals = self._literals
        operands = [literals[each] if type(each) is Node else TRUE if each else FALSE for each in node.operands]
        literals[node] = _GATES[node.op](self.circuit, *operands)

    def _compare(self, node: Node) -> None:
        self._literals[node] = _COMPARISONS[node.op](
            self.circuit, *[self._operand(each).bits for each in node.operands]
        )

    def _operand(self, term: Term) -> Number:
        return self._numbers[term] if isinstance(term, Node) else constant(int(term))

    def _number(self, node: Node) -> None:
        circuit = self.circuit
        self._check_size()
        if node.op is Op.ARG:
            self._numbers[node] = self._unknown(int(node.low), int(node.high))
            return
        conditions = [self._literal(node.operands[0])] if node.op is Op.ITE else []
        operands = [self._operand(each) for each in _numeric_operands(node)]
        low, high = _result_range(node.op, [(each.low, each.high) for each in operands])
        low, high = int(min(max(low, node.low), node.high)), int(max(min(high, node.high), node.low))
        bits = _ARITHMETIC[node.op](circuit, width_for(low, high), *conditions, *[each.bits for each in operands])
        if low >= 0:
            bits[-1] = FALSE
        number = Number(bits, low, high)
        self._numbers[node] = number if len(bits) <= self._widest else self._narrowed(number, int(self._widest))

    def _narrowed(self, number: Number, width: int) -> Number:
        """Cuts a number down to this width, and requires the bits that are dropped to repeat its sign."""
        self.is_narrowed = True
        *digits, sign = number.bits
        self.circuit.clauses += [[-self.circuit.xor(bit, sign)] for bit in digits[width - 1 :]]
        limit = 1 << (width - 1)
        low, high = (min(max(end, -limit), limit - 1) for end in (number.low, number.high))
        return Number([*digits[: width - 1], sign], low, high)

    def _unknown(self, low: int, high: int) -> Number:
        circuit = self.circuit
        bits = [circuit.input() for _ in range(width_for(low, high) - 1)]
        bits.append(FALSE if low >= 0 else circuit.input())
        below = bitvectors.less(circuit, bits, constant(low).bits)
        above = bitvectors.less(circuit, constant(high).bits, bits)
        circuit.clauses += [-below], [-above]
        return Number(bits, low, high)


def _numeric_operands(node: Node) -> tuple[Term, ...]:
    if node.op not in _ARITHMETIC:
        return ()
    return node.operands[1:] if node.op is Op.ITE else node.operands


def _result_range(op: Op, operands: list[Range]) -> Range:
    if op in (Op.TO_REAL, Op.FLOOR):
        return operands[0]
    return range_of(op, UNBOUNDED, *operands) if op is Op.ITE else range_of(op, *operands)
