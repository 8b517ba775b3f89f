"""The paper's two searches for PID gains: deterministic with two objectives, and robust."""

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.studies import search
from sim_reference.studies.robust.problem import (
    MEAN,
    MEAN_FUEL,
    Draws,
    Problem,
    Settings,
    statistics,
    weighted_error,
)
from sim_reference.studies.work import Work

_STOP_WINDOW = 10
_MARGIN = 0.05  # gains right at a limit would break it on half of all fresh sets of samples
_FRONT_GENERATIONS = 60
_SCREENED = 40  # times the population
_USUAL_GENERATIONS = 40  # only for the progress bar
_RUNS_PER_TASK = 5000
_LOWEST_GAINS = np.array([1e-2, 1e-2, 1e-5])  # as shares of the limits


@dataclass(frozen=True, eq=False)
class Optimum:
    gains: Floats
    history: list[float]  # the best objective after each generation
    converged: bool  # by the stop rule, rather than by running out of generations


@dataclass(frozen=True, eq=False)
class Front:
    """In order of rising error and falling fuel."""

    gains: Floats
    costs: Floats  # the nominal error and fuel of each

    def landmarks(self) -> dict[str, Floats]:
        """Its two ends, and its knee: the point nearest to the best of both."""
        scaled = (self.costs - self.costs.min(axis=0)) / np.maximum(np.ptp(self.costs, 0), 1e-30)
        knee = int(np.argmin(np.hypot(*scaled.T)))
        places = {"least error": 0, "knee": knee, "least fuel": -1}
        return {name: self.gains[place] for name, place in places.items()}


def evaluate(problem: Problem, draws: Draws, gains: Floats, work: Work) -> Floats:
    size = max(_RUNS_PER_TASK // draws.count, 1)
    tasks = ((problem, draws, gains[first : first + size]) for first in range(0, len(gains), size))
    return np.concatenate(list(work.results(statistics, tasks)))


def pareto_front(problem: Problem, settings: Settings, work: Work) -> Front:
    def costs(gains: Floats) -> Floats:
        figures = evaluate(problem, problem.nominal, gains, work)
        return figures[:, [MEAN, MEAN_FUEL]] + problem.penalty(figures)[:, None]

    count = min(settings.generations, _FRONT_GENERATIONS)
    algorithm = search.front_search(settings.population)
    steps = search.generations(algorithm, *_bounds(problem), costs, problem.training.seed)
    for number, step in enumerate(itertools.islice(steps, count), 1):
        gains, _ = step
        work.advance(number / count, f"generation {number}")
    found = evaluate(problem, problem.nominal, gains, work)[:, [MEAN, MEAN_FUEL]]
    found, order = np.unique(found, axis=0, return_index=True)
    return Front(gains[order], found)


def robust_gains(
    problem: Problem, draws: Draws, ratio: float, settings: Settings, work: Work
) -> Optimum:
    """The limits hold on the nominal plant and for the mean of `draws`.

    It stops once the objective's mean change over ten generations is below the setting.
    """

    def costs(gains: Floats, plants: Draws = draws) -> Floats:
        figures = evaluate(problem, plants, gains, work)
        nominal = evaluate(problem, problem.nominal, gains, work)
        penalty = problem.penalty(figures, _MARGIN) + problem.penalty(nominal, _MARGIN)
        return weighted_error(figures, ratio) + penalty

    # There is a wide, shallow minimum with no integral action and a narrow, deep one with much.
    # So the first generation is the best of many more gains, tried on a tenth of the samples.
    rng, (low, high) = np.random.default_rng([draws.seed, 2]), _bounds(problem)
    shape = (_SCREENED // 2 * settings.population, 3)
    tried = np.vstack((rng.uniform(low, high, shape), low * (high / low) ** rng.random(shape)))
    rough = costs(tried, dataclasses.replace(draws, count=max(draws.count // 10, 10)))
    algorithm = search.tournament_search(
        tried[np.argsort(rough, kind="stable")[: settings.population]]
    )
    steps = search.generations(algorithm, low, high, costs, draws.seed)
    history: list[float] = []
    for gains, best in itertools.islice(steps, settings.generations):
        history.append(float(best[0, 0]))
        work.advance(1 - 0.5 ** (len(history) / _USUAL_GENERATIONS), f"generation {len(history)}")
        if has_stalled(history, settings.stop_change_rad):
            return Optimum(gains[0], history, True)
    return Optimum(gains[0], history, False)


def has_stalled(history: list[float], least_change: float) -> bool:
    changes = np.abs(np.diff(history[-_STOP_WINDOW - 1 :]))
    return len(changes) == _STOP_WINDOW and bool(changes.mean() < least_change)


def _bounds(problem: Problem) -> tuple[Floats, Floats]:
    limits = np.array(problem.gain_limits)
    return limits * _LOWEST_GAINS, limits
