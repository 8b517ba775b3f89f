"""Ports: all that the station sees of a device. No call waits for the device."""

from collections.abc import Callable
from typing import Protocol

import serial

_MOST_LATE_WRITES = 4  # in a row; more, and the port is stuck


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
        try:
            port = serial.serial_for_url(
                self.name, self._baud, timeout=0, write_timeout=0.05, do_not_open=True
            )
            port.exclusive = True
            port.open()
        except ValueError as error:
            raise OSError(str(error)) from None
        self._serial = port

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


class TappedPort:
    """A port that also hands all that it reads to `tap`."""

    def __init__(self, port: Port, tap: Callable[[bytes], None]) -> None:
        self.name = port.name
        self._port, self._tap = port, tap

    def open(self) -> None:
        self._port.open()

    def read(self) -> bytes:
        data = self._port.read()
        if data:
            self._tap(data)
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()
