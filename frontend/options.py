"""The flags that change a sketch's meaning, from the command line and from `pragma options`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from ..ir.notices import warn
from ..ir.source import ReascError, SketchError, Span


def _flag(name: str, default: int, meaning: str, most: int = 1_000_000, is_capped: bool = True) -> Any:
    """Declares a bound. A value above `most` is lowered with a warning if the bound `is_capped`, and else refused."""
    return field(default=default, metadata={"flag": name, "meaning": meaning, "most": most, "is_capped": is_capped})


@dataclass(frozen=True)
class Bounds:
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
    counts_call_sites: bool = False  # `--bnd-bound-mode CALLSITE`: `inline` holds per call expression

    def with_flag(self, flag: str, text: str, span: Span | None = None) -> "Bounds":
        """Unknown flags are ignored: real files are full of flags for upstream's solver."""
        error = SketchError if span else ReascError
        if flag == BOUND_MODE:
            if text not in ("CALLNAME", "CALLSITE"):
                raise error(f"{flag} takes CALLNAME or CALLSITE, not {text!r}", span)
            return replace(self, counts_call_sites=text == "CALLSITE")
        for bound in fields(self):
            if bound.metadata.get("flag") == flag:
                most = bound.metadata["most"]
                is_number = text.isascii() and text.isdigit() and len(text) < 20
                if not is_number or (int(text) > most and not bound.metadata["is_capped"]):
                    raise error(f"{flag} takes a whole number from 0 to {most:,}, not {text!r}", span)
                if int(text) > most:
                    warn(str(error(f"{flag} {text} is lowered to {most:,}, which is the most that it can be", span)))
                changes: dict[str, Any] = {bound.name: min(int(text), most)}
                return replace(self, **changes)
        return self

    def for_stencils(self) -> "Bounds":
        """Upstream does not unroll a stencil. We do, on arrays that are small and not empty."""
        return replace(self, array_size=min(self.array_size, 5), unroll=max(self.unroll, 32), smallest_array=1)

    def flags_that_differ_from(self, other: "Bounds") -> str:
        changed = [each for each in fields(self) if getattr(self, each.name) != getattr(other, each.name)]
        return " ".join(
            f"{each.metadata['flag']} {getattr(self, each.name)}" if each.metadata else f"{BOUND_MODE} CALLSITE"
            for each in changed
        )


BOUND_MODE = "--bnd-bound-mode"


def numeric_flags() -> Iterator[tuple[str, int, str]]:
    """The name, default and meaning of each."""
    for bound in fields(Bounds):
        if bound.metadata:
            yield bound.metadata["flag"], getattr(Bounds, bound.name), bound.metadata["meaning"]


@dataclass(frozen=True)
class Options:
    flags: Mapping[str, str] = field(default_factory=dict)  # such as {"--bnd-cbits": "4"}; they beat pragmas
    macros: Mapping[str, str] = field(default_factory=dict)  # --fe-def
    include_paths: tuple[str, ...] = ()  # --fe-inc
