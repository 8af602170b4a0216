"""Random controllers that give the printer's passes much to fold: `python tests/random_controllers.py FIRST COUNT`."""

import sys
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from reasc.backends.printing.targets import Request, emit
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import passes
from reasc.trusted.checker import Solution, check_answer, load
from support import any_values, problem_of, run_c

# Each letter after a `$` becomes a random part: a real, a test, a vector, a mode or a statement. `@` is a new name.
LEAVES = {
    "F": ["x", "y", "s[0]", "t[1]", "memory.last", "$H", "$H", "$H * x", "$H * y", "gain * y"],
    "B": ["x < $H", "x <= $H", "$H < x", "y >= $H", "s[0] > $H", "mode == $M", "next != $M", "x == $H", "mode < $M"],
    "V": ["s", "t", "{x, y}", "memory.past", "{$H, $H}"],
    "M": ["??(0, 3)", "??(0, 3)", "1"],
    "H": ["??(-2.0, 2.0)"],
    "S": [
        "x = $F;",
        "y += $F;",
        "y -= $H * $F;",
        "s[1] = $F;",
        "t = $V;",
        "next = $M;",
        "mode = next;",
        "memory.last = $F;",
    ],
}
FORMS = {
    "F": [
        *("($F + $H * $F)", "($F - $F * $H)", "($H - $F)", "-($F / 4.0)", "$H * 0.5 * $F", "($B ? $H : $H)"),
        *("($B ? $F : $F)", "feedback($V, 2.0)", "min($F, $F)", "clamp($F, -3.0, 3.0)", "ceil($F)", "first($V)"),
        *("decisionTree(2, $B, $H)", "inMode(mode, 4, $H)", "pid(law, x, 0.5, 2.0, 2.0, 2.0)", "0.5 * mode"),
    ],
    "B": ["($B && $B)", "($B || $B)", "!($B)", "$F < $F", "guard(s, -2.0, 2.0)"],
    "V": ["($V + $H * $V)", "swapped($V)", "same($V)", "($B ? $V : $V)", "euler(s, (z) -> {z[1], x}, 0.5)"],
    "S": [
        *("if ($B) { $S $S }", "if ($B) { $S } else { $S }", "if ($B) { y = $H; } else if ($B) { y = $H; }"),
        *("if ($B) { return $H; } if ($B) { return $H; }", "if (mode == $M) { $S } if (mode == $M && $B) { $S }"),
        *("repeat (6) { $S }", "repeat (@ : 7) { y += $H * (x + 2 * @ - 3); }", "repeat (3) { $S }"),
        *("repeat (@ : 6) { if (mode == @) { $S } }", "repeat (@ : 6) { if (@ == next + 1) { return $H; } }"),
        *("repeat (6) { repeat (6) { x = 0.5 * x + $H; } }", "next = stateMachine(mode, 4, 2, $B);"),
        *("s = $V;", "memory.past = $V;", "halve(t);", "{ float[2] @ = $V; $S @[0] = x; $S t = @; }"),
        *("{ float[2] @ = s; $S y += @[1]; }", "{ float @ = $F; $S x += $H * @; }", "s = twice(s);"),
        "{ float[3] @; repeat (k : 3) { @[k] = $H; } $S x += @[next % 3]; }",
        "{ float[2] @; for (int k = 0; k < 2; k++) { @[k] = s[1 - k] + $F; } s = @; }",
        "for (int @ = 0; @ < 3; @++) { if ($B) { continue; } if (@ > 0) { x += s[@ - 1]; } if ($B) { break; } }",
    ],
}


class RandomController:
    def __init__(self, seed):
        self._random = Random(seed)
        self._names = 0

    def _part(self, kind, depth):
        self._names += 1
        form = self._random.choice(LEAVES[kind] + (FORMS.get(kind, []) * 2 if depth > 0 else []))
        first, *rest = form.replace("@", f"v{self._names}").split("$")
        # An expression is as deep in an inner statement as in an outer one.
        depths = [self._random.randint(0, 2) if kind == "S" != piece[0] else depth - 1 for piece in rest]
        return first + "".join(self._part(piece[0], own) + piece[1:] for piece, own in zip(rest, depths, strict=True))

    def text(self):
        body = "\n".join(self._part("S", 2) for _ in range(5))
        return f"""include "control.skh";
            struct Memory {{ float last; float[2] past; }}
            float first(float[2] v) {{ v[1] = 7.0; return v[0]; }}
            float[2] same(float[2] v) {{ float[2] w = v; return w; }}
            float[2] swapped(float[2] v) {{ v = {{v[1], v[0]}}; return v; }}
            void halve(ref float[2] v) {{ v[0] = v[0] / 2.0; }}
            generator float[2] twice(float[2] v) {{ for (int k = 0; k < 2; k++) {{ v[k] += v[1 - k]; }} return v; }}
            float policy(ref int mode, Memory memory, Pid law, float[2] s, float x, float y) {{
                int next = mode;
                float gain = ??(-2.0, 2.0);
                float[2] t = s;
                {body}
                mode = next;
                return x + 2.0 * y + 3.0 * s[0] + 5.0 * s[1] + 7.0 * t[0] + 11.0 * t[1];
            }}
            float run(float x, float y) {{
                int mode = 0;
                Memory memory = new Memory();
                Pid law = new Pid();
                float[2] s = {{y, x}};
                float total = 0.0;
                for (int step = 0; step < 4; step++) {{
                    total = 0.5 * total + policy(mode, memory, law, s, x - step, y) + s[0] - s[1];
                    total += mode + memory.last + memory.past[0] - memory.past[1];
                }}
                return total;
            }}
            harness void main(float x, float y, float wrong) {{ assert run(x, y) != wrong + 0.001; }}"""


def simple_values(holes, random):
    """Zeros, ones and ties are common among these values, as they are in a simplified answer."""
    values = any_values(holes, random)
    for hole in holes:
        if hole.type is float and random.random() < 0.7:
            values[hole.name] = max(hole.low, random.choice([0.0, 0.0, 1.0, -1.0, 0.3]))
    return values


def check_random_controller(seed, folder=None):
    """The checker compares the two sides of the assertion with the IR's. With a folder, C and Sketch are run too."""
    random, problem = Random(seed), problem_of(RandomController(seed).text())
    for _ in range(2):
        holes = simple_values(problem.holes, random)
        inputs = [any_values(problem.harnesses[0].inputs, random) for _ in range(4)]
        solution = check_answer(problem, holes, [inputs], Deadline())
        assert isinstance(solution, Solution), (seed, solution)
        assert solution.module.listing.intact_comparisons(), "the checker did not watch the assertion"
    if folder:
        run = load(solution.module.text).run
        tests = " && ".join(f"run({each['x']}, {each['y']}) == {run(each['x'], each['y'])}" for each in inputs)
        sketch = emit("sketch", Request(problem, holes, only=["run"])) + f"harness void test() {{ assert {tests}; }}"
        assert passes(problem_of(sketch).harnesses[0].program, {}), seed
        text = emit("c", Request(problem, holes, only=["run"])) + f"int main(void) {{ return !({tests}); }}\n"
        assert run_c(text, folder, "-fsanitize=undefined", "-fno-sanitize-recover=all") == 0, seed


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    with TemporaryDirectory() as scratch:
        for number in range(first, first + count):
            check_random_controller(number, Path(scratch) if number % 4 == 0 else None)
    print(f"{count} controllers agree")
