"""The variables of a simulation over time, with the limits that assertions set them and the branches taken."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...frontend.problem import Harness
from ...ir.deadline import Deadline
from ...ir.evaluate import reading, run
from ...ir.ops import Op, Scalar
from ...ir.program import Assignment, Block, Kind, Site
from ...ir.source import Span
from .facts import compared_nodes

Series = dict[int, float]  # by time


@dataclass(frozen=True)
class Limit:
    signal: str
    site: Site
    is_upper: bool
    values: Series


@dataclass
class Recording:
    """One run of one harness. Time counts the steps of all its loops, one after the other."""

    harness: str
    inputs: Assignment
    steps: list[int] = field(default_factory=list)  # by time: the round of the loop
    signals: defaultdict[str, Series] = field(default_factory=lambda: defaultdict(dict))
    branches: defaultdict[str, Series] = field(default_factory=lambda: defaultdict(dict))  # 1 if taken
    limits: list[Limit] = field(default_factory=list)

    def time_of(self, step: int | None) -> int | None:
        """Without a step, the end."""
        return len(self.steps) - 1 if step is None else self.steps.index(step) if step in self.steps else None


def record(harness: Harness, holes: Assignment, inputs: Assignment, deadline: Deadline) -> Recording:
    """The harness must have been unrolled with `observe`."""
    recording = Recording(harness.name, inputs)
    comparisons: defaultdict[tuple[Site, str, int], dict[int, tuple[float, float, bool]]] = defaultdict(dict)
    conditions: defaultdict[tuple[Span, tuple[Span, ...], str], Series] = defaultdict(dict)

    def time_of(step: int | None) -> int:
        if step is not None and recording.steps[-1:] != [step]:
            recording.steps.append(step)
        return len(recording.steps) - 1

    for instance, nodes in run(harness.program, {**holes, **inputs}):
        deadline.check()
        times: dict[int | None, int] = {}
        for probe in (reading(each, instance, nodes) for each in instance.block.observations):
            if probe.guard and probe.step is not None:
                time = times[probe.step] = time_of(probe.step)
                if probe.site.kind is Kind.SIGNAL:
                    recording.signals[probe.site.text][time] = _as_float(probe.value)
                elif probe.site.kind is Kind.BRANCH and not probe.counters:
                    conditions[probe.site.span, probe.site.calls, probe.counters][time] = float(probe.value)
        for check in instance.block.checks:
            if nodes[check.guard] and check.site.kind is Kind.ASSERTION and check.site.comparison[:1] in ("<", ">"):
                time = times.get(reading(check, instance, nodes).step, len(recording.steps) - 1)
                sides = compared_nodes(instance.block, check)
                for index, limit in enumerate(_limits(instance.block, nodes, sides, check.site.comparison[0] == "<")):
                    comparisons[check.site, check.counters, index][time] = limit

    # What is compared is a variable if it has that variable's value at every step.
    for (site, _, _), seen in comparisons.items():
        for name, signal in recording.signals.items():
            if (name in site.span.text or len(set(signal.values())) > 1) and all(
                signal.get(time) == value for time, (value, _, _) in seen.items()
            ):
                is_upper = next(iter(seen.values()))[2]
                recording.limits.append(
                    Limit(name, site, is_upper, {time: limit for time, (_, limit, _) in seen.items()})
                )
    for (span, calls, _), series in conditions.items():
        place = f"line {span.line}" + (f", from line {calls[-1].line}" if calls else "")
        recording.branches[f"{span.text[:60]} ({place})"].update(series)
    return recording


def _as_float(value: Scalar) -> float:
    return float(value) if abs(value) < 1e308 else float("nan")


def _limits(
    block: Block, nodes: list[Scalar], sides: tuple[int, ...], is_less: bool
) -> Iterator[tuple[float, float, bool]]:
    """Each reading of a comparison as (a value, its limit, whether that is an upper one)."""
    for (subject, other), is_upper in zip((sides, sides[::-1]), (is_less, not is_less), strict=True) if sides else ():
        node, limit = block.nodes[subject], _as_float(nodes[other])
        yield _as_float(nodes[subject]), limit, is_upper
        if node.op is Op.ABS and is_upper:  # `abs(x - centre) < radius`
            inner = block.nodes[node.operands[0]]
            value, centre = inner.operands if inner.op is Op.SUB else (node.operands[0], None)
            for sign in (1, -1):
                yield float(nodes[value]), (0.0 if centre is None else nodes[centre]) + sign * limit, sign > 0


def varying_signals(recordings: list[Recording]) -> list[str]:
    """The names of those that are worth drawing: the asserted ones first."""
    values: defaultdict[str, set[float]] = defaultdict(set)
    for recording in recordings:
        for name, series in recording.signals.items():
            values[name].update(series.values())
    limited = {limit.signal for recording in recordings for limit in recording.limits}
    return sorted(
        (name for name in values if len(values[name]) > 1 or name in limited), key=lambda name: name not in limited
    )
