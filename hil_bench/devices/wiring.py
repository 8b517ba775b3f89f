"""How an emulated device is reached: as timed bytes or CAN frames, or through a port."""

from collections.abc import Callable
from typing import NamedTuple, Protocol


class ByteDevice(Protocol):
    """A device behind a serial line. It keeps no clock: it catches up with the time it is told."""

    def receive(self, data: bytes, now: float) -> None:
        """Takes bytes that its host started to write at `now` seconds."""

    def transmit(self, now: float) -> bytes:
        """The bytes that have reached its host by `now` and were not yet collected."""


class CanFrame(NamedTuple):
    identifier: int
    data: bytes
    extended: bool = False


class CanDevice(Protocol):
    """The rest of the board's CAN bus. Like a ByteDevice, it keeps no clock."""

    def hear(self, frame: CanFrame, now: float) -> None: ...

    def deliver(self, now: float) -> list[CanFrame]:
        """The frames that it has sent by `now` and that were not yet collected."""


class VirtualPort:
    """A device as the station's port."""

    def __init__(self, name: str, device: ByteDevice, now: Callable[[], float]) -> None:
        self.name = name
        self._device = device
        self._now = now
        self._plugged = True
        self._open = False

    def plug(self, plugged: bool) -> None:
        """As with a USB adapter, a port that was unplugged must be opened again."""
        self._plugged = plugged
        self._open &= plugged

    def open(self) -> None:
        if not self._plugged:
            raise OSError(f"{self.name} is unplugged")
        self._device.transmit(self._now())  # nobody was listening
        if opened := getattr(self._device, "opened", None):  # an Arduino restarts; Telnet greets
            opened(self._now())
        self._open = True

    def read(self) -> bytes:
        self._check()
        return self._device.transmit(self._now())

    def write(self, data: bytes) -> None:
        self._check()
        self._device.receive(data, self._now())

    def close(self) -> None:
        self._open = False

    def _check(self) -> None:
        if not self._open:
            raise OSError(f"{self.name} is {'not open' if self._plugged else 'unplugged'}")
