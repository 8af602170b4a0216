"""Proves a claim over real inputs and a finite number of steps, by bounds."""

from ....ir.program import Kind, Program
from ....trusted.bounds.obligations import proof
from ....trusted.bounds.subdivision import Subdivision, boxes_in_words
from ....trusted.bounds.sweep import Sweep
from ....trusted.bounds.tape import Tape
from ....trusted.guarantee import is_unbounded, searched_range
from ....trusted.verdicts import Counterexample, Proved, Unproved
from ...core.effort import Effort
from ..claim import Attempt, Claim, Headway
from .covering import Covering
from .probing import Prober

# At a patience of 1, a proof gets one round of this length. It gets another while each shrinks the open volume by the
# factor of headway. Longer rounds close more proofs, and delay each answer that cannot be proved.
_ROUND: Effort = 1.0
_MOST_ROUNDS = 3
_HEADWAY = 8.0
_AFTER_GETTING_STUCK = 0.2  # At a point without margin, this share of a round is left to find a failure next to it.
_LARGEST_WITHOUT_RANGES = 20_000  # A larger program all but surely overflows somewhere on all doubles.
_PATIENCE_WITHOUT_RANGES = 0.1  # Where an input has no range there can be no proof, only a counterexample.

# The flat graph is simplified across steps, and shows each check all its assumptions. It takes this long for each
# node, so it joins the race only once the rolled blocks have had twice that.
_FLATTENING: Effort = 1.5e-5
_LARGEST_TO_FLATTEN = 300_000
# There even the noise is part of the box, up to so many inputs. So it can be split, and has a corner to be probed.
_MOST_INPUTS_WHEN_FLAT = 512


def by_bounds(claim: Claim, patience: float) -> Attempt:
    program = claim.program
    if claim.unbounded and program.stored_size > _LARGEST_WITHOUT_RANGES:
        return Unproved("an input has no range")
    tape = proof(program, claim.search.deadline)
    # Arithmetic on all doubles overflows somewhere, which is no news to the author.
    may_overflow = any(site.kind is Kind.OVERFLOW for site in tape.sites.values())
    if not (may_overflow and any(map(is_unbounded, (*tape.inputs, *tape.noise)))):
        return (yield from _on_boxes(claim, program, tape, patience))
    program = program.within(list(map(searched_range, program.unknowns)))
    tape = proof(program, claim.search.deadline)
    finding = yield from _on_boxes(claim, program, tape, patience * _PATIENCE_WITHOUT_RANGES)
    if isinstance(finding, Counterexample):
        return finding
    return Unproved("an input has no range", 1.0 if isinstance(finding, Proved) else finding.share_proved)


def _on_boxes(claim: Claim, program: Program, tape: Tape, patience: float) -> Attempt:
    prober = Prober(claim, program)
    covering = Covering(prober.inspect, claim.jobs)
    covering.enter(tape)
    work, allowance = covering.run(), _Allowance(patience)
    wants_flat = (len(program.schedule) > 1 or bool(tape.noise)) and program.size <= _LARGEST_TO_FLATTEN
    while True:
        try:
            effort = next(work)
        except StopIteration as end:
            if isinstance(end.value, Subdivision | Sweep):
                return claim.proved(_method(end.value))
            if end.value is not None:
                return Counterexample((end.value,))
            if not wants_flat:
                break
            effort, work = 2 * _FLATTENING * program.size, covering.run()
        yield Headway(effort, covering.best.share_closed)
        if not allowance.covers(effort, covering.best, is_stuck=prober.stuck is not None):
            break
        if wants_flat and allowance.spent >= 2 * _FLATTENING * program.size:
            wants_flat = False
            yield Headway(_FLATTENING * program.size, covering.best.share_closed)
            names = {each.name for each in program.unknowns[:_MOST_INPUTS_WHEN_FLAT]}
            flat = proof(claim.simplified.within(program.unknowns), tape.deadline, boxed=names)
            covering.enter(flat, delay=allowance.spent / 4)
    return prober.unproved(covering.best)


class _Allowance:
    """Decides how long a proof may go on."""

    def __init__(self, patience: float) -> None:
        self.spent = 0.0
        self._round = self._limit = _ROUND * patience
        self._last_round = self._round * _MOST_ROUNDS
        self._open_before = 1.0

    def covers(self, effort: Effort, best: Subdivision, is_stuck: bool) -> bool:
        self.spent += effort
        if is_stuck:
            self._limit = self._last_round = min(self._last_round, self.spent + _AFTER_GETTING_STUCK * self._round)
        if self.spent > self._limit and 0 < 1 - best.share_closed < self._open_before / _HEADWAY:
            self._limit, self._open_before = min(self._limit + self._round, self._last_round), 1 - best.share_closed
        return self.spent <= self._limit


def _method(finished: Subdivision | Sweep) -> str:
    if isinstance(finished, Sweep):
        return f"bounds on up to {boxes_in_words(finished.most_boxes)} of states at a time"
    cases = ", with cases for its branches" if finished.enclosure.tactic.cases > 1 else ""
    return f"bounds on {boxes_in_words(finished.boxes_tried)} of inputs{cases}"
