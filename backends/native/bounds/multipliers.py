"""Guesses the weights of a Farkas certificate by the dual simplex method. Any weights from zero up are sound.

The linear program maximises the first gap over the noise symbols, while no other gap is negative. Its variables are
the symbols, numbered from zero, and then the gaps. A row of the tableau gives one basic variable in terms of the
others. The first row, which is the objective, never leaves the basis.
"""

import math

from .records import Machine
from .subset import LANES, Array, packs

_TOLERANCE = 1e-11  # Smaller violations and pivots than this are taken for rounding, since each gap has radius one.


def guess_multipliers(m: Machine, rows: int) -> bool:
    """Looks for `m.weights` under which the first `rows` of `m.gaps` have a negative sum. Says if it found any."""
    columns = 0
    for i in range(rows):
        columns = max(columns, m.gaps[i].packs * LANES)
    # Each row ends with the value and the number of its basic variable. Two more rows hold the same for the columns.
    width = columns + LANES
    table, values, names = m.workspace, m.workspace + rows * width, m.workspace + (rows + 1) * width
    for j in range(columns):
        values[j], names[j] = -1.0 if j < m.gaps[0].packs * LANES and m.gaps[0].noise[j] < 0.0 else 1.0, j
    for i in range(rows):
        gap, row = m.gaps[i], table + i * width
        row[columns], row[columns + 1] = (gap.centre + gap.error) / gap.radius, columns + i
        for j in range(columns):
            row[j] = gap.noise[j] / gap.radius if j < gap.packs * LANES else 0.0
            row[columns] += row[j] * values[j]
    for _ in range(2 * rows + columns):
        m.work += 2 * columns + rows * (4 + columns // LANES)
        leaving, shift = _most_violated(table, rows, columns)
        if table[columns] < -_TOLERANCE:
            leaving, shift = 0, 1.0
        elif leaving == 0:
            return False
        entering = _entering(table, table + leaving * width, shift, values, columns) if leaving else -1
        if entering < 0:
            _read_weights(m, table + leaving * width, shift, names, rows, columns)
            return True
        _pivot(table, rows, columns, leaving, entering, shift)
    return False


def _most_violated(table: Array[float], rows: int, columns: int) -> tuple[int, float]:
    """Returns the row whose variable is farthest outside its range, or else 0, and the shift that would mend it."""
    worst, largest = 0, _TOLERANCE
    for i in range(1, rows):
        row = table + i * (columns + LANES)
        value = row[columns]
        shift = min(max(value, -1.0), 1.0) - value if row[columns + 1] < columns else max(-value, 0.0)
        if abs(shift) > abs(largest):
            worst, largest = i, shift
    return worst, largest


def _entering(objective: Array[float], row: Array[float], shift: float, values: Array[float], columns: int) -> int:
    """Returns the column that can move the row the right way at the least cost to the objective, or else -1."""
    best, least = -1, math.inf
    for j in range(columns):
        # A symbol at 1 can only fall. One at -1, or a gap at 0, can only rise.
        gain = row[j] if (shift > 0.0) == (values[j] <= 0.0) else -row[j]
        if gain > _TOLERANCE:
            cost = (abs(objective[j]) + _TOLERANCE) / gain
            if cost < least:
                best, least = j, cost
    return best


def _pivot(table: Array[float], rows: int, columns: int, leaving: int, entering: int, shift: float) -> None:
    width = columns + LANES
    row, values, names = table + leaving * width, table + rows * width, table + (rows + 1) * width
    inverse = 1.0 / row[entering]
    step = shift * inverse
    # The variable that leaves stops at -1, 0 or 1.
    values[entering], row[columns] = math.floor(row[columns] + shift + 0.5), values[entering] + step
    names[entering], row[columns + 1] = row[columns + 1], names[entering]
    for k in range(columns // LANES):
        packs(row)[k] *= -inverse
    row[entering] = inverse
    for i in range(rows):
        other = table + i * width
        factor = other[entering]
        if i != leaving and factor != 0.0:
            other[entering] = 0.0
            other[columns] += factor * step
            for k in range(columns // LANES):
                packs(other)[k] += packs(row)[k] * factor


def _read_weights(m: Machine, row: Array[float], shift: float, names: Array[float], rows: int, columns: int) -> None:
    """A row that nothing can mend is a combination of gaps that is negative for all values of the symbols."""
    for i in range(rows):
        m.weights[i] = float(row[columns + 1] == columns + i)
    for j in range(columns):
        if names[j] >= columns:
            m.weights[int(names[j]) - columns] = -row[j] if shift > 0.0 else row[j]
    for i in range(rows):
        m.weights[i] /= m.gaps[i].radius
