"""Pointing error, overshoot and fuel. Angles are the board's estimate, in degrees."""

from dataclasses import dataclass

import numpy as np

from flight_sw.control.setpoint import setpoint
from flight_sw.dictionary.states import POINT
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES, Telemetry, firing_columns, on_time_columns

_DEFAULT_HOLD_S = 10.0
_MIN_STEP_DEG = 0.5  # a smaller one has no overshoot worth a percentage


@dataclass(frozen=True)
class Pointing:
    error_deg: float  # the largest through the last hold_s
    mean_error_deg: float  # over the same time
    overshoot_percent: float | None  # of the worst axis; None without a step
    itae_deg_s2: tuple[float, float, float]  # ∫ t·|error| dt of roll, pitch and yaw


def pointing_since(telemetry: Telemetry, scenario: Scenario | None = None) -> float | None:
    """When the point mode began, or the scenario's law that points."""
    mode = scenario.pointing_mode if scenario else POINT
    rows = np.flatnonzero(telemetry.columns.get("mode", np.empty(0)) == mode)
    return float(telemetry.time_s[rows[0]]) if len(rows) else None


def setpoints_deg(scenario: Scenario, pointed_s: Floats) -> Floats:
    """Roll, pitch and yaw, a row for each time since pointing began. A free angle is NaN."""
    asked, angles = scenario.setpoint, np.full((len(pointed_s), 3), np.nan)
    time = np.asarray(pointed_s, dtype=float) - asked.start_s + 1e-6
    for axis in scenario.pointed_axes:
        size, swing = float(asked.angle_deg[axis]), float(asked.swing_deg[axis])
        phase = float(np.radians(asked.phase_deg[axis]))
        angles[:, axis] = _setpoints(time, size, swing, float(asked.frequency_hz), phase)
    angles[np.asarray(pointed_s) < 0] = np.nan
    return angles


def errors_deg(scenario: Scenario, telemetry: Telemetry) -> Floats:
    """Set-point less angle, the short way round; NaN where nothing is asked."""
    since = pointing_since(telemetry, scenario)
    if since is None or not telemetry.has(*ANGLES):
        return np.full((len(telemetry), 3), np.nan)
    errors = setpoints_deg(scenario, telemetry.time_s - since) - telemetry.stack(ANGLES)
    return (errors + 180) % 360 - 180


def error_size_deg(errors: Floats) -> Floats:
    """The length of each row of `errors_deg`."""
    return np.where(np.isnan(errors).all(axis=1), np.nan, np.sqrt(np.nansum(errors**2, axis=1)))


def measure_pointing(scenario: Scenario, telemetry: Telemetry) -> Pointing | None:
    """None if the test never pointed."""
    errors = errors_deg(scenario, telemetry)
    sizes = error_size_deg(errors)
    if not (known := np.isfinite(sizes)).any():
        return None
    time, errors, sizes = telemetry.time_s[known], np.nan_to_num(errors[known]), sizes[known]
    hold = scenario.requirement.hold_s if scenario.requirement else _DEFAULT_HOLD_S
    last = sizes[time >= time[-1] - hold - 1e-6]
    time = time - time[0]
    roll, pitch, yaw = np.trapezoid(time[:, None] * np.abs(errors), time, axis=0).tolist()
    overshoot = _overshoot(scenario, time, errors, np.zeros(len(time)))
    return Pointing(float(last.max()), float(last.mean()), overshoot, (roll, pitch, yaw))


def largest_overshoot(scenario: Scenario, telemetry: Telemetry, uncertainty_deg: Floats) -> float:
    """In percent, if each row's attitude may be wrong by so much. The test must have pointed."""
    errors = errors_deg(scenario, telemetry)
    known = np.isfinite(errors).any(axis=1)
    time, errors = telemetry.time_s[known], np.nan_to_num(errors[known])
    return _overshoot(scenario, time - time[0], errors, uncertainty_deg[known]) or 0.0


def setpoint_moves(scenario: Scenario) -> bool:
    asked = scenario.setpoint
    return bool(scenario.pointed_axes) and any((*asked.angle_deg, *asked.swing_deg))


def totals(telemetry: Telemetry, names: tuple[str, ...]) -> Floats:
    """Valve counters, a column each. Frames of other modes lack them, and take the last known."""
    blank = np.zeros(len(telemetry))
    counters = np.array([telemetry.columns.get(name, blank) for name in names]).T
    return np.maximum.accumulate(np.nan_to_num(counters.reshape(len(blank), len(names))))


def fuel_n_s(scenario: Scenario, telemetry: Telemetry) -> Floats:
    """The impulse used up to each row, from the valves' open times and their nominal thrust."""
    count = scenario.valve_count
    return totals(telemetry, on_time_columns(count)) @ scenario.thrusters.thrusts()[:count]


def firings(scenario: Scenario, telemetry: Telemetry) -> int:
    return int(totals(telemetry, firing_columns(scenario.valve_count))[-1:].sum())


def _overshoot(scenario: Scenario, time: Floats, errors: Floats, more_deg: Floats) -> float | None:
    stepped = time >= scenario.setpoint.start_s - 1e-6
    if scenario.setpoint.shape != "step" or not stepped.any():
        return None
    steps = [e for e in errors[stepped].T if abs(e[0]) >= _MIN_STEP_DEG]
    shares = [-e / e[0] + more_deg[stepped] / abs(e[0]) for e in steps]
    # Past a half turn the error changes sign without passing the set-point.
    peaks = [s[np.argmax(np.abs(s) < 0.5) :].max() if np.abs(s).min() < 0.5 else 0 for s in shares]
    return 100 * max(0.0, *map(float, peaks)) if peaks else None


@compiled
def _setpoints(time: Floats, angle: float, swing: float, frequency: float, phase: float) -> Floats:
    angles = np.empty(len(time))
    for row in range(len(time)):
        angles[row] = setpoint(time[row], angle, swing, frequency, phase)
    return angles
