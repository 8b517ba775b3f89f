"""An XBee's AT command mode: the one way in that works whatever mode the radio was left in."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from ground_station.devices.clock import Clock
from ground_station.devices.errors import BenchFault
from ground_station.devices.ports import Port
from ground_station.devices.radio.settings import BAUD_RATES

FACTORY_BAUD = 9600
_GUARD_S = 1.15  # the radio wants one second of silence on each side of +++
_ANSWER_S = 3.0  # WR is slow on some firmwares


class CommandMode:
    def __init__(self, port: Port, clock: Clock) -> None:
        self.port_name = port.name
        self._port, self._clock = port, clock
        self._entered = False

    def enter(self) -> bool:
        self._listen(_GUARD_S, until=None)
        self._port.write(b"+++")
        # Telemetry may be streaming in; it stops when the radio says OK.
        self._entered = self._listen(_GUARD_S + 0.25, until=None).endswith(b"OK\r")
        return self._entered

    def read(self, name: str) -> int | None:
        """A parameter's value, or None if this firmware has no such parameter."""
        answer = self._ask(name, "")
        if answer == "ERROR":
            return None
        try:
            return int(answer, 16)
        except ValueError:
            raise BenchFault(f"{self.port_name}: AT{name} was answered {answer!r:.40}") from None

    def write(self, values: dict[str, int]) -> None:
        """Saves all of `values` or, if one is refused, none; then leaves command mode."""
        for name, value in values.items():
            if self._ask(name, f"{value:032X}" if name == "KY" else f"{value:X}") != "OK":
                self._leave("FR")  # merely leaving would apply the others
                raise BenchFault(
                    f"{self.port_name}: the radio refuses the value for {name}; nothing was saved"
                )
        # One line, since some firmwares change their baud rate as soon as they have saved it.
        if self._leave("WR,CN") != "OK":
            raise BenchFault(f"{self.port_name}: the radio could not save its settings")

    def close(self) -> None:
        if self._entered:
            self._leave("CN")

    def _leave(self, command: str) -> str:
        self._entered = False
        return self._ask(command, "")

    def _ask(self, name: str, value: str) -> str:
        self._port.write(f"AT{name}{value}\r".encode())
        answer, ended, _ = self._listen(_ANSWER_S, until=b"\r").partition(b"\r")
        if not ended:
            self._entered = False
            raise BenchFault(f"{self.port_name}: the radio did not answer AT{name}")
        return answer.decode("ascii", "replace")

    def _listen(self, seconds: float, until: bytes | None) -> bytes:
        heard = b""
        deadline = self._clock.now() + seconds
        while self._clock.now() < deadline and not (until and until in heard):
            self._clock.wait()
            heard += self._port.read()
        return heard


@contextmanager
def command_mode(
    port_at: Callable[[int], Port], clock: Clock, likely_baud: int
) -> Iterator[CommandMode]:
    """Finds the radio's baud rate and holds the radio in command mode."""
    rates = dict.fromkeys((likely_baud, FACTORY_BAUD, *reversed(BAUD_RATES)))
    # The first rate gets a second try: a radio left in command mode ignores +++ for ten seconds.
    for baud in (*rates, likely_baud):
        with closing(port_at(baud)) as port:
            try:
                port.open()
            except OSError as error:
                raise BenchFault(f"cannot open the radio's port {port.name}: {error}") from None
            with closing(CommandMode(port, clock)) as radio:
                if radio.enter():
                    yield radio
                    return
    raise BenchFault(
        f"{port.name}: no XBee answers at any rate from {min(rates)} to {max(rates)} baud. "
        "Check the port, and that the radio sits the right way round in its adapter. "
        "A Series 2 with API firmware never answers here: set it up in Digi's XCTU"
    )
