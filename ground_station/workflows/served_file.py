"""The bench file that `tumble bench` writes, through which a station reaches what it serves."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import tomlkit

from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import simulated_geometry
from ground_station.devices.cage.connections import port_names
from ground_station.devices.cage.settings import ReferenceSettings
from ground_station.run_folder.naming import new_folder
from sim_reference.files.errors import InputError
from sim_reference.files.settings import override
from sim_reference.scenario.scenario import Scenario

NAME = "bench.toml"
_HEAD = "# Written by `tumble bench`. These ports exist only while that command runs.\n"


def devices_to_serve(settings: BenchSettings, add_reference: bool) -> BenchSettings:
    """A calibration describes the user's own coils, and not the emulated ones."""
    if not settings.has_cage:
        return settings
    reference = settings.cage.reference or (ReferenceSettings() if add_reference else None)
    cage = settings.cage.model_copy(update={"calibration": None, "reference": reference})
    return settings.model_copy(update={"cage": cage})


def text(settings: BenchSettings, scenario: Scenario, addresses: Mapping[str, str]) -> str:
    """No port of the user's own devices is left in it, and no key."""
    changes: dict[str, Any] = dict.fromkeys(("virtual", "hil", "doctor", "operator"))
    if settings.has_cage:
        changes |= {f"{name}.port": None for name in port_names(settings.cage)}
    head = _HEAD
    for name, address in addresses.items():
        if name.startswith("cage."):
            changes[f"{name}.port"] = address.replace("socket://", "tcp://")
    if settings.telemetry:
        port = addresses["telemetry"].replace("socket://", "tcp://")
        changes |= {"telemetry.port": port, "telemetry.board_address": None}
    else:
        changes |= {"radio.port": addresses["radio"], "board.port": addresses.get("board")}
        changes["radio.family"] = None
    if "operator" in addresses:
        if can := addresses.get("can"):
            head += f'# The CAN bus is on {can}, for python-can\'s "slcan" interface.\n'
        changes["operator"] = addresses["operator"].replace("socket://", "tcp://")
        changes["doctor"] = simulated_geometry(scenario).model_dump(mode="json", exclude_none=True)
    else:
        adapter = {"interface": "slcan", "channel": addresses["can"]}
        changes["hil"] = adapter | {"options": {"sleep_after_open": 0}}
    return head + tomlkit.dumps(override(settings.as_data(), changes))


def check_free(out: Path | None) -> None:
    if out is not None and (out / NAME).exists():
        raise InputError(
            f"{out / NAME} already exists and is never overwritten; name another --out"
        )


@contextmanager
def written(out: Path | None, content: str) -> Iterator[Path]:
    """Afterwards the file is removed, unless it was edited: its ports may come to mean others."""
    made = out is None or not out.is_dir()
    path = (new_folder(out, "bench") if made or out is None else out) / NAME
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        yield path
    finally:
        with suppress(OSError, UnicodeError):
            if path.read_text(encoding="utf-8") == content:
                path.unlink()
                if made:
                    path.parent.rmdir()
