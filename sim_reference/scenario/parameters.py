"""The board parameters that follow from a scenario."""

import math
from collections.abc import Mapping

import numpy as np

from flight_sw.control import torquer_cycle
from flight_sw.dictionary.messages import MOST_VALVES, MOST_WHEELS
from flight_sw.dictionary.parameters import PARAMETERS, Parameter, index_of
from flight_sw.dictionary.states import MODES, TORQUERS, VALVES, WHEELS
from sim_reference.scenario.pointing import Handover
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.sections import USUAL_RATE_DEG_S, Requirement
from sim_reference.scenario.thrusters import AXES
from sim_reference.scenario.wheels import Wheel

_CHOICES = {row.name: row.choices for row in PARAMETERS}
_LAW, _WHEELS = index_of("law.parameter_1"), index_of("wheels.rate_hz")
_USUAL = {n: row for n, row in enumerate(PARAMETERS) if n < _LAW}


def parameter_table(scenario: Scenario | None = None) -> dict[int, Parameter]:
    """By their numbers, the board's parameters that matter to a test, a law's under its names."""
    law = scenario.law if scenario else None
    if law is None:
        return _USUAL
    own = {_LAW + n: row._replace(name=f"law.{row.name}") for n, row in enumerate(law.parameters)}
    wheels = dict(enumerate(PARAMETERS[_WHEELS:], _WHEELS)) if law.actuator == WHEELS else {}
    return _USUAL | own | wheels


def rate_limits_deg_s(values: Mapping[str, float]) -> tuple[float, float]:
    """Above which the guard keeps the magnetorquers off, and above which B-dot would spin up."""
    p = [values.get(row.name, row.default) for row in _USUAL.values()]
    reversal = math.degrees(torquer_cycle.reversal_rate(p))
    return torquer_cycle.GUARD_MARGIN * reversal, reversal


def board_parameters(scenario: Scenario) -> dict[str, float]:
    """What the station sets before this test. Calibrations stay as the board has them."""
    control, law = scenario.control, scenario.law
    requirement = scenario.requirement or Requirement()
    exit_rate = control.exit_rate_deg_s
    handover = scenario.handover
    if exit_rate is None:  # magnetorquers that rested early would never reach a hand-over
        exit_rate = 0.0 if handover else requirement.rate_below_deg_s or USUAL_RATE_DEG_S
    roll, pitch, yaw = scenario.cube.attitude_deg
    return {
        "link.timeout_s": control.link_timeout_s,
        "bdot.gain_a_m2_s": control.gain_a_m2_s,
        "bdot.exit_rate_deg_s": exit_rate,
        "bdot.exit_hold_s": requirement.hold_s,
        **_torquer_parameters(scenario),
        "attitude.roll_deg": roll,
        "attitude.pitch_deg": pitch,
        "attitude.yaw_deg": yaw,
        "handover.mode": MODES.index(handover.mode) if handover else 0,
        "handover.rate_below_deg_s": (handover or Handover()).rate_below_deg_s,
        "handover.hold_s": (handover or Handover()).hold_s,
        "law.id": law.identity if law else 0,
        **{f"law.{name}": value for name, value in (control.parameters or {}).items() if law},
        **(_setpoint_parameters(scenario) if law or scenario.actuators & VALVES else {}),
        **(_thruster_parameters(scenario) if scenario.actuators & VALVES else {}),
        **(_wheel_parameters(scenario) if law and law.actuator == WHEELS else {}),
    }


def _torquer_parameters(scenario: Scenario) -> dict[str, float]:
    """B-dot takes all its magnetorquers to be of their mean dipole; a law knows each one's."""
    torquers = scenario.torquers
    fitted = [dipole for dipole in torquers.dipole_a_m2 if dipole] or [1.0]
    mean = sum(fitted) / len(fitted)
    exact, driven = (
        scenario.law and scenario.law.actuator == TORQUERS,
        scenario.actuators & TORQUERS,
    )
    strengths = [d / mean if exact else float(d > 0 or not driven) for d in torquers.dipole_a_m2]
    return {
        "torquers.dipole_a_m2": mean,
        "torquers.shortest_duty": torquers.shortest_duty,
        "torquers.longest_duty": torquers.longest_duty,
        "torquers.carrier_hz": torquers.carrier_hz,
        "torquers.cycle_s": torquers.cycle_s,
        "torquers.discharge_s": torquers.least_pause_s,
        **{f"torquers.strength_{axis}": s for axis, s in zip(AXES, strengths, strict=True)},
    }


def _setpoint_parameters(scenario: Scenario) -> dict[str, float]:
    setpoint = scenario.setpoint
    values = {"setpoint.start_s": setpoint.start_s, "setpoint.frequency_hz": setpoint.frequency_hz}
    for axis, letter in enumerate(AXES):
        values |= {
            f"setpoint.angle_{letter}_deg": setpoint.angle_deg[axis],
            f"setpoint.amplitude_{letter}_deg": setpoint.swing_deg[axis],
            f"setpoint.phase_{letter}_deg": setpoint.phase_deg[axis],
        }
    return values


def _wheel_parameters(scenario: Scenario) -> dict[str, float]:
    values: dict[str, float] = {"wheels.rate_hz": scenario.control.wheel_rate_hz}
    absent = [Wheel.model_construct(inertia_kg_m2=0.0)] * (MOST_WHEELS - len(scenario.wheels))
    for number, wheel in enumerate([*scenario.wheels, *absent], 1):
        own = {f"axis_{a}": part for a, part in zip(AXES, wheel.unit_axis.tolist(), strict=True)}
        own |= {key: value or 0.0 for key, value in wheel if key not in ("axis", "delay_s")}
        values |= {f"wheel_{number}.{key}": value for key, value in own.items()}
    return values


def _thruster_parameters(scenario: Scenario) -> dict[str, float]:
    thrusters, pid = scenario.thrusters, scenario.pid
    values: dict[str, float] = {}
    for section in ("thrusters", "pwpf", "schmitt", "pulse_width", "notch"):
        for key, value in getattr(scenario, section):
            if (name := f"{section}.{key}") in _CHOICES and value is not None:
                values[name] = _CHOICES[name].index(value) if _CHOICES[name] else value
    values["pwpf.threshold"], values["pwpf.off_ratio"] = scenario.pwpf.normalised()
    values["pwpf.output_nm"] = scenario.pwpf.output_nm or 0.0
    filtered = AXES.index(scenario.notch.axis or (scenario.panels or thrusters).axis)
    values["notch.axis"] = filtered
    values["notch.inertia_kg_m2"] = float(scenario.cube.inertia[filtered, filtered])
    turned = thrusters.turned_axes()
    for axis, letter in enumerate(AXES):
        values |= {
            f"pid.kp_{letter}_nm_rad": pid.kp_nm_rad[axis] * (axis in turned),
            f"pid.kd_{letter}_nm_s_rad": pid.kd_nm_s_rad[axis] * (axis in turned),
            f"pid.ki_{letter}_nm_rad_s": pid.ki_nm_rad_s[axis] * (axis in turned),
        }
    nozzles = np.zeros((MOST_VALVES, 4))
    nozzles[: scenario.valve_count] = np.column_stack([thrusters.torques(), thrusters.thrusts()])
    keys = ("torque_x_nm", "torque_y_nm", "torque_z_nm", "thrust_n")
    for number, nozzle in enumerate(nozzles.tolist(), 1):
        values |= {f"valve_{number}.{key}": v for key, v in zip(keys, nozzle, strict=True)}
    return values
