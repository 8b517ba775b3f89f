"""For hardware-in-the-loop tests: each change of the outputs is reported on CAN, with its time."""

import struct

from flight_sw.dictionary import can_messages as bus
from flight_sw.dictionary.messages import WHEEL_COUNTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from flight_sw.drivers.actuators import Actuators
    from flight_sw.drivers.can_bus import CanDriver


class ReportedActuators:
    """Stands between the gate and the pins."""

    def __init__(
        self, pins: "Actuators", can: "CanDriver", us_since: "Callable[[int], int]"
    ) -> None:
        self._pins, self._can, self._us_since = pins, can, us_since
        self._torquers = [0, 0, 0]
        self._valves = 0
        self._wheels = b""  # reported only while one is driven
        self.valve_count, self.wheel_count = pins.valve_count, pins.wheel_count
        self.show_armed = pins.show_armed

    def drive_torquer(self, axis: int, level: float, carrier_hz: int) -> None:
        self._pins.drive_torquer(axis, level, carrier_hz)
        self._torquers[axis] = round(level * bus.TORQUER_COUNTS)
        self.report()

    def switch_valves(self, which: int, opened: bool) -> None:
        if which:
            self._pins.switch_valves(which, opened)
            self._valves = self._valves | which if opened else self._valves & ~which
            self.report()

    def drive_wheels(self, levels: "list[float]") -> None:
        self._pins.drive_wheels(levels)
        counts = [round(level * WHEEL_COUNTS) for level in levels]
        self._wheels = struct.pack(bus.WHEELS_LAYOUT, *counts) if any(counts) else b""
        self.report()

    def report(self) -> None:
        x, y, z = self._torquers
        stamp = self._us_since(0) & (bus.TIME_WRAP_US - 1)
        if self._wheels:
            self._can.send(bus.WHEELS, self._wheels)
        report = struct.pack(bus.ACTUATORS_LAYOUT, x, y, z, self._valves, stamp)
        self._can.send(bus.ACTUATORS, report)
