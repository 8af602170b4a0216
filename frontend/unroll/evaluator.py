"""Evaluates expressions on unknowns. `Interpreter` adds the statements and the calls."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

from ...ir.graph import Node, Term
from ...ir.ops import Sort
from ...ir.program import Kind, Unknown
from ...ir.source import SketchError, Span
from .. import limits, tree
from ..constants import PYTHON_TYPES
from ..holes import HoleScope, describe_options
from . import arrays, operators, places
from .machine import Machine
from .places import OneOf, Part, Place
from .store import Cell
from .unknowns import LARGEST_INTEGER, SORTS, Holes
from .values import NULL, Array, HeapObject, Record, Reference, Target, Value, array_of


class Evaluator(ABC):
    def __init__(self, sketch: tree.Sketch, machine: Machine, holes: Holes, observes: bool) -> None:
        self.sketch = sketch
        self.machine = machine
        self.builder = machine.builder
        self.holes = holes
        self.scope = HoleScope()
        self.variables: dict[tree.Variable, Place] = {}  # Each is as in the latest call of its function.
        self.observes = observes
        # A trace must decide these tests, also next to an unknown one, or it would never see that their loop ends.
        self.time_limits: set[tree.Expression] = set()
        self._is_harmless: dict[tree.Binary, bool] = {}  # This says it of the right side of a `&&` or a `||`.

    @abstractmethod
    def run(self, body: list[tree.Statement]) -> None: ...

    @abstractmethod
    def call(self, call: tree.Call) -> Value: ...

    @abstractmethod
    def draw(self, node: tree.Uncertain) -> Term: ...

    def evaluate(self, node: tree.Expression) -> Value:
        return self._RULES[type(node)](self, node)

    def scalar(self, node: tree.Expression) -> Term:
        value = self._RULES[type(node)](self, node)
        assert type(value) is not Array and type(value) is not Reference and value is not None
        return value

    def known(self, node: tree.Expression) -> Term:
        return self.machine.known(self.scalar(node))

    def array(self, node: tree.Expression) -> Array:
        value = self.evaluate(node)
        assert isinstance(value, Array)
        return value

    def targets(self, node: tree.Expression) -> Sequence[Target]:
        """Requires that a reference is not null, and returns what it may point to."""
        reference, struct = self.evaluate(node), node.type
        assert isinstance(reference, Reference) and isinstance(struct, tree.Struct)
        targets = reference.targets
        is_set = reference.is_set(self.builder) if targets else False
        if struct.parent:
            targets = tuple([(guard, target) for guard, target in targets if target.struct.is_a(struct)])
            is_set = self.builder.any([guard for guard, _ in targets])
        if is_set is not True:
            self.machine.require(is_set, Kind.NULL, node.span)
        return targets

    def condition(self, node: tree.Expression) -> Term:
        """Evaluates the condition of a branch, and records it if a report will show the branches."""
        truth = self.scalar(node)
        if self.observes and not node.span.source.is_library and not isinstance(node, tree.Hole):
            self.machine.record(truth, Kind.BRANCH, node.span)
        return truth

    # Places

    def locate(self, node: tree.Expression) -> Place:
        match node:
            case tree.Name():
                return self.variables[node.variable]
            case tree.Index():
                return self._part(self.locate(node.array), self.known(node.index), None, node.span)
            case tree.Slice():
                return self._part(self.locate(node.array), self.known(node.start), self.known(node.length), node.span)
            case tree.Field():
                objects = [(guard, each) for guard, each in self.targets(node.record) if isinstance(each, HeapObject)]
                return OneOf([(guard, each.cells[each.struct.fields.index(node.field)]) for guard, each in objects])
        assert isinstance(node, tree.Choice)
        return OneOf(self.machine.explore([(g, partial(self.locate, option)) for g, option in self._options(node)]))

    def _part(self, array: Place, start: Term, count: Term | None, span: Span) -> Part:
        whole = places.read_array(self.machine, array)
        arrays.check_range(self.machine, whole, start, 1 if count is None else count, span)
        return Part(array, start, count, span)

    def _name(self, node: tree.Name) -> Value:
        place = self.variables[node.variable]
        return place.value if type(place) is Cell else places.read(self.machine, place)

    def _index(self, node: tree.Index) -> Value:
        array, index = self.array(node.array), self.scalar(node.index)
        if isinstance(index, Node):
            trace = self.machine.trace
            if trace and (items := trace.look_up(self.machine.store, array, index, 1)):
                return items[0]
            index = self.machine.known(index)
        if type(index) is int and type(array.length) is int and 0 <= index < array.length <= len(array.items):
            return array.items[index]
        arrays.check_range(self.machine, array, index, 1, node.span)
        return arrays.element(self.machine, array, index, node.span)

    def _slice(self, node: tree.Slice) -> Value:
        array, start, count = self.array(node.array), self.scalar(node.start), self.known(node.length)
        trace = self.machine.trace
        if trace and type(start) is Node and type(count) is int:
            items = trace.look_up(self.machine.store, array, start, count)
            if items:
                return array_of(items)
        start = self.machine.known(start)
        arrays.check_range(self.machine, array, start, count, node.span)
        return arrays.read_slice(self.machine, array, start, count, node.span)

    def _field(self, node: tree.Field) -> Value:
        targets = self.targets(node.record)
        index = targets[0][1].struct.fields.index(node.field)
        options = [
            (guard, target.values[index] if type(target) is Record else target.cells[index].value)
            for guard, target in targets
        ]
        return options[0][1] if len(options) == 1 else self.builder.select_among_equals(options)

    # Operators

    def _binary(self, node: tree.Binary) -> Value:
        if node.op != "&&" and node.op != "||":
            value = operators.binary(self.machine, node, self.evaluate(node.left), self.evaluate(node.right))
            return self.machine.known(value) if node in self.time_limits and type(value) is Node else value
        deciding = node.op == "||"  # If the left side has this value, the right one is not run.
        left = self.machine.known(self.scalar(node.left), over_reals=False)
        if type(left) is not Node:
            return deciding if left is deciding else self.scalar(node.right)
        if node not in self._is_harmless:
            self._is_harmless[node] = _is_harmless(node.right)
        if self._is_harmless[node]:
            return (self.builder.or_ if deciding else self.builder.and_)(left, self.scalar(node.right))
        if deciding:
            return self.machine.branch(left, lambda: True, lambda: self.scalar(node.right))
        return self.machine.branch(left, lambda: self.scalar(node.right), lambda: False)

    def _intrinsic(self, node: tree.Intrinsic) -> Value:
        return operators.intrinsic(self.machine, node.op, self.scalar(node.operand), node.span)

    def _convert(self, node: tree.Convert) -> Value:
        return operators.convert(self.machine, self.evaluate(node.operand), node.type, node.span)

    def _conditional(self, node: tree.Conditional) -> Value:
        condition = self.condition(node.condition)
        return self.machine.branch(condition, lambda: self.evaluate(node.then), lambda: self.evaluate(node.otherwise))

    def _let(self, node: tree.Let) -> Value:
        self.run(node.statements)
        return self.evaluate(node.value)

    # Arrays and records

    def default(self, type: tree.Type, span: Span) -> Value:
        if not isinstance(type, tree.ArrayType):
            return PYTHON_TYPES[type](0) if type in PYTHON_TYPES else NULL
        length = self.known(type.length) if type.length else 0
        array = Array((self.default(type.element, span),) * arrays.room_for(self.machine, length, span), length)
        if _cell_count(array) > limits.ARRAY_CELLS:
            raise limits.exceeded("this array has too many cells", limits.ARRAY_CELLS, span)
        return array

    def _resize(self, node: tree.Resize) -> Value:
        return self._resized(self.evaluate(node.operand), node.type, node, True)

    def _resized(self, value: Value, type: tree.Type, node: tree.Resize, is_present: Term) -> Value:
        """Pads an array, or one of its rows. A row is checked only where `is_present` says that the array has it."""
        if not isinstance(type, tree.ArrayType):
            return value
        assert isinstance(value, Array)
        builder = self.builder
        length = self.known(type.length) if type.length else value.length
        if not node.truncates:
            self.machine.require(builder.implies(is_present, builder.le(value.length, length)), Kind.LENGTH, node.span)
        room = arrays.room_for(self.machine, length, node.span) if type.length else len(value.items)
        if isinstance(type.element, tree.ArrayType):
            rows = [
                self._resized(row, type.element, node, builder.and_(is_present, builder.lt(i, value.length)))
                for i, row in enumerate(value.items[:room])
            ]
            value = Array(tuple(rows), value.length)
        return Array(tuple(arrays.padded(builder, value, room, self.default(type.element, node.span))), length)

    def _new(self, node: tree.New) -> Value:
        struct = node.type
        assert isinstance(struct, tree.Struct)
        given = {field: self.evaluate(value) for field, value in node.values.items()}
        values = [given[f] if f in given else self.default(f.type, node.span) for f in struct.fields]
        return Reference(((True, self.allocate(struct, values)),))

    def allocate(self, struct: tree.Struct, values: list[Value]) -> Record | HeapObject:
        return (
            Record(struct, tuple(values)) if struct.is_immutable else HeapObject.of(self.machine.store, struct, values)
        )

    # Holes

    def _hole(self, node: tree.Hole) -> Value:
        name = self.scope.name(node.label)
        hole = self.holes.named.get(name)
        if hole is not None and isinstance(node.low, tree.Literal) and isinstance(node.high, tree.Literal):
            return hole
        low, high = self.known(node.low), self.known(node.high)
        if isinstance(low, Node) or isinstance(high, Node):
            raise SketchError("the range of a hole cannot depend on holes or inputs", node.span)
        if low > high:
            raise SketchError(f"this range is empty: {low} is above {high}", node.span)
        if isinstance(high, int) and max(-low, high) > LARGEST_INTEGER:
            raise limits.exceeded("the range of this hole is too wide", LARGEST_INTEGER, node.span)
        if hole is None:
            hole = self.holes.add(Unknown(name, SORTS[node.type], low, high, self.shown_at(node.span)))
            self._note_bound(node)
            if node.is_minimised:
                self.holes.objectives[hole] = None
        elif (low, high) != (self.holes.of[hole].low, self.holes.of[hole].high):
            raise SketchError("this hole is one for all its runs, but its range changes between them", node.span)
        return hole

    def _note_bound(self, node: tree.Hole | tree.Choice) -> None:
        if node.bounded_by:
            self.machine.truncations.of_hole(node, self.sketch.bounds, self.shown_at(node.span))

    def shown_at(self, span: Span) -> Span:
        """Returns the place at which to show a hole or an input. One in the library is shown at the user's call."""
        return next((each for each in (span, *reversed(self.machine.calls)) if not each.source.is_library), span)

    def _options(self, node: tree.Choice) -> list[tuple[Term, tree.Expression]]:
        """Returns the options that the choice's hole may pick on this path, each with its guard."""
        name = self.scope.name(node.label)
        hole = self.holes.named.get(name)
        if hole is None:
            last, span = len(node.options) - 1, self.shown_at(node.span)
            hole = self.holes.add(Unknown(name, Sort.INT, 0, last, span, describe_options(node)))
            self._note_bound(node)
        guards = [self.machine.known(self.builder.eq(hole, index)) for index in range(len(node.options))]
        options = list(zip(guards, node.options, strict=True))
        return [option for option in options if option[0] is True] or options

    def _choice(self, node: tree.Choice) -> Value:
        arms = [(guard, partial(self.evaluate, option)) for guard, option in self._options(node)]
        return self.builder.select(self.machine.explore(arms))

    _RULES: ClassVar[dict[type, Callable[["Evaluator", Any], Value]]] = {
        tree.Literal: lambda self, node: NULL if node.value is None else node.value,
        tree.Default: lambda self, node: self.default(node.type, node.span),
        tree.Name: _name,
        tree.Unary: lambda self, node: operators.unary(self.builder, node.op, self.evaluate(node.operand)),
        tree.Binary: _binary,
        tree.Conditional: _conditional,
        tree.Intrinsic: _intrinsic,
        tree.Convert: _convert,
        tree.Resize: _resize,
        tree.ArrayLiteral: lambda self, node: array_of([self.evaluate(item) for item in node.items]),
        tree.Length: lambda self, node: self.array(node.array).length,
        tree.Index: _index,
        tree.Slice: _slice,
        tree.Field: _field,
        tree.New: _new,
        tree.Call: lambda self, node: self.call(node),
        tree.Let: _let,
        tree.Uncertain: lambda self, node: self.draw(node),
        tree.Hole: _hole,
        tree.Choice: _choice,
    }


def _is_harmless(node: tree.Expression) -> bool:
    """Tells whether a condition can neither fail nor have an effect, so that it needs no arm of its own to run in."""
    match node:
        case tree.Literal() | tree.Name():
            return not isinstance(node.type, tree.ArrayType)
        case tree.Unary():
            return _is_harmless(node.operand)
        case tree.Binary(op="<" | "<=" | ">" | ">=" | "==" | "!=" | "&&" | "||"):
            return _is_harmless(node.left) and _is_harmless(node.right)
    return False


def _cell_count(value: Value) -> int:
    """Counts the cells of an array whose rows are alike."""
    return len(value.items) * _cell_count(value.items[0]) if isinstance(value, Array) and value.items else 1
