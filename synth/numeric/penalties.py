"""Weights on the assertions, which change from one restart to the next."""

import math

import numpy as np

from ...backends.native.kernel import Reals
from .landscape import Landscape

# These act on the logarithms of the weights. An assertion that a run ended on rises by the boost, earlier rises are
# kept in part, and noise goes on top. More of each leaves a local optimum sooner, and distorts the problem more.
_BOOST, _MEMORY, _JITTER = math.log(10), 0.5, 0.8


class PenaltyWeights:
    """A wide local optimum gives up one assertion for the others. Raising that assertion's weight removes it."""

    def __init__(self, landscape: Landscape) -> None:
        self.of_checks: Reals = landscape.kernel.unit_weights
        self._landscape = landscape
        self._boosts = np.zeros(len(landscape.kernel.sites))

    def shift_to_failures(self, point: Reals) -> None:
        """Raises the weights of the assertions that fail at this point."""
        landscape, count = self._landscape, len(self._boosts)
        sites = landscape.kernel.site_of_check
        is_violated = np.bincount(sites, landscape.margins(point[None])[:, 0] <= 0, count) > 0
        self._boosts = _MEMORY * self._boosts + _BOOST * is_violated
        self.of_checks = np.exp(self._boosts + _JITTER * landscape.random.standard_normal(count))[sites]
