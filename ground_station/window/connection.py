"""Which bench is chosen, and the session on it.

Commands reach the chosen bench or none: choosing another one first closes the session.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ground_station.bench.file import BenchSettings, load_bench
from ground_station.window.outputs import CONFIRM_WITHIN_S, OutputState
from ground_station.window.session import Session
from ground_station.window.text import sentence
from sim_reference.files.errors import InputError

_KINDS = {"virtual": "virtual bench", "hil": "hardware-in-the-loop bench", "lab": "lab bench"}


@dataclass(frozen=True)
class BenchChoice:
    settings: BenchSettings
    path: Path | None = None
    radio_port: str | None = None  # in place of the file's

    @property
    def real(self) -> bool:
        return self.settings.kind != "virtual"

    @property
    def has_board(self) -> bool:
        """A lab may have only a cage."""
        return self.settings.kind != "lab" or bool(self.settings.board_port)

    @property
    def kind(self) -> str:
        return _KINDS[self.settings.kind]

    @property
    def name(self) -> str:
        return f"{self.kind} ({self.path.name})" if self.path else self.kind

    def reread(self) -> "BenchChoice":
        return read_bench(self.path, self.radio_port)


def read_bench(path: Path | None = None, radio_port: str | None = None) -> BenchChoice:
    """Without a file, the virtual bench. No port is opened."""
    settings = load_bench(path)
    if radio_port:
        radio = settings.radio.model_copy(update={"port": radio_port})
        settings = settings.model_copy(update={"radio": radio})
    return BenchChoice(settings, path and path.absolute(), radio_port)


class Connection:
    def __init__(
        self, bench: BenchChoice, start: Callable[[BenchChoice, OutputState], Session]
    ) -> None:
        self.chosen = self._opened = bench
        self.session: Session | None = None
        self._start, self._wanted = start, False
        self._outputs: dict[Path | None, tuple[BenchChoice, OutputState]] = {}

    @property
    def open(self) -> bool:
        """Also while the bench is being made safe."""
        return self.session is not None and self.session.running

    @property
    def ready(self) -> Session | None:
        """The session, if it is on the chosen bench and takes commands."""
        session = self.session
        return session if session and session.running and not session.closing else None

    @property
    def shown(self) -> BenchChoice:
        """The bench that is open, else the chosen one."""
        return self._opened if self.open else self.chosen

    def choose(self, bench: BenchChoice, connect: bool) -> None:
        self.close("the bench was disconnected")
        self.chosen, self._wanted = bench, connect

    def check_file(self) -> None:
        if (bench := self.chosen).path and bench.reread() != bench:
            raise InputError(f"{bench.path.name} has changed since it was read: click Reconnect")

    def close(self, reason: str) -> None:
        self._wanted = False
        if self.session and not self.session.closing:
            self.session.close(reason)

    def advance(self) -> None:
        """Call it once the last session has ended, and its updates are taken."""
        self.session = None
        if self._wanted:
            bench = self._opened = self.chosen
            self._outputs = {path: kept for path, kept in self._outputs.items() if kept[0].real}
            _, outputs = self._outputs.get(bench.path, (bench, OutputState()))
            self._outputs[bench.path] = (bench, outputs)
            self.session, self._wanted = self._start(bench, outputs), False

    def unconfirmed(self) -> list[str]:
        """Sentences on what may still be on, also on a bench that has been left."""
        return [
            sentence(f"{bench.name}: {text}")
            for bench, outputs in self._outputs.values()
            for text in outputs.unconfirmed(CONFIRM_WITHIN_S if self.open else 0.0)
        ]
