"""Aceinna's OpenIMU300RI on the CAN bus, after its VG_AHRS application. It talks unasked.

The sources are UserConfiguration.c, UserMessagingCAN.c and sae_j1939.h. Requests, saving, the
filters and the algorithm are not emulated; slope and acceleration are sent as zeros.
"""

import struct

from hil_bench.devices.mounting import MountedSensors
from hil_bench.devices.wiring import CanFrame

_PERIOD_S = 0.010003  # 100 Hz by a crystal of its own, which drifts against the board's
_BOOT_S = 0.5  # an assumption
_ADDRESS = 0x80
_SLOPE, _RATE, _ACCELERATION, _FIELD = 1, 2, 4, 8  # packet types
_SET_RATE, _SET_TYPES, _SET_BEHAVIOUR = 0xFF55, 0xFF56, 0xFF59
_SWAP_PITCH_ROLL = 0x0008
_NO_MERIT = 0x3F  # its three figures of merit are always "not available"


class OpenImu:
    bitrate = 250_000

    def __init__(self, sensors: MountedSensors) -> None:
        self._sensors = sensors
        self._tick = 0
        self.power_up(-_BOOT_S)

    def power_up(self, now: float) -> None:
        self._awake_at = now + _BOOT_S
        self._settings = {
            _SET_RATE: 1,
            _SET_TYPES: _SLOPE | _RATE | _ACCELERATION,
            _SET_BEHAVIOUR: _SWAP_PITCH_ROLL,
        }
        self._frames: list[CanFrame] = []

    def hear(self, frame: CanFrame, now: float) -> None:
        self._frames = self.deliver(now)
        group = frame.identifier >> 8 & 0x3FFFF
        for_us = frame.extended and frame.data[:1] == bytes([_ADDRESS])
        if for_us and group in self._settings and self._awake(now):
            size = 1 if group == _SET_RATE else 2
            self._settings[group] = int.from_bytes(frame.data[1 : 1 + size], "little")

    def deliver(self, now: float) -> list[CanFrame]:
        frames, self._frames = self._frames, []
        divider = self._settings[_SET_RATE]
        while (moment := self._tick * _PERIOD_S) <= now:
            self._tick += 1
            if divider and self._tick % divider == 0 and self._awake(moment):
                frames += self._packets(moment)
        return frames

    def _awake(self, now: float) -> bool:
        return now >= self._awake_at and not self._sensors.world.silent

    def _packets(self, now: float) -> list[CanFrame]:
        types, frames = self._settings[_SET_TYPES], []
        if types & _SLOPE:
            frames.append(_frame(3, 61481, bytes(8)))
        if types & _ACCELERATION:
            frames.append(_frame(2, 61485, bytes(8)))
        if types & _FIELD:
            gauss = [value / 100 for value in self._sensors.field_ut(now)]
            frames.append(_frame(6, 65386, _words(gauss, 8, 4000, 0)))
        if types & _RATE:
            x, y, z = self._sensors.rate_deg_s(now)
            rates = [y, x, z] if self._settings[_SET_BEHAVIOUR] & _SWAP_PITCH_ROLL else [x, y, z]
            frames.append(_frame(3, 61482, _words(rates, 250, 128, _NO_MERIT)))
        return frames


def _words(values: list[float], limit: float, counts: int, last: int) -> bytes:
    """It truncates, and does not round."""
    words = [int((max(-limit, min(limit, value)) + limit) * counts) for value in values]
    return struct.pack("<4H", *words, last)


def _frame(priority: int, group: int, data: bytes) -> CanFrame:
    return CanFrame(priority << 26 | group << 8 | _ADDRESS, data, extended=True)
