"""Solves the quadratic programs of sequential quadratic programming, through their duals.

The problem is to find the step d that minimises max(terms + G d) + d'B d / 2, such that margins + A d >= 0 and d is
within a box. The dual has one variable for each row, so it stays small however many holes there are, as long as only
the rows that matter are let in.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backends.native.kernel import Reals
from ...ir.deadline import Deadline
from ..core.effort import Effort, matrix_product

_ROUNDS = 6  # So many times, the rows that the step breaks are let in. The line search copes with any that are left.
_ITERATIONS = 40
_ACCURACY = 1e-11
# Each row may give way by this share of its multiplier, which makes contradictory rows a least squares problem.
_ELASTICITY = 1e-11
_TO_THE_BORDER = 0.995  # An interior point step goes this share of the way. Longer steps are faster until they jam.
_EFFORT_OF_AN_ITERATION: Effort = 130e-6


class Model(NamedTuple):
    """The linear part of the problem. Its rows are first the terms, negated, and then the margins."""

    values: Reals
    slopes: Reals
    terms: int
    low: Reals
    high: Reals


class QuadraticStep(NamedTuple):
    step: Reals
    multipliers: Reals  # There is one for each row of the model, and then for each lower and each upper bound.
    pull: Reals  # This is B times the step.
    effort: Effort


@np.errstate(all="ignore")
def solve_quadratic(
    model: Model, inverse: Reals, deadline: Deadline, likely: NDArray[np.bool_] | None = None
) -> QuadraticStep:
    """Returns the best step. `inverse` is the inverse of B, and `likely` marks the rows expected to be active."""
    count, size = model.slopes.shape
    values = np.concatenate([model.values, -model.low, model.high])
    is_term = np.arange(len(values)) < model.terms
    included = ~is_term & (values < 0) | (False if likely is None else likely)
    included[model.values[: model.terms].argmin() if model.terms else []] = True
    effort = 0.0
    for _ in range(_ROUNDS):
        chosen = np.flatnonzero(included)
        bounds = chosen[chosen >= count] - count
        slopes = np.concatenate([model.slopes[chosen[chosen < count]], np.zeros((len(bounds), size))])
        slopes[np.arange(len(chosen) - len(bounds), len(chosen)), bounds % size] = np.where(bounds < size, 1.0, -1.0)
        moves = slopes @ inverse
        weights, iterations = _solve_dual(moves @ slopes.T, values[chosen], is_term[chosen], deadline)
        effort += (1 + iterations) * (_EFFORT_OF_AN_ITERATION + 2 * matrix_product(*[len(chosen)] * 3))
        effort += 2 * matrix_product(len(chosen), size, size)
        step = weights @ moves
        after = values + np.concatenate([model.slopes @ step, step, -step])
        floor = np.where(is_term, after[included & is_term].min(initial=np.inf), 0.0)
        broken = ~included & (after < floor - 1e-12)
        if not broken.any():
            break
        included |= broken
    multipliers = np.zeros(len(values))
    multipliers[chosen] = weights
    return QuadraticStep(np.clip(step, model.low, model.high), multipliers, weights @ slopes, effort)


def _solve_dual(matrix: Reals, linear: Reals, is_term: NDArray[np.bool_], deadline: Deadline) -> tuple[Reals, int]:
    """Minimises w'M w / 2 + linear'w over weights w >= 0 whose entries for the terms add up to 1.

    This is Mehrotra's predictor-corrector method. It returns the weights, and the number of iterations.
    """
    count = len(linear)
    if count == is_term.sum() <= 1:
        return np.ones(count), 0
    # After this scaling the diagonal is 1, and the weights are of the order of 1.
    norms = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    norms[is_term] = norms[is_term].max(initial=0.0)
    linear = (linear - is_term * linear[is_term].min(initial=np.inf if is_term.any() else 0.0)) / norms
    unit = max(norms[is_term].max(initial=0.0), -linear.min(), 1e-300)
    linear, total = linear / unit, norms[is_term].max(initial=0.0) / unit

    system = np.zeros((count + 1, count + 1))
    system[:count, :count] = matrix / norms / norms[:, None] + _ELASTICITY * np.eye(count)
    system[count, :count] = system[:count, count] = is_term
    system[count, count] = not is_term.any()
    constant, diagonal = np.append(linear, -total), np.arange(count)
    unknowns, slacks = np.append(np.ones(count), 0.0), 1 + np.abs(linear)
    weights = unknowns[:count]
    for iteration in range(_ITERATIONS):  # noqa: B007
        deadline.check()
        residual = system @ unknowns + constant
        gap = weights @ slacks / count
        if gap < _ACCURACY**1.5 and np.abs(residual[:count] - slacks).max() < _ACCURACY * (1 + weights.max()):
            break
        damped = system.copy()
        damped[diagonal, diagonal] += slacks / weights
        try:
            change = np.linalg.solve(damped, -residual)[:count]
            slack_change = -slacks - slacks / weights * change
            length = min(_room(weights, change), _room(slacks, slack_change))
            reached = (weights + length * change) @ (slacks + length * slack_change) / count
            target = (gap * (reached / gap) ** 3 - change * slack_change) / weights
            changes = np.linalg.solve(damped, np.append(target, 0.0) - residual)
        except np.linalg.LinAlgError:
            break
        slack_change = target - slacks - slacks / weights * changes[:count]
        length = _TO_THE_BORDER * min(_room(weights, changes[:count]), _room(slacks, slack_change))
        if not np.isfinite(length * changes).all():
            break
        unknowns += length * changes
        slacks += length * slack_change
    return np.where(weights > 1e-4 * slacks, weights, 0.0) * unit / norms, iteration + 1


def _room(values: Reals, changes: Reals) -> float:
    """Returns the longest share of the changes, up to all of them, that leaves every value positive."""
    return 1 / max(1.0, float((-changes / values).max()))
