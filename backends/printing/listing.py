"""A finished program, as the printers get it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import field, replace

from ...frontend import tree
from ...frontend.constants import integer
from ...frontend.options import Bounds
from ...frontend.traversal import Body, TreeNode, is_pure, jumps, map_operands, never_ends, walk
from ...frontend.types import BIT, INT, base, levels, root, same_value
from ...ir.ops import Scalar
from ...ir.records import dataclass
from ...ir.source import Span

_WITH_LENGTHS = (tree.Default, tree.Resize)


@dataclass
class Found:
    """Where the values of the holes went. The passes treat that code differently from what the author fixed."""

    constants: set[Span] = field(default_factory=set)  # A literal at one of these places was a hole.
    arms: set[tuple[Span, bool]] = field(default_factory=set)  # Each is a branch, and an outcome that leads to holes.
    shown: set[tree.Variable] = field(default_factory=set)  # These stay even if nothing needs their values.
    tables: set[tree.Variable] = field(default_factory=set)  # Each is a list of holes that a generator or we declared.
    most_copies: int = 0  # No `repeat` was written out more often than this.

    def has_arm_at(self, span: Span) -> bool:
        return (span, True) in self.arms or (span, False) in self.arms


@dataclass(eq=False)
class Listing:
    """A program with no holes, generators, `repeat` or nested functions. After `flatten` it has no `Let` either."""

    doc: str
    bounds: Bounds
    structs: list[tree.Struct]  # A parent comes before its variants.
    field_types: dict[tree.Variable, tree.Type]  # The holes in their lengths are filled.
    globals: list[tree.Statement]
    functions: list[tree.Function]
    harnesses: list[tree.Harness]  # There is one for each of the sketch's.
    constants: dict[str, Scalar]  # This is the value of each hole that filling met.
    horizons: dict[str, int]  # By the label of a harness, this is how many rounds of an endless loop are run.
    comparisons: Counter[Span]  # This counts the copies that filling made of each asserted comparison.
    found: Found

    def horizon_of(self, function: tree.Function) -> int | None:
        """Returns how many rounds of the function's endless loop are run, if it has one."""
        if function.label not in self.horizons:
            return None
        is_endless = any(isinstance(node, tree.Loop) and node.is_endless for node in walk(*function.body or []))
        return self.horizons[function.label] if is_endless else None

    def intact_comparisons(self) -> set[Span]:
        """Returns the asserted comparisons of which no copy was folded away or moved out of its assertion."""
        assertions = [node for node in self.nodes() if isinstance(node, tree.Assert)]
        printed = Counter(each.span for assertion in assertions for each in comparisons_in(assertion.condition))
        return {span for span, count in printed.items() if self.comparisons[span] == count}

    def nodes(self) -> Iterator[TreeNode]:
        return with_lengths(*self.globals, *(statement for each in self.functions for statement in each.body or []))

    def structs_in_use(self, also: Iterable[tree.Struct] = ()) -> list[tree.Struct]:
        """Returns the structs of the families that the code needs, and of the families of those in `also`."""
        types: list[tree.Type] = [*also, *(node.type for node in self.nodes() if isinstance(node, tree.Expression))]
        types += [node.variable.type for node in self.nodes() if isinstance(node, tree.Declare)]
        types += [each.type for function in self.functions for each in function.parameters]
        types += [function.result for function in self.functions]
        families: set[tree.Struct] = set()
        for type in types:
            if isinstance(struct := base(type), tree.Struct) and root(struct) not in families:
                families.add(root(struct))
                types += [each.type for variant in root(struct).concrete_variants for each in variant.fields]
        return [struct for struct in self.structs if root(struct) in families]

    def nullable_families(self) -> set[tree.Struct]:
        """Returns the root of each family of structs of which some reference may be null."""
        types: list[tree.Type] = []
        for node in self.nodes():
            if isinstance(node, tree.Default | tree.Resize | tree.Literal):
                types.append(node.type)
            elif isinstance(node, tree.New) and isinstance(node.type, tree.Struct):
                types += [each.type for each in node.type.fields if each not in node.values]
        inputs = [base(each.type) for harness in self.harnesses for each in harness.function.parameters]
        if any(isinstance(type, tree.Struct) for type in inputs):
            types += self.field_types.values()
        return {root(struct) for type in types if isinstance(struct := base(type), tree.Struct)}


def comparisons_in(condition: tree.Expression) -> Iterator[tree.Binary]:
    """Yields those of a condition's conjuncts that compare two numbers."""
    match condition:
        case tree.Binary(op="&&"):
            yield from comparisons_in(condition.left)
            yield from comparisons_in(condition.right)
        case tree.Binary(type=tree.Primitive.BIT) if condition.left.type in (tree.Primitive.INT, tree.Primitive.FLOAT):
            yield condition


def ending_with(body: Body, last: Body) -> Body:
    """Returns the body of a loop with more statements at the end of each round, and so also before each `continue`."""

    def before_jumps(statements: Body) -> Body:
        changed: Body = []
        for statement in statements:
            if isinstance(statement, tree.Continue):
                changed += [*as_block(last, statement), statement]
            else:
                has_jump = any(jumps([statement]))
                changed.append(map_operands(statement, lambda value: value, before_jumps) if has_jump else statement)
        return changed

    return before_jumps(body) + ([] if never_ends(body) else last)


def as_block(body: Body, node: tree.Statement) -> Body:
    """Wraps statements in a block, if they declare something that must not be seen after them."""
    needs_scope = any(isinstance(statement, tree.Declare) for statement in body)
    return [tree.Block(node.span, body)] if needs_scope else body


def lengths_in(type: tree.Type) -> list[tree.Expression]:
    return [level.length for level in levels(type) if level.length]


def own_lengths(node: TreeNode) -> list[tree.Expression]:
    """Returns the lengths that a node evaluates, besides its operands."""
    return lengths_in(node.type) if isinstance(node, _WITH_LENGTHS) else []


def with_lengths(*roots: TreeNode) -> Iterator[TreeNode]:
    """Walks the nodes as `walk` does, and also the lengths that they evaluate."""
    for node in walk(*roots):
        yield node
        if type(node) in _WITH_LENGTHS:
            yield from with_lengths(*own_lengths(node))


def names_in_types(nodes: Iterable[TreeNode]) -> set[tree.Variable]:
    """Returns the variables that must keep their names, because a length or a `switch` refers to them."""
    roots: list[TreeNode] = []
    for node in nodes:
        if isinstance(node, tree.Declare):
            roots += lengths_in(node.variable.type)
        elif isinstance(node, tree.Default | tree.Resize | tree.Convert):
            roots += lengths_in(node.type)
        elif isinstance(node, tree.Switch):
            roots.append(node.subject)
    return {node.variable for node in with_lengths(*roots) if isinstance(node, tree.Name)}


def is_idle(assignment: tree.Assign) -> bool:
    """Tells whether a place is assigned to itself."""
    return same_value(assignment.target, assignment.value) and is_pure(assignment.value)


def counted_loop(counter: tree.Name, count: tree.Expression, body: Body) -> tree.Loop:
    """Returns `for (int counter = 0; counter < count; counter++) body`."""
    span = counter.span
    step = tree.Assign(span, counter, tree.Binary(span, INT, "+", counter, integer(1, span)))
    test = tree.Binary(span, BIT, "<", counter, count)
    return tree.Loop(span, [tree.Declare(span, counter.variable, integer(0, span))], test, [step], body)


def element_at(array: tree.Expression, index: tree.Expression) -> tree.Index:
    assert isinstance(array.type, tree.ArrayType)
    return tree.Index(array.span, array.type.element, array, index)


def in_place_of(name: tree.Name, value: tree.Expression) -> tree.Expression:
    """Returns a value to stand for a name, with the variant that a `switch` has found the name to have."""
    known, own = name.type, value.type
    is_narrower = isinstance(known, tree.Struct) and isinstance(own, tree.Struct) and not own.is_a(known)
    return replace(value, type=known) if is_narrower and not isinstance(value, tree.New) else value


def temporary(name: str, type: tree.Type, node: TreeNode, is_assigned: bool = False) -> tree.Name:
    variable = tree.Variable(name, type, node.span, is_temporary=True, is_assigned=is_assigned)
    return tree.Name(node.span, type, variable)


def truth(value: bool, node: TreeNode) -> tree.Literal:
    return tree.Literal(node.span, tree.Primitive.BIT, value)


def negation(condition: tree.Expression) -> tree.Expression:
    match condition:
        case tree.Unary(op="!"):
            return condition.operand
        case tree.Literal():
            return truth(not condition.value, condition)
        case tree.Binary(op="==" | "!=" | "<" | "<=" | ">" | ">=" as op) if (
            condition.left.type is not tree.Primitive.FLOAT
        ):
            opposite = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}[op]
            return tree.Binary(condition.span, condition.type, opposite, condition.left, condition.right)
    return tree.Unary(condition.span, condition.type, "!", condition)


def array_of(place: tree.Expression) -> tree.Expression | None:
    return place.array if isinstance(place, tree.Index | tree.Slice) else None


def places_in(place: tree.Expression) -> Iterator[tree.Expression]:
    """Yields a place, and the arrays that it is part of, innermost first."""
    yield place
    if array := array_of(place):
        yield from places_in(array)
