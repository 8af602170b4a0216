"""Only the checker makes an answer, whatever an engine claims."""

import subprocess
import sys
from dataclasses import dataclass, replace
from random import Random

import pytest
from random_sketches import RandomSketch
from reasc.ir.deadline import Deadline
from reasc.synth import guesser
from reasc.synth.core.pool import Candidate
from reasc.synth.core.search import Refuted, Step
from reasc.synth.engines import strategy
from reasc.synth.refine.rounding import digits
from reasc.synth.verify import judge
from reasc.trusted.checker import (
    Disagreement,
    Refusal,
    Solution,
    check_answer,
    confirm_failure,
    failing_program,
    find_disagreement,
)
from reasc.trusted.verdicts import Refutation
from support import any_values, main, problem_of, solve

HOLE = "main/??1"


def check_one(body, value):
    return check_answer(problem_of(main(body)), {HOLE: value}, [[{}]], Deadline())


@dataclass
class Liar:
    def run(self, search):
        yield Step(1, Candidate({HOLE: 1.0}, 0.0))
        raise Refuted(Refutation("saying so"))


def test_a_lying_engine_is_refused_even_if_the_ir_believes_it(monkeypatch):
    monkeypatch.setattr(strategy, "find_engine", lambda name: Liar)
    monkeypatch.setattr(guesser, "seems_to_pass", lambda search, values: True)
    monkeypatch.setattr(judge.Refiner, "tidied", lambda self, values, *_: values)
    monkeypatch.setattr(judge, "falsify", lambda claim, falsifiers: None)
    result = solve(main("assert ??(0.0, 9.0) > 5.0;"), strategy="liar")
    assert (result.status, result.python, result.stats["refused"]) == ("unknown", None, 1)


@pytest.mark.parametrize("value", [0.1, 0.2, 1, float("nan"), None])
def test_a_value_outside_its_range_is_refused(value):
    assert check_one("assert ??(0.12, 0.14) > 0.0;", 0.13).values == {HOLE: 0.13}
    assert "outside the range" in check_one("assert ??(0.12, 0.14) > 0.0;", value).reason


@pytest.mark.parametrize(
    "body",
    [
        "assert ?? < 2.0;",
        "float x = ?? * 1e308; assert x > 0.0;",
        "float x = 1e308; x *= ??; assert x > 0.0;",
        "assert 1.0 / (?? * 1e308) < 1.0;",
        "assert 1.0 / (?? - 2.0) != 0.0;",
        "assert log(?? - 2.0) < 9.0;",
    ],
)
def test_there_is_no_tolerance_and_no_silent_overflow(body):
    refusal = check_one(body, 2.0)
    assert isinstance(refusal, Refusal)
    assert "printed program fails" in refusal.reason


def test_a_branch_that_is_not_taken_cannot_fail():
    assert check_one("float x = ??; assert (x != 2.0 ? 1.0 / (x - 2.0) : 0.0) == 0.0;", 2.0).runs == 1


def test_a_failure_in_code_that_is_not_printed_still_counts():
    refusal = check_one("float x = ??; generator float f() { float y = 1.0 / x; return x; } assert f() < 1.0;", 0.0)
    assert isinstance(refusal, Refusal)
    assert "divisor is not zero" in refusal.reason


LOOP = main(
    """assume u >= 0.0 && u <= 1.0;
    float x = 0.0; int n = 0;
    for (int i = 0; i < 50; i++) { x += (i < 20 ? 1.0 : 3.0) * u; n += u > 0.1 ? i : 1; assert 0 <= n && n < 9999; }
    assert -1.0 < x && x < 100.0;""",
    "float u",
)


def with_wrong_ir(old, new):
    """Returns the problem of LOOP, with the program that a faulty unroller might have made of it."""
    right, wrong = problem_of(LOOP), problem_of(LOOP.replace(old, new))
    own = right.sketch.span.source

    def moved(probes):
        return tuple(p._replace(site=replace(p.site, span=p.site.span._replace(source=own))) for p in probes)

    program = wrong.harnesses[0].program
    blocks = {each: replace(each, checks=moved(each.checks)) for each in program.blocks}
    program = replace(program, schedule=tuple(each._replace(block=blocks[each.block]) for each in program.schedule))
    return replace(right, harnesses=(replace(right.harnesses[0], program=program),))


@pytest.mark.parametrize(
    ("old", "new", "u", "reason"),
    [
        ("3.0", "1.0", 0.5, "compares -1.0 with 25.0"),  # The loop goes on with a stale gain, and both runs pass.
        ("i < 50", "i < 49", 0.5, "compares -1.0 with 53.5"),
        ("? i", "? 2", 0.5, "compares"),
        ("x < 100.0", "true     ", 1.0, "passes, but the printed Python fails"),
        ("x < 100.0", "false    ", 0.5, "fails at test.sk:7:24, but the printed Python passes"),
        ("u <= 1.0", "u != 0.5", 0.5, "discards an input, but the printed Python passes"),
        ("u >= 0.0", "u >= -9.", -1.0, "in the unrolled program, but not in the printed Python"),
    ],
)
def test_a_wrong_ir_is_caught(old, new, u, reason):
    problem = with_wrong_ir(old, new)
    found = check_answer(problem, {}, [[{"u": u}]], Deadline())
    assert isinstance(found, Disagreement)
    assert reason in found.reason
    assert find_disagreement(problem, {}, [[{"u": u}]], Deadline()) == found
    assert confirm_failure(problem, {}, problem.harnesses[0], {"u": u}, Deadline()) == found


def test_an_assertion_is_watched_even_if_its_condition_changes_something():
    before = "float total; float add(float x) { total += x; return total; } float next(ref float x) { return x++; }"
    body = "float x = ??; assert add(x) < 9.0 && add(x) < 9.0 && next(x) > 0.0;"
    solution = check_answer(problem_of(main(body, before=before)), {HOLE: 1.0}, [[{}]], Deadline())
    assert len(solution.module.listing.intact_comparisons()) == 3


def test_a_counterexample_is_confirmed_only_if_it_fails():
    problem = problem_of(LOOP)
    passing, failing, discarded = (
        confirm_failure(problem, {}, problem.harnesses[0], {"u": u}, Deadline()) for u in (0.5, 1.0, 2.0)
    )
    assert (passing, type(failing), discarded) == (None, Refusal, None)


@pytest.mark.parametrize(
    ("before", "body"),
    [
        ("", "float x; while (true) { x += uncertain(0.0, 1.0); assert x < 50.0; }"),
        ("int f(int a, ref int b, ref int[2] c);", "int b; int[2] c; int r = f(1, b, c); assert r + b + c[1] < 3;"),
    ],
)
def test_the_failing_program_replays_draws_and_tables(before, body, tmp_path):
    problem = problem_of(main(body, before=before))
    harness = problem.harnesses[0]

    def run_with(value):
        inputs = {each.name: each.type(value) for each in harness.inputs}
        (tmp_path / "replay.py").write_text(failing_program(problem, {}, harness, inputs, Deadline()))
        return subprocess.run([sys.executable, "replay.py"], cwd=tmp_path, capture_output=True, text=True).stderr

    assert run_with(1).endswith("AssertionError\n")
    assert run_with(0) == ""


def test_python_is_not_left_to_run_for_ever_past_a_failure_that_it_does_not_print():
    body = "int k = ??; int rest = 1 / k; rest = 0; while (k == 0) { assert k < 1; }"
    problem = problem_of(main(body, before='pragma options "--max-rounds 100";'))
    assert confirm_failure(problem, {HOLE: 0}, problem.harnesses[0], {}, Deadline(60)) is None


def test_a_loop_that_only_a_bound_ends_is_not_run_in_python():
    problem = problem_of(main("int k = ??; while (k > 0) { k += 1; } assert k == 0;"))
    assert find_disagreement(problem, {HOLE: 1}, [[{}]], Deadline(30)) is None


@pytest.mark.parametrize("seed", range(300, 315))
def test_a_right_ir_raises_no_alarm(seed):
    text = RandomSketch(seed).text().replace("x = x * 0.5;", "x = x * 0.5; assert m < 40 && x + y != 0.75;")
    random, problem = Random(seed), problem_of(text)
    inputs = [any_values(problem.harnesses[0].inputs, random) for _ in range(8)]
    assert find_disagreement(problem, any_values(problem.holes, random), [inputs], Deadline()) is None


def test_nothing_else_can_make_a_solution():
    solution = check_one("assert ?? > 0.0;", 1.0)
    with pytest.raises(TypeError):
        Solution(solution.problem, solution.values, solution.module, [], 1, object())


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("x > 3.14 && x < 3.16", 3.15),
        ("x >= 7.0 && x < 7.5", 7.0),
        ("x > 0.121 && x < 0.139", 0.13),
        ("abs(x) < 3.0", 0.0),
    ],
)
def test_constants_have_the_fewest_digits(condition, expected):
    assert solve(main(f"float x = ??; assert {condition};")).holes == {HOLE: expected}


def test_rounding_stays_within_the_range():
    value = solve(main("assert ??(0.123, 0.127) > 0.0;")).holes[HOLE]
    assert 0.123 <= value <= 0.127
    assert digits(value) == 3
