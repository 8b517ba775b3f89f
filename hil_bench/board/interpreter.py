"""Which interpreter runs the firmware."""

import importlib.util
import json
import platform
import shutil
import subprocess
import sys
from dataclasses import dataclass

from hil_bench.board.standins.wire import HEAP_RATIO
from sim_reference.files.bytecode import bytecode_version
from sim_reference.files.errors import InputError

_STANDINS_KIB = 120  # more than they take; the rest is filled up as the board boots
_AMPLE_KIB = 400


@dataclass(frozen=True)
class Interpreter:
    name: str  # "micropython" or "cpython"
    version: str
    command: tuple[str, ...]
    bytecode: int = 0  # the version of the .mpy files that it loads

    @property
    def runs_bytecode(self) -> bool:
        """Only then can it have a board's heap: compiling takes much more than it keeps."""
        return self.name == "micropython" and self.bytecode == bytecode_version()

    def command_for(self, board: str) -> tuple[str, ...]:
        """For a board as `describe_board` gives it."""
        if self.name != "micropython":
            return self.command
        heap_kib = round(json.loads(board)["heap_kib"] * HEAP_RATIO) or _AMPLE_KIB
        return (*self.command, "-X", f"heapsize={heap_kib + _STANDINS_KIB}K")


def find_interpreter(wanted: str | None = None) -> Interpreter:
    """`wanted` is "cpython" or a MicroPython executable. By default: any MicroPython there is."""
    if wanted is None and importlib.util.find_spec("micropython_unix"):
        return _micropython(sys.executable, "-m", "micropython_unix")
    if wanted != "cpython" and (program := shutil.which(wanted or "micropython")):
        return _micropython(program)
    if wanted not in (None, "cpython"):
        raise InputError(
            f'virtual.interpreter: {wanted} is not found; name a program, or "cpython"'
        )
    return Interpreter("cpython", platform.python_version(), (sys.executable, "-B", "-S", "-E"))


def _micropython(*command: str) -> Interpreter:
    probe = (
        "import sys; i = sys.implementation;"
        "print(i.name, '%d.%d.%d' % i.version[:3], getattr(i, '_mpy', 0) & 0xFF)"
    )
    try:
        ran = subprocess.run([*command, "-c", probe], capture_output=True, text=True, timeout=30)
        name, version, bytecode = ran.stdout.split()
    except (OSError, ValueError, subprocess.TimeoutExpired):
        name = ""
    if name != "micropython":
        raise InputError(f"virtual.interpreter: {command[0]} does not run as MicroPython")
    return Interpreter(name, version, command, int(bytecode))
