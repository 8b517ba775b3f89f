"""The files that go on a board: the firmware compiled by mpy-cross, and its config.json."""

import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import flight_sw
from sim_reference.files.errors import InputError

_PACKAGE = Path(flight_sw.__file__).parent


@dataclass(frozen=True)
class Bundle:
    files: dict[str, bytes]  # by their path in the firmware's folder
    loader: bytes  # main.py, which MicroPython takes as source only
    config: dict[str, Any]

    @property
    def size(self) -> int:
        return sum(map(len, self.files.values()))

    @property
    def bytecode_version(self) -> int:
        return self.files["main.mpy"][1]


def build_bundle(config: dict[str, Any]) -> Bundle:
    """Of the profiles and the CAN drivers, the board gets only its own."""
    unused = {"loader.py"}
    if config["profile"]["can"]["kind"] != "mcp2515":
        unused.add("drivers/mcp2515.py")
    files = {"config.json": json.dumps(config).encode()}
    with tempfile.TemporaryDirectory(prefix="tumble-mpy-") as folder:
        for source in sorted(_PACKAGE.rglob("*.py")):
            name = source.relative_to(_PACKAGE).as_posix()
            if name not in unused and not name.startswith("boards/"):
                place = name if name == "main.py" else f"flight_sw/{name}"
                compiled = _compile(source, name, Path(folder) / "compiled.mpy")
                files[place.removesuffix(".py") + ".mpy"] = compiled
    loader = (_PACKAGE / "loader.py").read_bytes().replace(b"\r\n", b"\n")
    return Bundle(files, loader, config)


def _compile(source: Path, name: str, target: Path) -> bytes:
    import mpy_cross

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with mpy_cross.run("-s", name, "-o", str(target), str(source), **pipes) as compiler:
        said = compiler.communicate()[0].decode(errors="replace")
    if compiler.returncode:
        reason = "; ".join(line.strip() for line in said.splitlines()[-2:])
        raise InputError(f"{source}: MicroPython cannot compile it: {reason}")
    return target.read_bytes()
