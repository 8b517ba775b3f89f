"""As much of MicroPython's `machine` as the firmware uses, behaving as its documentation says."""

import struct

import pipe
import wire

PWRON_RESET, HARD_RESET, WDT_RESET = 1, 2, 3
cause = PWRON_RESET
_board: dict = {}
_selects: dict = {}  # a chip-select pin's name: what hears its level


def build(board: dict) -> None:
    """Makes this module that of one board; `hil_bench.board.host.describe_board` gives its keys."""
    _board.update(board)
    if board["can"]["kind"] == "mcp2515":
        __import__("mcp2515_chip")  # now, while there is heap to compile it in
    if board["platform"] == "zephyr":
        for missing in ("CAN", "PWRON_RESET", "HARD_RESET", "WDT_RESET"):
            del globals()[missing]


def reset_cause() -> int:
    return cause


def reset() -> None:
    pipe.tell(wire.RESET)
    pipe.sync()


class Pin:
    IN, OUT = 0, 1

    def __init__(self, name: object, mode: int = -1, value: "int | None" = None) -> None:
        if not isinstance(name, tuple if _board["platform"] == "zephyr" else str):
            raise ValueError("invalid pin")
        self._name = str(name).encode()
        self._level = 0.0
        self.init(mode, value=value)

    def __repr__(self) -> str:
        return "Pin(%s)" % self._name.decode()

    def init(self, mode: int = -1, value: "int | None" = None) -> None:
        self.mode = mode
        self.value(value if mode == Pin.OUT else 0)

    def value(self, level: "int | None" = None) -> int:
        if level is not None:
            self.drive(1.0 if level and self.mode == Pin.OUT else 0.0)
        return int(self._level)

    def drive(self, level: float) -> None:
        if level != self._level:
            self._level = level
            if self._name in _selects:
                _selects[self._name](level)
            else:
                pipe.tell(wire.OUTPUT, struct.pack(wire.OUTPUT_HEAD, level) + self._name)


class PWM:
    """A magnetorquer is far slower than a carrier, so the host is told the mean level."""

    def __init__(self, pin: Pin, *, freq: int, duty_u16: int) -> None:
        if _board["platform"] == "zephyr":
            raise ValueError("Zephyr's PWM takes a channel, not a pin")
        if freq <= 0:
            raise ValueError("freq")
        self._pin = pin
        self.duty_u16(duty_u16)

    def duty_u16(self, duty: int) -> None:
        if not 0 <= duty <= 65535:
            raise ValueError("duty_u16")
        self._pin.drive(duty / 65535)


class WDT:
    _started = False

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if WDT._started and _board["platform"] == "zephyr":
            raise OSError(16)  # the other ports take a new timeout
        WDT._started = True
        pipe.tell(wire.WATCHDOG, struct.pack("<I", timeout))

    def feed(self) -> None:
        pipe.tell(wire.FEED)


class UART:
    def __init__(self, id: object, baudrate: int, *, rxbuf: int = 64, timeout: int = 0) -> None:
        self._room = rxbuf
        self._unread = b""
        pipe.listeners[wire.UART] = self._arrive

    def any(self) -> int:
        pipe.catch_up()
        return len(self._unread)

    def read(self, count: int) -> "bytes | None":
        pipe.catch_up()
        data, self._unread = self._unread[:count], self._unread[count:]
        return data or None

    def write(self, data: bytes) -> int:
        pipe.tell(wire.UART, bytes(data))
        return len(data)

    def _arrive(self, data: bytes) -> None:
        self._unread = (self._unread + data)[: self._room]


def _send_frame(identifier: int, flags: int, data: bytes) -> None:
    pipe.tell(wire.CAN, struct.pack(wire.CAN_HEAD, identifier, flags) + data)


class SPI:
    """A bus with an MCP2515 on it."""

    def __init__(self, id: object, baudrate: int, *, polarity: int, phase: int) -> None:
        from mcp2515_chip import Chip

        if baudrate > 10_000_000 or polarity != phase:
            raise ValueError("an MCP2515 takes modes 0 and 3, at up to 10 MHz")
        wiring = _board["can"]
        self._chip = chip = Chip(wiring["crystal_hz"], _board["bitrate"], _send_frame)
        _selects[str(tuple(wiring["cs"])).encode()] = chip.select
        pipe.listeners[wire.CAN] = self._arrive
        pipe.listeners[wire.CAN_BUS_OFF] = lambda _: chip.count_errors(256, 0)

    def write_readinto(self, request: bytes, reply: bytearray) -> None:
        pipe.catch_up()
        reply[:] = self._chip.exchange(request)

    def _arrive(self, event: bytes) -> None:
        identifier, flags = struct.unpack_from(wire.CAN_HEAD, event)
        self._chip.arrive(identifier, flags, event[5:])


class CAN:
    FLAG_RTR, FLAG_EXT_ID = 1, 2
    STATE_STOPPED, STATE_ACTIVE, STATE_BUS_OFF = 0, 1, 4
    _DEPTH = 3  # of each receive FIFO; an STM32's filters take turns between its two

    def __init__(self, id: int, bitrate: int) -> None:
        self._filters: list | tuple = ()
        self._waiting: list = []
        self._bus_off = False
        if bitrate != _board["bitrate"]:
            raise ValueError("the sensors use another bit rate")
        pipe.listeners[wire.CAN] = self._arrive
        pipe.listeners[wire.CAN_BUS_OFF] = self._fall_off

    def set_filters(self, filters: "list | None") -> None:
        self._filters = [(0, 0, 0), (0, 0, CAN.FLAG_EXT_ID)] if filters is None else filters

    def send(self, id: int, data: bytes, flags: int = 0) -> int:
        if self._bus_off:
            raise OSError(5)
        _send_frame(id, flags, data)
        return 0

    def recv(self, into: "list | None" = None) -> "list | None":
        pipe.catch_up()
        if not self._waiting:
            return None
        message = into or [0, None, 0, 0]
        _, message[0], data, message[2] = self._waiting.pop(0)
        message[1] = memoryview(data)
        return message

    def state(self) -> int:
        return CAN.STATE_BUS_OFF if self._bus_off else CAN.STATE_ACTIVE

    def restart(self) -> None:
        self._bus_off = False

    def _arrive(self, event: bytes) -> None:
        identifier, flags = struct.unpack_from(wire.CAN_HEAD, event)
        for number, (wanted, mask, kind) in enumerate(self._filters):
            if not ((identifier ^ wanted) & mask or (flags ^ kind) & CAN.FLAG_EXT_ID):
                fifo = number % 2
                if sum([held[0] == fifo for held in self._waiting]) < CAN._DEPTH:
                    self._waiting.append((fifo, identifier, event[5:], flags))
                return

    def _fall_off(self, _: bytes) -> None:
        self._bus_off = True
