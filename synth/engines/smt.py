"""Z3, on the whole quantified problem."""

import importlib.util
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...backends.smtlib import TRANSCENDENTAL, smtlib, symbol
from ...ir.deadline import Deadline
from ...ir.ops import Scalar, Sort
from ...ir.program import Kind, Unknown
from ...ir.source import ReascError
from ..search import Candidate, Refutation, Refuted, Search, Step

_FIRST_LIMIT = 2_000_000  # of Z3's own measure of work
_MOST_MODELS = 30
_OVER_THE_REALS = "over the real numbers; it was not shown for doubles"


@dataclass(frozen=True)
class Smt:
    """Z3 on a linear or polynomial sketch, for all inputs at once. It needs the extra `reasc[z3]`."""

    def __post_init__(self) -> None:
        if importlib.util.find_spec("z3") is None:
            raise ReascError("the engine `smt` needs Z3", hint="install the extra: pip install 'reasc[z3]'")

    def run(self, search: Search) -> Iterator[Step]:
        programs = [program for program, _ in search.parts] or [search.program]
        blocks = [block for program in programs for block in program.blocks]
        if any(node.op in TRANSCENDENTAL for block in blocks for node in block.nodes):
            return
        with search.stopwatch.phase("import"):
            import z3

        holes = search.holes
        solver = z3.Solver(ctx=z3.Context())
        solver.set(ctrl_c=False)
        solver.from_string(smtlib(holes, programs, search.deadline))
        constants = [_constant(z3, hole, solver.ctx) for hole in holes]
        limit, models = _FIRST_LIMIT, 0
        while models < _MOST_MODELS:
            solver.set(rlimit=limit)
            verdict = _check(solver, search.deadline)
            if verdict == "unsat" and not models:
                sites = dict.fromkeys(
                    check.site for block in blocks for check in block.checks if check.site.kind is not Kind.OVERFLOW
                )
                is_discrete = all(program.is_discrete for program in programs)
                raise Refuted(Refutation("Z3", tuple(sites), None if is_discrete else _OVER_THE_REALS))
            if verdict == "sat":
                models += 1
                values = {
                    hole.name: _value(z3, solver.model().eval(each, True), hole)
                    for hole, each in zip(holes, constants, strict=True)
                }
                yield Step(search.evaluations_for(limit), Candidate(values, 0.0))
                # It failed in doubles, so it is on a border: ask for one that is some way off.
                solver.add(
                    z3.Or(
                        [_away(z3, each, values[hole.name], hole) for hole, each in zip(holes, constants, strict=True)]
                    )
                )
            elif verdict == "unsat" or "incomplete" in solver.reason_unknown() or limit > 2**30:
                return
            else:
                yield Step(search.evaluations_for(limit))
                limit *= 3


def _check(solver: Any, deadline: Deadline) -> str:
    verdicts: list[str] = []
    thread = threading.Thread(target=lambda: verdicts.append(str(solver.check())), daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            deadline.check()
            thread.join(0.05)
    finally:
        if thread.is_alive():
            solver.ctx.interrupt()
            thread.join(0.3)
    return verdicts[0] if verdicts else "unknown"


def _constant(z3: Any, hole: Unknown, context: Any) -> Any:
    return {Sort.BOOL: z3.Bool, Sort.INT: z3.Int, Sort.REAL: z3.Real}[hole.sort](symbol(hole, is_hole=True), context)


def _value(z3: Any, term: Any, hole: Unknown) -> Scalar:
    if hole.sort is not Sort.REAL:
        return bool(z3.is_true(term)) if hole.sort is Sort.BOOL else int(term.as_long())
    rational = term.approx(30) if z3.is_algebraic_value(term) else term
    return min(max(float(rational.as_fraction()), hole.low), hole.high)


def _away(z3: Any, constant: Any, value: Scalar, hole: Unknown) -> Any:
    if hole.sort is not Sort.REAL:
        return constant != value
    gap = 1e-4 * (hole.high - hole.low)
    return z3.Or(constant < value - gap, constant > value + gap)
