"""Choosing what a set of runs determines, and estimating it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sim_reference.fitting import unknowns as u
from sim_reference.fitting.magnetometer import FieldRotation
from sim_reference.fitting.normal_equations import NormalEquations
from sim_reference.fitting.observer import ParameterSet
from sim_reference.fitting.run_data import RunData
from sim_reference.fitting.search import Problem, Solution, search
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario

_SIGNIFICANT = 3.5  # sigmas
_LARGEST_SIGMA = 1.5  # a sigma, in those of the scenario's value, that is no longer worth having
_ROUNDS = 16
_CORRELATED = 2.0  # an unknown whose sigma the others multiply by this cannot be told from them


@dataclass(frozen=True, eq=False)
class Estimate:
    value: Floats
    sigma: Floats  # NaN for a part that was held at the scenario's value


@dataclass(frozen=True)
class Held:
    """An unknown that stays at the scenario's value."""

    key: str
    name: str
    confused_with: str  # empty if the runs say too little of it in any case
    sigma: float | None = None  # what it would be if it were fitted, for a plain number


@dataclass(frozen=True, eq=False)
class Estimates:
    values: dict[str, Estimate]  # by scenario key
    means: dict[
        str, Estimate
    ]  # of the magnetorquers' and the nozzles' strengths, better known than each
    held: list[Held]
    parameter_sets: list[ParameterSet]  # for each run, at the fitted values
    biases: list[Estimate]  # of each run's gyro
    solution: Solution


def estimate(
    runs_data: Sequence[RunData],
    scenario: Scenario,
    turnings: Sequence[FieldRotation | None],
    known: Collection[str] = (),
) -> Estimates:
    """`scenario` gives the values from which the fit starts, and at which it holds the rest."""
    unknowns, starts = u.shared_unknowns(scenario, runs_data, known), []
    for run, (data, turning) in enumerate(zip(runs_data, turnings, strict=True)):
        bias, prior_sigmas = u.bias_prior(data, turning)
        unknowns += u.own_unknowns(data, run, prior_sigmas)
        starts.append(ParameterSet(u.with_values(data.scenario, u.values_of(scenario)), bias))
    priors = np.array([float(unknown.run is not None) for unknown in unknowns])
    problem = Problem(runs_data, starts, unknowns, priors)
    # Rates show only torque over inertia: its size follows from a torque that is known.
    sized = any(key in u.TORQUES for key in known)
    candidates = [
        at
        for at, unknown in enumerate(unknowns)
        if unknown.run is None and (sized or unknown.name != u.SIZE)
    ]
    candidates.sort(key=lambda at: unknowns[at].name != u.SIZE)
    own = np.flatnonzero(priors).tolist()
    solution = search(problem, lambda e: _choose(e, problem, own, candidates), _ROUNDS)

    free = solution.free
    held = [at for at in range(len(unknowns)) if at not in free]
    covariance = _covariance(solution.equations, free, held)
    values = u.moved_values(scenario, unknowns, solution.amounts)
    for key in set(u.LEAST) & set(values):
        values[key] = np.maximum(values[key], u.LEAST[key])
    parameter_sets = [problem.parameters(run, solution.amounts) for run in range(len(runs_data))]

    def sigma(key: str, run: int | None = None, mean: bool = False) -> Floats:
        own = [at for at, each in enumerate(unknowns) if (each.key, each.run) == (key, run)]
        units = np.array([unknowns[at].unit for at in own])
        units = units.mean(axis=1) if mean else units
        variance = np.einsum("i...,ij,j...->...", units, covariance[np.ix_(own, own)], units)
        return np.where(units[np.isin(own, free)].any(axis=0), np.sqrt(variance), np.nan)

    fitted = {unknowns[at].key for at in free}
    found = {key: Estimate(values[key], sigma(key)) for key in u.KEYS if key in fitted}
    means = {
        key: Estimate(np.array(values[key].mean()), sigma(key, mean=True))
        for key in fitted & {u.DIPOLE, u.THRUSTS}
    }
    if u.THRUSTS in means:
        found[u.THRUST] = means[u.THRUSTS]
    return Estimates(
        {key: found[key] for key in u.KEYS if key in found},
        means,
        [_why_held(solution.equations, unknowns, free, at) for at in held],
        parameter_sets,
        [
            Estimate(parameters.gyro_bias_deg_s, sigma(u.BIAS, run))
            for run, parameters in enumerate(parameter_sets)
        ],
        solution,
    )


def _choose(
    equations: NormalEquations, problem: Problem, own: list[int], candidates: list[int]
) -> list[int]:
    """What the runs know better than the scenario does, then what they prove it has wrong."""
    free, every = list(own), list(range(len(problem.unknowns)))
    for candidate in candidates:
        chosen = [*free[len(own) :], candidate]
        with_priors = replace(equations, priors=np.where(np.isin(every, chosen), 0.0, 1.0))
        if np.all(np.diag(with_priors.white_covariance(every))[chosen] < 1):
            free.append(candidate)
    while (loose := np.flatnonzero(equations.sigmas(free)[len(own) :] > _LARGEST_SIGMA)).size:
        del free[len(own) + loose[-1]]
    free = [at for at in free if not _is_impossible(equations, problem, free, at)]
    while True:
        scores = {
            candidate: _score(equations, problem, free, candidate)
            for candidate in candidates
            if candidate not in free
        }
        best = max(scores.values(), default=0.0)
        if best < _SIGNIFICANT:
            break
        good = max(_SIGNIFICANT, 0.9 * best)
        free.append(next(candidate for candidate, score in scores.items() if score >= good))
    # One that was let in early may only have stood in for another.
    for candidate in sorted(free[len(own) :], reverse=True):
        sigma = equations.sigmas(free)[free.index(candidate)]
        others = [at for at in free if at != candidate]
        if sigma > _LARGEST_SIGMA and _score(equations, problem, others, candidate) < _SIGNIFICANT:
            free.remove(candidate)
    return free


def _score(equations: NormalEquations, problem: Problem, free: list[int], candidate: int) -> float:
    """By how many sigmas the scenario's value is out, unless the alternative is impossible."""
    if _is_impossible(equations, problem, [*free, candidate], candidate):
        return 0.0
    amount, unknown = equations.solve([*free, candidate])[candidate], problem.unknowns[candidate]
    sigmas = float(abs(amount) / equations.sigmas([*free, candidate])[-1])
    if unknown.key == u.INERTIA and unknown.name != u.SIZE:
        # A body made feather-light about one axis can mimic a draught: a large claim needs more.
        sigmas -= min(abs(amount) / 10, 2 * _SIGNIFICANT)
    return sigmas


def _is_impossible(equations: NormalEquations, problem: Problem, free: list[int], at: int) -> bool:
    """Whether a friction or a delay would be negative, beyond its error."""
    unknown = problem.unknowns[at]
    value = u.values_of(problem.starts[0].scenario).get(unknown.key)
    if value is None or unknown.key not in u.LEAST or unknown.unit.ndim:
        return False
    most = equations.solve(free)[at] + _SIGNIFICANT * equations.sigmas(free)[free.index(at)]
    return bool(value + most * unknown.unit <= 0)


def _covariance(equations: NormalEquations, free: list[int], held: list[int]) -> Floats:
    """Of all amounts: the runs' own scatter, and the uncertainty of what was held."""
    through = np.zeros((len(free) + len(held), len(held)))
    through[free], through[held] = -equations.sensitivity(free, held), np.eye(len(held))
    covariance = through @ through.T
    covariance[np.ix_(free, free)] += equations.covariance(free)
    return covariance


def _why_held(
    equations: NormalEquations, unknowns: Sequence[u.Unknown], free: list[int], at: int
) -> Held:
    unknown = unknowns[at]

    def sigma(others: list[int]) -> float:
        return float(np.sqrt(equations.white_covariance([*others, at])[-1, -1]))

    alone, together = sigma([]), sigma(free)
    partner = ""
    visible = alone < (300 if unknown.key in (u.CONSTANT, u.AIR) else 2)  # theirs are tiny units
    if visible and together > _CORRELATED * alone:
        # Of those that take up its effect, the one that takes up the most.
        sizes = np.sqrt(np.diag(equations.blocks.sum(axis=0))[free])
        shares = np.abs(equations.sensitivity(free, [at])[:, 0]) * sizes
        partner = unknowns[free[int(shares.argmax())]].name
    if unknown.unit.ndim:
        return Held(unknown.key, unknown.name, partner)
    spread = equations.sigmas([*free, at])[-1] * unknown.unit
    return Held(unknown.key, unknown.name, partner, float(spread))
