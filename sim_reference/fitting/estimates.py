"""Estimating a bench's values from its runs, each with its uncertainty."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sim_reference.analysis.actuators import KINDS
from sim_reference.analysis.replay import ParameterSet
from sim_reference.analysis.run_data import RunData
from sim_reference.analysis.unknown import Unknown
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.normal_equations import NormalEquations
from sim_reference.fitting.search import Problem, Solution, search
from sim_reference.fitting.selection import choose, unobservable
from sim_reference.fitting.sensor_errors import SensorPrior
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario

_ROUNDS = 16
_FAR = 5.0  # prior sigmas: the fit is then repeated, with priors that suit what it found
_ROUGH_PRIOR = 1e-4  # a hundred sigmas
_CORRELATED = 2.0  # an unknown whose sigma the others multiply by this cannot be told from them
_CHANCE_PRESENT = 0.3  # assumed, that a rig has a term that its scenario leaves out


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
    means: dict[str, Estimate]  # of each kind's strengths, better known than each of them
    held: list[Held]
    parameter_sets: list[ParameterSet]  # for each run, at the fitted values
    sensor_errors: list[Estimate]  # of each run
    solution: Solution


def estimate(
    runs: Sequence[RunData],
    scenario: Scenario,
    sensors: Sequence[SensorPrior],
    known: Collection[str] = (),
) -> Estimates:
    """`scenario` gives the values from which the fit starts, and at which it holds the rest."""
    rough = _rough_fit(runs, scenario, sensors, known)
    problem, solution, hidden = _solve(runs, scenario, sensors, known, rough)
    far = np.abs((solution.amounts - solution.start) * (problem.priors == 0)).max() > _FAR
    if any(prior.if_uncalibrated for prior in sensors) and _hints_at_bias(problem, solution):
        sensors, far = [prior.if_uncalibrated or prior for prior in sensors], True
    if far:
        rough = u.with_values(
            scenario, u.moved_values(scenario, problem.unknowns, solution.amounts)
        )
        problem, solution, hidden = _solve(runs, scenario, sensors, known, rough)

    unknowns, free, equations = problem.unknowns, solution.free, solution.equations
    held = [at for at in range(len(unknowns)) if at not in free]
    values = u.moved_values(scenario, unknowns, solution.amounts)
    left_out = [
        1.0 if at in hidden else _mean_square(equations, free, at, unknowns[at]) for at in held
    ]

    def sigma(key: str, run: int | None = None, mean: bool = False) -> Floats:
        """From the runs' own scatter, and from the uncertainty of what was held.

        A mean takes its own scatter: combined from its parts' sigmas, it is a tenth too narrow.
        """
        own = [at for at, each in enumerate(unknowns) if (each.key, each.run) == (key, run)]
        units = np.array([unknowns[at].unit for at in own])
        units = units.sum(axis=1) / np.count_nonzero(values[key]) if mean else units
        parts = np.zeros((units[0].size, len(unknowns)))
        parts[:, own] = units.reshape(len(own), -1).T
        through = parts[:, held] - parts[:, free] @ equations.sensitivity(free, held)
        variance = equations.sigmas(free, parts[:, free]) ** 2 + through**2 @ np.array(left_out)
        return np.where(parts[:, free].any(axis=1), np.sqrt(variance), np.nan).reshape(
            units[0].shape
        )

    fitted = {unknowns[at].key for at in free}
    found = {key: Estimate(values[key], sigma(key)) for key in u.KEYS if key in fitted}
    means = {}
    for kind in (kind for kind in KINDS if kind.strength in fitted):
        each = values[kind.strength]
        means[kind.strength] = Estimate(each[each != 0].mean(), sigma(kind.strength, mean=True))
        if kind.mean_strength:
            found[kind.mean_strength] = means[kind.strength]
    sets = [problem.parameters(run, solution.amounts) for run in range(len(runs))]
    return Estimates(
        {key: found[key] for key in u.KEYS if key in found},
        means,
        [_why_held(equations, unknowns, free, at, at in hidden) for at in held],
        sets,
        [Estimate(each.sensor_errors, sigma(u.SENSORS, run)) for run, each in enumerate(sets)],
        solution,
    )


def _hints_at_bias(problem: Problem, solution: Solution) -> bool:
    """A bias bends a coast-down just as these torques do, so it must be allowed for beside them."""
    return any(
        unknown.key in (u.CONSTANT, u.QUADRATIC, u.AIR)
        or (unknown.key == u.SENSORS and abs(solution.amounts[at]) > 1.5)
        for at, unknown in enumerate(problem.unknowns)
        if at in solution.free
    )


def _problem(
    runs: Sequence[RunData],
    scenario: Scenario,
    sensors: Sequence[SensorPrior],
    unknowns: list[Unknown],
) -> Problem:
    starts = [
        ParameterSet(u.with_values(data.scenario, u.values_of(scenario)), prior.mean)
        for data, prior in zip(runs, sensors, strict=True)
    ]
    priors = np.array([float(unknown.run is not None) for unknown in unknowns])
    return Problem(runs, starts, unknowns, priors, long_memory=True)


def _rough_fit(
    runs: Sequence[RunData],
    scenario: Scenario,
    sensors: Sequence[SensorPrior],
    known: Collection[str],
) -> Scenario:
    """Another lab's wheel or valve may be far from its scenario, and then nothing can be judged.

    So their values and the viscous friction are first fitted all at once, with no choosing.
    """
    if not any(data.has_strong_actuators and not data.telemetry.has("mode") for data in runs):
        return scenario
    keys = {u.VISCOUS, *(key for kind in KINDS for key in kind.keys)}
    unknowns = [each for each in u.shared_unknowns(scenario, runs, known) if each.key in keys]
    if not unknowns:
        return scenario
    problem = _problem(runs, scenario, sensors, unknowns)
    problem = replace(problem, priors=np.full(len(unknowns), _ROUGH_PRIOR))
    amounts = search(problem, lambda _: list(range(len(unknowns))), _ROUNDS).amounts
    return u.with_values(scenario, u.moved_values(scenario, unknowns, amounts))


def _solve(
    runs: Sequence[RunData],
    scenario: Scenario,
    sensors: Sequence[SensorPrior],
    known: Collection[str],
    rough: Scenario,
) -> tuple[Problem, Solution, set[int]]:
    """Starting from the values of `rough`. Also returns the unknowns that are not observable."""
    unknowns, values, first = (
        u.shared_unknowns(scenario, runs, known, rough),
        u.values_of(scenario),
        u.values_of(rough),
    )
    if first.get(u.TORSION):  # the air's torque only stood in for the string's twist at release
        first[u.AIR] = values[u.AIR]
    start = np.zeros(len(unknowns))
    for key in {unknown.key for unknown in unknowns}:
        own = [at for at, unknown in enumerate(unknowns) if unknown.key == key]
        units = np.array([unknowns[at].unit.ravel() for at in own]).T
        start[own] = np.linalg.lstsq(units, (first[key] - values[key]).ravel())[0]
    for run, (data, prior) in enumerate(zip(runs, sensors, strict=True)):
        unknowns += u.own_unknowns(data, rough, run, prior.units)
    problem = _problem(runs, scenario, sensors, unknowns)
    start = np.pad(start, (0, len(unknowns) - len(start)))
    hidden = unobservable(problem, start)
    # Rates show only torque over inertia: its size follows from a torque that is known.
    sized = any(u.KEYS[key].is_torque for key in known)
    always = np.flatnonzero(problem.priors).tolist()
    candidates = [
        at
        for at, unknown in enumerate(unknowns)
        if at not in (*always, *hidden) and (sized or unknown.name != u.SIZE)
    ]
    candidates.sort(key=lambda at: unknowns[at].name != u.SIZE)
    solution = search(problem, lambda e: choose(e, problem, always, candidates), _ROUNDS, start)
    return problem, solution, hidden


def _mean_square(equations: NormalEquations, free: list[int], at: int, unknown: Unknown) -> float:
    """By how much a held unknown is out, squared, as its prior and the runs together have it.

    For a term that may be present in force, the prior is a mixture of a narrow and a wide normal.
    A hint of that term in the runs, too weak to prove it, then widens the others' sigmas.
    """
    amount, variance = equations.solve([*free, at])[at], equations.sigmas([*free, at])[-1] ** 2
    priors = np.array([1.0, max(unknown.if_present, 1.0)]) ** 2
    odds = np.log([1 - _CHANCE_PRESENT, _CHANCE_PRESENT])
    odds -= (np.log(priors + variance) + amount**2 / (priors + variance)) / 2
    trust = priors / (priors + variance)
    squares = trust * variance + (trust * amount) ** 2
    return float(np.average(squares, weights=np.exp(odds - odds.max())))


def _why_held(
    equations: NormalEquations, unknowns: Sequence[Unknown], free: list[int], at: int, hidden: bool
) -> Held:
    unknown = unknowns[at]

    def sigma(others: list[int]) -> float:
        return math.sqrt(equations.white_covariance([*others, at])[-1, -1])

    alone, together = sigma([]), sigma(free)
    partner = ""
    visible = alone < max(unknown.if_present, 2) and (not hidden or unknown.name == u.SIZE)
    if visible and together > _CORRELATED * alone:
        # Of those that take up its effect, the one that takes up the most.
        sizes = np.sqrt(np.diag(equations.blocks.sum(axis=0))[free])
        shares = np.abs(equations.sensitivity(free, [at])[:, 0]) * sizes
        partner = unknowns[free[int(shares.argmax())]].name
    if unknown.unit.ndim:
        return Held(unknown.key, unknown.name, partner)
    spread = equations.sigmas([*free, at])[-1] * unknown.unit
    return Held(unknown.key, unknown.name, partner, float(spread))
