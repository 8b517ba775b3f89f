"""Sweeps of the modulator's three parameters, and the regions that the paper's rule prefers.

The rule keeps what lies in the lower 70 % (or 90 %) of a measure's plot. We take a plot to run
from its least value to its greatest, and keep what passes for both fuel and firings.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.studies.pwpf.kernel import FIRINGS, FUEL, Input, Trials, fuel_and_firings
from sim_reference.studies.work import Work

ANALYSES = ("zero", "static", "dynamic")
ZERO, STATIC, DYNAMIC = range(3)
ALL = (ZERO, STATIC, DYNAMIC)
BOTH = (FUEL, FIRINGS)
LEVELS = (70, 90)
STATIC_INPUT = 0.5
_FLAT = 0.05  # a plot that varies by less than this share of its top has no top to cut
_MANY_LANES = 200  # from here on, one input is work enough for a task


@dataclass(frozen=True, eq=False)
class Sweep:
    """Modulators, given by arrays that broadcast to the shape of the plot."""

    parameter: str  # the one that `values` holds
    values: Floats
    time_constant_s: Floats | float
    threshold: Floats | float
    off_ratio: Floats | float
    rate_hz: float
    last_analysis: int = DYNAMIC  # those after it are left out

    def modulators(self) -> list[Floats]:
        """The time constant, threshold and off ratio at each point of the plot."""
        return list(np.broadcast_arrays(self.time_constant_s, self.threshold, self.off_ratio))


@dataclass(frozen=True)
class Span:
    """An end is None where the sweep found no limit."""

    low: float | None
    high: float | None


@dataclass(frozen=True, eq=False)
class Plot:
    sweep: Sweep
    densities: tuple[float, ...]
    # [analysis, density, *the sweep's shape, FUEL or FIRINGS]; dynamic is its worst frequency
    measures: Floats

    def of(self, analysis: int, density: float) -> Floats:
        return self.measures[analysis, self.densities.index(density)]

    def height(
        self, density: float, analyses: Sequence[int] = ALL, measures: Sequence[int] = BOTH
    ) -> Floats:
        """How far up its plot each point lies, in percent, in the plot where it lies highest."""
        plots = (self.of(a, density)[..., measure] for a in analyses for measure in measures)
        return np.max([height_percent(plot) for plot in plots], axis=0)

    def preferred(self, density: float, level: int) -> np.ndarray:
        return self.height(density) <= level

    def preferred_in_row(self, density: float, level: int) -> np.ndarray:
        """Of a plot over two parameters, with each row cut on its own as a sweep of the second."""
        plots = (self.of(analysis, density)[..., measure] for analysis in ALL for measure in BOTH)
        return np.max([[height_percent(row) for row in plot] for plot in plots], axis=0) <= level

    def span(
        self,
        density: float,
        level: int,
        analyses: Sequence[int] = ALL,
        measures: Sequence[int] = BOTH,
    ) -> Span | None:
        return longest_span(self.sweep.values, self.height(density, analyses, measures) <= level)


def longest_span(values: Floats, kept: np.ndarray) -> Span | None:
    """The longest unbroken stretch of kept values; None if there is none."""
    edges = np.flatnonzero(np.diff(np.r_[False, kept, False])).reshape(-1, 2)
    if not len(edges):
        return None
    first, beyond = edges[np.argmax(edges[:, 1] - edges[:, 0])]
    ends = values.round(6).tolist()
    return Span(ends[first] if first else None, ends[beyond - 1] if beyond < len(ends) else None)


def height_percent(plot: Floats) -> Floats:
    least, most = plot.min(), plot.max()
    if most - least <= _FLAT * most:
        return np.zeros(plot.shape)
    return 100 * (plot - least) / (most - least)


def run_sweeps(
    sweeps: Sequence[Sweep],
    densities: tuple[float, ...],
    frequencies_rad_s: Sequence[float],
    trials: Trials,
    work: Work,
) -> list[Plot]:
    """They make up the present stage of `work`."""
    inputs = (Input(), Input(STATIC_INPUT), *(Input(0.0, 1.0, w) for w in frequencies_rad_s))
    tasks, places, found = [], [], []
    for sweep in sweeps:
        lags, ons, ratios = (part.ravel() for part in sweep.modulators())
        wanted = inputs if sweep.last_analysis == DYNAMIC else inputs[: sweep.last_analysis + 1]
        found.append(np.empty((len(wanted), len(densities), len(lags), 2)))
        for lag in np.unique(lags):
            which = np.flatnonzero(lags == lag)
            lanes = np.array([(d, ons[i], ons[i] * ratios[i]) for d in densities for i in which])
            size = 1 if len(lanes) >= _MANY_LANES else len(wanted)
            for first in range(0, len(wanted), size):
                part = slice(first, first + size)
                tasks.append((trials, wanted[part], sweep.rate_hz, float(lag), lanes))
                places.append((found[-1][part], which))
    results = work.whole_stage(fuel_and_firings, tasks)
    for (target, which), result in zip(places, results, strict=True):
        target[:, :, which] = result.reshape(len(target), len(densities), len(which), 2)
    plots = []
    for sweep, each in zip(sweeps, found, strict=True):
        worst = [each[DYNAMIC:].max(axis=0)] if sweep.last_analysis == DYNAMIC else []
        measures = np.array([*each[:DYNAMIC], *worst])
        shape = (*measures.shape[:2], *sweep.modulators()[0].shape, 2)
        plots.append(Plot(sweep, densities, measures.reshape(shape)))
    return plots
