"""A task as a SAT problem. Both the flat graph and the solver last from round to round, and only grow."""

import math
from collections.abc import Iterable
from dataclasses import replace

from ...backends.sat.abstraction import Abstraction
from ...backends.sat.circuits import Clause
from ...backends.sat.solver import QUICK, Model, NoModel, Solver
from ...ir.flatten import Flat, flatten
from ...ir.graph import Term, cone
from ...ir.ops import Op, Scalar, Sort
from ...ir.polynomials import PolynomialBuilder
from ...ir.program import Kind, Probe, Program, Site, terms_of
from ...ir.specialise import Specialiser
from ...trusted.intervals import Intervals
from ...trusted.ordering import clash
from ...trusted.verdicts import Refutation
from .search import Search
from .task import Scenario, Task

# Models are checked against the order of the reals only in small sketches, where that may complete a refutation.
_MOST_ATOMS_TO_ORDER = 40
_MOST_LEMMAS = 200

# Finding the checks that a contradiction needs is only for the explanation, so it gets little effort.
_MOST_SITES_TO_SIFT = 40
_MOST_CLAUSES_TO_SIFT = 300_000
_PROPAGATIONS_FOR_A_CORE = 10 * QUICK


class Unrolled:
    """The scenarios of a task as one flat graph over the holes."""

    def __init__(self, search: Search) -> None:
        self.builder = PolynomialBuilder()
        holes = search.task.encoded_holes or search.holes
        self.unknowns = {hole.name: self.builder.argument(hole.sort, hole.low, hole.high) for hole in holes}
        self.discrete = {name: node for name, node in self.unknowns.items() if node.sort is not Sort.REAL}
        self.intervals = Intervals({self.unknowns[hole.name]: hole for hole in holes})
        self.flat = Flat([], [], [])
        self._scenarios = 0
        self._specialisers: dict[Program, Specialiser] = {}

    @staticmethod
    def of(search: Search) -> "Unrolled":
        """Returns the graph of the earlier rounds, extended by the scenarios that are new."""
        self = search.kept(Unrolled)
        for scenario in search.task.scenarios[self._scenarios :]:
            self.flat.extend(self._flattened(scenario, search))
            self._scenarios += 1
        return self

    def ceilings(self, task: Task) -> list[Probe[Term]]:
        """Returns the checks that keep the costs within the task's ceilings. `flat` has none, since they move."""
        limits = task.limits
        return [
            cost._replace(site=replace(cost.site, kind=Kind.COST), value=self.builder.le(cost.value, limits[name]))
            for cost in (self.flat.observations if limits else ())
            if cost.site.kind is Kind.OBJECTIVE and (name := cost.site.text) in limits
        ]

    def demands(self, task: Task) -> list[Probe[Term]]:
        """Returns all that a solution of the task must pass."""
        return [*self.flat.checks, *self.ceilings(task)]

    def _flattened(self, scenario: Scenario, search: Search) -> Flat:
        """The numerical engines need the term of every node, and SAT only those that its checks depend on."""
        program, unknowns = scenario.program, {**self.unknowns, **scenario.inputs}
        if not search.task.is_discrete:
            return flatten(program, self.builder, unknowns, search.deadline)
        # A specialiser that is stopped halfway is not put back, since it would leave out the checks that it has seen.
        specialiser = self._specialisers.pop(program, None) or Specialiser(program, self.builder)
        flat = specialiser.flatten(unknowns, search.deadline)
        self._specialisers[program] = specialiser
        return flat


class Encoding:
    """Some checks of the flat graph, as requirements on one live solver."""

    def __init__(self, search: Search, checks: Iterable[Probe[Term]], widest: float = math.inf) -> None:
        """With `widest`, integers must fit in so many bits, which may lose solutions."""
        self.abstraction = Abstraction(search.deadline, widest)
        self.solver = Solver(self.abstraction.circuit, search.deadline)
        self.discrete = Unrolled.of(search).discrete
        self._search = search
        self._demands: list[tuple[Site, Clause]] = []
        self._lemmas = 0
        self._add(checks)

    @staticmethod
    def of(search: Search, widest: float = math.inf) -> "Encoding":
        """Returns the encoding of all checks: that of the earlier rounds, extended by the checks that are new."""
        self = search.kept(Encoding, (), widest)
        self._search = search
        self._add(Unrolled.of(search).flat.checks[len(self._demands) :])
        self._ranges()  # The ceilings are encoded now, so that the engines can see whether they compare reals.
        return self

    def _add(self, checks: Iterable[Probe[Term]]) -> None:
        for check in checks:
            demand = self.abstraction.clause(check)
            self._demands.append((check.site, demand))
            self.solver.require(demand)

    def clauses(self) -> list[Clause]:
        """Returns the whole formula, for an engine that does its own propagation."""
        ranges = [[literal] for literal in self._ranges()]
        return [*self.abstraction.circuit.clauses, *ranges, *(demand for _, demand in self._demands)]

    def _ranges(self) -> list[int]:
        """Returns the literals that keep each hole within its present range, and each cost within its ceiling."""
        search, unrolled = self._search, Unrolled.of(self._search)
        builder = unrolled.builder
        limits = [builder.implies(each.guard, each.value) for each in unrolled.ceilings(search.task)]
        for hole, encoded in zip(search.holes, search.task.encoded_holes, strict=False):
            if hole != encoded:
                node = self.discrete[hole.name]
                limits += builder.le(int(hole.low), node), builder.le(node, int(hole.high))
        return list(map(self.abstraction.literal, limits))

    def solve(self, extra: Iterable[Clause], propagations: int) -> Model | NoModel:
        """Looks for a model that also meets the extra clauses, which hold for this call alone."""
        self._search.counts["sat_calls"] += 1
        assumptions = [*self._ranges(), *map(self.abstraction.circuit.any, extra)]
        model = self.solver.solve(assumptions, propagations)
        while isinstance(model, Model) and self._learn_order(model):
            model = self.solver.solve(assumptions, propagations)
        return model

    def _learn_order(self, model: Model) -> bool:
        """Rules out the model for good if its atoms put a real below itself. Returns whether it did."""
        atoms, search = self.abstraction.atoms, self._search
        if not 0 < len(atoms) <= _MOST_ATOMS_TO_ORDER or self._lemmas >= _MOST_LEMMAS:
            return False
        truths = {comparison: atom in model for comparison, atom in atoms.items()}
        clashing = clash(truths, Unrolled.of(search).intervals, search.deadline)
        if clashing:
            self.abstraction.circuit.clauses.append(model.excluded([atoms[each] for each in clashing]))
            self._lemmas += 1
        return bool(clashing)

    def values(self, model: Model) -> dict[str, Scalar]:
        """Returns the values of the discrete holes."""
        return {name: self.abstraction.value(node, model) for name, node in self.discrete.items()}

    def include_all_holes(self) -> None:
        """Encodes the holes that only comparisons of reals use, so that `variables` tells all candidates apart."""
        for node in cone(terms_of(Unrolled.of(self._search).demands(self._search.task))):
            if node.op is Op.ARG and node.sort is not Sort.REAL:
                self.abstraction.encode(node)

    def variables(self) -> list[int]:
        """Returns the variables that hold the values of the discrete holes."""
        return [literal for node in self.discrete.values() for literal in self.abstraction.literals_of(node)]

    def refutation(self, method: str = "SAT") -> Refutation:
        """Given that there is no model, names the checks that contradict each other."""
        return Refutation(method, tuple(self._needed_sites()))

    def _needed_sites(self) -> list[Site]:
        """Gives each site a switch, takes an unsatisfiable core of the switches, and then tries to drop each."""
        circuit, sites = self.abstraction.circuit, list(dict.fromkeys(site for site, _ in self._demands))
        if len(sites) < 2 or len(circuit.clauses) > _MOST_CLAUSES_TO_SIFT:
            return sites
        solver = Solver(circuit, self._search.deadline)
        solver.require(*[[literal] for literal in self._ranges()])
        switch_of = {site: circuit.variable() for site in sites}
        site_of = {switch: site for site, switch in switch_of.items()}
        solver.require(*[[-switch_of[site], *demand] for site, demand in self._demands])
        if solver.solve(list(site_of), _PROPAGATIONS_FOR_A_CORE) is not NoModel.UNSATISFIABLE:
            return sites
        # Implicit checks are dropped first, since the author would rather hear of the assertions.
        needed = list(site_of) if len(sites) <= _MOST_SITES_TO_SIFT else solver.core
        for switch in sorted(needed, key=lambda each: site_of[each].kind is Kind.ASSERTION)[:_MOST_SITES_TO_SIFT]:
            others = [each for each in needed if each != switch]
            if solver.solve(others) is NoModel.UNSATISFIABLE:
                needed = others
        return [site_of[switch] for switch in needed]
