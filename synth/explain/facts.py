"""Measures how each assertion and each hole fares, for given values of the holes."""

import math
from collections.abc import Sequence
from dataclasses import field, replace
from itertools import islice

from ...ir.deadline import Deadline
from ...ir.evaluate import reading, run
from ...ir.margins import DISCRETE, TINY, as_margin, with_margins
from ...ir.ops import Op, Scalar, Sort
from ...ir.program import Assignment, Block, Kind, Probe, Program, Site, Unknown
from ...ir.records import dataclass
from ..core.scales import margin_units

_NEAR_THE_EDGE = 0.005  # A value within this share of an end of its range is pressed against it.
# A passing run of more nodes is measured on the kernel. The first limit is for a kernel that has yet to be compiled.
_LONGEST_EXACT_RUN, _LONGEST_BESIDE_A_KERNEL = 400_000, 5_000
_MOST_FACTS = 500  # Recursion may reach one assertion along many thousands of chains of calls.
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


@dataclass(frozen=True)
class AssertionFact:
    """An assertion, written or implicit, at the worst of all the times that it was reached."""

    site: Site
    holds: bool
    margin: float | None  # This is in the author's units, and negative if it fails. A discrete fact has none.
    scaled_margin: float | None
    step: int | None
    counters: str
    values: str  # These are the two sides of a comparison that fails, as in `3.1 <= 3.3`.
    failures: int
    inputs: Assignment
    state: dict[str, Scalar] = field(default_factory=dict)  # These are the simulation's variables at that step.
    # These assertions failed when this one was met instead. It is None if this one never was met.
    conflicts: tuple[Site, ...] | None = None

    @property
    def text(self) -> str:
        return describe_site(self.site)


def describe_site(site: Site) -> str:
    text = site.chain[0].text
    return text if site.kind is Kind.ASSERTION else f"{site.kind.value}: {text[:60]}"


@dataclass(frozen=True)
class HoleFact:
    hole: Unknown
    value: Scalar
    is_printed: bool = True  # A hole is not printed if it lies in a choice that was not taken.
    matters: bool = True

    @property
    def is_at_edge(self) -> bool:
        hole = self.hole
        slack = _NEAR_THE_EDGE * (hole.high - hole.low)
        return hole.sort is Sort.REAL and slack > 0 and not hole.low + slack < self.value < hole.high - slack


def assertion_facts(
    cases: Sequence[tuple[Program, Sequence[Assignment]]], holes: Assignment, has_kernels: bool, deadline: Deadline
) -> list[AssertionFact]:
    """Runs each program on each of its inputs. The facts of the failing assertions come first, worst first."""
    worst: dict[Site, AssertionFact] = {}
    longest = _LONGEST_BESIDE_A_KERNEL if has_kernels else _LONGEST_EXACT_RUN
    for program, scenarios in cases:
        units = margin_units(program)
        on_margins = None if program.is_discrete else with_margins(program, deadline)
        for inputs in scenarios:
            is_long = on_margins and program.size > longest and len(program.schedule) > len(program.blocks)
            facts = _facts_of_a_long_run(program, holes, inputs, deadline) if is_long else None
            for fact in facts or _facts_of(program, on_margins, holes, inputs, deadline):
                scaled = None if fact.margin is None else fact.margin / units.get(fact.site, 1.0)
                fact, other = replace(fact, scaled_margin=scaled), worst.get(fact.site)
                worst[fact.site] = min(other, fact, key=_badness) if other else fact
    return sorted(worst.values(), key=_badness)[:_MOST_FACTS]


def _badness(fact: AssertionFact) -> tuple[bool, float]:
    if fact.scaled_margin is None:
        return fact.holds, math.inf if fact.holds else -math.inf
    return fact.holds, fact.scaled_margin


def _facts_of(
    program: Program, on_margins: Program | None, holes: Assignment, inputs: Assignment, deadline: Deadline
) -> list[AssertionFact]:
    values = {**holes, **inputs}
    least: dict[Site, tuple[float, int, Probe[Scalar]]] = {}
    failures: dict[Site, int] = {}
    as_margins = {name: as_margin(value) if isinstance(value, bool) else value for name, value in values.items()}
    for number, (instance, nodes) in enumerate(run(on_margins, as_margins) if on_margins else run(program, values)):
        deadline.check()
        for check in instance.block.checks:
            site = check.site
            margin = nodes[check.value] if on_margins else as_margin(not nodes[check.guard] or nodes[check.value])
            if not margin > 0:
                margin = -math.inf if math.isnan(margin) else margin
                failures[site] = failures.get(site, 0) + 1
            if site.kind is not Kind.COST and (site not in least or margin < least[site][0]):
                least[site] = margin, number, reading(check, instance, nodes)
    compared = _compared_values(program, values, {site: least[site][1:] for site in failures if site in least})
    facts = []
    for site, (margin, _, probe) in least.items():
        when, how = (probe.step, probe.counters), (compared.get(site, ""), failures.get(site, 0))
        facts.append(AssertionFact(site, margin > 0, _in_own_units(margin), None, *when, *how, inputs))
    return facts


def _facts_of_a_long_run(
    program: Program, holes: Assignment, inputs: Assignment, deadline: Deadline
) -> list[AssertionFact] | None:
    """Takes the margins from the kernel. Returns None if a check fails, as only an exact run may say that."""
    import numpy as np

    from ...backends.native.kernel import exact_kernel

    kernel, values = exact_kernel(program, deadline), {**holes, **inputs}
    point = np.array([[values[each.name] for each in program.unknowns]], float)
    margins = kernel.run(point, rows=np.arange(kernel.check_count))[1][:, 0]
    if not (margins > 0).all():
        return None
    schedule = with_margins(program, deadline).schedule
    ends = np.cumsum([len(each.block.checks) for each in schedule])
    facts = []
    for number, site in enumerate(kernel.sites):
        own = np.flatnonzero(kernel.site_of_check == number)
        row = int(own[margins[own].argmin()])
        place = int(np.searchsorted(ends, row, side="right"))
        check = schedule[place].block.checks[row - ends[place]]
        step = schedule[place].step if check.step is None else check.step
        facts.append(
            AssertionFact(site, True, _in_own_units(float(margins[row])), None, step, check.counters, "", 0, inputs)
        )
    return facts


def _in_own_units(margin: float) -> float | None:
    if abs(margin) >= DISCRETE / 4:
        return None
    return 0.0 if abs(margin) <= TINY else margin


def _compared_values(
    program: Program, values: Assignment, wanted: dict[Site, tuple[int, Probe[Scalar]]]
) -> dict[Site, str]:
    found = {}
    numbers = {number for number, _ in wanted.values()}
    for number, (instance, nodes) in enumerate(islice(run(program, values), max(numbers, default=-1) + 1)):
        if number not in numbers:
            continue
        for check in instance.block.checks:
            now, site = reading(check, instance, nodes), check.site
            if site in wanted and wanted[site][0] == number and now[3:] == wanted[site][1][3:]:
                sides = compared_nodes(instance.block, check)
                if sides and site.comparison in _OPPOSITES:
                    found[site] = f" {_OPPOSITES[site.comparison]} ".join(_told_apart(nodes[sides[0]], nodes[sides[1]]))
    return found


def _told_apart(a: Scalar, b: Scalar) -> list[str]:
    short = [f"{each:.6g}" if isinstance(each, float) else str(each) for each in (a, b)]
    return short if short[0] != short[1] else [repr(a), repr(b)]


def compared_nodes(block: Block, check: Probe[int]) -> tuple[int, ...]:
    """Returns the two sides of an asserted comparison in the author's order, or nothing if it is no comparison."""
    node = block.nodes[check.value]
    node = block.nodes[node.operands[0]] if node.op is Op.NOT else node
    if node.op not in (Op.LT, Op.EQ):
        return ()
    starts_with_constant = block.nodes[node.operands[0]].op is Op.CONST
    is_swapped = check.site.comparison in (">", "<=") or (node.op is Op.EQ and starts_with_constant)
    return node.operands[::-1] if is_swapped else node.operands
