"""Writes a problem as SMT-LIB 2. Doubles become real numbers, so rounding and overflow are not modelled."""

import math
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

from ..ir.builder import Builder
from ..ir.deadline import Deadline
from ..ir.flatten import flatten
from ..ir.graph import Node, Term, cone
from ..ir.ops import Op, Scalar, Sort
from ..ir.program import Kind, Program, Unknown

_SORTS = {Sort.BOOL: "Bool", Sort.INT: "Int", Sort.REAL: "Real"}
_TRUNCATED = "(ite (= {1} 0) 0 (ite (>= {0} 0) (OP {0} {1}) (- (OP (- {0}) {1}))))"
_FORMS = {
    Op.NOT: "(not {0})",
    Op.AND: "(and {0} {1})",
    Op.OR: "(or {0} {1})",
    Op.XOR: "(xor {0} {1})",
    Op.ITE: "(ite {0} {1} {2})",
    Op.LT: "(< {0} {1})",
    Op.EQ: "(= {0} {1})",
    Op.NEG: "(- {0})",
    Op.ADD: "(+ {0} {1})",
    Op.SUB: "(- {0} {1})",
    Op.MUL: "(* {0} {1})",
    Op.DIV: "(/ {0} {1})",
    Op.QUOT: _TRUNCATED.replace("OP", "div"),
    Op.REM: _TRUNCATED.replace("OP", "mod"),
    Op.MIN: "(ite (< {0} {1}) {0} {1})",
    Op.MAX: "(ite (< {0} {1}) {1} {0})",
    Op.ABS: "(ite (< {0} 0.0) (- {0}) {0})",
    Op.SQRT: "(^ {0} 0.5)",
    Op.TO_REAL: "(to_real {0})",
    Op.TO_INT: "(ite (< {0} 0.0) (- (to_int (- {0}))) (to_int {0}))",
    Op.FINITE: "true",
    Op.FLOOR: "(to_real (to_int {0}))",
    # These are extensions of the standard. Z3 lacks the last two, so they are declared, and left open.
    Op.SIN: "(sin {0})",
    Op.COS: "(cos {0})",
    Op.TAN: "(tan {0})",
    Op.ASIN: "(asin {0})",
    Op.ACOS: "(acos {0})",
    Op.ATAN: "(atan {0})",
    Op.EXP: "(real_exp {0})",
    Op.LOG: "(real_log {0})",
}
_UNINTERPRETED = (Op.EXP, Op.LOG)
TRANSCENDENTAL = (Op.SIN, Op.COS, Op.TAN, Op.ASIN, Op.ACOS, Op.ATAN, *_UNINTERPRETED)


def symbol(unknown: Unknown, is_hole: bool) -> str:
    """Returns the name of an unknown, without its bars. The prefix keeps it apart from the solver's own words."""
    return ("hole " if is_hole else "input ") + re.sub(r"[|\\]", "!", unknown.name)


def smtlib(holes: Sequence[Unknown], programs: Sequence[Program], deadline: Deadline | None = None) -> str:
    """Returns a script that asks for values of the holes such that each program passes for all its other unknowns."""
    ops = {node.op for program in programs for block in program.blocks for node in block.nodes}
    lines = [
        "; Satisfiable if some holes meet all assertions for all inputs, over the real numbers.",
        "(set-logic ALL)",
    ]
    lines += [
        f"(declare-fun real_{op} (Real) Real)  ; uninterpreted: only `unsat` can be trusted"
        for op in _UNINTERPRETED
        if op in ops
    ]
    for hole in holes:
        name = f"|{symbol(hole, True)}|"
        lines.append(f"(declare-const {name} {_SORTS[hole.sort]})")
        lines += [f"(assert {bound})" for bound in _bounds(hole, name)]
    names = {hole.name for hole in holes}
    lines += [f"(assert {_formula(program, names, deadline or Deadline())})" for program in programs]
    return "\n".join([*lines, "(check-sat)", ""])


def _formula(program: Program, holes: set[str], deadline: Deadline) -> str:
    builder = Builder()
    nodes = {each.name: builder.argument(each.sort, each.low, each.high) for each in program.unknowns}
    checks = flatten(program, builder, nodes, deadline).checks
    demands = [builder.implies(each.guard, each.value) for each in checks if each.site.kind is not Kind.OVERFLOW]
    names = {nodes[each.name]: f"|{symbol(each, each.name in holes)}|" for each in program.unknowns}

    def text(term: Term) -> str:
        return names[term] if isinstance(term, Node) else _constant(term)

    # There is one `let` for each depth of the graph, since solvers' parsers have limited stacks.
    depths: dict[Node, int] = {}
    layers: list[list[str]] = []
    for node in cone(demands):
        if node.operands:
            depth = depths[node] = max(depths.get(each, -1) for each in node.operands if isinstance(each, Node)) + 1
            names[node] = f"t{len(depths)}"
            layers += [[] for _ in range(depth + 1 - len(layers))]
            layers[depth].append(f"({names[node]} {_FORMS[node.op].format(*map(text, node.operands))})")
    lets = "".join(f"\n  (let ({' '.join(layer)})" for layer in layers)
    body = f"{lets}\n  {_conjunction(map(text, demands))}{')' * len(layers)}"
    inputs = [each for each in program.unknowns if each.name not in holes]
    if not inputs:
        return body
    variables = " ".join(f"({names[nodes[each.name]]} {_SORTS[each.sort]})" for each in inputs)
    bounds = _conjunction(bound for each in inputs for bound in _bounds(each, names[nodes[each.name]]))
    return f"(forall ({variables})\n (=> {bounds}{body}))"


def _conjunction(formulas: Iterable[str]) -> str:
    """Pads the conjunction with `true`, since the standard wants at least two operands."""
    return f"(and true {' '.join(formulas) or 'true'})"


def _bounds(unknown: Unknown, name: str) -> list[str]:
    ends = () if unknown.sort is Sort.BOOL else ((">=", unknown.low), ("<=", unknown.high))
    return [f"({op} {name} {_constant(unknown.type(end))})" for op, end in ends if math.isfinite(end)]


def _constant(value: Scalar) -> str:
    """Writes a constant. A double becomes the decimal that the author meant by it."""
    if isinstance(value, bool):
        return str(value).lower()
    if value < 0:
        return f"(- {_constant(-value)})"
    if isinstance(value, int):
        return str(value)
    if "e" not in repr(value):
        return repr(abs(value))  # The standard has no -0.0.
    numerator, denominator = Fraction(repr(value)).as_integer_ratio()
    return f"(/ {numerator}.0 {denominator}.0)"
