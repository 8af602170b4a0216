"""The judge of every answer. It runs the very Python that the user will get, and forgives nothing.

That path shares neither the IR nor LLVM with the search, so no engine can cause a wrong program.
"""

import ast
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

from ..backends.printing.finishing import finish
from ..backends.printing.python.printer import RESET, PythonModule, print_python, returned_parameters
from ..backends.printing.targets import Request, emit
from ..frontend import limits, tree
from ..frontend.problem import Datum, Example, Problem, RecordDatum
from ..ir.deadline import Deadline, Stopped
from ..ir.program import Assignment

_INPUTS_SHOWN = 3
_SEAL = object()


class Refused(Exception):
    """The values are no answer."""


@dataclass(frozen=True)
class Solution:
    """Values whose printed program has passed. Only `check` can make one."""

    problem: Problem
    values: Assignment
    module: PythonModule
    examples: Sequence[Sequence[Example]]  # on which the printed program runs each harness
    runs: int
    _seal: object = field(repr=False)

    def __post_init__(self) -> None:
        if self._seal is not _SEAL:
            raise TypeError("only the checker makes a solution")

    def with_note(self, note: str) -> "Solution":
        """Returns the same program with another paragraph in its opening comment, which needs no new check."""
        return replace(self, module=replace(self.module, note=note))

    def emit(self, language: str) -> str:
        """Returns the program in one of the `TARGETS`. For Python, that is the very text that was checked."""
        if language == "python":
            return self.module.text
        return emit(language, Request(self.problem, self.values, self.examples, self.module.note))


def check(
    problem: Problem, values: Assignment, inputs: Sequence[Sequence[Assignment]], note: str, deadline: Deadline
) -> Solution:
    """Runs each harness on its `inputs`, all of which must meet its assumptions."""
    for hole in problem.holes:
        if not hole.admits(values.get(hole.name)):
            raise Refused(f"{values.get(hole.name)!r} is outside the range of the hole at {hole.span}")
    if not all(inputs):
        raise Refused("a harness has no input to run on")
    examples = [
        [harness.example({**values, **each}) for each in own]
        for harness, own in zip(problem.harnesses, inputs, strict=True)
    ]
    shown = [own[:_INPUTS_SHOWN] for own in examples]
    with limits.deep_recursion():
        module = print_python(finish(problem, values, deadline), shown, note)
        watched = _Watcher().visit(module.syntax)
    try:
        namespace = vars(load(watched, {"__finite": _finite, "__tick": deadline.check}))
        for harness, own in zip(module.listing.harnesses, examples, strict=True):
            for example in own:
                _Replay(module, namespace).run(harness.function, example)
    except (Stopped, MemoryError):
        raise
    except Exception as failure:
        raise Refused(f"the printed program fails with {failure!r}") from failure
    return Solution(problem, dict(values), module, shown, sum(map(len, examples)), _SEAL)


def load(code: str | ast.Module, names: dict[str, object] | None = None) -> ModuleType:
    """Imports printed Python, without a file."""
    module = ModuleType(f"sketch_{id(code):x}")
    vars(module).update(names or {})
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        exec(compile(code, "<printed program>", "exec", dont_inherit=True), vars(module))
    finally:
        del sys.modules[module.__name__]
    return module


def _finite(value: object) -> object:
    if type(value) is float and not math.isfinite(value):
        raise OverflowError("a result is not finite")
    return value


def _call(name: str, place: ast.AST, *arguments: ast.expr) -> ast.expr:
    function = ast.copy_location(ast.Name(name, ast.Load()), place)
    return ast.copy_location(ast.Call(function, list(arguments), []), place)


class _Watcher(ast.NodeTransformer):
    """Adds what Python lacks: a check for overflow, and a look at the clock in each loop and call."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        return _call("__finite", node, self._arithmetic(node))

    def _arithmetic(self, node: ast.expr) -> ast.expr:
        """An infinity or a NaN survives all arithmetic but being divided by, so one check covers the rest."""
        if not isinstance(node, ast.BinOp):
            visited: ast.expr = self.visit(node)
            return visited
        node.left = self._arithmetic(node.left)
        node.right = self.visit(node.right) if isinstance(node.op, ast.Div) else self._arithmetic(node.right)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.stmt]:
        result = ast.parse(ast.unparse(node.target), mode="eval").body
        self.generic_visit(node)
        return [node, ast.copy_location(ast.Expr(_call("__finite", node, result)), node)]

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.For | ast.While | ast.FunctionDef):
            node.body.insert(0, ast.copy_location(ast.Expr(_call("__tick", node)), node))
        return super().generic_visit(node)


class _Replay:
    """Runs one harness on one input, with tables in place of the uninterpreted functions."""

    def __init__(self, module: PythonModule, namespace: dict[str, Any]) -> None:
        self._module = module
        self._names = module.names
        self._namespace = namespace

    def run(self, harness: tree.Function, example: Example) -> None:
        for function in self._module.listing.functions:
            if function.body is None and function.label in example.tables:
                self._namespace[self._names[function]] = self._look_up(function, example)
        if self._module.has_reset:
            self._namespace[RESET]()
        self._namespace[self._names[harness]](*map(self._value, example.arguments))

    def _look_up(self, function: tree.Function, example: Example) -> Callable[..., object]:
        table = [(list(map(self._value, key)), outputs) for key, outputs in example.tables[function.label].items()]
        references = [index for index, each in enumerate(function.parameters) if each.is_ref]

        def from_table(*arguments: Any) -> object:
            result, *outputs = map(self._value, next(outputs for key, outputs in table if key == list(arguments)))
            results = [] if function.result is tree.Primitive.VOID else [result]
            for index, output in zip(references, outputs, strict=True):
                if function.parameters[index] in returned_parameters(function):
                    results.append(output)
                else:
                    arguments[index][:] = output
            return results[0] if len(results) == 1 else tuple(results)

        return from_table

    def _value(self, datum: Datum) -> object:
        if isinstance(datum, RecordDatum):
            fields = zip(datum.struct.fields, datum.values, strict=True)
            return self._namespace[self._names[datum.struct]](**{self._names[f]: self._value(v) for f, v in fields})
        return list(map(self._value, datum)) if isinstance(datum, tuple) else datum
