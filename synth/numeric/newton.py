"""Polishes a point by damped Gauss-Newton steps on the margins that are violated.

The Jacobian comes from the exact kernel, with every branch as the point takes it. That leaves a smooth problem that
has no smoothing error.
"""

import numpy as np

from ...backends.native.kernel import Indices, Reals
from ...ir.margins import DISCRETE
from .landscape import Landscape

# These dampings are tried at once, one in each lane. They range from a full Newton step to a short gradient step.
_DAMPINGS = 10.0 ** np.array([-10, -6.5, -4.5, -3.5, -2.5, -1.5, -0.5, 0.7])
# A step aims past the border by this share of the worst violation. More lands inside sooner, but misses thin bands.
_OVERSHOOT = 0.05
_MOST_ROWS = 200  # A step heeds so many of the tightest checks. More see further ahead, and slow down the algebra.
_PATIENCE = 3  # Polishing ends after so many steps in a row that gain less than a tenth, as a new start pays better.


@np.errstate(all="ignore")
def polish(
    landscape: Landscape, point: Reals, weights: Reals, steps: int, goal: Reals | float = 0.0
) -> tuple[Reals, float]:
    """Returns the best point found and its violation. With an array as the `goal`, each margin must reach its own."""
    columns = landscape.free_reals
    violation = landscape.shortfalls(point[None], weights, goal)[0]
    slow_steps = 0
    for _ in range(steps if len(columns) else 0):
        if not 0 < violation < np.inf or slow_steps == _PATIENCE:
            break
        trials = _trials(landscape, point, columns, weights, goal)
        violations = landscape.shortfalls(trials, weights, goal)
        best = violations.argmin()
        if not violations[best] < violation:
            break
        slow_steps = slow_steps + 1 if violations[best] > 0.9 * violation else 0
        point, violation = trials[best], violations[best]
    return point, float(violation)


def _trials(landscape: Landscape, point: Reals, columns: Indices, weights: Reals, goal: Reals | float) -> Reals:
    """Returns steps that mend the violated checks, and steps that also heed the checks that those would break."""
    margins = landscape.margins(point[None])[:, 0]
    room = np.where(np.abs(margins) < DISCRETE / 4, (margins - goal) * weights, np.inf)
    worst = -room.min()
    if not worst > 0:
        return point[None]
    rows = np.flatnonzero(room < worst)
    if len(rows) > _MOST_ROWS:
        rows = rows[np.argpartition(room[rows], _MOST_ROWS)[:_MOST_ROWS]]
    room = room[rows]

    x, width = point[columns], landscape.width[columns]
    jacobian = landscape.jacobian(point, rows) * weights[rows, None]

    wanted, is_active = _OVERSHOOT * worst - room, room < 0
    pull = wanted[is_active] @ jacobian[is_active]
    jacobian[:, np.where(pull < 0, x <= landscape.low[columns], x >= landscape.high[columns])] = 0.0
    moves = _damped_solutions(jacobian[is_active], wanted[is_active])
    would_fail = is_active | (jacobian @ moves[2] < -room)
    if would_fail.sum() > is_active.sum():
        moves = np.concatenate([moves, _damped_solutions(jacobian[would_fail], wanted[would_fail])])
    else:
        moves = np.concatenate([moves, 0.3 * moves[:4]])
    trials = np.tile(point, (len(moves), 1))
    trials[:, columns] += moves * width
    return landscape.clip(np.where(np.isfinite(trials), trials, point))


def _damped_solutions(matrix: Reals, wanted: Reals) -> Reals:
    """Solves the least squares problem for each damping, through the smaller of the two Gram matrices."""
    is_wide = matrix.shape[0] < matrix.shape[1]
    values, vectors = np.linalg.eigh(matrix @ matrix.T if is_wide else matrix.T @ matrix)
    damped = np.maximum(values, 0.0) + _DAMPINGS[:, None] * values[-1] + 1e-300
    solutions: Reals = (wanted if is_wide else wanted @ matrix) @ vectors / damped @ vectors.T
    return solutions @ matrix if is_wide else solutions


@np.errstate(all="ignore")
def snap(landscape: Landscape, point: Reals) -> Reals:
    """Returns the best of the point, its roundings and its neighbouring doubles, since only these can meet an `==`."""
    scales = 10.0 ** np.arange(16)[:, None]
    roundings = np.where(landscape.is_real, np.round(point * scales) / scales, point)
    nudges = landscape.random.integers(-3, 4, (240, len(point))) * (landscape.random.random((240, len(point))) < 0.5)
    neighbours = point + nudges * np.spacing(point) * landscape.is_real
    trials = landscape.clip(np.concatenate([roundings, point[None], neighbours]))
    best: Reals = trials[landscape.violations(trials).argmin()]
    return best
