"""Warnings about a test before it starts."""

import math

import numpy as np
import scipy

from flight_sw.dictionary.states import TORQUERS
from sim_reference.analysis.gyro_calibration import FRAME_S, GyroCalibration
from sim_reference.analysis.pointing import setpoint_moves
from sim_reference.analysis.sensitivity import deciding_values
from sim_reference.analysis.verdict import Verdict
from sim_reference.analysis.wording import digits
from sim_reference.field.track import field_track
from sim_reference.files.errors import InputError
from sim_reference.numerics.rotations import from_angles, rotate
from sim_reference.scenario.parameters import board_parameters, rate_limits_deg_s
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import all_parameters

_CONSTANT_FIELD_RAD = math.radians(2)  # a field that turns by less counts as constant
_DRIFT_SHARE = 0.6  # of the pointing bound; more is worth a warning


def warnings_for(scenario: Scenario, predicted: Verdict | None = None) -> list[str]:
    """`predicted` is the verdict on the scenario's simulation."""
    magnetic = not scenario.is_external and scenario.actuator_of(scenario.control.mode) == TORQUERS
    warnings = _torquer_warnings(scenario) if magnetic else []
    if scenario.valve_count:
        warnings += _thruster_warnings(scenario)
    if late := _late_step(scenario):
        warnings.append(f"The set-point never moves: {late}.")
    if predicted is not None:
        if predicted.word == "fail":
            warnings.append(f"In simulation this test fails. {predicted.reason}")
        warnings += deciding_values(scenario, predicted)
    return warnings


def check_judgeable(scenario: Scenario) -> None:
    """Refuses a test that could pass without doing what it describes."""
    if scenario.requirement is not None and (late := _late_step(scenario)):
        raise InputError(f"{scenario.name}: {late}; start it sooner, or make the test longer")


def noise_warnings(scenario: Scenario, gyro: GyroCalibration) -> list[str]:
    """Where the gyro's noise, and not the controller, will decide the result."""
    if (bounds := scenario.requirement) is None:
        return []
    noise, warnings = f"The gyro's noise of {gyro.noise_deg_s:.2g} °/s", []
    if gyro.is_quiet:
        noise = f"The gyro's resolution of {gyro.resolution_deg_s:.2g} °/s"
    if (limit := bounds.rate_below_deg_s) is not None:
        # The median of the largest reading in a hold: a quantile of the chi distribution.
        share = 0.5 ** (1 / (bounds.hold_s / FRAME_S + 1))
        peak = gyro.noise_deg_s * math.sqrt(2 * scipy.special.gammaincinv(1.5, share))
        if (room := limit - gyro.rate_margin_deg_s(bounds.hold_s) - peak) < limit / 2:
            effect = "prevents a pass" if room <= 0 else "will delay or prevent a pass"
            warnings.append(
                f"{noise} {effect}: every reading must stay below {limit:g} °/s for "
                f"{bounds.hold_s:g} s, and even at rest they reach about {peak:.2g} °/s. Raise "
                "requirement.rate_below_deg_s, or use a quieter gyro."
            )
    if (bound := bounds.error_below_deg) is not None and not gyro.referenced:
        drift = gyro.final_drift_deg(scenario)
        if drift > _DRIFT_SHARE * bound:
            effect = "prevents a pass" if drift >= bound else "may prevent a pass"
            warnings.append(
                f"{noise} {effect}: by the end the attitude may drift by {digits(drift)}°, and the "
                f"bound is {bound:g}°. Shorten the test, or add an attitude reference."
            )
    return warnings


def _late_step(scenario: Scenario) -> str:
    start_s, end_s = scenario.setpoint.start_s, scenario.duration_s
    if not setpoint_moves(scenario) or start_s < end_s:
        return ""
    return (
        f"the step at setpoint.start_s = {start_s:g} s is after the end of the test at {end_s:g} s"
    )


def _thruster_warnings(scenario: Scenario) -> list[str]:
    torques, warnings = scenario.thrusters.torques(), []
    for axis in scenario.thrusters.turned_axes():
        if torques[:, axis].min() >= 0 or torques[:, axis].max() <= 0:
            warnings.append(f"The nozzles turn the body only one way about {'xyz'[axis]}.")
    return warnings


def _torquer_warnings(scenario: Scenario) -> list[str]:
    warnings = []
    speed = float(np.linalg.norm(scenario.body.rate_deg_s))
    guard, reversal = rate_limits_deg_s(board_parameters(scenario))
    if speed > guard:
        warnings.append(
            f"At {speed:.0f} °/s the magnetorquers will stay off: the sampled B-dot law spins a "
            f"body up above {reversal:.0f} °/s, so the board inhibits it above {guard:.0f} °/s. "
            "A shorter torquers.cycle_s raises both."
        )
    torquers = scenario.torquers
    if torquers.cycle_s != 1 and torquers.least_pause_s < 3 * torquers.time_constant_s:
        warnings.append(
            f"The magnetorquers will disturb the magnetometer: it is read "
            f"{torquers.least_pause_s:g} s after a pulse, less than three of their time constants."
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
