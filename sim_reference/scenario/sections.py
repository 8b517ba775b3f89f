"""The sections of a scenario. What is left out takes the detumble paper's value, or ours for it."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from flight_sw.dictionary.parameters import PARAMETERS, index_of
from sim_reference.files.settings import Number, Section, Vector
from sim_reference.numerics.arrays import Floats


def like_parameter(name: str) -> Any:
    """A key with the default and range of the board's parameter `name`."""
    row = PARAMETERS[index_of(name)]
    return Field(float(row.default), ge=row.low, le=row.high)


def within(limit: float) -> AfterValidator:
    def check(vector: Vector) -> Vector:
        if max(map(abs, vector)) > limit:
            raise ValueError(f"should lie within ±{limit:g}, not {list(vector)}")
        return vector

    return AfterValidator(check)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _tensor(value: Any) -> Any:
    value = _on_each_axis(value)
    if isinstance(value, list | tuple) and len(value) == 3:
        if all(map(_is_number, value)):
            return [
                [value[row] if row == column else 0.0 for column in range(3)] for row in range(3)
            ]
        if all(isinstance(row, list | tuple) for row in value):
            return value
    raise ValueError(f"needs one moment, three moments or a 3×3 tensor, not {value!r:.80}")


def _on_each_axis(value: Any) -> Any:
    return (value,) * 3 if _is_number(value) else value


def _about_x(value: Any) -> Any:
    return (value, 0.0, 0.0) if _is_number(value) else value


Angles = Annotated[Vector, within(180)]
Tensor = Annotated[tuple[Vector, Vector, Vector], BeforeValidator(_tensor)]
EachAxis = Annotated[Vector, BeforeValidator(_on_each_axis)]
ZERO = (0.0, 0.0, 0.0)
USUAL_RATE_DEG_S = 0.3


class Body(Section):
    inertia_kg_m2: Tensor = ((3.4, 0.0, 0.0), (0.0, 3.4, 0.0), (0.0, 0.0, 3.4))
    rate_deg_s: Annotated[Vector, within(250)] = (0.0, 0.0, 17.0)
    attitude_deg: Angles = ZERO  # roll, pitch, yaw
    disturbance_nm: Annotated[Vector, within(100)] = ZERO  # constant in body axes
    residual_dipole_a_m2: Annotated[Vector, within(1000)] = ZERO
    eddy_damping_nm_s_t2: Number = Field(0.0, ge=0, le=1e9)  # k in the torque k (ω × B) × B
    gravity_gradient: bool = Field(False, strict=True)  # along field.orbit

    @property
    def inertia(self) -> Floats:
        return np.array(self.inertia_kg_m2)

    @field_validator("inertia_kg_m2")
    @classmethod
    def _of_a_real_body(cls, tensor: Tensor) -> Tensor:
        matrix = np.array(tensor)
        if not np.allclose(matrix, matrix.T, rtol=1e-6, atol=0):
            raise ValueError("is impossible: an inertia tensor is symmetric")
        least, middle, most = np.linalg.eigvalsh(matrix)
        moments = f"its principal moments are {least:.4g}, {middle:.4g} and {most:.4g}"
        if least <= 0:
            raise ValueError(f"is impossible: {moments}, and each must be positive")
        if most > (least + middle) * (1 + 1e-6):
            raise ValueError(
                f"is impossible: {moments}, and none can exceed the other two together"
            )
        if least < 1e-6 or most > 1e6:
            raise ValueError(f"is beyond the limits of 1e-6 to 1e6 kg·m²: {moments}")
        return tensor


class Table(Section):
    """An air bearing, or a string. The body is all that turns, and its z axis is the table's."""

    axes: Literal["xyz", "z"] = "xyz"  # about which it can turn
    viscous_friction_nm_s: Number = Field(7e-4, ge=0, le=10)
    constant_friction_nm: Number = Field(0.0, ge=0, le=1)
    quadratic_friction_nm_s2: Number = Field(0.0, ge=0, le=10)  # air drag
    torsion_nm_rad: Number = Field(0.0, ge=0, le=100)  # a string's spring
    twist_deg: Number = Field(0.0, ge=-1e6, le=1e6)  # of that string at release
    mass_kg: Number = Field(40.0, gt=0, le=1000)
    # The centre of mass from the centre of rotation. Below it, the table stays level.
    mass_offset_mm: Annotated[Vector, within(100)] = (0.0, 0.0, -0.5)
    # Roll, pitch and yaw of the cube on the table; one number is a roll.
    mount_deg: Annotated[Angles, BeforeValidator(_about_x)] = ZERO
    tilt_limit_deg: Number = Field(40.0, ge=1, le=180)
    air_torque_nm: Number = Field(0.0, ge=-1, le=1)  # the air supply's, about the vertical


class Torquers(Section):
    dipole_a_m2: Annotated[EachAxis, within(1000)] = (15.0,) * 3
    time_constant_s: Number = Field(0.025, ge=0, le=1)
    cycle_s: Number = like_parameter("torquers.cycle_s")
    discharge_s: Number | None = Field(None, ge=0.001, le=1)  # without it, a tenth of the cycle
    shortest_duty: Number = like_parameter("torquers.shortest_duty")
    longest_duty: Number = like_parameter("torquers.longest_duty")
    carrier_hz: Number = like_parameter("torquers.carrier_hz")

    @property
    def least_pause_s(self) -> float:
        """From the end of a pulse to the magnetometer's sample."""
        return round(self.cycle_s / 10, 6) if self.discharge_s is None else self.discharge_s

    @model_validator(mode="after")
    def _able_to_act(self) -> Self:
        if any(dipole and dipole < 1e-3 for dipole in self.dipole_a_m2):
            raise ValueError("needs a dipole_a_m2 of at least 0.001, or 0 where there is none")
        if abs(self.cycle_s * 10 - round(self.cycle_s * 10)) > 1e-6:
            raise ValueError("needs a cycle_s in whole tenths of a second")
        if self.cycle_s * (1 - self.shortest_duty) < self.least_pause_s + 0.11:
            raise ValueError(
                f"leaves no time for a pulse: of a cycle_s of {self.cycle_s:g}, the magnetometer "
                f"takes 0.11 s and discharge_s {self.least_pause_s:g}"
            )
        if self.shortest_duty > self.longest_duty:
            raise ValueError("has a shortest_duty above its longest_duty")
        if 0 < self.carrier_hz < 100:
            raise ValueError("needs a carrier_hz of at least 100, or 0 for none")
        return self


class Requirement(Section):
    """Every bound that is given must be kept. With none, it is the detumble paper's rate."""

    rate_below_deg_s: Number | None = Field(None, gt=0, le=90)
    hold_s: Number = like_parameter("bdot.exit_hold_s")
    error_below_deg: Number | None = Field(None, gt=0, le=180)  # through the last hold_s
    overshoot_below_percent: Number | None = Field(None, gt=0)
    fuel_below_n_s: Number | None = Field(None, gt=0)
    firings_below: int | None = Field(None, gt=0, strict=True)

    @model_validator(mode="before")
    @classmethod
    def _bounds_something(cls, data: Any) -> Any:
        if isinstance(data, dict) and not any("_below" in key for key in data):
            return {**data, "rate_below_deg_s": USUAL_RATE_DEG_S}
        return data


class Virtual(Section):
    """How the virtual bench falls short of the ideal. No verdict or fit reads this section."""

    spread: Number = Field(1.0, ge=0, le=5)  # scales how far its truth is from the nominal values
    gyro_noise_deg_s: Number = Field(0.01, ge=0, le=10)
    mag_noise_ut: Number = Field(0.01, ge=0, le=10)
    draught_nm: Number | None = Field(None, ge=0, le=1)  # rms on a table, correlated over 5 s
    radio_loss: Number = Field(0.002, ge=0, le=1)
    attitude_reference: bool = Field(False, strict=True)
    wheel_tachometers: bool = Field(False, strict=True)
