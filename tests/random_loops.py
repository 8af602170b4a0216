"""Seeded random harnesses that are made of long loops, with all that could make a replayed round go stale.

Conditions have effects, assumptions come in late rounds, and state lives in globals, on the heap and in records.
"""

from random import Random

PRELUDE = """
include "math.skh";
struct Box { float f; int i; Box next; }
adt Mode { Off { } On { float level; } }
float gain = 1.0;
int calls = 0;
Box shared = new Box(f = 0.5);
float noise(int t);
bit more(int i, int n) { calls++; if (i == 14) { gain = -0.5; } if (i == 13) { shared.i += 2; } return i < n; }
float level(Mode mode) { switch (mode) { case Off: return 0.0; case On: return mode.level; } }
void relax(ref float v, Box box) { box.f = 0.5 * box.f + 0.25 * v; v = 0.75 * v; }
int firstAbove(float v, float limit) {
    for (int k = 0; k < 13; k++) { v = 0.5 * v + 0.375; if (v > limit) { return k; } }
    return -1;
}
|Box| moved(|Box| point, float by) { return |Box|(f = 0.5 * point.f + by, i = point.i + 1); }
"""

_TOTAL = """x + 2.0 * y + gain + clock + box.f + other.f + shared.f + point.f + note.f + ring[0] - ring[2] + level(mode)
    + (float) (m + 3 * calls + box.i + shared.i + point.i + b + (box.next == null))"""


_OBJECTIVES = ["minimize", "maximize", "minimizeMean", "maximizeMean"]


class RandomLoops:
    def __init__(self, seed):
        self._random = Random(seed)
        self._counters = []
        self._names = 0
        self._is_endless = False

    def text(self):
        return self._harness(f"{self._loop(2)} {self._statement(0)} {self._loop(1)} {self._observation()}")

    def endless_and_finite(self, rounds):
        """Returns a harness that ends in an endless loop, and one that runs the same loop for some rounds."""
        self._is_endless, self._counters = True, ["t"]
        body = f"{{ {self._observation()} {' '.join(self._statement(1) for _ in range(4))} }}"
        return [self._harness(f"for (int t = 0; {condition}; t++) {body}") for condition in ("true", f"t < {rounds}")]

    def _observation(self):
        return f"float total = {_TOTAL}; {self._random.choice(_OBJECTIVES)}(total); assert total + u < 1000000.0;"

    def _harness(self, body):
        return f"""{PRELUDE}
            harness void main(float u, int n, bit c, float[4] given) {{
                assume abs(u) <= 2.0 && n <= 3;
                float[4] table = {{0.5, -1.0, 0.25, 2.0}};
                int[2][3] rows = {{{{1, 2}}, {{0, 1}}, {{2, 0}}}};
                float x = u; float y = 0.0; float clock = 0.0;
                int m = 0; bit b = false;
                float[3] ring;
                Box box = new Box(); Box other = new Box(f = 1.0); Box note = new Box(); |Box| point;
                Mode mode = new Off();
                {body}
            }}"""

    def _fill(self, forms, depth):
        """Each letter after a `$` in the chosen form becomes a random part of that kind."""
        parts = {"F": self._real, "B": self._truth, "S": self._statement, "T": self._counter, "L": self._loop}
        first, *rest = self._random.choice(forms).split("$")
        return first + "".join(parts[piece[0]](depth - 1) + piece[1:] for piece in rest)

    def _counter(self, _):
        return self._random.choice(self._counters or ["calls"])

    def _real(self, depth):
        leaves = ["x", "y", "u", "gain", "clock * 0.125", "box.f", "other.f", "shared.f", "point.f", "level(mode)"]
        leaves += ["0.5", "??(-1.0, 1.0)", "ring[1]", "table[$T % 4]", "given[$T % 4]", "(float) rows[$T % 3][1]"]
        forms = ["(0.5 * $F + 0.25 * $F)", "($B ? $F : $F)", "uncertain(-0.5, 0.5)", "uncertain(-abs(y), 1.0)"]
        forms += [
            "(given[$T % 3::2])[1]",
            "(table[$T % 2::3])[2]",
            "uncertain(0.0, clock)",
            *["noise($T)", "noise(m)"] * (not self._is_endless),
        ]
        return self._fill(leaves + forms * 2 if depth > 0 else leaves, depth)

    def _truth(self, depth):
        leaves = ["b", "c", "x < y", "x > 0.75", "m == 1", "$T == 5", "$T % 3 == 1", "$T > 9", "clock > 2.0", "??"]
        forms = ["($B && $B)", "($B || $B)", "!($B)", "$F < $F", "box == other", "$T == n + 8"]
        return self._fill(leaves + forms * 2 if depth > 0 else leaves, depth)

    def _statement(self, depth):
        simple = ["x = 0.5 * x + 0.5 * $F;", "y = $F;", "b = $B;", "clock += 0.25;", "gain = 0.5 * $F;", "calls++;"]
        simple += ["m = (m + 1) % 3;", "m = n;", "m = firstAbove(x, 0.7) % 4;", "ring[$T % 3] = $F;", "relax(x, box);"]
        simple += [
            "ring[1::2] = ring[0::2]; ring[0] = $F;",
            "shared.f = $F;",
            "other.i++;",
            "point = moved(point, $F);",
        ]
        simple += [
            "note = new Box(f = note.f + $F);",
            "mode = new On(level = $F);",
            "mode = new Off();",
            "other = shared;",
            "box.next = other;",
        ]
        simple += ["if ($T > 11) { assume x < 1.75; }", "assume y > -3.0;", "assert x > -1.75;"]
        if not self._is_endless:
            simple += ["box = new Box(f = $F, i = box.i + 1);", "other = box;", "if ($T == 14 && $B) { return; }"]
        if len(self._counters) > self._is_endless:
            simple += ["if ($B) { break; }", "if ($T > 8 && $B) { y = $F; break; }"] * 2
        if self._counters:
            simple += ["if ($B) { continue; }", "if ($B) { x = $F; if ($B) { continue; } y = $F; }"]
        compound = ["if ($B) { $S $S }", "if ($B) { $S } else { $S }", *["$L"] * (len(self._counters) < 2)]
        return self._fill(compound, depth) if depth > 0 and self._random.random() < 0.3 else self._fill(simple, 2)

    def _loop(self, depth):
        self._names += 1
        t, rounds = f"t{self._names}", self._random.choice([3, 13] if self._counters else [4, 16, 24])
        self._counters.append(t)
        body = " ".join(self._statement(depth) for _ in range(self._random.randint(2, 5)))
        self._counters.pop()
        forms = [
            f"for (int {t} = 0; {t} < {rounds}; {t}++) {{ {body} }}",
            f"for (int {t} = 0; {t} < {rounds}; {t}++) {{ {body} }}",
            f"for (int {t} = 0; more({t}, {rounds}); {t}++) {{ {body} }}",
            f"{{ int {t} = 0; while ({t} < {rounds}) {{ {t}++; {body} }} }}",
            f"{{ int {t} = 0; do {{ {t}++; {body} }} while (more({t}, {rounds})); }}",
        ]
        return self._random.choice(forms)
