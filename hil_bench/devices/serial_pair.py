"""A plain serial link, with the delay of a Bluetooth module. A packet is a SLIP frame."""

import re
from collections.abc import Callable

import numpy as np

from hil_bench.devices.channel import Channel, Packet
from hil_bench.devices.xbee.serial_line import BITS_A_BYTE, Output

# RFC 1055.
_END = b"\xc0"
_ESCAPES = {b"\xc0": b"\xdb\xdc", b"\xdb": b"\xdb\xdd"}
_PLAIN = {escaped: plain for plain, escaped in _ESCAPES.items()}
_LONGEST_FRAME = 1006


class SerialEnd:
    def __init__(
        self,
        baud: int,
        send: Callable[[Packet, float], object],
        corrupt: Callable[[bytes], bytes],
    ) -> None:
        self._baud, self._send, self._corrupt = baud, send, corrupt
        self._output = Output()
        self._frame = b""
        self._free_at = 0.0

    def receive(self, data: bytes, now: float) -> None:
        self._free_at = max(now, self._free_at) + len(data) * BITS_A_BYTE / self._baud
        *frames, rest = (self._frame + data).split(_END)
        self._frame = rest[-_LONGEST_FRAME:]
        for frame in filter(None, frames):
            payload = re.sub(b"\xdb[\xdc\xdd]", lambda found: _PLAIN[found[0]], frame)
            self._send(Packet(payload), self._free_at)

    def transmit(self, now: float) -> bytes:
        return self._output.read(now)

    def hear(self, packet: Packet, now: float) -> None:
        frame = re.sub(b"[\xc0\xdb]", lambda found: _ESCAPES[found[0]], packet.payload)
        self._output.write(self._corrupt(_END + frame + _END), now, self._baud)


class SerialPair(Channel):
    name = "the virtual serial link"
    latency_s = 0.02

    def __init__(self, rng: np.random.Generator, baud: int) -> None:
        super().__init__(rng)
        self.station = SerialEnd(
            baud, lambda p, now: self._carry(p, self.board, now), self._corrupt
        )
        self.board = SerialEnd(
            baud, lambda p, now: self._carry(p, self.station, now), self._corrupt
        )
