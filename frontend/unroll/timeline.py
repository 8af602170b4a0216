"""What a run did, in order, and how that is cut into the blocks and the schedule of a program."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...ir.deadline import Deadline
from ...ir.graph import Graph, Node, Term, cone
from ...ir.ops import Op, Scalar
from ...ir.program import Block, Instance, Instruction, Kind, Probe, Program, Unknown, terms_of

OBSERVATIONS = (Kind.ADMITTED, Kind.OBJECTIVE, Kind.DRAW, Kind.SIGNAL, Kind.BRANCH)

# LLVM's time grows faster than the size of a function.
_LARGEST_SEGMENT = 1_500


class Run(NamedTuple):
    """An instance, before its values have slots."""

    block: Block
    operands: Sequence[Term]
    results: Sequence[Node]
    step: int | None


class _Cut(NamedTuple):
    step: int | None  # of what follows


@dataclass
class _Segment:
    """Straight-line code between two cuts."""

    step: int | None
    body: list[Node] = field(default_factory=list)
    probes: list[Probe[Term]] = field(default_factory=list)


class Timeline:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._events: list[tuple[int, Probe[Term] | Run | _Cut]] = []  # each with the graph's size by then

    def __len__(self) -> int:
        return len(self._events)

    def add(self, event: Probe[Term] | Run) -> None:
        self._events.append((self._graph.size, event))

    def cut(self, step: int | None) -> None:
        self._events.append((self._graph.size, _Cut(step)))

    def take_since(self, mark: int) -> list[Probe[Term]]:
        taken = [event for _, event in self._events[mark:] if isinstance(event, Probe)]
        del self._events[mark:]
        return taken

    def program(self, unknowns: Mapping[Node, Unknown], deadline: Deadline) -> Program:
        runs = list(_share_blocks(_runs_of(self._pieces(), deadline)))
        leaves: list[Unknown | Scalar] = list(unknowns.values())
        slots: dict[object, int] = {node: slot for slot, node in enumerate(unknowns)}
        for run in runs:
            for operand in run.operands:
                if not isinstance(operand, Node) and _key(operand) not in slots:
                    slots[_key(operand)] = len(leaves)
                    leaves.append(operand)
        schedule = []
        for block, operands, results, step in runs:
            deadline.check()
            schedule.append(Instance(block, tuple([slots[_key(operand)] for operand in operands]), step))
            for result in results:
                slots[result] = len(slots)
        return Program(tuple(unknowns.values()), tuple(leaves), tuple(schedule))

    def _pieces(self) -> list[_Segment | Run]:
        needed: list[Term] = []
        for _, event in self._events:
            if not isinstance(event, _Cut):
                needed += event.operands if isinstance(event, Run) else (event.guard, event.value)
        pending = [node for node in reversed(cone(needed)) if node.op is not Op.ARG]
        segment = _Segment(None)
        pieces: list[_Segment | Run] = [segment]
        for size, event in self._events:
            while pending and pending[-1].id < size:
                if len(segment.body) == _LARGEST_SEGMENT:
                    pieces.append(segment := _Segment(segment.step))
                segment.body.append(pending.pop())
            if isinstance(event, Probe):
                segment.probes.append(event)
            elif isinstance(event, Run):
                pieces += [event, segment := _Segment(segment.step)]
            else:
                pieces.append(segment := _Segment(event.step))
        return pieces


def _key(term: Term) -> object:
    return term if isinstance(term, Node) else (type(term), term)


def block_of(body: list[Node], results: Sequence[Term], probes: list[Probe[Term]]) -> tuple[Block, list[Node]]:
    """The block that computes `body`, and the nodes from outside that are its arguments."""
    distinct = {(p.site.kind, p.guard, p.value): p for p in reversed(probes) if p.site.kind not in OBSERVATIONS}
    checks = [probe for probe in probes if distinct.get((probe.site.kind, probe.guard, probe.value)) is probe]
    observations = [probe for probe in probes if probe.site.kind in OBSERVATIONS]
    arguments = _arguments(body, probes)
    return Block.of(arguments, results, checks, observations, body), arguments


def _arguments(body: list[Node], probes: list[Probe[Term]]) -> list[Node]:
    inside = set(body)
    used = [*(operand for node in body for operand in node.operands), *terms_of(probes)]
    return list(dict.fromkeys(term for term in used if isinstance(term, Node) and term not in inside))


def _runs_of(pieces: list[_Segment | Run], deadline: Deadline) -> list[Run]:
    """Backwards, as a segment's results are those of its nodes that are used later."""
    runs: list[Run] = []
    used_later: set[Term] = set()
    for piece in reversed(pieces):
        deadline.check()
        if isinstance(piece, _Segment):
            if not piece.body and not piece.probes:
                continue
            results = [node for node in piece.body if node in used_later]
            piece = Run(*block_of(piece.body, results, piece.probes), results, piece.step)
        runs.append(piece)
        used_later.update(piece.operands)
    return runs[::-1]


def _share_blocks(runs: list[Run]) -> Iterator[Run]:
    """Blocks that differ only in their constants become one, which takes those as arguments."""
    families: defaultdict[object, list[Block]] = defaultdict(list)
    for block in dict.fromkeys(run.block for run in runs):
        shape = tuple([node[:3] for node in block.nodes]), block.results, block.checks, block.observations
        families[shape].append(block)
    shared: dict[Block, tuple[Block, list[Scalar]]] = {}
    for family in families.values():
        varying = _varying_constants(family)
        general = _with_arguments_for(family[0], varying) if varying else family[0]
        shared |= {block: (general, [block.nodes[index].constant for index in varying]) for block in family}
    for block, operands, results, step in runs:
        general, constants = shared[block]
        yield Run(general, [*operands, *constants], results, step)


def _varying_constants(family: list[Block]) -> list[int]:
    first, *others = family
    constants = [index for index, node in enumerate(first.nodes) if node.op is Op.CONST]
    return [index for index in constants if any(other.nodes[index] != first.nodes[index] for other in others)]


def _with_arguments_for(block: Block, constants: list[int]) -> Block:
    order = list(dict.fromkeys([*range(block.arity), *constants, *range(len(block.nodes))]))
    number = {old: new for new, old in enumerate(order)}
    arity = block.arity + len(constants)
    nodes = [Instruction(Op.ARG, block.nodes[old].sort) for old in order[:arity]]
    for old in order[arity:]:
        nodes.append(block.nodes[old]._replace(operands=tuple([number[i] for i in block.nodes[old].operands])))

    def moved(probes: tuple[Probe[int], ...]) -> tuple[Probe[int], ...]:
        return tuple(probe._replace(guard=number[probe.guard], value=number[probe.value]) for probe in probes)

    results = tuple(number[result] for result in block.results)
    return Block(arity, tuple(nodes), results, moved(block.checks), moved(block.observations))
