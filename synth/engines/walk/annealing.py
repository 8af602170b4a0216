"""Simulated annealing over discrete holes, in which each state has its real holes polished."""

import math
from collections.abc import Iterator, Set
from typing import NamedTuple

import numpy as np

from ....backends.native.kernel import Reals
from ...core.encoding import Encoding
from ...core.search import Search, Step
from ...numeric.landscape import Landscape
from ...numeric.newton import polish
from .neighbours import Propagator

_NEIGHBOURS = 4  # made at each step; the best as it stands is polished
_POLISH_STEPS = 6


class _State(NamedTuple):
    literals: Set[int]
    point: Reals
    violation: float


class Annealing:
    def __init__(self, search: Search, encoding: Encoding, model: Set[int]) -> None:
        self._search = search
        self._encoding = encoding
        self._landscape = landscape = search.shared(Landscape)
        self._propagator = Propagator(encoding.clauses())
        self._variables = [v for v in encoding.variables() if self._propagator.forced.isdisjoint((v, -v))]
        self._model = model
        self._governed = {
            column: encoding.discrete[each.name]
            for column, each in enumerate(landscape.unknowns)
            if each.name in encoding.discrete and encoding.abstraction.literals_of(encoding.discrete[each.name])
        }

    def run(self, temperature: float, patience: int) -> Iterator[Step]:
        landscape, random = self._landscape, self._search.random
        literals = self._model
        for _ in range(min(len(self._variables), 20)):
            literals = self._neighbour(literals) or literals
        state = best = self._polished([literals] * 64, landscape.sample(64))
        idle = 0
        while idle <= patience:
            neighbours = [self._neighbour(state.literals) or state.literals for _ in range(_NEIGHBOURS)]
            # Where the choice stays the same, the other holes change instead.
            is_redrawn = np.array([each is state.literals or random.random() < 0.1 for each in neighbours])[:, None]
            redrawn = is_redrawn & (landscape.random.random((_NEIGHBOURS, len(state.point))) < 0.3)
            trial = self._polished(neighbours, np.where(redrawn, landscape.sample(_NEIGHBOURS), state.point))
            if trial.violation <= state.violation * (1 - temperature * math.log(1 - random.random())):
                state = trial
            idle += 1
            is_record = state.violation < 0.99 * best.violation or not state.violation or (idle == 1 and state is best)
            if is_record:
                best, idle = state, 1
            yield Step(self._spent(), landscape.candidate(state.point) if is_record else None)
            if not state.violation:
                return

    def _spent(self) -> int:
        work, self._propagator.work = self._propagator.work, 0
        return self._landscape.spent() + self._search.evaluations_for(work)

    def _neighbour(self, literals: Set[int]) -> Set[int] | None:
        """Flips one variable, and then keeps what it can: first the true ones, which in most encodings are few."""
        random = self._search.random
        if not self._variables:
            return None
        present = [v if v in literals else -v for v in random.sample(self._variables, len(self._variables))]
        return self._propagator.nearest(-present[0], sorted(present[1:], key=lambda literal: literal < 0))

    def _polished(self, choices: list[Set[int]], points: Reals) -> _State:
        landscape, value = self._landscape, self._encoding.abstraction.value
        for point, literals in zip(points, choices, strict=True):
            point[list(self._governed)] = [value(node, literals) + 0.5 for node in self._governed.values()]
        best = int(landscape.violations(points).argmin())
        return _State(choices[best], *polish(landscape, points[best], landscape.kernel.unit_weights, _POLISH_STEPS))
