"""A harness as one flat graph over its holes and inputs, in which the terms of witnesses are built."""

from collections.abc import Mapping

from ...frontend.problem import Harness
from ...ir.builder import Builder
from ...ir.deadline import Deadline
from ...ir.flatten import declare_unknowns, flatten
from ...ir.graph import Node, Term, cone
from ...ir.ops import MEANING, Scalar
from ...ir.program import Assignment, Block, terms_of
from ...trusted.witnesses import Witness
from .wording import describe, hole_names

_MOST_NAMED = 4  # The text of a witness gives so many of its inputs.


class Symbolic:
    def __init__(self, harness: Harness, deadline: Deadline) -> None:
        program = harness.program
        self.harness = harness
        self.builder = Builder()
        self.unknowns = declare_unknowns(program, self.builder)
        self.checks = flatten(program, self.builder, self.unknowns, deadline).checks
        self.nodes = cone([*self.unknowns.values(), *terms_of(self.checks)])
        self.inputs = {self.unknowns[each.name]: each for each in harness.inputs}
        self.holes = {self.unknowns[each.name]: each for each in program.unknowns[: -len(harness.inputs)]}
        short = hole_names(list(self.holes.values()))
        self.names = {node: short[hole.name] for node, hole in self.holes.items()}
        self.varying = set(self.inputs)  # These nodes depend on an input. All others are terms over the holes.
        for node in self.nodes:
            if not self.varying.isdisjoint(node.operands):
                self.varying.add(node)

    def run(self, values: Assignment, nodes: list[Node] | None = None) -> dict[Node, Scalar]:
        """Returns the value of every node, or of those given, which must come after their operands."""
        known = {self.unknowns[name]: value for name, value in values.items() if name in self.unknowns}
        for node in self.nodes if nodes is None else nodes:
            if node.operands:
                operands = [known[each] if isinstance(each, Node) else each for each in node.operands]
                known[node] = MEANING[node.op](*operands)
        return known

    def leaves(self) -> list[Node]:
        """Returns the holes, and the terms over them that the program combines with its inputs."""
        operands = [each for node in self.nodes if node in self.varying for each in node.operands]
        terms = [each for each in operands if isinstance(each, Node) and each not in self.varying]
        return list(dict.fromkeys([*self.holes, *terms]))

    def witness(self, terms: Mapping[Node, Term], wording: Mapping[str, str] | None = None) -> Witness:
        """Takes a term for each input. `wording` gives the text of whole arrays, in place of their elements."""
        arrays = dict(wording or {})
        single = {
            each.name: describe(terms[node], self.names)
            for node, each in sorted(self.inputs.items(), key=lambda item: not isinstance(terms[item[0]], Node))
            if each.name.rpartition("[")[0] not in arrays
        }
        parts = [f"{name} = {text}" for name, text in (arrays | single).items()]
        text = ", ".join(parts[:_MOST_NAMED]) + (", ..." if len(parts) > _MOST_NAMED else "")
        return Witness(self.harness, Block.of(list(self.holes), [terms[node] for node in self.inputs]), text)
