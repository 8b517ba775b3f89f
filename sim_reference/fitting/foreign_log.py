"""Making up for what somebody else's log lacks: a scenario, the mounting, the commands."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from flight_sw.control import attitude, torquer_cycle
from flight_sw.vectors import norm
from sim_reference.field.track import field_track
from sim_reference.fitting.inertia import shape_from_tumble
from sim_reference.fitting.magnetometer import field_samples
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled
from sim_reference.numerics.rotations import from_angles, rotate_back
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import LONGEST_S, Scenario
from sim_reference.scenario.sections import Body
from sim_reference.simulator.telemetry import ANGLES, DUTIES, FIELDS, Telemetry
from sim_reference.simulator.torquers import commanded_duties, sample_times

FREE_COAST = "free coast"
_ONE_DIRECTION = 30.0  # the variance of the rate along it, over that across it
_MOUNT_TOLERANCE_DEG = 5.0


def free_coast(telemetry: Telemetry) -> Scenario:
    """A body that may turn every way, with a table only so that a fit can give it drag."""
    first = telemetry.rates_deg_s[0] if len(telemetry) else np.zeros(3)
    keys = {
        "name": FREE_COAST,
        "duration_s": float(np.clip(telemetry.time_s.max(initial=1.0), 1, LONGEST_S)),
        "body.rate_deg_s": first.clip(-250, 250).round(4).tolist(),
        "control.mode": "coast",
        "table.viscous_friction_nm_s": 0.0,
        "table.mass_offset_mm": [0.0, 0.0, 0.0],
        "table.tilt_limit_deg": 180.0,
    }
    if (shape := shape_from_tumble(telemetry)) is not None:
        keys["body.inertia_kg_m2"] = (shape * Body().inertia[0, 0]).tolist()
    return changed(Scenario(), keys)


def is_shapeless(scenario: Scenario) -> bool:
    """Whether it is a free coast of whose inertia neither the log nor the user has told."""
    return scenario.name == FREE_COAST and scenario.body.inertia_kg_m2 == Body().inertia_kg_m2


def free_coast_notes(scenario: Scenario) -> list[str]:
    if scenario.name != FREE_COAST:
        return []
    note = "With no scenario, the log is compared as a free coast"
    if is_shapeless(scenario):
        return [
            f"{note}. It shows no clear nutation, so its inertia's shape is not known, and it is "
            "replayed as a steady spin."
        ]
    moments = np.linalg.eigvalsh(scenario.body.inertia)
    ratios = " : ".join(f"{moment / moments[-1]:.3f}" for moment in moments)
    return [f"{note}, with principal moments as {ratios}, from its nutation or from --set."]


def mounted_as_logged(scenario: Scenario, telemetry: Telemetry) -> tuple[Scenario, list[str]]:
    """A one-axis rig turns about the vertical, as does a pendulous table in a steady spin."""
    table, body, rates = scenario.table, scenario.body, telemetry.rates_deg_s
    if table is None or (table.axes == "xyz" and table.mass_offset_mm[2] >= 0):
        return scenario, []
    mean = rates.mean(axis=0)
    if table.axes == "z":  # it may turn both ways
        mean = np.sign(rates @ np.linalg.eigh(rates.T @ rates)[1][:, -1]) @ rates / len(rates)
    speed = float(np.linalg.norm(mean))
    level_spin = not any(body.attitude_deg[:2]) and not any(body.rate_deg_s[:2])
    told = table.axes == "xyz" and telemetry.has(*ANGLES)
    if told or not level_spin or speed < max(0.9 * telemetry.speed_deg_s.mean(), 1.0):
        return scenario, []
    # A gyro's bias tilts the mean rate, but not the direction in which the rate changes.
    variances, axes = np.linalg.eigh(np.cov(rates.T))
    if variances[2] > _ONE_DIRECTION * variances[1] and abs(along := mean @ axes[:, 2]) > speed / 2:
        mean = math.copysign(speed, along) * axes[:, 2]
    cosine = float(mean @ rotate_back(from_angles(scenario.cube.attitude_deg), (0, 0, 1))) / speed
    apart = math.degrees(math.acos(min(abs(cosine), 1.0)))
    if apart < _MOUNT_TOLERANCE_DEG:
        return scenario, []
    x, y, z = math.copysign(1, cosine) * mean
    mount = np.degrees([math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), 0]).round(1) + 0.0
    note = (
        f"The log spins about an axis {apart:.0f}° from the scenario's vertical, so "
        f"table.mount_deg was taken from the log: {mount.tolist()}."
    )
    return changed(scenario, {"table.mount_deg": mount.tolist()}), [note]


def with_cycle_phase(telemetry: Telemetry, cycle_s: float) -> Telemetry:
    """Adds where in its cycle each row lies, if the duties change on a grid of that period."""
    time, duties = telemetry.time_s, np.nan_to_num(telemetry.stack(DUTIES))
    changes = time[1:][np.diff(duties, axis=0).any(axis=1)]
    if len(changes) < 10 or np.median(np.diff(time)) > cycle_s / 3:
        return telemetry
    grid = np.mean(np.exp(2j * np.pi * changes / cycle_s))
    if abs(grid) < 0.95:
        return telemetry
    phase_s = (time - np.angle(grid) / math.tau * cycle_s + 1e-4) % cycle_s
    return Telemetry({**telemetry.columns, "cycle_ms": 1000 * np.maximum(phase_s - 1e-4, 0)})


def with_torquer_commands(scenario: Scenario, telemetry: Telemetry, p: Floats) -> Telemetry:
    """Adds what the law must have commanded at these rates, and the field if that is missing."""
    time, rates = telemetry.time_s, np.radians(telemetry.rates_deg_s)
    quaternions = _attitudes(np.array(from_angles(scenario.cube.attitude_deg)), time, rates)
    attitudes = Rotation.from_quat(quaternions, scalar_first=True)
    samples = field_samples(telemetry)
    if len(samples.rows) > 1:
        seen_at, lab = samples.time_s, attitudes[samples.rows].apply(samples.field_ut) * 1e-6
    else:
        seen_at, lab = time, field_track(scenario.field, max(time[-1], 1.0)).sample(time)

    def between(moments: Floats, times: Floats, values: Floats) -> Floats:
        return np.column_stack([np.interp(moments, times, axis) for axis in values.T])

    def attitude_at(moments: Floats) -> Rotation:
        rows = np.maximum(np.searchsorted(time, moments, "right") - 1, 0)
        since = Rotation.from_rotvec(rates[rows] * (moments - time[rows])[:, None])
        return attitudes[rows] * since

    def field_at(moments: Floats) -> Floats:
        return attitude_at(moments).apply(between(moments, seen_at, lab), inverse=True)

    cycle_s = torquer_cycle.cycle_ms(p) / 1000
    cycles = ((time - time[0] + 1e-6) // cycle_s).astype(int)
    reads = sample_times(p, time[0], time[-1])
    sensed = between(reads, time, rates), field_at(reads)
    duties = commanded_duties(scenario, p, *sensed, attitude_at(reads).as_quat(scalar_first=True))
    columns = dict(zip(FIELDS, field_at(time).T * 1e6, strict=True))
    steps = np.diff(time, append=time[-1])
    if np.median(steps) <= cycle_s:
        columns["cycle_ms"] = np.maximum(time - time[0] - cycles * cycle_s, 0) * 1000
    else:  # too few rows to show each pulse: the one midway stands for all
        cycles = ((time - time[0] + steps / 2) // cycle_s).astype(int)
    columns |= dict(zip(DUTIES, duties[cycles].T, strict=True))
    return Telemetry({**telemetry.columns, **columns})


@compiled
def _attitudes(q: Floats, time: Floats, rates: Floats) -> Floats:
    attitudes = np.empty((len(time), 4))
    for row in range(len(time)):
        before = max(row - 1, 0)
        steps = int(norm(rates[row]) * (time[row] - time[before]) / 0.05) + 1
        for _ in range(steps):
            attitude.propagate(q, rates[before], rates[row], (time[row] - time[before]) / steps)
        for part in range(4):
            attitudes[row, part] = q[part]
    return attitudes
