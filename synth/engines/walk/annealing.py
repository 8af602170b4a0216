"""Simulated annealing over discrete holes, in which each state has its real holes polished."""

import math
from collections import deque
from collections.abc import Iterator, Set
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....backends.native.kernel import Reals
from ...core.encoding import Encoding
from ...core.search import Search, Step
from ...numeric.descent import Descent
from ...numeric.landscape import Landscape
from ...numeric.newton import polish
from .neighbours import Propagator

_NEIGHBOURS = 4  # Each step makes so many, and polishes the best. More choose better, and each costs a propagation.
_POLISH_STEPS = 6  # More steps judge a choice more fairly, and leave time for fewer choices.
_OPERATIONS_PER_LITERAL = 8  # Setting a literal visits its clauses, which takes as long as so many operations.
_LEAST_GAIN = 0.01  # A violation must fall by this share to be a new best, and so to put off the restart.
_COOLING_FOR_COSTS = (
    0.2  # Costs differ by smaller shares than violations do, so they are annealed at a lower temperature.
)


class _State(NamedTuple):
    literals: Set[int]
    point: Reals
    score: float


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
            yield Step(self._spent())
        state = best = self._polished([literals] * 64, landscape.sample(64))
        idle = 0
        while idle <= patience:
            neighbours = [self._neighbour(state.literals) or state.literals for _ in range(_NEIGHBOURS)]
            # Where the choice stays the same, the other holes change instead.
            is_redrawn = np.array([each is state.literals or random.random() < 0.1 for each in neighbours])[:, None]
            redrawn = is_redrawn & (landscape.random.random((_NEIGHBOURS, len(state.point))) < 0.3)
            trial = self._polished(neighbours, np.where(redrawn, landscape.sample(_NEIGHBOURS), state.point))
            tolerance = temperature * abs(state.score) * (_COOLING_FOR_COSTS if landscape.passes(state.score) else 1)
            if trial.score <= state.score - tolerance * math.log(1 - random.random()):
                state = trial
            idle += 1
            is_solved = not state.score and not landscape.has_objective
            gain = 0.0 if landscape.passes(state.score) else _LEAST_GAIN * best.score
            is_record = state.score < best.score - gain or is_solved or (idle == 1 and state is best)
            if is_record:
                best, idle = state, 1
            yield Step(self._spent(), landscape.candidate(state.point) if is_record else None)
            if is_solved:
                return

    def _spent(self) -> int:
        work, self._propagator.work = self._propagator.work, 0
        return self._landscape.spent() + self._search.evaluations_for(_OPERATIONS_PER_LITERAL * work)

    def _neighbour(self, literals: Set[int]) -> Set[int] | None:
        """Flips one variable and keeps as many others as it can, first the true ones, which are usually few."""
        random = self._search.random
        if not self._variables:
            return None
        present = [v if v in literals else -v for v in random.sample(self._variables, len(self._variables))]
        return self._propagator.nearest(-present[0], sorted(present[1:], key=lambda literal: literal < 0))

    def _polished(self, choices: list[Set[int]], points: Reals) -> _State:
        landscape, value = self._landscape, self._encoding.abstraction.value
        for point, literals in zip(points, choices, strict=True):
            point[list(self._governed)] = [value(node, literals) + 0.5 for node in self._governed.values()]
        best = int(landscape.scores(points).argmin())
        point, violation = polish(landscape, points[best], landscape.kernel.unit_weights, _POLISH_STEPS)
        if not landscape.has_objective:
            return _State(choices[best], point, violation)
        descent = Descent(landscape, point)
        deque(islice(descent.steps(), 0 if violation else _POLISH_STEPS), maxlen=0)
        return _State(choices[best], descent.best, descent.best_score)
