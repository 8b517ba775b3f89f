"""What is measured of a run with flexible panels."""

import math
from dataclasses import dataclass

import numpy as np

from flight_sw.control import notch as notch_filter
from sim_reference.analysis import pointing
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import AXES
from sim_reference.simulator.telemetry import RATES, TIP, Telemetry
from sim_reference.studies import evaluation
from sim_reference.studies.evaluation import Gyro

CONVERGED = 0.05  # the estimate stays within this share of the mode's frequency
SUSTAINED = 0.25  # the share of the last quarter for which valves are open, in a limit cycle
# A run's figures. The late duty is that of the valves in its last quarter.
MEASURES = (
    *("passed", "strain", "error_deg", "fuel_n_s", "firings"),  # as `evaluation.score` gives them
    *("peak_tip_mm", "rms_tip_mm", "ripple_deg_s", "late_duty", "converged_s", "estimate_rad_s"),
    *("filtered_ripple_deg_s", "notch_rad_s"),
)


@dataclass(frozen=True, eq=False)
class Case:
    scenario: Scenario
    runs: Floats  # [run, MEASURES]

    def each(self, measure: str) -> Floats:
        return self.runs[:, MEASURES.index(measure)]

    def median(self, measure: str) -> float:
        return float(np.quantile(self.each(measure), 0.5, method="inverted_cdf"))

    @property
    def oscillates(self) -> bool:
        return self.median("late_duty") > SUSTAINED

    def figures(self) -> dict[str, float]:
        medians = {name: self.median(name) for name in MEASURES[2:]}
        return {"pass_share": float(self.each("passed").mean()), **medians}


def measure_runs(scenario: Scenario, mode: float, gyro: Gyro, runs: int) -> Floats:
    return np.array([_measure(scenario, mode, gyro, run) for run in range(runs)])


def _measure(scenario: Scenario, mode: float, gyro: Gyro, run: int) -> Floats:
    telemetry = evaluation.evaluate(scenario, gyro, run)
    time, tip, estimate = (
        telemetry.time_s,
        1000 * telemetry[TIP],
        _estimate_rad_s(scenario, telemetry),
    )
    late = len(time) * 3 // 4
    fuel = pointing.fuel_n_s(scenario, telemetry)
    duty = (fuel[-1] - fuel[late]) / (time[-1] - time[late]) / scenario.thrusters.thrusts().mean()
    outside = np.flatnonzero(np.abs(estimate / mode - 1) > CONVERGED)
    converged = np.r_[time, math.inf][outside[-1] + 1 if len(outside) else 0]
    ripple, filtered = (_rms(ripple_deg_s(scenario, telemetry, mode, f)) for f in (False, True))
    figures = np.abs(tip).max(), _rms(tip), ripple, duty, converged, estimate[-1]
    return np.r_[
        evaluation.score(scenario, telemetry), figures, filtered, telemetry["notch_rad_s"][-1]
    ]


def ripple_deg_s(
    scenario: Scenario, telemetry: Telemetry, mode: float, filtered: bool = False
) -> Floats:
    """The rate about the panels' axis, less its running mean over one period of the mode.

    It is the body's own rate, or what is left of that once `filtered` by the notch.
    """
    time = telemetry.time_s
    rate = telemetry[RATES[AXES.index((scenario.panels or scenario.thrusters).axis)]]
    if filtered and scenario.notch.kind != "off":
        rate = _notched(
            rate, telemetry["notch_rad_s"], scenario.notch.width_rad_s, time[1] - time[0]
        )
    turned = np.r_[0, np.cumsum(np.diff(time) * (rate[1:] + rate[:-1]) / 2)]
    ends = [np.clip(time + side * math.pi / mode, time[0], time[-1]) for side in (-1, 1)]
    before, after = (np.interp(end, time, turned) for end in ends)
    return rate - (after - before) / (ends[1] - ends[0])


def _estimate_rad_s(scenario: Scenario, telemetry: Telemetry) -> Floats:
    """The mode's frequency as the notch has it, with `notch.centre_ratio` taken out again."""
    if scenario.notch.kind != "adaptive":
        return telemetry["notch_rad_s"]
    half_tick = 0.5 / scenario.thrusters.rate_hz
    warped = np.tan(telemetry["notch_rad_s"] * half_tick)
    return np.arctan(warped / scenario.notch.centre_ratio) / half_tick


@compiled
def _notched(rate: Floats, centres: Floats, width: float, step: float) -> Floats:
    """The firmware's filter, at the step of the record."""
    memory, output = np.zeros(notch_filter.STAGE), np.empty(len(rate))
    highest = 0.9 * math.pi / step
    notch_filter.settle(rate[0], memory, 0)
    for row in range(len(rate)):
        centre = notch_filter.warped(min(centres[row], highest), step)
        output[row] = notch_filter.notch(
            rate[row], memory, 0, centre, notch_filter.warped(min(width, highest), step)
        )
    return output


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
