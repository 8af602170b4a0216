"""A block as an LLVM function, with one candidate in each lane. Integers are held in doubles."""

import math
from collections import defaultdict
from collections.abc import Callable

from ...ir.ops import Op, Sort
from ...ir.program import Block
from . import elementary
from .vectors import Operand, Vectors

_PARAMETERS = "ptr noalias %slots, ptr noalias %operands, ptr noalias %results, ptr noalias %checks"


def _quotient(v: Vectors, a: Operand, b: Operand) -> str:
    return v.select(v.compare("oeq", b, 0.0), 0.0, v.intrinsic("trunc", v.arithmetic("fdiv", a, b)))


def _remainder(v: Vectors, a: Operand, b: Operand) -> str:
    rest = v.arithmetic("fsub", a, v.arithmetic("fmul", b, _quotient(v, a, b)))
    return v.select(v.compare("oeq", b, 0.0), 0.0, rest)


def _is_finite(v: Vectors, x: Operand) -> str:
    return v.compare("olt", v.intrinsic("fabs", x), math.inf)


_RULES: dict[Op, Callable[..., Operand]] = {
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
    Op.ATAN: lambda v, a: v.intrinsic("atan", a),
    Op.SQRT: lambda v, a: v.intrinsic("sqrt", a),
    Op.LOG: lambda v, a: v.intrinsic("log", a),
    Op.TO_REAL: lambda v, a: a,
    Op.TO_INT: lambda v, a: v.select(_is_finite(v, a), v.intrinsic("trunc", a), 0.0),
    Op.FINITE: _is_finite,
}


def lower_block(block: Block, name: str, lanes: int) -> tuple[str, set[str]]:
    """The function, and the declarations that it needs. No argument, result or check may be a Boolean.

    It takes the slots, the numbers of its operands' slots, and where to put its results and its checks.
    """
    v = Vectors(lanes)
    destinations: defaultdict[int, list[tuple[str, int]]] = defaultdict(list)
    for base, nodes in (("%results", block.results), ("%checks", [check.value for check in block.checks])):
        for position, node in enumerate(nodes):
            destinations[node].append((base, position))
    values: dict[int, Operand] = {}

    def value(index: int) -> Operand:
        """An argument is loaded where it is first used, to spare registers."""
        if index >= block.arity:
            return values[index]
        slot = v.emit(f"load i32, ptr {v.emit(f'getelementptr i32, ptr %operands, i64 {index}')}")
        return v.emit(f"load {v.real}, ptr {v.emit(f'getelementptr {v.real}, ptr %slots, i32 {slot}')}")

    for index, (op, sort, operands, constant) in enumerate(block.nodes):
        if op is Op.CONST:
            values[index] = constant if sort is Sort.BOOL else float(constant)
        elif op is Op.ITE and sort is Sort.BOOL:
            condition, then, otherwise = map(value, operands)
            values[index] = v.select(condition, then, otherwise, v.truth)
        elif op is not Op.ARG:
            values[index] = _RULES[op](v, *map(value, operands))
        for base, position in destinations.get(index, ()):
            address = v.emit(f"getelementptr {v.real}, ptr {base}, i64 {position}")
            v.lines.append(f"store {v.real} {v.text(value(index))}, ptr {address}")
    head = f"define void @{name}({_PARAMETERS}) nounwind {{"
    return "\n".join([head, *v.lines, "ret void", "}"]), v.declarations
