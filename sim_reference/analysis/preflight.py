"""Warnings about a test before it starts."""

import math

import numpy as np

from flight_sw.control import bdot
from sim_reference.analysis.verdict import Verdict
from sim_reference.field.track import field_track
from sim_reference.numerics.rotations import from_angles, rotate
from sim_reference.scenario.parameters import board_parameters
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import all_parameters

_CONSTANT_FIELD_RAD = math.radians(2)  # a field that turns by less counts as constant


def warnings_for(scenario: Scenario, predicted: Verdict | None = None) -> list[str]:
    """`predicted` is the verdict on the scenario's simulation."""
    warnings = _detumble_warnings(scenario) if scenario.control.mode == "detumble" else []
    if scenario.valve_count:
        warnings += _thruster_warnings(scenario)
    if predicted is not None and predicted.word == "fail":
        warnings.append(f"In simulation this test fails. {predicted.reason}")
    return warnings


def _thruster_warnings(scenario: Scenario) -> list[str]:
    torques, warnings = scenario.thrusters.torques(), []
    for axis in scenario.thrusters.turned_axes():
        if torques[:, axis].min() >= 0 or torques[:, axis].max() <= 0:
            warnings.append(f"The nozzles turn the body only one way about {'xyz'[axis]}.")
    return warnings


def _detumble_warnings(scenario: Scenario) -> list[str]:
    warnings = []
    speed = float(np.linalg.norm(scenario.body.rate_deg_s))
    reversal = math.degrees(bdot.reversal_rate(scenario.torquers.longest_duty))
    if speed > bdot.GUARD_MARGIN * reversal:
        warnings.append(
            f"At {speed:.0f} °/s the magnetorquers will stay off: the sampled B-dot law spins a "
            f"body up above {reversal:.0f} °/s, so the board inhibits it above "
            f"{bdot.GUARD_MARGIN * reversal:.0f} °/s."
        )
    tesla = field_track(scenario.field, scenario.duration_s).tesla
    strengths = np.linalg.norm(tesla, axis=1)
    least_ut = all_parameters(scenario)["bdot.least_field_ut"]
    if strengths.max() * 1e6 < least_ut:
        return [
            *warnings,
            f"The field cannot stop this spin: below {least_ut:g} µT the magnetorquers stay off.",
        ]
    direction = tesla[strengths.argmax()] / strengths.max()
    if np.all(np.abs(tesla @ direction) >= strengths * math.cos(_CONSTANT_FIELD_RAD)):
        floor = _uncontrollable_rate(scenario, direction)
        if floor > max(board_parameters(scenario)["bdot.exit_rate_deg_s"], 1e-3):
            warnings.append(
                "The field cannot stop this spin: magnetorquers make no torque about the field, "
                f"so about {floor:.3g} °/s is uncontrollable. Turn the field across the spin axis."
            )
    return warnings


def _uncontrollable_rate(scenario: Scenario, direction: np.ndarray) -> float:
    """In a constant field the momentum along it is conserved, unless the table takes it."""
    if scenario.table is not None:
        pendulous = scenario.table.mass_offset_mm[2] < 0
        if pendulous and math.hypot(direction[0], direction[1]) > math.sin(5 * _CONSTANT_FIELD_RAD):
            return 0.0  # gravity keeps the spin vertical, across the field
    inertia = scenario.body.inertia
    x, y, z = inertia @ scenario.body.rate_deg_s
    momentum = rotate(from_angles(scenario.body.attitude_deg), (x, y, z))
    return float(abs(direction @ momentum) / np.linalg.eigvalsh(inertia)[-1])
