"""The default way to lower a cost: a contest between the engines that can."""

import math
from collections.abc import Iterator

from ...ir.ops import Sort
from ...ir.records import dataclass
from ..core.pool import Priced
from ..core.search import Engine, Search, Step
from .cma import MOST_HOLES, Cma
from .descend import Descend
from .evolve import Evolve
from .shoot import Shoot
from .walk import Walk

# The leader works so many times as long as each of the others. More exploits it better, and is slower to see a rival.
_LEAD = 5
# An engine takes the lead by beating the record by this share of it, so that a last polish does not.
_CLEAR_GAIN = 1e-3
# So many times, an engine whose run has ended on the record goes again at once, since agreement ends the search.
_ENCORES = 2


@dataclass(frozen=True)
class Lower:
    """Lowers a cost with shoot, descend, cma, walk and evolve, and favours whichever last set a clear record."""

    def run(self, search: Search) -> Iterator[Step]:
        if not search.task.objective:
            return
        engines: list[Engine] = [Shoot(feedback=False), Descend(), Cma(), Walk()]
        if not search.task.objective.cost.is_mean or len(search.holes) > MOST_HOLES:
            engines.append(Evolve())  # It compares each trial with its parent, and so would need all draws of a mean.
        standings = search.kept(_Standings)
        running = {engine: engine.run(search) for engine in engines}
        spent = dict.fromkeys(engines, 0.0)
        record, has_choices = math.inf, any(hole.sort is not Sort.REAL for hole in search.holes)
        while running:
            engine = min(running, key=spent.__getitem__)
            step = next(running[engine], None)
            if step is None:
                del running[engine]
                continue
            charge = max(step.evaluations, 0.1) / (_LEAD if engine == standings.leader else 1)
            if isinstance(found := step.candidate, Priced):
                clear = _CLEAR_GAIN * abs(found.cost)
                if found.is_local_optimum and found.cost - clear < record and standings.encores:
                    charge, standings.encores = 0.0, standings.encores - 1
                if found.cost + clear < record:
                    # A new round begins with the last one's best candidate, which is nobody's gain.
                    is_earned = record < math.inf or not standings.leader
                    # A descent cannot change a discrete hole, so it only ever finishes what another engine has found.
                    if is_earned and not (has_choices and isinstance(engine, Descend)):
                        standings.leader = engine
                    record = found.cost
            spent[engine] += charge
            yield step


class _Standings:
    """What the contest carries from one round to the next."""

    def __init__(self, _: Search) -> None:
        self.leader: Engine | None = None
        self.encores = _ENCORES
