"""The satellite on its table, or in free flight: the true plant, held still until release."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hil_bench.world.history import History
from hil_bench.world.random_vectors import random_vectors
from sim_reference.numerics.rotations import Quat, Vec, compose, from_angles, rotate_back
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance_to, set_valves, set_wheel
from sim_reference.scenario.cube import Cube
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.wheels import RPM

# The magnetometer lies on the axis of each magnetorquer, this far from its centre.
TORQUER_DISTANCE_M = 0.37
_DIPOLE_FIELD_T_M3_A_M2 = 2e-7  # on its axis: µ0 / 2π
SPIN_UP_S = 2.0
_LONGEST_ADVANCE_S = 0.25
_DRAUGHT_STEP_S = 1.0
_DRAUGHT_CORRELATION = math.exp(-_DRAUGHT_STEP_S / 5.0)


class VirtualTable:
    """`lab_field(now)` is the field around it, in tesla and lab axes."""

    def __init__(
        self, truth: Scenario, lab_field: Callable[[float], Vec], rng: np.random.Generator
    ) -> None:
        self.released_at: float | None = None
        self.magnetometer_distance_m = TORQUER_DISTANCE_M
        self.history: History | None = None
        self._truth = truth
        self._lab_field = lab_field
        self._now = 0.0
        self._last_pulse = np.zeros(3)
        self._driven = 0  # a bit for each valve whose pin is high
        self._faults: Sequence[Fault] = ()
        self._spin_up: tuple[float, Cube] | None = None  # when it began, and how it ends
        given = truth.virtual.draught_nm if truth.table else None
        sigma = truth.usual_draught_nm if given is None else given
        self._gusts = random_vectors(rng, sigma * math.sqrt(1 - _DRAUGHT_CORRELATION**2))
        self._gust_at = 0.0
        self.state = m.plant_state(truth.cube.attitude_deg, (0.0, 0.0, 0.0))
        self._rebuild()

    def spin_up(self, now: float, start: Cube | None = None) -> float:
        """Swings it back and forth by hand, to pass the start's attitude at the start's rate.

        Returns how long that takes. From then until `release` it keeps that rate.
        """
        start = start or self._truth.cube
        self.hold(now)
        self._spin_up = (now, start)
        return SPIN_UP_S if any(start.rate_deg_s) else 0.0

    def release(self, now: float, start: Cube | None = None) -> None:
        """Lets go. Without a spin-up it jumps to its own scenario's start, or to `start`."""
        self.advance(now)
        if self._spin_up is None or now < self._spin_up[0] + SPIN_UP_S - 1e-6:
            start = start or self._truth.cube
            self._place(now, start.attitude_deg, start.rate_deg_s)
        self.released_at, self._spin_up = now, None
        self.state[m.TWIST] = m.released_state(self._truth)[m.TWIST]
        self._rebuild()

    def hold(self, now: float) -> None:
        """Stops it by hand and puts it back as it stood."""
        self._place(now, self._truth.cube.attitude_deg, (0.0, 0.0, 0.0))
        self.state[m.WHEEL_SPEEDS : m.WHEEL_TARGETS] = 0
        self.released_at = self._spin_up = None
        self._rebuild()
        self._turn_while_held()

    def knock(self, axis: int, rate_deg_s: float, now: float) -> None:
        self.advance(now)
        if self.released_at is not None:
            kick = math.radians(rate_deg_s) * self._truth.cube.from_body[:, axis]
            self.state[m.RATE : m.RATE + 3] += kick
            self._record()

    def apply_faults(self, faults: Sequence[Fault], now: float) -> None:
        """Takes the list of all faults that are now active."""
        self.advance(now)
        turning = any(fault.kind == "table_turning" for fault in (*self._faults, *faults))
        self._faults = faults
        if turning and self.released_at is None:
            self._turn_while_held()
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

    def drive_wheel(self, wheel: int, share: float, now: float) -> None:
        self.advance(now)
        if wheel < self._truth.wheel_count:
            set_wheel(self._model, self.state, wheel, float(share))

    def advance(self, now: float) -> None:
        while now - self._now > _LONGEST_ADVANCE_S:  # nobody has read a sensor for a while
            self.advance(self._now + 0.1)
        if now <= self._now:
            return
        if self._now >= self._gust_at:
            self._gust_at = self._now + _DRAUGHT_STEP_S
            torque = self.state[m.TORQUE : m.TORQUE + 3]
            torque[:] = _DRAUGHT_CORRELATION * torque + next(self._gusts)
        advance_to(self._model, self.state, now, *self._lab_field(now))
        self._now = now
        if self._spin_up is not None:
            self._follow_spin_up(now - self._spin_up[0], self._spin_up[1])
        self._record()

    def rate(self, now: float) -> list[float]:
        self.advance(now)
        return self.state[m.RATE : m.RATE + 3].tolist()

    def wheel_speeds_rpm(self, now: float) -> list[float]:
        self.advance(now)
        return (self.state[m.WHEEL_SPEEDS :][: self._truth.wheel_count] / RPM).tolist()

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

    def _record(self) -> None:
        if self.history is not None:
            self.history.add(self._now, self.state)

    def _follow_spin_up(self, since_s: float, start: Cube) -> None:
        """A quintic about a fixed axis, with no acceleration at either end."""
        s = min(since_s / SPIN_UP_S, 1.0)
        ahead_s = SPIN_UP_S * s**3 * (-4 + 7 * s - 3 * s**2) + max(since_s - SPIN_UP_S, 0.0)
        rate = np.radians(start.rate_deg_s)
        half = math.hypot(*rate) * ahead_s / 2
        x, y, z = (rate * ahead_s / 2 * np.sinc(half / math.pi)).tolist()
        turned = compose(from_angles(start.attitude_deg), (math.cos(half), x, y, z))
        self.state[m.ATTITUDE : m.ATTITUDE + 4] = turned
        self.state[m.RATE : m.RATE + 3] = rate * s**2 * (-12 + 28 * s - 15 * s**2)

    def _turn_while_held(self) -> None:
        rate = np.zeros(3)
        for fault in self._faults:
            if fault.kind == "table_turning":
                rate["xyz".index(fault.axis)] = math.radians(fault.size)
        self.state[m.RATE : m.RATE + 3] = self._truth.cube.from_body @ rate

    def _command_valves(self) -> None:
        opened = self._driven
        for fault in self._faults:
            if fault.kind == "valve_stuck_open":
                opened |= 1 << fault.valve - 1
            elif fault.kind == "valve_stuck_shut":
                opened &= ~(1 << fault.valve - 1)
        if self._model[m.VALVE_COUNT]:
            set_valves(self._model, self.state, opened)

    def _place(self, now: float, attitude_deg: Vec, rate_deg_s: Vec) -> None:
        self.advance(now)
        placed = m.plant_state(attitude_deg, rate_deg_s)
        self.state[m.ATTITUDE : m.RATE + 3] = placed[m.ATTITUDE : m.RATE + 3]
        self.state[m.BENDING : m.BENDING + 2] = 0
        self._record()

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
        model[m.ORBIT_START] = self.released_at or 0.0
        if self.released_at is None:
            model[m.INVERSE_INERTIA : m.INVERSE_INERTIA + 9] = 0  # no torque moves it
