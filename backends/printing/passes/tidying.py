"""Removes what expanding left behind: temporaries that a reader would not have written, and dead code."""

from collections import Counter, defaultdict
from dataclasses import replace

from ....frontend import tree
from ....frontend.constants import constant_of
from ....frontend.traversal import Body, TreeNode, is_pure, map_operands, never_ends, reachable, walk
from ....frontend.tree import Expression, Name, Primitive, Variable
from ....frontend.types import BIT
from ....ir.ops import Scalar
from ..listing import Listing, as_block, in_place_of, is_idle, names_in_types, negation
from .algebra import Algebra
from .effects import Effects

# A temporary of up to this many nodes is written where it is used. A larger one would make that line hard to read.
_LARGEST_INLINED = 16
# Its use is looked for within this many statements, which keeps the pass linear in a long function.
_FURTHEST_USE = 64


def tidy(listing: Listing) -> None:
    effects = Effects(listing)
    algebra = Algebra(listing, effects)
    listing.globals = _Tidier(listing.globals, effects, algebra).tidied()
    for function in listing.functions:
        if function.body:
            function.body = _Tidier(function.body, effects, algebra).tidied()
            if function.body and isinstance(last := function.body[-1], tree.Return) and not last.value:
                function.body.pop()
    _drop_unused_library_functions(listing)
    _drop_unused_library_data(listing)


class _Tidier:
    def __init__(self, body: Body, effects: Effects, algebra: Algebra) -> None:
        self._body = body
        self._effects = effects
        self._algebra = algebra
        nodes = list(walk(*body))
        self._has_lets = any(isinstance(node, tree.Let) for node in nodes)
        self._uses = Counter(node.variable for node in nodes if isinstance(node, Name))
        self._picks: defaultdict[Variable, list[Scalar | None]] = defaultdict(list)  # These indices are constant.
        for node in nodes:
            if isinstance(node, tree.Index) and isinstance(node.array, Name) and isinstance(node.index, tree.Literal):
                self._picks[node.array.variable].append(node.index.value)
        self._needed = names_in_types(nodes)
        self._inlined: dict[Variable, Expression] = {}

    def tidied(self) -> Body:
        return self._inline(self._sweep(self._body))

    def _can_go(self, statement: tree.Statement) -> bool:
        if not isinstance(statement, tree.Declare):
            return False
        variable = statement.variable
        return variable.is_temporary and not variable.is_assigned and variable not in self._needed

    # Dead code is swept from the end, since dropping one use may free the variables that it used.

    def _sweep(self, body: Body) -> Body:
        kept: Body = []
        for statement in reversed(body):
            if isinstance(statement, tree.Declare) and self._can_go(statement) and not self._uses[statement.variable]:
                statement = tree.Evaluate(statement.span, statement.value)
                if self._is_silent(statement.value):
                    self._uses.subtract(node.variable for node in walk(statement) if isinstance(node, Name))
                    continue
            statement = map_operands(statement, self._sweep_inside, self._sweep)
            match statement:
                case tree.Evaluate(value=tree.Literal() | Name()) | tree.Block(body=[]):
                    pass
                case tree.If(then=[], otherwise=[]) if self._is_silent(statement.condition):
                    pass
                case tree.If(then=[], otherwise=[_, *_]):
                    kept.append(tree.If(statement.span, negation(statement.condition), statement.otherwise, []))
                case tree.If(then=[tree.If(otherwise=[]) as inner], otherwise=[]) if is_pure(inner.condition):
                    both = tree.Binary(statement.span, BIT, "&&", statement.condition, inner.condition)
                    kept.append(tree.If(statement.span, both, inner.then, []))
                case tree.If(then=[tree.Return(value=tree.Literal(type=Primitive.BIT) as first)]) if (
                    second := _returned_bit(statement.otherwise or kept[-1:])
                ) and second.value is not first.value:
                    result = statement.condition if first.value else negation(statement.condition)
                    kept = [tree.Return(statement.span, result)]
                case _:
                    kept.append(statement)
        return kept[::-1]

    def _sweep_inside(self, node: Expression) -> Expression:
        if not self._has_lets:
            return node
        if isinstance(node, tree.Let):
            value = self._sweep_inside(node.value)
            return replace(node, value=value, statements=self._sweep(node.statements))
        return map_operands(node, self._sweep_inside)

    def _is_silent(self, value: Expression) -> bool:
        return self._effects.of(value).is_silent

    # Temporaries are inlined from the start, so that each sees the final form of those before it.

    def _inline(self, body: Body, value: Expression | None = None) -> Body:
        kept: Body = []
        for index, statement in enumerate(body):
            statement = map_operands(statement, self._inline_inside, self._inline)
            later: list[TreeNode] = [*body[index + 1 : index + _FURTHEST_USE]]
            later += [value] if value and len(body) - index <= _FURTHEST_USE else []
            match statement:
                case tree.Declare() if self._can_go(statement) and self._can_move(statement, later):
                    self._inlined[statement.variable] = statement.value
                case tree.Block():
                    kept += as_block(statement.body, statement)
                case tree.If() if (constant := constant_of(statement.condition, {})) is not None:
                    kept += as_block(statement.then if constant else statement.otherwise, statement)
                case tree.Assign() if is_idle(statement):
                    pass
                case tree.Assert(condition=tree.Literal(value=True)):
                    pass
                case _:
                    kept.append(statement)
            if value is None and never_ends(kept[-1:]):  # The value of a `Let` may still name what would follow.
                break
        return kept

    def _inline_inside(self, node: Expression) -> Expression:
        if isinstance(node, Name):  # Each use gets a node of its own, so that `Ranges` can bound it by its place.
            value = self._inlined.get(node.variable)
            return in_place_of(node, value) if value else Name(node.span, node.type, node.variable)
        if isinstance(node, tree.Literal):
            return node
        if isinstance(node, tree.Let):
            statements = self._inline(node.statements, node.value)
            return self._algebra.simplified(replace(node, statements=statements, value=self._inline_inside(node.value)))
        return self._algebra.simplified(map_operands(node, self._inline_inside))

    def _can_move(self, declaration: tree.Declare, later: list[TreeNode]) -> bool:
        """Tells whether the value can be computed at each use, with the same result and at no more cost."""
        variable, value = declaration.variable, declaration.value
        uses = self._uses[variable]
        nodes = list(walk(value))
        is_cheap = len(nodes) <= 4 and all(isinstance(n, Name | tree.Field | tree.Index | tree.Literal) for n in nodes)
        if not self._is_silent(value) or any(isinstance(node, tree.Let) for node in nodes):
            return False
        size = sum(not isinstance(node, tree.Literal) or node.type is not BIT for node in nodes)  # Bits pack tightly.
        # A list dissolves into its items if each use picks another one.
        is_taken_apart = (
            isinstance(value, tree.ArrayLiteral) and is_pure(value) and len(set(self._picks[variable])) == uses
        )
        if not is_cheap and not is_taken_apart and (uses > 1 or size > _LARGEST_INLINED):
            return False
        reads = self._effects.of(value).reads
        for node in later:
            effect = self._effects.of(node)
            if variable in effect.reads:
                inside = list(walk(node))
                uses -= sum(isinstance(each, Name) and each.variable is variable for each in inside)
                if not is_cheap and any(isinstance(each, tree.Loop) for each in inside):
                    return False
                if not uses and isinstance(node, tree.Assign):  # It writes only after it has read.
                    effect = self._effects.of(node.value)
            if effect.writes & reads:
                return False
            if not uses:
                return True
        return False


def _returned_bit(body: Body) -> tree.Literal | None:
    match body:
        case [tree.Return(value=tree.Literal(type=Primitive.BIT) as value)]:
            return value
    return None


def _drop_unused_library_functions(listing: Listing) -> None:
    """Keeps all that the user wrote at top level, and what that needs, in the order of the source."""
    initial = [node.function for node in walk(*listing.globals) if isinstance(node, tree.Call)]
    own = [function for function in listing.functions if not function.span.source.is_library]
    main = listing.harnesses[0].function.span.source if listing.harnesses else None
    made_up = {harness.function for harness in listing.harnesses if harness.implementation}
    sources = list(dict.fromkeys(function.span.source for function in listing.functions))

    def position(function: tree.Function) -> tuple[int, ...]:
        source, line, column, *_ = function.span
        return function in made_up, source is not main, sources.index(source), line, column

    listing.functions = sorted(reachable(own + initial), key=position)


def _drop_unused_library_data(listing: Listing) -> None:
    nodes = list(listing.nodes())
    used = {node.variable for node in nodes if isinstance(node, Name)}
    listing.globals = [
        each
        for each in listing.globals
        if not isinstance(each, tree.Declare) or not each.span.source.is_library or each.variable in used
    ]
    listing.structs = listing.structs_in_use(each for each in listing.structs if not each.span.source.is_library)
