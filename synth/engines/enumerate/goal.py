"""Finds in a harness the expression whose terms are to be enumerated, and tells which terms meet the assertions."""

from collections.abc import Sequence
from functools import cache

from ....ir.builder import Builder
from ....ir.deadline import Deadline
from ....ir.flatten import declare_unknowns, flatten
from ....ir.graph import Node, Term, cone
from ....ir.ops import Scalar, Sort
from ....ir.program import Assignment, Kind, Program
from .terms import Behaviour, apply

_DEEPEST_TERM = 150  # The enumeration recurses this deep.
_OPERATIONS_PER_NODE = 12


class Goal:
    """Its root is the integer expression with the most holes in it, or None if the assertions need other holes too."""

    def __init__(self, program: Program, inputs: Sequence[str], deadline: Deadline) -> None:
        builder = Builder()
        unknowns = declare_unknowns(program, builder)
        checks = flatten(program, builder, unknowns, deadline).checks
        written = [each for each in checks if each.site.kind is Kind.ASSERTION and each.value is not False]
        nodes = cone([builder.all(builder.implies(each.guard, each.value) for each in written)])
        self.inputs = {unknowns[name]: name for name in inputs}
        self.holes = {node: name for name, node in unknowns.items() if node not in self.inputs}

        holes: dict[Term, int] = {}  # Each node has a bit for each hole that it depends on.
        depths: dict[Term, int] = {}
        for index, node in enumerate(nodes):
            holes[node] = (node in self.holes) << index
            for operand in node.operands:
                holes[node] |= holes.get(operand, 0)
            depths[node] = 1 + max([depths.get(operand, 0) for operand in node.operands], default=0)
        numbers = [node for node in reversed(nodes) if node.sort is Sort.INT and node.operands and holes[node]]
        root = max(numbers, key=lambda node: holes[node].bit_count(), default=None)
        inside = set(cone([root] if root is not None else []))
        self.before = [node for node in nodes if node.operands and not holes[node]]
        self.after = [node for node in nodes if holes[node] and node not in inside]
        available = {*self.inputs, *self.before, *self.after, root}
        needs_more = any(
            not node.operands or any(isinstance(each, Node) and each not in available for each in node.operands)
            for node in self.after
        )
        self.root = None if root is None or needs_more or depths[root] > _DEEPEST_TERM else root


class Examples:
    """A goal on some inputs."""

    def __init__(self, goal: Goal, examples: Sequence[Assignment]) -> None:
        self.count = len(examples)
        self.known: dict[Node, Behaviour] = {
            node: tuple([each[name] for each in examples]) for node, name in goal.inputs.items()
        }
        for node in goal.before:
            self.known[node] = apply(node, self.known, self.count)
        self.operations = _OPERATIONS_PER_NODE * len(goal.before)
        self._goal = goal
        self._used = {each for node in goal.after for each in node.operands if each in self.known}
        self._passes = cache(self._run)

    def are_met_by(self, behaviour: Behaviour) -> bool:
        return all(map(self._passes, range(self.count), behaviour))

    def _run(self, example: int, value: Scalar) -> bool:
        """Returns whether the assertions hold on one example if the root has this value."""
        goal = self._goal
        assert goal.root is not None
        self.operations += _OPERATIONS_PER_NODE * len(goal.after)
        known: dict[Node, Behaviour] = {
            node: (self.known[node][example],) for node in self._used if isinstance(node, Node)
        }
        known[goal.root] = (value,)
        for node in goal.after:
            known[node] = apply(node, known, 1)
        return bool(known[goal.after[-1]][0])
