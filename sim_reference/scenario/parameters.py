"""The board parameters that follow from a scenario."""

import numpy as np

from flight_sw.dictionary.messages import MOST_VALVES
from flight_sw.dictionary.parameters import PARAMETERS
from flight_sw.dictionary.states import MODES, VALVES
from sim_reference.scenario.pointing import Handover
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.sections import USUAL_RATE_DEG_S, Requirement
from sim_reference.scenario.thrusters import AXES

_CHOICES = {row.name: row.choices for row in PARAMETERS}


def board_parameters(scenario: Scenario) -> dict[str, float]:
    """What the station sets before this test. Calibrations stay as the board has them."""
    control, torquers = scenario.control, scenario.torquers
    requirement = scenario.requirement or Requirement()
    exit_rate = control.exit_rate_deg_s
    handover = scenario.handover
    if exit_rate is None:  # magnetorquers that rested early would never reach a hand-over
        exit_rate = 0.0 if handover else requirement.rate_below_deg_s or USUAL_RATE_DEG_S
    fitted = [dipole for dipole in torquers.dipole_a_m2 if dipole] or [1.0]
    roll, pitch, yaw = scenario.cube.attitude_deg
    return {
        "link.timeout_s": control.link_timeout_s,
        "bdot.gain_a_m2_s": control.gain_a_m2_s,
        "bdot.exit_rate_deg_s": exit_rate,
        "bdot.exit_hold_s": requirement.hold_s,
        "torquers.dipole_a_m2": sum(fitted) / len(fitted),
        "torquers.shortest_duty": torquers.shortest_duty,
        "torquers.longest_duty": torquers.longest_duty,
        "torquers.carrier_hz": torquers.carrier_hz,
        "attitude.roll_deg": roll,
        "attitude.pitch_deg": pitch,
        "attitude.yaw_deg": yaw,
        "handover.mode": MODES.index(handover.mode) if handover else 0,
        "handover.rate_below_deg_s": (handover or Handover()).rate_below_deg_s,
        "handover.hold_s": (handover or Handover()).hold_s,
        **(_thruster_parameters(scenario) if scenario.actuators & VALVES else {}),
    }


def _thruster_parameters(scenario: Scenario) -> dict[str, float]:
    thrusters, pid, setpoint = scenario.thrusters, scenario.pid, scenario.setpoint
    values: dict[str, float] = {}
    for section in ("thrusters", "pwpf", "schmitt", "pulse_width", "setpoint", "notch"):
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
            f"setpoint.angle_{letter}_deg": setpoint.angle_deg[axis],
            f"setpoint.amplitude_{letter}_deg": setpoint.swing_deg[axis],
            f"setpoint.phase_{letter}_deg": setpoint.phase_deg[axis],
        }
    nozzles = np.zeros((MOST_VALVES, 4))
    nozzles[: scenario.valve_count] = np.column_stack([thrusters.torques(), thrusters.thrusts()])
    keys = ("torque_x_nm", "torque_y_nm", "torque_z_nm", "thrust_n")
    for number, nozzle in enumerate(nozzles.tolist(), 1):
        values |= {f"valve_{number}.{key}": v for key, v in zip(keys, nozzle, strict=True)}
    return values
