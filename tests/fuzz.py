"""Mutates sketches and runs the front end and the printers on them: `python tests/fuzz.py FIRST_SEED COUNT`."""

import re
import sys
from collections import Counter
from functools import cache
from random import Random

import reasc
from frontend.test_language import FACTS
from random_sketches import RandomSketch
from reasc.backends.printing.targets import Request, emit
from reasc.frontend.load import load_sketch
from reasc.frontend.options import Options
from reasc.frontend.parsing.files import source_from_text
from reasc.frontend.unroll import unroll
from reasc.ir.deadline import Deadline
from support import main

TOKEN = re.compile(r"\n?#\w+|\w+(?:\.\d+)?|\?\?|\{\||\|\}|[-+<>=!&|:]+|\"[^\"\n]*\"|\n|\S")
EXTRAS = """?? {| |} ( ) [ ] { } ; , . -> :: $ @ /* // ## # é 0 1 -1 99999999999 1e999 0x 2.5 null
    new ref fun generator harness implements return repeat minrepeat reorder switch case default repeat_case
    adt struct extends package assume minimize hassert void bit int float char true .+ .< {|} === ??(2)
    ??(0,1) {} int[2] <T> T const break continue uncertain uncertain(0,1) maximize minimizeMean maximizeMean
    while(true) float[2] {0.5,2} min sign floor dot solve""".split()
EXTRAS += ["\\", "'", '"', "\n", "\x00", "\n#define", "\n#if", "\n#endif"]
# These have the forms that the facts of the language cannot have, because no plain proof comes of them.
CONTROL_LOOPS = [
    """float[2] s = {0.5, 0.0}; const float dt = 0.1;
    while (true) {
        s += dt * {s[1], feedback(s, 2.0) + uncertain(-0.1, 0.1)};
        if (s[0] > 0.0) continue;
        assert norm(s) < 2.0;
    }""",
    """float y = ??(0.0, 1.0); int k;
    for (; k < 20; k++) { y = lowPass(y, sign(x - k), 0.5, 0.1); if (y > 0.9) break; }
    maximize(k); minimizeMean(y); maximizeMean(ceil(y) + x);""",
    """int mode; bit seen; float[2] v = solve({{2.0, 1.0}, {1.0, x + 1}}, {1.0, 0.0});
    mode = stateMachine(mode, 2, 1, halfSpace(v, 1.0));
    float u = decisionTree(1, guard(v, 0.0, 1.0), piecewiseLinear(v[0], 0.0, 1.0, 2, -1.0, 1.0));
    within(seen, inMode(mode, 2, neuralNet(v, 1, 1.0)) > u, x, 3);""",
]
SMALL = Options({"--max-nodes": "5000", "--max-rounds": "300", "--bnd-inbits": "2"})


@cache
def corpus():
    texts = [main(body, "int x", before) for before, body in FACTS.values()]
    texts += [main(body, "int x", 'include "control.skh";') for body in CONTROL_LOOPS]
    return [TOKEN.findall(text) for text in (*texts, *(RandomSketch(seed).text() for seed in range(2)))]


def mutant(seed):
    random = Random(seed)
    tokens = random.choice(corpus()).copy()
    for _ in range(random.choice((1, 1, 1, 2, 3, 8))):
        at, other = random.randrange(len(tokens)), random.choice(corpus())
        start = random.randrange(len(other))
        alike = [each for each in tokens + other if each[0].isalnum() == tokens[at][:1].isalnum()]
        tokens[at : at + random.choice((0, 1, 1, 1, 1, 3))] = random.choice(
            [[], [random.choice(EXTRAS)], other[start : start + random.randint(1, 9)], *[[random.choice(alike)]] * 4]
        ) or [" "]
    return " ".join(tokens)


def run(text, seed):
    deadline = Deadline(20)
    problem = unroll(load_sketch(source_from_text(text, "mutant.sk"), SMALL, deadline), deadline)
    random = Random(seed)
    # A mutant's holes may have any ranges, so each takes the value in its range that is nearest to a small one.
    values = {h.name: h.sort.python_type(min(max(random.randint(-2, 8), h.low), h.high)) for h in problem.holes}
    request = Request(problem, values, [[] for _ in problem.harnesses])
    compile(emit("python", request), "printed", "exec")
    emit("sketch", request)
    emit("c", request)


def fuzz(seeds):
    outcomes = Counter()
    for seed in seeds:
        try:
            run(mutant(seed), seed)
            outcomes["printed"] += 1
        except reasc.ReascError as error:
            assert error.span is None or error.span.source_line is not None
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(f"seed {seed}:\n{mutant(seed)}")
            raise
    return outcomes


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    print(dict(fuzz(range(first, first + count))))
