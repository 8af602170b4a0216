"""Prints the functions, statements and expressions of a finished program as C."""

from dataclasses import replace
from typing import TypeGuard

from ....frontend import tree
from ....frontend.traversal import never_ends, walk
from ....frontend.tree import ArrayType, Expression, Primitive, Struct, Type
from ....frontend.types import base, root
from ....ir.ops import Op
from ....ir.source import UnsupportedError
from ..braces import COMPARISON, OR, PREFIX, BracePrinter, literal
from ..idioms import never_read, rounding
from ..layout import ATOM, INDENT, Code
from ..listing import Listing
from ..naming import Names
from ..passes.array_loops import length_of
from ..passes.effects import Effects
from ..passes.shapes import is_constant
from ..ranges import Ranges
from . import names as c_names
from .helpers import CHelpers
from .types import CTypes, Placed


class CCode(BracePrinter):
    """Writes to `out`, and records the types and helpers that the code needs. Arrays must have been lowered."""

    def __init__(self, listing: Listing) -> None:
        super().__init__(listing, Names(listing, c_names.KEYWORDS | _built_ins(listing), c_names.LIBRARY))
        self.types = CTypes(listing, self.names)
        effects = Effects(listing)
        self._ranges = Ranges(listing, effects)
        statements = [statement for function in listing.functions for statement in function.body or []]
        written = effects.of_all(statements).writes
        self._tables = {node.variable for node in walk(*statements) if _declares_table(node)} - written
        parameters = [each for function in listing.functions for each in function.parameters]
        self._borrowed = set(filter(self.types.is_borrowed, parameters))
        self.unread = {each for function in listing.functions for each in never_read(function)}
        self._function_result: Type = Primitive.VOID
        self.helpers = CHelpers(listing, self.names, self.types)

    # Functions

    def signature(self, function: tree.Function, is_static: bool) -> tuple[str, str]:
        parameters = ", ".join(map(self.declaration, function.parameters))
        head = self.types.declare(function.result, self.names[function], function)
        return "static " * is_static + head, f"({parameters or 'void'})"

    def function(self, function: tree.Function, is_static: bool, first_line: str = "") -> None:
        out = self.out
        out.add()
        self.comment(function.doc)
        if function.body is None:
            self.comment("A stand-in: the sketch leaves this function uninterpreted.")
        self._function_result = function.result
        out.code(*self.signature(function, is_static), " {")
        with out.indented():
            self.mark_unread(function.parameters)
            if first_line:
                out.add(first_line)
            self.statements(function.body or [])
            if function.result is not Primitive.VOID and not _returns_plainly(function.body or []):
                out.add(f"return {self._zero(function.result, function)};")
        out.add("}")

    def argument(self, parameter: tree.Variable, constant: Expression) -> str:
        value = self.stored(constant)
        return self._address(value, parameter.type, parameter) if parameter in self._borrowed else value

    # Statements

    def declaration(self, variable: tree.Variable) -> str:
        name = self.names[variable]
        if variable in self._tables:  # It then needs no room on the stack, and is not filled again at each call.
            return f"static const {self.types.declare(variable.type, name, variable)}"
        return self.types.declare(variable.type, f"*{name}" if variable in self._borrowed else name, variable)

    def endless_head(self) -> tuple[str, str]:
        step = self.names.unused("step")
        return "for ", f"(int64_t {step} = 0; {step} < REASC_STEPS; {step}++)"

    def special(self, node: tree.Switch | tree.Assert | tree.Assume | tree.Evaluate) -> None:
        out = self.out
        match node:
            case tree.Evaluate():
                code = self.code(node.value)
                out.code("", code.text if isinstance(node.value, tree.Call) else f"(void){code.at(PREFIX)}", ";")
            case tree.Assume():
                out.code("if ", f"(!{self.code(node.condition).at(ATOM)})", " {")
                result = self._function_result
                leave = "return" if result is Primitive.VOID else f"return {self._zero(result, node.condition)}"
                out.add(f"{INDENT}{leave};  // nothing is claimed for this input")
                out.add("}")
            case tree.Assert():
                self.comment(node.message)
                text = self.code(node.condition).text
                # Braces do not hide commas from a macro.
                out.code("assert", f"(({text}))" if "{" in text else f"({text})", ";")
            case tree.Switch():
                self._switch(node)

    def _switch(self, node: tree.Switch) -> None:
        out = self.out
        if self.types.is_pointer(node.subject.type):
            out.add(f"assert({self.code(node.subject).text} != NULL);")
        for index, (variant, body) in enumerate(node.cases):
            if variant is None or index == len(node.cases) - 1:
                out.add("} else {" if index else "{")
            else:
                out.code("} else if " if index else "if ", f"({self._is_a(node.subject, variant).text})", " {")
            self.block(body)
        out.add("}")

    def _is_a(self, record: Expression, variant: Struct) -> Code:
        tag = self._member(record, "variant")
        return Code(" || ".join(f"{tag} == {self.names[each]}" for each in variant.concrete_variants), OR)

    # Expressions

    def initial(self, node: Expression, is_static: bool = False) -> str:
        """Returns an initialiser, which needs no type before its braces. A static one does not use the heap."""
        match node:
            case tree.Default() | tree.Literal(type=Struct()) if not self.types.is_pointer(node.type):
                return self._zeros(node.type)
            case tree.ArrayLiteral():
                items = ", ".join([self.initial(item, is_static) for item in node.items])
                return f"{{{{{items}}}}}" if items else self._zeros(node.type)
            case tree.New(type=Struct() as struct) if not self.types.is_pointer(struct):
                return self.fields(node, struct, is_static)
            case tree.New(type=Struct() as struct) if is_static:
                return f"&({self.names[root(struct)]}){self.fields(node, struct, is_static)}"
        return self.code(node).text

    def fields(self, node: tree.New, struct: Struct, is_static: bool = False) -> str:
        parts = [f".variant = {self.names[struct]}"] if struct.parent else []
        for field, value in node.values.items():
            parts.append(f".{self.types.member(field, struct)} = {self.initial(value, is_static)}")
        return f"{{{', '.join(parts) or '0'}}}"

    def _zeros(self, type: Type) -> str:
        if isinstance(type, ArrayType):
            return f"{{{{{self._zeros(type.element)}}}}}"
        # A record that a harness starts as null is a plain value in a library that never meets a null.
        return "{0}" if isinstance(type, Struct) and not self.types.is_pointer(type) else "0"

    def _zero(self, type: Type, node: Placed) -> str:
        is_aggregate = isinstance(type, ArrayType | Struct) and not self.types.is_pointer(type)
        return f"({self.types.name(type, node)}){{0}}" if is_aggregate else "0"

    def code(self, node: Expression) -> Code:
        match node:
            case tree.Literal():
                if isinstance(node.value, int) and abs(node.value) >= 2**63:
                    raise UnsupportedError("--emit c cannot write an integer of more than 64 bits", node.span)
                return literal(node, null="NULL")
            case tree.Name():
                name = self.names[node.variable]
                return Code(f"*{name}", PREFIX) if node.variable in self._borrowed else Code(name)
            case tree.Binary(left=Expression(type=Struct() | Primitive.NULL)):
                return self._compare_records(node)
            case tree.Binary(type=Primitive.INT) if _is_narrow(node.left) and _is_narrow(node.right):
                return self.operator(replace(node, left=tree.Convert(node.span, Primitive.INT, node.left)))
            case tree.Unary(type=Primitive.INT) if _is_narrow(node.operand):
                return self.operator(replace(node, operand=tree.Convert(node.span, Primitive.INT, node.operand)))
            case tree.Unary() if rounded := rounding(node):
                return Code(f"{rounded[0]}({self.code(rounded[1]).text})")
            case tree.Uncertain():
                return Code(f"{self.helpers.draw()}({self.code(node.low).text}, {self.code(node.high).text})")
            case tree.Unary() | tree.Binary() | tree.Conditional():
                return self.operator(node)
            case tree.Intrinsic():
                return Code(f"{'fabs' if node.op is Op.ABS else node.op}({self.code(node.operand).text})")
            case tree.Convert(type=Struct()):
                return self.code(node.operand)
            case tree.Convert():
                return Code(f"({self.types.name(node.type, node)}){self.code(node.operand).at(PREFIX)}", PREFIX)
            case tree.Index():
                return Code(f"{self._member(node.array, 'at')}[{self._index(node)}]")
            case tree.Field(record=Expression(type=Struct() as struct)):
                return Code(self._member(node.record, self.types.member(node.field, struct)))
            case tree.New(type=Struct() as struct) if self.types.is_pointer(struct):
                value = f"({self.names[root(struct)]}){self.fields(node, struct)}"
                return Code(f"{self.helpers.allocator(root(struct))}({value})")
            case tree.Default() | tree.ArrayLiteral() | tree.New():
                return Code(f"({self.types.name(node.type, node)}){self.initial(node)}", PREFIX)
        assert isinstance(node, tree.Call)
        pairs = zip(node.function.parameters, node.arguments, strict=True)
        arguments = [self._borrow(value) if each in self._borrowed else self.code(value).text for each, value in pairs]
        return Code(f"{self.names[node.function]}({', '.join(arguments)})")

    def _borrow(self, node: Expression) -> str:
        code = self.code(node)
        if not all(isinstance(part, tree.Name | tree.Index | tree.Field) for part in _spine(node)):
            return self._address(code.text, node.type, node)
        return code.text[1:] if code.text.startswith("*") else f"&{code.text}"

    def _address(self, value: str, type: Type, node: Placed) -> str:
        """Returns the address of a copy, which lasts to the end of the block."""
        return f"({self.types.name(type, node)}[]){{{value}}}"

    def _member(self, record: Expression, member: str) -> str:
        if self.types.is_pointer(record.type):
            return f"{self.code(record).at(ATOM)}->{member}"
        if isinstance(record, tree.Name) and record.variable in self._borrowed:
            return f"{self.names[record.variable]}->{member}"
        return f"{self.code(record).at(ATOM)}.{member}"

    def _index(self, node: tree.Index) -> str:
        (low, high), length = self._ranges.of(node.index), length_of(node.array.type, node)
        if low >= 0 and high < length:
            return self.code(node.index).text
        return f"{self.helpers.index_check()}({self.code(node.index).text}, {length})"

    def _compare_records(self, node: tree.Binary) -> Code:
        left, right = self.code(node.left), self.code(node.right)
        struct = node.left.type
        has_null = isinstance(node.left, tree.Literal) or isinstance(node.right, tree.Literal)
        if has_null or not isinstance(struct, Struct) or not (struct.is_immutable or node.op == "==="):
            return Code(f"{left.at(PREFIX)} {node.op[:2]} {right.at(PREFIX)}", COMPARISON)
        call = f"{self.helpers.comparer(root(struct), node)}({left.text}, {right.text})"
        return Code(f"!{call}", PREFIX) if node.op == "!=" else Code(call)


def _built_ins(listing: Listing) -> set[str]:
    """Returns the names of the functions that the printed C calls, which no variable may hide."""
    names = set()
    for node in listing.nodes():
        if isinstance(node, tree.Uncertain):
            names.add("uncertain")
        elif isinstance(node, Expression) and (rounded := rounding(node)):
            names.add(rounded[0])
        elif isinstance(node, tree.Intrinsic) and node.op is not Op.ABS:
            names.add(node.op.value)
    return names


def _declares_table(node: object) -> TypeGuard[tree.Declare]:
    is_list = isinstance(node, tree.Declare) and isinstance(node.value, tree.ArrayLiteral) and is_constant(node.value)
    return is_list and isinstance(node, tree.Declare) and isinstance(base(node.value.type), Primitive)


def _spine(place: Expression) -> list[Expression]:
    """Returns a place, and the arrays and records that it is part of."""
    inner = place.array if isinstance(place, tree.Index) else place.record if isinstance(place, tree.Field) else None
    return [place, *_spine(inner)] if inner else [place]


def _returns_plainly(body: list[tree.Statement]) -> bool:
    """Tells whether every path returns. A failing `assert` does not count, as NDEBUG removes it."""
    fails = any(isinstance(node, tree.Assert) and isinstance(node.condition, tree.Literal) for node in walk(*body))
    return never_ends(body) and (not fails or isinstance(body[-1], tree.Return))


def _is_narrow(node: Expression) -> bool:
    """Tells whether C may give this integer expression the type `int`, as it does a small literal."""
    match node:
        case tree.Literal():
            return True
        case tree.Conditional():
            return _is_narrow(node.then) and _is_narrow(node.otherwise)
    return False
