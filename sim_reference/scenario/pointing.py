"""The scenario's sections for the control of the thrusters: gains, modulators, set-point, notch."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from sim_reference.files.settings import Number, Section, Vector
from sim_reference.scenario.sections import EachAxis, like_parameter
from sim_reference.scenario.thrusters import Axis

STEEPEST_PITCH_DEG = 80  # roll and yaw lose their meaning at 90


class Pid(Section):
    """One number for all the axes that the nozzles turn, or three."""

    kp_nm_rad: EachAxis = (22.63, 22.63, 22.63)
    kd_nm_s_rad: EachAxis = (44.44, 44.44, 44.44)
    ki_nm_rad_s: EachAxis = (0.0, 0.0, 0.0)

    @field_validator("*")
    @classmethod
    def _stable_sign(cls, gains: Vector) -> Vector:
        if not all(0 <= gain <= 1e6 for gain in gains):
            raise ValueError(f"should be between 0 and 1e6, not {list(gains)}")
        return gains


class Pwpf(Section):
    """Either threshold and off_ratio, or gain, on_nm, off_nm and output_nm; and time_constant_s."""

    time_constant_s: Number = like_parameter("pwpf.time_constant_s")
    threshold: Number | None = Field(None, ge=0.0001, le=1)
    off_ratio: Number | None = Field(None, ge=0, le=0.999)
    gain: Number | None = Field(None, gt=0)
    on_nm: Number | None = Field(None, gt=0)
    off_nm: Number | None = Field(None, ge=0)
    output_nm: Number | None = Field(None, gt=0, le=8000)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        physical = (self.gain, self.on_nm, self.off_nm, self.output_nm)
        if all(value is None for value in physical):
            return self
        if self.threshold is not None or self.off_ratio is not None or None in physical:
            raise ValueError(
                "takes either threshold and off_ratio, or all of gain, on_nm, off_nm and "
                "output_nm; to start afresh, --set pwpf=none before them"
            )
        threshold, off_ratio = self.normalised()
        if off_ratio > 0.999:
            raise ValueError("needs an off_nm below its on_nm")
        if not 0.0001 <= threshold <= 1:
            raise ValueError(f"has on_nm / (gain · output_nm) = {threshold:.3g}, not 0.0001 to 1")
        return self

    def normalised(self) -> tuple[float, float]:
        """U_on / (K·U_m) and U_off / U_on."""
        if self.gain and self.on_nm and self.output_nm:
            return self.on_nm / (self.gain * self.output_nm), (self.off_nm or 0) / self.on_nm
        return self.threshold or 0.1, 0.5 if self.off_ratio is None else self.off_ratio


class Schmitt(Section):
    on_nm: Number = like_parameter("schmitt.on_nm")
    off_ratio: Number = like_parameter("schmitt.off_ratio")


class PulseWidth(Section):
    cycle_s: Number = like_parameter("pulse_width.cycle_s")
    dead_zone_nm: Number = like_parameter("pulse_width.dead_zone_nm")


class Setpoint(Section):
    """Roll, pitch and yaw: zero until start_s, then angle_deg, with a sine about it if asked."""

    shape: Literal["step", "sine"] = "step"
    angle_deg: Vector = (0.0, 0.0, 0.0)
    start_s: Number = like_parameter("setpoint.start_s")
    amplitude_deg: Vector = (0.0, 0.0, 0.0)
    phase_deg: Vector = (0.0, 0.0, 0.0)
    frequency_hz: Number = like_parameter("setpoint.frequency_hz")

    @property
    def swing_deg(self) -> Vector:
        return self.amplitude_deg if self.shape == "sine" else (0.0, 0.0, 0.0)

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        for name, low, high in (
            ("angle_deg", -180, 180),
            ("amplitude_deg", 0, 180),
            ("phase_deg", -360, 360),
        ):
            if not all(low <= value <= high for value in getattr(self, name)):
                raise ValueError(f"needs its {name} between {low} and {high}")
        if self.shape == "sine" and not any(self.amplitude_deg):
            raise ValueError("is a sine, so it needs an amplitude_deg")
        if abs(self.angle_deg[1]) + self.swing_deg[1] > STEEPEST_PITCH_DEG:
            raise ValueError(f"asks for more than {STEEPEST_PITCH_DEG}° of pitch")
        return self


class Notch(Section):
    kind: Literal["off", "fixed", "adaptive"] = "off"
    axis: Axis | None = None  # without it, the one that bends the panels, or that a pair turns
    frequency_rad_s: Number = like_parameter("notch.frequency_rad_s")  # or the first guess
    width_rad_s: Number = like_parameter("notch.width_rad_s")
    forgetting: Number = like_parameter("notch.forgetting")
    centre_ratio: Number = like_parameter("notch.centre_ratio")


class Handover(Section):
    """The board goes on from detumble, damp or law to this mode by itself."""

    mode: Literal["coast", "damp", "point", "law", "detumble"] = "point"
    rate_below_deg_s: Number = like_parameter("handover.rate_below_deg_s")
    hold_s: Number = like_parameter("handover.hold_s")
