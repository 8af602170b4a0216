"""Counterexamples as terms, and assumptions that mention holes, against brute force."""

from random import Random

import pytest
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import passes
from reasc.synth.verify.admission import admission
from reasc.synth.verify.inputs import every_input
from support import main, problem_of, solve


def bits(count):
    return f'pragma options "--bnd-inbits {count}";'


@pytest.mark.parametrize(
    ("source", "witness"),
    [
        (main("assume x >= 0.0 && x <= 1.0; assert x != ??(0.0, 1.0);", "float x"), "x = the hole at 4:42"),
        (
            main(
                "float x = ??(-9.0, 0.0); assume abs(y) < 99.0; assert y <= 0.5 * x - 0.001 || y >= 0.5 * x + 0.001;",
                "float y",
            ),
            "y = 0.5 * x",
        ),
        (main("float r = ??(0.5, 2.0); assume abs(x) <= r; assert x * x < 0.2;", "float x"), "x = r"),
        (
            main(
                "float a = ??(0.0, 1.0); float b = ??(0.0, 1.0); assume abs(x) <= 3.0 && abs(y) <= 3.0;"
                "assert abs(x - a) > 0.01 || abs(y - x - b) > 0.01;",
                "float x, float y",
            ),
            "x = a, y = a + b",
        ),
        (
            bits(12) + main("int a = ??(10); int b = ??(10); int c = ??(10); assert a * c + b * c != x * c;", "int x"),
            "x = a + b",
        ),
        (main("float a = ??(0.0, 1.0); assume abs(x) <= 2.0; assert (x - a) * (x - a) > 1e-5;", "float x"), "x = a"),
        (bits(12) + main("int[2] g = ??(12); assert x != g;", "int[2] x"), "x[0] = g[0], x[1] = g[1]"),
        (main("bit[16] a = ??; bit[16] b = ??; assert x + a != b;", "bit[16] x"), "x = b - a"),
        (main("bit[24] a = ??; bit[24] k = {1, 0, 1, 1}; assert (x ^ k) != a;", "bit[24] x"), "x = a ^ 0xd"),
    ],
)
def test_impossible_names_its_witness(source, witness):
    result = solve(source)
    assert result.status == "impossible"
    assert f"each fails at {witness};" in result.reason


@pytest.mark.parametrize(
    ("source", "value"),
    [
        (main("assume x >= 0.0 && x < 1.0; assert x != ??(0.0, 1.0);", "float x"), 1.0),
        (bits(16) + main("assume x != 777; assert x != ??(16);", "int x"), 777),
        (bits(16) + main("assert x != ??(16) + 1;", "int x"), 65_535),
        (bits(16) + main("int a = ??(16); assume x != a; assert x != 4242;", "int x"), 4_242),
    ],
)
def test_the_one_value_that_escapes_is_found(source, value):
    result = solve(source)
    assert (result.guarantee, list(result.holes.values())) == ("proved", [value])


def solutions(source):
    """Returns the holes that admit some input and pass all inputs."""
    problem = problem_of(source)
    (harness,) = problem.harnesses
    admits, inputs = admission(harness, Deadline()), list(every_input(harness.inputs))
    return [
        holes
        for holes in every_input(problem.holes)
        if all(passes(harness.program, holes | each) for each in inputs)
        and any(passes(admits, holes | each) for each in inputs)
    ]


def assert_agrees_with_brute_force(source, seed):
    expected, result = solutions(source), solve(source, seed=seed)
    assert (result.status, result.guarantee) == (("solved", "proved") if expected else ("impossible", None))
    assert not expected or result.holes in expected
    return len(expected), "fails at" in result.reason


def test_verdicts_on_integers_are_those_of_brute_force():
    outcomes = []
    for seed in range(30):
        random = Random(seed)
        term, limit = random.choice([("a + 8 * b", 31), ("4 * a + b", 31), ("a * b + a", 28), ("31 - a - 8 * b", 31)])
        shift, left = random.choice([0, 0, 1]), random.choice(["x", "x", "x * x", "x + b"])
        right = {"x": "t", "x * x": "t * t", "x + b": "t + b"}[left]
        assumption = random.choice(["", "", f"assume x != {random.randrange(limit)};", "assume x != 3 * a + 20;"])
        body = f"int a = ??(3); int b = ??(2); int t = {term} + {shift}; {assumption} assert {left} != {right};"
        outcomes.append(assert_agrees_with_brute_force(main(body, "int x"), seed))
    assert outcomes.count((0, True)) >= 5
    assert outcomes.count((1, False)) >= 5


@pytest.mark.parametrize("seed", range(10))
def test_verdicts_on_bit_vectors_are_those_of_brute_force(seed):
    random = Random(seed)
    banned = ", ".join(random.choice("01") for _ in range(5))
    assumption = random.choice(["", f"bit[5] banned = {{{banned}}}; assume x != banned;"])
    left = random.choice(["x", "x ^ (a >> 1)", "x + a + a", "x | (a << 3)"])
    assert_agrees_with_brute_force(main(f"bit[5] a = ??; {assumption} assert ({left}) != a;", "bit[5] x"), seed)


def test_assumptions_with_holes_get_a_proof():
    result = solve(main("float r = ??(0.1, 2.0); assume abs(x) <= r; assert x * x < 0.2;", "float x"))
    assert result.guarantee == "proved"
    assert [0.1 <= radius < 0.2**0.5 for radius in result.holes.values()] == [True]


def test_a_stored_answer_is_kept_and_the_widest_assumption_is_found():
    source = main("float r = ??(0.1, 2.0); assume abs(x) <= r; assert x * x < 0.2;", "float x")
    assert solve(source, start={"main/??1": 0.3}).holes == {"main/??1": 0.3}
    widest = solve(main("int r = ??; assume x <= r; assert x * x < 200; maximize(r);", "int x"))
    assert widest.holes == {"main/??1": 14}


def test_holes_may_narrow_the_noise_of_every_step():
    body = """float g = ??(0.0, 1.0); float x = 0.0;
        for (int i = 0; i < 30; i++) { float w = uncertain(-1.0, 1.0); assume abs(w) <= g; x = 0.5 * x + w; }
        assert abs(x) < 0.5;"""
    (width,) = solve(main(body, before='include "control.skh";')).holes.values()
    assert width <= 0.25


def test_holes_cannot_pass_by_shutting_out_every_input():
    result = solve(main("int a = ??; assume x > a; assert x < 5;", "int x"))
    assert result.status == "impossible"
    assert "without shutting out every input" in result.reason


@pytest.mark.parametrize(
    "body",
    [
        "float r = ??(-1.0, 2.0); assume abs(x) <= r; assert x > 5.0;",
        "float a = ??(-1.0, 1.0); assume x >= 0.0 && x <= 1.0; assert x != a && x != -a;",
    ],
)
def test_cases_that_only_just_cover_the_holes_are_joined_by_their_order(body):
    assert solve(main(body, "float x")).status == "impossible"


def test_an_assumption_with_a_hole_does_not_excuse_an_earlier_assertion():
    body = "float r = ??(0.1, 0.2); assume abs(x) <= 9.0; assert x != 5.0; assume abs(x) <= r; assert x < 1.0;"
    assert solve(main(body, "float x"), timeout=10).guarantee != "proved"


def test_an_input_beyond_those_searched_keeps_a_sketch_from_being_called_impossible():
    body = "int a = ??(1); assume x > 5000.0 * a - 1.0; assert a == 1;"
    assert solve(main(body, "float x"), timeout=10).status != "impossible"


def test_a_loop_that_converges_looks_for_no_witness(monkeypatch):
    monkeypatch.delattr("reasc.synth.witness.proposer.Proposer")
    assert solve(main("assert ?? * x + ?? * y + ?? == 3 * x + 7 * y + 2;", "int x, int y")).guarantee == "proved"
