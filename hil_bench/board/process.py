"""One boot of the board: its process, and the host's end of the pipe."""

import contextlib
import struct
import subprocess
import tempfile
import threading
from pathlib import Path

from hil_bench.board.interpreter import Interpreter
from hil_bench.board.standins import wire

Event = tuple[int, int, bytes]  # microseconds since boot, kind, data

_POWER_ON = Path(__file__).parent / "standins" / "power_on.py"
_EVENT = struct.Struct(wire.EVENT)
_PARCEL = struct.Struct(wire.PARCEL)
_ENDLESS_S = 20  # on the wall clock; an exchange takes microseconds


def event_bytes(kind: int, data: bytes = b"") -> bytes:
    return _EVENT.pack(0, kind, len(data)) + data


class BoardProcess:
    def __init__(
        self, interpreter: Interpreter, root: Path, board: str, reset_cause: int, seed: int
    ) -> None:
        self._console = tempfile.TemporaryFile()  # noqa: SIM115  (closed with the process)
        # Ctrl-C at the terminal is for the station, which still needs the board to stop it.
        apart = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        self._process = subprocess.Popen(
            [*interpreter.command_for(board), str(_POWER_ON), board, str(reset_cause), str(seed)],
            cwd=root,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._console,
            start_new_session=True,
            creationflags=apart,
        )
        assert self._process.stdin and self._process.stdout
        self._to, self._from = self._process.stdin, self._process.stdout
        self._exchanges = 0  # odd while one is under way
        self.endless = False
        self._closed = threading.Event()
        threading.Thread(target=self._end_endless_loop, name="board timer", daemon=True).start()

    def exchange(self, inputs: bytes | None) -> list[Event]:
        """Answers the last SYNC, if there was one, and returns what the board does until the next.

        Once the firmware has ended there are no events.
        """
        self._exchanges += 1
        if inputs is not None:
            with contextlib.suppress(OSError):
                self._to.write(_PARCEL.pack(len(inputs)) + inputs)
                self._to.flush()
        head = self._from.read(_PARCEL.size)
        parcel = self._from.read(_PARCEL.unpack(head)[0]) if len(head) == _PARCEL.size else b""
        self._exchanges += 1
        events, at = [], 0
        while at + _EVENT.size <= len(parcel):
            time_us, kind, length = _EVENT.unpack_from(parcel, at)
            at += _EVENT.size + length
            events.append((time_us, kind, parcel[at - length : at]))
        return events

    def console_tail(self) -> str:
        """The end of what an ended firmware printed, such as where it failed."""
        if self.endless:
            return "it is in an endless loop"
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self._console.seek(0)
        lines = self._console.read().decode(errors="replace").splitlines()
        return "; ".join(line.strip() for line in lines[-2:]) or "it printed nothing"

    def close(self) -> None:
        self._closed.set()
        self._process.kill()
        self._process.wait()
        for stream in (self._to, self._from, self._console):
            with contextlib.suppress(OSError):
                stream.close()

    def _end_endless_loop(self) -> None:
        """Code takes no virtual time, so no watchdog could end it, and the host would wait too.

        It counts waits and reads no clock, since the computer may sleep.
        """
        seen = waits = 0
        while waits < 10:
            if self._closed.wait(_ENDLESS_S / 10):
                return
            waits = waits + 1 if self._exchanges == seen and seen % 2 else 0
            seen = self._exchanges
        self.endless = True
        self._process.kill()
