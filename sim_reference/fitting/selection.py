"""Choosing which unknowns a set of runs determines."""

from dataclasses import replace

import numpy as np

from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.run_data import RunData
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.normal_equations import NormalEquations
from sim_reference.fitting.search import Problem
from sim_reference.simulator.telemetry import RATES, Telemetry

_SIGNIFICANT = 3.5  # sigmas
_LARGEST_SIGMA = 1.5  # in those of the scenario's value: a larger one is not worth having
_MOSTLY_NOISE = 0.25


def unobservable(problem: Problem) -> set[int]:
    """The unknowns of which the runs only seem to tell.

    The observer lets the gyro's noise into the plant, which then swings a little, and so depends
    on a pendulum's depth even if the real table never swung. A fit would return whatever depth it
    began with. To see that, as much noise is added again: what it adds was noise before, too.
    """
    unknowns, zeros = problem.unknowns, np.zeros(len(problem.unknowns))
    moving = [
        at for at, each in enumerate(unknowns) if each.run is None and u.KEYS[each.key].needs_motion
    ]
    noisier = replace(problem, runs=[_with_more_noise(data) for data in problem.runs])
    tunings, of_noise = problem.tunings(zeros), zeros.copy()
    for run, tuning in enumerate(tunings):
        columns = (each.jacobian(run, zeros, tuning, moving) for each in (problem, noisier))
        of_noise[moving] += [np.sum((a - b) ** 2) for a, b in zip(*columns, strict=True)]
    loose = np.where(problem.priors > 0, problem.priors, 0.01)
    equations = replace(problem.equations(zeros, tunings), priors=loose)
    others = [at for at in range(len(unknowns)) if at not in moving]
    return {
        at
        for at in moving
        if of_noise[at] * equations.white_covariance([*others, at])[-1, -1] > _MOSTLY_NOISE
    }


def _with_more_noise(data: RunData) -> RunData:
    rates = data.telemetry.rates_deg_s
    noise = gyro_noise_deg_s(rates) * np.random.default_rng(0).standard_normal(rates.shape)
    columns = dict(zip(RATES, (rates + noise).T, strict=True))
    return replace(data, telemetry=Telemetry({**data.telemetry.columns, **columns}))


def choose(
    equations: NormalEquations, problem: Problem, always: list[int], candidates: list[int]
) -> list[int]:
    """What the runs know better than the scenario does, then what they prove it has wrong."""
    free, every = list(always), list(range(len(problem.unknowns)))
    for candidate in candidates:
        chosen = [*free[len(always) :], candidate]
        with_priors = replace(equations, priors=np.where(np.isin(every, chosen), 0.0, 1.0))
        if np.all(np.diag(with_priors.white_covariance(every))[chosen] < 1):
            free.append(candidate)
    while (loose := np.flatnonzero(equations.sigmas(free)[len(always) :] > _LARGEST_SIGMA)).size:
        del free[len(always) + loose[-1]]
    free = [at for at in free if at in always or not _is_impossible(equations, problem, free, at)]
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
    for candidate in sorted(free[len(always) :], reverse=True):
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
    if value is None or u.KEYS[unknown.key].least is None:
        return False
    most = equations.solve(free)[at] + _SIGNIFICANT * equations.sigmas(free)[free.index(at)]
    return bool(np.any((value + most * unknown.unit <= 0) & (unknown.unit != 0)))
