"""Guesses the weights of a Farkas certificate. It need not be trusted: any weights from zero up are sound."""

from collections.abc import Sequence

import numpy as np

from .affine import Form, Reals

_NEWTON_STEPS = 6
_DAMPING = 1e-10


def multipliers(gaps: Sequence[Form], unknowns: int) -> Reals:
    """For each gap and box: weights under which the gaps, which must not be negative, sum to less than zero.

    They are the violations that remain at the least-squares point of the gaps' linear parts.
    """
    boxes = len(gaps[0].centre)
    slopes, offsets = np.zeros((boxes, len(gaps), unknowns)), np.zeros((boxes, len(gaps)))
    for row, gap in enumerate(gaps):
        linear = gap.noise[:unknowns].T
        slopes[:, row, : linear.shape[1]] = linear
        offsets[:, row] = gap.centre + gap.radius - np.abs(linear).sum(axis=1)
    scales = 1 / np.linalg.norm(slopes, axis=2)
    is_usable = np.isfinite(scales * offsets) & (scales > 0)
    slopes = np.where(is_usable[..., None], slopes * scales[..., None], 0.0)
    offsets = np.where(is_usable, offsets * scales, 1.0)

    # The walls of the box are constraints like the others.
    walls = np.broadcast_to(np.vstack([np.eye(unknowns), -np.eye(unknowns)]), (boxes, 2 * unknowns, unknowns))
    slopes, offsets = np.concatenate([slopes, walls], axis=1), np.hstack([offsets, np.ones((boxes, 2 * unknowns))])
    violations = _least_violations(slopes, offsets)[:, : len(gaps)]
    weights: Reals = np.where(is_usable, violations * scales, 0.0).T
    return weights


def _least_violations(slopes: Reals, offsets: Reals) -> Reals:
    """Of `slopes @ x + offsets >= 0`, by Newton's method on the rows that are violated."""
    room = offsets[..., None].copy()
    damping = _DAMPING * np.eye(slopes.shape[2])
    for _ in range(_NEWTON_STEPS):
        violated = (slopes * (room < 0)).transpose(0, 2, 1)
        room -= slopes @ np.linalg.solve(violated @ slopes + damping, violated @ room)
    return np.maximum(-room[..., 0], 0.0)
