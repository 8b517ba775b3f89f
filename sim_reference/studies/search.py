"""Genetic searches by pymoo, a generation at a time, over gains that span decades."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.config import Config
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import Problem
from pymoo.core.selection import Selection
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.pm import PM
from pymoo.problems.static import StaticProblem

from sim_reference.numerics.arrays import Floats

Config.warnings["not_compiled"] = False  # it would be printed among our results


class Roulette(Selection):
    """Parents are drawn with a chance in inverse proportion to their cost."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._rng = np.random.default_rng([seed, 1])

    def _do(self, problem: Any, pop: Any, n_select: int, n_parents: int, **_: Any) -> np.ndarray:
        fitness = 1 / np.maximum(pop.get("F")[:, 0], 1e-12)
        return self._rng.choice(len(pop), (n_select, n_parents), p=fitness / fitness.sum())


def tournament_search(first: Floats) -> GA:
    """`first` holds the gains of the first generation, a row each."""
    return GA(pop_size=len(first), sampling=np.log(first))


def roulette_search(population: int, mutation: float, seed: int) -> GA:
    return GA(
        pop_size=population,
        selection=Roulette(seed),
        crossover=TwoPointCrossover(),
        mutation=PM(prob=mutation, prob_var=0.5, eta=10),
    )


def front_search(population: int) -> NSGA2:
    return NSGA2(pop_size=population)


def generations(
    algorithm: GA | NSGA2, low: Floats, high: Floats, costs: Callable[[Floats], Floats], seed: int
) -> Iterator[tuple[Floats, Floats]]:
    """After each generation, the best gains so far and their costs: one row, or a Pareto front.

    `costs` gives a row for each row of gains. Gains have four digits, so that what is printed or
    written to a scenario is exactly what was tried.
    """
    objectives = 2 if isinstance(algorithm, NSGA2) else 1
    problem = Problem(n_var=len(low), n_obj=objectives, xl=np.log(low), xu=np.log(high))
    algorithm.setup(problem, termination=NoTermination(), seed=seed % 2**32)
    while (offspring := algorithm.ask()) is not None:
        found = costs(_gains(offspring)).reshape(len(offspring), objectives)
        Evaluator().eval(StaticProblem(problem, F=found), offspring)
        algorithm.tell(infills=offspring)
        yield _gains(algorithm.opt), algorithm.opt.get("F")


def _gains(population: Any) -> Floats:
    return np.array([[float(f"{gain:.4g}") for gain in row] for row in np.exp(population.get("X"))])
