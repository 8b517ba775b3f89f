"""The board's peripherals, made from its profile."""

import binascii

import machine
from machine import Pin

from flight_sw.drivers.actuators import Actuators
from flight_sw.drivers.can_sensors import CanSensors
from flight_sw.drivers.sensor_layouts import LAYOUTS
from flight_sw.drivers.xbee import XBee

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.drivers.mcp2515 import MCP2515

WATCHDOG_MS = 1000
_SPI_HZ = 8_000_000  # the MCP2515 takes up to 10 MHz


def make_actuators(profile: dict) -> Actuators:
    """With every output low."""
    bridges = [[_output(pin) for pin in bridge] for bridge in profile["torquers"]]
    valves = [_output(pin) for pin in profile["valves"]]
    return Actuators(bridges, valves, _output(profile["armed_led"]), profile["pwm"])


def _output(name: "str | int | list", value: int = 0) -> Pin:
    return Pin(tuple(name) if isinstance(name, list) else name, Pin.OUT, value=value)


def _make_can(wiring: dict, bitrate: int) -> "machine.CAN | MCP2515":
    if wiring["kind"] == "machine":
        return machine.CAN(wiring["id"], bitrate)
    from flight_sw.drivers.mcp2515 import MCP2515

    spi = machine.SPI(wiring["spi"], baudrate=_SPI_HZ, polarity=0, phase=0)
    return MCP2515(spi, _output(wiring["cs"], 1), bitrate, wiring["crystal_hz"])


def _make_sensors(can: "machine.CAN | MCP2515", layout: dict) -> CanSensors:
    """A driver that is not in use is not loaded, for the heap's sake."""
    if layout["polled"]:
        return CanSensors(can)
    from flight_sw.drivers.broadcast_sensors import BroadcastSensors

    return BroadcastSensors(can, layout)


class Hardware:
    def __init__(self, config: dict, actuators: Actuators) -> None:
        self._profile = profile = config["profile"]
        self.actuators = actuators
        uart = machine.UART(profile["uart"]["id"], config["baud"], rxbuf=512, timeout=0)
        station = binascii.unhexlify(config["station_address"])
        self.radio = XBee(uart, config["baud"], config["api_mode"], station)
        layout = LAYOUTS[config["sensors"]]
        can = _make_can(profile["can"], layout["bitrate"])
        if config.get("hil"):
            from flight_sw.drivers.reported_actuators import ReportedActuators, SimulatedSensors

            reported = ReportedActuators(actuators, can)
            self.actuators = reported  # type: ignore[assignment]  # has all that the gate uses
            self.sensors: CanSensors = SimulatedSensors(can, reported)
        else:
            self.sensors = _make_sensors(can, layout)
        # The Zephyr port cannot tell why it was reset.
        self.watchdog_reset = (
            hasattr(machine, "WDT_RESET") and machine.reset_cause() == machine.WDT_RESET
        )

    def start_watchdog(self) -> None:
        watchdog = machine.WDT(id=self._profile["watchdog"]["id"], timeout=WATCHDOG_MS)
        self.feed_watchdog = watchdog.feed
