"""A whole scenario."""

import math
from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from flight_sw.dictionary.states import HANDING_OVER, MODES, NEEDS, TORQUERS, VALVES, WHEELS
from sim_reference.field.settings import FieldSettings
from sim_reference.files.settings import Number, Section, check_format
from sim_reference.numerics.rotations import from_angles, rotate
from sim_reference.scenario.control import EXTERNAL, Control
from sim_reference.scenario.cube import Cube, cube_of
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.law.law import Law
from sim_reference.scenario.pointing import (
    Handover,
    Notch,
    Pid,
    PulseWidth,
    Pwpf,
    Schmitt,
    Setpoint,
)
from sim_reference.scenario.sections import (
    Body,
    Requirement,
    Table,
    Torquers,
    Virtual,
)
from sim_reference.scenario.thrusters import AXES, Panels, Thrusters
from sim_reference.scenario.wheels import MOST_WHEELS, Wheel

FORMAT = 1
LONGEST_S = 48 * 3600
THRUSTER_SECTIONS = ("thrusters", "pid", "pwpf", "schmitt", "pulse_width", "setpoint", "notch")


class Scenario(Section):
    format: int = Field(FORMAT, strict=True)
    name: str = Field("scenario", min_length=1, max_length=200)
    description: str = Field("", max_length=2000)
    duration_s: Number = Field(3600.0, ge=1, le=LONGEST_S)
    body: Body = Body()
    table: Table | None = None
    field: FieldSettings = FieldSettings()
    torquers: Torquers = Torquers()
    thrusters: Thrusters = Thrusters()
    wheels: tuple[Wheel, ...] = Field((), max_length=MOST_WHEELS)
    panels: Panels | None = None
    control: Control = Control()
    handover: Handover | None = None
    pid: Pid = Pid()
    pwpf: Pwpf = Pwpf()
    schmitt: Schmitt = Schmitt()
    pulse_width: PulseWidth = PulseWidth()
    setpoint: Setpoint = Setpoint()
    notch: Notch = Notch()
    requirement: Requirement | None = None
    virtual: Virtual = Virtual()
    faults: tuple[Fault, ...] = Field((), max_length=200)

    @property
    def modes(self) -> tuple[str, ...]:
        """The first mode, and the one that it hands over to."""
        return (self.control.mode, *([self.handover.mode] if self.handover else []))

    @property
    def is_external(self) -> bool:
        """Whether the controller is somebody else's, which leaves no closed loop to simulate."""
        return self.control.mode == EXTERNAL

    @property
    def actuators(self) -> int:
        """The kinds of actuator that the test drives, as status bits."""
        if self.is_external:  # those that the scenario describes
            described = VALVES * ("thrusters" in self.model_fields_set) | WHEELS * bool(self.wheels)
            return described or TORQUERS * any(self.torquers.dipole_a_m2)
        return self.actuator_of(self.modes[0]) | self.actuator_of(self.modes[-1])

    def actuator_of(self, mode: str) -> int:
        return self.law.actuator if mode == "law" and self.law else NEEDS[MODES.index(mode)]

    def tick_s(self, mode: str) -> float:
        """From one gyro sample to the next, in that mode."""
        rates = {VALVES: self.thrusters.rate_hz, WHEELS: self.control.wheel_rate_hz}
        return 1 / rates.get(self.actuator_of(mode), 10)

    @property
    def law(self) -> Law | None:
        """The user's law, if one of the test's modes runs it."""
        return self.control.parsed_law if "law" in self.modes else None

    @property
    def valve_count(self) -> int:
        return len(self.thrusters.geometry()) if self.actuators & VALVES else 0

    @property
    def wheel_count(self) -> int:
        return len(self.wheels) if self.actuators & WHEELS else 0

    @property
    def pointing_mode(self) -> int | None:
        """The number of the mode that steers to the set-point, if one does."""
        if "point" in self.modes:
            return MODES.index("point")
        bounded = self.requirement and self.requirement.error_below_deg
        return MODES.index("law") if self.law and (self.law.points or bounded) else None

    @property
    def pointed_axes(self) -> list[int]:
        """Of roll, pitch and yaw, those that the test steers."""
        if "point" in self.modes:
            kp, ki = self.pid.kp_nm_rad, self.pid.ki_nm_rad_s
            return [axis for axis in self.thrusters.turned_axes() if kp[axis] or ki[axis]]
        if not (self.law and self.pointing_mode):
            return []
        turned = [0, 1, 2]
        if self.law.actuator == VALVES:
            turned = self.thrusters.turned_axes()
        elif self.law.actuator == WHEELS:
            turned = [a for a in turned if any(abs(w.unit_axis[a]) > 0.02 for w in self.wheels)]
        return [2] if self.table and self.table.axes == "z" else turned

    @property
    def ends_when_settled(self) -> bool:
        """Whether the test is over once the rate has been held below the requirement."""
        if self.requirement is None or self.handover or self.pointing_mode:
            return False
        return self.requirement.rate_below_deg_s is not None

    @property
    def coupled_frequency(self) -> float | None:
        """Of the panels' mode with the body free to turn, in rad/s."""
        if self.panels is None:
            return None
        return self.panels.coupled_frequency(self._inertia_about(self.panels.axis))

    @property
    def usual_draught_nm(self) -> float:
        """The rms torque of a quiet room's draughts, which last about 5 s. It is assumed."""
        moment = float(np.trace(self.body.inertia)) / 3
        return 2e-5 * min(moment / 3.4, 1.0) ** 0.6 if self.table else 0.0

    @property
    def cube(self) -> Cube:
        return cube_of(self.body, self.table)

    def _inertia_about(self, axis: str) -> float:
        """With the body free to turn about the other axes too."""
        return 1 / float(np.linalg.inv(self.cube.inertia).diagonal()[AXES.index(axis)])

    @field_validator("format")
    @classmethod
    def _of_this_release(cls, number: int) -> int:
        return check_format(number, FORMAT)

    @model_validator(mode="after")
    def _clear_of_the_stop(self) -> Self:
        if self.table is not None:
            height = rotate(from_angles(self.body.attitude_deg), (0.0, 0.0, 1.0))[2]
            tilt = math.degrees(math.acos(max(-1.0, min(1.0, height))))
            if tilt > self.table.tilt_limit_deg + 1e-6:
                raise ValueError(
                    f"body.attitude_deg tilts the table by {tilt:.0f}°, "
                    f"beyond table.tilt_limit_deg ({self.table.tilt_limit_deg:g}°)"
                )
        return self

    @model_validator(mode="after")
    def _free_to_turn(self) -> Self:
        one_axis = self.table is not None and self.table.axes == "z"
        for key in ("rate_deg_s", "attitude_deg"):
            if one_axis and any(getattr(self.body, key)[:2]):
                raise ValueError(f'table.axes is "z", so body.{key} must be zero about x and y')
        if self.body.gravity_gradient and (self.table or self.field.orbit is None):
            raise ValueError("body.gravity_gradient needs [field.orbit], and no [table]")
        return self

    @model_validator(mode="after")
    def _has_its_actuators(self) -> Self:
        if self.actuators & TORQUERS and not any(self.torquers.dipole_a_m2):
            raise ValueError(
                f"control.mode {self.control.mode} needs a magnetorquer, but every "
                "torquers.dipole_a_m2 is 0"
            )
        if self.actuators & WHEELS and not self.wheels:
            raise ValueError("the law drives wheels, but the scenario has no [[wheels]]")
        for number, wheel in enumerate(self.wheels, 1):
            if wheel.inertia_kg_m2 >= wheel.unit_axis @ self.cube.inertia @ wheel.unit_axis:
                raise ValueError(
                    f"wheel {number} has more inertia than body.inertia_kg_m2, which includes it"
                )
        return self

    @model_validator(mode="after")
    def _modes_follow(self) -> Self:
        first = self.control.mode
        if "law" in self.modes and self.law is None:
            raise ValueError('the mode "law" needs control.law: a file, or a built-in law\'s name')
        slowing = [MODES[mode] for mode in HANDING_OVER]
        if self.handover and (first not in slowing or self.handover.mode == first):
            raise ValueError(
                f"handover goes from detumble, damp or law to another mode, not from {first} to "
                f"{self.handover.mode}; --set handover=none leaves it out"
            )
        return self

    @model_validator(mode="after")
    def _panels_fit(self) -> Self:
        if self.panels is not None:
            inertia = self._inertia_about(self.panels.axis)
            if inertia < self.panels.rigid_inertia:
                raise ValueError(
                    f"body.inertia_kg_m2 must include the panels: it is {inertia:.4g} about "
                    f"{self.panels.axis}, and they alone have {self.panels.rigid_inertia:.4g}"
                )
        return self

    @model_validator(mode="after")
    def _can_be_steered(self) -> Self:
        if self.pointing_mode:
            steered, setpoint = self.pointed_axes, self.setpoint
            actuator = "nozzle" if self.actuators & VALVES else "actuator"
            if not steered and "point" in self.modes:
                raise ValueError("pid.kp_nm_rad is zero on every axis that the nozzles turn")
            for axis, name in enumerate(("roll", "pitch", "yaw")):
                if axis not in steered and (setpoint.angle_deg[axis] or setpoint.swing_deg[axis]):
                    raise ValueError(
                        f"setpoint asks for {name}, but about {AXES[axis]} no {actuator} turns "
                        f"the body{' or pid.kp_nm_rad is zero' * ('point' in self.modes)}"
                    )
        highest = 0.9 * math.pi * self.thrusters.rate_hz
        if self.notch.kind != "off" and self.notch.frequency_rad_s > highest:
            raise ValueError(
                f"notch.frequency_rad_s is above {highest:.0f}, the most that ticks at "
                f"{self.thrusters.rate_hz} Hz can filter"
            )
        return self

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        bounds = self.requirement.model_dump(exclude_none=True) if self.requirement else {}
        pointing, firing = bool(self.pointed_axes), bool(self.actuators & VALVES)
        for key, possible, need in (
            ("error_below_deg", pointing, "the point mode or a law"),
            ("overshoot_below_percent", pointing, "the point mode or a law"),
            ("fuel_below_n_s", firing, "a thruster mode"),
            ("firings_below", firing, "a thruster mode"),
        ):
            if key in bounds and not possible:
                raise ValueError(
                    f"requirement.{key} needs {need}; --set requirement.{key}=none leaves it out"
                )
        return self
