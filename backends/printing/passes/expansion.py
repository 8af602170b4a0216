"""Fills the body of one function: puts values in its holes, and expands its generators and each `repeat`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from ....frontend import tree, types
from ....frontend.constants import constant_of, default_of, integer
from ....frontend.holes import HoleScope
from ....frontend.traversal import Body, map_operands, never_ends, root_variable, walk
from ....frontend.tree import Expression, Literal, Name, Primitive, Variable
from ....ir.ops import Scalar
from ....ir.program import Kind
from ..listing import as_block, comparisons_in, counted_loop, in_place_of, temporary, truth, with_lengths
from .folding import fold, fold_self_comparison
from .inlining import as_expression
from .shapes import is_constant
from .tables import gather_lists

if TYPE_CHECKING:
    from .filling import Filler

Arm = TypeVar("Arm", Expression, Body)

# A generator's list of up to this many items is written where it is used. A longer one reads better under a name.
_LONGEST_INLINED_LIST = 8


def expands_to(function: tree.Function | Body, kinds: type | tuple[type, ...]) -> bool:
    """Tells whether such a node is in the body, or in a generator that it calls."""
    pending = [function.body or [] if isinstance(function, tree.Function) else function]
    seen = set()
    for body in pending:
        for node in with_lengths(*body):
            if isinstance(node, kinds):
                return True
            if isinstance(node, tree.Call) and node.function.is_generator and node.function not in seen:
                seen.add(node.function)
                pending.append(node.function.body or [])
    return False


class Expansion:
    """Fills the body of one function, or of one call of a generator."""

    def __init__(
        self,
        filler: Filler,
        meanings: dict[Variable, Expression],
        scope: HoleScope,
        can_assume: bool = False,
        generators: tuple[str, ...] = (),
    ) -> None:
        self._filler = filler
        self._meanings = meanings  # This says what each variable of the source has become.
        self._scope = scope
        self._can_assume = can_assume
        self._generators = generators  # These are the labels of the generators that are being expanded.
        self.is_harness = False
        self._names_arguments = False  # While it is set, a generator's constant arguments keep their names.
        self._names_holes = False

    def type(self, type: tree.Type) -> tree.Type:
        def length(source: Expression) -> Expression:
            filled = self.expression(source)
            constant = self._constant(filled)
            return filled if constant is None else integer(int(constant), source.span)

        return types.map_lengths(type, length)

    def declare(self, variable: Variable) -> Variable:
        copy = replace(variable, type=self.type(variable.type))
        copy.is_temporary |= bool(self._generators)
        self._meanings[variable] = Name(variable.span, copy.type, copy)
        return copy

    def _constant(self, filled: Expression) -> Scalar | None:
        return constant_of(filled, self._filler.known)

    def _bind(self, variable: Variable, value: Expression, keeps_name: bool = False) -> Body:
        """Declares a variable, or lets its value stand for it where nobody would miss the name."""
        is_hidden = (variable.is_temporary or self._generators) and not keeps_name
        if is_hidden and not variable.is_assigned and _never_changes(value):
            self._meanings[variable] = value
            return []
        copy = self.declare(variable)
        if not copy.is_temporary and variable not in self._filler.mentioned:
            self._filler.found.shown.add(copy)  # It was never of use, so the author must have meant it to be seen.
        copy.is_temporary &= not keeps_name
        if not variable.is_assigned and (constant := self._constant(value)) is not None:
            self._filler.known[copy] = constant
        return [tree.Declare(variable.span, copy, value)]

    def _with_names(self, node: Expression, names_holes: bool) -> Expression:
        """Fills an expression once more, so that it shows what was found and does not fold into a constant."""
        self._names_arguments, self._names_holes = True, names_holes
        filled = self.expression(node)
        self._names_arguments = self._names_holes = False
        return filled

    def _named(self, value: Expression, name: str) -> Expression:
        if not self._names_holes or not isinstance(value, Literal) or value.value is None:
            return value
        variable = Variable(name, value.type, value.span)
        self._filler.known[variable] = value.value
        declaration = tree.Declare(value.span, variable, value)
        return tree.Let(value.span, value.type, [declaration], Name(value.span, value.type, variable))

    # Expressions

    def expression(self, node: Expression) -> Expression:
        filler = self._filler
        match node:
            case Name(variable=variable):
                meaning = self._meanings.get(variable) or filler.globals.get(variable, node)
                return in_place_of(node, meaning)
            case tree.Hole():
                low, high = (self._constant(self.expression(end)) or 0 for end in (node.low, node.high))
                value = filler.value_of(self._scope.name(node.label), node.type, min(max(low, 0), high))
                filler.found.constants.add(node.span)
                return self._named(Literal(node.span, node.type, value), "hole")
            case tree.Choice():
                taken = filler.value_of(self._scope.name(node.label), Primitive.INT, 0)
                return self._named(self.expression(node.options[int(taken)]), "choice")
            case tree.Call():
                return self._inline(node) if node.function.is_generator else self._call(node)
            case tree.Conditional():
                return self._conditional(node)
            case tree.Binary(op="&&" | "||"):
                left = self.expression(node.left)
                is_chain = isinstance(left, tree.Binary) and left.op == node.op  # A chain was examined as it was built.
                if not is_chain and self._constant(left) is (node.op == "||"):
                    return truth(node.op == "||", node)
                return fold(replace(node, left=left, right=self.expression(node.right)))
        filled = map_operands(node, self.expression, self.body)
        filled.type = self.type(node.type)
        if isinstance(filled, tree.Binary) and filled.op == "*":
            filled = map_operands(filled, self._zero_as_literal)
        return fold(filled)

    def _zero_as_literal(self, factor: Expression) -> Expression:
        """Exposes a named gain that came out as zero, so that its term can be removed."""
        is_zero = isinstance(factor, Name) and factor.variable in self._filler.zeros
        return default_of(factor.type, factor.span) if is_zero else factor

    def _conditional(self, node: tree.Conditional) -> Expression:
        start = self._filler.holes_met
        before, condition = _peeled(self.expression(node.condition))
        constant = self._constant(condition)
        if constant is None:
            then, otherwise = self._arms(node, start, self.expression, node.then, node.otherwise)
            value = fold(tree.Conditional(node.span, self.type(node.type), condition, then, otherwise))
        else:
            value = self.expression(node.then if constant else node.otherwise)
        return fold(tree.Let(node.span, value.type, before, value))

    def _arms(
        self, node: tree.If | tree.Conditional, start: int, fill: Callable[[Arm], Arm], *arms: Arm
    ) -> Iterator[Arm]:
        """Fills both arms of a branch, and records which have holes. Those of the condition count for the first."""
        for outcome, arm in zip((True, False), arms, strict=True):
            filled = fill(arm)
            if self._filler.holes_met > start:
                self._filler.found.arms.add((node.span, outcome))
            start = self._filler.holes_met
            yield filled

    def _call(self, node: tree.Call) -> Expression:
        filler, function = self._filler, node.function
        given = dict(zip(function.parameters, map(self.expression, node.arguments), strict=True))
        parameters = filler.parameters_of(function)
        arguments = {each: given.get(each) or self._meanings[each] for each in parameters}
        sizes = {}
        for size in filler.sizes_to_fix(function):
            if (constant := self._constant(arguments[size])) is not None:
                sizes[size] = integer(int(constant), arguments.pop(size).span)
        filler.holes_met += filler.leads_to_holes(function)
        copy = filler.copy_of(function, node.keeps_assumptions, sizes)
        return tree.Call(node.span, copy.result if sizes else self.type(node.type), copy, list(arguments.values()))

    def _inline(self, call: tree.Call) -> Expression:
        filler, function = self._filler, call.function
        filler.deadline.check()
        scope = self._scope.inside_call(call)
        if function.body is None or (function.label in self._generators and scope not in filler.problem.scopes):
            beyond = tree.Assert(call.span, truth(False, call), "the generator recurses too deeply", Kind.INLINE_BOUND)
            return tree.Let(call.span, self.type(call.type), [beyond], default_of(self.type(call.type), call.span))
        inner = Expansion(filler, dict(self._meanings), scope, self._can_assume, (*self._generators, function.label))
        before: Body = []
        start, keeps_names = filler.holes_met, self._names_arguments and not function.span.source.is_library
        for parameter, argument in zip(function.parameters, map(self.expression, call.arguments), strict=True):
            if parameter.is_ref:
                inner._meanings[parameter] = _located(argument, before)
            else:
                before += inner._bind(parameter, argument, keeps_names and isinstance(argument, Literal))
        value = as_expression(before + inner.body(function.body), replace(call, type=inner.type(function.result)))
        if filler.holes_met == start:
            return value
        filler.found.arms |= {(call.span, True), (call.span, False)}  # Its branches now have the place of the call.
        return self._named(value, function.name)

    # Statements

    def body(self, statements: Body) -> Body:
        filled: Body = []
        for statement in statements:
            start = self._filler.holes_met
            added = self._statement(statement)
            if self.is_harness and self._filler.holes_met > start and not isinstance(statement, tree.Loop | tree.Block):
                self._filler.found.shown.update(_variables_set_by(added))
            filled += added
            if never_ends(added):
                break
        return gather_lists(filled)

    def _statement(self, node: tree.Statement) -> Body:
        match node:
            case tree.Define() | tree.Minimize():
                return []
            case tree.Declare():
                return self._declare(node)
            case tree.Block():
                return as_block(self.body(node.body), node)
            case tree.If():
                return self._if(node)
            case tree.Repeat():
                return self._repeat(node)
            case tree.Assume() if not self._can_assume:
                return self._statement(tree.Assert(node.span, node.condition))
            case tree.Assert():
                return self._assert(node)
            case tree.Switch():
                return self._switch(node)
        return [map_operands(node, self.expression, self.body)]

    def _declare(self, node: tree.Declare) -> Body:
        filler, start = self._filler, self._filler.holes_met
        value = self.expression(node.value)
        is_found = filler.holes_met > start
        is_table = is_found and isinstance(value, tree.ArrayLiteral) and is_constant(value)
        declared = self._bind(node.variable, value, keeps_name=is_table and not node.variable.is_temporary)
        match declared:
            case [tree.Declare(variable=variable)] if is_table and self._generators and not variable.is_temporary:
                filler.found.tables.add(variable)
            case [tree.Declare(variable=variable) as declaration] if is_found and isinstance(value, Literal):
                if filler.known.get(variable) == 0:
                    filler.zeros.add(variable)
                if self.is_harness and not isinstance(node.value, tree.Hole):
                    declaration.value = self._with_names(node.value, names_holes=False)
        return declared

    def _assert(self, node: tree.Assert) -> Body:
        filler, start = self._filler, self._filler.holes_met
        filler.comparisons.update(each.span for each in comparisons_in(node.condition))
        condition = self.expression(node.condition)
        constant = self._constant(condition) if self._generators or isinstance(condition, Literal) else None
        if constant is None:
            return [replace(node, condition=condition)]
        if not constant:
            return [replace(node, condition=truth(False, node))]
        # An assertion at the place of a hole is one that the type checker made up, as for `reorder`.
        if self._generators or filler.holes_met == start or node.span in filler.found.constants:
            return []
        shown = replace(node, condition=self._with_names(node.condition, names_holes=True))
        return [] if isinstance(shown.condition, Literal) else [tree.Block(node.span, _freed(shown))]

    def _if(self, node: tree.If) -> Body:
        start = self._filler.holes_met
        before, condition = _peeled(self.expression(node.condition))
        constant = self._constant(condition)
        if constant is not None:
            return before + as_block(self.body(node.then if constant else node.otherwise), node)
        return [*before, tree.If(node.span, condition, *self._arms(node, start, self.body, node.then, node.otherwise))]

    def _switch(self, node: tree.Switch) -> Body:
        before: Body = []
        subject = self.expression(node.subject)
        if not isinstance(subject, Name):  # It was a generator's `ref` parameter, or a constant.
            name = temporary(node.subject.variable.name, subject.type, node)
            before.append(tree.Declare(node.span, name.variable, subject))
            subject = name
        return [*before, tree.Switch(node.span, subject, [(variant, self.body(body)) for variant, body in node.cases])]

    def _repeat(self, node: tree.Repeat) -> Body:
        span, outer = node.span, self._scope
        count = self.expression(node.count)
        constant = self._constant(count)
        filled: Body = []
        if constant is None and not _never_changes(count):
            name = temporary("count", Primitive.INT, node)
            filled, count = [tree.Declare(span, name.variable, count)], name
        if (constant is None or constant > 1) and not expands_to(node.body, (tree.Hole, tree.Choice)):
            counter = temporary(node.index.name if node.index else "i", Primitive.INT, node, is_assigned=True)
            return [*filled, counted_loop(counter, count, self._copy(node, counter))]
        copies = self._most_copies(node) if constant is None else int(constant)
        if constant is None:
            filled.append(tree.Assert(span, tree.Binary(span, Primitive.BIT, "<=", count, integer(copies, span))))
        self._filler.found.most_copies = max(self._filler.found.most_copies, copies)
        for index in range(copies):
            self._filler.deadline.check()
            self._scope = outer.inside_copy(node, index)
            copy = self._copy(node, integer(index, span))
            if constant is None:
                copy = [tree.If(span, tree.Binary(span, Primitive.BIT, ">", count, integer(index, span)), copy, [])]
            filled += [tree.Block(span, copy)] if copy else []  # By this block, `roll_repeats` knows the copy.
            if never_ends(copy):
                break
        self._scope = outer
        return filled

    def _most_copies(self, node: tree.Repeat) -> int:
        """Returns the unroll bound, or more where the unroller knew the count."""
        copies = self._filler.sketch.bounds.unroll
        while self._scope.inside_copy(node, copies) in self._filler.problem.scopes:
            copies += 1
        return copies

    def _copy(self, node: tree.Repeat, number: Expression) -> Body:
        if node.index and node.index.is_assigned:
            return self._bind(node.index, number) + self.body(node.body)
        if node.index:
            self._meanings[node.index] = number
        return self.body(node.body)


def _variables_set_by(body: Body) -> Iterator[Variable]:
    for node in walk(*body):
        if isinstance(node, tree.Declare) and node in body:
            yield node.variable
        elif isinstance(node, tree.Assign) and (variable := root_variable(node.target)) and not variable.is_temporary:
            yield variable


def _freed(assertion: tree.Assert) -> Body:
    """Moves the constants that an assertion names in front of it, where each has the block to itself."""
    constants: Body = []

    def free(node: Expression) -> Expression:
        node = map_operands(node, free)
        if not isinstance(node, tree.Let):
            return node
        named = [each for each in node.statements if isinstance(each, tree.Declare) and isinstance(each.value, Literal)]
        constants.extend(each for each in named if not each.variable.is_assigned)
        return fold(replace(node, statements=[each for each in node.statements if each not in constants]))

    condition = free(assertion.condition)
    return [*constants, replace(assertion, condition=condition)]


def _never_changes(value: Expression) -> bool:
    if isinstance(value, tree.ArrayLiteral):
        return len(value.items) <= _LONGEST_INLINED_LIST and all(map(_never_changes, value.items))
    return isinstance(value, Literal) or (isinstance(value, Name) and not value.variable.is_assigned)


def _located(place: Expression, before: Body) -> Expression:
    """Returns the place that `place` is now, whatever its indices and references become later."""

    def kept(part: Expression, name: str) -> Expression:
        if _never_changes(part):
            return part
        holder = temporary(name, part.type, part)
        before.append(tree.Declare(part.span, holder.variable, part))
        return holder

    match place:
        case tree.Index():
            return replace(place, array=_located(place.array, before), index=kept(place.index, "index"))
        case tree.Slice():
            array = _located(place.array, before)
            return replace(place, array=array, start=kept(place.start, "start"), length=kept(place.length, "count"))
        case tree.Field():
            return replace(place, record=kept(place.record, "record"))
    return place


def _peeled(value: Expression) -> tuple[Body, Expression]:
    """Frees a constant condition from the statements that lead up to it, so that it can decide its branch."""
    if isinstance(value, tree.Let) and isinstance(value.value, Literal):
        return value.statements, value.value
    return [], fold_self_comparison(value)
