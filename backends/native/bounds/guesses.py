"""The prover's native heuristics. They decide how tight the bounds are, but any answer of theirs is sound."""

import math

from .records import Case, Form, Machine
from .subset import LANES, Array, Pack, inline, packs, total

# So many live forms decide which symbols count as parallel. More of them find better hosts, more slowly.
GUIDING_FORMS = 48
# A host must leave behind less than this share of what a symbol would lose without one. A larger share suits linear
# plants, and a smaller one the errors of nonlinear ones, which lose little as they are.
_WORTH_FOLDING = 0.3
_LEAST_NORM = 1e-30
# Cases that differ in an exactly known value, such as a mode, count as this much farther apart than others.
_DISCRETE_WEIGHT = 1e3
# A coordinate that the earlier ones explain up to this share of its variance is too thin to explain later ones.
_LEAST_PIVOT = 1e-12


def dot(x: Form, y: Form) -> float:
    """Returns the inner product of the noise of two forms."""
    sums = Pack(0.0)
    for k in range(min(x.packs, y.packs)):
        sums += packs(x.noise)[k] * packs(y.noise)[k]
    return total(sums)


def choose_hosts(m: Machine) -> None:
    """Sets `m.hosts` and `m.shares`. A symbol that is its own host is kept, and at most half of them are."""
    first, scores, width = m.input_count, m.workspace, m.most_symbols
    _rate_symbols(m, scores)
    threshold = _threshold(scores + first, m.symbols - first, (width - first) // 2)
    # Each kept symbol gets a column of `table`, with its coefficients in the first few forms relative to their radii.
    names, norms, overlaps, table = scores + width, scores + 2 * width, scores + 3 * width, scores + 4 * width
    kept = 0
    for symbol in range(first, m.symbols):
        m.hosts[symbol], m.shares[symbol] = symbol if scores[symbol] > threshold else -1, 0.0
        if scores[symbol] > threshold:
            names[kept], norms[kept] = symbol, 0.0
            kept += 1
    rows = 0
    for r in range(m.register_count):
        if _guides_folding(m, r, rows):
            for k in range(kept):
                table[rows * width + k] = entry = _relative(m.registers[r], int(names[k]))
                norms[k] += entry * entry
            rows += 1
    for k in range(kept):
        norms[k] = 1.0 / norms[k] if norms[k] > _LEAST_NORM else 0.0
    for symbol in range(first, m.symbols):
        if m.hosts[symbol] != symbol:
            norm = _find_overlaps(m, symbol, table, (kept + LANES - 1) // LANES, overlaps)
            best = max(norm - _WORTH_FOLDING * _WORTH_FOLDING * scores[symbol] * scores[symbol], 0.0)
            for k in range(kept):
                if overlaps[k] * overlaps[k] * norms[k] > best:
                    best = overlaps[k] * overlaps[k] * norms[k]
                    m.hosts[symbol], m.shares[symbol] = int(names[k]), overlaps[k] * norms[k]
    m.work += m.symbols * (16 + kept * (rows + 4) // 32)


@inline
def _guides_folding(m: Machine, r: int, rows: int) -> bool:
    return rows < GUIDING_FORMS and m.registers[r].expires >= m.clock and m.registers[r].packs > 0


@inline
def _relative(x: Form, symbol: int) -> float:
    return x.noise[symbol] / x.radius if symbol < x.packs * LANES else 0.0


def _find_overlaps(m: Machine, symbol: int, table: Array[float], length: int, overlaps: Array[float]) -> float:
    """Computes the inner product of a symbol's column with each column of the table, and returns that with itself."""
    for k in range(length):
        packs(overlaps)[k] = Pack(0.0)
    rows, norm = 0, 0.0
    for r in range(m.register_count):
        if _guides_folding(m, r, rows):
            entry, row = _relative(m.registers[r], symbol), packs(table + rows * m.most_symbols)
            for k in range(length if entry != 0.0 else 0):
                packs(overlaps)[k] += row[k] * entry
            rows, norm = rows + 1, norm + entry * entry
    return norm


def _rate_symbols(m: Machine, scores: Array[float]) -> None:
    """Scores each symbol by what turning it into independent errors would lose (Girard, HSCC 2005)."""
    for k in range((m.symbols + LANES - 1) // LANES):
        sums, largest = Pack(0.0), Pack(0.0)
        for r in range(m.register_count):
            x = m.registers[r]
            if x.expires >= m.clock and k < x.packs:
                share = abs(packs(x.noise)[k]) * (1.0 / x.radius)
                sums += share
                largest = max(largest, share)
        packs(scores)[k] = sums - largest


def _threshold(scores: Array[float], count: int, wanted: int) -> float:
    """Returns about the least value that at most `wanted` of the scores exceed."""
    low, high = 0.0, math.inf
    for i in range(count):
        # The stride visits the scores out of order, since they tend to rise with their number.
        trial = scores[i * 7919 % count]
        if low < trial < high:
            above = 0
            for j in range(count):
                above += scores[j] > trial
            if above > wanted:
                low = trial
            else:
                high = trial
    positive = 0
    for j in range(count):
        positive += scores[j] > 0.0
    return 0.0 if positive <= wanted else high


def group_cases(m: Machine, cases: Array[Case], count: int, wanted: int) -> None:
    """Reorders the cases into at most `wanted` groups, by halving the group that is most spread out again and again."""
    scales = m.workspace
    for axis in range(m.state_count):
        low, high = math.inf, -math.inf
        for i in range(count):
            low, high = min(low, cases[i].state[axis].low), max(high, cases[i].state[axis].high)
        scales[axis] = 1.0 / (high - low) if low < high else 0.0
    _measure_group(m, cases, 0, count)
    for _ in range(wanted - 1):
        start = other = 0
        while other < count:
            if cases[other].group_spread > cases[start].group_spread:
                start = other
            other = cases[other].group_end
            m.work += 1
        group = cases[start]
        if not group.group_spread > 0.0:
            return
        border, end = start, group.group_end
        for i in range(start, end):
            if _middle(cases[i].state[group.group_axis]) <= group.group_middle:
                swap_cases(cases[i], cases[border])
                border += 1
        group.group_spread = 0.0
        if start < border < end:
            _measure_group(m, cases, start, border)
            _measure_group(m, cases, border, end)


def swap_cases(a: Case, b: Case) -> None:
    a.state, b.state = b.state, a.state
    a.symbols, b.symbols = b.symbols, a.symbols


def _middle(x: Form) -> float:
    return x.low / 2 + x.high / 2


def _measure_group(m: Machine, cases: Array[Case], start: int, end: int) -> None:
    """Finds the axis along which the cases from `start` to `end` are most spread out."""
    group = cases[start]
    group.group_end, group.group_spread = end, 0.0
    for axis in range(m.state_count):
        low, high, weight = math.inf, -math.inf, _DISCRETE_WEIGHT
        for i in range(start, end):
            x = cases[i].state[axis]
            low, high = min(low, _middle(x)), max(high, _middle(x))
            if x.low < x.high:
                weight = 1.0
        spread = (high - low) * m.workspace[axis] * weight
        if spread > group.group_spread:
            group.group_axis, group.group_middle, group.group_spread = axis, low / 2 + high / 2, spread
    m.work += 2 * (end - start) * m.state_count


def fit_shear(m: Machine, cases: Array[Case], count: int) -> None:
    """Sets `m.shear` so that each coordinate loses its regression on the earlier ones, over all the cases."""
    size, moments = m.shear_size, m.workspace
    for i in range(size):
        for j in range(size):
            m.shear[i * size + j] = float(i == j)
        for j in range(i + 1):
            moments[i * size + j] = moments[j * size + i] = _covariance(cases, count, i, j)
        moments[size * size + i] = moments[i * size + i]
    for j in range(size):
        pivot = moments[j * size + j]
        if _LEAST_PIVOT * moments[size * size + j] < pivot < math.inf:
            for i in range(j + 1, size):
                factor = moments[i * size + j] / pivot
                if 0.0 < abs(factor) < math.inf:
                    for k in range(size):
                        moments[i * size + k] -= factor * moments[j * size + k]
                        m.shear[i * size + k] -= factor * m.shear[j * size + k]


def _covariance(cases: Array[Case], count: int, i: int, j: int) -> float:
    """Treats each symbol as uniform, and the cases as equally likely. The result has an arbitrary scale."""
    within = between = x_sum = y_sum = 0.0
    for k in range(count):
        x, y = cases[k].state[i], cases[k].state[j]
        within += dot(x, y) + (x.error * x.error if i == j and x.low < x.high else 0.0)
        x_offset, y_offset = _middle(x) - _middle(cases[0].state[i]), _middle(y) - _middle(cases[0].state[j])
        between += x_offset * y_offset
        x_sum += x_offset
        y_sum += y_offset
    return within / 3 + between - x_sum * y_sum / count
