"""The `[board]` table of bench.toml, and the config.json that the firmware reads at boot."""

import copy
import importlib
import json
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from flight_sw.dictionary.messages import MOST_VALVES
from ground_station.bench.firmware import firmware_hash
from ground_station.devices.radio.settings import RadioSettings
from sim_reference.files.settings import Section


def _is_number(value: Any) -> bool:
    return type(value) is int and 0 <= value < 1000


def _is_name(value: Any) -> bool:
    return isinstance(value, str) and value.isascii() and value.isidentifier() and len(value) <= 32


def _pin(value: Any) -> Any:
    if _is_name(value):
        return value
    match value:
        case [port, number] if _is_name(port) and _is_number(number):
            return [port, number]
    raise ValueError(f'should be a pin, such as "X1", "D14" or ["gpio1", 4], not {value!r:.40}')


def _three_pairs(value: Any) -> Any:
    match value:
        case None | [[_, _], [_, _], [_, _]]:
            return value
    raise ValueError("needs three [forward, reverse] pairs of pins, for x, y and z")


def _bus(value: Any) -> Any:
    if _is_name(value) or _is_number(value):
        return value
    raise ValueError(f'should be a number or a name, such as 2 or "flexcomm3", not {value!r:.40}')


Bus = Annotated[Any, PlainValidator(_bus)]
Pin = Annotated[Any, PlainValidator(_pin)]


class BoardSettings(Section):
    profile: Literal["pyboard", "teensy41", "lpc55"] = "pyboard"
    port: Annotated[str, Field(min_length=1)] | None = None
    sensors: Literal["tumblebench", "openimu300ri"] = "tumblebench"
    torquers: Annotated[list[list[Pin]] | None, BeforeValidator(_three_pairs)] = None
    valves: Annotated[list[Pin], Field(max_length=MOST_VALVES)] | None = None
    armed_led: Pin | None = None
    uart: Bus | None = None
    can: Bus | None = None  # with an MCP2515, its SPI bus

    @property
    def facts(self) -> dict[str, Any]:
        """The profile's `BOARD`."""
        return importlib.import_module(f"flight_sw.boards.{self.profile}").BOARD

    def resolved(self) -> dict[str, Any]:
        """The profile, with the user's own pins in place of its own."""
        profile = copy.deepcopy(importlib.import_module(f"flight_sw.boards.{self.profile}").PROFILE)
        if self.uart is not None:
            profile["uart"]["id"] = self.uart
        if self.can is not None:
            profile["can"]["spi" if "spi" in profile["can"] else "id"] = self.can
        own = self.model_dump(include={"torquers", "valves", "armed_led"}, exclude_none=True)
        return profile | own

    def pins(self) -> dict[str, Any]:
        """Every pin in use, by its function. Those of a bus that the user chose are not known."""
        profile, usual = (
            self.resolved(),
            BoardSettings.model_construct(profile=self.profile).resolved(),
        )
        functions: dict[str, Any] = {}
        for bus in ("uart", "can"):
            if profile[bus] == usual[bus]:
                functions |= self.facts[bus]
        if "cs" in profile["can"]:
            functions["MCP2515 CS"] = profile["can"]["cs"]
        for axis, (forward, reverse) in zip("xyz", profile["torquers"], strict=True):
            functions |= {f"torquer {axis} forward": forward, f"torquer {axis} reverse": reverse}
        functions |= {f"valve {number}": pin for number, pin in enumerate(profile["valves"], 1)}
        return functions | {"armed LED": profile["armed_led"]}

    @model_validator(mode="after")
    def _pins_fit(self) -> Self:
        pins = self.pins()
        example = next(iter(self.facts["uart"].values()))
        for function, pin in pins.items():
            if type(pin) is not type(example):
                raise ValueError(
                    f"has {json.dumps(pin)} for {function}, but the {self.profile} profile "
                    f"writes its pins like {json.dumps(example)}"
                )
        if clash := shared_pin({function: json.dumps(pin) for function, pin in pins.items()}):
            raise ValueError(clash)
        return self


def shared_pin(pins: dict[str, str]) -> str | None:
    """A complaint about the first pin that has two functions."""
    functions: dict[str, str] = {}
    for function, pin in pins.items():
        if (other := functions.setdefault(pin, function)) != function:
            return f"uses pin {pin} twice: for {other} and for {function}"
    return None


def board_config(board: BoardSettings, radio: RadioSettings, hil: bool = False) -> dict[str, Any]:
    """The content of config.json. The radio keeps its own key: the board never sees it."""
    return {
        "profile": board.resolved(),
        "platform": board.facts["platform"],
        "sensors": board.sensors,
        "hil": hil,
        "baud": radio.baud,
        "api_mode": radio.api_mode,
        "station_address": radio.station_address,
        "firmware_hash": firmware_hash(),
    }
