"""The inputs of a claim as points for the exact kernel, and the weakest point so far for each assertion."""

import numpy as np

from ....backends.native.kernel import Indices, Reals, exact_kernel
from ....ir.evaluate import passes
from ....ir.margins import DISCRETE
from ....ir.ops import Sort
from ....ir.program import Assignment
from ....trusted.guarantee import searched_range
from ....trusted.verdicts import Counterexample
from ...core.effort import Effort, kernel_run
from ..claim import Claim

_NOT_ADMITTED = 1e30  # This ranks an input that breaks an assumption behind every real margin.
_MOST_MARGINS = 4_000_000  # So many are held at once. More would save calls, and cost memory.
_DRAWING_A_NUMBER: Effort = 6e-9
_MOST_RETURNED = 3  # More inputs teach the search more in one round, and slow every later round.


class InputSpace:
    """A discrete input has a cell of width 1 for each of its values. Margins are relative to their typical size."""

    def __init__(self, claim: Claim) -> None:
        search, program = claim.search, claim.harness.program
        self.claim = claim
        self.inputs = [searched_range(each) for each in claim.inputs]
        with search.stopwatch.phase("compile"):
            self.kernel = exact_kernel(program, search.deadline)
            self._admission = exact_kernel(claim.scenarios.admission, search.deadline)
        holes = program.unknowns[: len(program.unknowns) - len(self.inputs)]
        self.holes = np.array([[claim.holes[hole.name] for hole in holes]], float)
        self.random = np.random.default_rng(search.random.getrandbits(64))
        self.is_real = np.array([each.sort is Sort.REAL for each in self.inputs], bool)
        self.low = np.array([each.low for each in self.inputs], float)
        high = np.array([each.high for each in self.inputs], float)
        self.high = np.where(self.is_real, high, np.nextafter(high + 1, -np.inf))
        self.effort_per_point: Effort = kernel_run(program.size) + _DRAWING_A_NUMBER * len(self.inputs)

        sites = len(self.kernel.sites)
        self.checks_of_site = [np.flatnonzero(self.kernel.site_of_check == site) for site in range(sites)]
        self.scales = self._typical_scales()
        # For each site, these hold the least margin so far, the point that has it, and the check at which it occurs.
        self.least = np.full(sites, np.inf)
        self.weakest = np.tile(self.low, (sites, 1))
        self.weakest_check = np.zeros(sites, np.int64)

    @staticmethod
    def of(claim: Claim) -> "InputSpace":
        """Returns the one space of this claim, so that each falsifier goes on from what the others found."""
        return claim.search.kept(_space_of, claim)

    def uniform(self, count: int) -> Reals:
        points: Reals = self.low + self.random.random((count, len(self.low))) * (self.high - self.low)
        return self.clip(points)

    def clip(self, points: Reals) -> Reals:
        clipped: Reals = np.fmin(np.fmax(points, self.low), self.high)  # This also replaces a NaN.
        return clipped

    def shortfalls(self, points: Reals) -> Reals:
        """Returns how far each point is from meeting the assumptions, which is 0 if it does."""
        if not self._admission.check_count:
            return np.zeros(len(points))
        return self._admission.run(self.holes, scenarios=points)[0]

    def tightest_sites(self, count: int) -> Indices:
        order = np.argsort(self.least, kind="stable")
        sites: Indices = order[np.isfinite(self.least[order])][:count]
        return sites

    @np.errstate(all="ignore")
    def visit(self, points: Reals, checks: Indices | None = None) -> Reals:
        """Runs the points, and keeps the weakest. Returns the margin of each at its own check, or its least."""
        size = max(1, _MOST_MARGINS // (self.kernel.check_count + 1))
        found = []
        for start in range(0, len(points), size):
            part = points[start : start + size]
            margins = self._margins(part) * self.scales[:, None]
            margins = np.where(np.isnan(margins), -np.inf, np.minimum(margins, _NOT_ADMITTED / 2))
            shortfalls = self.shortfalls(part)
            self.claim.inputs_tried += int(np.count_nonzero(shortfalls == 0))
            margins = np.where((shortfalls > 0) & (margins > 0), _NOT_ADMITTED * (1 + shortfalls), margins)
            self._keep_weakest(part, margins)
            if checks is None:
                found.append(margins.min(axis=0, initial=np.inf))
            else:
                found.append(margins[checks[start : start + size], np.arange(len(part))])
        return np.concatenate(found)

    def verdict(self) -> Counterexample | None:
        """Returns the weakest inputs that fail an exact run. If none does, the claim keeps them for later."""
        claim = self.claim
        sites = np.argsort(self.least, kind="stable")[:_MOST_RETURNED]
        points = {self.weakest[site].tobytes(): site for site in sites[::-1] if self.least[site] < _NOT_ADMITTED}
        inputs = [self.assignment(self.weakest[site]) for site in sites if site in points.values()]
        claim.weakest = tuple(inputs)
        failing = tuple(each for each in inputs[: max(1, int((self.least <= 0).sum()))] if self.fails(each))
        return Counterexample(failing) if failing else None

    def fails(self, inputs: Assignment) -> bool:
        self.claim.search.deadline.check()
        return not passes(self.claim.program, inputs)

    def assignment(self, point: Reals) -> Assignment:
        values = np.where(self.is_real, point, np.floor(point)).tolist()
        return {each.name: each.type(value) for each, value in zip(self.inputs, values, strict=True)}

    def _margins(self, points: Reals) -> Reals:
        return self.kernel.run(self.holes, rows=np.arange(self.kernel.check_count), scenarios=points)[1]

    def _keep_weakest(self, points: Reals, margins: Reals) -> None:
        least_of_check = margins.min(axis=1)
        for site in np.unique(self.kernel.site_of_check[least_of_check < self.least[self.kernel.site_of_check]]):
            checks = self.checks_of_site[site]
            check = checks[least_of_check[checks].argmin()]
            self.least[site], self.weakest_check[site] = least_of_check[check], check
            self.weakest[site] = points[margins[check].argmin()]

    @np.errstate(all="ignore")
    def _typical_scales(self) -> Reals:
        """Returns, for each check, one over the mean size of the margins of its assertion."""
        sites = self.kernel.site_of_check
        margins = np.abs(self._margins(self.uniform(min(32, 1 + _MOST_MARGINS // (len(sites) + 1)))))
        is_real = margins < DISCRETE / 4
        totals = np.bincount(sites, np.where(is_real, margins, 0.0).sum(axis=1))
        typical = totals / np.maximum(np.bincount(sites, is_real.sum(axis=1)), 1)
        scales: Reals = 1 / np.clip(np.where(typical > 0, typical, 1.0), 1e-20, 1e6)[sites]
        return scales


def _space_of(_: object, claim: Claim) -> InputSpace:
    return InputSpace(claim)
