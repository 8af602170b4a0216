"""Unrolls a program into one graph, which is simplified across its steps. SAT and SMT solvers need that view."""

from collections.abc import Mapping, Sequence

from .builder import Builder
from .deadline import Deadline
from .graph import Node, Term
from .program import Probe, Program, Unknown
from .records import dataclass


@dataclass(frozen=True)
class Flat:
    """The probes of a flattened program that a run can reach."""

    checks: list[Probe[Term]]  # Those that plainly hold are left out.
    observations: list[Probe[Term]]
    terms: list[list[Term]]  # For each instance, this has the term of each node of its block.

    def extend(self, other: "Flat") -> None:
        self.checks.extend(other.checks)
        self.observations.extend(other.observations)
        self.terms.extend(other.terms)


def declare_unknowns(program: Program, builder: Builder) -> dict[str, Node]:
    """Makes a leaf for each unknown of the program, and returns them by name."""
    return {u.name: builder.argument(u.sort, u.low, u.high) for u in program.unknowns}


def flatten(program: Program, builder: Builder, unknowns: Mapping[str, Term], deadline: Deadline) -> Flat:
    """Builds every instance in `builder`, with a term for each unknown."""
    slots = [unknowns[leaf.name] if isinstance(leaf, Unknown) else leaf for leaf in program.leaves]
    flat = Flat([], [], [])
    for block, operands, step in program.schedule:
        deadline.check()
        terms = block.rebuild(builder, [slots[slot] for slot in operands])
        flat.terms.append(terms)
        slots += [terms[result] for result in block.results]
        flat.checks.extend(check for check in _reached(block.checks, terms, step) if check.value is not True)
        flat.observations.extend(_reached(block.observations, terms, step))
    return flat


def _reached(probes: Sequence[Probe[int]], terms: list[Term], step: int | None) -> list[Probe[Term]]:
    return [
        Probe(site, terms[guard], terms[value], step if own_step is None else own_step)
        for site, guard, value, own_step, _ in probes
        if terms[guard] is not False
    ]
