"""Proves a claim by asking SAT for an input on which some check fails."""

from ....backends.sat.abstraction import Abstraction, TooLarge
from ....backends.sat.solver import QUICK, Model, NoModel, Solver
from ....trusted.verdicts import Unproved
from ...core.effort import OPERATION
from ..claim import Attempt, Claim, Headway
from .exhaustion import MOST_EFFORT, effort_to_exhaust

_PROPAGATIONS = 100 * QUICK  # This is the limit at a patience of 1.
_PATIENCE_BEFORE_EXHAUSTION = 0.1  # SAT gets little time where trying every input would end soon anyway.


def by_sat(claim: Claim, patience: float) -> Attempt:
    """Comparisons of reals are left free, so a proof is sound, but a model has to be confirmed by a run."""
    search, unrolled = claim.search, claim.unrolled
    abstraction = Abstraction(search.deadline)
    circuit = abstraction.circuit
    try:
        some_check_fails = [-circuit.any(abstraction.clause(check)) for check in unrolled.flat.checks]
    except TooLarge:
        return Unproved("the program is too large for SAT")
    solver = Solver(circuit, search.deadline)
    solver.require(some_check_fails)
    patience = patience if effort_to_exhaust(claim) > MOST_EFFORT else _PATIENCE_BEFORE_EXHAUSTION
    model: Model | NoModel = NoModel.UNDECIDED
    propagations = QUICK
    while model is NoModel.UNDECIDED and solver.effort < _PROPAGATIONS * patience:
        yield Headway(propagations * OPERATION)
        search.counts["sat_calls"] += 1
        model, propagations = solver.solve([], propagations), 5 * QUICK
    if model is NoModel.UNSATISFIABLE:
        return claim.proved("SAT")
    if isinstance(model, NoModel):
        return Unproved("SAT did not decide it")

    # The first counterexample may refute only this very candidate, so one far from it is asked for too.
    opposite = model.excluded([each for node in unrolled.discrete.values() for each in abstraction.literals_of(node)])
    solver.require(opposite)
    solver.prefer(opposite)
    suspects = [
        {**claim.any_input, **{name: abstraction.value(node, each) for name, node in unrolled.discrete.items()}}
        for each in (model, solver.solve())
        if isinstance(each, Model)
    ]
    return claim.test(suspects, len(suspects)) or Unproved("SAT cannot reason about the reals in it")
