"""Opening the I2C bus, and freeing it from a sensor that holds its data line low."""

import errno
import time

import machine
from machine import Pin

from flight_sw.dictionary.states import I2C_STUCK
from flight_sw.drivers.sensors import BusFault

_HZ = 400_000
_TIMEOUT_US = 1000  # for one transfer, of up to about 40 bytes; the usual 50 ms would cost ticks
_HALF_CLOCK_US = 5


def open_i2c(profile: dict) -> "machine.I2C":
    """Call it at each `start`: a reset or a glitch in mid-transfer leaves a sensor in mid-byte."""
    wiring = profile["i2c"]
    scl, sda = [Pin(wiring[line], Pin.OPEN_DRAIN, Pin.PULL_UP, value=1) for line in ("scl", "sda")]
    for _ in range(9):  # the rest of a byte and its acknowledgement (NXP's UM10204, "Bus clear")
        if sda.value():
            break
        _pulse(scl)
    if not (scl.value() and sda.value()):
        raise BusFault(I2C_STUCK)
    _pulse(sda)  # START and STOP: with one more clock, the sensor could take SDA again
    if wiring["id"] is None:
        return machine.SoftI2C(scl, sda, freq=_HZ, timeout=_TIMEOUT_US)
    return machine.I2C(wiring["id"], scl=scl, sda=sda, freq=_HZ, timeout=_TIMEOUT_US)


def find_chip(i2c: "machine.I2C", addresses: "tuple[int, ...]", register: int, value: int) -> int:
    """The first of `addresses` at which that identity register holds `value`."""
    for address in addresses:
        try:
            if i2c.readfrom_mem(address, register, 1)[0] == value:
                return address
        except OSError:
            pass
    raise OSError(errno.ENODEV)


def _pulse(line: Pin) -> None:
    for level in (0, 1):
        line.value(level)
        time.sleep_us(_HALF_CLOCK_US)
