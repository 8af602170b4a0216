"""The prover's bounds against runs, and the honesty of `proved`, `tested` and `impossible`."""

import itertools
from dataclasses import replace
from random import Random

import pytest
import reasc
import z3
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import passes
from reasc.synth.core.context import Context
from reasc.synth.core.search import Refuted, Search
from reasc.synth.core.task import Ceiling, Objective, Task
from reasc.synth.engines.strategy import parse_strategy
from support import EXAMPLES, main, problem_of, search_of, solve


def verify(body, inputs, **options):
    return reasc.verify(source=main(body, inputs), seed=1, timeout=60, **options)


@pytest.mark.parametrize("seed", range(25))
def test_a_sketch_built_around_a_solution_is_never_refuted(seed):
    random = Random(seed)
    functions = ["sin({})", "{} * {}", "exp({})", "abs({} - 0.3)", "({} < 0.1 ? {} : 0.7)", "{} / (2.0 + {})"]
    terms = [
        random.choice(functions).format(*random.choices("xy", k=2)) + f" + {random.choice('xy')}" for _ in range(2)
    ]
    holes = "float x = ??(-1.0, 1.0); float y = ??(-1.0, 1.0);"
    known = {"main/??1": random.uniform(-1, 1), "main/??2": random.uniform(-1, 1)}
    values = [
        solve(main("", before=f"float f(float x, float y) {{ return {t}; }}")).module().f(*known.values())
        for t in terms
    ]
    width = random.choice((0.0, 1e-12, 1e-3))
    search = search_of(
        main(holes + "".join(f"assert abs({t} - ({v!r})) <= {width};" for t, v in zip(terms, values, strict=True)))
    )
    assert passes(search.program, known)
    try:
        steps = list(itertools.islice(parse_strategy("refute").run(search), 60))
    except Refuted:
        pytest.fail("a solution exists")
    assert steps


@pytest.mark.parametrize(
    "body",
    [
        "assert x != 0.37129;",
        "assert 3.0 * x != 1.0 || y != 0.123456789012345;",
        "if (x > 0.234567 && x < 0.234568) assert y < 0.0;",
        "assert abs(sin(x) - 0.5) + abs(y - x) > 1e-7;",
        "float z = 1.0 / (x - 0.718281828);",
        "float z = exp(1000.0 * x);",
    ],
)
def test_a_thin_violation_is_found(body):
    result = verify(f"assume x >= 0.0 && x <= 1.0 && y >= 0.0 && y <= 1.0; {body}", "float x, float y")
    assert result.status == "impossible"
    assert all(0 <= value <= 1 for value in result.counterexample.values())


def test_a_counterexample_meets_the_assumptions():
    result = verify(
        "assume abs(x) <= 1.0 && abs(y) <= 1.0; assume x * x + y * y < 0.5; assert x + y < 0.99 || k < 3;",
        "float x, float y, int k",
    )
    x, y, k = (result.counterexample[name] for name in "xyk")
    assert x * x + y * y < 0.5 and x + y >= 0.99 and k >= 3


@pytest.mark.parametrize(
    "body", ["assert x <= 5.0 && x * x >= 0.0;", "if (x > 0.0) assert sqrt(x) < 3.0;", "assert (b ? x : -x) < 5.5;"]
)
def test_borders_and_guarded_domains_are_proved(body):
    assert verify(f"assume x >= -5.0 && x <= 5.0; {body}", "float x, bit b").guarantee == "proved"


def test_an_unbounded_input_is_only_tested_and_says_how_far():
    result = verify("assert x * x - 2.0 * x + 1.5 > 0.0;", "float x")
    assert result.guarantee == "tested"
    assert "-1000 to 1000" in result.reason
    required = verify("assert x * x - 2.0 * x + 1.5 > 0.0;", "float x", require_proof=True)
    assert required.status == "unknown"
    assert required.reason.startswith("no proof was found")


@pytest.mark.parametrize(
    ("body", "inputs"), [("assume x > 1.0 && x < 0.5;", "float x"), ("assume n > 40;", "int n"), ("assume false;", "")]
)
def test_assumptions_that_nothing_meets_are_an_error(body, inputs):
    with pytest.raises(reasc.SketchError, match="meets the assumptions"):
        verify(body, inputs)


def test_holes_cannot_escape_by_shutting_out_every_input():
    result = solve(main("assume x > ??(0.0, 9.0) && x <= 1.0 && x >= 0.0; assert false;", "float x"))
    assert result.status != "solved"
    assert "no holes fit" in result.reason or result.status == "impossible"


@pytest.mark.parametrize(
    ("body", "inputs"),
    [
        ("assert sin(??(0.0, 1.0)) + cos(??) > 1.9;", ""),
        ("float x = ??; assert x * x == 2.0;", ""),
        ("assume abs(x) <= 1.0; assert ??(0.0, 5.0) * x > 0.1;", "float x"),
        ("bit p = ??; float x = ??; assert p && x > 0.0; assert !p;", ""),
        ("float a = ??, b = ??, c = ??; assert a < b && b <= c; assert c == a;", ""),
        ("float y = ??; for (int t = 0; t < 99; t++) y = 4.0 * sin(y); assert y > 3.0; assert y < 2.0;", ""),
        ("float[20] u = ??(-1.0, 1.0); float x; for (int t = 0; t < 20; t++) x += 0.1 * u[t]; assert x > 2.5;", ""),
        ("float a = ??, b = ??, c = ??; assert a + b + c > 1.0; assert 2.0 * a + 2.0 * b + 2.0 * c < 1.99;", ""),
        ("assume x >= 0.0 && x <= 1.0; assert abs(?? + x * (?? + x * (?? + x * ??)) - exp(x)) < 0.0003;", "float x"),
    ],
)
def test_small_sketches_without_a_solution_are_impossible(body, inputs):
    result = solve(main(body, inputs))
    assert result.status == "impossible"
    assert result._outcome.conflict


@pytest.mark.parametrize("name", ["cruise", "lyapunov", "invariant", "uncertain_pendulum"])
def test_controllers_are_proved_for_all_inputs(name):
    assert (
        reasc.synthesize(EXAMPLES / f"{name}.sk", seed=1, jobs=1, require_proof=True, timeout=100).guarantee == "proved"
    )


@pytest.mark.parametrize(
    ("body", "inputs"),
    [
        ("assert x * ?? == x + x + x;", "int x"),
        ("assert (x - 9) / 2 + ?? == (x - 9) % 2;", "int x"),
        ("int a = ??; assert (a - 20) / 3 == -2 && (a - 20) % 3 == -1;", ""),
        ("assume x >= 0.0 && x <= 10.0; assert ?? * x + ?? >= x * x;", "float x"),
        ("assume abs(x) <= 1.0; assert ??(0.0, 5.0) * x > 0.1;", "float x"),
        ("float x = ??; assert x * x < 2.0 && abs(x) > 1.5;", ""),
    ],
)
def test_z3_reads_the_export_and_agrees(body, inputs):
    solver = z3.Solver()
    solver.from_string(reasc.export(source=main(body, inputs)))
    status = solve(main(body, inputs)).status
    assert str(solver.check()) == {"solved": "sat", "impossible": "unsat"}[status]
    assert solve(main(body, inputs), strategy="smt").status == status


def test_a_verdict_over_the_reals_says_so():
    result = solve(main("assert ?? * x + ?? >= x * x;", "float x"), strategy="smt")
    assert result.status == "impossible"
    assert "not shown for doubles" in result.reason


@pytest.mark.parametrize("seed", range(40))
def test_inequalities_that_leave_a_single_point_are_not_refuted(seed):
    random = Random(seed)
    point = {name: random.uniform(-3, 3) for name in "abc"[: random.randint(1, 3)]}
    asserts = []
    for _ in range(8):
        text = " + ".join(f"{random.uniform(-2, 2)!r} * {name}" for name in point) + random.choice(["", " + a * a"])
        value = eval(text, dict(point))
        forms = (
            f"{text} <= {value!r}",
            f"{text} >= {value!r}",
            f"{text} == {value!r}",
            f"abs({text}) <= {abs(value)!r}",
        )
        asserts.append(f"assert {random.choice(forms)};")
    search = search_of(main("".join(f"float {name} = ??;" for name in point) + "".join(asserts)))
    assert passes(search.program, {hole.name: value for hole, value in zip(search.holes, point.values(), strict=True)})
    steps = parse_strategy("refute").run(search)
    assert list(itertools.islice(steps, 12))  # it raises if it refutes


def test_a_cycle_of_comparisons_is_refuted_only_if_one_of_them_is_strict():
    source = main("float a = ??, b = ??, c = ??; assert a <= b && b <= c && c OP a; assert c > 1.0;")
    assert solve(source.replace("OP", "<="), strategy="refute @ 1k ; evolve").status == "solved"
    conflict = solve(source.replace("OP", "<"), strategy="refute")._outcome.conflict
    assert sorted(site.span.text for site in conflict) == ["a <= b", "b <= c", "c < a"]


def test_a_controller_that_chatters_is_proved():
    body = """assume room >= 18.5 && room <= 21.5 && outside >= 0.0 && outside <= 10.0;
        for (int t = 0; t < 200; t++) { room += 0.01 * (outside - room) + (room < 20.0 ? 0.35 : 0.0); }
        assert room > LOWEST && room < 20.8;"""
    assert verify(body.replace("LOWEST", "19.2"), "float room, float outside").guarantee == "proved"
    assert verify(body.replace("LOWEST", "19.81"), "float room, float outside").status == "impossible"


@pytest.mark.parametrize("check", ["assert w != 0.1;", "float y = 1.0 / (w - 0.001); assert y != 0.0;"])
def test_a_value_between_two_shares_of_a_draw_is_not_proved_away(check):
    result = verify(f"assume x >= 1.0 && x <= 1.0; float w = uncertain(-x, x); {check}", "float x")
    assert result.guarantee != "proved"


def test_gains_for_the_cart_pole_are_steered_to_a_proof():
    result = reasc.synthesize(EXAMPLES.parent / "benchmarks/field/cartpole.sk", seed=1, jobs=1, timeout=100)
    assert result.guarantee == "proved"


def test_a_proof_without_margin_names_the_point():
    result = verify("assume abs(x) <= 1.0 && abs(y) <= 1.0; assert x * x + x * y + y * y >= 0.0;", "float x, float y")
    assert result.guarantee == "tested" and "no margin at x = 0, y = 0" in result.reason


def test_a_hole_that_only_a_ceiling_reads_is_split_too():
    problem = problem_of(main("float x = ??(0.0, 1.0); bit c = ??; assert 2.0 * x == 1.0; minimize(c ? 1 : 7);"))
    task = replace(Task.of(problem.harnesses[0].program), ceilings=(Ceiling(Objective(problem.costs[0]), 6),))
    steps = parse_strategy("refute").run(Search(task, Context(Random(0), Deadline(60))))
    assert next(step.candidate for step in steps if step.candidate).values == {"main/??1": 0.5, "main/??2": True}
