"""The interface of a sensor driver, and the readings that the drivers of one board share.

A driver is one file with a class `Driver(SensorDriver)`; `board.sensors` in bench.toml names it.
"""

import time
from array import array

from flight_sw.dictionary.can_messages import WANT_ATTITUDE, WANT_FIELD, WANT_RATE
from flight_sw.dictionary.messages import MOST_WHEELS, NOT_MEASURED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RETRY_MS = 50  # a restart may block for 10 ms, so it does not follow the failure in one tick
_MOST_COUNTS = 1_000_000_000


class BusFault(OSError):
    """Its argument is the fault bit that telemetry shows until the driver works again."""


class SensorDriver:
    """No method may wait. After an OSError from any of them, `start` is called again."""

    listen_ms = 0  # for a sensor that broadcasts: how long before a tick to call `listen`
    # `Sensors` keeps these three.
    started = running = False
    due_at: "Any" = 0  # in `ticks_ms`

    def __init__(self, sensors: "Sensors") -> None:
        self.sensors = sensors

    def start(self) -> "int | None":
        """Opens the bus and sets the sensor up. May return the milliseconds it needs to settle."""
        return None

    def listen(self) -> None:
        """Throws away what has piled up."""

    def request(self, field: bool) -> None:
        """Called 2 ms before each tick. `field` says that the field is to be measured now."""

    def collect(self) -> None:
        """Called at each tick: hands what is new to `sensors.put_rate` and `sensors.put_field`."""


class Sensors:
    """Uncalibrated readings, in SI units and the cube's axes."""

    def __init__(self, config: dict) -> None:
        self.profile = config["profile"]
        self.rate = array("f", (0, 0, 0))
        self.field = array("f", (0, 0, 0))
        self.attitude = array("f", (1, 0, 0, 0))
        self.rate_saturated = self.field_saturated = False
        self.wheel_rpm = array("h", [NOT_MEASURED] * MOST_WHEELS)  # the wheels' mode empties it
        self.field_wanted = self.wheels_wanted = False
        self.faults = 0  # those of the buses
        self._new = 0
        self._gyro_axes, self._mag_axes = config["gyro_axes"], config["mag_axes"]
        # Only the drivers in use are loaded, for the heap's sake.
        self.drivers: list[Any] = [
            __import__("flight_sw.drivers." + name, None, None, ["Driver"]).Driver(self)
            for name in config["sensors"]
        ]
        self.listen_ms = max([driver.listen_ms for driver in self.drivers])
        for driver in self.drivers:
            driver.due_at = time.ticks_ms()

    def put_rate(self, x: float, y: float, z: float, unit: float, saturated: bool = False) -> None:
        """A new reading in the gyro's own axes, as so many of `unit` rad/s."""
        if _put(self.rate, self._gyro_axes, x, y, z, unit):
            self.rate_saturated = saturated
            self._new |= WANT_RATE

    def put_field(self, x: float, y: float, z: float, unit: float, saturated: bool = False) -> None:
        """Likewise, in `unit` tesla. Unless one was requested, a magnetorquer may be on."""
        if self.field_wanted and _put(self.field, self._mag_axes, x, y, z, unit):
            self.field_saturated, self.field_wanted = saturated, False
            self._new |= WANT_FIELD

    def put_attitude(self, parts: "tuple[float, ...]", unit: float) -> None:
        """The cube's attitude from a reference: a quaternion, scalar first."""
        # A reference that has lost the body sends something other than a unit quaternion.
        if 0.9 < sum([part * part for part in parts]) * unit * unit < 1.1:
            for index in range(4):
                self.attitude[index] = parts[index] * unit
            self._new |= WANT_ATTITUDE

    def abandon_field(self) -> None:
        """A torquer is about to be driven: a sample that comes later is disturbed."""
        self.field_wanted = False

    def listen(self) -> None:
        for driver in self.drivers:
            try:
                if driver.running:
                    driver.listen()
            except OSError as error:
                self._fail(driver, error)

    def request(self, field: bool) -> None:
        if field:
            self.field_wanted = True
        for driver in self.drivers:
            try:
                if driver.running or _start(driver):
                    driver.request(field)
            except OSError as error:
                self._fail(driver, error)
        self.wheels_wanted = False

    def collect(self) -> int:
        """Returns the WANT_ bits of the readings that are new."""
        sound = True
        for driver in self.drivers:
            try:
                if driver.running:
                    driver.collect()
            except OSError as error:
                self._fail(driver, error)
            sound = sound and driver.running
        if sound:
            self.faults = 0
        new, self._new = self._new, 0
        return new

    def _fail(self, driver: SensorDriver, error: OSError) -> None:
        driver.started = driver.running = False
        driver.due_at = time.ticks_add(time.ticks_ms(), _RETRY_MS)
        if isinstance(error, BusFault):
            self.faults |= error.args[0]


def _start(driver: SensorDriver) -> bool:
    """Whether the driver now runs."""
    if not driver.started and time.ticks_diff(time.ticks_ms(), driver.due_at) >= 0:
        settle_ms = driver.start() or 0
        driver.started, driver.due_at = True, time.ticks_add(time.ticks_ms(), settle_ms)
    driver.running = driver.started and time.ticks_diff(time.ticks_ms(), driver.due_at) >= 0
    return driver.running


def _put(into: "array[float]", axes: list, x: float, y: float, z: float, unit: float) -> bool:
    """`axes` has, for the sensor's x, y and z in turn, the cube's axis and the sign."""
    if not -_MOST_COUNTS < x + y + z < _MOST_COUNTS:  # NaN, or infinite
        return False
    into[axes[0]] = axes[1] * x * unit
    into[axes[2]] = axes[3] * y * unit
    into[axes[4]] = axes[5] * z * unit
    return True
