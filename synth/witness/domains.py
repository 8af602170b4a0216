"""The two kinds of input for which terms are enumerated: numbers, and bit vectors."""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from ...ir.graph import Node, Term
from ...ir.ops import MEANING, Op, Scalar, Sort
from .symbolic import Symbolic
from .wording import describe


class Expression(NamedTuple):
    """A term in the graph, which for a bit vector is one for each bit, with its text."""

    parts: Sequence[Term]
    text: str


class Operator(NamedTuple):
    symbol: str
    meaning: Callable[..., Scalar]
    inverse: Callable[..., Scalar] | None = None  # Given the result and the first operand, it finds the second.


class Domain(Protocol):
    """One input, each of whose values is a single number."""

    nodes: Sequence[Node]
    operators: Sequence[Operator]

    def leaves(self) -> Iterable[Expression]: ...

    def constant(self, value: Scalar) -> Expression: ...

    def apply(self, symbol: str, a: Expression, b: Expression) -> Expression: ...

    def number(self, parts: Sequence[Scalar]) -> Scalar: ...

    def parts(self, number: Scalar) -> Sequence[Scalar]: ...


_ARITHMETIC = {
    Sort.INT: {"+": Op.ADD, "-": Op.SUB, "*": Op.MUL, "/": Op.QUOT, "%": Op.REM},
    Sort.REAL: {"+": Op.ADD, "-": Op.SUB, "*": Op.MUL, "/": Op.DIV},
}
_BITWISE_OPS = {"^": Op.XOR, "&": Op.AND, "|": Op.OR}


class Number:
    """An integer or a real. Only an integer gets a constant fitted to it, since a real would differ by rounding."""

    def __init__(self, symbolic: Symbolic, node: Node) -> None:
        self.nodes: Sequence[Node] = [node]
        self._symbolic = symbolic
        self._sort = node.sort
        self.operators: Sequence[Operator] = [
            Operator(symbol, MEANING[op], operator.sub if op is Op.ADD and node.sort is Sort.INT else None)
            for symbol, op in _ARITHMETIC[node.sort].items()
        ]

    def leaves(self) -> Iterator[Expression]:
        symbolic = self._symbolic
        yield from (self._named(each) for each in symbolic.leaves() if each.sort is self._sort)
        written = [each for node in symbolic.nodes for each in node.operands if type(each) is self._sort.python_type]
        yield from map(self._named, dict.fromkeys([*map(self._sort.python_type, (1, 2)), *written]))

    def constant(self, value: Scalar) -> Expression:
        return self._named(self._sort.python_type(value))

    def apply(self, symbol: str, a: Expression, b: Expression) -> Expression:
        return self._named(self._symbolic.builder.apply(_ARITHMETIC[self._sort][symbol], *a.parts, *b.parts))

    def number(self, parts: Sequence[Scalar]) -> Scalar:
        return parts[0]

    def parts(self, number: Scalar) -> Sequence[Scalar]:
        return [self._sort.python_type(number)]

    def _named(self, term: Term) -> Expression:
        return Expression([term], describe(term, self._symbolic.names))


class BitVector:
    """An array of bits, of which the first is the least significant. Sums wrap round."""

    def __init__(self, symbolic: Symbolic, name: str, nodes: Sequence[Node]) -> None:
        self.name = name
        self.nodes = nodes
        self._symbolic = symbolic
        self._mask = mask = (1 << len(nodes)) - 1
        self.operators: Sequence[Operator] = [
            Operator("^", operator.xor, operator.xor),
            Operator("+", lambda a, b: (a + b) & mask, lambda total, a: (total - a) & mask),
            Operator("-", lambda a, b: (a - b) & mask),
            Operator("&", operator.and_),
            Operator("|", operator.or_),
        ]

    def leaves(self) -> Iterator[Expression]:
        symbolic, builder, width = self._symbolic, self._symbolic.builder, len(self.nodes)
        zeros: list[Term] = [False] * width
        vectors = [
            Expression((list[Term](bits) + zeros)[:width], name) for name, bits in _arrays(symbolic.names).items()
        ]
        yield from vectors
        for node in symbolic.leaves():
            if node.sort is Sort.INT and node.low >= 0:
                halves = [builder.apply(Op.QUOT, node, 1 << position) for position in range(width)]
                bits = [builder.eq(builder.apply(Op.REM, half, 2), 1) for half in halves]
                yield Expression(bits, f"the bits of {describe(node, symbolic.names)}")
        yield from map(self.constant, (0, 1, self._mask))
        for parts, name in vectors:
            for distance in range(1, width):
                yield Expression([*parts[distance:], *zeros][:width], f"{name} >> {distance}")
                yield Expression([*zeros[:distance], *parts][:width], f"{name} << {distance}")

    def constant(self, value: Scalar) -> Expression:
        return Expression(self.parts(value), f"{int(value):#x}")

    def apply(self, symbol: str, a: Expression, b: Expression) -> Expression:
        builder = self._symbolic.builder
        bits: list[Term] = []
        carry: Term = symbol == "-"
        for x, y in zip(a.parts, b.parts, strict=True):
            if symbol in _BITWISE_OPS:
                bits.append(builder.apply(_BITWISE_OPS[symbol], x, y))
            else:
                differ = builder.xor(x, builder.not_(y) if symbol == "-" else y)
                bits.append(builder.xor(differ, carry))
                carry = builder.ite(differ, carry, x)
        left, right = (text if " " not in text or text.startswith("(the") else f"({text})" for text in (a.text, b.text))
        return Expression(bits, f"{left} {symbol} {right}")

    def number(self, parts: Sequence[Scalar]) -> int:
        return sum(int(bit) << position for position, bit in enumerate(parts))

    def parts(self, number: Scalar) -> Sequence[Scalar]:
        return [bool(int(number) >> position & 1) for position in range(len(self.nodes))]


def domains(symbolic: Symbolic) -> list[Domain]:
    """Returns a domain for each input that is a number, and for each array of bits. A lone bit is an array of one."""
    vectors = _arrays({node: each.name for node, each in symbolic.inputs.items()})
    numbers = [Number(symbolic, node) for node in symbolic.inputs if node.sort is not Sort.BOOL]
    return [*numbers, *(BitVector(symbolic, name, bits) for name, bits in vectors.items())]


def _arrays(names: Mapping[Node, str]) -> dict[str, list[Node]]:
    """Groups the Boolean nodes by their names, less the last index."""
    arrays: defaultdict[str, list[Node]] = defaultdict(list)
    for node, name in names.items():
        if node.sort is Sort.BOOL:
            arrays[name.rpartition("[")[0] if name.endswith("]") else name].append(node)
    return arrays
