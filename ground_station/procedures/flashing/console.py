"""A board's USB console, through mpremote, across the resets that take its port away."""

import contextlib
import io
import time
from collections.abc import Iterator
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from ground_station.devices.errors import BenchFault

_RECONNECT_S = 12.0  # for a USB port to come back; Windows takes several seconds


class Console:
    def __init__(self, port: str) -> None:
        self.port = port
        self._transport: SerialTransport | None = None

    def interrupt(self) -> None:
        """Stops whatever runs and takes the prompt, with no soft reset, which keeps a watchdog."""
        deadline = time.monotonic() + _RECONNECT_S
        while True:
            try:
                with contextlib.redirect_stdout(io.StringIO()):  # mpremote prints what it got
                    self._connected().enter_raw_repl(soft_reset=False, timeout_overall=0.5)
                return
            except (TransportError, OSError):
                opened = self._transport is not None
                self.close()
                if time.monotonic() > deadline:
                    raise BenchFault(self._unreachable(opened)) from None
                time.sleep(0.05)

    def restart(self) -> None:
        """From whatever state the prompt is in. The port may go before the board can answer."""
        with (
            contextlib.suppress(TransportError, OSError),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            self._connected().enter_raw_repl(soft_reset=False, timeout_overall=0.5)
            self._connected().exec_raw_no_follow("import machine\nmachine.reset()")
        self.close()
        time.sleep(0.3)

    def wait_for(self, text: str, seconds: float) -> None:
        """Listens until the board prints `text` or the time is up, without disturbing it."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            try:
                self._connected().read_until(1, text.encode(), left, timeout_overall=left)
                return
            except (TransportError, OSError):
                self.close()
                time.sleep(0.05)

    def run(self, code: str) -> None:
        with self._session() as transport:
            transport.exec(code)

    def evaluate(self, expression: str) -> Any:
        with self._session() as transport:
            return transport.eval(expression)

    def read(self, path: str) -> bytes | None:
        with self._session() as transport:
            return bytes(transport.fs_readfile(path)) if transport.fs_exists(path) else None

    def write(self, path: str, content: bytes) -> None:
        with self._session() as transport:
            transport.fs_writefile(path, content, chunk_size=1024)

    def sha256(self, path: str) -> bytes:
        with self._session() as transport:
            return transport.fs_hashfile(path, "sha256")

    def close(self) -> None:
        transport, self._transport = self._transport, None
        if transport is not None:
            with contextlib.suppress(OSError):
                transport.serial.close()

    def _connected(self) -> SerialTransport:
        if self._transport is None:
            self._transport = SerialTransport(self.port, timeout=0.5)
            self._transport.serial.write_timeout = 5
        return self._transport

    @contextlib.contextmanager
    def _session(self) -> Iterator[SerialTransport]:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                yield self._connected()
        except TransportExecError as error:
            reason = error.error_output.strip().splitlines()[-1]
            raise BenchFault(f"{self.port}: the board reports {reason}") from None
        except (TransportError, OSError, ValueError, SyntaxError) as error:
            raise BenchFault(f"{self.port}: lost the board ({error})") from None

    def _unreachable(self, opened: bool) -> str:
        if opened:
            return (
                f"{self.port}: no MicroPython prompt. Is this the board's port, "
                "and is MicroPython on the board? `tumble flash --image FILE` writes it"
            )
        return (
            f"{self.port}: cannot be opened. Is the board plugged in, "
            "is the port yours to use, and has no other program got it?"
        )
