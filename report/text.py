"""The lines that tell a user how a run ended."""

import textwrap
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from ..ir.program import Kind
from ..synth.explain.facts import AssertionFact, HoleFact, describe_site
from ..synth.explain.outcome import Outcome
from .styled import Line, quote
from .wording import assignments, occasion, place, remarks, rivalry, shown_value

_SOURCE_WIDTH = 30
_FEWEST_BITS_IN_A_RUN = 8
_MOST_FAILURES = 5
_MOST_LISTED = 6
_STYLES = {"solved": "bold green", "unknown": "bold yellow", "impossible": "bold red"}
_VERIFYING = {"solved": "verified", "unknown": "undecided", "impossible": "refuted"}


def summary(outcome: Outcome, width: int) -> Iterator[Line]:
    if outcome.status == "solved":
        yield from _hole_table(outcome, width)
    else:
        yield from _failure(outcome, width)
    for remark in remarks(outcome):
        yield from _wrapped(width, remark, "")
    word = _VERIFYING[outcome.status] if outcome.is_verifying else outcome.status
    when = f" {'in' if outcome.answer else 'after'} {outcome.statistics.seconds:.2f} s (seed {outcome.seed})"
    yield [(word, _STYLES[outcome.status]), when]
    label = f"guarantee: {outcome.answer.guarantee.level}: " if outcome.answer else ""
    yield from _wrapped(width, label + outcome.reason, "  ")
    for advice in outcome.advice:
        yield from _wrapped(width, advice, "  ", "cyan")


def _wrapped(width: int, text: str, indent: str, style: str = "") -> Iterator[Line]:
    wrapper = textwrap.TextWrapper(width, indent, indent + "  ", break_long_words=False, break_on_hyphens=False)
    for line in wrapper.wrap(text):
        yield [(line, style)]


def _hole_table(outcome: Outcome, width: int) -> Iterator[Line]:
    printed = [fact for fact in outcome.holes if fact.is_printed]
    rows = [list(group) for _, group in groupby(printed, lambda fact: fact.hole.span)]
    if not rows:
        return
    places = [f"{place(row[0].hole.span)}:{row[0].hole.span.column}" for row in rows]
    texts = [textwrap.shorten(row[0].hole.span.text, _SOURCE_WIDTH, placeholder=" ...") for row in rows]
    widths = max(map(len, places)) + 2, max(map(len, texts)) + 2
    yield [(f"{'hole at':<{widths[0]}}{'':<{widths[1]}}value", "bold")]
    for at, text, row in zip(places, texts, rows, strict=True):
        values = textwrap.wrap(_values(row), max(width - sum(widths), 30))
        yield [(at.ljust(widths[0]), "dim"), text.ljust(widths[1]), (values[0], "green")]
        for more in values[1:]:
            yield [" " * sum(widths), (more, "green")]
    if unused := len(outcome.holes) - len(printed):
        yield [(f"and {unused} in choices that were not taken", "dim")]
    yield []


def _values(row: list[HoleFact]) -> str:
    """Lists the values of one hole's copies. Many bits are run together, from the first to the last."""
    if len(row) < _FEWEST_BITS_IN_A_RUN or not all(isinstance(fact.value, bool) for fact in row):
        return ", ".join(map(shown_value, row))
    return " ".join(textwrap.wrap("".join(str(int(fact.value)) for fact in row), _FEWEST_BITS_IN_A_RUN))


def _failure(outcome: Outcome, width: int) -> Iterator[Line]:
    failing = [fact for fact in outcome.assertions if not fact.holds]
    if outcome.conflict and (outcome.holes or not failing):
        yield [("These cannot all hold:" if len(outcome.conflict) > 1 else "This cannot hold:", "bold")]
        for site in outcome.conflict[: 2 * _MOST_LISTED]:
            message = f' : "{site.text}"' if site.text else ""
            yield [(f"  {place(site.chain[0])}: ", "dim"), describe_site(site)[:width], message]
        yield []
    if failing and outcome.holes:
        order = ", worst first" if len(failing) > 1 else ""
        yield [(f"The best candidate fails {len(failing)} of {len(outcome.assertions)} assertions{order}:", "bold")]
        yield []
    for index, fact in enumerate(failing[:_MOST_FAILURES]):
        is_repeated = any(other.state == fact.state for other in failing[:index])
        inputs = {} if fact.inputs == outcome.counterexample else fact.inputs
        yield from _failing(replace(fact, state={} if is_repeated else fact.state, inputs=inputs), width)
    if len(failing) > _MOST_FAILURES:
        yield from ([f"and {len(failing) - _MOST_FAILURES} more, which --json and --report list"], [])
    if outcome.counterexample:
        yield from _wrapped(width, f"counterexample: {assignments(outcome.counterexample, exact=True)}", "", "bold")
        if any(each.endswith("[8]") for each in outcome.counterexample):
            yield [("  --json lists it whole, --report draws it, and --replay writes a program that runs it", "dim")]


def _failing(fact: AssertionFact, width: int) -> Iterator[Line]:
    site = fact.site
    what = "assertion fails" if site.kind is Kind.ASSERTION else f"fails the implicit assertion that {site.kind.value}"
    yield [(f"{site.chain[0]}: ", "bold"), (what, "red"), f": {site.text}" if site.text else ""]
    yield from quote(site.chain[0])
    for call in site.chain[1:][:_MOST_LISTED]:
        yield [(f"  called from {place(call)}: ", "dim"), call.text[:70]]
    details = [
        "" if fact.margin is None else f"short by {abs(fact.margin):.3g}",
        f"as {fact.values}" if fact.values else "",
        occasion(fact),
        f"one of {fact.failures} failures" if fact.failures > 1 else "",
    ]
    yield from _wrapped(width, ", ".join(filter(None, details)), "  ")
    yield from _wrapped(width, f"inputs: {assignments(fact.inputs)}" if fact.inputs else "", "  ")
    yield from _wrapped(width, f"state: {assignments(fact.state)}" if fact.state else "", "  ", "dim")
    yield from _wrapped(width, rivalry(fact), "  ", "cyan")
    yield []
