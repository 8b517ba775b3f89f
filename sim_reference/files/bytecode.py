"""MicroPython's bytecode files, from mpy-cross: the same for a real board and a virtual one."""

import functools
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from sim_reference.files.errors import InputError
from sim_reference.files.minify import minify


def compile_sources(sources: Mapping[str, bytes]) -> dict[str, bytes]:
    """All of a board's code at once, laws and drivers too. Files are by their path on the board."""
    return dict(_compile_together(tuple(sources.items())))


@functools.lru_cache(maxsize=8)
def _compile_together(sources: tuple[tuple[str, bytes], ...]) -> dict[str, bytes]:
    return {
        path.removesuffix(".py") + ".mpy": compile_mpy(text, path.removeprefix("flight_sw/"))
        for path, text in minify(dict(sources)).items()
    }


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
