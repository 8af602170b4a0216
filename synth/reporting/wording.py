"""Phrases that the terminal and the page share."""

import os
from collections.abc import Mapping

from ...ir.ops import Scalar
from ...ir.source import Span
from .facts import AssertionFact, HoleFact

_MOST_ASSIGNMENTS = 24


def place(span: Span) -> str:
    return f"{os.path.basename(span.source.path)}:{span.line}"


def shown_value(fact: HoleFact) -> str:
    return f"option {fact.value + 1}" if fact.hole.is_choice else repr(fact.value).lower()


def assignments(values: Mapping[str, Scalar], exact: bool = False) -> str:
    texts = [
        f"{name}={value:.5g}" if isinstance(value, float) and not exact else f"{name}={repr(value).lower()}"
        for name, value in values.items()
    ]
    return ", ".join(texts[:_MOST_ASSIGNMENTS]) + ", ..." * (len(texts) > _MOST_ASSIGNMENTS)


def occasion(fact: AssertionFact) -> str:
    step = "" if fact.step is None else f"at step {fact.step}"
    return " ".join(filter(None, [step, fact.counters and f"with {fact.counters}"]))
