"""Board time: whole milliseconds since boot, from a tick counter that wraps."""

import time


class Clock:
    """Must be read at least every few seconds: `ticks_us` may wrap after 28."""

    def __init__(self) -> None:
        self._ticks = time.ticks_us()
        self._ticks_ms = time.ticks_ms()
        self._checked_ms = self._ms = 0
        self._us = 0

    def now(self) -> int:
        ticks = time.ticks_us()
        elapsed = self._us + time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        if elapsed < 0:
            return self._resume()
        self._ms += elapsed // 1000
        self._us = elapsed % 1000
        return self._ms

    def _resume(self) -> int:
        """Zephyr's `ticks_us` restarts after 2^32 cycles, half a minute; `ticks_ms` does not."""
        ticks = time.ticks_ms()
        self._checked_ms += time.ticks_diff(ticks, self._ticks_ms)
        self._ticks_ms = ticks
        self._ms, self._us = max(self._ms, self._checked_ms), 0
        return self._ms

    def us_since(self, moment: int) -> int:
        return (self.now() - moment) * 1000 + self._us

    def sleep_until(self, moment: int) -> None:
        remaining = -self.us_since(moment)
        if remaining > 0:
            time.sleep_us(remaining)
