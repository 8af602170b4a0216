"""Makes one trusted step unsound at a time, and shows that the tests of that step notice.

Each fault in native code costs a compilation, so the suite tries one for each step. `REASC_ALL_FAULTS=1` tries all.
"""

import inspect
import os
import sys
from typing import NamedTuple

import pytest
import test_bounds
import test_closed_loops as loops
import test_limits
from reasc.backends.native.bounds import library
from reasc.ir.ops import Op
from reasc.trusted.bounds import affine, branching, cases, cuts, elementary, machine, reduction, rules
from reasc.trusted.bounds.grid import Grid
from reasc.trusted.bounds.induction import Induction, System


class Fault(NamedTuple):
    place: object  # This is a module of native code, or a method that runs in Python.
    right: str
    wrong: str
    test: object
    arguments: list


RULE = test_bounds.test_each_rule_holds_in_its_affine_form_at_every_scale
REDUCTION = loops.test_the_worst_run_of_a_linear_plant_stays_inside_through_order_reduction, list(zip(loops.LINEAR))
JOINS, CUTS, MERGES, SWEEP = (
    (test, [(seed,) for seed in loops.SWITCHING])
    for test in (
        loops.test_runs_stay_inside_through_joins,
        loops.test_runs_stay_inside_through_cuts,
        loops.test_runs_stay_inside_through_merges,
        loops.test_runs_stay_inside_through_a_sweep,
    )
)
FOR_EVER = loops.test_runs_stay_inside_the_set_for_ever, [(seed, 16, 0) for seed in loops.SWITCHING]
LATE = test_limits.test_no_step_of_an_endless_loop_escapes_the_induction, [(0,), (4,)]
CREEP = test_limits.test_a_run_that_fails_only_after_a_billion_steps_is_never_proved, test_limits.CREEPING[:1]
MULTIPLIERS = test_limits.test_a_guard_proves_only_what_follows_from_it, [()]

ALWAYS = {
    "reduction forgets the folded range": Fault(
        reduction, "coefficient * m.workspace[symbol]", "coefficient", *REDUCTION
    ),
    "a cut narrows too far": Fault(cuts, "room / abs(coefficient) / 2", "room / abs(coefficient) / 3", *CUTS),
    "a merge skips a case": Fault(cases, "for k in range(count):", "for k in range(1, count):", *MERGES),
    "a grown box is not run again": Fault(Induction._include, "is_new | has_grown", "is_new", *CREEP),
    "the set does not grow": Fault(
        Induction.step, "self._include(outcome.images)", "self._include(self.boxes)", *FOR_EVER
    ),
    "the last checks are skipped": Fault(System.returning, "(step, delay)", "(step, max(delay - 1, 0))", *LATE),
    "a box misses its last cell": Fault(Grid._pieces, "last - first + 1, 0", "last - first, 1", *SWEEP),
}
ON_REQUEST = {
    "reduction drops what is left": Fault(reduction, "lost + 2 * x.radius", "2 * x.radius", *REDUCTION),
    "a cut keeps half of its side": Fault(cuts, "max(gap.low, margin), gap.high)", "gap.high / 2, gap.high)", *CUTS),
    "a cut takes reals for integers": Fault(branching, "cut(m, y, x, 0.0)\n", "cut(m, y, x, 0.1)\n", *CUTS),
    "one side is not followed": Fault(branching, "if instruction.side > 0:", "if instruction.side > 1:", *CUTS),
    "a shear is undone wrongly": Fault(cases, "-shear[r * m.shear_size + j]", "shear[r * m.shear_size + j]", *FOR_EVER),
    "a join is too steep": Fault(rules, "2.0 / max(z.high, -z.low)", "4.0 / max(z.high, -z.low)", *JOINS),
    "a guard is overstated": Fault(cuts, "-inequality.sign", "-1.01 * inequality.sign", *MULTIPLIERS),
    "no allowance for rounding": Fault(affine, "slack + size * ROUNDING", "slack", RULE, [(Op.MUL,), (Op.ADD,)]),
    "no allowance for curvature": Fault(elementary, "longest * longest / 8", "0.0", RULE, [(Op.SIN,), (Op.ASIN,)]),
    "the entrance is not checked": Fault(System.entering, "(step, delay)]", "(step, 0)]", *LATE),
}
FAULTS = ALWAYS | (ON_REQUEST if os.environ.get("REASC_ALL_FAULTS") else {})


def with_fault(text, fault):
    assert fault.right in text
    return text.replace(fault.right, fault.wrong)


def plant(fault, monkeypatch):
    if inspect.ismodule(fault.place):

        def read(path):
            with open(path, encoding="utf-8") as file:
                return with_fault(file.read(), fault) if path == fault.place.__file__ else file.read()

        monkeypatch.setitem(
            library._loaded, machine.advance, library.Routine(library.object_code(machine.advance, read))
        )
    else:
        scope = dict(vars(sys.modules[fault.place.__module__]))
        exec("class Faulty:\n" + with_fault(inspect.getsource(fault.place), fault), scope)
        monkeypatch.setattr(fault.place, "__code__", getattr(scope["Faulty"], fault.place.__name__).__code__)


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_noticed(name, monkeypatch):
    fault = FAULTS[name]
    plant(fault, monkeypatch)
    with pytest.raises(AssertionError):
        for arguments in fault.arguments:
            fault.test(*arguments)
