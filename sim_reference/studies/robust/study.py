"""The robust study: deterministic and robust gains, compared on samples that neither has seen."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.studies import evaluation
from sim_reference.studies.evaluation import Choice, Gyro
from sim_reference.studies.result_table import ResultTable
from sim_reference.studies.robust import paper, sweeps
from sim_reference.studies.robust import problem as figure
from sim_reference.studies.robust.kernel import ERROR
from sim_reference.studies.robust.optimise import (
    Front,
    Optimum,
    evaluate,
    pareto_front,
    robust_gains,
)
from sim_reference.studies.robust.problem import Problem, Settings, problem_of, responses
from sim_reference.studies.work import Work

# How long each sweep takes, in robust optimisations
SWEEPS = {"thresholds": 0.02, "weights": 15.0, "budget": 3.0, "rates": 1.0}
ROBUST = "robust"
PAPERS = "paper: "


@dataclass(frozen=True, eq=False)
class Candidate:
    gains: Floats
    nominal: Floats  # statistics, of the nominal plant alone
    fresh: Floats
    errors: Floats  # on each fresh sample, in rad


@dataclass(frozen=True, eq=False)
class Result:
    settings: Settings
    problem: Problem
    front: Front
    optimum: Optimum
    candidates: dict[str, Candidate]
    sweeps: dict[str, ResultTable]
    choice: Choice

    def figures(self, name: str) -> dict[str, Any]:
        candidate, problem = self.candidates[name], self.problem
        nominal, fresh = candidate.nominal, candidate.fresh
        penalty = float(problem.penalty(fresh))
        objective = float(figure.weighted_error(fresh, self.settings.weight_ratio))
        return {
            **dict(zip(sweeps.GAINS, candidate.gains.tolist(), strict=True)),
            "nominal_error_deg": math.degrees(nominal[figure.MEAN]),
            "nominal_fuel_n_s": nominal[figure.MEAN_FUEL],
            "nominal_overshoot_percent": 100 * nominal[figure.MEAN_OVERSHOOT],
            "mean_error_deg": math.degrees(fresh[figure.MEAN]),
            "sigma_error_deg": math.degrees(fresh[figure.SIGMA]),
            "mean_fuel_n_s": fresh[figure.MEAN_FUEL],
            "mean_overshoot_percent": 100 * fresh[figure.MEAN_OVERSHOOT],
            "overshooting_percent": 100 * fresh[figure.OVER],
            "passing_percent": 100 * fresh[figure.WITHIN],
            "objective_deg": math.degrees(objective),
            "within_limits": penalty == 0,
        }

    def summary(self) -> dict[str, Any]:
        return {
            "generations": len(self.optimum.history),
            "converged": self.optimum.converged,
            "comparison": {name: self.figures(name) for name in self.candidates},
        }

    def tables(self) -> dict[str, ResultTable]:
        front = np.column_stack((self.front.gains, self.front.costs * (180 / math.pi, 1)))
        compared = [(name, *self.figures(name).values()) for name in self.candidates]
        history = enumerate(self.optimum.history, 1)
        return {
            "comparison": ResultTable(("gains", *self.figures(ROBUST)), compared),
            "pareto": ResultTable((*sweeps.GAINS, "error_deg", "fuel_n_s"), front.tolist()),
            "convergence": ResultTable(("generation", "objective_rad"), history),
            **self.sweeps,
        }


def run(
    scenario: Scenario, settings: Settings, gyro: Gyro, work: Work, wanted: Collection[str] = ()
) -> Result:
    problem = problem_of(scenario, settings, gyro.seed)
    unit = 1 / (1.2 + sum(SWEEPS[name] for name in wanted))
    work.stage("Pareto front", 0.15 * unit)
    front = pareto_front(problem, settings, work)
    work.stage("robust gains", unit)
    optimum = robust_gains(problem, problem.training, settings.weight_ratio, settings, work)

    work.stage("fresh samples", 0.05 * unit)
    pid = scenario.pid
    own = np.array([pid.kp_nm_rad, pid.kd_nm_s_rad, pid.ki_nm_rad_s])[:, problem.axis]
    sets = {ROBUST: optimum.gains}
    sets |= {f"deterministic: {name}": gains for name, gains in front.landmarks().items()}
    if problem.is_the_papers:
        sets |= {PAPERS + name: np.array(gains) for name, gains in paper.GAINS.items()}
    if not any(np.array_equal(own, gains) for gains in sets.values()):
        sets["the scenario's"] = own
    table = np.array([*sets.values()])
    nominal = evaluate(problem, problem.nominal, table, work)
    tasks = [(problem, problem.fresh, row[None]) for row in problem.controllers(table)]
    fresh = work.whole_stage(responses, tasks)
    candidates = {
        name: Candidate(sets[name], alone, figure.summarised(problem, found[0]), found[0, :, ERROR])
        for name, alone, found in zip(sets, nominal, fresh, strict=True)
    }

    swept, compared = {}, {ROBUST: optimum.gains, "deterministic": front.landmarks()["knee"]}
    if "thresholds" in wanted:
        work.stage("thresholds", SWEEPS["thresholds"] * unit)
        swept["thresholds"] = sweeps.thresholds(problem, own, work)
    if "weights" in wanted:
        swept["weights"] = sweeps.weights(problem, settings, work, SWEEPS["weights"] * unit)
    if "budget" in wanted:
        swept["budget"] = sweeps.budget(problem, compared, settings, work, SWEEPS["budget"] * unit)
    if "rates" in wanted:
        work.stage("rates", SWEEPS["rates"] * unit)
        swept["rates"] = sweeps.rates(problem, compared, work)

    values: dict[str, Any] = {"thrusters.modulator": "schmitt"}
    for key, gain in zip(sweeps.GAINS, optimum.gains, strict=True):
        values[f"pid.{key}"] = evaluation.on_axes(getattr(pid, key), {problem.axis: gain})
    choice = evaluation.choose(scenario, values, gyro)
    return Result(settings, problem, front, optimum, candidates, swept, choice)
