"""The PWPF study: the paper's analyses, then a closed loop to choose within their region."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from sim_reference.files.errors import InputError
from sim_reference.files.settings import Number, Section
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.studies import evaluation
from sim_reference.studies.evaluation import Choice, Gyro
from sim_reference.studies.pwpf import fitted, paper
from sim_reference.studies.pwpf.candidates import Candidate, best_candidate
from sim_reference.studies.pwpf.kernel import STEP_S, Trials
from sim_reference.studies.pwpf.noise_density import noise_density
from sim_reference.studies.pwpf.regions import (
    ALL,
    ANALYSES,
    LEVELS,
    STATIC,
    ZERO,
    Plot,
    Span,
    Sweep,
    run_sweeps,
)
from sim_reference.studies.result_table import ResultTable
from sim_reference.studies.work import Work

MAX_DENSITY = 10.0
_MOST_STEPS = 2e7  # runs × steps: the noise is held in memory


def _whole_steps(rate_hz: float) -> float:
    steps = 1 / (rate_hz * STEP_S)
    if abs(steps - round(steps)) > 1e-6:
        raise ValueError(f"should divide 1000 Hz, as 20, 50 and 500 do, not {rate_hz:g}")
    return rate_hz


Rate = Annotated[Number, Field(ge=1, le=1000), AfterValidator(_whole_steps)]


class Settings(Section):
    noise_density: Number | None = Field(None, ge=0, le=MAX_DENSITY)  # without it, from the gyro's
    runs: int = Field(100, ge=1, le=10_000, strict=True)
    duration_s: Number = Field(20.0, ge=2, le=600)
    points: int = Field(100, ge=10, le=200, strict=True)  # of a sweep; the charts' grid follows
    frequencies_rad_s: tuple[Annotated[Number, Field(gt=0, le=1000)], ...] = Field(
        (1.0, 2.0, 5.0, 10.0, 20.0, 35.0, 50.0, 75.0, 100.0, 150.0), min_length=1, max_length=50
    )
    time_constants_s: tuple[Annotated[Number, Field(ge=0.01, le=10)], ...] = Field(
        (0.1, 0.2, 0.35, 0.5, 0.8), min_length=1, max_length=8
    )
    output_limits_hz: tuple[Rate, ...] = Field((20.0, 50.0, 500.0), max_length=6)
    fitted_recipe: bool = Field(False, strict=True)  # beside tables 3 to 6; slow


@dataclass(frozen=True, eq=False)
class Result:
    settings: Settings
    density: float
    gyro: Gyro
    zero: dict[str, Plot]  # by parameter, at the values of the paper's tables 1 and 2
    sweeps: dict[str, Plot]  # likewise, of its tables 3 to 6
    limits: dict[float, dict[str, Plot]]  # by output limit, then by parameter
    charts: dict[float, Plot]  # by time constant: threshold × off ratio
    surfaces: list[Plot]  # those of the paper's figures 10 to 12, 14 and 15
    recipe: dict[str, Plot]  # by parameter; empty unless the fitted recipe was asked for
    candidate: Candidate
    choice: Choice

    def beside_paper(self, table: paper.PaperTable) -> dict[str, list[tuple[Span, Span | None]]]:
        """For each parameter and density, the paper's span and ours."""
        plots = self.zero if table.analysis == ZERO else self.sweeps

        def ours(name: str, density: float) -> Span | None:
            if name == paper.WIDTH:
                return paper.band_width(ours("off_ratio", density))
            return plots[name].span(density, table.level, [table.analysis], table.measures)

        return {
            name: [(span, ours(name, d)) for span, d in zip(spans, table.densities, strict=True)]
            for name, spans in table.columns.items()
        }

    def by_recipe(self, table: paper.PaperTable) -> dict[str, list[Span | None]]:
        """For each parameter that the fitted recipe covers, a span for each density."""
        return {
            name: [fitted.span(plot, table, density) for density in table.densities]
            for name, plot in self.recipe.items()
            if table.analysis != ZERO
        }

    def summary(self) -> dict[str, Any]:
        return {
            "noise_density": self.density,
            "gyro_noise_deg_s": self.gyro.noise_deg_s,
            "idle_duty": self.candidate.idle_duty,
            "in_preferred_region": self.candidate.preferred,
        }

    def tables(self) -> dict[str, ResultTable]:
        point = ("noise_density", "time_constant_s", "threshold", "off_ratio", "hysteresis")
        measures = ("sweep", "analysis", "output_limit_hz", *point, "fuel_s", "firings")
        region = ("output_limit_hz", "analysis", "level_percent", "noise_density", "parameter")
        spans = ("paper_low", "paper_high", "low", "high", "found")
        return {
            "sweeps": ResultTable(measures, self._measures()),
            "regions": ResultTable((*region, *spans[2:]), self._regions()),
            "design_charts": ResultTable((*point, "preferred_70", "preferred_90"), self._charts()),
            "paper": ResultTable(("table", "noise_density", "parameter", *spans), self._tables()),
            "surfaces": ResultTable(("surface", *measures[1:]), self._surfaces()),
        }

    def _swept(self) -> list[Plot]:
        others = (plot for plots in self.limits.values() for plot in plots.values())
        return list(dict.fromkeys([*self.sweeps.values(), *others]))

    def _measures(self) -> Iterator[tuple[object, ...]]:
        for plot in [*self.zero.values(), *self._swept()]:
            sweep = plot.sweep
            for analysis, by_density in zip(ANALYSES, plot.measures, strict=False):
                for density, rows in zip(plot.densities, by_density.tolist(), strict=True):
                    for point, row in zip(_points(sweep), rows, strict=True):
                        yield sweep.parameter, analysis, sweep.rate_hz, density, *point, *row

    def _surfaces(self) -> Iterator[tuple[object, ...]]:
        for number, plot in enumerate(self.surfaces, 1):
            sweep, (density,) = plot.sweep, plot.densities
            what = number, ANALYSES[sweep.last_analysis], sweep.rate_hz, density
            rows = plot.of(sweep.last_analysis, density).reshape(-1, 2).tolist()
            for point, row in zip(_points(sweep), rows, strict=True):
                yield *what, *point, *row

    def _regions(self) -> Iterator[tuple[object, ...]]:
        parts = {**{name: (index,) for index, name in enumerate(ANALYSES)}, "all": ALL}
        for plot in self._swept():
            for name, analyses in parts.items():
                for level in LEVELS:
                    for density in plot.densities:
                        span = _cells(plot.span(density, level, analyses))
                        yield plot.sweep.rate_hz, name, level, density, plot.sweep.parameter, *span

    def _charts(self) -> Iterator[tuple[object, ...]]:
        for plot in self.charts.values():
            for density in plot.densities:
                masks = [plot.preferred(density, level).ravel().astype(int) for level in LEVELS]
                for point, *kept in zip(_points(plot.sweep), *masks, strict=True):
                    yield density, *point, *kept

    def _tables(self) -> Iterator[tuple[object, ...]]:
        for number, table in enumerate(paper.TABLES, 1):
            for name, pairs in self.beside_paper(table).items():
                for density, (theirs, ours) in zip(table.densities, pairs, strict=True):
                    yield number, density, name, theirs.low, theirs.high, *_cells(ours)


def check(scenario: Scenario, settings: Settings, gyro: Gyro) -> None:
    evaluation.check_pointing(scenario)
    if settings.runs * settings.duration_s / STEP_S > _MOST_STEPS:
        raise InputError(f"study.runs × study.duration_s may be {_MOST_STEPS * STEP_S:g} at most")
    if (density := _density(scenario, settings, gyro)) > MAX_DENSITY:
        raise InputError(
            f"a gyro noise of {gyro.noise_deg_s:.3g} °/s makes a density of {density:g} at the "
            f"modulator, beyond the limit of {MAX_DENSITY:g}; lower pid.kd_nm_s_rad"
        )


def run(scenario: Scenario, settings: Settings, gyro: Gyro, work: Work) -> Result:
    density, rate = _density(scenario, settings, gyro), float(scenario.thrusters.rate_hz)
    densities = tuple(sorted({*paper.DENSITIES, density}))
    trials = Trials(gyro.seed, settings.runs, settings.duration_s)
    unit = 0.5 if settings.fitted_recipe else 1.0  # of the progress bar

    def swept(stage: str, share: float, sweeps: list[Sweep]) -> list[Plot]:
        work.stage(stage, share * unit)
        return run_sweeps(sweeps, densities, settings.frequencies_rad_s, trials, work)

    def named(plots: list[Plot]) -> dict[str, Plot]:
        return {plot.sweep.parameter: plot for plot in plots}

    zero = named(swept("zero input", 0.04, _zero_sweeps(settings.points, rate)))
    sweeps = named(swept("static and dynamic", 0.2, _sweeps(settings.points, rate)))
    limits = {}
    for limit in sorted(set(settings.output_limits_hz)):
        share, both = 0.3 * limit / sum(settings.output_limits_hz), _sweeps(settings.points, limit)
        again = [] if limit == rate else swept(f"{limit:g} Hz", share, both[1:3])
        limits[limit] = named(again or [sweeps["threshold"], sweeps["off_ratio"]])
    ons, ratios = _steps(settings.points * 2 // 5), _steps(settings.points // 5)
    lags = sorted(set(settings.time_constants_s))
    grids = [Sweep("threshold", ons, lag, ons[:, None], ratios - ratios[0], rate) for lag in lags]
    charts = dict(zip(lags, swept("design charts", 0.42, grids), strict=True))

    surfaces = []
    for noise, grid in _surfaces(settings.points * 3 // 10, rate):
        work.stage("surfaces", 0.005 * unit)
        surfaces += run_sweeps([grid], (noise,), (), trials, work)
    recipe = {}
    if settings.fitted_recipe:
        work.stage("fitted recipe", 1 - unit)
        recipe = fitted.sweep(
            _sweeps(settings.points, rate)[:2], settings.frequencies_rad_s, trials, work
        )

    work.stage("closed loop", 0.04 * unit)
    best = best_candidate(scenario, charts, density, settings.duration_s, gyro, work)
    choice = evaluation.choose(scenario, best.values, gyro)
    plots = zero, sweeps, limits, charts, surfaces, recipe
    return Result(settings, density, gyro, *plots, best, choice)


def _density(scenario: Scenario, settings: Settings, gyro: Gyro) -> float:
    if settings.noise_density is not None:
        return settings.noise_density
    return noise_density(scenario, gyro.noise_deg_s)


def _steps(count: int) -> Floats:
    return np.arange(1, count + 1) / count


def _zero_sweeps(points: int, rate: float) -> list[Sweep]:
    """At the values of the paper's figures 6, 7 and 11."""
    steps = _steps(points)
    return [
        Sweep("time_constant_s", steps, steps, 0.3, 0.2, rate, last_analysis=ZERO),
        Sweep("threshold", steps, 0.35, steps, 0.2, rate, last_analysis=ZERO),
        Sweep("hysteresis", steps, 0.35, 1.0, 1 - steps, rate, last_analysis=ZERO),
    ]


def _sweeps(points: int, rate: float) -> list[Sweep]:
    """At the values of its figures 16 to 23."""
    steps, lag = _steps(points), paper.HELD_TIME_CONSTANT_S
    on, ratio = paper.HELD_THRESHOLD, paper.HELD_OFF_RATIO
    return [
        Sweep("time_constant_s", steps, steps, on, ratio, rate),
        Sweep("threshold", steps, lag, steps, ratio, rate),
        Sweep("off_ratio", steps - steps[0], lag, on, steps - steps[0], rate),
        Sweep("hysteresis", on * steps, lag, on, 1 - steps, rate),
    ]


def _surfaces(points: int, rate: float) -> list[tuple[float, Sweep]]:
    """With their noise densities. The static one's density and off ratio are assumed."""
    steps = _steps(points)
    rows = steps[:, None]
    return [
        (0.1, Sweep("time_constant_s", steps, rows, steps, 0.2, rate, ZERO)),
        (0.1, Sweep("time_constant_s", steps, rows, 1.0, 1 - steps, rate, ZERO)),
        (0.1, Sweep("threshold", steps, 0.35, rows, 1 - steps, rate, ZERO)),
        (0.001, Sweep("time_constant_s", steps, rows, steps, paper.HELD_OFF_RATIO, rate, STATIC)),
    ]


def _points(sweep: Sweep) -> list[list[float]]:
    lags, ons, ratios = (part.ravel() for part in sweep.modulators())
    return np.column_stack((lags, ons, ratios, ons * (1 - ratios))).tolist()


def _cells(span: Span | None) -> tuple[float | None, float | None, int]:
    return (span.low, span.high, 1) if span else (None, None, 0)
