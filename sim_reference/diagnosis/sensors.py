"""Sensors that were silent, saturated or frozen, and breaks in the record.

The board flags most of these itself. Somebody else's log has no flags, so the readings are
searched.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d

from flight_sw.dictionary import states
from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.sensor_validity import attitude_jumps, frozen_under_torque, uncalibrated
from sim_reference.analysis.verdict import clock_text
from sim_reference.analysis.wording import listed
from sim_reference.diagnosis.finding import Finding, stretches, when
from sim_reference.fitting.magnetometer import Samples, field_samples
from sim_reference.fitting.sensor_check import check_sensors, stuck_readings
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.rotations import Vec
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES, FIELDS, Telemetry

_LEAST_HELD = 10  # readings
_LEAST_NOISE_DEG_S = 5e-4
_FROZEN_TURN_DEG = 5.0
_FROZEN_S = 2.5
_SMALLEST_RANGE = 80  # of any gyro in °/s, and of any magnetometer in µT


def record_findings(telemetry: Telemetry) -> Iterator[Finding]:
    time, gaps = telemetry.time_s, telemetry.gaps()
    if len(gaps):
        lengths = time[gaps] - time[gaps - 1]
        longest = f"{clock_text(lengths.max())} from {clock_text(time[gaps[lengths.argmax()] - 1])}"
        many = f"{len(gaps)} gaps, {clock_text(lengths.sum())} in all; the longest is {longest}"
        yield Finding(
            "gap",
            f"The telemetry has {many if len(gaps) > 1 else f'a gap of {longest}'}. "
            "The replay then starts again from what was measured.",
        )
    if telemetry.has("boot") and len(resets := np.flatnonzero(abs(np.diff(telemetry["boot"])) > 0)):
        times = f"{len(resets)} times, first " if len(resets) > 1 else ""
        yield Finding(
            "board_reset",
            f"The board restarted {times}at {clock_text(time[resets[0]])}: its boot number "
            "changed. Check its power supply, and the events for a watchdog reset.",
        )


def gyro_findings(
    telemetry: Telemetry, scenario: Scenario | None = None
) -> tuple[list[Finding], np.ndarray]:
    """Also the rows whose rate is not valid."""
    time, rates, starting = telemetry.time_s, telemetry.rates_deg_s, uncalibrated(telemetry)
    silent = telemetry.flagged(states.GYRO_STALE) & ~starting
    saturated = telemetry.flagged(states.GYRO_SATURATED)
    frozen = _frozen(telemetry, silent)
    if _unflagged(telemetry):
        saturated, stuck = _stuck(rates)
        frozen |= stuck & (gyro_noise_deg_s(rates).max() > _LEAST_NOISE_DEG_S)
    if scenario is not None:
        frozen |= frozen_under_torque(scenario, telemetry) & ~maximum_filter1d(silent, 5)
    frozen &= ~saturated
    findings = []
    if silent.any():
        message = f"The gyro did not answer {when(time, silent)}. Check the CAN bus and its power."
        findings.append(Finding("gyro_silent", message))
        silent = silent | np.r_[silent[1:], False]  # the board forgives the first lost answer
    if saturated.any():
        message = (
            f"The gyro {_end_of_range(telemetry, rates, saturated, '°/s')} {when(time, saturated)}."
        )
        findings.append(Finding("gyro_saturated", f"{message} Those rows are not compared."))
    if frozen.any():
        axes = ["xyz"[axis] for axis in np.flatnonzero(_stuck_axes(rates, frozen))]
        which = f" on {listed(axes)}" if 0 < len(axes) < 3 else ""
        message = f"The gyro repeated one reading{which}, noise and all, {when(time, frozen)}."
        findings.append(Finding("gyro_frozen", f"{message} Those rows are not compared."))
    findings = findings or list(_attitude_findings(scenario, telemetry))
    return findings, silent | saturated | frozen | starting


def magnetometer_findings(
    telemetry: Telemetry, invalid: np.ndarray
) -> tuple[list[Finding], Samples]:
    """Also the samples that are valid."""
    samples = field_samples(telemetry)
    if not telemetry.has(*FIELDS):
        return [], samples
    time, field = telemetry.time_s, np.nan_to_num(telemetry.stack(FIELDS))
    silent = telemetry.flagged(states.FIELD_STALE) & ~uncalibrated(telemetry)
    saturated = telemetry.flagged(states.FIELD_SATURATED)
    if _unflagged(telemetry):
        saturated = _stuck(field)[0]
    frozen = _frozen_field(telemetry, field, invalid | silent | saturated)
    findings = []
    if silent.any():
        message = f"The magnetometer did not answer {when(time, silent)}."
        findings.append(Finding("mag_silent", f"{message} Check the CAN bus and its power."))
    if saturated.any():
        reading = _end_of_range(telemetry, field, saturated, "µT")
        message = f"The magnetometer {reading} {when(time, saturated)}."
        findings.append(Finding("mag_saturated", f"{message} Look for a magnet or a coil near it."))
    if frozen.any():
        message = f"The magnetometer repeated one reading {when(time, frozen)}"
        findings.append(Finding("mag_frozen", f"{message}, while the gyro says the body turned."))
    sound = ~(invalid | silent | saturated | frozen)
    samples = samples.only(sound[samples.rows])
    if axes := _crossed_axes(telemetry, samples):
        return [*findings, axes], samples.only(np.zeros(len(samples.rows), dtype=bool))
    return findings, samples


def with_level_attitude(telemetry: Telemetry, invalid: np.ndarray, angles_deg: Vec) -> Telemetry:
    """The board's attitude is lost with its gyro. A pendulous table is then best taken as level."""
    referenced = telemetry.flagged(states.REFERENCED, "status")
    lost = np.logical_or.accumulate(invalid) & ~referenced
    if not lost.any() or not telemetry.has(*ANGLES):
        return telemetry
    level = zip(ANGLES[:2], angles_deg, strict=False)
    return Telemetry(
        {**telemetry.columns, **{n: np.where(lost, a, telemetry[n]) for n, a in level}}
    )


def _end_of_range(telemetry: Telemetry, values: Floats, saturated: np.ndarray, unit: str) -> str:
    peaks = np.abs(values[saturated]).max(axis=0)
    if not _unflagged(telemetry) and peaks.max() < _SMALLEST_RANGE:
        return "was at the end of its range between two frames,"
    axes = [axis for axis, peak in zip("xyz", peaks, strict=True) if peak > 0.99 * peaks.max()]
    return f"was at the end of its range, {peaks.max():.4g} {unit} on {listed(axes)},"


def _attitude_findings(scenario: Scenario | None, telemetry: Telemetry) -> Iterator[Finding]:
    """Gyro faults that were too short to show in anything but the board's attitude."""
    time = telemetry.time_s
    if (lost := telemetry.flagged(states.ATTITUDE_LOST)).any():
        yield Finding(
            "gyro_silent",
            f"Gyro samples were missing just before {clock_text(time[lost.argmax()])}, so the "
            "board marked its attitude as lost. Check the sensor's bus and its power.",
        )
    elif (jumps := attitude_jumps(scenario, telemetry)).any():
        row = (jumps > 0).argmax()
        yield Finding(
            "attitude_jump",
            f"At {clock_text(time[row])} the board's attitude jumped by {jumps[row]:.3g}°, which "
            "its rates do not show: a bad gyro sample fell between two frames, or it restarted "
            "the attitude. The angles from there on are not valid.",
        )


def _changes_nearby(values: Floats, first: int, end: int) -> bool:
    """Whether readings kept changing just before or just after a stretch of equal ones."""
    sides = values[max(first - _LEAST_HELD, 0) : first + 1], values[end - 1 : end + _LEAST_HELD]
    return any(np.diff(side, axis=0).any(axis=1).sum() >= 0.8 * _LEAST_HELD for side in sides)


def _unflagged(telemetry: Telemetry) -> bool:
    """Whether the readings are somebody else's, whose faults no board has flagged."""
    return not telemetry.has("faults") or (telemetry.has("boot") and not telemetry.has("status"))


def _stuck(values: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The rows in which an axis stays at the largest reading of all, and those at another."""
    stuck, largest = stuck_readings(values), np.abs(values) == np.abs(values).max(initial=0.0)
    clipped = (stuck & largest).any(axis=1) & ~stuck.all(axis=1)
    return clipped, stuck.any(axis=1) & ~clipped


def _stuck_axes(rates: Floats, frozen: np.ndarray) -> np.ndarray:
    within = frozen[1:] & frozen[:-1]
    return (np.diff(rates, axis=0)[within] == 0).sum(axis=0) > within.sum() / 2


def _frozen(telemetry: Telemetry, silent: np.ndarray) -> np.ndarray:
    """The board flags a frozen gyro only after a while; this marks it from the first repeat."""
    rates, flagged = telemetry.rates_deg_s, telemetry.flagged(states.GYRO_FROZEN)
    frozen = flagged.copy()
    repeats = np.r_[False, ~np.diff(rates, axis=0).any(axis=1)] & rates.any(axis=1)
    # With no noise, as in a simulation, a rate may well stand still.
    noisy = gyro_noise_deg_s(rates[~repeats]).max() > _LEAST_NOISE_DEG_S
    searched = noisy and _unflagged(telemetry) and not _is_coarse(rates)
    for first, end in stretches(repeats):
        if silent[first:end].any():
            continue
        long = searched and end - first >= _LEAST_HELD
        if flagged[first : end + 1].any() or (long and _changes_nearby(rates, first - 1, end)):
            frozen[first:end] = True
    return frozen


def _is_coarse(rates: Floats) -> bool:
    """Whether most changes are of one count on one axis, so that sound readings repeat too."""
    steps = np.abs(np.diff(rates, axis=0)).sum(axis=1)
    steps = steps[steps > 0]
    return bool(len(steps) and np.median(steps) < 1.5 * steps.min())


def _frozen_field(telemetry: Telemetry, field: Floats, excused: np.ndarray) -> np.ndarray:
    """Rows through which the field stood still although the body turned across it."""
    time, strength = telemetry.time_s, np.linalg.norm(field, axis=1)
    across = np.linalg.norm(np.cross(telemetry.rates_deg_s, field), axis=1)
    steps = np.minimum(np.diff(time, prepend=time[0]), 3 * np.median(np.diff(time)))
    turned = np.cumsum(np.where(excused, 0, across / np.maximum(strength, 1.0) * steps))
    changes = np.diff(field, axis=0).any(axis=1)
    usual_s = np.median(np.diff(time[1:][changes])) if changes.sum() > 2 else 0.0
    repeats = np.r_[False, ~changes] & ~excused & (strength > 0)
    frozen = np.zeros(len(time), dtype=bool)
    for first, end in stretches(repeats):
        if time[end - 1] - time[first] > max(_FROZEN_S, 3 * usual_s):
            frozen[first:end] = turned[end - 1] - turned[first] > _FROZEN_TURN_DEG
    return frozen


def _crossed_axes(telemetry: Telemetry, samples: Samples) -> Finding | None:
    if telemetry.has("status") and np.median(telemetry.speed_deg_s) < 1:
        return None  # a short slew does not turn the field far enough to contradict a board's gyro
    field = np.full((len(telemetry), 3), np.nan)
    field[samples.rows] = samples.field_ut
    agreement = check_sensors(telemetry.time_s, telemetry.rates_deg_s, field)
    if agreement is None or agreement.explained < 0.9:
        return None
    equations = f"Set right, the gyro explains {agreement.explained:.0%} of the field's change."
    if not agreement.aligned:
        order = [
            f"{'-' * int(row.sum() < 0)}{'xyz'[abs(row).argmax()]}" for row in agreement.gyro_turn
        ]
        return Finding(
            "sensor_axes",
            "The magnetometer's axes are not the gyro's: they agree if the gyro is read as "
            f"{', '.join(order)}. {equations}",
        )
    if not 0.8 < (ratio := math.degrees(agreement.rad_s)) < 1.25:
        return Finding(
            "rate_unit",
            f"The field turns {ratio:.3g} times as fast as the gyro says: the unit of rate or of "
            f"time is wrong. {equations}",
        )
    return None
