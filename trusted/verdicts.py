"""What examining fixed hole values on the inputs of one harness can find."""

from dataclasses import dataclass

from ..ir.program import Assignment


@dataclass(frozen=True)
class Broken:
    """Inputs that meet the assumptions and fail a check, worst first."""

    counterexamples: tuple[Assignment, ...]


@dataclass(frozen=True)
class Proved:
    method: str  # completes "proved by ..."


@dataclass(frozen=True)
class Tested:
    """No counterexample was found, and no proof either."""

    inputs_tried: int
    share_proved: float = 0.0  # of the volume of the input box
    note: str = ""  # such as the range searched for an input that has no bounds
    weakest: tuple[Assignment, ...] = ()  # inputs with little margin, or where the proof got stuck


Finding = Broken | Proved | Tested
