"""Runs the printed Python on one input, and reports how the run ended and what its assertions compared.

The code that runs is the code that the user gets, with calls added that only watch it.
"""

import ast
import math
import sys
from array import array
from collections.abc import Callable, Container, Iterator, Sequence
from enum import Enum, auto
from itertools import cycle
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from ..backends.printing.python.helpers import HELPERS
from ..backends.printing.python.printer import RESET, PythonModule
from ..backends.printing.python.statements import returned_parameters
from ..backends.python_syntax import parse_python
from ..frontend import limits, tree
from ..frontend.problem import Datum, Example, RecordDatum
from ..ir.deadline import Deadline, Stopped

# The clock is read at every so many rounds and calls. Reading it at each would take a third of a long run, and a much
# larger number would make the checker slow to stop.
STEPS_BETWEEN_CLOCKS = 64

Syntax = TypeVar("Syntax", bound=ast.expr | ast.stmt)


class Ending(Enum):
    PASSED = auto()
    DISCARDED = auto()  # The input broke an assumption.
    FAILED = auto()
    EXHAUSTED = auto()  # A real or the stack overflowed, or the steps ran out. The IR does not always model that.


class PrintedRun(NamedTuple):
    ending: Ending
    compared: Sequence[int]  # These are the fingerprints of the comparisons in its assertions, in order.
    error: Exception | None = None
    unused_draws: int = 0


def fingerprint(left: float, right: float) -> int:
    """Stands for the two sides of a comparison, in either order. A long run makes too many to keep the numbers."""
    return hash((left, right) if left < right else (right, left))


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
            self._syntax = _Watcher(module.helpers).visit(module.syntax)
        self._steps_left = math.inf
        self._namespace: dict[str, Any] = {}
        self._compared: array[int] = array("q")
        self._compared_on_import = 0  # The initialisers of constant globals run only once, yet belong to each run.

    def run(self, harness: tree.Function, example: Example, most_steps: float = math.inf) -> PrintedRun:
        """Runs the harness. A step is a round of a loop or a call."""
        self._steps_left = most_steps
        del self._compared[self._compared_on_import :]
        try:
            unused_draws = self._call(harness, example)
        except (Stopped, MemoryError):
            raise
        except Exception as error:
            return PrintedRun(self._ending_of(error), self._compared[:], error)
        return PrintedRun(Ending.PASSED, self._compared[:], None, unused_draws)

    def _look_at_clock(self) -> None:
        self._deadline.check()
        self._steps_left -= STEPS_BETWEEN_CLOCKS
        if self._steps_left < 0:
            raise TimeoutError("the run does not end")

    def _ending_of(self, error: Exception) -> Ending:
        if "assume" in self._module.helpers and isinstance(error, self._namespace.get("InputDiscarded", ())):
            return Ending.DISCARDED
        return Ending.EXHAUSTED if isinstance(error, OverflowError | RecursionError | TimeoutError) else Ending.FAILED

    def _call(self, harness: tree.Function, example: Example) -> int:
        """Calls the harness, and returns how many of the example's draws it left unused."""
        if not self._namespace:
            watchers: dict[str, object] = {"__overflow": _overflow, "__compare": self._compare}
            watchers |= {"__count": cycle(range(STEPS_BETWEEN_CLOCKS)).__next__, "__clock": self._look_at_clock}
            self._namespace = vars(load(self._syntax, watchers))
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
            self._compared.append(fingerprint(left, right))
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


def _overflow() -> None:
    raise OverflowError("a result is not finite")


def _placed(node: Syntax) -> Syntax:
    """Gives a new node the position that the compiler demands of each, without a walk through its operands."""
    node.lineno = node.col_offset = 1
    return node


def _name(name: str) -> ast.Name:
    return _placed(ast.Name(name, ast.Load()))


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return _placed(ast.Call(_name(name), list(arguments), []))


def _kept(name: str, value: ast.expr) -> ast.expr:
    return _placed(ast.NamedExpr(_placed(ast.Name(name, ast.Store())), value))


def _checked(number: ast.expr) -> ast.expr:
    """Returns `__v if (__v := number) * 0 == 0 else __overflow()`, which is several times as fast as a call."""
    zero = _placed(ast.Constant(0))
    is_finite = _placed(ast.Compare(_placed(ast.BinOp(_kept("__v", number), ast.Mult(), zero)), [ast.Eq()], [zero]))
    return _placed(ast.IfExp(is_finite, _name("__v"), _call("__overflow")))


class _Watcher(ast.NodeTransformer):
    """Adds a check for overflow, a record of what assertions compare, and a look at the clock in each loop and call."""

    def __init__(self, helpers: Container[str]) -> None:
        self._helpers = helpers

    def visit_Module(self, node: ast.Module) -> ast.AST:
        for statement in node.body:
            name = statement.name if isinstance(statement, ast.FunctionDef) else ""
            if not (name in HELPERS and name in self._helpers):  # Our helpers do no arithmetic on reals.
                self.generic_visit(statement)
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        self.generic_visit(node)
        match node.value:
            case ast.Call(func=ast.Name(id="require"), args=[condition, *_]) if "require" in self._helpers:
                for comparison in _conjoined_comparisons(condition):
                    _record_sides(comparison)
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return node

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return node

    def visit_comprehension(self, node: ast.comprehension) -> ast.AST:
        return node  # Python allows no `:=` in what a comprehension runs over, which is a range or a copied array.

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        is_number = isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div) and not isinstance(node.left, ast.List)
        return _checked(self._arithmetic(node)) if is_number else self._arithmetic(node)

    def _arithmetic(self, node: ast.expr) -> ast.expr:
        """Checks only the divisors in a formula, since an infinity or a NaN survives all other arithmetic."""
        if not isinstance(node, ast.BinOp):
            visited: ast.expr = self.visit(node)
            return visited
        node.left = self._arithmetic(node.left)
        node.right = self.visit(node.right) if isinstance(node.op, ast.Div) else self._arithmetic(node.right)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.stmt]:
        reading = parse_python(ast.unparse(node.target)).body[0]
        assert isinstance(reading, ast.Expr)
        self.generic_visit(node)
        return [node, _placed(ast.Expr(_checked(reading.value)))]

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.For | ast.While | ast.FunctionDef):
            tick = _placed(ast.BoolOp(ast.Or(), [_call("__count"), _call("__clock")]))
            node.body.insert(0, _placed(ast.Expr(tick)))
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
    comparison.left = _kept("__side", comparison.left)
    comparison.comparators = [_call("__compare", _name("__side"), _kept("__side", x)) for x in comparison.comparators]
