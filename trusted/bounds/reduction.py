"""Hands out noise symbols, and reduces their number when they run out. This is trusted code, and it runs natively."""

from ...backends.native.bounds import guesses
from ...backends.native.bounds.records import Form, Machine
from ...backends.native.bounds.subset import LANES, inline
from . import affine
from .affine import SUMMING

# An error below this share of a form's radius gets no symbol yet. A larger share saves symbols, and loses precision.
_NEGLIGIBLE = 1e-5
SYMBOLS_PER_INSTRUCTION = 5  # No instruction takes more new symbols than this.


@inline
def is_live(m: Machine, x: Form) -> bool:
    return x.expires >= m.clock


def new_symbol(m: Machine, z: Form) -> None:
    affine.give_symbol(z, m.symbols)
    m.symbols += 1


@inline
def name_error(m: Machine, z: Form) -> None:
    """Gives the error a new symbol, if it is large enough and there is one to spare."""
    if z.error > _NEGLIGIBLE * z.radius and m.symbols < m.most_symbols:
        new_symbol(m, z)


def reduce_order(m: Machine) -> None:
    """Keeps the inputs' symbols and the most useful others. Each of the rest is folded into a host that is kept.

    For any weight w, `a e + b f` is `a (e + w f) + (b - w a) f`. The sum in the first term becomes the host's symbol,
    on a range that is wider by |w|, and the second term goes to the error. So little is lost if the coefficients of
    the two symbols are nearly in proportion, as those of noise from neighbouring steps are.
    """
    first, factors = m.input_count, m.workspace
    guesses.choose_hosts(m)
    for symbol in range(first, m.symbols):
        factors[symbol] = 1.0
    for symbol in range(first, m.symbols):
        host = m.hosts[symbol]
        if host != symbol and first <= host < m.symbols and m.hosts[host] == host:
            factors[host] += abs(m.shares[symbol])
        else:
            m.shares[symbol] = 0.0
    for r in range(m.register_count):
        if is_live(m, m.registers[r]) and m.registers[r].packs * LANES > first:
            _fold_symbols(m, m.registers[r])
    kept = first
    for symbol in range(first, m.symbols):
        kept += m.hosts[symbol] == symbol
    m.symbols, m.has_reduced = kept, True
    # Some symbols stay free, or else a block with very many live values would be reduced at every instruction.
    for r in range(m.register_count):
        if is_live(m, m.registers[r]) and 8 * (m.symbols - first) < 7 * (m.most_symbols - first):
            name_error(m, m.registers[r])


def _fold_symbols(m: Machine, x: Form) -> None:
    """Applies the reduction to one form, and renumbers the symbols that are left."""
    kept, length, lost, size = m.input_count, min(x.packs * LANES, m.symbols), 0.0, 0.0
    for symbol in range(m.input_count, m.symbols):
        if m.hosts[symbol] != symbol:
            own = x.noise[symbol] if symbol < length else 0.0
            folded = m.shares[symbol] * x.noise[m.hosts[symbol]] if 0 <= m.hosts[symbol] < length else 0.0
            lost += abs(own - folded)
            size += abs(own) + abs(folded)
    for symbol in range(m.input_count, length):
        coefficient, x.noise[symbol] = x.noise[symbol], 0.0
        if m.hosts[symbol] == symbol:
            x.noise[kept] = coefficient * m.workspace[symbol]
            kept += 1
    x.packs = (kept + LANES - 1) // LANES
    x.radius += size
    affine.scale(x, 1.0, x, 0.0, lost + 2 * x.radius * SUMMING)
    affine.bound(x, x.low, x.high)
    m.work += 3 * m.symbols
