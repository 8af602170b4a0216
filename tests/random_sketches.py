"""Seeded random sketches, in which one function computes a number in many roundabout ways."""

from random import Random

PRELUDE = """
include "control.skh";
const float HALF = 0.5;
struct Box { float f; int i; int[3] items; }
adt Shape { Dot { } Pair { float f; int i; } }
int calls = 0;
float bump(ref float x, float by) { x += by; calls++; return x - by; }
void swap(ref int p, ref int q) { int t = p; p = q; q = t; }
int[3] rotated(int[3] v) { int first = v[0]; v[0::2] = v[1::2]; v[2] = first; return v; }
void fill(ref int[3] v, int[3] w) { v[0] = w[1]; v[1] = w[0]; }
generator int firstAbove(int[3] v, int limit) {
    for (int k = 0; k < 3; k++) { if (v[k] > limit) { return k; } }
    return ??(2);
}
generator float either(float p, float q) {
    if (??) { return p; } float r = q + 0.5; if (p < q) { return r; } return -r;
}
float weight(Shape s) { switch (s) { case Dot: return 0.25; case Pair: return s.f + (float) s.i; } }
"""


# These are real expressions with the elementary functions, for tests that need not be exact.
FUNCTIONS = [
    "sin($F)",
    "cos($F)",
    "arctan($F)",
    "exp(0.1 * sin($F))",
    "sqrt(1.0 + abs($F))",
    "log(2.0 + cos($F))",
    "tan(0.5 * sin($F))",
    "($F * $F / (3.0 + x * x))",
]

# These forms need the declarations of a whole sketch. Noise, endless loops and costs are in `random_loops.py`.
_OWN_FUNCTIONS = ["atan($F)", "asin(0.5 * sin($F))", "acos(0.5 * cos($F))"]
_OWN_REALS = ["(HALF * m + $F)", "(x - b)", "w[1]", "dot(w, {0.5, 2.0})", "min($F, $F)", "max($F, m)", "sign($F)"]
_OWN_REALS += ["floor($F)", "ceil($F)"]
_OWN_STATEMENTS = ["w += HALF * {$F, x};", "w = -w / 2.0 - {y, $F};", "m = max(m, $I);"]


class RandomSketch:
    def __init__(self, seed, functions=()):
        self._random = Random(seed)
        self._functions = functions
        self._names = 0
        self._is_whole = False

    def text(self):
        self._is_whole = True
        body = "\n".join(self._statement(3) for _ in range(5))
        return f"""{PRELUDE}
            float compute(float x, float y, int n, bit b) {{
                calls = 0;
                int m = 1;
                int[3] v = {{n, 2, 0}};
                Box box = new Box(f = y, i = n);
                Box other = new Box();
                Shape shape = new Dot();
                float[2] w = {{y, 1.0}};
                {body}
                int whole = m + n + v[0] - v[1] + 2 * v[2] + box.i - other.i + box.items[1] + calls + b;
                return x + y + box.f - other.f + weight(shape) + w[0] - w[1] + (float) whole;
            }}
            harness void main(float x, float y, int n, bit b, float expected) {{
                assume abs(x) <= 4.0 && abs(y) <= 4.0 && n <= 4;
                assert compute(x, y, n, b) == expected : "result";
            }}"""

    def _fill(self, forms, depth):
        """Each letter after a `$` in the chosen form becomes a random part of that kind."""
        parts = {"F": self.real, "I": self.integer, "B": self.truth, "S": self._statement}
        first, *rest = self._random.choice(forms).split("$")
        return first + "".join(parts[piece[0]](depth - 1) + piece[1:] for piece in rest)

    def real(self, depth):
        leaves = ["x", "y", "box.f", "0.5", "2.0", "-1.25", "??(-2.0, 2.0)"]
        forms = [
            "($F + $F)",
            "($F - $F)",
            "($F * 0.5)",
            "($F / 4.0)",
            "($B ? $F : $F)",
            "abs($F)",
            "-($F)",
            "((float) $I)",
        ]
        forms += ["either($F, $F)", "bump(y, $F)", "{| x | y | 1.0 |}", "(x < y ? x : y)", *self._functions]
        if self._is_whole:
            forms += _OWN_REALS + (_OWN_FUNCTIONS if self._functions else [])
        return self._fill(leaves + forms * 2 if depth > 0 else leaves, depth)

    def integer(self, depth):
        leaves = ["n", "m", "box.i", "v[1]", "2", "3", "(-2)", "??(2)"]
        forms = [
            "($I + $I)",
            "($I - $I)",
            "($I % 3)",
            "($I / 2)",
            "($I % 4 * 2)",
            "($B ? $I : $I)",
            "v[($I % 3 + 3) % 3]",
        ]
        forms += ["firstAbove(v, $I)", "m++", "((int) ($F) % 5)", "(n / (m + 7))", "v[n]"]
        return self._fill(leaves + forms if depth > 0 else leaves, depth)

    def truth(self, depth):
        leaves = ["b", "x < y", "x <= y", "x >= 0.5", "n == 2", "m != 1", "box == other", "??"]
        forms = [
            "($F < $F)",
            "($F <= $F)",
            "($F == $F)",
            "($I >= $I)",
            "($B && $B)",
            "($B || $B)",
            "!($B)",
            "(($B) ^ ($B))",
        ]
        return self._fill(leaves + forms * 2 if depth > 0 else leaves, depth)

    def _statement(self, depth):
        self._names += 1
        i = f"i{self._names}"
        simple = [
            "x = $F;",
            "y += $F;",
            "m = $I;",
            "b = $B;",
            "box.f = $F;",
            "other.i += $I;",
            "v[(m % 3 + 3) % 3] = $I;",
        ]
        simple += ["swap(m, v[2]);", "swap(m, m);", "v = rotated(v);", "fill(v, v);", "other = box;", "box.items = v;"]
        simple += [
            "box = new Box(f = $F, i = $I);",
            "shape = new Pair(f = $F, i = $I);",
            "fill(box.items, v);",
            "m = (m + 1) % 3;",
        ]
        compound = ["if ($B) { $S $S }", "if ($B) { $S } else { $S }", "if ($B) { $S return $F; }", "repeat (2) { $S }"]
        compound += [
            f"for (int {i} = 0; {i} < 2; {i}++) {{ $S }}",
            f"for (int {i} = 0; {i} < 14; {i}++) {{ $S x = x * 0.5; if ({i} % 5 == 1) {{ $S }} m = m % 4; }}",
            f"{{ float {i} = 0.0; while ({i} < 15.0) {{ {i} += 1.0; if ({i} > 6.0) {{ y = y * 0.5 + {i}; }} $S }} }}",
            f"{{ int {i} = 0; while ({i} < 3 && $B) {{ {i}++; $S }} }}",
        ]
        if self._is_whole:
            simple += _OWN_STATEMENTS
            compound += [
                f"for (int {i} = 0; {i} < 3; {i}++) {{ if ($B) {{ $S continue; }} $S if ($B) {{ break; }} }}",
                f"for (int {i} = 0; {i} < 13; {i}++) {{ if ($B) {{ $S break; }} if ($B) continue; x = x * 0.5 - y; }}",
                "repeat (2) { if ($B) { break; } $S if ($B) { continue; } y += 1.0; }",
            ]
        return self._fill(compound * 3 + simple if depth > 1 else simple, max(depth, 2) if depth > 1 else 3)
