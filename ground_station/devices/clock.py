"""The station's monotonic clock. It never reads the calendar, which may jump."""

import sys
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since the bench was opened."""

    def wait(self) -> None:
        """Lets one polling interval pass: 10 ms on a real bench, 50 ms on the virtual one."""


def _seconds() -> float:
    """Monotonic, and running while the computer sleeps, as the board's time does."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


class WallClock:
    def __init__(self) -> None:
        self._start = _seconds()

    def now(self) -> float:
        return _seconds() - self._start

    def wait(self) -> None:
        time.sleep(0.01)
