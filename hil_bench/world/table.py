"""The satellite on its table, or in free flight: the true plant, held still until release."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hil_bench.world.random_vectors import random_vectors
from sim_reference.numerics.rotations import Quat, Vec, rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance_to
from sim_reference.plant.valves import fire_to
from sim_reference.scenario.cube import Cube
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.scenario import Scenario

# The magnetometer lies on the axis of each magnetorquer, this far from its centre.
TORQUER_DISTANCE_M = 0.37
_DIPOLE_FIELD_T_M3_A_M2 = 2e-7  # on its axis: µ0 / 2π
_DRAUGHT_STEP_S = 1.0
_DRAUGHT_CORRELATION = math.exp(-_DRAUGHT_STEP_S / 5.0)


class VirtualTable:
    """`lab_field(now)` is the field around it, in tesla and lab axes."""

    def __init__(
        self, truth: Scenario, lab_field: Callable[[float], Vec], rng: np.random.Generator
    ) -> None:
        self.released_at: float | None = None
        self.magnetometer_distance_m = TORQUER_DISTANCE_M
        self._truth = truth
        self._lab_field = lab_field
        self._now = 0.0
        self._last_pulse = np.zeros(3)
        self._has_valves = truth.valve_count > 0
        self._driven = 0  # a bit for each valve whose pin is high
        self._faults: Sequence[Fault] = ()
        sigma = truth.virtual.draught_nm if truth.table else 0.0
        self._gusts = random_vectors(rng, sigma * math.sqrt(1 - _DRAUGHT_CORRELATION**2))
        self._gust_at = 0.0
        self.state = m.plant_state(truth.cube.attitude_deg, (0.0, 0.0, 0.0))
        self._rebuild()

    def release(self, now: float, start: Cube | None = None) -> None:
        """Spins it up and lets go: as its own scenario says, or as `start` does."""
        start = start or self._truth.cube
        self._place(now, start.attitude_deg, start.rate_deg_s)
        self.released_at = now
        self._rebuild()

    def hold(self, now: float) -> None:
        """Stops it by hand and puts it back as it stood."""
        self._place(now, self._truth.cube.attitude_deg, (0.0, 0.0, 0.0))
        self.released_at = None
        self._rebuild()

    def knock(self, axis: int, rate_deg_s: float, now: float) -> None:
        self.advance(now)
        if self.released_at is not None:
            kick = math.radians(rate_deg_s) * self._truth.cube.from_body[:, axis]
            self.state[m.RATE : m.RATE + 3] += kick

    def apply_faults(self, faults: Sequence[Fault], now: float) -> None:
        """Takes the list of all faults that are now active."""
        self.advance(now)
        self._faults = faults
        self._rebuild()
        self._command_valves()

    def drive_torquer(self, axis: int, level: float, now: float) -> None:
        self.advance(now)
        self.state[m.BRIDGES + axis] = level
        if level:
            self._last_pulse[axis] = level

    def drive_valve(self, valve: int, level: float, now: float) -> None:
        self.advance(now)
        self._driven = self._driven & ~(1 << valve) | bool(level) << valve
        self._command_valves()

    def advance(self, now: float) -> None:
        if now <= self._now:
            return
        if self._now >= self._gust_at:
            self._gust_at = self._now + _DRAUGHT_STEP_S
            torque = self.state[m.TORQUE : m.TORQUE + 3]
            torque[:] = _DRAUGHT_CORRELATION * torque + next(self._gusts)
        if self._has_valves:
            fire_to(self._model, self.state, now, *self._lab_field(now), -1)
        else:
            advance_to(self._model, self.state, now, *self._lab_field(now))
        self._now = now

    def rate(self, now: float) -> list[float]:
        self.advance(now)
        return self.state[m.RATE : m.RATE + 3].tolist()

    def attitude(self, now: float) -> Quat:
        self.advance(now)
        return tuple(self.state[m.ATTITUDE : m.ATTITUDE + 4].tolist())

    def field(self, now: float, remanence: float) -> list[float]:
        """At the magnetometer, with that of the magnetorquers; `remanence` of a pulse remains."""
        outside = rotate_back(self.attitude(now), self._lab_field(now))
        torquers = self.state[m.TORQUERS : m.TORQUERS + 3] + remanence * self._last_pulse
        dipole = self._model[m.TORQUER_DIPOLES : m.TORQUER_DIPOLES + 9].reshape(3, 3) @ torquers
        return (
            outside + _DIPOLE_FIELD_T_M3_A_M2 / self.magnetometer_distance_m**3 * dipole
        ).tolist()

    def _command_valves(self) -> None:
        opened = self._driven
        for fault in self._faults:
            if fault.kind == "valve_stuck_open":
                opened |= 1 << fault.valve - 1
            elif fault.kind == "valve_stuck_shut":
                opened &= ~(1 << fault.valve - 1)
        if self._has_valves:
            fire_to(self._model, self.state, self._now, 0.0, 0.0, 0.0, opened)

    def _place(self, now: float, attitude_deg: Vec, rate_deg_s: Vec) -> None:
        self.advance(now)
        placed = m.plant_state(attitude_deg, rate_deg_s)
        self.state[m.ATTITUDE : m.RATE + 3] = placed[m.ATTITUDE : m.RATE + 3]
        self.state[m.BENDING : m.BENDING + 2] = 0

    def _rebuild(self) -> None:
        model = self._model = m.plant_model(self._truth)
        dipoles = model[m.TORQUER_DIPOLES : m.TORQUER_DIPOLES + 9].reshape(3, 3)
        for fault in self._faults:
            axis = "xyz".index(fault.axis)
            if fault.kind == "torquer_dead":
                dipoles[:, axis] = 0
            elif fault.kind == "torquer_reversed":
                dipoles[:, axis] *= -1
            elif fault.kind == "torquer_swapped":
                pair = [axis, (axis + 1) % 3]
                dipoles[:, pair] = dipoles[:, pair[::-1]]
            elif fault.kind == "imbalance" and self._truth.table:
                arm = self._truth.table.mass_kg * m.STANDARD_GRAVITY * fault.size * 1e-3
                model[m.WEIGHT_ARM : m.WEIGHT_ARM + 3] += arm * self._truth.cube.from_body[:, axis]
        if self.released_at is None:
            model[m.INVERSE_INERTIA : m.INVERSE_INERTIA + 9] = 0  # no torque moves it
