"""Prints functions and their statements as Python."""

from collections.abc import Iterable

from ....frontend import limits, tree
from ....frontend.constants import default_of, integer
from ....frontend.traversal import Body, TreeNode, never_ends, root_variable, walk
from ....frontend.tree import ArrayType, Expression, Primitive, Struct
from ....frontend.types import rank, same_value
from ..idioms import Counting, as_extreme, compound, counting, extreme
from ..layout import WIDTH, Code, Lines, paragraphs
from ..listing import Listing, ending_with, negation
from ..passes.effects import Effects
from ..passes.flattening import has_ref_arguments
from ..passes.folding import fold
from .expressions import PythonExpressions, quoted
from .sharing import Sharing

# Python cannot compile more than 100 levels of indentation or 20 nested loops. These leave room for our own.
_DEEPEST_INDENT = 90
_DEEPEST_LOOPS = 18
# Python nests each `elif` in the one before, so a much longer chain overflows its compiler's stack.
_LONGEST_ELIF = 200


def returned_parameters(function: tree.Function) -> list[tree.Variable]:
    """Returns the `ref` parameters that come back after the result. An array is changed in place instead."""
    return [each for each in function.parameters if each.is_ref and not isinstance(each.type, ArrayType)]


def write_docstring(out: Lines, text: str) -> None:
    if not text:
        return
    lines = paragraphs(text.replace("\\", "\\\\").replace('"""', '\\"\\"\\"'), WIDTH + 10)
    if len(lines) == 1 and not lines[0].endswith('"'):
        out.add(f'"""{lines[0]}"""')
        return
    for line in ('"""' + lines[0], *lines[1:], '"""'):
        out.add(line)


class PythonStatements:
    """Writes one section of a module, such as a function or the globals, to `out`."""

    def __init__(self, listing: Listing, effects: Effects, sharing: Sharing, python: PythonExpressions) -> None:
        self._sharing = sharing
        self.out = Lines(trailing_commas=True)
        self._python = python
        self._listing = listing
        self._effects = effects
        self._names = python.names
        self._function: tree.Function | None = None
        self._hints: dict[str, str] = {}  # These are the type hints that the variables have been given so far.
        self._loops = 0
        self._steps = python.names.unused("steps", "rounds")  # This parameter ends an endless loop.

    def define(self, function: tree.Function) -> None:
        python, out, names = self._python, self.out, self._names
        self._function = function
        parameters = [f"{names[each]}: {python.hint(each.type)}" for each in function.parameters]
        if horizon := self._listing.horizon_of(function):
            parameters.append(f"{self._steps}: {python.hint(Primitive.INT)} = {horizon}")
        out.code(f"def {names[function]}", f"({', '.join(parameters)})", f" -> {self._result_hint(function)}:")
        doc, body = _stand_in(function) if function.body is None else (function.doc, function.body)
        with out.indented():
            start = len(out.lines)
            write_docstring(out, doc)
            self.declare_globals(body)
            for each in function.parameters:
                if isinstance(each.type, ArrayType) and not each.is_ref and each in self._sharing.changed_in_place:
                    out.code(f"{names[each]} = ", python.copied(Code(names[each]), rank(each.type)).text)
            self.statements(body)
            if returned_parameters(function) and not never_ends(body):
                self._return(None)
            if len(out.lines) == start:
                out.add("pass")

    def _result_hint(self, function: tree.Function) -> str:
        results = [function.result, *(each.type for each in returned_parameters(function))]
        hints = [self._python.hint(type) for type in results if type is not Primitive.VOID] or ["None"]
        return hints[0] if len(hints) == 1 else f"{self._python.use('tuple')}[{', '.join(hints)}]"

    def declare_globals(self, body: Body) -> None:
        targets: list[Expression] = []
        for node in walk(*body):
            if isinstance(node, tree.Assign):
                targets.append(node.target)
            elif isinstance(node, tree.Call):
                targets += _returned_arguments(node)
        variables = dict.fromkeys(each.variable for each in targets if isinstance(each, tree.Name))
        rebound = ", ".join(self._names[each] for each in variables if each.is_global)
        for line in paragraphs(rebound, WIDTH - 12):
            self.out.add(f"global {line.rstrip(',')}")

    def _block(self, body: Body, node: tree.Statement) -> None:
        with self.out.indented():
            if self.out.depth > _DEEPEST_INDENT:
                raise limits.exceeded("statements nest too deeply for Python", _DEEPEST_INDENT, node.span)
            start = len(self.out.lines)
            self.statements(body)
            if len(self.out.lines) == start:
                self.out.add("pass")

    def statements(self, body: Body) -> None:
        index = 0
        while index < len(body):
            index += self._shorthand(body, index)

    def _shorthand(self, body: Body, index: int) -> int:
        """Writes the statement at this index, or several that Python can say in one, and returns how many it took."""
        match body[index : index + 3]:
            case [tree.Declare(value=tree.Default()) as first, tree.Loop() as loop, *rest]:
                if comprehension := self._comprehension(first, loop):
                    match rest:
                        case [tree.Return(value=tree.Name(variable=first.variable))] if not self._returns_more():
                            self.out.code("return ", comprehension)
                            return 3
                        case [tree.Assign(value=tree.Name(variable=first.variable)) as move] if (
                            first.variable.is_temporary and first.variable not in self._reads(body[index + 3 :])
                        ):
                            self.out.code(f"{self._target(move.target)} = ", comprehension)
                            return 3
                    self.out.code(f"{self._declared(first.variable)} = ", comprehension)
                    return 2
            case [tree.Declare(value=tree.Literal() | tree.Default()) as first, tree.If() as branch, *_]:
                if self._is_overwritten(first.variable, [branch]):
                    return 1  # Python needs no declaration.
        self._statement(body[index])
        return 1

    def _returns_more(self) -> bool:
        return bool(self._function and returned_parameters(self._function))

    def _reads(self, nodes: Iterable[TreeNode]) -> frozenset[tree.Variable]:
        return self._effects.of_all(nodes).reads

    def _is_overwritten(self, variable: tree.Variable, body: Body) -> bool:
        """Tells whether each path through these statements ends by assigning the variable, and none reads it."""
        match body:
            case [*before, tree.Assign(target=tree.Name(variable=target), value=value)] if target is variable:
                return variable not in self._reads([*before, value])
            case [*before, tree.If() as branch] if variable not in self._reads([*before, branch.condition]):
                return all(self._is_overwritten(variable, arm) for arm in (branch.then, branch.otherwise))
        return False

    def _comprehension(self, declaration: tree.Declare, node: tree.Loop) -> str | None:
        """Returns the list that a loop builds, if all that it does is to set each cell of a new array in turn."""
        array, type = declaration.variable, declaration.value.type
        match counting(node, self._effects), node.body:
            case Counting(counter, tree.Literal(value=0), "<", limit, 1) as loop, [
                tree.Assign(
                    target=tree.Index(array=tree.Name(variable=target), index=tree.Name(variable=at)), value=cell
                )
            ] if target is array and at is counter and isinstance(type, ArrayType) and same_value(type.length, limit):
                if array not in self._reads([cell]) and not has_ref_arguments(cell):
                    return f"[{self._python.owned(cell)} for {self._names[counter]} in {self._range(loop)}]"
        return None

    def _declared(self, variable: tree.Variable, can_hint: bool = True) -> str:
        """Returns the name of a new variable, with a type hint unless the name has that hint already."""
        name, hint = self._names[variable], self._python.hint(variable.type)
        needs_hint = can_hint and self._hints.get(name) != hint
        self._hints[name] = hint
        return f"{name}: {hint}" if needs_hint else name

    def _target(self, place: Expression) -> str:
        # The caller's list must change, and not just this name for it.
        is_borrowed = isinstance(place, tree.Name) and place.variable.is_ref and rank(place.type)
        return self._python.text(place) + ("[:]" if is_borrowed else "")

    def _statement(self, node: tree.Statement) -> None:
        python, out = self._python, self.out
        match node:
            case tree.Block():
                self.statements(node.body)
            case tree.Declare():
                name = self._declared(node.variable, can_hint=not _returned_arguments(node.value))
                self._store([name], node.value, self._sharing.can_share(node))
            case tree.Assign():
                self._assign(node)
            case tree.Evaluate():
                self._store([] if node.value.type is Primitive.VOID else ["_"], node.value)
            case tree.If(then=[tree.Assign(target=target, value=value)], otherwise=[]) if call := extreme(
                node.condition, value, target, swaps=True
            ):
                out.code(f"{python.text(target)} = ", python.call(*call).text)
            case tree.If():
                self._if(node)
            case tree.Loop():
                self._loop(node)
            case tree.Break():
                out.add("break")
            case tree.Continue():
                out.add("continue")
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

    def _store(self, targets: list[str], value: Expression, can_share: bool = False) -> None:
        returned = [self._python.text(argument) for argument in _returned_arguments(value)]
        if targets == ["_"] and isinstance(value, tree.Call) and not returned:
            targets = []
        text = self._python.text(value) if can_share else self._python.owned(value)
        self.out.code(f"{', '.join(targets + returned)} = " if targets or returned else "", text)

    def _assign(self, node: tree.Assign) -> None:
        python, target = self._python, self._python.text(node.target)
        value = compound(node)
        if value and (value.op != "/" or value.type is Primitive.FLOAT):
            self.out.code(f"{target} {value.op}= ", python.text(value.right))
        else:
            self._store([self._target(node.target)], node.value, self._sharing.can_share(node))

    def _return(self, value: Expression | None) -> None:
        assert self._function is not None
        python, parameters = self._python, self._function.parameters
        results = [self._names[each] for each in returned_parameters(self._function)]
        if value is not None:
            owner = root_variable(value) if isinstance(value, tree.Name) else None
            is_own = owner is not None and not owner.is_global and owner not in parameters
            text = python.text(value) if is_own else python.owned(value)
            needs_brackets = results and isinstance(value, tree.Conditional) and not as_extreme(value)
            results.insert(0, f"({text})" if needs_brackets else text)
        self.out.code("return " if results else "return", ", ".join(results))

    def _if(self, node: tree.If) -> None:
        """Writes a chain of `if` and `elif`. After an arm that returns or jumps, the rest needs no `else`."""
        arms = [node]
        while len(arms[-1].otherwise) == 1 and isinstance(arms[-1].otherwise[0], tree.If):
            arms.append(arms[-1].otherwise[0])
        otherwise = arms[-1].otherwise
        while arms and never_ends(arms[0].then):
            self._arms([arms.pop(0)], [])
        if not arms:
            self.statements(otherwise)
        elif len(arms) <= _LONGEST_ELIF:
            self._arms(arms, otherwise)
        else:
            self._long_chain(arms, otherwise)

    def _arms(self, arms: list[tree.If], otherwise: Body) -> None:
        for arm in arms:
            self.out.code("if " if arm is arms[0] else "elif ", self._python.text(arm.condition), ":")
            self._block(arm.then, arm)
        if otherwise:
            self.out.add("else:")
            self._block(otherwise, arms[-1])

    def _long_chain(self, arms: list[tree.If], otherwise: Body) -> None:
        """Writes a chain that is too long for Python in several pieces, which a flag joins."""
        out, flag = self.out, self._python.use("undecided")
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
        python, out = self._python, self.out
        self._loops += 1
        if self._loops > _DEEPEST_LOOPS:
            raise limits.exceeded("loops nest too deeply for Python", _DEEPEST_LOOPS, node.span)
        loop = counting(node, self._effects)
        if loop and (row := self._row_of(loop, node.body)):
            out.code(f"for {self._names[row[0]]} in ", python.text(row[1]), ":")
            self._block(node.body[1:], node)
        elif loop:
            is_used = loop.counter in self._effects.of_all(node.body).reads or not loop.counter.is_temporary
            out.code(f"for {self._names[loop.counter] if is_used else '_'} in ", self._range(loop), ":")
            self._block(node.body, node)
        else:
            self.statements(node.setup)
            last = node.update
            if node.is_endless:
                steps = python.call("range", self._steps).text
                out.add(f"for _ in {steps}:  # The sketch's loop never ends.")
            elif node.tests_first:
                out.code("while ", python.text(node.condition), ":")
            else:
                out.add("while True:")
                last = [*last, tree.If(node.span, negation(node.condition), [tree.Break(node.span)], [])]
            self._block(ending_with(node.body, last), node)
        self._loops -= 1

    def _row_of(self, loop: Counting, body: Body) -> tuple[tree.Variable, Expression] | None:
        """Returns the variable and the array, if the counter serves only to take each element of an array in turn."""
        match loop, body:
            case Counting(counter, tree.Literal(value=0), "<", limit, 1), [
                tree.Declare(
                    value=tree.Index(array=tree.Name(type=ArrayType() as type) as array, index=tree.Name() as at)
                ) as first,
                *rest,
            ] if at.variable is counter and same_value(type.length, limit) and counter not in self._reads(rest):
                is_steady = array.variable not in self._effects.of_all(rest).writes
                if is_steady and (not rank(first.variable.type) or self._sharing.can_share(first)):
                    return first.variable, array
        return None

    def _range(self, loop: Counting) -> str:
        span, stop = loop.limit.span, loop.limit
        if loop.op in ("<=", ">="):
            stop = fold(tree.Binary(span, Primitive.INT, "+" if loop.step > 0 else "-", stop, integer(1, span)))
        start = self._python.text(loop.start)
        if loop.step != 1:
            return self._python.call("range", start, stop, str(loop.step)).text
        return (self._python.call("range", stop) if start == "0" else self._python.call("range", start, stop)).text

    def _switch(self, node: tree.Switch) -> None:
        out, subject = self.out, self._python.text(node.subject)
        assert isinstance(node.subject.type, Struct)
        out.add(f"match {subject}:")
        with out.indented():
            for variant, body in node.cases:
                out.add(f"case {self._names[variant or node.subject.type]}():")
                self._block(body, node)
            out.add("case _:")
            out.add(f"    raise {self._python.use('AssertionError')}({quoted(subject + ' is null')})")


def _stand_in(function: tree.Function) -> tuple[str, Body]:
    doc = f"{function.doc}\n\nA stand-in: the sketch leaves this function uninterpreted.".strip()
    if function.result is Primitive.VOID:
        return doc, []
    return doc, [tree.Return(function.span, default_of(function.result, function.span))]


def _message(assertion: tree.Assert) -> list[str]:
    return [quoted(assertion.message)] if assertion.message else []


def _returned_arguments(value: Expression) -> list[Expression]:
    if not isinstance(value, tree.Call):
        return []
    arguments = dict(zip(value.function.parameters, value.arguments, strict=True))
    return [arguments[parameter] for parameter in returned_parameters(value.function)]
