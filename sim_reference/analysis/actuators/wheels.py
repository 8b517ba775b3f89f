"""Reaction wheels. The plant is given each row's command, which holds until the next row."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from flight_sw.dictionary.states import WHEELS
from sim_reference.analysis.actuators import kind
from sim_reference.analysis.actuators.kind import FaultHypothesis
from sim_reference.analysis.unknown import FitKey, Unknown
from sim_reference.numerics.arrays import Floats
from sim_reference.plant import model as m
from sim_reference.plant.playback import play
from sim_reference.plant.wheels import set_wheel_speed
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.wheels import RPM
from sim_reference.simulator.telemetry import Telemetry, wheel_columns, wheel_speed_columns

INERTIA = "wheels.inertia_kg_m2"
SPEED = "wheels.max_speed_rpm"
LAG = "wheels.time_constant_s"
DELAY = "wheels.delay_s"
TORQUE = "wheels.max_torque_nm"  # 0 stands for no limit

_NAMES = {
    INERTIA: "inertia",
    LAG: "time constant",
    DELAY: "delay",
    SPEED: "full speed",
    TORQUE: "torque limit",
}
_LEAST_KICK = 0.1  # of what the scenario's wheels would give
_MOTOR_PRIOR_SIGMA = 0.2  # of full speed and torque, which a datasheet gives without a load


class Wheels(kind.Actuators):
    name, title, group = "wheels", "Reaction wheels", WHEELS
    strong, magnetic, confirm_arming = True, False, False
    column, lanes, unit, scale = r"wheel_(\d+)", "signed", "% of full command", 100.0
    caption = "Each wheel's command, as a signed share of that for full speed."
    keys: ClassVar = {
        INERTIA: FitKey("the wheels' inertia", least=1e-9, is_torque=True, numbered=True),
        LAG: FitKey("the wheels' time constants", least=1e-3, healthy_spread=3.0, numbered=True),
        DELAY: FitKey("the wheels' delays", least=0.0, healthy_spread=3.0, numbered=True),
        SPEED: FitKey("the wheels' full speeds", least=1.0, numbered=True),
        TORQUE: FitKey("the wheels' torque limits", least=0.0, numbered=True),
    }
    strength = INERTIA
    weak = ("wheel_weak", "Wheel {label} takes up {share} of the momentum that it should")
    not_logged = "what the wheels were commanded"

    @classmethod
    def is_logged(cls, scenario: Scenario, telemetry: Telemetry) -> bool:
        return scenario.wheel_count > 0 and telemetry.has(*wheel_columns(scenario.wheel_count))

    @classmethod
    def values(cls, scenario: Scenario) -> dict[str, Floats]:
        return {
            key: np.array(
                [getattr(wheel, key.partition(".")[2]) or 0.0 for wheel in scenario.wheels]
            )
            for key in (cls.keys if scenario.wheel_count else ())
        }

    @classmethod
    def with_values(cls, scenario: Scenario, values: Mapping[str, Floats]) -> Scenario:
        wheels = []
        for at, wheel in enumerate(scenario.wheels):
            own = {key.partition(".")[2]: float(values[key][at]) for key in cls.keys}
            limits = {
                "max_torque_nm": own["max_torque_nm"] or None,
                "time_constant_s": max(own["time_constant_s"], 1e-3),
            }
            wheels.append(wheel.model_copy(update=own | limits))
        return scenario.model_copy(update={"wheels": tuple(wheels)})

    def unknowns(self, scenario: Scenario) -> Iterator[Unknown]:
        values = self.values(scenario)
        step_s = float(np.median(np.diff(self.telemetry.time_s)))
        sigmas = {
            INERTIA: kind.STRENGTH_PRIOR_SIGMA * values[INERTIA],
            LAG: kind.LAG_PRIOR_SIGMA * values[LAG],
            DELAY: kind.LAG_PRIOR_SIGMA * values[DELAY].clip(step_s),
            SPEED: _MOTOR_PRIOR_SIGMA * values[SPEED],
            TORQUE: _MOTOR_PRIOR_SIGMA * values[TORQUE],
        }
        # The rates show only inertia × speed. With no measured speed, inertia stands for both.
        measured = [self.telemetry.has(name) for name in wheel_speed_columns(len(scenario.wheels))]
        sigmas[SPEED] = np.where(measured, sigmas[SPEED], 0.0)
        for key, part in _NAMES.items():
            names = [f"the {part} of wheel {at + 1}" for at in range(len(scenario.wheels))]
            yield from kind.each_part(key, names, sigmas[key])

    def hypotheses(self) -> Iterator[FaultHypothesis]:
        count = self.scenario.wheel_count
        for at in range(count):
            name = f"Wheel {at + 1}"
            yield kind.dead(count, at, "wheel_dead", f"{name} does not turn")
            change = np.zeros((count, count + 1))
            change[at, at] = -2
            yield FaultHypothesis((("wheel_reversed", f"{name} turns the wrong way"),), change)

    def shares(self, scenario: Scenario) -> Floats:
        """Each wheel's speed."""
        model = m.plant_model(scenario)
        model[m.INVERSE_INERTIA : m.INVERSE_INERTIA + 9] = 0  # only the wheels need move
        time = self.telemetry.time_s
        state = m.plant_state((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), time[0])
        self.set_initial_state(scenario, state)
        speeds = play(model, state, time, self.plant_commands())[:, m.WHEEL_SPEEDS :]
        return speeds[:, : len(scenario.wheels)] / [w.max_speed_rad_s for w in scenario.wheels]

    def torques(self, scenario: Scenario, shares: Floats, fields_t: Floats) -> Floats:
        full = [w.inertia_kg_m2 * w.max_speed_rad_s * w.unit_axis for w in scenario.wheels]
        momentum, steps = shares @ np.array(full), np.diff(self.telemetry.time_s)[:, None]
        torques = np.cross(momentum, np.radians(self.telemetry.rates_deg_s))
        torques[:-1] = (torques[1:] + torques[:-1]) / 2 - np.diff(momentum, axis=0) / steps
        return torques

    def plant_commands(self) -> Floats:
        commands = []
        for wheel, name in enumerate(wheel_columns(self.scenario.wheel_count)):
            shares = np.nan_to_num(self.telemetry[name])
            rows = np.flatnonzero(np.diff(shares, prepend=np.nan) != 0)
            times = self.telemetry.time_s[rows]
            commands.append(np.column_stack([times, np.full(len(rows), wheel), shares[rows]]))
        return np.vstack(commands)

    def set_initial_state(self, scenario: Scenario, state: Floats) -> None:
        for at, wheel in enumerate(scenario.wheels):
            speed = wheel.max_speed_rad_s * self._first_commands[at] * self._already_running
            if len(logged := self._speeds_rpm(at)):
                speed = RPM * logged[0]
            set_wheel_speed(state, at, speed, speed / wheel.max_speed_rad_s)

    def assumptions(self) -> Iterator[str]:
        for at in np.flatnonzero(self._first_commands):
            how = "at its commanded speed" if self._already_running else "at rest"
            yield (
                f"Wheel {at + 1} is commanded from the first row on, and its speed is not logged. "
                f"Going by the first rates, it is taken to start {how}."
            )

    def _speeds_rpm(self, at: int) -> Floats:
        name = wheel_speed_columns(at + 1)[at]
        speeds = self.telemetry.columns.get(name, np.empty(0))
        return speeds[np.isfinite(speeds)]

    @cached_property
    def _first_commands(self) -> Floats:
        """Of those wheels whose speed is not logged; zero for the others."""
        first = np.nan_to_num(self.telemetry.stack(wheel_columns(self.scenario.wheel_count))[0])
        return first * [not len(self._speeds_rpm(at)) for at in range(len(first))]

    @cached_property
    def _already_running(self) -> bool:
        """Whether the body lacks the kick that spinning up to the first commands would give it."""
        wheels, time = self.scenario.wheels, self.telemetry.time_s
        full = [w.inertia_kg_m2 * w.max_speed_rad_s * w.unit_axis for w in wheels]
        inverse = m.plant_model(self.scenario)[m.INVERSE_INERTIA : m.INVERSE_INERTIA + 9]
        kick = -np.degrees(self._first_commands @ np.array(full) @ inverse.reshape(3, 3))
        span_s = max(wheel.delay_s + wheel.time_constant_s for wheel in wheels)
        rates = self.telemetry.rates_deg_s[: np.searchsorted(time, time[0] + span_s) + 1]
        return bool(np.nanmax(np.abs((rates - rates[0]) @ kick)) < _LEAST_KICK * kick @ kick)

    def notes(self, fitted: Scenario) -> Iterator[str]:
        speeds = wheel_speed_columns(len(fitted.wheels))
        for number, (wheel, name) in enumerate(zip(fitted.wheels, speeds, strict=True), 1):
            if not self.telemetry.has(name):
                yield (
                    f"The speed of wheel {number} is not logged, so the run shows only its inertia "
                    f"× full speed: {wheel.inertia_kg_m2 * wheel.max_speed_rad_s:.3g} N·m·s. Its "
                    "inertia is no better than the scenario's max_speed_rpm."
                )

    def own_errors(self, states: Floats) -> list[Floats]:
        """In rpm."""
        return [
            np.nan_to_num(self.telemetry[name] - states[:, m.WHEEL_SPEEDS + wheel] / RPM)
            for wheel, name in enumerate(wheel_speed_columns(self.scenario.wheel_count))
            if self.telemetry.has(name)
        ]
