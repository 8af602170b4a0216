"""Counterexample-guided synthesis: guess holes that fit the inputs seen so far, verify them, and learn."""

from collections.abc import Sequence
from dataclasses import replace

from ..frontend.problem import Problem
from ..ir.program import Unknown
from .core.context import Context
from .core.pool import Candidate
from .core.query import Query
from .core.results import Verdict
from .guesser import Guesser
from .parallel.workers import Executor
from .verify.incumbent import Rejection
from .verify.judge import Judge
from .verify.lessons import Lessons


class Cegis:
    """The three parts of the loop: the lessons so far, a guesser that fits them, and a judge that adds to them."""

    def __init__(self, problem: Problem, query: Query, context: Context, executor: Executor | None = None) -> None:
        self.context = context
        with context.doing("testing", "verify"):
            self.lessons = Lessons(problem, context)
        self.guesser = Guesser(
            replace(query, start=query.start and self.lessons.completed(query.start)), context, executor
        )
        self.judge = Judge(self.lessons, query, context)

    @property
    def problem(self) -> Problem:
        return self.lessons.problem

    def solve(self, holes: Sequence[Unknown], budget: int | None = None) -> Verdict:
        """Finds holes within these ranges such that the assertions hold for every input that meets the assumptions.

        The budget limits each guess, in runs of the exact kernel.
        """
        try:
            while True:
                task = self.lessons.task(holes)
                guess = self.guesser.guess(task, budget)
                if not isinstance(guess, Candidate):
                    return guess
                verdict = self.judge.verify(guess.values, self.guesser.search(task))
                if not isinstance(verdict, Rejection):
                    return verdict
                self.lessons.learn(verdict.values, verdict.counterexamples)
        finally:
            self.guesser.stop()
