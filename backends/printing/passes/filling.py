"""Puts values in the holes, and expands generators and `repeat` along the choices that were taken.

A function that uses the variables of another gets them as parameters, so that all stand at top level.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

from ....frontend import tree, types
from ....frontend.constants import PYTHON_TYPES, constant_of, default_of, integer
from ....frontend.holes import HoleScope
from ....frontend.problem import Problem
from ....frontend.traversal import Body, map_operands, never_ends, reachable, walk
from ....frontend.tree import Expression, Literal, Name, Primitive, Variable
from ....ir.deadline import Deadline
from ....ir.ops import Scalar
from ....ir.program import Assignment, Kind
from ....ir.source import Span
from ..listing import Listing, as_block, comparisons_in, in_place_of, lengths_in, temporary, truth, with_lengths
from .captures import find_captures
from .folding import fold, fold_self_comparison
from .inlining import as_expression


def fill(problem: Problem, values: Assignment, deadline: Deadline, fixes_lengths: bool = False) -> Listing:
    """With `fixes_lengths`, a function gets a copy for each constant length that it is called with."""
    return _Filler(problem, values, deadline, fixes_lengths).listing()


class _Filler:
    def __init__(self, problem: Problem, values: Assignment, deadline: Deadline, fixes_lengths: bool) -> None:
        self.problem = problem
        self.sketch = sketch = problem.sketch
        self.values = values
        self.deadline = deadline
        self.fixes_lengths = fixes_lengths
        self.constants: dict[str, Scalar] = {}
        self.comparisons: Counter[Span] = Counter()
        self.known: dict[Variable, Scalar] = {}
        self.globals: dict[Variable, Expression] = {}
        initial = [node.function for node in walk(*sketch.globals) if isinstance(node, tree.Call)]
        self.captures = find_captures([*sketch.functions, *initial, *(each.function for each in sketch.harnesses)])
        self._copies: dict[Hashable, tree.Function] = {}
        self._unfilled: list[tuple[tree.Function, tree.Function, _Expansion]] = []

    def listing(self) -> Listing:
        sketch = self.sketch
        top = _Expansion(self, self.globals, HoleScope())
        initial = top.body(list(sketch.globals))
        harnesses = [self._harness(harness) for harness in sketch.harnesses]
        entries = {each.function for each in sketch.harnesses} | {f.specification for f in sketch.functions}
        for function in sketch.functions:
            is_generic = self.fixes_lengths and _sizes_of(function, function.parameters)
            if not function.span.source.is_library and function not in entries and not is_generic:
                self.copy_of(function)
        for source, copy, expansion in self._unfilled:
            copy.body = None if source.body is None else expansion.body(source.body)
        fields = [field for struct in sketch.structs for field in struct.own_fields]
        field_types = {field: top.type(field.type) for field in fields}
        functions = list(self._copies.values())
        horizons = {each.source.function.label: each.horizon for each in self.problem.harnesses if each.horizon}
        return Listing(
            doc=sketch.doc,
            bounds=sketch.bounds,
            structs=sketch.structs,
            field_types=field_types,
            globals=initial,
            functions=functions,
            harnesses=harnesses,
            constants=self.constants,
            horizons=horizons,
            comparisons=self.comparisons,
        )

    def _harness(self, harness: tree.Harness) -> tree.Harness:
        implementation = harness.implementation and self.copy_of(harness.implementation)
        if implementation and harness.implementation and harness.implementation.specification:
            implementation.specification = self.copy_of(harness.implementation.specification, can_assume=True)
        return tree.Harness(self.copy_of(harness.function, can_assume=True), implementation)

    def copy_of(
        self, function: tree.Function, can_assume: bool = False, sizes: dict[Variable, Literal] | None = None
    ) -> tree.Function:
        sizes = sizes or {}
        can_assume = can_assume and _expands_to(function, tree.Assume)
        key = (function, can_assume, *((variable, size.value) for variable, size in sizes.items()))
        if key not in self._copies:
            expansion = _Expansion(self, {**sizes}, HoleScope.of(function), can_assume)
            captured, parameters = self.captures[function], []
            for variable in self.parameters_of(function):
                if variable not in sizes:
                    parameters.append(expansion.declare(variable))
                    if variable in captured.used:
                        parameters[-1].is_ref = parameters[-1].is_assigned = variable in captured.assigned
            result = expansion.type(function.result)
            self._copies[key] = replace(function, parameters=parameters, result=result, specification=None)
            self._unfilled.append((function, self._copies[key], expansion))
        return self._copies[key]

    def parameters_of(self, function: tree.Function) -> list[Variable]:
        """The author's come first, unless they need the others for their lengths or their order of writing."""
        own, captured = function.parameters, list(self.captures[function].used)
        if any(each.is_ref or isinstance(each.type, tree.ArrayType) for each in own):
            return captured + own
        return own + captured

    def value_of(self, name: str, type: tree.Type, fallback: Scalar) -> Scalar:
        """A hole that no harness reaches has no value, and any will do."""
        if name not in self.values:
            return PYTHON_TYPES[type](fallback)
        self.constants[name] = self.values[name]
        return self.values[name]


def _recurses(function: tree.Function) -> bool:
    callees = [node.function for node in walk(*function.body or []) if isinstance(node, tree.Call)]
    return function in reachable(callees)


def _sizes_of(function: tree.Function, parameters: list[Variable]) -> list[Variable]:
    """The parameters on which the length of one of its arrays depends."""
    declared = [node.variable.type for node in walk(*function.body or []) if isinstance(node, tree.Declare)]
    used = [function.result, *(each.type for each in parameters), *declared]
    sizes = {node.variable for type in used for node in walk(*lengths_in(type)) if isinstance(node, Name)}
    return [each for each in parameters if each in sizes]


def _expands_to(function: tree.Function | Body, kinds: type | tuple[type, ...]) -> bool:
    """Whether such a node is in the body, or in a generator that it calls."""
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


class _Expansion:
    """Fills the body of one function, or of one call of a generator."""

    def __init__(
        self,
        filler: _Filler,
        meanings: dict[Variable, Expression],
        scope: HoleScope,
        can_assume: bool = False,
        generators: tuple[str, ...] = (),
    ) -> None:
        self._filler = filler
        self._meanings = meanings  # of the source's variables
        self._scope = scope
        self._can_assume = can_assume
        self._generators = generators  # those being expanded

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

    def _bind(self, variable: Variable, value: Expression) -> Body:
        """Declares a variable, or lets its value stand for it where nobody would miss the name."""
        if not variable.is_assigned and (variable.is_temporary or self._generators) and _never_changes(value):
            self._meanings[variable] = value
            return []
        copy = self.declare(variable)
        if not variable.is_assigned and (constant := self._constant(value)) is not None:
            self._filler.known[copy] = constant
        return [tree.Declare(variable.span, copy, value)]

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
                return Literal(node.span, node.type, value)
            case tree.Choice():
                taken = filler.value_of(self._scope.name(node.label), Primitive.INT, 0)
                return self.expression(node.options[int(taken)])
            case tree.Call():
                return self._inline(node) if node.function.is_generator else self._call(node)
            case tree.Conditional():
                return self._conditional(node)
            case tree.Binary(op="&&" | "||"):
                left = self.expression(node.left)
                is_chain = isinstance(left, tree.Binary) and left.op == node.op  # and so was asked already
                if not is_chain and self._constant(left) is (node.op == "||"):
                    return truth(node.op == "||", node)
                return fold(replace(node, left=left, right=self.expression(node.right)))
        filled = map_operands(node, self.expression, self.body)
        filled.type = self.type(node.type)
        return fold(filled)

    def _conditional(self, node: tree.Conditional) -> Expression:
        before, condition = _peeled(self.expression(node.condition))
        constant = self._constant(condition)
        if constant is None:
            then, otherwise = self.expression(node.then), self.expression(node.otherwise)
            value = fold(tree.Conditional(node.span, self.type(node.type), condition, then, otherwise))
        else:
            value = self.expression(node.then if constant else node.otherwise)
        return fold(tree.Let(node.span, value.type, before, value))

    def _call(self, node: tree.Call) -> Expression:
        filler, function = self._filler, node.function
        given = dict(zip(function.parameters, map(self.expression, node.arguments), strict=True))
        parameters = filler.parameters_of(function)
        arguments = {each: given.get(each) or self._meanings[each] for each in parameters}
        sizes = {}
        if filler.fixes_lengths and not _recurses(function):
            for size in _sizes_of(function, parameters):
                if (constant := self._constant(arguments[size])) is not None:
                    sizes[size] = integer(int(constant), arguments.pop(size).span)
        copy = filler.copy_of(function, node.keeps_assumptions, sizes)
        return tree.Call(node.span, copy.result if sizes else self.type(node.type), copy, list(arguments.values()))

    def _inline(self, call: tree.Call) -> Expression:
        filler, function = self._filler, call.function
        filler.deadline.check()
        scope = self._scope.inside_call(call)
        if function.body is None or (function.label in self._generators and scope not in filler.problem.scopes):
            beyond = tree.Assert(call.span, truth(False, call), "the generator recurses too deeply", Kind.INLINE_BOUND)
            return tree.Let(call.span, self.type(call.type), [beyond], default_of(self.type(call.type), call.span))
        inner = _Expansion(filler, dict(self._meanings), scope, self._can_assume, (*self._generators, function.label))
        before: Body = []
        for parameter, argument in zip(function.parameters, map(self.expression, call.arguments), strict=True):
            if parameter.is_ref:
                inner._meanings[parameter] = _located(argument, before)
            else:
                before += inner._bind(parameter, argument)
        return as_expression(before + inner.body(function.body), replace(call, type=inner.type(function.result)))

    # Statements

    def body(self, statements: Body) -> Body:
        filled: Body = []
        for statement in statements:
            added = self._statement(statement)
            filled += added
            if never_ends(added):
                break
        return filled

    def _statement(self, node: tree.Statement) -> Body:
        match node:
            case tree.Define() | tree.Minimize():
                return []
            case tree.Declare():
                return self._bind(node.variable, self.expression(node.value))
            case tree.Block():
                return as_block(self.body(node.body), node)
            case tree.If():
                return self._if(node)
            case tree.Repeat():
                return self._repeat(node)
            case tree.Assume() if not self._can_assume:
                return self._statement(tree.Assert(node.span, node.condition))
            case tree.Assert():
                self._filler.comparisons.update(each.span for each in comparisons_in(node.condition))
                condition = self.expression(node.condition)
                constant = self._constant(condition) if self._generators or isinstance(condition, Literal) else None
                if constant is None:
                    return [replace(node, condition=condition)]
                return [] if constant else [replace(node, condition=truth(False, node))]
            case tree.Switch():
                return self._switch(node)
        return [map_operands(node, self.expression, self.body)]

    def _if(self, node: tree.If) -> Body:
        before, condition = _peeled(self.expression(node.condition))
        constant = self._constant(condition)
        if constant is not None:
            return before + as_block(self.body(node.then if constant else node.otherwise), node)
        return [*before, tree.If(node.span, condition, self.body(node.then), self.body(node.otherwise))]

    def _switch(self, node: tree.Switch) -> Body:
        before: Body = []
        subject = self.expression(node.subject)
        if not isinstance(subject, Name):  # a generator's `ref` parameter, or a constant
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
        if (constant is None or constant > 1) and not _expands_to(node.body, (tree.Hole, tree.Choice)):
            return [*filled, self._counting_loop(node, count)]
        copies = self._most_copies(node) if constant is None else int(constant)
        if constant is None:
            filled.append(tree.Assert(span, tree.Binary(span, Primitive.BIT, "<=", count, integer(copies, span))))
        for index in range(copies):
            self._filler.deadline.check()
            self._scope = outer.inside_copy(node, index)
            copy = self._copy(node, integer(index, span))
            if constant is None:
                copy = [tree.If(span, tree.Binary(span, Primitive.BIT, ">", count, integer(index, span)), copy, [])]
            filled += as_block(copy, node)
            if never_ends(copy):
                break
        self._scope = outer
        return filled

    def _most_copies(self, node: tree.Repeat) -> int:
        """The unroll bound, or more where the unroller knew the count."""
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

    def _counting_loop(self, node: tree.Repeat, count: Expression) -> tree.Loop:
        span = node.span
        counter = temporary(node.index.name if node.index else "i", Primitive.INT, node, is_assigned=True)
        setup = tree.Declare(span, counter.variable, integer(0, span))
        step = tree.Assign(span, counter, tree.Binary(span, Primitive.INT, "+", counter, integer(1, span)))
        test = tree.Binary(span, Primitive.BIT, "<", counter, count)
        return tree.Loop(span, [setup], test, [step], self._copy(node, counter))


def _never_changes(value: Expression) -> bool:
    if isinstance(value, tree.ArrayLiteral):
        return len(value.items) <= 8 and all(map(_never_changes, value.items))
    return isinstance(value, Literal) or (isinstance(value, Name) and not value.variable.is_assigned)


def _located(place: Expression, before: Body) -> Expression:
    """The place that `place` is now, whatever its indices and references become."""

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
    """A constant condition is worth freeing from the statements that lead up to it."""
    if isinstance(value, tree.Let) and isinstance(value.value, Literal):
        return value.statements, value.value
    return [], fold_self_comparison(value)
