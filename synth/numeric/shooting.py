"""Multiple shooting: the state between the steps of a simulation becomes variables, and each step a constraint.

A long simulation makes its last state a wild function of its first holes. Here every instance of the rolled program
is a short and tame function of its own operands, so Newton's method sees much further, and its matrices are sparse.
Integers, discrete holes and whatever is not reached keep the values that they have in the run from the start.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backends.casadi_bridge import Pattern, SparseIpopt
from ...backends.native.jit import host_lanes
from ...backends.native.kernel import Indices, Kernel, Reals
from ...backends.native.stages import StageKernel
from ...ir.margins import DISCRETE, with_margins
from ...ir.pieces import requirements_of
from ...ir.program import Block
from ..core.effort import Effort
from ..core.search import Search
from .landscape import Landscape

_ITERATIONS = 150  # A solve gives up after so many. More rescue a few starts, and delay the next start for all others.
_CLEARANCE = 1e-8  # Margins must reach this, which covers the error that is left in the states.
# Without a cost, the holes are drawn toward their start with this weight. It makes the solution unique.
_ANCHORING = 1.0
_EFFORT_OF_AN_ITERATION: Effort = 2e-3
_EFFORT_OF_AN_ENTRY: Effort = 0.12e-6  # This is for each iteration and each entry of the matrices.


class _Family(NamedTuple):
    """The instances of one block. Each of their outputs that depends on a variable is a constraint."""

    kernel: StageKernel
    operands: Indices  # This has the rows of the operands, by instance and argument.
    is_constraint: np.ndarray  # This is by instance and output.
    outputs: Indices  # These outputs are a constraint in some instance.
    varying: Indices  # These arguments are a variable in some instance.
    has_slope: np.ndarray  # This is by instance, one of `outputs`, and argument.
    has_curvature: np.ndarray  # This is by instance and two of `varying`.


class Shooting:
    """The nonlinear program of a task. Its variables are the free real holes, the states, and a bound on the cost.

    A constraint is an output less its own variable: a result less its state, which must be zero, or a piece of the
    cost less the bound, which must not be positive. A piece of a margin has no variable, and must be positive.
    """

    def __init__(self, search: Search, start: Reals) -> None:
        self._landscape = landscape = search.shared(Landscape)
        self._deadline, self._span = search.deadline, search.holes[0].span
        self._program = with_margins(search.program, search.deadline)
        self._kernel = kernel = Kernel(self._program, host_lanes(), rounds=True, deadline=search.deadline)
        self._cost = search.task.objective.cost.name if search.task.objective else None
        self._values = self._simulate(start)
        self._is_discrete = np.abs(self._values) > DISCRETE / 4
        self._holes = kernel.check_count + landscape.free_reals
        self._is_variable = np.zeros(len(self._values), bool)
        self._is_variable[self._holes] = True

        stages = self._find_stages()
        self._rows = np.flatnonzero(self._is_variable)  # The holes come first, and the bound is the last variable.
        self.variable_count = len(self._rows) + 1
        self._variable_of_row = np.where(self._is_variable, self._is_variable.cumsum() - 1, -1)
        self._families: list[_Family] = []
        self._limits: list[tuple[Reals, Reals]] = []
        self._subtracted: list[Indices] = []
        for block, (stage, operands, results) in stages.items():
            self._add(stage, operands, self._variable_of_row[results], 0.0, 0.0, self._is_variable[results])
            self._add_requirements(requirements_of(block, self._cost), np.concatenate([operands, results], axis=1))
        self._own = np.concatenate([np.zeros(0, np.int64), *self._subtracted])
        self.constraint_count = len(self._own)
        if not self.constraint_count:
            return
        self.jacobian_pattern, self.hessian_pattern = self._patterns()
        self._solver = SparseIpopt(self, _ITERATIONS)
        self._anchor = start[landscape.free_reals]
        self._weights = (0.0 if self._cost else _ANCHORING / len(self._holes)) / landscape.width[
            landscape.free_reals
        ] ** 2
        self._latest: tuple[bytes, Reals] = b"", np.zeros(0)

    def fits(self, start: Reals) -> bool:
        """Returns whether the run from a start reaches the same checks and costs as the one that this was built on."""
        return np.array_equal(np.abs(self._simulate(start)) > DISCRETE / 4, self._is_discrete)

    def solve(self, start: Reals) -> Reals:
        """Returns the holes that IPOPT reaches from the run of a start, whether or not it converges."""
        landscape, free = self._landscape, self._landscape.free_reals
        values = self._simulate(start)
        self._values = np.where(self._is_variable | np.isfinite(values), values, self._values)
        self._anchor, self._latest = start[free], (b"", np.zeros(0))
        x = np.append(np.clip(np.nan_to_num(values[self._rows]), -1e6, 1e6), 0.0)
        x[-1] = self.constraints(x)[self._own == len(x) - 1].max(initial=0.0)
        low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
        low[: len(free)], high[: len(free)] = landscape.low[free], landscape.high[free]
        if not (self._own == len(x) - 1).any():
            low[-1] = high[-1] = 0.0
        lower, upper = (np.concatenate(each) for each in zip(*self._limits, strict=True))
        found = self._solver.solve(x, (low, high), (lower, upper))
        entries = len(self.jacobian_pattern.rows) + len(self.hessian_pattern.rows)
        landscape.charge(found.iterations * (_EFFORT_OF_AN_ITERATION + entries * _EFFORT_OF_AN_ENTRY))
        point = start.copy()
        point[free] = found.variables[: len(free)]
        return landscape.clip(point)

    # What IPOPT calls

    def objective(self, x: Reals) -> tuple[float, Reals]:
        offsets = x[: len(self._anchor)] - self._anchor
        gradient = np.zeros(len(x))
        gradient[: len(offsets)], gradient[-1] = self._weights * offsets, 1.0
        return float(x[-1] + self._weights @ offsets**2 / 2), gradient

    @np.errstate(all="ignore")
    def constraints(self, x: Reals) -> Reals:
        if (key := x.tobytes()) != self._latest[0]:
            self._values[self._rows] = x[:-1]
            outputs = [each.kernel.values(self._values[each.operands])[each.is_constraint] for each in self._families]
            # An assertion or a cost that is no longer reached demands nothing.
            self._latest = key, np.clip(np.concatenate(outputs), -1e15, 1e15) - np.append(x, 0.0)[self._own]
        return self._latest[1]

    def jacobian(self, x: Reals) -> Reals:
        self._values[self._rows] = x[:-1]
        slopes = [f.kernel.jacobians(self._values[f.operands], f.outputs)[f.has_slope] for f in self._families]
        return np.concatenate([*slopes, -np.ones(np.count_nonzero(self._own >= 0))])

    @np.errstate(all="ignore")
    def hessian(self, x: Reals, of_objective: float, multipliers: Reals) -> Reals:
        self._values[self._rows] = x[:-1]
        entries = [of_objective * self._weights]
        for family in self._families:
            weights = np.zeros(family.is_constraint.shape)
            own, multipliers = np.split(multipliers, [np.count_nonzero(family.is_constraint)])
            weights[family.is_constraint] = own
            curvatures = family.kernel.hessians(self._values[family.operands], weights, family.varying)
            entries.append(curvatures[family.has_curvature])
        finite: Reals = np.nan_to_num(np.concatenate(entries), posinf=0.0, neginf=0.0)
        return finite

    # Building the program

    def _simulate(self, point: Reals) -> Reals:
        """Returns the values of all of the kernel's rows in the plain run of a point."""
        return self._kernel.run(point[None], rows=np.arange(len(self._kernel.rows)))[1][:, 0].copy()

    def _find_stages(self) -> dict[Block, tuple[StageKernel, Indices, Indices]]:
        """Returns, for each block, the rows of its instances' operands and results, and marks the states among them."""
        program, row_of_slot = self._program, self._kernel.row_of_slot
        kernels = {block: StageKernel(block, self._span, self._deadline) for block in program.blocks}
        operands_of, results_of = defaultdict(list), defaultdict(list)
        slot = len(program.leaves)
        for block, slots, _ in program.schedule:
            operands, results = row_of_slot[list(slots)], row_of_slot[slot : slot + len(block.results)]
            moves = kernels[block].depends[: len(results)] @ self._is_variable[operands]
            self._is_variable[results] = moves & ~self._is_discrete[results]
            operands_of[block].append(operands)
            results_of[block].append(results)
            slot += len(results)
        return {block: (kernels[block], np.array(operands_of[block]), np.array(results_of[block])) for block in kernels}

    def _add_requirements(self, block: Block, operands: Indices) -> None:
        if not block.results and not block.observations:
            return
        stage = StageKernel(block, self._span, self._deadline)
        is_cost = np.arange(len(stage.depends)) >= len(block.results)
        is_reached = ~(np.abs(stage.values(self._values[operands])) > DISCRETE / 4)
        moves = self._is_variable[operands] @ stage.depends.T
        subtracted = np.where(is_cost, self.variable_count - 1, -1)
        low, high = np.where(is_cost, -np.inf, _CLEARANCE), np.where(is_cost, 0.0, np.inf)
        self._add(stage, operands, subtracted, low, high, is_reached & moves)

    def _add(
        self,
        stage: StageKernel,
        operands: Indices,
        own: Indices,
        low: Reals | float,
        high: Reals | float,
        used: np.ndarray,
    ) -> None:
        """Makes constraints of the outputs that are `used`, less their `own` variables, within these limits."""
        if not used.any():
            return
        self._subtracted.append(np.broadcast_to(own, used.shape)[used])
        self._limits.append((np.broadcast_to(low, used.shape)[used], np.broadcast_to(high, used.shape)[used]))
        used = np.pad(used, ((0, 0), (0, len(stage.depends) - used.shape[1])))
        outputs = np.flatnonzero(used.any(axis=0))
        has_slope = used[:, outputs, None] & stage.depends[outputs] & self._is_variable[operands][:, None]
        varying = np.flatnonzero(has_slope.any(axis=(0, 1)))
        shares_an_output = has_slope[:, :, varying].transpose(0, 2, 1) @ has_slope[:, :, varying]
        variables = self._variable_of_row[operands[:, varying]]
        has_curvature = shares_an_output & (variables[:, :, None] <= variables[:, None, :])
        self._families.append(_Family(stage, operands, used, outputs, varying, has_slope, has_curvature))

    def _patterns(self) -> tuple[Pattern, Pattern]:
        """Returns the places of the entries that `jacobian` and `hessian` give, in the same order."""
        holes = np.arange(len(self._holes))
        of_jacobian, of_hessian, first = [], [(holes, holes)], 0
        for family in self._families:
            variables = self._variable_of_row[family.operands]
            numbers = first + family.is_constraint.cumsum().reshape(family.is_constraint.shape) - 1
            first += int(family.is_constraint.sum())
            instance, output, argument = np.nonzero(family.has_slope)
            of_jacobian.append((numbers[instance, family.outputs[output]], variables[instance, argument]))
            instance, one, other = np.nonzero(family.has_curvature)
            of_hessian.append((variables[instance, family.varying[one]], variables[instance, family.varying[other]]))
        of_jacobian.append((np.flatnonzero(self._own >= 0), self._own[self._own >= 0]))
        return _joined(of_jacobian), _joined(of_hessian)


def _joined(parts: Sequence[tuple[Indices, Indices]]) -> Pattern:
    return Pattern(*(np.concatenate(each) for each in zip(*parts, strict=True)))
