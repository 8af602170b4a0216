"""Runs and differentiates many instances of one block side by side, each with arguments of its own."""

import numpy as np

from ...ir.deadline import Deadline
from ...ir.ops import Sort
from ...ir.program import Block, Instance, Program, Unknown
from ...ir.source import Span
from .jit import host_lanes
from .kernel import Indices, Kernel, Reals

# Second derivatives are differences of exact gradients. This step balances their truncation against their rounding.
_DIFFERENCE = 1e-7


class StageKernel:
    """Each method takes a row of arguments for each instance. The outputs are the results, then the observations."""

    def __init__(self, block: Block, span: Span, deadline: Deadline) -> None:
        unknowns = tuple(Unknown(str(index), Sort.REAL, -np.inf, np.inf, span) for index in range(block.arity))
        program = Program(unknowns, unknowns, (Instance(block, tuple(range(block.arity))),))
        self._kernel = kernel = Kernel(program, host_lanes(), rounds=False, deadline=deadline)
        self._outputs = np.concatenate([kernel.row_of_slot[block.arity :], kernel.observation_rows])
        self.depends = _dependencies(block)  # This says, for each output and argument, whether a slope can be nonzero.

    def values(self, arguments: Reals) -> Reals:
        """Returns an array by instance and output."""
        return self._kernel.run(arguments, rows=self._outputs)[1].T

    def jacobians(self, arguments: Reals, outputs: Indices) -> Reals:
        """Returns the slopes of some outputs, as an array by instance, output and argument."""
        seeds = np.tile(np.eye(len(outputs)), len(arguments))
        slopes = self._kernel.gradients(
            arguments, np.zeros((len(outputs), 0)), rows=self._outputs[outputs], seeds=seeds
        )
        return slopes.reshape(len(arguments), len(outputs), -1)

    def hessians(self, arguments: Reals, weights: Reals, varying: Indices) -> Reals:
        """Returns, by instance, the second derivatives along the varying arguments of a weighted sum of the outputs."""
        count = len(varying)
        steps = _DIFFERENCE * (1 + np.abs(arguments[:, varying]))
        nearby = np.repeat(arguments[:, None], count + 1, axis=1)
        nearby[:, np.arange(count), varying] += steps
        seeds = np.repeat(weights.T, count + 1, axis=1)
        slopes = self._kernel.gradients(nearby.reshape(-1, arguments.shape[1]), rows=self._outputs, seeds=seeds)
        slopes = slopes[:, varying].reshape(len(arguments), count + 1, count)
        curvatures = (slopes[:, :-1] - slopes[:, -1:]) / steps[:, :, None]
        symmetric: Reals = (curvatures + curvatures.transpose(0, 2, 1)) / 2
        return symmetric


def _dependencies(block: Block) -> np.ndarray:
    """Follows the real arguments through the real nodes. A comparison or an integer ends a slope."""
    masks: list[int] = []
    for index, node in enumerate(block.nodes):
        mask = 1 << index if index < block.arity else 0
        for operand in node.operands:
            mask |= masks[operand]
        masks.append(mask if node.sort is Sort.REAL else 0)
    outputs = [*block.results, *(each.value for each in block.observations)]
    table = [[masks[output] >> argument & 1 for argument in range(block.arity)] for output in outputs]
    return np.array(table, bool).reshape(len(outputs), block.arity)
