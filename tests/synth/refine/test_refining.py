"""The simplest answer that works is the one that is printed, and certificates get a margin for the prover."""

import pytest
import reasc
from support import EXAMPLES, main, solve

CONTROL = 'include "control.skh";'
SEEDS = range(3)


def values(body, seed, inputs="", before=CONTROL):
    return list(solve(main(body, inputs, before), seed=seed).holes.values())


@pytest.mark.parametrize("seed", SEEDS)
def test_terms_that_are_not_needed_go_even_if_the_others_must_change(seed):
    body = "float y = feedback({1.0, 2.0, 3.0, 4.0}, 50.0); assert y > 7.01 && y < 7.02;"
    assert sum(value != 0 for value in values(body, seed)) == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_linear_test_gets_a_natural_size(seed):
    before = "bit push(float x, float v) { return ??(-1.0, 1.0) * x + ??(-1.0, 1.0) * v > 0.0; }"
    body = "for (int i = 1; i < 40; i++) assert push((float) i, 1.9 * i) && !push((float) i, 2.1 * i);"
    assert values(body, seed, before=before) == [1.0, -0.5]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_branch_that_is_not_needed_goes(seed):
    before = "float heat(float x) { if (x < ??(0.0, 9.0)) return ??(1.0, 9.0); return ??(1.0, 9.0); }"
    source = main("for (int i = 0; i < 40; i++) assert heat(0.25 * i) > 3.3;", before=before)
    assert " if " not in solve(source, seed=seed, only="heat").python


def test_a_tiny_constant_that_needs_only_its_sign_becomes_a_plain_one():
    assert abs(values("float k = ??(-50.0, 50.0); assert k > 0.0 && k < 0.0011;", 1)[0]) == 0.001


def test_simplifying_never_breaks_an_input_that_was_not_among_the_scenarios():
    body = "assume abs(x) <= 1.0; assert abs(feedback({x, x * x * x, 1.0}, 3.0) - sin(x)) < 0.002;"
    result = solve(main(body, "float x", CONTROL))
    assert result.guarantee == "proved"
    assert [value != 0 for value in result.holes.values()] == [True, True, False]


@pytest.mark.parametrize("name", ["barrier_darboux", "barrier_8state"])
def test_a_barrier_is_proved_without_hundreds_of_counterexamples(name):
    path = EXAMPLES.parent / "benchmarks" / "field" / f"{name}.sk"
    result = reasc.synthesize(path, seed=2, jobs=1, require_proof=True)
    assert result.guarantee == "proved"
    assert result.stats["counterexamples"] < 80


@pytest.mark.parametrize("seed", SEEDS)
def test_an_optional_term_that_is_not_needed_is_left_out(seed):
    before = """float law(float x) { float u = ??(1.0, 2.0) * x;
        if (??) u += 0.001 * sin(x); if (??) u += 0.002 * cos(x);
        return u; }"""
    result = solve(main("for (int i = 1; i < 30; i++) assert law((float) i) > 1.2 * i;", before=before), seed=seed)
    assert list(result.holes.values())[1:] == [False, False]
