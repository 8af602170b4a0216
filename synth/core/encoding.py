"""A search's program as a SAT problem."""

import math
from collections.abc import Iterable

from ...backends.sat.abstraction import Abstraction
from ...backends.sat.circuits import Clause
from ...backends.sat.solver import QUICK, Model, NoModel, solve
from ...ir.builder import Builder
from ...ir.flatten import Flat, declare_unknowns, flatten
from ...ir.graph import Term, cone
from ...ir.ops import Op, Scalar, Sort
from ...ir.program import Kind, Probe, Site, terms_of
from ...trusted.verdicts import Refutation
from .search import Search

BOUNDS = (Kind.UNROLL_BOUND, Kind.INLINE_BOUND)

_MOST_SITES_TO_SIFT = 40
_MOST_CLAUSES_TO_SIFT = 300_000


class Unrolled:
    """The flat view of a search's program. Each round adds only its new pieces."""

    def __init__(self, search: Search) -> None:
        self.builder = Builder()
        self.unknowns = declare_unknowns(search.program.within(search.task.encoded_holes or search.holes), self.builder)
        self.discrete = {name: node for name, node in self.unknowns.items() if node.sort is not Sort.REAL}
        self.flat = Flat([], [], [])
        self._pieces = 0

    @staticmethod
    def of(search: Search) -> "Unrolled":
        self = search.kept(Unrolled)
        for scenario in search.task.scenarios[self._pieces :]:
            self.flat.extend(flatten(scenario.fixed, self.builder, self.unknowns, search.deadline))
            self._pieces += 1
        return self


class Encoding:
    def __init__(self, search: Search, checks: Iterable[Probe[Term]], widest: float = math.inf) -> None:
        self.abstraction = Abstraction(search.deadline, widest)
        self.discrete = Unrolled.of(search).discrete
        self._search = search
        self._demands: dict[Site, list[Clause]] = {}
        self._count = 0
        self._last_choices: list[int] = []
        self._add(checks)

    @staticmethod
    def of(search: Search, widest: float = math.inf) -> "Encoding":
        """Of all checks. Each round adds only its new ones."""
        self = search.kept(Encoding, (), widest)
        self._search = search
        self._add(Unrolled.of(search).flat.checks[self._count :])
        return self

    def _add(self, checks: Iterable[Probe[Term]]) -> None:
        for check in checks:
            self._search.deadline.check()
            demand = [-self.abstraction.literal(check.guard), self.abstraction.literal(check.value)]
            self._demands.setdefault(check.site, []).append(demand)
            self._count += 1

    def clauses(self, sites: Iterable[Site] | None = None) -> list[Clause]:
        chosen = self._demands if sites is None else sites
        demands = [*self._fixed_holes(), *(clause for site in chosen for clause in self._demands[site])]
        return self.abstraction.circuit.clauses + demands

    def _fixed_holes(self) -> list[Clause]:
        search = self._search
        fixed = [
            hole for hole, encoded in zip(search.holes, search.task.encoded_holes, strict=False) if hole != encoded
        ]
        builder = Unrolled.of(search).builder
        return [[self.abstraction.literal(builder.eq(self.discrete[hole.name], int(hole.low)))] for hole in fixed]

    def solve(self, extra: list[Clause], propagations: int) -> Model | NoModel:
        """It starts from the last model, since the next is seldom far from it, and after giving up from elsewhere."""
        self._search.counts["sat_calls"] += 1
        clauses = [*self.clauses(), *extra, *self.abstraction.circuit.prefer(self._last_choices)]
        model = solve(clauses, propagations, self._search.deadline)
        if model is NoModel.UNDECIDED:
            self._last_choices = [self._search.random.choice((each, -each)) for each in self.variables()]
        elif not isinstance(model, NoModel):
            self._last_choices = [variable if variable in model else -variable for variable in self.variables()]
        return model

    def values(self, model: Model) -> dict[str, Scalar]:
        """Of the discrete unknowns."""
        return {name: self.abstraction.value(node, model) for name, node in self.discrete.items()}

    def include_all_holes(self) -> None:
        """Also those that only atoms depend on, so that a model's `variables` say all that its values do."""
        for node in cone(terms_of(Unrolled.of(self._search).flat.checks)):
            if node.op is Op.ARG and node.sort is not Sort.REAL:
                self.abstraction.encode(node)

    def variables(self) -> list[int]:
        """Those of the discrete unknowns."""
        return [literal for node in self.discrete.values() for literal in self.abstraction.literals_of(node)]

    def refutation(self, method: str = "SAT") -> Refutation:
        """Given that there is no model. Drops the checks that the contradiction does not need."""
        needed = list(self._demands)
        if 1 < len(needed) <= _MOST_SITES_TO_SIFT and len(self.abstraction.circuit.clauses) <= _MOST_CLAUSES_TO_SIFT:
            for site in sorted(needed, key=lambda site: site.kind is Kind.ASSERTION):
                others = [each for each in needed if each != site]
                if solve(self.clauses(others), QUICK, self._search.deadline) is NoModel.UNSATISFIABLE:
                    needed = others
        return Refutation(method, tuple(site for site in self._demands if site in needed or site.kind in BOUNDS))
