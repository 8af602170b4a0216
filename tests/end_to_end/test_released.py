"""What was released keeps working. `released/dea7a9c.json` was recorded from that commit, and must never change."""

import argparse
import inspect
import json
import re

import pytest
import reasc
from reasc.cli.arguments import build_parser
from reasc.frontend.load import load_sketch
from reasc.frontend.parsing.files import source_of
from reasc.frontend.unroll import unroll
from support import EXAMPLES, cli

FOLDER = EXAMPLES.parent / "tests" / "released"
RELEASED = json.loads((FOLDER / "dea7a9c.json").read_text())
STORED = FOLDER / "thermostat.json"


def parameters(function):
    """Returns the parameters as a caller sees them: those with a position in order, and then the keywords."""
    listed = inspect.signature(function).parameters.values()
    return [
        f"{'*' if each.kind is each.KEYWORD_ONLY else position} {each.name}"
        + ("" if each.default is each.empty else f" = {each.default!r}")
        for position, each in enumerate(listed)
    ]


def api():
    found = {}
    for name in reasc.__all__:
        value = getattr(reasc, name)
        if name == "Result":
            members = {name: member for name, member in vars(value).items() if name[0] != "_" or "html" in name}
            found |= {f"Result.{n}": parameters(m) if inspect.isfunction(m) else [] for n, m in members.items()}
        elif inspect.isclass(value) and issubclass(value, Exception):
            found[name] = [base.__name__ for base in value.__mro__]
        else:
            found[name] = parameters(value)
    return found


def flags():
    (commands,) = [each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction)]
    return {
        name: [
            f"{flag} {choice}".strip()
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
            for choice in action.choices or [""]
        ]
        for name, parser in commands.choices.items()
    }


def engines():
    listing = cli("strategies").stdout.partition("The engines:")[2]
    return {name: re.findall(r"(\w+) =", rest) for name, rest in re.findall(r"(?m)^  (\w+)(.*)$", listing)}


def hole_names(path):
    return [hole.name for hole in unroll(load_sketch(source_of(path, None))).holes]


def test_the_api_the_flags_and_the_engines_are_all_still_there():
    for part, present in (("api", api()), ("flags", flags()), ("engines", engines())):
        for name, released in RELEASED[part].items():
            assert set(released) <= set(present[name]), name


def test_what_was_added_to_a_function_is_optional():
    present = api()
    for name, released in RELEASED["api"].items():
        assert all(" = " in added for added in set(present[name]) - set(released)), name


def test_a_candidate_and_a_step_unpack_as_they_did():
    values, violation = reasc.Candidate({}, 1.0)
    evaluations, candidate, engine = reasc.Step(2)
    assert (values, violation, evaluations, candidate, engine) == ({}, 1.0, 2, None, "")


@pytest.mark.parametrize("example", RELEASED["holes"])
def test_holes_keep_their_names(example):
    assert hole_names(EXAMPLES / f"{example}.sk") == RELEASED["holes"][example].split()


def test_a_stored_result_opens_whole_and_a_new_one_has_all_its_fields():
    stored = json.loads(STORED.read_text())
    result = reasc.synthesize(EXAMPLES / "thermostat.sk", start=STORED, seed=1, jobs=1)
    assert result.stats["evaluations"] == 0
    assert result.holes == {hole["name"]: hole["value"] for hole in stored["holes"]}
    new = json.loads(result.to_json())
    assert new["format"] == stored["format"] == 1
    for old_part, new_part in [(stored, new), (stored["stats"], new["stats"])]:
        assert old_part.keys() <= new_part.keys()
    for name in ("holes", "assertions"):
        assert stored[name][0].keys() <= new[name][0].keys()
