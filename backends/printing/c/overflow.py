"""Finds the places where an integer may outgrow the 64 bits of C. In the sketch and in Python it has no limit.

The analysis bounds the magnitude of each variable, field and result by all that is ever stored there, whatever the
path. A variable that feeds itself is bounded only if it is a counter, which each update moves by a bounded step.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeGuard

from ....frontend import limits, tree
from ....frontend.problem import Problem
from ....frontend.traversal import children, walk
from ....frontend.tree import Expression, Primitive
from ....frontend.types import base, fixed_length
from ....ir.ops import Op, Sort
from ....ir.source import Span
from ..idioms import counting
from ..listing import Listing
from ..passes.effects import Effects, location_of

# This is half the range of `int64_t`, which leaves room for the rounding of the bounds and for index arithmetic.
_LARGEST_SAFE = 2.0**62
# A counter is taken to be updated at most this often, which is far beyond any run that can be checked. With a much
# larger number, the product of two counters would be reported.
_MOST_UPDATES = 2.0**30
_ANGLES = (Op.SIN, Op.COS, Op.ASIN, Op.ACOS, Op.ATAN)

Location = tree.Variable | tree.Function


class _Size(NamedTuple):
    """The magnitude is at most `slope * m + offset`, where m bounds the cycle of locations that is being solved."""

    slope: float = 0.0
    offset: float = 0.0

    def scaled(self, factor: float) -> "_Size":
        return _Size(*(part * factor if part and factor else 0.0 for part in self))


_ANY = _Size(0.0, math.inf)


def overflow_risks(problem: Problem, listing: Listing) -> list[Span]:
    """Returns the operations that may overflow on the inputs of the harnesses."""
    magnitudes = _Magnitudes(problem, listing)
    risky = [node for node in listing.nodes() if _can_overflow(node) and magnitudes.of(node).offset >= _LARGEST_SAFE]
    return [node.span for node in risky]


def _can_overflow(node: object) -> TypeGuard[Expression]:
    if isinstance(node, tree.Binary | tree.Unary):
        return node.type is Primitive.INT and node.op in ("+", "-", "*")
    return isinstance(node, tree.Convert) and base(node.type) is Primitive.INT


class _Magnitudes:
    def __init__(self, problem: Problem, listing: Listing) -> None:
        self._stored: defaultdict[Location, list[Expression]] = defaultdict(list)
        self._given: defaultdict[Location, float] = defaultdict(float)  # These bound what the inputs put there.
        self._bounds: dict[Location, float] = {}
        self._sizes: dict[Expression, _Size] = {}
        self._cycle: set[Location] = set()
        self._read_inputs(problem, listing)
        self._read_stores(listing)
        for cycle in _components(list(self._stored), self._sources):
            self._solve(cycle)

    def _read_inputs(self, problem: Problem, listing: Listing) -> None:
        for harness, filled in zip(problem.harnesses, listing.harnesses, strict=True):
            places = list(filled.function.parameters)
            if any(isinstance(base(each.type), tree.Struct) for each in places):
                places += listing.field_types
            for unknown in harness.inputs:
                for place in places if not unknown.is_draw else ():
                    if (base(place.type) is Primitive.FLOAT) == (unknown.sort is Sort.REAL):
                        self._given[place] = max(self._given[place], -unknown.low, unknown.high)

    def _read_stores(self, listing: Listing) -> None:
        stored, effects = self._stored, Effects(listing)
        counted: set[tree.Statement] = set()
        for node in listing.nodes():
            match node:
                case tree.Loop() if loop := counting(node, effects):
                    step = tree.Literal(node.span, Primitive.INT, loop.step)
                    stored[loop.counter].append(tree.Binary(node.span, Primitive.INT, "+", loop.limit, step))
                    counted.update(node.update)
                case tree.Declare():
                    stored[node.variable].append(node.value)
                case tree.Assign() if node not in counted:
                    stored[location_of(node.target)].append(node.value)
                case tree.New():
                    for field, value in node.values.items():
                        stored[field].append(value)
                case tree.Call():
                    for parameter, argument in zip(node.function.parameters, node.arguments, strict=True):
                        stored[parameter].append(argument)
                        if parameter.is_ref:
                            stored[location_of(argument)].append(tree.Name(node.span, parameter.type, parameter))
        for function in listing.functions:
            returns = (node for node in walk(*function.body or []) if isinstance(node, tree.Return))
            stored[function] += [node.value for node in returns if node.value]

    def _sources(self, location: Location) -> Iterator[Location]:
        """Yields the locations on which the magnitude of this one depends."""
        pending = list(self._stored.get(location, ()))
        while pending:
            node = pending.pop()
            pending += _operands(node)
            if source := _location(node):
                yield source

    def _solve(self, cycle: list[Location]) -> None:
        self._cycle, self._sizes = set(cycle), {}
        sizes = [self.of(value) for location in cycle for value in self._stored.get(location, ())]
        self._cycle, self._sizes = set(), {}
        start = max([*(size.offset for size in sizes), *(self._given[location] for location in cycle)])
        step = max((size.offset for size in sizes if size.slope), default=0.0)
        is_counter = all(size.slope <= 1 for size in sizes)
        self._bounds |= dict.fromkeys(cycle, start + step * _MOST_UPDATES if is_counter else math.inf)

    def of(self, node: Expression) -> _Size:
        if node not in self._sizes:
            self._sizes[node] = self._size(node)
        return self._sizes[node]

    def _size(self, node: Expression) -> _Size:
        if base(node.type) is Primitive.BIT:
            return _Size(0.0, 1.0)
        if location := _location(node):
            return (
                _Size(1.0) if location in self._cycle else _Size(0.0, self._bounds.get(location, self._given[location]))
            )
        sizes = [self.of(operand) for operand in _operands(node)]
        match node:
            case tree.Literal(value=int() | float() as value):
                return _Size(0.0, float(min(abs(value), 1e300)))
            case tree.Length():
                return _Size(0.0, limits.ARRAY_CELLS)
            case tree.Convert(type=Primitive.INT, operand=Expression(type=tree.ArrayType() as bits)):
                return _Size(0.0, 2.0 ** min(fixed_length(bits) or 64, 64) - 1)
            case tree.Binary(op="+" | "-"):
                return _Size(sizes[0].slope + sizes[1].slope, sizes[0].offset + sizes[1].offset)
            case tree.Binary(op="*"):
                fixed, other = sorted(sizes)
                return _ANY if fixed.slope else other.scaled(fixed.offset)
            case tree.Binary(op="/", right=tree.Literal(value=int() | float() as divisor)) if divisor:
                return sizes[0].scaled(1 / abs(divisor))
            case tree.Binary(op="/", type=Primitive.FLOAT) | tree.Intrinsic(op=Op.TAN | Op.EXP):
                return _ANY
            case tree.Intrinsic() if node.op in (*_ANGLES, Op.LOG):
                return _Size(0.0, 750.0 if node.op is Op.LOG else 4.0)  # No double has a larger logarithm.
            case tree.Intrinsic():
                return _Size(sizes[0].slope, sizes[0].offset + 1)
        return _Size(*(max(parts) for parts in zip(_Size(), *sizes, strict=True)))


def _is_clamp(node: tree.Call) -> bool:
    return node.function.name == "clamp" and node.function.span.source.is_library


def _location(node: Expression) -> Location | None:
    match node:
        case tree.Name():
            return node.variable
        case tree.Field():
            return node.field
        case tree.Call() if not _is_clamp(node):
            return node.function
    return None


def _operands(node: Expression) -> list[Expression]:
    """Returns the operands on which the magnitude of a number depends."""
    match node:
        case _ if base(node.type) is Primitive.BIT or isinstance(base(node.type), tree.Struct):
            return []
        case tree.Call():
            return node.arguments[1:] if _is_clamp(node) else []
        case tree.Field() | tree.Length():
            return []
        case tree.Index() | tree.Slice():
            return [node.array]
        case tree.Binary(op="%"):
            return [node.right]
        case tree.Binary(op="/"):
            return [node.left]
    return [child for child in children(node) if isinstance(child, Expression)]


def _components(roots: list[Location], sources: Callable[[Location], Iterator[Location]]) -> list[list[Location]]:
    """Returns the strongly connected components by Tarjan's method, each after all those that it depends on."""
    components: list[list[Location]] = []
    stack: list[Location] = []
    lowest: dict[Location, float] = {}

    def visit(location: Location) -> float:
        if location not in lowest:
            position = lowest[location] = len(stack)
            stack.append(location)
            lowest[location] = min([position, *[visit(source) for source in sources(location)]])
            if lowest[location] == position:
                components.append(stack[position:])
                lowest.update(dict.fromkeys(stack[position:], math.inf))
                del stack[position:]
        return lowest[location]

    for root in roots:
        visit(root)
    return components
