"""The reference magnetometer: a Honeywell HMR2300, or any that prints its field as text."""

import math
import struct
from collections.abc import Iterable

from ground_station.devices.cage.instrument import Instrument, Steps, printable
from ground_station.devices.cage.instrument_settings import ANSWER_NAMES, AXES, ReferenceSettings
from ground_station.devices.cage.lines import Controller, LineInstrument
from ground_station.devices.cage.templates import Template
from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port

FULL_SCALE_T = 2e-4
_HMR2300_TESLA_A_COUNT = 1e-4 / 15_000
# Binary samples; no zero offset, which would hide a field; no averaging; set/reset pulses.
_HMR2300_SETUP = {b"B": b"ON", b"ZF": b"OFF", b"VF": b"OFF", b"TN": b"ON"}
_SAMPLE = struct.Struct(">3hc")
_SAMPLE_EVERY_S = 0.095
_ESCAPE = b"\x1b"

Triple = tuple[float, float, float]


class Reference(Instrument):
    def __init__(self, settings: ReferenceSettings, port: Port, on_event: OnEvent) -> None:
        super().__init__("reference magnetometer", port, on_event)
        self.sample: tuple[float, Triple] | None = None  # when it was asked for; tesla, lab axes
        self._settings = settings

    def _disconnect(self, reason: str) -> None:
        super()._disconnect(reason)
        self.sample = None

    def _take(self, asked_at: float, counts: Iterable[float], tesla_a_count: float) -> None:
        field = [0.0, 0.0, 0.0]
        for axis, count in zip(self._settings.axes, counts, strict=True):
            field[AXES.index(axis[-1])] = tesla_a_count * (-count if axis[0] == "-" else count)
        self.sample = (asked_at, (field[0], field[1], field[2]))
        self._mark_healthy()


class Hmr2300(Reference):
    def _protocol(self) -> Steps[None]:
        self._port.write(_ESCAPE)  # it may have been left streaming
        yield self._now + 0.2
        # 99 addresses a unit whatever its own number. Nothing here is stored in its EEPROM.
        for command, state in _HMR2300_SETUP.items():
            yield from self._request(b"*99WE\r", lambda got: got.endswith(b"OK\r"))
            reply = yield from self._request(b"*99%s\r" % command, lambda got: b"\r" in got)
            if not reply.strip().endswith(state) or reply.startswith(b"WE"):
                raise OSError(f"answers *99{command.decode()} with {printable(reply)!r}")
        self._found("HMR2300")
        while True:
            asked_at = self._now
            # A carriage return can be part of a sample, so only the length tells where one ends.
            reply = yield from self._request(b"*99P\r", lambda got: len(got) >= _SAMPLE.size)
            if len(reply) != _SAMPLE.size or not reply.endswith(b"\r"):
                raise OSError(f"sends {reply[:30]!r}, which is no binary sample")
            self._take(asked_at, _SAMPLE.unpack(reply)[:3], _HMR2300_TESLA_A_COUNT)
            yield asked_at + _SAMPLE_EVERY_S


class LineReference(LineInstrument, Reference):
    def __init__(
        self, settings: ReferenceSettings, controller: Controller, on_event: OnEvent
    ) -> None:
        super().__init__(settings, controller.port, on_event)
        self._attach(settings, controller)
        self._answer = Template(settings.answer or "", ANSWER_NAMES)

    def _protocol(self) -> Steps[None]:
        yield from self._boot()
        yield from self._set_up()
        while True:
            asked_at = self._now
            numbers = yield from self._next_numbers(self._answer, self._ask)
            counts = [numbers[axis] for axis in AXES]
            counts_ut = self._settings.counts_ut or 1
            self._take(asked_at, counts, 1e-6 / counts_ut)
            if not self.online:
                self._found(f"reads {math.hypot(*counts) / counts_ut:.1f} µT")
            if self._settings.ask:
                yield asked_at + _SAMPLE_EVERY_S

    def _ask(self) -> None:
        if self._settings.ask:
            self._write_line(self._settings.ask)
