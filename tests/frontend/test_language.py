"""What programs mean. Each is run by the unroller, by the printed Python, and again as printed Sketch."""

import subprocess
import sys

import pytest
import reasc
from support import main, problem_of, run_c, solve

NODE = "struct Node { int key; Node next; }"
SHAPE = "adt Shape { int id; Dot { } adt Round { Disc { int r; } Ring { int r; int hole; } } }"

# Declarations, and a harness body whose assertions hold.
FACTS = {
    "division truncates": ("", "assert -7 / 2 == -3 && -7 % 2 == -1 && 7 / -2 == -3; assert (x - 40) / 50 == 0;"),
    "bits add as integers": ("", "bit b = 1; assert b + b == 2 && 0xFFFFFFFF == -1;"),
    "integer literals as floats": (
        "",
        "float h = 1 / 2; assert h * 2 == 1.; assert .5 == 0.5f; assert (int) -2.7 == -2;",
    ),
    "no arrow token": ("", "assert !(x<-1);"),
    "arrays are values": (
        "void f(int[2] a) { a[0] = 9; }",
        "int[2] a = {x, 2}; int[2] b = a; b[0] = 50; f(a); assert a[0] == x;",
    ),
    "outer dimension last": ("", "int[2][3] p; int[3, 2] q; p[2][1] = 5; q[2, 1] = 5; assert p == q;"),
    "padding": ("", "int[3] v = 7; int[2][2] w = {{x}}; assert v == {7, 0, 0} && w[1] == {0, 0} && !({0, 0} == 0);"),
    "overlapping slices": (
        "",
        "int[4] a = {1, 2, 3, 4}; a[1::3] = a[0:3]; a[1::3][1::2][0] = 8; assert a == {1, 1, 8, 3};",
    ),
    "variable length": (
        "int last([int n], int[n] a) { return a[n - 1]; }",
        "int[x + 1] a; a[x] = 4; assert last(a) == 4;",
    ),
    "bit vectors": (
        "",
        "bit[3] v = {1, 1, 0}; assert (int) (v + 1) == 4 && (v << 1) == {0, "
        "1, 1} && (int) (!v >> 2) == 1 && (v ^ {1}) == {0, 1, 0};",
    ),
    "casts of arrays": ("", "int[3] a = {1, 2, 3}; assert (int[2]) a == {1, 2} && ((int[4]) a)[3] == 0;"),
    "text": ("", "char[3] s = \"ab\"; assert s[0] < s[1] && s[2] == '\\0';"),
    "aliasing": (
        NODE,
        "Node a = new Node(key = 1); Node b = x > 3 ? a : new Node(); b.key = 7; assert a.key == (x > 3 ? 7 : 1);",
    ),
    "identity and fields": (
        NODE,
        "Node a = new Node(); Node b = new Node(); assert a != b && a === b && a.next == null;",
    ),
    "switch": (
        SHAPE,
        "Shape s = x > 1 ? new Disc(r = x) : new Dot(); int r; "
        "switch (s) { case Disc: r = s.r; default: r = -1; } assert r == (x > 1 ? x : -1);",
    ),
    "immutable equality": (
        SHAPE,
        "Shape s = new Ring(r = x); assert s == new Ring(r = x) && s != new Disc(r = x) && ((Ring) s).hole == 0;",
    ),
    "temporary structs": (
        NODE,
        "|Node| a = |Node|(key = x); |Node| b = a; b.key++; Node h = new Node(); h = b; assert a != b && h == b;",
    ),
    "ref copies out in order": (
        "void f(ref int a, ref int b) { a = 1; b = b + 2; }",
        "int v = 5; f(v, v); assert v == 7;",
    ),
    "ref aliases in a generator": (
        "generator void f(ref int a, ref int b) { a = 1; b = b + 2; }",
        "int v = 5; f(v, v); assert v == 3;",
    ),
    "left to right": (
        "int g = 1; int f() { g *= 10; return 1; }",
        "assert g + f() + g == 12; int i = 0; int[2] a; a[i++] = 5; assert a[0] == 5;",
    ),
    "lazy operators": ("", "int[2] a; assert x >= 2 || a[x] == 0; assert x == 0 ? true : 5 / x >= 0;"),
    "missing return": ("int f(int v) { if (v > 3) return 1; }", "assert f(x) == (x > 3);"),
    "nested functions": (
        "void twice(fun f) { f(); f(); }",
        "int n = x; void more() { n++; } twice(more); assert n == x + 2;",
    ),
    "lambdas": (
        "int apply(fun f, int v) { return f(v); }",
        "fun g = (a) -> a * x; assert apply(g, 2) == x + x && apply(x + 1, 9) == x + 1;",
    ),
    "generics": (
        "struct Box<T> { T v; } T open<T>(Box<T> b) { return b.v; }",
        "Box<Box<int>> b = new Box<Box<int>>(v = new Box<int>(v = x)); assert open(open(b)) == x;",
    ),
    "dotted operators": (
        "int op.+(int a, int b) { return a * b; } bit op.<(int a, int b) { return a > b; }",
        "assert 3 .+ 4 - 1 == 11 && 5 .< 2 && 2 .>= 2;",
    ),
    "packages": (
        "package a { int f() { return 1; } } package b { int f() { return 2; } }",
        "assert f@a() + f@b() == 3;",
    ),
    "macros": (
        "#define SQ(v) ((v) * (v))\n#define CAT(a, b) a ## b\n"
        "#if defined(SQ) && 2 > 1\n#define N 3\n#else\n#error no\n#endif",
        "int CAT(a, 1) = SQ(N + 1); assert a1 == 16;",
    ),
    "do and early return": (
        "int f(int v) { int i = 0; do { if (i == v) return i; i++; } while (i < 20); return -1; }",
        "assert f(x) == (x < 20 ? x : -1);",
    ),
    "known recursion is free": ("int f(int n) { return n == 0 ? 0 : 1 + f(n - 1); }", "assert f(40) == 40;"),
    "soft keywords are names": ("", "int model = 1, loop = 2, insert = 3; assert model + loop == insert;"),
    "names that Python has": (
        "int lambda(int def, int range) { int math = 0; for (int in = 0; in < range; "
        "in++) math += def; return math; } struct list { int None; int __x; }",
        "int require = lambda(2, 3); list len = new list(None = require, "
        "__x = 1); assert len.None + len.__x == 7 && sqrt(4.0) == 2.0;",
    ),
    "lists": (
        'include "list.skh"; include "stack.skh";',
        "List<int> l = add(single(2), x); assert head(l) == x && peek(pop(push(push(Empty(), 4), 5))) == 4;",
    ),
    "growing arrays": (
        'include "array.skh";',
        "Array<int> a = newArray(); for (int i = 0; i < 9; i++) { add(a, i + x); assert last(a) == i + x; }",
    ),
    "map": ('include "generics.skh";', "assert map({x, 2}, (v) -> v + 1) == {x + 1, 3} && len({5, 6, 7}) == 3;"),
    "strings": (
        'include "filehandler.skh";',
        'assert cmp(cat(newStr("a"), newStr("b")), newStr("ab")) == 0 && !isEmpty(fopen(newStr("f")));',
    ),
    "signed vectors": (
        'include "signedbv.skh";',
        "assert rshift({0, 0, 1}, 1) == {0, 1, 1} && extend({0, 1}, 3) == {0, 1, 1};",
    ),
    "plane vectors": (
        'include "vec2d.skh";',
        "Point p = point(3.0, 0.0) .+ point(0.0, 2.0) .* 2.0; "
        "assert norm(p) == 5.0 && abs(angle(rotate(p, 1.0)) - angle(p) - 1.0) < 1e-12;",
    ),
    "const": (
        "const int N = 2; const float[N] W = {0.5, 2.0}; float first(const float[N] v) { return v[0]; }",
        "const int n = N + 1; int[n] a; int other; assert first(W) == 0.5 && a == {0, 0, 0};",
    ),
    "promotion": (
        "float half(float v) { return v / 2; }",
        "bit b = true; int n = 3; float y = n; y += b; float[2] v = {n, y}; "
        "assert n * 0.5 == 1.5 && b - 0.25 < n && half(n) == 1.5 && (b ? n : 0.5) == 3 && v == {3.0, 4.0}; "
        "assert (float) (n / 2) == 1.0 && abs(-n) % 2 == 1;",
    ),
    "arithmetic on short arrays": (
        "",
        "float[2] a = {1.0, 2.0}; float[2] b = 3 * a - a / 2.0 + {1, 0}; b -= -a; b *= 2; assert b == {9.0, 14.0};",
    ),
    "arithmetic on long and nested arrays": (
        "float[n] mix([int n], float[n] a, float[n] b) { return (a + b) / 2.0; }",
        "float[5] a = {1, 2, 3, 4, 5}; float[2, 2] m = {{1, 2}, {3, 4}}; m = m - 0.5 * m; "
        "assert mix(a, -3.0 * a) == -a && m[1] + a[0::2] == {2.5, 4.0};",
    ),
    "arrays are added from left to right": (
        "",
        "float[4] a = {1, 1, 1, 1}; float[4] twice() { a *= 2.0; return a; } assert (a + twice() + a)[3] == 5.0;",
    ),
    "min, max and sign": (
        'include "control.skh";',
        "int k = min(x, 3) + max(-x, 0); assert k <= 3 && max(1 / 2, 0.25) == 0.5 && min(k + 1, 0.5) == 0.5; "
        "assert sign(x + 1) % 2 == 1 && sign(-0.1) == -1.0 && sign(0.0) == 0.0;",
    ),
    "older headers share their names": (
        'include "control.skh"; include "intops.skh";',
        "assert min(x, 3) % 4 <= 3 && min(min(2.5, 1.5), 2) == 1.5;",
    ),
    "the new words are still names": (
        'include "control.skh"; struct const { int max; } float sign = 2.0; int min(int a) { return a; } '
        "void maximize(ref int v) { v = 9; } int uncertain() { return 4; } float call(fun f) { return f(); }",
        "const c = new const(max = min(x)); int floor = uncertain(); maximize(floor); "
        "assert c.max == x && floor == 9 && call(sign) == 2.0;",
    ),
    "jumps in a repeat": (
        "",
        "int s; repeat (i : 6) { if (i == 1) continue; if (i > x) { break; } s += 1; } "
        "assert s == (x == 0 ? 1 : (x < 5 ? x : 5));",
    ),
    "break and continue": (
        "",
        "int s; for (int i = 0; i < 40; i++) { if (i % 2 == 1) continue; if (i > x) break; "
        "int j; do { j++; if (j == 1) continue; s++; break; } while (true); } assert s == x / 2 + 1;",
    ),
    "uncertain": ("", "float y = uncertain(-1, 1) + uncertain(0.0, 0.5); assert y > -1.01 && y < 1.51;"),
    "arithmetic in a global": (
        "const float[2, 2] A = {{1, 2}, {3, 4}}; const float[2, 2] B = A * (A[0][1] + 1);",
        "assert B[1] == {9.0, 12.0};",
    ),
    "rounding and inverse functions": (
        'include "control.skh";',
        "assert floor(-0.5) == -1 && ceil(0.5) == 1 && asin(1) == acos(0) && atan(0.5) == arctan(0.5);",
    ),
    "a repeated parameter": ("int f(int n, int[n] a, int n) { return a[0] + n; }", "assert f(1, {x}, 5) == x + 5;"),
}


@pytest.mark.parametrize(("before", "body"), FACTS.values(), ids=FACTS)
def test_meaning(before, body):
    result = solve(main(body, "int x", before))
    assert result.guarantee == "proved"
    assert reasc.verify(source=result.emit("sketch"), seed=1).guarantee == "proved"


@pytest.mark.parametrize(
    ("before", "body"),
    [
        ("", "int[3] a; a[x - 1] = 0;"),
        ("", "int[3] a; int[2] b = a[x::2];"),
        ("", "int[x - 1] a;"),
        ("", "int[x] a; int[3] b = a;"),
        ("", "int y = 1 / x;"),
        ("", "float y = sqrt((float) x - 1.0);"),
        (NODE, "Node n = x > 3 ? null : new Node(); n.key = 1;"),
        (SHAPE, "Shape s = x > 3 ? new Dot() : new Disc(); Disc d = (Disc) s;"),
        ("void f(int v) { assume v < 5; }", "f(x);"),
    ],
)
def test_implicit_assertions(before, body):
    result = reasc.verify(source=main(body, "int x", before), seed=1)
    assert result.status == "impossible"
    assert result.counterexample.keys() == {"x"}


G = "generator int g() { return ??; } int f() { return ??; }"


@pytest.mark.parametrize(
    ("body", "count"),
    [
        ("int s = g() + g();", 2),
        ("int s = f() + f();", 1),
        ("int s; for (int i = 0; i < 3; i++) s += g() + ??;", 2),
        ("int s; repeat (3) s += g();", 3),
        ("int s; repeat (3) s += f();", 1),
        ("fun h = () -> ??; int s = h() + h();", 2),
        ("int[2][3] a = ??;", 6),
        ("int viaG() { return g(); } int s = viaG() + viaG();", 1),
    ],
)
def test_which_holes_are_shared(body, count):
    assert len(problem_of(main(body, before=G)).holes) == count


def test_names_of_holes_survive_edits_elsewhere():
    def names(before):
        return [hole.name for hole in problem_of(main("int s = g() + ??;", before=before + G)).holes]

    assert names("") == names("\n\nint other() { return ??; }\n") == ["main/g#1/??1", "main/??1"]


@pytest.mark.parametrize(
    ("before", "body", "expected"),
    [
        ("", "assert {| x (* | +) x * 4 |} == 5 * x;", "x + x * 4 == 5 * x"),
        ("", "int y = x; assert {| (-)? y |} + x == 0;", "-y + x == 0"),
        (NODE, "Node n = new Node(next = new Node(key = x)); assert {| n(.next)?.key |} == x;", "n.next.key == x"),
        ("", "int a = x; int b; $(int) = 5; assert b == 5;", "b = 5"),
        ("", "int y = x; reorder { y *= 2; y += 1; } assert y == 2 * x + 2;", "y += 1\n    y *= 2"),
        (
            "",
            "int y = x; insert { y *= 2; } into { y += 1; y += 3; } assert y == 2 * x + 5;",
            "y += 1\n    y *= 2\n    y += 3",
        ),
        ("", "int y = 0; minrepeat { y += ??(2); } assert y == 6;", "y: int = 0\n    y += 3\n    y += 3\n    require"),
        ("", "int k = ??; assert k * k > x; minimize(k);", "k: int = 6"),
        ("", "bit[2] a = {1, 1}; bit[2] b; assert (a {|} b) == {0, 1};", "[False, True]"),
        (SHAPE, "Ring s = new Ring(r = 1, hole = x); assert s.?? == x;", "s.hole == x"),
        (SHAPE, "Shape s = new ??(r = x); assert s == new Disc(r = x);", "= Disc(r=x)"),
        ("int K = ??;", "int[K] a = {1, 2}; assert K < 3;", "K: int = 2"),
    ],
)
def test_holes_and_choices(before, body, expected):
    result = solve(main(body, "int x", before))
    assert result.guarantee == "proved"
    assert expected in result.python


def test_implements_compares_ref_outputs_and_globals():
    source = """int total;
        void slow(int x, ref int y) { assume x < 9; y = 3 * x; total += x; }
        void fast(int x, ref int y) implements slow { assert x < 9; y = ?? * x; total = total + ?? * x; }"""
    assert list(solve(source).holes.values()) == [3, 1]


def test_hassert_makes_its_margin_small():
    result = solve(main("float t = ??; hassert (t - 2.0) * (t - 2.0) + 1.0 > 0.0;"))
    assert result.holes["main/??1"] == pytest.approx(2.0, abs=0.1)


@pytest.mark.parametrize(
    ("source", "line", "words"),
    [
        (main("int x = 1\nint y;"), 5, "`;` may be missing at the end of line 4"),
        (main("float x = 1,5;"), 4, "decimal point"),
        (main("int speed; sped = 1;"), 4, "did you mean `speed`"),
        ("harness void main() {\n float x = sin(1.0); }", 2, 'include "math.skh"'),
        ('include "maht.skh";', 1, "did you mean `math.skh`"),
        (main("flaot x;"), 4, "did you mean `float`"),
        (main("int i; i += 0.5;"), 4, "`(int)` drops the fraction"),
        (main("float[2] a; float[3] b; a = a + b;"), 4, "differ in length"),
        (main("float[2] a; a = a + 1.0;"), 4, "two arrays of one shape"),
        (main("float[2] a; a = a * a;"), 4, "`dot`"),
        (main("float[2] a; a = 1.0 / a;"), 4, "only be divided by a real"),
        (main("float x; assert 1.0 < x < 2.0;"), 4, "do not chain"),
        (main("float x = atan(1.0);"), 4, 'include "control.skh"'),
        (main("float x = min(1.0, pi);"), 4, 'include "control.skh"'),
        (main("float x = M_PI;"), 4, "write `Pi()`"),
        (main("float[x] v = uncertain(0, 1);", "int x"), 4, "cannot tell how long"),
        (main("float x = uncertian(0, 1);"), 4, "did you mean `uncertain`"),
        (main("float x = matvec(1);", before='include "control.skh";'), 4, "did you mean `matVec`"),
        (main("", before="generator float f() { return uncertain(0, 1); } float g = f();"), 2, "cannot be `unc"),
        (main("", before="int f() { return 1; } int g = f();"), 2, "make it `const`"),
        (main("", before="int f() { return h; } const int g = f(); int h = 1;"), 2, "neither globals nor"),
        (main("const int n;"), 4, "needs a value"),
        (main("const n = 3;"), 4, "stands before the type"),
        (main("const int n = 3; n++;"), 4, "`n` is `const`"),
        (main("g[0] = 1.0;", before="const float[1] g = {2.0};"), 4, "`g` is `const`"),
        (main("const int n = 3; f(n);", before="void f(ref int v) { }"), 4, "`n` is `const`"),
        (main("", before="void f(const float v) { v = 1.0; }"), 2, "`v` is `const`"),
        (main("const |Node| n = |Node|(key = 1); n.key = 2;", before=NODE), 4, "`n` is `const`"),
        (main("f();", before="void f() { gone(); }"), 2, "unknown function `gone`"),
        (main("bool done;"), 4, "write `bit`"),
        (main("assert true and true;"), 4, "expected `;` or `:`, found `and` (write `&&`)"),
        (main("int x; x %= 2;"), 4, "there is no `%=`"),
        (main("int x; if (x = 2) { }"), 4, "write `==`"),
        (main("if (2) { }"), 4, "expected `bit`"),
        (main("int[2] a = {1, 2, 3};"), 4, "does not fit"),
        (main("int n = 2; int[n] a; n++;"), 4, "cannot change"),
        (main("int a; int a;"), 4, "already declared"),
        (main("Dot d = new Dot(); d.id = 1;", before=SHAPE), 4, "immutable"),
        (main("Shape s; switch (s) { case Dot: ; }", before=SHAPE), 4, "no case for `Disc`"),
        (main("float x = ??(2.0, 1.0);"), 4, "range is empty"),
        (main("float x = 2.0 ** 2.0;"), 4, "no power operator"),
        (main("break;"), 4, "not inside a loop"),
        (main("while (true) { void f() { continue; } }"), 4, "not inside a loop"),
        (main("Shape s; while (true) switch (s) { default: break; }", before=SHAPE), 4, "leaves the `switch` or"),
        (main("while (true) { }\nassert false;"), 5, "the loop on line 4 has no end"),
        (main("float x = uncertain(1.0, 0.0);"), 4, "range is empty"),
        (main("float x = maximize(1.0);"), 4, "has no value"),
        (main("float x; maximize x;"), 4, "with brackets"),
        ("#define\n", 1, "needs a name"),
        ('@inrange("x:1:2") void f(int x) { }', 1, "`@inrange` is not supported"),
        ("model int f(int x) { return x; }", 1, "`model` function is not supported"),
        (main("Node n; n.key = 1;", before=NODE), 4, "is null"),
        (main("/* never closed"), 4, "never closed"),
        ("#if 1\n", 1, "no `#endif`"),
    ],
)
def test_errors_name_the_place_and_the_cause(source, line, words):
    with pytest.raises(reasc.SketchError) as caught:
        reasc.check(source=source)
    assert caught.value.span.line == line
    assert words in str(caught.value)


def test_flags_beat_pragmas_and_macros_can_be_given():
    source = 'pragma options "--bnd-cbits 2 --slv-whatever 3";' + main("assert ?? == TARGET;")
    assert solve(source, defines={"TARGET": 40}).status == "impossible"
    assert solve(source, defines={"TARGET": 40}, flags={"--bnd-cbits": 6}).status == "solved"


def test_printed_python_runs_its_harnesses_also_without_asserts(tmp_path):
    text = solve(main("int k = ??; assert h(x) >= 0 && k == 3;", "int x", "int h(int v);")).python
    assert "stand-in" in text
    for program, code in ((text, 0), (text.replace("= 3\n", "= 4\n"), 1)):
        (tmp_path / "program.py").write_text(program)
        assert subprocess.run([sys.executable, "-O", tmp_path / "program.py"], capture_output=True).returncode == code


def test_each_use_of_a_leaf_in_a_value_hole_is_typed_and_filled_on_its_own():
    before = """adt T { Pair { int key; T left; T right; } Nil { } }
        T mirror(Pair p) { return ??({p.??}); }"""
    body = """T leaf = new Pair(key = y, left = new Nil(), right = new Nil()); T other = new Pair(key = x + y);
        T pair = mirror(new Pair(key = x, left = leaf, right = other));
        assert pair == new Pair(key = x, left = other, right = leaf);"""
    assert solve(main(body, "int x, int y", before)).guarantee == "proved"


def test_an_assertion_that_the_answer_makes_plainly_true_still_shows_the_answer(tmp_path):
    before = "generator int term(int x, int y) { return {| x | y |} * {| x | y | 2 |}; }"
    result = solve(main("assert term(x, y) == y * y;", "int x, int y", before))
    assert "require(y * y == y * y)" in result.python
    assert run_c(result.emit("c"), tmp_path) == 0


def test_the_smallest_expression_is_printed():
    before = """generator int term(int x, int y) {
        if (??) return {| x | y |};
        int a = term(x, y); int b = term(x, y);
        return {| a (+ | - | *) b |};
    }"""
    result = solve(main("assert term(x, y) == 2 * x * y;", "int x, int y", before))
    (line,) = [line for line in result.python.splitlines() if "2 * x * y" in line]
    assert sum(map(line.partition("==")[0].count, "+-*")) == 2


def test_a_long_bit_vector_is_printed_in_hexadecimal():
    result = solve(main("bit[12] mask = ??; assert (int) mask == 2571;"))
    assert "mask: list[bool] = bit_vector(0xA0B, 12)" in result.python


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ("v > 2.0 ? 2.0 : (v < -6.0 ? -6.0 : v)", "min(2.0, max(-6.0, v))"),
        ("v < -6.0 ? -6.0 : (v > 2.0 ? 2.0 : v)", "max(-6.0, min(2.0, v))"),
        ("v > 2.0 ? 2.0 : (v < 6.0 ? 6.0 : v)", "2.0 if v > 2.0 else 6.0"),
    ],
)
def test_a_clamp_is_printed_as_one_unless_its_limits_cross(written, printed):
    assert f"return {printed}\n" in solve(main("", before=f"float limit(float v) {{ return {written}; }}")).python


def test_the_copies_of_a_long_repeat_share_a_block_and_are_traced():
    source = main("float x; repeat (40) { x += ??(0.0, 1.0) * cos(x / 50.0); assert x < 9.0; } assert x > 8.0;")
    assert len(problem_of(source).harnesses[0].program.blocks) <= 3
    (trace,) = solve(source).traces
    assert list(trace["step"]) == list(range(40))
    assert 8.0 < trace["x"][-1] < 9.0


def test_a_choice_of_fields_may_have_its_dot_outside():
    before = "struct Pair { int left; int right; }"
    body = "Pair p = new Pair(left = 1); Pair q = new Pair(right = 2); assert {| (p | q).(left | right) |} == 2;"
    assert "q.right == 2" in solve(main(body, before=before)).python
