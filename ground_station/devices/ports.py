"""Ports: all that the station sees of a device. No call waits for the device."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Protocol, TypeVar

import serial

_MOST_LATE_WRITES = 4  # in a row; more, and the port is stuck
_QUICK_OPEN_S = 0.05
Result = TypeVar("Result")


class Port(Protocol):
    """`open`, `read` and `write` raise OSError while the device is gone; `open` may be retried."""

    name: str

    def open(self) -> None: ...

    def read(self) -> bytes:
        """What has arrived since the last call; possibly nothing."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialPort:
    """A serial device or a pyserial URL, held exclusively so that no second station shares it."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self._baud = baud
        self._late_writes = 0
        self._serial: serial.Serial | None = None

    def open(self) -> None:
        self.close()
        self._serial = self._connect()

    def _connect(self) -> serial.Serial:
        try:
            port = serial.serial_for_url(
                self.name, self._baud, timeout=0, write_timeout=0.05, do_not_open=True
            )
            port.exclusive = True
            port.open()
        except ValueError as error:
            raise OSError(str(error)) from None
        return port

    def read(self) -> bytes:
        return self._opened().read(4096)

    def write(self, data: bytes) -> None:
        try:
            self._opened().write(data)
            self._late_writes = 0
        except serial.SerialTimeoutException:
            # pyserial says this of a whole write too, if another thread then kept this one waiting.
            self._late_writes += 1
            if self._late_writes > _MOST_LATE_WRITES:
                raise

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is not None:
            port.close()

    def _opened(self) -> serial.Serial:
        if self._serial is None:
            raise OSError(f"{self.name} is not open")
        return self._serial


class WirelessSerialPort(SerialPort):
    """A Bluetooth port blocks for seconds in `open` while its module is out of range.

    So every attempt but the first goes on in a thread, and a later call of `open` collects it.
    """

    _attempt: Future[serial.Serial] | None = None
    _tried = False

    def open(self) -> None:
        if not self._tried:
            self._tried = True
            super().open()
            return
        self.close()
        if self._attempt is None:
            self._attempt = in_background(self._connect)
        if not wait([self._attempt], _QUICK_OPEN_S).done:
            raise OSError("it does not answer")
        attempt, self._attempt = self._attempt, None
        self._serial = attempt.result()


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Unlike an executor's thread, this one does not hold up the program's exit."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:  # raised again where the result is taken
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class TappedPort:
    """A port that also hands all that it reads to `tap`."""

    def __init__(self, port: Port, tap: Callable[[bytes], None]) -> None:
        self.name = port.name
        self.inner, self._tap = port, tap

    def open(self) -> None:
        self.inner.open()

    def read(self) -> bytes:
        data = self.inner.read()
        if data:
            self._tap(data)
        return data

    def write(self, data: bytes) -> None:
        self.inner.write(data)

    def close(self) -> None:
        self.inner.close()
