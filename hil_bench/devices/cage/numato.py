"""A Numato USB relay module: it echoes each command, answers, and prompts with `>`."""

import re
from collections.abc import Mapping

from hil_bench.devices.cage.circuit import Circuit
from hil_bench.devices.cage.device import Device

_RELAYS = 8


class NumatoRelays(Device):
    def __init__(self, circuits: Mapping[int | None, Circuit]) -> None:
        super().__init__()
        self.energised = [False] * _RELAYS
        self.switchings = 0
        self.worst_switched_a = 0.0  # the most current that any contact has had to break
        self._circuits = circuits
        self._line = b""

    def switch(self, relay: int, energised: bool, now: float) -> None:
        if self.energised[relay] != energised and (circuit := self._circuits.get(relay)):
            self.switchings += 1
            self.worst_switched_a = max(self.worst_switched_a, abs(circuit.current(now)))
            circuit.crossed = energised
            circuit.apply(now)
        self.energised[relay] = energised

    def _parse(self, data: bytes, now: float) -> None:
        *lines, rest = (self._line + data).split(b"\r")
        self._line = rest[:64]
        for line in lines:
            answer = self._execute(line.strip().decode("latin-1"), now)
            self._answer(line + b"\n\r" + (answer + b"\n\r" if answer else b"") + b">", now)

    def _execute(self, command: str, now: float) -> bytes:
        if command == "ver":
            return b"00000008"
        if match := re.fullmatch(r"relay (on|off|read) ([0-7])", command):
            if match[1] == "read":
                return b"on" if self.energised[int(match[2])] else b"off"
            self.switch(int(match[2]), match[1] == "on", now)
        return b""
