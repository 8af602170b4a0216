"""Turns a block into an LLVM function that runs one point in each vector lane. Integers are held in doubles."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager

from ...ir.derivatives import adjoint_of
from ...ir.margins import DISCRETE, as_double
from ...ir.ops import Op, Sort
from ...ir.program import Block
from . import elementary
from .vectors import Operand, Vectors

TALLY_ROW = -1  # This row, which lies before a kernel's first, counts the nodes that bypasses have skipped.

# Given a block, a name and the number of lanes, it returns a function's text and the declarations that this needs.
Lowering = Callable[[Block, str, int], tuple[str, set[str]]]


def _quotient(v: Vectors, a: Operand, b: Operand) -> str:
    return v.select(v.compare("oeq", b, 0.0), 0.0, v.intrinsic("trunc", v.arithmetic("fdiv", a, b)))


def _remainder(v: Vectors, a: Operand, b: Operand) -> str:
    rest = v.arithmetic("fsub", a, v.arithmetic("fmul", b, _quotient(v, a, b)))
    return v.select(v.compare("oeq", b, 0.0), 0.0, rest)


def _is_finite(v: Vectors, x: Operand) -> str:
    return v.compare("olt", v.intrinsic("fabs", x), math.inf)


RULES: dict[Op, Callable[..., Operand]] = {
    Op.NOT: lambda v, a: v.logic("xor", a, True),
    Op.AND: lambda v, a, b: v.logic("and", a, b),
    Op.OR: lambda v, a, b: v.logic("or", a, b),
    Op.XOR: lambda v, a, b: v.logic("xor", a, b),
    Op.ITE: Vectors.select,
    Op.LT: lambda v, a, b: v.compare("olt", a, b),
    Op.EQ: lambda v, a, b: v.compare("oeq", a, b),
    Op.NEG: lambda v, a: v.emit(f"fneg {v.real} {v.text(a)}"),
    Op.ADD: lambda v, a, b: v.arithmetic("fadd", a, b),
    Op.SUB: lambda v, a, b: v.arithmetic("fsub", a, b),
    Op.MUL: lambda v, a, b: v.arithmetic("fmul", a, b),
    Op.DIV: lambda v, a, b: v.arithmetic("fdiv", a, b),
    Op.QUOT: _quotient,
    Op.REM: _remainder,
    Op.MIN: Vectors.minimum,
    Op.MAX: Vectors.maximum,
    Op.ABS: lambda v, a: v.intrinsic("fabs", a),
    Op.SIN: elementary.sine,
    Op.COS: elementary.cosine,
    Op.TAN: lambda v, a: v.arithmetic("fdiv", elementary.sine(v, a), elementary.cosine(v, a)),
    Op.EXP: elementary.exponential,
    Op.ATAN: elementary.arctangent,
    Op.ASIN: elementary.arcsine,
    Op.ACOS: elementary.arccosine,
    Op.FLOOR: lambda v, a: v.intrinsic("floor", a),
    Op.SQRT: lambda v, a: v.intrinsic("sqrt", a),
    Op.LOG: elementary.logarithm,
    Op.TO_REAL: lambda v, a: a,
    Op.TO_INT: lambda v, a: v.select(_is_finite(v, a), v.intrinsic("trunc", a), 0.0),
    Op.FINITE: _is_finite,
}


def lower_block(block: Block, name: str, lanes: int) -> tuple[str, set[str]]:
    """Lowers a block none of whose arguments and outputs is a Boolean.

    The function takes the kernel's rows, the numbers of the rows of its operands, the place for its results followed
    by its observations, and the place for its checks.
    """
    v = Vectors(lanes)
    outputs = [*block.results, *(probe.value for probe in (*block.observations, *block.checks))]

    def argument(index: int) -> str:
        return _load(v, _operand(v, "%rows", index))

    if block.bypass:
        with _when_all_have_left(v, argument(block.bypass.condition)):
            tally = v.emit(f"getelementptr {v.real}, ptr %rows, i64 {TALLY_ROW}")
            _store(v, v.arithmetic("fadd", _load(v, tally), float(len(block.nodes))), tally)
            results = [0.0 if source is None else argument(source) for source in block.bypass.sources]
            unreached = [-math.inf] * len(block.observations) + [DISCRETE] * len(block.checks)
            for position, value in enumerate([*results, *unreached]):
                _store(v, value, _output(v, block, position))
    for position, value in _computed(v, block, argument, outputs):
        _store(v, value, _output(v, block, position))
    return _function(v, name, "rows", "operands", "outputs", "checks")


def lower_adjoint(block: Block, name: str, lanes: int) -> tuple[str, set[str]]:
    """Lowers the block's backward step, which adds to the adjoints of its operands.

    The function takes what the block's own takes, but with the adjoints of the outputs and checks in their place, and
    then the adjoints of all rows.
    """
    v = Vectors(lanes)
    adjoint, targets = adjoint_of(block)

    def argument(index: int) -> str:
        return _load(v, _operand(v, "%rows", index) if index < block.arity else _output(v, block, index - block.arity))

    def add_to(operand: int, value: Operand) -> None:
        target = _operand(v, "%adjoints", operand)
        _store(v, v.arithmetic("fadd", v.emit_anew(f"load {v.real}, ptr {target}"), value), target)

    if block.bypass:
        with _when_all_have_left(v, argument(block.bypass.condition)):
            for position, source in enumerate(block.bypass.sources):
                if source is not None and source in targets:
                    add_to(source, argument(block.arity + position))
    for position, value in _computed(v, adjoint, argument, adjoint.results):
        add_to(targets[position], value)
    return _function(v, name, "rows", "operands", "outputs", "checks", "adjoints")


def _when_all_have_left(v: Vectors, has_left: str) -> AbstractContextManager[None]:
    """Begins the code that stands in for a round of a loop, once every lane has jumped out of that loop."""
    return v.returning_unless(v.any_lane(v.compare("ule", has_left, 0.0)))


def _computed(
    v: Vectors, block: Block, argument: Callable[[int], str], outputs: Sequence[int]
) -> Iterator[tuple[int, Operand]]:
    """Emits the block's nodes, and yields the position and the value of each output as soon as it is known.

    Outputs are handed over early, and arguments are loaded where they are first used, to spare registers.
    """
    positions: defaultdict[int, list[int]] = defaultdict(list)
    for position, index in enumerate(outputs):
        positions[index].append(position)
    values: dict[int, Operand] = {}

    def value(index: int) -> Operand:
        return argument(index) if index < block.arity else values[index]

    for index, (op, sort, operands, constant) in enumerate(block.nodes):
        if op is Op.CONST:
            values[index] = constant if sort is Sort.BOOL else as_double(constant)
        elif op is Op.ITE and sort is Sort.BOOL:
            condition, then, otherwise = map(value, operands)
            values[index] = v.select(condition, then, otherwise, v.truth)
        elif op is not Op.ARG:
            values[index] = RULES[op](v, *map(value, operands))
        for position in positions.get(index, ()):
            yield position, value(index)


def _operand(v: Vectors, rows: str, index: int) -> str:
    row = v.emit(f"load i32, ptr {v.emit(f'getelementptr i32, ptr %operands, i64 {index}')}")
    return v.emit(f"getelementptr {v.real}, ptr {rows}, i32 {row}")


def _output(v: Vectors, block: Block, position: int) -> str:
    check = position - len(block.results) - len(block.observations)
    return v.emit(
        f"getelementptr {v.real}, ptr {f'%outputs, i64 {position}' if check < 0 else f'%checks, i64 {check}'}"
    )


def _load(v: Vectors, address: str) -> str:
    return v.emit(f"load {v.real}, ptr {address}")


def _store(v: Vectors, value: Operand, address: str) -> None:
    v.lines.append(f"store {v.real} {v.text(value)}, ptr {address}")


def _function(v: Vectors, name: str, *parameters: str) -> tuple[str, set[str]]:
    head = f"define void @{name}({', '.join(f'ptr noalias %{each}' for each in parameters)}) nounwind {{"
    return "\n".join([head, *v.lines, "ret void", "}"]), v.declarations
