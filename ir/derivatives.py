"""Reverse-mode differentiation, one block at a time.

The adjoint of a value is the derivative of the chosen output with respect to it. A block's adjoint block recomputes
the block from its arguments, and carries the adjoints of its outputs back to those arguments. Running the adjoint
blocks over a schedule in reverse therefore gives a whole gradient for the price of a few runs.
"""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

from .builder import Builder
from .graph import Node, Term
from .ops import Op, Sort
from .program import Block


def _times(b: Builder, adjoint: Term, slope: Term) -> Term:
    """Multiplies an adjoint by a slope, so that a zero adjoint gives zero even if the slope is not finite.

    Both arms of a branch are computed, and the one that is not taken may hold a NaN that must not spread.
    """
    product = b.mul(adjoint, slope)
    return b.ite(b.eq(adjoint, 0.0), 0.0, product) if isinstance(slope, Node) else product


def _routed(b: Builder, adjoint: Term, takes_first: Term) -> tuple[Term, Term]:
    """Sends the adjoint of a selection to the operand that was selected."""
    return b.ite(takes_first, adjoint, 0.0), b.ite(takes_first, 0.0, adjoint)


def _of_quotient(b: Builder, adjoint: Term, quotient: Term, _: Term, divisor: Term) -> tuple[Term, Term]:
    of_dividend = _times(b, adjoint, b.div(1.0, divisor))
    return of_dividend, b.neg(_times(b, of_dividend, quotient))


def _over_root(b: Builder, dividend: float, root: Term) -> Term:
    """Divides by a square root. The infinite slope at zero is taken as zero, the smallest subgradient of a norm."""
    return b.ite(b.eq(root, 0.0), 0.0, b.div(dividend, root))


def _arcsine_slope(b: Builder, x: Term) -> Term:
    return _over_root(b, 1.0, b.apply(Op.SQRT, b.sub(1.0, b.mul(x, x))))


# There is a rule for each operator that can give a real. From the builder, the node's adjoint `g`, its value `y` and
# its operands, the rule gives what the node adds to the adjoint of each operand.
RULES: dict[Op, Callable[..., tuple[Term, ...]]] = {
    Op.NEG: lambda b, g, y, x: (b.neg(g),),
    Op.ADD: lambda b, g, y, u, v: (g, g),
    Op.SUB: lambda b, g, y, u, v: (g, b.neg(g)),
    Op.MUL: lambda b, g, y, u, v: (_times(b, g, v), _times(b, g, u)),
    Op.DIV: _of_quotient,
    Op.ITE: lambda b, g, y, condition, u, v: (0.0, *_routed(b, g, condition)),
    Op.MIN: lambda b, g, y, u, v: _routed(b, g, b.lt(u, v)),
    Op.MAX: lambda b, g, y, u, v: _routed(b, g, b.lt(v, u)),
    Op.ABS: lambda b, g, y, x: (b.ite(b.lt(x, 0.0), b.neg(g), g),),
    Op.SIN: lambda b, g, y, x: (_times(b, g, b.apply(Op.COS, x)),),
    Op.COS: lambda b, g, y, x: (b.neg(_times(b, g, b.apply(Op.SIN, x))),),
    Op.TAN: lambda b, g, y, x: (_times(b, g, b.add(1.0, b.mul(y, y))),),
    Op.ATAN: lambda b, g, y, x: (_times(b, g, b.div(1.0, b.add(1.0, b.mul(x, x)))),),
    Op.ASIN: lambda b, g, y, x: (_times(b, g, _arcsine_slope(b, x)),),
    Op.ACOS: lambda b, g, y, x: (b.neg(_times(b, g, _arcsine_slope(b, x))),),
    Op.SQRT: lambda b, g, y, x: (_times(b, g, _over_root(b, 0.5, y)),),
    Op.EXP: lambda b, g, y, x: (_times(b, g, y),),
    Op.LOG: lambda b, g, y, x: (_times(b, g, b.div(1.0, x)),),
    Op.FLOOR: lambda b, g, y, x: (0.0,),
    Op.TO_REAL: lambda b, g, y, integer: (0.0,),
}


class Adjoint(NamedTuple):
    """A block that runs another one backwards.

    It takes the other's arguments, and then the adjoints of its results, of its observations and of its checks.
    """

    block: Block
    targets: tuple[int, ...]  # For each result, the argument of the other block to whose adjoint it is to be added.


_adjoints: WeakKeyDictionary[Block, Adjoint] = WeakKeyDictionary()


def adjoint_of(block: Block) -> Adjoint:
    """Differentiates a block none of whose arguments and outputs is a Boolean. Integers have no slope."""
    if block not in _adjoints:
        _adjoints[block] = _differentiate(block)
    return _adjoints[block]


def _differentiate(block: Block) -> Adjoint:
    builder = Builder()
    outputs = [*block.results, *(probe.value for probe in (*block.observations, *block.checks))]
    arguments = [builder.argument(node.sort) for node in block.nodes[: block.arity]]
    seeds = [builder.argument(Sort.REAL) for _ in outputs]
    terms = block.rebuild(builder, arguments)
    adjoints: list[Term] = [0.0] * len(terms)

    def accumulate(index: int, part: Term) -> None:
        if isinstance(part, Node) and block.nodes[index].sort is Sort.REAL and block.nodes[index].op is not Op.CONST:
            adjoints[index] = builder.add(adjoints[index], part)

    for index, seed in zip(outputs, seeds, strict=True):
        accumulate(index, seed)
    for index in reversed(range(block.arity, len(terms))):
        if isinstance(adjoints[index], Node):
            op, _, operands, _ = block.nodes[index]
            parts = RULES[op](builder, adjoints[index], terms[index], *[terms[each] for each in operands])
            for operand, part in zip(operands, parts, strict=True):
                accumulate(operand, part)
    targets = tuple(index for index in range(block.arity) if isinstance(adjoints[index], Node))
    return Adjoint(Block.of([*arguments, *seeds], [adjoints[index] for index in targets]), targets)
