"""A board on a USB cable: real MicroPython, with its prompt behind a pty. Not for Windows.

As with a real one, a reset takes the port away for a moment, and a watchdog that was started
runs on at the prompt and through a soft reset.
"""

import contextlib
import math
import os
import select
import signal
import struct
import subprocess
import termios
import threading
import time
import tty
from pathlib import Path

from hil_bench.board.host import HARD_RESET, POWER_ON, WATCHDOG_RESET
from hil_bench.board.interpreter import Interpreter
from hil_bench.board.standins import wire

_PLUG_IN = Path(__file__).parent / "standins" / "plug_in.py"
_SIGNAL = struct.Struct(wire.SIGNAL)
_AWAY_S = 0.2
_LOCAL_MODES = 3  # in what termios.tcgetattr returns


class UsbBoard:
    """`drive` is the board's file system, and `port` the path at which its console appears.

    `board` is what `describe_board` gives.
    """

    def __init__(self, interpreter: Interpreter, drive: Path, port: Path, board: str) -> None:
        self.drive, self.port = drive, str(port)
        self.resets: list[int] = []  # the cause of each
        self._command = [*interpreter.command_for(board), "-i", str(_PLUG_IN), board]
        self._asked: int | None = None
        self._closed = False
        self._power_on(POWER_ON)
        self._thread = threading.Thread(target=self._serve, name="virtual board", daemon=True)
        self._thread.start()

    def cycle_power(self) -> None:
        self._asked = POWER_ON
        while self._asked is not None and self._thread.is_alive():
            time.sleep(0.01)

    def close(self) -> None:
        self._closed = True
        self._thread.join()

    def _serve(self) -> None:
        try:
            while not self._closed:
                cause = self._asked or self._relay()
                if cause is not None:
                    self._power_off()
                    time.sleep(_AWAY_S)
                    self._power_on(cause)
                    self.resets.append(cause)
                    self._asked = None
        finally:
            self._power_off()

    def _power_on(self, cause: int) -> None:
        self._cable, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        os.set_blocking(self._cable, False)
        Path(self.port).symlink_to(os.ttyname(self._far_end))
        self._cause = cause
        self._watchdog_at = self._watchdog_s = math.inf
        self._start(run_main=True)

    def _power_off(self) -> None:
        self._stop()
        Path(self.port).unlink(missing_ok=True)
        os.close(self._cable)
        os.close(self._far_end)

    def _start(self, run_main: bool) -> None:
        self._console, self._terminal = os.openpty()
        # MicroPython clears ISIG while its prompt reads, and puts these modes back to run code.
        tty.setraw(self._terminal)
        modes = termios.tcgetattr(self._terminal)
        modes[_LOCAL_MODES] |= termios.ISIG
        termios.tcsetattr(self._terminal, termios.TCSANOW, modes)
        os.set_blocking(self._console, False)
        self._signals, theirs = os.pipe()
        self._process = subprocess.Popen(
            [*self._command, str(self._cause), str(theirs), "main" if run_main else "prompt"],
            cwd=self.drive,
            stdin=self._terminal,
            stdout=self._terminal,
            stderr=self._terminal,
            pass_fds=[theirs],
            start_new_session=True,
        )
        os.close(theirs)
        self._typed = b"" if run_main else b"\x01"
        self._raw_prompt = self._ready = False

    def _stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for descriptor in (self._console, self._terminal, self._signals):
            os.close(descriptor)

    def _relay(self) -> int | None:
        """Passes on what there is to pass on. Returns the cause if a reset is due."""
        sources = [self._cable, self._console, self._signals]
        ready = select.select(sources, [], [], 0.002 if self._typed else 0.05)[0]
        if self._cable in ready:
            self._typed += os.read(self._cable, 4096)
        if self._console in ready:
            self._show(os.read(self._console, 4096))
        if self._signals in ready:
            signals = os.read(self._signals, 256 * _SIGNAL.size)
            if not signals:  # Ctrl-D at the prompt ends the Unix port; a board starts afresh
                self._stop()
                self._show(b"OK\r\n" * self._raw_prompt + b"MPY: soft reboot\r\n")
                self._start(run_main=not self._raw_prompt)
            for kind, data in _SIGNAL.iter_unpack(signals):
                if kind == wire.RESET:
                    return HARD_RESET
                if kind == wire.WATCHDOG:
                    self._watchdog_s = int.from_bytes(data, "little") / 1000
                self._watchdog_at = time.monotonic() + self._watchdog_s
                self._ready = True
        self._type()
        return WATCHDOG_RESET if time.monotonic() > self._watchdog_at else None

    def _type(self) -> None:
        """While code runs, only Ctrl-C gets through: the prompt would discard the rest unread."""
        if not self._typed:
            return
        if not termios.tcgetattr(self._terminal)[_LOCAL_MODES] & termios.ISIG:
            with contextlib.suppress(BlockingIOError):
                self._typed = self._typed[os.write(self._console, self._typed) :]
        elif b"\x03" in self._typed and self._ready:
            self._typed = self._typed.rpartition(b"\x03")[2]
            self._process.send_signal(signal.SIGINT)

    def _show(self, text: bytes) -> None:
        if b"raw REPL" in text or b">>> " in text:
            self._raw_prompt = text.rfind(b"raw REPL") > text.rfind(b">>> ")
        with contextlib.suppress(BlockingIOError):  # nobody is reading
            os.write(self._cable, text)
