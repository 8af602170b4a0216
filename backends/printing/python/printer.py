"""Prints a finished program as a Python module."""

import ast
import builtins
import keyword
import re
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TypeVar

from ....frontend import limits, tree
from ....frontend.constants import default_of, integer
from ....frontend.problem import Example
from ....frontend.traversal import Body, never_ends, reachable, root_variable, walk
from ....frontend.tree import ArrayType, Expression, Primitive, Struct
from ....frontend.types import holds_mutable, rank, root
from ....ir.deadline import Deadline
from ..finishing import finish
from ..idioms import Counting, Ranges, compound, counting, extreme, never_read
from ..layout import WIDTH, Code, Lines, paragraphs
from ..listing import Listing, negation
from ..naming import Names
from ..passes.effects import Effects
from ..passes.folding import fold
from ..targets import Request
from .expressions import PythonExpressions, quoted, zero_of
from .helpers import HELPERS
from .waivers import waived_rules

RESET = "reset_globals"

Part = TypeVar("Part")

# Python's own limits are 100 and 20.
_DEEPEST_INDENT = 90
_DEEPEST_LOOPS = 18
_LONGEST_ELIF = 200

_IMPORTS = {
    "math": "import math",
    "suppress": "from contextlib import suppress",
    "dataclass": "from dataclasses import dataclass",
}


@dataclass(frozen=True)
class PythonModule:
    code: str  # This is all that follows the module's docstring.
    note: str
    listing: Listing
    names: Names
    has_reset: bool
    syntax: ast.Module  # The code is parsed once, both to find the waivers and for the checker.

    @property
    def text(self) -> str:
        out = Lines(trailing_commas=True)
        _docstring(out, "\n\n".join(filter(None, [self.listing.doc, self.note])))
        return (out.text() if out.lines else "") + self.code


def emit(request: Request) -> str:
    return print_python(finish(request.problem, request.values, Deadline()), request.examples, request.note).text


def print_python(listing: Listing, examples: Sequence[Sequence[Example]], note: str) -> PythonModule:
    """`examples` are the inputs on which running the file runs each harness."""
    effects = Effects(listing)
    ranges, nullable = Ranges(listing, effects), listing.nullable_families()
    reserved = {*keyword.kwlist, "annotations"}
    # An author's name gives way only to a builtin or a helper that the module turns out to need.
    while True:
        names = Names(listing, reserved)
        printer = _Printer(listing, effects, PythonExpressions(names, ranges, nullable))
        code, own = printer.module(examples)
        clashes = printer.python.used & names.in_use()
        if not clashes:
            break
        reserved |= clashes
    syntax = ast.parse(code)
    code = _waiver(listing, [each for each in syntax.body if each.lineno in own]) + code
    return PythonModule(code, note, listing, names, RESET in printer.python.used, syntax)


def _waiver(listing: Listing, definitions: list[ast.stmt]) -> str:
    """Returns the comment that switches off the rules of ruff which these definitions break."""
    waived = waived_rules(definitions)
    if any(each not in function.parameters for function in listing.functions for each in never_read(function)):
        waived.add("F841")
    rules = ", ".join(sorted(waived))
    return f"\n# ruff: noqa: {rules}, RUF100  (the code is as the sketch has it)\n" if waived else ""


def _docstring(out: Lines, text: str) -> None:
    lines = paragraphs(text.replace("\\", "\\\\").replace('"""', '\\"\\"\\"'), WIDTH + 10)
    if not text:
        return
    if len(lines) == 1 and not lines[0].endswith('"'):
        out.add(f'"""{lines[0]}"""')
        return
    for line in ('"""' + lines[0], *lines[1:], '"""'):
        out.add(line)


def returned_parameters(function: tree.Function) -> list[tree.Variable]:
    """They follow the result. An array is changed in place instead."""
    return [each for each in function.parameters if each.is_ref and not isinstance(each.type, ArrayType)]


class _Printer:
    def __init__(self, listing: Listing, effects: Effects, python: PythonExpressions) -> None:
        self.python = python
        self._listing = listing
        self._effects = effects
        self._names = python.names
        self._out = Lines(trailing_commas=True)
        self._function: tree.Function | None = None
        self._hints: dict[str, str] = {}  # of the variables declared so far in this section
        self._loops = 0

    # The module

    def module(self, examples: Sequence[Sequence[Example]]) -> tuple[str, set[int]]:
        """Returns the code, and the numbers of the lines that come from the sketch and not from our helpers."""
        listing, python = self._listing, self.python
        classes = [self._section(self._class, struct) for struct in listing.structs]
        globals_ = [self._section(self._statements, listing.globals)] if listing.globals else []
        runs_code = not python.used.isdisjoint(HELPERS) or any(isinstance(n, tree.Call) for n in walk(*listing.globals))
        functions = [self._section(self._define, function) for function in listing.functions]
        changing = [each for each in listing.globals if not _is_constant(each)]
        if changing:
            functions.append(self._section(self._reset, changing))
        main = [self._section(self._main, examples)] if listing.harnesses else []
        helpers = self._helpers()
        definitions = [*functions, *helpers, *globals_] if runs_code else [*globals_, *functions, *helpers]
        code, own, from_sketch = self._imports(), set[int](), {*globals_, *functions}
        line = code.count("\n") + 1
        sections = [*classes, *definitions, *main]
        for section in sections:
            start, line = line + 2, line + 2 + section.count("\n")
            own.update(range(start, line) if section in from_sketch else ())
        return "\n\n".join([code, *sections]), own

    def _section(self, write: Callable[[Part], None], part: Part) -> str:
        self._out = Lines(trailing_commas=True)
        self._hints = {}
        write(part)
        return self._out.text()

    def _imports(self) -> str:
        out = Lines(trailing_commas=True)
        if self._listing.structs:
            out.paragraph(["from __future__ import annotations"])
        out.paragraph([line for name, line in _IMPORTS.items() if name in self.python.used])
        return out.text() if out.lines else ""

    def _helpers(self) -> list[str]:
        used = self.python.used
        for name in reversed(HELPERS):
            if name in used:
                used.update(HELPERS[name].needs)
        texts = [helper.text + "\n" for name, helper in HELPERS.items() if name in used]
        code = re.sub(r'""".*"""|".*"', "", "".join(texts))
        used.update(word for word in re.findall(r"\w+", code) if hasattr(builtins, word))
        return texts

    def _class(self, struct: Struct) -> None:
        python, out = self.python, self._out
        has_arrays = any(isinstance(f.type, ArrayType) for each in root(struct).concrete_variants for f in each.fields)
        options = "frozen=True" if struct.is_immutable else "eq=False"
        if has_arrays:  # which have no default
            options += ", kw_only=True"
        parent = f"({self._names[struct.parent]})" if struct.parent else ""
        out.add(f"@{python.use('dataclass')}({options})")
        out.add(f"class {self._names[struct]}{parent}:")
        with out.indented():
            _docstring(out, struct.doc)
            if struct.doc and struct.own_fields:
                out.add()
            for field in struct.own_fields:
                out.add(self._field(field))
            if not struct.doc and not struct.own_fields:
                out.add("pass")

    def _field(self, field: tree.Variable) -> str:
        declaration = f"{self._names[field]}: {self.python.hint(field.type, is_optional=True)}"
        return declaration if isinstance(field.type, ArrayType) else f"{declaration} = {zero_of(field.type)}"

    def _define(self, function: tree.Function) -> None:
        python, out, names = self.python, self._out, self._names
        self._function = function
        parameters = [f"{names[each]}: {python.hint(each.type)}" for each in function.parameters]
        out.code(f"def {names[function]}", f"({', '.join(parameters)})", f" -> {self._result_hint(function)}:")
        doc, body = _stand_in(function) if function.body is None else (function.doc, function.body)
        with out.indented():
            start = len(out.lines)
            _docstring(out, doc)
            self._declare_globals(body)
            changed = self._effects.of_all(body).writes
            for each in function.parameters:
                if isinstance(each.type, ArrayType) and not each.is_ref and each in changed:
                    out.code(f"{names[each]} = ", python.copied(Code(names[each]), rank(each.type)).text)
            self._statements(body)
            if returned_parameters(function) and not never_ends(body):
                self._return(None)
            if len(out.lines) == start:
                out.add("pass")
        self._function = None

    def _result_hint(self, function: tree.Function) -> str:
        results = [function.result, *(each.type for each in returned_parameters(function))]
        hints = [self.python.hint(type) for type in results if type is not Primitive.VOID] or ["None"]
        return hints[0] if len(hints) == 1 else f"{self.python.use('tuple')}[{', '.join(hints)}]"

    def _declare_globals(self, body: Body) -> None:
        targets: list[Expression] = []
        for node in walk(*body):
            if isinstance(node, tree.Assign):
                targets.append(node.target)
            elif isinstance(node, tree.Call):
                targets += _returned_arguments(node)
        variables = dict.fromkeys(each.variable for each in targets if isinstance(each, tree.Name))
        rebound = ", ".join(self._names[each] for each in variables if each.is_global)
        for line in paragraphs(rebound, WIDTH - 12):
            self._out.add(f"global {line.rstrip(',')}")

    def _reset(self, statements: Body) -> None:
        self._out.add(f"def {self.python.use(RESET)}() -> None:")
        body: Body = [
            tree.Assign(each.span, tree.Name(each.span, each.variable.type, each.variable), each.value)
            if isinstance(each, tree.Declare)
            else each
            for each in statements
        ]
        with self._out.indented():
            self._declare_globals(body)
            self._statements(body)

    def _main(self, examples: Sequence[Sequence[Example]]) -> None:
        python, out = self.python, self._out
        out.add('if __name__ == "__main__":')
        with out.indented():
            for harness, inputs in zip(self._listing.harnesses, examples, strict=False):
                # A stand-in may give other results than those with which the input met the assumptions.
                has_stand_in = any(each.body is None for each in reachable([harness.function]))
                for arguments in dict.fromkeys(", ".join(map(python.datum, each.arguments)) for each in inputs):
                    self._run(harness.function, arguments, may_discard=has_stand_in and "assume" in python.used)
            has_inputs = any(harness.function.parameters for harness in self._listing.harnesses)
            verdict = "All assertions hold on these inputs." if has_inputs else "All assertions hold."
            out.add(python.call("print", quoted(verdict)).text)

    def _run(self, harness: tree.Function, arguments: str, may_discard: bool) -> None:
        out = self._out
        if RESET in self.python.used:
            out.add(f"{RESET}()")
        if may_discard:
            out.add(f"with {self.python.use('suppress')}(InputDiscarded):")
        with out.indented() if may_discard else nullcontext():
            out.code(self._names[harness], f"({arguments})")

    # Statements

    def _block(self, body: Body, node: tree.Statement) -> None:
        with self._out.indented():
            if self._out.depth > _DEEPEST_INDENT:
                raise limits.exceeded("statements nest too deeply for Python", _DEEPEST_INDENT, node.span)
            start = len(self._out.lines)
            self._statements(body)
            if len(self._out.lines) == start:
                self._out.add("pass")

    def _statements(self, body: Body) -> None:
        for statement in body:
            self._statement(statement)

    def _statement(self, node: tree.Statement) -> None:
        python, out = self.python, self._out
        match node:
            case tree.Block():
                self._statements(node.body)
            case tree.Declare(variable=variable):
                name, hint = self._names[variable], python.hint(variable.type)
                has_hint = bool(_returned_arguments(node.value)) or self._hints.get(name) == hint
                self._hints[name] = hint
                self._store([name if has_hint else f"{name}: {hint}"], node.value)
            case tree.Assign():
                self._assign(node)
            case tree.Evaluate():
                self._store([] if node.value.type is Primitive.VOID else ["_"], node.value)
            case tree.If(then=[tree.Assign(target=target, value=value)], otherwise=[]) if function := extreme(
                node.condition, value, target
            ):
                out.code(f"{python.text(target)} = ", python.call(function, target, value).text)
            case tree.If():
                self._if(node)
            case tree.Loop():
                self._loop(node)
            case tree.Switch():
                self._switch(node)
            case tree.Return():
                self._return(node.value)
            case tree.Assert(condition=tree.Literal(value=False)):
                out.code("raise ", python.call("AssertionError", *_message(node)).text)
            case tree.Assert():
                out.code("", python.call("require", node.condition, *_message(node)).text)
            case tree.Assume():
                out.code("", python.call("assume", node.condition).text)

    def _store(self, targets: list[str], value: Expression) -> None:
        returned = [self.python.text(argument) for argument in _returned_arguments(value)]
        if targets == ["_"] and isinstance(value, tree.Call) and not returned:
            targets = []
        self._out.code(f"{', '.join(targets + returned)} = " if targets or returned else "", self.python.owned(value))

    def _assign(self, node: tree.Assign) -> None:
        python, target = self.python, self.python.text(node.target)
        value = compound(node)
        if value and (value.op != "/" or value.type is Primitive.FLOAT):
            self._out.code(f"{target} {value.op}= ", python.text(value.right))
            return
        # The caller's list must change, and not just this name for it.
        if isinstance(node.target, tree.Name) and node.target.variable.is_ref and rank(node.target.type):
            target += "[:]"
        self._store([target], node.value)

    def _return(self, value: Expression | None) -> None:
        assert self._function is not None
        python, parameters = self.python, self._function.parameters
        results = [self._names[each] for each in returned_parameters(self._function)]
        if value is not None:
            owner = root_variable(value) if isinstance(value, tree.Name) else None
            is_own = owner is not None and not owner.is_global and owner not in parameters
            results.insert(0, python.text(value) if is_own else python.owned(value))
        self._out.code("return " if results else "return", ", ".join(results))

    def _if(self, node: tree.If) -> None:
        """After an arm that returns, the rest needs no `else`."""
        arms = [node]
        while len(arms[-1].otherwise) == 1 and isinstance(arms[-1].otherwise[0], tree.If):
            arms.append(arms[-1].otherwise[0])
        otherwise = arms[-1].otherwise
        while arms and never_ends(arms[0].then):
            self._arms([arms.pop(0)], [])
        if not arms:
            self._statements(otherwise)
        elif len(arms) <= _LONGEST_ELIF:
            self._arms(arms, otherwise)
        else:
            self._long_chain(arms, otherwise)

    def _arms(self, arms: list[tree.If], otherwise: Body) -> None:
        for arm in arms:
            self._out.code("if " if arm is arms[0] else "elif ", self.python.text(arm.condition), ":")
            self._block(arm.then, arm)
        if otherwise:
            self._out.add("else:")
            self._block(otherwise, arms[-1])

    def _long_chain(self, arms: list[tree.If], otherwise: Body) -> None:
        """Python nests each `elif` in the one before, and so cannot compile a very long chain in one piece."""
        out, flag = self._out, self.python.use("undecided")
        out.add(f"{flag} = True")
        for start in range(0, len(arms), _LONGEST_ELIF):
            out.add(f"if {flag}:")
            with out.indented():
                out.add(f"{flag} = False")
                is_last = start + _LONGEST_ELIF >= len(arms)
                self._arms(arms[start : start + _LONGEST_ELIF], otherwise if is_last else [])
                if not is_last:
                    out.add("else:")
                    out.add(f"    {flag} = True")

    def _loop(self, node: tree.Loop) -> None:
        python, out = self.python, self._out
        self._loops += 1
        if self._loops > _DEEPEST_LOOPS:
            raise limits.exceeded("loops nest too deeply for Python", _DEEPEST_LOOPS, node.span)
        if loop := counting(node, self._effects):
            is_used = loop.counter in self._effects.of_all(node.body).reads or not loop.counter.is_temporary
            out.code(f"for {self._names[loop.counter] if is_used else '_'} in ", self._range(loop), ":")
            self._block(node.body, node)
        else:
            self._statements(node.setup)
            out.code("while ", python.text(node.condition) if node.tests_first else "True", ":")
            self._block(node.body + node.update, node)
            if not node.tests_first:
                with out.indented():
                    out.code("if ", python.text(negation(node.condition)), ":")
                    out.add("    break")
        self._loops -= 1

    def _range(self, loop: Counting) -> str:
        span, stop = loop.limit.span, loop.limit
        if loop.op in ("<=", ">="):
            stop = fold(tree.Binary(span, Primitive.INT, "+" if loop.step > 0 else "-", stop, integer(1, span)))
        start = self.python.text(loop.start)
        if loop.step != 1:
            return self.python.call("range", start, stop, str(loop.step)).text
        return (self.python.call("range", stop) if start == "0" else self.python.call("range", start, stop)).text

    def _switch(self, node: tree.Switch) -> None:
        out, subject = self._out, self.python.text(node.subject)
        assert isinstance(node.subject.type, Struct)
        out.add(f"match {subject}:")
        with out.indented():
            for variant, body in node.cases:
                out.add(f"case {self._names[variant or node.subject.type]}():")
                self._block(body, node)
            out.add("case _:")
            out.add(f"    raise {self.python.use('AssertionError')}({quoted(subject + ' is null')})")


def _stand_in(function: tree.Function) -> tuple[str, Body]:
    doc = f"{function.doc}\n\nA stand-in: the sketch leaves this function uninterpreted.".strip()
    if function.result is Primitive.VOID:
        return doc, []
    return doc, [tree.Return(function.span, default_of(function.result, function.span))]


def _message(assertion: tree.Assert) -> list[str]:
    return [quoted(assertion.message)] if assertion.message else []


def _is_constant(statement: tree.Statement) -> bool:
    if not isinstance(statement, tree.Declare):
        return False
    return not statement.variable.is_assigned and not holds_mutable(statement.variable.type)


def _returned_arguments(value: Expression) -> list[Expression]:
    if not isinstance(value, tree.Call):
        return []
    arguments = dict(zip(value.function.parameters, value.arguments, strict=True))
    return [arguments[parameter] for parameter in returned_parameters(value.function)]
