"""Moves the weakest inputs further downhill, by random steps or along the gradient of a margin."""

import numpy as np

from ....backends.native.kernel import Indices, Reals
from ....trusted.verdicts import Counterexample
from ...core.effort import Effort
from ..claim import Claim
from .space import InputSpace

_SITES = 6  # The tightest so many assertions are worked on. More of them share the same effort.

_EFFORT_OF_MUTATION: Effort = 0.015
_MOST_GENERATIONS = 10
_MUTANTS = 64
_SMALLEST_MUTATION = 1e-4  # This is a share of an input's range.

_EFFORT_OF_GRADIENTS: Effort = 0.05
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 8  # One round is exact for a linear plant, and later ones follow a curved one.
_MOST_NODES_TO_DIFFERENTIATE = 5_000  # Compiling more than this backwards takes over a second.
_STEPS_PER_SITE = 4  # Beside its tightest step, an assertion is attacked at so many, spread up to the last.
_LENGTHS = np.array([1.0, 0.5, 0.2, 0.05])[:, None, None]  # These are shares of the way to a corner.


@np.errstate(all="ignore")
def by_mutation(claim: Claim) -> Counterexample | None:
    """Needs no slope, so it also works where inputs act only through branches, and finds thin admitted sets."""
    space = InputSpace.of(claim)
    random, width = space.random, space.high - space.low
    for _ in range(min(int(_EFFORT_OF_MUTATION / space.effort_per_point / _MUTANTS), _MOST_GENERATIONS)):
        if not len(sites := space.tightest_sites(_SITES)):
            break
        parents = space.weakest[sites[np.arange(_MUTANTS) % len(sites)]]
        steps = random.standard_normal(parents.shape) * width * _SMALLEST_MUTATION ** random.random((_MUTANTS, 1)) ** 2
        space.visit(space.clip(parents + steps * (random.random(parents.shape) < random.random((_MUTANTS, 1)) + 0.3)))
    return space.verdict()


@np.errstate(all="ignore")
def by_gradient(claim: Claim) -> Counterexample | None:
    """Goes to the corner that the gradient points to, which among hundreds of inputs no random step would find."""
    space = InputSpace.of(claim)
    points, checks = _targets(space)
    if not len(points) or not claim.reals or space.kernel.nodes_to_differentiate > _MOST_NODES_TO_DIFFERENTIATE:
        return None
    margins = space.visit(points, checks)
    rounds = int(_EFFORT_OF_GRADIENTS / space.effort_per_point / (len(points) * (3 + 2 * len(_LENGTHS))))
    for _ in range(min(max(rounds, _FEWEST_ROUNDS), _MOST_ROUNDS)):
        trials = _downhill(space, points, checks)
        reached = space.visit(np.concatenate(list(trials)), np.tile(checks, len(trials))).reshape(len(trials), -1)
        best, has_gained = reached.argmin(axis=0), np.flatnonzero(reached.min(axis=0) < margins - 1e-6)
        if not len(has_gained):
            break
        points, checks = trials[best[has_gained], has_gained], checks[has_gained]
        margins = reached[best[has_gained], has_gained]
    return space.verdict()


def _targets(space: InputSpace) -> tuple[Reals, Indices]:
    """Returns the points to start from, and for each the check whose margin it is to lower."""
    targets: dict[int, int] = {}
    for site in space.tightest_sites(_SITES).tolist():
        own = space.checks_of_site[site]
        spread = own[np.linspace(len(own) - 1, 0, _STEPS_PER_SITE, endpoint=False).astype(int)]
        targets |= dict.fromkeys([int(space.weakest_check[site]), *spread.tolist()], site)
    return space.weakest[list(targets.values())], np.array(list(targets), np.int64)


@np.errstate(all="ignore")
def _downhill(space: InputSpace, points: Reals, checks: Indices) -> Reals:
    """Returns trials for each point: some on the way to the corner, and some along the steepest descent."""
    with space.claim.search.stopwatch.phase("compile"):
        slopes = space.kernel.margin_gradients(space.holes, points, checks=checks)[:, space.holes.shape[1] :]
    width = space.high - space.low
    slopes = np.nan_to_num(slopes * width, nan=0.0, posinf=0.0, neginf=0.0)
    corners = np.where(slopes > 0, space.low, np.where(slopes < 0, space.high, points))
    steepest = -slopes / np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300) * width
    return space.clip(np.concatenate([points + _LENGTHS * (corners - points), points + _LENGTHS**2 * steepest]))
