"""Splits the margins and costs of a block into smooth pieces, for a solver that follows derivatives.

`abs(x) < 1` has the margin 1 - |x|, which has a kink. It holds just when both 1 - x and 1 + x are positive, and those
have none. In the same way a cost that is a maximum is at most a bound just when each of its operands is.
"""

from collections.abc import Sequence

from .builder import Builder
from .graph import Node, Term
from .ops import Op, Sort
from .program import Block, Kind, Probe

# A term is split into at most so many pieces. A sum of n absolute values has 2 ** n, and each is one more constraint.
_MOST_PIECES = 8
_DEEPEST = 12


def requirements_of(block: Block, cost: str | None) -> Block:
    """Returns a block that computes the pieces of the assertions and of one cost of a block on margins.

    It takes the block's arguments and then its results, and recomputes only what the results do not tell. Its results
    are the pieces of the margins, and its observations are the pieces of the cost.
    """
    builder = Builder()
    outputs = [*range(block.arity), *block.results]
    arguments = [builder.argument(block.nodes[index].sort) for index in outputs]
    given = dict(zip(reversed(outputs), reversed(arguments), strict=True))
    terms: list[Term] = []
    for index, (op, _, operands, constant) in enumerate(block.nodes):
        is_given = index in given and op is not Op.CONST
        terms.append(
            given[index]
            if is_given
            else builder.apply(op, *[terms[each] for each in operands])
            if operands
            else constant
        )
    checks = [each for each in block.checks if each.site.kind in (Kind.ASSERTION, Kind.COST)]
    margins = [piece for check in checks for piece in _pieces(builder, terms[check.value], Op.MIN)]
    costs = [
        Probe[Term](each.site, True, piece)
        for each in block.observations
        if each.site.text == cost
        for piece in _pieces(builder, terms[each.value], Op.MAX)
    ]
    return Block.of(arguments, margins, (), costs)


def _pieces(builder: Builder, term: Term, extreme: Op, depth: int = _DEEPEST) -> Sequence[Term]:
    """Returns terms whose minimum or maximum, as `extreme` says, is the term."""
    if not isinstance(term, Node) or term.sort is not Sort.REAL or not depth:
        return [term]

    def of(operand: int, is_negated: bool = False) -> Sequence[Term]:
        opposite = Op.MAX if extreme is Op.MIN else Op.MIN
        return _pieces(builder, term.operands[operand], opposite if is_negated else extreme, depth - 1)

    pieces: Sequence[Term] = [term]
    if term.op is extreme:
        pieces = [*of(0), *of(1)]
    elif term.op is Op.ABS and extreme is Op.MAX:
        pieces = [term.operands[0], builder.neg(term.operands[0])]
    elif term.op is Op.NEG:
        pieces = [builder.neg(each) for each in of(0, is_negated=True)]
    elif term.op in (Op.ADD, Op.SUB):
        rights = of(1, is_negated=term.op is Op.SUB)
        pieces = [builder.apply(term.op, left, right) for left in of(0) for right in rights]
    elif term.op is Op.ITE and not isinstance(term.operands[2], Node):
        pieces = [builder.ite(term.operands[0], each, term.operands[2]) for each in of(1)]
    return pieces if len(pieces) <= _MOST_PIECES else [term]
