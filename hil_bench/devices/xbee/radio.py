"""One XBee as its host sees it: transparent, API and command mode on one serial line."""

import math
from collections.abc import Callable

from hil_bench.devices.channel import NO_SHORT_ADDRESS, Packet
from hil_bench.devices.xbee.parameters import BAUD_RATES, Parameters, Status
from hil_bench.devices.xbee.serial_line import BITS_A_BYTE, FrameReader, Output, framed

BROADCAST = 0xFFFF
_DELIVERED, _NOT_ACKNOWLEDGED, _TOO_LARGE = 0x00, 0x01, 0x74
_STATUS_DELAY_S = 0.01
_LONGEST_LINE = 256
_RSSI = b"\x28"  # -40 dBm: across a room


class Radio:
    """Starts as from the factory. `air` carries a packet and tells whether it was acknowledged."""

    def __init__(
        self,
        family: str,
        address: int,
        air: Callable[[Packet, float], bool],
        damage: Callable[[bytes], bytes],
    ) -> None:
        self.family, self.address = family, address
        self.parameters = Parameters(family, address)
        self.host_baud: int | None = None  # None: whatever the radio's own rate is
        self._air, self._corrupt = air, damage
        self._reader, self._output = FrameReader(), Output()
        self._quiet_since = -math.inf
        self._pluses = 0
        self._command_line: bytes | None = None  # None outside command mode

    @property
    def baud(self) -> int:
        return BAUD_RATES[self.parameters.applied["BD"]]

    def configure(self, **values: int) -> None:
        """Leaves the radio as if somebody had set it up earlier."""
        for name, value in values.items():
            if self.parameters.execute(name, value.to_bytes(16))[0] != Status.OK:
                raise ValueError(f"a {self.family} radio refuses that value for {name}")
        self.parameters.execute("WR", b"")
        self.parameters.execute("AC", b"")

    def receive(self, data: bytes, now: float) -> None:
        if not data:
            return
        self._catch_up(now)
        applied, baud = self.parameters.applied, self.baud
        guarded = now - self._quiet_since >= applied["GT"] / 1000
        self._quiet_since = done = max(now, self._quiet_since) + len(data) * BITS_A_BYTE / baud
        if self.host_baud not in (None, baud):
            return
        if self._command_line is not None:
            self._take_command_text(self._command_line + data, done)
            return
        if guarded or self._pluses:
            data, self._pluses = b"+" * self._pluses + data, 0
            if data in (b"+", b"++", b"+++"):
                self._pluses = len(data)
                return
        self._take(data, done)

    def transmit(self, now: float) -> bytes:
        self._catch_up(now)
        return self._output.read(now)

    def hear(self, packet: Packet, now: float) -> None:
        if self._command_line is not None:
            return
        applied = self.parameters.applied
        is_broadcast = packet.destination == BROADCAST
        options, legacy_options = (b"\x02", b"\x02") if is_broadcast else (b"\x01", b"\x00")
        source, short_source = packet.source.to_bytes(8), packet.short_source.to_bytes(2)
        if not applied["AP"]:
            self._write(self._corrupt(packet.payload), now)
            return
        if applied["AO"] == 0:
            header = b"\x90" + source + short_source + options
        elif applied["AO"] == 1:  # with Digi's own endpoints, cluster and profile
            header = b"\x91" + source + short_source + b"\xe8\xe8\x00\x11\xc1\x05" + options
        elif packet.short_source < NO_SHORT_ADDRESS:
            header = b"\x81" + short_source + _RSSI + legacy_options
        else:
            header = b"\x80" + source + _RSSI + legacy_options
        self._write(self._corrupt(framed(header + packet.payload, applied["AP"] == 2)), now)

    def _catch_up(self, now: float) -> None:
        """What silence brings about: the way into command mode, and out of it."""
        if self._pluses:
            due = self._quiet_since + self.parameters.applied["GT"] / 1000
            if now >= due:
                pluses, self._pluses = self._pluses, 0
                if pluses == 3:
                    self._command_line, self._quiet_since = b"", due
                    self._write(b"OK\r", due)
                else:
                    self._take(b"+" * pluses, due)
        if (
            self._command_line is not None
            and now - self._quiet_since > self.parameters.applied["CT"] / 10
        ):
            self._command_line = None
            self.parameters.execute("CN", b"")

    def _take(self, data: bytes, now: float) -> None:
        applied = self.parameters.applied
        if applied["AP"]:
            for body in self._reader.feed(data, applied["AP"] == 2):
                self._handle_frame(body, now)
            return
        size = self.parameters.largest_payload
        for start in range(0, len(data), size):
            self._send(applied["DH"] << 32 | applied["DL"], data[start : start + size], now)

    def _handle_frame(self, body: bytes, now: float) -> None:
        kind, frame_id = body[0], body[1:2]
        if kind == 0x10 and len(body) > 14:
            delivery = self._send(int.from_bytes(body[2:10]), body[14:], now, body[13])
            status = b"\x8b" + frame_id + b"\xff\xfe\x00" + bytes([delivery, 0])
            self._answer(status, now + _STATUS_DELAY_S)
        elif kind == 0x00 and len(body) > 11 and self.family != "zigbee":
            delivery = self._send(int.from_bytes(body[2:10]), body[11:], now)
            self._answer(b"\x89" + frame_id + bytes([delivery]), now + _STATUS_DELAY_S)
        elif kind in (0x08, 0x09) and len(body) >= 4:
            name = body[2:4].decode("latin-1").upper()
            # A command that changes the line is answered first, in the old way.
            deferred = name in ("AC", "CN", "FR")
            result, value = (
                (Status.OK, b"") if deferred else self.parameters.execute(name, body[4:])
            )
            self._answer(b"\x88" + body[1:4] + bytes([result]) + value, now)
            if deferred or kind == 0x08:
                self.parameters.execute(name if deferred else "AC", b"")

    def _send(self, destination: int, payload: bytes, now: float, options: int = 0) -> int:
        if len(payload) > self.parameters.largest_payload:
            return _TOO_LARGE
        short = min(self.parameters.applied.get("MY", NO_SHORT_ADDRESS), NO_SHORT_ADDRESS)
        options = options or self.parameters.applied.get("TO", 0)
        meshed = self.family == "zigbee" or (self.family == "digimesh" and options >> 6 != 1)
        retried = meshed and not options & 1
        heard = self._air(Packet(payload, self.address, destination, short, retried), now)
        return _DELIVERED if heard or destination == BROADCAST else _NOT_ACKNOWLEDGED

    def _answer(self, body: bytes, now: float) -> None:
        if body[1]:  # frame id 0 asks for no answer
            self._write(framed(body, self.parameters.applied["AP"] == 2), now)

    def _take_command_text(self, text: bytes, now: float) -> None:
        *lines, rest = text.split(b"\r")
        self._command_line = rest[-_LONGEST_LINE:]
        for line in lines:
            if line[:2].upper() != b"AT":
                self._write(b"ERROR\r", now)
                continue
            for command in line[2:].decode("latin-1").split(","):
                name, value = command[:2].upper(), command[2:].strip()
                if name not in ("AC", "CN", "FR"):
                    self._write(self._command_answer(name, value) + b"\r", now)
                    continue
                self._write(b"OK\r", now)
                self.parameters.execute(name, b"")
                if name != "AC":
                    self._command_line = None
                    return

    def _command_answer(self, name: str, text: str) -> bytes:
        if not name:
            return b"OK"
        try:
            value = text.encode("latin-1") if name == "NI" or not text else _number(text)
        except (ValueError, OverflowError):
            return b"ERROR"
        status, answer = self.parameters.execute(name, value)
        if status != Status.OK:
            return b"ERROR"
        if not answer:
            return b"OK"
        return answer if name == "NI" else b"%X" % int.from_bytes(answer)

    def _write(self, data: bytes, now: float) -> None:
        baud = self.baud
        if self.host_baud not in (None, baud):
            data = b"\xf8" * len(data)  # what a UART makes of another rate
        self._output.write(data, now, baud)


def _number(text: str) -> bytes:
    return int(text, 16).to_bytes(16)
