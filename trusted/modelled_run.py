"""Runs the IR on one input, and reports what the checker compares with a run of the printed Python."""

import math
from array import array
from collections.abc import Container, Iterator
from dataclasses import replace
from itertools import islice

from ..ir.deadline import Deadline
from ..ir.evaluate import run
from ..ir.ops import Op
from ..ir.program import Assignment, Block, Kind, Probe, Program, Site
from ..ir.source import Span
from .printed_run import STEPS_BETWEEN_CLOCKS, fingerprint

Comparison = tuple[Span, float, float]


class ModelledRun:
    """A run up to its first failure. It records the asserted comparisons whose places are among `watched`."""

    def __init__(self, program: Program, values: Assignment, watched: Container[Span], deadline: Deadline) -> None:
        self.failure: Site | None = None
        self.is_admitted = True
        self._program = program
        self._values = values
        self._watched = watched
        self._deadline = deadline
        self.compared = array("q", (fingerprint(left, right) for _, left, right in self._comparisons()))

    def comparison(self, number: int) -> Comparison:
        """Runs the program again, to find the numbers behind one fingerprint."""
        return next(islice(self._comparisons(), number, None))

    def _comparisons(self) -> Iterator[Comparison]:
        blocks = self._program.blocks
        checks = {block: [(check, self._sides(check, block)) for check in block.checks] for block in blocks}
        admissions = {
            block: [each for each in block.observations if each.site.kind is Kind.ADMITTED] for block in blocks
        }
        for number, (instance, nodes) in enumerate(run(self._program, self._values)):
            if number % STEPS_BETWEEN_CLOCKS == 0:
                self._deadline.check()
            for check, sides in checks[instance.block]:
                if not nodes[check.guard]:
                    continue
                if sides:
                    left, right = nodes[sides[0]], nodes[sides[1]]
                    if not (abs(left) < math.inf and abs(right) < math.inf):
                        self.failure = replace(check.site, kind=Kind.OVERFLOW)
                        return
                    yield check.site.span, left, right
                if not nodes[check.value]:
                    self.failure = check.site
                    return
            for admission in admissions[instance.block]:
                self.is_admitted &= bool(nodes[admission.value])

    def _sides(self, check: Probe[int], block: Block) -> tuple[int, ...]:
        """Returns the two nodes that a check compares, if it is watched."""
        node = block.nodes[check.value]
        node = block.nodes[node.operands[0]] if node.op is Op.NOT else node
        is_watched = check.site.comparison and check.site.span in self._watched
        return node.operands if is_watched and node.op in (Op.LT, Op.EQ) else ()
