"""Finds other answers in the same region as a known one, by drawing chords through it."""

import numpy as np

from ...ir.program import Assignment
from ..core.search import Search
from ..numeric.landscape import Landscape
from .margins import Margins

# More rounds and chords reach further through a thin region.
_ROUNDS, _CHORDS = 4, 96
_MARGIN_KEPT = 0.25  # The others must have this share of the known answer's smallest margin.


def another_answer(search: Search, values: Assignment, is_central: bool) -> Assignment:
    """Returns values with the same discrete holes that pass on the kernel: the most central of many, or any of them."""
    landscape, margins = search.shared(Landscape), Margins(search, values)
    random, floor = landscape.random, _MARGIN_KEPT * max(margins.smallest(values), 0.0)
    found = landscape.point(values)[None]
    for _ in range(_ROUNDS):
        starts = found[random.integers(len(found), size=_CHORDS)]
        lengths = random.random((_CHORDS, 1)) ** 2 * landscape.is_real
        trials = landscape.clip(starts + lengths * (landscape.sample(_CHORDS) - starts))
        found = np.concatenate([found, trials[margins.of(trials) > floor]])
    offsets = (found - (found.mean(axis=0) if is_central else landscape.sample(1))) / np.maximum(
        landscape.width, 1e-300
    )
    return landscape.assignment(found[np.square(offsets).sum(axis=1).argmin()])
