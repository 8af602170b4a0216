"""Turns bodies into the instructions that the machine runs, and gives each value a register. This is trusted code."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import field
from enum import IntEnum
from functools import cache
from itertools import islice
from typing import NamedTuple

from ...backends.native.bounds.records import Action
from ...ir.deadline import Deadline
from ...ir.graph import Node, Term, cone, conjuncts, sort_of
from ...ir.ops import Op, Scalar, Sort
from ...ir.program import Probe, Site, Unknown
from ...ir.records import dataclass
from . import rules
from .bodies import Body, Inequality, facts, follows, inequalities
from .branching import KINKED

# A check tries to combine at most this many inequalities. More of them close a few more boxes, and slow each one.
_MOST_INEQUALITIES = 48

_RULE_NUMBERS = {rule: number for number, rule in enumerate(rules.NUMBERED_RULES)}
_ACTIONS = {
    **dict.fromkeys((Op.NOT, Op.AND, Op.OR, Op.XOR), Action.LOGIC),
    Op.LT: Action.LESS,
    Op.EQ: Action.EQUAL,
    Op.MAX: Action.MAXIMUM,
    Op.MIN: Action.MINIMUM,
    Op.ABS: Action.ABSOLUTE,
    Op.FLOOR: Action.FLOOR,
    Op.TO_INT: Action.TRUNCATE,
}


class Bank(IntEnum):
    """The registers lie in this order. A register's code is its number in its bank, times `BANKS`, plus its bank."""

    STATE = 0
    TEMPORARY = 1
    INPUT = 2
    SPARE = 3
    FIXED = 4  # Constants, ranges and truths have no noise.


BANKS = len(Bank)
SPARES = 4


def register(bank: Bank, number: int) -> int:
    return number * BANKS + bank


_PADDING = [register(Bank.SPARE, number) for number in range(SPARES)]


class Row(NamedTuple):
    """An instruction, with the codes of its registers. The fields are those of `records.Instruction`."""

    action: int
    rule: int
    target: int
    first: int
    second: int
    third: int
    fourth: int
    last_use: int = 0
    is_integer: int = 0
    is_shared: int = 0
    inequalities: int = 0
    inequality_count: int = 0


class Run(NamedTuple):
    """A stage, with the codes of its registers. The other fields are those of `records.Stage`."""

    code: range
    operands: Sequence[int]
    results: Sequence[int]
    alive: int
    observations: int = 0
    assumes: bool = False
    emits: bool = False


class _Selector(NamedTuple):
    condition: Node


class _Step(NamedTuple):
    """An instruction before it has registers."""

    action: Action
    rule: int
    target: Node | _Selector | None
    operands: Sequence[Term | _Selector]
    inequalities: Sequence[tuple[Inequality, Site]] = ()
    site: Site | None = None


@dataclass(eq=False)
class Tape:
    """The code of some bodies, and a schedule that runs each of them a number of times in a row.

    The `inputs` are the unknowns whose ranges differ from box to box. The `noise` has its whole range in each box.
    """

    inputs: Sequence[Unknown]
    noise: Sequence[Unknown]
    deadline: Deadline
    schedule: list[tuple[Run, int]] = field(default_factory=list)
    rows: list[Row] = field(default_factory=lambda: [Row(*[0] * 7)] * (KINKED + 1))  # These first ones never run.
    inequalities: list[tuple[int, int, float, Site]] = field(default_factory=list)
    sites: dict[int, Site] = field(default_factory=dict)  # The keys are the numbers of the instructions that check.
    ranges: list[tuple[float, float]] = field(default_factory=list)  # The fixed registers start with these.
    observations: list[tuple[Site, int | None]] = field(default_factory=list)  # Each has its place and its step.
    state_count: int = 0
    temporary_count: int = 0
    _constants: dict[Scalar, int] = field(default_factory=dict)

    def constant(self, value: Scalar) -> int:
        """Returns the register that holds a constant."""
        limit = rules.LARGEST_EXACT_INTEGER
        if isinstance(value, int) and abs(value) >= limit:
            return self.interval(limit - 1, math.inf) if value > 0 else self.interval(-math.inf, 1 - limit)
        if value not in self._constants:
            self._constants[value] = self.interval(value, value)
        return self._constants[value]

    def interval(self, low: float, high: float) -> int:
        """Returns a new register that holds a range. Each time that it is loaded, it may have another value."""
        self.ranges.append((low, high))
        return register(Bank.FIXED, len(self.ranges) - 1)

    def record(self, body: Body, exclusions: Sequence[tuple[Inequality, Site]] = ()) -> range:
        """Appends the code of a body. The run ends without failing where the `exclusions` cannot all hold."""
        steps = _steps(body, exclusions, self.deadline)
        start = len(self.rows)
        last_use: dict[Hashable, int] = {}
        uses: Counter[Hashable] = Counter(each for each in body.results if isinstance(each, Node))
        for number, step in enumerate(steps, start):
            last_use[step.target] = number
            for each in _reads(step):
                last_use[each] = number
            if step.action is not Action.CHECK_FINITE:
                uses.update(_reads(step))
        places: dict[Hashable, int] = {}
        free: list[int] = []
        taken = 0

        def place_of(term: Term | _Selector) -> int:
            return places[term] if isinstance(term, Node | _Selector) else self.constant(term)

        for number, step in enumerate(steps, start):
            self.deadline.check()
            action, rule, target, operands, own_inequalities, site = step
            is_truth = isinstance(target, Node) and target.sort is Sort.BOOL
            if is_truth:
                places[target] = self.interval(0.0, 1.0)
            elif target is not None:
                places[target] = free.pop() if free else register(Bank.TEMPORARY, (taken := taken + 1) - 1)
            first, second, third, fourth = [*map(place_of, operands), *_PADDING][:4]
            self.rows.append(
                Row(
                    *(action, rule, places.get(target, fourth), first, second, third, fourth),
                    last_use=last_use[target],
                    is_integer=_is_about_integers(step),
                    is_shared=not is_truth and uses[target] > 1,
                    inequalities=len(self.inequalities),
                    inequality_count=len(own_inequalities),
                )
            )
            self.inequalities += [(place_of(a), place_of(b), sign, at) for (a, b, sign), at in own_inequalities]
            if site:
                self.sites[number] = site
            for value in dict.fromkeys([*_reads(step), target]):
                if value is not None and last_use[value] == number and places[value] % BANKS == Bank.TEMPORARY:
                    free.append(places[value])
        self.temporary_count = max(self.temporary_count, taken)
        return range(start, len(self.rows))


def _reads(step: _Step) -> list[Node | _Selector]:
    sides = [side for (lesser, greater, _), _ in step.inequalities for side in (lesser, greater)]
    return [each for each in (*step.operands, *sides) if isinstance(each, Node | _Selector)]


def _is_about_integers(step: _Step) -> bool:
    subject = step.operands[0] if step.action in (Action.LESS, Action.EQUAL) else step.target
    return subject is not None and not isinstance(subject, _Selector) and sort_of(subject) is Sort.INT


def _steps(body: Body, exclusions: Sequence[tuple[Inequality, Site]], deadline: Deadline) -> list[_Step]:
    """Loads all arguments first, so that a result may take an argument's register. A check runs as soon as it can."""
    checks = _checks(body.checks, deadline)
    endings = [_Step(_by_sort(x, Action.STORE_TRUTH, Action.STORE), n, None, [x]) for n, x in enumerate(body.results)]
    endings += [_Step(Action.OBSERVE, n, None, [each.guard, each.value]) for n, each in enumerate(body.observations)]
    if exclusions:
        endings.append(_Step(Action.EXCLUDE, 0, None, [], exclusions))
    needed = cone(each for step in (*checks, *endings) for each in _reads(step) if isinstance(each, Node))
    checks_after: defaultdict[int, list[_Step]] = defaultdict(list)
    for check in checks:
        computed = [each.id for each in _reads(check) if isinstance(each, Node) and each.operands]
        checks_after[max(computed, default=-1)].append(check)
    steps = [_Step(_by_sort(x, Action.LOAD_TRUTH, Action.LOAD), n, x, []) for n, x in enumerate(body.arguments)]
    steps += checks_after[-1]
    selected: set[Term] = set()
    for node in needed:
        if node.operands:
            steps += _computation(node, selected)
            steps += checks_after.get(node.id, ())
    return steps + endings


def _by_sort(term: Term, for_truth: Action, for_number: Action) -> Action:
    return for_truth if sort_of(term) is Sort.BOOL else for_number


def _computation(node: Node, selected: set[Term]) -> list[_Step]:
    """All joins by one condition share a selector, so that they agree on which way the condition went."""
    rule = _RULE_NUMBERS[rules.RULES[node.op]]
    if node.op is not Op.ITE:
        return [_Step(_ACTIONS.get(node.op, Action.COMPUTE), rule, node, node.operands)]
    if node.sort is Sort.BOOL:
        return [_Step(Action.LOGIC, _RULE_NUMBERS[rules.choose_truth], node, node.operands)]
    condition, *arms = node.operands
    assert isinstance(condition, Node)
    selector = _Selector(condition)
    join = _Step(Action.CHOOSE, rule, node, [selector, *arms])
    if condition in selected:
        return [join]
    selected.add(condition)
    if condition.op is Op.LT:
        operands = [condition, *condition.operands]
        return [_Step(Action.COMPUTE, _RULE_NUMBERS[rules.select_by_order], selector, operands), join]
    return [_Step(Action.COMPUTE, _RULE_NUMBERS[rules.select], selector, [condition]), join]


def _checks(checks: Sequence[Probe[Term]], deadline: Deadline) -> list[_Step]:
    """Each conjunct of a check is checked alone, with the inequalities that would all hold if it failed."""
    facts_of = cache(facts)
    steps = []
    for site, guard, value, _, _ in checks:
        deadline.check()
        if isinstance(value, Node) and value.op is Op.FINITE:
            steps.append(_Step(Action.CHECK_FINITE, 0, None, [guard, value.operands[0]], site=site))
            continue
        for part in conjuncts(value):
            if not follows(part, facts_of(guard)):
                known = list(islice(inequalities(facts(part, False) + facts_of(guard)), _MOST_INEQUALITIES))
                combined = [(each, site) for each in known] if len(known) > 1 else []
                steps.append(_Step(Action.CHECK, 0, None, [guard, part], combined, site))
    return steps
