"""Microchip's MCP2515 CAN controller on SPI, behind the interface of `machine.CAN`.

For boards whose MicroPython has no CAN. The chip is polled, and holds two received messages.
"""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import SPI, Pin

_RESET, _READ, _WRITE, _MODIFY = 0xC0, 0x03, 0x02, 0x05
_LOAD_TX, _REQUEST_TO_SEND, _READ_RX, _READ_STATUS = 0x40, 0x80, 0x90, 0xA0
_CANSTAT, _CANCTRL, _CNF3, _EFLG, _RXB0CTRL, _RXB1CTRL = 0x0E, 0x0F, 0x28, 0x2D, 0x60, 0x70
_FILTERS = (0x00, 0x04, 0x08, 0x10, 0x14, 0x18)
_MASKS = (0x20, 0x24)
_NORMAL, _CONFIGURATION = 0x00, 0x80
_SPI_HZ = 8_000_000


def open_mcp2515(wiring: dict, bitrate: int) -> "MCP2515":
    """From a profile's "can"."""
    import machine

    spi = machine.SPI(wiring["spi"], baudrate=_SPI_HZ, polarity=0, phase=0)
    select = machine.Pin(tuple(wiring["cs"]), machine.Pin.OUT, value=1)
    return MCP2515(spi, select, bitrate, wiring["crystal_hz"])


def bit_timing(crystal_hz: int, bitrate: int) -> bytes:
    """CNF3, CNF2 and CNF1, for a sample point near 75 %."""
    for quanta in range(16, 7, -1):
        prescaler, rest = divmod(crystal_hz, 2 * quanta * bitrate)
        if not rest and 1 <= prescaler <= 64:
            phase = (quanta + 2) // 4
            propagation = quanta - 1 - 2 * phase
            return bytes((phase - 1, 0x80 | (phase - 1) << 3 | propagation - 1, prescaler - 1))
    raise ValueError("an MCP2515 cannot make %d bit/s from %d Hz" % (bitrate, crystal_hz))


def _identifier(identifier: int, extended: int) -> bytes:
    """The four registers SIDH, SIDL, EID8 and EID0."""
    if not 0 <= identifier <= (0x1FFFFFFF if extended else 0x7FF):
        raise ValueError("invalid id")
    if not extended:
        return bytes((identifier >> 3, (identifier & 7) << 5, 0, 0))
    low = (identifier >> 13) & 0xE0 | 0x08 | (identifier >> 16) & 3
    return bytes((identifier >> 21, low, (identifier >> 8) & 0xFF, identifier & 0xFF))


class MCP2515:
    """`spi` runs in mode 0 at up to 10 MHz; `select` is an output pin, low to select the chip."""

    FLAG_RTR, FLAG_EXT_ID = 1, 2
    RECV_ERR_OVERRUN = 2
    STATE_STOPPED, STATE_ACTIVE, STATE_WARNING, STATE_PASSIVE, STATE_BUS_OFF = range(5)
    FILTERS_MAX = 6

    def __init__(self, spi: "SPI", select: "Pin", bitrate: int, crystal_hz: int) -> None:
        self._spi, self._select = spi, select
        self._timing = bit_timing(crystal_hz, bitrate)
        self._filters: list | tuple | None = ()
        self._reply = bytearray(14)
        self._read_buffer = (bytes([_READ_RX] + [0] * 13), bytes([_READ_RX | 4] + [0] * 13))
        self._second_is_older = False
        self._running = False
        select.value(1)
        self.restart()

    def restart(self) -> None:
        """Resets the chip, which drops what was waiting to be sent; the filters are kept.

        A missing chip is no error here: it shows as STATE_STOPPED, which telemetry can report.
        """
        self.deinit()
        if self._enter(_CONFIGURATION):  # where the reset ends, after up to 5 ms
            self._write(_CNF3, self._timing)
            self._running = self._answers()
        self.set_filters(self._filters)

    def deinit(self) -> None:
        self._running = False
        self._command(bytes((_RESET,)))
        time.sleep_us(200)  # the oscillator's start-up timer: 128 cycles of at least 1 MHz

    def set_filters(self, filters: "list | tuple | None") -> None:
        """Both buffers get one mask, so that all filters must share it."""
        if filters and (len(filters) > self.FILTERS_MAX or len({f[1] for f in filters}) > 1):
            raise ValueError("an MCP2515 takes up to six filters with one mask")
        self._filters = filters
        self._running = self._running and self._enter(_CONFIGURATION)
        if not self._running:
            return
        if filters:
            for address in _MASKS:
                self._write(address, _identifier(filters[0][1], filters[0][2] & self.FLAG_EXT_ID))
            for index, address in enumerate(_FILTERS):
                identifier, _, flags = filters[index % len(filters)]
                self._write(address, _identifier(identifier, flags & self.FLAG_EXT_ID))
        unfiltered = 0 if filters else 0x60
        self._write(_RXB0CTRL, bytes((unfiltered | 0x04,)))  # when full, roll over to the second
        self._write(_RXB1CTRL, bytes((unfiltered,)))
        self._running = self._enter(_NORMAL)

    def send(self, identifier: int, data: bytes, flags: int = 0) -> "int | None":
        """The transmit buffer that took the message, or None if all three are waiting."""
        if len(data) > 8:
            raise ValueError("data too long")
        header = _identifier(identifier, flags & self.FLAG_EXT_ID)
        status = self._status()
        # Of equal priorities the highest buffer leaves first: fill downwards to keep the order.
        index = 2
        for waiting in (2, 1, 0):
            if status & (4 << 2 * waiting):
                index = waiting - 1
        if index < 0:
            return None
        length = len(data) | (0x40 if flags & self.FLAG_RTR else 0)
        self._command(bytes((_LOAD_TX | index << 1,)) + header + bytes((length,)) + data)
        self._command(bytes((_REQUEST_TO_SEND | 1 << index,)))
        return index

    def recv(self, into: "list | None" = None) -> "list | None":
        """The oldest message, as [identifier, data, flags, errors], or None."""
        full = self._full_buffers()
        if not full or (self._filters is not None and not self._filters):
            return None
        index = 1 if full == 2 or (full == 3 and self._second_is_older) else 0
        self._second_is_older = full == 3 and index == 0
        reply = self._transfer(self._read_buffer[index], self._reply)
        identifier = reply[1] << 3 | reply[2] >> 5
        if reply[2] & 0x08:
            identifier = identifier << 18 | (reply[2] & 3) << 16 | reply[3] << 8 | reply[4]
            flags = self.FLAG_EXT_ID | (self.FLAG_RTR if reply[5] & 0x40 else 0)
        else:
            flags = self.FLAG_RTR if reply[2] & 0x10 else 0
        length = min(reply[5] & 0x0F, 8)
        data = bytearray(length) if flags & self.FLAG_RTR else reply[6 : 6 + length]
        errors = 0
        if self._read(_EFLG) & 0xC0:
            self._command(bytes((_MODIFY, _EFLG, 0xC0, 0)))
            errors = self.RECV_ERR_OVERRUN
        result = [0, 0, 0, 0] if into is None else into  # type: list
        result[0], result[1], result[2], result[3] = identifier, memoryview(data), flags, errors
        return result

    def get_counters(self, into: list) -> list:
        """Of `machine.CAN`'s counters, only whether a message waits."""
        into[6] = min(self._full_buffers(), 1)
        return into

    def state(self) -> int:
        """A chip that has lost its power or its wires counts as stopped."""
        if not (self._running and self._answers()) or self._read(_CANSTAT) & 0xE0 != _NORMAL:
            return self.STATE_STOPPED
        errors = self._read(_EFLG)
        if errors & 0x20:
            return self.STATE_BUS_OFF
        if errors & 0x18:
            return self.STATE_PASSIVE
        return self.STATE_WARNING if errors & 0x01 else self.STATE_ACTIVE

    def _enter(self, mode: int) -> bool:
        self._command(bytes((_MODIFY, _CANCTRL, 0xE0, mode)))
        for _ in range(12):  # a message on the bus is finished first
            if self._read(_CANSTAT) & 0xE0 == mode:
                return True
            time.sleep_us(500)
        return False

    def _answers(self) -> bool:
        """With no chip there, MISO reads all zeros or all ones."""
        return self._read(_CNF3 + 1) == self._timing[1]

    def _full_buffers(self) -> int:
        status = self._status() if self._running else 0
        # With no chip there, MISO may read all ones.
        return status & 3 if status != 0xFF or self._answers() else 0

    def _status(self) -> int:
        return self._command(bytes((_READ_STATUS, 0)))[1]

    def _read(self, address: int) -> int:
        return self._command(bytes((_READ, address, 0)))[2]

    def _write(self, address: int, values: bytes) -> None:
        self._command(bytes((_WRITE, address)) + values)

    def _command(self, request: bytes) -> bytearray:
        return self._transfer(request, bytearray(len(request)))

    def _transfer(self, request: bytes, reply: bytearray) -> bytearray:
        self._select.value(0)
        try:
            self._spi.write_readinto(request, reply)
        finally:
            self._select.value(1)
        return reply
