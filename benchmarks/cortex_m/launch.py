"""Stands where the virtual bench expects an interpreter, and starts QEMU on the current folder.

Arguments: the program, the trace's file, and then those of standins/power_on.py.
"""

import json
import os
import struct
import sys
from pathlib import Path

CLOCK_HZ = 168e6
CYCLES_PER_INSTRUCTION = 2.5
_SETUP, _SETUP_ADDRESS = "<5I256s", 0x20000000  # `setup_t` in port/host.h


def _packed_drive() -> bytes:
    entries = []
    for path in sorted(Path().rglob("*")):
        data = path.read_bytes() if path.is_file() else b""
        size = len(data) if path.is_file() else -1
        entries.append(path.as_posix().encode() + b"\0" + struct.pack("<i", size) + data)
    return b"".join(entries) + b"\0"


def _launch(program: str, trace: str, _: str, description: str, cause: str, seed: str) -> None:
    board = json.loads(description)
    picoseconds = round(1e12 * CYCLES_PER_INSTRUCTION / CLOCK_HZ)
    numbers = board["heap_kib"] * 1024, int(cause), int(seed), board["bitrate"], picoseconds
    setup = Path(trace).with_suffix(".setup")
    setup.write_bytes(struct.pack(_SETUP, *numbers, trace.encode()) + _packed_drive())
    machine = "-machine mps2-an386 -nodefaults -display none -semihosting -icount shift=0,sleep=off"
    loader = f"loader,file={setup},addr={_SETUP_ADDRESS},force-raw=on"
    command = ["qemu-system-arm", *machine.split(), "-kernel", program, "-device", loader]
    os.execvp(command[0], command)


if __name__ == "__main__":
    _launch(*sys.argv[1:])
