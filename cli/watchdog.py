"""Turns signals into a request to stop, and ends the process if a library will not stop in time."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import field

from ..ir.records import dataclass

_GRACE = 2.0  # A run has so many seconds to finish after a signal or its timeout. More would feel like a hang.


@dataclass
class Interruption:
    requested: threading.Event = field(default_factory=threading.Event)
    signal: int = 0


@contextmanager
def watching(timeout: float, give_up: Callable[[Interruption], None]) -> Iterator[Interruption]:
    """Calls `give_up` from another thread if the block outlasts a signal, or the timeout, by more than the grace."""
    interruption, finished = Interruption(), threading.Event()

    def on_signal(number: int, _: object) -> None:
        interruption.signal = interruption.signal or number
        interruption.requested.set()

    def watch() -> None:
        end = time.monotonic() + timeout
        while not interruption.signal and time.monotonic() < end:
            if finished.wait(0.1):
                return
        if not finished.wait(_GRACE):
            give_up(interruption)

    previous = {number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)}
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield interruption
    finally:
        finished.set()
        for number, handler in previous.items():
            signal.signal(number, handler)
