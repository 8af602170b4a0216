"""Imports run one way, as docs/architecture.md says, and every folder is installed."""

import ast
import tomllib

import pytest
from support import EXAMPLES

ROOT = EXAMPLES.parent

# Each part of a folder may import only the parts before it. `__init__` at the top is the API.
ORDERS = {
    ".": "ir frontend backends trusted synth report __init__ cli __main__",
    "synth": "core numeric engines parallel witness refine verify explain guesser cegis optimize deepening session",
}


def sources(folder):
    return sorted(folder.rglob("*.py")) if folder.is_dir() else [folder.with_suffix(".py")]


def imported_by(path):
    """Yields each of our modules that the file imports, as a path without a suffix."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                is_module = (module / alias.name).is_dir() or (module / f"{alias.name}.py").exists()
                yield module / alias.name if is_module else module / "__init__" if module.is_dir() else module
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "reasc" not in ast.unparse(node), f"{path} must import the package by a relative name"


@pytest.mark.parametrize("folder", ORDERS)
def test_imports_run_one_way(folder):
    order = ORDERS[folder].split()
    for rank, part in enumerate(order):
        for path in filter(lambda path: path.exists(), sources(ROOT / folder / part)):
            own = [module.relative_to(ROOT / folder) for module in imported_by(path) if ROOT / folder in module.parents]
            assert {module.parts[0] for module in own} <= set(order[: rank + 1]), path


def test_every_part_of_the_solver_has_its_place_and_few_are_loose_files():
    parts = {path.relative_to(ROOT / "synth").parts[0] for path in sources(ROOT / "synth")}
    assert {part.removesuffix(".py") for part in parts} <= {"__init__", *ORDERS["synth"].split()}
    assert sum(part.endswith(".py") for part in parts) <= 6


def test_a_report_can_reach_only_the_records_of_a_run():
    records = {"core/results", "explain/outcome", "explain/facts", "explain/traces"}
    for path in sources(ROOT / "report"):
        reached = [module for module in imported_by(path) if ROOT / "synth" in module.parents]
        assert {module.relative_to(ROOT / "synth").as_posix() for module in reached} <= records, path


def test_the_command_line_uses_no_private_member_of_the_api():
    for path in sources(ROOT / "cli"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.startswith("__"):
                assert ast.unparse(node.value) in ("self", "os"), path


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    folders = {path.parent for part in ORDERS["."].split() for path in sources(ROOT / part)}
    assert {".".join(["reasc", *folder.relative_to(ROOT).parts]) for folder in folders} <= set(listed)
