"""Test time: the board's time since it entered the test's mode, carried on across its resets."""

import math

from flight_sw.dictionary.states import SAFE
from ground_station.devices.link.frames import Frame


class Timeline:
    def __init__(self, duration_s: float) -> None:
        self.latest_s = 0.0
        self._end_s = duration_s
        self._expected_after_ms: int | None = None
        self._start: float | None = None  # on the station's clock
        self._started_at = math.nan
        self._boot = -1
        self._zero_ms = self._live_ms = 0

    @property
    def started(self) -> bool:
        return self._start is not None

    def expect_start(self, latest: Frame | None) -> None:
        """The mode command is about to go out. Some boards say nothing until then."""
        self._expected_after_ms, self._boot = (latest.board_ms, latest.boot) if latest else (0, -1)

    def end(self) -> None:
        """Later frames are no part of the test; earlier ones may still come."""
        self._end_s = min(self._end_s, self.latest_s)
        self._expected_after_ms = None

    def place(self, frame: Frame, now: float) -> float | None:
        """The frame's test time, or None if it lies outside the test."""
        if self._start is None:
            if not frame.late:
                self._live_ms = frame.board_ms
            if self._expected_after_ms is None or frame.mode == SAFE:
                return None
            if frame.boot == self._boot and frame.board_ms <= self._expected_after_ms:
                return None
            self._boot, self._zero_ms = (
                frame.boot,
                frame.board_ms - int(frame.values["mode_age_ms"]),
            )
            self._start, self._started_at = now - self.of_board(self._live_ms), now
        elif frame.boot != self._boot:  # only our own clock knows how long the reset took
            resumed_s = max(now - self._start, self.latest_s + 0.1)
            self._boot, self._zero_ms = frame.boot, frame.board_ms - math.ceil(resumed_s * 10) * 100
        time = self.of_board(frame.board_ms)
        if now == self._started_at:  # of the frames that come together, the newest is of now
            self._start = min(self._start, now - time)
        self.latest_s = max(self.latest_s, time)
        return time if 0 <= time <= self._end_s else None

    def of_board(self, board_ms: int) -> float:
        return (board_ms - self._zero_ms) / 1000

    def at(self, now: float) -> float | None:
        """The test time at a moment of the station's clock; None before the start."""
        return None if self._start is None else now - self._start
