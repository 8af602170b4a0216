"""The inputs of a harness that its assumptions admit."""

import itertools
import math
from collections.abc import Iterator, Sequence
from random import Random

from ...frontend.problem import Harness
from ...ir.builder import Builder
from ...ir.deadline import Deadline
from ...ir.flatten import declare_unknowns, flatten
from ...ir.graph import Term, conjuncts
from ...ir.ops import Scalar, Sort
from ...ir.program import Kind, Probe, Program, Unknown, single_block


def count_inputs(inputs: Sequence[Unknown]) -> float:
    if any(each.sort is Sort.REAL for each in inputs) or len(inputs) > 64:
        return math.inf
    return math.prod(float(each.high - each.low + 1) for each in inputs)


def every_input(inputs: Sequence[Unknown]) -> Iterator[dict[str, Scalar]]:
    """They must be discrete."""
    values = [list(map(each.type, range(int(each.low), int(each.high) + 1))) for each in inputs]
    names = [each.name for each in inputs]
    return (dict(zip(names, combination, strict=True)) for combination in itertools.product(*values))


def random_inputs(inputs: Sequence[Unknown], random: Random) -> Iterator[dict[str, Scalar]]:
    """In turn: anywhere, among the small values, and near the corners of the box."""
    for style in itertools.cycle(("any", "small", "any", "corner", "any", "mixed")):
        yield {each.name: _draw(each, style, random) for each in inputs}


def simple_inputs(inputs: Sequence[Unknown], random: Random) -> Iterator[dict[str, Scalar]]:
    """Discrete inputs that are zero, or nearest to it, but for a few small ones."""
    zero = {each.name: each.type(min(max(0, each.low), each.high)) for each in inputs}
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
    if math.isinf(high - low):  # whole numbers, on which SAT can reason about arithmetic
        step = random.randint(1, 9 if style == "small" else 99)
        if math.isfinite(low):
            return float(low + step)
        return float(high - step if math.isfinite(high) else random.choice((-step, step)))
    if style == "corner":
        return float(random.choice((low, high)))
    exact = random.uniform(low, high)
    short = round(exact, 2 - math.floor(math.log10(high - low))) if high > low else exact
    return short if low <= short <= high else exact


def admission(harness: Harness, deadline: Deadline) -> Program:
    """The program that passes when the assumptions hold. Its unknowns are the harness's."""
    program = harness.program
    builder = Builder()
    unknowns = declare_unknowns(program, builder)
    checks: list[Probe[Term]] = []
    if any(each.site.kind is Kind.ADMITTED for block in program.blocks for each in block.observations):
        observations = flatten(program, builder, unknowns, deadline).observations
        # Each conjunct has a margin of its own, which guides a search better than their minimum does.
        checks = [
            each._replace(value=part)
            for each in observations
            if each.site.kind is Kind.ADMITTED
            for part in conjuncts(each.value)
        ]
    return single_block(program.unknowns, unknowns, checks)
