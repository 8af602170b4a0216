"""Computes the smoothed program's penalty and its gradient in native code."""

import numpy as np

from ...ir.deadline import Deadline
from ...ir.program import Program
from ...ir.smoothing import smooth
from .kernel import Kernel, Reals

_SEED = np.ones((1, 1))


class SmoothKernel:
    """The smoothed program, for one point at a time. `atoms` gives the order of the comparisons in all methods."""

    def __init__(self, program: Program, deadline: Deadline) -> None:
        smoothed = smooth(program)
        self.atoms = smoothed.atoms
        self._kernel = Kernel(smoothed.program, lanes=1, rounds=False, deadline=deadline)
        self._values = self._kernel.rows[:, 0]
        row = self._kernel.row_of_slot
        self._penalty, self._parameters = row[[smoothed.penalty]], row[[smoothed.beta, smoothed.slack]]
        self._sharpness = row[[atom.sharpness for atom in self.atoms]]
        self._fixed = row[[atom.fixed for atom in self.atoms]]
        self._gaps = row[[atom.gap for atom in self.atoms]]

    def configure(self, beta: float, slack: float, sharpness: Reals, fixed: Reals) -> None:
        """Sets the parameters of the smoothing, which hold for all later runs."""
        self._values[self._parameters] = beta, slack
        self._values[self._sharpness], self._values[self._fixed] = sharpness, fixed

    def penalty(self, point: Reals) -> tuple[float, Reals]:
        """Returns the sum of the squared violations at a point, and its gradient."""
        [gradient] = self._kernel.gradients(point[None], rows=self._penalty, seeds=_SEED)
        return float(self._values[self._penalty[0]]), gradient

    def gaps(self, point: Reals) -> Reals:
        """Returns how far each comparison is from changing at a point, in the units of the sketch."""
        return self._kernel.run(point[None], rows=self._gaps)[1][:, 0]
