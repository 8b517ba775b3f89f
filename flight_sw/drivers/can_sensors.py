"""The magnetometer, the gyro and an optional attitude reference, polled over CAN."""

import math
import struct
from array import array

from flight_sw.dictionary import can_messages as bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import CAN

    from flight_sw.drivers.mcp2515 import MCP2515

_RAD_S = math.radians(1) / bus.RATE_COUNTS_DEG_S
_TESLA = 1e-6 / bus.FIELD_COUNTS_UT
_FILTERS: "list[tuple]" = [(message, 0x7FF, 0) for message in (bus.RATE, bus.FIELD, bus.ATTITUDE)]
MOST_MESSAGES = 16  # a tick, so that a flooded bus cannot hold the loop


class CanSensors:
    """Raw readings in SI units. `collect` says which of them are new."""

    listen_ms = 0  # nothing comes unasked

    def __init__(self, can: "CAN | MCP2515", filters: "list[tuple]" = _FILTERS) -> None:
        self._can = can
        can.set_filters(filters)
        self._inbox = [0, memoryview(bytearray(8)), 0, 0]
        self._counter = 0
        self._field_counter = -1
        self.rate = array("f", (0, 0, 0))
        self.field = array("f", (0, 0, 0))
        self.attitude = array("f", (1, 0, 0, 0))
        self.rate_saturated = False
        self.field_saturated = False
        self.bus_off = False

    def listen(self) -> None:
        """Only sensors that broadcast have anything to throw away."""

    def request(self, field: bool) -> None:
        self._counter = (self._counter + 1) & 0xFF
        wanted = bus.WANT_RATE | bus.WANT_ATTITUDE
        if field:
            wanted |= bus.WANT_FIELD
            self._field_counter = self._counter
        try:
            # A full queue returns None, and shows as stale readings.
            self._can.send(bus.POLL, struct.pack(bus.POLL_LAYOUT, wanted, self._counter))
            self.bus_off = False
        except OSError:
            self.bus_off = True
            self._can.restart()

    def abandon_field(self) -> None:
        """A torquer is about to be driven: a sample that comes later is disturbed."""
        self._field_counter = -1

    def collect(self) -> int:
        """Reads what has arrived, and returns the WANT_ bits of the new readings."""
        new = 0
        for _ in range(MOST_MESSAGES):
            message = self._can.recv(self._inbox)
            if message is None:
                break
            if len(message[1]) == 8:
                new |= self._take(message[0], message[1])
        return new

    def _take(self, identifier: int, data: memoryview) -> int:
        if identifier == bus.ATTITUDE:
            counts = struct.unpack(bus.ATTITUDE_LAYOUT, data)
            for part in range(4):
                self.attitude[part] = counts[part] / bus.ATTITUDE_COUNTS
            # A reference that has lost the body sends something other than a unit quaternion.
            return bus.WANT_ATTITUDE if 0.9 < sum(q * q for q in self.attitude) < 1.1 else 0
        x, y, z, counter, flags = struct.unpack(bus.VECTOR_LAYOUT, data)
        # The answer to the poll before is late, but better than none.
        if identifier == bus.RATE and (self._counter - counter) & 0xFF <= 1:
            self.rate[0], self.rate[1], self.rate[2] = x * _RAD_S, y * _RAD_S, z * _RAD_S
            self.rate_saturated = bool(flags & bus.SATURATED)
            return bus.WANT_RATE
        if identifier == bus.FIELD and counter == self._field_counter:
            self.field[0], self.field[1], self.field[2] = x * _TESLA, y * _TESLA, z * _TESLA
            self.field_saturated = bool(flags & bus.SATURATED)
            self._field_counter = -1
            return bus.WANT_FIELD
        return 0
