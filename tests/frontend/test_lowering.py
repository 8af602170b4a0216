"""The forms that the type checker spells out, on seeded random programs, against NumPy and against plain loops."""

from random import Random

import numpy as np
import pytest
import reasc
from support import main, problem_of, run_c


class RandomFormula:
    """Builds a formula on arrays, and computes it with NumPy in the order in which Sketch evaluates it."""

    def __init__(self, seed, shape):
        self.random, self.shape = Random(seed), shape
        self.a, self.b = self.numbers(), self.numbers()

    def numbers(self):
        return np.reshape([self.random.randint(-9, 9) / 7 for _ in range(np.prod(self.shape))], self.shape)

    def factor(self):
        return self.random.choice([("n", 3), ("yes", 1), ("2", 2), ("-0.3", -0.3), ("(n + 0.5)", 3.5)])

    def array(self, depth):
        kind = self.random.choice(["a", "b", "list", "call"] + ["+", "-", "*", "/", "scale", "negate"] * depth)
        if kind in ("a", "b"):
            return kind, getattr(self, kind)
        if kind == "list":
            return written(values := self.numbers()), values
        if kind == "call":
            self.a = self.a * 2.0
            return "doubled()", self.a
        text, value = self.array(depth - 1)
        if kind == "negate":
            return f"(-{text})", -value
        other_text, other = self.array(depth - 1) if kind in "+-" else self.factor()
        if kind == "scale":
            return f"({other_text} * {text})", other * value
        return f"({text} {kind} {other_text})", OPERATORS[kind](value, other)


OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


def written(array):
    return repr(array.tolist()).replace("[", "{").replace("]", "}")


@pytest.mark.parametrize("shape", [(1,), (3,), (5,), (20,), (2, 3)], ids=str)
def test_formulas_on_arrays_give_the_bits_that_numpy_gives(shape, tmp_path):
    type, blocks = f"float{list(shape)}", []
    for seed in range(8):
        formula = RandomFormula(seed, shape)
        start = f"{type} a = {written(formula.a)}, b = {written(formula.b)};"
        text, expected = formula.array(3)
        doubled = f"{type} doubled() {{ a *= 2; return a; }}"
        blocks.append(f"{{ {start} {doubled} b = {text}; assert b == {written(expected)}; }}")
    result = reasc.verify(source=main("int n = 3; bit yes = true;\n" + "\n".join(blocks)))
    assert result.guarantee == "exact"
    assert reasc.verify(source=result.emit("sketch")).guarantee == "exact"
    assert run_c(result.emit("c"), tmp_path) == 0


def test_arrays_whose_lengths_differ_only_in_the_run_fail():
    before = "float[n] sum(int n, float[n] a, int m, float[m] b) { return a + b; }"
    result = reasc.verify(
        source=main("float[x] a; float[2] b; assume x >= 2 && x <= 3; sum(x, a, 2, b);", "int x", before)
    )
    assert result.counterexample == {"x": 3}


def random_jumps(random, depth):
    test = f"(x + i * {random.randint(1, 3)} + s) % {random.randint(2, 5)} == 0"
    forms = [f"s += {random.randint(1, 3)};", f"if ({test}) break;", f"if ({test}) continue;"]
    if depth:
        first, second = random_jumps(random, depth - 1), random_jumps(random, depth - 1)
        forms = [f"{first} {second} s++;", f"if ({test}) {{ {first} }} else {{ {second} s += 2; }}"]
    return random.choice(forms)


@pytest.mark.parametrize("seed", range(4))
def test_jumps_in_a_repeat_act_as_in_a_loop(seed):
    body = random_jumps(Random(seed), 3)
    source = f"""pragma options "--bnd-inbits 3";
        int looped(int x) {{ int s; for (int i = 0; i < 3; i++) {{ {body} }} return s; }}
        int repeated(int x) implements looped {{ int s; repeat (i : 3) {{ {body} }} return s; }}"""
    assert reasc.verify(source=source, seed=1).guarantee == "proved"


def test_each_element_of_an_uncertain_array_is_an_input_of_its_own():
    source = main("float[2, 3] noise = uncertain(-1, 1); noise[0] += uncertain(0, 1); assert noise[1][2] < 0.5;")
    assert len(problem_of(source).harnesses[0].inputs) == 9
    assert reasc.verify(source=source, seed=1).status == "impossible"


def test_a_constant_may_be_computed_by_a_function():
    before = "float cube(float v) { return v * v * v; } const float VOLUME = cube(2.0);"
    assert reasc.verify(source=main("assert VOLUME == 8.0;", before=before)).guarantee == "exact"
