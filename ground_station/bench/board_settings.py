"""The `[board]` table of bench.toml, and the config.json that the firmware reads at boot."""

import copy
import importlib
import json
import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from flight_sw.boards import NAMES
from flight_sw.dictionary.messages import MOST_VALVES, MOST_WHEELS
from ground_station.bench.firmware import firmware_hash
from ground_station.bench.sensor_settings import (
    BUILT_IN,
    CUBE_AXES,
    Axes,
    SensorNames,
    axis_map,
    load_drivers,
)
from ground_station.devices.radio.settings import RadioSettings
from sim_reference.files.settings import Section
from sim_reference.scenario.law.law import Law, builtin_laws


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


def _wheel_pairs(value: Any) -> Any:
    pairs = value if isinstance(value, list) else [value]
    if value is None or all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        return value
    raise ValueError("needs a [PWM, direction] pair of pins for each wheel")


def _bus(value: Any) -> Any:
    if _is_name(value) or _is_number(value):
        return value
    raise ValueError(f'should be a number or a name, such as 2 or "flexcomm3", not {value!r:.40}')


Bus = Annotated[Any, PlainValidator(_bus)]
Pin = Annotated[Any, PlainValidator(_pin)]


def _module(profile: str) -> Any:
    return importlib.import_module(f"flight_sw.boards.{profile}")


class BoardSettings(Section):
    profile: Literal["pyboard", "teensy41", "lpc55", "pico", "pico2"] = "pyboard"
    port: Annotated[str, Field(min_length=1)] | None = None
    sensors: SensorNames = "tumblebench"  # unless it is given, the profile's
    gyro_axes: Axes = CUBE_AXES
    mag_axes: Axes = CUBE_AXES
    torquers: Annotated[list[list[Pin]] | None, BeforeValidator(_three_pairs)] = None
    valves: Annotated[list[Pin], Field(max_length=MOST_VALVES)] | None = None
    wheels: Annotated[
        Annotated[list[list[Pin]], Field(max_length=MOST_WHEELS)] | None,
        BeforeValidator(_wheel_pairs),
    ] = None
    armed_led: Pin | None = None
    uart: Bus | None = None
    can: Bus | None = None  # with an MCP2515, its SPI bus
    i2c_scl: Pin | None = None
    i2c_sda: Pin | None = None

    @property
    def facts(self) -> dict[str, Any]:
        """The profile's `BOARD`."""
        return _module(self.profile).BOARD

    @property
    def drivers(self) -> list[str]:
        return self.sensors if isinstance(self.sensors, list) else [self.sensors]

    def resolved(self) -> dict[str, Any]:
        """The profile, with the user's own pins in place of its own.

        The profile's wheels give way to whatever else has taken one of their pins.
        """
        profile = copy.deepcopy(_module(self.profile).PROFILE)
        if self.uart is not None:
            profile["uart"]["id"] = self.uart
        if self.can is not None:
            profile["can"]["spi" if "spi" in profile["can"] else "id"] = self.can
        for line, pin in (("scl", self.i2c_scl), ("sda", self.i2c_sda)):
            if pin is not None and pin != profile["i2c"][line]:
                profile["i2c"] |= {"id": None, line: pin}
        if all(name in BUILT_IN and BUILT_IN[name].bus != "i2c" for name in self.drivers):
            profile.pop("i2c", None)
        keys = {"torquers", "valves", "wheels", "armed_led"}
        profile |= self.model_dump(include=keys, exclude_none=True)
        if self.wheels is None:
            taken = list(self._pins(profile | {"wheels": []}).values())
            free = takewhile(lambda pair: all(pin not in taken for pin in pair), profile["wheels"])
            profile["wheels"] = list(free)
        return profile

    def pins(self) -> dict[str, Any]:
        """Every pin in use, by its function. Those of a bus that the user chose may be unknown."""
        return self._pins(self.resolved())

    def _pins(self, profile: dict[str, Any]) -> dict[str, Any]:
        pins: dict[str, Any] = {}
        for bus, known in self.facts["buses"].items():
            pins |= known.get(profile[bus].get("spi", profile[bus].get("id")), {})
        if "cs" in profile.get("can", ()):
            pins["MCP2515 CS"] = profile["can"]["cs"]
        if "i2c" in profile:
            pins |= {"I2C SCL": profile["i2c"]["scl"], "I2C SDA": profile["i2c"]["sda"]}
        for axis, (forward, reverse) in zip("xyz", profile["torquers"], strict=True):
            pins |= {f"torquer {axis} forward": forward, f"torquer {axis} reverse": reverse}
        pins |= {f"valve {number}": pin for number, pin in enumerate(profile["valves"], 1)}
        for number, (pwm, direction) in enumerate(profile["wheels"], 1):
            pins |= {f"wheel {number} PWM": pwm, f"wheel {number} direction": direction}
        return pins | {"armed LED": profile["armed_led"]}

    @model_validator(mode="before")
    @classmethod
    def _usual_sensors(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("profile") in NAMES:
            return {"sensors": _module(table["profile"]).BOARD["sensors"]} | table
        return table

    @model_validator(mode="after")
    def _fits_the_profile(self) -> Self:
        usual = _module(self.profile).PROFILE
        needs = {f'"{name}"': BUILT_IN[name].bus for name in self.drivers if name in BUILT_IN}
        keys = {"can": "can", "i2c_scl": "i2c", "i2c_sda": "i2c"}
        needs |= {key: bus for key, bus in keys.items() if getattr(self, key) is not None}
        for what, bus in needs.items():
            if bus not in usual:
                raise ValueError(
                    f"names {what}, but the {self.profile} profile has no {bus.upper()} bus"
                )
        if self.wheels and not usual["pwm"]:
            raise ValueError(f"names wheels, but the {self.profile} profile has no PWM")
        pins, example = self.pins(), usual["torquers"][0][0]
        for function, pin in pins.items():
            if type(pin) is not type(example):
                raise ValueError(
                    f"has {json.dumps(pin)} for {function}, but the {self.profile} profile "
                    f"writes its pins like {json.dumps(example)}"
                )
        if clash := shared_pin({function: json.dumps(pin) for function, pin in pins.items()}):
            raise ValueError(clash)
        if self.facts["platform"] == "rp2":
            _check_rp2_pwm(pins)
        return self


def _check_rp2_pwm(pins: dict[str, str]) -> None:
    """GPn and GP(n + 16) carry one PWM output, so one actuator would get the other's duty."""
    users: dict[int, str] = {}
    for function, pin in pins.items():
        number = re.fullmatch(r"GP(\d+)", pin)
        if number and function.endswith(("forward", "reverse", "PWM")):
            other = users.setdefault(int(number[1]) % 16, function)
            if other.split()[:2] != function.split()[:2]:  # a bridge drives one input at a time
                raise ValueError(
                    f"has {other} and {function} on pins that share one PWM output; "
                    "choose pins whose numbers are not 16 apart"
                )


def shared_pin(pins: dict[str, str]) -> str | None:
    """A complaint about the first pin that has two functions."""
    functions: dict[str, str] = {}
    for function, pin in pins.items():
        if (other := functions.setdefault(pin, function)) != function:
            return f"uses pin {pin} twice: for {other} and for {function}"
    return None


def board_config(
    board: BoardSettings, radio: RadioSettings, hil: bool = False, laws: Sequence[Law] = ()
) -> dict[str, Any]:
    """The content of config.json. The radio keeps its own key: the board never sees it.

    Its "sources" are not written there: they are the built-in laws, `laws` and the lab's own
    drivers, by their place on the board.
    """
    modules, sources = load_drivers(board.drivers)
    return {
        "profile": board.resolved(),
        "platform": board.facts["platform"],
        "chip": board.facts.get("chip"),
        "heap_kib": board.facts["heap_kib"],
        "sensors": modules,
        # The hil bench's sensors are simulated, in the cube's axes.
        "gyro_axes": axis_map(CUBE_AXES if hil else board.gyro_axes),
        "mag_axes": axis_map(CUBE_AXES if hil else board.mag_axes),
        "hil": hil,
        "link": radio.model,
        "baud": radio.baud,
        "api_mode": radio.api_mode,
        "station_address": radio.station_address,
        "firmware_hash": firmware_hash(),
        "sources": sources | {f"{law.module}.py": law.program for law in [*builtin_laws(), *laws]},
    }
