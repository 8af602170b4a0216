"""What can be found out about a sketch: about fixed holes on all inputs, or about all values of the holes."""

from ..ir.program import Assignment, Site, Unknown
from ..ir.records import dataclass


@dataclass(frozen=True)
class Counterexample:
    """Inputs of one harness on which an exact run fails a check. The worst comes first."""

    inputs: tuple[Assignment, ...]
    horizon: int | None = None  # An endless loop must run this many rounds to fail, if that is past its horizon.


@dataclass(frozen=True)
class Proved:
    """One harness passes on every input within the `ranges` that meets its assumptions."""

    method: str  # This completes the phrase "proved by ...".
    ranges: tuple[Unknown, ...]
    is_for_ever: bool = False  # Only such a proof counts for a harness with an endless loop.


@dataclass(frozen=True)
class Stuck:
    """An input at which an assertion has no margin, so that no bounds around it can show that it holds."""

    inputs: Assignment
    site: Site


@dataclass(frozen=True)
class Unproved:
    """A prover found neither a proof nor a counterexample."""

    why: str
    share_proved: float = 0.0  # This is a share of the volume of the box of inputs.
    inputs_tried: int = 0
    open_inputs: tuple[Assignment, ...] = ()  # These lie in the parts left open. More margin there may close them.
    stuck: Stuck | None = None


Finding = Counterexample | Proved | Unproved


@dataclass(frozen=True)
class Refutation:
    """A proof that no values of the holes, within their ranges, pass all scenarios."""

    method: str  # This completes the phrase "proved by ...".
    sites: tuple[Site, ...] = ()  # These checks cannot all hold. Every check that enforces a bound is among them.
    caveat: str | None = None  # This is set if it was shown for the real numbers, and not for doubles.
