"""Lowers a smooth cost under the assertions, by sequential quadratic programming with BFGS updates.

Slopes come from the exact kernel, with every branch as the point takes it. A worst case is the maximum of its terms,
one for each scenario and observation, and the steps heed all terms that are near the top. Coordinates are shares of
each hole's range, and a margin is measured as the distance to its border.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backends.native.kernel import Indices, Reals
from ...ir.margins import DISCRETE
from ..core.effort import Effort, matrix_product
from .landscape import Landscape
from .quadratic import Model, QuadraticStep, solve_quadratic

# These multiples of a step are tried at once, one in each lane. If none gains, the same are tried far shorter.
_LENGTHS = np.array([1.0, 2.0, 5.0, 0.5, 0.2, 0.07, 0.02, 0.004])
_SHORTENINGS = (1.0, 1e-4)
_RETREATS = np.array([0.5**halvings for halvings in range(24)])
_FIRST_STEP = 0.1  # The first step has this length. A longer one is likelier to leave the basin that it began in.
_CLEARANCE = 1e-9  # Steps aim this far inside each border, so that the limit of the iteration passes.
# A step heeds this many rows for each hole, and a few more. More rows see further ahead, and each costs a gradient.
_ROWS_PER_HOLE, _EXTRA_ROWS, _MOST_ROWS = 2, 40, 1_500
# The descent has converged after so many steps in a row that gain less than this share of the cost.
_PATIENCE, _TOLERANCE = 4, 1e-8
_EFFORT_OF_A_STEP: Effort = 700e-6


class _Linearised(NamedTuple):
    rows: Indices  # These are the kernel's rows that the model has. A mean stands as the single row -1.
    model: Model
    norms: Reals  # Each row of the model was divided by its norm.


class Descent:
    def __init__(self, landscape: Landscape, start: Reals) -> None:
        self.point = start
        self.best, self.best_score = start, float(landscape.scores(start[None])[0])
        self.has_converged = False
        self._landscape, self._kernel = landscape, landscape.kernel
        self._columns = landscape.free_reals
        self._values = self._kernel.all_values(start[None])[:, 0]
        # For each check, this is the latest known length of its gradient, by which checks are compared.
        self._norms = np.zeros(self._kernel.check_count)
        self._urgent: Indices = np.zeros(0, np.int64)  # These rows were active lately, or broke a step.

    def steps(self) -> Iterator[None]:
        """Yields after each step, until the descent has converged or is stuck."""
        cost = self._costs(self._values[:, None])[0]
        if not (np.isfinite(cost) and len(self._columns)):
            return
        here = self._linearise()
        if not here.model.slopes[: here.model.terms].any():
            return
        inverse, restarted_at = _first_inverse(here, _FIRST_STEP), cost
        likely, penalty, idle, is_first = None, 0.0, 0, True
        while idle < _PATIENCE:
            solution = solve_quadratic(here.model, inverse, self._landscape.deadline, likely)
            self._landscape.charge(solution.effort + _EFFORT_OF_A_STEP + 40 * matrix_product(1, *inverse.shape))
            weights = solution.multipliers[: len(here.rows)]
            needed = 2 * weights[here.model.terms :].sum()
            penalty = max(needed, (penalty + needed) / 2)
            self._urgent = here.rows[weights > 0]
            before = self.point
            gain, length = self._search_line(here, solution, penalty)
            cost = self._costs(self._values[:, None])[0]
            idle = idle + 1 if gain <= _TOLERANCE * abs(cost) else 0
            there = self._linearise()
            if idle == _PATIENCE and cost < restarted_at - 100 * _TOLERANCE * abs(cost):
                # The curvature that was learnt far away may be what keeps the steps short.
                inverse, idle, is_first, restarted_at = _first_inverse(there, _FIRST_STEP / 100), 1, True, cost
            elif length:
                moved = (self.point - before)[self._columns] / self._landscape.width[self._columns]
                change = _change_of_gradient(here, there, weights)
                inverse = _updated(inverse, moved, change, length * solution.pull, is_first)
                is_first = False
            else:
                inverse = inverse / 10
            is_active = np.isin(there.rows, here.rows[weights > 0])
            likely, here = np.concatenate([is_active, solution.multipliers[len(here.rows) :] > 0]), there
            yield
        self.has_converged = True

    def retreat(self, ceiling: float) -> Reals:
        """Returns a point that passes and is as far from the borders of the assertions as this cost allows."""
        _, (values, slopes, terms, low, high), _ = self._linearise()
        if len(values) == terms:
            return self.point
        # The nearest point that is 1e-3 from all borders shows the way, and the line to it has the shorter retreats.
        inside = Model(values[terms:] - 1e-3, slopes[terms:], 0, low, high)
        step = solve_quadratic(inside, np.eye(len(low)), self._landscape.deadline).step
        trials = self._along(step, _RETREATS)
        is_good = self._landscape.scores(trials) <= ceiling
        retreated: Reals = trials[is_good.argmax()] if is_good.any() else self.point
        return retreated

    @np.errstate(all="ignore")
    def _search_line(self, here: _Linearised, solution: QuadraticStep, penalty: float) -> tuple[float, float]:
        """Moves to the length of the step that lowers the merit most, and returns that gain and that length."""
        merit = self._merits(self._values[:, None], penalty)[0]
        for shortening in _SHORTENINGS:
            trials = self._along(solution.step, shortening * _LENGTHS)
            values = self._kernel.all_values(trials)
            self._note_best(trials, values)
            merits = self._merits(values, penalty)
            if shortening == 1 and len(broken := np.flatnonzero(values[: len(self._norms), 0] <= 0)):
                broken = np.setdiff1d(broken, here.rows)
                self._urgent = np.append(self._urgent, broken[np.argsort(values[broken, 0])[:_EXTRA_ROWS]])
            if merits[best := merits.argmin()] < merit:
                self.point, self._values = trials[best], values[:, best]
                return merit - merits[best], shortening * _LENGTHS[best]
        return 0.0, 0.0

    def _along(self, step: Reals, lengths: Reals) -> Reals:
        trials = np.tile(self.point, (len(lengths), 1))
        trials[:, self._columns] += lengths[:, None] * np.nan_to_num(step) * self._landscape.width[self._columns]
        return self._landscape.clip(trials)

    def _note_best(self, trials: Reals, values: Reals) -> None:
        costs = np.where((values[: len(self._norms)] > 0).all(axis=0), self._costs(values), np.inf)
        if costs[best := costs.argmin()] < self.best_score:
            self.best, self.best_score = trials[best], float(costs[best])

    @np.errstate(all="ignore")
    def _costs(self, values: Reals) -> Reals:
        observed = values[self._kernel.check_count :]
        costs: Reals = observed.max(axis=0, initial=-np.inf)
        if self._kernel.is_mean and len(observed):
            of_runs = np.maximum.reduceat(observed, self._kernel.first_cost_rows)
            is_reached = of_runs != -np.inf
            costs = np.where(is_reached, of_runs, 0.0).sum(axis=0) / is_reached.sum(axis=0)
        return np.fmin(costs, np.inf)

    def _merits(self, values: Reals, penalty: float) -> Reals:
        """Adds to the cost a penalty on the greatest distance by which a check fails."""
        margins = values[: len(self._norms)]
        failing = np.flatnonzero(~(margins > _CLEARANCE / 2 * self._norms[:, None]).all(axis=1))
        norms = self._norms[failing, None]
        # A check whose slope is unknown or zero cannot be mended, so a step must not break it.
        distances = np.where(
            norms > 0, _CLEARANCE / 2 - margins[failing] / norms, np.where(margins[failing] > 0, 0, 1e30)
        )
        worst = distances.max(axis=0, initial=0.0)
        return np.fmin(self._costs(values) + np.where(worst < 1e20, penalty * worst, np.inf), np.inf)

    @np.errstate(all="ignore")
    def _linearise(self) -> _Linearised:
        landscape, kernel, values, checks = self._landscape, self._kernel, self._values, len(self._norms)
        most = min(_ROWS_PER_HOLE * len(self._columns) + _EXTRA_ROWS, _MOST_ROWS)
        margins = values[:checks]
        distances = np.where(np.abs(margins) < DISCRETE / 4, margins / np.where(self._norms, self._norms, 1.0), np.inf)
        rows = np.union1d(_least(distances, most), self._urgent[(self._urgent >= 0) & (self._urgent < checks)])
        rows = rows[np.isfinite(distances[rows])]
        if kernel.is_mean:
            terms = np.array([-1])
            slopes = np.concatenate([self._slope_of_the_mean(), landscape.jacobian(self.point, rows)])
            of_terms = self._costs(values[:, None])
        else:
            terms = np.union1d(checks + _least(-values[checks:], most), self._urgent[self._urgent >= checks])
            terms = terms[np.isfinite(values[terms])]
            slopes, of_terms = landscape.jacobian(self.point, np.concatenate([terms, rows])), values[terms]
        norms = np.linalg.norm(slopes[len(terms) :], axis=1)
        self._learn_norms(rows, norms)
        kept = np.concatenate([np.ones(len(terms), bool), norms > 0])
        norms = np.concatenate([-np.ones(len(terms)), norms])
        model_values = np.concatenate([-of_terms, margins[rows] / norms[len(terms) :] - _CLEARANCE])
        unit = (self.point - landscape.low)[self._columns] / landscape.width[self._columns]
        model = Model(model_values[kept], slopes[kept] / norms[kept, None], len(terms), -unit, 1 - unit)
        return _Linearised(np.concatenate([terms, rows])[kept], model, norms[kept])

    def _learn_norms(self, rows: Indices, norms: Reals) -> None:
        """Notes the norms of these rows. Every other row gets the greatest norm that its assertion has among them."""
        sites = self._kernel.site_of_check
        of_sites = np.zeros(len(self._kernel.sites))
        np.maximum.at(of_sites, sites[rows], norms)
        self._norms = np.where(of_sites[sites] > 0, of_sites[sites], self._norms)
        self._norms[rows] = np.where(norms > 0, norms, self._norms[rows])

    def _slope_of_the_mean(self) -> Reals:
        kernel = self._kernel
        observed = self._values[kernel.check_count :]
        lengths = np.diff(kernel.first_cost_rows, append=len(observed))
        by_run = np.lexsort((-observed, np.repeat(np.arange(len(lengths)), lengths)))
        greatest = by_run[kernel.first_cost_rows]
        rows = kernel.check_count + greatest[np.isfinite(observed[greatest])]
        gradient = kernel.gradients(self.point[None], rows, np.full((len(rows), 1), 1 / len(rows)))
        slope: Reals = np.nan_to_num(gradient * self._landscape.width, posinf=0.0, neginf=0.0)[:, self._columns]
        return slope


def _least(values: Reals, count: int) -> Indices:
    """Returns the places of the least values, at most `count` of them, that are not infinite."""
    places = np.argpartition(values, count)[:count] if len(values) > count else np.arange(len(values))
    return places[np.isfinite(values[places])]


def _first_inverse(here: _Linearised, length: float) -> Reals:
    """Returns the inverse Hessian under which an unconstrained step has this length."""
    slopes = here.model.slopes[: here.model.terms]
    return np.eye(slopes.shape[1]) * length / (float(np.linalg.norm(slopes, axis=1).max(initial=0.0)) or 1.0)


def _change_of_gradient(here: _Linearised, there: _Linearised, weights: Reals) -> Reals:
    """Returns how the gradient of the Lagrangian changed between two points, over the rows that both have."""
    _, old, new = np.intersect1d(here.rows, there.rows, return_indices=True)
    rescaled = weights[old] * there.norms[new] / here.norms[old]
    change: Reals = weights[old] @ here.model.slopes[old] - rescaled @ there.model.slopes[new]
    return change


@np.errstate(all="ignore")
def _updated(inverse: Reals, step: Reals, change: Reals, pull: Reals, rescales: bool) -> Reals:
    """Returns the BFGS update of an inverse Hessian. Powell's damping keeps it positive where the curvature is not."""
    expected, found = step @ pull, step @ change
    if rescales and found > 0:
        inverse = np.eye(len(step)) * found / (change @ change)
    elif found < 0.2 * expected:
        share = 0.8 * expected / (expected - found)
        change, found = share * change + (1 - share) * pull, 0.2 * expected
    moved = inverse @ change
    factors = np.array([(1 + change @ moved / found) / (2 * found) * step - moved / found, step])
    if found > 0 and np.isfinite(factors).all():
        inverse += factors.T @ factors[::-1]
    return inverse
