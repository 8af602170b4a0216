"""The inputs of a harness: its arguments, and the results of the uninterpreted functions that it calls."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ...ir.evaluate import evaluate_block
from ...ir.graph import Node, Term
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment, Block, Unknown
from ...ir.source import Span, UnsupportedError
from .. import tree
from ..problem import Datum, Example, RecordDatum
from ..traversal import walk
from ..tree import Primitive
from ..types import base, holds_mutable, levels
from . import arrays
from .evaluator import Evaluator
from .operators import equal
from .unknowns import SORTS, Unknowns
from .values import NULL, Array, Record, Reference, Value, array_of, fields_of, merge


@dataclass(frozen=True)
class _Application:
    arguments: Array
    outputs: Array


class Inputs:
    def __init__(self, evaluator: Evaluator) -> None:
        self.unknowns = Unknowns(evaluator.builder)
        self._evaluator = evaluator
        self._machine = evaluator.machine
        self._arguments: list[Value] = []
        self._applications: dict[str, list[_Application]] = {}

    def bind_arguments(self, function: tree.Function) -> None:
        lengths = [level.length for each in function.parameters for level in levels(each.type) if level.length]
        sizes = {node.variable for node in walk(*lengths) if isinstance(node, tree.Name)}
        for parameter in function.parameters:
            value = self._fresh(parameter.type, parameter.name, parameter.span, self._machine.bounds.input_depth)
            if parameter in sizes and parameter.type is Primitive.INT and isinstance(value, Node):
                builder, bounds = self._machine.builder, self._machine.bounds
                self.unknowns.narrow(builder.le(value, bounds.array_size))
                self.unknowns.narrow(builder.le(bounds.smallest_array, value))
            self._evaluator.variables[parameter] = self._machine.store.allocate(value)
            self._arguments.append(_snapshot(value))

    def apply(self, function: tree.Function, arguments: list[Value]) -> tuple[Value, ...]:
        """The result, then the `ref` outputs: new inputs, unless an earlier call had equal arguments."""
        builder = self._machine.builder
        opaque = [parameter for parameter in function.parameters if holds_mutable(parameter.type)]
        if opaque:
            raise UnsupportedError("a function without a body cannot compute from a mutable struct", opaque[0].span)
        earlier = self._applications.setdefault(function.label, [])
        packed = array_of(arguments)
        matches = []
        for application in earlier:
            self._machine.deadline.check()
            match = equal(builder, packed, application.arguments)
            if match is True:
                return application.outputs.items
            if match is not False:
                matches.append((match, application.outputs))
        name = f"{function.label}(#{len(earlier) + 1})"
        types = {name: function.result} | {f"{name}.{p.name}": p.type for p in function.parameters if p.is_ref}
        outputs: Value = array_of([self._fresh(type, part, function.span, 0) for part, type in types.items()])
        for match, known in reversed(matches):
            outputs = merge(builder, match, known, outputs)
        assert isinstance(outputs, Array)
        earlier.append(_Application(packed, outputs))
        return outputs.items

    def _fresh(self, type: tree.Type, name: str, span: Span, depth: int) -> Value:
        machine, builder = self._machine, self._machine.builder
        machine.check_size(span)
        if isinstance(type, tree.ArrayType):
            length = self._evaluator.scalar(type.length) if type.length else 0
            machine.admitted = builder.and_(machine.admitted, builder.implies(machine.path, builder.le(0, length)))
            length = builder.ite(builder.lt(length, 0), 0, length)
            cells = range(arrays.room_for(machine, length, span))
            return Array(tuple([self._fresh(type.element, f"{name}[{i}]", span, depth) for i in cells]), length)
        if isinstance(type, tree.Struct):
            return self._fresh_record(type, name, span, depth)
        if type is Primitive.VOID:
            return None
        low, high = _range_of_input(type, machine.bounds.input_bits)
        return self.unknowns.add(Unknown(name, SORTS[type], low, high, span))

    def _fresh_record(self, struct: tree.Struct, name: str, span: Span, depth: int) -> Value:
        """Not null, until the depth runs out; from there on only variants that hold no records."""
        variants = [variant for variant in struct.concrete_variants if depth > 0 or not _holds_records(variant)]
        if not variants or not (struct.is_immutable or struct.is_temporary):
            return NULL
        selector: Term = 0
        if len(variants) > 1:
            names = tuple(variant.name for variant in variants)
            selector = self.unknowns.add(Unknown(f"{name}:variant", Sort.INT, 0, len(variants) - 1, span, names))
        targets = []
        for index, variant in enumerate(variants):
            prefix = f"{name}:{variant.name}" if len(variants) > 1 else name
            values: dict[tree.Variable, Value] = {}
            for field in sorted(variant.fields, key=lambda field: isinstance(field.type, tree.ArrayType)):
                values[field] = self._fresh(field.type, f"{prefix}.{field.name}", span, depth - 1)
                self._evaluator.variables[field] = self._machine.store.allocate(values[field])
            record = self._evaluator.allocate(variant, [values[field] for field in variant.fields])
            targets.append((self._machine.builder.eq(selector, index), record))
        return Reference(tuple(targets))

    def example_maker(self, unknowns: Mapping[Node, Unknown]) -> Callable[[Assignment], Example]:
        calls = [(label, each) for label, applications in self._applications.items() for each in applications]
        whole = array_of([array_of(self._arguments), *(array_of([each.arguments, each.outputs]) for _, each in calls)])
        nodes = list(_nodes_in(whole))
        block = Block.of(list(unknowns), nodes)

        def example(values: Assignment) -> Example:
            computed = evaluate_block(block, [values[unknown.name] for unknown in unknowns.values()])
            scalars = {node: computed[result] for node, result in zip(nodes, block.results, strict=True)}
            tables: dict[str, dict[tuple[Datum, ...], tuple[Datum, ...]]] = {}
            for label, each in calls:
                tables.setdefault(label, {}).setdefault(_data(each.arguments, scalars), _data(each.outputs, scalars))
            return Example(_data(array_of(self._arguments), scalars), tables)

        return example


def _range_of_input(type: Primitive, bits: int) -> tuple[float, float]:
    if type is Primitive.FLOAT:
        return -math.inf, math.inf
    widths = {Primitive.BIT: 1, Primitive.CHAR: max(bits, 7), Primitive.INT: bits}
    return 0, 2 ** widths[type] - 1


def _holds_records(struct: tree.Struct) -> bool:
    return any(isinstance(base(field.type), tree.Struct) for field in struct.fields)


def _snapshot(value: Value) -> Value:
    """A temporary struct as it is now, since the run may go on to change it."""
    if isinstance(value, Array):
        return Array(tuple([_snapshot(item) for item in value.items]), value.length)
    if not isinstance(value, Reference):
        return value
    return Reference(tuple([(guard, Record(each.struct, fields_of(each))) for guard, each in value.targets]))


def _nodes_in(root: Value) -> dict[Node, None]:
    nodes: dict[Node, None] = {}
    pending, seen = [root], set()
    while pending:
        value = pending.pop()
        if isinstance(value, Node):
            nodes[value] = None
        elif isinstance(value, Array | Reference) and value not in seen:
            seen.add(value)
            if isinstance(value, Array):
                pending += [value.length, *value.items]
            else:
                pending += [part for guard, target in value.targets for part in (guard, *fields_of(target))]
    return nodes


def _data(array: Array, scalars: Mapping[Node, Scalar]) -> tuple[Datum, ...]:
    def scalar(term: Term) -> Scalar:
        return scalars[term] if isinstance(term, Node) else term

    def datum(value: Value) -> Datum:
        if isinstance(value, Array):
            return _data(value, scalars)
        if isinstance(value, Reference):
            target = next((target for guard, target in value.targets if scalar(guard)), None)
            return RecordDatum(target.struct, tuple(map(datum, fields_of(target)))) if target else None
        return None if value is None else scalar(value)

    return tuple(map(datum, array.items[: max(int(scalar(array.length)), 0)]))
