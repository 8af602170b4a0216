"""Phrases that the terminal and the page share."""

import os
import textwrap
from collections.abc import Iterator, Mapping

from ..ir.ops import Scalar
from ..ir.source import Span
from ..synth.explain.facts import AssertionFact, HoleFact
from ..synth.explain.outcome import Outcome
from ..trusted.guarantee import describe_range
from .costs import describe_cost

_MOST_ASSIGNMENTS = 24
_THIN_MARGIN = 1e-4  # scaled


def place(span: Span) -> str:
    return f"{os.path.basename(span.source.path)}:{span.line}"


def shown_value(fact: HoleFact) -> str:
    return fact.hole.options[int(fact.value)] if fact.hole.is_choice else repr(fact.value).lower()


def assignments(values: Mapping[str, Scalar], exact: bool = False) -> str:
    texts = [
        f"{name}={value:.5g}" if isinstance(value, float) and not exact else f"{name}={repr(value).lower()}"
        for name, value in values.items()
    ]
    return ", ".join(abridged(texts, _MOST_ASSIGNMENTS))


def abridged(items: list[str], most: int) -> list[str]:
    return items if len(items) <= most else [*items[:most], "..."]


def occasion(fact: AssertionFact) -> str:
    step = "" if fact.step is None else f"at step {fact.step}"
    return " ".join(filter(None, [step, fact.counters and f"with {fact.counters}"]))


def mention(fact: AssertionFact) -> str:
    """What it says, where it stands, and when it was at its worst."""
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
    """On the holes, the costs and the margin."""
    tightest = outcome.tightest
    over = " on the inputs tried" if outcome.has_inputs else ""
    if not outcome.answer:
        pressed = [each for each in outcome.holes if each.is_at_edge and each.matters]
        if pressed and not all(fact.holds for fact in outcome.assertions):
            texts = [f"{_hole(each)} at {each.value:.6g} in {describe_range(each.hole)}" for each in pressed]
            yield f"pressed against their range, so a wider one may help: {listed(texts)}"
        return
    if idle := [_hole(fact) for fact in outcome.holes if fact.is_printed and not fact.matters]:
        yield f"affects nothing that is asserted{over}: {listed(idle)}"
    for fact in outcome.costs:
        yield describe_cost(fact, outcome, place(fact.cost.span))
    if tightest and tightest.margin is not None and tightest.scaled_margin is not None:
        can_widen = 0 < tightest.scaled_margin < _THIN_MARGIN and outcome.holes and not outcome.costs
        advice = "; --robust widens it" if can_widen else ""
        size = f"{tightest.margin:.3g} (scaled {tightest.scaled_margin:.3g})"
        yield f"smallest margin{over}: {size}, for {mention(tightest)}{advice}"


def _hole(fact: HoleFact) -> str:
    return f"{fact.hole.name} ({place(fact.hole.span)})"
