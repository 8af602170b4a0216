"""The engine that hands Z3 the whole problem, with its inputs under a quantifier."""

import importlib.util
import threading
from collections.abc import Iterator
from typing import Any

from ...backends.smtlib import TRANSCENDENTAL, smtlib, symbol
from ...ir.deadline import Deadline
from ...ir.ops import Scalar, Sort
from ...ir.program import Kind, Program, Unknown
from ...ir.records import dataclass
from ...ir.source import ReascError
from ...trusted.verdicts import Refutation
from ..core.pool import Candidate
from ..core.search import Refuted, Search, Step

_FIRST_LIMIT = 2_000_000  # This is in Z3's own measure of work. It triples after each call that is cut short.
_MOST_MODELS = 30  # After so many models have failed in doubles, more are unlikely to pass.
_OVER_THE_REALS = "over the real numbers; it was not shown for doubles"


@dataclass(frozen=True)
class Smt:
    """Z3 on a linear or polynomial sketch, for all inputs at once. It needs the extra `reasc[z3]`."""

    def __post_init__(self) -> None:
        if importlib.util.find_spec("z3") is None:
            raise ReascError("the engine `smt` needs Z3", hint="install the extra: pip install 'reasc[z3]'")

    def run(self, search: Search) -> Iterator[Step]:
        # Beside the harnesses, a task may have programs without inputs, such as the demand to admit some input.
        task = search.task
        others = [each.program for each in task.scenarios if not each.inputs]
        programs = list(map(task.capped, dict.fromkeys([*task.harnesses, *others])))
        if any(node.op in TRANSCENDENTAL for each in programs for block in each.blocks for node in block.nodes):
            return
        with search.stopwatch.phase("import"):
            import z3

        solver = z3.Solver(ctx=z3.Context())
        solver.set(ctrl_c=False)
        solver.from_string(smtlib(search.holes, programs, search.deadline))
        constants = {hole: _constant(z3, hole, solver.ctx) for hole in search.holes}
        limit, models = _FIRST_LIMIT, 0
        while models < _MOST_MODELS:
            solver.set(rlimit=limit)
            verdict = _check(solver, search.deadline)
            if verdict == "unsat" and not models:
                raise Refuted(_refutation(programs))
            if verdict == "sat":
                models += 1
                model = solver.model()
                values = {hole.name: _value(z3, model.eval(each, True), hole) for hole, each in constants.items()}
                yield Step(search.evaluations_for(limit), Candidate(values, 0.0))
                # It failed in doubles, so it is on a border: ask for one that is some way off.
                solver.add(z3.Or([_away(z3, each, values[hole.name], hole) for hole, each in constants.items()]))
            elif verdict == "unsat" or "incomplete" in solver.reason_unknown() or limit > 2**30:
                return
            else:
                yield Step(search.evaluations_for(limit))
                limit *= 3


def _refutation(programs: list[Program]) -> Refutation:
    sites = dict.fromkeys(check.site for each in programs for block in each.blocks for check in block.checks)
    caveat = None if all(each.is_discrete for each in programs) else _OVER_THE_REALS
    return Refutation("Z3", tuple(site for site in sites if site.kind is not Kind.OVERFLOW), caveat)


def _check(solver: Any, deadline: Deadline) -> str:
    """Runs Z3 in a thread, so that this one can watch the deadline and interrupt it."""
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
    """Returns the formula which says that the hole is not at this value, nor very near it."""
    if hole.sort is not Sort.REAL:
        return constant != value
    gap = 1e-4 * (hole.high - hole.low)
    return z3.Or(constant < value - gap, constant > value + gap)
