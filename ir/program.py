"""A program as it is stored: a few distinct blocks, and a schedule of their instances.

Values live in numbered slots: first the program's leaves, and then the results of each instance in turn.
All of it is plain data, so it can be sent to another process.
"""

import builtins
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from enum import StrEnum
from functools import cached_property
from itertools import dropwhile
from typing import Generic, NamedTuple, TypeVar

from .builder import Builder
from .graph import Node, Term, cone, sort_of
from .ops import Op, Scalar, Sort
from .records import dataclass
from .source import Span

# An assignment gives holes and inputs their values by name. Each value has the Python type of its sort.
Assignment = Mapping[str, Scalar]


@dataclass(frozen=True)
class Unknown:
    """A hole or an input of a harness, in a closed range. The range of a hole is always finite."""

    name: str
    sort: Sort
    low: float
    high: float
    span: Span
    options: tuple[str, ...] = ()  # If it picks among alternatives, these are a few words for each.
    is_draw: bool = False  # Such an input is one run of `uncertain`. The draws with one span form a signal.

    @property
    def is_choice(self) -> bool:
        return bool(self.options)

    @property
    def type(self) -> "builtins.type[bool | int | float]":
        return self.sort.python_type

    def admits(self, value: object) -> bool:
        """Tells whether the value has exactly the right type, and is in the range."""
        return isinstance(value, Scalar) and value.__class__ is self.type and self.low <= value <= self.high


class Kind(StrEnum):
    """What a probe is for. The text of a check's kind says what the check demands."""

    ASSERTION = "the assertion holds"
    PRECONDITION = "an `assume` outside a harness is an assertion, and it holds"
    INDEX = "the index is within the array"
    LENGTH = "the array fits its length"
    NULL = "the reference is not null"
    VARIANT = "the value is of this variant"
    DIVISOR = "the divisor is not zero"
    DOMAIN = "the argument is in the function's domain"
    OVERFLOW = "the result is finite"  # This is checked only where a proof must cover more runs than are made.
    UNROLL_BOUND = "the loop ends within --bnd-unroll-amnt rounds"
    INLINE_BOUND = "the recursion ends within --bnd-inline-amnt calls"
    RANGE = "the lower limit of `uncertain` is not above the upper one"
    COST = "the cost is within its bound"  # The search adds such checks; the unroller makes none.

    # The rest are observations, which demand nothing.
    ADMITTED = "admitted"  # Its value is whether the input meets every assumption.
    OBJECTIVE = "objective"  # Its value is that of a cost.
    DRAW = "draw"  # Its value is what one run of `uncertain` gave.
    SIGNAL = "signal"  # Its value is that of a variable at the end of a step.
    BRANCH = "branch"  # Its value is the condition of an `if` or a `?:`.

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
    """A place in the source where a probe is made, as reached through one chain of calls."""

    kind: Kind
    span: Span
    calls: tuple[Span, ...] = ()  # These calls led here, starting with the outermost.
    text: str = ""  # This is the message of an assertion, or the name of a signal or of a cost.
    # This is the operator of an asserted comparison, if the check's value is that very comparison of the author's two
    # sides: an LT or an EQ, or the NOT of one. That may differ between the runs of one assertion.
    comparison: str = field(default="", compare=False)

    @property
    def chain(self) -> list[Span]:
        """The place and then the calls around it, from the innermost that is not in the library outward."""
        spans = [self.span, *reversed(self.calls)]
        return list(dropwhile(lambda span: span.source.is_library, spans)) or spans


Value = TypeVar("Value")


class Probe(NamedTuple, Generic[Value]):
    """A value at a place in the source, which a run reaches when `guard` holds. As a check, it must then be true.

    The guard covers the path and the assumptions made so far. In a block, the guard and the value are numbers of nodes.
    """

    site: Site
    guard: Value
    value: Value
    step: int | None = None  # This is the round of the loop around it. If it is None, the instance's step counts.
    counters: str = ""  # These are the counters of the inner loops around it, as in `i = 1, k = 0`.


class Instruction(NamedTuple):
    """A node of a block."""

    op: Op
    sort: Sort
    operands: tuple[int, ...] = ()  # These are the numbers of earlier nodes of the same block.
    constant: Scalar = 0  # Only a CONST has one.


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
        """Freezes terms into a block. It computes the nodes of `body`, or by default all that the terms depend on."""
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
        """Builds the block again on these arguments, which simplifies it, and returns the term of every node."""
        terms, rules = list(arguments), builder.rules
        for op, _, operands, constant in self.nodes[self.arity :]:
            # Spelling out the usual numbers of operands saves a third of the time of flattening.
            if len(operands) == 2:
                terms.append(rules[op](builder, terms[operands[0]], terms[operands[1]]))
            elif len(operands) == 3:
                terms.append(rules[op](builder, terms[operands[0]], terms[operands[1]], terms[operands[2]]))
            else:
                terms.append(rules[op](builder, terms[operands[0]]) if operands else constant)
        return terms


class Instance(NamedTuple):
    """One run of a block. Its results take the next free slots."""

    block: Block
    operands: tuple[int, ...]  # These slots hold its arguments.
    step: int | None = None  # It belongs to this round of a long loop. A large round has several instances.


@dataclass(frozen=True, eq=False)
class Program:
    """A program, which passes for some values of its unknowns if every check of every instance does."""

    unknowns: tuple[Unknown, ...]  # Each may stand in any number of leaves.
    leaves: tuple[Unknown | Scalar, ...]
    schedule: tuple[Instance, ...]

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        return tuple(dict.fromkeys(instance.block for instance in self.schedule))

    @cached_property
    def size(self) -> int:
        """The number of nodes that one run computes."""
        return sum(len(instance.block.nodes) for instance in self.schedule)

    @cached_property
    def result_count(self) -> int:
        """The number of slots that follow the leaves."""
        return sum(len(instance.block.results) for instance in self.schedule)

    @cached_property
    def stored_size(self) -> int:
        """The number of nodes in the distinct blocks, which is what compiling takes time for."""
        return sum(len(block.nodes) for block in self.blocks)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether no real value is computed or sought."""
        sorts = {unknown.sort for unknown in self.unknowns}
        return Sort.REAL not in sorts.union(node.sort for block in self.blocks for node in block.nodes)

    def fix(self, values: Assignment) -> "Program":
        """Returns the program with constants for some unknowns. The blocks are shared, so none is compiled again."""
        leaves = [values.get(leaf.name, leaf) if isinstance(leaf, Unknown) else leaf for leaf in self.leaves]
        unknowns = [unknown for unknown in self.unknowns if unknown.name not in values]
        return replace(self, unknowns=tuple(unknowns), leaves=tuple(leaves))

    def within(self, unknowns: Sequence[Unknown]) -> "Program":
        """Returns the program with other ranges for its unknowns."""
        return replace(self, unknowns=tuple(unknowns))


def single_block(unknowns: Sequence[Unknown], nodes: Mapping[str, Node], checks: Sequence[Probe[Term]]) -> Program:
    """Returns the program that makes these checks on a flat graph."""
    block = Block.of([nodes[unknown.name] for unknown in unknowns], [], checks)
    return Program(tuple(unknowns), tuple(unknowns), (Instance(block, tuple(range(len(unknowns)))),))


def conjoin(unknowns: Sequence[Unknown], programs: Sequence[Program]) -> Program:
    """Returns the program that passes when all of `programs` do. `unknowns` must cover theirs, by name."""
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
    """Yields the guard and the value of each probe."""
    for probe in probes:
        yield probe.guard
        yield probe.value
