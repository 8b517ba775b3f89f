"""Which interpreter runs the firmware."""

import importlib.util
import json
import platform
import shutil
import subprocess
import sys
from dataclasses import dataclass

from sim_reference.files.errors import InputError

HEAP_KIB = 192  # a pyboard's RAM, though objects are twice their size here
_CHIP_MODEL_KIB = 16  # the emulated MCP2515 lives in the same heap; a real one takes none


@dataclass(frozen=True)
class Interpreter:
    name: str  # "micropython" or "cpython"
    version: str
    command: tuple[str, ...]

    def command_for(self, board: str) -> tuple[str, ...]:
        """For a board as `describe_board` gives it."""
        if self.name == "micropython" and "cs" in json.loads(board).get("can", ()):
            return (*self.command, "-X", f"heapsize={HEAP_KIB + _CHIP_MODEL_KIB}K")
        return self.command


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
    probe = "import sys; i = sys.implementation; print(i.name, '%d.%d.%d' % i.version[:3])"
    try:
        ran = subprocess.run([*command, "-c", probe], capture_output=True, text=True, timeout=30)
        name, _, version = ran.stdout.strip().partition(" ")
    except (OSError, UnicodeError, subprocess.TimeoutExpired):
        name = ""
    if name != "micropython":
        raise InputError(f"virtual.interpreter: {command[0]} does not run as MicroPython")
    return Interpreter(name, version, (*command, "-X", f"heapsize={HEAP_KIB}K"))
