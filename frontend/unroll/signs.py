"""Tells the sign of a real from its form alone, so that checks such as that of `sqrt(x * x + y * y)` need not be made.

Each rule is exact in doubles, where a product or an exponential may round to zero but never across it.
"""

from ...ir.graph import Node, Term
from ...ir.ops import Op

_DEPTH = 6  # Looking deeper spares a few more checks, but the time may double with each level.


def is_never_negative(term: Term, depth: int = _DEPTH) -> bool:
    if not isinstance(term, Node):
        return term >= 0
    if term.op in (Op.ABS, Op.SQRT, Op.EXP) or (term.op is Op.MUL and term.operands[0] is term.operands[1]):
        return True
    signs = (is_never_negative(operand, depth - 1) for operand in term.operands)
    if depth and term.op in (Op.ADD, Op.MUL, Op.DIV, Op.MIN):
        return all(signs)
    return depth > 0 and term.op is Op.MAX and any(signs)


def is_always_positive(term: Term, depth: int = _DEPTH) -> bool:
    if not isinstance(term, Node):
        return term > 0
    signs = (is_always_positive(operand, depth - 1) for operand in term.operands)
    if depth and term.op in (Op.SQRT, Op.MIN):
        return all(signs)
    return depth > 0 and (term.op is Op.MAX or (term.op is Op.ADD and is_never_negative(term))) and any(signs)
