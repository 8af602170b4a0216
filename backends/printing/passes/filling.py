"""Puts values in the holes, and expands generators and `repeat` along the choices that were taken.

A function that uses the variables of another gets them as parameters, so that all stand at top level.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

from ....frontend import tree
from ....frontend.constants import PYTHON_TYPES
from ....frontend.holes import HoleScope
from ....frontend.problem import Problem
from ....frontend.traversal import reachable, walk
from ....frontend.tree import Expression, Literal, Name, Variable
from ....ir.deadline import Deadline
from ....ir.ops import Scalar
from ....ir.program import Assignment
from ....ir.source import Span
from ..listing import Found, Listing, lengths_in
from .captures import find_captures
from .expansion import Expansion, expands_to


def fill(problem: Problem, values: Assignment, deadline: Deadline, fixes_lengths: bool = False) -> Listing:
    """Returns the first listing. With `fixes_lengths`, a function gets a copy for each length of its arrays."""
    return Filler(problem, values, deadline, fixes_lengths).listing()


class Filler:
    """Holds what the expansions of all functions share, and makes a copy of each function that they call."""

    def __init__(self, problem: Problem, values: Assignment, deadline: Deadline, fixes_lengths: bool) -> None:
        self.problem = problem
        self.sketch = sketch = problem.sketch
        self.values = values
        self.deadline = deadline
        self.fixes_lengths = fixes_lengths
        self.constants: dict[str, Scalar] = {}
        self.comparisons: Counter[Span] = Counter()
        self.found = Found()
        self.holes_met = 0  # It rises at each hole, and at each call of a function that leads to one.
        self.known: dict[Variable, Scalar] = {}
        self.zeros: set[Variable] = set()  # These are constants that a hole has made zero.
        self.globals: dict[Variable, Expression] = {}
        initial = [node.function for node in walk(*sketch.globals) if isinstance(node, tree.Call)]
        self.captures = find_captures([*sketch.functions, *initial, *(each.function for each in sketch.harnesses)])
        nodes = (node for function in self.captures for node in walk(*function.body or []))
        self.mentioned = {node.variable for node in nodes if isinstance(node, Name)}
        self._copies: dict[Hashable, tree.Function] = {}
        self._leads_to_holes: dict[tree.Function, bool] = {}
        self._unfilled: list[tuple[tree.Function, tree.Function, Expansion]] = []

    def listing(self) -> Listing:
        sketch = self.sketch
        top = Expansion(self, self.globals, HoleScope())
        initial = top.body(list(sketch.globals))
        harnesses = [self._harness(harness) for harness in sketch.harnesses]
        entries = {each.function for each in sketch.harnesses} | {f.specification for f in sketch.functions}
        for function in sketch.functions:
            is_generic = self.fixes_lengths and _sizes_of(function, function.parameters)
            if not function.span.source.is_library and function not in entries and not is_generic:
                self.copy_of(function)
        for source, copy, expansion in self._unfilled:
            copy.body = None if source.body is None else expansion.body(source.body)
        fields = [field for struct in sketch.structs for field in struct.own_fields]
        field_types = {field: top.type(field.type) for field in fields}
        functions = list(self._copies.values())
        horizons = {each.source.function.label: each.horizon or 1 for each in self.problem.harnesses}
        return Listing(
            doc=sketch.doc,
            bounds=sketch.bounds,
            structs=sketch.structs,
            field_types=field_types,
            globals=initial,
            functions=functions,
            harnesses=harnesses,
            constants=self.constants,
            horizons=horizons,
            comparisons=self.comparisons,
            found=self.found,
        )

    def _harness(self, harness: tree.Harness) -> tree.Harness:
        implementation = harness.implementation and self.copy_of(harness.implementation)
        if implementation and harness.implementation and harness.implementation.specification:
            implementation.specification = self.copy_of(harness.implementation.specification, can_assume=True)
        return tree.Harness(self.copy_of(harness.function, can_assume=True), implementation)

    def copy_of(
        self, function: tree.Function, can_assume: bool = False, sizes: dict[Variable, Literal] | None = None
    ) -> tree.Function:
        sizes = sizes or {}
        can_assume = can_assume and expands_to(function, tree.Assume)
        key = (function, can_assume, *((variable, size.value) for variable, size in sizes.items()))
        if key not in self._copies:
            expansion = Expansion(self, {**sizes}, HoleScope.of(function), can_assume)
            expansion.is_harness = any(function is harness.function for harness in self.sketch.harnesses)
            captured, parameters = self.captures[function], []
            for variable in self.parameters_of(function):
                if variable not in sizes:
                    parameters.append(expansion.declare(variable))
                    if variable in captured.used:
                        parameters[-1].is_ref = parameters[-1].is_assigned = variable in captured.assigned
            result = expansion.type(function.result)
            self._copies[key] = replace(function, parameters=parameters, result=result, specification=None)
            self._unfilled.append((function, self._copies[key], expansion))
        return self._copies[key]

    def parameters_of(self, function: tree.Function) -> list[Variable]:
        """Returns the author's parameters and the captured variables. Those come first if lengths or `ref`s need it."""
        own, captured = function.parameters, list(self.captures[function].used)
        if any(each.is_ref or isinstance(each.type, tree.ArrayType) for each in own):
            return captured + own
        return own + captured

    def sizes_to_fix(self, function: tree.Function) -> list[Variable]:
        """Returns the parameters for whose constant values the function gets a copy."""
        is_fixed = self.fixes_lengths and not _recurses(function)
        return _sizes_of(function, self.parameters_of(function)) if is_fixed else []

    def leads_to_holes(self, function: tree.Function) -> bool:
        if function not in self._leads_to_holes:
            nodes = (node for each in reachable([function]) for node in walk(*each.body or []))
            self._leads_to_holes[function] = any(isinstance(node, tree.Hole | tree.Choice) for node in nodes)
        return self._leads_to_holes[function]

    def value_of(self, name: str, type: tree.Type, fallback: Scalar) -> Scalar:
        """Returns the value of a hole. One that no harness reaches has none, and gets the fallback."""
        self.holes_met += 1
        if name not in self.values:
            return PYTHON_TYPES[type](fallback)
        self.constants[name] = self.values[name]
        return self.values[name]


def _recurses(function: tree.Function) -> bool:
    callees = [node.function for node in walk(*function.body or []) if isinstance(node, tree.Call)]
    return function in reachable(callees)


def _sizes_of(function: tree.Function, parameters: list[Variable]) -> list[Variable]:
    """Returns the parameters on which the length of one of its arrays depends."""
    declared = [node.variable.type for node in walk(*function.body or []) if isinstance(node, tree.Declare)]
    used = [function.result, *(each.type for each in parameters), *declared]
    sizes = {node.variable for type in used for node in walk(*lengths_in(type)) if isinstance(node, Name)}
    return [each for each in parameters if each in sizes]
