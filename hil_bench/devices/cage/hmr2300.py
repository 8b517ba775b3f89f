"""A Honeywell HMR2300: ±2 G at 15 000 counts a gauss, with the commands of its data sheet."""

import re
import struct
from collections.abc import Callable, Sequence

import numpy as np

from hil_bench.devices.cage.device import Device

_COUNTS_A_TESLA = 15_000 / 1e-4
_NOISE_COUNTS = 1.0
_STREAM_EVERY_S = 0.05
# Each needs a write enable first.
_SWITCHES = {
    b"A": ("binary", False, b"ASCII ON"),
    b"B": ("binary", True, b"BINARY ON"),
    b"ZN": ("zero", True, b"ZERO ON"),
    b"ZF": ("zero", False, b"ZERO OFF"),
    b"VN": ("average", True, b"AVG ON"),
    b"VF": ("average", False, b"AVG OFF"),
    b"TN": ("set/reset", True, b"S/R ON"),
    b"TF": ("set/reset", False, b"S/R OFF"),
}


class Hmr2300(Device):
    """Unit 00. `mounting` gives the lab direction of its own x, y and z."""

    latency_s = 0.02

    def __init__(
        self,
        field: Callable[[float], Sequence[float]],
        mounting: Sequence[str],
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        self.frozen = False
        self._field = field
        self._mounting = [("xyz".index(axis[-1]), -1 if "-" in axis else 1) for axis in mounting]
        self._rng = rng
        self.modes = {"binary": False, "zero": False, "average": False, "set/reset": True}
        self._zero_t: Sequence[float] = (0.0, 0.0, 0.0)
        self._may_write = False
        self._stream_at: float | None = None
        self._counts = [0, 0, 0]
        self._line = b""

    def transmit(self, now: float) -> bytes:
        if self._stream_at is not None and now >= self._stream_at:
            self._stream_at = now + _STREAM_EVERY_S
            self._answer(self._sample(now), now)
        return super().transmit(now)

    def _parse(self, data: bytes, now: float) -> None:
        if b"\x1b" in data:  # a stream hears nothing but Escape
            self._stream_at, self._line = None, b""
            data = data.rpartition(b"\x1b")[2]
        if self._stream_at is not None:
            return
        *lines, rest = (self._line + data).split(b"\r")
        self._line = rest[:16]
        for line in lines:
            if match := re.fullmatch(rb"\*(?:00|99)(.*)", line.strip().upper()):
                self._answer(self._execute(match[1], now), now)

    def _execute(self, command: bytes, now: float) -> bytes:
        may_write, self._may_write = self._may_write, command == b"WE"
        if command == b"WE":
            return b"OK\r"
        if command == b"P":
            return self._sample(now)
        if command == b"C":
            self._stream_at = now
            return b""
        if command == b"ID":
            return b"ID= 00\r"
        if command not in _SWITCHES:
            return b"Re-enter\r"
        if not may_write:
            return b"WE OFF\r"
        mode, state, answer = _SWITCHES[command]
        self.modes[mode] = state
        if mode == "zero":
            self._zero_t = self._field(now) if state else (0.0, 0.0, 0.0)
        return answer + b"\r"

    def _sample(self, now: float) -> bytes:
        if not self.frozen:
            field = [true - zero for true, zero in zip(self._field(now), self._zero_t, strict=True)]
            noise = self._rng.normal(0, _NOISE_COUNTS, 3).tolist()
            counts = [
                min(max(round(sign * field[axis] * _COUNTS_A_TESLA + noise[axis]), -32768), 32767)
                for axis, sign in self._mounting
            ]
            if self.modes["average"]:
                counts = [(new + old) // 2 for new, old in zip(counts, self._counts, strict=True)]
            self._counts = counts
        if self.modes["binary"]:
            return struct.pack(">3h", *self._counts) + b"\r"
        columns = (f"{'-' if count < 0 else ' '}{abs(count):6,}  " for count in self._counts)
        return "".join(columns).encode() + b"\r"
