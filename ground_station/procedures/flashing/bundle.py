"""The files that go on a board: the firmware compiled by mpy-cross, and its config.json."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import flight_sw
from ground_station.bench.sensor_settings import BUILT_IN
from sim_reference.files.bytecode import compile_sources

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
    """Of the profiles and the drivers, the board gets only its own."""
    settings = dict(config)
    own = settings.pop("sources")
    files = {"config.json": json.dumps(settings).encode()}
    unused = {"loader.py", *(f"drivers/{name}.py" for name in _unused_drivers(config))}
    sources = {place: text.encode() for place, text in own.items()}
    for source in sorted(_PACKAGE.rglob("*.py")):
        name = source.relative_to(_PACKAGE).as_posix()
        if name not in unused and not name.startswith(("boards/", "laws/")):
            sources[name if name == "main.py" else f"flight_sw/{name}"] = source.read_bytes()
    files |= compile_sources(sources)
    loader = (_PACKAGE / "loader.py").read_bytes().replace(b"\r\n", b"\n")
    return Bundle(files, loader, settings)


def _unused_drivers(config: dict[str, Any]) -> set[str]:
    profile = config["profile"]
    used = {
        "xbee": config["link"] == "xbee",
        "serial_link": config["link"] == "serial",
        "can_bus": "can" in profile,
        "mcp2515": "cs" in profile.get("can", ()),
        "i2c_bus": "i2c" in profile,
    }
    # A lab's own driver may build on a built-in one.
    borrowed = " ".join(config["sources"].values())
    for sensor in BUILT_IN.values():
        used[sensor.module] = sensor.module in config["sensors"] or sensor.module in borrowed
    return {name for name, in_use in used.items() if not in_use}
