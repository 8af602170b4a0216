"""Line charts and strips as inline SVG. All text is escaped here."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import field
from html import escape

from ..ir.records import dataclass

Point = tuple[float, float]

WIDTH = 440
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 14, 10, 34
_MOST_POINTS = 900
_LARGEST = 1e300


@dataclass
class Curve:
    points: Sequence[Point]
    style: str  # This is a CSS class.
    label: str = ""


@dataclass
class Chart:
    title: str
    x_label: str
    curves: list[Curve] = field(default_factory=list)
    band: Sequence[tuple[float, float, float]] = ()  # Each x has a low and a high here, shaded behind the curves.
    is_logarithmic: bool = False
    is_to_scale: bool = False
    height: int = 210

    def html(self) -> str:
        curves = [(curve, self._drawn(curve.points)) for curve in self.curves]
        lows, highs = (self._drawn([(each[0], each[side]) for each in self.band]) for side in (1, 2))
        outline = lows + highs[::-1] if len(lows) and max(high - low for _, low, high in self.band) < _LARGEST else []
        points = [point for _, drawn in curves for point in drawn] + outline
        if not points:
            return ""
        x = _Axis.around([point[0] for point in points], _LEFT, WIDTH - _RIGHT, padding=0.03 * self.is_to_scale)
        y = _Axis.around([point[1] for point in points], self.height - _BOTTOM, _TOP, padding=0.07)
        if self.is_to_scale and 1 / 4 < x.scale / y.scale < 4:  # A flatter path would be a mere line.
            scale = min(x.scale, y.scale)
            x, y = x.at_scale(scale), y.at_scale(scale)
        parts = list(self._grid(x, y))
        if outline:
            path = " ".join(f"{x(a):.1f},{y(b):.1f}" for a, b in outline)
            parts.append(f'<polygon class="envelope" points="{path}"><title>proved bounds</title></polygon>')
        for curve, drawn in curves:
            tip = f"<title>{escape(curve.label)}</title>" if curve.label else ""
            if len(drawn) == 1:
                ((a, b),) = drawn
                parts.append(f'<circle class="{curve.style}" cx="{x(a):.1f}" cy="{y(b):.1f}" r="3.5">{tip}</circle>')
            elif drawn:
                path = " ".join(f"{x(a):.1f},{y(b):.1f}" for a, b in drawn)
                parts.append(f'<polyline class="{curve.style}" points="{path}">{tip}</polyline>')
        return _figure(self.title, self.height, parts)

    def _drawn(self, points: Sequence[Point]) -> list[Point]:
        if self.is_logarithmic:
            points = [(a, math.log10(b)) for a, b in points if b > 0]
        return _thinned([(a, b) for a, b in points if abs(a) < _LARGEST and abs(b) < _LARGEST])

    def _grid(self, x: "_Axis", y: "_Axis") -> Iterator[str]:
        for tick in y.ticks(4):
            text = f"{10 ** min(tick, 300):.2g}" if self.is_logarithmic else f"{tick:.6g}"
            yield f'<line class="grid" x1="{x.start}" x2="{x.end}" y1="{y(tick):.1f}" y2="{y(tick):.1f}"/>'
            yield f'<text x="{x.start - 6}" y="{y(tick) + 4:.1f}" text-anchor="end">{text}</text>'
        yield from _x_labels(x, y.start, self.x_label)


def strip(title: str, taken: dict[int, float], steps: int) -> str:
    """Draws a strip over time: dark where the condition held, light where it did not, and empty if unreached."""
    x = _Axis(0, steps, _LEFT, WIDTH - _RIGHT)
    cell = max(1, steps // _MOST_POINTS)
    runs: list[list[float]] = []
    for time in range(0, steps, cell):
        state = max((taken[t] for t in range(time, time + cell) if t in taken), default=-1)
        if runs and runs[-1][2] == state:
            runs[-1][1] = time + cell
        else:
            runs.append([time, time + cell, state])
    parts = [
        f'<rect class="{"taken" if state else "skipped"}" x="{x(start):.1f}" '
        f'y="2" width="{max(x(end) - x(start), 1):.1f}" height="16"/>'
        for start, end, state in runs
        if state >= 0
    ]
    return _figure(title, 38, [*parts, *_x_labels(x, 18, "")])


def _x_labels(x: "_Axis", level: float, label: str) -> Iterator[str]:
    yield f'<line class="axis" x1="{x.start}" x2="{x.end}" y1="{level}" y2="{level}"/>'
    for tick in x.ticks(6):
        yield f'<text x="{x(tick):.1f}" y="{level + 15}" text-anchor="middle">{tick:.6g}</text>'
    yield f'<text x="{x.end}" y="{level + 30}" text-anchor="end">{escape(label)}</text>'


def _figure(title: str, height: int, parts: list[str]) -> str:
    svg = f'<svg viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'
    return f"<figure><figcaption>{escape(title)}</figcaption>{svg}</figure>"


def _thinned(points: list[Point]) -> list[Point]:
    """Keeps the extremes of each stretch, so that no peak is lost."""
    size = 2 * len(points) // _MOST_POINTS
    if size < 3:
        return points
    stretches = [points[start : start + size] for start in range(0, len(points), size)]
    extremes = [{min(each, key=lambda p: p[1]), max(each, key=lambda p: p[1])} for each in stretches]
    return [point for each, kept in zip(stretches, extremes, strict=True) for point in sorted(kept, key=each.index)]


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float  # This and the end are in pixels.
    end: float

    @staticmethod
    def around(values: list[float], start: float, end: float, padding: float) -> "_Axis":
        low, high = min(values), max(values)
        room = (high - low) * padding if high - low > 1e-9 * abs(high) + 1e-200 else abs(high) + (abs(high) < 1e-200)
        return _Axis(low - room, high + room, start, end)

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    @property
    def scale(self) -> float:
        return abs(self.end - self.start) / (self.high - self.low)

    def at_scale(self, scale: float) -> "_Axis":
        middle, half = (self.low + self.high) / 2, abs(self.end - self.start) / scale / 2
        return _Axis(middle - half, middle + half, self.start, self.end)

    def ticks(self, about: int) -> list[float]:
        rough = (self.high - self.low) / about
        unit = 10.0 ** math.floor(math.log10(rough))
        step = min((unit * each for each in (1, 2, 5, 10)), key=lambda each: abs(math.log(each / rough)))
        return [count * step for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
