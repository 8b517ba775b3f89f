"""Magnetorquers. Their torque is the logged duty crossed with the logged field.

A simulated attitude would not do for that field: a 1 % error in inertia puts it half a turn out
within minutes, and the same commands would then spin the body up.
"""

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from flight_sw.control import torquer_cycle
from flight_sw.dictionary.states import TORQUERS
from sim_reference.analysis.actuators import kind
from sim_reference.analysis.actuators.kind import FaultHypothesis
from sim_reference.analysis.unknown import FitKey, Unknown
from sim_reference.analysis.wording import listed
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import DUTIES, FIELDS, Telemetry

DIPOLE = "torquers.dipole_a_m2"
LAG = "torquers.time_constant_s"


class Torquers(kind.Actuators):
    name, title, group = "torquers", "Magnetorquers", TORQUERS
    strong, magnetic, confirm_arming = False, True, False
    column, lanes, unit, scale = r"duty_([xyz])", "signed", "% of the cycle", 100.0
    caption = "The signed share of each cycle for which a magnetorquer is on."
    keys: ClassVar = {
        DIPOLE: FitKey("the magnetorquers' dipoles", least=0.0, is_torque=True),
        LAG: FitKey("the magnetorquers' lag", "s", least=0.0),
    }
    strength = DIPOLE
    weak = ("torquer_weak", "The {label} magnetorquer is weak: it gives {share} of its dipole")
    not_logged = "what the magnetorquers did, or in what field"

    @classmethod
    def is_logged(cls, scenario: Scenario, telemetry: Telemetry) -> bool:
        ours = bool(scenario.actuators & TORQUERS) or telemetry.has("cycle_ms")
        logged = ours and telemetry.has(*DUTIES, *FIELDS)
        return logged and bool(np.nan_to_num(telemetry.stack(DUTIES)).any())

    @classmethod
    def values(cls, scenario: Scenario) -> dict[str, Floats]:
        torquers = scenario.torquers
        return {DIPOLE: np.array(torquers.dipole_a_m2), LAG: np.array(torquers.time_constant_s)}

    @classmethod
    def with_values(cls, scenario: Scenario, values: Mapping[str, Floats]) -> Scenario:
        own = {"dipole_a_m2": tuple(values[DIPOLE].tolist()), "time_constant_s": float(values[LAG])}
        return scenario.model_copy(update={"torquers": scenario.torquers.model_copy(update=own)})

    def unknowns(self, scenario: Scenario) -> Iterator[Unknown]:
        values = self.values(scenario)
        names = [f"the {axis} magnetorquer's dipole" for axis in "xyz"]
        yield from kind.each_part(DIPOLE, names, kind.STRENGTH_PRIOR_SIGMA * values[DIPOLE])
        yield Unknown(LAG, self.keys[LAG].name, kind.LAG_PRIOR_SIGMA * values[LAG].clip(0.005))

    def hypotheses(self) -> Iterator[FaultHypothesis]:
        fitted = np.flatnonzero(self.scenario.torquers.dipole_a_m2).tolist()
        for at in fitted:
            yield kind.dead(3, at, "torquer_dead", f"The {'xyz'[at]} magnetorquer makes no dipole")
        for order in itertools.permutations(fitted):
            for signs in itertools.product((1, -1, 0), repeat=len(fitted)):
                faults = list(_wiring_faults(fitted, order, signs))
                if faults and [each for each, _ in faults] != ["torquer_dead"]:
                    change = np.zeros((3, 4))
                    change[fitted, fitted] = -1
                    change[order, fitted] += [signs[fitted.index(at)] for at in order]
                    yield FaultHypothesis(tuple(faults), change)

    def shares(self, scenario: Scenario) -> Floats:
        """Each one's mean current from each row to the next."""
        lag_s = scenario.torquers.time_constant_s
        own = lag_s == self.scenario.torquers.time_constant_s
        return self._own_currents if own else self._currents(lag_s)

    def torques(self, scenario: Scenario, shares: Floats, fields_t: Floats) -> Floats:
        return np.cross(shares * scenario.torquers.dipole_a_m2, fields_t)

    @cached_property
    def _own_currents(self) -> Floats:
        return self._currents(self.scenario.torquers.time_constant_s)

    def _currents(self, lag_s: float) -> Floats:
        telemetry = self.telemetry
        time, duty = telemetry.time_s, np.nan_to_num(telemetry.stack(DUTIES))
        if not telemetry.has("cycle_ms"):
            return duty
        phase = np.nan_to_num(telemetry["cycle_ms"]) / 1000
        starts, first = np.unique(np.round(time - phase, 3), return_index=True)
        widths, levels = _pulses(duty[first], self.parameters)
        totals = np.cumsum(levels * widths, axis=0) - levels * widths
        cycle = np.maximum(np.searchsorted(starts, time + 1e-6) - 1, 0)
        since, width = np.maximum(time - starts[cycle], 0)[:, None], widths[cycle]
        on, lag_s = np.minimum(since, width), max(lag_s, 1e-9)
        # A lagged pulse's integral is that of the pulse, less the lag times the present current.
        current = -np.expm1(-on / lag_s) * np.exp((on - since) / lag_s)
        charge = totals[cycle] + levels[cycle] * (on - lag_s * current)
        return np.vstack([np.diff(charge, axis=0) / np.diff(time)[:, None], np.zeros(3)])


def _wiring_faults(
    fitted: list[int], order: tuple[int, ...], signs: tuple[int, ...]
) -> Iterator[tuple[str, str]]:
    """The bridge of `fitted[n]` drives torquer `order[n]`; torquer `fitted[n]` has `signs[n]`."""
    moved = [("xyz"[at], "xyz"[to]) for at, to in zip(fitted, order, strict=True) if at != to]
    if moved:
        routes = ", ".join(f"{bridge} drives {torquer}" for bridge, torquer in moved)
        names = listed([bridge for bridge, _ in moved])
        yield "torquer_swapped", f"The {names} magnetorquers are swapped ({routes})"
    for at, sign in zip(fitted, signs, strict=True):
        if sign < 0:
            yield "torquer_reversed", f"The {'xyz'[at]} magnetorquer is wired backwards"
        elif sign == 0:
            yield "torquer_dead", f"The {'xyz'[at]} magnetorquer makes no dipole"


@compiled
def _pulses(duty: Floats, p: Floats) -> tuple[Floats, Floats]:
    widths, levels = np.empty_like(duty), np.empty_like(duty)
    for cycle, axis in np.ndindex(duty.shape):
        widths[cycle, axis] = torquer_cycle.pulse_ms(float(duty[cycle, axis]), p) / 1000
        levels[cycle, axis] = torquer_cycle.pulse_level(float(duty[cycle, axis]), p)
    return widths, levels
