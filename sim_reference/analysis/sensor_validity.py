"""Which rows of a board's telemetry hold a valid rate, and where its attitude jumps."""

import numpy as np
from scipy.spatial.transform import Rotation

from flight_sw.dictionary import states
from sim_reference.analysis.gyro_calibration import COUNT_DEG_S
from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.pointing import totals
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES, Telemetry, on_time_columns

UNTRUSTED_RATE = states.GYRO_STALE | states.GYRO_SATURATED | states.GYRO_FROZEN
_MIN_JUMP_DEG = 0.3


def invalid_rates(telemetry: Telemetry) -> np.ndarray:
    """The rows that the board flags, and those in which it lacks the gyro's bias."""
    return telemetry.flagged(UNTRUSTED_RATE) | uncalibrated(telemetry)


def uncalibrated(telemetry: Telemetry) -> np.ndarray:
    """Rows from a board that has been reset, and has not yet been given its calibration again."""
    if not telemetry.has("boot", "mode"):
        return np.zeros(len(telemetry), dtype=bool)
    return (telemetry["boot"] != telemetry["boot"][0]) & (telemetry["mode"] == states.SAFE)


def frozen_under_thrust(scenario: Scenario, telemetry: Telemetry) -> np.ndarray:
    """Rows that repeat one reading while valves fire, after which the reading catches up.

    This finds a freeze that is too short for the board to flag, however quiet the gyro is.
    """
    frozen = np.zeros(len(telemetry), dtype=bool)
    changes = np.diff(telemetry.rates_deg_s, axis=0)
    if not scenario.valve_count or not telemetry.has("boot"):
        return frozen
    opened = totals(telemetry, on_time_columns(scenario.valve_count))
    accelerations = np.linalg.norm(accelerations_deg_s2(scenario), axis=1)
    pushed = opened @ accelerations
    noise = 8 * gyro_noise_deg_s(telemetry.rates_deg_s).max() + 4 * COUNT_DEG_S
    thrusters = scenario.thrusters
    late_s = thrusters.delay_s + 3 * thrusters.lag_order * thrusters.lag_s
    edges = np.flatnonzero(np.diff(~changes.any(axis=1), prepend=False, append=False))
    for first, last in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        if last < len(changes) and pushed[last] > pushed[first]:
            earlier = np.interp(telemetry.time_s[last] - late_s, telemetry.time_s, pushed)
            explained = 1.2 * (pushed[last + 1] - earlier) + noise
            frozen[first + 1 : last + 1] = np.linalg.norm(changes[last]) > explained
    return frozen


def attitude_jumps(scenario: Scenario | None, telemetry: Telemetry) -> Floats:
    """By how many degrees each row's attitude is off from the last row's, turned by their rates.

    It is zero wherever the rates can account for the turn. A bad sample between two frames shows
    here even if the firmware does not report it.
    """
    jumps = np.zeros(len(telemetry))
    if len(telemetry) < 2 or not telemetry.has("boot", "status", *ANGLES):
        return jumps
    rates, steps = telemetry.rates_deg_s, np.diff(telemetry.time_s)
    angles = telemetry.stack(ANGLES)
    attitude = Rotation.from_euler("ZYX", np.nan_to_num(angles[:, ::-1]), degrees=True)
    turn = Rotation.from_rotvec((rates[1:] + rates[:-1]) / 2 * steps[:, None], degrees=True)
    off = np.degrees(((attitude[:-1] * turn).inv() * attitude[1:]).magnitude())
    explained = np.linalg.norm(np.diff(rates, axis=0), axis=1) + 5 * gyro_noise_deg_s(rates).max()
    if scenario is not None and scenario.valve_count:
        explained += np.abs(accelerations_deg_s2(scenario)).sum() * steps / 4
    known = np.isfinite(angles).all(axis=1) & ~invalid_rates(telemetry)
    compared = known[1:] & known[:-1] & (steps < 1)
    jumps[1:] = np.where(compared & (off > _MIN_JUMP_DEG + explained * steps), off, 0)
    return jumps


def accelerations_deg_s2(scenario: Scenario) -> Floats:
    """A row for each nozzle. Flexible panels lag behind, which leaves the hub lighter."""
    inertia = scenario.cube.inertia.copy()
    if (panels := scenario.panels) is not None:
        axis = "xyz".index(panels.axis)
        inertia[axis, axis] -= panels.coupling**2
    return np.degrees(scenario.thrusters.torques() @ np.linalg.inv(inertia))
