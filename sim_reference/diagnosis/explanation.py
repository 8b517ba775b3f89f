"""The bench that best explains one run, however far its friction and balance are from nominal."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sim_reference.analysis.replay import GYRO_BIAS, HARD_IRON, ParameterSet
from sim_reference.analysis.run_data import ActuatorFault, RunData
from sim_reference.analysis.unknown import Unknown
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.foreign_log import FREE_COAST
from sim_reference.fitting.search import Problem, Solution, Tuning, search
from sim_reference.fitting.selection import unobservable
from sim_reference.fitting.sensor_errors import usual_sigmas
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.thrusters import STANDARD_GRAVITY

_ROUNDS = 6
_ENOUGH = 20.0  # in χ²
# An open valve and an imbalance are much alike. A torque of just a nozzle's size is the valve.
_NOZZLE_SIGMAS = 8.0
_BIAS_SPREAD = 4.0
_ANY_SPREAD = 20.0
_WORTH_CHECKING = 0.7  # prior sigmas: no finding rests on less


@dataclass(frozen=True, eq=False)
class Explanation:
    problem: Problem
    solution: Solution

    @property
    def data(self) -> RunData:
        return self.problem.runs[0]

    @property
    def tuning(self) -> Tuning:
        return self.solution.tunings[0]

    @cached_property
    def parameters(self) -> ParameterSet:
        return self.problem.parameters(0, self.solution.amounts)

    @cached_property
    def errors(self) -> Floats:
        """In units of the noise."""
        return self.problem.errors(0, self.solution.amounts, self.tuning)

    @cached_property
    def commands(self) -> Floats:
        """What the actuators gave, with their lags as this bench has them."""
        return self.data.commands_for(self.parameters.scenario)

    def with_fault(self, fault: ActuatorFault) -> "Explanation":
        hard_iron_ut = self.problem.starts[0].sensor_errors[HARD_IRON]
        return explain(replace(self.data, actuator_fault=fault), hard_iron_ut)

    def with_free_strengths(self) -> "Explanation":
        hard_iron_ut = self.problem.starts[0].sensor_errors[HARD_IRON]
        return explain(self.data, hard_iron_ut, [each.strength for each in self.data.actuators])

    @property
    def misfit(self) -> float:
        """-2 log likelihood, for setting one explanation of a run against another."""
        spread = 2 * self.data.counted.sum() * np.log(self.tuning.noise).sum()
        prior_cost = self.problem.priors @ self.solution.amounts**2
        return float(spread + np.sum(self.errors**2) + prior_cost)

    def excess(self, key: str) -> tuple[Floats, Floats]:
        """How far a vector is from the scenario's, and its sigma, huge if not observable."""
        own = [at for at, unknown in enumerate(self.problem.unknowns) if unknown.key == key]
        units = np.array([self.problem.unknowns[at].unit for at in own])
        sigmas = self.solution.equations.sigmas(self.solution.free)
        if u.KEYS[key].needs_motion and np.any(
            np.abs(self.solution.amounts[own]) > _WORTH_CHECKING
        ):
            sigmas[list(unobservable(self.problem, self.solution.amounts))] = 1e9
        return self.solution.amounts[own] @ units, sigmas[own] @ units


def explain(
    data: RunData, hard_iron_ut: Floats | None = None, freed: Collection[str] = ()
) -> Explanation:
    """The keys in `freed`, which a healthy bench has right, may take any value."""
    scenario = data.scenario
    unknowns = [
        unknown
        for unknown in u.shared_unknowns(scenario, [data])
        if unknown.key in freed or (u.KEYS[unknown.key].healthy_spread and unknown.name != u.SIZE)
    ]
    spreads = [_spread(data, unknown) or _ANY_SPREAD for unknown in unknowns]
    biases = _BIAS_SPREAD * np.diag(usual_sigmas(data))[GYRO_BIAS]
    unknowns += u.own_unknowns(data, scenario, 0, biases)
    priors = np.pad(spreads, (0, len(unknowns) - len(spreads)), constant_values=1.0) ** -2.0
    start = ParameterSet(scenario)
    start.sensor_errors[HARD_IRON] = 0.0 if hard_iron_ut is None else hard_iron_ut
    problem, every = Problem([data], [start], unknowns, priors), list(range(len(unknowns)))
    return Explanation(problem, search(problem, lambda _: every, _ROUNDS, enough=_ENOUGH))


def _spread(data: RunData, unknown: Unknown) -> float:
    scenario, usual = data.scenario, u.KEYS[unknown.key].healthy_spread
    if unknown.key == u.VISCOUS and scenario.name == FREE_COAST:
        return np.inf  # nobody has said what it is
    if unknown.key != u.OFFSET or not scenario.valve_count or scenario.table is None:
        return usual
    nozzle_nm = np.linalg.norm(scenario.thrusters.torques(), axis=1).min()
    unit_nm = unknown.unit.max() * 1e-3 * scenario.table.mass_kg * STANDARD_GRAVITY
    return max(usual, float(nozzle_nm / unit_nm) / _NOZZLE_SIGMAS)
