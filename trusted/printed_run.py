"""Runs the printed Python on one input, and reports how the run ended and what its assertions compared.

The code that runs is the code that the user gets, with calls added that only watch it.
"""

import ast
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from enum import Enum, auto
from types import ModuleType
from typing import Any, NamedTuple

from ..backends.printing.python.printer import RESET, PythonModule
from ..backends.printing.python.statements import returned_parameters
from ..frontend import limits, tree
from ..frontend.problem import Datum, Example, RecordDatum
from ..ir.deadline import Deadline, Stopped

# These are the two sides of a comparison, with the smaller one first.
Sides = tuple[float, float]


class Ending(Enum):
    PASSED = auto()
    DISCARDED = auto()  # The input broke an assumption.
    FAILED = auto()
    EXHAUSTED = auto()  # A real overflowed or the stack did, which the IR does not always model.


class PrintedRun(NamedTuple):
    ending: Ending
    compared: Counter[Sides]  # This counts how often an assertion compared each pair of numbers.
    error: Exception | None = None
    unused_draws: int = 0


def load(code: str | ast.Module, names: dict[str, object] | None = None) -> ModuleType:
    """Imports printed Python, without a file."""
    module = ModuleType(f"sketch_{id(code):x}")
    vars(module).update(names or {})
    sys.modules[module.__name__] = module  # A dataclass looks its module up while it is being defined.
    try:
        exec(compile(code, "<printed program>", "exec", dont_inherit=True), vars(module))
    finally:
        del sys.modules[module.__name__]
    return module


class PrintedProgram:
    """A printed module, ready to run. Making one uses up the module's syntax tree."""

    def __init__(self, module: PythonModule, deadline: Deadline) -> None:
        self._module = module
        self._names = module.names
        self._deadline = deadline
        with limits.deep_recursion():
            self._syntax = _Watcher("require" in module.helpers).visit(module.syntax)
        self._namespace: dict[str, Any] = {}
        self._compared: list[Sides] = []
        self._compared_on_import = 0  # The initialisers of constant globals run only once, yet belong to each run.

    def run(self, harness: tree.Function, example: Example) -> PrintedRun:
        del self._compared[self._compared_on_import :]
        try:
            unused_draws = self._call(harness, example)
        except (Stopped, MemoryError):
            raise
        except Exception as error:
            return PrintedRun(self._ending_of(error), Counter(self._compared), error)
        return PrintedRun(Ending.PASSED, Counter(self._compared), None, unused_draws)

    def _ending_of(self, error: Exception) -> Ending:
        if "assume" in self._module.helpers and isinstance(error, self._namespace.get("InputDiscarded", ())):
            return Ending.DISCARDED
        return Ending.EXHAUSTED if isinstance(error, OverflowError | RecursionError) else Ending.FAILED

    def _call(self, harness: tree.Function, example: Example) -> int:
        """Calls the harness, and returns how many of the example's draws it left unused."""
        if not self._namespace:
            watchers = {"__finite": _finite, "__tick": self._deadline.check, "__compare": self._compare}
            self._namespace = vars(load(self._syntax, dict(watchers)))
            self._compared_on_import = len(self._compared)
        namespace, module = self._namespace, self._module
        for function in module.listing.functions:
            if function.body is None and function.label in example.tables:
                namespace[self._names[function]] = self._look_up(function, example)
        draws = "uncertain" in module.helpers
        if draws:  # No range holds a NaN, so one draw too many fails instead of being random.
            namespace["replay"]([*example.draws, math.nan])
        if RESET in module.helpers:
            namespace[RESET]()
        rounds = [] if example.rounds is None or not module.listing.horizon_of(harness) else [example.rounds]
        namespace[self._names[harness]](*map(self._value, example.arguments), *rounds)
        return len(namespace["replayed"]) - 1 if draws else len(example.draws)

    def _compare(self, left: object, right: object) -> object:
        if isinstance(left, float | int) and isinstance(right, float | int):
            self._compared.append((left, right) if left < right else (right, left))
        return right

    def _look_up(self, function: tree.Function, example: Example) -> Callable[..., object]:
        """Returns what stands for an uninterpreted function, which answers from the example's table."""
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


def _finite(value: object) -> object:
    if type(value) is float and not math.isfinite(value):
        raise OverflowError("a result is not finite")
    return value


def _call(name: str, place: ast.AST, *arguments: ast.expr) -> ast.expr:
    function = ast.copy_location(ast.Name(name, ast.Load()), place)
    return ast.copy_location(ast.Call(function, list(arguments), []), place)


class _Watcher(ast.NodeTransformer):
    """Adds a check for overflow, a record of what assertions compare, and a look at the clock in each loop and call."""

    def __init__(self, has_assertions: bool) -> None:
        self._has_assertions = has_assertions

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        self.generic_visit(node)
        match node.value:
            case ast.Call(func=ast.Name(id="require"), args=[condition, *_]) if self._has_assertions:
                for comparison in _conjoined_comparisons(condition):
                    _record_sides(comparison)
        return node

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


def _conjoined_comparisons(condition: ast.expr) -> Iterator[ast.Compare]:
    match condition:
        case ast.Compare():
            yield condition
        case ast.BoolOp(op=ast.And()):
            for conjunct in condition.values:
                yield from _conjoined_comparisons(conjunct)


def _record_sides(comparison: ast.Compare) -> None:
    """Turns `a < b` into `(__side := a) < __compare(__side, __side := b)`, which also works along a chain."""

    def kept(side: ast.expr) -> ast.expr:
        target = ast.copy_location(ast.Name("__side", ast.Store()), side)
        return ast.copy_location(ast.NamedExpr(target, side), side)

    previous = ast.copy_location(ast.Name("__side", ast.Load()), comparison)
    comparison.left = kept(comparison.left)
    comparison.comparators = [_call("__compare", side, previous, kept(side)) for side in comparison.comparators]
