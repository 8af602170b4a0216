"""Turns each Boolean into a signed margin, which is positive when it is true, and small when it could easily flip."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from .builder import Builder
from .deadline import Deadline
from .graph import Term, sort_of
from .ops import Op, Scalar, Sort
from .program import Block, Instance, Instruction, Kind, Probe, Program

# Discrete facts have margins in this unit, so that they never hide a real margin behind a min or a max.
DISCRETE = 1e100
# This is taken off each `<`, so that no margin is zero and its sign alone tells `<` from `<=`.
TINY = 1e-300

_cache: WeakKeyDictionary[Block, Block] = WeakKeyDictionary()


class _Margin(NamedTuple):
    """A margin in two parts. The tie-breaker is kept apart, as a min or a max of like comparisons needs it once."""

    gap: Term
    tie: float = 0.0

    def term(self, builder: Builder) -> Term:
        return builder.add(self.gap, self.tie) if self.tie else self.gap


def as_margin(value: Scalar) -> float:
    """Returns the number that stands for a value in a program with margins."""
    return (value - 0.5) * DISCRETE if isinstance(value, bool) else as_double(value)


def as_double(number: float) -> float:
    """Converts a number to a double. An integer that is too large for one becomes infinite."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def with_margins(program: Program, deadline: Deadline) -> Program:
    """Returns the same program on margins. The value of a Boolean unknown must then be given `as_margin`."""
    blocks = {}
    for block in program.blocks:
        deadline.check()
        blocks[block] = _block_with_margins(block)
    leaves = [as_margin(leaf) if isinstance(leaf, bool) else leaf for leaf in program.leaves]
    schedule = [Instance(blocks[block], operands, step) for block, operands, step in program.schedule]
    return Program(program.unknowns, tuple(leaves), tuple(schedule))


def _block_with_margins(block: Block) -> Block:
    """Returns the same block, with margins for its Boolean arguments and results and for the values of its checks.

    A check that is not reached has a large margin. Checks for overflow, which has no margin, are left out. Of the
    observations only the costs are kept, as reals, and one that is not reached is minus infinity. The condition of
    a bypass is a margin too, and so holds where it is positive.
    """
    if block not in _cache:
        builder = Builder()
        arguments = [builder.argument(_slot_sort(node)) for node in block.nodes[: block.arity]]
        pairs = zip(arguments, block.nodes, strict=False)
        terms = block.rebuild(builder, [builder.lt(0.0, a) if node.sort is Sort.BOOL else a for a, node in pairs])
        margins = [_Margin(argument) for argument in arguments]
        for node, term in zip(block.nodes[block.arity :], terms[block.arity :], strict=True):
            margins.append(_margin(builder, node, terms, margins) if node.sort is Sort.BOOL else _Margin(term))

        def of_check(check: Probe[int]) -> Probe[Term]:
            margin = builder.ite(terms[check.guard], margins[check.value].term(builder), DISCRETE)
            if terms[check.value] is False:  # All that can change is whether the check is reached.
                margin = builder.neg(margins[check.guard].term(builder))
            return Probe(check.site, True, margin, check.step, check.counters)

        def of_cost(cost: Probe[int]) -> Probe[Term]:
            value = terms[cost.value]
            value = builder.apply(Op.TO_REAL, value) if sort_of(value) is Sort.INT else value
            return Probe(cost.site, True, builder.ite(terms[cost.guard], value, -math.inf), cost.step, cost.counters)

        costs = [of_cost(each) for each in block.observations if each.site.kind is Kind.OBJECTIVE]
        checks = [of_check(check) for check in block.checks if check.site.kind is not Kind.OVERFLOW]
        results = [margins[result].term(builder) for result in block.results]
        _cache[block] = replace(Block.of(arguments, results, checks, costs), bypass=block.bypass)
    return _cache[block]


def _slot_sort(argument: Instruction) -> Sort:
    return Sort.REAL if argument.sort is Sort.BOOL else argument.sort


def _margin(builder: Builder, node: Instruction, terms: Sequence[Term], margins: Sequence[_Margin]) -> _Margin:
    operands = [margins[index] for index in node.operands]
    if node.op is Op.CONST:
        return _Margin(as_margin(node.constant))
    if node.op in (Op.LT, Op.EQ):
        return _comparison(builder, node.op, operands[0].gap, operands[1].gap)
    return _LOGIC[node.op](builder, terms[node.operands[0]], *operands)


def _comparison(builder: Builder, op: Op, a: Term, b: Term) -> _Margin:
    gap, sign = (builder.sub(b, a), -1) if op is Op.LT else (builder.sub(a, b), 1)
    is_discrete = sort_of(gap) is Sort.INT
    gap = builder.apply(Op.TO_REAL, gap) if is_discrete else gap
    gap = builder.neg(builder.apply(Op.ABS, gap)) if op is Op.EQ else gap
    return _Margin(builder.mul(DISCRETE, builder.add(gap, sign / 2))) if is_discrete else _Margin(gap, sign * TINY)


def _negated(builder: Builder, p: _Margin) -> _Margin:
    return _Margin(builder.neg(p.gap), -p.tie)


def _combined(builder: Builder, combine: Callable[[Term, Term], Term], p: _Margin, q: _Margin) -> _Margin:
    if p.tie == q.tie:
        return _Margin(combine(p.gap, q.gap), p.tie)
    return _Margin(combine(p.term(builder), q.term(builder)))


def _both(builder: Builder, p: _Margin, q: _Margin) -> _Margin:
    return _combined(builder, partial(builder.apply, Op.MIN), p, q)


def _either(builder: Builder, p: _Margin, q: _Margin) -> _Margin:
    return _combined(builder, partial(builder.apply, Op.MAX), p, q)


# Each rule gets the builder, the truth of the first operand, and then the margins of all operands.
_LOGIC: dict[Op, Callable[..., _Margin]] = {
    Op.NOT: lambda b, _, p: _negated(b, p),
    Op.AND: lambda b, _, p, q: _both(b, p, q),
    Op.OR: lambda b, _, p, q: _either(b, p, q),
    Op.XOR: lambda b, _, p, q: _both(b, _either(b, p, q), _negated(b, _both(b, p, q))),
    Op.ITE: lambda b, truth, _, p, q: _combined(b, partial(b.ite, truth), p, q),
    Op.FINITE: lambda *_: _Margin(DISCRETE),
}
