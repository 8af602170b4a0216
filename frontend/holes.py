"""Which holes are one, and what each is called.

A hole is identified by its place in the source, and by the generator calls and `repeat` copies that
lead there from the nearest ordinary function. Its name spells that out, as in
`controller/switchCondition#2/??3`. Names count places within a function, not lines, so most edits
leave them as they were. The unroller and the printers both follow this one rule.
"""

from typing import NamedTuple

from .tree import Call, Function, Repeat


class HoleScope(NamedTuple):
    path: str = ""  # empty for the initialisers of globals

    @staticmethod
    def of(function: Function) -> "HoleScope":
        return HoleScope(function.label)

    def inside_call(self, call: Call) -> "HoleScope":
        return HoleScope(self.name(call.label)) if call.function.is_generator else self.of(call.function)

    def inside_copy(self, repeat: Repeat, index: int) -> "HoleScope":
        return HoleScope(f"{self.name(repeat.label)}[{index}]")

    def name(self, label: str) -> str:
        """The name of the hole or choice with this label.

        A label that starts with `/` is one hole wherever it is met: it is in a global or a signature.
        """
        return label[1:] if label.startswith("/") else f"{self.path}/{label}"
