"""How sure an answer is, as data and in words that claim no more than was shown."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

from ..frontend.problem import Harness, Problem, Side, Truncation
from ..ir.ops import Sort
from ..ir.program import Unknown
from ..ir.records import dataclass
from .verdicts import Proved, Stuck, Unproved

Level = Literal["exact", "proved", "tested"]

# If a share p of all inputs fails, N fresh ones all pass with a chance below exp(-p N). That is 1% at p = 4.6 / N.
CONFIDENCE = 0.99
_FAILURES_EXPECTED = -math.log(1 - CONFIDENCE)

_MOST_OF_AN_UNFINISHED_PROOF = 0.999  # A greater share could be rounded up to a whole proof.
_MOST_NAMED = 3  # So many ranges or coordinates are named one by one.
_WIDTH = "--bnd-inbits"  # A proof names the ranges that this bound sets, so only the flag is added.
_REACH = 1e3  # Where a real input has no bound, the tests go this far from zero.


@dataclass(frozen=True)
class Record:
    """All that is known of one harness under the holes of an answer."""

    harness: Harness
    finding: Proved | Unproved
    inputs_tried: int = 0
    fresh_inputs: int = 0  # These were drawn uniformly, met the assumptions, and had no part in choosing the holes.
    longest_run: int | None = None  # An endless loop was followed for at most this many rounds.

    @property
    def is_proved(self) -> bool:
        """Whether there is a proof, which for an endless loop must cover every round."""
        return isinstance(self.finding, Proved) and (self.finding.is_for_ever or self.harness.loop is None)


@dataclass(frozen=True)
class Guarantee:
    records: tuple[Record, ...]  # There is one for each harness.
    truncations: tuple[Truncation, ...]  # These bounds left some inputs out of consideration.

    @staticmethod
    def of(problem: Problem, records: Sequence[Record]) -> "Guarantee":
        return Guarantee(tuple(records), tuple(each for each in problem.truncations if each.side is Side.INPUTS))

    @property
    def level(self) -> Level:
        if self._open:
            return "tested"
        is_one_run = not any(each.harness.inputs or each.harness.loop for each in self.records)
        return "exact" if is_one_run and not self.truncations else "proved"

    @property
    def is_for_ever(self) -> bool:
        """Whether some harness has an endless loop, and all harnesses are proved."""
        return not self._open and any(each.harness.loop for each in self.records)

    @property
    def ranges(self) -> list[Unknown]:
        """The ranges of the inputs that the proofs cover."""
        return [each for record in self.records if isinstance(record.finding, Proved) for each in record.finding.ranges]

    @property
    def inputs_tried(self) -> int:
        return sum(each.inputs_tried for each in self._open)

    @property
    def fresh_inputs(self) -> int | None:
        """The size of the smallest fresh sample among the unproved harnesses that have inputs."""
        return min((each.fresh_inputs for each in self._open if each.harness.inputs), default=None)

    @property
    def failure_rate(self) -> float | None:
        """The share of inputs that may fail unseen, at the stated confidence."""
        count = self.fresh_inputs
        return None if count is None else _FAILURES_EXPECTED / max(count, _FAILURES_EXPECTED)

    @property
    def steps(self) -> int | None:
        """The rounds of each test of an endless loop that is not proved."""
        tested = [each for each in self._open if each.harness.loop]
        lengths = (each.harness.horizon if each.harness.inputs else each.longest_run for each in tested)
        return min(filter(None, lengths), default=None)

    @property
    def share_proved(self) -> float:
        shares = [each.finding.share_proved if isinstance(each.finding, Unproved) else 0.0 for each in self._open]
        return min(*shares, _MOST_OF_AN_UNFINISHED_PROOF) if shares else 1.0

    @property
    def stuck(self) -> Stuck | None:
        return next((each.finding.stuck for each in self._open if isinstance(each.finding, Unproved)), None)

    @property
    def detail(self) -> str:
        """What the guarantee rests on, with every bound named."""
        if self.level == "exact":
            return "the harnesses have no inputs, and their assertions hold"
        if self._open:
            return "; ".join([*self._on_tests(), *map(describe_truncation, self.truncations)])
        return "; ".join([self._on_proofs(), *(describe_truncation(t) for t in self.truncations if t.flag != _WIDTH)])

    @property
    def note(self) -> str:
        """The paragraph for the top of a printed program."""
        return f"Guarantee: {self.level} ({self.detail})."

    @property
    def _open(self) -> list[Record]:
        return [each for each in self.records if not each.is_proved]

    def _on_proofs(self) -> str:
        proofs = [each.finding for each in self.records if each.harness.inputs or each.harness.loop] or [
            each.finding for each in self.records
        ]
        methods = " and ".join(dict.fromkeys(each.method for each in proofs if isinstance(each, Proved)))
        arguments = [each for each in self.ranges if not each.is_draw]
        has_draws = any(each.is_draw for record in self.records for each in record.harness.inputs)
        has_arguments = any(not each.is_draw for record in self.records for each in record.harness.inputs)
        scope = ["inputs"] * (has_arguments or bool(self.truncations)) + ["values of `uncertain`"] * has_draws
        ranges = describe_ranges(arguments)
        width = "".join(f" ({each.flag} {each.value})" for each in self.truncations if each.flag == _WIDTH)
        parts = [
            "at every step for ever" if self.is_for_ever else "",
            f"for all {' and '.join(scope)} that meet the assumptions" if scope else "",
            f"with {ranges or 'integers of a fixed width'}{width}" if ranges or width else "",
            f"by {methods}",
        ]
        return ", ".join(filter(None, parts))

    def _on_tests(self) -> Iterator[str]:
        steps = f" of {self.steps:,} steps each" if self.steps else ""
        if self.fresh_inputs is None:
            yield f"no failure in the first {self.steps:,} steps"
        elif self.fresh_inputs < 10 * _FAILURES_EXPECTED:
            yield f"no failure among {self.inputs_tried:,} inputs{steps}, too few of them uniform to bound its rate"
        else:
            rarity = _rounded_down(self.fresh_inputs / _FAILURES_EXPECTED)
            yield (
                f"no failure among {self.fresh_inputs:,} fresh uniform inputs{steps}, so at {CONFIDENCE:.0%} "
                f"confidence fewer than 1 in {rarity:,} fail"
            )
        share = math.floor(self.share_proved * 1000) / 10
        whys = [each.finding.why for each in self._open if isinstance(each.finding, Unproved)]
        yield (f"{share:g}% of the range is proved" if share else "there is no proof") + (
            (whys and f", as {whys[0]}") or ""
        )
        if unbounded := [each for record in self._open for each in record.harness.inputs if is_unbounded(each)]:
            yield _on_what_was_searched(unbounded)
        if self.stuck:
            yield _on_being_stuck(self.stuck)


def is_unbounded(unknown: Unknown) -> bool:
    return math.isinf(unknown.high - unknown.low)


def searched_range(unknown: Unknown) -> Unknown:
    """Gives a real input without bounds the finite range in which it is tested."""
    if not is_unbounded(unknown):
        return unknown
    reach = max([_REACH, *(10 * abs(end) for end in (unknown.low, unknown.high) if math.isfinite(end))])
    reach = min(reach, 8e307)
    return replace(unknown, low=max(unknown.low, -reach), high=min(unknown.high, reach))


def _rounded_down(number: float) -> int:
    """Keeps two significant digits."""
    unit: int = 10 ** max(len(str(int(number))) - 2, 0)
    return int(number) // unit * unit


def _on_what_was_searched(unbounded: Sequence[Unknown]) -> str:
    searched = [(_array_of(each), each.low, each.high) for each in map(searched_range, unbounded)]
    phrases = [f"`{name}` was searched from {low:g} to {high:g}" for name, low, high in dict.fromkeys(searched)]
    ranges, rest = "; ".join(phrases[:_MOST_NAMED]), ", and the like" if len(phrases) > _MOST_NAMED else ""
    return f"{ranges}{rest} for want of an `assume` that bounds it"


def _on_being_stuck(stuck: Stuck) -> str:
    """Says where the proof is stuck, and spells out an assumption that leaves that point out."""
    reals = [(name, round(value, 9) + 0.0) for name, value in stuck.inputs.items() if isinstance(value, float)]
    more = [] if len(reals) <= _MOST_NAMED else ["..."]
    point = ", ".join([f"{name} = {value:g}" for name, value in reals[:_MOST_NAMED]] + more)
    distances = [f"{name} {'-' if value > 0 else '+'} {abs(value):.9g}" if value else name for name, value in reals]
    away = " || ".join([f"abs({each}) >= 0.000001" for each in distances[:_MOST_NAMED]] + more)
    return (
        f"the assertion on line {stuck.site.chain[0].line} has no margin at {point}, so loosen it, or exclude that "
        f"point, as with `assume {away}`"
    )


def describe_truncation(truncation: Truncation) -> str:
    return truncation.effect + (f" ({truncation.flag} {truncation.value})" if truncation.flag else "")


def describe_ranges(unknowns: Sequence[Unknown], by_place: bool = False) -> str:
    """Names the ranges of the numbers among the unknowns: one by one if they are few, and by sort if not."""
    numbers = [each for each in unknowns if each.sort is not Sort.BOOL and not each.is_choice]
    ranges_of_arrays = defaultdict(set)
    for each in numbers:
        ranges_of_arrays[_array_of(each)].add((each.low, each.high))
    names_by_range: dict[str, dict[str, None]] = {}
    for each in numbers:
        name = _array_of(each) if len(ranges_of_arrays[_array_of(each)]) == 1 else each.name
        name = f"`{each.span.text}` on line {each.span.line}" if by_place else name
        names_by_range.setdefault(describe_range(each), {})[name] = None
    if sum(map(len, names_by_range.values())) <= 2 * _MOST_NAMED:
        return " and ".join(f"{', '.join(names)} in {span}" for span, names in names_by_range.items())
    parts = []
    for sort, noun in ((Sort.INT, "integers"), (Sort.REAL, "reals")):
        if ranges := list(dict.fromkeys(describe_range(each) for each in numbers if each.sort is sort)):
            are_few = len(ranges) <= _MOST_NAMED
            parts.append(f"{noun} in {' or '.join(ranges)}" if are_few else f"{noun} in their stated ranges")
    return " and ".join(parts)


def _array_of(unknown: Unknown) -> str:
    """Returns the name of the array that the unknown is an element of, or else its own name."""
    return re.sub(r"(\[\d+])+$", "", unknown.name)


def describe_range(unknown: Unknown) -> str:
    if unknown.sort is Sort.REAL:
        return f"[{unknown.low:.12g}, {unknown.high:.12g}]"
    return f"{int(unknown.low)}..{int(unknown.high)}"
