"""The `[cage]` table of bench.toml."""

import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from ground_station.devices.cage.instrument_settings import (
    ANSWER_NAMES,
    LINES,
    RelaySettings,
    SupplySettings,
    Switch,
    Whole,
)
from ground_station.devices.cage.instrument_settings import AXES as AXES
from ground_station.devices.cage.instrument_settings import ReferenceSettings as ReferenceSettings
from ground_station.devices.cage.models import Rating
from ground_station.devices.cage.templates import Template
from sim_reference.files.settings import Number, Section, Vector
from sim_reference.numerics.arrays import Floats

CALIBRATION_FORMAT = 1
VIRTUAL = "virtual"  # how the reference of a calibration made on the virtual bench begins
# Copper's resistance rises 0.39 % a kelvin: this leaves room for 60 K, and for the leads.
_VOLTAGE_HEADROOM = 1.3
_FEWEST_STEPS = 20  # from zero to an axis's max_current_a


def _plausible_ambient(field_ut: tuple[float, float, float]) -> tuple[float, float, float]:
    if max(map(abs, field_ut)) > 1000:
        raise ValueError("is above 1000 µT, and the Earth's field is 25 to 65 µT; is it in nT?")
    return field_ut


Ambient = Annotated[Vector, AfterValidator(_plausible_ambient)]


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

    @property
    def is_virtual(self) -> bool:
        return self.reference.startswith(VIRTUAL)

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

    @property
    def unread_axes(self) -> list[str]:
        """Those whose current cannot be read back."""
        unread = [
            name for name, supply in self.supplies.items() if supply.set and not supply.answer
        ]
        return [name for name, axis in self.axes.items() if axis.supply in unread]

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
            if problem := self._supply_problem(name, axis) or self._relay_problem(axis):
                raise ValueError(f"axis {name} {problem}")
            parts = [] if axis.relay is None else [f"relay {axis.relay}"]
            if self.supplies[axis.supply].model != LINES:
                parts.append(f"channel {axis.channel} of supply {axis.supply}")
            for part in parts:
                if taken.setdefault(part, name) != name:
                    raise ValueError(f"axes {taken[part]} and {name} both use {part}")
        if idle := set(self.supplies) - {axis.supply for axis in self.axes.values()}:
            raise ValueError(f"supply {min(idle)} drives no axis; use it or remove it")
        for name, supply in self.supplies.items():
            if others := [axis for axis in supply.line_axes if self.axes[axis].supply != name]:
                raise ValueError(f"supply {name} has {others[0]} in set, but does not drive it")
        return self

    @model_validator(mode="after")
    def _consistent_sharing(self) -> Self:
        hosts = {name: supply for name, supply in self.supplies.items() if supply.model == LINES}
        for name, guest in (("relays", self.relays), ("reference", self.reference)):
            known = list(hosts)
            if guest is not self.relays and self.relays and self.relays.model == LINES:
                known += [] if self.relays.shares_port else ["relays"]
            if guest and guest.shares_port is not None:
                if guest.shares_port not in known:
                    raise ValueError(
                        f'{name}.shares_port must name another table with model = "lines" and a '
                        f"port of its own: {', '.join(known) or 'there is none'}"
                    )
                if guest.port:
                    raise ValueError(f"{name} has both port and shares_port")
        host = hosts.get((self.reference and self.reference.shares_port) or "")
        if self.reference and self.reference.answer and host and host.answer:
            field = Template(self.reference.answer, ANSWER_NAMES).fill(dict.fromkeys("xyz_", 1))
            if Template(host.answer, ANSWER_NAMES).read(field):
                raise ValueError(
                    "reference.answer is like the answer of the supply whose port it shares, so a "
                    "field could be taken for a current; have each begin with a letter of its own"
                )
        return self

    def _supply_problem(self, name: str, axis: AxisSettings) -> str | None:
        if axis.supply not in self.supplies:
            known = ", ".join(self.supplies) or "none"
            return f"uses the supply {axis.supply!r}, but cage.supplies has: {known}"
        supply = self.supplies[axis.supply]
        if supply.model == LINES:
            return _lines_problem(name, axis, supply)
        if axis.channel > (count := len(supply.described().channels)):
            return f"uses channel {axis.channel}, but supply {axis.supply} has only {count}"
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
        if (watts := needed * axis.max_current_a) > rating.max_power_w:
            return (
                f"needs {watts:.4g} W for {axis.max_current_a:g} A, but {channel} gives "
                f"{rating.max_power_w:g} W; lower its max_current_a"
            )
        return None

    def _relay_problem(self, axis: AxisSettings) -> str | None:
        if axis.relay is None:
            return None
        if self.supplies[axis.supply].described().bipolar:
            return "has a relay, but its supply is bipolar and needs none"
        if self.relays and self.relays.forward and axis.relay >= len(self.relays.forward):
            return f"has relay {axis.relay}, but cage.relays.forward ends before it; count from 0"
        return None if self.relays else "has a relay, but there is no [cage.relays]"


def _lines_problem(name: str, axis: AxisSettings, supply: SupplySettings) -> str | None:
    table = f"cage.supplies.{axis.supply}"
    if name not in supply.line_axes:
        return f"is not in {table}.set; put {{{name}}} where its number goes"
    if axis.channel not in (1, AXES.index(name) + 1):
        return f"has channel {axis.channel}, but {table}.set says where {{{name}}} goes; remove it"
    if axis.max_voltage_v:
        return f"has max_voltage_v, but {table} has no voltage limit to set; remove it"
    if (step_a := supply.resolution_a(name)) > axis.max_current_a / _FEWEST_STEPS:
        return (
            f"would move in steps of {step_a:.3g} A; check {table}.counts_a, or give set more "
            f"decimals, as in {{{name}:.3f}}"
        )
    assert supply.counts_a and supply.zero_counts is not None
    zero, swing = supply.zero_counts, axis.max_current_a * supply.counts_a[AXES.index(name)]
    if zero + swing > (supply.max_counts or np.inf) + 1e-9 or 0 < zero < swing - 1e-9:
        needed = f"{zero - swing:g} to {zero + swing:g}" if zero else f"{swing:g}"
        return (
            f"needs {needed} counts for its max_current_a, which is beyond 0 to "
            f"{table}.max_counts; lower its max_current_a"
        )
    return None
