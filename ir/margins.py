"""Turns each Boolean into a signed margin: positive when it is true, and small when it nearly is not."""

from collections.abc import Callable, Sequence
from weakref import WeakKeyDictionary

from .builder import Builder
from .deadline import Deadline
from .graph import Term, sort_of
from .ops import Op, Scalar, Sort
from .program import Block, Instance, Instruction, Kind, Probe, Program

# Discrete facts have margins in this unit, so that they never hide a real margin behind a min or a max.
DISCRETE = 1e100
# Taken off each `<`, so that no margin is zero and its sign alone tells `<` from `<=`.
TINY = 1e-300

_cache: WeakKeyDictionary[Block, Block] = WeakKeyDictionary()


def as_margin(value: Scalar) -> float:
    """How a value stands in a slot of a program with margins."""
    return (value - 0.5) * DISCRETE if isinstance(value, bool) else float(value)


def with_margins(program: Program, deadline: Deadline) -> Program:
    """The same program on margins. The value of a Boolean unknown must be given `as_margin`."""
    blocks = {}
    for block in program.blocks:
        deadline.check()
        blocks[block] = _block_with_margins(block)
    leaves = [as_margin(leaf) if isinstance(leaf, bool) else leaf for leaf in program.leaves]
    schedule = [Instance(blocks[block], operands, step) for block, operands, step in program.schedule]
    return Program(program.unknowns, tuple(leaves), tuple(schedule))


def _block_with_margins(block: Block) -> Block:
    """The same block, where Boolean arguments and results, and the values of checks, are margins.

    A check that is not reached has a large margin. Checks for overflow, which has no margin, are left out.
    """
    if block not in _cache:
        builder = Builder()
        arguments = [builder.argument(_slot_sort(node)) for node in block.nodes[: block.arity]]
        pairs = zip(arguments, block.nodes, strict=False)
        terms = block.rebuild(
            builder, [builder.lt(0.0, a) if node.sort is Sort.BOOL else a for a, node in pairs]
        )
        margins: list[Term] = list(arguments)
        for node, term in zip(block.nodes[block.arity :], terms[block.arity :], strict=True):
            margins.append(_margin(builder, node, terms, margins) if node.sort is Sort.BOOL else term)

        def of_check(check: Probe[int]) -> Probe[Term]:
            margin = builder.ite(terms[check.guard], margins[check.value], DISCRETE)
            if terms[check.value] is False:  # all that can change is whether it is reached
                margin = builder.neg(margins[check.guard])
            return Probe(check.site, True, margin, check.step, check.counters)

        checks = [of_check(check) for check in block.checks if check.site.kind is not Kind.OVERFLOW]
        _cache[block] = Block.of(arguments, [margins[result] for result in block.results], checks)
    return _cache[block]


def _slot_sort(argument: Instruction) -> Sort:
    return Sort.REAL if argument.sort is Sort.BOOL else argument.sort


def _margin(builder: Builder, node: Instruction, terms: Sequence[Term], margins: Sequence[Term]) -> Term:
    operands = [margins[index] for index in node.operands]
    if node.op is Op.CONST:
        return as_margin(node.constant)
    if node.op in (Op.LT, Op.EQ):
        return _comparison(builder, node.op, *operands)
    return _LOGIC[node.op](builder, terms[node.operands[0]], *operands)


def _comparison(builder: Builder, op: Op, a: Term, b: Term) -> Term:
    gap, slack, unit = builder.sub(b, a), TINY, 1.0
    if sort_of(gap) is Sort.INT:
        gap, slack, unit = builder.apply(Op.TO_REAL, gap), 0.5, DISCRETE
    margin = builder.sub(gap, slack) if op is Op.LT else builder.sub(slack, builder.apply(Op.ABS, gap))
    return builder.mul(unit, margin)


# Each gets the truth of the first operand, and then the margins of all.
_LOGIC: dict[Op, Callable[..., Term]] = {
    Op.NOT: lambda b, _, p: b.neg(p),
    Op.AND: lambda b, _, p, q: b.apply(Op.MIN, p, q),
    Op.OR: lambda b, _, p, q: b.apply(Op.MAX, p, q),
    Op.XOR: lambda b, _, p, q: b.apply(Op.MIN, b.apply(Op.MAX, p, q), b.neg(b.apply(Op.MIN, p, q))),
    Op.ITE: lambda b, truth, _, p, q: b.ite(truth, p, q),
    Op.FINITE: lambda b, *_: DISCRETE,
}
