"""An MCP2515, register by register, after Microchip's data sheet DS20001801.

Frames are (identifier, flags, data), with flag 1 for a remote request and 2 for an extended
identifier. Sleep, listen-only and loopback modes and the interrupt pins are not modelled. Nor is
the chip's own return from bus-off, so that the driver must bring it back.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

CANSTAT, CANCTRL, TEC, REC = 0x0E, 0x0F, 0x1C, 0x1D
CNF3, CNF2, CNF1, CANINTE, CANINTF, EFLG = range(0x28, 0x2E)
TRANSMIT_BUFFERS = (0x30, 0x40, 0x50)
RECEIVE_BUFFERS = (0x60, 0x70)
_FILTERS = ((0x00, 0x04), (0x08, 0x10, 0x14, 0x18))  # of each receive buffer
_MASKS = (0x20, 0x24)
_TXREQ, _EXIDE, _BUKT, _TXBO = 0x08, 0x08, 0x04, 0x20
_NORMAL, _CONFIGURATION = 0, 4


class Chip:
    """`send(identifier, flags, data)` puts a frame on a bus that runs at `bus_bitrate`."""

    def __init__(
        self,
        crystal_hz: int,
        bus_bitrate: int,
        send: "Callable[[int, int, bytes], None]",
        now_us: "Callable[[], int]",
    ) -> None:
        # Deaf for so long after a reset. Zephyr's driver allows 128 µs, and Linux's 5 ms.
        self.reset_us = 128
        self._now_us, self._awake_at = now_us, 0
        self.acknowledged = True  # False: no other node is there, and messages stay queued
        self._crystal_hz, self._bus_bitrate, self._send = crystal_hz, bus_bitrate, send
        self._selected = False
        self._heard = b""
        self._reset()

    def select(self, level: float) -> None:
        """The CS pin. An instruction lasts from its fall to its rise."""
        if level and self._heard:
            first = self._heard[0]
            if first == 0xC0:
                self._reset()
                self._awake_at = self._now_us() + self.reset_us
            elif first & 0xF9 == 0x90:  # reading a receive buffer frees it
                self.registers[CANINTF] &= ~(2 if first & 4 else 1)
            self._transmit()
        self._selected, self._heard = not level, b""

    def exchange(self, data: bytes) -> bytes:
        if not self._selected or self._now_us() < self._awake_at:
            return b"\xff" * len(data)
        return bytes([self._clock_byte(byte) for byte in data])

    def arrive(self, identifier: int, flags: int, data: bytes) -> None:
        if not self._on_bus():
            return
        r = self.registers
        image = _image(identifier, flags, data)
        if self._accepts(0, image):
            buffer = 1 if r[CANINTF] & 1 and r[RECEIVE_BUFFERS[0]] & _BUKT else 0
        elif self._accepts(1, image):
            buffer = 1
        else:
            return
        if r[CANINTF] & (1 << buffer):
            r[EFLG] |= 0x40 << buffer
            return
        start = RECEIVE_BUFFERS[buffer] + 1
        r[start : start + len(image)] = image
        r[CANINTF] |= 1 << buffer

    def count_errors(self, transmit: int, receive: int) -> None:
        r = self.registers
        r[TEC], r[REC] = min(transmit, 255), receive
        levels = (
            max(transmit, receive) >= 96,
            receive >= 96,
            transmit >= 96,
            receive >= 128,
            transmit >= 128,
            transmit > 255,
        )
        r[EFLG] = r[EFLG] & 0xC0 | sum([int(level) << bit for bit, level in enumerate(levels)])

    def bitrate(self) -> float:
        """0 if the segments break the data sheet's rules."""
        r = self.registers
        propagation, phase_1 = (r[CNF2] & 7) + 1, (r[CNF2] >> 3 & 7) + 1
        phase_2 = (r[CNF3] & 7) + 1 if r[CNF2] & 0x80 else max(phase_1, 2)
        jump = (r[CNF1] >> 6) + 1
        if phase_2 < 2 or phase_2 <= jump or propagation + phase_1 < phase_2:
            return 0
        quanta = 1 + propagation + phase_1 + phase_2
        return self._crystal_hz / (2 * ((r[CNF1] & 0x3F) + 1) * quanta)

    def _reset(self) -> None:
        self.registers = bytearray(128)
        self.registers[CANSTAT], self.registers[CANCTRL] = 0x80, 0x87

    def _on_bus(self) -> bool:
        r = self.registers
        normal = r[CANSTAT] >> 5 == _NORMAL
        return normal and not r[EFLG] & _TXBO and self.bitrate() == self._bus_bitrate

    def _clock_byte(self, byte: int) -> int:
        """Takes one byte from SI, and gives the one that was on SO meanwhile."""
        heard = self._heard = self._heard + bytes([byte])
        first, count = heard[0], len(heard)
        if first == 0x03 and count > 2:
            return self.registers[_mirrored(heard[1] + count - 3)]
        if first & 0xF9 == 0x90 and count > 1:
            start = RECEIVE_BUFFERS[first >> 2 & 1] + (6 if first & 2 else 1)
            return self.registers[_mirrored(start + count - 2)]
        if first == 0xA0 and count > 1:
            return self._status()
        if first == 0x02 and count > 2:
            self._store(heard[1] + count - 3, byte, 0xFF)
        elif first == 0x05 and count == 4:
            self._store(heard[1], byte, heard[2] if _bit_modifiable(heard[1]) else 0xFF)
        elif 0x40 <= first <= 0x45 and count > 1:
            start = TRANSMIT_BUFFERS[first >> 1 & 3] + (6 if first & 1 else 1)
            self._store(start + count - 2, byte, 0xFF)
        elif first & 0xF8 == 0x80 and count == 1:
            for index, control in enumerate(TRANSMIT_BUFFERS):
                self.registers[control] |= _TXREQ if first >> index & 1 else 0
        return 0xFF

    def _status(self) -> int:
        flags = self.registers[CANINTF]
        status = flags & 3
        for index, control in enumerate(TRANSMIT_BUFFERS):
            waiting = 1 if self.registers[control] & _TXREQ else 0
            status |= (waiting | (flags >> (2 + index) & 1) << 1) << (2 + 2 * index)
        return status

    def _store(self, address: int, value: int, mask: int) -> None:
        r, address = self.registers, _mirrored(address)
        if address in (CANSTAT, TEC, REC) or (address > 0x60 and address != 0x70):
            return
        if address <= CNF1 and address != CANCTRL and r[CANSTAT] >> 5 != _CONFIGURATION:
            return  # filters, masks and bit timing
        if address == EFLG:
            mask &= 0xC0
        r[address] = r[address] & ~mask | value & mask
        if address == CANCTRL:
            r[CANSTAT] = r[CANCTRL] & 0xE0

    def _accepts(self, buffer: int, image: bytes) -> bool:
        r = self.registers
        if r[RECEIVE_BUFFERS[buffer]] & 0x60 == 0x60:
            return True
        # For a standard frame, the extended bits of mask and filter apply to its first data bytes.
        seen = image[:4] if image[1] & _EXIDE else (image[:2] + image[5:7] + b"\0\0")[:4]
        compared = (0xFF, 0xE3 if image[1] & _EXIDE else 0xE0, 0xFF, 0xFF)
        mask = _MASKS[buffer]
        for at in _FILTERS[buffer]:
            wrong = [(seen[i] ^ r[at + i]) & r[mask + i] & compared[i] for i in range(4)]
            if not (any(wrong) or (r[at + 1] ^ image[1]) & _EXIDE):
                return True
        return False

    def _transmit(self) -> None:
        r = self.registers
        waiting = [(r[at] & 3, at) for at in TRANSMIT_BUFFERS if r[at] & _TXREQ]
        if not (waiting and self.acknowledged and self._on_bus()):
            return
        for _, at in sorted(waiting, reverse=True):  # by priority, then the higher buffer
            high, low, eid8, eid0, length = r[at + 1 : at + 6]
            identifier = high * 8 + low // 32
            if low & _EXIDE:
                identifier = ((identifier * 4 + low % 4) * 256 + eid8) * 256 + eid0
            flags = (2 if low & _EXIDE else 0) | (1 if length & 0x40 else 0)
            self._send(identifier, flags, bytes(r[at + 6 : at + 6 + min(length & 0x0F, 8)]))
            r[at] &= ~_TXREQ
            r[CANINTF] |= 4 << TRANSMIT_BUFFERS.index(at)


def _mirrored(address: int) -> int:
    """CANSTAT and CANCTRL end every row of the register map."""
    return address & 0x0F if address & 0x0E == 0x0E else address & 0x7F


def _bit_modifiable(address: int) -> bool:
    controls = TRANSMIT_BUFFERS + RECEIVE_BUFFERS
    return _mirrored(address) == CANCTRL or CNF3 <= address <= EFLG or address in controls


def _image(identifier: int, flags: int, data: bytes) -> bytes:
    """A frame as a receive buffer holds it: SIDH, SIDL, EID8, EID0, DLC, data."""
    remote = flags & 1
    if flags & 2:
        standard, rest = divmod(identifier, 1 << 18)
        low = standard % 8 * 32 + _EXIDE + rest // 65536
        head = [standard // 8, low, rest // 256 % 256, rest % 256, len(data) + 0x40 * remote]
    else:
        head = [identifier // 8, identifier % 8 * 32 + 0x10 * remote, 0, 0, len(data)]
    return bytes(head) + (b"" if remote else data)
