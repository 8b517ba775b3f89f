"""As much of MicroPython's `machine` as the firmware uses, behaving as the board's port does."""

import struct

import pipe
import port
import wire

PWRON_RESET, HARD_RESET, WDT_RESET = wire.POWER_ON, wire.HARD_RESET, wire.WATCHDOG_RESET
mem32: dict = {}
_cause = PWRON_RESET
_chip_pins: dict = {}  # by name: takes the level that is driven, and returns the line's
_WATCHDOG_MAGIC = 0x6AB73121  # the Pico SDK's


def build(board: dict, cause: int) -> None:
    """Makes this module that of one board, after a reset with that cause."""
    global _cause
    port.board, port.platform, _cause = board, board["platform"], cause
    if "can" in board:
        import standin_can

        globals().update(standin_can.build(_chip_pins))
    if "i2c" in board:
        import standin_i2c

        globals().update(standin_i2c.build(_chip_pins))
    if port.platform == "zephyr":
        for missing in ("PWRON_RESET", "HARD_RESET", "WDT_RESET"):
            del globals()[missing]
    elif port.platform == "rp2":
        # `machine.reset` uses the watchdog too. Only its scratch register 4 tells them apart.
        _cause = PWRON_RESET if cause == PWRON_RESET else WDT_RESET
        base = {"RP2040": 0x40058000, "RP2350": 0x400D8000}[board["chip"]]
        mem32[base + 0x1C] = _WATCHDOG_MAGIC if cause == WDT_RESET else 0


def reset_cause() -> int:
    return _cause


def reset() -> None:
    pipe.tell(wire.RESET)
    pipe.sync()


class Pin:
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2

    def __init__(
        self, name: object, mode: int = -1, pull: int = -1, *, value: "int | None" = None
    ) -> None:
        kinds: dict = {"zephyr": tuple, "rp2": (str, int)}
        if not isinstance(name, kinds.get(port.platform, str)):
            raise ValueError("invalid pin")
        self.name = "GP%d" % name if isinstance(name, int) else str(name)
        self._level = 0.0
        self.init(mode, value=value)

    def __repr__(self) -> str:
        return "Pin(%s)" % self.name

    def init(self, mode: int = -1, pull: int = -1, *, value: "int | None" = None) -> None:
        self.mode = mode
        if mode != -1:
            self.value(value if mode != Pin.IN else 0)

    def value(self, level: "int | None" = None) -> int:
        if self.name in _chip_pins:
            return _chip_pins[self.name](1 if self.mode == Pin.IN else level)
        if level is not None:
            self.drive(1.0 if level and self.mode == Pin.OUT else 0.0)
        return int(self._level)

    __call__ = value

    def drive(self, level: float) -> None:
        if level != self._level:
            self._level = level
            pipe.tell(wire.OUTPUT, struct.pack(wire.OUTPUT_HEAD, level) + self.name.encode())


class PWM:
    """An actuator is far slower than a carrier, so the host is told the mean level."""

    def __init__(self, pin: Pin, *, freq: int, duty_u16: int) -> None:
        if port.platform == "zephyr":
            raise ValueError("Zephyr's PWM takes a channel, not a pin")
        if freq < port.LEAST_PWM_HZ[port.platform]:
            raise ValueError("PWM frequency too low")
        self._pin = pin
        self.duty_u16(duty_u16)

    def duty_u16(self, duty: int) -> None:
        if not 0 <= duty <= 65535:
            raise ValueError("duty_u16")
        self._pin.drive(duty / 65535)


class WDT:
    _started = False
    _pending = b""  # a time-out that the next feed loads

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if timeout > port.LONGEST_WATCHDOG_MS.get(port.platform, timeout):
            raise ValueError("WDT timeout too long")
        if WDT._started and port.platform == "zephyr":
            raise OSError(16)
        WDT._pending = struct.pack("<I", timeout)
        if not (WDT._started and port.platform == "mimxrt"):
            self.feed()
        WDT._started = True

    def feed(self) -> None:
        pipe.tell(wire.WATCHDOG if WDT._pending else wire.FEED, WDT._pending)
        WDT._pending = b""


class UART:
    """Only the link's has anything at its other end."""

    def __init__(self, id: object, baudrate: int = 115200, *, rxbuf: int = 64, **_: object) -> None:
        self._room = rxbuf
        self._unread = b""
        self._wired = id == port.board["uart"]["id"]
        # An STM32 has no transmit buffer: `write` returns when the last byte has left.
        self._byte_us = 10e6 / baudrate if port.platform == "pyboard" else 0
        if self._wired:
            pipe.listeners[wire.UART] = self._arrive

    def any(self) -> int:
        pipe.catch_up()
        return len(self._unread)

    def read(self, count: int = 1 << 16) -> "bytes | None":
        pipe.catch_up()
        data, self._unread = self._unread[:count], self._unread[count:]
        return data or None

    def write(self, data: bytes) -> int:
        if self._wired:
            pipe.tell(wire.UART, bytes(data))
        pipe.sleep_us(int(len(data) * self._byte_us))
        return len(data)

    def _arrive(self, data: bytes) -> None:
        self._unread = (self._unread + data)[: self._room]


class SPI:
    """With nothing on it, so that it reads all ones. standin_can.py has one with an MCP2515."""

    def __init__(self, id: object, baudrate: int = 1_000_000, **_: object) -> None:
        pass

    def write(self, request: bytes) -> None:
        pass

    def read(self, count: int, write: int = 0) -> bytes:
        return b"\xff" * count

    def readinto(self, reply: bytearray, write: int = 0) -> None:
        reply[:] = self.read(len(reply))

    def write_readinto(self, request: bytes, reply: bytearray) -> None:
        self.readinto(reply)
