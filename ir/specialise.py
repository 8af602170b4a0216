"""Flattens one program for many scenarios, and builds only what each of them needs.

Once the inputs are known, most of a program that works on a heap lies in branches that are not taken. And a scenario
shares with the last one every node that no changed input reaches.
"""

from collections.abc import Iterable, Mapping, Sequence

from .builder import Builder
from .deadline import Deadline
from .flatten import Flat
from .graph import Node, Term
from .ops import MEANING, Op
from .program import Block, Kind, Probe, Program, Unknown

_AND, _OR, _ITE = Op.AND, Op.OR, Op.ITE
_NODES_BETWEEN_CHECKS = 20_000


class Specialiser:
    def __init__(self, program: Program, builder: Builder) -> None:
        self._program = program
        self._instances = [_Instance(each.block, builder) for each in program.schedule]

    def flatten(self, unknowns: Mapping[str, Term], deadline: Deadline) -> Flat:
        """Returns the checks and the costs that differ from those of the last call. It leaves `Flat.terms` empty."""
        slots = [unknowns[leaf.name] if isinstance(leaf, Unknown) else leaf for leaf in self._program.leaves]
        flat = Flat([], [], [])
        for (block, operands, step), instance in zip(self._program.schedule, self._instances, strict=True):
            deadline.check()
            instance.take([slots[slot] for slot in operands], deadline)
            flat.checks.extend(each for each in instance.changed(block.checks, step) if each.value is not True)
            costs = [each for each in block.observations if each.site.kind is Kind.OBJECTIVE]
            flat.observations.extend(instance.changed(costs, step))
            slots += map(instance.term, block.results)
        return flat


class _Instance:
    """The terms of the nodes of one instance, of which those that were not needed yet are None."""

    def __init__(self, block: Block, builder: Builder) -> None:
        self._block = block
        self._builder = builder
        self._terms: list[Term | None] = []
        self._changed: set[int] | range = range(0)
        self._deadline = Deadline()

    def take(self, arguments: Sequence[Term], deadline: Deadline) -> None:
        """Puts in new arguments, and forgets the terms that depend on one that has changed."""
        nodes, terms = self._block.nodes, self._terms
        self._deadline = deadline
        if not terms:
            terms += [None if node.operands else node.constant for node in nodes]
            self._changed = range(len(nodes))
        else:
            self._changed = changed = {index for index, new in enumerate(arguments) if new != terms[index]}
            for index, node in enumerate(nodes if changed else ()):
                if not changed.isdisjoint(node.operands):
                    changed.add(index)
                    terms[index] = None
        terms[: len(arguments)] = arguments

    def changed(self, probes: Iterable[Probe[int]], step: int | None) -> list[Probe[Term]]:
        """Returns the probes that the new arguments bear on, and that may be reached."""
        return [
            Probe(site, reached, self.term(value), step if own_step is None else own_step)
            for site, guard, value, own_step, _ in probes
            if (guard in self._changed or value in self._changed) and (reached := self.term(guard)) is not False
        ]

    def term(self, root: int) -> Term:
        """Builds a node. An operand is skipped where the first one, or an earlier result, already decides it."""
        nodes, terms, apply = self._block.nodes, self._terms, self._builder.apply
        pending, visits = [root], 0
        while (result := terms[root]) is None:
            index = pending[-1]
            op, _, operands, _ = nodes[index]
            own = [terms[each] for each in operands]
            if op is _ITE and type(own[0]) is bool:
                needed = operands[1 if own[0] else 2]
                term = terms[needed]
            elif (op is _AND and False in own) or (op is _OR and True in own):
                term = op is _OR
            elif None in own:
                needed, term = operands[own.index(None)], None
            else:
                term = apply(op, *own) if Node in map(type, own) else MEANING[op](*own)  # type: ignore[arg-type]
            if term is None:
                pending.append(needed)
            else:
                terms[pending.pop()] = term
            visits += 1
            if not visits % _NODES_BETWEEN_CHECKS:
                self._deadline.check()
        return result
