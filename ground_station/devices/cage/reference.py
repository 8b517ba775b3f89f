"""The reference magnetometer: a Honeywell HMR2300, polled in its binary format."""

import struct

from ground_station.devices.cage.instrument import Instrument, Steps
from ground_station.devices.cage.settings import AXES, ReferenceSettings
from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port

TESLA_A_COUNT = 1e-4 / 15_000
FULL_SCALE_T = 2e-4
_SAMPLE = struct.Struct(">3hc")
_SAMPLE_EVERY_S = 0.095
_ESCAPE = b"\x1b"

Triple = tuple[float, float, float]


class Reference(Instrument):
    def __init__(self, settings: ReferenceSettings, port: Port, on_event: OnEvent) -> None:
        super().__init__("reference magnetometer", port, on_event)
        self.sample: tuple[float, Triple] | None = None  # when it was asked for; tesla, lab axes
        self._mounting = [
            (AXES.index(axis[-1]), -TESLA_A_COUNT if axis[0] == "-" else TESLA_A_COUNT)
            for axis in settings.axes
        ]

    def close(self) -> None:
        super().close()
        self.sample = None

    def _protocol(self) -> Steps[None]:
        self._port.write(_ESCAPE)  # it may have been left streaming
        yield self._now + 0.2
        # 99 addresses a unit whatever its own number. Nothing here is stored in its EEPROM.
        yield from self._request(b"*99WE\r", lambda got: got.endswith(b"OK\r"))
        yield from self._request(b"*99B\r", lambda got: got.endswith(b"ON\r"))
        self._found("HMR2300")
        while True:
            asked_at = self._now
            # A carriage return can be part of a sample, so only the length tells where one ends.
            reply = yield from self._request(b"*99P\r", lambda got: len(got) >= _SAMPLE.size)
            if len(reply) != _SAMPLE.size or not reply.endswith(b"\r"):
                raise OSError(f"sends {reply[:30]!r}, which is no binary sample")
            field = [0.0, 0.0, 0.0]
            for (axis, scale), count in zip(self._mounting, _SAMPLE.unpack(reply), strict=False):
                field[axis] = scale * count
            self.sample = (asked_at, (field[0], field[1], field[2]))
            self._mark_healthy()
            yield asked_at + _SAMPLE_EVERY_S
