"""ST's LSM6DSOX gyro and LIS3MDL magnetometer, register by register, after ST's own drivers.

The sources are lsm6dsox_reg.h and lis3mdl_reg.h. The accelerometer, FIFO, interrupts, self-tests
and digital filters are not emulated. The errors of a reading are those of the scenario.
"""

import math
import struct
from typing import ClassVar

from hil_bench.devices.mounting import MountedSensors

_WHO_AM_I = 0x0F


class _Chip:
    address: int
    defaults: ClassVar[dict[int, int]]
    writable: ClassVar[range]
    status: int  # the register; and below, its bits for new data
    new_data: int
    output: int  # the first of six registers

    def __init__(self, sensors: MountedSensors) -> None:
        self._sensors = sensors
        self.power_up(0.0)

    def power_up(self, now: float) -> None:
        self.registers = bytearray(128)
        for register, value in self.defaults.items():
            self.registers[register] = value
        self._pointer = 0
        self._due_at = math.inf

    def transfer(self, written: bytes, count: int, now: float) -> bytes:
        if written:
            self._pointer = written[0] & 0x7F
        for value in written[1:]:
            register = self._next_register()
            if register in self.writable:
                before, self.registers[register] = self.registers[register], value
                self._written(register, before, now)
        return bytes(self._read(self._next_register()) for _ in range(count))

    def _next_register(self) -> int:
        register, self._pointer = self._pointer, (self._pointer + self._increment()) & 0x7F
        return register

    def _read(self, register: int) -> int:
        if register == self.output + 5:
            self.registers[self.status] &= ~self.new_data
        return self.registers[register]

    def _store(self, values: list[float], counts: float, order: str = "<") -> None:
        words = [round(max(-32768, min(32767, value * counts))) for value in values]
        struct.pack_into(f"{order}3h", self.registers, self.output, *words)
        self.registers[self.status] |= self.new_data

    def _last_due(self, now: float, period_s: float) -> float:
        """The time of the latest sample; those before it have been overwritten."""
        moment = now - (now - self._due_at) % period_s
        self._due_at = moment + period_s
        return moment

    def _increment(self) -> int:
        """The LIS3MDL's data sheet wants bit 7 of the address for it, but drivers do without."""
        return 1

    def _written(self, register: int, before: int, now: float) -> None:
        raise NotImplementedError


class Lsm6dsox(_Chip):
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


class Lis3mdl(_Chip):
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
