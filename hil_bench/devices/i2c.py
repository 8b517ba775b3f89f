"""An I2C bus with its chips, and the two ways in which its data line sticks low."""

import math
import struct
from collections.abc import Sequence
from typing import ClassVar

from hil_bench.devices.mounting import MountedSensors
from hil_bench.world.sensors import Sensors

# The worst case: a chip that was cut off at its acknowledgement, with a byte of zeros to follow.
_LONGEST_HOLD = 9


class I2cChip:
    """A sensor with up to 128 registers, of which six hold x, y and z."""

    address: int
    defaults: ClassVar[dict[int, int]]  # by register, at power-up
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

    def catch_up(self, now: float) -> None:
        """Makes the measurements that are due by `now`."""
        raise NotImplementedError

    def transfer(self, written: bytes, count: int, now: float) -> bytes:
        """Takes a register's address and values for it; then gives `count` bytes."""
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
        """How far the register's address moves on after each byte."""
        return 1

    def _written(self, register: int, before: int, now: float) -> None:
        """Acts on a register that has just been written."""
        raise NotImplementedError


class I2cBus:
    def __init__(self, chips: Sequence[I2cChip], world: Sensors) -> None:
        self.chips = chips
        self.shorted = False
        self._world = world
        self._clocks_owed = 0
        self._in_mid_transfer = False
        self._scl = self._sda = True

    @property
    def held(self) -> bool:
        """Whether a transfer would fail. A chip in mid-transfer needs a STOP, too."""
        return self.shorted or self._in_mid_transfer

    def jam(self) -> None:
        """A chip misses a clock in mid-read, and holds SDA low until it gets the rest."""
        self._clocks_owed, self._in_mid_transfer = _LONGEST_HOLD, True

    def catch_up(self, now: float) -> None:
        for chip in self.chips:
            chip.catch_up(now)

    def transfer(self, address: int, written: bytes, count: int, now: float) -> bytes | None:
        """What was read, or None if no chip acknowledges."""
        for chip in self.chips:
            if chip.address == address and not self._world.silent:
                chip.catch_up(now)
                return chip.transfer(written, count, now)
        return None

    def drive(self, scl: bool, sda: bool) -> tuple[bool, bool]:
        """The board drives the lines as open-drain pins. Returns their levels."""
        if self._scl and not scl:
            self._clocks_owed = max(self._clocks_owed - 1, 0)
        line = sda and not (self.shorted or self._clocks_owed)
        if self._scl and scl and line and not self._sda:  # STOP
            self._in_mid_transfer = False
        self._scl, self._sda = scl, sda
        return scl, line
