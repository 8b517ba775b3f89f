"""Faults that can be injected into the virtual bench."""

import difflib
from typing import Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from flight_sw.dictionary.messages import MOST_VALVES
from sim_reference.files.settings import Number, Section


class Kind(NamedTuple):
    meaning: str
    part: str = ""  # "axis" or "valve" if it affects one of several
    usual: float | None = None  # its `value`, if it takes one
    most: float = 0.0
    once: bool = False  # it happens at a moment, and does not last


KINDS = {
    "radio_loss": Kind("this share of packets is lost", "", 0.3, 1),
    "radio_corruption": Kind("this share of packets has a byte damaged", "", 0.1, 1),
    "radio_duplicates": Kind("this share of packets arrives twice", "", 0.2, 1),
    "radio_blackout": Kind("no packet arrives"),
    "radio_unplugged": Kind("the station's XBee is unplugged"),
    "board_reset": Kind("the board resets, once", once=True),
    "board_hang": Kind("the firmware hangs, once, with its outputs unchanged", once=True),
    "can_silent": Kind("no sensor answers"),
    "can_bus_off": Kind("the board's CAN controller is off the bus"),
    "i2c_stuck": Kind(
        "a sensor holds the I2C data line low, once, until it is clocked free", once=True
    ),
    "i2c_shorted": Kind("the I2C data line is shorted to ground"),
    "sensor_reset": Kind(
        "I2C sensors or an OpenIMU lose their settings, once, as in a brown-out", once=True
    ),
    "gyro_frozen": Kind("the gyro repeats its last reading"),
    "gyro_saturated": Kind("the gyro reads full scale", "axis"),
    "mag_frozen": Kind("the magnetometer repeats its last reading"),
    "mag_saturated": Kind("the magnetometer reads full scale", "axis"),
    "rod_field": Kind(
        "the magnetorquers keep this share of their field at the magnetometer", "", 0.1, 1
    ),
    "torquer_dead": Kind("a magnetorquer makes no dipole", "axis"),
    "torquer_reversed": Kind("a magnetorquer is wired backwards", "axis"),
    "torquer_swapped": Kind("a magnetorquer is swapped with that of the next axis", "axis"),
    "valve_stuck_open": Kind("a valve does not close", "valve"),
    "valve_stuck_shut": Kind("a valve does not open", "valve"),
    "imbalance": Kind("the centre of mass is this many mm out", "axis", 0.1, 100),
    "table_knocked": Kind("a knock adds this many °/s, once", "axis", 20, 100, once=True),
    "table_turning": Kind("the table turns at this many °/s while it should rest", "axis", 1, 100),
    "supply_unplugged": Kind("the cage's supplies are unplugged"),
    "supply_silent": Kind("the supplies do not answer"),
    "supply_error": Kind("the supplies report an error"),
    "coil_open": Kind("a coil is disconnected", "axis"),
    "coil_reversed": Kind("a coil is wired backwards", "axis"),
    "coil_swapped": Kind("a coil is swapped with that of the next axis", "axis"),
    "cage_gain": Kind("the coils make this many times their field", "", 0.7, 10),
    "disk_full": Kind("the run folder's disk is full"),
    "station_stall": Kind(
        "the station's clock jumps this many s, once, as in sleep", "", 5, 3600, once=True
    ),
}


class Fault(Section):
    kind: str
    at_s: Number | None = Field(None, ge=0)  # after release; without it, from power-up
    for_s: Number | None = Field(None, gt=0)  # without it, to the end
    axis: Literal["x", "y", "z"] = "x"
    valve: int = Field(1, ge=1, le=MOST_VALVES, strict=True)
    value: Number | None = Field(None, ge=0)

    @property
    def size(self) -> float:
        return self.value if self.value is not None else KINDS[self.kind].usual or 0.0

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        if kind not in KINDS:
            nearest = difflib.get_close_matches(kind, KINDS, 1, 0)[0]
            raise ValueError(f"{kind!r:.40} is not a known fault; did you mean {nearest}?")
        return kind

    @model_validator(mode="after")
    def _value_fits(self) -> Self:
        kind = KINDS[self.kind]
        if self.value is not None and kind.usual is None:
            raise ValueError(f"gives a value, but {self.kind} takes none")
        if self.size > kind.most:
            raise ValueError(f"has a value above {kind.most:g}, the most for {self.kind}")
        return self
