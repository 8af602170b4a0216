"""Decides where a kernel keeps each value of a run. A place is a row, which has one number for each lane."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...ir.margins import as_double
from ...ir.program import Program, Unknown

Indices = NDArray[np.int64]


class Layout(NamedTuple):
    """The checks come first, in the order of the run, and then the unknowns, the constants and the outputs."""

    row_count: int
    check_count: int
    constants: list[float]
    row_of_slot: Indices
    observation_rows: Indices
    operands: NDArray[np.int32]  # These are the rows of the operands of all instances, end to end.
    # The rest have an entry for each instance.
    first_operand: Indices
    first_output: Indices
    checks: Indices


def lay_out(program: Program, block_of_instance: Indices, reuses_rows: bool) -> Layout:
    """Gives every value a row. With `reuses_rows`, a result that is no longer needed gives its row to a later one."""
    sizes = [(b.arity, len(b.results), len(b.observations), len(b.checks)) for b in program.blocks]
    arity, results, observations, checks = np.array(sizes, np.int64).reshape(-1, 4)[block_of_instance].T
    check_count, outputs = int(checks.sum()), results + observations
    slots = np.fromiter(chain.from_iterable([each.operands for each in program.schedule]), np.int32)

    # All leaves of one unknown share its row, so that their adjoints add up there.
    of_unknown = {each.name: check_count + column for column, each in enumerate(program.unknowns)}
    constants = [as_double(leaf) for leaf in program.leaves if not isinstance(leaf, Unknown)]
    first_constant = check_count + len(program.unknowns)
    free = iter(range(first_constant, first_constant + len(constants)))
    of_leaves = [of_unknown[leaf.name] if isinstance(leaf, Unknown) else next(free) for leaf in program.leaves]

    places = starts(outputs)
    if reuses_rows:
        producers = np.repeat(np.arange(len(results)), results)
        is_result = slots >= len(of_leaves)
        last_reader = np.where(observations > 0, len(results) - 1, np.arange(len(results)))
        readers = np.repeat(np.arange(len(arity), dtype=np.int32), arity)[is_result]
        np.maximum.at(last_reader, producers[slots[is_result] - len(of_leaves)], readers)
        places = _in_a_ring(outputs, last_reader)
    first_output = first_constant + len(constants) + places
    row_of_slot = np.concatenate([np.array(of_leaves, np.int64), _runs(first_output, results)])
    return Layout(
        int((first_output + outputs).max(initial=first_constant + len(constants))),
        check_count,
        constants,
        row_of_slot,
        _runs(first_output + results, observations),
        row_of_slot.astype(np.int32)[slots],
        starts(arity),
        first_output,
        checks,
    )


def _in_a_ring(outputs: Indices, last_reader: Indices) -> Indices:
    """Places short-lived outputs in a ring that later ones overwrite, and the others after it, in the least space."""
    places = starts(outputs)
    lifetimes = (places + outputs)[last_reader] - places  # So many rows are written before these are read last.
    ring = min((2**power for power in range(32)), key=lambda size: size + outputs[lifetimes > size].sum())
    lasting = outputs * (lifetimes > ring)
    # The outputs of an instance stay together, so they may run past the end of the ring.
    placed: Indices = np.where(lifetimes > ring, ring + outputs.max() + starts(lasting), places % ring)
    return placed


def starts(lengths: Indices) -> Indices:
    """Returns where each of several runs begins, when they are laid end to end."""
    firsts: Indices = lengths.cumsum() - lengths
    return firsts


def _runs(firsts: Indices, lengths: Indices) -> Indices:
    """Concatenates the runs of consecutive numbers that have these first numbers and lengths."""
    numbers: Indices = np.repeat(firsts - starts(lengths), lengths) + np.arange(lengths.sum())
    return numbers
