"""Reverse-mode derivatives: the schedule is run backwards, and each block recomputed from its operands."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from .builder import Builder
from .graph import Term
from .ops import Op, Sort
from .program import Block, Instance, Program, Unknown

# The adjoint of each operand, from the builder, the node's adjoint `g`, its value `y` and its operands.
_RULES: dict[Op, Callable[..., tuple[Term, ...]]] = {
    Op.NEG: lambda b, g, y, x: (b.neg(g),),
    Op.ADD: lambda b, g, y, u, v: (g, g),
    Op.SUB: lambda b, g, y, u, v: (g, b.neg(g)),
    Op.MUL: lambda b, g, y, u, v: (b.mul(g, v), b.mul(g, u)),
    Op.DIV: lambda b, g, y, u, v: (b.div(g, v), b.neg(b.mul(b.div(g, v), y))),
    Op.ITE: lambda b, g, y, c, u, v: (0.0, b.ite(c, g, 0.0), b.ite(c, 0.0, g)),
    Op.MIN: lambda b, g, y, u, v: (b.ite(b.lt(u, v), g, 0.0), b.ite(b.lt(u, v), 0.0, g)),
    Op.MAX: lambda b, g, y, u, v: (b.ite(b.lt(v, u), g, 0.0), b.ite(b.lt(v, u), 0.0, g)),
    Op.ABS: lambda b, g, y, x: (b.ite(b.lt(x, 0.0), b.neg(g), g),),
    Op.SIN: lambda b, g, y, x: (b.mul(g, b.apply(Op.COS, x)),),
    Op.COS: lambda b, g, y, x: (b.neg(b.mul(g, b.apply(Op.SIN, x))),),
    Op.TAN: lambda b, g, y, x: (b.mul(g, b.add(1.0, b.mul(y, y))),),
    Op.ATAN: lambda b, g, y, x: (b.div(g, b.add(1.0, b.mul(x, x))),),
    Op.SQRT: lambda b, g, y, x: (b.div(g, b.mul(2.0, y)),),
    Op.EXP: lambda b, g, y, x: (b.mul(g, y),),
    Op.LOG: lambda b, g, y, x: (b.div(g, x),),
}


class Differentiated(NamedTuple):
    program: Program  # the original, and then the backward pass
    moved: Callable[[int], int]  # where a slot of the original now is
    gradient: list[int]  # the slot of the derivative by each unknown


def differentiate(program: Program, output: int) -> Differentiated:
    """The gradient of one slot of a program whose slots all hold reals."""
    zero, one = len(program.leaves), len(program.leaves) + 1

    def moved(slot: int) -> int:
        return slot if slot < zero else slot + 2

    schedule = [Instance(block, tuple(map(moved, operands)), step) for block, operands, step in program.schedule]
    size = one + 1 + sum(len(instance.block.results) for instance in schedule)
    adjoints = {moved(output): one}  # by slot: where its adjoint so far stands

    def append(block: Block, operands: list[int]) -> range:
        nonlocal size
        schedule.append(Instance(block, tuple(operands)))
        size += len(block.results)
        return range(size - len(block.results), size)

    def total(slots: list[int]) -> int:
        return slots[0] if len(slots) == 1 else append(_sum(len(slots)), slots)[0]

    varying = _varying_arguments(program)
    backward = {block: _adjoint_block(block, varying[block]) for block in program.blocks}
    end = size
    for block, operands, _ in schedule[::-1]:
        results = range(end - len(block.results), end)
        end = results.start
        targets = [operands[index] for index in varying[block]]
        known = [adjoints.pop(slot, zero) for slot in (*results, *targets)]
        for slot, adjoint in zip(targets, append(backward[block], [*operands, *known]), strict=True):
            # One slot may be several operands.
            adjoints[slot] = total([adjoints[slot], adjoint]) if slot in adjoints else adjoint

    by_name: dict[str, list[int]] = {unknown.name: [] for unknown in program.unknowns}
    for slot, leaf in enumerate(program.leaves):
        if isinstance(leaf, Unknown) and slot in adjoints:
            by_name[leaf.name].append(adjoints[slot])
    gradient = [total(slots or [zero]) for slots in by_name.values()]
    return Differentiated(Program(program.unknowns, (*program.leaves, 0.0, 1.0), tuple(schedule)), moved, gradient)


def _varying_arguments(program: Program) -> dict[Block, list[int]]:
    """Those that are not a constant in every instance."""
    constants = {slot for slot, leaf in enumerate(program.leaves) if not isinstance(leaf, Unknown)}
    varying: dict[Block, set[int]] = {block: set() for block in program.blocks}
    for block, operands, _ in program.schedule:
        varying[block].update(index for index, slot in enumerate(operands) if slot not in constants)
    return {block: sorted(indices) for block, indices in varying.items()}


def _adjoint_block(block: Block, varying: list[int]) -> Block:
    """Takes the arguments, the results' adjoints and the `varying` arguments' adjoints, and adds to the last."""
    builder = Builder()
    arguments = [builder.argument(Sort.REAL) for _ in range(block.arity + len(block.results) + len(varying))]
    terms = block.rebuild(builder, arguments[: block.arity])
    adjoints: list[Term] = [0.0] * len(terms)
    for index, adjoint in zip((*block.results, *varying), arguments[block.arity :], strict=True):
        adjoints[index] = builder.add(adjoints[index], adjoint)
    for index in reversed(range(block.arity, len(terms))):
        op, sort, operands, _ = block.nodes[index]
        if sort is Sort.REAL and op in _RULES and adjoints[index] != 0.0:
            parts = _RULES[op](builder, adjoints[index], terms[index], *[terms[each] for each in operands])
            for operand, part in zip(operands, parts, strict=True):
                adjoints[operand] = builder.add(adjoints[operand], part)
    return Block.of(arguments, [adjoints[index] for index in varying])


@cache
def _sum(count: int) -> Block:
    builder = Builder()
    arguments = [builder.argument(Sort.REAL) for _ in range(count)]
    total: Term = 0.0
    for argument in arguments:
        total = builder.add(total, argument)
    return Block.of(arguments, [total])
