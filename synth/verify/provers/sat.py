"""Proves a claim by asking SAT for an input on which some check fails."""

from ....backends.sat.abstraction import Abstraction, TooLarge
from ....backends.sat.solver import QUICK, NoModel, solve
from ....ir.program import Assignment
from ....trusted.verdicts import Unproved
from ...core.effort import OPERATION
from ..claim import Attempt, Claim, Headway
from .exhaustion import MOST_EFFORT, effort_to_exhaust

_PROPAGATIONS = 100 * QUICK  # This is the limit at a patience of 1.
_PATIENCE_BEFORE_EXHAUSTION = 0.1  # SAT gets little time where trying every input would end soon anyway.

# The first counterexample may refute only this very candidate, so one far from it is asked for too.
_MODELS = 2


def by_sat(claim: Claim, patience: float) -> Attempt:
    search, unrolled = claim.search, claim.unrolled
    abstraction = Abstraction(search.deadline)
    try:
        literal, circuit = abstraction.literal, abstraction.circuit
        some_check_fails = [circuit.and_(literal(c.guard), -literal(c.value)) for c in unrolled.flat.checks]
    except TooLarge:
        return Unproved("the program is too large for SAT")
    patience = patience if effort_to_exhaust(claim) > MOST_EFFORT else _PATIENCE_BEFORE_EXHAUSTION
    clauses, limit = [*circuit.clauses, some_check_fails], int(_PROPAGATIONS * patience)
    variables = [variable for node in unrolled.discrete.values() for variable in abstraction.literals_of(node)]
    suspects: list[Assignment] = []
    yield Headway(len(clauses) * OPERATION)
    for _ in range(_MODELS):
        search.counts["sat_calls"] += 1
        model = solve(clauses, limit, search.deadline)
        if model is NoModel.UNSATISFIABLE and not suspects:
            return claim.proved("SAT")
        if isinstance(model, NoModel):
            break
        values = {name: abstraction.value(node, model) for name, node in unrolled.discrete.items()}
        suspects.append({**claim.any_input, **values})
        opposite = [-variable if variable in model else variable for variable in variables]
        clauses += [opposite, *circuit.prefer(opposite)]
        limit = QUICK
    return claim.test(suspects, len(suspects)) or Unproved("SAT did not decide it")
