"""What a user would do without reasc. Both peers get the sketch unrolled, and use none of our search."""

import ctypes
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from reasc.frontend.load import load_sketch
from reasc.frontend.unroll import unroll
from reasc.ir.builder import Builder
from reasc.ir.deadline import Deadline
from reasc.ir.flatten import declare_unknowns, flatten
from reasc.ir.graph import Node, cone
from reasc.ir.ops import MEANING, Op, Sort

CERTAIN = 1e3
NODES_PER_FUNCTION = 400

# A Boolean is its signed margin.
C_FORMS = {
    Op.NOT: "-{0}",
    Op.AND: "({0} < {1} ? {0} : {1})",
    Op.OR: "({0} > {1} ? {0} : {1})",
    Op.XOR: "-{0} * {1}",
    Op.ITE: "({0} > 0 ? {1} : {2})",
    Op.LT: "{1} - {0} - 1e-300",
    Op.EQ: f"({{0}} == {{1}} ? {CERTAIN} : -{CERTAIN})",
    Op.NEG: "-{0}",
    Op.ADD: "{0} + {1}",
    Op.SUB: "{0} - {1}",
    Op.MUL: "{0} * {1}",
    Op.DIV: "{0} / {1}",
    Op.MIN: "({0} < {1} ? {0} : {1})",
    Op.MAX: "({0} > {1} ? {0} : {1})",
    Op.ABS: "fabs({0})",
    Op.TO_REAL: "{0}",
    Op.TO_INT: "trunc({0})",
    **{op: f"{op}({{0}})" for op in (Op.SIN, Op.COS, Op.TAN, Op.ATAN, Op.SQRT, Op.EXP, Op.LOG)},
}


def as_number(constant):
    return (CERTAIN if constant else -CERTAIN) if isinstance(constant, bool) else float(constant)


class Peers:
    """The peers of one sketch. Their points lie in the unit cube."""

    def __init__(self, path):
        problem = unroll(load_sketch(str(path)))
        self.program = problem.harnesses[0].program
        self.holes = problem.holes
        builder = Builder()
        self._leaves = declare_unknowns(self.program, builder)
        checks = flatten(self.program, builder, self._leaves, Deadline()).checks
        self._demands = [builder.implies(check.guard, check.value) for check in checks]
        self._nodes = [node for node in cone(self._demands) if node.operands]
        self._library = self._compile()

    def violations(self, points):
        """Returns the violation of each point, by a scalar simulator in C."""
        points = np.ascontiguousarray(points, float)
        totals = np.empty(len(points))
        self._library.simulate(points.ctypes, ctypes.c_long(len(points)), totals.ctypes)
        return totals

    def scipy_evolution(self, seed, limit):
        """Returns the seconds of search, or None if it finds no answer in time."""
        from scipy.optimize import differential_evolution

        random, started = np.random.default_rng(seed), time.perf_counter()

        def is_over(intermediate_result):
            return intermediate_result.fun == 0 or time.perf_counter() - started > limit

        while time.perf_counter() - started < limit:
            result = differential_evolution(
                lambda points: self.violations(points.T),
                [(0, 1)] * len(self.holes),
                rng=random,
                callback=is_over,
                polish=False,
                updating="deferred",
                vectorized=True,
            )
            if result.fun == 0:
                return time.perf_counter() - started
        return None

    def smoothed_ipopt(self, seed, limit):
        """Returns the seconds of building the CasADi graph and of search from random starts, or None."""
        import casadi

        random, started = np.random.default_rng(seed), time.perf_counter()
        x, beta = casadi.SX.sym("x", len(self.holes)), casadi.SX.sym("beta")

        def blend(distance, a, b):
            return b + (a - b) * (1 + casadi.tanh(beta * distance / 2)) / 2

        rules = {
            Op.NOT: lambda p: -p,
            Op.AND: lambda p, q: blend(p - q, q, p),
            Op.OR: lambda p, q: blend(p - q, p, q),
            Op.XOR: lambda p, q: -p * q,
            Op.ITE: blend,
            Op.LT: lambda a, b: b - a,
            Op.EQ: lambda a, b: 0.5 - (a - b) ** 2,
            Op.DIV: lambda a, b: a / b,
            Op.MIN: casadi.fmin,
            Op.MAX: casadi.fmax,
            Op.ABS: casadi.fabs,
            Op.TO_REAL: lambda a: a,
            Op.TO_INT: casadi.floor,
            **{op: getattr(casadi, op) for op in (Op.SIN, Op.COS, Op.TAN, Op.ATAN, Op.SQRT, Op.EXP, Op.LOG)},
        }
        values = {}
        for index, hole in enumerate(self.holes):
            low, high = (-1, 1) if hole.sort is Sort.BOOL else (hole.low, hole.high)
            values[self._leaves[hole.name]] = low + x[index] * (high - low)
        for node in self._nodes:
            operands = [values[each] if isinstance(each, Node) else as_number(each) for each in node.operands]
            values[node] = rules.get(node.op, MEANING[node.op])(*operands)
        shortfall = casadi.sumsqr(casadi.fmax(0, 0.01 - casadi.vertcat(*[values[each] for each in self._demands])))
        quiet = {"print_level": 0, "sb": "yes", "max_iter": 100, "hessian_approximation": "limited-memory"}
        options = {"print_time": False, "show_eval_warnings": False, "ipopt": quiet}
        solver = casadi.nlpsol("peer", "ipopt", {"x": x, "p": beta, "f": shortfall}, options)
        while time.perf_counter() - started < limit:
            point = random.random(len(self.holes))
            for sharpness in (1, 5, 10, 50, 200):
                point = np.clip(np.array(solver(x0=point, p=sharpness, lbx=0, ubx=1)["x"]).ravel(), 0, 1)
                if self.violations(point[None])[0] == 0:
                    return time.perf_counter() - started
        return None

    def _compile(self):
        """In functions of a few hundred nodes, since one large one takes a compiler minutes."""
        chunks = [self._nodes[at : at + NODES_PER_FUNCTION] for at in range(0, len(self._nodes), NODES_PER_FUNCTION)]
        home = {node: number for number, chunk in enumerate(chunks) for node in chunk}
        shared = {each for node in home for each in node.operands if home.get(each, -1) != home[node]}
        demands = set(self._demands)
        lines = ["#include <math.h>", f"static double kept[{self._nodes[-1].id + 1}];"]
        for number, chunk in enumerate(chunks):
            lines.append(f"__attribute__((noinline)) static double part{number}(void) {{ double total = 0;")
            for node in chunk:
                operands = [
                    f"({as_number(each)!r})"
                    if not isinstance(each, Node)
                    else f"n{each.id}"
                    if home.get(each) == number
                    else f"kept[{each.id}]"
                    for each in node.operands
                ]
                lines.append(f"double n{node.id} = {C_FORMS[node.op].format(*operands)};")
                lines += [f"kept[{node.id}] = n{node.id};"] * (node in shared)
                lines += [f"if (!(n{node.id} > 0)) total += 1e-9 - n{node.id};"] * (node in demands)
            lines.append("return total; }")
        lines.append("void simulate(const double *x, long count, double *totals) {")
        lines.append(f"for (long i = 0; i < count; i++, x += {len(self.holes)}) {{")
        for index, hole in enumerate(self.holes):
            value = {
                Sort.BOOL: f"x[{index}] > 0.5 ? {CERTAIN} : -{CERTAIN}",
                Sort.INT: f"fmin(floor({hole.low} + x[{index}] * {hole.high - hole.low + 1}), {hole.high})",
                Sort.REAL: f"{hole.low} + x[{index}] * {hole.high - hole.low}",
            }[hole.sort]
            lines.append(f"kept[{self._leaves[hole.name].id}] = {value};")
        lines.append(f"double total = {' + '.join(f'part{number}()' for number in range(len(chunks)))};")
        lines.append("totals[i] = total == total ? total : 1e30; } }")
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder, "simulator.so")
            command = [
                "cc",
                "-O1",
                "-march=native",
                "-ffp-contract=off",
                "-shared",
                "-fPIC",
                "-xc",
                "-",
                "-o",
                library,
                "-lm",
            ]
            subprocess.run(command, input="\n".join(lines).encode(), check=True)
            return ctypes.CDLL(str(library))
