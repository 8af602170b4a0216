"""Decides whether the kernel follows a program closely enough for a failure rate to rest on it.

The kernel holds integers in doubles, reduces angles with a period of two doubles, and has no checks for overflow. Each
of these is harmless until numbers grow very large, so a few exact runs look for such numbers.
"""

import math
from functools import cache
from itertools import islice

from ....ir.evaluate import run
from ....ir.graph import cone
from ....ir.ops import Op, Sort
from ....ir.program import Block, terms_of
from ...core.effort import OPERATION, Effort
from ..claim import Claim

_LARGEST_INTEGER = 2**48  # This leaves room for inputs that go further than those that were run.
_LARGEST_OPERAND = {Op.SIN: 1e8, Op.COS: 1e8, Op.TAN: 1e8, Op.EXP: 200.0}
_LARGEST_PRODUCT = 1e100

# More runs would notice a large number that only few inputs lead to.
_EFFORT: Effort = 0.05
_FEWEST_RUNS, _MOST_RUNS = 2, 24


def is_faithful(_: object, claim: Claim) -> bool:
    if not _has_small_products(claim):
        return False
    limits = cache(_limits)
    runs = min(max(int(_EFFORT / OPERATION / (claim.program.size + 1)), _FEWEST_RUNS), _MOST_RUNS)
    for inputs in islice(claim.random_inputs, runs):
        claim.search.deadline.check()
        for instance, nodes in run(claim.program, inputs):
            if any([limit < abs(nodes[index]) < math.inf for index, limit in limits(instance.block)]):
                return False
    return True


def _limits(block: Block) -> list[tuple[int, float]]:
    """Returns the nodes to watch, each with the magnitude up to which the kernel can be believed."""
    limits: list[tuple[int, float]] = []
    for index, node in enumerate(block.nodes):
        if node.sort is Sort.INT:
            limits.append((index, _LARGEST_INTEGER))
        elif node.op is Op.MUL:
            limits.append((index, _LARGEST_PRODUCT))
        elif node.op in _LARGEST_OPERAND:
            limits.append((node.operands[0], _LARGEST_OPERAND[node.op]))
    return limits


def _has_small_products(claim: Claim) -> bool:
    """Products of integers are the usual way to outgrow a double, so their ranges are checked for all inputs."""
    if not any(node.op is Op.MUL and node.sort is Sort.INT for block in claim.program.blocks for node in block.nodes):
        return True
    products = [node for node in cone(terms_of(claim.unrolled.flat.checks)) if node.op is Op.MUL]
    return all(max(-node.low, node.high) < 2**53 for node in products if node.sort is Sort.INT)
