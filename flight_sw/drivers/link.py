"""The interface of a link driver: messages to and from the station, over a UART."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART

_LONGEST_QUEUE = 512


class Link:
    """A subclass gives `frame` and `unframe`."""

    def __init__(self, uart: "UART", baud: int) -> None:
        self._uart = uart
        self._baud = baud
        self._unread = b""
        self._unsent = b""

    def frame(self, payload: bytes) -> bytes:
        """The bytes that carry `payload` to the station."""
        raise NotImplementedError

    def unframe(self, data: bytes, silent: bool) -> "tuple[list[bytes], bytes]":
        """The payloads in `data`, and its unfinished end. `silent`: no new byte has come."""
        raise NotImplementedError

    @property
    def idle(self) -> bool:
        return not self._unsent

    def send(self, payload: bytes) -> None:
        """Queues `payload` for the station; drops it if the queue is full."""
        if len(self._unsent) <= _LONGEST_QUEUE:
            self._unsent += self.frame(payload)

    def flush(self, spare_ms: int, least_bytes: int = 0) -> None:
        """Writes only what the line carries in `spare_ms`, since some ports' `write` blocks."""
        room = max(spare_ms * self._baud // 10_000, least_bytes)
        if self._unsent and room > 0:
            self._unsent = self._unsent[self._uart.write(self._unsent[:room]) or 0 :]

    def receive(self) -> "list[bytes]":
        """The payloads that have come from the station."""
        waiting = self._uart.any()
        data = self._unread + (self._uart.read(waiting) or b"") if waiting else self._unread
        if not data:
            return []
        payloads, self._unread = self.unframe(data, not waiting)
        return payloads
