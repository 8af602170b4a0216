"""Spells out whole-array operations as loops over elements, for a language that has none."""

from collections.abc import Callable
from dataclasses import replace

from ....frontend import tree
from ....frontend.constants import default_of, integer
from ....frontend.traversal import Body, map_operands
from ....frontend.tree import ArrayType, Binary, Expression, Name, Type
from ....frontend.types import BIT, INT, fixed_length
from ....ir.source import UnsupportedError
from ..listing import Listing, counted_loop, element_at, temporary, truth
from .folding import fold, fold_self_comparison


def lower_arrays(listing: Listing) -> None:
    """Leaves arrays that are only built, indexed and copied, each with a constant length in its type."""
    listing.globals = _body(listing.globals)
    for function in listing.functions:
        function.body = function.body and _body(function.body)


def length_of(type: Type, node: tree.Expression | tree.Variable | tree.Function) -> int:
    length = fixed_length(type) if isinstance(type, ArrayType) else None
    if length is None:
        raise UnsupportedError("--emit c cannot write an array whose length is not constant", node.span)
    return length


def _body(statements: Body) -> Body:
    return [_statement(each) for each in statements]


def _statement(node: tree.Statement) -> tree.Statement:
    if isinstance(node, tree.Assign) and isinstance(node.target, tree.Slice):
        return _write_slice(node.target, node.value)
    node = map_operands(node, _expression, _body)
    if isinstance(node, tree.Declare) and node.variable.is_temporary and isinstance(node.value.type, ArrayType):
        node.variable.type = node.value.type  # The value may know its length by now.
    return node


def _write_slice(target: tree.Slice, value: Expression) -> tree.Statement:
    loops = _Loops(target)
    source, start = loops.keep(_expression(value), "source"), loops.keep(_expression(target.start), "start")
    array, count = _expression(target.array), length_of(source.type, value)
    loops.each(
        count, lambda i: [tree.Assign(target.span, element_at(array, loops.op("+", start, i)), element_at(source, i))]
    )
    return tree.Block(target.span, loops.statements)


def _expression(node: Expression) -> Expression:
    node = fold_self_comparison(map_operands(node, _expression, _body))  # C compilers warn of `x == x`.
    loops = _Loops(node)
    match node:
        case Name(type=ArrayType()):
            return replace(node, type=node.variable.type)
        case tree.Index(array=Expression(type=ArrayType(element=ArrayType() as row))):
            return replace(node, type=row)
        case tree.Let(type=ArrayType()):
            return replace(node, type=node.value.type)
        case tree.Conditional(type=ArrayType(), then=then, otherwise=otherwise):
            if length_of(then.type, node) == length_of(otherwise.type, node):
                return replace(node, type=then.type)
        case tree.Call(type=ArrayType()):
            return replace(node, type=node.function.result)
        case tree.Length():
            return integer(length_of(node.array.type, node), node.span)
        case tree.Slice():
            array, start = loops.keep(node.array, "source"), loops.keep(node.start, "start")
            return loops.build(node.type, lambda i: element_at(array, loops.op("+", start, i)))
        case tree.Resize():
            return _resized(loops.keep(node.operand, "source"), node.type, loops)
        case tree.Unary(type=ArrayType()):
            bits = loops.keep(node.operand, "bits")
            return loops.build(bits.type, lambda i: tree.Unary(node.span, BIT, "!", element_at(bits, i)))
        case tree.Convert(operand=Expression(type=ArrayType())):
            return _converted(loops.keep(node.operand, "source"), node.type, loops)
        case Binary(left=Expression(type=ArrayType())):
            return _binary(node.op, loops.keep(node.left, "left"), loops.keep(node.right, "right"), loops)
    return node


class _Loops:
    """Gathers the statements that compute one value."""

    def __init__(self, node: Expression) -> None:
        self.node = node
        self.span = node.span
        self.statements: Body = []

    def keep(self, value: Expression, name: str, is_assigned: bool = False) -> Name:
        holder = temporary(name, value.type, self.node, is_assigned)
        self.statements.append(tree.Declare(self.span, holder.variable, value))
        return holder

    def op(self, op: str, left: Expression, right: Expression | int) -> Expression:
        right = integer(right, self.span) if isinstance(right, int) else right
        return fold(Binary(self.span, INT if op in "+-*" else BIT, op, left, right))

    def each(self, count: int, body: Callable[[Name], Body]) -> None:
        i = temporary("i", INT, self.node, is_assigned=True)
        self.statements.append(counted_loop(i, integer(count, self.span), body(i)))

    def build(self, type: Type, element: Callable[[Name], Expression], count: int | None = None) -> Expression:
        result = self.keep(tree.Default(self.span, type), "result", is_assigned=True)
        count = length_of(type, self.node) if count is None else count
        self.each(count, lambda i: [tree.Assign(self.span, element_at(result, i), element(i))])
        return self.giving(result)

    def giving(self, value: Expression) -> Expression:
        return tree.Let(self.span, value.type, self.statements, value)

    def bit(self, bits: Expression, index: Expression, may_be_negative: bool = False) -> Expression:
        """Returns a bit of the vector, or false for an index outside it."""
        is_inside = self.op("<", index, length_of(bits.type, bits))
        if may_be_negative:
            is_inside = self.op("&&", self.op(">=", index, 0), is_inside)
        return self.op("&&", is_inside, element_at(bits, index))


def _resized(array: Expression, target: Type, loops: _Loops) -> Expression:
    if not isinstance(target, ArrayType) or not isinstance(array.type, ArrayType):
        return array
    type = _completed(target, array.type)
    count = min(length_of(type, array), length_of(array.type, array))
    return loops.build(type, lambda i: _resized(element_at(array, i), target.element, _Loops(array)), count)


def _completed(target: Type, source: Type) -> Type:
    if isinstance(target, ArrayType) and isinstance(source, ArrayType):
        return ArrayType(_completed(target.element, source.element), target.length or source.length)
    return target


def _converted(value: Expression, target: Type, loops: _Loops) -> Expression:
    span = value.span
    if not isinstance(value.type, ArrayType):
        if isinstance(target, ArrayType):
            return tree.ArrayLiteral(span, target, [_converted(value, target.element, loops)])
        return value if value.type is target else tree.Convert(span, target, value)
    if isinstance(target, ArrayType):
        type = _completed(target, value.type)
        return loops.build(type, lambda i: _converted(element_at(value, i), target.element, _Loops(value)))
    total, last = loops.keep(integer(0, span), "number", is_assigned=True), length_of(value.type, value) - 1

    def shift_in(i: Name) -> Body:
        bit = tree.Convert(span, INT, element_at(value, loops.op("-", integer(last, span), i)))
        return [tree.Assign(span, total, loops.op("+", loops.op("*", total, 2), bit))]

    loops.each(last + 1, shift_in)
    return loops.giving(total)


def _binary(op: str, a: Expression, b: Expression, loops: _Loops) -> Expression:
    span = a.span
    if op in ("<<", ">>"):
        sign = "+" if op == ">>" else "-"
        return loops.build(a.type, lambda i: loops.bit(a, loops.op(sign, i, b), may_be_negative=True))
    lengths = length_of(a.type, a), length_of(b.type, b)
    if op in ("==", "!="):
        equal = loops.keep(truth(lengths[0] == lengths[1], a), "equal", is_assigned=True)

        def compare(i: Name) -> Body:
            cells_agree = _expression(loops.op("==", element_at(a, i), element_at(b, i)))
            return [tree.Assign(span, equal, loops.op("&&", equal, cells_agree))]

        loops.each(min(lengths), compare)
        return loops.giving(equal if op == "==" else tree.Unary(span, BIT, "!", equal))
    type = ArrayType(BIT, integer(max(lengths), span))

    def operands(i: Name) -> tuple[Expression, Expression]:
        return (element_at(a, i), element_at(b, i)) if lengths[0] == lengths[1] else (loops.bit(a, i), loops.bit(b, i))

    if op != "+":
        return loops.build(type, lambda i: loops.op(op, *operands(i)))
    carry = loops.keep(default_of(BIT, span), "carry", is_assigned=True)
    total = loops.keep(tree.Default(span, type), "sum", is_assigned=True)

    def add(i: Name) -> Body:
        x, y = operands(i)
        differ = loops.op("^", x, y)
        return [
            tree.Assign(span, element_at(total, i), loops.op("^", differ, carry)),
            tree.Assign(span, carry, tree.Conditional(span, BIT, differ, carry, x)),
        ]

    loops.each(max(lengths), add)
    return loops.giving(total)
