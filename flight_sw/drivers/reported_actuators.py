"""For hardware-in-the-loop tests: each change of the outputs is reported on CAN, with its time."""

import struct
import time

from flight_sw.dictionary import can_messages as bus
from flight_sw.dictionary.messages import WHEEL_COUNTS
from flight_sw.drivers.can_sensors import CanSensors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import CAN

    from flight_sw.drivers.actuators import Actuators
    from flight_sw.drivers.mcp2515 import MCP2515


class ReportedActuators:
    """Stands between the gate and the pins."""

    def __init__(self, pins: "Actuators", can: "CAN | MCP2515") -> None:
        self._pins, self._can = pins, can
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
        stamp = time.ticks_us() & (bus.TIME_WRAP_US - 1)  # type: ignore[operator]
        try:
            if self._wheels:
                self._can.send(bus.WHEELS, self._wheels)
            self._can.send(
                bus.ACTUATORS, struct.pack(bus.ACTUATORS_LAYOUT, x, y, z, self._valves, stamp)
            )
        except OSError:
            pass  # off the bus, which the next poll reports


class SimulatedSensors(CanSensors):
    """A report goes before each poll: it gives the plant its time, and replaces a lost one."""

    def __init__(self, can: "CAN | MCP2515", actuators: ReportedActuators) -> None:
        super().__init__(can)
        self._actuators = actuators

    def request(self, field: bool) -> None:
        self._actuators.report()
        super().request(field)
