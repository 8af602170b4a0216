"""The SAT side of the paper's loop: which holes and branch conditions are fixed, and what that has taught."""

from typing import NamedTuple

from ....backends.sat.circuits import Clause
from ....backends.sat.solver import QUICK, Model, NoModel
from ....ir.graph import Node, Term, cone, sort_of
from ....ir.ops import Op, Sort
from ....ir.program import terms_of
from ...core.encoding import Encoding, Unrolled
from ...core.search import Refuted, Search
from ...numeric.relaxation import Interface, LocalOptimum, Relaxation


class Decision(NamedTuple):
    literal: int
    is_hole: bool
    number: int  # This is the column of a hole, or the number of a comparison.
    value: int


class Decisions:
    def __init__(self, search: Search) -> None:
        self.made: list[Decision] = []
        self._search = search
        self._relaxation = search.shared(Relaxation)
        self._unrolled = unrolled = Unrolled.of(search)
        self._soft_conflicts: list[Clause] = []
        nodes = cone(terms_of(unrolled.flat.checks))
        conditions = _comparisons_in_branches(nodes)
        terms = [unrolled.flat.terms[atom.instance][atom.node] for atom in self._relaxation.atoms]
        self._branches = {n: term for n, term in enumerate(terms) if isinstance(term, Node) and term in conditions}
        self._holes = {n: node for n, node in enumerate(unrolled.unknowns.values()) if node.sort is not Sort.REAL}
        # SAT is called very often, so it gets only the checks that these can bear on.
        in_play = _depending_on({*self._branches.values(), *self._holes.values()}, nodes)
        checks = [c for c in unrolled.flat.checks if c.value is False or not in_play.isdisjoint((c.guard, c.value))]
        self._encoding = Encoding(search, checks)
        if self._encoding.solve([], 10 * QUICK) is NoModel.UNSATISFIABLE:
            raise Refuted(self._encoding.refutation())

    @property
    def interface(self) -> Interface:
        holes = {each.number: each.value for each in self.made if each.is_hole}
        return Interface(holes, {each.number: bool(each.value) for each in self.made if not each.is_hole})

    def suggestions(self, optimum: LocalOptimum) -> list[Decision]:
        """Suggests values for the unset holes, or if there are none for the conditions, the most borderline first."""
        interface = self.interface
        columns = [column for column in self._holes if column not in interface.holes]
        if columns:
            self._search.random.shuffle(columns)
            return [self._on_hole(column, int(optimum.point[column] // 1)) for column in columns]
        numbers = sorted(self._branches.keys() - interface.atoms.keys(), key=lambda n: abs(optimum.distances[n]))
        return [self._on_branch(number, optimum.distances[number] > 0) for number in numbers]

    def decide(self, suggestions: list[Decision]) -> bool:
        """Follows each suggestion that SAT finds consistent, and takes SAT's value for the others."""
        model = self._model(self.made + suggestions)
        if model is not None:
            self.made += suggestions
            return True
        if len(suggestions) > 1:
            half = len(suggestions) // 2
            return self.decide(suggestions[:half]) and self.decide(suggestions[half:])
        model = self._model(self.made)
        if model is not None:
            self.made += [self._as_in(model, each) for each in suggestions]
        return model is not None

    def learn_soft_conflict(self, optimum: LocalOptimum) -> bool:
        """Rules out the present decisions, and changes the most doubtful. Returns whether any are left."""
        self._search.counts["soft_conflicts"] += 1
        self._soft_conflicts.append([-each.literal for each in self.made])
        random = self._search.random

        def confidence(each: Decision) -> float:
            return random.random() if each.is_hole else optimum.distances[each.number] * (1 if each.value else -1)

        previous, self.made = sorted(self.made, key=confidence, reverse=True), []
        return self.decide(previous)

    def restart(self) -> None:
        """Forgets all decisions and soft conflicts, since the failure of a local optimiser proves nothing."""
        self._search.counts["restarts"] += 1
        self.made, self._soft_conflicts = [], []

    def _model(self, decisions: list[Decision]) -> Model | None:
        model = self._encoding.solve([*self._soft_conflicts, *([each.literal] for each in decisions)], QUICK)
        return None if isinstance(model, NoModel) else model

    def _on_hole(self, column: int, value: int) -> Decision:
        hole = self._holes[column]
        literal = self._encoding.abstraction.literal(self._unrolled.builder.eq(hole, hole.sort.python_type(value)))
        return Decision(literal, True, column, value)

    def _on_branch(self, number: int, truth: bool) -> Decision:
        literal = self._encoding.abstraction.literal(self._branches[number])
        return Decision(literal if truth else -literal, False, number, bool(truth))

    def _as_in(self, model: Model, decision: Decision) -> Decision:
        if decision.is_hole:
            value = self._encoding.abstraction.value(self._holes[decision.number], model)
            return self._on_hole(decision.number, int(value))
        return self._on_branch(decision.number, (decision.literal in model) == bool(decision.value))


def _comparisons_in_branches(nodes: list[Node]) -> set[Node]:
    """Returns the comparisons of reals from which the conditions that choose between numbers are made."""
    conditions = [node.operands[0] for node in nodes if node.op is Op.ITE and node.sort is not Sort.BOOL]
    pending = [each for each in conditions if isinstance(each, Node)]
    found = set(pending)
    while pending:
        parts = {each for each in pending.pop().operands if isinstance(each, Node) and each.sort is Sort.BOOL} - found
        found |= parts
        pending += parts
    return {node for node in found if Sort.REAL in map(sort_of, node.operands)}


def _depending_on(variables: set[Node], nodes: list[Node]) -> set[Term]:
    """Returns the variables, and the nodes that depend on them through logic and integers alone."""
    found: set[Term] = set(variables)
    for node in nodes:
        if node.sort is not Sort.REAL and not found.isdisjoint(node.operands):
            found.add(node)
    return found
