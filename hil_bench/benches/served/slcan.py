"""A USB-CAN adapter on the board's bus, speaking Lawicel's serial protocol (slcan)."""

import re
from collections import deque

from flight_sw.dictionary import can_messages
from hil_bench.devices.wiring import CanDevice, CanFrame

_KILOBITS = (10, 20, 50, 100, 125, 250, 500, 800, 1000)  # S0 to S8
_FRAME = re.compile(rb"(t[0-7][0-9A-F]{2}|T[01][0-9A-F]{7})([0-8])((?:[0-9A-F]{2})*)", re.I)
_OK, _ERROR = b"\r", b"\a"
_LONGEST_LINE = 64
_BUFFERED = 1024


class SlcanAdapter:
    """A ByteDevice to its client, and a CanDevice to the board. `node` is the rest of the bus."""

    def __init__(self, node: CanDevice | None, bitrate: int) -> None:
        self.unanswered_since: float | None = None  # of a poll, once the client has answered one
        self._node = node
        self._bus_bitrate = self._bitrate = bitrate
        self._open = self._may_send = self._answers_polls = False
        self._line = b""
        self._to_client: deque[bytes] = deque(maxlen=_BUFFERED)
        self._to_board: deque[CanFrame] = deque(maxlen=_BUFFERED)

    def receive(self, data: bytes, now: float) -> None:
        *lines, rest = (self._line + data).split(b"\r")
        self._line = rest[-_LONGEST_LINE:]
        self._to_client.extend([self._execute(line.strip(), now) for line in lines])

    def transmit(self, now: float) -> bytes:
        data = b"".join(self._to_client)
        self._to_client.clear()
        return data

    def hear(self, frame: CanFrame, now: float) -> None:
        self._show(frame)
        if self._node:
            self._node.hear(frame, now)
        elif self._answers_polls and frame.identifier == can_messages.POLL:
            self.unanswered_since = self.unanswered_since or now

    def deliver(self, now: float) -> list[CanFrame]:
        frames = self._node.deliver(now) if self._node else []
        for frame in frames:
            self._show(frame)
        frames += self._to_board
        self._to_board.clear()
        return frames

    def expect_no_answer(self) -> None:
        self._answers_polls, self.unanswered_since = False, None

    @property
    def _on_bus(self) -> bool:
        return self._open and self._bitrate == self._bus_bitrate

    def _show(self, frame: CanFrame) -> None:
        if self._on_bus:
            head = (b"T%08X%d" if frame.extended else b"t%03X%d") % (frame[0], len(frame.data))
            self._to_client.append(head + frame.data.hex().upper().encode() + _OK)

    def _execute(self, line: bytes, now: float) -> bytes:
        if line in (b"O", b"L"):
            self._open, self._may_send = True, line == b"O"
        elif line == b"C":
            self._open = False
            self.expect_no_answer()
        elif re.fullmatch(rb"S[0-8]", line) and not self._open:
            self._bitrate = 1000 * _KILOBITS[int(line[1:])]
        elif line in (b"V", b"N", b"F"):
            return {b"V": b"V1013", b"N": b"N0001", b"F": b"F00"}[line] + _OK
        elif line:
            return self._send(line, now)
        return _OK

    def _send(self, line: bytes, now: float) -> bytes:
        parts = _FRAME.fullmatch(line)
        if not (parts and self._open and self._may_send):
            return _ERROR
        head, length, data = parts.groups()
        extended = head.startswith(b"T")
        if len(data) != 2 * int(length) or len(head) != (9 if extended else 4):
            return _ERROR
        if self._on_bus:
            frame = CanFrame(int(head[1:], 16), bytes.fromhex(data.decode()), extended)
            self._to_board.append(frame)
            if self._node:
                self._node.hear(frame, now)
            if frame.identifier == can_messages.RATE:
                self._answers_polls, self.unanswered_since = True, None
        return (b"Z" if extended else b"z") + _OK
