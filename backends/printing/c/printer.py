"""Prints a finished program as C99."""

from collections.abc import Sequence

from ....frontend import tree
from ....frontend.problem import Datum, Example, Problem, RecordDatum
from ....frontend.traversal import never_ends, walk
from ....frontend.tree import ArrayType, Expression, Primitive, Struct, Type
from ....frontend.types import root
from ....ir.deadline import Deadline
from ....ir.ops import Op
from ....ir.program import Assignment
from ....ir.source import UnsupportedError
from ..braces import COMPARISON, OR, PREFIX, BracePrinter, literal
from ..finishing import finish
from ..idioms import Ranges, never_read, rounding
from ..layout import ATOM, INDENT, Code, Lines
from ..listing import Listing
from ..naming import Names
from ..passes.array_loops import length_of, lower_arrays
from ..passes.effects import Effects
from ..passes.flattening import flatten
from ..passes.tidying import tidy
from ..targets import Request
from . import names as c_names
from .helpers import CHelpers
from .types import CTypes, Placed

_HEADERS = ("assert", "math", "stdbool", "stddef", "stdint")

_HOW_TO_BUILD = """Build it with `cc -std=c99 -ffp-contract=off FILE -lm`: fusing a multiplication and an addition
would change the rounding. Define REASC_NO_MAIN to leave out `main`, and NDEBUG to leave out the checks."""
_HOW_TO_DRAW = """`uncertain` draws from `rand`. To replay other values, define REASC_DRAW as the name of a function
of your own, which is given the two limits."""


def emit(request: Request) -> str:
    return print_c(lowered(request.problem, request.values), request.examples, request.note)


def lowered(problem: Problem, values: Assignment) -> Listing:
    listing = finish(problem, values, Deadline(), fixes_lengths=True)
    lower_arrays(listing)
    tidy(listing)
    flatten(listing, keeps_order=False)
    return listing


def print_c(listing: Listing, examples: Sequence[Sequence[Example]], note: str) -> str:
    """The listing's arrays must have been lowered."""
    return _Printer(listing).file(examples, note)


class _Printer(BracePrinter):
    def __init__(self, listing: Listing) -> None:
        super().__init__(listing, Names(listing, c_names.KEYWORDS | _built_ins(listing), c_names.LIBRARY))
        self._types = CTypes(listing, self.names)
        self._ranges = Ranges(listing, Effects(listing))
        parameters = [each for function in listing.functions for each in function.parameters]
        self._borrowed = set(filter(self._types.is_borrowed, parameters))
        self.unread = {each for function in listing.functions for each in never_read(function)}
        self._function_result: Type = Primitive.VOID
        self._helpers = CHelpers(listing, self.names, self._types)

    # The file

    def file(self, examples: Sequence[Sequence[Example]], note: str) -> str:
        listing = self.listing
        constants, changing = self._globals()
        for function in listing.functions:
            self._function(function)
        if changing:
            self.out.lines += ["", "void reset_globals(void) {"]
            self.block(changing)
            self.out.add("}")
        self._main(examples, bool(changing))
        for family in listing.structs:
            self._types.define(root(family))
        definitions, self.out = self.out.lines, Lines(trailing_commas=False)

        # Only now is it known which types and helpers the functions need.
        how_to_draw = _HOW_TO_DRAW if "uncertain" in self._helpers.used else ""
        self.comment("\n\n".join(filter(None, [listing.doc, note, _HOW_TO_BUILD, how_to_draw])))
        self.out.paragraph([f"#include <{header}.h>" for header in (*_HEADERS, *self._helpers.headers)])
        if horizons := list(filter(None, map(listing.horizon_of, listing.functions))):
            steps = f"#define REASC_STEPS {min(horizons)}  // The sketch's loop never ends, but this one does."
            self.out.paragraph(["#ifndef REASC_STEPS", steps, "#endif"])
        self._typedefs()
        self.out.paragraph(constants)
        self._prototypes()
        self.out.lines += definitions
        for helper in self._helpers.used.values():
            self.out.paragraph(helper.definition)
        return self.out.text()

    def _typedefs(self) -> None:
        out = self.out
        families = [struct for struct in self.listing.structs if not struct.parent]
        pointed_to = [self.names[family] for family in families if self._types.is_pointer(family)]
        out.paragraph([f"typedef struct {name} {name};" for name in pointed_to])
        for name, struct, members in self._types.definitions:
            out.add()
            if struct is None:
                out.add(f"typedef struct {{ {members[0]} }} {name};")
                continue
            self.comment(struct.doc)
            out.add(f"struct {name} {{" if name in pointed_to else "typedef struct {")
            out.lines += [INDENT + member for member in members]
            out.add("};" if name in pointed_to else f"}} {name};")

    def _prototypes(self) -> None:
        self.out.add()
        for function in self.listing.functions:
            self.out.code(*self._signature(function), ";")
        for helper in self._helpers.used.values():
            self.out.add(f"{helper.prototype};")

    def _globals(self) -> tuple[list[str], list[tree.Statement]]:
        """Their declarations, and the statements that give them their first values where C cannot."""
        lines: list[str] = []
        changing: list[tree.Statement] = []
        for node in self.listing.globals:
            if not isinstance(node, tree.Declare) or not node.variable.is_global:
                changing.append(node)
                continue
            variable = node.variable
            is_static = all(isinstance(x, tree.Literal | tree.ArrayLiteral | tree.Default) for x in walk(node.value))
            is_constant = is_static and not variable.is_assigned and not isinstance(variable.type, Struct)
            value = f" = {self.initial(node.value)}" if is_static else ""
            lines.append(f"{'const ' if is_constant else ''}{self.declaration(variable)}{value};")
            if not is_constant:
                changing.append(tree.Assign(node.span, tree.Name(node.span, variable.type, variable), node.value))
        return lines, changing

    def _signature(self, function: tree.Function) -> tuple[str, str]:
        parameters = ", ".join(map(self.declaration, function.parameters))
        return self._types.declare(function.result, self.names[function], function), f"({parameters or 'void'})"

    def _function(self, function: tree.Function) -> None:
        out = self.out
        out.add()
        self.comment(function.doc)
        if function.body is None:
            self.comment("A stand-in: the sketch leaves this function uninterpreted.")
        self._function_result = function.result
        out.code(*self._signature(function), " {")
        with out.indented():
            self.mark_unread(function.parameters)
            self.statements(function.body or [])
            if function.result is not Primitive.VOID and not _returns_plainly(function.body or []):
                out.add(f"return {self._zero(function.result, function)};")
        out.add("}")

    def _main(self, examples: Sequence[Sequence[Example]], has_reset: bool) -> None:
        out = self.out
        out.lines += ["", "#ifndef REASC_NO_MAIN", "int main(void) {"]
        with out.indented():
            for harness, inputs in zip(self.listing.harnesses, examples, strict=False):
                function = harness.function
                for example in inputs:
                    if has_reset:
                        out.add("reset_globals();")
                    arguments = map(self._argument, function.parameters, example.arguments)
                    out.code(self.names[function], f"({', '.join(arguments)})", ";")
            out.add("return 0;")
        out.lines += ["}", "#endif"]

    def _argument(self, parameter: tree.Variable, datum: Datum) -> str:
        value = self.stored(_as_expression(datum, parameter.type, self.listing, parameter))
        return self._address(value, parameter.type, parameter) if parameter in self._borrowed else value

    # Statements

    def declaration(self, variable: tree.Variable) -> str:
        name = self.names[variable]
        return self._types.declare(variable.type, f"*{name}" if variable in self._borrowed else name, variable)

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
        if self._types.is_pointer(node.subject.type):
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

    def initial(self, node: Expression) -> str:
        """An initialiser, which needs no type before its braces."""
        match node:
            case tree.Default():
                return self._zeros(node.type)
            case tree.ArrayLiteral():
                items = ", ".join([self.initial(item) for item in node.items])
                return f"{{{{{items}}}}}" if items else self._zeros(node.type)
            case tree.New(type=Struct() as struct) if not self._types.is_pointer(struct):
                return self._fields(node, struct)
        return self.code(node).text

    def _fields(self, node: tree.New, struct: Struct) -> str:
        parts = [f".variant = {self.names[struct]}"] if struct.parent else []
        parts += [f".{self._types.member(f, struct)} = {self.initial(value)}" for f, value in node.values.items()]
        return f"{{{', '.join(parts) or '0'}}}"

    def _zeros(self, type: Type) -> str:
        return f"{{{{{self._zeros(type.element)}}}}}" if isinstance(type, ArrayType) else "0"

    def _zero(self, type: Type, node: Placed) -> str:
        is_aggregate = isinstance(type, ArrayType | Struct) and not self._types.is_pointer(type)
        return f"({self._types.name(type, node)}){{0}}" if is_aggregate else "0"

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
            case tree.Unary() if rounded := rounding(node):
                return Code(f"{rounded[0]}({self.code(rounded[1]).text})")
            case tree.Uncertain():
                return Code(f"{self._helpers.draw()}({self.code(node.low).text}, {self.code(node.high).text})")
            case tree.Unary() | tree.Binary() | tree.Conditional():
                return self.operator(node)
            case tree.Intrinsic():
                return Code(f"{'fabs' if node.op is Op.ABS else node.op}({self.code(node.operand).text})")
            case tree.Convert(type=Struct()):
                return self.code(node.operand)
            case tree.Convert():
                return Code(f"({self._types.name(node.type, node)}){self.code(node.operand).at(PREFIX)}", PREFIX)
            case tree.Index():
                return Code(f"{self._member(node.array, 'at')}[{self._index(node)}]")
            case tree.Field(record=Expression(type=Struct() as struct)):
                return Code(self._member(node.record, self._types.member(node.field, struct)))
            case tree.New(type=Struct() as struct) if self._types.is_pointer(struct):
                value = f"({self.names[root(struct)]}){self._fields(node, struct)}"
                return Code(f"{self._helpers.allocator(root(struct))}({value})")
            case tree.Default() | tree.ArrayLiteral() | tree.New():
                return Code(f"({self._types.name(node.type, node)}){self.initial(node)}", PREFIX)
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
        """Of a copy that lasts to the end of the block."""
        return f"({self._types.name(type, node)}[]){{{value}}}"

    def _member(self, record: Expression, member: str) -> str:
        if self._types.is_pointer(record.type):
            return f"{self.code(record).at(ATOM)}->{member}"
        if isinstance(record, tree.Name) and record.variable in self._borrowed:
            return f"{self.names[record.variable]}->{member}"
        return f"{self.code(record).at(ATOM)}.{member}"

    def _index(self, node: tree.Index) -> str:
        (low, high), length = self._ranges.of(node.index), length_of(node.array.type, node)
        if low >= 0 and high < length:
            return self.code(node.index).text
        return f"{self._helpers.index_check()}({self.code(node.index).text}, {length})"

    def _compare_records(self, node: tree.Binary) -> Code:
        left, right = self.code(node.left), self.code(node.right)
        struct = node.left.type
        has_null = isinstance(node.left, tree.Literal) or isinstance(node.right, tree.Literal)
        if has_null or not isinstance(struct, Struct) or not (struct.is_immutable or node.op == "==="):
            return Code(f"{left.at(PREFIX)} {node.op[:2]} {right.at(PREFIX)}", COMPARISON)
        call = f"{self._helpers.comparer(root(struct), node)}({left.text}, {right.text})"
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


def _spine(place: Expression) -> list[Expression]:
    inner = place.array if isinstance(place, tree.Index) else place.record if isinstance(place, tree.Field) else None
    return [place, *_spine(inner)] if inner else [place]


def _returns_plainly(body: list[tree.Statement]) -> bool:
    """A failing `assert` does not count, as NDEBUG removes it."""
    fails = any(isinstance(node, tree.Assert) and isinstance(node.condition, tree.Literal) for node in walk(*body))
    return never_ends(body) and (not fails or isinstance(body[-1], tree.Return))


def _as_expression(datum: Datum, type: Type, listing: Listing, node: Placed) -> Expression:
    if isinstance(datum, RecordDatum):
        pairs = zip(datum.struct.fields, datum.values, strict=True)
        values = {field: _as_expression(value, listing.field_types[field], listing, node) for field, value in pairs}
        return tree.New(node.span, datum.struct, values)
    if isinstance(datum, tuple):
        assert isinstance(type, ArrayType)
        return tree.ArrayLiteral(node.span, type, [_as_expression(item, type.element, listing, node) for item in datum])
    return tree.Literal(node.span, type, datum)
