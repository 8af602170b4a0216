"""Turns an endless loop into its state, and one round that works for every value of that state."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from math import inf

from ...ir.deadline import Deadline
from ...ir.graph import Node, Term, sort_of
from ...ir.loops import Loop
from ...ir.ops import Sort
from ...ir.program import Unknown
from ...ir.records import dataclass
from ...ir.source import Span, UnsupportedError
from .evaluator import Evaluator
from .layout import Layout, TooLarge, aligned
from .machine import DeadPath
from .roles import Fixed, OneHot, Varies, carriers, encode
from .state import ADMITTED, LEFT, LoopState
from .store import Cell
from .timeline import Timeline
from .unknowns import Inputs
from .values import Array, HeapObject, Reference, Value, fields_of

# The first rounds may still build up the state, for instance by replacing a null. They are run before the loop
# proper. Larger numbers here admit odder programs, and take longer to refuse one whose state grows for ever.
_MOST_ROUNDS_BEFORE = 8
_MOST_CHANGES_OF_SHAPE = 8


@dataclass(frozen=True)
class EndlessLoop:
    """An endless loop as terms. It can become programs only once the holes of all harnesses are known."""

    span: Span
    first_round: int
    since: int  # The nodes numbered below this were made before the round.
    round: Timeline
    state: dict[Node, Unknown]  # These are the parameters of the round.
    entry: list[Term]
    next: list[Term]
    draws: dict[Node, Unknown]
    has_assumptions: bool  # If so, the first variable of the state says whether they have held.

    def compiled(
        self,
        before: Timeline,
        holes: Mapping[Node, Unknown],
        inputs: Mapping[Node, Unknown],
        assumption: Span | None,
        deadline: Deadline,
        keeps_counters: bool,
    ) -> Loop:
        """Returns the loop, given what the harness did before it."""
        invariants = [node for node in self.round.read_from_before(self.since, self.next) if node not in holes]
        names = [inputs[node].name if node in inputs else "a value from before the loop" for node in invariants]
        taken = {variable.name for variable in self.state.values()}
        state = self.state | {
            node: _variable(name, node.sort, self.span, taken) for node, name in zip(invariants, names, strict=True)
        }
        entry = before.stage({**holes, **inputs}, [*self.entry, *invariants], deadline, 0, keeps_counters)
        unknowns = {**holes, **state, **self.draws}
        step = self.round.stage(unknowns, [*self.next, *invariants], deadline, self.since, keeps_counters)
        admitted = 0 if self.has_assumptions else None
        variables, draws = tuple(state.values()), tuple(self.draws.values())
        return Loop(self.span, entry, step, variables, draws, admitted, assumption, self.first_round)


def trace_for_ever(evaluator: Evaluator, state: LoopState, run_round: Callable[[], None], span: Span) -> EndlessLoop:
    """Finds a round that can be repeated for ever. Raises `DeadPath` if one of the first rounds is certain to fail."""
    timeline = evaluator.machine.timeline
    try:
        for first_round in range(_MOST_ROUNDS_BEFORE):
            if loop := _trace(evaluator, state, run_round, span, first_round):
                timeline.cut(None)
                return loop
            timeline.cut(first_round)
            run_round()
    except TooLarge:
        raise UnsupportedError("the state of this endless loop is too large", span) from None
    message = "the state of an endless loop must have a fixed size, but this loop keeps linking in other objects"
    raise UnsupportedError(message, span, "make the objects before the loop, and assign to their fields in it")


def _trace(
    evaluator: Evaluator, state: LoopState, run_round: Callable[[], None], span: Span, first_round: int
) -> EndlessLoop | None:
    """Traces the round with ever wider roles until those hold after it too. Returns None if the shape will not settle.

    No role is ever KNOWN here. The round must work for all values of a counter, and not only for those that a
    replay would reach.
    """
    machine, builder = evaluator.machine, evaluator.builder
    changes_of_shape = 0
    while changes_of_shape < _MOST_CHANGES_OF_SHAPE:
        start = state.adopt()
        state.roles = [Varies.UNKNOWN if role is Varies.KNOWN else role for role in state.roles]
        if machine.admitted is not True:
            state.roles[ADMITTED] = Varies.UNKNOWN
        version, since, entry = state.version, builder.size, encode(state.roles, start.scalars)
        parameters = [builder.argument(sort_of(term)) for term in entry]
        inputs = machine.inputs
        draws = machine.inputs = Inputs(builder, is_for_each_round=True)
        try:
            with state.trial(parameters) as timeline:
                run_round()
                reached = state.layout().values
        except DeadPath:
            return None
        finally:
            machine.inputs = inputs

        values = state.values()
        align = partial(aligned, machine.store, young_after=state.started)
        state.assign(list(map(align, values, reached)))
        after = Layout(list(map(align, reached, values)), state.started)
        before = state.adopt()
        if after.shape != before.shape:
            return None
        changes_of_shape += before.shape[: len(start.shape)] != start.shape
        state.widen(before.scalars, after.scalars, lambda _: False)
        if state.version == version:
            variables = dict(zip(parameters, _variables(evaluator, state, before, span), strict=True))
            handed_on, has_assumptions = encode(state.roles, after.scalars), state.roles[ADMITTED] != Fixed(True)
            return EndlessLoop(
                span, first_round, since, timeline, variables, entry, handed_on, draws.of, has_assumptions
            )
    return None


def _variables(evaluator: Evaluator, state: LoopState, layout: Layout, span: Span) -> list[Unknown]:
    """Returns a variable for each carried term, named after the place in the source that holds it."""
    cells = _names_of_cells(evaluator)
    values = state.values()[LEFT + 1 :]
    names = ["the assumptions hold", "the loop has ended"]
    for (cell, _), value in zip(state.parts, values, strict=True):
        names += _names_of_scalars(cells.get(cell, "a field"), value, state.started, set())
    if len(names) != len(layout.scalars):
        names = [f"state[{position}]" for position in range(len(layout.scalars))]
    taken: set[str] = set()
    variables = []
    for position in dict.fromkeys(carriers(state.roles)):
        role, name = state.roles[position], names[position]
        if isinstance(role, OneHot):
            variables += [_variable(f"{name} == {value}", Sort.BOOL, span, taken) for value in role.values]
        else:
            variables.append(_variable(name, sort_of(layout.scalars[position]), span, taken))
    return variables


def _variable(name: str, sort: Sort, span: Span, taken: set[str]) -> Unknown:
    """Returns a variable of the state. Primes set its name apart from those that are taken, which it joins."""
    while name in taken:
        name += "'"
    taken.add(name)
    return Unknown(name, sort, 0, 1, span) if sort is Sort.BOOL else Unknown(name, sort, -inf, inf, span)


def _names_of_cells(evaluator: Evaluator) -> dict[Cell[Value], str]:
    """Names the cell of each variable, and those of the fields that it leads to."""
    pending = [(place, variable.name) for variable, place in evaluator.variables.items() if isinstance(place, Cell)]
    names: dict[Cell[Value], str] = {}
    for cell, name in pending:
        if names.setdefault(cell, name) is name and isinstance(cell.value, Reference):
            for _, target in cell.value.targets:
                if isinstance(target, HeapObject):
                    pairs = zip(target.cells, target.struct.fields, strict=True)
                    pending += [(part, f"{name}.{field.name}") for part, field in pairs]
    return names


def _names_of_scalars(name: str, value: Value, young_after: int, seen: set[HeapObject]) -> Iterator[str]:
    """Yields a name for each scalar of the value, in the order of its layout."""
    if isinstance(value, Array):
        for index, item in enumerate(value.items):
            yield from _names_of_scalars(f"{name}[{index}]", item, young_after, seen)
    elif isinstance(value, Reference):
        for _, target in value.targets:
            yield f"{name} is {target.struct.name}"
            if isinstance(target, HeapObject):
                if target.born <= young_after or target in seen:
                    continue
                seen.add(target)
            for field, part in zip(target.struct.fields, fields_of(target), strict=True):
                yield from _names_of_scalars(f"{name}.{field.name}", part, young_after, seen)
    elif value is not None:
        yield name
