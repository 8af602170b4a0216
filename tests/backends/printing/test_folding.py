"""Printed controllers read as a person would write them, and compute exactly what the IR does."""

import pytest
from printed import printed, request_of
from random_controllers import check_random_controller
from reasc.backends.printing.targets import emit
from reasc.ir.deadline import Deadline
from reasc.trusted.checker import Solution, check_answer
from support import lint, main

CONTROL = 'include "control.skh";\n'
R = "??(-9.0, 9.0)"


def policy_of(body, holes, head="float policy(float x, float y)", call="policy(1.0, 2.0)", language="python"):
    """Returns the lines of the printed body, once the checker has accepted the whole."""
    source = main(
        f"int mode; for (int t = 0; t < 3; t++) {{ assert {call} < 1e9; }}", "", f"{CONTROL}{head} {{ {body} }}"
    )
    request = request_of(source, holes)
    assert isinstance(check_answer(request.problem, request.values, [[{}]], Deadline()), Solution)
    lines = emit(language, request).split("def policy(")[1].split("\n\n")[0].splitlines()
    return [line.removeprefix("    ") for line in lines[1:]]


@pytest.mark.parametrize(
    ("expression", "holes", "expected"),
    [
        (f"{R} * x + {R} * y + {R}", [0, -2, 0], "-2.0 * y"),
        (f"{R} * x + {R} * y + {R}", [1, -1, -3], "x - y - 3.0"),
        (f"{R} * x - {R} * y * x / 3.0", [-1, -2], "-x + 2.0 * y * x / 3.0"),
        (f"{R} - y * {R}", [0, 2], "-y * 2.0"),
        (f"{R} * tanh(x) + y / {R}", [0, 1], "y"),
        (f"{R} * 15.0 * x + {R} * 3.0 * y", [0.4, 0.1], "6.0 * x + 0.1 * 3.0 * y"),
        (f"x + ceil(y) + {R} * ceil(x)", [-1], "x + math.ceil(y) - math.ceil(x)"),
        (f"{R} * ({R} - x) + y", [0.7, 0], "-0.7 * x + y"),
        (f"x > {R} ? {R} : {R}", [0, 2, 2], "2.0"),
        (f"{R} * x > {R} ? x : y", [0, 0], "y"),
        ("feedback({x, y, x * y}, 9.0)", [0, 3, -1], "3.0 * y - x * y"),
        ("fmax(min(x, y), 0.5)", [], "max(min(x, y), 0.5)"),
        # Nothing is regrouped, since that would round differently.
        (f"x + {R} + {R} + (y - y)", [0.1, 0.2], "x + 0.1 + 0.2 + (y - y)"),
    ],
)
def test_a_formula_has_no_idle_term(expression, holes, expected):
    assert policy_of(f"return {expression};", holes) == [f"return {expected}"]


def test_a_named_gain_of_zero_goes_with_all_that_fed_it():
    body = f"float kp = {R}; float kd = {R}; float rate = (x - y) / 0.1; return kp * x + kd * rate;"
    assert policy_of(body, [2, 0]) == ["kp: float = 2.0", "return kp * x"]


def test_a_term_with_an_effect_stays():
    body = f"float once() {{ y += 1.0; return y; }} return {R} * once() + y;"
    assert any("once(" in line for line in policy_of(body, [0]))


@pytest.mark.parametrize(
    ("body", "holes", "expected"),
    [
        (f"if (x < {R}) return {R} * y; return {R} * y;", [1, 2, 2], ["return 2.0 * y"]),
        (f"if (x < {R}) return 1.0; if (x < {R}) return 2.0; return y;", [8, 0], ["if x < 8.0:", "    return 1.0"]),
        (f"if (x < {R}) return 1.0; if (y < {R}) return 1.0; return y;", [8, 0], ["if x < 8.0 or y < 0.0:"]),
        (f"if (x < {R}) {{ y = {R}; }} else {{ y = {R}; }} return y;", [1, 2, 2], ["y = 2.0", "return y"]),
        # A strict test leaves its limit to the next, and an assignment makes a test new.
        (
            f"if (x < {R}) return 1.0; if (x <= {R}) return 2.0; return y;",
            [1, 1],
            ["if x < 1.0:", "    return 1.0", "if x <= 1.0:"],
        ),
        (
            f"if (x > {R}) {{ x -= y; if (x > {R}) y = 0.0; }} return y;",
            [0, 0],
            ["if x > 0.0:", "    x -= y", "    if x > 0.0:"],
        ),
    ],
)
def test_a_branch_that_decides_nothing_goes(body, holes, expected):
    lines = policy_of(body, holes)
    assert lines[: len(expected)] == expected
    assert sum("if " in line for line in lines) == sum("if " in line for line in expected)


def test_a_state_machine_keeps_only_the_modes_and_moves_that_can_happen():
    body = f"mode = stateMachine(mode, 4, 1, x > {R}); return inMode(mode, 4, {R});"
    holes = [0.5, 3, 5, 6, 7, 8, 1.5, 2, 2.5, 1, 3.5, 3]
    assert policy_of(body, holes, "float policy(ref int mode, float x)", "policy(mode, 1.0)") == [
        "nextMode: int = mode",
        "if mode == 0 and x > 0.5:",
        "    nextMode = 3",
        "mode = nextMode",
        "return (5.0 if mode == 0 else 8.0), mode",
    ]


def test_what_the_author_fixed_stays_even_if_no_harness_reaches_it():
    body = f"if (gear == 2) return -x; return {R} * x;"
    assert "if gear == 2:" in policy_of(body, [3], "float policy(int gear, float x)", "policy(1, 1.0)")


def test_a_table_of_holes_is_one_list():
    body = f"float[2, 2] k; repeat (i : 2) {{ repeat (j : 2) {{ k[i][j] = {R}; }} }} return k[1][0] * x;"
    assert policy_of(body, [1, 2, 3, 4])[0] == "k: list[list[float]] = [[1.0, 2.0], [3.0, 4.0]]"


def test_a_long_repeat_is_a_loop_over_the_copies_that_do_something(tmp_path):
    body = f"repeat (7) {{ y += {R} * sin(x + {R}); }} return y;"
    holes = [1, 2, 0, 9, -1, 0, 3, 4, 5, 6, 7, 8, 9, 1]
    assert policy_of(body, holes) == [
        "for row in POLICY_TABLE:",
        "    y += row[0] * math.sin(x + row[1])",
        "return y",
    ]
    text = printed(main("assert f(1.0, 1.0) < 99.0;", before=f"float f(float x, float y) {{ {body} }}"), holes)
    assert "[1.0, 2.0], [-1.0, 0.0], [3.0, 4.0]" in text
    (tmp_path / "printed.py").write_text(text)
    assert not lint(tmp_path)


def test_a_mask_that_the_type_checker_made_up_stays_in_its_function():
    before = "generator bit[16] mix(bit[16] a) { return a {|} ~a; } bit[16] f(bit[16] a) { return mix(a); }"
    request = request_of(main("bit[16] none; assert f(none) == none || f(none) != none;", before=before))
    assert isinstance(check_answer(request.problem, request.values, [[{}]], Deadline()), Solution)


def test_a_repeat_that_picks_one_copy_is_a_look_up():
    body = f"repeat (i : 6) {{ if (k == i) return {R}; }} return 0.0;"
    assert policy_of(body, range(6), "float policy(int k)", "policy(t) + policy(t + 3)")[1:] == [
        "if 0 <= k < 6:",
        "    return table[k]",
        "return 0.0",
    ]


def test_a_cost_leaves_no_trace_but_the_simulation_stays():
    text = printed(
        main(
            f"""float x = 1.0; float cost; float worst;
            for (int t = 0; t < 9; t++) {{
                float u = {R} * x; float effort = u * u; cost += effort; if (x > worst) {{ worst = x; }} x += u;
            }}
            minimize(cost + worst);"""
        ),
        [-0.5],
    )
    assert "x += u" in text
    assert not any(word in text for word in ("cost", "effort", "worst"))


def test_an_array_is_copied_only_if_one_side_changes():
    body = "float[2] s = {x, y}; s = rk4Steps(s, (z) -> {z[1], -z[0]}, 0.1, 3); return s[0];"
    assert "copy" not in "".join(policy_of(body, []))
    assert "t: list[float] = s.copy()" in policy_of(
        "float[2] s = {x, y}; float[2] t = s; t[0] = 0.0; return s[0] + t[1];", []
    )


@pytest.mark.parametrize(
    ("body", "holes", "expected"),
    [
        ("assert term(4, 3) == 16; assert term(6, 3) == 36;", [0, 1, 0, 0, 1, 0], "v = 6\n    require(v * v == 36)"),
        ("int area = term(4, 3); assert area == 16;", [0, 1, 0], "v * v"),
        ("assert ?? * 3 == 12;", [4], "hole: int = 4\n    require(hole * 3 == 12)"),
    ],
)
def test_what_was_found_is_shown_even_if_it_is_all_constant(body, holes, expected):
    term = "generator int term(int v, int depth) { assert depth > 0; if (??) return v; return v * term(v, depth - 1); }"
    assert expected in printed(main(body, before=term), holes)


@pytest.mark.parametrize("seed", range(8))
def test_folding_changes_no_value_of_a_random_controller(seed, tmp_path):
    check_random_controller(seed, tmp_path if seed < 2 else None)
