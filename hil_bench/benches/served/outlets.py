"""Where a client reaches a served device: a pseudo-terminal, TCP or UDP. No call waits."""

import contextlib
import os
import socket
from typing import Protocol

_CHUNK = 4096


class Outlet(Protocol):
    """As on a serial line, what a client does not collect is lost."""

    address: str  # as pyserial takes it
    connections: int  # clients so far, where a new one can be noticed

    def waitables(self) -> list[int]: ...

    def read(self) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class PtyOutlet:
    connections = 0

    def __init__(self) -> None:
        import tty  # not on Windows

        # The client's end stays open here too, or ours would hang up between two clients.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.address = os.ttyname(self._theirs)

    def waitables(self) -> list[int]:
        return [self._ours]

    def read(self) -> bytes:
        try:
            return os.read(self._ours, _CHUNK)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._ours, data)

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)


class DatagramOutlet:
    """Like a board on Wi-Fi, it sends a datagram a line to `address`, where a client may listen."""

    connections = 0

    def __init__(self, host: str) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((host, 0))
        self._socket.setblocking(False)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as unused:
            unused.bind((host, 0))
            self._client = unused.getsockname()
        self._unsent = b""
        self.address = f"udp://{host}:{self._client[1]}"

    def waitables(self) -> list[int]:
        return [self._socket.fileno()]

    def read(self) -> bytes:
        try:
            return self._socket.recv(_CHUNK)
        except OSError:  # on Windows also after a datagram that nobody listened for
            return b""

    def write(self, data: bytes) -> None:
        *lines, self._unsent = (self._unsent + data).split(b"\n")
        for line in lines:
            with contextlib.suppress(OSError):
                self._socket.sendto(line + b"\n", self._client)

    def close(self) -> None:
        self._socket.close()


class SocketOutlet:
    """Like an instrument's raw port, it serves one client and hangs up on any other."""

    def __init__(self, host: str) -> None:
        self._listener = socket.create_server((host, 0))
        self._listener.setblocking(False)
        self._client: socket.socket | None = None
        self.connections = 0
        bound, number = self._listener.getsockname()
        self.address = f"socket://{socket.gethostname() if bound == '0.0.0.0' else host}:{number}"

    def waitables(self) -> list[int]:
        return [end.fileno() for end in (self._listener, self._client) if end]

    def read(self) -> bytes:
        # A client that has left is read to its end first, so that its successor is not turned away.
        if data := self._receive():
            return data
        with contextlib.suppress(OSError):
            caller, _ = self._listener.accept()
            if self._client:
                caller.close()
            else:
                caller.setblocking(False)
                caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._client = caller
                self.connections += 1
        return b""

    def write(self, data: bytes) -> None:
        if self._client:
            with contextlib.suppress(OSError):  # `read` finds out if it has gone
                self._client.send(data)

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _receive(self) -> bytes:
        if self._client is None:
            return b""
        try:
            data = self._client.recv(_CHUNK)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            self._hang_up()
        return data
