"""The strategy language, which combines engines into an engine.

portfolio := sequence ("|" sequence)*       share the work, by what has paid
sequence  := repeated (";" repeated)*       each in turn, starting from the best candidates so far
repeated  := simple ("@" N | "*" N?)*       stop after N evaluations; run N times, or without end
simple    := name ["(" name "=" value, ... ")"]  |  "(" portfolio ")"
"""

import heapq
import itertools
import math
import re
from collections.abc import Iterator

from ...ir.records import dataclass
from ...ir.source import ReascError
from ..core.search import Engine, Refuted, Search, Step
from .registry import find_engine, is_built_in, parameters_of

_TOKEN = re.compile(r"-?\d[\d_.]*(?:e[-+]?\d+)?[kM]?|[A-Za-z_][\w-]*|\S")
_MULTIPLIERS = {"k": 1e3, "M": 1e6}
_HIGHEST_PRICE = 8  # A stalled part still gets one step for so many of the others, in case it breaks through.
_WITHOUT_KERNELS = ("sat", "enumerate", "smt")
_OPERATIONS_BEFORE_COMPILING = 1_500  # This is for each node, and about four times what compiling it takes.
_MAX_TOKENS = 500  # This keeps the recursion of the parser within Python's limit.


@dataclass(frozen=True)
class Named:
    """Runs one engine, and does the bookkeeping that all engines need."""

    name: str
    engine: Engine

    def run(self, search: Search) -> Iterator[Step]:
        steps = iter(self.engine.run(search))
        while True:
            search.deadline.check()
            try:
                with search.stopwatch.phase(f"search: {self.name}"):
                    step = next(steps, None)
            except Refuted:
                # Nothing can check a plugin's claim that there is no answer.
                if is_built_in(self.name):
                    raise
                return
            if step is None:
                return
            search.counts["evaluations"] += step.evaluations
            if step.candidate:
                search.pool.offer(step.candidate)
            yield step._replace(engine=self.name)


@dataclass(frozen=True)
class Sequence:
    parts: tuple[Engine, ...]

    def run(self, search: Search) -> Iterator[Step]:
        for part in self.parts:
            yield from part.run(search)


@dataclass(frozen=True)
class Portfolio:
    """Gives the next step to the part that has been charged the least."""

    parts: tuple[Engine, ...]

    def run(self, search: Search) -> Iterator[Step]:
        accounts = [_Account(search.task.is_discrete) for _ in self.parts]
        queue = sorted((_entry_fee(part, search), order, part.run(search)) for order, part in enumerate(self.parts))
        while queue:
            charged, order, steps = heapq.heappop(queue)
            if step := next(steps, None):
                heapq.heappush(queue, (charged + accounts[order].charge(step), order, steps))
                yield step


def _entry_fee(part: Engine, search: Search) -> float:
    """On a discrete task, a part that may compile a kernel waits until the others have had several times as long."""
    task = search.task
    if not task.is_discrete or (isinstance(part, Named) and part.name in _WITHOUT_KERNELS):
        return 0.0
    stored = sum(len(block.nodes) for program in task.harnesses for block in program.blocks)
    return search.evaluations_for(_OPERATIONS_BEFORE_COMPILING * stored)


class _Account:
    """Prices the work of one part of a portfolio by what it has paid.

    On a discrete task, a local search that stops improving is seldom going to finish, while the complete engines are
    sure to. So its work grows dearer with the time since its best candidate. Complete engines offer no near misses,
    and always pay the plain price.
    """

    def __init__(self, is_discrete: bool) -> None:
        self._is_discrete = is_discrete
        self._work = 0
        self._best = math.inf
        self._work_at_best = 0

    def charge(self, step: Step) -> float:
        work = max(step.evaluations, 1)
        self._work += work
        if self._is_discrete and step.candidate and 0 < step.candidate.violation < self._best:
            self._best, self._work_at_best = step.candidate.violation, self._work
        return work * min(self._work / self._work_at_best, _HIGHEST_PRICE) if self._work_at_best else work


@dataclass(frozen=True)
class Budget:
    part: Engine
    evaluations: int

    def run(self, search: Search) -> Iterator[Step]:
        left = self.evaluations
        for step in self.part.run(search):
            yield step
            left -= max(step.evaluations, 1)
            if left <= 0:
                return


@dataclass(frozen=True)
class Repetition:
    part: Engine
    times: int | None

    def run(self, search: Search) -> Iterator[Step]:
        for _ in itertools.count() if self.times is None else range(self.times):
            steps = self.part.run(search)
            first = next(steps, None)
            if first is None:  # The part does not suit this program, and never will.
                return
            yield first
            yield from steps


def parse_strategy(text: str) -> Engine:
    return _Parser(text).parse()


def spelling(value: object) -> str:
    """Returns the value of a parameter as it would be written in a strategy."""
    return str(value).lower() if isinstance(value, bool) else str(value)


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = [(match.group(), match.start()) for match in _TOKEN.finditer(text)]
        self._tokens.append(("", len(text)))
        self._position = 0

    def parse(self) -> Engine:
        if len(self._tokens) > _MAX_TOKENS:
            raise ReascError(f"the strategy is longer than {_MAX_TOKENS} words and signs")
        strategy = self._portfolio()
        self._expect("", "`;`, `|` or the end")
        return strategy

    def _portfolio(self) -> Engine:
        parts = [self._sequence()]
        while self._accept("|"):
            parts.append(self._sequence())
        return Portfolio(tuple(parts)) if len(parts) > 1 else parts[0]

    def _sequence(self) -> Engine:
        parts = [self._repeated()]
        while self._accept(";"):
            parts.append(self._repeated())
        return Sequence(tuple(parts)) if len(parts) > 1 else parts[0]

    def _repeated(self) -> Engine:
        strategy = self._simple()
        while True:
            if self._accept("@"):
                strategy = Budget(strategy, self._count())
            elif self._accept("*"):
                strategy = Repetition(strategy, self._count() if self._next[:1].isdigit() else None)
            else:
                return strategy

    def _simple(self) -> Engine:
        if self._accept("("):
            strategy = self._portfolio()
            self._expect(")", "`)`")
            return strategy
        name = self._word("an engine")
        kind = find_engine(name)
        defaults = parameters_of(kind)
        parameters: dict[str, object] = {}
        if self._accept("("):
            while not self._accept(")"):
                if parameters:
                    self._expect(",", "`,` or `)`")
                key = self._word("a parameter")
                if key not in defaults:
                    known = ", ".join(defaults) or "none"
                    raise ReascError(f"the engine `{name}` has no parameter `{key}`", hint=f"it has {known}")
                self._expect("=", "`=`")
                parameters[key] = self._value(like=defaults[key])
        try:
            return Named(name, kind(**parameters))
        except (TypeError, ValueError) as error:
            raise ReascError(f"bad parameters for the engine `{name}`: {error}") from None

    def _value(self, like: object) -> object:
        if isinstance(like, bool):
            if self._accept("true"):
                return True
            self._expect("false", "`true` or `false`")
            return False
        if isinstance(like, int):
            return self._count()
        return self._word("a word") if isinstance(like, str) else self._number()

    def _count(self) -> int:
        number = self._number()
        if number < 0 or not number.is_integer():
            self._position -= 1
            raise self._error("a whole number")
        return int(number)

    def _number(self) -> float:
        try:
            number = float(self._next.rstrip("kM")) * _MULTIPLIERS.get(self._next[-1], 1.0)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self._error("a number")
        self._position += 1
        return number

    def _word(self, wanted: str) -> str:
        word = self._next
        if not word[:1].isalpha():
            raise self._error(wanted)
        self._position += 1
        return word

    @property
    def _next(self) -> str:
        return self._tokens[self._position][0]

    def _accept(self, token: str) -> bool:
        found = self._next == token
        self._position += found
        return found

    def _expect(self, token: str, wanted: str) -> None:
        if not self._accept(token):
            raise self._error(wanted)

    def _error(self, wanted: str) -> ReascError:
        token, offset = self._tokens[self._position]
        found = f"`{token}`" if token else "the end"
        message = f"in the strategy, at character {offset + 1}: expected {wanted}, found {found}"
        return ReascError(message, hint="`reasc strategies` shows the language")
