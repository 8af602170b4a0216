"""The two kinds of input for which terms are enumerated: integers, and bit vectors."""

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
    meaning: Callable[[int, int], int]
    inverse: Callable[[int, int], int] | None = None  # Given the result and the first operand, it finds the second.


class Domain(Protocol):
    """One input, whose values are numbered by integers."""

    nodes: Sequence[Node]
    operators: Sequence[Operator]

    def leaves(self) -> Iterable[Expression]: ...

    def constant(self, value: int) -> Expression: ...

    def apply(self, symbol: str, a: Expression, b: Expression) -> Expression: ...

    def number(self, parts: Sequence[Scalar]) -> int: ...

    def parts(self, number: int) -> Sequence[Scalar]: ...


_INTEGER_OPS = {"+": Op.ADD, "-": Op.SUB, "*": Op.MUL, "/": Op.QUOT, "%": Op.REM}
_BITWISE_OPS = {"^": Op.XOR, "&": Op.AND, "|": Op.OR}


class Integer:
    operators: Sequence[Operator] = [
        Operator(symbol, MEANING[op], operator.sub if op is Op.ADD else None) for symbol, op in _INTEGER_OPS.items()
    ]

    def __init__(self, symbolic: Symbolic, node: Node) -> None:
        self.nodes: Sequence[Node] = [node]
        self._symbolic = symbolic

    def leaves(self) -> Iterator[Expression]:
        symbolic = self._symbolic
        yield from (self._named(each) for each in symbolic.leaves() if each.sort is Sort.INT)
        written = [each for node in symbolic.nodes for each in node.operands if type(each) is int]
        yield from map(self.constant, dict.fromkeys([1, 2, *written]))

    def constant(self, value: int) -> Expression:
        return self._named(value)

    def apply(self, symbol: str, a: Expression, b: Expression) -> Expression:
        return self._named(self._symbolic.builder.apply(_INTEGER_OPS[symbol], *a.parts, *b.parts))

    def number(self, parts: Sequence[Scalar]) -> int:
        return int(parts[0])

    def parts(self, number: int) -> Sequence[Scalar]:
        return [number]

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

    def constant(self, value: int) -> Expression:
        return Expression(self.parts(value), f"{value:#x}")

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

    def parts(self, number: int) -> Sequence[Scalar]:
        return [bool(number >> position & 1) for position in range(len(self.nodes))]


def domains(symbolic: Symbolic) -> list[Domain]:
    """Returns a domain for each integer input and for each array of bits. A single bit is an array of one."""
    vectors = _arrays({node: each.name for node, each in symbolic.inputs.items()})
    integers = [Integer(symbolic, node) for node in symbolic.inputs if node.sort is Sort.INT]
    return [*integers, *(BitVector(symbolic, name, bits) for name, bits in vectors.items())]


def _arrays(names: Mapping[Node, str]) -> dict[str, list[Node]]:
    """Groups the Boolean nodes by their names, less the last index."""
    arrays: defaultdict[str, list[Node]] = defaultdict(list)
    for node, name in names.items():
        if node.sort is Sort.BOOL:
            arrays[name.rpartition("[")[0] if name.endswith("]") else name].append(node)
    return arrays
