"""What a fit may move, and how far each value of a scenario is trusted while it is held."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sim_reference.fitting.foreign_log import FREE_COAST, is_shapeless
from sim_reference.fitting.inertia import SHAPES, in_proportion, of_a_real_body
from sim_reference.fitting.magnetometer import FieldRotation
from sim_reference.fitting.observer import ParameterSet
from sim_reference.fitting.run_data import RunData
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import STANDARD_GRAVITY, Nozzle

INERTIA = "body.inertia_kg_m2"
DISTURBANCE = "body.disturbance_nm"
VISCOUS = "table.viscous_friction_nm_s"
CONSTANT = "table.constant_friction_nm"
OFFSET = "table.mass_offset_mm"
AIR = "table.air_torque_nm"
DIPOLE = "torquers.dipole_a_m2"
TORQUER_LAG = "torquers.time_constant_s"
THRUST = "thrusters.thrust_n"  # reported as the mean of the next
THRUSTS = "thrusters.nozzles.thrust_n"
VALVE_DELAY = "thrusters.delay_s"
VALVE_LAG = "thrusters.lag_s"
PANELS = "panels.clamped_frequency_rad_s"
KEYS = (
    *(VISCOUS, CONSTANT, OFFSET, AIR, INERTIA, DISTURBANCE, DIPOLE, TORQUER_LAG),
    *(THRUST, THRUSTS, VALVE_DELAY, VALVE_LAG, PANELS),
)
TORQUES = (VISCOUS, CONSTANT, AIR, DISTURBANCE, DIPOLE, THRUST, THRUSTS)
LEAST = {VISCOUS: 0.0, CONSTANT: 0.0, DIPOLE: 1e-3, TORQUER_LAG: 0.0}
LEAST |= {THRUSTS: 1e-9, VALVE_DELAY: 0.0, VALVE_LAG: 0.0}
# Of a ParameterSet: each run has its own.
BIAS, TILT, SHIFT = "gyro_bias_deg_s", "tilt_deg", "pulse_shift_s"

SIZE = "the inertia's size"
# Standard deviations, all assumed, as shares of the scenario's values.
INERTIA_PRIOR_SIGMA = 0.01
_GUESSED_SHAPE_PRIOR_SIGMA = 0.1
_STRENGTH_PRIOR_SIGMA = 0.05
_FRICTION_PRIOR_SIGMA = 0.3
_LAG_PRIOR_SIGMA = 0.3
_PANEL_PRIOR_SIGMA = 0.05
_PENDULUM_PRIOR_SIGMA = 0.2
_SHIFT_PRIOR_SIGMA = 0.08  # of the time between rows
_TILT_PRIOR_SIGMA_DEG = 2.0
_MEASURED_BIAS_PRIOR_SIGMA_DEG_S = 0.003  # measured before each test, then rounded in each frame
_BIAS_PRIOR_SIGMA_DEG_S = 0.1


@dataclass(frozen=True, eq=False)
class Unknown:
    """One way in which a value may differ from the scenario's: by some amount of `unit`."""

    key: str
    name: str
    unit: Floats  # shaped like the key's value; one standard deviation of it, as assumed
    run: int | None = None  # the one run to which it belongs


def value_of(scenario: Scenario, key: str) -> Floats:
    if key == THRUSTS:
        return scenario.thrusters.thrusts()
    return np.array(reduce(getattr, key.split("."), scenario), dtype=float)


def values_of(scenario: Scenario) -> dict[str, Floats]:
    """All that a fit could move, as far as the scenario has it."""
    return {key: value_of(scenario, key) for key in KEYS if _has(scenario, key)}


def _has(scenario: Scenario, key: str) -> bool:
    section = key.partition(".")[0]
    return bool(scenario.valve_count if section == "thrusters" else getattr(scenario, section))


def as_keys(scenario: Scenario, values: Mapping[str, Floats]) -> dict[str, Any]:
    """These values as changes to a scenario's keys, as far as it has them."""
    keys = {key: value.tolist() for key, value in values.items() if _has(scenario, key)}
    thrusts = keys.pop(THRUSTS, None)
    if thrusts is not None and thrusts != scenario.thrusters.thrusts().tolist():
        keys["thrusters.nozzles"] = [
            {
                "position_m": tuple(float(part) + 0.0 for part in nozzle.position_m),
                "direction": tuple(float(part) + 0.0 for part in nozzle.direction),
                "thrust_n": thrust,
            }
            for nozzle, thrust in zip(scenario.thrusters.geometry(), thrusts, strict=True)
        ]
    return keys


def with_values(scenario: Scenario, values: Mapping[str, Floats]) -> Scenario:
    """Unchecked, so that a step of a fit may pass through a slightly negative friction."""
    sections: dict[str, dict[str, Any]] = {}
    for key, value in as_keys(scenario, values).items():
        section, name = key.split(".")
        if name == "nozzles":
            value = tuple(Nozzle.model_construct(**each) for each in value)
        sections.setdefault(section, {})[name] = value
    moved = {
        name: getattr(scenario, name).model_copy(update=keys) for name, keys in sections.items()
    }
    return scenario.model_copy(update=moved)


def shared_unknowns(
    scenario: Scenario, runs_data: Sequence[RunData], known: Collection[str] = ()
) -> list[Unknown]:
    """Where the runs cannot tell two apart, the earlier is fitted and the later is held."""
    unknowns: list[Unknown] = []

    def add(key: str, name: str, unit: ArrayLike) -> None:
        if key not in known:
            unknowns.append(Unknown(key, name, np.array(unit, dtype=float)))

    def add_each(key: str, name: str, prior_sigmas: Floats | float) -> None:
        for axis, unit in zip("xyz", np.eye(3) * prior_sigmas, strict=True):
            add(key, name.format(axis), unit)

    table, torquers = scenario.table, any(data.has_torquers for data in runs_data)
    valves = any(data.has_valves for data in runs_data)
    moment = float(np.trace(scenario.body.inertia)) / 3
    rate = max(math.radians(float(np.mean(data.telemetry.speed_deg_s))) for data in runs_data)
    if table is not None:
        viscous = max(table.viscous_friction_nm_s, moment * 1e-5)
        add(VISCOUS, "viscous friction", _FRICTION_PRIOR_SIGMA * viscous)
    if torquers:
        dipoles = value_of(scenario, DIPOLE)
        add_each(DIPOLE, "the {} magnetorquer's dipole", _STRENGTH_PRIOR_SIGMA * dipoles)
    if valves and THRUST not in known:
        for number, unit in enumerate(np.diag(scenario.thrusters.thrusts()), 1):
            add(THRUSTS, f"the thrust of nozzle {number}", _STRENGTH_PRIOR_SIGMA * unit)
    if valves:
        add(
            VALVE_DELAY,
            "the valves' delay",
            _LAG_PRIOR_SIGMA * max(scenario.thrusters.delay_s, 0.01),
        )
        add(VALVE_LAG, "the valves' lag", _LAG_PRIOR_SIGMA * max(scenario.thrusters.lag_s, 0.001))
    if valves and scenario.panels is not None:
        add(
            PANELS,
            "the panels' frequency",
            _PANEL_PRIOR_SIGMA * scenario.panels.clamped_frequency_rad_s,
        )
    if table is not None and not is_gimbal(scenario):
        depth = abs(table.mass_offset_mm[2])
        least = 1e-4 * moment / (table.mass_kg * STANDARD_GRAVITY) * 1e3
        prior_sigmas = np.maximum(np.array([0.02, 0.02, _PENDULUM_PRIOR_SIGMA]) * depth, least)
        add_each(OFFSET, "the centre of mass's {} offset", prior_sigmas)
    prior_sigma = _GUESSED_SHAPE_PRIOR_SIGMA if scenario.name == FREE_COAST else INERTIA_PRIOR_SIGMA
    for name, shape in SHAPES.items() if not is_shapeless(scenario) else ():
        add(INERTIA, name, prior_sigma * in_proportion(scenario.body.inertia, shape))
    if torquers:
        lag = max(scenario.torquers.time_constant_s, 0.005)
        add(TORQUER_LAG, "the magnetorquers' lag", _LAG_PRIOR_SIGMA * lag)
    if table is not None:
        slight = 1e-3 * viscous * max(rate, 0.01)
        add(
            CONSTANT,
            "constant friction",
            max(_FRICTION_PRIOR_SIGMA * table.constant_friction_nm, slight),
        )
        if not is_gimbal(scenario):
            add(
                AIR,
                "the air supply's torque",
                max(_FRICTION_PRIOR_SIGMA * abs(table.air_torque_nm), slight),
            )
    if disturbance := math.hypot(*scenario.body.disturbance_nm):
        add_each(DISTURBANCE, "the disturbance about {}", _FRICTION_PRIOR_SIGMA * disturbance)
    add(INERTIA, SIZE, INERTIA_PRIOR_SIGMA * scenario.body.inertia)
    return unknowns


def bias_prior(data: RunData, turning: FieldRotation | None = None) -> tuple[Floats, Floats]:
    """The gyro's bias and its sigma, by the magnetometer where that knows better."""
    usual = _BIAS_PRIOR_SIGMA_DEG_S if data.board_up is None else _MEASURED_BIAS_PRIOR_SIGMA_DEG_S
    if turning is None:
        return np.zeros(3), np.full(3, usual)
    bias, sigma = turning.gyro_bias_deg_s, turning.gyro_bias_sigma_deg_s
    telling = (sigma < usual) | (np.abs(bias) > 4 * np.hypot(sigma, usual))
    return np.where(telling, bias, 0.0), np.where(telling, sigma, usual)


def own_unknowns(data: RunData, run: int, bias_sigmas_deg_s: Floats) -> list[Unknown]:
    """Those of one run. They are always fitted, and drawn towards what is known of them."""
    unknowns = [Unknown(BIAS, "the gyro's bias", unit, run) for unit in np.diag(bias_sigmas_deg_s)]
    if data.pendulous:
        units = np.eye(2) * _TILT_PRIOR_SIGMA_DEG
        unknowns += [Unknown(TILT, "the tilt at release", unit, run) for unit in units]
    if data.has_valves and data.scenario.thrusters.modulator != "pulse_width":
        # The counters say only between which two rows a pulse lay, unless it begins a cycle.
        unit = np.array(_SHIFT_PRIOR_SIGMA * data.step_s)
        unknowns.append(Unknown(SHIFT, "where the pulses lay between two rows", unit, run))
    return unknowns


def is_gimbal(scenario: Scenario) -> bool:
    """Whether the table is only a drag on a body that may turn every way."""
    table = scenario.table
    if table is None or scenario.actuators:
        return False
    return table.tilt_limit_deg == 180 and not any(table.mass_offset_mm)


def moved_values(
    scenario: Scenario, unknowns: Sequence[Unknown], amounts: Floats
) -> dict[str, Floats]:
    """The scenario's values, changed by these amounts of the unknowns."""
    values = values_of(scenario)
    for unknown, amount in zip(unknowns, amounts, strict=True):
        if unknown.key in values:
            values[unknown.key] = values[unknown.key] + amount * unknown.unit
    values[INERTIA] = of_a_real_body(values[INERTIA])
    return values


def moved(
    parameters: ParameterSet, run: int, unknowns: Sequence[Unknown], amounts: Floats
) -> ParameterSet:
    scenario = with_values(
        parameters.scenario, moved_values(parameters.scenario, unknowns, amounts)
    )
    own = {key: getattr(parameters, key) for key in (BIAS, TILT, SHIFT)}
    for unknown, amount in zip(unknowns, amounts, strict=True):
        if unknown.run == run:
            own[unknown.key] = own[unknown.key] + amount * unknown.unit
    return ParameterSet(scenario, **own)
