"""An I2C bus with its chips, and the two ways in which its data line sticks low."""

from collections.abc import Sequence
from typing import Protocol

from hil_bench.world.sensors import Sensors

# The worst case: a chip that was cut off at its acknowledgement, with a byte of zeros to follow.
_LONGEST_HOLD = 9


class I2cChip(Protocol):
    address: int

    def power_up(self, now: float) -> None: ...

    def catch_up(self, now: float) -> None:
        """Makes the measurements that are due by `now`."""

    def transfer(self, written: bytes, count: int, now: float) -> bytes:
        """Takes a register's address and values for it; then gives `count` bytes."""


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
