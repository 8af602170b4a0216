"""Makes the inputs of a harness: its arguments, the results of uninterpreted functions, and `uncertain` values."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...ir.graph import Node, Term
from ...ir.ops import Op, Scalar, Sort
from ...ir.program import Kind, Unknown
from ...ir.source import Span, UnsupportedError
from .. import tree
from ..problem import Side
from ..traversal import walk
from ..tree import Primitive
from ..types import base, holds_mutable, levels
from . import arrays
from .evaluator import Evaluator
from .operators import equal
from .tracing import CannotTrace, Trace
from .unknowns import SORTS
from .values import NULL, Array, HeapObject, Record, Reference, Value, array_of, fields_of

# A call of an uninterpreted function on unknowns must be compared with all earlier ones, which is quadratic. Where the
# arguments have few values, it is better spelt out as calls on constants, once there have been enough calls to pay for
# the inputs that this adds.
_CALLS_PER_COMPARISON = 4
_MOST_CALLS_SPELT_OUT = 256
_SHORTEST_CHAR = 7  # A character has at least these bits, so that it can be any of ASCII.


class Application(NamedTuple):
    """One call of an uninterpreted function. Its outputs are its result, and then its `ref` parameters."""

    arguments: Array
    outputs: Array


class _Table:
    """The calls of one uninterpreted function so far."""

    def __init__(self) -> None:
        self.applications: list[Application] = []  # These calls have made inputs.
        self.on_unknowns: list[Application] = []  # A call on constants need be compared with only these.
        self.outputs: dict[tuple[Value, ...], Array] = {}  # This has the outputs of every call, by its arguments.


class InputMaker:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._machine = evaluator.machine
        self.arguments: list[Value] = []
        self._tables: dict[str, _Table] = {}

    @property
    def applications(self) -> dict[str, list[Application]]:
        """The calls of each uninterpreted function, by its label."""
        return {label: table.applications for label, table in self._tables.items()}

    def bind_arguments(self, function: tree.Function) -> None:
        lengths = [level.length for each in function.parameters for level in levels(each.type) if level.length]
        sizes = {node.variable for node in walk(*lengths) if isinstance(node, tree.Name)}
        for parameter in function.parameters:
            value = self._fresh(parameter.type, parameter.name, parameter.span, self._machine.bounds.input_depth)
            if parameter in sizes and parameter.type is Primitive.INT and isinstance(value, Node):
                self._limit_size(value, parameter.span)
            self._evaluator.variables[parameter] = self._machine.store.allocate(value)
            self.arguments.append(_snapshot(value))

    def _limit_size(self, size: Node, span: Span) -> None:
        machine, builder = self._machine, self._machine.builder
        least, most = machine.bounds.smallest_array, machine.bounds.array_size
        if least > size.low or most < size.high:
            effect = f"an input that sets an array's length is from {least} to {most}"
            # No flag raises the sizes on which a stencil is unrolled.
            machine.truncations.add(Side.INPUTS, "" if least else "--bnd-arr-size", most, effect, span)
        machine.inputs.narrow(builder.le(size, most))
        machine.inputs.narrow(builder.le(least, size))

    # `uncertain`

    def draw(self, low: Term, high: Term, span: Span) -> Term:
        """Returns a new real that may be anything from `low` to `high`. The run fails if there is none.

        If the limits are unknown, the input is the share of the way between them. Weighting the two limits reaches
        each of them exactly, and the clamp keeps rounding from going past them.
        """
        machine, builder = self._machine, self._machine.builder
        machine.require(builder.le(low, high), Kind.RANGE, span)
        if machine.is_known(low) and machine.is_known(high):
            value = self._new_draw(low, high, span)
        else:
            share = self._new_draw(0.0, 1.0, span)
            value = builder.add(builder.mul(builder.sub(1.0, share), low), builder.mul(share, high))
            value = builder.apply(Op.MAX, low, builder.apply(Op.MIN, high, value))
        machine.record(value, Kind.DRAW, span)
        return value

    def _new_draw(self, low: Term, high: Term, span: Span) -> Term:
        def supply(limits: Sequence[Term]) -> list[Term]:
            least, most = limits
            assert isinstance(least, float) and isinstance(most, float)
            # The limits can cross only in a replayed round, where the run then fails or does not come here.
            return [self._machine.inputs.draw(least, max(least, most), span)]

        if trace := self._machine.trace:
            return self._feed(trace, [low, high], [self._machine.builder.argument(Sort.REAL)], supply)[0]
        return supply([low, high])[0]

    def _feed(
        self, trace: Trace, arguments: list[Term], leaves: list[Node], supply: Callable[[Sequence[Term]], list[Term]]
    ) -> list[Node]:
        """Has the leaves replaced by new inputs in each replayed round, unless that round is known not to need them."""
        machine = self._machine
        is_reached = machine.builder.all([arm.guard for arm in machine.arms if trace.is_known(arm.guard)])
        unused: list[Term] = [leaf.sort.python_type(0) for leaf in leaves]

        def supply_if_reached(known: Sequence[Scalar]) -> list[Term]:
            return supply(known[1:]) if known[0] else unused

        trace.feed([is_reached, *arguments], leaves, supply_if_reached)
        return leaves

    # Uninterpreted functions

    def apply(self, function: tree.Function, arguments: list[Value], span: Span) -> Sequence[Value]:
        """Returns the result and then the `ref` outputs. They are new inputs, unless a call had equal arguments."""
        machine = self._machine
        opaque = [parameter for parameter in function.parameters if holds_mutable(parameter.type)]
        if opaque:
            raise UnsupportedError("a function without a body cannot compute from a mutable struct", opaque[0].span)
        if machine.inputs.is_for_each_round:
            hint = "`uncertain(low, high)` gives a new value in each round"
            raise UnsupportedError("an endless loop cannot call a function without a body", span, hint)
        if machine.trace:
            return self._apply_in_each_round(machine.trace, function, arguments)
        return self._apply(function, arguments)

    def _apply_in_each_round(self, trace: Trace, function: tree.Function, arguments: list[Value]) -> Sequence[Value]:
        """Traces a call such as `noise(t)`. One on unknowns must be compared with all others, and cannot be rolled."""
        types = [function.result, *(each.type for each in function.parameters if each.is_ref)]
        known = [each for each in arguments if isinstance(each, Term) and trace.is_known(each)]
        if len(known) < len(arguments) or not all(type in SORTS for type in types):
            raise CannotTrace

        def supply(constants: Sequence[Term]) -> list[Term]:
            return [output for output in self._apply(function, list(constants)) if isinstance(output, Term)]

        builder, bits = self._machine.builder, self._machine.bounds.input_bits
        leaves = [builder.argument(SORTS[type], *_range_of_input(type, bits)) for type in types]
        return self._feed(trace, known, leaves, supply)

    def _apply(self, function: tree.Function, arguments: list[Value]) -> Sequence[Value]:
        table, key = self._tables.setdefault(function.label, _Table()), tuple(arguments)
        if key not in table.outputs:
            choices = [_few_values(each) for each in arguments]
            count = math.prod(map(len, choices))
            if 1 < count <= min(_CALLS_PER_COMPARISON * len(table.on_unknowns), _MOST_CALLS_SPELT_OUT):
                table.outputs[key] = self._apply_to_each_value(function, arguments, choices)
            else:
                table.outputs[key] = self._apply_anew(function, table, array_of(arguments))
        return table.outputs[key].items

    def _apply_to_each_value(self, function: tree.Function, arguments: list[Value], choices: list[range]) -> Array:
        """Spells a call out as a choice among calls on each value of one of its unknown arguments."""
        builder = self._machine.builder
        index, term = next((index, each) for index, each in enumerate(arguments) if isinstance(each, Node))
        options: list[tuple[Term, Value]] = []
        for value in map(term.sort.python_type, choices[index]):
            if (guard := builder.eq(term, value)) is not False:
                known = [*arguments[:index], value, *arguments[index + 1 :]]
                options.append((guard, array_of(list(self._apply(function, known)))))
        outputs = builder.select(options)
        assert isinstance(outputs, Array)
        return outputs

    def _apply_anew(self, function: tree.Function, table: _Table, packed: Array) -> Array:
        """Makes new inputs for a call, which count only if no earlier call has equal arguments."""
        builder = self._machine.builder
        are_constants = all(isinstance(each, Scalar) for each in packed.items)
        matches = []
        for application in table.on_unknowns if are_constants else table.applications:
            self._machine.deadline.check()
            match = equal(builder, packed, application.arguments)
            if match is True:
                return application.outputs
            if match is not False:
                matches.append((match, application.outputs))
        name = f"{function.label}(#{len(table.applications) + 1})"
        types = {name: function.result} | {f"{name}.{p.name}": p.type for p in function.parameters if p.is_ref}
        outputs: Value = array_of([self._fresh(type, part, function.span, 0) for part, type in types.items()])
        for match, known in reversed(matches):
            outputs = builder.merge(match, known, outputs)
        assert isinstance(outputs, Array)
        table.applications.append(Application(packed, outputs))
        if not are_constants:
            table.on_unknowns.append(table.applications[-1])
        return outputs

    # Any value of a type

    def _fresh(self, type: tree.Type, name: str, span: Span, depth: int) -> Value:
        machine, builder = self._machine, self._machine.builder
        machine.check_size(span)
        if isinstance(type, tree.ArrayType):
            length = self._evaluator.scalar(type.length) if type.length else 0
            machine.admitted = builder.and_(machine.admitted, builder.implies(machine.path, builder.le(0, length)))
            length = builder.ite(builder.lt(length, 0), 0, length)
            cells = range(arrays.room_for(machine, length, span, on_any_path=True))  # Other calls may reuse them.
            return Array(tuple([self._fresh(type.element, f"{name}[{i}]", span, depth) for i in cells]), length)
        if isinstance(type, tree.Struct):
            return self._fresh_record(type, name, span, depth)
        if type is Primitive.VOID:
            return None
        bits = machine.bounds.input_bits
        low, high = _range_of_input(type, bits)
        if SORTS[type] is Sort.INT:
            effect = f"{'an integer' if type is Primitive.INT else 'a character'} input is from 0 to {high}"
            machine.truncations.add(Side.INPUTS, "--bnd-inbits", bits, effect, span)
        return machine.inputs.add(Unknown(name, SORTS[type], low, high, span))

    def _fresh_record(self, struct: tree.Struct, name: str, span: Span, depth: int) -> Value:
        """Returns any variant while the depth lasts. From there on it is a variant that holds no records, or null."""
        machine = self._machine
        if not (struct.is_immutable or struct.is_temporary):
            machine.truncations.add(Side.INPUTS, "", 0, "a mutable struct inside an input is null", span)
            return NULL
        variants = [variant for variant in struct.concrete_variants if depth > 0 or not _holds_records(variant)]
        if len(variants) < len(struct.concrete_variants):
            most = machine.bounds.input_depth
            effect = f"an input nests records {most} deep, and below that has only variants without records"
            machine.truncations.add(Side.INPUTS, "--bnd-src-tuple-depth", most, effect, span)
        selector: Term = 0
        if len(variants) > 1:
            names = tuple(variant.name for variant in variants)
            selector = machine.inputs.add(Unknown(f"{name}:variant", Sort.INT, 0, len(variants) - 1, span, names))
        targets: list[tuple[Term, Record | HeapObject]] = []
        for index, variant in enumerate(variants):
            prefix = f"{name}:{variant.name}" if len(variants) > 1 else name
            values: dict[tree.Variable, Value] = {}
            for field in sorted(variant.fields, key=lambda field: isinstance(field.type, tree.ArrayType)):
                values[field] = self._fresh(field.type, f"{prefix}.{field.name}", span, depth - 1)
                self._evaluator.variables[field] = machine.store.allocate(values[field])
            record = self._evaluator.allocate(variant, [values[field] for field in variant.fields])
            targets.append((machine.builder.eq(selector, index), record))
        return Reference(tuple(targets), is_set=bool(targets))


def _few_values(argument: Value) -> range:
    """Returns the values that an unknown integer or bit may have. A constant counts as one, and all else as none."""
    if not isinstance(argument, Node):
        return range(isinstance(argument, Scalar))
    low, high = (0, 1) if argument.sort is Sort.BOOL else (argument.low, argument.high)
    return range(int(low), int(high) + 1) if high - low < _MOST_CALLS_SPELT_OUT else range(0)


def _range_of_input(type: tree.Type, bits: int) -> tuple[float, float]:
    if type is Primitive.FLOAT:
        return -math.inf, math.inf
    width = 1 if type is Primitive.BIT else max(bits, _SHORTEST_CHAR) if type is Primitive.CHAR else bits
    return 0, 2**width - 1


def _holds_records(struct: tree.Struct) -> bool:
    return any(isinstance(base(field.type), tree.Struct) for field in struct.fields)


def _snapshot(value: Value) -> Value:
    """Returns the value with each temporary struct as it is now, since the run may go on to change those."""
    if isinstance(value, Array):
        return Array(tuple([_snapshot(item) for item in value.items]), value.length)
    if not isinstance(value, Reference):
        return value
    targets = [(guard, Record(each.struct, tuple(map(_snapshot, fields_of(each))))) for guard, each in value.targets]
    return Reference(tuple(targets))
