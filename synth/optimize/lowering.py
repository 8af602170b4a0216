"""Lowers the costs directly: improve on the scenarios so far, appraise on other inputs, and learn from the worst."""

from collections.abc import Sequence

from ...ir.program import Assignment, Unknown
from ...trusted.verdicts import Refutation
from ..cegis import Cegis
from ..core.convergence import Ending
from ..core.pool import Candidate
from ..core.results import Answer, GaveUp, Unfinished, Verdict
from ..numeric.shortcut import seems_to_pass
from ..verify.judge import Rejection
from .appraiser import Appraiser

# Margins and rounding may take the first share of a cost. While a required proof fails, they take each of the others.
_ALLOWANCE, _ALLOWANCES_FOR_A_PROOF = 5e-5, (1e-3, 1e-2, 1e-1)
# The search leaves this share of its time, up to so many seconds, to round, prove and check the best candidate.
_SHARE_TO_FINISH, _SECONDS_TO_FINISH = 0.3, 4.0


def lowest_costs(cegis: Cegis, holes: Sequence[Unknown]) -> Verdict:
    """Lowers each cost, and has the best candidate verified. If that finds a counterexample, the search goes on."""
    lessons = cegis.lessons
    appraisers = [Appraiser(cost, holes, cegis) for cost in cegis.problem.costs]
    reserve = min(_SHARE_TO_FINISH * cegis.context.deadline.remaining, _SECONDS_TO_FINISH)
    while True:
        lessons.ceilings, values = (), None
        for appraiser in appraisers:
            best = _lower(cegis, appraiser, values, reserve)
            if not isinstance(best, Candidate):
                # Under a ceiling, the lack of an answer says nothing about the sketch.
                return GaveUp.EXHAUSTED if lessons.ceilings else best
            values = best.values if appraiser.has_inputs else appraiser.retreated(best.values, _ALLOWANCE)
            lessons.ceilings += (appraiser.ceiling(_ALLOWANCE),)
        assert values is not None and isinstance(best, Candidate)
        known = len(lessons.task(holes).scenarios)
        verdict = _finish(cegis, appraisers, values)
        if not isinstance(verdict, Rejection):
            return verdict
        lessons.learn(verdict.values, verdict.counterexamples)
        for appraiser in appraisers if len(lessons.task(holes).scenarios) == known else ():
            appraiser.withdraw(best.values)


def _lower(
    cegis: Cegis, appraiser: Appraiser, start: Assignment | None, reserve: float
) -> Candidate | Refutation | GaveUp:
    """Returns the cheapest candidate that has survived its appraisal, once the search has nothing more to gain."""
    guesser, ending = cegis.guesser, None
    if start is not None:
        appraiser.admit(start)
    while (best := appraiser.best()) is None or ending is None:
        if best is None:
            guess = guesser.guess(cegis.lessons.task(appraiser.holes))
            if not isinstance(guess, Candidate):
                return guess
            appraiser.admit(guess.values)
            continue
        task = appraiser.task()
        stretch = guesser.improve(task, best.values, appraiser.convergence.next_stretch)
        if stretch.best:
            appraiser.consider(stretch.best.values, _ALLOWANCE)
        ending = appraiser.convergence.ending(stretch, appraiser.least_cost(), has_learnt=appraiser.task() is not task)
        if ending is None and cegis.context.deadline.remaining < reserve:
            ending = Ending.STOPPED
    cegis.context.journal.costs[appraiser.cost.name].ending = ending
    return best


def _finish(cegis: Cegis, appraisers: Sequence[Appraiser], values: Assignment) -> Answer | Rejection | GaveUp:
    """Rounds, proves and checks the values. An optimum has no margin, so a proof that is required may cost a little."""
    lessons, judge, holes = cegis.lessons, cegis.judge, appraisers[0].holes
    if not seems_to_pass(cegis.guesser.search(lessons.task(holes)), values):
        return Rejection(values, {})
    if cegis.guesser.query.require_proof:
        for allowance in _ALLOWANCES_FOR_A_PROOF:
            survivor = judge.test(values)
            if not isinstance(survivor, Rejection):
                survivor = judge.refine(survivor, cegis.guesser.search(lessons.task(holes)))
            verdict = survivor if isinstance(survivor, Rejection) else judge.certify(survivor)
            if not isinstance(verdict, Unfinished):
                return verdict
            lessons.ceilings = ()
            for appraiser in appraisers:
                values = appraiser.retreated(values, allowance)
                lessons.ceilings += (appraiser.ceiling(allowance),)
                cegis.context.journal.costs[appraiser.cost.name].ending = Ending.FOR_A_PROOF
    return judge.verify(values, cegis.guesser.search(lessons.task(holes)))
