"""What a fit may move, and how far each value of a scenario is trusted while it is held."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from sim_reference.analysis.actuators import KINDS
from sim_reference.analysis.actuators.kind import each_part
from sim_reference.analysis.replay import ParameterSet
from sim_reference.analysis.run_data import RunData
from sim_reference.analysis.unknown import FitKey, Unknown
from sim_reference.fitting.foreign_log import FREE_COAST, is_shapeless
from sim_reference.fitting.inertia import SHAPES, in_proportion, of_a_real_body
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.sections import Table
from sim_reference.scenario.thrusters import STANDARD_GRAVITY
from sim_reference.simulator.telemetry import FIELDS

INERTIA = "body.inertia_kg_m2"
DISTURBANCE = "body.disturbance_nm"
RESIDUAL = "body.residual_dipole_a_m2"
EDDY = "body.eddy_damping_nm_s_t2"
VISCOUS = "table.viscous_friction_nm_s"
QUADRATIC = "table.quadratic_friction_nm_s2"
CONSTANT = "table.constant_friction_nm"
OFFSET = "table.mass_offset_mm"
AIR = "table.air_torque_nm"
TORSION = "table.torsion_nm_rad"
PANELS = "panels.clamped_frequency_rad_s"

_BODY_KEYS = {
    VISCOUS: FitKey("viscous friction", "N·m·s", 0.0, is_torque=True, healthy_spread=10.0),
    QUADRATIC: FitKey("air drag", "N·m·s²", 0.0, is_torque=True),
    CONSTANT: FitKey("constant friction", "N·m", 0.0, is_torque=True),
    OFFSET: FitKey("the centre of mass's offset", healthy_spread=20.0, needs_motion=True),
    AIR: FitKey("the air supply's torque", "N·m", is_torque=True),
    TORSION: FitKey("the string's spring", "N·m/rad", 0.0, is_torque=True),
    INERTIA: FitKey("the inertia's shape", healthy_spread=3.0, needs_motion=True),
    DISTURBANCE: FitKey("the disturbance", is_torque=True, healthy_spread=3.0),
    RESIDUAL: FitKey("the residual dipole", is_torque=True),
    EDDY: FitKey("eddy damping", "N·m·s/T²", 0.0, is_torque=True),
    PANELS: FitKey("the panels' frequency", "rad/s", healthy_spread=3.0),
}
KEYS = _BODY_KEYS | {key: own for kind in KINDS for key, own in kind.keys.items()}
# Of a ParameterSet: each run has its own.
SENSORS, TILT, TWIST, SHIFT = OWN = ("sensor_errors", "tilt_deg", "twist_deg", "command_shift_s")

SIZE = "the inertia's size"
# Standard deviations, all assumed, as shares of the scenario's values.
INERTIA_PRIOR_SIGMA = 0.01
_GUESSED_SHAPE_PRIOR_SIGMA = 0.1
_FRICTION_PRIOR_SIGMA = 0.3
_PANEL_PRIOR_SIGMA = 0.05
_PENDULUM_PRIOR_SIGMA = 0.2
_TILT_PRIOR_SIGMA_DEG = 2.0
_TWIST_PRIOR_SIGMA_DEG = 3600.0
_LATE_PRIOR_SIGMA = 3.0  # in rows
# A drag that the scenario gives as zero is most likely slight, but may be much of the whole.
_SLIGHT, _SUBSTANTIAL = 1e-3, 0.4  # of the viscous drag at the run's mean rate
_EDDY_PRIOR_SIGMA = 300.0  # for each kg·m²: a tenth of what a closed aluminium shell would have
_RESIDUAL_PRIOR_SIGMA = 0.01  # of a magnetorquer's dipole


def value_of(scenario: Scenario, key: str) -> Floats:
    values = values_of(scenario)
    for kind in (kind for kind in KINDS if key == kind.mean_strength and key in values):
        return np.array(values[kind.strength].mean())  # each may have its own
    return values[key] if key in values else _plain_value(scenario, key)


def _plain_value(scenario: Scenario, key: str) -> Floats:
    return np.array(reduce(getattr, key.split("."), scenario), dtype=float)


def values_of(scenario: Scenario) -> dict[str, Floats]:
    """All that a fit could move, as far as the scenario has it."""
    sections = [key for key in _BODY_KEYS if getattr(scenario, key.partition(".")[0])]
    values = {key: _plain_value(scenario, key) for key in sections}
    return values | {key: value for kind in KINDS for key, value in kind.values(scenario).items()}


def with_values(scenario: Scenario, values: Mapping[str, Floats]) -> Scenario:
    """Unchecked, since a fit calls it thousands of times."""
    sections: dict[str, dict[str, Any]] = {}
    for key in _BODY_KEYS.keys() & values.keys():
        section, name = key.split(".")
        if getattr(scenario, section):
            sections.setdefault(section, {})[name] = _frozen(values[key].tolist())
    scenario = scenario.model_copy(
        update={name: getattr(scenario, name).model_copy(update=k) for name, k in sections.items()}
    )
    for kind in KINDS:
        if own := kind.values(scenario):
            scenario = kind.with_values(scenario, {**own, **values})
    return scenario


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def shared_unknowns(
    scenario: Scenario,
    runs: Sequence[RunData],
    known: Collection[str] = (),
    rough: Scenario | None = None,
) -> list[Unknown]:
    """Where the runs cannot tell two apart, the earlier is fitted and the later is held.

    `rough` is the bench as a first fit found it, if that was far from the scenario.
    """
    table, body = scenario.table, scenario.body
    moment = float(np.trace(body.inertia)) / 3
    driven = {type(each): each for data in runs for each in data.actuators}.values()
    of_actuators = [unknown for each in driven for unknown in each.unknowns(scenario)]
    strengths = {each.strength for each in driven}
    rate = max(0.01, *(math.radians(float(np.mean(data.telemetry.speed_deg_s))) for data in runs))
    viscous = moment * 1e-5
    for each in filter(None, (table, rough.table if rough else None)):
        drag = each.constant_friction_nm / rate + each.quadratic_friction_nm_s2 * rate
        viscous = max(viscous, each.viscous_friction_nm_s + drag)

    unknowns = [_plain(VISCOUS, _FRICTION_PRIOR_SIGMA * viscous)] if table else []
    unknowns += [unknown for unknown in of_actuators if unknown.key in strengths]
    if scenario.panels is not None and any(each.strong for each in driven):
        frequency = scenario.panels.clamped_frequency_rad_s
        unknowns.append(_plain(PANELS, _PANEL_PRIOR_SIGMA * frequency))
    if table is not None and table.axes == "xyz" and not is_gimbal(scenario):
        least = 1e-4 * moment / (table.mass_kg * STANDARD_GRAVITY) * 1e3
        sigmas = np.array([0.02, 0.02, _PENDULUM_PRIOR_SIGMA]) * abs(table.mass_offset_mm[2])
        unknowns += each_part(
            OFFSET, _by_axis("the centre of mass's {} offset"), sigmas.clip(least)
        )
    if not is_shapeless(scenario) and (table is None or table.axes == "xyz"):
        sigma = _GUESSED_SHAPE_PRIOR_SIGMA if scenario.name == FREE_COAST else INERTIA_PRIOR_SIGMA
        unknowns += [
            Unknown(INERTIA, name, sigma * in_proportion(body.inertia, shape))
            for name, shape in SHAPES.items()
        ]
    unknowns += [unknown for unknown in of_actuators if unknown.key not in strengths]
    if table is not None:
        unknowns += _table_torques(scenario, table, runs, viscous, rate)
    # A log with no scenario may have any magnetometer, calibrated or not, and any inertia.
    if scenario.name != FREE_COAST and any(data.telemetry.has(*FIELDS) for data in runs):
        unknowns += _magnetic_torques(scenario, moment)
    if disturbance := math.hypot(*body.disturbance_nm):
        sigmas = np.full(3, _FRICTION_PRIOR_SIGMA * disturbance)
        unknowns += each_part(DISTURBANCE, _by_axis("the disturbance about {}"), sigmas)
    unknowns.append(Unknown(INERTIA, SIZE, INERTIA_PRIOR_SIGMA * body.inertia))
    exact = {*known, *(each.strength for each in driven if each.mean_strength in known)}
    return [unknown for unknown in unknowns if unknown.key not in exact]


def _plain(key: str, sigma: float, if_present: float = 0.0) -> Unknown:
    return Unknown(key, KEYS[key].name, np.array(sigma), None, if_present)


def _by_axis(name: str) -> list[str]:
    return [name.format(axis) for axis in "xyz"]


def _table_torques(
    scenario: Scenario, table: Table, runs: Sequence[RunData], viscous: float, rate: float
) -> Iterator[Unknown]:
    def like_viscous(key: str, size: float, common: bool) -> Unknown:
        """`size` is the value at which it would equal the viscous drag."""
        sigma = max(_FRICTION_PRIOR_SIGMA * abs(float(_plain_value(scenario, key))), _SLIGHT * size)
        return _plain(key, sigma, _SUBSTANTIAL * size / sigma * common)

    yield like_viscous(QUADRATIC, viscous / rate, True)
    yield like_viscous(CONSTANT, viscous * rate, True)
    if not is_gimbal(scenario):
        yield like_viscous(AIR, viscous * rate, False)
        if table.torsion_nm_rad or any(map(_swings_back, runs)):
            yield like_viscous(TORSION, viscous * rate, False)


def _swings_back(data: RunData) -> bool:
    """Only then can a spring be told from friction."""
    spin = data.telemetry.rates_deg_s[~data.invalid] @ data.table_up
    return min(spin.max(), -spin.min()) > 0.1 * np.abs(spin).max() > 0.02


def _magnetic_torques(scenario: Scenario, moment: float) -> Iterator[Unknown]:
    body = scenario.body
    usual = _RESIDUAL_PRIOR_SIGMA * min(max(scenario.torquers.dipole_a_m2) or 1.0, 5 * moment**0.6)
    sigma = max(_FRICTION_PRIOR_SIGMA * math.hypot(*body.residual_dipole_a_m2), usual)
    yield from each_part(RESIDUAL, _by_axis("the residual dipole along {}"), np.full(3, sigma))
    sigma = _FRICTION_PRIOR_SIGMA * body.eddy_damping_nm_s_t2
    yield _plain(EDDY, max(sigma, _EDDY_PRIOR_SIGMA * moment))


def own_unknowns(data: RunData, scenario: Scenario, run: int, sensors: Floats) -> list[Unknown]:
    """Those of one run. They are always fitted, and drawn towards what is known of them.

    `sensors` has a row for each independent way in which the sensors may be wrong.
    """
    unknowns = [Unknown(SENSORS, "the sensors' errors", unit, run) for unit in sensors]
    if data.pendulous:
        units = np.eye(2) * _TILT_PRIOR_SIGMA_DEG
        unknowns += [Unknown(TILT, "the tilt at release", unit, run) for unit in units]
    if scenario.table is not None and scenario.table.torsion_nm_rad:
        unit = np.array(_TWIST_PRIOR_SIGMA_DEG)
        unknowns.append(Unknown(TWIST, "the string's twist at release", unit, run))
    if data.command_lead_s:
        unit = np.array(_LATE_PRIOR_SIGMA * data.step_s)
        unknowns.append(Unknown(SHIFT, "the timing of the logged commands", unit, run))
    elif sigma_s := max((each.timing_sigma_s for each in data.actuators), default=0.0):
        name = "where the pulses lay between two rows"
        unknowns.append(Unknown(SHIFT, name, np.array(sigma_s), run))
    return unknowns


def is_gimbal(scenario: Scenario) -> bool:
    """Whether the table is only a drag on a body that may turn every way."""
    table = scenario.table
    if table is None or scenario.actuators or table.axes == "z":
        return False
    return table.tilt_limit_deg == 180 and not any(table.mass_offset_mm)


def moved_values(
    scenario: Scenario, unknowns: Sequence[Unknown], amounts: Floats
) -> dict[str, Floats]:
    """The scenario's values, changed by these amounts of the unknowns."""
    values = values_of(scenario)
    for unknown, amount in zip(unknowns, amounts, strict=True):
        if amount and unknown.key in values:
            moved = values[unknown.key] + amount * unknown.unit
            values[unknown.key] = np.where(np.abs(moved) < 1e-9 * unknown.unit, 0.0, moved)
    values[INERTIA] = of_a_real_body(values[INERTIA])
    return values


def moved(
    start: ParameterSet, run: int, unknowns: Sequence[Unknown], amounts: Floats
) -> ParameterSet:
    scenario = with_values(start.scenario, moved_values(start.scenario, unknowns, amounts))
    own = {key: getattr(start, key) for key in OWN}
    for unknown, amount in zip(unknowns, amounts, strict=True):
        if unknown.run == run:
            own[unknown.key] = own[unknown.key] + amount * unknown.unit
    return replace(start, scenario=scenario, **own)
