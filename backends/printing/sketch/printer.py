"""Prints a finished program as one sketch without holes."""

from ....frontend import tree
from ....frontend.options import Bounds
from ....frontend.parsing.lookahead import KEYWORDS
from ....frontend.traversal import walk
from ....frontend.tree import ArrayType, Expression, Primitive, Struct, Type
from ....frontend.types import base, fixed_length, levels
from ....ir.deadline import Deadline
from ....ir.ops import Op
from ....ir.source import Span, UnsupportedError
from ..braces import OR, PREFIX, BracePrinter, literal
from ..finishing import finish
from ..idioms import rounding
from ..layout import ATOM, Code, printable
from ..listing import Listing
from ..naming import Names
from ..passes.selecting import select
from ..targets import Request

_LENGTH_OF = "lengthOf"
_IN_CONTROL = (Op.ASIN, Op.ACOS, Op.FLOOR)  # These come with control.skh, and the other functions with math.skh.


def emit(request: Request) -> str:
    listing = finish(request.problem, request.values, Deadline())
    listing = select(listing, request.only) if request.only else listing
    draws = {"uncertain" for node in listing.nodes() if isinstance(node, tree.Uncertain)}
    return _Printer(listing, Names(listing, KEYWORDS | {_LENGTH_OF} | draws)).file(request.note)


def _quoted(text: str) -> str:
    return '"' + printable(text).replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


class _Printer(BracePrinter):
    def __init__(self, listing: Listing, names: Names) -> None:
        super().__init__(listing, names)
        # Only a global that is `const` may call a function.
        declarations = [node for node in listing.globals if isinstance(node, tree.Declare)]
        self._computed = {each.variable for each in declarations if any(isinstance(x, tree.Call) for x in walk(each))}

    def file(self, note: str) -> str:
        listing, out = self.listing, self.out
        nodes = list(listing.nodes())
        self.comment("\n\n".join(filter(None, [listing.doc, note])))
        if any(isinstance(node, tree.Intrinsic) and node.op in _IN_CONTROL for node in nodes):
            out.add('include "control.skh";')
        elif any(isinstance(node, tree.Expression) and node.type is Primitive.FLOAT for node in nodes):
            out.add('include "math.skh";')
        if flags := listing.bounds.flags_that_differ_from(Bounds()):
            out.add(f'pragma options "{flags}";')
        for struct in listing.structs:
            self._struct(struct)
        if listing.globals:
            out.add()
            self._globals()
        harnesses = {harness.function: harness for harness in listing.harnesses}
        for function in listing.functions:
            if function not in harnesses or not harnesses[function].implementation:
                self._function(function, function in harnesses)
        if any(isinstance(node, tree.Length) for node in nodes):
            out.lines += ["", f"generator int {_LENGTH_OF}<T>([int n], T[n] items) {{ return n; }}"]
        return out.text()

    def _struct(self, struct: Struct) -> None:
        out = self.out
        out.add()
        self.comment(struct.doc)
        if struct.parent:
            out.add(f"struct {self.names[struct]} extends {self.names[struct.parent]} {{")
        else:
            out.add(f"{'adt' if struct.is_immutable else 'struct'} {self.names[struct]} {{")
        for field in struct.own_fields:
            out.add(f"    {self._type(self.listing.field_types[field], field.span)} {self.names[field]};")
        out.add("}")

    def _globals(self) -> None:
        for statement in self.listing.globals:
            if not isinstance(statement, tree.Declare):
                message = "--emit sketch cannot write a global that takes statements to compute"
                raise UnsupportedError(message, statement.span)
        self.statements(self.listing.globals)

    def _function(self, function: tree.Function, is_harness: bool) -> None:
        out = self.out
        out.add()
        self.comment(function.doc)
        parameters = ", ".join(("ref " if each.is_ref else "") + self.declaration(each) for each in function.parameters)
        modifiers = ("harness " if is_harness else "") + ("stencil " if function.is_stencil else "")
        head = f"{modifiers}{self._type(function.result, function.span)} {self.names[function]}"
        specification = function.specification if self.listing.harnesses else None
        implements = f" implements {self.names[specification]}" if specification else ""
        out.code(head, f"({parameters})", implements + (";" if function.body is None else " {"))
        if function.body is not None:
            self.block(function.body)
            out.add("}")

    def _type(self, type: Type, span: Span) -> str:
        if isinstance(type, ArrayType):
            return f"{self._type(type.element, span)}[{self.code(type.length).text if type.length else ''}]"
        if isinstance(type, Struct):
            return f"|{self.names[type]}|" if type.is_temporary else self.names[type]
        return type.value

    def declaration(self, variable: tree.Variable) -> str:
        modifier = "const " if variable in self._computed else ""
        return f"{modifier}{self._type(variable.type, variable.span)} {self.names[variable]}"

    def special(self, node: tree.Switch | tree.Assert | tree.Assume | tree.Evaluate) -> None:
        out = self.out
        match node:
            case tree.Evaluate():
                out.code("", self.code(node.value).text, ";")
            case tree.Assume():
                out.code("assume ", self.code(node.condition).text, ";")
            case tree.Assert():
                end = f" : {_quoted(node.message)};" if node.message else ";"
                out.code("assert ", self.code(node.condition).at(OR), end)
            case tree.Switch():
                out.add(f"switch ({self.code(node.subject).text}) {{")
                with out.indented():
                    for variant, body in node.cases:
                        out.add(f"case {self.names[variant]}: {{" if variant else "default: {")
                        self.block(body)
                        out.add("}")
                out.add("}")

    def stored(self, node: Expression) -> str:
        """Leaves out padding and defaults, which the language supplies by itself in such a place."""
        if isinstance(node, tree.Resize) and not node.truncates and not _is_too_long(node):
            return self.code(node.operand).text
        if isinstance(node, tree.Default) and all(each.length for each in levels(node.type)):
            return _zero(base(node.type))
        return self.code(node).text

    def code(self, node: Expression) -> Code:
        match node:
            case tree.Literal():
                return literal(node, null="null")
            case tree.Name():
                return Code(self.names[node.variable])
            case tree.Unary() if rounded := rounding(node):
                return self._built_in(*rounded, "control")
            case tree.Unary() | tree.Binary() | tree.Conditional():
                return self.operator(node)
            case tree.Default():
                return self._cast(node, Code("{}"))
            case tree.Convert() | tree.Resize():
                return self._cast(node, self.code(node.operand))
            case tree.Intrinsic():
                name = "arctan" if node.op is Op.ATAN else node.op.value
                return self._built_in(name, node.operand, "control" if node.op in _IN_CONTROL else "math")
            case tree.Uncertain():
                return Code(f"uncertain({self.code(node.low).text}, {self.code(node.high).text})")
            case tree.ArrayLiteral():
                return Code(f"{{{', '.join([self.code(item).text for item in node.items])}}}")
            case tree.Length():
                return Code(f"{_LENGTH_OF}({self.code(node.array).text})")
            case tree.Index():
                return Code(f"{self._subject(node.array)}[{self.code(node.index).text}]")
            case tree.Slice():
                start, length = self.code(node.start).at(OR), self.code(node.length).at(OR)
                return Code(f"{self._subject(node.array)}[{start}::{length}]")
            case tree.Field():
                return Code(f"{self.code(node.record).at(ATOM)}.{self.names[node.field]}")
            case tree.New(type=Struct() as struct):
                values = [f"{self.names[field]} = {self.stored(value)}" for field, value in node.values.items()]
                record = f"{self._type(struct, node.span)}({', '.join(values)})"
                return Code(record if struct.is_temporary else f"new {record}")
        assert isinstance(node, tree.Call)
        return Code(f"{self.names[node.function]}({', '.join([self.stored(each) for each in node.arguments])})")

    def _built_in(self, name: str, operand: Expression, package: str) -> Code:
        qualified = f"{name}@{package}" if name in self.names.in_use() else name
        return Code(f"{qualified}({self.code(operand).text})")

    def _subject(self, array: Expression) -> str:
        code = self.code(array)
        return f"({code.text})" if isinstance(array, tree.ArrayLiteral) else code.at(ATOM)

    def _cast(self, node: Expression, operand: Code) -> Code:
        return Code(f"({self._type(node.type, node.span)}) {operand.at(ATOM)}", PREFIX)


def _is_too_long(node: tree.Resize) -> bool:
    """Tells whether an array cannot fit. That happens on a path that is never taken, but is a type error if uncast."""
    lengths = zip(map(fixed_length, levels(node.operand.type)), map(fixed_length, levels(node.type)), strict=True)
    return any(have is not None and room is not None and have > room for have, room in lengths)


def _zero(type: Type) -> str:
    return "null" if isinstance(type, Struct) else "0.0" if type is Primitive.FLOAT else "0"
