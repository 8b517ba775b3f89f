"""Choosing which unknowns a set of runs determines."""

import math
from dataclasses import replace

import numpy as np

from sim_reference.analysis.actuators import KINDS
from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.run_data import RunData
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.normal_equations import NormalEquations
from sim_reference.fitting.search import Problem
from sim_reference.fitting.sway import stood_still
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import RATES, Telemetry

_SIGNIFICANT = 3.5  # sigmas
_LARGEST_SIGMA = 1.5  # in those of the scenario's value: a larger one is not worth having
_FAR_OUT, _USELESS = 5.0, 10.0  # likewise: an actuator's error, and the sigma of its strength
_VITAL = 0.1  # of χ²
_MOSTLY_NOISE = 0.25


def unobservable(problem: Problem, amounts: Floats) -> set[int]:
    """The unknowns of which the runs only seem to tell.

    The observer lets the gyro's noise into the plant, which then swings a little, and so depends
    on a pendulum's depth even if the real table never swung. A fit would return whatever depth it
    began with. To see that, as much noise is added again: what it adds was noise before, too.
    """
    unknowns = problem.unknowns
    moving = [
        at for at, each in enumerate(unknowns) if each.run is None and u.KEYS[each.key].needs_motion
    ]
    if not moving:
        return set()
    noisier = replace(problem, runs=[_with_more_noise(data) for data in problem.runs])
    tunings, of_noise = problem.tunings(amounts), np.zeros(len(unknowns))
    for run, tuning in enumerate(tunings):
        columns = (each.jacobian(run, amounts, tuning, moving) for each in (problem, noisier))
        of_noise[moving] += [np.sum((a - b) ** 2) for a, b in zip(*columns, strict=True)]
    loose = np.where(problem.priors > 0, problem.priors, 0.01)
    equations = replace(problem.equations(amounts, tunings), priors=loose)
    others = [at for at in range(len(unknowns)) if at not in moving]
    depth = {at for at in moving if unknowns[at].key == u.OFFSET and unknowns[at].unit[2]}
    return (depth if all(map(stood_still, problem.runs)) else set()) | {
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
    values = u.values_of(problem.starts[0].scenario)
    # A term that the scenario leaves out is never merely measured: it must be proved.
    for candidate in (at for at in candidates if np.any(values.get(problem.unknowns[at].key, 1))):
        chosen = [*free[len(always) :], candidate]
        with_priors = replace(equations, priors=np.where(np.isin(every, chosen), 0.0, 1.0))
        if np.all(np.diag(with_priors.white_covariance(every))[chosen] < 1):
            free.append(candidate)
    while (loose := np.flatnonzero(equations.sigmas(free)[len(always) :] > _LARGEST_SIGMA)).size:
        del free[len(always) + loose[-1]]
    # While the model is far out its errors are anything but white, so they are first taken as such.
    while True:
        scores = {
            at: _score(equations, problem, free, at, white=True)
            for at in candidates
            if at not in free
        }
        best = max(scores.values(), default=0.0)
        if best < _SIGNIFICANT:
            break
        good = max(_SIGNIFICANT, 0.9 * best)
        free.append(next(candidate for candidate, score in scores.items() if score >= good))
    together = _untrusted_strengths(equations, problem, free, candidates)
    free += [at for at in together if at not in free]
    # Each must now stand by the runs' true scatter. It may only have stood in for another.
    for candidate in sorted(set(free) - {*always, *together}, reverse=True):
        sigma = equations.sigmas(free)[free.index(candidate)]
        others = [at for at in free if at != candidate]
        left = equations.least_squares(free)
        # A brief manoeuvre lies in too few blocks to stand by their scatter, yet explains much.
        vital = equations.least_squares(others) - left > max(_VITAL * left, _SIGNIFICANT**2)
        weak = sigma > _LARGEST_SIGMA and not vital
        if weak and _score(equations, problem, others, candidate) < _SIGNIFICANT:
            free.remove(candidate)
    return free


def _untrusted_strengths(
    equations: NormalEquations, problem: Problem, free: list[int], candidates: list[int]
) -> list[int]:
    """If one actuator is far from the scenario's strength, those of its kind are all fitted."""
    untrusted: list[int] = []
    for kind in KINDS:
        own = [at for at in candidates if problem.unknowns[at].key == kind.strength]
        trial = [*own, *(at for at in free if at not in own)]
        amounts, sigmas = np.abs(equations.solve(trial)[own]), equations.sigmas(trial)[: len(own)]
        if np.any(amounts > np.maximum(_SIGNIFICANT * sigmas, _FAR_OUT)):
            untrusted += [at for at, sigma in zip(own, sigmas, strict=True) if sigma < _USELESS]
    return untrusted


def _score(
    equations: NormalEquations,
    problem: Problem,
    free: list[int],
    candidate: int,
    white: bool = False,
) -> float:
    """By how many sigmas the scenario's value is out."""
    trial, unknown = [*free, candidate], problem.unknowns[candidate]
    amount = equations.solve(trial)[candidate]
    sigmas = math.sqrt(max(equations.least_squares(free) - equations.least_squares(trial), 0))
    if not white:
        sigmas *= math.sqrt(equations.white_covariance(trial)[-1, -1]) / equations.sigmas(trial)[-1]
    if unknown.key == u.INERTIA and unknown.name != u.SIZE:
        # A body made feather-light about one axis can mimic a draught: a large claim needs more.
        sigmas -= min(abs(amount) / 10, 2 * _SIGNIFICANT)
    return sigmas
