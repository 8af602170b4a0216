"""Splits a case at an undecided instruction. This is trusted code, and it runs natively.

A block is run once for each leaf of a tree of splits. When a result or an open check depends on a join, the run
names the instruction that was undecided, and the block is run again for each side of that instruction. Each real run
takes one of the two sides, so the leaves cover the case whichever instructions are named.
"""

import math

from ...backends.native.bounds.records import Action, Instruction, Machine
from ...backends.native.bounds.subset import inline
from . import affine
from .cuts import cut
from .rules import LARGEST_EXACT_INTEGER, set_truth

# No instruction has these numbers. The second marks a value that has been through a kink which is not to be split.
NOWHERE, KINKED = 0, 1
# A kink is split only if this share of the gap's range lies on each side. A thinner sliver is cheaper to join.
_LEAST_SIDE = 0.02
_MOST_LEVELS = 2.0  # A rounded number is split only if it spans at most this many steps.


def next_leaf(m: Machine) -> bool:
    """Moves to the next leaf of the tree of splits. Returns False, with no split left in place, after the last."""
    while m.split_count:
        instruction = m.instructions[m.splits[m.split_count - 1]]
        if instruction.side > 0:
            instruction.side = -1
            return True
        instruction.side = 0
        m.split_count -= 1
    return False


def may_split(m: Machine) -> bool:
    return m.split_count < m.most_splits and m.work < m.splitting_ends


def add_split(m: Machine, number: int) -> None:
    m.instructions[number].side = 1
    m.splits[m.split_count] = number
    m.split_count += 1


def follow_side(m: Machine, step: Instruction) -> bool:
    """Cuts the case to the side of the instruction that is being followed. Returns False if no run takes it.

    The instruction's rule has been applied, and its result is now refined.
    """
    z, x, y, is_taken = step.target, step.first, step.second, step.side > 0
    if step.action == Action.FLOOR or step.action == Action.TRUNCATE:
        border = m.spares[3]
        edge = step.pivot if step.action == Action.FLOOR or step.pivot > 0.0 else step.pivot - 1.0
        affine.interval(border, edge, edge)
        affine.narrow(z, step.pivot if is_taken else -math.inf, math.inf if is_taken else step.pivot - 1.0)
        return not affine.is_empty(z) and (cut(m, border, x, 0.0) if is_taken else cut(m, x, border, 0.0))
    if step.action == Action.MAXIMUM or step.action == Action.MINIMUM:
        chosen, other = (x, y) if is_taken else (y, x)
        is_possible = cut(m, other, chosen, 0.0) if step.action == Action.MAXIMUM else cut(m, chosen, other, 0.0)
        affine.copy(z, chosen)
        return is_possible
    if step.action == Action.ABSOLUTE:
        zero = m.spares[3]
        affine.interval(zero, 0.0, 0.0)
        is_possible = cut(m, zero, x, 0.0) if is_taken else cut(m, x, zero, 0.0)
        affine.copy(z, x)
        if not is_taken:
            affine.negate(z, x)
        return is_possible
    if not z.low <= is_taken <= z.high:
        return False
    set_truth(z, is_taken, is_taken)
    if step.action == Action.LESS:
        return cut(m, x, y, step.is_integer) if is_taken else cut(m, y, x, 0.0)
    if step.action == Action.EQUAL and is_taken:
        return cut(m, x, y, 0.0) and cut(m, y, x, 0.0)
    if step.action == Action.EQUAL and step.is_integer and (x.high <= y.low or y.high <= x.low):
        return cut(m, x, y, 1.0) if x.high <= y.low else cut(m, y, x, 1.0)
    return True


@inline
def cause_of(m: Machine, step: Instruction, number: int) -> int:
    """Returns an undecided instruction that makes the target less precise than a split there would, if any.

    Causes follow the flow of data, so a branch on a path that is not taken never splits a case.
    """
    z, inherited = step.target, max(step.first.cause, step.second.cause, step.third.cause)
    if z.low == z.high:
        return NOWHERE
    if step.action == Action.CHOOSE:
        selector = step.first
        return step.second.cause if selector.low > 0.0 else step.third.cause if selector.high < 0.0 else selector.cause
    if inherited > KINKED or step.action < Action.LESS or step.side:
        return inherited
    if step.action == Action.LESS or step.action == Action.EQUAL or step.action == Action.LOAD_TRUTH:
        return number
    if step.action == Action.FLOOR or step.action == Action.TRUNCATE:
        step.pivot = math.ceil(z.low) + 1.0
        is_narrow = step.pivot <= z.high <= z.low + _MOST_LEVELS and abs(z.low) < LARGEST_EXACT_INTEGER / 2
        return number if is_narrow else inherited
    if step.action == Action.LOAD or not _straddles_kink(m, step):
        return inherited
    return number if m.splits_kinks else KINKED


def _straddles_kink(m: Machine, step: Instruction) -> bool:
    gap = step.first
    if step.action != Action.ABSOLUTE:
        if gap.high <= step.second.low or step.second.high <= gap.low:
            return False
        gap = m.spares[0]
        affine.exact_sum(gap, step.first, -1.0, step.second)
    return min(-gap.low, gap.high) > _LEAST_SIDE * (gap.high - gap.low)
