"""The scenario's section for a reaction wheel. Its axis is in cube axes."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from flight_sw.dictionary.messages import MOST_WHEELS as MOST_WHEELS
from sim_reference.files.settings import Number, Section, Vector
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.sections import within

RPM = math.tau / 60  # in rad/s


class Wheel(Section):
    """A positive command spins the wheel about +axis, and so the body the other way."""

    axis: Annotated[Vector, within(1e6)] = (0.0, 0.0, 1.0)
    inertia_kg_m2: Number = Field(2e-5, ge=1e-9, le=1e3)
    max_speed_rpm: Number = Field(6000.0, ge=1, le=1e5)  # reached at a command of 1
    time_constant_s: Number = Field(0.5, ge=0.001, le=1000)
    delay_s: Number = Field(0.0, ge=0, le=0.5)
    max_torque_nm: Number | None = Field(None, gt=0, le=1000)
    max_command: Number = Field(1.0, gt=0, le=1)  # a larger command is clipped to this

    @property
    def unit_axis(self) -> Floats:
        return np.array(self.axis) / math.hypot(*self.axis)

    @property
    def max_speed_rad_s(self) -> float:
        return self.max_speed_rpm * RPM

    @model_validator(mode="after")
    def _has_an_axis(self) -> Self:
        if math.hypot(*self.axis) < 1e-9:
            raise ValueError("needs an axis that is not zero, such as [0, 0, 1]")
        return self
