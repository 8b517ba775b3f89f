"""The two directions of a radio's serial line, and the API framing that the radio expects on it."""

from collections import deque

_START = 0x7E
BITS_A_BYTE = 10
_LONGEST_BODY = 300
_BUFFERED_WRITES = 4096  # stands for the buffers of the radio and of its host's driver


def framed(body: bytes, escaped: bool) -> bytes:
    """An API frame around `body`, which begins with the frame type."""
    inner = len(body).to_bytes(2) + body + bytes([0xFF - sum(body) & 0xFF])
    if escaped:
        inner = (
            inner.replace(b"\x7d", b"\x7d\x5d")
            .replace(b"\x7e", b"\x7d\x5e")
            .replace(b"\x11", b"\x7d\x31")
            .replace(b"\x13", b"\x7d\x33")
        )
    return b"\x7e" + inner


class FrameReader:
    """Reads frames as a radio does: it believes the length, and drops a bad frame in silence."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes, escaped: bool) -> list[bytes]:
        stream, self._pending = self._pending + data, b""
        bodies = []
        while (start := stream.find(_START)) >= 0:
            stream = stream[start + 1 :]
            cut = stream.find(_START) if escaped else -1
            inner = stream if cut < 0 else stream[:cut]
            if escaped:
                inner = _unescaped(inner)
            length = int.from_bytes(inner[:2])
            if length > _LONGEST_BODY:
                continue
            if len(inner) >= length + 3:
                if length and sum(inner[2 : length + 3]) & 0xFF == 0xFF:
                    bodies.append(inner[2 : length + 2])
                if not escaped:
                    stream = stream[length + 3 :]
            elif cut < 0:
                self._pending = b"\x7e" + stream
                break
        return bodies


def _unescaped(data: bytes) -> bytes:
    first, *rest = data.split(b"\x7d")
    return first + b"".join([bytes([part[0] ^ 0x20]) + part[1:] for part in rest if part])


class Output:
    """Bytes on their way to the host, one every ten bit times."""

    def __init__(self) -> None:
        self._writes: deque[tuple[float, float, bytes]] = deque(maxlen=_BUFFERED_WRITES)
        self._free_at = 0.0

    def write(self, data: bytes, now: float, baud: int) -> None:
        start, byte_s = max(now, self._free_at), BITS_A_BYTE / baud
        self._free_at = start + len(data) * byte_s
        self._writes.append((start, byte_s, data))

    def read(self, now: float) -> bytes:
        arrived = b""
        writes = self._writes
        while writes and writes[0][0] < now:
            start, byte_s, data = writes.popleft()
            count = int((now - start) / byte_s)
            arrived += data[:count]
            if count < len(data):
                writes.appendleft((start + count * byte_s, byte_s, data[count:]))
                break
        return arrived
