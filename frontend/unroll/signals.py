"""Records the variables of a simulation at the end of each step, for reports."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from ...ir.graph import Term
from ...ir.program import Kind
from .. import tree
from ..traversal import walk
from . import places
from .evaluator import Evaluator
from .machine import DeadPath
from .store import Cell
from .values import Array, Reference, Value, fields_of

# A longer array or a deeper record is not recorded. Raising these shows more, and crowds the report.
_LONGEST_ARRAY = 16
_DEEPEST_RECORD = 3


def recording_signals(evaluator: Evaluator, loop: tree.Loop | tree.Repeat) -> AbstractContextManager[None]:
    """Records the signals when the round that runs inside it ends, also if it ends at a certain failure."""
    return _recording(evaluator, loop) if evaluator.observes else nullcontext()


@contextmanager
def _recording(evaluator: Evaluator, loop: tree.Loop | tree.Repeat) -> Iterator[None]:
    started = evaluator.machine.store.clock
    try:
        yield
    except DeadPath:
        record_signals(evaluator, loop, started)
        raise
    if evaluator.machine.frame.returned.value is not True:
        record_signals(evaluator, loop, started)


def record_signals(evaluator: Evaluator, loop: tree.Loop | tree.Repeat, round_started: int) -> None:
    """Records the variables that the body uses and that are in scope at its end, if the loop's rounds are the steps.

    A variable of the body that is older than `round_started` is left over from another round, and is left out.
    """
    if not evaluator.observes or evaluator.machine.steps_by is not loop:
        return
    nodes = list(walk(*loop.body))
    out_of_scope = {node.variable for node in nodes if isinstance(node, tree.Declare) and node not in loop.body}
    out_of_scope.update(_counters(loop))
    for node in loop.body:
        if isinstance(node, tree.Declare):
            cell = evaluator.variables.get(node.variable)
            if isinstance(cell, Cell) and cell.born <= round_started:
                out_of_scope.add(node.variable)
    for variable in dict.fromkeys(node.variable for node in nodes if isinstance(node, tree.Name | tree.Declare)):
        if variable in evaluator.variables and variable not in out_of_scope and not variable.is_temporary:
            value = places.read(evaluator.machine, evaluator.variables[variable])
            for name, scalar in _scalars(variable.name, value, _DEEPEST_RECORD):
                evaluator.machine.record(scalar, Kind.SIGNAL, variable.span, name)


def _counters(loop: tree.Loop | tree.Repeat) -> list[tree.Variable]:
    if isinstance(loop, tree.Repeat):
        return [loop.index] if loop.index else []
    declared = [node.variable for node in loop.setup if isinstance(node, tree.Declare)]
    return [variable for variable in declared if variable.type is tree.Primitive.INT]


def _scalars(name: str, value: Value, depth: int) -> Iterator[tuple[str, Term]]:
    """Yields the scalars inside a value, each with the name that the source would use for it."""
    if isinstance(value, Array):
        if len(value.items) <= _LONGEST_ARRAY:
            for index, item in enumerate(value.items):
                yield from _scalars(f"{name}[{index}]", item, depth)
    elif isinstance(value, Reference):
        if depth and len(value.targets) == 1:
            ((_, target),) = value.targets
            for field, part in zip(target.struct.fields, fields_of(target), strict=True):
                yield from _scalars(f"{name}.{field.name}", part, depth - 1)
    elif value is not None:
        yield name, value
