"""Keeping count of one boot's frames: which are new, repeated, still wanted, or lost."""

from flight_sw.dictionary.messages import BACKLOG_FRAMES
from ground_station.devices.link.frames import Frame, Totals, unwrap_counters

_WRAP = 0x10000
# An older frame is overwritten before a request for it arrives.
_RETRANSMIT_WINDOW = BACKLOG_FRAMES - 3


class Sequence:
    def __init__(self, first: Frame) -> None:
        self.latest = first
        self.lost = 0
        self._number = first.sequence
        self._totals = unwrap_counters(first, {})
        # By frame number: the board time and valve totals of the last frame before its gap.
        self._missing: dict[int, tuple[int, Totals]] = {}

    @property
    def missing(self) -> int:
        return len(self._missing)

    @property
    def complete_ms(self) -> int:
        """The board time up to which no frame can still arrive."""
        return next(iter(self._missing.values()))[0] if self._missing else self.latest.board_ms

    def admit(self, frame: Frame) -> bool:
        """False for a frame that was already seen."""
        ahead_ms = (frame.board_ms - self.latest.board_ms) % 2**32
        if not 0 < ahead_ms < 2**31:
            gap = self._missing.pop(self._number - (self._number - frame.sequence) % _WRAP, None)
            if gap is not None:
                frame.late = True
                unwrap_counters(frame, gap[1])
            return gap is not None
        number = self._number + ((frame.sequence - self._number) % _WRAP)
        first_kept = max(self._number + 1, number - _RETRANSMIT_WINDOW)
        self.lost += first_kept - self._number - 1
        for skipped in range(first_kept, number):
            self._missing[skipped] = (self.latest.board_ms, self._totals)
        while self._missing and (oldest := next(iter(self._missing))) < number - _RETRANSMIT_WINDOW:
            del self._missing[oldest]
            self.lost += 1
        self._number, self.latest = number, frame
        self._totals = unwrap_counters(frame, self._totals)
        return True

    def wanted(self) -> tuple[int, int]:
        """For a heartbeat: the oldest missing frame's number, and bits for the 16 from there."""
        if not self._missing:
            return 0, 0
        first = next(iter(self._missing))
        return first % _WRAP, sum(1 << bit for bit in range(16) if first + bit in self._missing)
