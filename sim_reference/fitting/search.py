"""Gauss-Newton steps towards the plant that best predicts a set of runs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from sim_reference.fitting.normal_equations import NormalEquations, block_starts, block_sums
from sim_reference.fitting.observer import ParameterSet, predict
from sim_reference.fitting.run_data import RunData
from sim_reference.fitting.unknowns import Unknown, moved
from sim_reference.numerics.arrays import Floats

LEAST_NOISE_DEG_S = 0.002  # a frame's rounding; it keeps a noiseless simulation from proving all
_DIFFERENCE_STEP = 0.01  # of an unknown's unit
_BLOCKS = 30
_NEGLIGIBLE = 3e-5  # χ² for each row
_MEMORIES_IN_ROWS = (1, 2, 4, 8, 16, 32, 64, 128, 256)


@dataclass(frozen=True, eq=False)
class Tuning:
    """How one run is followed and weighed."""

    memory_s: float
    noise_deg_s: Floats


def noise_of(data: RunData, errors: Floats) -> Floats:
    variance = np.sum(errors**2, axis=0) / max(data.counted.sum(), 1)
    return np.maximum(np.sqrt(variance), LEAST_NOISE_DEG_S)


def tune(data: RunData, parameters: ParameterSet) -> Tuning:
    """The likeliest memory: short where draughts or a poor model outweigh the gyro's noise."""
    # In a short run draughts cannot be told from a torque, so they must be allowed for.
    longest = max(3.0 if parameters.scenario.table else 30.0, data.duration_s / 100, data.step_s)
    unit = max(data.step_s, min(longest, 30.0) / _MEMORIES_IN_ROWS[-1])
    memories = [rows * unit for rows in _MEMORIES_IN_ROWS if rows * unit <= 1.1 * longest]
    tunings = [
        Tuning(memory, noise_of(data, predict(data, parameters, memory).errors_deg_s))
        for memory in memories
    ]
    return min(reversed(tunings), key=lambda tuning: np.prod(tuning.noise_deg_s))


@dataclass(frozen=True, eq=False)
class Problem:
    runs_data: Sequence[RunData]
    starts: Sequence[ParameterSet]
    unknowns: Sequence[Unknown]
    priors: Floats

    def parameters(self, run: int, amounts: Floats) -> ParameterSet:
        return moved(self.starts[run], run, self.unknowns, amounts)

    def errors(self, run: int, amounts: Floats, tuning: Tuning) -> Floats:
        prediction = predict(self.runs_data[run], self.parameters(run, amounts), tuning.memory_s)
        return prediction.errors_deg_s / tuning.noise_deg_s

    def jacobian(
        self, run: int, amounts: Floats, tuning: Tuning, errors: Floats
    ) -> Iterator[Floats]:
        """By how much a unit of each unknown lowers the `errors`."""
        for unknown, step in zip(
            self.unknowns, np.eye(len(amounts)) * _DIFFERENCE_STEP, strict=True
        ):
            if unknown.run in (None, run):
                yield (errors - self.errors(run, amounts + step, tuning)) / _DIFFERENCE_STEP
            else:
                yield np.zeros_like(errors)

    def equations(self, amounts: Floats, tunings: Sequence[Tuning]) -> NormalEquations:
        blocks = []
        for run, (data, tuning) in enumerate(zip(self.runs_data, tunings, strict=True)):
            errors = self.errors(run, amounts, tuning)
            columns = chain(self.jacobian(run, amounts, tuning, errors), [errors])
            blocks.append(block_sums(columns, block_starts(data.counted, _BLOCKS)))
        return NormalEquations(np.concatenate(blocks), amounts, self.priors)

    def cost(self, amounts: Floats, tunings: Sequence[Tuning]) -> float:
        squares = [np.sum(self.errors(run, amounts, t) ** 2) for run, t in enumerate(tunings)]
        return float(sum(squares) + self.priors @ amounts**2)


@dataclass(frozen=True, eq=False)
class Solution:
    amounts: Floats
    free: list[int]
    equations: NormalEquations
    tunings: list[Tuning]
    converged: bool


def search(
    problem: Problem,
    choose: Callable[[NormalEquations], list[int]],
    rounds: int,
    enough: float = 0.5,
) -> Solution:
    """`choose` says, in the first half of the rounds, which unknowns are free.

    The search ends when a round lowers χ² by no more than `enough`.
    """
    amounts = np.zeros(len(problem.unknowns))
    free: list[int] = []
    # In a very long run, gains this small come of fitting the gyro's noise, round after round.
    enough = max(enough, _NEGLIGIBLE * sum(data.counted.sum() for data in problem.runs_data))
    for number in range(rounds):
        tunings = [
            tune(data, problem.parameters(run, amounts))
            for run, data in enumerate(problem.runs_data)
        ]
        equations = problem.equations(amounts, tunings)
        if number <= rounds // 2:
            free = choose(equations)
        best = equations.solve(free)
        amounts = np.where(np.isin(np.arange(len(amounts)), free), amounts, 0.0)
        cost = problem.cost(amounts, tunings)
        for share in 0.5 ** np.arange(8):
            trial = amounts + share * (best - amounts)
            if (fall := cost - problem.cost(trial, tunings)) > 0:
                amounts = trial
                break
        dropped = np.any((equations.amounts != 0) & (best == 0))
        if not dropped and not fall > enough:
            return Solution(amounts, free, equations, tunings, True)
    return Solution(amounts, free, equations, tunings, False)
