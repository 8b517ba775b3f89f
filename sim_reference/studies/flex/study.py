"""Flexible panels with no notch, a fixed one and an adaptive one, on three kinds of actuator."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sim_reference.files.errors import InputError
from sim_reference.files.settings import Number, Section
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import AXES
from sim_reference.simulator.telemetry import ANGLES, RATES, TIP, Telemetry
from sim_reference.studies import evaluation
from sim_reference.studies.evaluation import Choice, Gyro
from sim_reference.studies.flex.measures import MEASURES, SUSTAINED, Case, measure_runs
from sim_reference.studies.result_table import ResultTable
from sim_reference.studies.work import Work

ACTUATORS = ("plain", "resonant", "slow")
NOTCHES = (
    *("none", "fixed at the guess", "fixed at the mode", "adaptive"),
    *("fixed with margin", "adaptive with margin"),
)
NONE, ADAPTIVE, WITH_MARGIN = NOTCHES[0], NOTCHES[3], NOTCHES[5]
CENTRE_RATIOS = tuple(step / 40 for step in range(24, 51))  # of a notch's frequency to the mode's
ENOUGH_MARGIN = 0.1  # as a share of the mode's frequency, from the nearest limit cycle
PAPER_CONVERGENCE_S = {"plain": 13.0, "resonant": 8.0}
_HIGHEST_RAD_S = math.pi * 10 / 2  # four telemetry frames a period

Keys = dict[str, Any]  # of a scenario, to be changed


class Settings(Section):
    runs: int = Field(10, ge=1, le=1000, strict=True)  # of each case, with other noise
    forgetting: tuple[Annotated[Number, Field(ge=0.8, le=1)], ...] = Field(
        (0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.9995, 1.0), min_length=1, max_length=30
    )
    slow_delay_s: Number = Field(0.1, ge=0, le=0.2)  # assumed, like the lag
    slow_lag_s: Number = Field(0.1, ge=0, le=5)


@dataclass(frozen=True, eq=False)
class Stability:
    """Fixed notches over CENTRE_RATIOS. A ratio is unstable if any run ends in a limit cycle."""

    cases: dict[tuple[str, float], Case]  # by actuator and ratio

    def unstable(self, actuator: str) -> list[float]:
        duties = {ratio: self.cases[actuator, ratio].each("late_duty") for ratio in CENTRE_RATIOS}
        return [ratio for ratio, duty in duties.items() if duty.max() > SUSTAINED]

    def margin(self, ratio: float, actuators: Sequence[str] = ACTUATORS) -> float:
        """How far the ratio may move and stay among the stable ones tried; infinite if all are."""
        gaps = [abs(ratio - other) for name in actuators for other in self.unstable(name)]
        step = CENTRE_RATIOS[1] - CENTRE_RATIOS[0]
        return round(max(min(gaps, default=math.inf) - step, 0.0), 6)

    def safest_ratio(self, own: str) -> float:
        """Enough margin, first with the scenario's own actuator, and otherwise near the mode."""

        def rank(ratio: float) -> tuple[float, ...]:
            alone, common = self.margin(ratio, [own]), self.margin(ratio)
            return alone > 0, min(common, ENOUGH_MARGIN), min(alone, ENOUGH_MARGIN), -abs(ratio - 1)

        return max(CENTRE_RATIOS, key=rank)


@dataclass(frozen=True, eq=False)
class Result:
    settings: Settings
    gyro: Gyro
    mode_rad_s: float  # with the hub free: what the gyro sees
    cases: dict[tuple[str, str], Case]  # by actuator and notch
    traces: dict[tuple[str, str], Telemetry]  # the first run of each
    forgetting: dict[tuple[str, float], Case]  # by actuator and factor, with the notch on the mode
    stability: Stability
    centre_ratio: float  # of the notches with margin
    notch: str
    choice: Choice

    def margin(self, actuator: str, notch: str) -> float | None:
        ratio = self.cases[actuator, notch].median("notch_rad_s") / self.mode_rad_s
        return self.stability.margin(ratio, [actuator]) if ratio else None

    def summary(self) -> dict[str, Any]:
        cases = [
            {"actuator": actuator, "notch": notch, "rings_on": case.oscillates, **case.figures()}
            | {"margin": self.margin(actuator, notch)}
            for (actuator, notch), case in self.cases.items()
        ]
        return {"mode_rad_s": self.mode_rad_s, "centre_ratio": self.centre_ratio, "cases": cases}

    def tables(self) -> dict[str, ResultTable]:
        columns = ("time_s", *ANGLES, *RATES, TIP, "notch_rad_s")
        traces = (
            (*key, *row)
            for key, trace in self.traces.items()
            for row in trace.stack(columns).tolist()
        )
        runs = ("run", *MEASURES)
        return {
            "cases": ResultTable(("actuator", "notch", *runs), _rows(self.cases)),
            "forgetting": ResultTable(("actuator", "forgetting", *runs), _rows(self.forgetting)),
            "margin": ResultTable(("actuator", "centre_ratio", *runs), _rows(self.stability.cases)),
            "responses": ResultTable(("actuator", "notch", *columns), traces),
        }


def check(scenario: Scenario) -> float:
    """Returns the frequency of the panels' mode, in rad/s."""
    evaluation.check_pointing(scenario)
    if scenario.panels is None or (mode := scenario.coupled_frequency) is None:
        raise InputError(f"{scenario.name}: this study needs [panels]; flex-notch is an example")
    if AXES.index(scenario.panels.axis) not in scenario.pointed_axes:
        raise InputError(f"{scenario.name}: nothing steers about panels.axis, so they never bend")
    if mode > _HIGHEST_RAD_S:
        raise InputError(
            f"{scenario.name}: the panels' mode is at {mode:.3g} rad/s, and this study, which "
            f"measures at 10 Hz, follows them up to {_HIGHEST_RAD_S:.3g}"
        )
    return mode


def run(scenario: Scenario, settings: Settings, gyro: Gyro, work: Work) -> Result:
    mode = check(scenario)
    actuators = _actuators(scenario, settings, mode)
    own = "resonant" if scenario.thrusters.resonance else "plain"

    def evaluated(stage: str, share: float, variants: dict[Any, Keys]) -> dict[Any, Case]:
        work.stage(stage, share)
        scenarios = {
            (actuator, key): changed(scenario, valves | values)
            for actuator, valves in actuators.items()
            for key, values in variants.items()
        }
        tasks = [(tried, mode, gyro, settings.runs) for tried in scenarios.values()]
        found = work.whole_stage(measure_runs, tasks)
        return {key: Case(scenarios[key], runs) for key, runs in zip(scenarios, found, strict=True)}

    def fixed(ratio: float) -> Keys:
        return {"notch.kind": "fixed", "notch.frequency_rad_s": float(f"{ratio * mode:.4g}")}

    def adaptive(factor: float, ratio: float = 1.0) -> Keys:
        return {"notch.kind": "adaptive", "notch.forgetting": factor, "notch.centre_ratio": ratio}

    def fastest(*names: str) -> float:
        return min(factors, key=lambda f: _mean_convergence_s([forgetting[n, f] for n in names]))

    stability = Stability(evaluated("margin", 0.68, {r: fixed(r) for r in CENTRE_RATIOS}))
    factors, ratio = sorted(set(settings.forgetting)), stability.safest_ratio(own)
    forgetting = evaluated("forgetting", 0.2, {factor: adaptive(factor) for factor in factors})
    safe = adaptive(fastest(*ACTUATORS), ratio)
    kinds = [{"notch.kind": "off"}, {"notch.kind": "fixed"}, fixed(1), fixed(ratio), safe]
    notches = dict(zip((name for name in NOTCHES if name != ADAPTIVE), kinds, strict=True))
    found = evaluated("notches", 0.12, notches)
    # The published notch, on the mode, gets the factor that suits each actuator best.
    found |= {(name, ADAPTIVE): forgetting[name, fastest(name)] for name in ACTUATORS}
    notches[ADAPTIVE] = adaptive(fastest(own))
    cases = {(actuator, name): found[actuator, name] for actuator in ACTUATORS for name in NOTCHES}
    traces = {key: evaluation.evaluate(case.scenario, gyro) for key, case in cases.items()}

    def rank(name: str) -> tuple[float, ...]:
        case = cases[own, name]
        cycles = sum(cases[actuator, name].oscillates for actuator in ACTUATORS)
        centre = case.median("notch_rad_s") / mode
        tight = bool(centre) and stability.margin(centre) < 0.5 * min(ENOUGH_MARGIN, widest)
        return (
            -case.each("passed").mean(),
            case.oscillates,
            cycles,
            tight,
            case.median("rms_tip_mm"),
        )

    widest = stability.margin(ratio)
    notch = min(NOTCHES, key=rank)
    choice = evaluation.choose(scenario, safe | notches[notch], gyro)
    return Result(settings, gyro, mode, cases, traces, forgetting, stability, ratio, notch, choice)


def _actuators(scenario: Scenario, settings: Settings, mode: float) -> dict[str, Keys]:
    thrusters = scenario.thrusters
    at_mode = {"frequency_rad_s": float(f"{mode:.4g}")}
    plain: Keys = {"thrusters.resonance": None}
    resonance = thrusters.resonance.model_dump() if thrusters.resonance else at_mode
    slow = {
        "thrusters.delay_s": max(thrusters.delay_s, settings.slow_delay_s),
        "thrusters.lag_s": max(thrusters.lag_s, settings.slow_lag_s),
    }
    return dict(
        zip(ACTUATORS, (plain, {"thrusters.resonance": resonance}, plain | slow), strict=True)
    )


def _mean_convergence_s(cases: list[Case]) -> float:
    """The mean time to converge; a run that never does counts as its whole length."""
    times = [np.minimum(case.each("converged_s"), case.scenario.duration_s) for case in cases]
    return float(np.mean(times))


def _rows(cases: dict[Any, Case]) -> Iterator[tuple[object, ...]]:
    for key, case in cases.items():
        for run, row in enumerate(case.runs.tolist(), 1):
            yield *key, run, *row
