"""The reaction wheels, which a law steers."""

from array import array

from flight_sw.control import wheel_drive
from flight_sw.control.wheel_drive import COMMANDS, SPEEDS
from flight_sw.dictionary import states
from flight_sw.dictionary.messages import MOST_WHEELS, NOT_MEASURED, WHEEL_COUNTS, WHEEL_TELEMETRY
from flight_sw.modes.mode import Mode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WHEELS = range(MOST_WHEELS)
_UNMEASURED = array("h", [NOT_MEASURED] * MOST_WHEELS)


class WheelMode(Mode):
    needs = states.WHEELS
    telemetry = WHEEL_TELEMETRY

    def __init__(self, *parts: "Any") -> None:
        super().__init__(*parts)
        self._memory = array("f", bytes(4 * wheel_drive.MEMORY_SIZE))
        self._speeds = array("f", bytes(4 * MOST_WHEELS))  # as measured, or else as estimated
        self._measured = array("h", _UNMEASURED)
        self._estimated_at = 0

    def prepare(self) -> None:
        wheel_drive.configure(self._p, self._memory)
        self.period_ms = wheel_drive.tick_ms(self._p)

    def tick(self, now: int) -> None:
        p, memory, gate, speeds = self._p, self._memory, self._gate, self._speeds
        self._estimate_until(now)
        sensors, measured = self._estimator.sensors, self._measured
        measured[:] = sensors.wheel_rpm
        sensors.wheel_rpm[:], sensors.wheels_wanted = _UNMEASURED, True  # a reading serves once
        for wheel in _WHEELS:
            known = measured[wheel] != NOT_MEASURED
            full = wheel_drive.full_rpm(p, wheel)
            speeds[wheel] = measured[wheel] / full if known else memory[SPEEDS + wheel]
        if self.law and gate.allows(states.WHEELS):
            torque = self.law.demand(now, self.period_ms, wheel_drive.momentum(p, speeds, 0))
            if not self.law.failure:
                wheel_drive.set_commands(p, memory, torque, self.period_ms / 1000)
                gate.drive_wheels(memory[COMMANDS : COMMANDS + MOST_WHEELS], now)

    def channels(self, now: int, free_kib: int) -> "list[int]":
        counts = [round(level * WHEEL_COUNTS) for level in self._gate.wheel_levels]
        counts.extend(self._measured)
        for wheel in _WHEELS:
            rpm = self._memory[SPEEDS + wheel] * wheel_drive.full_rpm(self._p, wheel)
            counts.append(round(rpm))
        counts.append(free_kib)
        return counts

    def _estimate_until(self, now: int) -> None:
        """Under the last commands until the gate cut them, if it did, and under none since."""
        memory, gate = self._memory, self._gate
        if not any(gate.wheel_levels):
            self._run_model(min(gate.wheels_off_at, now))
            for wheel in _WHEELS:
                memory[COMMANDS + wheel] = 0.0
        self._run_model(now)

    def _run_model(self, until: int) -> None:
        if until > self._estimated_at:
            wheel_drive.estimate_speeds(self._p, self._memory, (until - self._estimated_at) / 1000)
            self._estimated_at = until
