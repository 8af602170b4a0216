"""Shares a prover's time among several ways to the same proof, by the headway that each of them makes."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Generator, Iterator
from functools import cached_property
from typing import Generic, TypeVar

from ....trusted.bounds.enclosure import Enclosure
from ....trusted.bounds.memory import Tactic
from ...core.effort import Effort

Result = TypeVar("Result")

# A contender's share of the time falls with this power of its rank. A higher one trusts early headway more.
_PREFERENCE = 1.5
# A contender that has yet to show any headway has this rank.
_RANK_OF_A_NEWCOMER = 1.5

SETTING_UP: Effort = 1e-3  # This is the cost of laying out a tape in memory.

FIRST_TACTIC = Tactic(cases=1, symbols=128)
_FEWEST_CASES = 16
_MORE_CASES, _MORE_SYMBOLS = 8, 4  # Each step to a stronger tactic multiplies one of its limits by this.
_MOST_CASES, _MOST_SYMBOLS = 128, 2_048
_MOST_COEFFICIENTS = 2_000_000  # This limits the size of all cases together, at 16 bytes each.


class Contender(ABC, Generic[Result]):
    """One way to a proof. Its `effort` starts at what its first result is expected to cost, which delays its start."""

    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        self.headway: float | None = None
        self.handicap = 1.0  # Its share of the time is divided by this.

    @abstractmethod
    def run(self) -> Generator[Effort, None, Result | None]:
        """Yields the effort of each slice of work. Returns what ends the race, or None to drop out of it."""

    @cached_property
    def work(self) -> Generator[Effort, None, Result | None]:
        return self.run()


def race(contenders: list[Contender[Result]]) -> Generator[Effort, None, Result | None]:
    """Runs the contenders in turns, until one has a result or all have dropped out. They may add more to the list."""
    while contenders:
        chosen = _next_in_turn(contenders)
        try:
            effort = next(chosen.work)
        except StopIteration as end:
            result: Result | None = end.value
            if result is not None:
                return result
            contenders.remove(chosen)
        else:
            chosen.effort += effort
            yield effort
    return None


def _next_in_turn(contenders: list[Contender[Result]]) -> Contender[Result]:
    known = sorted(-each.headway for each in contenders if each.headway is not None)

    def weighted_effort(each: Contender[Result]) -> float:
        rank = _RANK_OF_A_NEWCOMER if each.headway is None else 1 + bisect_left(known, -each.headway)
        return float(each.effort * each.handicap * rank**_PREFERENCE)

    return min(contenders, key=weighted_effort)


def stronger_tactics(enclosure: Enclosure) -> Iterator[Tactic]:
    """Yields a tactic for each way in which the enclosure has lost precision."""
    tactic, losses, state = enclosure.tactic, enclosure.losses, enclosure.tape.state_count
    options = []
    if losses.has_reduced and tactic.symbols < _MOST_SYMBOLS:
        options.append(tactic._replace(symbols=tactic.symbols * _MORE_SYMBOLS))
    if losses.has_merged and tactic.cases < _MOST_CASES:
        options.append(tactic._replace(cases=tactic.cases * _MORE_CASES))
    if losses.has_branched and tactic.cases == 1:
        options.append(tactic._replace(cases=_FEWEST_CASES))
    if losses.has_met_kink and not tactic.splits_kinks:
        options.append(tactic._replace(cases=max(tactic.cases, _FEWEST_CASES), splits_kinks=True))
    return (each for each in options if each.cases * state * (each.symbols + 3 * state) <= _MOST_COEFFICIENTS)
