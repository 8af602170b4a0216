"""Lowers the costs directly: improve on the scenarios so far, appraise on other inputs, and learn from the worst."""

from collections.abc import Sequence

from ...ir.program import Assignment, Unknown
from ..cegis import Cegis
from ..core.convergence import Ending
from ..core.pool import Candidate
from ..core.results import Answer, GaveUp, Unfinished, Verdict
from ..guesser import Guess
from ..numeric.shortcut import seems_to_pass
from ..verify.incumbent import Rejection
from .appraiser import Appraiser

# Margins and rounding may take the first share of a cost. While a required proof fails, they take each of the others.
_ALLOWANCE, _ALLOWANCES_FOR_A_PROOF = 5e-5, (1e-3, 1e-2, 1e-1)
# Each time the best candidate fails its verification, the next of these applies. At zero the search goes on. Otherwise
# it falls back on an earlier candidate that is dearer by this share. More tries lose less, and each may take seconds.
_SETBACKS = (0.0, 0.0, 0.0, 1e-9, 1e-3, 1e-2, 1e-1)
# The search leaves this share of its time, up to so many seconds, to round, prove and check the best candidate.
_SHARE_TO_FINISH, _SECONDS_TO_FINISH = 0.3, 4.0


def lowest_costs(cegis: Cegis, holes: Sequence[Unknown]) -> Verdict:
    """Lowers each cost, and has the best candidate verified. If that finds a counterexample, the search goes on."""
    lessons, journal = cegis.lessons, cegis.context.journal
    appraisers = [Appraiser(cost, holes, cegis) for cost in cegis.problem.costs]
    reserve = min(_SHARE_TO_FINISH * cegis.context.deadline.remaining, _SECONDS_TO_FINISH)
    for setback in _SETBACKS:
        lessons.ceilings, values = (), None
        for appraiser in appraisers:
            if values is not None:
                appraiser.admit(values)
            if setback:
                appraiser.back_off(setback)
            best = _feasible(cegis, appraiser) if setback else _lower(cegis, appraiser, reserve)
            if not isinstance(best, Candidate):
                return GaveUp.EXHAUSTED if lessons.ceilings else best  # A ceiling is no part of the sketch.
            values = best.values if appraiser.has_inputs else appraiser.retreated(best.values, _ALLOWANCE)
            lessons.ceilings += (appraiser.ceiling(_ALLOWANCE),)
        assert values is not None
        if not isinstance(verdict := _finish(cegis, appraisers, values), Rejection):
            return verdict
        lessons.learn(verdict.values, verdict.counterexamples)
        for cost in cegis.problem.costs:
            journal.costs[cost.name].ending = Ending.BACKED_OFF
    # The cheap candidates lie on a border that inputs keep crossing, so any answer will do, and none is a good start.
    lessons.ceilings = ()
    cegis.guesser.hints.clear()
    return cegis.solve(holes)


def _lower(cegis: Cegis, appraiser: Appraiser, reserve: float) -> Guess:
    """Returns the cheapest candidate that has survived its appraisal, once the search has nothing more to gain."""
    ending = None
    while isinstance(best := _feasible(cegis, appraiser), Candidate) and ending is None:
        task = appraiser.task()
        stretch = cegis.guesser.improve(task, best.values, appraiser.convergence.next_stretch)
        if stretch.best:
            appraiser.consider(stretch.best.values, _ALLOWANCE)
        ending = appraiser.convergence.ending(stretch, appraiser.least_cost(), has_learnt=appraiser.task() is not task)
        if ending is None and cegis.context.deadline.remaining < reserve:
            ending = Ending.STOPPED
    cegis.context.journal.costs[appraiser.cost.name].ending = ending or Ending.STOPPED
    return best


def _feasible(cegis: Cegis, appraiser: Appraiser) -> Guess:
    """Returns the best candidate so far. While there is none, the strategy looks for one without regard to cost."""
    while (best := appraiser.best()) is None:
        guess = cegis.guesser.guess(cegis.lessons.task(appraiser.holes))
        if not isinstance(guess, Candidate):
            return guess
        appraiser.admit(guess.values)
    return best


def _finish(cegis: Cegis, appraisers: Sequence[Appraiser], values: Assignment) -> Answer | Rejection | GaveUp:
    """Rounds, proves and checks the values. An optimum has no margin, so a proof that is required may cost a little."""
    lessons, judge, holes = cegis.lessons, cegis.judge, appraisers[0].holes
    if not seems_to_pass(cegis.guesser.search(lessons.task(holes)), values):
        return Rejection(values, {})
    if cegis.guesser.query.require_proof:
        for allowance in _ALLOWANCES_FOR_A_PROOF:
            verdict = judge.attempt(values, cegis.guesser.search(lessons.task(holes)))
            if not isinstance(verdict, Unfinished):
                return verdict
            lessons.ceilings = ()
            for appraiser in appraisers:
                values = appraiser.retreated(values, allowance)
                lessons.ceilings += (appraiser.ceiling(allowance),)
                cegis.context.journal.costs[appraiser.cost.name].ending = Ending.FOR_A_PROOF
    return judge.verify(values, cegis.guesser.search(lessons.task(holes)))
