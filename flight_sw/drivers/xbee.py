"""An XBee in API mode 1 or 2, paired with one station."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART

_START = b"\x7e"
_ESCAPES = (
    (b"\x7d", b"\x7d\x5d"),
    (_START, b"\x7d\x5e"),
    (b"\x11", b"\x7d\x31"),
    (b"\x13", b"\x7d\x33"),
)
_PAYLOAD_AT = {0x90: 12, 0x80: 11}  # receive frames with a 64-bit source
_LONGEST_FRAME = 120
_LONGEST_QUEUE = 512


class XBee:
    def __init__(self, uart: "UART", baud: int, api_mode: int, station: bytes) -> None:
        self._uart = uart
        self._baud = baud
        self._escaped = api_mode == 2
        self._station = station
        # A transmit request that wants no status, to an unknown 16-bit address, with no options.
        self._request = b"\x10\x00" + station + b"\xff\xfe\x00\x00"
        self._unread = b""
        self._unsent = b""

    @property
    def idle(self) -> bool:
        return not self._unsent

    def send(self, payload: bytes) -> None:
        """Queues `payload` for the station; drops it if the queue is full."""
        if len(self._unsent) > _LONGEST_QUEUE:
            return
        data = self._request + payload
        frame = struct.pack(">H", len(data)) + data + bytes((~sum(data) & 0xFF,))
        if self._escaped:
            for plain, escaped in _ESCAPES:
                frame = frame.replace(plain, escaped)
        self._unsent += _START + frame

    def flush(self, spare_ms: int, least_bytes: int = 0) -> None:
        """Writes only what the line carries in `spare_ms`, since some ports' `write` blocks."""
        room = max(spare_ms * self._baud // 10_000, least_bytes)
        if self._unsent and room > 0:
            self._unsent = self._unsent[self._uart.write(self._unsent[:room]) or 0 :]

    def receive(self) -> "list[bytes]":
        """The payloads that have come from the paired station."""
        waiting = self._uart.any()
        data = self._unread + (self._uart.read(waiting) or b"") if waiting else self._unread
        payloads = []
        start = data.find(_START)
        while start >= 0:
            following = data.find(_START, start + 1)
            frame = self._frame_at(data, start, following)
            length = frame[0] << 8 | frame[1] if len(frame) > 1 else 0
            if length <= _LONGEST_FRAME and len(frame) < length + 3:
                # The rest may be on its way, unless the line fell silent or a new frame began.
                if waiting and not (self._escaped and following >= 0):
                    break
            elif 0 < length <= _LONGEST_FRAME and sum(frame[2 : length + 3]) & 0xFF == 0xFF:
                if frame[2] in _PAYLOAD_AT and frame[3:11] == self._station:
                    payloads.append(frame[2 + _PAYLOAD_AT[frame[2]] : length + 2])
                following = (
                    data.find(_START, start + length + 4) if not self._escaped else following
                )
            start = following
        self._unread = data[start:] if start >= 0 else b""
        return payloads

    def _frame_at(self, data: bytes, start: int, following: int) -> bytes:
        """What follows a start byte, unescaped."""
        if not self._escaped:
            return data[start + 1 : start + _LONGEST_FRAME + 4]
        frame = data[start + 1 : following if following >= 0 else len(data)]
        if frame[-1:] == b"\x7d":  # half of an escape
            frame = frame[:-1]
        for plain, escaped in reversed(_ESCAPES):
            frame = frame.replace(escaped, plain)
        return frame
