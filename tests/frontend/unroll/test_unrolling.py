"""What the unroller makes of noise, jumps, endless and nested loops, and what it records of its bounds."""

import math
import sys
import threading

import pytest
from reasc.frontend.limits import deep_recursion
from reasc.frontend.problem import Side
from reasc.ir.evaluate import failures, observed, passes
from reasc.ir.program import Kind
from reasc.ir.source import UnsupportedError
from support import main, problem_of


def harness_of(*arguments, **options):
    return problem_of(main(*arguments, **options)).harnesses[0]


def first_failure(harness, **values):
    failure = next(failures(harness.program, values), None)
    return failure and failure.site.kind


def stored_nodes(program):
    return program.stored_size


# Replayed rounds


def test_a_condition_may_change_what_later_rounds_read():
    before = "float gain = 1.0; bit more(int i) { if (i == 20) { gain = 3.0; } return i < 100; }"
    body = """float x = 0.0;
        for (int i = 0; more(i); i++) { if (i == 20) { for (int k = 0; k < 3000; k++) { } } x = x + gain * u; }
        assert x == 260.0;"""
    assert passes(harness_of(body, "float u", before).program, {"u": 1.0})


def test_an_assumption_in_a_late_round_guards_the_rounds_after_it():
    body = "float s; for (int i = 0; i < 100; i++) { if (i == 20) { assume x <= 1.0; } s += x; assert s <= 100.5; }"
    program = harness_of(body, "float x").program
    assert passes(program, {"x": 2.0}) and not passes(program, {"x": 6.0})
    assert [each.value for each in observed(program, {"x": 2.0}, Kind.ADMITTED)] == [False]


def test_a_known_value_that_overflows_in_a_replayed_round_fails():
    body = "float x = ??(0.0, 1.0); float c = 1.0; for (int i = 0; i < 600; i++) { c *= 2.0; x += 1.0 / (c * c); }"
    (hole,) = problem_of(main(body)).holes
    assert first_failure(harness_of(body), **{hole.name: 0.5}) is Kind.OVERFLOW


@pytest.mark.parametrize(
    "body",
    [
        "int n = 20; float t; for (int i = 0; i < 30; i++) { t += 0.5; if (t > 99.0) { n = m; } x *= 0.5; } count(n);",
        "int n = 20; for (int i = 0; i < 30; i++) { count(n); n = m; x *= 0.5; }",
        "bit b = true; for (int i = 0; i < 30; i++) { count(b ? 20 : 0); b = m > 5; x *= 0.5; }",
    ],
)
def test_rolling_does_not_put_a_known_count_under_the_unroll_bound(body):
    harness = harness_of(body, "int m, float x", "void count(int n) { for (int k = 0; k < n; k++) { } }")
    assert first_failure(harness, m=3, x=1.0) is None


ROLLED = {
    "noise": "x = 0.5 * x + uncertain(-0.1, 0.01 * t);",
    "an assumption": "x = sin(x); assume x < 0.9;",
    "a break": "x = sin(x); if (x < 0.1) { break; }",
    "a continue": "if (x < 0.1) { continue; } x = sin(x);",
    "a return": "x = sin(x); if (x < 0.1) { return; }",
    "an uninterpreted call": "x = 0.5 * x + gust(t);",
    "a delay line": "line[1::99] = line[0::99]; line[0] = x; x = sin(x) + line[99];",
    "a table": "x = 0.5 * x + table[t] + given[t];",
    "a slice": "float[1] now = given[t::1]; x = 0.5 * x + now[0];",
    "a conditional allocation": "if (x > 0.5) { last = new Sample(at = x); } x = sin(x + last.at);",
    "a struct and a break": "last = new Sample(at = sin(last.at + x)); if (last.at < 0.1) { break; }",
}


@pytest.mark.parametrize("form", ROLLED)
def test_a_loop_stays_rolled_with(form, monkeypatch):
    from reasc.frontend.unroll.loops import LoopRun

    runs, run_body = [], LoopRun._run_body
    monkeypatch.setattr(LoopRun, "_run_body", lambda self: (runs.append(self), run_body(self)))
    body = f"""float[300] table = {{{", ".join(f"{k}.5" for k in range(300))}}}; Sample last = new Sample();
        float[100] line;
        for (int t = 0; t < 300; t++) {{ {ROLLED[form]} assert x < 2.0; }}"""
    program = harness_of(body, "float x, float[300] given", "float gust(int t); struct Sample { float at; }").program
    assert len(runs) < 20 and len(program.schedule) >= 300


def test_a_round_after_a_break_may_be_skipped_and_the_counter_stays_known():
    body = "int t = 0; while (t < 50) { x = 0.5 * x; if (x < 1.0) { break; } t++; } assert t == n;"
    problem = problem_of(main(body, "float x, int n"))
    program = problem.harnesses[0].program
    assert sum(bool(instance.block.bypass) for instance in program.schedule) >= 48
    assert passes(program, {"x": 2.0**20, "n": 20}) and not passes(program, {"x": 2.0**20, "n": 21})
    assert Side.RUNS not in [each.side for each in problem.truncations]


def test_a_loop_that_only_a_break_ends_has_the_unroll_bound():
    harness = harness_of("while (true) { x = 0.5 * x; if (x < 1.0) { break; } }", "float x")
    assert first_failure(harness, x=100.0) is None
    assert first_failure(harness, x=1e6) is Kind.UNROLL_BOUND


@pytest.mark.parametrize("limit", ["t >= 50", "time > 24.9"])
def test_a_break_on_a_known_counter_lifts_the_unroll_bound(limit):
    loop = f"while (true) {{ x = 0.5 * x; t++; time += 0.5; if (x < 1.0 || {limit}) {{ break; }} }}"
    harness = harness_of(f"int t; float time; {loop} assert (float) t == n;", "float x, float n")
    assert first_failure(harness, x=2.0**30, n=31.0) is None
    assert first_failure(harness, x=2.0**90, n=50.0) is None


@pytest.mark.parametrize(("rounds", "failure"), [(99, None), (100, None), (101, Kind.UNROLL_BOUND)])
def test_replayed_rounds_count_toward_the_unroll_bound(rounds, failure):
    before = 'pragma options "--bnd-unroll-amnt 100";'
    harness = harness_of("while (x > 0.0) { x -= 1.0; }", "float x", before)
    assert len(harness.program.blocks) < 6
    assert first_failure(harness, x=float(rounds)) is failure


def test_the_stored_program_does_not_grow_with_the_starts_or_the_agents():
    def starts(count):
        return f"""float cost; for (int k = 0; k < {count}; k++) {{ float[40] s; s[k] = g; float x = s[k];
            for (int t = 0; t < 200; t++) {{ x += 0.1 * sin(x) * cos(x) - g * x; cost += x * x; }} }}
            assert cost < 1.0;"""

    def agents(count):
        return f"""float[{count}] x; for (int i = 0; i < {count}; i++) {{ x[i] = g * i; }}
            for (int t = 0; t < 20; t++) {{ for (int i = 0; i < {count}; i++) {{ for (int j = 0; j < i; j++) {{
                float push = g * sin(x[i] - x[j]); x[i] += push; x[j] -= push; assert push < 1.0; }} }} }}"""

    few, many = (harness_of(starts(count), "float g").program for count in (12, 24))
    assert stored_nodes(many) == stored_nodes(few) < 100
    few, many = (harness_of(agents(count), "float g").program for count in (28, 44))
    assert many.size > 2.3 * few.size and stored_nodes(many) < 1.4 * stored_nodes(few)


@pytest.mark.parametrize("loop", ["for (int i = 0; i < 20; i++)", "for (int i = 0; i < 4; i++)", "repeat (20)"])
@pytest.mark.parametrize(
    ("ending", "levels"), [("assert level > 6.5;", [8, 7, 6]), ("if (level < x) { break; }", [8, 7])]
)
def test_the_round_in_which_a_run_ends_has_its_signals(loop, ending, levels):
    problem = problem_of(main(f"float level = 9.0; {loop} {{ level -= 1.0; {ending} }}", "float x"), observe=True)
    signals = observed(problem.harnesses[0].program, {"x": 7.5}, Kind.SIGNAL)
    seen = [(each.step, each.value) for each in signals if each.site.text == "level"]
    assert seen[: len(levels)] == list(enumerate(levels))


# `uncertain`


def test_an_example_has_the_draws_of_the_path_that_is_taken():
    harness = harness_of("for (int t = 0; t < 20; t++) { if (t >= n) { x += uncertain(t, t + 1); } }", "int n, float x")
    draws = [each for each in harness.inputs if each.is_draw]
    assert [(each.low, each.high) for each in draws] == [(t, t + 1) for t in range(20)]
    assert harness.example({"n": 17, "x": 0.0} | {each.name: each.high for each in draws}).draws == (18.0, 19.0, 20.0)


@pytest.mark.parametrize(("low", "high"), [(0.1, 0.3), (-1e308, 1e308), (0.7, 0.7), (-3.0, 1e-9)])
def test_unknown_limits_are_both_reached_and_never_passed(low, high):
    harness = harness_of("float w = uncertain(low, high);", "float low, float high")
    name = harness.inputs[-1].name
    drawn = [harness.example({"low": low, "high": high, name: k / 97}).draws[0] for k in range(98)]
    assert (drawn[0], drawn[-1]) == (low, high) == (min(drawn), max(drawn))


def test_an_empty_range_fails():
    harness = harness_of("float w = uncertain(0.0, x);", "float x")
    assert first_failure(harness, x=-1.0, **{harness.inputs[-1].name: 0.5}) is Kind.RANGE


# Endless loops


def test_the_state_of_an_endless_loop_has_its_counters_modes_and_invariants():
    body = """int mode = 0; Plant p = new Plant();
        for (int k = 0; ; k++) { if (p.x > 1.0) { mode = 1; } p.x += mass * uncertain(0.0, 1.0); assert k < 500; }"""
    harness = harness_of(body, "float mass", "struct Plant { float x; }")
    loop = harness.loop
    assert {each.name for each in loop.state} == {"k", "mode == 0", "mode == 1", "p.x", "mass"}
    assert [loop.state[index].name for index in loop.invariant] == ["mass"]
    longer = harness.with_horizon(501)
    assert longer.inputs[: len(harness.inputs)] == harness.inputs and len(longer.inputs) == 502
    values = {each.name: 0.5 for each in longer.inputs}
    assert passes(harness.with_horizon(500).program, values)
    assert next(failures(longer.program, values)).step == 500


def test_an_endless_loop_may_build_its_state_in_its_first_rounds():
    before = "struct Pair { float x; } struct Holder { Pair a; Pair b; }"
    body = """Holder h; while (true) {
        if (h == null) { Pair p = new Pair(x = u); h = new Holder(a = p, b = p); }
        h.a.x += 1.0; assert h.b.x < 9.5; }"""
    harness = harness_of(body, "float u", before)
    assert next(failures(harness.program, {"u": 0.0})).step == 9


@pytest.mark.parametrize(
    ("statement", "message"), [("list = new List(next = list);", "fixed size"), ("x += f(x);", "without a body")]
)
def test_an_endless_loop_is_refused_if_it_has_no_finite_state(statement, message):
    with pytest.raises(UnsupportedError, match=message):
        harness_of(
            f"List list; while (true) {{ {statement} }}", "float x", "struct List { List next; } float f(float x);"
        )


# Checks and assumptions


def test_an_integer_too_large_for_a_double_fails_its_cast():
    harness = harness_of("int p = 1; for (int i = 0; i < 250; i++) { p *= n; } assert (float) p >= 0.0;", "int n")
    assert first_failure(harness, n=3) is None
    assert first_failure(harness, n=31) is Kind.OVERFLOW


def test_an_input_on_which_the_specification_fails_is_discarded():
    sketch = "int spec(int x) {{ assert x != 1; return 12 / x; }} int f(int x) implements spec {{ return 12 / {}; }}"
    right, wrong = (problem_of(sketch.format(each)).harnesses[0].program for each in ("x", "(x - 2)"))
    assert all(passes(right, {"x": x}) for x in range(32))
    assert [x for x in range(3) if not passes(wrong, {"x": x})] == [2]


def test_holes_cannot_excuse_an_implementation_by_making_the_specification_fail():
    helper = "int helper(int x) { assert x < ??; return x; }"
    problem = problem_of(
        f"{helper} int spec(int x) {{ return helper(x); }} int f(int x) implements spec {{ return 0; }}"
    )
    assert not passes(problem.harnesses[0].program, {problem.holes[0].name: 1, "x": 5})


@pytest.mark.parametrize(
    "assumption",
    [
        "abs(x - 20.0) <= 0.5",
        "abs(20.0 - x) <= 0.5",
        "abs(x - 0.1) <= 0.1",
        "abs(-3.0 * x + 0.7) <= 1e-9",
        "x / 7.0 - 0.3 <= 0.1 && -x <= 0.2",
        "abs(x + 1e16) <= 1e16",
    ],
)
def test_an_assumption_with_constants_gives_exactly_the_box_that_it_admits(assumption):
    harness = harness_of(f"assume {assumption};", "float x")
    (x,) = harness.inputs
    for end, outward in ((x.low, -math.inf), (x.high, math.inf)):
        for value, is_admitted in ((end, True), (math.nextafter(end, outward), False)):
            assert next(observed(harness.program, {"x": value}, Kind.ADMITTED)).value == is_admitted


@pytest.mark.parametrize(
    ("assumption", "box"),
    [
        ("x - 20.0 <= 0.5", (-math.inf, 20.5)),
        ("1.0 / x <= 2.0", None),
        ("0.0 * x <= 1.0", None),
        ("abs(x - 1.0) >= 2.0", None),
    ],
)
def test_an_assumption_gives_no_end_that_it_does_not_imply(assumption, box):
    (x,) = harness_of(f"assume {assumption};", "float x").inputs
    assert (x.low, x.high) == (box or (-math.inf, math.inf))


def test_an_assumption_in_a_callee_is_a_precondition():
    assert first_failure(harness_of("pre(x);", "int x", "void pre(int x) { assume x > 3; }"), x=0) is Kind.PRECONDITION


def test_a_harness_knows_whether_it_asserts_anything():
    assert not harness_of("int twice = 2 * n;", "int n").has_assertion
    assert harness_of("assert n == n;", "int n").has_assertion


@pytest.mark.parametrize(
    ("expression", "fails_at"),
    [("sqrt(x * x + 1.0)", None), ("sqrt(x * x - 1.0)", 0.0), ("1.0 / sqrt(x * x)", 1e-200), ("log(exp(x))", -800.0)],
)
def test_a_domain_is_checked_unless_the_sign_is_certain(expression, fails_at):
    harness = harness_of(f"float y = {expression};", "float x")
    kinds = {check.site.kind for block in harness.program.blocks for check in block.checks}
    assert kinds == {Kind.OVERFLOW} if fails_at is None else first_failure(harness, x=fails_at)


def test_what_a_path_learns_of_an_integer_is_forgotten_where_paths_join():
    for learns in ("if (b) { assert n < 3; }", "for (int i = 0; i < 1; i++) { if (!b) { break; } assert n < 3; }"):
        harness = harness_of(f"{learns} int[n + 1] a; a[n] = 7; assert a[n] == 7;", "int n, bit b")
        assert first_failure(harness, n=20, b=False) is None
        assert first_failure(harness, n=20, b=True) is Kind.ASSERTION


def test_many_calls_of_an_uninterpreted_function_agree_with_its_table():
    body = "int s; for (int i = 0; i < 6; i++) { s += f((n + i) % 4); } minimize(s);"
    problem = problem_of(main(body, "int n", "int f(int x);"))
    harness = problem.harnesses[0]
    for n in range(4):
        values = {each.name: index + 1 for index, each in enumerate(harness.program.unknowns)} | {"n": n}
        (table,) = harness.example(values).tables.values()
        (total,) = observed(harness.program, values, Kind.OBJECTIVE)
        assert total.value == sum(table[((n + i) % 4,)][0] for i in range(6))


@pytest.mark.parametrize("objects", [5, 40])
def test_references_that_are_merged_lazily_lead_to_the_right_objects(objects):
    body = f"""Box[{objects}] all; for (int i = 0; i < {objects}; i++) {{ all[i] = new Box(v = i); }}
        Box p = all[n % {objects}]; Box q = b ? p : null; Box r = all[(n + 3) % {objects}];
        if (q != null) {{ q.v += 100; }} if (n > 20) {{ r = p; }}
        minimize(p.v + 1000 * r.v + 1000000 * (r == q));"""
    problem = problem_of(main(body, "int n, bit b", "struct Box { int v; }"))
    for n in range(32):
        for b in (False, True):
            p = n % objects + 100 * b
            expected = p + 1000 * (p if n > 20 else (n + 3) % objects) + 1000000 * (b and n > 20)
            values = {"n": n, "b": b}
            assert next(observed(problem.harnesses[0].program, values, Kind.OBJECTIVE)).value == expected


# The record of bounds

LIST = "adt List { Nil { } Cons { int head; List tail; } }"
TRUNCATED = {
    "": main("assert x < ??(0.0, 1.0); for (int i = 0; i < 50; i++) { }", "float x, bit b"),
    "inputs --bnd-inbits": main("", "int n"),
    "inputs --bnd-inbits, inputs --bnd-src-tuple-depth": main("", "List list", LIST),
    "inputs --bnd-arr-size, inputs --bnd-inbits": main("", "int n, bit[n] a", 'pragma options "--bnd-arr-size 4";'),
    "inputs ": main("", "Wrapper w", "struct Node { bit b; } adt Wrapper { Node node; }"),
    "holes --bnd-cbits": main("int n = ??;"),
    "holes --bnd-guc-depth": main("N n = ??({});", "", "adt N { Z { } S { N p; } }"),
    "holes --bnd-unroll-amnt, runs --bnd-unroll-amnt": main("minrepeat { }"),
    "runs --bnd-unroll-amnt": main("int n = ??(0, 20); for (int i = 0; i < n; i++) { }"),
    "runs --bnd-inline-amnt": main("f(??(0, 9));", "", "void f(int n) { if (n > 0) { f(n - 1); } }"),
}


@pytest.mark.parametrize("expected", TRUNCATED)
def test_each_bound_that_cuts_a_program_short_is_recorded(expected):
    truncations = problem_of(TRUNCATED[expected]).truncations
    assert ", ".join(sorted(f"{each.side} {each.flag}" for each in truncations)) == expected


def test_a_loop_that_must_end_within_the_bound_records_nothing():
    assert not problem_of(main("int n = ??(0, 8); for (int i = 0; i < n; i++) { }")).truncations


def test_only_the_last_thread_lowers_the_recursion_limit():
    before, has_entered, may_leave = sys.getrecursionlimit(), threading.Event(), threading.Event()

    def other():
        with deep_recursion():
            has_entered.set()
            may_leave.wait()

    thread = threading.Thread(target=other)
    with deep_recursion():
        thread.start()
        has_entered.wait()
    while_other_runs = sys.getrecursionlimit()
    may_leave.set()
    thread.join()
    assert while_other_runs > before == sys.getrecursionlimit()
