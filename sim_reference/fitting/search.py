"""Gauss-Newton steps towards the plant that best predicts a set of runs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from sim_reference.analysis.replay import ParameterSet
from sim_reference.analysis.run_data import RunData
from sim_reference.analysis.unknown import Unknown
from sim_reference.fitting.normal_equations import NormalEquations, block_starts, block_sums
from sim_reference.fitting.observer import predict
from sim_reference.fitting.unknowns import KEYS, moved, values_of
from sim_reference.numerics.arrays import Floats

LEAST_NOISE_DEG_S = 0.002  # a frame's rounding; it keeps a noiseless simulation from proving all
_DIFFERENCE_STEP = 0.01  # of an unknown's unit
_BLOCKS = 30
_NEGLIGIBLE = 3e-5  # χ² for each row
_MOST_MEMORIES = 11


@dataclass(frozen=True, eq=False)
class Tuning:
    """How one run is followed and weighed."""

    memory_s: float
    noise: Floats  # of each column of the errors


def noise_of(data: RunData, errors: Floats) -> Floats:
    variance = np.sum(errors**2, axis=0) / max(data.counted.sum(), 1)
    return np.maximum(np.sqrt(variance), LEAST_NOISE_DEG_S)


def tune(data: RunData, parameters: ParameterSet, long_memory: bool) -> Tuning:
    """The likeliest memory: short where draughts or a poor model outweigh the gyro's noise."""
    # In a short run draughts cannot be told from a torque, so they must be allowed for.
    longest = data.duration_s / (20 if long_memory else 100)
    longest = max(3.0 if parameters.scenario.table else 30.0, longest, data.step_s)
    memories = data.step_s * 2.0 ** np.arange(int(np.log2(1.1 * longest / data.step_s)) + 1)
    tunings = [
        Tuning(memory, noise_of(data, predict(data, parameters, memory).errors))
        for memory in memories[-_MOST_MEMORIES:].tolist()
    ]
    return min(reversed(tunings), key=lambda tuning: np.prod(tuning.noise))


@dataclass(frozen=True, eq=False)
class Problem:
    runs: Sequence[RunData]
    starts: Sequence[ParameterSet]
    unknowns: Sequence[Unknown]
    priors: Floats
    long_memory: bool = False  # it measures better, but finds the start of a fault worse

    @cached_property
    def lowest(self) -> Floats:
        """The amount of each unknown at which its value reaches the least possible."""
        values = {
            key: value for start in self.starts for key, value in values_of(start.scenario).items()
        }
        lowest = np.full(len(self.unknowns), -np.inf)
        for at, unknown in enumerate(self.unknowns):
            if unknown.run is None and (least := KEYS[unknown.key].least) is not None:
                part = np.argmax(unknown.unit)
                lowest[at] = min(
                    (least - values[unknown.key].flat[part]) / unknown.unit.flat[part], 0
                )
        return lowest

    def parameters(self, run: int, amounts: Floats) -> ParameterSet:
        return moved(self.starts[run], run, self.unknowns, amounts)

    def tunings(self, amounts: Floats) -> list[Tuning]:
        return [
            tune(data, self.parameters(run, amounts), self.long_memory)
            for run, data in enumerate(self.runs)
        ]

    def errors(self, run: int, amounts: Floats, tuning: Tuning) -> Floats:
        prediction = predict(self.runs[run], self.parameters(run, amounts), tuning.memory_s)
        return prediction.errors / tuning.noise

    def jacobian(
        self, run: int, amounts: Floats, tuning: Tuning, only: Sequence[int] | None = None
    ) -> Iterator[Floats]:
        """By how much a unit of each unknown lowers the errors."""
        errors, steps = self.errors(run, amounts, tuning), np.eye(len(amounts)) * _DIFFERENCE_STEP
        for at in range(len(amounts)) if only is None else only:
            if self.unknowns[at].run in (None, run):
                yield (errors - self.errors(run, amounts + steps[at], tuning)) / _DIFFERENCE_STEP
            else:
                yield np.zeros_like(errors)

    def equations(self, amounts: Floats, tunings: Sequence[Tuning]) -> NormalEquations:
        blocks = []
        for run, (data, tuning) in enumerate(zip(self.runs, tunings, strict=True)):
            errors = self.errors(run, amounts, tuning)
            columns = chain(self.jacobian(run, amounts, tuning), [errors])
            blocks.append(block_sums(columns, block_starts(data.counted, _BLOCKS)))
        return NormalEquations(np.concatenate(blocks), amounts, self.priors, self.lowest)

    def cost(self, amounts: Floats, tunings: Sequence[Tuning]) -> float:
        squares = [np.sum(self.errors(run, amounts, t) ** 2) for run, t in enumerate(tunings)]
        return float(sum(squares) + self.priors @ amounts**2)


@dataclass(frozen=True, eq=False)
class Solution:
    start: Floats
    amounts: Floats
    free: list[int]
    equations: NormalEquations
    tunings: list[Tuning]
    converged: bool


def search(
    problem: Problem,
    choose: Callable[[NormalEquations], list[int]],
    rounds: int,
    start: Floats | None = None,
    enough: float = 0.5,
) -> Solution:
    """`choose` says, in all but the last few rounds, which unknowns are free.

    The search ends when a round lowers χ² by no more than `enough`.
    """
    first = amounts = np.zeros(len(problem.unknowns)) if start is None else start
    free: list[int] = []
    # In a very long run, gains this small come of fitting the gyro's noise, round after round.
    enough = max(enough, _NEGLIGIBLE * sum(data.counted.sum() for data in problem.runs))
    for number in range(rounds):
        tunings = problem.tunings(amounts)
        equations = problem.equations(amounts, tunings)
        if number <= max(rounds - 5, 0):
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
            return Solution(first, amounts, free, equations, tunings, not np.isnan(fall))
    return Solution(first, amounts, free, equations, tunings, False)
