"""The manual's examples work, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import EXAMPLES, solve

ROOT = EXAMPLES.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each with its language and the sentence before it."""
    return re.findall(r"([^\n]*)\n\n```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_tutorial_runs(tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    errors = ""
    for lead, language, text in blocks("docs/tutorial.md"):
        if language == "c":
            (tmp_path / re.findall(r"`(\w+\.sk)`", lead)[-1]).write_text(text)
        elif language == "python":
            subprocess.run([sys.executable, "-c", text], cwd=tmp_path, check=True)
        elif language == "text":
            assert text.partition("short by")[0] in errors
        for line in text.splitlines() if language == "sh" else ():
            done = subprocess.run(line, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True)
            errors = done.stderr
            assert done.returncode == int(line.partition("# exits")[2] or 0), errors
    assert '"guarantee": "proved"' in (tmp_path / "result.json").read_text()


def test_the_readme_sketch_is_proved_for_ever():
    source = next(text for _, language, text in blocks("README.md") if language == "c")
    result = solve(source, only="controller")
    assert result.guarantee == "proved"
    assert "for ever" in result.reason


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in re.sub(
                "[`,]", "", (page.parent / target).read_text("utf-8").lower()
            )
