"""Judging telemetry against a scenario's requirement.

A simulation is taken at its word. A test passes only if its sensors can show that it did.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flight_sw.dictionary import states
from sim_reference.analysis import pointing
from sim_reference.analysis.evidence import UNKNOWN_DEG, Evidence, evidence_in
from sim_reference.analysis.gyro_calibration import field_turn_deg_s
from sim_reference.analysis.sensor_validity import UNTRUSTED_RATE
from sim_reference.analysis.wording import digits
from sim_reference.field.track import field_track
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES, FIELDS, Telemetry, on_time_columns

Word = Literal["pass", "fail", "aborted", "none"]
_HARD_IRON_FACTOR = 1.25  # by which an uncalibrated magnetometer may overstate a turn


@dataclass(frozen=True)
class Verdict:
    word: Word
    reason: str
    settle_time_s: float | None = None
    unverified: bool = False  # it fails because the sensors cannot show that it passed


@dataclass(frozen=True)
class Check:
    met: bool
    text: str
    settle_time_s: float | None = None
    unverified: bool = False


def clock_text(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def reached_text(seconds: float | None) -> str:
    return "not reached" if seconds is None else clock_text(seconds)


def settle_time(
    telemetry: Telemetry, below_deg_s: float, hold_s: float, invalid: np.ndarray | None = None
) -> float | None:
    """The start of the first stretch of `hold_s` through which the rate stays below the limit.

    Time spent in a gap, or in `invalid` rows (by default those flagged), does not count as below.
    """
    time = telemetry.time_s
    invalid = telemetry.flagged(UNTRUSTED_RATE) if invalid is None else invalid
    below = (telemetry.speed_deg_s < below_deg_s) & ~invalid
    begins = below & ~np.r_[False, below[:-1]]
    begins[telemetry.gaps()] = True
    since = np.maximum.accumulate(np.where(begins, time, -np.inf))
    held = np.flatnonzero(below & (time - since >= hold_s - 1e-6))
    return float(since[held[0]]) if len(held) else None


def judge(
    scenario: Scenario | None, telemetry: Telemetry, evidence: Evidence | None = None
) -> Verdict:
    """Without `evidence`, by what the telemetry itself shows of its sensors."""
    if telemetry.law_failure:
        return Verdict("fail", f"{telemetry.law_failure}.")
    if scenario is None or scenario.requirement is None:
        return Verdict("none", "No requirement was set.")
    if not len(telemetry):
        return Verdict("fail", "No telemetry was recorded.", unverified=True)
    evidence = evidence or evidence_in(scenario, telemetry)
    checks = check_requirement(scenario, telemetry, evidence)
    missed = [check for check in checks if not check.met]
    texts = list(dict.fromkeys(check.text for check in missed or checks))
    if not missed:
        reason = " ".join([*texts, *_basis(scenario, telemetry, evidence), *evidence.remarks])
        return Verdict("pass", reason, max(_settle_times(checks), default=None))
    if telemetry.flagged(states.GAS_SPENT).any():
        texts.append("The gas budget ran out.")
    unverified = any(check.unverified for check in missed)
    return Verdict("fail", " ".join([*texts, *evidence.remarks]), None, unverified)


def check_requirement(
    scenario: Scenario, telemetry: Telemetry, evidence: Evidence | None = None
) -> list[Check]:
    """Each bound of the requirement, against telemetry that is not empty."""
    if (bounds := scenario.requirement) is None:
        return []
    evidence = evidence or evidence_in(scenario, telemetry)
    checks = {}
    if bounds.rate_below_deg_s is not None:
        limit = bounds.rate_below_deg_s
        checks["rate"] = _check_rate(scenario, telemetry, evidence, limit, bounds.hold_s)
    if bounds.error_below_deg is not None or bounds.overshoot_below_percent is not None:
        uncertainty = evidence.attitude_uncertainty_deg(scenario, telemetry)
        not_pointed = _check_pointed(scenario, telemetry)
        if bounds.error_below_deg is not None:
            checks["error"] = not_pointed or _check_error(
                scenario, telemetry, evidence, uncertainty, bounds.error_below_deg, bounds.hold_s
            )
        if bounds.overshoot_below_percent is not None:
            checks["overshoot"] = not_pointed or _check_overshoot(
                scenario, telemetry, evidence, uncertainty, bounds.overshoot_below_percent
            )
    if bounds.fuel_below_n_s is not None:
        fuel = float(pointing.fuel_n_s(scenario, telemetry)[-1])
        checks["fuel"] = _check_size("Fuel", fuel, bounds.fuel_below_n_s, " N·s")
    if bounds.firings_below is not None:
        firings = pointing.firings(scenario, telemetry)
        checks["firings"] = _check_size("Firings", firings, bounds.firings_below, "")
    voided = dict(evidence.voided)
    if not telemetry.has(*on_time_columns(scenario.valve_count)):
        voided |= dict.fromkeys(("fuel", "firings"), "the telemetry does not hold every valve.")
    for bound, cause in voided.items():
        if bound in checks and (checks[bound].met or checks[bound].unverified):
            checks[bound] = _unverified(cause)
    return list(checks.values())


def _settle_times(checks: list[Check]) -> list[float]:
    return [check.settle_time_s for check in checks if check.settle_time_s is not None]


def _unverified(cause: str) -> Check:
    return Check(False, f"Unverified: {cause}", unverified=True)


def _check_size(name: str, value: float, limit: float, unit: str) -> Check:
    shown = f"{value:.0f}" if value >= 100 else f"{value:.3g}"
    word = "below" if value < limit else "not below"
    return Check(value < limit, f"{name} {shown}{unit}, {word} {limit:g}.")


def _check_rate(
    scenario: Scenario, telemetry: Telemetry, evidence: Evidence, limit: float, hold: float
) -> Check:
    time, speed, gyro = telemetry.time_s, telemetry.speed_deg_s, evidence.gyro
    step_s = float(np.median(np.diff(time))) if len(time) > 1 else 0.0
    shown_below = limit - (gyro.rate_margin_deg_s(hold, step_s) if gyro else 0.0)
    if scenario.ends_when_settled:
        settled = settle_time(telemetry, shown_below, hold, evidence.invalid)
    else:
        settled = _held_to_the_end(telemetry, (speed < shown_below) & ~evidence.invalid, hold)
    if settled is not None:
        if gyro and (cause := _doubt_of_rate(scenario, telemetry, evidence, limit, settled, hold)):
            return _unverified(cause)
        reason = f"Below {limit:g} °/s after {clock_text(settled)}, and held for {hold:g} s."
        return Check(True, reason, settled)
    last = time >= time[-1] - max(hold, 1.0) - 1e-6
    valid = last & ~evidence.invalid
    if gyro and (valid != last).any() and not (speed[valid] >= limit).any():
        return _unverified(f"the gyro gave no valid rate through all of the last {hold:g} s.")
    if gyro and valid.any() and time[-1] - time[0] >= hold:
        if gyro.is_quiet and shown_below <= speed[valid].max() < limit:
            return _unverified(
                f"the gyro read below {limit:g} °/s at the end, but its steps of "
                f"{digits(gyro.resolution_deg_s)} °/s are too coarse to show that the rate was."
            )
        mean = float(np.linalg.norm(telemetry.rates_deg_s[valid].mean(axis=0)))
        noisy = np.std(telemetry.rates_deg_s[valid], axis=0).max() < 2 * gyro.noise_deg_s
        if noisy and mean < limit and (speed[valid] >= shown_below).any():
            return _unverified(
                f"the rate averaged {digits(mean)} °/s at the end, but the gyro's noise of "
                f"{gyro.noise_deg_s:.2g} °/s kept its readings from staying below {limit:g} °/s."
            )
    end = f"{speed[-1]:.3g} °/s after {clock_text(time[-1])}"
    return Check(False, f"The rate was not held below {limit:g} °/s for {hold:g} s: {end}.")


def _doubt_of_rate(
    scenario: Scenario,
    telemetry: Telemetry,
    evidence: Evidence,
    limit: float,
    settled_s: float,
    hold: float,
) -> str | None:
    """Why a rate that read below its limit may not count."""
    time, speed = telemetry.time_s, telemetry.speed_deg_s
    start = float(np.linalg.norm(scenario.body.rate_deg_s))
    if speed[0] < limit < start / 2 and not evidence.invalid[0]:
        return f"the test began at {digits(speed[0])} °/s, where the scenario has {start:.3g} °/s."
    slowed = -np.diff(speed, prepend=speed[0]) * (evidence.disturbed & (time <= settled_s))
    if slowed.sum() > limit:
        moment = clock_text(time[slowed.argmax()])
        return f"at {moment} something other than the actuators slowed the body."
    first_s = settled_s if scenario.ends_when_settled else time[-1] - hold
    held = telemetry.rows((time >= first_s) & (time <= first_s + hold + 1e-6))
    if (turn := _least_turn_deg_s(scenario, held)) > _HARD_IRON_FACTOR * limit:
        return f"the gyro read below {limit:g} °/s while the magnetometer shows {digits(turn)} °/s."
    return None


def _least_turn_deg_s(scenario: Scenario, held: Telemetry) -> float:
    """How fast the body turned at the least, by the magnetometer alone."""
    if not held.has(*FIELDS, "mag_age_ms"):
        return 0.0
    good = ~held.flagged(states.FIELD_STALE | states.FIELD_SATURATED)
    sampled = (held.time_s - held["mag_age_ms"] / 1000)[good]
    time, rows = np.unique(sampled.round(3), return_index=True)
    if (seen := field_turn_deg_s(time, held.stack(FIELDS)[good][rows])) is None:
        return 0.0
    lab_ut = field_track(scenario.field, scenario.duration_s).sample(time) * 1e6
    return seen[0] - 5 * seen[1] - sum(field_turn_deg_s(time, lab_ut) or ())


def _check_error(
    scenario: Scenario,
    telemetry: Telemetry,
    evidence: Evidence,
    uncertainty: Floats,
    limit: float,
    hold: float,
) -> Check:
    time = telemetry.time_s
    errors = pointing.error_size_deg(pointing.errors_deg(scenario, telemetry))
    good = (errors + uncertainty < limit) & ~evidence.invalid
    if (settled := _held_to_the_end(telemetry, good, hold)) is not None:
        return Check(True, f"Within {limit:g}° from {clock_text(settled)} to the end.", settled)
    last = time >= time[-1] - hold - 1e-6
    worst = np.nanmax(errors[last], initial=0.0)
    missed = np.nanmax((errors - uncertainty)[last], initial=0.0) >= limit
    if not missed and (lost := _attitude_lost(telemetry, evidence, uncertainty)):
        return lost
    if not missed and worst < limit <= np.nanmax((errors + uncertainty)[last], initial=0.0):
        return _unverified(
            f"the error read up to {digits(worst)}°, but the attitude may have drifted by "
            f"{digits(uncertainty[last].max())}°, and together they exceed the bound of {limit:g}°."
        )
    cause = f"it reached {worst:.3g}°" if worst >= limit else "not all of that time was measured"
    text = f"The error was not below {limit:g}° through the last {hold:g} s: {cause}."
    return Check(False, text, unverified=evidence.gyro is not None and worst < limit)


def _check_overshoot(
    scenario: Scenario, telemetry: Telemetry, evidence: Evidence, uncertainty: Floats, limit: float
) -> Check:
    pointed = pointing.measure_pointing(scenario, telemetry)
    if pointed is None or pointed.overshoot_percent is None:
        return Check(True, "There was no step to overshoot.")
    check = _check_size("Overshoot", pointed.overshoot_percent, limit, " %")
    if evidence.gyro is None:
        return check
    if lost := _attitude_lost(telemetry, evidence, uncertainty):
        return lost
    if check.met and len(telemetry.gaps()):
        return _unverified("the overshoot may lie in a gap in the telemetry.")
    most = pointing.largest_overshoot(scenario, telemetry, uncertainty)
    if check.met and most >= limit:
        text = f"with the attitude's drift the overshoot may be {most:.3g} %, not below {limit:g}."
        return _unverified(text)
    return check


def _check_pointed(scenario: Scenario, telemetry: Telemetry) -> Check | None:
    """The failure of every pointing bound, if the telemetry holds no pointing to judge."""
    if not telemetry.has("mode", *ANGLES):
        return _unverified("the telemetry lacks the attitude, or the time when pointing began.")
    if np.isnan(pointing.errors_deg(scenario, telemetry)).all():
        return Check(False, "The board never began to point.")
    step_s = (pointing.pointing_since(telemetry, scenario) or 0.0) + scenario.setpoint.start_s
    if pointing.setpoint_moves(scenario) and step_s > telemetry.time_s[-1]:
        return Check(False, "The test ended before the set-point moved.")
    return None


def _attitude_lost(telemetry: Telemetry, evidence: Evidence, uncertainty: Floats) -> Check | None:
    if not (lost := uncertainty >= UNKNOWN_DEG / 2).any():
        return None
    if lost[0] and evidence.gyro is not None and not evidence.gyro.aligned:
        return _unverified(
            "this firmware does not track its attitude through the release; `tumble flash` "
            "updates it."
        )
    return _unverified(
        f"the attitude was lost at {clock_text(telemetry.time_s[lost.argmax()])}, where it was "
        "integrated through a bad or missing gyro sample."
    )


def _held_to_the_end(telemetry: Telemetry, good: np.ndarray, hold_s: float) -> float | None:
    """From when every frame was good, if that was so for `hold_s`, with no gap."""
    bad = np.flatnonzero(~good)
    first, time = max([0, *(bad[-1:] + 1), *telemetry.gaps()[-1:]]), telemetry.time_s
    held = first < len(time) and time[-1] - time[first] >= hold_s - 1e-6
    return float(time[first]) if held else None


def _basis(scenario: Scenario, telemetry: Telemetry, evidence: Evidence) -> list[str]:
    """What a test's pass rests on."""
    if (gyro := evidence.gyro) is None or (bounds := scenario.requirement) is None:
        return []
    parts = []
    if bounds.rate_below_deg_s is not None:
        bias = f"measured to ±{3 * gyro.bias_sigma_deg_s:.2g} °/s"
        parts.append(
            f"the gyro, whose bias was {bias if gyro.bias_sigma_deg_s else 'not measured'}"
        )
    if bounds.error_below_deg is not None or bounds.overshoot_below_percent is not None:
        if telemetry.flagged(states.REFERENCED, "status")[-1]:
            parts.append("the attitude reference")
        else:
            drift = f"{digits(gyro.final_drift_deg(scenario))}° allowed for drift"
            parts.append(f"the gyro alone, integrated from the attitude at rest with {drift}")
    if bounds.fuel_below_n_s is not None:
        parts.append("the nozzles' nominal thrust")
    return [f"This rests on {', and on '.join(parts)}."] if parts else []
