"""Only the checker makes an answer, whatever an engine claims."""

from dataclasses import dataclass

import pytest
from reasc.ir.deadline import Deadline
from reasc.synth import guesser
from reasc.synth.core.pool import Candidate
from reasc.synth.core.search import Refuted, Step
from reasc.synth.engines import strategy
from reasc.synth.refine.rounding import digits
from reasc.synth.verify import judge
from reasc.trusted.checker import Refused, Solution, check
from reasc.trusted.verdicts import Refutation
from support import main, problem_of, solve

HOLE = "main/??1"


def check_one(body, value):
    return check(problem_of(main(body)), {HOLE: value}, [[{}]], "", Deadline())


@dataclass
class Liar:
    def run(self, search):
        yield Step(1, Candidate({HOLE: 1.0}, 0.0))
        raise Refuted(Refutation("saying so"))


def test_a_lying_engine_is_refused_even_if_the_ir_believes_it(monkeypatch):
    monkeypatch.setattr(strategy, "find_engine", lambda name: Liar)
    monkeypatch.setattr(guesser, "passes", lambda program, values: True)
    monkeypatch.setattr(judge, "tune", lambda search, values, wants_margin: values)
    monkeypatch.setattr(judge, "falsify", lambda claim, falsifiers: None)
    result = solve(main("assert ??(0.0, 9.0) > 5.0;"), strategy="liar")
    assert (result.status, result.python, result.stats["refused"]) == ("unknown", None, 1)


@pytest.mark.parametrize("value", [0.1, 0.2, 1, float("nan"), None])
def test_a_value_outside_its_range_is_refused(value):
    assert check_one("assert ??(0.12, 0.14) > 0.0;", 0.13).values == {HOLE: 0.13}
    with pytest.raises(Refused, match="outside the range"):
        check_one("assert ??(0.12, 0.14) > 0.0;", value)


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
    with pytest.raises(Refused, match="printed program fails"):
        check_one(body, 2.0)


def test_a_branch_that_is_not_taken_cannot_fail():
    assert check_one("float x = ??; assert (x != 2.0 ? 1.0 / (x - 2.0) : 0.0) == 0.0;", 2.0).runs == 1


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
