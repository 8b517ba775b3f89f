"""Flexible panels with no notch, a fixed one and an adaptive one, with and without resonance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sim_reference.analysis import pointing
from sim_reference.files.errors import InputError
from sim_reference.files.settings import Number, Section
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import AXES, Panels
from sim_reference.simulator.telemetry import ANGLES, RATES, TIP, Telemetry
from sim_reference.studies import evaluation
from sim_reference.studies.evaluation import Choice, Gyro
from sim_reference.studies.result_table import ResultTable
from sim_reference.studies.work import Work

ACTUATORS = ("plain", "resonant")
NOTCHES = ("none", "fixed at the guess", "fixed at the mode", "adaptive")
PAPER_CONVERGENCE_S = {"plain": 13.0, "resonant": 8.0}
CONVERGED = 0.05  # the estimate stays within this share of the mode's frequency
SUSTAINED = 0.25  # the share of the last quarter for which valves are open, in a limit cycle
# A run's figures. The late duty is that of the valves in its last quarter.
MEASURES = (
    *("passed", "strain", "error_deg", "fuel_n_s", "firings"),  # as `evaluation.score` gives them
    *("peak_tip_mm", "rms_tip_mm", "ripple_deg_s", "late_duty", "converged_s", "estimate_rad_s"),
)


class Settings(Section):
    runs: int = Field(10, ge=1, le=1000, strict=True)  # of each case, with other noise
    forgetting: tuple[Annotated[Number, Field(ge=0.8, le=1)], ...] = Field(
        (0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.9995, 1.0), min_length=1, max_length=30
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


@dataclass(frozen=True, eq=False)
class Result:
    settings: Settings
    gyro: Gyro
    mode_rad_s: float  # with the hub free: what the gyro sees
    cases: dict[tuple[str, str], Case]  # by actuator and notch
    traces: dict[tuple[str, str], Telemetry]  # the first run of each
    forgetting: dict[tuple[str, float], Case]  # by actuator and factor
    notch: str
    choice: Choice

    def summary(self) -> dict[str, Any]:
        cases = [
            {"actuator": actuator, "notch": notch, "rings_on": case.oscillates, **case.figures()}
            for (actuator, notch), case in self.cases.items()
        ]
        return {"mode_rad_s": self.mode_rad_s, "cases": cases}

    def tables(self) -> dict[str, ResultTable]:
        columns = ("time_s", *ANGLES, *RATES, TIP, "notch_rad_s")
        traces = (
            (*key, *row)
            for key, trace in self.traces.items()
            for row in trace.stack(columns).tolist()
        )
        return {
            "cases": ResultTable(("actuator", "notch", "run", *MEASURES), _rows(self.cases)),
            "forgetting": ResultTable(
                ("actuator", "forgetting", "run", *MEASURES), _rows(self.forgetting)
            ),
            "responses": ResultTable(("actuator", "notch", *columns), traces),
        }


def check(scenario: Scenario) -> Panels:
    evaluation.check_pointing(scenario)
    if scenario.panels is None:
        raise InputError(f"{scenario.name}: this study needs [panels]; flex-notch is an example")
    if AXES.index(scenario.panels.axis) not in scenario.pointed_axes:
        raise InputError(f"{scenario.name}: nothing steers about panels.axis, so they never bend")
    mode, highest = _mode(scenario, scenario.panels), math.pi * 10 / 2
    if mode > highest:
        raise InputError(
            f"{scenario.name}: the panels' mode is at {mode:.3g} rad/s, and this study, which "
            f"measures at 10 Hz, follows them up to {highest:.3g}"
        )
    return scenario.panels


def run(scenario: Scenario, settings: Settings, gyro: Gyro, work: Work) -> Result:
    mode = _mode(scenario, check(scenario))
    at_mode = float(f"{mode:.4g}")
    resonance = scenario.thrusters.resonance
    resonant = resonance.model_dump() if resonance else {"frequency_rad_s": at_mode}
    actuators = dict(zip(ACTUATORS, (None, resonant), strict=True))
    own, other = ACTUATORS[::-1] if resonance else ACTUATORS

    def evaluated(stage: str, share: float, variants: dict[Any, dict[str, Any]]) -> dict[Any, Case]:
        work.stage(stage, share)
        scenarios = {
            (actuator, key): changed(scenario, {"thrusters.resonance": actuator_mode, **values})
            for actuator, actuator_mode in actuators.items()
            for key, values in variants.items()
        }
        tasks = [
            (tried, mode, gyro, run) for tried in scenarios.values() for run in range(settings.runs)
        ]
        found = np.reshape(work.whole_stage(_measure, tasks), (len(scenarios), settings.runs, -1))
        return {key: Case(scenarios[key], runs) for key, runs in zip(scenarios, found, strict=True)}

    adaptive = {
        factor: {"notch.kind": "adaptive", "notch.forgetting": factor}
        for factor in sorted(set(settings.forgetting))
    }
    forgetting = evaluated("forgetting", 0.65, adaptive)
    factor = min(adaptive, key=lambda f: _mean_convergence_s([forgetting[a, f] for a in ACTUATORS]))
    fixed: dict[str, Any] = {"notch.kind": "fixed"}
    kinds = ({"notch.kind": "off"}, fixed, {**fixed, "notch.frequency_rad_s": at_mode})
    notches: dict[str, Any] = dict(zip(NOTCHES, (*kinds, adaptive[factor]), strict=True))
    cases = evaluated("notches", 0.35, notches)
    traces = {key: evaluation.evaluate(case.scenario, gyro) for key, case in cases.items()}
    notch = min(NOTCHES, key=lambda name: _rank(cases[own, name], cases[other, name]))
    choice = evaluation.choose(scenario, {**notches[notch], "notch.forgetting": factor}, gyro)
    return Result(settings, gyro, mode, cases, traces, forgetting, notch, choice)


def ripple_deg_s(scenario: Scenario, telemetry: Telemetry, mode: float) -> Floats:
    """The rate about the panels' axis, less its running mean over one period of the mode."""
    time = telemetry.time_s
    rate = telemetry[RATES[AXES.index(check(scenario).axis)]]
    turned = np.r_[0, np.cumsum(np.diff(time) * (rate[1:] + rate[:-1]) / 2)]
    ends = [np.clip(time + side * math.pi / mode, time[0], time[-1]) for side in (-1, 1)]
    before, after = (np.interp(end, time, turned) for end in ends)
    return rate - (after - before) / (ends[1] - ends[0])


def _mode(scenario: Scenario, panels: Panels) -> float:
    axis = AXES.index(panels.axis)
    return panels.coupled_frequency(1 / np.linalg.inv(scenario.cube.inertia)[axis, axis])


def _measure(scenario: Scenario, mode: float, gyro: Gyro, run: int) -> Floats:
    telemetry = evaluation.evaluate(scenario, gyro, run)
    time, tip, estimate = telemetry.time_s, 1000 * telemetry[TIP], telemetry["notch_rad_s"]
    late = len(time) * 3 // 4
    fuel = pointing.fuel_n_s(scenario, telemetry)
    duty = (fuel[-1] - fuel[late]) / (time[-1] - time[late]) / scenario.thrusters.thrusts().mean()
    outside = np.flatnonzero(np.abs(estimate / mode - 1) > CONVERGED)
    converged = np.r_[time, math.inf][outside[-1] + 1 if len(outside) else 0]
    ripple = _rms(ripple_deg_s(scenario, telemetry, mode))
    figures = np.abs(tip).max(), _rms(tip), ripple, duty, converged, estimate[-1]
    return np.r_[evaluation.score(scenario, telemetry), figures]


def _mean_convergence_s(cases: list[Case]) -> float:
    """The mean time to converge; a run that never does counts as its whole length."""
    times = [np.minimum(case.each("converged_s"), case.scenario.duration_s) for case in cases]
    return float(np.mean(times))


def _rank(own: Case, other: Case) -> tuple[float, ...]:
    """Passing comes first; then no limit cycle, with either actuator; then the least tip motion."""
    return -own.each("passed").mean(), own.oscillates, other.oscillates, own.median("rms_tip_mm")


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))


def _rows(cases: dict[Any, Case]) -> Iterator[tuple[object, ...]]:
    for key, case in cases.items():
        for run, row in enumerate(case.runs.tolist(), 1):
            yield *key, run, *row
