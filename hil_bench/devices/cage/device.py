"""What the cage's emulated instruments share: response latency, and a hung interface."""

from collections import deque


class Device:
    """A ByteDevice."""

    latency_s = 0.005

    def __init__(self) -> None:
        self.silent = False  # a hung interface: no input or output, and the outputs stay on
        self._answers: deque[tuple[float, bytes]] = deque(maxlen=256)

    def opened(self, now: float) -> None:
        """A host has opened its port, or connected to it."""

    def receive(self, data: bytes, now: float) -> None:
        if not self.silent:
            self._parse(data, now)

    def transmit(self, now: float) -> bytes:
        sent = b""
        while self._answers and self._answers[0][0] <= now:
            sent += self._answers.popleft()[1]
        return b"" if self.silent else sent

    def _parse(self, data: bytes, now: float) -> None:
        raise NotImplementedError

    def _answer(self, data: bytes, now: float) -> None:
        self._answers.append((now + self.latency_s, data))
