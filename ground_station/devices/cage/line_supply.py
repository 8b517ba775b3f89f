"""PWM bridges or DACs behind a microcontroller that takes a line of numbers: `model = "lines"`.

They have no output switch, so off is zero, and no voltage limit.
"""

import contextlib
import math
import time
from collections.abc import Sequence

from ground_station.devices.cage.coil import Coil
from ground_station.devices.cage.instrument import CageFault, OnFault, Steps
from ground_station.devices.cage.instrument_settings import ANSWER_NAMES, AXES, SupplySettings
from ground_station.devices.cage.lines import Controller, LineInstrument
from ground_station.devices.cage.supply import Supply
from ground_station.devices.cage.templates import Template
from ground_station.devices.events import OnEvent

_REPEAT_EVERY_S = 0.35  # replaces a lost line, and feeds the board's own time-out if it has one
_CURRENT_SETTLES_S = 0.095


class LineSupply(LineInstrument, Supply):
    def __init__(
        self,
        name: str,
        settings: SupplySettings,
        controller: Controller,
        coils: Sequence[Coil],
        on_event: OnEvent,
        on_fault: OnFault,
    ) -> None:
        super().__init__(name, settings.described(), controller.port, coils, on_event, on_fault)
        self._attach(settings, controller)
        self._settings, self._templates = settings, settings.templates
        self._answer = Template(settings.answer, ANSWER_NAMES) if settings.answer else None
        self._sent: list[str] = []
        self._sent_at = self._changed_at = self._answered_at = -math.inf
        self._numbers: dict[str, float] = {}
        self._found_a: dict[str, float] = {}
        if not self._answer:
            self.blind_spot = (
                "has no read-back: an open or hot coil, a dead bridge and a hung board cannot be "
                "noticed, and zero current cannot be confirmed"
            )

    def abandon(self) -> None:
        with contextlib.suppress(OSError):
            if any(coil.on for coil in self._coils):
                if not self._is_open:
                    self._open()
                for line in self._lines(dict.fromkeys(AXES, 0.0)):
                    time.sleep(self._model.gap_s)
                    self._write_line(line)

    def _identify(self) -> Steps[None]:
        """The board's state cannot be known, so it is set to zero at once, and not by a ramp."""
        yield from self._boot()
        self._sent, self._answered_at, self._found_a = [], -math.inf, {}
        if self._settings.ask:
            with contextlib.suppress(OSError):  # a board that does not answer may still listen
                for coil in self._coils:
                    self._found_a[coil.name] = yield from self._read_current(coil)
        for coil in self._coils:
            coil.note_setting(0.0, self._now)
        yield from self._flush()
        yield from self._set_up(self._model.gap_s)
        if self._answer:
            yield from self._read_current(self._coils[0])
        self._found("answers with its currents" if self._answer else "its port is open")

    def _found_state(self, coil: Coil) -> Steps[tuple[bool, float]]:
        found_a = self._found_a.pop(coil.name, 0.0)
        if abs(found_a) <= coil.zero_a:
            found_a = yield from self._read_current(coil)
        if abs(found_a) > coil.zero_a:
            self._note_found_on(coil)
        coil.read_a = found_a
        return abs(found_a) > coil.zero_a, 0.0

    def _output_is_on(self, coil: Coil) -> Steps[bool]:
        yield from self._flush()
        if self._answer:
            return abs((yield from self._read_current(coil))) > coil.zero_a
        yield self._changed_at + 2 * _CURRENT_SETTLES_S
        self._controller.receive()  # fails if the port has gone meanwhile
        return False

    def _read_current(self, coil: Coil) -> Steps[float]:
        if not self._answer:
            return math.nan
        if self._answered_at < self._now or self._answered_at <= self._changed_at:
            if self._now < (settled_at := self._changed_at + _CURRENT_SETTLES_S):
                yield settled_at
            self._numbers = yield from self._next_numbers(self._answer, self._ask)
            self._answered_at = self._now  # one line serves all the coils
        counts = self._numbers.get(coil.name)
        if counts is None:
            counts = math.copysign(self._numbers[f"{coil.name}_abs"], coil.set_a)
        return counts / (self._settings.answer_counts_a or 1)

    def _ask(self) -> None:
        """A board that has no query either prints unasked, or answers each setting."""
        for line in [self._settings.ask] if self._settings.ask else self._sent[-1:]:
            self._write_line(line)

    def _flush(self) -> Steps[None]:
        self._controller.receive()
        lines = self._lines({coil.name: coil.set_a for coil in self._coils})
        if lines == self._sent and self._now < self._sent_at + _REPEAT_EVERY_S:
            return
        for line in lines:
            if self._now < (free_at := self._sent_at + self._model.gap_s):
                yield free_at
            self._write_line(line)
            self._sent_at = self._now
        if lines != self._sent:
            self._sent, self._changed_at = lines, self._now

    def _lines(self, currents_a: dict[str, float]) -> list[str]:
        settings = self._settings
        numbers: dict[str, float] = {}
        assert settings.counts_a and settings.zero_counts is not None
        for axis, current_a in currents_a.items():
            counts = current_a * settings.counts_a[AXES.index(axis)]
            numbers |= {
                axis: settings.zero_counts + counts,
                f"{axis}_pos": max(counts, 0.0),
                f"{axis}_neg": max(-counts, 0.0),
                f"{axis}_abs": abs(counts),
                f"{axis}_dir": float(counts >= 0),
            }
        return [template.fill(numbers) for template in self._templates]

    def _diagnose(self, coil: Coil, seen: str) -> Steps[CageFault]:
        yield from ()
        if abs(coil.read_a) <= coil.zero_a:
            cause, advice = f"coil {coil.name} is open: {seen}", "check its leads, bridge and power"
            return CageFault(cause, advice, coil.name, open_circuit=True)
        return CageFault(
            f"{self.label} does not hold coil {coil.name}: {seen}",
            "check for a hot coil, and its counts_a, answer_counts_a and tolerance_a",
            coil.name,
        )
