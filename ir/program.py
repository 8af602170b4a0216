"""A program as it is stored: a few distinct blocks, and a schedule of their instances.

Values live in numbered slots: first the program's leaves, then the results of each instance in turn.
All of it is plain data, so it can be sent to another process.
"""

import builtins
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from itertools import dropwhile
from typing import Generic, NamedTuple, TypeVar

from .builder import Builder
from .graph import Node, Term, cone, sort_of
from .ops import MEANING, Op, Scalar, Sort
from .source import Span

# Values of holes and inputs, by name, each of the Python type of its sort.
Assignment = Mapping[str, Scalar]


@dataclass(frozen=True)
class Unknown:
    """A hole or a harness input, in a closed range. Only a real input's range may be infinite."""

    name: str
    sort: Sort
    low: float
    high: float
    span: Span
    options: tuple[str, ...] = ()  # for an integer that picks an alternative: a few words for each
    is_draw: bool = False  # Whether this input is one run of `uncertain`. Draws with one span form a signal.

    @property
    def is_choice(self) -> bool:
        return bool(self.options)

    @property
    def type(self) -> "builtins.type[bool | int | float]":
        return self.sort.python_type

    def admits(self, value: object) -> bool:
        return isinstance(value, Scalar) and value.__class__ is self.type and self.low <= value <= self.high


class Kind(StrEnum):
    """What a probe is for. The value of a requirement says what it demands."""

    ASSERTION = "the assertion holds"
    PRECONDITION = "an `assume` outside a harness is an assertion, and it holds"
    INDEX = "the index is within the array"
    LENGTH = "the array fits its length"
    NULL = "the reference is not null"
    VARIANT = "the value is of this variant"
    DIVISOR = "the divisor is not zero"
    DOMAIN = "the argument is in the function's domain"
    OVERFLOW = "the result is finite"  # only in a harness with inputs, where a proof must cover it
    UNROLL_BOUND = "the loop ends within --bnd-unroll-amnt rounds"
    INLINE_BOUND = "the recursion ends within --bnd-inline-amnt calls"
    RANGE = "the lower limit of `uncertain` is not above the upper one"
    COST = "the cost is within its bound"  # which is an objective's hole

    # Observations, which demand nothing.
    ADMITTED = "admitted"  # whether the input meets every assumption
    OBJECTIVE = "objective"  # the value of a cost
    DRAW = "draw"  # the value that one run of `uncertain` gave
    SIGNAL = "signal"  # a variable's value at the end of a step
    BRANCH = "branch"  # the condition of an `if` or `?:`

    @property
    def is_observation(self) -> bool:
        return self in _OBSERVATIONS

    @property
    def is_bound(self) -> bool:
        """Whether the check is no demand of the author's, but stands where the unroller cut the run short."""
        return self in _BOUNDS


_OBSERVATIONS = frozenset([Kind.ADMITTED, Kind.OBJECTIVE, Kind.DRAW, Kind.SIGNAL, Kind.BRANCH])
_BOUNDS = frozenset([Kind.UNROLL_BOUND, Kind.INLINE_BOUND])


@dataclass(frozen=True)
class Site:
    kind: Kind
    span: Span
    calls: tuple[Span, ...] = ()  # the calls that led here, outermost first
    text: str = ""  # an assertion's message, a signal's name, or the name of a cost's bound
    # This is the operator of an asserted comparison, if the check's value is that very comparison of the author's two
    # sides: an LT or an EQ, or the NOT of one. That may differ between the runs of one assertion.
    comparison: str = field(default="", compare=False)

    @property
    def chain(self) -> list[Span]:
        """The place and then the calls, innermost first, from the first that is not in the library."""
        spans = [self.span, *reversed(self.calls)]
        return list(dropwhile(lambda span: span.source.is_library, spans)) or spans


Value = TypeVar("Value")


class Probe(NamedTuple, Generic[Value]):
    """A value at a place in the source, reached when `guard` holds. As a check, it must then be true.

    The guard covers the path and the assumptions made so far. In a block, both are node numbers.
    """

    site: Site
    guard: Value
    value: Value
    step: int | None = None  # the round of the enclosing loop; in a block, None defers to the instance
    counters: str = ""  # those of the short loops around it, as in `i = 1, k = 0`


class Instruction(NamedTuple):
    op: Op
    sort: Sort
    operands: tuple[int, ...] = ()  # earlier nodes of the same block
    constant: Scalar = 0  # for CONST


class Bypass(NamedTuple):
    """Says when a block, which is one round of a loop, may be skipped because the run has jumped out of that loop.

    While the Boolean argument `condition` is true, no probe of the block is reached. Each result then either equals
    the argument that `sources` names for it, or (for None) has no effect on the rest of the run.
    """

    condition: int
    sources: tuple[int | None, ...]


@dataclass(frozen=True, eq=False)
class Block:
    """Straight-line code whose first `arity` nodes are its arguments. Blocks compare by identity."""

    arity: int
    nodes: tuple[Instruction, ...]
    results: tuple[int, ...]
    checks: tuple[Probe[int], ...] = ()
    observations: tuple[Probe[int], ...] = ()
    bypass: Bypass | None = None

    @property
    def probes(self) -> tuple[Probe[int], ...]:
        return self.checks + self.observations

    @staticmethod
    def of(
        arguments: Sequence[Node],
        results: Sequence[Term],
        checks: Sequence[Probe[Term]] = (),
        observations: Sequence[Probe[Term]] = (),
        body: Sequence[Node] | None = None,
    ) -> "Block":
        """Freezes terms into a block. Unless given, `body` is all that they depend on."""
        if body is None:
            body = [n for n in cone([*results, *terms_of([*checks, *observations])]) if n.op is not Op.ARG]
        nodes = [Instruction(Op.ARG, argument.sort) for argument in arguments]
        numbers = {argument: index for index, argument in enumerate(arguments)}

        def number(term: Term) -> int:
            if isinstance(term, Node):
                return numbers[term]
            nodes.append(Instruction(Op.CONST, sort_of(term), (), term))
            return len(nodes) - 1

        def freeze(probes: Sequence[Probe[Term]]) -> tuple[Probe[int], ...]:
            return tuple(Probe(p.site, number(p.guard), number(p.value), p.step, p.counters) for p in probes)

        for node in body:
            nodes.append(Instruction(node.op, node.sort, tuple(map(number, node.operands))))
            numbers[node] = len(nodes) - 1
        frozen = tuple(map(number, results)), freeze(checks), freeze(observations)
        return Block(len(arguments), tuple(nodes), *frozen)

    def rebuild(self, builder: Builder, arguments: Sequence[Term]) -> list[Term]:
        """The term of every node, simplified for these arguments."""
        terms = list(arguments)
        for op, _, operands, constant in self.nodes[self.arity :]:
            own = [terms[index] for index in operands]
            if Node in map(type, own):
                terms.append(builder.apply(op, *own))
            else:
                terms.append(MEANING[op](*own) if own else constant)
        return terms


class Instance(NamedTuple):
    block: Block
    operands: tuple[int, ...]  # slots
    step: int | None = None


@dataclass(frozen=True, eq=False)
class Program:
    """It passes when every check of every instance does."""

    unknowns: tuple[Unknown, ...]  # each may stand in any number of leaves
    leaves: tuple[Unknown | Scalar, ...]
    schedule: tuple[Instance, ...]

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        return tuple(dict.fromkeys(instance.block for instance in self.schedule))

    @cached_property
    def size(self) -> int:
        """The number of nodes when unrolled."""
        return sum(len(instance.block.nodes) for instance in self.schedule)

    @cached_property
    def result_count(self) -> int:
        """The number of slots that follow the leaves."""
        return sum(len(instance.block.results) for instance in self.schedule)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether no real value is computed or sought."""
        sorts = {unknown.sort for unknown in self.unknowns}
        return Sort.REAL not in sorts.union(node.sort for block in self.blocks for node in block.nodes)

    def fix(self, values: Assignment) -> "Program":
        """With constants for some unknowns. The blocks are shared, so nothing is compiled again."""
        leaves = [values.get(leaf.name, leaf) if isinstance(leaf, Unknown) else leaf for leaf in self.leaves]
        unknowns = [unknown for unknown in self.unknowns if unknown.name not in values]
        return replace(self, unknowns=tuple(unknowns), leaves=tuple(leaves))

    def within(self, unknowns: Sequence[Unknown]) -> "Program":
        """With other ranges for the unknowns."""
        return replace(self, unknowns=tuple(unknowns))


def single_block(unknowns: Sequence[Unknown], nodes: Mapping[str, Node], checks: Sequence[Probe[Term]]) -> Program:
    """The program that makes these checks on a flat graph."""
    block = Block.of([nodes[unknown.name] for unknown in unknowns], [], checks)
    return Program(tuple(unknowns), tuple(unknowns), (Instance(block, tuple(range(len(unknowns)))),))


def conjoin(unknowns: Sequence[Unknown], programs: Sequence[Program]) -> Program:
    """The program that passes when all of `programs` do. `unknowns` must cover theirs, by name."""
    by_name = {unknown.name: unknown for unknown in unknowns}
    leaves: list[Unknown | Scalar] = []
    schedule: list[Instance] = []
    first_result = sum(len(program.leaves) for program in programs)
    for program in programs:
        results = program.result_count
        slots = [*range(len(leaves), len(leaves) + len(program.leaves)), *range(first_result, first_result + results)]
        leaves += [by_name[leaf.name] if isinstance(leaf, Unknown) else leaf for leaf in program.leaves]
        schedule += [
            Instance(block, tuple([slots[slot] for slot in operands]), step)
            for block, operands, step in program.schedule
        ]
        first_result += results
    return Program(tuple(unknowns), tuple(leaves), tuple(schedule))


def terms_of(probes: Iterable[Probe[Value]]) -> Iterator[Value]:
    for probe in probes:
        yield probe.guard
        yield probe.value
