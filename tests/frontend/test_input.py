"""Files as people save them, the limits, fuzzing, and text that must stay text."""

import csv
import io
import subprocess
import sys
from html.parser import HTMLParser

import pytest
import reasc
from fuzz import fuzz
from support import cli, main, run_c, solve

HEADER = "// Température\nfloat low() {\n\treturn -2.5;\n}\n"
SKETCH = (
    '// Régulateur\ninclude "en tête.skh";\n#define HIGH \\\n\t-2.3\n'
    'harness void main() {\n\tfloat x = ??;\n\tassert x > low() && x < HIGH : "é";\n}\n'
)

SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "no-break spaces": lambda text: text.replace("\t", "\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}").encode(),
    "minus signs": lambda text: text.replace("-", "\N{MINUS SIGN}").encode(),
    "curly quotes": lambda text: text.replace('"é"', "“é”").replace('"en tête.skh"', "“en tête.skh”").encode(),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_a_file_means_the_same_however_it_was_saved(save, tmp_path):
    def program(encode):
        (tmp_path / "en tête.skh").write_bytes(encode(HEADER))
        (tmp_path / "a b.sk").write_bytes(encode(SKETCH))
        return reasc.synthesize(tmp_path / "a b.sk", seed=1, jobs=1).python

    clean = program(str.encode)
    assert "x: float = -2.4" in clean and '"""Température"""' in clean
    assert program(save) == clean


@pytest.mark.parametrize(
    ("character", "words"),
    [("\N{MULTIPLICATION SIGN}", "MULTIPLICATION SIGN (write `*`)"), ("θ", "THETA (names use ASCII")],
)
def test_a_pasted_character_is_named(character, words):
    with pytest.raises(reasc.SketchError) as caught:
        reasc.check(source=main(f"float x = 2.0 {character} 3.0;"))
    assert words in str(caught.value)


DOUBLING = "#define M0 x\n" + "".join(f"#define M{n + 1} M{n} M{n}\n" for n in range(40))

PAST_A_LIMIT = {
    "file size": ("/" * 2_000_001, "too many bytes"),
    "nesting": (main(f"int x = {'(' * 300}1{')' * 300};"), "nested too deeply"),
    "long chain": (main(f"int x = 1{' + 1' * 25_000};"), "too long a chain"),
    "macro expansion": (DOUBLING + "M40", "too many tokens"),
    "array length": (main("int[2000000] a;"), "too long"),
    "array cells": (main("int[2000][2000] a;"), "too many cells"),
    "endless loop": (main("f();", before="void f() { while (true) { } }"), "--max-rounds"),
    "endless recursion": (main("f();", before="void f() { f(); }"), "never ends"),
    "endless generator": (main("f();", before="generator void f() { f(); }"), "never ends"),
    "huge integer": (main("int x = 3; for (int i = 0; i < 50; i++) x *= x;"), "too many bits"),
    "unrolled size": (
        'pragma options "--max-nodes 5000";' + main("float x = ??; repeat (9000) x = sin(x); assert x > 0.0;"),
        "--max-nodes",
    ),
    "generic nesting": ("struct B<T> { B<B<T>> b; } B<int> g;", "nest too deeply"),
    "loops for Python": (
        main("".join(f"for (int i{n} = 0; i{n} < 1; i{n}++) " for n in range(25)) + "assert ??;"),
        "too deeply for Python",
    ),
}


@pytest.mark.parametrize(("source", "words"), PAST_A_LIMIT.values(), ids=PAST_A_LIMIT)
def test_a_limit_is_named(source, words):
    with pytest.raises(reasc.LimitError) as caught:
        solve(source)
    assert words in str(caught.value)


def test_the_size_limit_holds_within_one_operation():
    source = main("assert a == b;", "int[6000] a, int[6000] b")
    with pytest.raises(reasc.LimitError, match="too many operations"):
        solve(source, flags={"--max-nodes": 13_000})


def test_cycles_of_includes_and_macros_end(tmp_path):
    (tmp_path / "a.sk").write_text('#include "a.sk"\n')
    with pytest.raises(reasc.LimitError, match="includes itself"):
        reasc.check(tmp_path / "a.sk")
    (tmp_path / "b.sk").write_text('include "b.sk";\n#define x y\n#define y x\n' + main("int x = 1; assert x == 1;"))
    assert reasc.check(tmp_path / "b.sk") == ["main"]


WITHIN_THE_LIMITS = {
    "long sum": main(f"float x = ??; assert {' + '.join(['x'] * 5_000)} > 7.0;"),
    "long conjunction": main(f"int k = ??; assert {' && '.join(f'k != {n + 1}' for n in range(2_000))};"),
    "long else if": main(
        "int y; " + " else ".join(f"if (x == {n}) y = {n};" for n in range(4_000)) + " assert y == x + ??;", "int x"
    ),
    "long conditional": main(f"assert ({''.join(f'x == {n} ? {n} : ' for n in range(1_000))}0) == x + ??;", "int x"),
    "deep brackets": main(f"float x = ??; assert {'(1.0 + ' * 190}x{')' * 190} > 200.0;"),
    "deep recursion": main(
        "assert f(450) == 450 + ??;", before="int f(int n) { if (n == 0) return 0; return 1 + f(n - 1); }"
    ),
}


@pytest.mark.parametrize("source", WITHIN_THE_LIMITS.values(), ids=WITHIN_THE_LIMITS)
def test_no_stack_overflows_within_the_limits(source, tmp_path):
    (tmp_path / "program.py").write_text(solve(source).python)
    assert subprocess.run([sys.executable, tmp_path / "program.py"], capture_output=True).returncode == 0


def test_fuzzed_sketches_give_only_errors_of_ours():
    outcomes = fuzz(range(1_500))
    assert outcomes["refused"] > 500 and outcomes["printed"] > 30


NASTY = r'</pre></title><script>x</script> """ \x1b[31m [bold]b[/bold] %s */ ??/ \\'.replace(r"\x1b", "\x1b")
NASTY_SKETCH = f"""// {NASTY}
include "math.skh";
// \"\"\"; raise SystemExit(9); \"\"\" ends in a backslash \\
float f(float x) {{ return x; }}
harness void main() {{
    float x = ??(0.0, 1.0);
    for (int t = 0; t < 20; t++) {{
        x += f(x) /* <script>y</script>,"=1+1 */ > 2.0 ? 0.1 : 0.2;
        assert x < LIMIT : "{NASTY.replace('"', chr(92) + '"')}\\n); exit(9); //";
    }}
}}"""


def test_text_stays_text_in_code(tmp_path):
    result = solve(NASTY_SKETCH, defines={"LIMIT": 9.0})
    assert "raise SystemExit(9)" in result.module().f.__doc__
    assert "\x1b" not in result.python
    assert run_c(result.emit("c"), tmp_path) == 0
    assert reasc.verify(source=result.emit("sketch")).status == "solved"


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_text_stays_text_in_the_terminal_the_page_and_the_table(tmp_path):
    (tmp_path / "<b>.sk").write_text(NASTY_SKETCH)
    done = cli(
        "synth",
        tmp_path / "<b>.sk",
        "--fe-def",
        "LIMIT=1.0",
        "--report",
        tmp_path / "r.html",
        "--trace",
        tmp_path / "t.csv",
    )
    assert done.returncode == 3
    assert "[bold]b[/bold]" in done.stderr and "\x1b" not in done.stderr
    page = Tags((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags and "<script>x</script>" in page.text and "<b>.sk" in page.text
    rows = list(csv.reader(io.StringIO((tmp_path / "t.csv").read_text(encoding="utf-8"))))
    assert {len(row) for row in rows} == {4} and all(cell[0].isalpha() for cell in rows[0])


def test_a_repeat_past_the_limit_is_refused_before_it_is_unrolled():
    with pytest.raises(reasc.LimitError, match="--max-rounds"):
        solve(main("float s; repeat (100000000) s += ??;"), flags={"--max-nodes": 1000})
