"""The guessing half of the loop: runs the strategy until it proposes holes that pass all scenarios."""

import re
from collections.abc import Generator
from contextlib import closing

from ..ir.evaluate import failures
from ..ir.program import Assignment, Unknown
from ..trusted.verdicts import Refutation
from .core.context import Context
from .core.convergence import Stretch
from .core.effort import Effort, kernel_run
from .core.pool import Candidate, Pool, Priced, rank
from .core.query import Query
from .core.results import GaveUp
from .core.search import Cache, Refuted, Search, Step
from .core.task import Task
from .engines.registry import DEFAULT_STRATEGY
from .numeric.shortcut import seems_to_pass
from .parallel.proposals import propose
from .parallel.workers import Executor

Guess = Candidate | Refutation | GaveUp


class Guesser:
    """Remembers what is worth carrying from one round to the next: earlier guesses, and the engines' caches."""

    def __init__(self, query: Query, context: Context, executor: Executor | None) -> None:
        self.hints: list[Assignment] = [query.start] if query.start else []
        self.query = query
        self._start = query.start
        self._context = context
        self._executor = executor
        self._caches: dict[tuple[Unknown, ...], Cache] = {}
        self._search: Search | None = None
        self._guesses: Generator[Guess, None, None] | None = None
        self._steps: Generator[Step, None, None] | None = None
        self._optima: list[float] = []

    def search(self, task: Task) -> Search:
        """Returns the search for this task, which is the same one for as long as the task is."""
        if self._search is None or self._search.task is not task:
            self.stop()
            ranges = task.encoded_holes or task.holes
            self._caches = {ranges: self._caches.get(ranges) or Cache()}
            self._search = Search(task, self._context, Pool(self.hints.copy()), self._caches[ranges])
        return self._search

    def guess(self, task: Task, budget: int | None = None) -> Guess:
        """Returns holes that pass an exact run of the task. Asked again for the same task, it finds others."""
        search = self.search(task)
        self._guesses = self._guesses or self._run(search, budget)
        try:
            guess = next(self._guesses, GaveUp.EXHAUSTED)
        except Refuted as refuted:
            return refuted.refutation
        if isinstance(guess, Candidate):
            self.hints.append(guess.values)
        return guess

    def improve(self, task: Task, start: Assignment, effort: Effort) -> Stretch:
        """Lowers the task's objective for this effort, or until a run ends on a record. Asked again, it goes on."""
        if start not in self.hints[-1:]:
            self.hints.append(start)
        search, spent = self.search(task), 0.0
        self._steps = self._steps or propose(search, _strategy_for_costs(self.query.strategy), self._executor)
        is_exhausted = False
        for step in self._steps:
            self._context.report(step.engine)
            spent += step.evaluations * kernel_run(task.size)
            if isinstance(step.candidate, Priced) and step.candidate.is_local_optimum:
                self._optima.append(step.candidate.cost)
                if search.pool.best and rank(step.candidate) <= rank(search.pool.best):
                    break
            if spent >= effort:
                break
        else:
            is_exhausted = True
        best = search.pool.best
        usable = best if isinstance(best, Priced) and task.admits(best.values) else None
        return Stretch(spent, usable, tuple(self._optima), is_exhausted)

    def stop(self) -> None:
        """Ends the engines that are under way, here and on the workers."""
        for running in (self._guesses, self._steps):
            if running:
                running.close()
        self._guesses, self._steps, self._optima = None, None, []

    def _run(self, search: Search, budget: int | None) -> Generator[Guess, None, None]:
        task = search.task
        if all(hole.low == hole.high for hole in task.holes):
            only = {hole.name: hole.type(hole.low) for hole in task.holes}
            failure = next(failures(task.program, only), None)
            yield Refutation("running it", (failure.site,)) if failure else Candidate(only, 0.0)
            return
        start, self._start = self._start, None
        if start and seems_to_pass(search, start := _completed(start, task)):
            yield Candidate({hole.name: start[hole.name] for hole in task.holes}, 0.0)
        yield from self._run_strategy(search, budget)

    def _run_strategy(self, search: Search, budget: int | None) -> Generator[Guess, None, None]:
        spent = 0
        with closing(propose(search, self.query.strategy, self._executor)) as steps:
            for step in steps:
                if search.pool.best and budget is None:
                    self._context.journal.note_best(search.pool.best)
                self._context.report(step.engine)
                if step.candidate and step.candidate.violation == 0:
                    if seems_to_pass(search, step.candidate.values):
                        yield step.candidate
                    search.pool.withdraw(step.candidate)
                spent += step.evaluations
                if budget is not None and spent > budget:
                    yield GaveUp.BUDGET


def _strategy_for_costs(strategy: str) -> str:
    """A strategy of the user's also lowers the costs, if it names an engine that can. No plugin is shown a cost."""
    can_lower = strategy != DEFAULT_STRATEGY and re.search(r"\b(lower|descend|shoot|cma|walk|evolve)\b", strategy)
    return strategy if can_lower else "lower"


def _completed(start: Assignment, task: Task) -> Assignment:
    """Gives the value nearest to zero to each hole that the sketch has gained since the start was stored."""
    return {**{hole.name: hole.type(min(max(0, hole.low), hole.high)) for hole in task.holes}, **start}
