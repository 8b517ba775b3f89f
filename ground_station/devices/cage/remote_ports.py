"""Raw TCP and VISA as ports. Both can wait for seconds, so each does its waiting in a thread."""

import contextlib
import importlib.util
import queue
import select
import socket
import threading
import time
from dataclasses import dataclass, field

from ground_station.devices.cage.instrument import ANSWER_WITHIN_S
from sim_reference.files.errors import InputError


@dataclass
class _Session:
    """From one `open` to the next `close`. A thread that ends late touches only its own."""

    outgoing: queue.SimpleQueue[bytes] = field(default_factory=queue.SimpleQueue)
    incoming: queue.SimpleQueue[bytes] = field(default_factory=queue.SimpleQueue)
    closed: bool = False  # set by the thread, once it has sent all that came before the close
    ends_with_command: bool = False
    failure: str | None = None

    def next_write(self, within_s: float) -> bytes:
        with contextlib.suppress(queue.Empty):
            data = self.outgoing.get(timeout=within_s)
            self.closed = not data
            return data
        return b""


class _ThreadedPort:
    def __init__(self, name: str) -> None:
        self.name = name
        self._session: _Session | None = None
        self._thread: threading.Thread | None = None

    def open(self) -> None:
        self.close()
        if self._thread and self._thread.is_alive():
            # Its last command could otherwise arrive after the first of the new session.
            self._thread.join(0.002)
            if self._thread.is_alive():
                raise OSError("the last attempt to reach it has not yet ended")
        self._session = _Session()
        self._thread = threading.Thread(target=self._run, args=(self._session,), daemon=True)
        self._thread.start()

    def read(self) -> bytes:
        incoming = self._live().incoming
        return b"".join(incoming.get() for _ in range(incoming.qsize()))

    def write(self, data: bytes) -> None:
        session = self._live()
        session.ends_with_command = b"?" not in data
        session.outgoing.put(data)

    def close(self) -> None:
        session, self._session = self._session, None
        if session and self._thread:
            session.outgoing.put(b"")
            # A lost supply ends on a query and is not waited for; a last "output off" is.
            if session.ends_with_command:
                self._thread.join(ANSWER_WITHIN_S)

    def _live(self) -> _Session:
        if self._session is None:
            raise OSError(f"{self.name} is not open")
        if self._session.failure:
            raise OSError(self._session.failure)
        return self._session

    def _run(self, session: _Session) -> None:
        try:
            self._serve(session)
        except Exception as error:  # VISA back ends raise all kinds; each must be reported
            session.failure = " ".join(str(error).split()) or type(error).__name__

    def _serve(self, session: _Session) -> None:
        raise NotImplementedError


class TcpPort(_ThreadedPort):
    def __init__(self, name: str, host: str, number: int) -> None:
        super().__init__(name)
        self._address = (host, number)

    def _serve(self, session: _Session) -> None:
        with socket.create_connection(self._address, ANSWER_WITHIN_S) as line:
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not session.closed:
                if data := session.next_write(0.005):
                    line.sendall(data)
                if select.select([line], [], [], 0)[0]:
                    if not (data := line.recv(4096)):
                        raise OSError("it closed the connection")
                    session.incoming.put(data)


class VisaPort(_ThreadedPort):
    """GPIB and USBTMC carry messages, not bytes: an answer is fetched after each query alone."""

    def __init__(self, name: str, baud: int, terminator: str, gap_s: float) -> None:
        if importlib.util.find_spec("pyvisa") is None:
            raise InputError(f'{name} needs PyVISA: pip install "tumblebench[visa]"')
        super().__init__(name)
        self._baud = baud
        self._terminator = terminator
        self._gap_s = gap_s

    def _serve(self, session: _Session) -> None:
        import pyvisa

        with pyvisa.ResourceManager().open_resource(self.name) as device:
            if not isinstance(device, pyvisa.resources.MessageBasedResource):
                raise OSError("it is no instrument that takes commands")
            device.timeout = 1000 * ANSWER_WITHIN_S
            device.read_termination = self._terminator
            if isinstance(device, pyvisa.resources.SerialInstrument):
                device.baud_rate = self._baud
            while not session.closed:
                if data := session.next_write(1.0):
                    device.write_raw(data)
                    time.sleep(self._gap_s)
                    if b"?" in data:
                        session.incoming.put(device.read_raw().rstrip() + b"\n")
