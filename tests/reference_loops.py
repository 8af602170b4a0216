"""Random closed loops, each written both as a sketch and as plain Python. This file imports nothing of reasc's.

The Python is the reference: it computes the same doubles, and gives the largest value that the asserted signal takes.
That value is exact if the inputs can be enumerated, or if the loop is monotone, as its worst case is then a corner.
For any other loop it is the largest that a search finds, so a limit below it is still known to be broken.
"""

import math
from itertools import cycle, product
from random import Random
from typing import NamedTuple

ROUNDS_FOR_EVER = 300  # A monotone loop contracts by 7/8 or more in a round, so by then it has settled.


class Code(NamedTuple):
    sketch: str
    python: str


def both(sketch, *parts, python=None):
    """Fills a template for each language. Without `python`, the two share one template."""
    parts = [part if isinstance(part, Code) else Code(str(part), str(part)) for part in parts]
    return Code(sketch.format(*(p.sketch for p in parts)), (python or sketch).format(*(p.python for p in parts)))


def lines(statements):
    return Code("\n".join(each.sketch for each in statements), "\n".join(each.python for each in statements))


def indented(statements):
    sketch, python = lines(statements)
    return Code(sketch, "\n".join(f"    {line}" for line in (python or "pass").splitlines()))


def assign(name, value):
    return both("{} = {};", name, value, python="{} = {}")


def branch(test, then, otherwise=()):
    parts = test, indented(then), indented(otherwise)
    return both("if ({}) {{\n{}\n}} else {{\n{}\n}}", *parts, python="if {}:\n{}\nelse:\n{}")


def choose(test, then, otherwise):
    return both("({0} ? {1} : {2})", test, then, otherwise, python="({1} if {0} else {2})")


def repeated(count, body):
    return both("for (int k = 0; k < {}; k++) {{\n{}\n}}", count, indented(body), python="for k in range({}):\n{}")


class RandomLoop:
    """With `is_classic`, it uses only what the first release had: no `uncertain`, jump or endless loop."""

    def __init__(self, seed, is_classic=False):
        self._random = random = Random(seed)
        self._is_classic = is_classic
        self.is_monotone = random.random() < 0.5
        self.is_endless = not is_classic and random.random() < 0.3
        self.rounds = ROUNDS_FOR_EVER if self.is_endless else random.choice([2, 5, 14, 25, 60, 80])
        self.holes = [self._range() for _ in range(random.choice([0, 0, 0, 1, 2]))]
        self.reals = {name: self._range() for name in "ab"[: random.choice([0, 1, 1, 2])]}
        self.discrete = dict(random.sample([("flag", [False, True]), ("n", [0, 1, 2, 3])], random.choice([0, 0, 1, 2])))
        self.noises = [] if is_classic else [self._range(0.2) for _ in range(random.choice([0, 0, 1, 2]))]
        self.drifts = self.is_endless and not self.holes and random.random() < 0.15  # It then passes any limit.
        self.is_exact = self.is_monotone or not (self.reals or self.noises or self.is_endless)
        self._signs = {name: random.choice(["", "-"]) for name in self.reals}
        self._watched = dict(self.reals)  # The assertion is reached only with inputs in these ranges.
        self._write()

    def _range(self, scale=1.0):
        low = round(self._random.uniform(-1, 1) * scale, 2)
        return low, round(low + self._random.choice([0.05, 0.3, 1.0]) * scale, 3)

    def _number(self, low=-1.0, high=1.0):
        return f"({round(self._random.uniform(low, high), 2)})"

    # Expressions. In a monotone loop, each real is nondecreasing in the state, with a slope of at most 1.

    def _leaf(self):
        leaves = [self._number(), *(f"({sign}{name})" for name, sign in self._signs.items())]
        leaves += [f"h{index}" for index in range(len(self.holes))] + ["(0.25 * n)"] * ("n" in self.discrete)
        return self._random.choice(leaves)

    def _real(self, depth):
        random = self._random
        if depth == 0:
            return both(random.choice(["x", "y", self._leaf(), *(f"w{each}" for each in range(len(self.noises)))]))
        left, right = self._real(depth - 1), self._real(random.randrange(depth))
        forms = ["(0.5 * {0} + 0.5 * {1})", "({0} + {2})", "fmin({0}, {1})", "fmax({0}, {1})", "choice", "jump"]
        if not self.is_monotone:
            forms += [
                "({0} - {1})",
                "sin(3.0 * {0})",
                "abs({0})",
                "({0} * cos({1}))",
                "({0} / (1.0 + x * x))",
                "choice",
            ]
            forms += ["sqrt(abs({0}))", "arctan({0} * {1})", "exp(-abs({0}))", "log(1.5 + sin({0}))", "(-{0})"]
            forms += [] if self._is_classic else ["(0.25 * floor(4.0 * {0}))", "asin(0.9 * sin({0}))"]
        match random.choice(forms):
            case "choice":
                return choose(self._test(), left, right)
            case "jump":
                step = choose(both("{} > {}", right, self._number()), self._number(0.0, 0.5), "0.0")
                return both("({} + {})", left, step)
            case form:
                return both(form, left, right, self._leaf())

    def _test(self):
        random = self._random
        tests = [both(f"i % {random.randint(2, 5)} == 1"), both(f"i >= {random.randrange(min(self.rounds, 30))}")]
        tests += [both({"flag": "flag", "n": "n >= 2"}[name]) for name in self.discrete]
        if not self.is_monotone:
            compared = both("{} {} {}", self._real(0), random.choice(["<", "<=", ">", ">="]), self._real(0))
            tests += [compared, both(f"x > {self._number()}"), both(f"y < {self._number()}"), both("mode == 1")] * 2
        return random.choice(tests)

    # Statements

    def _update(self):
        name = self._random.choice("xy")
        return assign(name, both("0.5 * {} + 0.25 * gain * {}", name, self._real(self._random.randint(0, 2))))

    def _statement(self):
        random = self._random
        kinds = ["update", "update", "branch", "inner"] + ["modes", "modes"] * (not self.is_monotone)
        match random.choice(kinds + ["jump"] * (not self._is_classic) + ["draw"] * bool(self.noises)):
            case "update":
                return self._update()
            case "branch":
                return branch(self._test(), [self._update()], [self._update()] * random.randint(0, 1))
            case "inner":
                return repeated(random.choice([2, 3, 13]), [self._update()])
            case "modes":  # This is a switch with hysteresis.
                low = random.uniform(-0.5, 0.5)
                up = branch(both(f"x > {low + 0.2:.2f}"), [assign("mode", random.choice("12"))])
                down = branch(both(f"x < {low:.2f}"), [assign("mode", "0")])
                return lines([up, down, assign("x", both("x + {}", choose("mode == 0", "0.1", "-0.1")))])
            case "draw" if not self.is_monotone:
                return branch(self._test(), [assign("y", both("y + {}", self._draw(0)))])
        word = "continue" if self.is_endless else random.choice(["break", "continue"])
        return self._update() if self._is_classic else branch(self._test(), [both(word + ";", python=word)])

    def _draw(self, index):
        return both("uncertain({1}, {2})", index, *self.noises[index], python="draw({0})")

    def _write(self):
        random, name = self._random, next(iter(self.reals), None)
        is_checked_each_round = self.is_endless or random.random() < 0.5
        signal = random.choice(["x", "-x", "x + y", "-y", *["x - y", "abs(x)"] * (not self.is_monotone)])
        check = both("assert {} <= LIMIT;", signal + " + drift" * self.drifts, python="seen.append({})")
        body = [both("float w{} = {};", k, self._draw(k), python="w{} = {}") for k in range(len(self.noises))]
        body += [assign("drift", "drift + 1e-9")] * self.drifts
        late = random.randrange(14 if self.rounds > 25 else 0, min(self.rounds, 25))  # Something changes in this round.
        if random.random() < 0.5:  # One round unlike the others makes an unroller stop replaying, and start again.
            body.append(branch(both(f"i == {late}"), [repeated(200, [assign("x", "x + 0.0")])]))
        if name and random.random() < 0.4:
            low, high = self.reals[name]
            middle = round(random.uniform(low, high - 0.001), 4)
            if is_checked_each_round or (late > 0 and not self._is_classic) or random.random() < 0.5:
                self._watched[name] = middle, middle + 1e-6  # No sample is likely to hit this window.
                window = "{0} >= {1} && {0} <= {2}"
                check = branch(both(window, name, *self._watched[name], python=window.replace("&&", "and")), [check])
            else:
                self._watched[name] = low, middle
                assumption = both("assume {0} <= {1};", name, middle, python="if {0} > {1}: return []")
                body.append(branch(both(f"i == {late}"), [assumption]))
        body += [check] * is_checked_each_round + [self._update()]
        body += [self._statement() for _ in range(random.randint(1, 3))]
        self._assemble(body, [] if self.is_endless else [check], late)

    def _assemble(self, body, last, late):
        random, gain = self._random, self._random.choice([0.25, 1.5])
        has_effect = not self.is_endless and random.random() < 0.5
        condition = "true" if self.is_endless else "more(i)" if has_effect else f"i < {self.rounds}"
        step = "i = (i + 1) % 60" if self.is_endless and random.random() < 0.5 else "i++"
        parameters = [f"float {name}" for name in self.reals]
        parameters += [{"flag": "bit flag", "n": "int n"}[name] for name in self.discrete]
        limits = [f"{name} >= {low} && {name} <= {high}" for name, (low, high) in self.reals.items()]
        start = self._leaf(), self._leaf()
        self._sketch = "\n".join(
            [
                f'include "{"math" if self._is_classic else "control/functions"}.skh";\nfloat gain = 1.0;',
                "float fmin(float a, float b) { return a < b ? a : b; }",
                "float fmax(float a, float b) { return a > b ? a : b; }",
                f"bit more(int i) {{ if (i == {late}) {{ gain = {gain}; }} return i < {self.rounds}; }}",
                f"harness void main({', '.join(parameters)}) {{",
                *(f"assume {limit};" for limit in limits + ["n <= 3"] * ("n" in self.discrete)),
                *(f"float h{index} = ??({low}, {high});" for index, (low, high) in enumerate(self.holes)),
                f"float x = {start[0]}; float y = {start[1]}; float drift = 0.0; int mode = 0;",
                f"for (int i = 0; {condition}; {step}) {{\n{lines(body).sketch}\n}}\n{lines(last).sketch}\n}}\n",
            ]
        ).replace("0.25 * n", "0.25 * (float) n")
        effect = [branch(both(f"i == {late}"), [assign("gain", gain)])] * has_effect
        counter = assign("i", "count % 60" if "%" in step else "count")
        loop = both("for count in range(rounds):\n{}", indented([counter, *effect, *body]))
        statements = [both(f"x, y, drift, mode, gain, seen = {start[0]}, {start[1]}, 0.0, 0, 1.0, []"), loop, *last]
        names = [*(f"h{index}" for index in range(len(self.holes))), *self.reals, *self.discrete]
        scope = {**vars(math), "fmin": min, "fmax": max, "arctan": math.atan}
        exec(
            f"def run({', '.join([*names, 'draw', 'rounds'])}):\n{indented([*statements, both('return seen')]).python}",
            scope,
        )
        self._run = scope["run"]

    # The reference

    def sketch(self, limit):
        return self._sketch.replace("LIMIT", repr(limit))

    def peak(self, holes, inputs, draw, rounds=None):
        """Returns the largest value of the signal in one run. `draw` is given the number of the noise."""
        return max(self._run(*holes, *inputs, draw, rounds or self.rounds), default=-math.inf)

    def extreme(self, holes):
        """Returns the largest value of the signal over all inputs, or the largest that is found."""
        corners = product(product(*self._watched.values(), *self.discrete.values()), product(*self.noises))
        best = max(self.peak(holes, inputs, levels.__getitem__) for inputs, levels in corners)
        return best if self.is_exact else max(best, self._climb(holes))

    def _climb(self, holes):
        """Changes the inputs and the draws at random, a few at a time, and keeps each change that does no harm."""
        random, best = Random(0), -math.inf
        ranges = list(self._watched.values())
        point = [0.5] * (len(ranges) + len(self.discrete) + 40 * bool(self.noises))
        for attempt in range(30 if self.is_endless else 150):
            share = 1.0 if attempt < 15 else random.choice([0.1, 0.4])
            moves = [(0.0, 1.0, random.random(), each + random.gauss(0, 0.02)) for each in point]
            trial = [
                min(max(random.choice(m), 0), 1) if random.random() < share else p
                for m, p in zip(moves, point, strict=True)
            ]
            reals = [min(low + part * (high - low), high) for (low, high), part in zip(ranges, trial, strict=False)]
            picks = zip(self.discrete.values(), trial[len(ranges) :], strict=False)
            inputs = [*reals, *(values[round(part * (len(values) - 1))] for values, part in picks)]
            value = self.peak(holes, inputs, self._drawing(trial[len(inputs) :]))
            if value >= best:
                best, point = value, trial
        return best

    def _drawing(self, parts):
        """Returns a `draw` that goes round and round these shares of its range."""
        shares = cycle(parts)

        def draw(index):
            low, high = self.noises[index]
            return min(low + next(shares) * (high - low), high)

        return draw
