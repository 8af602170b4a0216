"""Phrases that the terminal and the page share."""

import os
import re
import textwrap
from collections.abc import Iterator, Mapping
from operator import attrgetter

from ..ir.ops import Scalar
from ..ir.program import Kind
from ..ir.source import Span
from ..synth.explain.facts import AssertionFact, HoleFact
from ..synth.explain.outcome import Outcome
from ..trusted.guarantee import describe_range
from .costs import describe_cost

_MOST_ASSIGNMENTS, _MOST_ELEMENTS = 24, 8
_THIN_MARGIN = 1e-4  # Below this scaled margin, the user is told how to widen it.


def place(span: Span) -> str:
    return f"{os.path.basename(span.source.path)}:{span.line}"


def shown_value(fact: HoleFact) -> str:
    return fact.hole.options[int(fact.value)] if fact.hole.is_choice else repr(fact.value).lower()


def assignments(values: Mapping[str, Scalar], exact: bool = False) -> str:
    """Lists the values by name. The elements of a long array, or the draws from one place, make one list."""
    groups: dict[str, dict[str, str]] = {}
    for name, value in values.items():
        text = f"{value:.5g}" if isinstance(value, float) and not exact else repr(value).lower()
        groups.setdefault(re.sub(r"\[\d+]$", "", name), {})[name] = text
    texts = []
    for name, group in groups.items():
        if len(group) <= _MOST_ELEMENTS:
            texts += [f"{element}={text}" for element, text in group.items()]
        else:
            texts.append(f"{name}=[{', '.join(abridged(list(group.values()), _MOST_ELEMENTS))}] ({len(group)} values)")
    return ", ".join(abridged(texts, _MOST_ASSIGNMENTS))


def abridged(items: list[str], most: int) -> list[str]:
    return items if len(items) <= most else [*items[:most], "..."]


def occasion(fact: AssertionFact) -> str:
    step = "" if fact.step is None else f"at step {fact.step}"
    return " ".join(filter(None, [step, fact.counters and f"with {fact.counters}"]))


def mention(fact: AssertionFact) -> str:
    """Says what an assertion demands, where it stands, and when it was at its worst."""
    text = textwrap.shorten(fact.text, 60, placeholder=" ...")
    return f"`{text}` ({place(fact.site.chain[0])}) {occasion(fact)}".rstrip()


def listed(items: list[str], most: int = 6) -> str:
    shown = ", ".join(items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def rivalry(fact: AssertionFact) -> str:
    """Names a rival inside a function by the call, which says more than the assertion itself does."""
    spans = dict.fromkeys(other.chain[-1] for other in fact.conflicts or ())
    others = listed([f"`{span.text[:60]}` ({place(span)})" for span in spans], most=3)
    return others and f"it can be met on its own, but was never met together with {others}"


def remarks(outcome: Outcome) -> Iterator[str]:
    """Yields what is worth saying of the holes, the costs and the margins."""
    tightest = outcome.tightest
    over = " on the inputs tried" if outcome.has_inputs else ""
    if not outcome.answer:
        pressed = [each for each in outcome.holes if each.is_at_edge and each.matters]
        if pressed and not all(fact.holds for fact in outcome.assertions):
            texts = [f"{_hole(each)} at {each.value:.6g} in {describe_range(each.hole)}" for each in pressed]
            yield f"pressed against their range, so a wider one may help: {listed(texts)}"
        return
    if idle := [_hole(fact) for fact in outcome.holes if fact.is_printed and fact.value and not fact.matters]:
        yield f"affects nothing that is asserted{over}: {listed(list(dict.fromkeys(idle)))}"
    for fact in outcome.costs:
        yield describe_cost(fact, outcome, place(fact.cost.span))
    if tightest and tightest.scaled_margin is not None:
        can_widen = 0 < tightest.scaled_margin < _THIN_MARGIN and outcome.holes and not outcome.costs
        yield f"smallest margin{over}: {_margin(tightest)}{'; --robust widens it' if can_widen else ''}"
        written = [each for each in outcome.assertions if each.site.kind is Kind.ASSERTION and each.margin is not None]
        if (smallest := min([tightest, *written], key=attrgetter("margin"))) is not tightest:
            yield f"smallest in its own units: {_margin(smallest)}"


def _margin(fact: AssertionFact) -> str:
    return f"{fact.margin:.3g} (scaled {fact.scaled_margin:.3g}), for {mention(fact)}"


def _hole(fact: HoleFact) -> str:
    """Names a hole as its author sees it: by its text and its place."""
    span = fact.hole.span
    return f"`{textwrap.shorten(span.text, 40, placeholder=' ...')}` ({place(span)}:{span.column})"
