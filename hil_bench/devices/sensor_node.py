"""The driver board that answers polls on the CAN bus, as `tumblebench.dbc` describes."""

import math
import struct

from flight_sw.dictionary import can_messages as bus
from flight_sw.dictionary.messages import MOST_WHEELS, NOT_MEASURED
from hil_bench.devices.mounting import MountedSensors
from hil_bench.devices.wiring import CanFrame
from hil_bench.world.sensors import Sensors

_GYRO_ANSWER_S = 0.0004
_MAG_ANSWER_S = 0.02
_MAG_INTERVAL_S = 1 / 6  # polled sooner, it repeats its last sample
_FULL_SCALE = 32767


class PolledSensors:
    bitrate = bus.BITRATE

    def __init__(self, sensors: Sensors | MountedSensors) -> None:
        self._sensors = sensors if isinstance(sensors, MountedSensors) else MountedSensors(sensors)
        self._answers: list[tuple[float, CanFrame]] = []
        self._field_at = -math.inf
        self._field = [0.0, 0.0, 0.0]

    def hear(self, frame: CanFrame, now: float) -> None:
        sensors, world = self._sensors, self._sensors.world
        if frame.identifier != bus.POLL or len(frame.data) != 2 or world.silent:
            return
        wanted, counter = frame.data
        if wanted & bus.WANT_RATE:
            data = _vector(sensors.rate_deg_s(now), bus.RATE_COUNTS_DEG_S, counter)
            self._answers.append((now + _GYRO_ANSWER_S, CanFrame(bus.RATE, data)))
        if wanted & bus.WANT_ATTITUDE and world.has_reference:
            counts = _counts(list(world.attitude(now)), bus.ATTITUDE_COUNTS)
            data = struct.pack(bus.ATTITUDE_LAYOUT, *counts)
            self._answers.append((now + _GYRO_ANSWER_S, CanFrame(bus.ATTITUDE, data)))
        if wanted & bus.WANT_WHEELS and (speeds := world.wheel_rpm(now)):
            counts = _counts(speeds, 1) + [NOT_MEASURED] * (MOST_WHEELS - len(speeds))
            data = struct.pack(bus.WHEELS_LAYOUT, *counts)
            self._answers.append((now + _GYRO_ANSWER_S, CanFrame(bus.WHEEL_SPEEDS, data)))
        if wanted & bus.WANT_FIELD:
            if now - self._field_at >= _MAG_INTERVAL_S:
                self._field_at, self._field = now, sensors.field_ut(now)
            data = _vector(self._field, bus.FIELD_COUNTS_UT, counter)
            self._answers.append((now + _MAG_ANSWER_S, CanFrame(bus.FIELD, data)))

    def deliver(self, now: float) -> list[CanFrame]:
        due = [frame for at, frame in self._answers if at <= now]
        self._answers = [answer for answer in self._answers if answer[0] > now]
        return due


def _counts(values: list[float], scale: float) -> list[int]:
    return [round(max(-_FULL_SCALE, min(_FULL_SCALE, value * scale))) for value in values]


def _vector(values: list[float], scale: float, counter: int) -> bytes:
    counts = _counts(values, scale)
    flags = bus.SATURATED if _FULL_SCALE in counts or -_FULL_SCALE in counts else 0
    return struct.pack(bus.VECTOR_LAYOUT, *counts, counter, flags)
