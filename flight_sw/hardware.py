"""The board's peripherals, made from its profile."""

import binascii

import machine
from machine import Pin

from flight_sw.clock import Clock
from flight_sw.drivers.actuators import Actuators
from flight_sw.drivers.sensors import Sensors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.drivers.link import Link

WATCHDOG_MS = 1000
_RP2_WATCHDOG_MAGIC = 0x6AB73121


def make_actuators(profile: dict) -> Actuators:
    """With every output low."""
    bridges = [[_output(pin) for pin in bridge] for bridge in profile["torquers"]]
    valves = [_output(pin) for pin in profile["valves"]]
    wheels = [[_output(pin) for pin in pair] for pair in profile["wheels"]]
    return Actuators(bridges, valves, _output(profile["armed_led"]), profile["pwm"], wheels)


def _output(name: "str | int | list") -> Pin:
    return Pin(tuple(name) if isinstance(name, list) else name, Pin.OUT, value=0)


def _make_link(config: dict) -> "Link":
    """A driver that is not in use is not loaded, for the heap's sake."""
    baud = config["baud"]
    uart = machine.UART(config["profile"]["uart"]["id"], baud, rxbuf=512, timeout=0)
    if config["link"] == "serial":
        from flight_sw.drivers.serial_link import SerialLink

        return SerialLink(uart, baud)
    from flight_sw.drivers.xbee import XBee

    return XBee(uart, baud, config["api_mode"], binascii.unhexlify(config["station_address"]))


def _reset_by_watchdog(watchdog: dict) -> bool:
    # The Zephyr port cannot tell why it was reset.
    if not hasattr(machine, "WDT_RESET") or machine.reset_cause() != machine.WDT_RESET:
        return False
    # A Pico says the same after `machine.reset`, but then its SDK has cleared a register.
    return "scratch" not in watchdog or machine.mem32[watchdog["scratch"]] == _RP2_WATCHDOG_MAGIC


class Hardware:
    def __init__(self, config: dict, actuators: Actuators) -> None:
        self._profile = config["profile"]
        self.actuators = actuators
        self.radio = _make_link(config)
        self.sensors = Sensors(config)
        if config["hil"]:
            from flight_sw.drivers.reported_actuators import ReportedActuators

            polled = self.sensors.drivers[0]
            reported = ReportedActuators(actuators, polled, Clock().us_since)
            # A report before each poll gives the plant its time, and mends a lost one.
            polled.before_poll = reported.report
            self.actuators = reported  # type: ignore[assignment]  # has all that the gate uses
        self.watchdog_reset = _reset_by_watchdog(self._profile["watchdog"])

    def start_watchdog(self) -> None:
        watchdog = machine.WDT(id=self._profile["watchdog"]["id"], timeout=WATCHDOG_MS)
        self.feed_watchdog = watchdog.feed
