"""What the operators of the language compute, and the checks that they imply."""

import math
from collections.abc import Callable

from ...ir.builder import Builder
from ...ir.graph import Node, Term, bounds_of, sort_of
from ...ir.ops import Op, Sort
from ...ir.program import Kind
from ...ir.source import Span
from .. import limits, tree
from ..tree import Primitive
from . import arrays
from .machine import Machine
from .signs import is_always_positive, is_never_negative
from .values import NULL, Array, HeapObject, Record, Reference, Value, ValueBuilder, array_of, fields_of

_ARITHMETIC: dict[str, Callable[[Builder, Term, Term], Term]] = {
    "+": Builder.add,
    "-": Builder.sub,
    "*": Builder.mul,
}
_LOGIC: dict[str, Callable[[Builder, Term, Term], Term]] = {
    "<": Builder.lt,
    "<=": Builder.le,
    ">": lambda builder, a, b: builder.lt(b, a),
    ">=": lambda builder, a, b: builder.le(b, a),
    "==": Builder.eq,
    "!=": lambda builder, a, b: builder.not_(builder.eq(a, b)),
    "&": Builder.and_,
    "|": Builder.or_,
    "^": Builder.xor,
}
_DOMAINS: dict[Op, Callable[[Builder, Term], Term]] = {
    Op.SQRT: lambda builder, x: is_never_negative(x) or builder.le(0.0, x),
    Op.LOG: lambda builder, x: is_always_positive(x) or builder.lt(0.0, x),
    Op.ASIN: lambda builder, x: builder.le(builder.apply(Op.ABS, x), 1.0),
    Op.ACOS: lambda builder, x: builder.le(builder.apply(Op.ABS, x), 1.0),
}


def binary(machine: Machine, node: tree.Binary, a: Value, b: Value) -> Value:
    builder, op = machine.builder, node.op
    if type(a) is not Array and type(a) is not Reference:
        assert a is not None and b is not None and type(b) is not Array and type(b) is not Reference
        if op in _LOGIC:
            return _LOGIC[op](builder, a, b)
        result = _ARITHMETIC[op](builder, a, b) if op in _ARITHMETIC else _divide(machine, op, a, b, node.span)
        return _in_range(machine, result, node.span)
    if op in ("==", "!=", "==="):
        same = equal(builder, a, b, by_fields=op == "===")
        return builder.not_(same) if op == "!=" else same
    assert isinstance(a, Array)
    if isinstance(b, Term):
        return arrays.shift(machine, a, b, op == ">>", node.span)
    assert isinstance(b, Array)
    if op == "+":
        return arrays.add_bits(builder, a, b)
    return arrays.bitwise(builder, lambda x, y: _LOGIC[op](builder, x, y), a, b)


def _divide(machine: Machine, op: str, a: Term, b: Term, span: Span) -> Term:
    builder, is_real = machine.builder, sort_of(b) is Sort.REAL
    if not (is_real and is_always_positive(b)):
        machine.require(builder.not_(builder.eq(b, 0.0 if is_real else 0)), Kind.DIVISOR, span)
    return builder.apply(Op.DIV if is_real else Op.QUOT if op == "/" else Op.REM, a, b)


def unary(builder: ValueBuilder, op: str, operand: Value) -> Value:
    if isinstance(operand, Array):
        return Array(tuple([unary(builder, op, bit) for bit in operand.items]), operand.length)
    assert isinstance(operand, Term)
    return builder.neg(operand) if op == "-" else builder.not_(operand)


def intrinsic(machine: Machine, op: Op, operand: Term, span: Span) -> Term:
    if op in _DOMAINS:
        machine.require(_DOMAINS[op](machine.builder, operand), Kind.DOMAIN, span)
    result = machine.builder.apply(op, operand)
    return _in_range(machine, result, span) if op is Op.EXP else result


def _in_range(machine: Machine, number: Term, span: Span) -> Term:
    """Returns the result of an operation, and checks that it has not overflowed."""
    if type(number) is Node:
        # A constant is always checked, so a template must check the values that are constants in each round.
        if (machine.checks_overflow or machine.is_known(number)) and number.sort is Sort.REAL:
            machine.require(machine.builder.apply(Op.FINITE, number), Kind.OVERFLOW, span)
    elif isinstance(number, int):
        if number.bit_length() > limits.INTEGER_BITS - 1:
            raise limits.exceeded("this integer has too many bits", limits.INTEGER_BITS, span)
    elif not math.isfinite(number):
        machine.fail(Kind.OVERFLOW, span)
    return number


def convert(machine: Machine, value: Value, target: tree.Type, span: Span) -> Value:
    """Computes a `tree.Convert`."""
    builder = machine.builder
    if isinstance(target, tree.ArrayType) and not isinstance(value, Array):
        is_nested = isinstance(target.element, tree.ArrayType)
        return array_of([convert(machine, value, target.element, span) if is_nested else value])
    if isinstance(value, Reference):
        assert isinstance(target, tree.Struct)
        kept = tuple(option for option in value.targets if option[1].struct.is_a(target))
        machine.require(builder.any(guard for guard, _ in kept), Kind.VARIANT, span)
        return Reference(kept)
    if isinstance(value, Array):
        if isinstance(target, tree.ArrayType):
            return Array(tuple([convert(machine, item, target.element, span) for item in value.items]), value.length)
        return arrays.bits_to_integer(builder, value, span)
    assert value is not None
    if sort_of(value) is Sort.BOOL:
        return builder.ite(value, 1, 0)
    if target is not Primitive.FLOAT:
        return builder.apply(Op.TO_INT, value)
    real = builder.apply(Op.TO_REAL, value)
    return _in_range(machine, real, span) if math.inf in map(abs, bounds_of(value)) else real


def equal(builder: ValueBuilder, a: Value, b: Value, by_fields: bool = False) -> Term:
    """Computes `==`. With `by_fields` it computes `===`, which also looks inside mutable records at the top level."""
    done: dict[tuple[Record | HeapObject, Record | HeapObject], Term] = {}

    def values(a: Value, b: Value, by_fields: bool = False) -> Term:
        if isinstance(a, Array) and isinstance(b, Array):
            pairs = enumerate(zip(a.items, b.items, strict=False))
            cells = [builder.implies(builder.lt(i, a.length), values(x, y)) for i, (x, y) in pairs]
            return builder.all([builder.eq(a.length, b.length), *cells])
        if isinstance(a, Reference) and isinstance(b, Reference):
            are_null = builder.not_(builder.or_(a.is_set(builder), b.is_set(builder)))
            if a is b or a is NULL or b is NULL:
                return True if a is b else are_null
            matches = [builder.all([g, h, records(x, y, by_fields)]) for g, x, h, y in _pairs(a, b, by_fields)]
            return builder.any([are_null, *matches])
        assert isinstance(a, Term) and isinstance(b, Term)
        return builder.eq(a, b)

    def records(x: Record | HeapObject, y: Record | HeapObject, by_fields: bool) -> Term:
        if x is y or x.struct is not y.struct or not (by_fields or isinstance(x, Record)):
            return x is y
        if (x, y) not in done:
            done[x, y] = builder.all([values(u, v) for u, v in zip(fields_of(x), fields_of(y), strict=True)])
        return done[x, y]

    return values(a, b, by_fields)


def _pairs(
    a: Reference, b: Reference, by_fields: bool
) -> list[tuple[Term, Record | HeapObject, Term, Record | HeapObject]]:
    """Returns the pairs of targets, each with its guard, that may be equal."""
    if by_fields:
        return [(g, x, h, y) for g, x in a.targets for h, y in b.targets if x.struct is y.struct]
    others = {y.key: (h, y) for h, y in b.targets}
    return [(g, x, *others[x.key]) for g, x in a.targets if x.key in others]
