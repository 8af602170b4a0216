"""A quick slice of `tests/verdicts.py`, which tests verdicts against a reference that shares no code with reasc."""

import pytest
from reference_loops import RandomLoop
from verdicts import Wrong, judge


@pytest.mark.parametrize("seed", range(105, 114))
def test_no_verdict_contradicts_the_reference(seed):
    assert judge(seed)[1] != "skipped"


@pytest.mark.parametrize("seed", [5, 56])
def test_a_loop_whose_condition_changes_a_global_in_an_odd_round(seed):
    """The first release replayed a stale round in these two, and called them impossible."""
    assert judge(seed, is_classic=True, seconds=60.0)[1] in ("proved", "tested")


@pytest.mark.parametrize(("seed", "error"), [(1, 1.0), (5, -1.0)])
def test_a_false_proof_and_a_false_refutation_would_be_noticed(seed, error, monkeypatch):
    sketch = RandomLoop.sketch
    monkeypatch.setattr(RandomLoop, "sketch", lambda loop, limit: sketch(loop, limit + error))
    with pytest.raises(Wrong):
        judge(seed, is_classic=True, seconds=60.0)
