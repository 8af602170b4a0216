"""The normal form of polynomials and the lazy flattening, against plain runs."""

from random import Random

import pytest
from reasc.ir.deadline import Deadline
from reasc.ir.evaluate import passes
from reasc.ir.flatten import declare_unknowns, flatten
from reasc.ir.polynomials import PolynomialBuilder
from reasc.ir.program import single_block
from reasc.ir.specialise import Specialiser
from support import any_values, main, problem_of


def polynomial(random, depth):
    if not depth:
        return random.choice(["a", "b", "x", "y", "2", "(-1)", "(x / 2)", "(a < y ? b : x)"])
    return f"({polynomial(random, depth - 1)} {random.choice('+-*')} {polynomial(random, random.randrange(depth))})"


@pytest.mark.parametrize("seed", range(20))
def test_the_scenarios_together_demand_what_the_program_does_on_each(seed):
    random = Random(seed)
    p, q, r, s = (polynomial(random, 2) for _ in range(4))
    body = f"""int a = ??(-2, 2); int b = ??(2); int t = {p};
        for (int i = 0; i < 40; i++) {{ if (t > y + i) t = t - x; }}
        if (x > 1) assert {p} * ({q} + {r}) {random.choice(["<=", "!="])} {q} * {p} + {r} * {p} + {s};
        assert t != {s} || y == 3;"""
    problem = problem_of(main(body, "int x, int y"))
    (harness,) = problem.harnesses
    builder, checks, scenarios = PolynomialBuilder(), [], []
    holes = declare_unknowns(harness.program.within(problem.holes), builder)
    specialiser = Specialiser(harness.program, builder)
    for _ in range(3):
        scenarios.append({name: random.randrange(4) for name in "xy"})
        checks += specialiser.flatten(holes | scenarios[-1], Deadline()).checks
        flat = single_block(problem.holes, holes, checks)
        for values in (any_values(problem.holes, random) for _ in range(6)):
            assert passes(flat, values) == all(passes(harness.program, values | each) for each in scenarios)
    unknowns = declare_unknowns(harness.program, builder)
    whole = single_block(
        harness.program.unknowns, unknowns, flatten(harness.program, builder, unknowns, Deadline()).checks
    )
    for values in (any_values(harness.program.unknowns, random) for _ in range(12)):
        assert passes(whole, values) == passes(harness.program, values)


@pytest.mark.parametrize(
    ("assertion", "is_identity"),
    [
        ("x * (y + z) == x * y + x * z", True),
        ("(x + y) * (x - y) / 3 == (x * x - y * y) / 3", True),
        ("(x + 1) * (x + 1) > x * x + 2 * x", True),
        ("x * (y + z) == x * y + y * z", False),
        ("x / 2 * 2 == x", False),
    ],
)
def test_identities_need_no_solver(assertion, is_identity):
    program = problem_of(main(f"assert {assertion};", "int x, int y, int z")).harnesses[0].program
    builder = PolynomialBuilder()
    assert (not flatten(program, builder, declare_unknowns(program, builder), Deadline()).checks) == is_identity
