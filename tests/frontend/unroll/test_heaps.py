"""Lazily merged references and narrowed integers must give what the printed Python does, on random programs.

`python tests/frontend/unroll/test_heaps.py FIRST_SEED COUNT`, with `tests` on the path, tries more of them.
"""

import sys
from random import Random

import pytest
from reasc.backends.printing.targets import Request, emit
from reasc.frontend.unroll import values
from reasc.ir.costs import exact_cost
from reasc.ir.evaluate import failures
from reasc.ir.validate import validate
from reasc.trusted.checker import load
from support import problem_of

FORMS = {
    "I": [
        "n",
        "m",
        "k",
        "2",
        "($I + 1)",
        "($I - $I)",
        "($I % 5)",
        "last($R).v",
        "($B ? $I : $I)",
        "sum(a[0::$I % 4])",
        "k",
    ],
    "B": ["b", "$I < $I", "$I <= 3", "n < m", "k > 1", "$R == $R", "p.next != null", "($B && $B)", "($B || $B)"],
    "R": ["p", "q", "all[$I % 6]", "($B ? $R : $R)", "new Node(v = $I, next = $R)", "last($R)"],
    "S": [
        *["p = $R;", "q = $R;", "p.v += $I;", "q.next = $R;", "all[$I % 6] = $R;", "k = $I;", "a[$I] = $I;"],
        *["if ($B) { $S $S }", "if ($B) { $S } else { $S }", "if ($B) { assert $I < 9; }", "assert k < 12;"],
        "if (k >= 0 && k < 7) { if (k < m) { k = spread(k, $I); } }",
        "for (int @ = 0; @ < 3; @++) { if ($B) { break; } assert n < 11; $S }",
        "for (int @ = n; @ < n + m % 4; @++) { if ($B) { continue; } $S }",
        "if ($B) { return $I; }",
    ],
}
LEAVES = {"I": ["n", "m", "k", "1"], "B": ["b", "n < 4", "m > k"], "R": ["p", "q"], "S": ["k++;", "p = q;", "q.v++;"]}


def random_text(seed):
    random, names = Random(seed), iter(range(10**6))

    def part(kind, depth):
        form = random.choice(FORMS[kind] if depth else LEAVES[kind])
        first, *rest = form.replace("@", f"local{next(names)}").split("$")
        return first + "".join(part(piece[0], depth - 1) + piece[1:] for piece in rest)

    return f"""struct Node {{ int v; Node next; }}
        int sum([int n], int[n] a) {{ int s; for (int i = 0; i < n; i++) {{ s += a[i]; }} return s; }}
        int spread(int n, int v) {{ int[n + 1] a; a[n] = v; a[n / 2] += 1; return sum(a); }}
        Node last(Node p) {{ return p.next == null ? p : p.next; }}
        int compute(int n, int m, bit b) {{
            int k = 1; int[16] a = {{3, 1, 4, 1, 5}}; Node[6] all;
            for (int i = 0; i < 6; i++) {{ all[i] = new Node(v = i); }}
            Node p = all[n % 6]; Node q = all[0];
            {" ".join(part("S", 3) for _ in range(6))}
            return k + 3 * sum(a) + 7 * p.v + 11 * last(q).v + 13 * all[m % 6].v + 17 * (p == q);
        }}
        harness void main(int n, int m, bit b) {{ int result = compute(n, m, b); minimize(result); }}"""


@pytest.mark.parametrize("seed", range(16))
def test_the_ir_computes_what_python_does(seed):
    with pytest.MonkeyPatch.context() as patch:
        if seed % 2:  # References are then resolved from the top down, as those of a large heap are.
            patch.setattr(values, "_FEW_OBJECTS", 0)
            patch.setattr(values, "_NODES_PER_VISIT", 1)
        problem = problem_of(random_text(seed))
    program, random = problem.harnesses[0].program, Random(seed)
    validate(program)
    cost = problem.costs[0].name if problem.costs else ""
    compute = load(emit("python", Request(problem, {}))).compute
    for _ in range(12):
        inputs = {"n": random.randint(0, 12), "m": random.randint(0, 8), "b": random.random() < 0.5}
        failure = next(failures(program, inputs), None)
        try:
            expected = compute(*inputs.values())
        except (AssertionError, IndexError, AttributeError, ValueError):
            assert failure
        else:
            assert not failure, failure.site
            assert exact_cost(program, inputs, cost) == expected


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for seed in range(first, first + count):
        try:
            test_the_ir_computes_what_python_does(seed)
        except Exception as error:
            print(seed, repr(error)[:200], flush=True)
