"""Aceinna's OpenIMU300RI, which broadcasts J1939 messages whatever the torquers are doing.

A CAN controller holds only a few messages, so its queue is emptied one broadcast period before
each tick.

As sold, the sensor swaps the x and y rates, takes its Kalman filter's bias estimate off them, and
may send no field. It returns to that at each power-up, so the board keeps setting it right, one
command a tick, and saves nothing in it.
"""

import math
import struct

from flight_sw.drivers.can_bus import EXTENDED, CanDriver

_RATE, _FIELD = 61482, 65386  # parameter groups; x, y and z are little-endian uint16
_ZERO = 32000
_RAD_S, _TESLA = math.radians(1 / 128), 1e-4 / 4000
_SET = 6 << 26 | 0xFF00 << 8 | 0xF9  # from J1939's address for a service tool
_COMMANDS = (
    (89, b"\x00\x00"),  # user behaviour: no swap, no algorithm
    (86, b"\x0a\x00"),  # packet types: rate and field
    (85, b"\x01"),  # packet rate: 100 Hz
)
_SILENT_TICKS = 2  # after so many without a rate, it may have restarted


class Driver(CanDriver):
    bitrate = 250_000
    accepts = (_RATE << 8, (0x3FFFF & ~(_RATE ^ _FIELD)) << 8, EXTENDED)  # from any address
    listen_ms = 13  # its period, and some jitter
    _address = 0x80
    _command = 0
    _heard = _silent = 0  # ticks

    def listen(self) -> None:
        self.receive(keep=False)

    def request(self, field: bool) -> None:
        self._command = (self._command + 1) % len(_COMMANDS)
        group, arguments = _COMMANDS[self._command]
        self.send(_SET | group << 8, bytes((self._address,)) + arguments, EXTENDED)

    def collect(self) -> None:
        self._silent += 1
        if self._silent > _SILENT_TICKS:
            self._heard = 0
        super().collect()
        if not self._silent and self._heard <= len(_COMMANDS):
            self._heard += 1

    def take(self, identifier: int, data: memoryview) -> None:
        group = identifier >> 8 & 0x3FFFF
        x, y, z = struct.unpack_from("<HHH", data)
        # Beyond the end of its range, J1939 keeps its error codes.
        saturated = min(x, y, z) == 0 or max(x, y, z) >= 2 * _ZERO
        if group == _RATE:
            self._address, self._silent = identifier & 0xFF, 0
            if self._heard > len(_COMMANDS):  # it has had them all
                self.sensors.put_rate(x - _ZERO, y - _ZERO, z - _ZERO, _RAD_S, saturated)
        elif group == _FIELD:
            self.sensors.put_field(x - _ZERO, y - _ZERO, z - _ZERO, _TESLA, saturated)
