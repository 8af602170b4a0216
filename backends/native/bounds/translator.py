"""Translates functions in the subset of Python that `subset.py` describes to LLVM text. This is trusted code."""

import ast
import builtins
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from types import GenericAlias, ModuleType
from typing import Any, get_args

from ...python_syntax import parse_python
from . import subset
from .assembly import Assembly, Type, Value, constant, is_generic, is_record, spelling
from .subset import Array, Pack

Function = Callable[..., Any]

# Each operator has an instruction for integers, and one for doubles.
_ARITHMETIC: dict[type, tuple[str, str]] = {
    ast.Add: ("add", "fadd"),
    ast.Sub: ("sub", "fsub"),
    ast.Mult: ("mul", "fmul"),
    ast.Div: ("", "fdiv"),
    ast.FloorDiv: ("sdiv", ""),
    ast.Mod: ("srem", ""),
}
_COMPARISONS: dict[type, tuple[str, str]] = {
    ast.Lt: ("icmp slt", "fcmp olt"),
    ast.LtE: ("icmp sle", "fcmp ole"),
    ast.Gt: ("icmp sgt", "fcmp ogt"),
    ast.GtE: ("icmp sge", "fcmp oge"),
    ast.Eq: ("icmp eq", "fcmp oeq"),
    ast.NotEq: ("icmp ne", "fcmp une"),
}
_MATH = "sin cos tan asin acos atan sqrt exp log floor ceil trunc".split()


def _elementary(name: str, code: Assembly, x: Value) -> Value:
    return code.intrinsic(name, code.converted(x, float))


_BUILT_INS: dict[object, Callable[..., Value]] = {
    **{getattr(math, name): partial(_elementary, name) for name in _MATH},
    abs: lambda code, x: code.intrinsic("fabs", x),
    min: lambda code, *values: reduce(partial(code.pick, "lt"), values),
    max: lambda code, *values: reduce(partial(code.pick, "gt"), values),
    int: lambda code, x: code.emit(int, f"fptosi {x} to i64") if x.type is float else code.converted(x, int),
    float: lambda code, x: code.converted(x, float),
    Pack: lambda code, x: code.converted(x, Pack),
    subset.packs: lambda _, numbers: Value(numbers.text, Array[Pack]),
    subset.total: Assembly.total,
}


def translate(entry: Function, read: Callable[[str], str]) -> str:
    """Returns a module with `entry`, named "entry", and all that it calls. `read` gives the text of a source file."""
    module = _Module(entry)
    definitions: dict[str, dict[str, ast.FunctionDef]] = {}
    texts = []
    for function in module.functions:  # Translating a function appends those that it calls.
        path = function.__code__.co_filename
        if path not in definitions:
            definitions[path] = {
                each.name: each for each in parse_python(read(path)).body if type(each) is ast.FunctionDef
            }
        texts.append(_Translator(function, module).define(definitions[path][function.__name__]))
    return "\n".join([*sorted(module.declarations), *texts])


class _Module:
    def __init__(self, entry: Function) -> None:
        self.functions = [entry]
        self.declarations: set[str] = set()

    def symbol(self, function: Function) -> str:
        if function not in self.functions:
            self.functions.append(function)
        number = self.functions.index(function)
        return f"@{function.__name__}.{number}" if number else "@entry"


def _signature(function: Function) -> tuple[list[Type], Type]:
    *parameters, result = function.__annotations__.values()
    return parameters, result


class _Translator:
    def __init__(self, function: Function, module: _Module) -> None:
        self._function = function
        self._module = module
        self._code = Assembly(module.declarations)
        self._variables: dict[str, Value] = {}
        self._loops: list[tuple[str, str]] = []  # These are the labels that `continue` and `break` go to.

    def define(self, definition: ast.FunctionDef) -> str:
        kinds, result = _signature(self._function)
        parameters = [Value(f"%in.{each.arg}", kind) for each, kind in zip(definition.args.args, kinds, strict=True)]
        for each, parameter in zip(definition.args.args, parameters, strict=True):
            self._assign(ast.Name(each.arg), parameter)
        self._statements(definition.body)
        self._code.emit(None, "ret void" if result is None else "unreachable")
        symbol = self._module.symbol(self._function)
        head = f"{spelling(result)} {symbol}({', '.join(map(str, parameters))})"
        linkage = "" if symbol == "@entry" else "internal"
        inlining = "alwaysinline" if definition.decorator_list else ""
        return f"define {linkage} {head} nounwind {inlining} {{\n{self._code.body}\n}}"

    def _statements(self, body: Sequence[ast.stmt]) -> None:
        for statement in body:
            try:
                self._statement(statement)
            except (TypeError, KeyError) as error:
                error.add_note(f"in {self._function.__code__.co_filename}, line {statement.lineno}")
                raise

    def _statement(self, statement: ast.stmt) -> None:
        code = self._code
        match statement:
            case ast.Expr(ast.Constant()):
                pass
            case ast.Expr(call):
                self._value(call)
            case ast.Assign(targets, source):
                value = self._value(source)
                for target in targets:
                    self._assign(target, value)
            case ast.AugAssign(target, operator, source):
                place = self._place(target)
                code.store(place, self._arithmetic(operator, code.load(place), self._value(source)))
            case ast.If(test, body, otherwise):
                self._either(self._value(test), lambda: self._statements(body), lambda: self._statements(otherwise))
            case ast.While(test, body, []):
                self._loop(lambda: self._value(test), lambda: self._statements(body))
            case ast.For(target, ast.Call(ast.Name("range"), limits), body, []):
                self._count(target, [self._value(limit) for limit in limits], body)
            case ast.Continue() | ast.Break():
                code.jump(self._loops[-1][isinstance(statement, ast.Break)])
            case ast.Return(source):
                result = _signature(self._function)[1]
                code.emit(None, f"ret {code.converted(self._value(source), result) if source else 'void'}")
                code.start(code.name())
            case _:
                raise TypeError("this statement is outside the subset")

    def _either(self, test: Value, then: Callable[[], None], otherwise: Callable[[], None]) -> None:
        if_true, if_false, end = (self._code.name() for _ in range(3))
        self._code.branch(test, if_true, if_false)
        then()
        self._code.jump(end, then_start=if_false)
        otherwise()
        self._code.jump(end, then_start=end)

    def _loop(self, test: Callable[[], Value], body: Callable[[], None]) -> None:
        head, inside, end = (self._code.name() for _ in range(3))
        self._code.jump(head, then_start=head)
        self._code.branch(test(), inside, end)
        self._loops.append((head, end))
        body()
        self._loops.pop()
        self._code.jump(head, then_start=end)

    def _count(self, target: ast.expr, limits: list[Value], body: Sequence[ast.stmt]) -> None:
        code = self._code
        start, stop = limits if len(limits) > 1 else (constant(0), *limits)
        counter = code.variable(int)
        code.store(counter, start)

        def one_round() -> None:
            self._assign(target, code.load(counter))
            code.store(counter, self._arithmetic(ast.Add(), code.load(counter), constant(1)))
            self._statements(body)

        self._loop(lambda: self._compare(ast.Lt(), code.load(counter), stop), one_round)

    def _assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Tuple):
            for index, (part, kind) in enumerate(zip(target.elts, get_args(value.type), strict=True)):
                self._assign(part, self._code.emit(kind, f"extractvalue {value}, {index}"))
            return
        if isinstance(target, ast.Name) and target.id not in self._variables:
            self._variables[target.id] = self._code.variable(value.type)
        self._code.store(self._place(target), value)

    def _place(self, expression: ast.expr) -> Value:
        match expression:
            case ast.Name(name):
                return self._variables[name]
            case ast.Attribute(record, name):
                return self._code.field(self._value(record), name)
            case ast.Subscript(array, index):
                return self._code.item(self._value(array), self._value(index))
        raise TypeError("this expression is outside the subset")

    def _global(self, expression: ast.expr) -> Any:
        """Returns the Python object that a global name stands for, or None for any other expression."""
        match expression:
            case ast.Name(name) if name not in self._variables:
                return (vars(builtins) | self._function.__globals__)[name]
            case ast.Attribute(owner, name) if isinstance(space := self._global(owner), ModuleType | type):
                return getattr(space, name)
        return None

    def _value(self, expression: ast.expr) -> Value:
        code = self._code
        if (known := self._global(expression)) is not None:
            if not callable(known):
                return constant(known)
            parameters, result = _signature(known)
            return Value(self._module.symbol(known), Callable[parameters, result])
        match expression:
            case ast.Constant(int(number) | float(number)):
                return constant(number)
            case ast.BinOp(left, operator, right):
                return self._arithmetic(operator, self._value(left), self._value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return self._arithmetic(ast.Mult(), constant(-1), self._value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return code.emit(bool, f"xor {code.converted(self._value(operand), bool)}, true")
            case ast.Compare(left, relations, others):
                sides = [self._value(side) for side in (left, *others)]
                truths = map(self._compare, relations, sides, sides[1:])
                return reduce(lambda p, q: code.emit(bool, f"and {p}, {q.text}"), truths)
            case ast.BoolOp(connective, [first, *rest]):
                second = ast.BoolOp(connective, rest) if len(rest) > 1 else rest[0]
                truth = ast.UnaryOp(ast.Not(), ast.UnaryOp(ast.Not(), second))
                if isinstance(connective, ast.And):
                    return self._value(ast.IfExp(first, truth, ast.Constant(False)))
                return self._value(ast.IfExp(first, ast.Constant(True), truth))
            case ast.IfExp(test, then, otherwise):
                chosen = ast.Name(f"chosen {code.name()}")
                self._either(
                    self._value(test),
                    lambda: self._assign(chosen, self._value(then)),
                    lambda: self._assign(chosen, self._value(otherwise)),
                )
                return self._value(chosen)
            case ast.Tuple(parts):
                return self._tuple([self._value(part) for part in parts])
            case ast.Call(callee, arguments, []):
                return self._call(callee, [self._value(argument) for argument in arguments])
        place = self._place(expression)
        return place if isinstance(expression, ast.Subscript) and is_record(place.type) else code.load(place)

    def _tuple(self, parts: list[Value]) -> Value:
        whole = Value("poison", GenericAlias(tuple, tuple(part.type for part in parts)))
        for index, part in enumerate(parts):
            whole = self._code.emit(whole.type, f"insertvalue {whole}, {part}, {index}")
        return whole

    def _arithmetic(self, operator: ast.operator, a: Value, b: Value) -> Value:
        if is_generic(a.type, Array) and isinstance(operator, ast.Add):
            return Value(self._code.item(a, b).text, a.type)
        a, b = self._code.unified(a, b, least=float if isinstance(operator, ast.Div) else int)
        return self._code.emit(a.type, f"{_ARITHMETIC[type(operator)][a.type is not int]} {a}, {b.text}")

    def _compare(self, relation: ast.cmpop, a: Value, b: Value) -> Value:
        if isinstance(relation, ast.Is):
            return self._code.emit(bool, f"icmp eq {a}, {b.text}")
        a, b = self._code.unified(a, b)
        return self._code.emit(bool, f"{_COMPARISONS[type(relation)][a.type is not int]} {a}, {b.text}")

    def _call(self, callee: ast.expr, arguments: list[Value]) -> Value:
        if isinstance(callee, ast.Subscript):
            return self._dispatch(self._global(callee.value), self._value(callee.slice), arguments)
        if built_in := _BUILT_INS.get(self._global(callee)):
            return built_in(self._code, *arguments)
        function = self._value(callee)
        parameters, result = get_args(function.type)
        converted = [self._code.converted(each, kind) for each, kind in zip(arguments, parameters, strict=True)]
        return self._code.call(None if result is type(None) else result, function.text, *converted)

    def _dispatch(self, table: Sequence[Function], index: Value, arguments: list[Value]) -> Value:
        """Calls one function of a table, with as many of the arguments as it takes. None of them has a result."""
        code = self._code
        end, *labels = (code.name() for _ in range(len(table) + 1))
        rows = " ".join(f"i64 {number}, label %{label}" for number, label in enumerate(labels))
        nothing = code.emit(None, f"switch {index}, label %{end} [{rows}]")
        code.start(labels[0])
        for function, following in zip(table, [*labels[1:], end], strict=True):
            code.call(None, self._module.symbol(function), *arguments[: len(_signature(function)[0])])
            code.jump(end, then_start=following)
        return nothing
