"""The SAT encoding and the discrete engines, against brute force."""

import itertools
from random import Random

import pytest
from reasc.backends.sat.solver import QUICK, NoModel
from reasc.ir.evaluate import passes
from reasc.synth.core.encoding import Encoding, Unrolled
from reasc.synth.core.search import Refuted
from reasc.synth.engines.strategy import parse_strategy
from reasc.synth.verify.inputs import every_input
from support import main, problem_of, search_of, solve


def integer(random, names, depth):
    if not depth or random.random() < 0.15:
        return random.choice([*names, *names, "2", "3", "(-5)", "7"])
    a, b = integer(random, names, depth - 1), integer(random, names, depth - 1)
    op = random.choice(["+", "-", "*", "/", "%", "?"])
    return f"({truth(random, names, depth - 1)} ? {a} : {b})" if op == "?" else f"({a} {op} {b})"


def truth(random, names, depth):
    if depth > 1 and random.random() < 0.3:
        return (
            f"({truth(random, names, depth - 1)} {random.choice(['&&', '||', '^'])} {truth(random, names, depth - 1)})"
        )
    return (
        f"({integer(random, names, depth)} "
        f"{random.choice(['<', '<=', '==', '==', '!='])} {integer(random, names, depth)})"
    )


@pytest.mark.parametrize("seed", range(120))
def test_sat_finds_exactly_the_solutions(seed):
    random = Random(seed)
    asserts = "".join(f"assert {truth(random, 'abc', 3)};" for _ in range(2))
    search = search_of(
        main(f"int a = ??(-4, 3); int b = ??(2); int c = ??(2) - 1; {asserts} assert a + b + c < 99 * a * a + 9;")
    )
    expected = [each for each in every_input(search.program.unknowns) if passes(search.program, each)]
    found, is_refuted = [], False
    try:
        found += [step.candidate.values for step in parse_strategy("sat(bits = 4)").run(search) if step.candidate]
    except Refuted:
        is_refuted = True
    assert is_refuted == (not expected)
    assert all(each in expected for each in found)
    assert bool(found) == bool(expected)


@pytest.mark.parametrize("seed", range(40))
def test_the_verdict_over_all_inputs_is_that_of_brute_force(seed):
    random = Random(seed)
    condition = f"{truth(random, 'abxy', 2)} || {truth(random, 'abxy', 1)}"
    source = 'pragma options "--bnd-inbits 2";' + main(
        f"int a = ??(2); int b = ??(-1, 2); assert {condition};", "int x, int y"
    )
    problem = problem_of(source)
    (harness,) = problem.harnesses
    good = [
        h
        for h in every_input(problem.holes)
        if all(passes(harness.program, h | i) for i in every_input(harness.inputs))
    ]
    result = solve(source)
    assert (result.status, result.guarantee) == (("solved", "proved") if good else ("impossible", None))
    assert not good or result.holes in good


def test_integers_never_wrap():
    result = solve(main("int a = ??(20); assert a * a * a == 999997000002999999;"))
    assert list(result.holes.values()) == [999_999]


def test_a_choice_among_reals_is_tried_in_full_before_it_is_called_impossible():
    for strategy, target in itertools.product(("sat", "refute ; sat"), ("0.0", "1.0", "-1.0")):
        source = main(f"assert sin({{| 0.0 | Pi() / 2.0 | -Pi() / 2.0 |}}) == {target};")
        assert solve(source, strategy=strategy).status == "solved"
    assert solve(main("assert sin({| 0.0 | 1.0 |}) == 0.5;"), strategy="sat").status == "impossible"


def test_sat_proves_what_is_too_large_to_try():
    source = 'pragma options "--bnd-inbits 16";' + main(
        "assert (x + ?? * y) % 4 == (x % 4 + 3 * y) % 4;", "int x, int y"
    )
    result = solve(source)
    assert result.guarantee == "proved"
    assert "SAT" in result.reason


def test_enumeration_alone_finds_a_product():
    source = 'include "generators.skh";' + main(
        "assert expr({x, y}, {PLUS, MINUS, TIMES}) == (x + y) * (x - 1);", "int x, int y"
    )
    assert solve(source, strategy="enumerate").guarantee == "proved"


def test_an_uninterpreted_function_agrees_only_with_itself():
    assert solve(main("if (x == y) assert h(x) == h(y);", "int x, int y", "int h(int v);")).guarantee == "proved"
    assert solve(main("assert h(x) == h(y);", "int x, int y", "int h(int v);")).status == "impossible"


@pytest.mark.parametrize("seed", range(40))
def test_selections_are_encoded_as_they_are_run(seed):
    random = Random(seed)
    bits = ", ".join(random.choice(["p", "q", "!p", "p ^ q", "true", "false"]) for _ in range(6))
    numbers = ", ".join(random.choice(["j", "j - 9", "0", "-3", "100", "i"]) for _ in range(6))
    body = f"""int i = ??(0, 5); int j = ??(2); bit p = ??; bit q = ??;
        bit[6] bits = {{{bits}}}; int[6] numbers = {{{numbers}}};
        assert bits[i] == (bits >> j)[1] || numbers[i] < numbers[j + 1];"""
    search = search_of(main(body))
    encoding = Encoding.of(search)
    for values in every_input(search.holes):
        builder, literal = Unrolled.of(search).builder, encoding.abstraction.literal
        fixed = [[literal(builder.eq(encoding.discrete[name], value))] for name, value in values.items()]
        assert (encoding.solve(fixed, QUICK) is not NoModel.UNSATISFIABLE) == passes(search.program, values)


@pytest.mark.parametrize("seed", range(4))
def test_a_counterexample_that_refutes_only_the_candidate_does_not_stall_the_loop(seed):
    body = "int[4] guess = ??(8); assert (x == guess) == (x == {97, 98, 99, 100});"
    result = solve('pragma options "--bnd-inbits 8";' + main(body, "int[4] x"), seed=seed, timeout=20)
    assert list(result.holes.values()) == [97, 98, 99, 100]


@pytest.mark.parametrize("assertion", ["", "assert a > 1;", "assert sin((float) a) > 0.5;"])
def test_a_hole_that_only_a_cost_of_reals_uses_is_tried_in_full_before_an_optimum_is_claimed(assertion):
    body = f"int a = ??(2); int b = ??(5); {assertion} minimize(sin((float) b) == sin(27.0) ? 0 : 1);"
    assert solve(main(body), strategy="sat").holes["main/??2"] == 27
