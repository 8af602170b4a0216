"""The flags that change the meaning of a sketch. They come from the command line and from `pragma options`."""

from collections.abc import Iterator, Mapping
from dataclasses import field, fields, replace
from typing import Any

from ..ir.notices import warn
from ..ir.records import dataclass
from ..ir.source import ReascError, SketchError, Span

BOUND_MODE = "--bnd-bound-mode"


def _flag(name: str, default: int, meaning: str, most: int = 1_000_000, is_capped: bool = True) -> Any:
    """Declares a bound. A value above `most` is lowered with a warning.

    On the command line it is refused instead, unless the bound `is_capped`, as one that is seldom reached is.
    """
    return field(default=default, metadata={"flag": name, "meaning": meaning, "most": most, "is_capped": is_capped})


@dataclass(frozen=True)
class Bounds:
    """The limits that make the program of a sketch finite. The defaults are those of upstream, where it has them."""

    hole_bits: int = _flag("--bnd-cbits", 5, "bits of an integer hole", most=48, is_capped=False)
    input_bits: int = _flag("--bnd-inbits", 5, "bits of an integer input", most=48, is_capped=False)
    unroll: int = _flag("--bnd-unroll-amnt", 8, "rounds of a loop that depends on holes or inputs")
    inline: int = _flag("--bnd-inline-amnt", 5, "depth of recursion", most=400)
    array_size: int = _flag("--bnd-arr-size", 32, "largest input that sets an input array's length")
    value_depth: int = _flag("--bnd-guc-depth", 3, "depth of a `??({...})` value", most=16)
    input_depth: int = _flag("--bnd-src-tuple-depth", 2, "depth of an adt input", most=16)
    nodes: int = _flag("--max-nodes", 1_000_000, "operations in the unrolled program", most=10**12)
    rounds: int = _flag("--max-rounds", 500_000, "rounds of loops whose end is known", most=10**12)
    smallest_array: int = 0
    counts_call_sites: bool = False  # With `--bnd-bound-mode CALLSITE`, `inline` holds for each call expression.
    stated: frozenset[str] = field(default=frozenset(), compare=False)  # The user has set these flags.

    def with_flag(self, flag: str, text: str, span: Span | None = None) -> "Bounds":
        """Returns the bounds with this flag set. An unknown flag is ignored, as files are full of upstream's flags."""
        error = SketchError if span else ReascError
        stated = self.stated | {flag}
        if flag == BOUND_MODE:
            if text not in ("CALLNAME", "CALLSITE"):
                raise error(f"{flag} takes CALLNAME or CALLSITE, not {text!r}", span)
            return replace(self, counts_call_sites=text == "CALLSITE", stated=stated)
        if flag not in _FIELDS:
            return self
        bound, most = _FIELDS[flag], most_of(flag)
        is_number = text.isascii() and text.isdigit() and len(text) < 20
        if not is_number or (int(text) > most and not span and not bound.metadata["is_capped"]):
            raise error(f"{flag} takes a whole number from 0 to {most:,}, not {text!r}", span)
        if int(text) > most:
            warn(str(error(f"{flag} {text} is lowered to {most:,}, which is the most that it can be", span)))
        changes: dict[str, Any] = {bound.name: min(int(text), most)}
        return replace(self, stated=stated, **changes)

    def for_stencils(self) -> "Bounds":
        """Returns the bounds for unrolling a stencil, whose arrays we keep small and not empty."""
        return replace(self, array_size=min(self.array_size, 5), unroll=max(self.unroll, 32), smallest_array=1)

    def flags_that_differ_from(self, other: "Bounds") -> str:
        """Returns the flags that turn `other` into these bounds, as they would stand in a pragma."""
        values = {flag: getattr(self, bound.name) for flag, bound in _FIELDS.items()}
        flags = [f"{flag} {value}" for flag, value in values.items() if value != getattr(other, _FIELDS[flag].name)]
        if self.counts_call_sites != other.counts_call_sites:
            flags.append(f"{BOUND_MODE} {'CALLSITE' if self.counts_call_sites else 'CALLNAME'}")
        return " ".join(flags)


_FIELDS = {bound.metadata["flag"]: bound for bound in fields(Bounds) if bound.metadata}


def most_of(flag: str) -> int:
    """Returns the largest value that a numeric flag can have."""
    return int(_FIELDS[flag].metadata["most"])


def numeric_flags() -> Iterator[tuple[str, int, str]]:
    """Yields the name, the default and the meaning of each flag that takes a number."""
    for flag, bound in _FIELDS.items():
        yield flag, getattr(Bounds, bound.name), bound.metadata["meaning"]


@dataclass(frozen=True)
class Options:
    """What the command line or the API adds to the text of a sketch."""

    flags: Mapping[str, str] = field(default_factory=dict)  # These beat pragmas. One is {"--bnd-cbits": "4"}.
    macros: Mapping[str, str] = field(default_factory=dict)  # These come from `--fe-def`.
    include_paths: tuple[str, ...] = ()  # These come from `--fe-inc`.
