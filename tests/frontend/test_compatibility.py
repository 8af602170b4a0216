"""Sketches that upstream accepts, sketches whose names the library also has, and the warnings of the front end."""

import pytest
import reasc
from support import main, problem_of, solve

CONTROL = 'include "control.skh";'


def holes_of(source):
    return {hole.name: (hole.low, hole.high) for hole in problem_of(source).holes}


@pytest.mark.parametrize(
    "declaration",
    [
        "int max(int v) { return v + ??; }",
        "package mine { int max(int v) { return v + ??; } }",
        "package control { int max(int v) { return v + ??; } }",
    ],
)
def test_a_function_of_the_sketch_wins_and_keeps_the_names_of_its_holes(declaration):
    assert solve(main("assert max(1) == 4;", before=CONTROL + declaration)).holes == {"max/??1": 3}


def test_the_library_does_not_call_the_functions_of_the_sketch():
    before = CONTROL + "float sqrt(float v) { return 0.0; }"
    assert solve(main("assert hypot(3.0, 4.0) == 5.0 && sqrt(4.0) == 0.0;", before=before)).status == "solved"


def test_the_library_may_be_included_by_the_preprocessor():
    assert reasc.check(source='#include "control.skh"\n' + main("float y = lowPass(0, 1, 2, 3);")) == ["main"]


def test_a_global_stays_constant_although_the_library_assigns_a_local_of_its_name():
    source = main("int[moved] a = ??;", before=CONTROL + "int moved = 2;")
    assert list(holes_of(source)) == ["main/??1[0]", "main/??1[1]"]


@pytest.mark.parametrize("choice", ["$(float)", "{| n | y | 0.0 |}", "{| pair.count | pair.size | 0.0 |}"])
def test_promotion_adds_no_option_to_a_choice(choice):
    body = f"int n = 1; float y = 2.0; Pair pair = new Pair(); float z = {choice};"
    assert list(holes_of(main(body, before="struct Pair { int count; float size; }")).values()) == [(0, 1)]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (main("float[3] v = {1.0, 2.0};"), "4:14: this gives only 2 of the 3"),
        (main("float[2, 2] m = {{1.0, 2.0}, {3.0}};"), "4:30: this gives only 1 of the 2"),
        (main("f({1});", before="void f(float[12] v) { }"), "only 1 of the 12"),
        (main("float[3] v = 1.5;"), "only 1 of the 3"),
        (main("", before="void simulate() { while (true) { } }"), "put it last in the harness"),
        (main("int n = 3; float y = 1 + n / 2;"), "drops the fraction (write `(float) n / 2`"),
        (main("int n; float y = {| n | 0.5 |};"), "the choice leaves it out"),
        (main("", before="void f(int a, int a) { }"), "two parameters are named `a`"),
        (main("", before="void f() { g(); } void g() { gone(); }"), "the unused `g` is left out"),
        (main("", before='pragma options "--bnd-inline-amnt 901";'), "lowered to 400"),
        (main("", before='pragma options "--bnd-cbits 64";'), "lowered to 48"),
        (main("float[3] v = {0}, w = {}; int[3] k = {1}; int n = 4; float y = n / 2, z = (float) (n / 3);"), None),
    ],
)
def test_warnings(source, words, caplog):
    assert reasc.check(source=source) == ["main"]
    assert [words in message for message in caplog.messages] == ([True] if words else [])


def test_a_function_that_leads_to_an_unknown_one_is_not_printed():
    before = "int f() { return g(); } int g() { return gone(); } int kept() { return 1; }"
    module = solve(main("assert ?? == 2;", before=before)).module()
    assert module.kept() == 1 and not hasattr(module, "f")


def test_a_hole_that_is_ordered_against_a_letter_is_a_letter():
    source = 'pragma options "--bnd-cbits 4";' + main("char c = 'o'; assert c <= ?? && ?? > c;")
    assert solve(source).status == "solved"


@pytest.mark.parametrize(
    ("before", "body"),
    [
        ("", "Shape built = ??({}); assert built === new Path(count = 2, stops = {4, 7});"),
        ("Shape built = ??({});", "assert built === new Path(count = 2, stops = {4, 7});"),
        ("", "int[12] xs = {x}; Shape built = ??({12, xs}); assert built === new Path(count = 12, stops = xs);"),
        (
            "adt Tree { Leaf { int key; } Fork { int n; Tree[n] parts; } }",
            "Tree built = ??({x}); assert built === new Fork(n = 2, parts = {new Leaf(key = x), new Leaf(key = 3)});",
        ),
    ],
)
def test_a_built_value_may_hold_an_array(before, body):
    shape = "adt Shape { Dot { } Path { int count; int[count] stops; } }"
    assert solve(main(body, "int x", shape + before)).status == "solved"


def test_a_negated_conjunction_takes_one_level_of_recursion():
    before = 'include "generators.skh"; pragma options "--bnd-inline-amnt 2 --bnd-inbits 2";'
    body = "assert exprBool({a, b, c}, {}) == (a >= b || b >= c);"
    assert solve(main(body, "int a, int b, int c", before)).guarantee == "proved"
