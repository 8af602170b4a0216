"""States as a tape what a box must satisfy: all checks hold on it, or no point of it passes. This is trusted code."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache, reduce
from typing import NamedTuple

from ...ir.deadline import Deadline
from ...ir.graph import Node, Term, sort_of
from ...ir.ops import Scalar, Sort
from ...ir.program import Block, Kind, Probe, Program, Unknown
from .bodies import Body, facts, inequalities
from .tape import Bank, Run, Tape, register

# Up to this many inputs all get a symbol of their own and can be split. Each costs time in every operation, so of
# more than that only the initial state and the parameters do, and the rest count as noise.
_FEW_INPUTS = 24
_MOST_INPUTS = 64
_USES_OF_A_PARAMETER = 3
_MOST_COMBINED = 200  # A disproof combines at most this many inequalities, since the time grows as their square.


class _Call(NamedTuple):
    body: Body
    operands: Sequence[int]  # These are slots of the program, as are the results.
    results: Sequence[int]
    step: int | None = None


def proof(program: Program, deadline: Deadline, observed: Kind | None = None, boxed: Collection[str] = ()) -> Tape:
    """Returns the tape that closes a box if every check holds on it, for all values of the unknowns outside the box.

    The box has the unknowns that are worth splitting, and any that are named as `boxed`.
    """
    calls = _needed(_calls(program, deadline, observed))
    unknowns = {slot: leaf for slot, leaf in enumerate(program.leaves) if isinstance(leaf, Unknown)}
    ranges = {each.name: each for each in program.unknowns}
    readers: defaultdict[int, list[int]] = defaultdict(list)
    for position, call in enumerate(calls):
        for slot in {call.operands[place] for place in call.body.used} & unknowns.keys():
            readers[slot].append(position)
    inputs = read = sorted(readers)
    if len(read) > _FEW_INPUTS:
        # An assumption then gets a copy of its own, or else all the noise would be live from the start.
        for positions in readers.values():
            positions[:] = [position for position in positions if not calls[position].body.is_logical]
        inputs = sorted({*_initial_inputs(readers, unknowns), *(s for s in read if unknowns[s].name in boxed)})
    noise = sorted(set(read).difference(inputs))
    declared = {slot: ranges[leaf.name] for slot, leaf in unknowns.items()}
    tape = Tape([declared[slot] for slot in inputs], [declared[slot] for slot in noise], deadline)
    sources = {slot: tape.interval(each.low, each.high) for slot, each in declared.items()}
    sources |= {slot: tape.constant(leaf) for slot, leaf in enumerate(program.leaves) if not isinstance(leaf, Unknown)}
    sources |= {slot: register(Bank.INPUT, number) for number, slot in enumerate(inputs)}

    # An unknown that several stages read is first copied into the state, where it keeps its symbol.
    identity = cache(Body.identity)
    loads: defaultdict[int, list[int]] = defaultdict(list)
    for slot, positions in readers.items():
        if slot in inputs and len(calls) > 1:
            loads[0].append(slot)
        elif len(positions) > 1:
            loads[positions[0]].append(slot)
    with_loads: list[_Call] = []
    for position, call in enumerate(calls):
        if slots := loads.get(position):
            with_loads.append(_Call(identity(tuple(unknowns[slot].sort for slot in slots)), slots, slots))
        with_loads.append(call)
    _schedule(tape, with_loads or [_Call(Body([], []), [], [])], sources)
    return tape


def disproof(
    holes: Sequence[Unknown], nodes: Sequence[Node], checks: Sequence[Probe[Term]], deadline: Deadline
) -> Tape:
    """Returns the tape that closes a box if one check fails on all of it, or if some cannot hold together in it.

    The checks belong to one flat graph, which has a node for each hole.
    """
    tape = Tape(holes[:_MOST_INPUTS], holes[_MOST_INPUTS:], deadline)
    demands = [
        (each, check.site) for check in checks if check.guard is True for each in inequalities(facts(check.value))
    ]
    code = tape.record(Body(nodes, [], checks), demands if len(demands) <= _MOST_COMBINED else [])
    operands = [register(Bank.INPUT, number) for number in range(len(tape.inputs))]
    operands += [tape.interval(hole.low, hole.high) for hole in tape.noise]
    # A run that gets through the checks reaches one more, which always fails.
    end = tape.record(Body([], [], [Probe(checks[0].site, True, False)]))
    always = tape.constant(True)
    tape.schedule += [(Run(code, operands, [], always, assumes=True), 1), (Run(end, [], [], always), 1)]
    return tape


def _calls(program: Program, deadline: Deadline, observed: Kind | None) -> list[_Call]:
    """Simplifies each block for the constants that all its instances get, such as the values of the holes."""
    leaves = program.leaves
    first_slot: dict[str, int] = {}
    same = [first_slot.setdefault(leaf.name, n) if isinstance(leaf, Unknown) else n for n, leaf in enumerate(leaves)]
    same += range(len(leaves), len(leaves) + program.result_count)
    operands_of: defaultdict[Block, list[tuple[int, ...]]] = defaultdict(list)
    for instance in program.schedule:
        operands_of[instance.block].append(instance.operands)
    bodies: dict[Block, tuple[Body, list[int]]] = {}
    for block, rows in operands_of.items():
        deadline.check()
        constants: dict[int, Scalar] = {}
        for place, slots in enumerate(map(set, zip(*rows, strict=True))):
            slot = slots.pop()
            if not slots and slot < len(leaves) and not isinstance(leaf := leaves[slot], Unknown):
                constants[place] = leaf
        bodies[block] = Body.of(block, constants, observed), [n for n in range(block.arity) if n not in constants]
    calls, next_slot = [], len(leaves)
    for block, operands, step in program.schedule:
        body, places = bodies[block]
        results = range(next_slot, next_slot := next_slot + len(block.results))
        calls.append(_Call(body, [same[operands[place]] for place in places], results, step))
    return calls


def _needed(calls: list[_Call]) -> list[_Call]:
    """Drops the calls that no check or observation depends on."""
    kept, read = [], set[int]()
    for call in reversed(calls):
        if call.body.checks or call.body.observations or not read.isdisjoint(call.results):
            kept.append(call)
            read.update(call.operands)
    return kept[::-1]


def _initial_inputs(readers: dict[int, list[int]], unknowns: dict[int, Unknown]) -> list[int]:
    """Picks the unknowns that are read at the very start or again and again. Any choice is sound."""
    candidates = {slot: positions for slot, positions in readers.items() if positions and not unknowns[slot].is_draw}
    start = sorted({positions[0] for positions in candidates.values()})[:2]
    chosen = [slot for slot, at in candidates.items() if at[0] in start or len(at) >= _USES_OF_A_PARAMETER]
    return sorted(chosen)[:_MOST_INPUTS]


def _schedule(tape: Tape, calls: list[_Call], sources: dict[int, int]) -> None:
    """Gives each slot a register of the state from the call that writes it to the last call that reads it."""
    last_read = {
        slot: (position, place) for position, call in enumerate(calls) for place, slot in enumerate(call.operands)
    }
    code = cache(tape.record)
    held: dict[int, int] = {}
    free: list[int] = []
    always = tape.constant(True)
    for position, (call, vital) in enumerate(zip(calls, _vital_slots(calls), strict=True)):
        tape.deadline.check()
        operands, results = [], []
        for place, slot in enumerate(call.operands):
            if slot in held and last_read[slot] == (position, place):
                free.append(held.pop(slot))
                operands.append(~free[-1])
            else:
                operands.append(held[slot] if slot in held else sources[slot])
        for slot in call.results:
            if slot in last_read and last_read[slot][0] > position:
                held[slot] = free.pop() if free else register(Bank.STATE, tape.state_count)
                tape.state_count = max(tape.state_count, len(held))
            results.append(held.get(slot, -1))
        alive = next((held[slot] for slot in call.results if slot in vital), always)
        tape.schedule.append((Run(code(call.body), operands, results, alive, len(tape.observations)), 1))
        tape.observations += [
            (each.site, call.step if each.step is None else each.step) for each in call.body.observations
        ]


def _vital_slots(calls: list[_Call]) -> list[frozenset[int]]:
    """Returns for each call the truths without which no later check is reached, such as "all assumptions have held"."""

    @cache
    def required(body: Body) -> tuple[frozenset[int] | None, list[frozenset[int]]]:
        guards = {probe.guard for probe in (*body.checks, *body.observations)}
        by_guards = reduce(frozenset.intersection, map(body.required_by, guards)) if guards else None
        return by_guards, [
            body.required_by(each) if sort_of(each) is Sort.BOOL else frozenset() for each in body.results
        ]

    found: list[frozenset[int]] = []
    vital: frozenset[int] | None = None  # After the last check, every truth is vital.
    for call in reversed(calls[1:]):
        by_guards, by_results = required(call.body)
        if vital is not None:
            implied = [places for slot, places in zip(call.results, by_results, strict=True) if slot in vital]
            vital = vital.difference(call.results).union(call.operands[place] for places in implied for place in places)
        if by_guards is not None:
            own = frozenset(call.operands[place] for place in by_guards)
            vital = own if vital is None else vital & own
        found.append(vital or frozenset())
    return [*reversed(found), frozenset()]
