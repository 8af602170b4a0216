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
    """Keeps the inputs' symbols and the most useful others, and turns the rest into one error for each live form."""
    first, scores = m.input_count, m.workspace
    guesses.rate_symbols(m, scores)
    threshold = guesses.threshold(scores + first, m.symbols - first, (m.most_symbols - first) // 2)
    for r in range(m.register_count):
        if is_live(m, m.registers[r]) and m.registers[r].packs * LANES > first:
            _drop_symbols(m, m.registers[r], threshold)
    kept = first
    for symbol in range(first, m.symbols):
        kept += scores[symbol] > threshold
    m.work += 16 * m.symbols
    m.symbols, m.has_reduced = kept, True
    # Some symbols stay free, or else a block with very many live values would be reduced at every instruction.
    for r in range(m.register_count):
        if is_live(m, m.registers[r]) and 8 * (m.symbols - first) < 7 * (m.most_symbols - first):
            name_error(m, m.registers[r])


def _drop_symbols(m: Machine, x: Form, threshold: float) -> None:
    """Adds the noise that scores too low to the error, and renumbers the symbols that are left."""
    kept, length, dropped = m.input_count, min(x.packs * LANES, m.symbols), x.error
    for symbol in range(m.input_count, length):
        coefficient, x.noise[symbol] = x.noise[symbol], 0.0
        if m.workspace[symbol] > threshold:
            x.noise[kept] = coefficient
            kept += 1
        else:
            dropped += abs(coefficient)
    x.packs, x.error = (kept + LANES - 1) // LANES, dropped * (1 + SUMMING)
    x.radius *= 1 + 3 * SUMMING
    m.work += 2 * length
