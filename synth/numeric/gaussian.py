"""CMA-ES: a Gaussian whose mean, step size and covariance follow the best of its own samples.

The formulas and their constants are those of Hansen's tutorial (arXiv 1604.00772), with the active update that also
learns from the worst samples. Coordinates are shares of each hole's range.
"""

import math
from collections.abc import Callable

import numpy as np

from ...backends.native.kernel import Reals
from ..core.effort import Effort, matrix_product
from .landscape import Landscape

# A discrete hole keeps a spread of at least this share of one cell, so that it can still change. More explores its
# neighbours better, and spoils more of the samples.
_LEAST_SPREAD_OF_A_CELL = 0.2
_EFFORT_OF_CALLS: Effort = 180e-6


class Gaussian:
    def __init__(self, landscape: Landscape, start: Reals, spread: float, size: int) -> None:
        """Begins as a ball round `start`, whose radius is the share `spread` of each range."""
        self.size = size
        self._landscape = landscape
        self._free = np.flatnonzero(landscape.width > 0)
        self._low = landscape.low
        self._width = landscape.width[self._free]
        self._mean = (start - landscape.low)[self._free] / self._width
        self._cells = np.where(landscape.is_real[self._free], 0.0, 1 / self._width)
        self._sigma = spread
        n = len(self._free)
        self._covariance, self._axes, self._lengths = np.eye(n), np.eye(n), np.ones(n)
        self._sigma_path, self._covariance_path = np.zeros(n), np.zeros(n)
        self._generation = 0
        self._choose_rates(n, size)

    @property
    def spread(self) -> float:
        """The length of the longest axis, as a share of the ranges."""
        return float(self._sigma * self._lengths.max())

    @property
    def centre(self) -> Reals:
        point: Reals = self._points(self._mean[None])[0]
        return point

    @property
    def effort(self) -> Effort:
        """The effort of a generation, apart from scoring it."""
        n = len(self._free)
        return (
            _EFFORT_OF_CALLS
            + 8 * matrix_product(self.size, n, n)
            + 60 * matrix_product(n, n, n) / self._decompose_every
        )

    def _choose_rates(self, n: int, size: int) -> None:
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        good, bad = raw[raw > 0], raw[raw <= 0]
        mass = good.sum() ** 2 / (good**2).sum()
        self._mass, self._parents = mass, len(good)
        self._sigma_rate = (mass + 2) / (n + mass + 5)
        self._damping = 1 + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1) + self._sigma_rate
        self._path_rate = (4 + mass / n) / (n + 4 + 2 * mass / n)
        self._rank_one = one = 2 / ((n + 1.3) ** 2 + mass)
        self._rank_many = many = min(1 - one, 2 * (0.25 + mass + 1 / mass - 2) / ((n + 2) ** 2 + mass))
        bad_mass = bad.sum() ** 2 / (bad**2).sum()
        total_of_bad = min(1 + one / many, 1 + 2 * bad_mass / (mass + 2), (1 - one - many) / (n * many))
        self._weights = np.concatenate([good / good.sum(), -total_of_bad * bad / bad.sum()])
        self._expected_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        self._decompose_every = max(1, int(1 / (2 * n * (one + many))))

    @np.errstate(all="ignore")
    def advance(self, score: Callable[[Reals], Reals]) -> tuple[Reals, float]:
        """Draws a generation, scores it, and moves the distribution. Returns the best of it, and that one's score."""
        normal = self._landscape.random.standard_normal((self.size, len(self._free)))
        steps = normal * self._lengths @ self._axes.T
        points = self._points(self._mean + steps * np.maximum(self._sigma, self._least_spreads()))
        scores = score(points)
        order = np.argsort(scores, kind="stable")
        self._learn(normal[order], steps[order])
        return points[order[0]], float(scores[order[0]])

    def _points(self, units: Reals) -> Reals:
        """Turns samples into points. A coordinate is mirrored at the ends of its range until it lies within it."""
        points = np.tile(self._low, (len(units), 1))
        points[:, self._free] += (1 - np.abs(units % 2 - 1)) * self._width
        return self._landscape.clip(points)

    def _least_spreads(self) -> Reals:
        spreads: Reals = _LEAST_SPREAD_OF_A_CELL * self._cells / np.sqrt(self._covariance.diagonal())
        return spreads

    def _learn(self, normal: Reals, steps: Reals) -> None:
        """Updates the distribution from the samples, best first, as they were before and after being shaped."""
        n, parents, weights = len(self._free), self._parents, self._weights
        self._generation += 1
        move = weights[:parents] @ steps[:parents]
        self._mean += move * np.maximum(self._sigma, self._least_spreads())

        rate = self._sigma_rate
        whitened = self._axes @ (weights[:parents] @ normal[:parents])
        self._sigma_path = (1 - rate) * self._sigma_path + math.sqrt(rate * (2 - rate) * self._mass) * whitened
        length = math.sqrt(self._sigma_path @ self._sigma_path) / self._expected_length
        is_steady = length / math.sqrt(1 - (1 - rate) ** (2 * self._generation)) < 1.4 + 2 / (n + 1)
        self._sigma *= math.exp(min(rate / self._damping * (length - 1), 1.0))

        rate = self._path_rate
        path = (1 - rate) * self._covariance_path + is_steady * math.sqrt(rate * (2 - rate) * self._mass) * move
        self._covariance_path = path
        scaled = np.where(weights < 0, weights * n / (normal * normal).sum(axis=1), weights)
        lost = self._rank_one * (1 - (not is_steady) * rate * (2 - rate)) + self._rank_many * weights.sum()
        self._covariance *= 1 - lost
        self._covariance += self._rank_one * np.outer(path, path) + self._rank_many * (steps.T * scaled) @ steps
        if self._generation % self._decompose_every == 0:
            variances, self._axes = np.linalg.eigh(self._covariance)
            self._lengths = np.sqrt(np.maximum(variances, 1e-20 * variances[-1]))
        self._sigma = min(self._sigma, 1 / self._lengths.max())
