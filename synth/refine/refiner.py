"""Decides how each candidate is improved: whether its margins are widened, and how much is spent on tidying it."""

from typing import TYPE_CHECKING

from ...frontend.problem import Problem
from ...ir.ops import Sort
from ...ir.program import Assignment
from ...trusted.guarantee import is_unbounded
from ..core.effort import Effort, kernel_run
from ..core.query import Query
from ..core.search import Search
from ..core.task import Task
from .tuning import Wishes, tune

if TYPE_CHECKING:
    from .certificates import Fit

# Simplifying gets a share of the effort of the search, within these limits. More would remove a few more terms.
# The share is of whole runs, and since the search drops most of its runs early, it comes to about a fifth of its time.
_SHARE_FOR_SIMPLIFYING = 0.06
_LEAST_SIMPLIFYING: Effort = 0.02
_MOST_SIMPLIFYING: Effort = 1.5
_BOLD_VERSIONS = 4  # After so many tidied versions of a candidate, each later one is only rounded, to one digit more.

# Tidying must leave these shares of the smallest margin. With inputs, what is left covers those not yet seen.
_KEPT_WITH_INPUTS, _KEPT_OF_A_WIDENED_MARGIN = 0.5, 0.98

# A fit to thousands of samples takes some tenths of a second, so it waits until counterexamples have not sufficed.
_COUNTEREXAMPLES_BEFORE_A_FIT = 16
_FITS_FOR_PROOFS = 3  # After so many failed proofs, plain widening takes over.
_WAIT_AFTER_A_FAILED_FIT = 2  # The next one waits for so many times as many counterexamples.
_LARGEST_CERTIFICATE, _MOST_HOLES_TO_FIT, _MOST_INPUTS_TO_FIT = 3_000, 80, 24


class Refiner:
    def __init__(self, query: Query) -> None:
        self.failed_proofs = 0
        self._query = query
        self._simplified: Effort = 0.0
        self._fit: Fit | None = None
        self._next_fit = _COUNTEREXAMPLES_BEFORE_A_FIT
        self._has_moved = False
        self._original: Assignment | None = None
        self._versions = 0

    def reconsidered(self, values: Assignment, search: Search, problem: Problem) -> Assignment:
        """Returns the values to go on from after their proof has failed.

        Every other time their margins are widened. The widest margin may lie at an extreme gain that no prover can
        follow, so in between they move to the middle of all answers, and later to any other answer.
        """
        self.failed_proofs += 1
        if self._is_fit_due(search, problem) or not any(hole.sort is Sort.REAL for hole in search.holes):
            return values
        if self.failed_proofs % 2:
            wide = tune(search, problem, values, Wishes(True, 0.0, _KEPT_OF_A_WIDENED_MARGIN))
            if wide != values:
                return wide
        with search.stopwatch.phase("widen"):
            from .neighbours import another_answer

            other = another_answer(search, values, is_central=not self._has_moved)
        self._has_moved = True
        return other if search.task.passes(other) else values

    def fitted(self, values: Assignment, search: Search, problem: Problem) -> Assignment:
        """Returns holes with a margin on thousands of inputs if the sketch calls for that, or else the same values."""
        counterexamples, earlier = search.counts["counterexamples"], self._fit
        if not self._is_fit_due(search, problem):
            self._fit = None
            return values
        if earlier and not self.failed_proofs and search.task.passes(earlier.values):
            return earlier.values  # Only a tidied version of it was broken.
        with search.context.doing("fitting", "fit"):
            from .certificates import fit

            self._fit = fit(search, earlier.values if earlier else values)
        if self._fit and search.task.passes(self._fit.values):
            return self._fit.values
        self._fit, self._next_fit = None, _WAIT_AFTER_A_FAILED_FIT * max(counterexamples, self._next_fit)
        return values

    def tidied(self, values: Assignment, search: Search, problem: Problem) -> Assignment:
        """Returns simpler and shorter values that pass the task too.

        Being asked again for the same values means that the last version broke, so each answer is more cautious.
        """
        self._versions = self._versions + 1 if values == self._original else 1
        self._original = values
        caution = max(self._versions - _BOLD_VERSIONS, 0)
        # Values from `--start` are only rounded, so that a stored answer stays the same.
        effort = 0.0 if caution or values == self._query.start else self._effort_for_simplifying(search)
        if self._fit and values == self._fit.values:
            return tune(search, problem, values, Wishes(self._query.robust, effort, 0.0, caution, self._fit))
        if self.failed_proofs:  # Bold tidying could lead back to the values whose proof has failed.
            return tune(search, problem, values, Wishes(False, 0.0, _KEPT_OF_A_WIDENED_MARGIN, max(caution, 2)))
        kept = _KEPT_OF_A_WIDENED_MARGIN if self._query.robust else _KEPT_WITH_INPUTS * search.task.has_inputs
        return tune(search, problem, values, Wishes(self._query.robust, effort, kept, caution))

    def _is_fit_due(self, search: Search, problem: Problem) -> bool:
        if self.failed_proofs > _FITS_FOR_PROOFS or not _is_certificate(problem, search.task):
            return False
        is_first_failure = self.failed_proofs == 1 and self._next_fit == _COUNTEREXAMPLES_BEFORE_A_FIT
        return bool(self._fit) or is_first_failure or search.counts["counterexamples"] >= self._next_fit

    def _effort_for_simplifying(self, search: Search) -> Effort:
        earned = _SHARE_FOR_SIMPLIFYING * search.counts["evaluations"] * kernel_run(search.task.size)
        effort = max(min(earned, _MOST_SIMPLIFYING) - self._simplified, _LEAST_SIMPLIFYING)
        self._simplified += effort
        return effort


def _is_certificate(problem: Problem, task: Task) -> bool:
    """Returns whether the harnesses are short, with real holes and a few real inputs that all have ranges."""
    harnesses = problem.harnesses
    inputs = [each for harness in harnesses for each in harness.inputs]
    reals = sum(hole.sort is Sort.REAL and hole.low < hole.high for hole in task.holes)
    return (
        0 < reals <= _MOST_HOLES_TO_FIT
        and len(task.holes) == len(problem.holes)
        and not task.ceilings
        and any(each.sort is Sort.REAL for each in inputs)
        and not any(map(is_unbounded, inputs))
        and all(len(each.inputs) <= _MOST_INPUTS_TO_FIT and each.loop is None for each in harnesses)
        and sum(each.program.size for each in harnesses) <= _LARGEST_CERTIFICATE
    )
