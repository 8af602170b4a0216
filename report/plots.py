"""The charts of a report: signals against their limits, paths in the plane, branches, and the search."""

import re
from collections.abc import Iterator, Sequence

from ..synth.explain.facts import AssertionFact, describe_site
from ..synth.explain.traces import Envelope, Recording, varying_signals
from .charts import Chart, Curve, strip
from .wording import assignments

_MOST_SIGNALS = 24
_MOST_STRIPS = 18
_GOAL_SHARE = 0.06  # A limit on the last step alone is drawn over this share of the time axis.


def signal_charts(
    recordings: list[Recording], weakest: Recording, envelope: Envelope, failing: list[AssertionFact]
) -> Iterator[str]:
    """Draws each signal of every run over its envelope. Noise would be a blur, so only the weakest run's is drawn."""
    broken = {fact.site for fact in failing}
    for name in varying_signals(recordings)[:_MOST_SIGNALS]:
        chart = Chart(name, "step")
        if bounds := envelope.get(name):
            chart.band = [(time, low, high) for time, (low, high) in bounds.items()]
        limits = {
            (limit.site, *limit.values.items()): limit
            for each in recordings
            for limit in each.limits
            if limit.signal == name
        }
        for limit in limits.values():
            points: list[tuple[float, float]] = list(limit.values.items())
            if len(points) == 1:
                points.insert(0, (points[0][0] * (1 - _GOAL_SHARE), points[0][1]))
            chart.curves.append(Curve(points, "broken" if limit.site in broken else "limit", describe_site(limit.site)))
        chart.curves += [
            Curve(list(each.signals[name].items()), "signal" if each is weakest else "bundle", assignments(each.inputs))
            for each in sorted(recordings, key=lambda each: each is weakest)
            if name in each.signals and (each is weakest or name not in each.disturbances)
        ]
        yield chart.html()


def path_charts(recordings: list[Recording], failing: list[AssertionFact]) -> Iterator[str]:
    """Draws the path of variables that pair up by name, as `x` and `y`, `car.x` and `car.y`, or `posX` and `posY`."""
    varying = varying_signals(recordings)
    names = {name for each in recordings for name in each.signals}
    pairs = []
    for name in sorted(names, key=lambda name: (name not in varying or varying.index(name), name)):
        partner = re.sub(r"(?:(?<=\.)|^|(?<=_)|(?<=^p))x$", "y", re.sub("(?<=[a-z])X$", "Y", name))
        if partner != name and partner in names and (name in varying or partner in varying or "." in name):
            pairs.append((name, partner))
    pairs.sort(key=lambda pair: not set(pair) <= set(varying))
    if not any(name in varying for pair in pairs for name in pair):
        return
    chart = Chart(f"{pairs[0][1]} against {pairs[0][0]}", pairs[0][0], is_to_scale=True, height=240)
    for x, y in reversed(pairs):
        style = "other" if (x, y) != pairs[0] else "bundle" if len(recordings) > 1 else "signal"
        for each in recordings:
            xs, ys = each.signals[x], each.signals[y]
            path = {time: (xs[time], ys[time]) for time in xs if time in ys}
            points = list(path.values())
            chart.curves += [Curve(points, style, f"{x}, {y}"), Curve(points[:1], style, f"{x}, {y}: start")]
            is_worst = (x, y) == pairs[0] and failing and failing[0].inputs == each.inputs
            if is_worst and (time := each.time_of(failing[0].step)) in path:
                chart.curves.append(Curve([path[time]], "failure", f"{failing[0].text} fails"))
    yield chart.html()


def branch_strips(recording: Recording) -> Iterator[str]:
    changing = [
        (name, taken)
        for name, taken in recording.branches.items()
        if len(set(taken.values())) > 1 or len(taken) < len(recording.steps)
    ]
    for name, taken in changing[:_MOST_STRIPS]:
        yield strip(name, taken, len(recording.steps))


def progress_chart(history: Sequence[tuple[float, float]], seconds: float) -> str:
    points = [point for point in history if point[1] > 0]
    ends = [time for time, _ in points[1:]] + [history[-1][0] if history and not history[-1][1] else seconds]
    stairs = [(time, value) for (start, value), end in zip(points, ends, strict=False) for time in (start, end)]
    return Chart("best violation", "seconds", [Curve(stairs, "signal")], is_logarithmic=True).html()
