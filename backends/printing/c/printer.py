"""Prints a finished program as C99: either whole, with a `main`, or as a library of the functions asked for."""

import re
from pathlib import Path

from ....frontend import tree
from ....frontend.problem import Datum, RecordDatum
from ....frontend.traversal import walk
from ....frontend.tree import ArrayType, Expression, Struct, Type
from ....frontend.types import base, root
from ....ir.deadline import Deadline
from ....ir.notices import warn
from ....ir.source import Span
from ..finishing import finish
from ..layout import INDENT, Lines
from ..listing import Listing
from ..passes.array_loops import lower_arrays
from ..passes.flattening import flatten
from ..passes.selecting import named_functions, select
from ..passes.tidying import tidy
from ..targets import Request
from .code import CCode
from .overflow import overflow_risks
from .starts import Starts
from .types import Definition, Placed

_HEADERS = ("assert", "math", "stdbool", "stddef", "stdint")
_PLACES_SHOWN = 8  # A warning names this many lines, and counts the rest.

_HOW_TO_BUILD = """Build it with `cc -std=c99 -ffp-contract=off FILE -lm`: fusing a multiplication and an addition
would change the rounding. Define REASC_NO_MAIN to leave out `main`, and NDEBUG to leave out the checks."""
_HOW_TO_COMPILE = """Compile it with `-std=c99 -ffp-contract=off`, and link with `-lm`: fusing a multiplication and
an addition would change the rounding. Define NDEBUG to leave out the checks."""
_HOW_TO_DRAW = """`uncertain` draws from `rand`. To replay other values, define REASC_DRAW as the name of a function
of your own, which is given the two limits."""


def emit(request: Request) -> str:
    return _Unit(request).source()


def files(request: Request, path: Path) -> dict[Path, str]:
    """Returns the source file, and a header beside it if only some functions are asked for."""
    unit = _Unit(request)
    if not request.only or path.suffix != ".c":
        return {path: unit.source()}
    header = path.with_suffix(".h")
    can_include = re.fullmatch(r"[\w .+-]+", header.name)  # Other characters have no portable spelling there.
    return {path: unit.source(header.name if can_include else None), header: unit.header(header.name)}


def _overflow_warning(risks: list[Span]) -> str:
    lines = sorted({(span.source.is_library, Path(span.source.path).name, span.line) for span in risks})
    places = ", ".join(f"{file}:{line}" for _, file, line in lines[:_PLACES_SHOWN])
    more = f" and {len(lines) - _PLACES_SHOWN} more lines" if len(lines) > _PLACES_SHOWN else ""
    return f"an integer may overflow the 64 bits of C at {places}{more}, and the guarantee holds only if none does"


class _Unit:
    """One translation unit. The functions are written first, since they say which types and helpers are needed."""

    def __init__(self, request: Request) -> None:
        self._request = request
        whole = finish(request.problem, request.values, Deadline(), fixes_lengths=True)
        starts = Starts(whole)
        for node in whole.globals if request.only else ():
            if isinstance(node, tree.Declare):
                node.value = starts.constant(node.value) or node.value
        self._listing = listing = select(whole, request.only) if request.only else whole
        self._public = named_functions(listing, request.only) if request.only else listing.functions
        self._notes = [listing.doc, request.note]
        spans = {node.span for node in listing.nodes()}
        if risks := [span for span in overflow_risks(request.problem, whole) if span in spans]:
            warn(warning := _overflow_warning(risks))
            self._notes.append(f"Warning: {warning}.")
        states = [(function, each) for function in self._public for each in function.parameters if request.only]
        self._states = {(f, each): starts.of_parameter(f, each) for f, each in states if _can_change(each)}
        lower_arrays(listing)
        tidy(listing)
        flatten(listing, keeps_order=False, keeps_assertions=False)
        self._c = CCode(listing)
        self._write_interface()
        self._write_definitions()

    def _write_interface(self) -> None:
        c = self._c
        for function in filter(self._public.__contains__, self._listing.functions):
            if self._request.only:
                c.out.add()
                c.comment(function.doc)
            c.out.code(*c.signature(function, is_static=False), ";")
            for (owner, parameter), value in self._states.items():
                if owner is function and c.types.is_borrowed(parameter) | c.types.is_pointer(parameter.type):
                    self._initialiser(function, parameter, value)
        self._interface = self._take_lines()
        c.types.define_all_named()
        self._public_types = list(c.types.definitions)

    def _initialiser(self, function: tree.Function, parameter: tree.Variable, value: Expression | None) -> None:
        c, type = self._c, parameter.type
        name = c.names.unused(f"{c.names[function]}_{c.names[parameter]}_INIT".upper())
        # The caller holds the record itself and passes its address, unless the function may replace that address.
        holds_record = c.types.is_pointer(type) and not parameter.is_ref
        declaration = c.types.declare(type, c.names[parameter], parameter).replace("*", "", holds_record)
        text = "{0}" if holds_record or (isinstance(type, Struct | ArrayType) and not c.types.is_pointer(type)) else "0"
        if isinstance(value, tree.New) and isinstance(value.type, Struct) and holds_record:
            text = c.fields(value, value.type, is_static=True)
        elif value and not holds_record:
            text = c.initial(value, is_static=True)
        origin = "as the sketch does" if value else "at zero, as the sketch gives it no constant start"
        c.out.add()
        c.comment(f"`{declaration} = {name};` starts it {origin}.")
        c.out.add(f"#define {name} {text}")

    def _write_definitions(self) -> None:
        c, is_library = self._c, bool(self._request.only)
        self._globals, changing = self._split_globals()
        for function in self._listing.functions:
            is_public = function in self._public
            c.function(function, not is_public, "reset_globals();" if changing and is_library and is_public else "")
        if changing:
            self._reset(changing)
        if not is_library:
            self._main(bool(changing))
        self._definitions = self._take_lines()
        for function in self._listing.functions:
            if function not in self._public:
                c.out.code(*c.signature(function, is_static=True), ";")
        c.out.lines += ["static void reset_globals(void);"] if changing and is_library else []
        self._prototypes = self._take_lines()
        for family in self._listing.structs:
            c.types.define(root(family))

    def _take_lines(self) -> list[str]:
        lines, self._c.out = self._c.out.lines, Lines(trailing_commas=False)
        return lines

    def _split_globals(self) -> tuple[list[str], list[tree.Statement]]:
        """Returns the declarations of the globals, and the statements that give them their first values in a run."""
        c, is_library = self._c, bool(self._request.only)
        lines: list[str] = []
        changing: list[tree.Statement] = []
        for node in self._listing.globals:
            if not isinstance(node, tree.Declare) or not node.variable.is_global:
                changing.append(node)
                continue
            variable = node.variable
            literals = (tree.Literal, tree.ArrayLiteral, tree.Default, *([tree.New] if is_library else []))
            is_static = all(isinstance(part, literals) for part in walk(node.value))
            is_constant = is_static and not variable.is_assigned and not isinstance(base(variable.type), Struct)
            head = "static " * is_library + "const " * is_constant + c.declaration(variable)
            c.out.code(*((f"{head} = ", c.initial(node.value, is_static=True)) if is_static else (head, "")), ";")
            lines += self._take_lines()
            if not is_constant and not (is_static and is_library):
                changing.append(tree.Assign(node.span, tree.Name(node.span, variable.type, variable), node.value))
        return lines, changing

    def _reset(self, statements: list[tree.Statement]) -> None:
        c = self._c
        if self._request.only:  # A library exports nothing that could be called first, so its first call does this.
            flag = c.names.unused("has_run")
            once = [f"static bool {flag} = false;", f"if ({flag}) {{", f"{INDENT}return;", "}", f"{flag} = true;"]
            c.out.paragraph(["static void reset_globals(void) {", *(INDENT + line for line in once)])
        else:
            c.out.paragraph(["void reset_globals(void) {"])
        c.block(statements)
        c.out.add("}")

    def _main(self, has_reset: bool) -> None:
        c, out, listing = self._c, self._c.out, self._listing
        out.paragraph(["#ifndef REASC_NO_MAIN", "int main(void) {"])
        with out.indented():
            for harness, examples in zip(listing.harnesses, self._request.examples, strict=False):
                for example in examples:
                    if has_reset:
                        out.add("reset_globals();")
                    pairs = zip(harness.function.parameters, example.arguments, strict=True)
                    values = [
                        c.argument(each, _as_expression(datum, each.type, listing, each)) for each, datum in pairs
                    ]
                    out.code(c.names[harness.function], f"({', '.join(values)})", ";")
            out.add("return 0;")
        out.lines += ["}", "#endif"]

    # The two files

    def source(self, header: str | None = None) -> str:
        """Returns the source file. It includes the header of this name, or else stands alone."""
        c, out, listing = self._c, self._c.out, self._listing
        how = [_HOW_TO_COMPILE if self._request.only else _HOW_TO_BUILD, _HOW_TO_DRAW * ("uncertain" in c.helpers.used)]
        c.comment("\n\n".join(filter(None, [*self._notes, *how])))
        out.paragraph([f'#include "{header}"'] if header else [])
        out.paragraph([f"#include <{name}.h>" for name in (*_HEADERS, *c.helpers.headers)])
        if horizons := list(filter(None, map(listing.horizon_of, listing.functions))):
            steps = f"#define REASC_STEPS {min(horizons)}  // The sketch's loop never ends, but this one does."
            out.paragraph(["#ifndef REASC_STEPS", steps, "#endif"])
        self._typedefs(c.types.definitions[len(self._public_types) if header else 0 :])
        out.paragraph(self._globals)
        private = [*self._prototypes, *(f"{helper.prototype};" for helper in c.helpers.used.values())]
        if self._request.only:
            out.lines += [] if header else self._interface
            out.paragraph(private)
        else:
            out.paragraph(self._interface + private)
        out.lines += self._definitions
        for helper in c.helpers.used.values():
            out.paragraph(helper.definition)
        return "\n".join(self._take_lines()).lstrip("\n") + "\n"

    def header(self, name: str) -> str:
        c, out = self._c, self._c.out
        guard = "REASC_" + re.sub("[^A-Z0-9]", "_", name.upper())
        c.comment("\n\n".join(filter(None, self._notes)))
        out.paragraph([f"#ifndef {guard}", f"#define {guard}"])
        out.paragraph([f"#include <{name}.h>" for name in ("stdbool", "stddef", "stdint")])
        self._typedefs(self._public_types, are_shared=True)
        out.paragraph(["#ifdef __cplusplus", 'extern "C" {', "#endif"])
        out.lines += self._interface
        out.paragraph(["#ifdef __cplusplus", "}", "#endif"])
        out.paragraph(["#endif"])
        return "\n".join(self._take_lines()).lstrip("\n") + "\n"

    def _typedefs(self, definitions: list[Definition], are_shared: bool = False) -> None:
        """With `are_shared`, an array type is guarded, so that a program can include two headers that define it."""
        c, out = self._c, self._c.out
        pointed_to = [name for name, struct, _ in definitions if struct and c.types.is_pointer(struct)]
        out.paragraph([f"typedef struct {name} {name};" for name in pointed_to])
        for name, struct, members in definitions:
            if struct is None:
                array = [f"typedef struct {{ {members[0]} }} {name};"]
                out.paragraph(
                    [f"#ifndef REASC_{name}", f"#define REASC_{name}", *array, "#endif"] if are_shared else array
                )
                continue
            out.add()
            c.comment(struct.doc)
            out.add(f"struct {name} {{" if name in pointed_to else "typedef struct {")
            out.lines += [INDENT + member for member in members]
            out.add("};" if name in pointed_to else f"}} {name};")


def _can_change(parameter: tree.Variable) -> bool:
    return parameter.is_ref or (isinstance(parameter.type, Struct) and not parameter.type.is_immutable)


def _as_expression(datum: Datum, type: Type, listing: Listing, node: Placed) -> Expression:
    if isinstance(datum, RecordDatum):
        pairs = zip(datum.struct.fields, datum.values, strict=True)
        values = {field: _as_expression(value, listing.field_types[field], listing, node) for field, value in pairs}
        return tree.New(node.span, datum.struct, values)
    if isinstance(datum, tuple):
        assert isinstance(type, ArrayType)
        return tree.ArrayLiteral(node.span, type, [_as_expression(item, type.element, listing, node) for item in datum])
    return tree.Literal(node.span, type, datum)
