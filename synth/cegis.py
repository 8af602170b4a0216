"""Counterexample-guided synthesis: fit the inputs seen so far, look for one that breaks the fit, repeat."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ..frontend.problem import Problem
from ..ir.deadline import Stopped
from ..ir.evaluate import failures, passes
from ..ir.program import Assignment, Program, Unknown, conjoin
from ..trusted.checker import Refused, Solution, check
from ..trusted.guarantee import Guarantee
from ..trusted.verdicts import Broken, Proved, Tested
from .core.run import Run
from .core.search import Engine, Refutation, Refuted, Search
from .engines.strategy import Budget
from .parallel.proposals import propose
from .refine.tuning import tune
from .verify.scenarios import Scenarios
from .verify.verifier import Examiner

_MOST_ROUNDINGS = 6
_NEARLY_PROVED = 0.9  # a share of the inputs, from which one more try is made unasked
_EFFORT_GROWTH = 2.5
_GREATEST_EFFORT, _GREATEST_EFFORT_WITHOUT_HOLES = 300, 10


@dataclass(frozen=True)
class Answer:
    solution: Solution
    guarantee: Guarantee


class Cegis:
    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem = problem
        self.run = run
        with run.stopwatch.phase("verify"):
            self.scenarios = [Scenarios(harness, run) for harness in problem.harnesses]
        self.unproved: Answer | None = None  # checked, while a proof is still being sought
        self._hints: list[Assignment] = [run.start] if run.start else []
        self._start = run.start  # tried once, as it stands
        self._pieces: list[Program] = []
        self._memory: tuple[tuple[Unknown, ...], dict[object, Any]] = (), {}  # of engines, for these ranges
        # These are encoded with their whole range, so that one encoding serves while they are lowered.
        self._integer_cost_bounds = {
            hole.name: hole for hole in problem.objectives if hole.name in problem.cost_bounds and hole.type is int
        }
        self._effort = 1.0
        self._wants_margin = run.robust

    def solve(self, holes: Sequence[Unknown], budget: int | None = None) -> Answer | None:
        """Within these ranges of the holes. None if the strategy or the budget ends; `Refuted` if there is none."""
        while True:
            search = self.search(holes)
            with closing(self._candidates(search, budget)) as candidates:
                for values in candidates:
                    self._hints.append(values)
                    if answer := self._judge(values, search):
                        return answer
                    if self._has_outgrown(search):
                        break
                else:
                    return None

    def search(self, holes: Sequence[Unknown]) -> Search:
        """For holes that fit all scenarios."""
        self._pieces += [program for each in self.scenarios for program in each.take_new_programs()]
        encoded = tuple(self._integer_cost_bounds.get(hole.name, hole) for hole in holes)
        if self._memory[0] != encoded:
            self._memory = encoded, {}
        search = self.run.search(conjoin(holes, self._pieces))
        search.encoded_holes = encoded
        search.hints, search.pieces, search.memory = self._hints.copy(), self._pieces.copy(), self._memory[1]
        search.parts = [(each.harness.program, each.inputs.copy()) for each in self.scenarios]
        return search

    def best_values(self) -> Assignment | None:
        """Of the candidate that came closest, if there was any."""
        if self.run.best and (self.run.best.violation or not self._hints):
            return self.run.best.values
        holes = self.problem.holes
        if not self.problem.written_holes:
            return {hole.name: hole.type(hole.high) for hole in holes}
        return next((each for each in reversed(self._hints) if _fits(each, holes)), None)

    def find_near_miss(self, engine: Engine, evaluations: int) -> None:
        """For an explanation, where a proof came before any candidate."""
        search = self.search(self.problem.holes)
        for _ in Budget(engine, evaluations).run(search):
            if search.pool:
                self.run.note_best(search.pool[0])

    def _candidates(self, search: Search, budget: int | None) -> Generator[Assignment, None, None]:
        """Values that pass all scenarios, when the IR is run exactly."""
        run, holes = self.run, search.holes
        if all(hole.low == hole.high for hole in holes):
            only = {hole.name: hole.type(hole.low) for hole in holes}
            failure = next(failures(search.program, only), None)
            if failure:
                raise Refuted(Refutation("running it", (failure.site,)))
            yield only
            return
        start, self._start = self._start, None
        if start and _fits(start, holes) and passes(search.program, start):
            yield {hole.name: start[hole.name] for hole in holes}
        spent = 0
        with closing(propose(search, run.strategy, run.strategy_text, run.executor)) as steps:
            for step in steps:
                if search.pool and budget is None:
                    run.note_best(search.pool[0])
                run.report(step.engine)
                if step.candidate and step.candidate.violation == 0:
                    if _fits(step.candidate.values, holes) and passes(search.program, step.candidate.values):
                        yield step.candidate.values
                    search.withdraw(step.candidate)
                spent += step.evaluations
                if budget is not None and spent > budget:
                    return

    def _judge(self, values: Assignment, search: Search) -> Answer | None:
        """Tests, then tidies the constants, then proves, and last of all runs the printed program."""
        run = self.run
        examiners = self._unbroken(values)
        if examiners is None:
            return None
        for scenarios, examiner in zip(self.scenarios, examiners, strict=True):
            scenarios.add(examiner.weakest)

        # Rounding spends margin, so it may find new counterexamples, and then tries again with those.
        for _ in range(_MOST_ROUNDINGS):
            run.report("rounding")
            if self._has_outgrown(search):
                search = self.search(search.holes)
                if not passes(search.program, values):
                    return None
            tuned = tune(search, values, self._wants_margin)
            if tuned == values:
                break
            if (unbroken := self._unbroken(tuned)) is not None:
                values, examiners = tuned, unbroken
                break

        findings = self._prove(examiners)
        if findings is None:
            return None
        answer = self._check(values, Guarantee.of(self.problem, findings))
        if answer is None or answer.guarantee.level != "tested":
            return answer
        self.unproved = answer
        is_nearly_proved = _NEARLY_PROVED < answer.guarantee.share_proved < 1
        if run.require_proof or (is_nearly_proved and search.holes and not self._wants_margin):
            return self._try_harder(values, findings, search)
        return answer

    def _prove(self, examiners: list[Examiner]) -> list[Proved | Tested] | None:
        """A finding for each harness, unless the proof turns up a counterexample."""
        self.run.report("proving")
        findings: list[Proved | Tested] = []
        for scenarios, examiner in zip(self.scenarios, examiners, strict=True):
            with self.run.stopwatch.phase("prove"):
                finding = examiner.prove(self._effort)
            if isinstance(finding, Broken):
                self._learn(scenarios, finding.counterexamples)
                return None
            findings.append(finding)
        return findings

    def _unbroken(self, values: Assignment) -> list[Examiner] | None:
        """An examiner for each harness, unless cheap tests find a counterexample."""
        run = self.run
        run.report("testing")
        with run.stopwatch.phase("verify"):
            examiners = [Examiner(each, values, run.search(each.admission)) for each in self.scenarios]
            verdicts = [examiner.falsify() for examiner in examiners]
        for scenarios, broken in zip(self.scenarios, verdicts, strict=True):
            if broken:
                self._learn(scenarios, broken.counterexamples)
        return None if any(verdicts) else examiners

    def _try_harder(self, values: Assignment, findings: list[Proved | Tested], search: Search) -> Answer | None:
        """More margin where the proof got stuck, and more effort for the next proof."""
        for scenarios, finding in zip(self.scenarios, findings, strict=True):
            if isinstance(finding, Tested):
                scenarios.add(finding.weakest)
        if self.run.require_proof:
            self._effort *= _EFFORT_GROWTH
        self._wants_margin = True
        if self._effort > (_GREATEST_EFFORT if search.holes else _GREATEST_EFFORT_WITHOUT_HOLES):
            raise Stopped
        return self._judge(values, search)

    def _check(self, values: Assignment, guarantee: Guarantee) -> Answer | None:
        run = self.run
        run.report("checking")
        with run.stopwatch.phase("check"):
            inputs = [each.to_replay(values) for each in self.scenarios]
            try:
                return Answer(check(self.problem, values, inputs, guarantee.note, run.deadline), guarantee)
            except Refused as refusal:
                run.counts["refused"] += 1
                if run.counts["refused"] == 1:
                    run.warn(f"the checker refused a candidate: {refusal}")
                return None

    def _learn(self, scenarios: Scenarios, counterexamples: Sequence[Assignment]) -> None:
        self.run.counts["counterexamples"] += scenarios.add(counterexamples)

    def _has_outgrown(self, search: Search) -> bool:
        """Whether there are scenarios that it does not have."""
        return sum(len(each.inputs) for each in self.scenarios) > sum(len(inputs) for _, inputs in search.parts)


def _fits(values: Assignment, holes: Sequence[Unknown]) -> bool:
    return all(hole.admits(values.get(hole.name)) for hole in holes)
