"""Default bounds are raised where they stand in the way, and every bound that a refutation rests on is named."""

import pytest
import reasc
from reasc.synth import deepening, session
from reasc.synth.core.results import GaveUp
from reasc.trusted.checker import Disagreement
from support import main, solve

FLIGHT = main(
    """float up = ??(1.0, 20.0); float height = 0.0; float range = 0.0;
    while (height >= 0.0) { height += 0.05 * up; up -= 0.05 * 9.81; range += 0.15; }
    assert range > 6.0 && range < 6.4;"""
)
LATE_ROUND = main(
    """int n = ??; float a = ??(0.0, 10.0); float y = a;
    for (int i = 0; i < n; i++) { if (i == 10) { y = y + 5.0; } }
    assert y > 3.0; assert a < 2.0;"""
)
COUNTER = "generator int count() { if (??) return 0; return 1 + count(); }"
NUMERAL = main(
    "N z = new Z(); N n = ??({z}); assert v(n) == 4;",
    before="adt N { Z { } S { N p; } } int v(N n) { switch (n) { case Z: return 0; case S: return 1 + v(n.p); } }",
)
BLOCKED = [
    (FLIGHT, "--bnd-unroll-amnt", 8),
    (LATE_ROUND, "--bnd-unroll-amnt", 8),
    (main("int s = 0; repeat (??) s++; assert s == 12;"), "--bnd-unroll-amnt", 8),
    (main("assert count() == 7;", before=COUNTER), "--bnd-inline-amnt", 5),
    (NUMERAL, "--bnd-guc-depth", 3),
]


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """The short limits in seconds would make these tests depend on the load of the machine."""
    monkeypatch.setattr(deepening, "_SECONDS_ON_SUSPICION", 60)
    monkeypatch.setattr(deepening, "_SECONDS_ON_EVIDENCE", 60)


@pytest.mark.parametrize(("source", "flag", "default"), BLOCKED)
def test_a_default_bound_is_raised(source, flag, default):
    result = solve(source)
    assert result.status == "solved"
    assert any(each.startswith(f"{flag} was raised from its default of {default}") for each in result._outcome.advice)


@pytest.mark.parametrize(("source", "flag", "default"), [*BLOCKED, (main("assert ?? == 100;"), "--bnd-cbits", 5)])
def test_a_bound_that_the_user_has_set_is_kept_and_named(source, flag, default):
    result = solve(f'pragma options "{flag} {default}";' + source)
    assert result.status == "impossible"
    assert f"({flag} {default})" in result.reason
    assert any(each.startswith(f"{flag} {default} is what blocks") for each in result._outcome.advice)


def test_the_width_of_holes_is_never_raised():
    assert solve(main("assert ?? == 100;")).status == "impossible"


def test_a_sketch_that_stays_impossible_is_refuted_without_the_bound():
    result = solve(main("int s = 0; repeat (??) s += 2; assert s == 7;"))
    assert result.status == "impossible"
    assert "--bnd-unroll-amnt" not in result.reason


def test_a_long_loop_is_verified_and_an_endless_one_is_blamed_on_the_bound():
    counting = main("int i = 0; while (i != x) i += STEP; assert i == x;", "int x")
    assert reasc.verify(source=counting.replace("STEP", "1"), jobs=1).guarantee == "proved"
    endless = reasc.verify(source=counting.replace("STEP", "2"), jobs=1)
    assert "goes past a bound" in endless.reason


def test_a_search_that_cannot_be_refuted_has_its_bound_raised_too(monkeypatch):
    monkeypatch.setattr(deepening, "_EVALUATIONS_BEFORE_A_STALL", 2_000)
    assert solve(FLIGHT, strategy="evolve").status == "solved"


def test_a_fault_of_ours_under_a_higher_bound_is_not_hidden(monkeypatch):
    faults = iter([None, Disagreement("the two differ", None)])
    monkeypatch.setattr(session, "audit", lambda *_: next(faults))
    result = solve(main("int s = 0; repeat (??) s += 2; assert s == 7;"))
    assert (result.status, result.reason) == ("unknown", GaveUp.OUR_BUG.value)
