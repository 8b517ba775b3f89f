"""An XBee in API mode 1 or 2, paired with one station."""

import struct

from flight_sw.drivers.link import Link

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


class XBee(Link):
    def __init__(self, uart: "UART", baud: int, api_mode: int, station: bytes) -> None:
        super().__init__(uart, baud)
        self._escaped = api_mode == 2
        self._station = station
        # A transmit request that wants no status, to an unknown 16-bit address, with the
        # radio's own options, which `tumble radio` sets.
        self._request = b"\x10\x00" + station + b"\xff\xfe\x00\x00"

    def frame(self, payload: bytes) -> bytes:
        data = self._request + payload
        frame = struct.pack(">H", len(data)) + data + bytes((~sum(data) & 0xFF,))
        if self._escaped:
            for plain, escaped in _ESCAPES:
                frame = frame.replace(plain, escaped)
        return _START + frame

    def unframe(self, data: bytes, silent: bool) -> "tuple[list[bytes], bytes]":
        payloads = []
        start = data.find(_START)
        while start >= 0:
            following = data.find(_START, start + 1)
            frame = self._frame_at(data, start, following)
            length = frame[0] << 8 | frame[1] if len(frame) > 1 else 0
            if length <= _LONGEST_FRAME and len(frame) < length + 3:
                # The rest may be on its way, unless the line fell silent or a new frame began.
                if not silent and not (self._escaped and following >= 0):
                    break
            elif 0 < length <= _LONGEST_FRAME and sum(frame[2 : length + 3]) & 0xFF == 0xFF:
                if frame[2] in _PAYLOAD_AT and frame[3:11] == self._station:
                    payloads.append(frame[2 + _PAYLOAD_AT[frame[2]] : length + 2])
                following = (
                    data.find(_START, start + length + 4) if not self._escaped else following
                )
            start = following
        return payloads, data[start:] if start >= 0 else b""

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
