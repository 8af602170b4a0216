"""The public face of an outcome."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

from ..ir.source import ReascError
from ..synth.explain.outcome import Outcome
from ..trusted.checker import Solution
from ..trusted.printed_run import load
from .json_format import as_json, statistics
from .styled import render
from .text import summary

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Result:
    """What `synthesize` and `verify` return."""

    def __init__(self, outcome: Outcome, only: Sequence[str] = ()) -> None:
        self._outcome = outcome
        self._only = only

    @property
    def status(self) -> Literal["solved", "unknown", "impossible"]:
        return self._outcome.status

    @property
    def guarantee(self) -> Literal["exact", "proved", "tested"] | None:
        """How sure the answer is, or None unless the status is `solved`."""
        return self._outcome.answer.guarantee.level if self._outcome.answer else None

    @property
    def reason(self) -> str:
        """What the guarantee rests on, what was proved impossible, or why the search ended."""
        return self._outcome.reason

    @property
    def holes(self) -> dict[str, bool | int | float]:
        """The value of each hole by its name. Unless the status is `solved`, they are those of the best candidate."""
        return {fact.hole.name: fact.value for fact in self._outcome.holes}

    @property
    def margin(self) -> float | None:
        """The margin of the tightest assertion in its own units, or None if no assertion compares reals."""
        return self._outcome.tightest.margin if self._outcome.tightest else None

    @property
    def counterexample(self) -> Mapping[str, bool | int | float] | None:
        """The inputs on which a sketch without holes fails."""
        return self._outcome.counterexample

    @property
    def replay(self) -> str | None:
        """A Python program that runs the counterexample, and so fails."""
        return self._outcome.replay() if self._outcome.replay else None

    @property
    def seed(self) -> int:
        return self._outcome.seed

    @property
    def seconds(self) -> float:
        return self._outcome.statistics.seconds

    @property
    def stats(self) -> dict[str, Any]:
        """The counts of the search, and under `seconds` the time of each phase."""
        return statistics(self._outcome)

    @property
    def python(self) -> str | None:
        """The program that passed the checker, or the part of it that `only` asked for."""
        return self.emit("python") if self._outcome.answer else None

    def module(self) -> ModuleType:
        """Imports that program, without writing a file."""
        return load(self.emit("python"))

    def emit(self, language: str) -> str:
        """Returns the program in "python", "c" or "sketch"."""
        return self._solution().emit(language, self._only)

    def files(self, path: str | os.PathLike[str], language: str = "python") -> dict[str, str]:
        """Returns the text that `-o path` would write, and that of any file beside it, such as a C header."""
        written = self._solution().files(language, Path(path), self._only)
        return {os.fspath(path if each == Path(path) else each): text for each, text in written.items()}

    @cached_property
    def traces(self) -> "list[dict[str, NDArray[np.float64]]]":
        """For each scenario, this has `step` and the value of each variable at the end of each step."""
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

    def to_json(self, language: str = "python") -> str:
        return as_json(self._outcome, self.emit(language) if self._outcome.answer else None)

    def to_csv(self) -> str:
        """Returns the traces, and the branches that were taken."""
        from .csv_format import as_csv

        return as_csv(self._outcome.recordings())

    def to_html(self) -> str:
        """Returns the report, as a page that needs no other file."""
        from .page import as_page

        return as_page(self._outcome)

    def _repr_html_(self) -> str:
        from .page import as_fragment

        return as_fragment(self._outcome)

    def __repr__(self) -> str:
        verdict = f"{self.status} ({self.guarantee})" if self.guarantee else self.status
        return f"<reasc.Result {verdict}: {len(self.holes)} holes>"

    def _solution(self) -> Solution:
        if self._outcome.answer is None:
            raise ReascError(f"there is no program, as the status is `{self.status}`: {self.reason}")
        return self._outcome.answer.solution
