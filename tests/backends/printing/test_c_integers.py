"""Printed C computes with the integers of the sketch, or comes with a warning that names the line."""

from random import Random

import pytest
from printed import printed
from reasc.trusted.checker import load
from support import main, run_c

SANITIZE = ("-fsanitize=undefined,float-cast-overflow", "-fno-sanitize-recover=all")


def test_small_literals_are_not_multiplied_in_32_bits(tmp_path, caplog):
    body = """int p = (a ? 100000 : 50000) * (a ? 100000 : 50000); assert p > 0;
        int q = -(a ? -2147483647 - 1 : 1); assert q > 0;
        int r = (a ? 2147483647 : 1) + 1; assert r > 0;"""
    assert run_c(printed(main(body, "bit a"), language="c", inputs=[{"a": True}]), tmp_path, *SANITIZE) == 0
    assert not caplog.text


@pytest.mark.parametrize(
    "statement",
    [
        "for (int i = 0; i < 25; i++) { p = p * (i + 1); }",
        "for (int i = 0; i < 70; i++) { p += p; }",
        "int q = 1; for (int i = 0; i < 95; i++) { int sum = p + q; q = p; p = sum; }",
        "for (int i = 0; i < 30; i++) { p += 1000000000000000000; }",
        "p = n * 4000000000 * 4000000000;",
        "p = (int) (1e18 * (float) n);",
        "bit[70] bits; bits[69] = n > 0; p = (int) bits;",
        "int[2] v = {n, 1}; for (int i = 0; i < 20; i++) { v[1] = v[0] * v[1]; } p = v[1];",
        "Box box = new Box(item = n); for (int i = 0; i < 5; i++) { box.item *= box.item; } p = box.item;",
        "void grow(ref int x) { x *= 1000; } for (int i = 0; i < 9; i++) { grow(p); }",
    ],
)
def test_what_can_outgrow_64_bits_is_named(statement, caplog):
    text = printed(main(f"int p = 1;\n{statement}\nassert p != 0;", "int n", "struct Box { int item; }"), language="c")
    assert "may overflow the 64 bits of C at test.sk:5, and" in caplog.text
    assert "test.sk:5" in text


@pytest.mark.parametrize(
    "statement",
    [
        "for (int i = 0; i < 1000; i++) { p += i * i + n; }",
        "for (int i = 0; i < 99; i++) { int next = p + 1; p = next; }",
        "for (int i = 0; i < 99; i++) { int wide = p * 1103515245 + 12345; p = wide % 2147483647; }",
        "int k = 0; while (k < 50) { k++; p = k * k; }",
        "p = (int) (100.0 * sin((float) n));",
        "float x = 1.0; for (int i = 0; i < 9; i++) { x *= x + 0.1; } p = (int) clamp(x, 0.0, 9.0);",
    ],
)
def test_counters_and_remainders_give_no_warning(statement, caplog):
    printed(main(f"int p = 1;\n{statement}\nassert p != 0;", "int n", 'include "control.skh";'), language="c")
    assert not caplog.text


def random_function(random, name):
    def term(depth):
        if not depth:
            return random.choice(["p", "q", "n", "3", "100000", "-70000", "2147483647", "(b ? 60000 : -2147483647)"])
        left, right = term(depth - 1), term(random.randrange(depth))
        return random.choice([f"({left} {op} {right})" for op in "++--**"] + [f"({left} % 99991)", f"({left} / -7)"])

    rounds = random.choice([1, 2, 3])
    loop = f"for (int i = 0; i < {rounds}; i++) {{ {random.choice('pq')} = {term(1)} % 1000003; q += {term(0)}; }}"
    return f"int {name}(int n, bit b) {{ int p = n; int q = 2; p = {term(1)} % 65537; {loop} return {term(2)}; }}"


def test_c_without_a_warning_agrees_with_python_under_the_sanitizer(tmp_path, caplog):
    random, safe, calls = Random(0), [], []
    for number in range(30):
        function = random_function(random, f"f{number}")
        source = main(f"f{number}(n, b);", "int n, bit b", function)
        caplog.clear()
        printed(source, language="c")
        if not caplog.text:
            compute = getattr(load(printed(source)), f"f{number}")
            safe.append(function)
            calls += [f"assert f{number}({n}, {b}) == {compute(n, b == 1)};" for n in (0, 31) for b in (0, 1)]
    assert 10 < len(safe) < 30
    text = printed(main("\n".join(calls), "", "\n".join(safe)), language="c", inputs=[{}])
    assert text.count("assert(f") == len(calls)
    assert run_c(text, tmp_path, *SANITIZE) == 0
