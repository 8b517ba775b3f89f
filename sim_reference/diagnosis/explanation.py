"""The bench that best explains one run, however far its friction and balance are from nominal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sim_reference.fitting import unknowns as u
from sim_reference.fitting.observer import ParameterSet
from sim_reference.fitting.run_data import RunData
from sim_reference.fitting.search import Problem, Solution, Tuning, search
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.thrusters import STANDARD_GRAVITY

_ROUNDS = 6
_ENOUGH = 20.0  # in χ²
# A healthy bench may be this many times further from its scenario than a fit assumes.
_PRIOR_WIDENING = {
    u.VISCOUS: 10.0,
    u.OFFSET: 20.0,
    u.INERTIA: 3.0,
    u.DISTURBANCE: 3.0,
    u.VALVE_DELAY: 3.0,
    u.PANELS: 3.0,
    u.BIAS: 2.0,
    u.TILT: 1.0,
    u.SHIFT: 1.0,
}
# An open valve and an imbalance are much alike. A torque of just a nozzle's size is the valve.
_NOZZLE_SIGMAS = 8.0


@dataclass(frozen=True, eq=False)
class Explanation:
    problem: Problem
    solution: Solution

    @property
    def data(self) -> RunData:
        return self.problem.runs_data[0]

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

    @property
    def misfit(self) -> float:
        """-2 log likelihood, for setting one explanation of a run against another."""
        spread = 2 * self.data.counted.sum() * np.log(self.tuning.noise_deg_s).sum()
        prior_cost = self.problem.priors @ self.solution.amounts**2
        return float(spread + np.sum(self.errors**2) + prior_cost)

    def excess(self, key: str) -> tuple[Floats, Floats]:
        """How far a vector is from the scenario's, and the sigma of that."""
        own = [at for at, unknown in enumerate(self.problem.unknowns) if unknown.key == key]
        units = np.array([self.problem.unknowns[at].unit for at in own])
        sigmas = self.solution.equations.sigmas(self.solution.free)
        return self.solution.amounts[own] @ units, sigmas[own] @ units


def explain(data: RunData) -> Explanation:
    bias, prior_sigmas = u.bias_prior(data)
    unknowns = u.shared_unknowns(data.scenario, [data]) + u.own_unknowns(data, 0, prior_sigmas)
    unknowns = [each for each in unknowns if each.key in _PRIOR_WIDENING and each.name != u.SIZE]
    priors = np.array([_prior_widening(data, unknown) ** -2 for unknown in unknowns])
    problem = Problem([data], [ParameterSet(data.scenario, bias)], unknowns, priors)
    every = list(range(len(unknowns)))
    return Explanation(problem, search(problem, lambda _: every, _ROUNDS, _ENOUGH))


def _prior_widening(data: RunData, unknown: u.Unknown) -> float:
    scenario, usual = data.scenario, _PRIOR_WIDENING[unknown.key]
    if unknown.key != u.OFFSET or not data.has_valves or scenario.table is None:
        return usual
    nozzle_nm = np.linalg.norm(scenario.thrusters.torques(), axis=1).min()
    unit_nm = unknown.unit.max() * 1e-3 * scenario.table.mass_kg * STANDARD_GRAVITY
    return max(usual, float(nozzle_nm / unit_nm) / _NOZZLE_SIGMAS)
