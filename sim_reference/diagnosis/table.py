"""The table: its stop, knocks, and its balance."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from sim_reference.analysis.run_data import RunData
from sim_reference.analysis.verdict import clock_text
from sim_reference.analysis.wording import digits, listed
from sim_reference.diagnosis.finding import Finding, stretches, when
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.sections import Table
from sim_reference.scenario.thrusters import STANDARD_GRAVITY

_NEAR_STOP_DEG = 0.5
_BEYOND_STOP_DEG = 15.0  # no table goes so far through its stop: the attitude has drifted
_LEAST_KNOCK_DEG_S = 0.5
_LONGEST_DELAY_S = 0.5  # of an actuator
_IMBALANCE_SIGMAS = 5.0
_LEAST_LEAN = 0.05  # the sideways offset, as a share of the depth: it hangs 3° off level
_LEAST_DEPTH_CHANGE = 0.15
_LEAST_OFFSET_MM = 0.005
_NOZZLE_SHARE = 0.1


def stop_findings(data: RunData) -> tuple[list[Finding], np.ndarray]:
    """Also the rows in which the table leant on its stop."""
    table, touching = data.scenario.table, np.zeros(len(data.time_s), dtype=bool)
    if table is None or not data.tilts or data.board_up is None or table.tilt_limit_deg >= 180:
        return [], touching
    height = data.board_up @ data.scenario.cube.from_body[:, 2]
    tilt = np.degrees(np.arccos(np.clip(height, -1, 1)))
    limit = table.tilt_limit_deg
    if not limit <= tilt.max() <= limit + _BEYOND_STOP_DEG:
        return [], touching
    touching = maximum_filter1d(tilt > limit - _NEAR_STOP_DEG, 3)
    message = (
        f"The table was at its stop {when(data.time_s, touching)}: it tilted by "
        f"{tilt.max():.1f}°, and its limit is {limit:g}°. There the stop turns it too."
    )
    return [Finding("tilt_stop", message)], touching


def knock_findings(data: RunData) -> tuple[list[Finding], np.ndarray, np.ndarray]:
    """Also the rows at which the rate jumped, and single rows that it left and came back from."""
    time, changes = data.time_s, np.diff(data.telemetry.rates_deg_s, axis=0)
    none = np.zeros(len(time), dtype=bool)
    if len(changes) < 10:
        return [], none, none
    steps = np.diff(time)[:, None]
    jumps = changes - steps * median_filter(changes / steps, (5, 1), mode="mirror")
    sizes = np.linalg.norm(jumps, axis=1)
    least = max(_LEAST_KNOCK_DEG_S, 8 * np.quantile(sizes, 0.9), 2 * _strongest_push(data))
    jumped = np.r_[False, sizes > least] & ~maximum_filter1d(data.invalid | data.restarts, 3)
    spikes, knocks = none.copy(), []
    for first, end in stretches(jumped):
        net = float(np.linalg.norm(jumps[first - 1 : end - 1].sum(axis=0)))
        if net > least:
            knocks.append((net, float(time[first])))
        else:
            spikes[first : end - 1] = True
    findings = []
    if knocks:
        size, at = max(knocks)
        others = f", the largest of {len(knocks)} such jumps" if len(knocks) > 1 else ""
        message = (
            f"At {clock_text(at)} the rate jumped by {digits(size)} °/s between two rows{others}. "
            "No actuator can do that: something touched the body."
        )
        findings.append(Finding("knock", message))
    if spikes.any():
        message = (
            f"The gyro gave {spikes.sum()} stray readings, first at "
            f"{clock_text(time[spikes.argmax()])}. Those rows are not compared."
        )
        findings.append(Finding("gyro_spike", message))
    return findings, jumped, spikes


def _strongest_push(data: RunData) -> float:
    """In °/s from one row to the next. A log's actuators may be far stronger than its scenario's.

    So what the rate usually did around their hardest pushes counts as well.
    """
    if not data.has_strong_actuators or data.telemetry.has("mode"):
        return data.strongest_push_deg_s
    torques = data.torques_of(data.scenario, data.commands, data.fields_t())
    pushes = np.linalg.norm(data.rate_changes_deg_s2(torques), axis=1)[:-1]
    changes = np.linalg.norm(np.diff(data.telemetry.rates_deg_s, axis=0), axis=1)
    nearby = maximum_filter1d(changes, 2 * math.ceil(_LONGEST_DELAY_S / data.step_s) + 1)
    seen = nearby[pushes > pushes.max() / 2]
    return max(data.strongest_push_deg_s, float(np.median(seen)) if len(seen) else 0.0)


def balance_findings(scenario: Scenario, excess_mm: Floats, sigma_mm: Floats) -> Iterator[Finding]:
    """`excess_mm` is how far the centre of mass is from where the scenario has it."""
    if (table := scenario.table) is None:
        return
    depth, nm_per_mm = abs(table.mass_offset_mm[2]), table.mass_kg * STANDARD_GRAVITY * 1e-3
    shares = np.array([_LEAST_LEAN, _LEAST_LEAN, _LEAST_DEPTH_CHANGE])
    least = np.maximum(shares * depth, _LEAST_OFFSET_MM)
    if scenario.valve_count:  # a nozzle that is a little strong tips it just so
        nozzle_nm = np.linalg.norm(scenario.thrusters.torques(), axis=1).min()
        least = np.maximum(least, min(_NOZZLE_SHARE * nozzle_nm / nm_per_mm, 10 * _LEAST_OFFSET_MM))
    out = (np.abs(excess_mm) > least) & (np.abs(excess_mm) > _IMBALANCE_SIGMAS * sigma_mm)
    if not out.any():
        return
    parts = [f"{excess_mm[at]:+.2g} mm along {'xyz'[at]}" for at in np.flatnonzero(out)]
    message = f"The centre of mass is {listed(parts)} from where the scenario has it"
    if out[:2].any():
        torque = nm_per_mm * math.hypot(*excess_mm[:2])
        message += f", which tips the level table with {torque:.2g} N·m"
    else:
        message += ", going by how fast the table swings, unless its mass or inertia is wrong"
    yield Finding("imbalance", f"{message}. {correction(table, np.where(out, excess_mm, 0))}")


def correction(table: Table, excess_mm: Floats) -> str:
    """What to do with the balance screws, to take `excess_mm` away."""
    moves = [
        f"{abs(offset) * table.mass_kg * 10:.3g} mm towards {'-' if offset > 0 else '+'}{axis}"
        for axis, offset in zip("xyz", excess_mm, strict=True)
        if offset
    ]
    return f"To correct it, move 100 g by {listed(moves)}, in the table's axes."
