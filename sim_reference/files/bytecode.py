"""MicroPython's bytecode files, from mpy-cross: the same for a real board and a virtual one."""

import functools
import subprocess
import tempfile
from pathlib import Path

from sim_reference.files.errors import InputError


@functools.lru_cache(maxsize=256)
def compile_mpy(source: bytes, name: str) -> bytes:
    """`name` is what a traceback on the board calls the file."""
    import mpy_cross

    with tempfile.TemporaryDirectory(prefix="tumble-mpy-") as folder:
        text, target = Path(folder, Path(name).name), Path(folder, "compiled.mpy")
        text.write_bytes(source)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with mpy_cross.run("-s", name, "-o", str(target), str(text), **pipes) as compiler:
            said = compiler.communicate()[0].decode(errors="replace").replace(str(text), name)
        if compiler.returncode:
            reason = "; ".join(line.strip() for line in said.splitlines()[-2:])
            raise InputError(f"{name}: MicroPython cannot compile it: {reason}")
        return target.read_bytes()


def bytecode_version() -> int:
    return compile_mpy(b"", "empty.py")[1]
