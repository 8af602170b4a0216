"""The one way in which long work is told to stop."""

import math
import time


class Stopped(Exception):
    """Time ran out, or the run was cancelled."""


class Deadline:
    """Every loop that may run long calls `check` at least a few times a second."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds
        self.cancelled = False

    def cancel(self) -> None:
        """Safe to call from a signal handler or another thread."""
        self.cancelled = True

    @property
    def remaining(self) -> float:
        return 0.0 if self.cancelled else max(0.0, self._end - time.monotonic())

    def check(self) -> None:
        if self.cancelled or time.monotonic() >= self._end:
            raise Stopped
