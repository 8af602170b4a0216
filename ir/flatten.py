"""The unrolled view of a program: one graph, simplified across steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .builder import Builder
from .deadline import Deadline
from .graph import Node, Term
from .program import Probe, Program, Unknown


@dataclass(frozen=True)
class Flat:
    checks: list[Probe[Term]]  # less those that plainly hold
    observations: list[Probe[Term]]
    terms: list[list[Term]]  # of each node of each instance

    def extend(self, other: "Flat") -> None:
        self.checks.extend(other.checks)
        self.observations.extend(other.observations)
        self.terms.extend(other.terms)


def declare_unknowns(program: Program, builder: Builder) -> dict[str, Node]:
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
