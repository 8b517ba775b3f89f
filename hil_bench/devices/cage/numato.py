"""Polarity relays: the contacts, and Numato's USB and Ethernet modules that drive them."""

import re
from collections.abc import Mapping

from hil_bench.devices.cage.circuit import Circuit
from hil_bench.devices.cage.device import Device

_RELAYS = 8
_WILL_ECHO, _DONT_ECHO = b"\xff\xfb\x01", b"\xff\xfe\x01"  # Telnet, RFC 857


class Contacts:
    """An energised relay crosses the leads of its coil."""

    def __init__(self, circuits: Mapping[int | None, Circuit]) -> None:
        self.energised = [False] * _RELAYS
        self.switchings = 0
        self.worst_switched_a = 0.0  # the most current that any contact has had to break
        self._circuits = circuits

    def switch(self, relay: int, energised: bool, now: float) -> None:
        if self.energised[relay] != energised and (circuit := self._circuits.get(relay)):
            self.switchings += 1
            self.worst_switched_a = max(self.worst_switched_a, abs(circuit.current(now)))
            circuit.crossed = energised
            circuit.apply(now)
        self.energised[relay] = energised


class NumatoRelays(Device):
    """The USB module: it echoes each command, answers, and prompts with `>`."""

    def __init__(self, contacts: Contacts) -> None:
        super().__init__()
        self._contacts = contacts
        self._line = b""

    def _parse(self, data: bytes, now: float) -> None:
        *lines, rest = (self._line + data).split(b"\r")
        self._line = rest[:64]
        for line in lines:
            self._answer(self._reply(line, now), now)

    def _reply(self, line: bytes, now: float) -> bytes:
        answer = self._execute(line.strip().decode("latin-1"), now)
        return line + b"\n\r" + (answer + b"\n\r" if answer else b"") + b">"

    def _execute(self, command: str, now: float) -> bytes:
        if command == "ver":
            return b"00000008"
        if match := re.fullmatch(r"relay (on|off|read) ([0-7])", command):
            if match[1] == "read":
                return b"on" if self._contacts.energised[int(match[2])] else b"off"
            self._contacts.switch(int(match[2]), match[1] == "on", now)
        return b""


class NumatoEthernetRelays(NumatoRelays):
    """Wants a Telnet login, as Numato's own client gives it, and does not echo."""

    def __init__(self, contacts: Contacts, user: str) -> None:
        super().__init__(contacts)
        self.password: bytes | None = None  # None takes any: a layout never holds the real one
        self._user = user.encode()
        self._given: list[bytes] = []
        self._logged_in = False

    def opened(self, now: float) -> None:
        self._given, self._logged_in, self._line = [], False, b""
        self._answer(b"Enter your user name and password to login\r\nUser Name: ", now)

    def _reply(self, line: bytes, now: float) -> bytes:
        if self._logged_in:
            answer = self._execute(line.strip().decode("latin-1"), now)
            return answer + b"\r\n>"
        self._given.append(line.strip())
        if len(self._given) == 1:
            return b"Password: " + _WILL_ECHO
        (user, last), self._given = self._given, []
        _, negotiated, password = last.partition(_DONT_ECHO)
        self._logged_in = bool(negotiated) and user == self._user
        self._logged_in &= self.password in (None, password)
        return b"\r\nLogged in successfully\r\n>" if self._logged_in else b"\r\nAccess denied\r\n"
