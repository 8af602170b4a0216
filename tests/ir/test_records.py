"""Our `dataclass` makes classes that behave like those of the standard one."""

import dataclasses
from dataclasses import field, replace

import pytest
from reasc.ir import records


def behaviour(decorator, **options):
    @decorator(**options)
    class Base:
        a: int
        b: str = field(default="b", compare=False, repr=False)

    @decorator(**options)
    class Point(Base):
        c: tuple = field(default_factory=tuple)
        d: frozenset = field(default_factory=frozenset, init=False)

        def __post_init__(self):
            seen.append(self.a)

    def outcome(action):
        try:
            return action()
        except Exception as error:
            return type(error)

    seen = []
    point = Point(1, c=(2,))
    match point:
        case Point(a, b, c):
            matched = a, b, c
    actions = [
        lambda: repr(replace(point, a=5)),
        lambda: (point == Point(1, "other", (2,)), point == Point(2), Point(1) == Base(1)),
        lambda: len({point, Point(1, "other", (2,))}),
        lambda: Point(),
        lambda: Point(1, d=frozenset()),
        lambda: setattr(point, "a", 7),
        lambda: delattr(point, "c"),
    ]
    return matched, [outcome(each) for each in actions], seen, vars(point)


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("eq", [False, True])
def test_it_behaves_like_the_standard_one(frozen, eq):
    assert behaviour(records.dataclass, frozen=frozen, eq=eq) == behaviour(dataclasses.dataclass, frozen=frozen, eq=eq)
