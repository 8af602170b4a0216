"""Turns the values of a harness's unknowns back into arguments and tables for the printed program."""

from collections.abc import Callable, Mapping

from ...ir.deadline import Deadline
from ...ir.evaluate import final_slots
from ...ir.graph import Node, Term, cone
from ...ir.ops import Op, Scalar
from ...ir.program import Assignment, Unknown
from ..problem import Datum, Example, RecordDatum
from .inputs import InputMaker
from .timeline import Timeline
from .values import Array, Reference, Value, array_of, fields_of


def argument_reader(
    inputs: InputMaker, timeline: Timeline, unknowns: Mapping[Node, Unknown], deadline: Deadline
) -> Callable[[Assignment], Example]:
    """Returns the function that gives the arguments and the tables for values of the holes and the inputs."""
    arguments = array_of(inputs.arguments)
    calls = [(label, each) for label, applications in inputs.applications.items() for each in applications]
    nodes = _nodes_in([arguments, *(part for _, application in calls for part in application)])
    leaves = [node for node in cone(nodes) if node.op is Op.ARG]
    # The argument of an uninterpreted function may come out of a rolled loop, which must then be run too.
    needs_loops = any(leaf not in unknowns for leaf in leaves)
    needed = unknowns if needs_loops else {leaf: unknowns[leaf] for leaf in leaves}
    stage = timeline.without_probes(keeps_runs=needs_loops).stage(needed, nodes, deadline)

    def read_arguments(values: Assignment) -> Example:
        slots = final_slots(stage.program, values)
        scalars = {node: slots[slot] for node, slot in zip(nodes, stage.state, strict=True)}
        tables: dict[str, dict[tuple[Datum, ...], tuple[Datum, ...]]] = {}
        for label, each in calls:
            tables.setdefault(label, {}).setdefault(_data(each.arguments, scalars), _data(each.outputs, scalars))
        return Example(_data(arguments, scalars), tables)

    return read_arguments


def _nodes_in(values: list[Value]) -> list[Node]:
    nodes: dict[Node, None] = {}
    pending, seen = values, set()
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
    return list(nodes)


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
