"""A recording made ready to be replayed by the plant, many times over."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from sim_reference.analysis.actuators import KINDS
from sim_reference.analysis.actuators.kind import Actuators
from sim_reference.analysis.initial_state import measured_state
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.rotations import from_angles, rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.torques import magnetic_torque
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import STANDARD_GRAVITY
from sim_reference.simulator.telemetry import ANGLES, FIELDS, Telemetry

_SETTLING_S = 10.0  # after a break the tilt is uncertain, until the table's swing has shown it


@dataclass(frozen=True, eq=False)
class ActuatorFault:
    """From `start_s` to `end_s`, the actuators gave `matrix @ commands + constant`."""

    start_s: float
    end_s: float
    matrix: Floats
    constant: Floats

    @property
    def affected(self) -> np.ndarray:
        """For each actuator, whether it gave anything but what it was told."""
        return (self.matrix != np.eye(len(self.matrix))).any(axis=1)


@dataclass(frozen=True, eq=False)
class RunData:
    scenario: Scenario
    telemetry: Telemetry
    parameters: Floats  # the board's
    invalid: np.ndarray  # rows whose rate is not valid
    disturbed: np.ndarray  # rows reached under a torque that is not modelled: a knock, the stop
    actuator_fault: ActuatorFault | None = None
    command_lead_s: float = 0.0  # roughly how much earlier than logged the commands were given

    @cached_property
    def time_s(self) -> Floats:
        return np.ascontiguousarray(self.telemetry.time_s)

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0])

    @cached_property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.time_s)))

    @cached_property
    def steps_s(self) -> Floats:
        """From each row to the next."""
        return np.diff(self.time_s, append=self.time_s[-1] + self.step_s)

    @cached_property
    def resumes(self) -> np.ndarray:
        """The valid rows that follow no valid row: the first, and those after a gap or a fault."""
        resumes = np.r_[True, self.invalid[:-1]]
        resumes[self.telemetry.gaps()] = True
        return resumes & ~self.invalid

    @cached_property
    def restarts(self) -> np.ndarray:
        """The rows at which a prediction takes the measured rate afresh."""
        return self.resumes | (self.disturbed & ~self.invalid)

    @cached_property
    def counted(self) -> np.ndarray:
        """The rows whose prediction error is evidence."""
        counted = ~self.invalid & ~self.restarts
        if self.pendulous:
            later = self.restarts & (self.time_s > self.time_s[0])
            since = np.maximum.accumulate(np.where(later, self.time_s, -np.inf))
            counted &= self.time_s - since > _SETTLING_S
        return counted

    @cached_property
    def tilts(self) -> bool:
        """Whether it stands on a table that is free to tilt."""
        return self.scenario.table is not None and self.scenario.table.axes == "xyz"

    @cached_property
    def pendulous(self) -> bool:
        """Whether the table swings back briskly enough for its rates to tell its tilt."""
        table = self.scenario.table
        if table is None or not self.tilts:
            return False
        stiffness = -table.mass_kg * STANDARD_GRAVITY * table.mass_offset_mm[2] * 1e-3
        return bool(stiffness / self.scenario.body.inertia[0, 0] > 0.005)

    @cached_property
    def table_up(self) -> Floats:
        """The table's own z axis, in cube axes."""
        return self.scenario.cube.from_body[:, 2]

    @cached_property
    def free_axes(self) -> Floats:
        """The matrix that keeps of a vector the part about which the body can turn."""
        one_axis = self.scenario.table is not None and not self.tilts
        return np.outer(self.table_up, self.table_up) if one_axis else np.eye(3)

    @cached_property
    def board_up(self) -> Floats | None:
        """The vertical in cube axes as the board reckons it, if it says."""
        if not self.telemetry.has(*ANGLES) or (self.scenario.table and not self.tilts):
            return None
        angles = np.radians(self.telemetry.stack(ANGLES[:2]))
        given = np.isfinite(angles).all(axis=1)
        latest = np.maximum.accumulate(np.where(given, np.arange(len(angles)), given.argmax()))
        roll, pitch = np.nan_to_num(angles[latest]).T
        level = np.cos(pitch)
        return np.column_stack([-np.sin(pitch), level * np.sin(roll), level * np.cos(roll)])

    @property
    def first_up(self) -> Floats:
        if self.board_up is not None:
            return self.board_up[0]
        return np.array(rotate_back(from_angles(self.scenario.cube.attitude_deg), (0.0, 0.0, 1.0)))

    @cached_property
    def first_state(self) -> Floats:
        return measured_state(self.scenario, self.telemetry)

    @cached_property
    def actuators(self) -> list[Actuators]:
        """The kinds whose commands are in the record."""
        return [
            kind(self.scenario, self.telemetry, self.parameters)
            for kind in KINDS
            if kind.is_logged(self.scenario, self.telemetry)
        ]

    @property
    def has_strong_actuators(self) -> bool:
        return any(each.strong for each in self.actuators)

    @cached_property
    def plant_commands(self) -> list[Floats | None]:
        return [each.plant_commands() for each in self.actuators]

    @cached_property
    def _shares(self) -> list[Floats]:
        return [each.shares(self.scenario) for each in self.actuators]

    @cached_property
    def commands(self) -> Floats:
        """What all the actuators gave, as shares of full strength: a column for each."""
        return np.hstack([np.empty((len(self.time_s), 0)), *self._shares])

    def commands_for(self, scenario: Scenario) -> Floats:
        """`commands`, with another scenario's lags and delays."""
        return np.hstack([each.shares(scenario) for each in self.actuators])

    @cached_property
    def columns(self) -> list[slice]:
        """Where each of `actuators` stands in `commands`."""
        ends = np.cumsum([0, *(shares.shape[1] for shares in self._shares)]).tolist()
        return [slice(first, end) for first, end in pairwise(ends)]

    @cached_property
    def strongest_push_deg_s(self) -> float:
        """The most by which the actuators could change the rate from one row to the next."""
        pushes = [np.zeros((1, 3)), *(a.peak_torque(self.fields_t()) for a in self.actuators)]
        return float(
            np.linalg.norm(self.rate_changes_deg_s2(np.vstack(pushes)), axis=1).max() * self.step_s
        )

    def rate_changes_deg_s2(self, torques: Floats) -> Floats:
        inverse = m.plant_model(self.scenario)[m.INVERSE_INERTIA : m.INVERSE_INERTIA + 9]
        return np.degrees(torques @ inverse.reshape(3, 3))

    def as_wired(self, shares: Floats) -> Floats:
        """What the actuators gave when they were commanded these shares."""
        if (fault := self.actuator_fault) is None:
            return shares
        time, steps = self.time_s, self.steps_s
        within = np.minimum(time + steps, fault.end_s) - np.maximum(time, fault.start_s)
        faulty = shares @ fault.matrix.T + fault.constant
        return shares + (np.maximum(within, 0) / steps)[:, None] * (faulty - shares)

    def torques_of(self, scenario: Scenario, shares: Floats, fields_t: Floats) -> Floats:
        """The mean torque from each row to the next, if the actuators gave these shares."""
        torques = np.zeros((len(shares), 3))
        for each, columns in zip(self.actuators, self.columns, strict=True):
            if shares[:, columns].any():
                torques += each.torques(scenario, shares[:, columns], fields_t)
        return torques

    def torques(self, scenario: Scenario, model: Floats, fields_t: Floats) -> Floats:
        """All that the plant does not work out for itself from `plant_commands`."""
        torques = np.zeros((len(self.time_s), 3))
        for each, commands in zip(self.actuators, self.plant_commands, strict=True):
            if commands is None:
                torques += each.torques(scenario, each.shares(scenario), fields_t)
        if self.actuator_fault is not None:
            shares = self.commands_for(scenario)
            torques += self.torques_of(scenario, self.as_wired(shares) - shares, fields_t)
        if scenario.body.eddy_damping_nm_s_t2 or any(scenario.body.residual_dipole_a_m2):
            rates = np.radians(self.telemetry.rates_deg_s)
            rates[:-1] = (rates[1:] + rates[:-1]) / 2
            torques += np.column_stack(magnetic_torque(model, tuple(rates.T), tuple(fields_t.T)))
        return torques

    def fields_t(self, hard_iron_ut: Floats | None = None) -> Floats:
        """The field midway to each next row: the last sample, turned back by the gyro."""
        if not self.telemetry.has(*FIELDS):
            return np.zeros((len(self.time_s), 3))
        fields, turns = self._fields
        if hard_iron_ut is None or not hard_iron_ut.any():
            return fields
        return fields - (turns.reshape(-1, 3) @ hard_iron_ut).reshape(-1, 3) * 1e-6

    @cached_property
    def _fields(self) -> tuple[Floats, Floats]:
        telemetry, time = self.telemetry, self.time_s
        turned = running_integral(time, np.radians(telemetry.rates_deg_s))
        samples = telemetry.stack(FIELDS)
        given = np.isfinite(samples).all(axis=1)
        latest = np.maximum.accumulate(np.where(given, np.arange(len(time)), given.argmax()))
        ages = np.nan_to_num(telemetry.columns.get("mag_age_ms", 0 * time)) / 1000
        then, middle = (time - ages)[latest], time + self.steps_s / 2
        turn = [np.interp(middle, time, axis) - np.interp(then, time, axis) for axis in turned.T]
        turns = Rotation.from_rotvec(-np.column_stack(turn)).as_matrix()
        return np.einsum("nij,nj->ni", turns, np.nan_to_num(samples[latest]) * 1e-6), turns


def running_integral(time_s: Floats, values: Floats) -> Floats:
    """From the first row to each row, by trapezoids."""
    areas = (values[1:] + values[:-1]).T * np.diff(time_s) / 2
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(areas.T, axis=0)])
