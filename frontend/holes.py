"""Decides which runs of a `??` are the same hole, and what each hole is called.

A hole is identified by its place in the source, and by the generator calls and `repeat` copies that
lead there from the nearest ordinary function. Its name spells that out, as in
`controller/switchCondition#2/??3`. Names count places within a function, not lines, so most edits
leave them as they were. The unroller and the printers both follow this one rule.
"""

from typing import NamedTuple

from . import tree

_LONGEST_DESCRIPTION = 24  # A longer description of an option would say more, but would widen the table of holes.


class HoleScope(NamedTuple):
    """The generator calls and `repeat` copies that lead to a piece of code. Each scope has holes of its own."""

    path: str = ""  # It is empty for the initialisers of globals.

    @staticmethod
    def of(function: tree.Function) -> "HoleScope":
        return HoleScope(function.label)

    def inside_call(self, call: tree.Call) -> "HoleScope":
        return HoleScope(self.name(call.label)) if call.function.is_generator else self.of(call.function)

    def inside_copy(self, repeat: tree.Repeat, index: int) -> "HoleScope":
        return HoleScope(f"{self.name(repeat.label)}[{index}]")

    def name(self, label: str) -> str:
        """Returns the name of the hole or the choice with this label.

        A label that starts with `/` is one hole wherever it is met: it is in a global or a signature.
        """
        return label[1:] if label.startswith("/") else f"{self.path}/{label}"


def describe_options(choice: tree.Choice) -> tuple[str, ...]:
    """Returns a few words for each option that tell it from the others, or else just numbers the options."""
    texts = [_describe(option, choice) for option in choice.options]
    is_clear = len(set(texts)) == len(texts) and all(0 < len(text) <= _LONGEST_DESCRIPTION for text in texts)
    return tuple(texts) if is_clear else tuple(f"option {number}" for number in range(1, len(texts) + 1))


def _describe(option: tree.Expression, choice: tree.Choice) -> str:
    match option:
        case _ if option.span != choice.span:
            return option.span.text
        case tree.Binary() | tree.Unary():
            return option.op
        case tree.Name():
            return option.variable.name
        case tree.Field():
            return f"{_describe(option.record, choice)}.{option.field.name}"
        case tree.New(type=tree.Struct() as struct):
            return f"new {struct.name}"
        case tree.Literal() | tree.Default():
            return "default"
        case tree.Hole():
            return "??"
    return ""
