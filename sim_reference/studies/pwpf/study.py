"""The PWPF study: the paper's analyses, then a closed loop to choose within their region."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from sim_reference.files.errors import InputError
from sim_reference.files.settings import Number, Section
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario
from sim_reference.studies import evaluation
from sim_reference.studies.evaluation import Choice, Gyro
from sim_reference.studies.pwpf import paper
from sim_reference.studies.pwpf.kernel import FUEL, STEP_S, Trials
from sim_reference.studies.pwpf.noise_density import noise_density
from sim_reference.studies.pwpf.regions import (
    ALL,
    ANALYSES,
    LEVELS,
    ZERO,
    Plot,
    Span,
    Sweep,
    run_sweeps,
)
from sim_reference.studies.result_table import ResultTable
from sim_reference.studies.work import Work

MAX_IDLE_DUTY = 0.01  # the most that a recommended modulator may fire on noise alone
MAX_DENSITY = 10.0
_MOST_STEPS = 2e7  # runs × steps: the noise is held in memory
_INERTIA_SHARES = (1.0, 0.95, 1.05)  # a run with each
_PHYSICAL_FORM = ("gain", "on_nm", "off_nm", "output_nm")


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


@dataclass(frozen=True, eq=False)
class Result:
    settings: Settings
    density: float
    gyro: Gyro
    zero: dict[str, Plot]  # by parameter, at the values of the paper's tables 1 and 2
    sweeps: dict[str, Plot]  # likewise, of its tables 3 to 6
    limits: dict[float, dict[str, Plot]]  # by output limit, then by parameter
    charts: dict[float, Plot]  # by time constant: threshold × off ratio
    idle_duty: float
    preferred: bool  # whether the choice lies in the 70 % region
    choice: Choice

    def beside_paper(self, table: paper.PaperTable) -> dict[str, list[tuple[Span, Span | None]]]:
        """For each parameter and density, the paper's span and ours."""
        plots = self.zero if table.analysis == ZERO else self.sweeps
        return {
            name: [
                (span, plots[name].span(density, table.level, [table.analysis], table.measures))
                for span, density in zip(spans, table.densities, strict=True)
            ]
            for name, spans in table.columns.items()
        }

    def summary(self) -> dict[str, Any]:
        return {
            "noise_density": self.density,
            "gyro_noise_deg_s": self.gyro.noise_deg_s,
            "idle_duty": self.idle_duty,
            "in_preferred_region": self.preferred,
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

    def swept(stage: str, share: float, sweeps: list[Sweep]) -> list[Plot]:
        work.stage(stage, share)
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

    work.stage("closed loop", 0.06)
    tried = _candidates(scenario, charts, density, settings.duration_s)
    scores = work.whole_stage(_worst_score, [(scenario, values, gyro) for values, _, _ in tried])
    order = [
        (-s[evaluation.PASSED], s[evaluation.CONSTRAINT_RATIO], s[evaluation.ERROR]) for s in scores
    ]
    values, idle, preferred = tried[order.index(min(order))]
    choice = evaluation.choose(scenario, values, gyro)
    return Result(settings, density, gyro, zero, sweeps, limits, charts, idle, preferred, choice)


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
        Sweep("time_constant_s", steps, steps, 0.3, 0.2, rate, zero_only=True),
        Sweep("threshold", steps, 0.35, steps, 0.2, rate, zero_only=True),
        Sweep("hysteresis", steps, 0.35, 1.0, 1 - steps, rate, zero_only=True),
    ]


def _sweeps(points: int, rate: float) -> list[Sweep]:
    """At the values of its figures 16 to 23. Where they name no time constant, 0.1 s is assumed."""
    steps = _steps(points)
    return [
        Sweep("time_constant_s", steps, steps, 0.48, 0.1, rate),
        Sweep("threshold", steps, 0.1, steps, 0.1, rate),
        Sweep("off_ratio", steps - steps[0], 0.1, 0.48, steps - steps[0], rate),
        Sweep("hysteresis", 0.48 * steps, 0.1, 0.48, 1 - steps, rate),
    ]


def _candidates(
    scenario: Scenario, charts: dict[float, Plot], density: float, duration_s: float
) -> list[tuple[dict[str, Any], float, bool]]:
    """Scenario keys, idle duty and whether preferred, along the quiet region's lower edge.

    The edge has the least dead zone. Where that is wider than the scenario's, higher gains are also
    tried, which narrow it again in angle: kp alone, and kd too if its extra noise does no harm.
    """

    @functools.cache
    def judged(lag: float, noise: float) -> tuple[Floats, np.ndarray, Floats]:
        """Idle duty, whether preferred, and flaws, at the nearest density that is no lower."""
        plot = charts[lag]
        swept = min((each for each in plot.densities if each >= noise), default=plot.densities[-1])
        idle, kept = plot.of(ZERO, swept)[..., FUEL] / duration_s, plot.preferred(swept, LEVELS[0])
        return idle, kept, np.where(idle <= MAX_IDLE_DUTY, 0, idle) + ~kept + (noise > swept)

    # A physical form of the modulator goes; its output torque is then the nozzles' own.
    base = {"thrusters.modulator": "pwpf", **{f"pwpf.{key}": None for key in _PHYSICAL_FORM}}
    least, found = min(judged(lag, density)[2].min() for lag in charts), []
    for lag, plot in charts.items():
        _, ons, ratios = plot.sweep.modulators()
        penalties = judged(lag, density)[2]
        columns = np.flatnonzero((penalties <= least).any(axis=0))
        for column in columns[:: max(len(columns) // 6, 1)]:
            at = penalties[:, column].argmin(), column
            on, ratio = round(float(ons[at]), 4), round(float(ratios[at]), 4)
            values = base | {"pwpf.time_constant_s": lag, "pwpf.threshold": on}
            values |= {"pwpf.off_ratio": ratio}
            wider = max(on / scenario.pwpf.normalised()[0], 1)
            for kp, kd in sorted({(1, 1), (wider**0.5, 1), (wider, 1), (wider, wider)}):
                idle, kept, noisier = judged(lag, density * kd**2)
                if noisier[at] <= least:
                    gains = _raised(scenario, kp_nm_rad=kp, kd_nm_s_rad=kd)
                    found.append((values | gains, float(idle[at]), bool(kept[at])))
    return found


def _raised(scenario: Scenario, **scales: float) -> dict[str, list[float]]:
    return {
        f"pid.{key}": [
            min(float(f"{gain * scale:.4g}"), 1e6) for gain in getattr(scenario.pid, key)
        ]
        for key, scale in scales.items()
        if scale > 1
    }


def _worst_score(scenario: Scenario, values: dict[str, Any], gyro: Gyro) -> Floats:
    """Where a run settles within the dead zone is luck, so all of it counts as error."""
    tried, scores = changed(scenario, values), []
    for run, share in enumerate(_INERTIA_SHARES):
        inertia = tuple(map(tuple, (tried.body.inertia * share).tolist()))
        body = tried.body.model_copy(update={"inertia_kg_m2": inertia})
        perturbed = tried.model_copy(update={"body": body})
        scores.append(evaluation.score(perturbed, evaluation.evaluate(perturbed, gyro, run)))
    worst = np.max(scores, axis=0)
    worst[evaluation.PASSED] = np.min(scores, axis=0)[evaluation.PASSED]
    kp, on = tried.pid.kp_nm_rad, values["pwpf.threshold"]
    zones = [on * evaluation.axis_torque(tried, a) / kp[a] for a in tried.pointed_axes if kp[a]]
    worst[evaluation.ERROR] = max(worst[evaluation.ERROR], math.degrees(math.hypot(*zones)))
    if tried.requirement and (bound := tried.requirement.error_below_deg):
        worst[evaluation.CONSTRAINT_RATIO] = max(
            worst[evaluation.CONSTRAINT_RATIO], worst[evaluation.ERROR] / bound
        )
    return worst


def _points(sweep: Sweep) -> list[list[float]]:
    lags, ons, ratios = (part.ravel() for part in sweep.modulators())
    return np.column_stack((lags, ons, ratios, ons * (1 - ratios))).tolist()


def _cells(span: Span | None) -> tuple[float | None, float | None, int]:
    return (span.low, span.high, 1) if span else (None, None, 0)
