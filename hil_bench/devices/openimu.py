"""Aceinna's OpenIMU300RI on the CAN bus, after its J1939 message tables. It talks unasked."""

import struct

from hil_bench.devices.wiring import CanFrame
from hil_bench.world.sensors import Sensors

_PERIOD_S = 0.010003  # 100 Hz by a crystal of its own, which drifts against the board's
_ADDRESS = 0x80
_RATE_ID = 3 << 26 | 61482 << 8 | _ADDRESS
_FIELD_ID = 6 << 26 | 65386 << 8 | _ADDRESS
_NOT_AVAILABLE = 0xFFFF


class OpenImu:
    bitrate = 250_000

    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._sent = 0

    def hear(self, frame: CanFrame, now: float) -> None:
        """Its set-up commands are not emulated."""

    def deliver(self, now: float) -> list[CanFrame]:
        frames = []
        while (moment := self._sent * _PERIOD_S) <= now:
            self._sent += 1
            if not self._sensors.silent:
                gauss = [value / 100 for value in self._sensors.field_ut(moment)]
                frames.append(_frame(_FIELD_ID, gauss, 8, 4000))
                frames.append(_frame(_RATE_ID, self._sensors.rate_deg_s(moment), 250, 128))
        return frames


def _frame(identifier: int, values: list[float], limit: float, counts: int) -> CanFrame:
    words = [round((max(-limit, min(limit, value)) + limit) * counts) for value in values]
    return CanFrame(identifier, struct.pack("<4H", *words, _NOT_AVAILABLE), extended=True)
