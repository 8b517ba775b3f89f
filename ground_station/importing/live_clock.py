"""A board's clock as its lines arrive, made strictly increasing. Every repair is reported."""

import statistics
from collections import deque
from dataclasses import dataclass

from ground_station.importing.line_format import Row
from ground_station.importing.notes import Notes
from ground_station.importing.timestamps import COUNTER_BITS, SHUFFLE_STEPS

_LEAST_STEP_S = 1e-5  # small enough that a flood of lines cannot stretch the time


@dataclass
class TimedRow:
    row: Row
    arrival_s: float
    time_s: float = 0.0
    restarts: int = 0  # of the board, so far


class LiveClock:
    """The first row gets its time of arrival. After a jump, the next row shows what it was."""

    def __init__(self, tick_s: float | None, step_s: float, notes: Notes) -> None:
        self._periods = [(bits, tick_s * 2**bits) for bits in (8, *COUNTER_BITS)] if tick_s else []
        self._steps = deque([step_s], maxlen=15)
        self._notes = notes
        self._last: TimedRow | None = None
        self._jumped: TimedRow | None = None
        self._restarts = 0
        self.rows_left_out = 0

    def add(self, new: TimedRow) -> list[TimedRow]:
        """The rows whose time is now certain."""
        last = self._last
        if last is None:
            self._last, new.time_s = new, new.arrival_s
            return [new]
        if new.row.clock_s is None:
            return [self._accept(new, max(new.arrival_s - last.time_s, _LEAST_STEP_S))]
        if self._jumped:
            return [*self._settle(new), *self.add(new)]
        step_s, far_s = _between(last, new), SHUFFLE_STEPS * statistics.median(self._steps)
        if 1e-6 <= step_s <= far_s:
            self._steps.append(step_s)
            return [self._accept(new, step_s)]
        for bits, period_s in self._periods:
            fits = (last.row.clock_s or 0) < period_s and step_s < -period_s / 2
            if fits and 0 < step_s + period_s <= far_s:
                message = f"The board's {bits}-bit clock wrapped; the time was carried on."
                self._notes.warn_once("time_wrapped", message)
                return [self._accept(new, step_s + period_s)]
        if abs(step_s) <= far_s:
            self._leave_out("is not later than that of the line before")
        else:
            self._jumped = new
        return []

    def time_of(self, row: Row) -> float:
        """For a line between two samples. A time that makes no sense is that of the last one."""
        if self._last is None:
            return float("-inf")
        since_s = (row.clock_s or 0) - (self._last.row.clock_s or 0) if row.clock_s else 0.0
        sound = 0 <= since_s <= SHUFFLE_STEPS * statistics.median(self._steps)
        return self._last.time_s + (since_s if sound else 0.0)

    def _settle(self, following: TimedRow) -> list[TimedRow]:
        jumped, last, self._jumped = self._jumped, self._last, None
        assert jumped is not None
        assert last is not None
        jump_s, waited_s = _between(last, jumped), jumped.arrival_s - last.arrival_s
        if _between(jumped, following) <= 0 or jump_s < 0 < _between(last, following):
            self._leave_out(f"is {abs(jump_s):.6g} s out")
            return []
        bridge_s = max(waited_s, statistics.median(self._steps))
        if jump_s < 0:
            self._restarts += 1
            self._notes.warn(
                "time_restarted",
                f"The board's clock went back by {-jump_s:.6g} s, as after a restart. The time "
                "was carried on by the station's clock.",
            )
        elif jump_s > 60 + 100 * waited_s:
            message = f"The board's clock was set forward by {jump_s:.6g} s; the jump was removed."
            self._notes.warn("time_jumped", message)
        else:
            bridge_s = jump_s
            self._steps.append(jump_s)  # the board may have slowed down for good
        return [self._accept(jumped, bridge_s)]

    def _accept(self, new: TimedRow, step_s: float) -> TimedRow:
        assert self._last is not None
        new.time_s, new.restarts = self._last.time_s + step_s, self._restarts
        self._last = new
        return new

    def _leave_out(self, cause: str) -> None:
        self.rows_left_out += 1
        self._notes.warn_once("time_outlier", f"Left out a line whose time {cause}.")


def _between(earlier: TimedRow, later: TimedRow) -> float:
    return (later.row.clock_s or 0) - (earlier.row.clock_s or 0)
