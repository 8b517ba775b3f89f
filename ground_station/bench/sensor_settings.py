"""The sensors of a `[board]` table: built-in drivers, a lab's own, and how they are mounted."""

import ast
import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from sim_reference.files.errors import InputError
from sim_reference.files.text import read_text

_LARGEST_DRIVER_BYTES = 2**17
_MOST_DRIVERS = 4
CUBE_AXES = ["x", "y", "z"]


class BuiltIn(NamedTuple):
    module: str  # in flight_sw/drivers
    bus: str
    measures: frozenset[str]


BUILT_IN = {
    "tumblebench": BuiltIn("can_sensors", "can", frozenset({"gyro", "magnetometer"})),
    "openimu300ri": BuiltIn("openimu300ri", "can", frozenset({"gyro", "magnetometer"})),
    "lsm6dsox": BuiltIn("lsm6dsox", "i2c", frozenset({"gyro"})),
    "lis3mdl": BuiltIn("lis3mdl", "i2c", frozenset({"magnetometer"})),
}


def _sensors(value: Any) -> Any:
    names = value if isinstance(value, list) else [value]
    for name in names:
        if not (isinstance(name, str) and (name in BUILT_IN or name.lower().endswith(".py"))):
            known = ", ".join(f'"{known}"' for known in BUILT_IN)
            raise ValueError(f"should name {known} or a .py file of your own, not {name!r:.40}")
    if not 0 < len(names) <= _MOST_DRIVERS:
        raise ValueError(f"needs 1 to {_MOST_DRIVERS} drivers")
    measured = [part for name in names if name in BUILT_IN for part in BUILT_IN[name].measures]
    if twice := sorted(part for part in measured if measured.count(part) > 1):
        raise ValueError(f"names more than one {twice[0]}")
    if "gyro" not in measured and all(name in BUILT_IN for name in names):
        raise ValueError("names no gyro")
    return names if len(names) > 1 else names[0]


def _axes(value: Any) -> Any:
    if isinstance(value, list) and all(isinstance(axis, str) for axis in value):
        axes = [axis.strip().lower().removeprefix("+") for axis in value]
        if sorted(axis.removeprefix("-") for axis in axes) == CUBE_AXES:
            return axes
    raise ValueError(
        "should give the sensor's axis along the cube's x, y and z, each once, "
        f'such as ["y", "-x", "z"], not {value!r:.40}'
    )


SensorNames = Annotated[Any, PlainValidator(_sensors)]  # a name, or a list of them
Axes = Annotated[Any, PlainValidator(_axes)]


def axis_map(axes: list[str]) -> list[int]:
    """As the firmware takes it: for the sensor's x, y and z in turn, the cube's axis and a sign."""
    along = {axis[-1]: [index, -1 if axis[0] == "-" else 1] for index, axis in enumerate(axes)}
    return along["x"] + along["y"] + along["z"]


def locate_drivers(bench: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The content of a bench file in `folder`, with its own drivers named by their whole paths."""

    def located(name: Any) -> Any:
        own = isinstance(name, str) and name.lower().endswith(".py")
        return str(folder.absolute() / name) if own else name

    match bench:
        case {"board": {"sensors": names} as board}:
            names = [located(name) for name in names] if isinstance(names, list) else located(names)
            return bench | {"board": dict(board) | {"sensors": names}}
    return bench


def load_drivers(names: list[str]) -> tuple[list[str], dict[str, str]]:
    """Their modules in flight_sw.drivers, and the lab's own sources by their place on the board."""
    modules, sources = [], {}
    for number, name in enumerate(names, 1):
        if name in BUILT_IN:
            modules.append(BUILT_IN[name].module)
        else:
            stem = re.sub(r"\W", "_", Path(name).stem, flags=re.ASCII)[:24]
            modules.append(f"own{number}_{stem}")
            sources[f"flight_sw/drivers/{modules[-1]}.py"] = _read_driver(Path(name))
    return modules, sources


def _read_driver(path: Path) -> str:
    """It is read, never run: it is for the board."""
    source = read_text(path, _LARGEST_DRIVER_BYTES)
    try:
        body = ast.parse(source).body
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError(f"{path}: is not Python") from None
    if not any(
        isinstance(node, ast.ClassDef) and node.name == "Driver" and node.bases for node in body
    ):
        raise InputError(f"{path}: a sensor driver needs a `class Driver(SensorDriver)`")
    return source
