"""Traces one round of a loop into a template, from which later rounds are made without reading the source.

The round runs on parameters in place of the state. What depends on no unknown, such as the counter or the clock,
goes into a prologue that is computed while unrolling. A decision that the trace took on such a value becomes a
guard in the prologue, and a round whose guards fail needs another template. The rest of the round becomes a routine,
which all rounds share.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from ...ir.builder import Builder
from ...ir.deadline import Deadline
from ...ir.evaluate import evaluate_block
from ...ir.graph import Node, Term, bounds_of, cone, sort_of
from ...ir.ops import MEANING, Scalar, Sort
from ...ir.program import Block, Bypass, Probe
from ...ir.records import dataclass
from .layout import Layout, TooLarge
from .store import Store
from .timeline import Routine, Run, Timeline
from .values import Array, Value

# Past this magnitude the interpreter must look at the round itself, since a known value is about to overflow.
_LARGEST = 1e300
# A table with more entries is not looked up. That bounds the time of a trace, but leaves the loop to the interpreter.
_LARGEST_TABLE = 200_000

Supply = Callable[[Sequence[Scalar]], Sequence[Term]]


class CannotTrace(Exception):
    """The round does something that a template cannot repeat."""


class _Lookup(NamedTuple):
    """A read from a table of constants. It is done before the prologue, which may depend on it."""

    block: Block  # It computes the index from the known values so far.
    rows: list[list[Scalar]]


class _Feed(NamedTuple):
    """Terms that are new in each round, such as inputs. `supply` gives them for some of the prologue's results."""

    arguments: list[int]
    supply: Supply


@dataclass(frozen=True)
class Template:
    """A round of a loop.

    `operands` and `carried` are positions in one list: the carried terms, the prologue's results, `fixed`, what the
    feeds supply, and the routine's outputs.
    """

    known: list[int]  # These carried terms are constants, and are the prologue's first arguments.
    must_be_unknown: list[int]
    lookups: list[_Lookup]
    prologue: Block  # Its first result is whether the guards hold.
    fixed: list[Term]
    feeds: list[_Feed]
    routine: Routine
    sorts: list[Sort]  # These are the sorts of the routine's outputs.
    operands: list[int]
    carried: list[int]
    has_checks: bool

    def prepare(self, carried: list[Term]) -> list[Scalar] | None:
        """Returns the prologue's results for a round that starts from these terms, or None if it does not fit."""
        if not all(isinstance(carried[index], Node) for index in self.must_be_unknown):
            return None
        known = cast("list[Scalar]", [carried[index] for index in self.known])
        for block, rows in self.lookups:
            index = evaluate_block(block, known)[block.results[0]]
            if not 0 <= index < len(rows):
                return None
            known += rows[int(index)]
        nodes = evaluate_block(self.prologue, known)
        computed = [nodes[index] for index in self.prologue.results]
        return computed if computed[0] and all(abs(number) < _LARGEST for number in computed) else None

    def apply(self, builder: Builder, carried: list[Term], computed: list[Scalar], step: int) -> tuple[Run, list[Term]]:
        """Returns the run of one round, and the terms that it hands on."""
        terms = [*carried, *computed, *self.fixed]
        for arguments, supply in self.feeds:
            terms += supply([computed[index] for index in arguments])
        results = [builder.argument(sort) for sort in self.sorts]
        terms += results
        run = Run(self.routine, [terms[index] for index in self.operands], results, step)
        return run, [terms[index] for index in self.carried]


class Trace:
    """Follows which values of a round are known while it is traced, and what the round has relied on."""

    def __init__(self, builder: Builder, carried: Sequence[Term], are_known: Sequence[bool]) -> None:
        """`carried` are the terms that the coming round starts from."""
        self._builder = builder
        self._start = builder.size
        self.parameters = [builder.argument(sort_of(term)) for term in carried]
        self._known = [index for index, is_known in enumerate(are_known) if is_known]
        self._known_leaves = [self.parameters[index] for index in self._known]
        # For each node seen, this has its value in this round and whether that involves reals, or None if unknown.
        self._values: dict[Node, tuple[Scalar, bool] | None] = {}
        self._learn(self._known_leaves, [carried[index] for index in self._known])
        self._guards: list[Term] = []
        self._lookups: list[_Lookup] = []
        self._feeds: list[tuple[Sequence[Term], Supply]] = []
        self._fed: list[Node] = []
        self.cells_read: set[Node] = set()  # These leaves stand for a different cell of an array in each round.
        self._has_checks = False
        self._is_bounded = False

    def pin(self, term: Node, over_reals: bool) -> Term:
        """Returns the term's value in this round if it is known, and makes the template rely on that value.

        Without `over_reals`, a term that depends on reals stays open. A branch on a clock is cheaper to keep than to
        trace again for each way that it goes.
        """
        known = self._value(term)
        if known is None or (known[1] and not over_reals):
            return term
        self._guards.append(self._builder.eq(term, known[0]))
        return known[0]

    def is_known(self, term: Term) -> bool:
        return self._value(term) is not None

    def feed(self, arguments: Sequence[Term], outputs: list[Node], supply: Supply) -> None:
        """Has these new leaves replaced, in each round, by what `supply` gives for the known arguments."""
        self._feeds.append((arguments, supply))
        self._fed += outputs

    def look_up(self, store: Store[Value], array: Array, index: Node, count: int) -> list[Value] | None:
        """Reads `count` items from a known index on, in an array that the loop leaves alone, for any such index.

        Returns None if the array is not such a one, or its items are not alike.
        """
        known, starts = self._value(index), range(len(array.items) - count + 1)
        if known is None or array.length != len(array.items) or known[0] not in starts:
            return None
        if not 0 < count * len(starts) <= _LARGEST_TABLE:
            return None
        try:
            layouts = [Layout(array.items[start : start + count], store.clock) for start in starts]
        except TooLarge:
            return None
        first, rows = layouts[0], [layout.scalars for layout in layouts]
        nodes = [term for row in rows for term in row if isinstance(term, Node)]
        if any(each.shape != first.shape for each in layouts) or any(self._is_special(node) for node in nodes):
            return None
        builder = self._builder
        leaves = [_leaf_for_any_of(builder, column) for column in zip(*rows, strict=True)]
        if not nodes:
            self._lookups.append(_Lookup(Block.of(self._known_leaves, [index]), cast("list[list[Scalar]]", rows)))
            self._known_leaves += leaves
            self._learn(leaves, rows[int(known[0])])
        elif len(nodes) == len(rows) * len(leaves):
            self._guards += [builder.le(0, index), builder.lt(index, len(rows))]
            self.feed([index], leaves, lambda arguments: rows[int(arguments[0])])
            self.cells_read.update(leaves)
        else:
            return None  # What is a constant in some rounds must stay one there.
        return first.with_scalars(store, leaves)

    def _is_special(self, node: Node) -> bool:
        """Tells whether a node may differ between rounds, or has cases that a leaf in its place would lose."""
        return node.id >= self._start or node.cases is not None

    def _learn(self, leaves: Sequence[Node], constants: Sequence[Term]) -> None:
        for leaf, constant in zip(leaves, constants, strict=True):
            assert not isinstance(constant, Node)
            self._values[leaf] = constant, isinstance(constant, float)

    def _value(self, term: Term) -> tuple[Scalar, bool] | None:
        if type(term) is not Node:
            return term, False
        if term not in self._values:
            self._values[term] = self._computed(term) if term.id >= self._start and term.operands else None
        return self._values[term]

    def _computed(self, node: Node) -> tuple[Scalar, bool] | None:
        values, involves_reals = [], False
        for operand in node.operands:
            known = self._value(operand)
            if known is None:
                return None
            values.append(known[0])
            involves_reals |= known[1]
        return MEANING[node.op](*values), involves_reals or node.sort is Sort.REAL

    def _becomes_guard(self, probe: Probe[Term]) -> bool:
        """Makes a guard of a check whose outcome is known, and tells whether it did."""
        if probe.site.kind.is_observation:
            return False
        if self._value(probe.value) in ((True, False), (True, True)):
            self._guards.append(probe.value)
        elif self.is_known(probe.guard) and self.is_known(probe.value):
            self._guards.append(self._builder.implies(probe.guard, probe.value))
        else:
            self._has_checks = True
            self._is_bounded |= probe.site.kind.is_bound
            return False
        return True

    def template(self, carried: list[Term], lasting: list[int], timeline: Timeline, deadline: Deadline) -> Template:
        """Returns the template of the round that was recorded on `timeline` and that hands on `carried`.

        If unknowns decide which paths have jumped out of the loop, then `lasting` starts with the position of that
        flag among the carried terms, and goes on with those of the others that still matter on such paths.
        """
        timeline.drop_probes(self._becomes_guard)
        # What depends on no parameter is the same in every round, and stays outside the routine.
        varying: set[Term] = {*self.parameters, *self._known_leaves, *self._fed}
        body = []
        for node in cone([*carried, *timeline.used_terms()], since=self._start):
            if not varying.isdisjoint(node.operands):
                varying.add(node)
                if not self.is_known(node):
                    body.append(node)
        inside = set(body)
        outputs = [term for term in dict.fromkeys(carried) if isinstance(term, Node) and term in inside]
        routine, arguments = timeline.routine(body, outputs, deadline)
        routine = _with_bypass(routine, arguments, outputs, [(self.parameters[i], carried[i]) for i in lasting])

        needed = [*arguments, *carried]
        computed = [self._builder.all(self._guards)]
        computed += dict.fromkeys(term for term in needed if isinstance(term, Node) and self.is_known(term))
        feeds = []
        for terms, supply in self._feeds:
            feeds.append(_Feed(list(range(len(computed), len(computed) + len(terms))), supply))
            computed += terms
        fixed = [term for term in needed if not isinstance(term, Node) or term not in varying]
        table = [*self.parameters, *computed, *fixed, *self._fed, *outputs]
        position = {id(term): index for index, term in enumerate(table)}
        # A bound on rounds or calls applies only where unknowns decide, so a constant must not pass for one.
        unknown = [index for index, each in enumerate(self.parameters) if not self.is_known(each)]
        return Template(
            self._known,
            unknown if self._is_bounded else [],
            self._lookups,
            Block.of(self._known_leaves, computed),
            fixed,
            feeds,
            routine,
            [output.sort for output in outputs],
            [position[id(term)] for term in arguments],
            [position[id(term)] for term in carried],
            self._has_checks,
        )


def _with_bypass(
    routine: Routine, arguments: list[Node], outputs: list[Node], lasting: list[tuple[Node, Term]]
) -> Routine:
    """Marks the routine's block as one that may be skipped once the first of the lasting parameters is true.

    `lasting` pairs parameters with the terms that replace them. Only those are used again after a jump.
    """
    if len(routine.schedule) != 1 or not lasting:
        return routine
    (instance,) = routine.schedule
    position = {arguments[slot]: index for index, slot in enumerate(instance.operands)}
    sources: list[int | None] = [None] * len(instance.block.results)
    for parameter, after in lasting:
        if isinstance(after, Node) and after in outputs:
            result = routine.outputs[outputs.index(after)] - len(arguments)
            if parameter not in position or sources[result] is not None:
                return routine
            sources[result] = position[parameter]
    if lasting[0][0] not in position:
        return routine
    block = replace(instance.block, bypass=Bypass(position[lasting[0][0]], tuple(sources)))
    return replace(routine, schedule=[instance._replace(block=block)])


def _leaf_for_any_of(builder: Builder, terms: Sequence[Term]) -> Node:
    lows, highs = zip(*map(bounds_of, terms), strict=True)
    return builder.argument(sort_of(terms[0]), min(lows), max(highs))
