"""Telemetry: a frame every 100 ms, and a backlog from which the station fills its gaps."""

import math
import struct
from array import array

from flight_sw.control.attitude import get_angles
from flight_sw.dictionary import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.drivers.link import Link
    from flight_sw.estimator import StateEstimator

_PAGE = 8  # slots; loading the firmware leaves no room for the backlog in one piece
_REPEATS = 3  # old frames with each new one
_SHORT_BODY = messages.TELEMETRY[messages.TORQUER_TELEMETRY]  # also that of safe mode
_SHORT_FRAME_BYTES = messages.HEADER_BYTES + struct.calcsize(_SHORT_BODY) + 2
_RATE = math.degrees(messages.RATE_COUNTS)
_FIELD = messages.FIELD_COUNTS * 1e6
_ANGLE = math.degrees(messages.ANGLE_COUNTS)


class _Backlog:
    """The last messages of one kind, by frame number. A slot holds a length, then the message."""

    def __init__(self, largest_bytes: int) -> None:
        self._pages = [bytearray()] * (messages.BACKLOG_FRAMES // _PAGE)
        self.resize(largest_bytes)

    def resize(self, largest_bytes: int) -> None:
        """A new size empties it. A full heap leaves each page as large as it was, or as wanted."""
        size = (largest_bytes + 1) * _PAGE
        for index, page in enumerate(self._pages):
            if len(page) != size:
                self._pages[index] = bytearray(size)

    def put(self, number: int, message: bytes) -> None:
        slot = self._slot(number)
        slot[0] = len(message)
        slot[1 : 1 + len(message)] = message

    def get(self, number: int) -> bytes:
        slot = self._slot(number)
        return bytes(slot[1 : 1 + slot[0]])

    def _slot(self, number: int) -> memoryview:
        page = self._pages[number % messages.BACKLOG_FRAMES // _PAGE]
        return memoryview(page)[number % _PAGE * (len(page) // _PAGE) :]


class Downlink:
    def __init__(self, radio: "Link", boot: int, estimator: "StateEstimator") -> None:
        self._radio = radio
        self._boot = boot
        self._estimator = estimator
        self._angles = array("f", (0, 0, 0))
        self._frames = _Backlog(_SHORT_FRAME_BYTES)
        self._states: _Backlog | None = None
        self._state_count = 0
        self._sent = 0
        self._wanted_from = 0
        self._wanted = 0

    def want_again(self, first: int, bits: int) -> None:
        self._wanted_from, self._wanted = first, bits

    def reserve_frames(self, long: bool) -> None:
        """Those of the valves and the wheels are `long`, and take 3 KiB more of backlog."""
        self._frames.resize(messages.LARGEST_BYTES if long else _SHORT_FRAME_BYTES)

    def reserve_states(self, count: int) -> None:
        """Makes room in the backlog for a law with `count` states."""
        if count != self._state_count:
            self._states, self._state_count = None, 0
            if count:
                self._states = _Backlog(4 * count)
            self._state_count = count

    def send(self, kind: int, now: int, mode_age: int, rest: "list[int]", state: bytes) -> None:
        """`rest` holds the counts of the channels from `mode` on, and `state` that of a law."""
        estimator = self._estimator
        get_angles(self._angles, estimator.attitude)
        counts = [self._sent & 0xFFFF, now & 0xFFFFFFFF, min(mode_age, 0xFFFF)]
        _append(counts, estimator.rate, _RATE)
        _append(counts, estimator.field, _FIELD)
        counts.append(min(now - estimator.field_at, 0xFFFF))
        _append(counts, self._angles, _ANGLE)
        counts.extend(rest)
        frame = messages.seal(kind, self._boot, struct.pack(messages.TELEMETRY[kind], *counts))
        self._frames.put(self._sent, frame)
        if self._states:
            self._states.put(self._sent, state)
        self._sent += 1
        keeping_up = self._radio.idle
        self._transmit(state, frame)
        if keeping_up:
            self._repeat()

    def _transmit(self, state: bytes, frame: bytes) -> None:
        if state:
            self._radio.send(messages.seal(messages.LAW_STATE, self._boot, frame[4:6] + state))
        self._radio.send(frame)

    def _repeat(self) -> None:
        repeats = 0
        while self._wanted and repeats < _REPEATS:
            age = (self._sent - self._wanted_from) & 0xFFFF
            if self._wanted & 1 and 0 < age <= min(self._sent, messages.BACKLOG_FRAMES):
                number, states = self._sent - age, self._states
                if frame := self._frames.get(number):
                    self._transmit(states.get(number) if states else b"", frame)
                    repeats += 1
            self._wanted >>= 1
            self._wanted_from += 1


def _append(counts: "list[int]", vector: "array[float]", scale: float) -> None:
    for value in vector:
        count = round(value * scale)
        counts.append(count if -32767 <= count <= 32767 else 32767 if count > 0 else -32767)
