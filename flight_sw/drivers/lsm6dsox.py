"""The gyro of ST's LSM6DSOX, on I2C. The registers are as in ST's lsm6dsox_reg.h."""

import errno
import math
import struct

from flight_sw.drivers.i2c_bus import find_chip, open_i2c
from flight_sw.drivers.sensors import SensorDriver

_WHO_AM_I, _CTRL2_G, _CTRL3_C, _CTRL9_XL, _STATUS, _OUT = 0x0F, 0x11, 0x12, 0x18, 0x1E, 0x22
_GYRO_ON = b"\x60"  # 416 Hz, ±250 °/s
_NEW_RATE = 0x02
_RAD_S = math.radians(0.00875)
_FULL_SCALE = 28571  # 250 °/s
_SETTLE_MS = 90  # from power-down


class Driver(SensorDriver):
    def start(self) -> int:
        self._i2c = i2c = open_i2c(self.sensors.profile)
        self._address = address = find_chip(i2c, (0x6A, 0x6B), _WHO_AM_I, 0x6C)
        self._data = bytearray(6)
        was_on = i2c.readfrom_mem(address, _CTRL2_G, 1) == _GYRO_ON
        i2c.writeto_mem(address, _CTRL9_XL, b"\xe2")  # I3C off
        i2c.writeto_mem(address, _CTRL3_C, b"\x44")  # block data update, auto-increment
        i2c.writeto_mem(address, _CTRL2_G, _GYRO_ON)
        return 0 if was_on else _SETTLE_MS

    def collect(self) -> None:
        if not self._i2c.readfrom_mem(self._address, _STATUS, 1)[0] & _NEW_RATE:
            if self._i2c.readfrom_mem(self._address, _CTRL2_G, 1) != _GYRO_ON:
                raise OSError(errno.EIO)  # it has lost its settings
            return  # this tick came hard on a late one
        self._i2c.readfrom_mem_into(self._address, _OUT, self._data)
        x, y, z = struct.unpack("<hhh", self._data)
        self.sensors.put_rate(x, y, z, _RAD_S, max(abs(x), abs(y), abs(z)) >= _FULL_SCALE)
