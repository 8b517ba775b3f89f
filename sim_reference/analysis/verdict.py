"""Judging telemetry against a scenario's requirement."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flight_sw.dictionary import states
from sim_reference.analysis import pointing
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Telemetry

Word = Literal["pass", "fail", "aborted", "none"]
UNTRUSTED_RATE = states.GYRO_STALE | states.GYRO_SATURATED | states.GYRO_FROZEN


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


def clock_text(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def reached_text(seconds: float | None) -> str:
    return "not reached" if seconds is None else clock_text(seconds)


def settle_time(telemetry: Telemetry, below_deg_s: float, hold_s: float) -> float | None:
    """The start of the first stretch of `hold_s` through which the rate stays below the limit.

    Time spent in a gap, or with a gyro that cannot be trusted, does not count as below.
    """
    time = telemetry.time_s
    below = (telemetry.speed_deg_s < below_deg_s) & ~telemetry.flagged(UNTRUSTED_RATE)
    begins = below & ~np.r_[False, below[:-1]]
    begins[telemetry.gaps()] = True
    since = np.maximum.accumulate(np.where(begins, time, -np.inf))
    held = np.flatnonzero(below & (time - since >= hold_s - 1e-6))
    return float(since[held[0]]) if len(held) else None


def judge(scenario: Scenario | None, telemetry: Telemetry) -> Verdict:
    if scenario is None or scenario.requirement is None:
        return Verdict("none", "No requirement was set.")
    if not len(telemetry):
        return Verdict("fail", "No telemetry was recorded.")
    checks = check_requirement(scenario, telemetry)
    missed = [check for check in checks if not check.met]
    reason = " ".join(check.text for check in missed or checks)
    if not missed:
        return Verdict("pass", reason, max(_settle_times(checks), default=None))
    if telemetry.flagged(states.GAS_SPENT).any():
        reason += " The gas budget ran out."
    return Verdict("fail", reason)


def check_requirement(scenario: Scenario, telemetry: Telemetry) -> list[Check]:
    """Each bound of the requirement, against telemetry that is not empty."""
    if (bounds := scenario.requirement) is None:
        return []
    checks = []
    if bounds.rate_below_deg_s is not None:
        checks.append(_check_rate(scenario, telemetry, bounds.rate_below_deg_s, bounds.hold_s))
    if bounds.error_below_deg is not None:
        checks.append(_check_error(scenario, telemetry, bounds.error_below_deg, bounds.hold_s))
    if bounds.overshoot_below_percent is not None:
        pointed = pointing.measure_pointing(scenario, telemetry)
        if pointed and pointed.overshoot_percent is not None:
            limit = bounds.overshoot_below_percent
            checks.append(_check_size("Overshoot", pointed.overshoot_percent, limit, " %"))
        else:
            checks.append(Check(pointed is not None, "There was no step to overshoot."))
    if bounds.fuel_below_n_s is not None:
        fuel = float(pointing.fuel_n_s(scenario, telemetry)[-1])
        checks.append(_check_size("Fuel", fuel, bounds.fuel_below_n_s, " N·s"))
    if bounds.firings_below is not None:
        firings = pointing.firings(scenario, telemetry)
        checks.append(_check_size("Firings", firings, bounds.firings_below, ""))
    return checks


def _settle_times(checks: list[Check]) -> list[float]:
    return [check.settle_time_s for check in checks if check.settle_time_s is not None]


def _check_size(name: str, value: float, limit: float, unit: str) -> Check:
    shown = f"{value:.0f}" if value >= 100 else f"{value:.3g}"
    word = "below" if value < limit else "not below"
    return Check(value < limit, f"{name} {shown}{unit}, {word} {limit:g}.")


def _check_rate(scenario: Scenario, telemetry: Telemetry, limit: float, hold: float) -> Check:
    if scenario.ends_when_settled:
        settled = settle_time(telemetry, limit, hold)
    else:
        settled = _held_to_the_end(telemetry, telemetry.speed_deg_s < limit, hold)
    if settled is not None:
        reason = f"Below {limit:g} °/s after {clock_text(settled)}, and held for {hold:g} s."
        return Check(True, reason, settled)
    end = f"{telemetry.speed_deg_s[-1]:.3g} °/s after {clock_text(telemetry.time_s[-1])}"
    return Check(False, f"The rate was not held below {limit:g} °/s for {hold:g} s: {end}.")


def _check_error(scenario: Scenario, telemetry: Telemetry, limit: float, hold: float) -> Check:
    errors = pointing.error_size_deg(pointing.errors_deg(scenario, telemetry))
    if np.isnan(errors).all():
        return Check(False, "The board never began to point.")
    if (settled := _held_to_the_end(telemetry, errors < limit, hold)) is not None:
        return Check(True, f"Within {limit:g}° from {clock_text(settled)} to the end.", settled)
    last = errors[telemetry.time_s >= telemetry.time_s[-1] - hold - 1e-6]
    worst = np.nanmax(last, initial=0.0)
    cause = f"it reached {worst:.3g}°" if worst >= limit else "not all of that time was measured"
    return Check(False, f"The error was not below {limit:g}° through the last {hold:g} s: {cause}.")


def _held_to_the_end(telemetry: Telemetry, good: np.ndarray, hold_s: float) -> float | None:
    """From when every frame was good, if that was so for `hold_s`, with no gap."""
    bad = np.flatnonzero(~good | telemetry.flagged(UNTRUSTED_RATE))
    first, time = max([0, *(bad[-1:] + 1), *telemetry.gaps()[-1:]]), telemetry.time_s
    held = first < len(time) and time[-1] - time[first] >= hold_s - 1e-6
    return float(time[first]) if held else None
