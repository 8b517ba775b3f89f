"""The `tumblebench` sensors: magnetometer, gyro, attitude reference and tachometers, on CAN."""

import math
import struct
from array import array

from flight_sw.dictionary import can_messages as bus
from flight_sw.drivers.can_bus import CanDriver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_RAD_S = math.radians(1) / bus.RATE_COUNTS_DEG_S
_TESLA = 1e-6 / bus.FIELD_COUNTS_UT


class Driver(CanDriver):
    bitrate = bus.BITRATE
    accepts = (bus.POLL, 0x78F, 0)  # 0x100, 0x110 and so on to 0x170
    before_poll: "Callable[[], None] | None" = None
    _counter = 0
    _field_counter = _answered = -1

    def request(self, field: bool) -> None:
        if field:
            self._field_counter = -1  # an earlier poll's answer will no longer do
        if self._field_counter >= 0 or self._answered != self._counter:
            self.receive()  # a controller holds two or three messages: make room for the answers
        self._counter = (self._counter + 1) & 0xFF
        wanted = bus.WANT_RATE | bus.WANT_ATTITUDE
        if field:
            wanted |= bus.WANT_FIELD
            self._field_counter = self._counter
        if self.sensors.wheels_wanted:
            wanted |= bus.WANT_WHEELS
        if self.before_poll:
            self.before_poll()
        self.send(bus.POLL, struct.pack(bus.POLL_LAYOUT, wanted, self._counter))

    def take(self, identifier: int, data: memoryview) -> None:
        sensors = self.sensors
        if identifier == bus.ATTITUDE:
            sensors.put_attitude(struct.unpack(bus.ATTITUDE_LAYOUT, data), 1 / bus.ATTITUDE_COUNTS)
            return
        if identifier == bus.WHEEL_SPEEDS:
            sensors.wheel_rpm[:] = array("h", struct.unpack(bus.WHEELS_LAYOUT, data))
            return
        x, y, z, counter, flags = struct.unpack(bus.VECTOR_LAYOUT, data)
        # The answer to the poll before is late, but better than none.
        if identifier == bus.RATE and (self._counter - counter) & 0xFF <= 1:
            self._answered = counter
            sensors.put_rate(x, y, z, _RAD_S, bool(flags & bus.SATURATED))
        elif identifier == bus.FIELD and counter == self._field_counter:
            self._field_counter = -1
            sensors.put_field(x, y, z, _TESLA, bool(flags & bus.SATURATED))
