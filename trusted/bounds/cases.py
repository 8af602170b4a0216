"""Stores, merges and reports cases. This is trusted code, and it runs natively.

A shear is a change of coordinates `y[i] = x[i] + sum(shear[i][j] * x[j] for j < i)`, over the reals. A box of such
coordinates follows a slanted set far more closely than a plain box does. It can be undone one coordinate after
another, so no matrix is inverted, and any numbers make a valid shear.
"""

import math

from ...backends.native.bounds import guesses
from ...backends.native.bounds.records import Case, Form, Machine
from ...backends.native.bounds.subset import Array
from . import affine
from .reduction import name_error

# A merged value is sheared only if that makes it narrower than this share of its plain interval.
_WORTH_SHEARING = 0.95


def load_case(m: Machine, case: Case) -> None:
    for r in range(m.state_count):
        affine.copy(m.registers[r], case.state[r])
        m.work += 10 + 3 * case.state[r].packs
    m.symbols = case.symbols


def store_case(m: Machine, case: Case) -> None:
    for r in range(m.state_count):
        affine.copy(case.state[r], m.registers[r])
    case.symbols = m.symbols


def add_successor(m: Machine) -> None:
    """Keeps the state in the registers as a case for the next stage. This may overwrite the registers."""
    store_case(m, m.successors[m.successor_count])
    m.successor_count += 1
    if m.successor_count > m.most_cases:
        _merge_successors(m)


def _merge_successors(m: Machine) -> None:
    cases, count = m.successors, m.successor_count
    guesses.group_cases(m, cases, count, (m.most_cases + 1) // 2)
    start, m.successor_count, m.has_merged = 0, 0, True
    while start < count:
        end = cases[start].group_end
        if end - start > 1:
            _merge(m, cases + start, end - start)
            store_case(m, cases[start])
        guesses.swap_cases(cases[start], cases[m.successor_count])
        m.successor_count += 1
        start = end


def _merge(m: Machine, cases: Array[Case], count: int) -> None:
    """Sets the state in the registers to a sheared box around all the cases."""
    guesses.fit_shear(m, cases, count)
    m.symbols = m.input_count
    m.work += count * m.shear_size * m.shear_size * (2 + cases[0].symbols // 32)
    for r in range(m.state_count):
        low, high, sheared_low, sheared_high = math.inf, -math.inf, math.inf, -math.inf
        for k in range(count):
            x = cases[k].state[r]
            y = _sheared(m, cases[k].state, r, m.shear)
            low, high = min(low, x.low), max(high, x.high)
            sheared_low, sheared_high = min(sheared_low, y.low), max(sheared_high, y.high)
        z = m.registers[r]
        if sheared_high - sheared_low < (high - low) * _WORTH_SHEARING:
            affine.interval(z, sheared_low, sheared_high)
            _undo_shear(m, r, m.shear)
            affine.narrow(z, low, high)
        else:
            affine.interval(z, low, high)
        name_error(m, z)


def _sheared(m: Machine, state: Array[Form], r: int, shear: Array[float]) -> Form:
    """Returns a form that encloses coordinate `r` of a state."""
    y = state[r]
    for j in range(r if r < m.shear_size else 0):
        if shear[r * m.shear_size + j] != 0.0:
            affine.exact_sum(m.spares[0], y, shear[r * m.shear_size + j], state[j])
            y = m.spares[0]
            m.work += 16 + 2 * y.packs
    return y


def _undo_shear(m: Machine, r: int, shear: Array[float]) -> None:
    """Turns register `r` from a coordinate into a value of the state, which the earlier registers already are."""
    for j in range(r if r < m.shear_size else 0):
        if shear[r * m.shear_size + j] != 0.0:
            affine.exact_sum(m.registers[r], m.registers[r], -shear[r * m.shear_size + j], m.registers[j])


def enter_box(m: Machine, ends: Array[float]) -> None:
    """Sets the state in the registers to a box, which is given in the coordinates of the frame."""
    for r in range(m.state_count):
        affine.interval(m.registers[r], ends[r], ends[m.state_count + r])
        name_error(m, m.registers[r])
        _undo_shear(m, r, m.frame)


def report_image(m: Machine, state: Array[Form]) -> None:
    """Appends to the images the box that holds a state, in the coordinates of the frame."""
    row = m.images + m.image_count * (1 + 2 * m.state_count)
    row[0] = m.box
    for r in range(m.state_count):
        y = _sheared(m, state, r, m.frame)
        row[1 + r], row[1 + m.state_count + r] = y.low, y.high
    m.image_count += 1
