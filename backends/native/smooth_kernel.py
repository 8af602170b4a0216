"""The smoothed program's penalty and its gradient, in native code."""

import numpy as np

from ...ir.deadline import Deadline
from ...ir.derivatives import differentiate
from ...ir.program import Program
from ...ir.smoothing import smooth
from .kernel import Kernel, Reals


class SmoothKernel:
    """`atoms` gives the order of the comparisons in `configure` and `gaps`."""

    def __init__(self, program: Program, deadline: Deadline) -> None:
        self._smoothed = smoothed = smooth(program)
        self._differentiated = differentiate(smoothed.program, smoothed.penalty)
        self._kernel = Kernel(self._differentiated.program, lanes=1, rounds=False, deadline=deadline)
        self._slots = self._kernel.slots[:, 0]
        self.atoms = smoothed.atoms
        self._sharpness = np.array([atom.sharpness for atom in self.atoms], int)
        self._fixed = np.array([atom.fixed for atom in self.atoms], int)
        self._gaps = np.array([self._differentiated.moved(atom.gap) for atom in self.atoms], int)
        self._gradient = np.array(self._differentiated.gradient, int)

    def configure(self, beta: float, slack: float, sharpness: Reals, fixed: Reals) -> None:
        self._slots[[self._smoothed.beta, self._smoothed.slack]] = beta, slack
        self._slots[self._sharpness], self._slots[self._fixed] = sharpness, fixed

    def penalty(self, point: Reals) -> tuple[float, Reals]:
        """And its gradient."""
        self._kernel.run(point[None])
        return float(self._slots[self._differentiated.moved(self._smoothed.penalty)]), self._slots[self._gradient]

    def gaps(self, point: Reals) -> Reals:
        self._kernel.run(point[None])
        return np.asarray(self._slots[self._gaps])
