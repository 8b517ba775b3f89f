"""The `[cage]` table of bench.toml."""

import dataclasses
import difflib
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from ground_station.devices.cage.models import MODELS, Rating, SupplyModel
from sim_reference.files.settings import Number, Section, Vector
from sim_reference.numerics.arrays import Floats

AXES = ("x", "y", "z")
CALIBRATION_FORMAT = 1
VIRTUAL = "virtual"  # how the reference of a calibration made on the virtual bench begins
# Copper's resistance rises 0.39 % a kelvin: this leaves room for 60 K, and for the leads.
_VOLTAGE_HEADROOM = 1.3


def _one_command(text: str) -> str:
    if not (text.isascii() and text.isprintable()) or ";" in text or len(text) > 80:
        raise ValueError("must be one command: up to 80 ASCII characters, no ';' or line break")
    if re.search("[{}]", text.replace("{channel}", "").replace("{value}", "")):
        raise ValueError("may hold {channel} and {value}, and no other braces")
    if re.search(r"(^|[*:])TE?ST\b", text.strip().upper()):
        raise ValueError("is a self-test, which can swing a supply to its full output")
    return text.strip()


def _plausible_ambient(field_ut: tuple[float, float, float]) -> tuple[float, float, float]:
    if max(map(abs, field_ut)) > 1000:
        raise ValueError("is above 1000 µT, and the Earth's field is 25 to 65 µT; is it in nT?")
    return field_ut


Command = Annotated[str, AfterValidator(_one_command)]
Ambient = Annotated[Vector, AfterValidator(_plausible_ambient)]
Whole = Annotated[int, Field(strict=True)]
Switch = Annotated[bool, Field(strict=True)]


class ChannelRating(Section):
    max_current_a: Number = Field(gt=0, le=1000)
    max_voltage_v: Number = Field(gt=0, le=1000)
    min_current_a: Number = Field(default=0, ge=0, le=1)


class Profile(Section):
    """How a supply differs from its `model`. What is left out stays as in the model."""

    channels: tuple[ChannelRating, ...] | None = Field(default=None, min_length=1, max_length=8)
    identity: str | None = None
    bipolar: Switch | None = None
    resolution_a: Number | None = Field(default=None, ge=1e-6, le=0.1)
    gap_s: Number | None = Field(default=None, ge=0, le=0.5)
    terminator: Literal["\n", "\r\n", "\r"] | None = None
    setup: tuple[Command, ...] | None = Field(default=None, max_length=8)
    select: Command | None = None
    set_current: Command | None = None
    set_voltage: Command | None = None
    output_on: Command | None = Field(default=None, min_length=1)
    output_off: Command | None = Field(default=None, min_length=1)
    get_output: Command | None = Field(default=None, min_length=1)
    get_current: Command | None = Field(default=None, min_length=1)
    get_voltage: Command | None = Field(default=None, min_length=1)
    get_error: Command | None = None

    @field_validator("set_current", "set_voltage")
    @classmethod
    def _takes_a_value(cls, command: str | None) -> str | None:
        if command is not None and "{value}" not in command:
            raise ValueError("needs {value} where the number goes")
        return command


class Connection(Section):
    port: str | None = None
    baud: Whole = Field(default=9600, ge=300, le=4_000_000)


class SupplySettings(Connection):
    model: str
    profile: Profile | None = None

    @field_validator("model")
    @classmethod
    def _known(cls, model: str) -> str:
        if model not in MODELS:
            close = difflib.get_close_matches(model.lower(), MODELS, 1, 0.4)
            hint = f"did you mean {close[0]}? " if close else ""
            raise ValueError(f"{model!r} is not known; {hint}Known: {', '.join(MODELS)}")
        return model

    @model_validator(mode="after")
    def _rated(self) -> Self:
        model = self.described()
        if not model.channels:
            raise ValueError(
                "needs profile.channels, such as [{ max_current_a = 3, max_voltage_v = 30 }]"
            )
        if model.output_bits and len(model.channels) > len(model.output_bits):
            raise ValueError(f"has more channels in its profile than a {self.model}")
        for key in ("set_current", "set_voltage", "get_current", "get_voltage"):
            if len(model.channels) > 1 and "{channel}" not in model.select + getattr(model, key):
                raise ValueError(
                    f"has several channels: put {{channel}} in profile.select or {key}"
                )
        return self

    def described(self) -> SupplyModel:
        """The model with the user's profile laid over it."""
        changes = self.profile.model_dump(exclude_none=True) if self.profile else {}
        if "channels" in changes:
            changes["channels"] = tuple(Rating(**rating) for rating in changes["channels"])
        if "identity" in changes:
            changes["identity"] = (changes["identity"],)
        if "get_output" in changes:
            changes["output_bits"] = ()
        return dataclasses.replace(MODELS[self.model], **changes)


class RelaySettings(Connection):
    model: Literal["numato"] = "numato"


class ReferenceSettings(Connection):
    model: Literal["hmr2300"] = "hmr2300"
    axes: tuple[str, ...] = AXES  # the lab direction of the sensor's own x, y and z
    trim: Switch = False

    @field_validator("axes")
    @classmethod
    def _each_axis_once(cls, axes: tuple[str, ...]) -> tuple[str, ...]:
        if sorted(axis.removeprefix("-") for axis in axes) != list(AXES):
            raise ValueError('must name each lab axis once, such as ["x", "-y", "-z"]')
        return axes


class AxisSettings(Section):
    supply: str
    channel: Whole = Field(default=1, ge=1)
    gain_ut_a: Number = Field(ge=0.1, le=10_000)
    resistance_ohm: Number = Field(ge=0.01, le=10_000)
    max_current_a: Number = Field(ge=0.01, le=1000)
    max_voltage_v: Number | None = Field(default=None, gt=0)
    relay: Whole | None = Field(default=None, ge=0, le=7)
    reversed: Switch = False


class Calibration(Section):
    """field = gain · currents + ambient. Written by `tumble cage calibrate`."""

    format: Whole = Field(default=CALIBRATION_FORMAT, ge=1)
    gain_ut_a: tuple[Vector, Vector, Vector]
    ambient_ut: Ambient
    residual_ut: Number = Field(default=0, ge=0)
    reference: str = ""
    date: str = ""

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, data: Any) -> Any:
        found = data.get("format") if isinstance(data, dict) else None
        if isinstance(found, int) and found > CALIBRATION_FORMAT:
            raise ValueError(f"has the newer format {found}; upgrade tumblebench, or remove it")
        return data

    @field_validator("gain_ut_a")
    @classmethod
    def _three_directions(cls, gain: Any) -> Any:
        if not np.linalg.cond(gain) < 100:
            raise ValueError("does not span three directions; remove it and calibrate again")
        return gain


def _default_axis(name: str) -> AxisSettings:
    return AxisSettings(supply=name, gain_ut_a=50, resistance_ohm=4, max_current_a=4)


class CageSettings(Section):
    """With no keys: the virtual bench's cage, a bipolar supply to each axis and ±200 µT."""

    ambient_ut: Ambient = (22.0, 2.0, -42.0)
    slew_ut_s: Number = Field(default=50, ge=1, le=10_000)
    give_up_s: Number = Field(default=30, ge=1, le=3600)
    supplies: dict[str, SupplySettings] = Field(
        default_factory=lambda: dict.fromkeys(AXES, SupplySettings(model="kepco-bop"))
    )
    x: AxisSettings = _default_axis("x")
    y: AxisSettings = _default_axis("y")
    z: AxisSettings = _default_axis("z")
    relays: RelaySettings | None = None
    reference: ReferenceSettings | None = None
    calibration: Calibration | None = None

    @property
    def axes(self) -> dict[str, AxisSettings]:
        return {"x": self.x, "y": self.y, "z": self.z}

    def rating(self, axis: AxisSettings) -> Rating:
        return self.supplies[axis.supply].described().channels[axis.channel - 1]

    def voltage_limit_v(self, axis: AxisSettings) -> float:
        needed = _VOLTAGE_HEADROOM * axis.max_current_a * axis.resistance_ohm + 0.5
        return axis.max_voltage_v or min(needed, self.rating(axis).max_voltage_v)

    def current_range_a(self, axis: AxisSettings) -> tuple[float, float]:
        """Signed so that a positive current makes a field along the axis."""
        if axis.relay is not None or self.supplies[axis.supply].described().bipolar:
            return -axis.max_current_a, axis.max_current_a
        return (-axis.max_current_a, 0.0) if axis.reversed else (0.0, axis.max_current_a)

    def gain_t_a(self) -> Floats:
        """The field in lab axes (rows) for an ampere in each coil (columns), as best known."""
        if self.calibration:
            return np.array(self.calibration.gain_ut_a) * 1e-6
        return np.diag([axis.gain_ut_a for axis in self.axes.values()]) * 1e-6

    def longest_ramp_s(self) -> float:
        """From the strongest field of any coil to none."""
        limits = [axis.max_current_a for axis in self.axes.values()]
        nominal = [axis.gain_ut_a for axis in self.axes.values()]
        gains = np.maximum(nominal, 1e6 * np.linalg.norm(self.gain_t_a(), axis=0))
        return float(max(gains * limits)) / self.slew_ut_s

    def ambient_t(self) -> Floats:
        return np.array((self.calibration or self).ambient_ut) * 1e-6

    @field_validator("supplies")
    @classmethod
    def _plain_names(cls, supplies: dict[str, SupplySettings]) -> dict[str, SupplySettings]:
        for name in supplies:
            if not re.fullmatch(r"[\w-]{1,32}", name):
                raise ValueError(f"has the name {name!r:.40}; use up to 32 letters, digits, - or _")
        return supplies

    @model_validator(mode="after")
    def _consistent_wiring(self) -> Self:
        taken: dict[str, str] = {}
        for name, axis in self.axes.items():
            if problem := self._supply_problem(axis) or self._relay_problem(axis):
                raise ValueError(f"axis {name} {problem}")
            relay = [] if axis.relay is None else [f"relay {axis.relay}"]
            for part in (f"channel {axis.channel} of supply {axis.supply}", *relay):
                if taken.setdefault(part, name) != name:
                    raise ValueError(f"axes {taken[part]} and {name} both use {part}")
        if idle := set(self.supplies) - {axis.supply for axis in self.axes.values()}:
            raise ValueError(f"supply {min(idle)} drives no axis; use it or remove it")
        return self

    def _supply_problem(self, axis: AxisSettings) -> str | None:
        if axis.supply not in self.supplies:
            known = ", ".join(self.supplies) or "none"
            return f"uses the supply {axis.supply!r}, but cage.supplies has: {known}"
        supply = self.supplies[axis.supply]
        if axis.channel > (count := len(supply.described().channels)):
            return f"uses channel {axis.channel}, but a {supply.model} has {count} to program"
        rating, channel = self.rating(axis), f"channel {axis.channel} of a {supply.model}"
        if axis.max_current_a > rating.max_current_a:
            return (
                f"has max_current_a = {axis.max_current_a:g}, "
                f"but {channel} gives {rating.max_current_a:g} A"
            )
        limit = self.voltage_limit_v(axis)
        if limit > rating.max_voltage_v:
            return f"has max_voltage_v = {limit:g}, but {channel} gives {rating.max_voltage_v:g} V"
        if (needed := axis.max_current_a * axis.resistance_ohm) > limit:
            source = "its max_voltage_v is" if axis.max_voltage_v else f"{channel} gives"
            return (
                f"needs {needed:.3g} V for {axis.max_current_a:g} A, but {source} {limit:g} V; "
                "lower its max_current_a"
            )
        return None

    def _relay_problem(self, axis: AxisSettings) -> str | None:
        if axis.relay is None:
            return None
        if self.supplies[axis.supply].described().bipolar:
            return "has a relay, but its supply is bipolar and needs none"
        return None if self.relays else "has a relay, but there is no [cage.relays]"
