"""A recording made ready to be followed by the plant, many times over."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sim_reference.analysis.pulses import valve_edges, valve_shares
from sim_reference.analysis.replay import mid_fields, torquer_currents
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.rotations import from_angles, rotate_back
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import STANDARD_GRAVITY
from sim_reference.simulator.telemetry import (
    ANGLES,
    DUTIES,
    FIELDS,
    Telemetry,
    firing_columns,
    on_time_columns,
)

TORQUERS = 3
_GYRO_AGE_S = 0.002  # a board polls its sensors this long before the tick that a row is timed by
_SETTLING_S = 10.0  # after a break the tilt is in doubt, until the table's swing has shown it


@dataclass(frozen=True, eq=False)
class ActuatorFault:
    """From `start_s` to `end_s`, the actuators gave `matrix @ commands + constant`."""

    start_s: float
    end_s: float
    matrix: Floats
    constant: Floats


@dataclass(frozen=True, eq=False)
class RunData:
    scenario: Scenario
    telemetry: Telemetry
    parameters: Floats  # the board's
    invalid: np.ndarray  # rows whose rate is not to be believed
    disturbed: np.ndarray  # rows reached under a torque that is not modelled: a knock, the stop
    actuator_fault: ActuatorFault | None = None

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
    def restarts(self) -> np.ndarray:
        """The rows at which the plant takes the measured rate afresh."""
        restarts = self.disturbed | np.r_[True, self.invalid[:-1]]
        restarts[self.telemetry.gaps()] = True
        return restarts & ~self.invalid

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
    def pendulous(self) -> bool:
        """Whether the table swings back briskly enough for its rates to tell its tilt."""
        table = self.scenario.table
        if table is None:
            return False
        stiffness = -table.mass_kg * STANDARD_GRAVITY * table.mass_offset_mm[2] * 1e-3
        return bool(stiffness / self.scenario.body.inertia[0, 0] > 0.005)

    @cached_property
    def board_up(self) -> Floats | None:
        """The vertical in cube axes as the board reckons it, if it says."""
        if not self.telemetry.has(*ANGLES):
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
    def has_torquers(self) -> bool:
        """Whether any magnetorquer was driven in a field that was measured."""
        telemetry = self.telemetry
        return telemetry.has(*DUTIES, *FIELDS) and bool(
            np.nan_to_num(telemetry.stack(DUTIES)).any()
        )

    @cached_property
    def has_valves(self) -> bool:
        count = self.scenario.valve_count
        return count > 0 and self.telemetry.has(*on_time_columns(count), *firing_columns(count))

    @cached_property
    def valve_edges(self) -> tuple[Floats, np.ndarray]:
        if not self.has_valves:
            return np.empty(0), np.empty(0, dtype=np.int64)
        times, opened = valve_edges(self.scenario, self.telemetry)
        return times + _GYRO_AGE_S * self.telemetry.has("boot"), opened

    @cached_property
    def commands(self) -> Floats:
        """From each row to the next, as shares of full strength: magnetorquers, then valves."""
        torquers, lag_s = (
            np.zeros((len(self.time_s), TORQUERS)),
            self.scenario.torquers.time_constant_s,
        )
        if self.has_torquers:
            torquers = torquer_currents(self.telemetry, self.parameters, lag_s)
        valves = [valve_shares(self.scenario, self.telemetry)] if self.has_valves else []
        return np.hstack([torquers, *valves])

    @property
    def strongest_push_deg_s(self) -> float:
        """The most by which the actuators could change the rate from one row to the next."""
        pushes = self.torques_of(self.scenario, self.commands)
        if self.has_valves:
            pushes = np.abs(self.scenario.thrusters.torques()).sum(axis=0, keepdims=True)
        turns = pushes @ np.linalg.inv(self.scenario.cube.inertia)
        return float(np.degrees(np.linalg.norm(turns, axis=1).max() * self.step_s))

    def as_wired(self, shares: Floats) -> Floats:
        """What the actuators gave when they were commanded these shares."""
        if (fault := self.actuator_fault) is None:
            return shares
        time, steps = self.time_s, np.diff(self.time_s, append=self.time_s[-1] + self.step_s)
        within = np.minimum(time + steps, fault.end_s) - np.maximum(time, fault.start_s)
        faulty = shares @ fault.matrix.T + fault.constant
        return shares + (np.maximum(within, 0) / steps)[:, None] * (faulty - shares)

    def torques_of(self, scenario: Scenario, shares: Floats) -> Floats:
        """The mean torque from each row to the next, if the actuators gave these shares."""
        torques = np.zeros((len(shares), 3))
        if self.has_torquers:
            torques += np.cross(
                shares[:, :TORQUERS] * scenario.torquers.dipole_a_m2, self._fields_t
            )
        if self.has_valves:
            torques += shares[:, TORQUERS:] @ scenario.thrusters.torques()
        return torques

    def torques(self, scenario: Scenario) -> Floats:
        """All that the actuators gave, but for the valves' pulses, which the plant fires itself."""
        shares, lag_s = self.commands.copy(), scenario.torquers.time_constant_s
        if self.has_torquers and lag_s != self.scenario.torquers.time_constant_s:
            shares[:, :TORQUERS] = torquer_currents(self.telemetry, self.parameters, lag_s)
        shares = self.as_wired(shares)
        shares[:, TORQUERS:] -= self.commands[:, TORQUERS:]
        return self.torques_of(scenario, shares)

    @cached_property
    def _fields_t(self) -> Floats:
        return mid_fields(self.telemetry)
