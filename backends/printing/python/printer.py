"""Prints a finished program as a Python module."""

import ast
import builtins
import keyword
import re
from collections.abc import Sequence
from contextlib import nullcontext

from ....frontend import tree
from ....frontend.problem import Example
from ....frontend.traversal import Body, reachable, walk
from ....frontend.tree import ArrayType, Struct
from ....frontend.types import holds_mutable, root
from ....ir.deadline import Deadline
from ....ir.records import dataclass
from ...python_syntax import parse_python
from ..finishing import finish
from ..idioms import never_read
from ..layout import Lines
from ..listing import Listing
from ..naming import Names
from ..passes.effects import Effects
from ..passes.selecting import select
from ..ranges import Ranges
from ..targets import Request
from .expressions import PythonExpressions, quoted, zero_of
from .helpers import HELPERS
from .library import adapt_library, built_in
from .sharing import Sharing
from .statements import PythonStatements, write_docstring
from .waivers import waived_rules

RESET = "reset_globals"

_IMPORTS = {
    "math": "import math",
    "random": "import random",
    "deque": "from collections import deque",
    "suppress": "from contextlib import suppress",
    "dataclass": "from dataclasses import dataclass",
}


@dataclass(frozen=True)
class PythonModule:
    code: str  # This is all that follows the module's docstring.
    note: str
    listing: Listing
    names: Names
    helpers: frozenset[str]  # The module defines or imports these names besides those of the sketch.
    syntax: ast.Module  # The code is parsed once, both to find the waivers and for the checker.

    @property
    def text(self) -> str:
        out = Lines(trailing_commas=True)
        write_docstring(out, "\n\n".join(filter(None, [self.listing.doc, self.note])))
        return (out.text() if out.lines else "") + self.code


def emit(request: Request) -> str:
    listing = finish(request.problem, request.values, Deadline())
    return print_python(listing, request.examples, request.note, request.only).text


def print_python(
    listing: Listing,
    examples: Sequence[Sequence[Example]] = (),
    note: str = "",
    only: Sequence[str] = (),
    replays: bool = False,
) -> PythonModule:
    """Returns the module, and changes the listing to match. As a script, it runs each harness on its `examples`.

    With `replays` it runs them exactly, with their draws, rounds and tables, and otherwise takes just their arguments.
    """
    adapt_library(listing)
    effects = Effects(listing)
    ranges, nullable = Ranges(listing, effects), listing.nullable_families()
    sharing = Sharing(listing, effects)
    reserved = {*keyword.kwlist, "annotations"}
    # An author's name gives way only to a builtin or a helper that the module turns out to need.
    while True:
        python = PythonExpressions(Names(listing, reserved), ranges, nullable)
        code, own = _Printer(listing, effects, sharing, python).module(examples, replays)
        if not (clashes := python.used & python.names.in_use()):
            break
        reserved |= clashes
    if only:  # The names are those of the whole module, so each function is letter for letter what was checked.
        listing, python = select(listing, only), PythonExpressions(python.names, ranges, nullable)
        code, own = _Printer(listing, effects, sharing, python).module((), False)
    syntax = parse_python(code)
    code = _waiver(listing, [each for each in syntax.body if each.lineno in own]) + code
    return PythonModule(code, note, listing, python.names, frozenset(python.used), syntax)


def _waiver(listing: Listing, definitions: list[ast.stmt]) -> str:
    """Returns the comment that switches off the rules of ruff which these definitions break."""
    waived = waived_rules(definitions)
    if any(each not in function.parameters for function in listing.functions for each in never_read(function)):
        waived.add("F841")
    rules = ", ".join(sorted(waived))
    return f"\n# ruff: noqa: {rules}, RUF100  (the code is as the sketch has it)\n" if waived else ""


class _Printer:
    def __init__(self, listing: Listing, effects: Effects, sharing: Sharing, python: PythonExpressions) -> None:
        self._sharing = sharing
        self._python = python
        self._listing = listing
        self._effects = effects
        self._names = python.names

    def module(self, examples: Sequence[Sequence[Example]], replays: bool) -> tuple[str, set[int]]:
        """Returns the code, and the numbers of the lines that come from the sketch and not from our helpers."""
        listing, python = self._listing, self._python
        classes = [self._class(struct) for struct in listing.structs]
        globals_ = [self._globals()] if listing.globals else []
        runs_code = not python.used.isdisjoint(HELPERS) or any(isinstance(n, tree.Call) for n in walk(*listing.globals))
        functions = [self._function(function) for function in listing.functions if not built_in(function)]
        if changing := [each for each in listing.globals if not _is_constant(each)]:
            functions.append(self._reset(changing))
        main = [self._replay(examples) if replays else self._main(examples)] if listing.harnesses else []
        helpers = self._helpers()
        definitions = [*functions, *helpers, *globals_] if runs_code else [*globals_, *functions, *helpers]
        code, own, from_sketch = self._imports(), set[int](), {*globals_, *functions}
        if not classes and not runs_code and globals_:
            code = code.removesuffix("\n")  # One empty line follows the imports, unless a definition comes next.
        line = code.count("\n") + 1
        sections = [*classes, *definitions, *main]
        for section in sections:
            start, line = line + 2, line + 2 + section.count("\n")
            own.update(range(start, line) if section in from_sketch else ())
        return "\n\n".join([code, *sections]), own

    def _imports(self) -> str:
        out = Lines(trailing_commas=True)
        if self._listing.structs:
            out.paragraph(["from __future__ import annotations"])
        out.paragraph([line for name, line in _IMPORTS.items() if name in self._python.used])
        return out.text() if out.lines else ""

    def _helpers(self) -> list[str]:
        """Returns the definitions of the helpers that are needed, and records the builtins that those use."""
        used = self._python.used
        for name in reversed(HELPERS):
            if name in used:
                used.update(HELPERS[name].needs)
        texts = [helper.text + "\n" for name, helper in HELPERS.items() if name in used]
        code = re.sub(r'""".*"""|".*"', "", "".join(texts))
        used.update(word for word in re.findall(r"\w+", code) if hasattr(builtins, word))
        return texts

    def _class(self, struct: Struct) -> str:
        python, out = self._python, Lines(trailing_commas=True)
        has_arrays = any(isinstance(f.type, ArrayType) for each in root(struct).concrete_variants for f in each.fields)
        options = "frozen=True" if struct.is_immutable else "eq=False"
        if has_arrays:  # An array has no default value.
            options += ", kw_only=True"
        parent = f"({self._names[struct.parent]})" if struct.parent else ""
        out.add(f"@{python.use('dataclass')}({options})")
        out.add(f"class {self._names[struct]}{parent}:")
        with out.indented():
            write_docstring(out, struct.doc)
            if struct.doc and struct.own_fields:
                out.add()
            for field in struct.own_fields:
                out.add(self._field(field))
            if not struct.doc and not struct.own_fields:
                out.add("pass")
        return out.text()

    def _field(self, field: tree.Variable) -> str:
        declaration = f"{self._names[field]}: {self._python.hint(field.type, is_optional=True)}"
        return declaration if isinstance(field.type, ArrayType) else f"{declaration} = {zero_of(field.type)}"

    def _section(self) -> PythonStatements:
        return PythonStatements(self._listing, self._effects, self._sharing, self._python)

    def _globals(self) -> str:
        section = self._section()
        section.statements(self._listing.globals)
        return section.out.text()

    def _function(self, function: tree.Function) -> str:
        section = self._section()
        section.define(function)
        return section.out.text()

    def _reset(self, statements: Body) -> str:
        section = self._section()
        section.out.add(f"def {self._python.use(RESET)}() -> None:")
        body: Body = [
            tree.Assign(each.span, tree.Name(each.span, each.variable.type, each.variable), each.value)
            if isinstance(each, tree.Declare)
            else each
            for each in statements
        ]
        with section.out.indented():
            section.declare_globals(body)
            section.statements(body)
        return section.out.text()

    def _main(self, examples: Sequence[Sequence[Example]]) -> str:
        python, out = self._python, Lines(trailing_commas=True)
        draws = "uncertain" in python.used
        out.add('if __name__ == "__main__":')
        with out.indented():
            if draws:
                out.add(f"{python.use('random')}.seed(0)")
            for harness, inputs in zip(self._listing.harnesses, examples, strict=False):
                # Draws and stand-ins give other values than those with which the input met the assumptions.
                varies = draws or any(each.body is None for each in reachable([harness.function]))
                for arguments in dict.fromkeys(", ".join(map(python.datum, each.arguments)) for each in inputs):
                    self._run(out, harness.function, arguments, may_discard=varies and "assume" in python.used)
            has_inputs = draws or any(harness.function.parameters for harness in self._listing.harnesses)
            verdict = "All assertions hold on these inputs." if has_inputs else "All assertions hold."
            out.add(python.call("print", quoted(verdict)).text)
        return out.text()

    def _replay(self, examples: Sequence[Sequence[Example]]) -> str:
        python, out = self._python, Lines(trailing_commas=True)
        out.add('if __name__ == "__main__":')
        with out.indented():
            for harness, inputs in zip(self._listing.harnesses, examples, strict=True):
                for example in inputs:
                    for function in self._listing.functions:
                        if function.body is None and function.label in example.tables:
                            self._stand_in(out, function, example)
                    if example.draws:
                        out.code("", python.call("replay", python.datum(example.draws)).text)
                    rounds = (
                        [str(example.rounds)] if example.rounds and self._listing.horizon_of(harness.function) else []
                    )
                    self._run(out, harness.function, ", ".join([*map(python.datum, example.arguments), *rounds]), False)
        return out.text()

    def _stand_in(self, out: Lines, function: tree.Function, example: Example) -> None:
        """Replaces an uninterpreted function by the example's table."""
        python = self._python
        rows = [python.datum((arguments, outputs)) for arguments, outputs in example.tables[function.label].items()]
        references = tuple(index for index, each in enumerate(function.parameters) if each.is_ref)
        has_result = function.result is not tree.Primitive.VOID
        table = python.call("from_table", f"[{', '.join(rows)}]", str(has_result), python.datum(references))
        out.code(f"{self._names[function]} = ", table.text)

    def _run(self, out: Lines, harness: tree.Function, arguments: str, may_discard: bool) -> None:
        if RESET in self._python.used:
            out.add(f"{RESET}()")
        if may_discard:
            out.add(f"with {self._python.use('suppress')}(InputDiscarded):")
        with out.indented() if may_discard else nullcontext():
            out.code(self._names[harness], f"({arguments})")


def _is_constant(statement: tree.Statement) -> bool:
    if not isinstance(statement, tree.Declare):
        return False
    return not statement.variable.is_assigned and not holds_mutable(statement.variable.type)
