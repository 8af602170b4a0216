"""The public face of an outcome."""

from collections.abc import Mapping
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

from ..ir.source import ReascError
from ..synth.core.results import Answer
from ..synth.explain.outcome import Outcome
from ..trusted.checker import load
from .json_format import as_json, statistics
from .styled import render
from .text import summary

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Language = Literal["python", "sketch", "c"]


class Result:
    """What `synthesize` and `verify` return."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def status(self) -> Literal["solved", "unknown", "impossible"]:
        return self._outcome.status

    @property
    def guarantee(self) -> Literal["exact", "proved", "tested"] | None:
        """None unless the status is `solved`."""
        return self._outcome.answer.guarantee.level if self._outcome.answer else None

    @property
    def reason(self) -> str:
        """What the guarantee rests on, what was proved impossible, or why the search ended."""
        return self._outcome.reason

    @property
    def holes(self) -> dict[str, bool | int | float]:
        """By name. Unless the status is `solved`, they are those of the best candidate, which fails."""
        return {fact.hole.name: fact.value for fact in self._outcome.holes}

    @property
    def margin(self) -> float | None:
        """That of the tightest assertion, in its own units. None if none compares reals."""
        return self._outcome.tightest.margin if self._outcome.tightest else None

    @property
    def counterexample(self) -> Mapping[str, bool | int | float] | None:
        """The inputs on which a sketch without holes fails."""
        return self._outcome.counterexample

    @property
    def seed(self) -> int:
        return self._outcome.seed

    @property
    def seconds(self) -> float:
        return self._outcome.statistics.seconds

    @property
    def stats(self) -> dict[str, Any]:
        return statistics(self._outcome)

    @property
    def python(self) -> str | None:
        """The program that passed the checker."""
        return self._outcome.answer.solution.module.text if self._outcome.answer else None

    def module(self) -> ModuleType:
        """That program, imported."""
        return load(self._answer().solution.module.text)

    def emit(self, language: Language) -> str:
        """Returns the checked program in one of the printed languages."""
        return self._answer().solution.emit(language)

    @cached_property
    def traces(self) -> "list[dict[str, NDArray[np.float64]]]":
        """For each scenario: `step`, and each variable of the simulation at the end of each step."""
        import numpy as np

        traces = []
        for recording in self._outcome.recordings():
            times = range(len(recording.steps))
            signals = {name: [series.get(t, np.nan) for t in times] for name, series in recording.signals.items()}
            traces.append({name: np.array(row, float) for name, row in {"step": recording.steps, **signals}.items()})
        return traces

    def to_text(self, width: int = 100, colour: bool = False) -> str:
        """Returns the summary that the command line shows. With `colour`, it has a terminal's escape sequences."""
        return render(summary(self._outcome, width), colour)

    def to_json(self, language: Language = "python") -> str:
        return as_json(self._outcome, self.emit(language) if self._outcome.answer else None)

    def to_csv(self) -> str:
        """The traces, and the branches taken."""
        from .csv_format import as_csv

        return as_csv(self._outcome.recordings())

    def to_html(self) -> str:
        """A self-contained page."""
        from .page import as_page

        return as_page(self._outcome)

    def _repr_html_(self) -> str:
        from .page import as_fragment

        return as_fragment(self._outcome)

    def __repr__(self) -> str:
        verdict = f"{self.status} ({self.guarantee})" if self.guarantee else self.status
        return f"<reasc.Result {verdict}: {len(self.holes)} holes>"

    def _answer(self) -> Answer:
        if self._outcome.answer is None:
            raise ReascError(f"there is no program, as the status is `{self.status}`: {self.reason}")
        return self._outcome.answer
