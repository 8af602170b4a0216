"""Uses inequalities that are known to hold: to cut a case down, or to show that it is empty.

This is trusted code, and it runs natively.
"""

import math

from ...backends.native.bounds import guesses
from ...backends.native.bounds.multipliers import guess_multipliers
from ...backends.native.bounds.records import Form, Instruction, Machine
from ...backends.native.bounds.subset import LANES, Pack, packs, total
from . import affine
from .affine import ROUNDING, SUMMING, UNDERFLOW
from .reduction import is_live, new_symbol

# A cut narrows some forms, and may make others reach beyond their old range. It reshapes them only if that overhang is
# below this share of the gain. A larger share follows a border more closely, but repeated cuts then drift outwards.
_MOST_OVERHANG = 0.5


def cut(m: Machine, lesser: Form, greater: Form, margin: float) -> bool:
    """Restricts the live forms to the runs with `lesser + margin <= greater`. Returns False if there are none.

    The margin is 0, or else 1 between integers.
    """
    low, high, gap = lesser.low + margin, greater.high - margin, m.spares[0]
    if low > greater.high:
        return False
    affine.exact_sum(gap, greater, -1.0, lesser)
    if gap.high < margin:
        return False
    if gap.low < margin and gap.radius < math.inf:
        _contract_symbols(m, gap, margin)
        _replace_gap(m, gap, margin)
    # A constant is shared by all cases, and is not live.
    if is_live(m, lesser):
        affine.narrow(lesser, -math.inf, high)
    if is_live(m, greater):
        affine.narrow(greater, low, math.inf)
    is_possible = True
    for r in range(m.register_count):
        if is_live(m, m.registers[r]) and affine.is_empty(m.registers[r]):
            is_possible = False
    return is_possible


def _contract_symbols(m: Machine, gap: Form, margin: float) -> None:
    """Narrows each symbol that cannot go to one end of its range, and rescales what is left of it to [-1, 1].

    A symbol with the coefficient g can move at most `room / |g|` away from the end at which the gap is largest.
    """
    room = max(gap.centre + gap.radius - margin, 0.0) + (affine.magnitude(gap) + margin) * ROUNDING
    factors, shifts = m.workspace, m.workspace + gap.packs * LANES
    is_narrowed = False
    for symbol in range(gap.packs * LANES):
        coefficient = gap.noise[symbol]
        factors[symbol] = factor = min(1.0, room / abs(coefficient) / 2 * (1 + ROUNDING) + UNDERFLOW)
        shifts[symbol] = 1.0 - factor if coefficient > 0.0 else factor - 1.0
        is_narrowed = is_narrowed or factor < 1.0
    m.work += gap.packs * LANES
    if is_narrowed:
        for r in range(m.register_count):
            if is_live(m, m.registers[r]) and m.registers[r].packs:
                _rescale(m, m.registers[r], gap.packs)
        _rescale(m, gap, gap.packs)


def _rescale(m: Machine, x: Form, length: int) -> None:
    factors, shifts, moved = packs(m.workspace), packs(m.workspace) + length, Pack(0.0)
    for k in range(min(x.packs, length)):
        moved += packs(x.noise)[k] * shifts[k]
        packs(x.noise)[k] *= factors[k]
    affine.scale(x, 1.0, x, total(moved), x.radius * SUMMING)
    affine.bound(x, x.low, x.high)
    m.work += 16 + 2 * x.packs


def _replace_gap(m: Machine, gap: Form, margin: float) -> None:
    """For any weight w, a value x is `x + w (known - gap)`, where `known` is the gap as a new interval.

    With the least-squares weight, the part of x that varies with the gap takes on the narrower range. Either all
    forms are reshaped or none is, so that they keep agreeing with each other.
    """
    change, trial = m.spares[1], m.spares[2]
    if not max(gap.low, margin) <= gap.high:
        return
    affine.interval(change, max(gap.low, margin), gap.high)
    new_symbol(m, gap)
    new_symbol(m, change)
    affine.exact_sum(change, change, -1.0, gap)
    norm = guesses.dot(gap, gap)
    gain = overhang = 0.0
    for r in range(m.register_count):
        x = m.registers[r]
        if is_live(m, x) and x.packs:
            affine.combine(trial, 1.0, x, guesses.dot(x, gap) / norm, change, 0.0, 0.0)
            affine.bound(trial, x.low, x.high)
            gain = max(gain, 1.0 - trial.radius / x.radius)
            overhang = max(overhang, (abs(trial.centre - x.centre) + trial.radius) / x.radius - 1.0)
            affine.narrow(x, trial.low, trial.high)
            m.work += 24 + 3 * trial.packs
    if overhang < _MOST_OVERHANG * gain:
        for r in range(m.register_count):
            x = m.registers[r]
            if is_live(m, x) and x.packs:
                affine.combine(x, 1.0, x, guesses.dot(x, gap) / norm, change, 0.0, 0.0)
                affine.bound(x, x.low, x.high)
                m.work += 24 + 3 * x.packs


def are_contradictory(m: Machine, check: Instruction) -> bool:
    """Says whether the check's inequalities cannot hold together, and if so blames those that show it.

    Gaps that are not negative have no negative sum, under any weights that are not negative (Farkas).
    """
    count = 0
    for number in range(check.inequality_count):
        inequality, gap = check.inequalities[number], m.gaps[count]
        affine.exact_sum(gap, inequality.greater, -inequality.sign, inequality.lesser)
        m.work += 8 + gap.packs
        if gap.low < 0.0 and gap.radius < math.inf:
            m.gap_sources[count] = number
            count += 1
    if count < 2 or not guess_multipliers(m, count):
        return False
    weighted = m.spares[0]
    affine.interval(weighted, 0.0, 0.0)
    for number in range(count):
        if m.weights[number] > 0.0:
            affine.exact_sum(weighted, weighted, m.weights[number], m.gaps[number])
    if not weighted.high < 0.0:
        return False
    for number in range(count):
        if m.weights[number] > 0.0:
            check.inequalities[m.gap_sources[number]].is_blamed = True
    return True
