"""Rolled loops must mean what plainly unrolled ones do, and what the printed Python does.

`python tests/frontend/unroll/test_replay.py FIRST_SEED COUNT`, with `tests` on the path, tries more programs.
"""

import math
import sys
from random import Random

import pytest
from random_loops import PRELUDE, RandomLoops
from reasc.frontend.unroll import harnesses, loops, sharing, timeline
from reasc.frontend.unroll.store import Store
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import evaluate_block
from reasc.ir.ops import Sort
from reasc.ir.program import Kind, Unknown
from reasc.ir.validate import validate, validate_loop
from reasc.trusted.checker import find_disagreement
from support import any_values, problem_of


def plainly_unrolled(text):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(harnesses, "LONG_LOOP", math.inf)
        return problem_of(text)


def rolled(text, seed):
    """Some seeds shrink the thresholds, so that small programs are cut at seams and roll their inner loops."""
    with pytest.MonkeyPatch.context() as patch:
        if seed % 3 == 1:
            patch.setattr(loops, "_LARGEST_INNER_LOOP", 1)
            patch.setattr(loops, "_CLEAR_LEAD", 100)
        elif seed % 3 == 2:
            patch.setattr(loops, "_NODES_BETWEEN_SEAMS", 16)
            patch.setattr(sharing, "_NODES_WORTH_THE_COUNTERS", 1)
            patch.setattr(timeline, "_LARGEST_BLOCK", 20)
            patch.setattr(timeline, "_LARGEST_ROUND", 30)
        return problem_of(text)


def values_for(problems, random):
    """Returns values for each problem that stand for one run. The problems may number their inputs differently.

    So all runs of one `uncertain` take the same end of their ranges, and `noise` gives one value everywhere.
    """
    unknowns = [problem.harnesses[0].program.unknowns for problem in problems]
    common = any_values([each for own in unknowns for each in own], random)
    ends, noise = {}, random.randint(-4, 4) / 4

    def value(unknown):
        if unknown.is_draw:
            return unknown.high if ends.setdefault(unknown.span[1:], random.random() < 0.5) else unknown.low
        return noise if unknown.name.startswith("noise") else common[unknown.name]

    return [{each.name: value(each) for each in own} for own in unknowns]


def outcome(program, values):
    """Returns what a run observes, and how it ends. A block that may be skipped is skipped, and gives junk."""
    slots = [values[leaf.name] if isinstance(leaf, Unknown) else leaf for leaf in program.leaves]
    seen, is_admitted = [], True
    for block, operands, _ in program.schedule:
        arguments = [slots[slot] for slot in operands]
        if block.bypass and arguments[block.bypass.condition]:
            junk = {Sort.BOOL: True, Sort.INT: 77, Sort.REAL: math.nan}
            pairs = zip(block.bypass.sources, block.results, strict=True)
            slots += [
                junk[block.nodes[result].sort] if source is None else arguments[source] for source, result in pairs
            ]
            continue
        nodes = evaluate_block(block, arguments)
        slots += [nodes[result] for result in block.results]
        for check in block.checks:
            if nodes[check.guard] and not nodes[check.value]:
                return check.site.kind, check.site.span[1:]
        for probe in block.observations:
            if probe.site.kind is Kind.ADMITTED:
                is_admitted = nodes[probe.value]
            elif nodes[probe.guard]:
                seen.append((probe.site.kind, nodes[probe.value]))
    return is_admitted, seen


def compare(problem, reference, seed):
    harness, random = problem.harnesses[0], Random(seed)
    validate(harness.program)
    for _ in range(6):
        values, same_values = values_for([problem, reference], random)
        assert outcome(harness.program, values) == outcome(reference.harnesses[0].program, same_values)
    holes = {hole.name: values[hole.name] for hole in problem.holes}
    inputs = [
        {each.name: random.uniform(each.low, each.high) for each in harness.inputs if each.is_draw}
        | any_values([each for each in harness.inputs if not each.is_draw], random)
        for _ in range(3)
    ]
    assert find_disagreement(problem, holes, [inputs], Deadline()) is None


@pytest.mark.parametrize("seed", range(18))
def test_a_replayed_loop_means_what_an_unrolled_one_does(seed):
    text = RandomLoops(seed).text()
    compare(rolled(text, seed), plainly_unrolled(text), seed)


@pytest.mark.parametrize("seed", range(12))
def test_an_endless_loop_means_what_its_first_rounds_do(seed):
    endless, finite = RandomLoops(seed).endless_and_finite(20)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(harnesses, "FIRST_HORIZON", 20)
        problem = rolled(endless, seed)
    if loop := problem.harnesses[0].loop:
        validate_loop(loop)
    compare(problem, plainly_unrolled(finite.replace("t < 20", "t<20")), seed)


def test_the_comparison_notices_a_template_that_has_gone_stale(monkeypatch):
    """The state is made to miss each write to `gain`, which the condition `more` changes in round 14."""
    changed_since = Store.changed_since

    def missing_the_gain(store, log):
        return {cell: before for cell, before in changed_since(store, log).items() if before != 1.0}

    loop = "for (int t = 0; more(t, 24); t++) { x = 0.5 * x + gain; } minimize(x);"
    text = f"{PRELUDE} harness void main(float x) {{ {loop} }}"
    compare(problem_of(text), plainly_unrolled(text), 0)
    monkeypatch.setattr(Store, "changed_since", missing_the_gain)
    with pytest.raises(AssertionError):
        compare(problem_of(text), plainly_unrolled(text), 0)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for seed in range(first, first + count):
        for test in (
            test_a_replayed_loop_means_what_an_unrolled_one_does,
            test_an_endless_loop_means_what_its_first_rounds_do,
        ):
            try:
                test(seed)
            except Exception as error:
                print(seed, test.__name__, repr(error)[:200], flush=True)
