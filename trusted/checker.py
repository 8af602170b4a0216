"""The judge of every answer. It runs the very Python that the user will get, and forgives nothing.

That path shares neither the IR nor LLVM with the search, so no engine can cause a wrong program. Proofs and
refutations are about the IR, however, so the checker also runs the IR on each input and compares the two runs.
If they differ, the unroller or a printer is at fault, and nothing may be claimed.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ..backends.printing import targets
from ..backends.printing.finishing import finish
from ..backends.printing.python.printer import PythonModule, print_python
from ..frontend import limits
from ..frontend.problem import Example, Harness, Problem
from ..frontend.types import fixed_length, levels
from ..ir.deadline import Deadline
from ..ir.evaluate import run
from ..ir.ops import Op
from ..ir.program import Assignment, Block, Kind, Probe, Program, Site
from ..ir.source import Span
from .printed_run import Ending, PrintedProgram, PrintedRun, Sides
from .printed_run import load as load

# The printed program runs itself on this many of the checked inputs. More would only lengthen the file.
_INPUTS_SHOWN = 3
_SEAL = object()


@dataclass(frozen=True)
class Refusal:
    """The values are no answer, because the program fails with them."""

    reason: str


@dataclass(frozen=True)
class Disagreement:
    """The printed Python and the IR differ on one input. That is a fault in reasc, and not in the sketch."""

    reason: str
    span: Span


@dataclass(frozen=True)
class Solution:
    """Values whose printed program has passed. Only `check_answer` can make one."""

    problem: Problem
    values: Assignment
    module: PythonModule
    examples: Sequence[Sequence[Example]]  # The printed program runs each harness on these.
    runs: int
    _seal: object = field(repr=False)

    def __post_init__(self) -> None:
        if self._seal is not _SEAL:
            raise TypeError("only the checker makes a solution")

    def with_note(self, note: str) -> "Solution":
        """Returns the same program with another paragraph in its opening comment, which needs no new check."""
        return replace(self, module=replace(self.module, note=note))

    def emit(self, language: str, only: Sequence[str] = ()) -> str:
        """Returns the program in one of the `TARGETS`. For Python, that is the very text that was checked."""
        if language == "python" and not only:
            return self.module.text
        return targets.emit(language, self._request(only))

    def files(self, language: str, path: Path, only: Sequence[str] = ()) -> dict[Path, str]:
        """Returns the text to write at this path, and that of any file beside it, such as a C header."""
        if language == "python":
            return {path: self.emit(language, only)}
        return targets.files(language, self._request(only), path)

    def _request(self, only: Sequence[str]) -> targets.Request:
        return targets.Request(self.problem, self.values, self.examples, self.module.note, only)


def check_answer(
    problem: Problem, values: Assignment, inputs: Sequence[Sequence[Assignment]], deadline: Deadline
) -> Solution | Refusal | Disagreement:
    """Runs each harness on its `inputs`, all of which must meet its assumptions."""
    for hole in problem.holes:
        if not hole.admits(values.get(hole.name)):
            return Refusal(f"{values.get(hole.name)!r} is outside the range of the hole at {hole.span}")
    if not all(inputs):
        return Refusal("a harness has no input to run on")
    shown = [
        [harness.example({**values, **each}) for each in own[:_INPUTS_SHOWN]]
        for harness, own in zip(problem.harnesses, inputs, strict=True)
    ]
    trial = _Trial(problem, values, deadline, shown)
    for runs in trial.on_all(inputs):
        if verdict := runs.disagreement() or runs.printed_failure():
            return verdict
        if failure := runs.modelled.failure:
            return Refusal(f"the sketch fails at {failure.chain[0]}, where it needs that {failure.kind}")
        if runs.printed.ending is Ending.DISCARDED:
            return Refusal("an input does not meet the assumptions")
    return Solution(problem, dict(values), trial.module, shown, sum(map(len, inputs)), _SEAL)


def find_disagreement(
    problem: Problem, values: Assignment, inputs: Sequence[Sequence[Assignment]], deadline: Deadline
) -> Disagreement | None:
    """Compares the printed Python with the IR for any candidate, on inputs that it may fail or discard."""
    found = (runs.disagreement() for runs in _Trial(problem, values, deadline).on_all(inputs))
    return next(filter(None, found), None)


def confirm_failure(
    problem: Problem, values: Assignment, harness: Harness, inputs: Assignment, deadline: Deadline
) -> Refusal | Disagreement | None:
    """Runs a counterexample in the printed Python, and returns a refusal if it fails there too.

    The result is None if the IR fails only at a bound, or in an expression that the printed program leaves out.
    """
    runs = _Trial(problem, values, deadline).on(harness, inputs)
    return runs.disagreement() or runs.printed_failure()


class _ModelledRun(NamedTuple):
    """A run of the IR, up to its first failure."""

    compared: list[tuple[Span, Sides]]
    failure: Site | None = None
    is_admitted: bool = True


class _Runs(NamedTuple):
    """The two runs of one harness on one input."""

    harness: Harness
    modelled: _ModelledRun
    printed: PrintedRun

    def printed_failure(self) -> Refusal | None:
        has_failed = self.printed.error and self.printed.ending is not Ending.DISCARDED
        return Refusal(f"the printed program fails with {self.printed.error!r}") if has_failed else None

    def disagreement(self) -> Disagreement | None:
        if self.printed.ending is Ending.EXHAUSTED:
            return None
        return self._different_values() or self._different_endings()

    def _different_values(self) -> Disagreement | None:
        """Looks for two sides that only the IR compares. The IR may have fewer, as it drops what plainly holds."""
        unmatched = self.printed.compared.copy()
        for span, sides in self.modelled.compared:
            unmatched[sides] -= 1
            if unmatched[sides] < 0:
                what = f"the assertion at {span} compares {sides[0]!r} with {sides[1]!r}"
                return Disagreement(f"{what} in the unrolled program, but not in the printed Python", span)
        return None

    def _different_endings(self) -> Disagreement | None:
        failure, ending = self.modelled.failure, self.printed.ending
        span = failure.chain[0] if failure else self.harness.source.function.span
        if failure:
            # The printed program leaves out dead code, where the sketch may still fail, but never an assertion.
            is_asserted = failure.kind in (Kind.ASSERTION, Kind.PRECONDITION)
            modelled, agrees = f"fails at {span}", ending is Ending.FAILED or not is_asserted
        elif not self.modelled.is_admitted:
            modelled, agrees = "discards an input", ending is Ending.DISCARDED or _discards_implicitly(self.harness)
        else:
            modelled, agrees = "passes", ending is Ending.PASSED and not self.printed.unused_draws
        if agrees:
            return None
        printed = {
            Ending.PASSED: "makes fewer draws" if self.printed.unused_draws else "passes",
            Ending.DISCARDED: "discards the input",
        }.get(ending, f"fails with {self.printed.error!r}")
        return Disagreement(f"the unrolled program {modelled}, but the printed Python {printed}", span)


class _Trial:
    """Runs one candidate, both as printed Python and as IR."""

    def __init__(
        self, problem: Problem, values: Assignment, deadline: Deadline, shown: Sequence[Sequence[Example]] = ()
    ) -> None:
        self._problem = problem
        self._values = values
        self._deadline = deadline
        with limits.deep_recursion():
            listing = finish(problem, values, deadline)
            self.module = print_python(listing, shown)
            self._intact = listing.intact_comparisons()
        self._printed = PrintedProgram(self.module, deadline)
        self._functions = dict(zip(problem.sketch.harnesses, listing.harnesses, strict=True))
        self._checks: dict[Block, list[tuple[Probe[int], tuple[int, ...]]]] = {}

    def on_all(self, inputs: Sequence[Sequence[Assignment]]) -> Iterator[_Runs]:
        for harness, own in zip(self._problem.harnesses, inputs, strict=True):
            for each in own:
                yield self.on(harness, each)

    def on(self, harness: Harness, inputs: Assignment) -> _Runs:
        values = {**self._values, **inputs}
        modelled = self._run_model(harness.program, values)
        if modelled.failure and modelled.failure.kind.is_bound:
            # Python has no such bounds, so its run might never end.
            return _Runs(harness, modelled, PrintedRun(Ending.EXHAUSTED, Counter()))
        function = self._functions[harness.source].function
        return _Runs(harness, modelled, self._printed.run(function, harness.example(values)))

    def _run_model(self, program: Program, values: Assignment) -> _ModelledRun:
        for block in program.blocks:
            if block not in self._checks:
                self._checks[block] = [(check, self._sides_of(check, block)) for check in block.checks]
        compared: list[tuple[Span, Sides]] = []
        is_admitted = True
        for instance, nodes in run(program, values):
            self._deadline.check()
            for check, sides in self._checks[instance.block]:
                if not nodes[check.guard]:
                    continue
                if sides:
                    left, right = nodes[sides[0]], nodes[sides[1]]
                    if not (abs(left) < math.inf and abs(right) < math.inf):
                        return _ModelledRun(compared, replace(check.site, kind=Kind.OVERFLOW))
                    compared.append((check.site.span, (left, right) if left < right else (right, left)))
                if not nodes[check.value]:
                    return _ModelledRun(compared, check.site)
            for observation in instance.block.observations:
                if observation.site.kind is Kind.ADMITTED and not nodes[observation.value]:
                    is_admitted = False
        return _ModelledRun(compared, None, is_admitted)

    def _sides_of(self, check: Probe[int], block: Block) -> tuple[int, ...]:
        """Returns the two nodes that a check compares, if the printed Python makes the same comparison."""
        node = block.nodes[check.value]
        node = block.nodes[node.operands[0]] if node.op is Op.NOT else node
        is_printed = check.site.comparison and check.site.span in self._intact
        return node.operands if is_printed and node.op in (Op.LT, Op.EQ) else ()


def _discards_implicitly(harness: Harness) -> bool:
    """Tells whether an input can be discarded with no `assume`: a specification fails, or a length is negative."""
    arrays = [level for each in harness.source.function.parameters for level in levels(each.type)]
    return harness.source.implementation is not None or any(fixed_length(level) is None for level in arrays)
