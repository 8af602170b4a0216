"""The one way in which long work is told to stop."""

import math
import time
from threading import Event


class Stopped(Exception):
    """Time ran out, or the run was cancelled."""


class Deadline:
    """A time at which to stop. Every loop that may run long calls `check` at least a few times a second."""

    def __init__(self, seconds: float = math.inf, cancelled: Event | None = None) -> None:
        self._end = time.monotonic() + seconds
        self.cancelled = cancelled or Event()

    @property
    def remaining(self) -> float:
        return 0.0 if self.cancelled.is_set() else max(0.0, self._end - time.monotonic())

    def check(self) -> None:
        """Raises `Stopped` if the time is over or the run was cancelled."""
        if self.cancelled.is_set() or time.monotonic() >= self._end:
            raise Stopped
