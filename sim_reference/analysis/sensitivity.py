"""Which value decides a test's result, found by simulating the test with other values."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from flight_sw.dictionary.states import TORQUERS
from sim_reference.analysis.verdict import Verdict, clock_text, judge
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.sections import Table
from sim_reference.simulator.simulate import simulate

_INERTIA, _GAIN = "body.inertia_kg_m2", "control.gain_a_m2_s"
# The defaults describe one large table. On another body each would go with its inertia to this
# power; 0.6 is that of a volume.
_POWERS = {
    "table.viscous_friction_nm_s": 1.0,
    "table.mass_kg": 0.6,
    "torquers.dipole_a_m2": 0.6,
    "thrusters.thrust_n": 0.8,
    "pid.kp_nm_rad": 1.0,
    "pid.kd_nm_s_rad": 1.0,
}
_DEFAULTS = Scenario(table=Table())
_OTHER_SIZE = 3.0  # a body this many times larger or smaller is not the defaults' body
_MUCH_SOONER = 2.0
_SWING_SHARE = 0.2  # of the required rate: the swing with which a table is released
_GAINS = [digit * 10.0**power for power in range(-2, 5) for digit in (1, 3)]


def deciding_values(scenario: Scenario, predicted: Verdict) -> list[str]:
    """Warnings of defaults, friction or a gain that decide `predicted`, the simulated verdict."""
    if scenario.requirement is None or scenario.is_external:
        return []
    warnings = list(_default_warnings(scenario, predicted))
    if scenario.ends_when_settled and predicted.settle_time_s == 0:
        warnings.append("The body starts below the required rate, so a pass will show nothing.")
    if scenario.control.mode == "detumble" and scenario.ends_when_settled:
        warnings += _friction_warning(scenario, predicted) + _gain_warning(scenario, predicted)
    return warnings


def _default_warnings(scenario: Scenario, predicted: Verdict) -> Iterator[str]:
    for key, value in _rescaled_defaults(scenario).items():
        try:
            other = _outcome(scenario, {key: value})[0]
        except InputError:  # beyond that key's range
            continue
        times = (predicted.settle_time_s or 0) + 1, (other.settle_time_s or 0) + 1
        sooner = scenario.ends_when_settled and max(times) > _MUCH_SOONER * min(times)
        if other.word != predicted.word or sooner:
            yield (
                f"A default decides this test: {key} is {_size(_DEFAULTS, key):g}, which is meant "
                f"for a 40 kg table, and with it the simulation {_result(predicted)}. Scaled to "
                f"this body it would be {value:.2g}, and the simulation {_result(other)}. Give "
                "your own value."
            )


def _rescaled_defaults(scenario: Scenario) -> dict[str, float]:
    """The keys that are left at defaults which do not suit this body, and values that would."""
    used = {"table": scenario.table, "torquers": scenario.actuators & TORQUERS}
    keys = [key for key in _POWERS if used.get(key.partition(".")[0], scenario.valve_count)]
    ratios = {key: _size(scenario, key) / _size(_DEFAULTS, key) for key in (_INERTIA, *keys)}
    size = ratios.pop(_INERTIA)
    if size == 1:  # the inertia itself is the default: the mass or the dipole tell the size
        given = [r ** (1 / 0.6) for key, r in ratios.items() if _POWERS[key] == 0.6 and r != 1]
        unsuited = given and not 1 / _OTHER_SIZE**3 < given[0] < _OTHER_SIZE**3
        return {_INERTIA: _size(_DEFAULTS, _INERTIA) * given[0]} if unsuited else {}
    if 1 / _OTHER_SIZE < size < _OTHER_SIZE:
        return {}
    return {key: _size(_DEFAULTS, key) * size ** _POWERS[key] for key in keys if ratios[key] == 1}


def _friction_warning(scenario: Scenario, predicted: Verdict) -> list[str]:
    if scenario.table is None or not predicted.settle_time_s:
        return []
    alone = _outcome(scenario, {_GAIN: 0})[0].settle_time_s
    if alone is None or alone > _MUCH_SOONER * predicted.settle_time_s:
        return []
    return [
        f"The table's friction alone meets the requirement after {clock_text(alone)}, so a pass "
        "says little of the magnetorquers."
    ]


def _gain_warning(scenario: Scenario, predicted: Verdict) -> list[str]:
    """B-dot's delay can pump a table's swing, which a simulation from a level start never has."""
    gain, start = scenario.control.gain_a_m2_s, {}
    if scenario.table is not None and scenario.table.axes == "xyz" and scenario.requirement:
        x, y, z = scenario.body.rate_deg_s
        swing = _SWING_SHARE * (scenario.requirement.rate_below_deg_s or 0.0)
        start = {"body.rate_deg_s": [x - math.copysign(swing, x), y, z]}
    elif predicted.word == "pass":
        return []
    outcomes = {gain: _outcome(scenario, start)}
    if outcomes[gain][0].word == "pass":
        return []
    outcomes |= {other: _outcome(scenario, {**start, _GAIN: other}) for other in _GAINS}
    best = min(outcomes, key=lambda g: (outcomes[g][0].settle_time_s or math.inf, outcomes[g][1]))
    if soonest := outcomes[best][0].settle_time_s:  # of nearly equal gains the lowest is safest
        times = {g: outcome[0].settle_time_s or math.inf for g, outcome in outcomes.items()}
        best = min(g for g, time in times.items() if time <= 1.2 * soonest)
    verdict, final_deg_s = outcomes[best]
    if verdict.word != "pass" and final_deg_s * _MUCH_SOONER > outcomes[gain][1]:
        return []
    default = " (the default, for a 40 kg table)" if gain == _size(_DEFAULTS, _GAIN) else ""
    result = _result(verdict) if verdict.word == "pass" else f"ends at {final_deg_s:.2g} °/s"
    pumps = ", and will pump up the table's swing" if predicted.word == "pass" else ""
    return [
        f"The B-dot gain is too {'high' if best < gain else 'low'} for this body{pumps}: {_GAIN} "
        f"is {gain:g}{default}. With --set {_GAIN}={best:g} the simulation {result}."
    ]


def _outcome(scenario: Scenario, changes: dict[str, Any]) -> tuple[Verdict, float]:
    """The simulated verdict, and the final rate."""
    other = changed(scenario, changes)
    telemetry = simulate(other)
    return judge(other, telemetry), float(telemetry.speed_deg_s[-1])


def _size(scenario: Scenario, key: str) -> float:
    return float(np.max(reduce(getattr, key.split("."), scenario)))  # type: ignore[call-overload]


def _result(verdict: Verdict) -> str:
    if verdict.word != "pass":
        return "fails"
    settled = verdict.settle_time_s
    return "passes" if settled is None else f"passes after {clock_text(settled)}"
