"""Gathers the constants that were found into lists, and turns the copies of a long `repeat` into a loop over them."""

import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from math import prod
from typing import cast

from ....frontend import tree
from ....frontend.constants import constant_of, default_of, integer
from ....frontend.traversal import Body, map_operands, never_ends, walk
from ....frontend.tree import ArrayType, Binary, Expression, Name
from ....frontend.types import BIT, INT, fixed_length, key_of, levels
from ..listing import Listing, comparisons_in, counted_loop, element_at, is_idle, temporary, with_lengths
from .algebra import Algebra
from .effects import Effects
from .shapes import Shape, is_constant, shape_of, value_of

# A `repeat` of this many copies becomes a loop. Fewer read better written out, with each constant beside its use.
_SHORTEST_ROLLED = 6

# A table with this many cells moves out of its function. A smaller one reads better beside its use.
_SMALLEST_GLOBAL_TABLE = 12

_Cells = dict[tuple[int, ...], Expression]  # The key is the indices of a cell, with the outermost first.


def gather_lists(body: Body) -> Body:
    """Declares an array as one list, if most of its cells are set to constants before anything uses it."""
    for index in range(len(body)):
        match body[index : index + 1]:
            case [tree.Declare(value=tree.Default(type=ArrayType() as type)) as declaration]:
                lengths = [fixed_length(level) or 0 for level in levels(type)]
                gatherer = _Gatherer(declaration.variable, lengths)
                rest = gatherer.without_assignments(body[index + 1 :])
                if 2 * len(gatherer.cells) > prod(lengths):
                    body = [
                        *body[:index],
                        replace(declaration, value=_as_list(type, gatherer.cells, declaration)),
                        *rest,
                    ]
    return body


class _Gatherer:
    def __init__(self, array: tree.Variable, lengths: list[int]) -> None:
        self.cells: _Cells = {}
        self._array = array
        self._lengths = lengths
        self._is_used = False

    def without_assignments(self, body: Body) -> Body:
        rest: Body = []
        for statement in body:
            if self._is_used:
                rest.append(statement)
            elif isinstance(statement, tree.Block):
                inner = self.without_assignments(statement.body)
                rest += [replace(statement, body=inner)] if inner else []
            elif not (isinstance(statement, tree.Assign) and self._take(statement.target, statement.value)):
                self._is_used = any(isinstance(x, Name) and x.variable is self._array for x in with_lengths(statement))
                rest.append(statement)
        return rest

    def _take(self, target: Expression, value: Expression) -> bool:
        indices: list[int] = []
        while isinstance(target, tree.Index) and isinstance(index := constant_of(target.index, {}), int):
            target, indices = target.array, [index, *indices]
        if not (indices and isinstance(target, Name) and target.variable is self._array and is_constant(value)):
            return False
        cells = dict(_cells_of(value, tuple(indices)))
        is_inside = all(
            0 <= index < length for cell in cells for index, length in zip(cell, self._lengths, strict=True)
        )
        self.cells |= cells if is_inside else {}
        return is_inside


def _cells_of(constant: Expression, indices: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Expression]]:
    if not isinstance(constant, tree.ArrayLiteral):
        yield indices, constant
        return
    for index, item in enumerate(constant.items):
        yield from _cells_of(item, (*indices, index))


def _as_list(type: tree.Type, cells: _Cells, node: tree.Statement, indices: tuple[int, ...] = ()) -> Expression:
    if not isinstance(type, ArrayType):
        return cells.get(indices) or default_of(type, node.span)
    items = [_as_list(type.element, cells, node, (*indices, index)) for index in range(fixed_length(type) or 0)]
    return tree.ArrayLiteral(node.span, type, items)


def roll_repeats(listing: Listing) -> None:
    """Filling leaves each copy of a `repeat` in a block with the place of that `repeat`, and its zeros unfolded."""
    if listing.found.most_copies < _SHORTEST_ROLLED:
        return
    roller = _Roller(listing)
    for function in listing.functions:
        function.body = function.body and roller.body(function.body)


class _Roller:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._effects = Effects(listing)
        self._algebra = Algebra(listing, self._effects)

    def body(self, statements: Body) -> Body:
        rolled: Body = []
        inner = [map_operands(statement, self._expression, self.body) for statement in statements]
        for _, group in groupby(inner, key=lambda each: each.span if isinstance(each, tree.Block) else each):
            copies = list(group)
            rolled += (len(copies) >= _SHORTEST_ROLLED and self._rolled(copies)) or copies
        return rolled

    def _expression(self, node: Expression) -> Expression:
        return map_operands(node, self._expression, self.body)

    def _rolled(self, copies: Body) -> Body | None:
        """Leaves out the copies that do nothing, unless the others would then need a list of their numbers."""
        shapes = {copy: shape_of([copy]) for copy in copies}
        if len({shape.skeleton for shape in shapes.values()}) > 1:
            return None
        active = [copy for copy in copies if not self._does_nothing(copy)]
        if len(active) < _SHORTEST_ROLLED:
            return None
        copies = min(active, copies, key=lambda some: sum(map(_needs_table, _columns(map(shapes.__getitem__, some)))))
        for assertion in walk(*copies[1:]):
            if isinstance(assertion, tree.Assert):
                self._listing.comparisons.subtract(each.span for each in comparisons_in(assertion.condition))
        return self._loop(copies[0], len(copies), _columns(map(shapes.__getitem__, copies)))

    def _does_nothing(self, copy: tree.Statement) -> bool:
        for node in walk(*self._algebra.body([copy])):
            if isinstance(node, tree.Return) or (isinstance(node, Expression) and not self._effects.of(node).is_silent):
                return False
            if isinstance(node, tree.Assert | tree.Assume) or (isinstance(node, tree.Assign) and not is_idle(node)):
                return False
        return True

    def _loop(self, first: tree.Statement, count: int, columns: list[list[Expression]]) -> Body:
        counter = temporary("i", INT, first, is_assigned=True)
        values = [None if _needs_table(column) else _formula(column, counter) for column in columns]
        by_type: dict[Hashable, list[int]] = {}
        for position, column in enumerate(columns):
            if _needs_table(column):
                by_type.setdefault(key_of(column[0].type), []).append(position)
        tables: Body = []
        rows: Body = []
        for positions in by_type.values():
            entries = [_list([columns[position][number] for position in positions]) for number in range(count)]
            whole = _list(entries if len(positions) > 1 else columns[positions[0]])
            table = _declared("table", whole, tables)
            self._listing.found.tables.add(table.variable)
            if len(positions) == 1:
                values[positions[0]] = element_at(table, counter)
                continue
            row = _declared("row", element_at(table, counter), rows)
            for index, position in enumerate(positions):
                values[position] = element_at(row, integer(index, first.span))
        assert isinstance(first, tree.Block)
        body = self._algebra.body(_with_constants(first.body, filter(None, values)))
        loop = self._look_up(body, rows, counter, count) or [
            counted_loop(counter, integer(count, first.span), rows + body)
        ]
        return [tree.Block(first.span, tables + loop)]

    def _look_up(self, body: Body, rows: Body, counter: Name, count: int) -> Body | None:
        """Goes straight to the one round that runs, if the body is `if (index == counter) ...`."""
        match body:
            case [tree.If(condition=Binary(op="==", left=index, right=Name(variable=counter.variable))) as branch]:
                pass
            case [tree.If(condition=Binary(op="==", left=Name(variable=counter.variable), right=index)) as branch]:
                pass
            case _:
                return None
        effect, span = self._effects.of(index), branch.span
        varying = {counter.variable, *(row.variable for row in rows if isinstance(row, tree.Declare))}
        is_steady = never_ends(branch.then) or not effect.clashes_with(self._effects.of_all(branch.then))
        if branch.otherwise or not (effect.is_silent and is_steady and varying.isdisjoint(effect.reads)):
            return None
        counter.variable.name, counter.variable.is_assigned = "index", False
        limits = (
            Binary(span, BIT, "<=", integer(0, span), counter),
            Binary(span, BIT, "<", counter, integer(count, span)),
        )
        inside = tree.If(span, Binary(span, BIT, "&&", *limits), rows + branch.then, [])
        return [tree.Declare(span, counter.variable, index), inside]


def hoist_tables(listing: Listing) -> None:
    """Makes a global constant of each large table, so that a call does not build it again."""
    if not listing.found.tables:
        return
    effects, harnesses = Effects(listing), {harness.function for harness in listing.harnesses}
    for function in listing.functions:
        if not function.body or function in harnesses:
            continue
        candidates = listing.found.tables - effects.of_all(function.body).writes
        for node in walk(*function.body):
            if not isinstance(node, tree.Declare) or node.variable not in candidates or node.variable.is_global:
                continue
            if is_constant(node.value) and len(list(_cells_of(node.value, ()))) >= _SMALLEST_GLOBAL_TABLE:
                words = re.findall("[A-Z]*[a-z0-9]+|[A-Z]+", f"{function.name} {node.variable.name}")
                node.variable.name, node.variable.is_global = "_".join(words).lstrip("0123456789").upper(), True
                listing.globals.append(node)
        function.body = _without_globals(function.body)


def _without_globals(body: Body) -> Body:
    kept = [each for each in body if not (isinstance(each, tree.Declare) and each.variable.is_global)]
    return [map_operands(statement, lambda value: value, _without_globals) for statement in kept]


def _columns(shapes: Iterable[Shape]) -> list[list[Expression]]:
    """Returns, for each constant of the common shape, what it is in each copy."""
    return [list(column) for column in zip(*(shape.constants for shape in shapes), strict=True)]


def _needs_table(column: list[Expression]) -> bool:
    values = list(map(value_of, column))
    if len(set(values)) == 1:
        return False
    return column[0].type is not INT or len({cast(int, b) - cast(int, a) for a, b in pairwise(values)}) > 1


def _formula(column: list[Expression], counter: Name) -> Expression:
    """Returns what stands for a constant that is the same in each copy, or is an integer that goes in even steps."""
    first, second, span = value_of(column[0]), value_of(column[1]), column[0].span
    if first == second:
        return column[0]
    step = integer(cast(int, second) - cast(int, first), span)
    return Binary(span, INT, "+", Binary(span, INT, "*", step, counter), column[0])


def _with_constants(body: Body, values: Iterator[Expression]) -> Body:
    def expression(node: Expression) -> Expression:
        return next(values) if is_constant(node) else map_operands(node, expression, statements)

    def statements(inner: Body) -> Body:
        return [map_operands(statement, expression, statements) for statement in inner]

    return statements(body)


def _list(items: list[Expression]) -> Expression:
    span = items[0].span
    return tree.ArrayLiteral(span, ArrayType(items[0].type, integer(len(items), span)), items)


def _declared(name: str, value: Expression, out: Body) -> Name:
    """Declares a variable that is not a temporary, so that tidying leaves it in place."""
    variable = tree.Variable(name, value.type, value.span)
    out.append(tree.Declare(value.span, variable, value))
    return Name(value.span, value.type, variable)
