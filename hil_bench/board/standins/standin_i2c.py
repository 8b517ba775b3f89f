"""`machine.I2C` and `machine.SoftI2C`, after ports/rp2/machine_i2c.c and extmod/machine_i2c.c.

The chips are with the host. A transfer takes its time on the wire.
"""

import errno

import pipe
import port
import wire

_driven = bytearray((1, 1))  # SCL and SDA, while they are plain pins
_connected = False  # whether the pins are the I2C controller's


def build(chip_pins: dict) -> dict:
    """The classes that this board's `machine` gains."""
    chip_pins[port.board["i2c"]["scl"]] = lambda level: _line(0, level)
    chip_pins[port.board["i2c"]["sda"]] = lambda level: _line(1, level)
    return {"I2C": I2C, "SoftI2C": SoftI2C}


def _line(which: int, level: "int | None") -> int:
    global _connected
    if level is not None:
        _driven[which], _connected = level, False
    return (pipe.ask(wire.I2C_LINES, bytes(_driven)) or _driven)[which]


class SoftI2C:
    _no_answer = errno.ENODEV

    def __init__(
        self, scl: object, sda: object, *, freq: int = 400_000, timeout: int = 50_000
    ) -> None:
        wiring = port.board["i2c"]
        self._wired = (repr(scl), repr(sda)) == ("Pin(%(scl)s)" % wiring, "Pin(%(sda)s)" % wiring)
        self._byte_us, self._timeout_us = 9e6 / freq, timeout

    def scan(self) -> "list[int]":
        return [a for a in range(8, 120) if self._ask(a, b"", 0)[0] == wire.I2C_ACK]

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        self._transfer(address, bytes(data), 0)
        return len(data)

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        return self._transfer(address, b"", count)

    def readfrom_into(self, address: int, into: bytearray, stop: bool = True) -> None:
        into[:] = self._transfer(address, b"", len(into))

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._transfer(address, bytes((register,)) + data, 0)

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        return self._transfer(address, bytes((register,)), count)

    def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
        into[:] = self.readfrom_mem(address, register, len(into))

    def _ask(self, address: int, written: bytes, count: int) -> bytes:
        answer = pipe.ask(wire.I2C, bytes((address, count)) + written) if self._wired else b""
        pipe.sleep_us(int((1 + len(written) + (count + 1 if count else 0)) * self._byte_us))
        return answer or bytes((wire.I2C_NACK,))

    def _transfer(self, address: int, written: bytes, count: int) -> bytes:
        answer = self._ask(address, written, count)
        if answer[0] == wire.I2C_NACK:
            raise OSError(self._no_answer)
        return self._held_low(count) if answer[0] == wire.I2C_HELD else answer[1:]

    def _held_low(self, count: int) -> bytes:
        """Software takes a low SDA for an acknowledgement, and then for zeros."""
        return bytes(count)


class I2C(SoftI2C):
    """An RP2's controller: there is one for each pair of pins, whatever object stands for it."""

    _no_answer = errno.EIO

    def __init__(
        self, id: int, freq: int = 400_000, *, scl: object, sda: object, timeout: int = 50_000
    ) -> None:
        global _connected
        for name, pin, odd in (("SCL", scl, 1), ("SDA", sda, 0)):
            if int(repr(pin)[len("Pin(GP") : -1]) % 4 != 2 * id + odd:
                raise ValueError("bad %s pin" % name)
        super().__init__(scl, sda, freq=freq, timeout=timeout)
        _connected = True

    def _ask(self, address: int, written: bytes, count: int) -> bytes:
        return super()._ask(address, written, count) if _connected else bytes((wire.I2C_NACK,))

    def _held_low(self, count: int) -> bytes:
        pipe.sleep_us(self._timeout_us)
        raise OSError(errno.ETIMEDOUT)
