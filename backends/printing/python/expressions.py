"""Prints expressions and types as Python."""

import math
from collections.abc import Sequence

from ....frontend import tree
from ....frontend.problem import Datum, RecordDatum
from ....frontend.traversal import is_pure
from ....frontend.tree import ArrayType, Expression, Primitive, Struct, Type
from ....frontend.types import fixed_length, rank, root
from ....ir.ops import Op
from ..idioms import as_extreme, chain, rounding
from ..layout import ATOM, Code
from ..naming import Names
from ..ranges import Ranges
from .library import built_in

CONDITIONAL, OR, AND, NOT, COMPARISON, BIT_OR, BIT_XOR, BIT_AND, SUM, PRODUCT, SIGN = range(11)

_OPERATORS = {
    "||": ("or", OR),
    "&&": ("and", AND),
    "|": ("|", BIT_OR),
    "^": ("^", BIT_XOR),
    "&": ("&", BIT_AND),
    **{op: (op, COMPARISON) for op in ("<", "<=", ">", ">=", "==", "!=")},
    **{op: (op, SUM) for op in "+-"},
    **{op: (op, PRODUCT) for op in "*/%"},
}
_BIT_VECTOR_HELPERS = {
    "&": "bits_and",
    "|": "bits_or",
    "^": "bits_xor",
    "+": "bits_add",
    "<<": "shift_left",
    ">>": "shift_right",
}
# A list of bits is written as a number if it has the length of a word. Any other reads better as a list.
_SHORTEST_WORD, _LONGEST_WORD = 8, 64
_HINTS: dict[Type, str] = {Primitive.BIT: "bool", Primitive.CHAR: "int", Primitive.INT: "int", Primitive.FLOAT: "float"}
_ZEROS: dict[Type, str] = {Primitive.BIT: "False", Primitive.CHAR: "0", Primitive.INT: "0", Primitive.FLOAT: "0.0"}


def quoted(text: str) -> str:
    """Returns a string literal."""
    return '"' + "".join('\\"' if each == '"' else repr(each)[1:-1] for each in text) + '"'


def zero_of(type: Type) -> str:
    return _ZEROS.get(type, "None")


def _promoted(node: Expression) -> Expression | None:
    """Returns the integer that a real is converted from. Python's `floor` and `ceil` give integers too."""
    if rounding(node):
        return tree.Convert(node.span, Primitive.INT, node)
    return node.operand if isinstance(node, tree.Convert) and node.operand.type is Primitive.INT else None


def _infix(left: Code, symbol: str, right: Code, level: int) -> Code:
    if level == OR:  # An `and` beside an `or` reads better in brackets.
        first, second = (side.at(OR if side.precedence == OR else NOT) for side in (left, right))
    elif level == AND:
        first, second = left.at(AND), right.at(AND)
    else:  # Comparisons must not form a chain.
        first, second = left.at(level + 1 if level == COMPARISON else level), right.at(level + 1)
    return Code(f"{first} {symbol} {second}", level)


class PythonExpressions:
    def __init__(self, names: Names, ranges: Ranges, nullable: set[Struct]) -> None:
        self.names = names
        self.ranges = ranges
        self.used: set[str] = set()  # These are the builtins, modules and helpers that the code needs.
        self._nullable = nullable

    def use(self, name: str) -> str:
        self.used.add(name)
        return name

    def call(self, function: str, *arguments: Expression | str) -> Code:
        texts = [each if isinstance(each, str) else self.text(each) for each in arguments]
        return Code(f"{self.use(function)}({', '.join(texts)})")

    def hint(self, type: Type, is_optional: bool = False) -> str:
        if isinstance(type, ArrayType):
            return f"{self.use('list')}[{self.hint(type.element)}]"
        if isinstance(type, Struct):
            return f"{self.names[type]} | None" if is_optional or root(type) in self._nullable else self.names[type]
        return self.use(_HINTS[type]) if type in _HINTS else "None"

    def text(self, node: Expression) -> str:
        return self.code(node).text

    def owned(self, node: Expression) -> str:
        """Returns a value that shares no list with any variable, since arrays are values."""
        return self._owned(node).text

    def _owned(self, node: Expression) -> Code:
        depth = rank(node.type)
        if depth and isinstance(node, tree.Conditional):
            return self._conditional(node, self._owned(node.then), self._owned(node.otherwise))
        if isinstance(node, tree.Name | tree.Index | tree.Field) or (depth > 1 and isinstance(node, tree.Slice)):
            return self.copied(self.code(node), depth)
        return self.code(node)

    def copied(self, code: Code, depth: int) -> Code:
        if depth < 2:
            return Code(f"{code.at(ATOM)}.copy()") if depth else code
        row = self._fresh("row", depth)
        return Code(f"[{self.copied(Code(row), depth - 1).text} for {row} in {code.at(OR)}]")

    def _fresh(self, stem: str, depth: int) -> str:
        """Returns a variable for a comprehension. It is recorded as used, so that it hides none of the author's."""
        return self.use(stem if depth < 3 else f"{stem}{depth - 1}")

    def code(self, node: Expression) -> Code:
        match node:
            case tree.Literal():
                return self._literal(node)
            case tree.Name():
                return Code(self.names[node.variable])
            case tree.Default():
                return self.default(node.type)
            case tree.Unary(type=ArrayType()):
                return self.call("bits_not", node.operand)
            case tree.Unary(op="!"):
                operand = self.code(node.operand)
                return Code(f"not {operand.at(COMPARISON + 1)}", NOT)
            case tree.Unary() | tree.Intrinsic() if rounded := rounding(node):
                return self.call("float", self._math(*rounded).text)
            case tree.Unary():
                return Code(f"-{self.code(node.operand).at(ATOM)}", SIGN)
            case tree.Binary():
                return self._binary(node)
            case tree.Conditional() if extreme := as_extreme(node):
                return self.call(*extreme)
            case tree.Conditional():
                return self._conditional(node, self.code(node.then), self.code(node.otherwise))
            case tree.Intrinsic(op=Op.ABS):
                return self.call("abs", node.operand)
            case tree.Intrinsic():
                return self._math(node.op, node.operand)
            case tree.Uncertain():
                return self.call("uncertain", node.low, node.high)
            case tree.Convert(type=Primitive.INT) if rounded := rounding(node.operand):
                return self._math(*rounded)
            case tree.Convert():
                return self._converted(self.code(node.operand), node.operand.type, node.type)
            case tree.Resize():
                operand = self._owned(node.operand) if rank(node.type) > 1 else self.code(node.operand)
                return self._resized(operand, node.type, node)
            case tree.ArrayLiteral():
                return self._list([self.owned(item) for item in node.items])
            case tree.Length():
                return self.call("len", node.array)
            case tree.Index():
                return Code(f"{self.code(node.array).at(ATOM)}[{self._natural(node.index).text}]")
            case tree.Slice():
                return self._slice(node)
            case tree.Field():
                return Code(f"{self.code(node.record).at(ATOM)}.{self.names[node.field]}")
            case tree.New(type=Struct() as struct):
                values = [f"{self.names[field]}={self.owned(value)}" for field, value in node.values.items()]
                return Code(f"{self.names[struct]}({', '.join(values)})")
        assert isinstance(node, tree.Call)
        if name := built_in(node.function):
            return self.call(name, *node.arguments)
        return Code(f"{self.names[node.function]}({', '.join([self.text(each) for each in node.arguments])})")

    def _math(self, function: str, operand: Expression) -> Code:
        return Code(f"{self.use('math')}.{function}({self.text(operand)})")

    def _literal(self, node: tree.Literal) -> Code:
        value = node.value
        if node.type is Primitive.CHAR and isinstance(value, int) and 32 <= value < 127:
            return self.call("ord", quoted(chr(value)))
        text = repr(value)
        if isinstance(value, float) and abs(value) == math.pi:
            text = text.replace(repr(math.pi), f"{self.use('math')}.pi")
        return Code(text, SIGN if text.startswith("-") else ATOM)

    def datum(self, datum: Datum) -> str:
        if isinstance(datum, RecordDatum):
            pairs = zip(datum.struct.fields, datum.values, strict=True)
            return f"{self.names[datum.struct]}({', '.join(f'{self.names[f]}={self.datum(v)}' for f, v in pairs)})"
        return self._list(list(map(self.datum, datum))).text if isinstance(datum, tuple) else repr(datum)

    def _list(self, items: Sequence[str]) -> Code:
        is_word = len(items) >= _SHORTEST_WORD and (len(items) <= _LONGEST_WORD or len(items) % _LONGEST_WORD == 0)
        if not is_word or not set(items) <= {"False", "True"}:
            return Code(f"[{', '.join(items)}]")
        number = sum(1 << position for position, item in enumerate(items) if item == "True")
        return self.call("bit_vector", f"0x{number:0{(len(items) + 3) // 4}X}", str(len(items)))

    def _conditional(self, node: tree.Conditional, then: Code, otherwise: Code) -> Code:
        return Code(f"{then.at(OR)} if {self.code(node.condition).at(OR)} else {otherwise.at(OR)}", CONDITIONAL)

    def _binary(self, node: tree.Binary) -> Code:
        op, left, right = node.op, node.left, node.right
        if isinstance(node.type, ArrayType):
            return self.call(_BIT_VECTOR_HELPERS[op], left, right)
        if op in ("==", "!=", "===") and (isinstance(left.type, Struct) or left.type is Primitive.NULL):
            return self._references(node)
        if op in ("==", "!=") and left.type is Primitive.BIT:
            for constant, other in ((left, right), (right, left)):
                if isinstance(constant, tree.Literal):
                    keeps = constant.value is (op == "==")
                    return self.code(other if keeps else tree.Unary(node.span, node.type, "!", other))
        if op == "&&" and (chained := self._chained(left, right)):
            return chained
        symbol, level = _OPERATORS[op]
        match op, left, right:
            case "==" | "!=", tree.Binary(op="%") as rest, tree.Literal(value=0):  # Its sign then makes no difference.
                return _infix(_infix(self.code(rest.left), "%", self.code(rest.right), PRODUCT), op, Code("0"), level)
        if op in "/%" and node.type is not Primitive.FLOAT:
            if not (self.ranges.is_natural(left) and self.ranges.is_natural(right)):
                return self.call("quotient" if op == "/" else "remainder", left, right)
            symbol = symbol.replace("/", "//")
        if node.type is Primitive.FLOAT:  # Beside a real, Python converts an integer by itself, and in the same way.
            left, right = (left, _promoted(right) or right) if _promoted(right) else (_promoted(left) or left, right)
        return _infix(self.code(left), symbol, self.code(right), level)

    def _chained(self, left: Expression, right: Expression) -> Code | None:
        before = left.left if isinstance(left, tree.Binary) and left.op == "&&" else None
        parts = chain(left.right if before and isinstance(left, tree.Binary) else left, right)
        if parts is None:
            return None
        text = " ".join(part if isinstance(part, str) else self.code(part).at(BIT_OR) for part in parts)
        return Code(f"{self.code(before).at(AND)} and {text}", AND) if before else Code(text, COMPARISON)

    def _references(self, node: tree.Binary) -> Code:
        left, right = sorted((node.left, node.right), key=lambda side: isinstance(side, tree.Literal))
        is_immutable = isinstance(left.type, Struct) and left.type.is_immutable
        if node.op == "===" and not is_immutable:
            return self.call("same_fields", left, right)
        equal, unequal = ("==", "!=") if is_immutable and not isinstance(right, tree.Literal) else ("is", "is not")
        symbol = unequal if node.op == "!=" else equal
        return Code(f"{self.code(left).at(BIT_OR)} {symbol} {self.code(right).at(BIT_OR)}", COMPARISON)

    def _converted(self, code: Code, source: Type, target: Type) -> Code:
        if isinstance(target, Struct):
            return code if source is target else self.call("downcast", code.text, self.names[target])
        if not isinstance(target, ArrayType):
            name = "bits_to_int" if isinstance(source, ArrayType) else _HINTS[target]
            return code if source is target else self.call(name, code.text)
        if not isinstance(source, ArrayType):
            return Code(f"[{self._converted(code, source, target.element).text}]")
        item = self._fresh("item", rank(source) + 1)
        return Code(f"[{self._converted(Code(item), source.element, target.element).text} for {item} in {code.at(OR)}]")

    def _natural(self, node: Expression) -> Code:
        return self.code(node) if self.ranges.is_natural(node) else self.call("natural", node)

    def default(self, type: Type) -> Code:
        if not isinstance(type, ArrayType):
            return Code(zero_of(type))
        if type.length is None:
            return Code("[]")
        element, length = self.default(type.element), self._natural(type.length)
        if isinstance(type.element, ArrayType):
            return Code(f"[{element.text} for _ in {self.call('range', length.text).text}]")
        return Code(f"[{element.text}] * {length.at(SIGN)}", PRODUCT)

    def _resized(self, code: Code, type: Type, node: tree.Resize) -> Code:
        if not isinstance(type, ArrayType):
            return code
        if isinstance(type.element, ArrayType):
            row = self._fresh("row", rank(type))
            code = Code(f"[{self._resized(Code(row), type.element, node).text} for {row} in {code.at(OR)}]")
        if type.length is None:
            return code
        items = f"{code.at(ATOM)}[: {self.text(type.length)}]" if node.truncates else code.text
        return self.call("padded", items, self.default(type).text)

    def _slice(self, node: tree.Slice) -> Code:
        array = self.code(node.array).at(ATOM)
        length = fixed_length(node.array.type) if isinstance(node.array.type, ArrayType) else None
        match node.start, node.length:
            case tree.Literal(value=int() as start), tree.Literal(value=int() as count):
                if length is not None and 0 <= start <= start + count <= length:
                    return Code(f"{array}[{start}:{start + count}]")
        if not is_pure(node.array):  # It must be evaluated only once.
            return self.call("sliced", array, node.start, node.length)
        return Code(f"{array}[{self.call('span', array, node.start, node.length).text}]")
