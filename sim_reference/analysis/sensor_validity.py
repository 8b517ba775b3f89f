"""Which rows of a board's telemetry hold a valid rate, and where its attitude jumps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from flight_sw.dictionary import states
from sim_reference.analysis.gyro_calibration import COUNT_DEG_S, FRAME_S
from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.pointing import totals
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES, Telemetry, on_time_columns, wheel_columns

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


class CatchUp(NamedTuple):
    """Rows `first` to `last` hold one reading, and the next row jumps away from it."""

    first: int
    last: int
    excess_deg_s: float  # of the jump, beyond what the actuators and the noise explain
    driven: bool  # whether valves or wheels were turning the body while the reading stood still


def catch_ups(scenario: Scenario, telemetry: Telemetry) -> Iterator[CatchUp]:
    """These show a freeze that is too short for the board to flag, however quiet the gyro is."""
    time, changes = telemetry.time_s, np.diff(telemetry.rates_deg_s, axis=0)
    edges = np.flatnonzero(np.diff(~changes.any(axis=1), prepend=False, append=False))
    noise = 8 * gyro_noise_deg_s(telemetry.rates_deg_s).max() + 4 * COUNT_DEG_S
    first, last = edges.reshape(-1, 2)[edges[1::2] < len(changes)].T
    jumps = np.linalg.norm(changes[last], axis=1) - noise
    if not (jumps > 0).any():
        return
    pushed, late_s = _commanded_change_deg_s(scenario, telemetry)
    excess = jumps - 1.2 * (pushed[last + 1] - np.interp(time[last] - late_s, time, pushed))
    for run in np.flatnonzero(excess > 0):
        driven = pushed[last[run]] - pushed[first[run]] > excess[run] / 4
        yield CatchUp(int(first[run]), int(last[run]), float(excess[run]), bool(driven))


def frozen_under_torque(scenario: Scenario, telemetry: Telemetry) -> np.ndarray:
    """The rows in which a board's gyro repeats one reading although the actuators turn the body."""
    frozen = np.zeros(len(telemetry), dtype=bool)
    for run in catch_ups(scenario, telemetry) if telemetry.has("boot") else ():
        frozen[run.first + 1 : run.last + 1] = run.driven
    return frozen


def attitude_jumps(scenario: Scenario | None, telemetry: Telemetry) -> Floats:
    """By how many degrees each row's attitude is off from the last row's, turned by their rates.

    It is zero wherever the rates can account for the turn. A bad sample between two frames shows
    here even if the firmware does not report it.
    """
    jumps = np.zeros(len(telemetry))
    if len(telemetry) < 2 or not telemetry.has("boot", "status", *ANGLES):
        return jumps
    from scipy.spatial.transform import Rotation  # slow to import, and a simulation does without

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


def _commanded_change_deg_s(scenario: Scenario, telemetry: Telemetry) -> tuple[Floats, float]:
    """The running sum of what valves and wheels add to the rate, and how late that may arrive."""
    pushed, late_s = np.zeros(len(telemetry)), 0.0
    if scenario.valve_count:
        thrusters, opened = scenario.thrusters, on_time_columns(scenario.valve_count)
        pushed += totals(telemetry, opened) @ np.linalg.norm(accelerations_deg_s2(scenario), axis=1)
        late_s = thrusters.delay_s + 3 * thrusters.lag_order * thrusters.lag_s
    for wheel, column in zip(scenario.wheels, wheel_columns(scenario.wheel_count), strict=False):
        if telemetry.has(column):
            kept = math.exp(-FRAME_S / wheel.time_constant_s)
            share = scipy.signal.lfilter([1 - kept], [1, -kept], np.nan_to_num(telemetry[column]))
            momentum = wheel.inertia_kg_m2 * wheel.max_speed_rad_s * wheel.unit_axis
            full = math.degrees(np.linalg.norm(np.linalg.solve(scenario.cube.inertia, momentum)))
            pushed += full * np.cumsum(np.abs(np.diff(share, prepend=0)))
            late_s = max(late_s, wheel.delay_s + FRAME_S)
    return pushed, late_s
