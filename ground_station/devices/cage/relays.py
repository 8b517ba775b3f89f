"""The polarity relays, on a Numato USB relay module. An energised relay crosses a coil's leads."""

import re
from collections.abc import Callable, Sequence

from ground_station.devices.cage.coil import Coil
from ground_station.devices.cage.instrument import Instrument, Steps, printable
from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port

_CONTACTS_SETTLE_S = 0.045
_CHECK_EVERY_S = 1.0


class Relays(Instrument):
    """Keeps each coil's `crossed`. While its polarity is not known, its supply holds it off."""

    def __init__(
        self, port: Port, coils: Sequence[Coil], on_event: OnEvent, on_fault: Callable[[str], None]
    ) -> None:
        super().__init__("relay board", port, on_event)
        self._coils = coils
        self._on_fault = on_fault
        self._moves: list[tuple[Coil, bool]] = []

    def reverse(self, coil: Coil) -> None:
        """The caller has made sure that no current flows."""
        self._moves.append((coil, not coil.crossed))
        coil.polarity_known = False

    def close(self) -> None:
        super().close()
        for coil in self._coils:
            coil.polarity_known = False

    def _protocol(self) -> Steps[None]:
        self._moves.clear()  # what was safe before a break need not be safe after it
        version = yield from self._command("ver")
        for coil in self._coils:
            coil.crossed = yield from self._is_energised(coil)
            coil.polarity_known = True
        self._found(f"version {version}")
        checked_at = self._now
        while True:
            if self._moves:
                yield from self._move(*self._moves.pop(0))
            elif self._now - checked_at >= _CHECK_EVERY_S:
                checked_at = self._now
                for coil in self._coils:
                    energised = yield from self._is_energised(coil)
                    if coil.polarity_known and coil.crossed != energised:
                        coil.crossed = energised
                        self._on_fault(f"relay {coil.relay} of coil {coil.name} moved by itself")
                self._mark_healthy()
            yield self._now

    def _move(self, coil: Coil, energise: bool) -> Steps[None]:
        yield from self._command(f"relay {'on' if energise else 'off'} {coil.relay}")
        yield self._now + _CONTACTS_SETTLE_S
        coil.crossed = yield from self._is_energised(coil)
        coil.polarity_known = True
        if coil.crossed != energise:
            self._on_fault(f"relay {coil.relay} of coil {coil.name} does not switch")

    def _is_energised(self, coil: Coil) -> Steps[bool]:
        answer = yield from self._command(f"relay read {coil.relay}")
        if answer not in ("on", "off"):
            raise OSError(f"answers {answer!r} for relay {coil.relay}; has it that many?")
        return answer == "on"

    def _command(self, command: str) -> Steps[str]:
        """The board echoes the command, then gives any answer, then its prompt."""
        reply = yield from self._request(f"{command}\r".encode(), lambda got: got.endswith(b">"))
        return printable(re.sub(rb".*" + command.encode(), b"", reply[:-1], flags=re.DOTALL))
