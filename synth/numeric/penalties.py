"""Weights on the assertions, which change from one restart to the next."""

import math

import numpy as np

from ...backends.native.kernel import Reals
from .landscape import Landscape

# On the logarithms of the weights: the rise for an assertion that a run ended on, what is kept of earlier
# rises, and the spread of the noise on top.
_BOOST, _MEMORY, _JITTER = math.log(10), 0.5, 0.8


class Emphasis:
    """A wide local optimum gives up one assertion for the others. Making that one dear removes it."""

    def __init__(self, landscape: Landscape) -> None:
        self.weights: Reals = landscape.kernel.unit_weights  # of each check
        self._landscape = landscape
        self._boosts = np.zeros(len(landscape.kernel.sites))

    def shift_to_failures(self, point: Reals) -> None:
        landscape, count = self._landscape, len(self._boosts)
        sites = landscape.kernel.site_of_check
        is_violated = np.bincount(sites, landscape.margins(point[None])[:, 0] <= 0, count) > 0
        self._boosts = _MEMORY * self._boosts + _BOOST * is_violated
        self.weights = np.exp(self._boosts + _JITTER * landscape.random.standard_normal(count))[sites]
