"""Decides when the search for a lower cost has gone on for long enough. It counts effort, and never reads a clock."""

import math
from enum import Enum
from typing import NamedTuple

from ...frontend.problem import Cost
from ...ir.ops import Sort
from .effort import Effort
from .pool import Priced

# Costs that differ by less than this share count as the same.
PRECISION = 2e-5

# The search goes on for at least so many runs for each hole, within limits. Less misses more of the better basins.
_RUNS_PER_HOLE = 20_000
_LEAST_PER_HOLE: Effort = 0.04
_MOST_EXPLORATION: Effort = 3.5
_MOST_EXPLORATION_OF_A_MEAN: Effort = 8.0
# If so many runs have ended at the best cost, and most of all runs have, this share of the exploration is enough.
_CONFIRMATIONS, _SHARE_IF_CONFIRMED = 3, 0.1
# At this effort, its latter half must have gained 1% for the search to go on. The demand grows with the square.
_PATIENCE: Effort = 4.0
_GAIN_AT_PATIENCE = 0.01
_NEGLIGIBLE_GAIN = 1e-4
_FEWEST_COMPARED = 5  # The latter half counts as at least so many stretches, since a single one may be long.
# A timeout above the usual one asks for a longer search, and stretches all of the above in proportion.
_USUAL_TIMEOUT, _MOST_LEISURE = 300.0, 100.0
# A stretch of the search takes this share of the effort so far. Shorter ones learn sooner, and appraise more often.
_STRETCH, _FIRST_STRETCH = 0.15, 0.03


class Ending(Enum):
    """How the search for a lower cost ended. The value completes a sentence about that cost."""

    OPTIMAL = "no holes give a better one"
    CONVERGED = "the search converged"
    SLOW = "the search was cut short while it still gained slowly"
    EXHAUSTED = "the search was cut short, as the strategy had nothing more to try"
    BUDGET = "the search was cut short, as a better one was neither found nor refuted"
    FOR_A_PROOF = "some of it was given up for the margin that the proof needs"
    BACKED_OFF = "the search was cut short, as better candidates kept failing on rare inputs"
    STOPPED = "the search was cut short"


class Stretch(NamedTuple):
    """What the engines did between two appraisals."""

    effort: Effort
    best: Priced | None  # This is the cheapest candidate of the task so far.
    optima: tuple[float, ...]  # These are the costs at which independent runs on the task have ended so far.
    is_exhausted: bool = False


class Convergence:
    def __init__(self, cost: Cost, first: float, holes: int, run: Effort, timeout: float) -> None:
        """Begins at the `first` cost. One point takes the effort `run` on the scenarios."""
        self._leisure = min(max(round(timeout / _USUAL_TIMEOUT, 1), 1.0), _MOST_LEISURE)
        most = _MOST_EXPLORATION_OF_A_MEAN if cost.is_mean else _MOST_EXPLORATION
        self._exploration = self._leisure * min(holes * max(_LEAST_PER_HOLE, _RUNS_PER_HOLE * run), most)
        self._has_plateaus = cost.sort is Sort.INT and not cost.is_mean
        self._history: list[tuple[Effort, float]] = [(0.0, first)]

    @property
    def next_stretch(self) -> Effort:
        return max(_FIRST_STRETCH, _STRETCH * self._history[-1][0])

    def ending(self, stretch: Stretch, cost: float, has_learnt: bool) -> Ending | None:
        """Notes a stretch, and the best appraised cost after it. Returns how the search ends, or None to go on."""
        spent = self._history[-1][0] + stretch.effort
        self._history.append((spent, cost))
        if stretch.is_exhausted and not has_learnt:
            return Ending.EXHAUSTED
        if cost < -1e100:
            return Ending.CONVERGED  # No run reaches the cost, and nothing is lower than that.
        scale = self._scale(cost)
        if not has_learnt and spent >= _SHARE_IF_CONFIRMED * self._exploration and not self._has_plateaus:
            agreeing = sum(each <= cost + 5 * PRECISION * scale for each in stretch.optima)
            if agreeing >= max(_CONFIRMATIONS, len(stretch.optima) / 2):
                return Ending.CONVERGED
        if spent < self._exploration or len(self._history) < _FEWEST_COMPARED:
            return None
        # An appraisal may also raise the cost, and then too the search has not settled.
        half = max(number for number, (effort, _) in enumerate(self._history) if effort <= spent / 2)
        recent = [each for _, each in self._history[max(min(half, len(self._history) - _FEWEST_COMPARED), 0) :]]
        change = (max(recent) - min(recent)) / scale if math.isfinite(cost) else 0.0
        if change <= _NEGLIGIBLE_GAIN:
            return Ending.CONVERGED
        return None if min(change, 1.0) > _GAIN_AT_PATIENCE * (spent / self._leisure / _PATIENCE) ** 2 else Ending.SLOW

    def _scale(self, cost: float) -> float:
        """Returns the size against which changes of a cost are measured. It stays above zero as the cost nears it."""
        return max(abs(cost), 1e-4 * min(abs(self._history[0][1]), 1.0), 1e-300)
