"""An answer in hand is never lost, and one that is known to fail is never returned."""

import json
import threading
from dataclasses import replace

import pytest
import reasc
from reasc.frontend.unroll import unroll
from reasc.ir.ops import Op
from reasc.synth import session
from reasc.synth.verify import verifier
from reasc.synth.verify.claim import Headway
from reasc.trusted.verdicts import Counterexample, Unproved
from support import EXAMPLES, main, solve

EASY = main("assume abs(x) <= 1.0; assert x * ??(0.5, 3.0) < 2.0;", "float x")


def with_prover(monkeypatch, prover):
    row = type("Row", (), {"suits": staticmethod(lambda claim: True), "function": staticmethod(prover)})
    monkeypatch.setattr(verifier, "PROVERS", (row,))


def endless(cancel, share):
    def prover(claim, patience):
        yield Headway(1.0, share)
        cancel.set()
        claim.search.deadline.check()

    return prover


def test_an_interrupted_proof_leaves_a_checked_answer_that_never_reads_as_whole(monkeypatch):
    cancel = threading.Event()
    with_prover(monkeypatch, endless(cancel, 0.9999999))
    result = solve(EASY, cancel=cancel)
    record = json.loads(result.to_json())
    assert (result.status, result.guarantee, record["interrupted"]) == ("solved", "tested", True)
    assert record["fresh_inputs"] >= 10_000
    assert record["share_proved"] < 1
    assert "99.9% of the range" in result.reason
    result.module().main(1.0)


def test_a_required_proof_that_fails_keeps_its_share(monkeypatch):
    cancel = threading.Event()
    with_prover(monkeypatch, endless(cancel, 0.375))
    record = json.loads(solve(EASY, cancel=cancel, require_proof=True).to_json())
    assert (record["status"], record["guarantee"], record["share_proved"]) == ("unknown", None, 0.375)


def test_an_answer_is_salvaged_when_the_run_ends_while_it_is_rounded():
    cancel = threading.Event()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(session, "_SECONDS_TO_SALVAGE", 60.0)
        patch.setattr("reasc.synth.refine.refiner.tune", lambda search, *_: (cancel.set(), search.deadline.check()))
        assert solve(EASY, cancel=cancel).guarantee == "tested"


def test_a_kept_answer_is_given_up_when_its_proof_finds_a_counterexample(monkeypatch):
    cancel = threading.Event()

    def prover(claim, patience):
        yield Headway(1.0)
        cancel.set()
        return Counterexample(({"x": 0.123456},))

    with_prover(monkeypatch, prover)
    result = solve(
        main("assume abs(x) <= 1.0; assert x * x + ??(1.0, 2.0) > 0.0 && (int) (x * 1.0e9) != 123456000;", "float x"),
        cancel=cancel,
    )
    assert result.status != "solved"


def test_a_proof_of_the_first_rounds_does_not_count_for_an_endless_loop(monkeypatch):
    def prover(claim, patience):
        yield Headway(0.0)
        return claim.proved("looking at the horizon")

    with_prover(monkeypatch, prover)
    assert solve(main("float x; while (true) { x += 1.0e-9; assert x < 3.0; }")).guarantee == "tested"


def test_wider_margins_are_sought_while_a_required_proof_is_missing(monkeypatch):
    def prover(claim, patience):
        yield Headway(0.0)
        return claim.proved("a wide margin") if claim.holes["main/??1"] < 0.55 else Unproved("the margin is thin")

    with_prover(monkeypatch, prover)
    assert solve(EASY, start={"main/??1": 1.9}, require_proof=True).guarantee == "proved"


def test_a_proof_that_is_stuck_says_where_and_what_to_exclude():
    source = (EXAMPLES.parent / "benchmarks" / "field" / "lyap_zero_margin.sk").read_text()
    reason = solve(source).reason
    assert "no margin at x = 0, y = 0" in reason
    advice = reason.split("`")[-2]
    assert solve(source.replace("    if (abs(x) >= HOLE", f"{advice}; if (abs(x) >= HOLE")).guarantee == "proved"


@pytest.mark.parametrize("body", ["assert x + 1 > x + ??(1, 3) - 1;", "assert x + 3 > x + 2;"])
def test_a_fault_in_the_unroller_is_never_called_impossible(monkeypatch, body):
    def faulty(sketch, deadline):
        problem = unroll(sketch, deadline)
        (harness,) = problem.harnesses
        swapped = {
            block: replace(block, nodes=tuple(n._replace(op=Op.MUL) if n.op is Op.ADD else n for n in block.nodes))
            for block in harness.program.blocks
        }
        schedule = tuple(each._replace(block=swapped[each.block]) for each in harness.program.schedule)
        return replace(problem, harnesses=(replace(harness, program=replace(harness.program, schedule=schedule)),))

    assert solve(main(body, "int x")).status == "solved"
    monkeypatch.setattr(session, "unroll", faulty)
    result = solve(main(body, "int x"))
    assert result.status == "unknown"
    assert "a bug in reasc" in result.reason


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (main("assert x > 0; assume x > 0;", "int x"), "counts from where it stands"),
        (main("pre(x);", "int x", "void pre(int x) { assume x > 3; }"), "outside a harness it is an assertion"),
        (main("assume x > 1; assert x > 2;", "int x"), "meets the assumptions"),
    ],
)
def test_a_counterexample_is_said_to_meet_the_assumptions_only_if_it_does(source, words):
    reason = reasc.verify(source=source).reason
    assert words in reason
    assert ("meets the assumptions" in reason) == (words == "meets the assumptions")


def test_a_harness_that_asserts_nothing_gets_a_warning():
    assert "asserts nothing" in json.loads(solve(main("int twice = n * ??;", "int n")).to_json())["warnings"][0]
    assert not json.loads(solve(main("assert n * ?? >= 0;", "int n")).to_json())["warnings"]


def test_a_proof_names_the_bounds_on_its_inputs():
    before = """adt List { Nil {} Cons { List tail; } }
        int length(List l) { switch (l) { case Nil: return 0; case Cons: return 1 + length(l.tail); } }"""
    result = reasc.verify(source=main("if (l != null) assert length(l) < 4 + n;", "List l, int n", before))
    assert result.guarantee == "proved"
    assert "--bnd-src-tuple-depth 2" in result.reason
    assert "--bnd-inbits 5" in result.reason
