"""A UDP port that the station listens on. It takes one sender, and answers that one."""

import socket
import time
from urllib.parse import urlsplit

LOOPBACK = "127.0.0.1"
Address = tuple[str, int]

_LARGEST_DATAGRAM = 2**16
_MOST_BYTES = 4096  # in one read, unless a single datagram is larger
_MOST_DATAGRAMS = 100
_NEW_PORT_AFTER_S = 1.0  # a board that has restarted may send from another port


def split_address(text: str) -> Address:
    """The host and port of HOST:PORT or of a URL; "" and 0 for what is missing or malformed."""
    try:
        url = urlsplit(text if "://" in text else f"//{text}")
        (url.hostname or "").encode("idna")
        return url.hostname or "", url.port or 0
    except ValueError:
        return "", 0


class UdpPort:
    """The sender is the host of `board`, or else whoever is heard first."""

    def __init__(self, name: str, local: Address, board: Address = ("", 0)) -> None:
        self.name = name
        self.sender: Address | None = None
        self.stranger: Address | None = None  # the last one that was turned away
        self._local, self._board = local, board
        self._socket: socket.socket | None = None
        self._heard_at = 0.0
        self._ends_its_lines = False

    def open(self) -> None:
        self.close()
        if host := self._board[0]:
            self._board = (socket.gethostbyname(host), self._board[1])
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.bind(self._local)

    def read(self) -> bytes:
        """From a sender that never ends a line, each datagram is one."""
        received = b""
        for _ in range(_MOST_DATAGRAMS):
            try:
                data, source = self._opened().recvfrom(_LARGEST_DATAGRAM)
            except BlockingIOError:
                break
            except ConnectionResetError:  # on Windows: a datagram of ours found no listener
                continue
            if self._accepts(source):
                self._ends_its_lines |= data.endswith((b"\n", b"\r"))
                received += data if self._ends_its_lines else data + b"\n"
            if len(received) >= _MOST_BYTES:
                break
        return received

    def write(self, data: bytes) -> None:
        to = self._board if self._board[1] else self.sender
        if to is None:
            raise OSError("no board has been heard, so there is nobody to send to")
        self._opened().sendto(data, to)

    def close(self) -> None:
        listener, self._socket = self._socket, None
        if listener is not None:
            listener.close()

    def _accepts(self, source: Address) -> bool:
        host = self._board[0] or (self.sender or source)[0]
        silent = self.sender is None or time.monotonic() - self._heard_at > _NEW_PORT_AFTER_S
        if source != self.sender and not (silent and source[0] == host):
            self.stranger = source
            return False
        self.sender, self._heard_at = source, time.monotonic()
        return True

    def _opened(self) -> socket.socket:
        if self._socket is None:
            raise OSError(f"{self.name} is not open")
        return self._socket
