"""A Korad KA3005P: no terminators, no error queue, and busy for 80 ms after each command.

The timing and the quirks of its clones follow libsigrok's korad-kaxxxxp driver.
"""

import math
import re
from collections.abc import Sequence

from hil_bench.devices.cage.circuit import Circuit
from hil_bench.devices.cage.device import Device
from hil_bench.devices.cage.scpi import Rating

_BUSY_S = 0.08
_SLOW_BUSY_S = 0.53  # a Velleman PS3005D V1.3, after a setting or STATUS?
_COMMAND = re.compile(
    rb"\*IDN\?|STATUS\?|OUT[01]|[IV](?:SET|OUT)1\?|ISET1:\d+\.\d{3}|VSET1:\d+\.\d{2}"
)


class KoradKa3005p(Device):
    """`identity` decides which clone it is."""

    identity = "KORAD KA3005P V5.8 SN:00000000"
    latency_s = 0.02

    def __init__(self, ratings: Sequence[Rating] = ()) -> None:
        super().__init__()
        circuit = Circuit(*(ratings[0] if ratings else (5.1, 31.0, 0.0)))
        circuit.set_a, circuit.set_v = circuit.max_current_a, 12.0  # it keeps its last settings
        self.circuits = [circuit]
        self.dropped = 0
        self._tripped = False
        self._identified = False
        self._busy_until = -math.inf
        self._line = b""

    def fail(self, active: bool, now: float) -> None:
        """It has no errors to report: its protection switches the output off."""
        self._tripped = active
        self.circuits[0].on &= not active
        self.circuits[0].apply(now)

    def _parse(self, data: bytes, now: float) -> None:
        if "KA3005PS" not in self.identity:
            self._execute(_COMMAND.match(data), b"", now)
            return
        *lines, rest = (self._line + data).split(b"\n")
        self._line = rest[:64]
        for line in filter(None, lines):
            self._execute(_COMMAND.fullmatch(line), b"\n", now)

    def _execute(self, match: re.Match[bytes] | None, terminator: bytes, now: float) -> None:
        if now < self._busy_until or not match:
            self.dropped += 1
            return
        command = match[0].decode()
        is_long = command == "STATUS?" or not command.endswith("?")
        is_slow = is_long and "PS3005DV1.3" in self.identity
        self._busy_until = now + (_SLOW_BUSY_S if is_slow else _BUSY_S)
        if command.endswith("?"):
            self._answer(self._look_up(command, now) + terminator, now)
        else:
            self._set(command, now)

    def _look_up(self, query: str, now: float) -> bytes:
        circuit = self.circuits[0]
        if query == "STATUS?":
            return bytes([circuit.limited_by_voltage | 0x10 | circuit.on << 6])
        self._identified |= query == "*IDN?"
        # Once it has given its name, a byte of that name trails every answer to ISET1?.
        stray = self.identity[5] if self._identified else ""
        return {
            "*IDN?": self.identity,
            "ISET1?": f"{circuit.set_a:05.3f}{stray}",
            "VSET1?": f"{circuit.set_v:05.2f}",
            "IOUT1?": f"{circuit.current(now):05.3f}",
            "VOUT1?": f"{circuit.voltage(now):05.2f}",
        }[query].encode()

    def _set(self, command: str, now: float) -> None:
        circuit = self.circuits[0]
        name, _, value = command.partition(":")
        if name == "ISET1" and float(value) <= circuit.max_current_a:
            circuit.set_a = float(value)
        elif name == "VSET1" and float(value) <= circuit.max_voltage_v:
            circuit.set_v = float(value)
        elif name.startswith("OUT"):
            circuit.on = name == "OUT1" and not self._tripped
        circuit.apply(now)
