"""Least squares on sums that are kept apart for each block of time.

Any set of unknowns can then be solved for, and the blocks compared, with no further simulation.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sim_reference.numerics.arrays import Floats

_RIDGE = 1e-8  # so that what the data say nothing of has a huge sigma, and not none


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """The errors fall by J × step. Each block holds [J e]ᵀ[J e], in units of the noise."""

    blocks: Floats
    amounts: Floats  # of each unknown, where J and e were taken
    priors: Floats  # 1 / variance of what is known beforehand of each amount, about zero
    lowest: Floats | None = None  # the least that each amount can be, as for a friction of zero

    @cached_property
    def _total(self) -> Floats:
        return self.blocks.sum(axis=0)

    def solve(self, free: Sequence[int]) -> Floats:
        """The best possible amounts, with all but those of `free` at zero."""
        amounts, loose = np.zeros(len(self.amounts)), list(free)
        while True:
            pull = self._total[loose, -1] + self._total[loose, :-1] @ (self.amounts - amounts)
            best = amounts.copy()
            best[loose] = np.linalg.solve(self._normal(loose), pull)
            if self.lowest is None or not np.any(short := np.maximum(self.lowest - best, 0)):
                return best
            worst = int(np.argmax(short * (np.sqrt(np.diag(self._total)[:-1]) + _RIDGE)))
            amounts[worst] = self.lowest[worst]
            loose.remove(worst)

    def least_squares(self, free: Sequence[int]) -> float:
        """The χ² that those amounts leave."""
        best = self.solve(free)
        step = np.r_[self.amounts - best, 1]
        return float(step @ self._total @ step + self.priors @ best**2)

    def white_covariance(self, free: Sequence[int]) -> Floats:
        """As if the errors were independent."""
        return np.asarray(np.linalg.inv(self._normal(free)), dtype=float)

    def sigmas(self, free: Sequence[int], sums: Floats | None = None) -> Floats:
        """The larger of the white estimate and the scatter between blocks, which needs no model.

        That scatter is a cluster-robust sandwich, corrected for each block's leverage (CR2).
        It is taken of each free amount, or of the weighted `sums` of them, a row each: a sum can
        scatter far more than its parts let one expect.
        """
        sums = np.eye(len(free)) if sums is None else sums
        white = sums @ self.white_covariance(free)
        variances = np.sum(white * sums, axis=1)
        if len(self.blocks) < 4:
            return np.sqrt(variances)
        root = np.linalg.inv(np.linalg.cholesky(self._normal(free)))
        rows = self.blocks[:, free]
        pulls = (rows @ np.r_[self.amounts - replace(self, lowest=None).solve(free), 1]) @ root.T
        leverages, axes = np.linalg.eigh(root @ rows[:, :, free] @ root.T)
        along = np.einsum("bi,bij->bj", pulls, axes) / np.sqrt(np.maximum(1 - leverages, 0.01))
        shifts = np.einsum("bij,bj->bi", axes, along) @ root @ sums.T
        squares = np.sum(shifts**2, axis=0)
        # Errors that outlast a block show as a correlation of neighbouring blocks.
        correlation = np.sum(shifts[1:] * shifts[:-1], axis=0) / np.maximum(squares, 1e-300)
        correlation = np.clip(correlation, 0, 0.8)
        scatter = squares * (1 + correlation) / (1 - correlation) + white**2 @ self.priors[free]
        return np.sqrt(np.maximum(variances, scatter))

    def covariance(self, free: Sequence[int]) -> Floats:
        white = self.white_covariance(free)
        growth = self.sigmas(free) / np.sqrt(np.diag(white))
        return white * np.outer(growth, growth)

    def sensitivity(self, free: Sequence[int], held: Sequence[int]) -> Floats:
        """How far each free amount is out, for each unit by which a held one is."""
        return self.white_covariance(free) @ self._total[np.ix_(free, held)]

    def _normal(self, free: Sequence[int]) -> Floats:
        normal = self._total[np.ix_(free, free)]
        return normal + np.diag(self.priors[free] + _RIDGE + 1e-12 * np.diag(normal))


def block_starts(counted: np.ndarray, count: int) -> np.ndarray:
    """The first rows of up to `count` blocks, each with its share of the rows that count."""
    rows = np.flatnonzero(counted)
    count = max(min(count, len(rows) // 5), 1)
    return rows[np.arange(count) * len(rows) // count] if len(rows) else np.zeros(1, dtype=int)


def block_sums(columns: Iterable[Floats], starts: np.ndarray) -> Floats:
    """For columns shaped (rows, axes): their products with each other, summed over each block."""
    table = np.array([column.astype(np.float32) for column in columns])
    sums = []
    for first, end in zip(starts, [*starts[1:], table.shape[1]], strict=True):
        block = table[:, first:end].reshape(len(table), -1).astype(float)
        sums.append(block @ block.T)
    return np.array(sums)
