"""ST's LIS3MDL magnetometer, on I2C. The registers are as in ST's lis3mdl_reg.h.

It converts once for each request, so no sample dates from when a magnetorquer was on.
"""

import struct

from flight_sw.drivers.i2c_bus import find_chip, open_i2c
from flight_sw.drivers.sensors import SensorDriver

_WHO_AM_I, _CTRL_REG1, _CTRL_REG3, _STATUS, _OUT = 0x0F, 0x20, 0x22, 0x27, 0x28
_INCREMENT = 0x80
# CTRL_REG1 to 5: x and y at their least noise, ±400 µT, idle, z at its least noise, no extras.
_SETTINGS = b"\x7c\x00\x03\x0c\x00"
_NEW_FIELD = 0x08
_TESLA = 1e-4 / 6842
_FULL_SCALE = 4 * 6842


class Driver(SensorDriver):
    def start(self) -> None:
        self._i2c = open_i2c(self.sensors.profile)
        self._address = find_chip(self._i2c, (0x1C, 0x1E), _WHO_AM_I, 0x3D)
        self._i2c.writeto_mem(self._address, _CTRL_REG1 | _INCREMENT, _SETTINGS)
        self._data = bytearray(6)
        self._converting = False
        self._read()  # an old sample would pass for the first new one

    def request(self, field: bool) -> None:
        if field:
            self._i2c.writeto_mem(self._address, _CTRL_REG3, b"\x01")
            self._converting = True

    def collect(self) -> None:
        # Status first and alone: a conversion that ended in mid-read would be marked as read.
        if self._converting and self._i2c.readfrom_mem(self._address, _STATUS, 1)[0] & _NEW_FIELD:
            self._converting = False
            x, y, z = self._read()
            self.sensors.put_field(x, y, z, _TESLA, max(abs(x), abs(y), abs(z)) >= _FULL_SCALE)

    def _read(self) -> tuple:
        self._i2c.readfrom_mem_into(self._address, _OUT | _INCREMENT, self._data)
        return struct.unpack("<hhh", self._data)
