"""ST's LSM6DSOX gyro and LIS3MDL magnetometer, register by register, after ST's own drivers.

The sources are lsm6dsox_reg.h and lis3mdl_reg.h. The accelerometer, FIFO, interrupts, self-tests
and digital filters are not emulated. The errors of a reading are those of the scenario.
"""

import math
from typing import ClassVar

from hil_bench.devices.i2c import I2cChip

_WHO_AM_I = 0x0F


class Lsm6dsox(I2cChip):
    CTRL2_G, CTRL3_C, CTRL9_XL = 0x11, 0x12, 0x18
    address = 0x6A
    defaults: ClassVar = {_WHO_AM_I: 0x6C, CTRL3_C: 0x04, CTRL9_XL: 0xE0}
    writable = range(0x10, 0x1A)
    status, new_data, output = 0x1E, 0x02, 0x22
    _RATES_HZ = (0, 12.5, 26, 52, 104, 208, 416, 833, 1666, 3332, 6664, 0, 0, 0, 0, 0)
    _TURN_ON_S = 0.07  # meanwhile its samples are not valid: here, zero
    _valid_at = 0.0

    def catch_up(self, now: float) -> None:
        if now >= self._due_at:
            control = self.registers[self.CTRL2_G]
            moment = self._last_due(now, 1 / self._RATES_HZ[control >> 4])
            milli_deg_s = 4.375 if control & 2 else 8.75 * 2 ** (control >> 2 & 3)
            counts = 1000 / milli_deg_s if moment >= self._valid_at else 0
            self._store(self._sensors.rate_deg_s(moment), counts)

    def _increment(self) -> int:
        return self.registers[self.CTRL3_C] >> 2 & 1

    def _written(self, register: int, before: int, now: float) -> None:
        value = self.registers[register]
        if register == self.CTRL3_C and value & 0x81:  # software reset, or reboot
            self.power_up(now)
        elif register == self.CTRL2_G and value >> 4 != before >> 4:
            rate_hz = self._RATES_HZ[value >> 4]
            self._due_at = now + 1 / rate_hz if rate_hz else math.inf
            self._valid_at = self._valid_at if before >> 4 else now + self._TURN_ON_S


class Lis3mdl(I2cChip):
    """It always steps to the next register. Its data sheet wants bit 7 of the address set for
    that, but drivers do without."""

    CTRL_REG1, CTRL_REG2, CTRL_REG3, CTRL_REG4 = range(0x20, 0x24)
    address = 0x1C
    defaults: ClassVar = {_WHO_AM_I: 0x3D, CTRL_REG1: 0x10, CTRL_REG3: 0x03}
    writable = range(0x20, 0x25)
    status, new_data, output = 0x27, 0x0F, 0x28
    _COUNTS_GAUSS = (6842, 3421, 2281, 1711)
    _FASTEST_HZ = (1000, 560, 300, 155)  # by operating mode; a conversion takes one such period
    _CONTINUOUS, _SINGLE = 0, 1

    def catch_up(self, now: float) -> None:
        if now < self._due_at:
            return
        r = self.registers
        if r[self.CTRL_REG3] & 3 == self._SINGLE:
            moment, self._due_at = self._due_at, math.inf
            r[self.CTRL_REG3] |= 3  # idle again
        else:
            slow_s = 1.6 / 2 ** (r[self.CTRL_REG1] >> 2 & 7)
            moment = self._last_due(now, self._conversion_s() if r[self.CTRL_REG1] & 2 else slow_s)
        counts = self._COUNTS_GAUSS[r[self.CTRL_REG2] >> 5 & 3] / 100
        self._store(self._sensors.field_ut(moment), counts, ">" if r[self.CTRL_REG4] & 2 else "<")

    def _conversion_s(self) -> float:
        return 1 / self._FASTEST_HZ[self.registers[self.CTRL_REG1] >> 5 & 3]

    def _written(self, register: int, before: int, now: float) -> None:
        value = self.registers[register]
        if register == self.CTRL_REG2 and value & 0x0C:  # software reset, or reboot
            self.power_up(now)
        elif register == self.CTRL_REG3:
            converts = value & 3 in (self._CONTINUOUS, self._SINGLE)
            self._due_at = now + self._conversion_s() if converts else math.inf
