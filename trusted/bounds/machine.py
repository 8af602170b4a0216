"""Runs a tape on boxes of inputs, and says where all checks hold. This is trusted code, and it runs natively.

At the start of each stage, every run from the box that still matters lies in one of the cases. With room for only one
case, the state simply stays in the registers, and every undecided branch is joined.
"""

import math

from ...backends.native.bounds.records import Action, Form, Instruction, Machine, Stage
from ...backends.native.bounds.subset import LANES, inline
from . import affine, branching, cases, reduction
from .branching import KINKED
from .cuts import are_contradictory
from .rules import NUMBERED_RULES, is_finite, make_whole

# A run of a block ends in one of these ways, or else with the number of an instruction at which to split the case.
_DONE = 0
_EMPTY = -1  # No run of the case goes on.
_OPEN = -2  # A check may fail.

# Work is counted in about the time that one pack of noise takes. An instruction takes this much besides.
_OVERHEAD = 8
# A stage cannot be interrupted, so after this much work it joins its remaining branches.
_LONGEST_SPLITTING = 50_000_000


def advance(m: Machine) -> None:
    """Works until the budget is spent, the boxes are done, or the images need to be taken away."""
    while m.work < m.budget and m.box < m.box_count and m.image_count + m.most_cases <= m.image_room:
        if not m.is_under_way:
            _begin_box(m)
        holds = _run_stage(m, m.stages[m.position])
        m.position += holds
        m.is_under_way = holds and m.case_count > 0 and m.position < m.stop
        if not m.is_under_way:
            m.reached[m.box] = m.stop if holds else m.position
            m.box += 1
            _end_box(m, holds)


def _begin_box(m: Machine) -> None:
    """Starts with one case. At the beginning its state is empty, and the first stage loads the inputs."""
    m.position, m.symbols, m.case_count = m.start, m.input_count, 1
    if m.start > 0:
        cases.enter_box(m, m.boxes + 2 * m.state_count * m.box)
    else:
        ends = m.boxes + 2 * m.input_count * m.box
        for number in range(m.input_count):
            affine.interval(m.inputs[number], ends[number], ends[m.input_count + number])
            affine.give_symbol(m.inputs[number], number)
        for r in range(m.state_count):
            affine.interval(m.registers[r], 0.0, 0.0)
    if m.most_cases > 1:
        cases.store_case(m, m.cases[0])
    m.work += _OVERHEAD * (4 + m.input_count + m.state_count)


def _end_box(m: Machine, is_closed: bool) -> None:
    """Adds what a closed box has observed to the envelope. The parts of an open box will be run again."""
    for row in range(m.stages[m.start].observations, m.observation_stop):
        ends, observed = m.envelope + 2 * row, m.observed + 2 * row
        if is_closed:
            ends[0], ends[1] = min(ends[0], observed[0]), max(ends[1], observed[1])
        observed[0], observed[1] = math.inf, -math.inf


def _run_stage(m: Machine, stage: Stage) -> bool:
    """Replaces the cases by their successors. Returns False if a check may fail."""
    if m.most_cases == 1:
        ending = _run_block(m, stage)
        m.case_count = ending == _DONE
        if stage.emits and ending == _DONE:
            cases.report_image(m, m.registers)
        return ending != _OPEN
    m.successor_count, m.splitting_ends = 0, m.work + _LONGEST_SPLITTING
    for k in range(m.case_count):
        if not _run_leaves(m, stage, k):
            return False
    m.cases, m.successors, m.case_count = m.successors, m.cases, m.successor_count
    for k in range(m.case_count if stage.emits else 0):
        cases.report_image(m, m.cases[k].state)
    return True


def _run_leaves(m: Machine, stage: Stage, case: int) -> bool:
    while True:
        cases.load_case(m, m.cases[case])
        ending = _run_block(m, stage)
        if ending > _DONE:
            branching.add_split(m, ending)
            continue
        if ending == _OPEN:
            while branching.next_leaf(m):
                continue
            return False
        if ending == _DONE:
            cases.add_successor(m)
        if not branching.next_leaf(m):
            return True


def _run_block(m: Machine, stage: Stage) -> int:
    """Runs the stage on the state in the registers. The clock moves past all temporaries of earlier runs."""
    zero = m.clock + 1 - stage.start
    ending = _DONE
    for number in range(stage.start, stage.stop):
        step = m.instructions[number]
        m.clock = zero + number
        if step.action == Action.CHECK_FINITE and is_finite(step.second):
            continue
        if m.symbols + reduction.SYMBOLS_PER_INSTRUCTION > m.most_symbols:
            reduction.reduce_order(m)
        if step.action < Action.CHECK_FINITE:
            ending = _compute(m, stage, step, number)
            step.target.expires = zero + step.last_use
        else:
            ending = _use(m, stage, step, number)
        if ending != _DONE:
            break
    m.clock = zero + stage.stop
    m.work += 2 * (stage.stop - stage.start)
    return _EMPTY if ending == _DONE and m.registers[stage.alive].high == 0.0 else ending


@inline
def _compute(m: Machine, stage: Stage, step: Instruction, number: int) -> int:
    """Runs an instruction that writes a temporary."""
    z = step.target
    if step.action < Action.LOAD:
        NUMBERED_RULES[step.rule](z, step.first, step.second, step.third, step.fourth)
    else:
        _load(m, stage, step)
    if step.action == Action.LOGIC:
        z.cause = branching.cause_of(m, step, number)
        return _DONE
    m.work += _OVERHEAD + z.packs
    is_comparison = step.action == Action.LESS or step.action == Action.EQUAL
    if step.side:
        # The cut must reach the target too, which is live from now on.
        z.expires = m.clock
        if not branching.follow_side(m, step):
            return _EMPTY
    elif is_comparison and z.low < z.high:
        _note_influence(m, step.third)
    if step.is_integer and not is_comparison:
        make_whole(z)
    z.cause = branching.cause_of(m, step, number)
    if step.is_shared:
        reduction.name_error(m, z)
    if affine.is_empty(z):
        # Only a cut can leave a case without runs. Anywhere else this would be a fault, which must prove nothing.
        return _EMPTY if m.most_cases > 1 else _OPEN
    return _DONE


@inline
def _load(m: Machine, stage: Stage, step: Instruction) -> None:
    operand = stage.operands[step.rule]
    source = m.registers[max(operand, -1 - operand)]
    if step.action == Action.LOAD:
        affine.copy(step.target, source)
    else:
        step.target.low, step.target.high = math.ceil(source.low), math.floor(source.high)
    if operand < 0:
        affine.interval(source, 0.0, 0.0)


@inline
def _use(m: Machine, stage: Stage, step: Instruction, number: int) -> int:
    """Runs an instruction that only reads temporaries."""
    if step.action == Action.CHECK or step.action == Action.CHECK_FINITE:
        return _check(m, stage, step, number)
    if step.action == Action.EXCLUDE:
        return _EMPTY if are_contradictory(m, step) else _DONE
    if step.action == Action.OBSERVE:
        if step.first.high > 0.0:
            ends = m.observed + 2 * (stage.observations + step.rule)
            ends[0], ends[1] = min(ends[0], step.second.low), max(ends[1], step.second.high)
        return _DONE
    if stage.results[step.rule] < 0:
        return _DONE
    cause = step.first.cause
    m.has_branched, m.has_met_kink = m.has_branched or cause > KINKED, m.has_met_kink or cause == KINKED
    if cause > KINKED and branching.may_split(m):
        return cause
    z = m.registers[stage.results[step.rule]]
    if step.action == Action.STORE_TRUTH:
        affine.interval(z, step.first.low, step.first.high)
    else:
        affine.copy(z, step.first)
    m.work += _OVERHEAD + z.packs
    return _DONE


def _check(m: Machine, stage: Stage, step: Instruction, number: int) -> int:
    """A check for overflow gets here only if its value may be infinite."""
    guard, value = step.first, step.second
    if guard.high == 0.0 or (step.action == Action.CHECK and value.low > 0.0):
        return _DONE
    if stage.assumes:
        if step.action == Action.CHECK and guard.low > 0.0 and value.high == 0.0:
            step.is_blamed = True
            return _EMPTY
        return _DONE
    if are_contradictory(m, step):
        return _DONE
    m.open_checks[m.box] = number
    cause = guard.cause if guard.cause > KINKED else value.cause
    return cause if cause > KINKED and branching.may_split(m) else _OPEN


def _note_influence(m: Machine, gap: Form) -> None:
    """Records how an undecided comparison depends on the inputs. This only guides the splitting of boxes."""
    influences, leanings = m.influences + m.box * (m.input_count + 1), m.leanings + m.box * m.input_count
    rest, scale = 1.0, 1.0 / gap.radius
    for number in range(min(m.input_count, gap.packs * LANES)):
        leanings[number] = gap.noise[number]
        influences[number] += abs(gap.noise[number]) * scale
        rest -= abs(gap.noise[number]) * scale
    influences[m.input_count] += rest
    m.work += _OVERHEAD + m.input_count + gap.packs
