"""Examines fixed hole values on all inputs of a harness: first by cheap tests, then by a proof."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

from ...backends.sat.abstraction import Abstraction, TooLarge
from ...backends.sat.solver import QUICK, NoModel, solve
from ...ir.evaluate import passes
from ...ir.graph import cone
from ...ir.ops import Scalar, Sort
from ...ir.program import Assignment, Kind, Program, Unknown, single_block, terms_of
from ...trusted.verdicts import Broken, Finding, Proved, Tested
from ..core.encoding import Unrolled
from ..core.search import Search
from .inputs import count_inputs, every_input, random_inputs, searched_range, simple_inputs
from .scenarios import Scenarios

# Efforts, in nodes interpreted and in propagations.
_QUICK_TESTS = 150_000
_QUICK_EXHAUSTION = 1_000_000
_EXHAUSTION = 40_000_000
_SAT_PROOF = 100 * QUICK
_LARGEST_TO_FLATTEN = 2_000_000
_LARGEST_TO_COMPILE = 10_000

_MODELS = 2
_MOST_NAMED = 3
_SIMPLE_INPUTS = 3  # with each counterexample found at random


class Examiner:
    """`search` lends its seed, deadline and statistics."""

    def __init__(self, scenarios: Scenarios, holes: Assignment, search: Search) -> None:
        harness = scenarios.harness
        self._inputs = harness.inputs
        self._search = search.about(harness.program.fix(holes))
        self._admission = scenarios.admission.fix(holes)
        # A sketch that has needed many counterexamples, such as a table, will need many more.
        self._wanted = 1 + len(scenarios.inputs) // 5
        self._random = random_inputs(harness.inputs, search.random)
        self._reals = [each for each in harness.inputs if each.sort is Sort.REAL]
        self._tried = len(scenarios.inputs)
        self._seen = set(map(self._key, scenarios.inputs))
        self.weakest: tuple[Assignment, ...] = ()  # the inputs with the least margin, if any are real

    def falsify(self) -> Broken | None:
        """Cheap, and finds most counterexamples."""
        program = self._search.program
        count = min(max(_QUICK_TESTS // (program.size + 1), 3), 300) * self._wanted
        count = int(min(count, 2 * count_inputs(self._inputs)))
        if not self._reals or sum(len(block.nodes) for block in program.blocks) > _LARGEST_TO_COMPILE:
            return self._test_at_random(count if self._inputs else 1)
        if all(math.isinf(each.high - each.low) for each in self._reals):
            if broken := self._test_at_random(count):
                return broken
            if all(check.site.kind is Kind.OVERFLOW for check in Unrolled.of(self._search).flat.checks):
                return None

        from .falsifier import Falsifier

        falsifier = Falsifier(self._search, self._admission)
        self.weakest = falsifier.weakest_inputs()
        self._tried += falsifier.tried
        failing = tuple(each for each in self.weakest if not passes(program, each))
        return Broken(failing) if failing else None

    def prove(self, effort: float) -> Finding:
        """To follow `falsify`. An effort of 1 is a few seconds."""
        if not self._inputs:
            return Proved("running it")
        if self._search.program.size > _LARGEST_TO_FLATTEN * effort:
            return self._tested()
        unrolled = Unrolled.of(self._search)
        checks = unrolled.flat.checks
        if not checks:
            return Proved("simplification")
        used = set(cone(terms_of(checks)))
        relevant = [each for each in self._inputs if unrolled.unknowns[each.name] in used]
        simplified = single_block(self._inputs, unrolled.unknowns, checks)
        cost = count_inputs(relevant) * (simplified.size + 30)
        others = next(self._random)
        finding = None if cost <= _QUICK_EXHAUSTION else self._by_sat(others, effort if cost > _EXHAUSTION else 0.1)
        if finding is None and cost <= _EXHAUSTION * effort:
            every = (others | each for each in every_input(relevant))
            finding = self._test(simplified, every, self._wanted) or Proved("trying every input")
        if finding is not None:
            return finding
        if not any(each.sort is Sort.REAL for each in relevant):
            sample = self._unseen(self._random, 1 + _QUICK_EXHAUSTION * 5 // simplified.size)
            return self._test(simplified, sample, self._wanted) or self._tested()
        return self._by_bounds(relevant, others, effort)

    def _by_bounds(self, inputs: list[Unknown], others: Assignment, effort: float) -> Finding:
        checks = Unrolled.of(self._search).flat.checks
        searched = list(map(searched_range, inputs))
        # Arithmetic on all doubles overflows somewhere, which is no news to the author.
        is_partial = searched != inputs and any(check.site.kind is Kind.OVERFLOW for check in checks)
        if is_partial and self._search.program.size > _LARGEST_TO_COMPILE / 10:
            return self._tested()

        from .box_proof import prove_on_boxes

        if is_partial:
            inputs, effort = searched, effort / 10
        finding = prove_on_boxes(self._search, inputs, others, effort)
        if isinstance(finding, Proved) and is_partial:
            finding = Tested(0, share_proved=1.0)
        return self._tested(finding) if isinstance(finding, Tested) else finding

    def _test_at_random(self, count: int) -> Broken | None:
        """Simple counterexamples come too: they rule out less, but SAT sees at once what they rule out."""
        program = self._search.program
        broken = self._test(program, self._unseen(self._random, count), self._wanted)
        if broken is None or self._reals:
            return broken
        simple = self._unseen(simple_inputs(self._inputs, self._search.random), count)
        more = self._test(program, simple, _SIMPLE_INPUTS)
        return Broken(broken.counterexamples + more.counterexamples) if more else broken

    def _unseen(self, inputs: Iterator[Assignment], draws: int) -> Iterator[Assignment]:
        """Leaves out the scenarios, which the holes were fitted to, and what was drawn before."""
        for each in islice(inputs, draws):
            if (key := self._key(each)) not in self._seen:
                self._seen.add(key)
                yield each

    def _test(self, program: Program, inputs: Iterable[Assignment], wanted: int = 1) -> Broken | None:
        failing: list[Assignment] = []
        for each in inputs:
            self._search.deadline.check()
            self._tried += passes(self._admission, each)
            if not passes(program, each):
                failing.append(each)
                if len(failing) == wanted:
                    break
        return Broken(tuple(failing)) if failing else None

    def _key(self, inputs: Assignment) -> tuple[Scalar, ...]:
        return tuple([inputs[each.name] for each in self._inputs])

    def _by_sat(self, others: Assignment, effort: float) -> Finding | None:
        search, unrolled = self._search, Unrolled.of(self._search)
        abstraction = Abstraction(search.deadline)
        try:
            literal, circuit = abstraction.literal, abstraction.circuit
            some_check_fails = [circuit.and_(literal(c.guard), -literal(c.value)) for c in unrolled.flat.checks]
        except TooLarge:
            return None
        # The first counterexample may refute only this very candidate, so one far from it is asked for too.
        clauses, limit = [*circuit.clauses, some_check_fails], int(_SAT_PROOF * effort)
        variables = [variable for node in unrolled.discrete.values() for variable in abstraction.literals_of(node)]
        suspects: list[Assignment] = []
        for _ in range(_MODELS):
            search.counts["sat_calls"] += 1
            model = solve(clauses, limit, search.deadline)
            if model is NoModel.UNSATISFIABLE and not suspects:
                return Proved("SAT")
            if isinstance(model, NoModel):
                break
            values = {name: abstraction.value(node, model) for name, node in unrolled.discrete.items()}
            suspects.append({**others, **values})
            opposite = [-variable if variable in model else variable for variable in variables]
            clauses += [opposite, *circuit.prefer(opposite)]
            limit = QUICK
        return self._test(search.program, suspects, len(suspects))

    def _tested(self, partial: Tested | None = None) -> Tested:
        partial = partial or Tested(0)
        note = _what_was_searched([each for each in self._reals if math.isinf(each.high - each.low)])
        return Tested(self._tried + partial.inputs_tried, partial.share_proved, note, partial.weakest + self.weakest)


def _what_was_searched(unbounded: list[Unknown]) -> str:
    if not unbounded:
        return ""
    named = map(searched_range, unbounded[:_MOST_NAMED])
    ranges = "; ".join(f"`{each.name}` was searched from {each.low:g} to {each.high:g}" for each in named)
    rest = ", and the like" if len(unbounded) > _MOST_NAMED else ""
    return f"{ranges}{rest} for want of an `assume` that bounds it"
