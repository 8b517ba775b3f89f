"""The polarity relays. An energised relay crosses a coil's leads.

A relay board keeps each coil's `crossed`. While its polarity is not known, its supply holds it off.
"""

import re
from collections.abc import Sequence

from ground_station.devices.cage.coil import Coil
from ground_station.devices.cage.instrument import CageFault, Instrument, OnFault, Steps, printable
from ground_station.devices.cage.instrument_settings import RelaySettings
from ground_station.devices.cage.lines import Controller, LineInstrument
from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port

_CONTACTS_SETTLE_S = 0.045
_UNCONFIRMED_SETTLE_S = 0.195  # with time for the board's own loop
_CHECK_EVERY_S = 1.0
_LOGIN_PROMPT = re.compile(rb"user name|login|password", re.IGNORECASE)
_TELNET_OFFER = re.compile(rb"\xff([\xfb\xfd])(.)", re.DOTALL)
_TELNET_REFUSALS = {b"\xfb": b"\xff\xfe", b"\xfd": b"\xff\xfc"}  # WILL: DON'T; DO: WON'T


class Relays(Instrument):
    def __init__(
        self, settings: RelaySettings, port: Port, coils: Sequence[Coil], on_event: OnEvent
    ) -> None:
        super().__init__("relay board", port, on_event)
        self._settings, self._coils = settings, coils

    def _disconnect(self, reason: str) -> None:
        super()._disconnect(reason)
        self._forget_polarities()

    def _forget_polarities(self) -> None:
        for coil in self._coils:  # what was safe before a break need not be safe after it
            coil.polarity_known, coil.relay_request = False, None

    def _serve_requests(self) -> Steps[None]:
        for coil in self._coils:
            if (energise := coil.relay_request) is not None:
                coil.relay_request = None
                yield from self._move(coil, energise)

    def _move(self, coil: Coil, energise: bool) -> Steps[None]:
        raise NotImplementedError


class LineRelays(LineInstrument, Relays):
    """Relays or H-bridges that take a command for each direction, and cannot be read."""

    def __init__(
        self,
        settings: RelaySettings,
        controller: Controller,
        coils: Sequence[Coil],
        on_event: OnEvent,
    ) -> None:
        super().__init__(settings, controller.port, coils, on_event)
        self._attach(settings, controller)
        self.blind_spot = (
            "has no read-back: a lost command, a stuck relay and a board that restarts "
            "cannot be noticed"
        )

    def _obstacle(self) -> str | None:
        """Opening its port may restart it, and so drop its relays: no current must flow then."""
        if any(coil.on is not False for coil in self._coils):
            return "is not opened until its coils are known to be off"
        return super()._obstacle()

    def _protocol(self) -> Steps[None]:
        self._forget_polarities()
        yield from self._boot()
        yield from self._set_up()
        for coil in self._coils:
            coil.polarity_known = coil.relay_unset = True
        self._found("its port is open")
        self._mark_healthy()
        while True:
            self._controller.receive()  # fails once the port has gone
            yield from self._serve_requests()
            yield self._now

    def _move(self, coil: Coil, energise: bool) -> Steps[None]:
        commands = self._settings.reverse if energise else self._settings.forward
        assert commands and coil.relay is not None
        self._write_line(commands[coil.relay])
        yield self._now + _UNCONFIRMED_SETTLE_S
        coil.crossed, coil.polarity_known, coil.relay_unset = energise, True, False


class NumatoRelays(Relays):
    def __init__(
        self,
        settings: RelaySettings,
        port: Port,
        coils: Sequence[Coil],
        on_event: OnEvent,
        on_fault: OnFault,
    ) -> None:
        super().__init__(settings, port, coils, on_event)
        self._on_fault = on_fault

    def _protocol(self) -> Steps[None]:
        self._forget_polarities()
        if self._settings.user:
            yield from self._log_in(self._settings.user)
        version = yield from self._command("ver")
        for coil in self._coils:
            coil.crossed = yield from self._is_energised(coil)
            coil.polarity_known = True
        self._found(f"version {version}")
        checked_at = self._now
        while True:
            yield from self._serve_requests()
            if self._now - checked_at >= _CHECK_EVERY_S:
                checked_at = self._now
                for coil in self._coils:
                    energised = yield from self._is_energised(coil)
                    if coil.polarity_known and coil.crossed != energised:
                        coil.crossed = energised
                        self._report(coil, "moved by itself")
                self._mark_healthy()
            yield self._now

    def _move(self, coil: Coil, energise: bool) -> Steps[None]:
        yield from self._command(f"relay {'on' if energise else 'off'} {coil.relay}")
        yield self._now + _CONTACTS_SETTLE_S
        coil.crossed = yield from self._is_energised(coil)
        coil.polarity_known = True
        if coil.crossed != energise:
            self._report(coil, "does not switch")

    def _report(self, coil: Coil, problem: str) -> None:
        cause = f"relay {coil.relay} of coil {coil.name} {problem}"
        self._on_fault(CageFault(cause, coil=coil.name))

    def _is_energised(self, coil: Coil) -> Steps[bool]:
        answer = yield from self._command(f"relay read {coil.relay}")
        if answer not in ("on", "off"):
            raise OSError(f"answers {answer!r} for relay {coil.relay}; has it that many?")
        return answer == "on"

    def _log_in(self, user: str) -> Steps[None]:
        """An Ethernet module refuses the password unless its Telnet options are answered."""

        def prompted(pattern: bytes, asked: str) -> Steps[bytes]:
            return self._collect(lambda got: bool(re.search(pattern, got, re.IGNORECASE)), asked)

        heard = yield from prompted(rb"user name: *$|login: *$|>", "the connection")
        if b">" in heard:
            return  # its login is switched off
        self._port.write(f"{user}\r\n".encode())
        heard += yield from prompted(rb"password:", "the user name")
        yield self._now + _UNCONFIRMED_SETTLE_S
        offers = _TELNET_OFFER.findall(heard + self._port.read())
        refusals = b"".join(_TELNET_REFUSALS[verb] + option for verb, option in offers)
        password = self._settings.password
        secret = password.get_secret_value() if password else ""
        self._port.write(refusals + f"{secret}\r\n".encode())
        if b">" not in (yield from prompted(rb">|denied", "the password")):
            raise OSError("refuses the login; check cage.relays.user and password")

    def _command(self, command: str) -> Steps[str]:
        """A USB module echoes the command. Then come any answer, and the prompt."""
        line = command + ("\r\n" if self._settings.user else "\r")
        reply = yield from self._request(line.encode(), _is_prompt)
        if not reply.endswith(b">"):
            raise OSError("asks for a login; give cage.relays.user and password")
        return printable(re.sub(rb".*" + command.encode(), b"", reply.strip(b">"), flags=re.DOTALL))


def _is_prompt(reply: bytes) -> bool:
    return reply.endswith(b">") or bool(_LOGIN_PROMPT.search(reply))
