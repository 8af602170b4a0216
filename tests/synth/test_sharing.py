"""How the engines of a strategy share the work."""

from collections import Counter
from dataclasses import dataclass
from itertools import count, islice

import pytest
from reasc.synth.core.pool import Candidate
from reasc.synth.core.search import Step
from reasc.synth.engines.enumerate import _Enumeration
from reasc.synth.engines.strategy import Named, Portfolio
from support import main, search_of, solve


@dataclass(frozen=True)
class Scripted:
    violation: object  # This maps the number of a step to the violation that it offers, or to None.

    def run(self, search):
        for number in count():
            violation = self.violation(number)
            yield Step(100, violation and Candidate({}, violation))


@pytest.mark.parametrize(
    ("hole", "violation", "least", "most"),
    [
        ("??", lambda _: 5.0, 100, 130),
        ("??", lambda number: 1 / (number + 1), 499, 501),
        ("??(0.0, 1.0)", lambda _: 5.0, 499, 501),
    ],
)
def test_a_local_search_that_stalls_on_a_discrete_task_loses_its_share(hole, violation, least, most):
    portfolio = Portfolio((Named("complete", Scripted(lambda _: None)), Named("local", Scripted(violation))))
    steps = Counter(step.engine for step in islice(portfolio.run(search_of(main(f"assert {hole} > 0;"))), 1_000))
    assert least <= steps["local"] <= most


def test_the_enumeration_is_not_restarted_by_the_counterexamples_of_other_engines(monkeypatch):
    starts, start = [], _Enumeration._start
    monkeypatch.setattr(_Enumeration, "_start", lambda self, search: starts.append(start(self, search)))
    chain = "generator int f(int x, int n) { if (n == 0) return ??; return x == ?? ? ?? : f(x, n - 1); }"
    body = "int[6] table = {9, 4, 7, 1, 8, 2}; assume x < 6; assert f(x, 5) == table[x];"
    result = solve(main(body, "int x", chain), strategy="enumerate(terms = 200) ; sat")
    assert result.guarantee == "proved"
    assert 0 < len(starts) < result.stats["sat_calls"] - 2
