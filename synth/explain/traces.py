"""The variables of a simulation over time, with the limits that assertions set them and the branches taken."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import field
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from ...frontend.problem import Harness
from ...ir.deadline import Deadline
from ...ir.evaluate import reading, run
from ...ir.ops import Op, Scalar
from ...ir.program import Assignment, Block, Kind, Site
from ...ir.records import dataclass
from ...ir.source import Span
from .facts import compared_nodes

Series = dict[int, float]  # This gives a value for each time.
Envelope = dict[str, dict[int, tuple[float, float]]]  # This gives the proved bounds of each signal at each time.


@dataclass(frozen=True)
class Limit:
    signal: str
    site: Site
    values: Series


class _Reading(NamedTuple):
    value: float
    limit: float


@dataclass
class Recording:
    """One run of one harness. Time counts the steps of all its loops, one after the other."""

    harness: str
    inputs: Assignment
    steps: list[int] = field(default_factory=list)  # This gives the round of the loop at each time.
    signals: defaultdict[str, Series] = field(default_factory=lambda: defaultdict(dict))
    branches: defaultdict[str, Series] = field(default_factory=lambda: defaultdict(dict))  # A 1 means taken.
    limits: list[Limit] = field(default_factory=list)
    disturbances: set[str] = field(default_factory=set)  # These signals are inputs.

    def time_of(self, step: int | None) -> int | None:
        """Returns the first time at which a loop is in this round, or the last time if there is no round."""
        return len(self.steps) - 1 if step is None else self.steps.index(step) if step in self.steps else None


def record(harness: Harness, holes: Assignment, inputs: Assignment, deadline: Deadline) -> Recording:
    """Runs a harness that was unrolled with `observe`, and notes its signals, branches and limits."""
    recording = Recording(harness.name, inputs)
    comparisons: defaultdict[tuple[Site, str, int], dict[int, _Reading]] = defaultdict(dict)
    conditions: defaultdict[tuple[Span, tuple[Span, ...]], Series] = defaultdict(dict)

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
                elif probe.site.kind is Kind.DRAW:
                    name = " ".join(filter(None, [_named(probe.site.span, probe.site.calls), probe.counters]))
                    recording.signals[name][time] = float(probe.value)
                    recording.disturbances.add(name)
                elif probe.site.kind is Kind.BRANCH and not probe.counters:
                    conditions[probe.site.span, probe.site.calls][time] = float(probe.value)
        for check in instance.block.checks:
            if nodes[check.guard] and check.site.kind is Kind.ASSERTION and check.site.comparison[:1] in ("<", ">"):
                time = times.get(reading(check, instance, nodes).step, len(recording.steps) - 1)
                sides = compared_nodes(instance.block, check)
                sides = sides if check.site.comparison[0] == "<" else sides[::-1]
                for index, each in enumerate(_readings(instance.block, nodes, sides)):
                    comparisons[check.site, check.counters, index][time] = each

    for (site, _, _), readings in comparisons.items():
        recording.limits += _limits_on_signals(site, readings, recording)
    for (span, calls), series in conditions.items():
        recording.branches[_named(span, calls)].update(series)
    _add_long_inputs(recording)
    return recording


def by_signal_and_time(bands: Iterable[tuple[Site, int | None, float, float]]) -> Envelope:
    """Sorts the prover's bounds, which come in the order of the run, and counts their time as `record` does."""
    envelope: Envelope = {}
    for time, (_, group) in enumerate(groupby((each for each in bands if each[1] is not None), itemgetter(1))):
        for site, _, low, high in group:
            envelope.setdefault(site.text, {})[time] = low, high
    return envelope


def _named(span: Span, calls: tuple[Span, ...]) -> str:
    return f"{span.text[:60]} (line {span.line}" + (f", from line {calls[-1].line})" if calls else ")")


def _add_long_inputs(recording: Recording) -> None:
    """Takes an input array with one element for each round of the last loop, such as a disturbance, as a signal."""
    arrays: defaultdict[str, list[float]] = defaultdict(list)
    for name, value in recording.inputs.items():
        if name.endswith("]"):
            arrays[name.partition("[")[0]].append(_as_float(value))
    rounds = recording.steps[-1] + 1 if recording.steps else 0
    for name, values in arrays.items():
        if (
            len(values) == rounds <= len(recording.steps)
            and name.isidentifier()
            and f"{name}[0]" not in recording.signals
        ):
            recording.signals[name] = dict(enumerate(values, len(recording.steps) - rounds))
            recording.disturbances.add(name)


def _as_float(value: Scalar) -> float:
    return float(value) if abs(value) < 1e308 else float("nan")


def _readings(block: Block, nodes: list[Scalar], sides: tuple[int, ...]) -> Iterator[_Reading]:
    """Yields each way to read `lesser < greater` as a value and its limit."""
    if not sides:
        return
    lesser, greater = (_as_float(nodes[side]) for side in sides)
    yield from (_Reading(lesser, greater), _Reading(greater, lesser))
    if block.nodes[sides[0]].op is not Op.ABS:
        return
    # In `abs(a - b) < radius`, the variable may be the difference or its negation, or either side with the other as
    # the centre of its band.
    (inner,) = block.nodes[sides[0]].operands
    bands = [(nodes[inner], 0.0), (-nodes[inner], 0.0)]
    if block.nodes[inner].op is Op.SUB:
        a, b = (nodes[each] for each in block.nodes[inner].operands)
        bands += [(a, b), (b, a)]
    for value, centre in bands:
        yield from (_Reading(value, centre + greater), _Reading(value, centre - greater))


def _limits_on_signals(site: Site, readings: dict[int, _Reading], recording: Recording) -> Iterator[Limit]:
    """Takes what is compared to be a variable if it has that variable's value at every step."""
    for name, signal in recording.signals.items():
        is_telling = name in site.span.text or len(set(signal.values())) > 1
        if is_telling and all(signal.get(time) == each.value for time, each in readings.items()):
            yield Limit(name, site, {time: each.limit for time, each in readings.items()})


def varying_signals(recordings: list[Recording]) -> list[str]:
    """Returns the names of the signals that are worth drawing, with the asserted ones first and the inputs last."""
    values: defaultdict[str, set[float]] = defaultdict(set)
    for recording in recordings:
        for name, series in recording.signals.items():
            values[name].update(series.values())
    limited = {limit.signal for recording in recordings for limit in recording.limits}
    disturbances = {name for recording in recordings for name in recording.disturbances}
    is_one_step = all(len(each.steps) == 1 for each in recordings)  # A run that fails at once has nothing that varies.
    names = [name for name in values if len(values[name]) > 1 or name in limited or is_one_step]
    return sorted(names, key=lambda name: (name not in limited, name in disturbances))
