"""bench.toml: what belongs to the lab, and not to a test."""

import re
from pathlib import Path
from typing import Any, Self

from pydantic import (
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    field_validator,
    model_validator,
)

from ground_station.bench.board_settings import BoardSettings
from ground_station.bench.doctor_settings import DoctorSettings
from ground_station.bench.sensor_settings import locate_drivers
from ground_station.devices.cage.settings import CageSettings
from ground_station.devices.link.line_settings import TelemetrySettings
from ground_station.devices.radio.settings import RadioSettings
from sim_reference.files.errors import InputError
from sim_reference.files.settings import Section, check_format, read_toml, validate

FORMAT = 1


class VirtualSettings(Section):
    interpreter: str | None = Field(None, min_length=1)  # a MicroPython program, or "cpython"
    cage: StrictBool = True


class HilSettings(Section):
    """Hardware-in-the-loop: the arguments of python-can's `Bus`."""

    interface: str = Field(min_length=1)
    channel: StrictStr | StrictInt
    options: dict[str, StrictStr | StrictBool | StrictInt | StrictFloat] = Field({})

    @field_validator("channel", mode="before")
    @classmethod
    def _name_or_number(cls, channel: Any) -> Any:
        if type(channel) not in (str, int) or channel == "":
            raise ValueError('should be a name or a number, such as "can0", "COM6" or 0')
        return channel

    @field_validator("options")
    @classmethod
    def _no_reserved_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        if ours := options.keys() & {"interface", "channel", "bitrate", "ignore_config"}:
            raise ValueError(f"cannot hold {min(ours)}, which Tumblebench sets")
        return options


class BenchSettings(Section):
    format: int = Field(FORMAT, strict=True)
    operator: str = "person"
    radio: RadioSettings = RadioSettings()
    board: BoardSettings = BoardSettings()
    telemetry: TelemetrySettings | None = None  # in place of radio and board
    cage: CageSettings = CageSettings()
    doctor: DoctorSettings = DoctorSettings()
    hil: HilSettings | None = None
    virtual: VirtualSettings = VirtualSettings()

    @property
    def board_port(self) -> str | None:
        """Where the board's telemetry arrives."""
        return self.telemetry.port if self.telemetry else self.radio.port

    @property
    def names_cage_ports(self) -> bool:
        return any(supply.port for supply in self.cage.supplies.values())

    @property
    def has_cage(self) -> bool:
        """A lab has one if it describes one. Without, a test runs in the ambient field."""
        described = bool(self.cage.model_fields_set - {"ambient_ut"})
        if self.kind == "lab":
            return described
        return self.virtual.cage and (described or not self.telemetry)

    @property
    def kind(self) -> str:
        """A bench that names no port is virtual."""
        if self.hil:
            return "hil"
        return "lab" if self.board_port or self.names_cage_ports else "virtual"

    def as_data(self) -> dict[str, Any]:
        """For a run folder. It holds no key."""
        data = self.model_dump(mode="json", exclude_none=True)
        if self.telemetry:
            del data["radio"], data["board"]
            data["telemetry"] = self.telemetry.model_dump(mode="json", exclude_defaults=True)
        if not self.has_cage:
            data["cage"] = self.cage.model_dump(
                mode="json", include={"ambient_ut"}, exclude_unset=True
            )
        return data

    @field_validator("format")
    @classmethod
    def _known_format(cls, number: int) -> int:
        return check_format(number, FORMAT)

    @field_validator("operator")
    @classmethod
    def _known_operator(cls, operator: str) -> str:
        address = re.fullmatch(r"tcp://[A-Za-z0-9]([\w-]|\.\w){0,62}:(\d{1,5})", operator, re.ASCII)
        if operator not in ("person", "nobody") and not (address and int(address[2]) < 2**16):
            raise ValueError(
                f'should be "person", "nobody" or what `tumble bench` wrote, not {operator!r:.60}'
            )
        return operator

    @model_validator(mode="after")
    def _one_board(self) -> Self:
        if self.telemetry and (self.radio.port or self.hil):
            raise ValueError(
                "[telemetry] is for a board with its own firmware, and radio.port and [hil] for "
                "one with Tumblebench's: keep one"
            )
        return self

    @model_validator(mode="after")
    def _valid_hardware_in_the_loop(self) -> Self:
        if self.hil and not self.radio.port:
            raise ValueError("[hil] is for a real board, and needs radio.port")
        if self.hil and self.board.sensors != "tumblebench":
            raise ValueError('[hil] needs a board with CAN, and board.sensors = "tumblebench"')
        if self.hil and self.names_cage_ports:
            raise ValueError("[hil] simulates the cage: take out the supplies' ports, or [hil]")
        return self


def load_bench(path: str | Path | None = None) -> BenchSettings:
    """Without a file, the virtual bench."""
    if path is None:
        return BenchSettings()
    data = read_toml(Path(path))
    if data.keys() & {"body", "duration_s"}:
        raise InputError(f"{path}: is a scenario, not a bench file; `tumble init` writes one")
    return validate(BenchSettings, locate_drivers(data, Path(path).parent), str(path))
