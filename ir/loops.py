"""An endless loop as a transition system: a stage that enters it, and a stage that runs one round.

A prover reasons about the two stages directly. The search and the falsifier need a plain program, which
`Loop.unrolled` composes for any number of rounds from the same blocks, so nothing is compiled again.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from .ops import Op, Scalar, Sort
from .program import Block, Instance, Instruction, Kind, Probe, Program, Site, Unknown
from .records import dataclass
from .source import Span


@dataclass(frozen=True, eq=False)
class Stage:
    """A program, and the slots that hold the loop's state when it has run."""

    program: Program
    state: tuple[int, ...]  # There is one slot for each of `Loop.state`. It may be a leaf or a result.


@dataclass(frozen=True, eq=False)
class Loop:
    """A harness that never ends. It passes if `entry` passes, and then `step` passes in every round.

    The unknowns of `entry.program` are the holes and then the inputs from before the loop. Those of
    `step.program` are the holes, then `state`, then `draws`. All else that a round reads is part of the state,
    also a value that never changes, such as a parameter of the plant.

    The variables of the state have no bounds, except that a Boolean is 0 or 1. An integer with few values, such as
    a mode, is held as one Boolean for each value, of which exactly one is true in every state that can be reached.
    """

    span: Span
    entry: Stage
    step: Stage
    state: tuple[Unknown, ...]
    draws: tuple[Unknown, ...]  # These inputs take new values in each round.
    # If there are assumptions, this is the index of the Boolean in the state that says whether all have held so
    # far. Once it is false it stays false, and no check is reached, so a prover may drop such states.
    admitted: int | None = None
    assumption: Span | None = None  # This is where the first assumption stands.
    first_round: int = 0  # The rounds before this one are part of `entry`, as they still build up the state.

    @cached_property
    def invariant(self) -> frozenset[int]:
        """The indices of the variables of the state that every round hands on untouched."""
        leaves = self.step.program.leaves
        pairs = enumerate(zip(self.state, self.step.state, strict=True))
        return frozenset(index for index, (variable, slot) in pairs if slot < len(leaves) and leaves[slot] == variable)

    def unrolled(self, rounds: int) -> Program:
        """Returns the program that runs this many rounds, or `first_round` of them if that is more.

        Its unknowns are those of the entry, and then the draws of each round in turn. More rounds only add draws.
        """
        entry, step = self.entry.program, self.step.program
        steps = range(self.first_round, rounds)
        draws = self._draws_of_rounds(len(steps))
        constants = [leaf for leaf in step.leaves if not isinstance(leaf, Unknown)]
        leaves: list[Unknown | Scalar] = [*entry.leaves, *constants, *draws]
        slots = [*range(len(entry.leaves)), *range(len(leaves), len(leaves) + entry.result_count)]
        schedule = [Instance(block, tuple([slots[slot] for slot in used]), at) for block, used, at in entry.schedule]
        state = [slots[slot] for slot in self.entry.state]
        holes = {leaf.name: slot for slot, leaf in enumerate(entry.leaves) if isinstance(leaf, Unknown)}
        next_draw, next_result = len(leaves) - len(draws), len(leaves) + entry.result_count
        for number in steps:
            named = {variable.name: slot for variable, slot in zip(self.state, state, strict=True)}
            named.update((draw.name, slot) for slot, draw in enumerate(self.draws, next_draw))
            slots = self._slots_of_leaves(named, holes) + list(range(next_result, next_result + step.result_count))
            schedule += [Instance(block, tuple([slots[s] for s in used]), number) for block, used, _ in step.schedule]
            state = [slots[slot] for slot in self.step.state]
            next_draw, next_result = next_draw + len(self.draws), next_result + step.result_count
        if self.admitted is not None:
            schedule.append(Instance(self._admission, (state[self.admitted],)))
        return Program((*entry.unknowns, *draws), tuple(leaves), tuple(schedule))

    def _slots_of_leaves(self, named: Mapping[str, int], holes: Mapping[str, int]) -> list[int]:
        """Says where each leaf of the step is in the unrolled program, whose constants follow the entry's leaves."""
        constants = iter(range(len(self.entry.program.leaves), 2**62))
        return [
            (named if leaf.name in named else holes)[leaf.name] if isinstance(leaf, Unknown) else next(constants)
            for leaf in self.step.program.leaves
        ]

    def _draws_of_rounds(self, rounds: int) -> list[Unknown]:
        names = DrawNames()
        for earlier in self.entry.program.unknowns:
            if earlier.is_draw:
                names.next(earlier.span)
        return [replace(draw, name=names.next(draw.span)) for _ in range(rounds) for draw in self.draws]

    @cached_property
    def _admission(self) -> Block:
        """The block that observes whether the assumptions have held to the end."""
        nodes = Instruction(Op.ARG, Sort.BOOL), Instruction(Op.CONST, Sort.BOOL, (), True)
        return Block(1, nodes, (), observations=(Probe(Site(Kind.ADMITTED, self.assumption or self.span), 1, 0),))


class DrawNames:
    """Names each run of `uncertain` by its place and by how often that place has drawn, as in `uncertain@12:9[3]`."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[int, int]] = Counter()

    def next(self, span: Span) -> str:
        place = span.line, span.column
        self._counts[place] += 1
        return f"uncertain@{span.line}:{span.column}[{self._counts[place] - 1}]"
