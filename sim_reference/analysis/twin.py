"""The live twin: the test as simulated from its measured release, and whether the two diverge.

A healthy table differs from its scenario by a few per cent, which adds up over forty minutes. So
in a detumble the alarm ignores the distance between the curves. It simulates the last two minutes
again from what was measured then, compares how much rate each has lost, and estimates each
magnetorquer's strength. A fast control loop holds the body to its course, so there the alarm asks
whether the test lags far behind the twin.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flight_sw.dictionary.messages import TELEMETRY_PERIOD_MS
from flight_sw.dictionary.states import MODES
from sim_reference.analysis.actuators import kinds_of
from sim_reference.analysis.initial_state import measured_state
from sim_reference.analysis.pointing import error_size_deg, errors_deg, fuel_n_s
from sim_reference.analysis.sensor_validity import UNTRUSTED_RATE
from sim_reference.analysis.torquer_strength import torquer_strengths
from sim_reference.analysis.verdict import judge
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import Change, simulate_from
from sim_reference.simulator.telemetry import ERROR, FUEL, Telemetry

START_S = 1.0  # of telemetry, to measure the release
LOOK_BACK_S = 115.0
_SHORTEST_S = 20.0
_RESTING_S = 2.0  # a simulation's magnetorquers rest while its first two samples are taken

# What a healthy bench may differ by. They add as squares.
_FRICTION = 0.3  # of the rate that friction takes
_TORQUERS = 0.08  # of the rate that the magnetorquers take
_NOISE_DEG_S = 0.03
_SLOW_DEG_S = 1.5  # below it, a table's rocking drives the B-dot law as much as its spin does
_ROCKING_DEG_S = 0.15

# A magnetorquer is faulty if its strength is out by this share plus so many standard deviations.
_TORQUER_SHARE, _TORQUER_SIGMAS, _TORQUER_SHORTEST_S = 0.25, 4.0, 40.0

# In a fast loop, what is left to do may be this many times what the twin had left a while ago.
_BEHIND, _LAG_S, _LAG_SHARE, _HELD_S = 1.3, 3.0, 0.15, 2.0
_FUEL_RATIO_LIMIT = 2.0  # times the twin's fuel so far
_SPARE_FUEL = 0.25  # of all that it will use
_LEAST_ERROR_DEG, _LEAST_RATE_DEG_S = 1.5, 1.0


@dataclass(frozen=True, eq=False)
class Forecast:
    telemetry: Telemetry
    settle_time_s: float | None
    _least_so_far: Floats

    def time_to_go_s(self, speed_deg_s: float) -> float | None:
        """How long the twin takes from this rate to the requirement."""
        if self.settle_time_s is None or not math.isfinite(speed_deg_s):
            return None
        row = min(int(np.searchsorted(self._least_so_far, -speed_deg_s)), len(self.telemetry) - 1)
        return max(self.settle_time_s - float(self.telemetry.time_s[row]), 0.0)


@dataclass(frozen=True)
class Agreement:
    share: float  # of what a healthy bench may differ by: above 1, the two diverge
    message: str
    conclusive: bool  # it looked back all the way: a short look sees only gross faults


def forecast(
    scenario: Scenario,
    start: Telemetry,
    parameters: Mapping[str, float],
    changes: Sequence[Change] = (),
) -> Forecast:
    state = measured_state(scenario, start)
    telemetry = simulate_from(scenario, state, scenario.duration_s, parameters, changes=changes)
    settled = judge(scenario, telemetry).settle_time_s
    return Forecast(telemetry, settled, -np.minimum.accumulate(telemetry.speed_deg_s))


def agreement(
    scenario: Scenario, recent: Telemetry, parameters: Mapping[str, float], predicted: Forecast
) -> Agreement | None:
    """Over `recent`, from its last gap or doubtful reading. None if that tells nothing."""
    mode = recent["mode"]
    breaks = [0, *recent.gaps(), *np.flatnonzero(recent.flagged(UNTRUSTED_RATE)) + 1]
    recent = recent.rows(slice(max([*breaks, *np.flatnonzero(np.diff(mode)) + 1]), None))
    if len(recent) < 2:
        return None
    span_s, first = np.ptp(recent.time_s), scenario.control.mode
    kinds = [kind for kind in kinds_of(scenario) if kind.group == scenario.actuator_of(first)]
    if any(kind.strong for kind in kinds):
        known = span_s >= _HELD_S and MODES[int(mode[-1])] in scenario.modes
        steered = known and scenario.actuator_of(MODES[int(mode[-1])])
        return _tracking_agreement(scenario, recent, predicted.telemetry) if steered else None
    # After a hand-over, the twin's differs from the test's by minutes, and is no yardstick.
    if mode[-1] != MODES.index(first) or span_s < _SHORTEST_S:
        return None
    if scenario.table is not None and scenario.table.torsion_nm_rad:
        return None  # `recent` does not tell how far the string has been twisted since release
    found = _spin_down_agreement(scenario, recent, parameters)
    spinning = recent.speed_deg_s.min() > _SLOW_DEG_S
    if kinds and span_s >= _TORQUER_SHORTEST_S and spinning:
        strengths, sigmas = torquer_strengths(scenario, recent, parameters)
        shares = (np.abs(strengths - 1) - _TORQUER_SHARE) / (_TORQUER_SIGMAS * sigmas)
        if shares[torquer := int(shares.argmax())] > min(found.share, 1):
            message = f"magnetorquer {'xyz'[torquer]} gives {strengths[torquer]:z.0%} of its torque"
            return Agreement(float(shares[torquer]), message, found.conclusive)
    return found


def _tracking_agreement(scenario: Scenario, recent: Telemetry, twin: Telemetry) -> Agreement:
    now_s = float(recent.time_s[-1])
    if recent.has(ERROR):
        name, unit, left = "pointing error", "°", recent[ERROR]
        simulated = error_size_deg(errors_deg(scenario, twin))
        required = scenario.requirement.error_below_deg if scenario.requirement else None
        least = max(required or 0.0, _LEAST_ERROR_DEG)
    else:
        name, unit, left = "rate", " °/s", recent.speed_deg_s
        simulated, least = twin.speed_deg_s, _LEAST_RATE_DEG_S
    since_s = min((1 - _LAG_SHARE) * now_s - _LAG_S - _HELD_S, twin.time_s[-1])
    lately = np.nan_to_num(simulated[(twin.time_s >= since_s) & (twin.time_s <= now_s + _LAG_S)])
    behind = _behind(name, unit, left, float(lately.max(initial=0.0)), least)
    if not scenario.valve_count:
        return behind
    # A valve that is stuck open shows in the gas that the others spend against it.
    fuel, used = fuel_n_s(scenario, twin), float(np.nan_to_num(recent[FUEL][-1]))
    planned = float(np.interp(now_s + _LAG_S, twin.time_s, fuel))
    share = used / max(_FUEL_RATIO_LIMIT * planned + _SPARE_FUEL * fuel[-1], 1e-9)
    message = f"{used:.3g} N·s of fuel is used; the twin has used {planned:.3g} N·s"
    return Agreement(share, message, True) if share > behind.share and fuel[-1] else behind


def _behind(name: str, unit: str, left: Floats, twin: float, least: float) -> Agreement:
    held = float(np.nan_to_num(left[-round(_HELD_S * 1000 / TELEMETRY_PERIOD_MS) :]).min())
    message = f"the {name} stays above {held:.1f}{unit}; the twin's is at most {twin:.1f}{unit}"
    return Agreement(held / (_BEHIND * twin + least), message, True)


def _spin_down_agreement(
    scenario: Scenario, recent: Telemetry, parameters: Mapping[str, float]
) -> Agreement:
    state = measured_state(scenario, recent)
    twin = simulate_from(scenario, state, float(recent.time_s[-1]), parameters, False)
    recent = recent.rows(recent.time_s >= recent.time_s[0] + _RESTING_S)
    time, span_s = recent.time_s, float(np.ptp(recent.time_s))
    spin = _spin(scenario, recent)
    simulated = np.interp(time, twin.time_s, _spin(scenario, twin))
    lost, expected = (
        -np.polyfit(time - time[0], each, 1)[0] * span_s for each in (spin, simulated)
    )

    inertia, friction, draught = float(np.trace(scenario.body.inertia)) / 3, 0.0, 0.0
    if (table := scenario.table) is not None:
        inertia = float(scenario.body.inertia[2, 2])
        torque = table.viscous_friction_nm_s * math.radians(spin.mean())
        torque += table.quadratic_friction_nm_s2 * math.radians(spin.mean()) ** 2
        friction = math.degrees((torque + table.constant_friction_nm) / inertia * span_s)
        # Draughts last about 5 s, and are allowed for at three standard deviations.
        draught = math.degrees(3 * scenario.usual_draught_nm * math.sqrt(10 * span_s) / inertia)
    noise = _ROCKING_DEG_S if table and spin.min() < _SLOW_DEG_S else _NOISE_DEG_S
    allowed = math.hypot(_FRICTION * friction, _TORQUERS * (expected - friction), noise, draught)
    message = f"in {span_s:.0f} s the rate {_change(lost)}; the twin's {_change(expected)}"
    return Agreement(abs(lost - expected) / allowed, message, span_s > 0.9 * LOOK_BACK_S)


def _spin(scenario: Scenario, telemetry: Telemetry) -> Floats:
    """On a table, about its own axis: its rocking depends on a balance that nobody knows."""
    if scenario.table is not None:
        return np.abs(telemetry.rates_deg_s @ scenario.cube.from_body[:, 2])
    inertia = scenario.cube.inertia  # momentum, unlike rate, is steady in a free tumble
    return np.linalg.norm(telemetry.rates_deg_s @ inertia, axis=1) * 3 / np.trace(inertia)


def _change(lost_deg_s: float) -> str:
    return f"{'fell' if lost_deg_s >= 0 else 'rose'} by {abs(lost_deg_s):.2f} °/s"
