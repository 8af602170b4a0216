"""The judge of every answer. It runs the very Python that the user will get, and forgives nothing.

That path shares neither the IR nor LLVM with the search, so no engine can cause a wrong program. Proofs and
refutations are about the IR, however, so the checker also runs the IR on each input and compares the two runs.
If they differ, the unroller or a printer is at fault, and nothing may be claimed.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import field, replace
from pathlib import Path
from typing import NamedTuple

from ..backends.printing import targets
from ..backends.printing.finishing import finish
from ..backends.printing.python.printer import PythonModule, print_python
from ..frontend import limits
from ..frontend.problem import Example, Harness, Problem
from ..frontend.types import fixed_length, levels
from ..ir.deadline import Deadline
from ..ir.program import Assignment, Kind
from ..ir.records import dataclass
from ..ir.source import Span
from .modelled_run import ModelledRun
from .printed_run import Ending, PrintedProgram, PrintedRun
from .printed_run import load as load

# The printed program runs itself on this many of the checked inputs. More would only lengthen the file.
_INPUTS_SHOWN = 3
# A run that the IR fails may take this many steps in Python for each round that the sketch's loops may have. With
# fewer, a long counterexample could go unconfirmed. With more, a run that never ends takes longer to give up.
_STEPS_PER_ROUND = 20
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


def failing_program(
    problem: Problem, values: Assignment, harness: Harness, inputs: Assignment, deadline: Deadline
) -> str:
    """Returns the printed Python, as a script that replays this counterexample and so ends in its failure."""
    example = harness.example({**values, **inputs})
    examples = [[example] if source is harness.source else [] for source in problem.sketch.harnesses]
    note = f"This program fails: running it replays a counterexample to `{harness.name}`."
    with limits.deep_recursion():
        return print_python(finish(problem, values, deadline), examples, note, replays=True).text


class _Runs(NamedTuple):
    """The two runs of one harness on one input."""

    harness: Harness
    modelled: ModelledRun
    printed: PrintedRun

    def printed_failure(self) -> Refusal | None:
        error = self.printed.error
        has_failed = error and self.printed.ending is not Ending.DISCARDED and not isinstance(error, TimeoutError)
        return Refusal(f"the printed program fails with {error!r}") if has_failed else None

    def disagreement(self) -> Disagreement | None:
        if self.printed.ending is Ending.EXHAUSTED:
            return None
        return self._different_values() or self._different_endings()

    def _different_values(self) -> Disagreement | None:
        """Looks for two sides that only the IR compares. The IR may have fewer, as it drops what plainly holds."""
        compared, printed = self.modelled.compared, self.printed.compared
        in_order = iter(printed)
        if all(each in in_order for each in compared):
            return None
        # Python may write `x < high && low < x` as `low < x < high`, which changes the order of the two. If the
        # second fails, the first is then not made at all.
        unmatched = Counter(printed)
        unmatched.update(compared[-2:] if self.modelled.failure and self.printed.ending is Ending.FAILED else ())
        for number, each in enumerate(compared):
            unmatched[each] -= 1
            if unmatched[each] < 0:
                span, left, right = self.modelled.comparison(number)
                what = f"the assertion at {span} compares {left!r} with {right!r}"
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

    def on_all(self, inputs: Sequence[Sequence[Assignment]]) -> Iterator[_Runs]:
        for harness, own in zip(self._problem.harnesses, inputs, strict=True):
            for each in own:
                yield self.on(harness, each)

    def on(self, harness: Harness, inputs: Assignment) -> _Runs:
        values = {**self._values, **inputs}
        modelled = ModelledRun(harness.program, values, self._intact, self._deadline)
        if modelled.failure and modelled.failure.kind.is_bound:
            # Python has no such bounds, so its run might never end.
            return _Runs(harness, modelled, PrintedRun(Ending.EXHAUSTED, ()))
        function = self._functions[harness.source].function
        # If the IR fails in code that is not printed, Python runs on where no bound is known to hold.
        rounds = self._problem.sketch.bounds.rounds + (harness.horizon or 0)
        most_steps = _STEPS_PER_ROUND * rounds if modelled.failure else math.inf
        return _Runs(harness, modelled, self._printed.run(function, harness.example(values), most_steps))


def _discards_implicitly(harness: Harness) -> bool:
    """Tells whether an input can be discarded with no `assume`: a specification fails, or a length is negative."""
    arrays = [level for each in harness.source.function.parameters for level in levels(each.type)]
    return harness.source.implementation is not None or any(fixed_length(level) is None for level in arrays)
