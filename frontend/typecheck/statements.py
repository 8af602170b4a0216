"""Checks statements. Each rule returns the statements of the typed tree that one in the source stands for."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

from ...ir.source import SketchError
from .. import tree
from ..constants import default_of, integer
from ..parsing.lexer import Token, unquote
from ..parsing.syntax import Syntax, ungrouped
from ..traversal import is_pure, never_ends
from ..tree import Expression, Statement, Struct
from ..types import BIT, FLOAT, INT, VOID, describe
from .calls import as_callee, call_operator, wrong_count
from .conversions import convert, expect
from .instances import Header, declares_constants, instantiate
from .intrinsics import OBJECTIVES
from .loops import check_jump, mark_endless_loop, warn_of_stray_endless_loops, without_jumps
from .operators import BINARY, beside
from .places import as_place, assign, step, type_of_place
from .scope import Prelude, Scope, Template
from .structs import is_fun, value_type


def check_body(function: tree.Function, block: Syntax, scope: Scope) -> None:
    body = _statements(block.parts, scope)
    if function in scope.unit.harnesses:
        mark_endless_loop(body, scope)
    warn_of_stray_endless_loops(body, scope)
    if function.result is not VOID and not never_ends(body):
        end = block.span._replace(line=block.span.end_line, column=max(block.span.end_column - 1, 1))
        body.append(tree.Return(end, default_of(function.result, end)))
    function.body = body


def _statements(nodes: list[Syntax], scope: Scope) -> list[Statement]:
    body: list[Statement] = []
    for node in nodes:
        body += _RULES[node.kind](node, scope)
    return body


def _nested(node: Syntax | None, scope: Scope) -> list[Statement]:
    if node is None:
        return []
    if node.kind == "if":  # A long `else if` declares nothing, and must not stack up scopes.
        return _if(node, scope)
    return _statements(node.parts if node.kind == "block" else [node], scope.inner())


def _claim(name: Token, scope: Scope) -> None:
    earlier = scope.names.get(name.text)
    if isinstance(earlier, tree.Variable):
        raise SketchError(f"`{name.text}` is already declared, on line {earlier.span.line}", name.span)
    if name.text in scope.names.maps[0]:
        raise SketchError(f"`{name.text}` is declared twice", name.span)


def _variables(node: Syntax, scope: Scope) -> list[Statement]:
    modifiers, type_node, *declarators = node.parts
    is_const = declares_constants(modifiers, declarators)
    if is_fun(type_node):
        for name, value_node in (declarator.parts for declarator in declarators):
            if value_node is None or ungrouped(value_node).kind != "lambda":
                raise SketchError("a `fun` variable must be given a lambda, as in `(x) -> x + 1`", name.span)
            _claim(name, scope)
            scope.names[name.text] = as_callee(value_node, scope)
        return []
    prelude = Prelude(scope)
    type = value_type(type_node, scope, prelude)
    lengths = [part.parts[0].text for part in type_node.walk() if part.kind == "name"]
    bindings = map(scope.names.get, lengths)
    scope.sizes |= {each for each in bindings if isinstance(each, tree.Variable) and each.type is INT}
    for declarator in declarators:
        name, value_node = declarator.parts
        value = expect(value_node, scope, type) if value_node else default_of(type, name.span)
        _claim(name, scope)
        prelude.statements.append(tree.Declare(declarator.span, scope.declare(name, type, value, is_const), value))
    return prelude.statements


def _function(node: Syntax, scope: Scope) -> list[Statement]:
    header = Header.of(node)
    name = header.name
    if "harness" in header.modifiers or header.specification:
        raise SketchError("a harness or an `implements` must stand at top level", name.span)
    _claim(name, scope)
    label = f"{scope.owner}.{scope.label(node, name.text + '~').removesuffix('~1')}"
    template = scope.names[name.text] = Template(name.text, label, node, scope)
    template.scope = scope.captured()
    if header.needs_a_call:
        return []
    function = instantiate(template, {}, {}, scope)
    return [] if function.is_generator else [tree.Define(node.span, function)]


def _assignment(node: Syntax, scope: Scope) -> list[Statement]:
    target_node, operator, value_node = node.parts
    if operator.text == ".=":
        return [tree.Evaluate(node.span, call_operator("op.=", [target_node, value_node], node, scope, None))]
    prelude = Prelude(scope)
    place = as_place(scope.check(target_node), scope, prelude)
    if operator.text == "=":
        value = scope.check(value_node, type_of_place(place))
    else:
        op = operator.text[0]
        value = BINARY[op](op, place, scope.check(value_node, beside(op, place.type)), node.span, scope)
    assign(place, value, scope, prelude)
    return prelude.statements


def _evaluation(node: Syntax, scope: Scope) -> list[Statement]:
    expression = ungrouped(node.parts[0])
    if expression.kind in ("step_before", "step_after"):
        prelude = Prelude(scope)
        step(expression, scope, prelude, is_read=False)
        return prelude.statements
    if expression.kind == "call":
        (name, package), arguments = expression.parts[0].parts, expression.parts[1].parts
        if name.text in OBJECTIVES and not package and not scope.has_function(name.text):
            if len(arguments) != 1:
                raise wrong_count(f"`{name.text}`", 1, arguments, expression)
            return _objective(name.text, arguments[0], node, scope)
    return [tree.Evaluate(node.span, scope.check(expression))]


def _if(node: Syntax, scope: Scope) -> list[Statement]:
    condition, then, otherwise = node.parts
    return [tree.If(node.span, expect(condition, scope, BIT), _nested(then, scope), _nested(otherwise, scope))]


def _while(node: Syntax, scope: Scope) -> list[Statement]:
    condition, body = node.parts if node.kind == "while" else reversed(node.parts)
    test = expect(condition, scope, BIT)
    return [tree.Loop(node.span, [], test, [], _nested(body, scope.inside("loop")), tests_first=node.kind == "while")]


def _for(node: Syntax, scope: Scope) -> list[Statement]:
    setup_node, condition, update, body = node.parts
    scope = scope.inner()
    setup = _statements(setup_node.parts, scope)
    test = expect(condition, scope, BIT) if condition else tree.Literal(node.span, BIT, True)
    steps = _statements(update.parts, scope.inner())
    return [tree.Loop(node.span, setup, test, steps, _nested(body, scope.inside("loop")))]


def _repeat(node: Syntax, scope: Scope) -> list[Statement]:
    index_name, count_node, body = node.parts
    count = expect(count_node, scope, INT)
    scope = scope.inner()
    index = None
    if index_name:
        _claim(index_name, scope)
        index = scope.declare(index_name, INT)
    label = scope.label(node, "repeat")
    return without_jumps(tree.Repeat(node.span, label, count, index, _nested(body, scope.inside("repeat"))))


def _position(label: str, last: int, node: Syntax) -> tree.Hole:
    """Returns a hole from 0 to `last`, whose place in the source is the keyword that starts the statement."""
    span = node.span._replace(end_line=node.span.line, end_column=node.span.column + len(node.kind))
    return tree.Hole(span, INT, label, integer(0, span), integer(last, span))


def _minrepeat(node: Syntax, scope: Scope) -> list[Statement]:
    # The count may be one more than the bound allows, so that the bound is named if it blocks a solution.
    count = _position(scope.label(node, "??"), scope.unit.bounds.unroll + 1, node)
    count.is_minimised, count.bounded_by = True, "--bnd-unroll-amnt"
    label = scope.label(node, "repeat")
    return without_jumps(tree.Repeat(node.span, label, count, None, _nested(node.parts[0], scope.inside("repeat"))))


def _when(hole: tree.Hole, value: int, body: list[Statement], node: Syntax) -> Statement:
    return tree.If(node.span, tree.Binary(node.span, BIT, "==", hole, integer(value, node.span)), body, [])


def _reorder(node: Syntax, scope: Scope) -> list[Statement]:
    """Checks a `reorder`. Each statement gets a hole that gives its turn, and no two turns are the same."""
    scope = scope.inner()
    declarations = _statements([part for part in node.parts[0].parts if part.kind == "variables"], scope)
    items = [_nested(part, scope) for part in node.parts[0].parts if part.kind != "variables"]
    label = scope.label(node, "reorder")
    turns = [_position(f"{label}[{index}]", len(items) - 1, node) for index in range(len(items))]
    distinct = [tree.Assert(a.span, tree.Binary(a.span, BIT, "!=", a, b)) for a, b in combinations(turns, 2)]
    pairs = list(zip(turns, items, strict=True))
    body = [_when(hole, turn, item, node) for turn in range(len(items)) for hole, item in pairs]
    return [tree.Block(node.span, [*declarations, *distinct, *body])]


def _insert(node: Syntax, scope: Scope) -> list[Statement]:
    inserted, others = _nested(node.parts[0], scope), node.parts[1].parts
    position = _position(scope.label(node, "insert"), len(others), node)
    scope = scope.inner()
    body = [_when(position, 0, inserted, node)]
    for index, other in enumerate(others, 1):
        body += [*_statements([other], scope), _when(position, index, inserted, node)]
    return [tree.Block(node.span, body)]


def _switch(node: Syntax, scope: Scope) -> list[Statement]:
    subject = scope.check(node.parts[0])
    if not isinstance(subject, tree.Name) or not isinstance(subject.type, Struct):
        raise SketchError("a `switch` needs a variable of a struct or adt type", subject.span)
    scope = scope.inside("switch")
    struct = subject.type
    uncovered = struct.concrete_variants
    cases: list[tuple[Struct | None, list[Statement]]] = []

    def add(variant: Struct, body: Syntax, suffix: str = "") -> None:
        inner = replace(scope, narrowed={**scope.narrowed, subject.variable: variant})
        inner.label_suffix += suffix
        cases.append((variant, _nested(body, inner)))

    defaults = [case for case in node.parts[1:] if case.kind != "case"]
    for label, body in (case.parts for case in node.parts[1:] if case.kind == "case"):
        variant = _find_variant(struct, label.parts[0].text)
        if variant is None:
            raise SketchError(f"`{label.span.text}` is not a variant of `{describe(struct)}`", subject.span)
        if not set(variant.concrete_variants) <= set(uncovered):
            raise SketchError(f"more than one case covers `{variant.name}`", subject.span)
        uncovered = [other for other in uncovered if not other.is_a(variant)]
        add(variant, body)
    if len(defaults) > 1:
        raise SketchError("this `switch` already has a default", defaults[1].span)
    if not defaults and uncovered:
        raise SketchError(f"this `switch` has no case for `{uncovered[0].name}`", subject.span)
    if defaults and defaults[0].kind == "repeat_case":
        for variant in uncovered:
            add(variant, defaults[0].parts[0], f".{variant.name}")
    elif defaults:
        cases.append((None, _nested(defaults[0].parts[0], scope)))
    return [tree.Switch(node.span, subject, cases)]


def _find_variant(struct: Struct, name: str) -> Struct | None:
    family = [struct]
    for member in family:
        if member.name == name:
            return member
        family += member.variants
    return None


def _return(node: Syntax, scope: Scope) -> list[Statement]:
    (value,) = node.parts
    if scope.result is not VOID:
        result = expect(value, scope, scope.result) if value else default_of(scope.result, node.span)
        return [tree.Return(node.span, result)]
    if value is None:
        return [tree.Return(node.span, None)]
    result = scope.check(value)
    if result.type is not VOID:
        raise SketchError("a `void` function cannot return a value", value.span)
    return [tree.Evaluate(node.span, result), tree.Return(node.span, None)]


def _assert(node: Syntax, scope: Scope) -> list[Statement]:
    condition, message = node.parts
    return [tree.Assert(node.span, expect(condition, scope, BIT), unquote(message) if message else "")]


def _assume(node: Syntax, scope: Scope) -> list[Statement]:
    return [tree.Assume(node.span, expect(node.parts[0], scope, BIT))]


def _hassert(node: Syntax, scope: Scope) -> list[Statement]:
    """Checks a `hassert`, which is an assertion whose margin is also a cost."""
    condition = expect(node.parts[0], scope, BIT)
    if not isinstance(condition, tree.Binary) or condition.op not in ("<", "<=", ">", ">="):
        raise SketchError("`hassert` needs a comparison, such as `hassert cost > 0.0;`", condition.span)
    prelude = Prelude(scope)
    if not is_pure(condition):
        left, right = prelude.keep(condition.left, "left"), prelude.keep(condition.right, "right")
        condition = replace(condition, left=left, right=right)
    low, high = (condition.left, condition.right) if "<" in condition.op else (condition.right, condition.left)
    margin = BINARY["-"]("-", high, low, condition.span, scope)
    return [
        *prelude.statements,
        tree.Assert(node.span, condition),
        tree.Minimize(node.span, scope.label(node, "cost"), margin),
    ]


def _objective(word: str, cost_node: Syntax, node: Syntax, scope: Scope) -> list[Statement]:
    """Checks a `minimize`, or one of the `OBJECTIVES`."""
    cost: Expression = scope.check(cost_node)
    cost = convert(cost, FLOAT if cost.type is FLOAT else INT, scope)
    prelude = Prelude(scope)
    cost = cost if is_pure(cost) else prelude.keep(cost, "cost")
    is_maximised, is_mean = word.startswith("maximize"), word.endswith("Mean")
    return [*prelude.statements, tree.Minimize(node.span, scope.label(node, "cost"), cost, is_maximised, is_mean)]


_RULES: dict[str, Callable[[Syntax, Scope], list[Statement]]] = {
    "block": lambda node, scope: [tree.Block(node.span, _nested(node, scope))] if node.parts else [],
    "variables": _variables,
    "function": _function,
    "assignment": _assignment,
    "evaluation": _evaluation,
    "if": _if,
    "while": _while,
    "do": _while,
    "for": _for,
    "repeat": _repeat,
    "minrepeat": _minrepeat,
    "reorder": _reorder,
    "insert": _insert,
    "switch": _switch,
    "break": check_jump,
    "continue": check_jump,
    "return": _return,
    "assert": _assert,
    "assume": _assume,
    "hassert": _hassert,
    "minimize": lambda node, scope: _objective("minimize", node.parts[0], node, scope),
}
