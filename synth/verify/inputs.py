"""Counts, lists and draws the values of inputs."""

import itertools
import math
from collections.abc import Iterator, Sequence
from random import Random

from ...ir.ops import Scalar, Sort
from ...ir.program import Unknown
from ...trusted.guarantee import searched_range


def count_inputs(inputs: Sequence[Unknown]) -> float:
    if any(each.sort is Sort.REAL for each in inputs) or len(inputs) > 64:
        return math.inf
    return math.prod(float(each.high - each.low + 1) for each in inputs)


def every_input(inputs: Sequence[Unknown]) -> Iterator[dict[str, Scalar]]:
    """Yields every combination of values of discrete inputs."""
    values = [list(map(each.type, range(int(each.low), int(each.high) + 1))) for each in inputs]
    names = [each.name for each in inputs]
    return (dict(zip(names, combination, strict=True)) for combination in itertools.product(*values))


def random_inputs(inputs: Sequence[Unknown], random: Random) -> Iterator[dict[str, Scalar]]:
    """Draws inputs in several styles in turn: anywhere, among the small values, and at corners of the box."""
    for style in itertools.cycle(("any", "small", "any", "corner", "any", "mixed")):
        yield {each.name: _draw(each, style, random) for each in inputs}


def uniform_inputs(inputs: Sequence[Unknown], random: Random) -> Iterator[dict[str, Scalar]]:
    """Draws inputs uniformly from the ranges that are searched."""
    ranges = list(map(searched_range, inputs))
    while True:
        yield {
            each.name: random.uniform(each.low, each.high)
            if each.sort is Sort.REAL
            else each.type(random.randint(int(each.low), int(each.high)))
            for each in ranges
        }


def middle_of(unknown: Unknown) -> Scalar:
    searched = searched_range(unknown)
    return unknown.type(searched.low / 2 + searched.high / 2)


def smallest_of(unknown: Unknown) -> Scalar:
    """Returns the value in the unknown's range that is nearest to zero."""
    return unknown.type(min(max(0, unknown.low), unknown.high))


def simple_inputs(inputs: Sequence[Unknown], random: Random) -> Iterator[dict[str, Scalar]]:
    """Draws discrete inputs that are all zero, or as near to it as they can be, except for a few small ones."""
    zero = {each.name: smallest_of(each) for each in inputs}
    for count in itertools.cycle((1, 1, 2, 3)):
        chosen = random.sample(inputs, min(count, len(inputs)))
        yield zero | {each.name: each.type(min(zero[each.name] + random.randint(1, 3), each.high)) for each in chosen}


def _draw(unknown: Unknown, style: str, random: Random) -> Scalar:
    low, high = unknown.low, unknown.high
    if style == "mixed":
        style = random.choice(("any", "small", "corner"))
    if unknown.sort is Sort.BOOL:
        return random.random() < 0.5
    if unknown.sort is Sort.INT:
        if style == "corner":
            return int(random.choice((low, high)))
        return random.randint(int(low), int(min(high, low + 3) if style == "small" else high))
    if math.isinf(high - low):  # Whole numbers are drawn, since SAT can reason about their arithmetic.
        step = random.randint(1, 9 if style == "small" else 99)
        if math.isfinite(low):
            return float(low + step)
        return float(high - step if math.isfinite(high) else random.choice((-step, step)))
    if style == "corner":
        return float(random.choice((low, high)))
    exact = random.uniform(low, high)
    short = round(exact, 2 - math.floor(math.log10(high - low))) if high > low else exact
    return short if low <= short <= high else exact
