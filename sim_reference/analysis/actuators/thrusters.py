"""Thrusters. The plant fires the pulses that the valves' counters tell of."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from flight_sw.dictionary.states import VALVES
from sim_reference.analysis.actuators import kind
from sim_reference.analysis.actuators.kind import FaultHypothesis
from sim_reference.analysis.pulses import valve_edges, valve_shares
from sim_reference.analysis.unknown import FitKey, Unknown
from sim_reference.numerics.arrays import Floats
from sim_reference.plant.motion import VALVE_CHANNEL
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import Nozzle
from sim_reference.simulator.telemetry import Telemetry, firing_columns, on_time_columns

THRUST = "thrusters.thrust_n"
THRUSTS = "thrusters.nozzles.thrust_n"
DELAY = "thrusters.delay_s"
LAG = "thrusters.lag_s"

_GYRO_AGE_S = 0.002  # a board polls its sensors this long before the tick that a row is timed by
_PLACE_PRIOR_SIGMA = 0.08  # of the time between rows


class Thrusters(kind.Actuators):
    name, title, group = "thrusters", "Valves", VALVES
    strong, magnetic, confirm_arming = True, False, True
    column, lanes, unit, scale = r"valve_(\d+)_on_s", "totals", "total time open, s", 1.0
    caption = (
        "Pulses, rebuilt from each valve's open time and firings: exact in their sum, and placed "
        "to within a row. Fuel is open time by nominal thrust."
    )
    keys: ClassVar = {
        THRUST: FitKey("the mean thrust", is_torque=True),
        THRUSTS: FitKey("the nozzles' thrusts", least=1e-9, is_torque=True, numbered=True),
        DELAY: FitKey("the valves' delay", "s", least=0.0, healthy_spread=3.0),
        LAG: FitKey("the valves' lag", "s", least=0.0, healthy_spread=3.0),
    }
    strength, mean_strength = THRUSTS, THRUST
    weak = ("valve_weak", "Valve {label} is weak: it gives {share} of its torque")
    not_logged = "when the valves fired"

    @classmethod
    def is_logged(cls, scenario: Scenario, telemetry: Telemetry) -> bool:
        count = scenario.valve_count
        return count > 0 and telemetry.has(*on_time_columns(count), *firing_columns(count))

    @classmethod
    def values(cls, scenario: Scenario) -> dict[str, Floats]:
        if not scenario.valve_count:
            return {}
        own = scenario.thrusters
        plain = {THRUST: own.thrust_n, DELAY: own.delay_s, LAG: own.lag_s}
        return {THRUSTS: own.thrusts()} | {key: np.array(value) for key, value in plain.items()}

    @classmethod
    def with_values(cls, scenario: Scenario, values: Mapping[str, Floats]) -> Scenario:
        thrusters, thrusts = scenario.thrusters, values[THRUSTS].tolist()
        own: dict[str, object] = {
            key.partition(".")[2]: float(values[key]) for key in (THRUST, DELAY, LAG)
        }
        if thrusts != thrusters.thrusts().tolist():
            own["nozzles"] = tuple(
                Nozzle.model_construct(
                    position_m=tuple(np.add(nozzle.position_m, 0.0).tolist()),
                    direction=tuple(np.add(nozzle.direction, 0.0).tolist()),
                    thrust_n=thrust,
                )
                for nozzle, thrust in zip(thrusters.geometry(), thrusts, strict=True)
            )
        return scenario.model_copy(update={"thrusters": thrusters.model_copy(update=own)})

    def unknowns(self, scenario: Scenario) -> Iterator[Unknown]:
        values = self.values(scenario)
        names = [f"the thrust of nozzle {number + 1}" for number in range(scenario.valve_count)]
        yield from kind.each_part(THRUSTS, names, kind.STRENGTH_PRIOR_SIGMA * values[THRUSTS])
        for key, least in ((DELAY, 0.01), (LAG, 0.001)):
            yield Unknown(key, self.keys[key].name, kind.LAG_PRIOR_SIGMA * values[key].clip(least))

    def hypotheses(self) -> Iterator[FaultHypothesis]:
        count = self.scenario.valve_count
        for valve in range(count):
            name = f"Valve {valve + 1}"
            shut = f"{name} gives no thrust when it is driven"
            yield kind.dead(count, valve, "valve_stuck_shut", shut)
            leaking = np.zeros((count, count + 1))
            leaking[valve, valve], leaking[valve, -1] = -1, 1
            yield FaultHypothesis((("valve_stuck_open", f"{name} is stuck open"),), leaking)
        if count > 1:
            no_gas = (
                "valve_stuck_shut",
                "No valve that is driven gives thrust, as if the gas were off",
            )
            yield FaultHypothesis((no_gas,), -np.eye(count, count + 1))

    def shares(self, scenario: Scenario) -> Floats:
        return valve_shares(scenario, self.telemetry)

    def torques(self, scenario: Scenario, shares: Floats, fields_t: Floats) -> Floats:
        return shares @ scenario.thrusters.torques()

    def plant_commands(self) -> Floats:
        times, opened = valve_edges(self.scenario, self.telemetry)
        times = times + _GYRO_AGE_S * self.telemetry.has("mode", "boot")
        return np.column_stack([times, np.full(len(times), VALVE_CHANNEL), opened])

    @cached_property
    def timing_sigma_s(self) -> float:
        """The counters say only between which two rows a pulse lay, unless it begins a cycle."""
        if self.scenario.thrusters.modulator == "pulse_width":
            return 0.0
        return _PLACE_PRIOR_SIGMA * float(np.median(np.diff(self.telemetry.time_s)))

    def peak_torque(self, fields_t: Floats) -> Floats:
        return np.abs(self.scenario.thrusters.torques()).sum(axis=0, keepdims=True)
