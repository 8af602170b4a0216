"""Bounds all nodes of a flat graph over boxes of its unknowns. This is trusted code."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...ir.deadline import Deadline
from ...ir.graph import Node, Term, cone
from ...ir.ops import Op, Sort
from . import affine
from .affine import Flags, Form, Reals
from .rules import LARGEST_EXACT_INTEGER, RULES, Bound, Truth, whole

# An error this small, relative to its value, is not worth a symbol yet.
_NEGLIGIBLE = 1e-9
_MOST_SYMBOLS = 2_000
_COST_OF_A_NODE = 24_000  # in entries of an array: the interpreter's share


class Enclosure:
    def __init__(self, unknowns: Sequence[Node], roots: Sequence[Term], deadline: Deadline) -> None:
        self.work = 0  # entries of arrays computed so far
        # After `over`, for each box: how much of its undecided comparisons each unknown explains, and the rest.
        self.influence: Reals = np.zeros((len(unknowns) + 1, 0))
        self._unknowns = unknowns
        self._roots = roots
        self._deadline = deadline
        self._nodes = [node for node in cone(roots) if node.operands]
        self._uses = Counter(each for node in self._nodes for each in node.operands if isinstance(each, Node))
        self._conditions = {node.operands[0] for node in self._nodes if node.op is Op.ITE}
        self._uses.update(root for root in roots if isinstance(root, Node))

    @property
    def least_work(self) -> int:
        """About what `over` takes for a single box."""
        return _COST_OF_A_NODE * len(self._nodes)

    def count_work(self, nodes: int, boxes: int, symbols: int = 0) -> None:
        self.work += nodes * (_COST_OF_A_NODE + (25 + symbols) * boxes)

    def over(self, low: Reals, high: Reals) -> list[Bound]:
        """The bounds of the roots. There is a row for each box, and a column for each unknown."""
        with np.errstate(all="ignore"):
            return self._over(low, high)

    def _over(self, low: Reals, high: Reals) -> list[Bound]:
        bounds: dict[Node, Bound] = {}
        for column, unknown in enumerate(self._unknowns):
            if unknown.sort is Sort.BOOL:
                bounds[unknown] = Truth(high[:, column] > 0, low[:, column] < 1)
            else:
                bounds[unknown] = affine.with_symbol(affine.interval(low[:, column], high[:, column]), column)
        symbols = len(self._unknowns)
        self.influence = np.zeros((symbols + 1, len(low)))
        uses_left = self._uses.copy()
        constants: dict[tuple[type, Term], Bound] = {}

        def bound_of(term: Term) -> Bound:
            if not isinstance(term, Node):
                if (type(term), term) not in constants:
                    constants[type(term), term] = _constant(term, len(low))
                return constants[type(term), term]
            uses_left[term] -= 1
            return bounds[term] if uses_left[term] else bounds.pop(term)

        for node in self._nodes:
            self._deadline.check()
            operands = list(map(bound_of, node.operands))
            bound = RULES[node.op](*operands)
            if isinstance(bound, Truth) and isinstance(operands[0], Form) and isinstance(operands[-1], Form):
                self._note_influence(bound.may_hold & bound.may_fail, operands[0], operands[-1])
            if isinstance(bound, Truth) and node not in self._conditions:
                bound = bound._replace(gap=None)  # or the gaps of all checks would fill the memory
            if isinstance(bound, Form):
                bound = whole(bound) if node.sort is Sort.INT else bound
                is_shared = self._uses[node] > 1 and symbols < _MOST_SYMBOLS
                if is_shared and (bound.error > _NEGLIGIBLE * bound.magnitude).any():
                    bound = affine.with_symbol(bound, symbols)
                    symbols += 1
                self.count_work(1, len(low), len(bound.noise))
            bounds[node] = bound
        self.count_work(8 + len(self._nodes) // 4, len(low))
        return list(map(bound_of, self._roots))

    def _note_influence(self, is_undecided: Flags, x: Form, y: Form) -> None:
        """It only guides the splitting, and needs no care for rounding."""
        if is_undecided.any():
            count = len(self._unknowns)
            shares = np.zeros((count, len(is_undecided)))
            for side in (x, y):
                shares[: len(side.noise)] += np.abs(side.noise[:count]) / (x.radius + y.radius)
            shares = np.where(np.isfinite(shares), shares, 0.0)
            self.influence += np.vstack([shares, 1 - shares.sum(axis=0)]) * is_undecided


def _constant(value: bool | float, boxes: int) -> Bound:
    if isinstance(value, bool):
        return Truth(np.full(boxes, value), np.full(boxes, not value))
    if isinstance(value, int) and abs(value) >= LARGEST_EXACT_INTEGER:
        return affine.interval(np.full(boxes, -np.inf), np.full(boxes, np.inf))
    return affine.interval(np.full(boxes, float(value)), np.full(boxes, float(value)))
