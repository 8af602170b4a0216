"""The numerical solver of the ReaS paper, which runs IPOPT on the smoothed program under an interface mapping."""

import math
from dataclasses import field
from typing import NamedTuple

import numpy as np

from ...backends.casadi_bridge import Ipopt
from ...backends.native.kernel import Reals
from ...backends.native.smooth_kernel import SmoothKernel
from ...ir.ops import Sort
from ...ir.program import Block
from ...ir.records import dataclass
from ...ir.smoothing import CERTAIN
from ..core.pool import Candidate
from ..core.search import Search
from .landscape import Landscape
from .newton import polish
from .penalties import PenaltyWeights

# A low beta sees past branches, and a high one is true to them. Each comparison is measured in its own typical size,
# so these suit any sketch.
BETAS = (10.0, 60.0, 400.0, 10_000.0)
_SLACK = 2e-4  # Constraints aim for this margin. More survives the smoothing error better, and misses thin bands.
_FEASIBLE = 1e-5  # A penalty below this counts as success.
_ITERATIONS = 40  # IPOPT gets so many for each beta. More gain little, as the next beta changes the function anyway.
_POLISH_STEPS = 30
_SHARPNESS_OF_INTEGERS = 4.0  # At this sharpness, a relaxed integer that is near a value counts as that value.
_COST_OF_A_GRADIENT = 40  # A gradient takes as long as so many exact runs, besides the time in IPOPT.


@dataclass
class Interface:
    """The paper's interface mapping, which fixes discrete holes by column, and comparisons by number."""

    holes: dict[int, int] = field(default_factory=dict)
    atoms: dict[int, bool] = field(default_factory=dict)


class LocalOptimum(NamedTuple):
    point: Reals  # This is in the landscape's coordinates.
    is_feasible: bool  # Whether the smoothed program passes there.
    distances: Reals  # Each comparison has one, which is positive if it holds.


class Relaxation:
    """The smoothed task. The engines of a search share one, which they get from `search.shared(Relaxation)`."""

    def __init__(self, search: Search) -> None:
        self.landscape = landscape = search.shared(Landscape)
        self.penalties = PenaltyWeights(landscape)
        self._search = search
        with search.stopwatch.phase("compile"):
            self._kernel = SmoothKernel(search.program, search.deadline)
            self._ipopt = Ipopt(len(landscape.low), _ITERATIONS)
        self.atoms = self._kernel.atoms
        # The smooth kernel takes a Boolean as a distance in [-1, 1], and an integer as a real near it.
        self._is_boolean = np.array([each.sort is Sort.BOOL for each in landscape.unknowns], bool)
        self._offset = np.where(landscape.is_real, 0.0, np.where(self._is_boolean, -1.0, -0.5))
        self._gradients = 0
        self._sharpness = self._measure_sharpness()

    def spent(self) -> int:
        count, self._gradients = self._gradients, 0
        return self.landscape.spent() + count * (_COST_OF_A_GRADIENT + self._search.evaluations_for(3_000))

    def exact_candidate(self, point: Reals) -> Candidate:
        """Polishes a point on the exact program, since smoothing always leaves some error."""
        landscape = self.landscape
        return landscape.candidate(polish(landscape, point, self.penalties.of_checks, _POLISH_STEPS)[0])

    def initial_point(self, samples: int, polished: int = 0) -> Reals:
        """Returns the sample with the least exact violation. Polishing the leaders shows which basin is deepest."""
        landscape, weights = self.landscape, self.penalties.of_checks
        points = landscape.sample(samples)
        ranked = points[landscape.violations(points, weights).argsort()]
        basins = [polish(landscape, point, weights, _POLISH_STEPS) for point in ranked[:polished]]
        best: Reals = min(basins, key=lambda basin: basin[1])[0] if basins else ranked[0]
        return best

    @np.errstate(all="ignore")
    def solve(self, interface: Interface, start: Reals, betas: tuple[float, ...] = BETAS) -> LocalOptimum:
        """Goes through the beta schedule, each stage from the last one's result."""
        landscape, kernel = self.landscape, self._kernel
        self._search.counts["numerical_calls"] += 1
        low, width = landscape.low + self._offset, landscape.width.copy()
        for column, value in interface.holes.items():
            low[column], width[column] = (2 * value - 1) * CERTAIN if self._is_boolean[column] else value, 0.0
        fixed = np.zeros(len(self.atoms))
        fixed[list(interface.atoms)] = [1.0 if truth else -1.0 for truth in interface.atoms.values()]

        def objective(unit: Reals) -> tuple[float, Reals]:
            """On a logarithmic scale, IPOPT's tolerances mean the same near the answer as far from it."""
            self._gradients += 1
            penalty, gradient = kernel.penalty(low + unit * width)
            if not math.isfinite(penalty + gradient.sum()):
                return 1e3, np.zeros(len(unit))
            return math.log(penalty + _SLACK**2), gradient * width / (penalty + _SLACK**2)

        unit = (start - landscape.low) / np.maximum(landscape.width, 1e-300)
        point = start
        for beta in betas:
            kernel.configure(beta, _SLACK, self._sharpness, fixed)
            unit = self._ipopt.minimise(objective, unit)
            point = landscape.clip(landscape.low + unit * landscape.width)
            point[list(interface.holes)] = [value + 0.5 for value in interface.holes.values()]
            if landscape.violations(point[None])[0] == 0:
                break
        is_feasible = kernel.penalty(low + unit * width)[0] < _FEASIBLE
        return LocalOptimum(point, is_feasible, kernel.gaps(low + unit * width) * self._sharpness)

    @np.errstate(all="ignore")
    def _measure_sharpness(self) -> Reals:
        """Returns one over the typical gap of each comparison, taken over all steps and a few plausible points."""
        ones = np.ones(len(self.atoms))
        self._kernel.configure(1e6, 0.0, ones, 0 * ones)
        gaps = np.abs([self._kernel.gaps(self.initial_point(64) + self._offset) for _ in range(8)])
        schedule = self._search.program.schedule
        groups: dict[tuple[Block, int], list[int]] = {}
        for number, atom in enumerate(self.atoms):
            groups.setdefault((schedule[atom.instance].block, atom.node), []).append(number)
        for (block, node), numbers in groups.items():
            own = gaps[:, numbers]
            usable = own[np.isfinite(own) & (own > 0)]
            if block.nodes[block.nodes[node].operands[0]].sort is Sort.INT:
                ones[numbers] = _SHARPNESS_OF_INTEGERS
            elif len(usable):
                ones[numbers] = 1 / np.median(usable)
        return ones
