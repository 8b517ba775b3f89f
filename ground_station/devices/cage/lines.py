"""A lab's own microcontroller, which takes and prints lines of text.

One board may be the supply, the relays and the magnetometer. The instrument that has its port
opens it, and the others follow that one.
"""

import math
import re
from collections.abc import Callable

from ground_station.devices.cage.instrument import ANSWER_WITHIN_S, Instrument, Steps, printable
from ground_station.devices.cage.instrument_settings import Connection
from ground_station.devices.cage.templates import Template
from ground_station.devices.ports import Port

_LONGEST_LINE_BYTES = 256
_SHORTEST_WAIT_S = 0.2  # long enough to see whether it is in the middle of a line
_ASK_AGAIN_S = 1.0


class Controller:
    """Reads a port's lines, and keeps the latest that fits each template. The rest is chatter."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.owner: Instrument | None = None
        self.latest: dict[Template, dict[str, float] | None] = {}
        self.chatter = b""
        self._rest = b""
        self._in_step = False  # `_rest` begins where a line does

    def restart(self) -> None:
        self._rest, self.chatter, self._in_step = b"", b"", False

    def begin(self) -> None:
        """After listening for a while: silence shows that no line is half read."""
        self._in_step |= not self._rest

    def receive(self) -> None:
        *lines, self._rest = re.split(rb"[\r\n]", self._rest + self.port.read())
        for line in lines:
            # The end of a line may fit a template, with its first digits missing.
            if self._in_step and line and len(line) <= _LONGEST_LINE_BYTES:
                self._match(line)
            self._in_step = True
        if len(self._rest) > _LONGEST_LINE_BYTES:
            self.chatter, self._rest, self._in_step = self._rest[:120], b" ", False

    def unmatched(self) -> bytes:
        return self.chatter or self._rest

    def _match(self, line: bytes) -> None:
        for template in self.latest:
            if numbers := template.read(line.decode("latin-1")):
                self.latest[template] = numbers
                return
        self.chatter = line


class LineInstrument(Instrument):
    """Call `_attach` after `__init__`."""

    def _attach(self, settings: Connection, controller: Controller) -> None:
        self._connection, self._controller = settings, controller
        controller.owner = controller.owner or self

    def close(self) -> None:
        if self._controller.owner is self:
            super().close()
        else:
            self._steps, self.online = None, False

    def _may_open(self) -> bool:
        obstacle = self._obstacle()
        if self.gone_since is None:
            self.trouble = obstacle or ""
        return obstacle is None

    def _obstacle(self) -> str | None:
        """Why it cannot be opened yet. Empty if that is only a matter of time."""
        owner = self._controller.owner
        if owner is None or owner is self or owner.online:
            return None
        return owner.trouble and f"shares the port of the {owner.label}: {owner.trouble}"

    def _open(self) -> None:
        if self._controller.owner is self:
            super()._open()

    def _boot(self) -> Steps[None]:
        """Opening a serial port raises DTR, which restarts an Arduino."""
        if self._controller.owner is self:
            self._controller.restart()
            booted_at = self._now + max(self._connection.boot_s or 0, _SHORTEST_WAIT_S)
            while self._now < booted_at:
                yield self._now
                self._controller.receive()
            self._controller.begin()

    def _set_up(self, pause_s: float = 0.0) -> Steps[None]:
        for line in self._connection.setup or ():
            yield self._now + max(pause_s, _SHORTEST_WAIT_S)
            self._write_line(line)

    def _write_line(self, line: str) -> None:
        self._port.write((line + (self._connection.terminator or "")).encode())

    def _next_numbers(self, template: Template, ask: Callable[[], None]) -> Steps[dict[str, float]]:
        """From the first line after now that fits. A line may be garbled, so it asks twice."""
        controller = self._controller
        controller.receive()
        controller.latest[template], controller.chatter = None, b""
        deadline, ask_at = self._now + ANSWER_WITHIN_S, -math.inf
        while self._now <= deadline:
            if self._now >= ask_at:
                ask_at = self._now + _ASK_AGAIN_S
                ask()
            yield self._now
            controller.receive()
            if numbers := controller.latest[template]:
                return numbers
        if heard := controller.unmatched():
            raise OSError(
                f"prints {printable(heard)!r}, which is no whole line like {template.text!r}; "
                "check its answer, baud and boot_s"
            )
        raise OSError(
            f"prints nothing within {ANSWER_WITHIN_S:g} s; check its ask, terminator and boot_s"
        )
