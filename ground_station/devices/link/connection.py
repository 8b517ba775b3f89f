"""A link's port, which may come and go. It is opened again until it is back."""

import contextlib
import math
from collections.abc import Iterator

from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port

_REOPEN_S = 0.5


class Connection:
    """No call raises: `trouble` says why the port cannot be used, while it cannot."""

    def __init__(self, port: Port, on_event: OnEvent) -> None:
        self.trouble = ""
        self.bytes_received = 0
        self.opened_at: float | None = None  # None while it is closed
        self._port, self._on_event = port, on_event
        self._open_at = -math.inf

    def read(self, now: float) -> bytes:
        try:
            if self.opened_at is None:
                if now < self._open_at:
                    return b""
                self._open_at = now + _REOPEN_S
                self._port.open()
                if self.trouble:
                    self._on_event("link", "radio_port_back", f"{self._port.name} is open again")
                self.opened_at, self.trouble = now, ""
            data = self._port.read()
        except OSError as error:
            self._lose(error)
            return b""
        self.bytes_received += len(data)
        return data

    def write(self, data: bytes) -> bool:
        """Whether the port took it."""
        if self.opened_at is None:
            return False
        try:
            self._port.write(data)
        except OSError as error:
            self._lose(error)
            return False
        return True

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()
        self.opened_at = None

    @contextlib.contextmanager
    def lent(self) -> Iterator[None]:
        """Meanwhile the link keeps off its port, for somebody who must talk to the XBee itself."""
        self.close()
        self._open_at = math.inf
        try:
            yield
        finally:
            self._open_at = -math.inf

    def _lose(self, error: OSError) -> None:
        if self.opened_at is not None:
            self._on_event("alarm", "radio_port_lost", f"{self._port.name} is gone: {error}")
        self.trouble = str(error) or "no reason given"
        self.close()
