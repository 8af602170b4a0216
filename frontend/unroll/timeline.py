"""Records what a run did, in order, and cuts that into the blocks and the schedule of a program."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from ...ir.deadline import Deadline
from ...ir.graph import Graph, Node, Term, cone
from ...ir.loops import Stage
from ...ir.ops import Op, Scalar
from ...ir.program import Block, Instance, Probe, Program, Unknown, terms_of
from .sharing import shared_blocks

# LLVM's time grows faster than the size of a function, so longer code is split, at the price of passing more values
# through memory. The round of a rolled loop runs many times, and so is kept whole for longer.
_LARGEST_BLOCK = 1_500
_LARGEST_ROUND = 4_000


@dataclass(frozen=True, eq=False)
class Routine:
    """Blocks that are wired together. Its slots are its arguments, and then the results of each instance in turn."""

    schedule: Sequence[Instance]
    result_count: int
    outputs: Sequence[int]  # These slots are seen from outside.

    @staticmethod
    def of(block: Block) -> "Routine":
        count = len(block.results)
        return Routine([Instance(block, tuple(range(block.arity)))], count, range(block.arity, block.arity + count))


class Run(NamedTuple):
    """One use of a routine, before its values have slots. A new leaf of the graph stands for each output."""

    routine: Routine
    operands: Sequence[Term]
    results: Sequence[Node]
    step: int | None


class _Cut(NamedTuple):
    """A block ends here, and what follows belongs to this step."""

    step: int | None


@dataclass(slots=True)
class Seam:
    """A place between two rounds of an inner loop. If it is open, code that is too long for one block is split here.

    The pieces between seams are alike, and so come to share a block.
    """

    is_open: bool = False


@dataclass
class _Segment:
    """The straight-line code between two cuts."""

    step: int | None
    body: list[Node] = field(default_factory=list)
    probes: list[Probe[Term]] = field(default_factory=list)
    seams: list[tuple[int, int]] = field(default_factory=list)  # Each counts the nodes and the probes before it.


_Event = Probe[Term] | Run | Seam | _Cut
_Replacement = tuple[
    Block, tuple[int, ...]
]  # This is a shared block, and the slots of the constants that it also takes.
_Picker = Callable[[list[int]], tuple[int, ...]]


class Timeline:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._events: list[tuple[int, _Event]] = []  # Each comes with the size that the graph had by then.

    def add(self, event: Probe[Term] | Run | Seam) -> None:
        self._events.append((self._graph.size, event))

    def cut(self, step: int | None) -> None:
        self._events.append((self._graph.size, _Cut(step)))

    def drop_probes(self, is_dropped: Callable[[Probe[Term]], bool]) -> None:
        self._events = [each for each in self._events if not (isinstance(each[1], Probe) and is_dropped(each[1]))]

    def used_terms(self) -> Iterator[Term]:
        """Yields the terms that the probes and the runs need."""
        for _, event in self._events:
            if isinstance(event, Probe):
                yield from (event.guard, event.value)
            elif isinstance(event, Run):
                yield from event.operands

    def without_probes(self, keeps_runs: bool) -> "Timeline":
        """Returns a timeline that serves to compute values, and checks nothing itself."""
        timeline = Timeline(self._graph)
        timeline._events = [each for each in self._events if keeps_runs and isinstance(each[1], Run)]
        return timeline

    def read_from_before(self, since: int, outputs: Iterable[Term]) -> list[Node]:
        """Returns the nodes numbered below `since` that the events and the outputs use directly."""
        needed = [*self.used_terms(), *outputs]
        used = [*needed, *(operand for node in cone(needed, since) for operand in node.operands)]
        return list(dict.fromkeys(term for term in used if isinstance(term, Node) and term.id < since))

    def routine(self, body: list[Node], outputs: Sequence[Node], deadline: Deadline) -> tuple[Routine, list[Node]]:
        """Returns the routine that computes `body` and makes the probes, and the nodes that are its arguments."""
        runs = _runs_of(self._pieces(body, _LARGEST_ROUND), outputs, deadline)
        inside = set(body)
        used = dict.fromkeys(operand for run in runs for operand in run.operands)
        arguments = [term for term in used if isinstance(term, Node) and term not in inside]
        slots: dict[object, int] = {node: slot for slot, node in enumerate(arguments)}
        schedule = _wired(runs, slots, {}, deadline)
        result_count = sum(run.routine.result_count for run in runs)
        return Routine(schedule, result_count, [slots[node] for node in outputs]), arguments

    def stage(
        self,
        unknowns: Mapping[Node, Unknown],
        outputs: Sequence[Term],
        deadline: Deadline,
        since: int = 0,
        keeps_counters: bool = False,
    ) -> Stage:
        """Returns the program, and the slots of the outputs. The nodes below `since` must be among the unknowns."""
        body = [node for node in cone([*self.used_terms(), *outputs], since) if node.op is not Op.ARG]
        runs = _runs_of(self._pieces(body, _LARGEST_BLOCK), outputs, deadline)
        routines = dict.fromkeys(run.routine for run in runs)
        shared = shared_blocks([each.block for routine in routines for each in routine.schedule], keeps_counters)

        leaves: list[Unknown | Scalar] = list(unknowns.values())
        slots: dict[object, int] = {node: slot for slot, node in enumerate(unknowns)}
        for terms in (*(run.operands for run in runs), *(constants for _, constants in shared.values()), outputs):
            for term in terms:
                if not isinstance(term, Node) and _key(term) not in slots:
                    slots[_key(term)] = len(leaves)
                    leaves.append(term)
        replacements = {
            block: (general, tuple([slots[_key(constant)] for constant in constants]))
            for block, (general, constants) in shared.items()
        }
        program = Program(tuple(unknowns.values()), tuple(leaves), tuple(_wired(runs, slots, replacements, deadline)))
        return Stage(program, tuple([slots[_key(term)] for term in outputs]))

    def _pieces(self, body: list[Node], largest: int) -> Iterator[_Segment | Run]:
        """Deals the nodes out among the events, by the time at which each was made."""
        pending = body[::-1]
        segment = _Segment(None)
        for size, event in [*self._events, (self._graph.size, _Cut(None))]:
            while pending and pending[-1].id < size:
                segment.body.append(pending.pop())
            if isinstance(event, Probe):
                segment.probes.append(event)
            elif isinstance(event, Seam):
                if event.is_open:
                    segment.seams.append((len(segment.body), len(segment.probes)))
            else:
                yield from _split(segment, largest)
                if isinstance(event, Run):
                    yield event
                segment = _Segment(segment.step if isinstance(event, Run) else event.step)


def _split(segment: _Segment, largest: int) -> Iterator[_Segment]:
    """Yields a segment in pieces that are small enough. One that is too long is cut at its seams first."""
    step, body, probes = segment.step, segment.body, segment.probes
    if len(body) <= largest:
        if body or probes:
            yield segment
    elif segment.seams:
        for seam, end in pairwise([(0, 0), *segment.seams, (len(body), len(probes))]):
            yield from _split(_Segment(step, body[seam[0] : end[0]], probes[seam[1] : end[1]]), largest)
    else:
        done = 0
        for first in range(0, len(body), _LARGEST_BLOCK):
            nodes, start = body[first : first + _LARGEST_BLOCK], done
            is_last = first + _LARGEST_BLOCK >= len(body)
            while done < len(probes) and (is_last or _latest_node(probes[done]) <= nodes[-1].id):
                done += 1
            yield _Segment(step, nodes, probes[start:done])


def _latest_node(probe: Probe[Term]) -> int:
    return max((term.id for term in (probe.guard, probe.value) if isinstance(term, Node)), default=0)


def _runs_of(pieces: Iterable[_Segment | Run], outputs: Sequence[Term], deadline: Deadline) -> list[Run]:
    """Makes a block of each segment. It works backwards, since a block's results are its nodes that are used later."""
    runs: list[Run] = []
    used_later = set(outputs)
    for piece in reversed(list(pieces)):
        deadline.check()
        if isinstance(piece, _Segment):
            results = [node for node in piece.body if node in used_later]
            block, arguments = _block_of(piece.body, results, piece.probes)
            piece = Run(Routine.of(block), arguments, results, piece.step)
        runs.append(piece)
        used_later.update(piece.operands)
    return runs[::-1]


def _block_of(body: list[Node], results: Sequence[Term], probes: list[Probe[Term]]) -> tuple[Block, list[Node]]:
    """Returns the block that computes `body`, and the nodes from outside that are its arguments."""
    checks: dict[object, Probe[Term]] = {}  # A check that only repeats an earlier one is dropped.
    observations = []
    for probe in probes:
        if probe.site.kind.is_observation:
            observations.append(probe)
        else:
            checks.setdefault((probe.site.kind, probe.guard, probe.value), probe)
    inside = set(body)
    used = dict.fromkeys([*(operand for node in body for operand in node.operands), *terms_of(probes)])
    arguments = [term for term in used if isinstance(term, Node) and term not in inside]
    return Block.of(arguments, results, list(checks.values()), observations, body), arguments


def _wired(
    runs: list[Run], slots: dict[object, int], replacements: Mapping[Block, _Replacement], deadline: Deadline
) -> list[Instance]:
    """Returns the schedule of the runs. `slots` starts with those of the leaves, and gains those of the results."""
    schedule: list[Instance] = []
    next_slot = len(slots)
    plans: dict[Routine, list[tuple[_Picker, Block, tuple[int, ...]]]] = {}
    for routine, operands, results, step in runs:
        deadline.check()
        own = [slots[operand if type(operand) is Node else _key(operand)] for operand in operands]
        own += range(next_slot, next_slot + routine.result_count)
        next_slot += routine.result_count
        if routine not in plans:
            plans[routine] = [
                (_picker(used), *replacements.get(block, (block, ()))) for block, used, _ in routine.schedule
            ]
        schedule += [Instance(block, pick(own) + constants, step) for pick, block, constants in plans[routine]]
        for node, output in zip(results, routine.outputs, strict=True):
            slots[node] = own[output]
    return schedule


def _picker(positions: tuple[int, ...]) -> _Picker:
    """Returns a function that picks these items from a list. It is several times as fast as a loop over them."""
    if len(positions) < 2:  # `itemgetter` would then give no tuple.
        return lambda items: tuple([items[position] for position in positions])
    return itemgetter(*positions)


def _key(term: Term) -> object:
    """Tells apart the constants that Python takes to be equal, such as `1`, `1.0` and `True`."""
    return term if isinstance(term, Node) else (type(term), term)
