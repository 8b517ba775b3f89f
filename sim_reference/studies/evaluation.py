"""Evaluating a design in the whole simulator, with a noisy gyro."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim_reference.analysis.pointing import firings, fuel_n_s, measure_pointing
from sim_reference.analysis.verdict import Verdict, judge
from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats
from sim_reference.plant.model import released_state
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import simulate_from
from sim_reference.simulator.telemetry import Telemetry

LONGEST_S = 600.0  # a study simulates its scenario thousands of times
PASSED, CONSTRAINT_RATIO, ERROR, FUEL, FIRINGS = range(5)  # a score


@dataclass(frozen=True)
class Gyro:
    noise_deg_s: float
    seed: int

    def errors(self, scenario: Scenario, run: int) -> Floats:
        ticks = math.ceil((scenario.duration_s + 1) * scenario.thrusters.rate_hz)
        rng = np.random.default_rng([self.seed, run])
        return rng.normal(0, math.radians(self.noise_deg_s), (ticks, 3))


@dataclass(frozen=True, eq=False)
class Choice:
    """The scenario that a study recommends, and its response in the simulator."""

    values: Mapping[str, Any]  # the scenario's keys that were chosen
    scenario: Scenario
    telemetry: Telemetry
    verdict: Verdict


def check_pointing(scenario: Scenario) -> None:
    if scenario.control.mode != "point":
        raise InputError(
            f"{scenario.name}: this study needs control.mode = point, "
            f"not {scenario.control.mode}; `tumble campaign` takes any scenario"
        )
    if scenario.duration_s > LONGEST_S:
        raise InputError(
            f"{scenario.name}: a study takes a duration_s of up to {LONGEST_S:g}, "
            f"not {scenario.duration_s:g}"
        )


def evaluate(
    scenario: Scenario, gyro: Gyro, run: int = 0, parameters: Mapping[str, float] | None = None
) -> Telemetry:
    state, errors = released_state(scenario), gyro.errors(scenario, run)
    return simulate_from(scenario, state, scenario.duration_s, parameters, gyro_errors=errors)


def constraint_ratio(scenario: Scenario, telemetry: Telemetry) -> float:
    """The largest share that was used of a bound on error, overshoot, fuel or firings."""
    if (bounds := scenario.requirement) is None:
        return 0.0
    pointing = measure_pointing(scenario, telemetry)
    used = (
        (pointing.error_deg if pointing else math.inf, bounds.error_below_deg),
        (pointing and pointing.overshoot_percent, bounds.overshoot_below_percent),
        (fuel_n_s(scenario, telemetry)[-1], bounds.fuel_below_n_s),
        (firings(scenario, telemetry), bounds.firings_below),
    )
    return max((value / bound for value, bound in used if value and bound), default=0.0)


def score(scenario: Scenario, telemetry: Telemetry) -> Floats:
    pointing = measure_pointing(scenario, telemetry)
    passed = judge(scenario, telemetry).word != "fail"
    error = pointing.error_deg if pointing else math.inf
    costs = fuel_n_s(scenario, telemetry)[-1], firings(scenario, telemetry)
    return np.array([passed, constraint_ratio(scenario, telemetry), error, *costs])


def choose(scenario: Scenario, values: Mapping[str, Any], gyro: Gyro) -> Choice:
    chosen = changed(scenario, values)
    telemetry = evaluate(chosen, gyro)
    given = {key: value for key, value in values.items() if value is not None}
    return Choice(given, chosen, telemetry, judge(chosen, telemetry))


def axis_torque(scenario: Scenario, axis: int) -> float:
    """What the nozzles give about an axis, as the mean of the two senses."""
    return float(np.abs(scenario.thrusters.torques()[:, axis]).sum() / 2)


def on_axes(old: tuple[float, float, float], gains: Mapping[int, float]) -> list[float]:
    return [float(gains.get(axis, gain)) for axis, gain in enumerate(old)]
