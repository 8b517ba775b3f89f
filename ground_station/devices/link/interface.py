"""What the station, its procedures and the window ask of a link, whatever is at its far end."""

from typing import Protocol

from ground_station.devices.link.commands import Command
from ground_station.devices.link.dictionary import BoardDictionary
from ground_station.devices.link.frames import Frame


class BoardLink(Protocol):
    live: bool  # frames are arriving
    heard_at: float
    received: int
    dictionary: BoardDictionary

    @property
    def latest(self) -> Frame | None: ...

    @property
    def trouble(self) -> str:
        """Why the port cannot be used, while it cannot."""

    @property
    def reached(self) -> bool:
        """Whether the board has been heard or started, so that its actuators may be on."""

    @property
    def lost(self) -> int: ...

    @property
    def missing(self) -> int: ...

    @property
    def corrupt(self) -> int: ...

    @property
    def complete_ms(self) -> int:
        """The board time up to which no frame is still to come."""

    def send(self, opcode: int, arguments: bytes = b"", label: str = "") -> Command: ...

    def poll(self, now: float) -> list[Frame]: ...

    def close(self) -> None: ...
