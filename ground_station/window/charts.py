"""Which plots a run gets, and how their axes are cut."""

import math
from dataclasses import dataclass
from typing import Literal

from ground_station.window.plot_data import ERROR, FUEL, SPEED, STRENGTH, TARGETS, PlotData
from sim_reference.simulator.telemetry import ANGLES, DUTIES, FIELDS, RATES

_TIME_STEPS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)


@dataclass(frozen=True)
class Curve:
    column: str
    label: str  # empty to keep it out of the legend
    tone: str
    width: float = 1.5
    dashed: bool = False
    overlaid: bool = False  # it is the twin's, or another run's


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    curves: tuple[Curve, ...]
    least_span: float  # so that noise on a steady value does not fill the plot
    digits: int = 2
    scale: float = 1.0
    limit: float | None = None  # the requirement
    # A lane for each curve: a magnetorquer's signed duty, or the slope of a valve's running total.
    lanes: Literal["", "torquers", "valves"] = ""


def charts_for(data: PlotData) -> tuple[Chart, list[Chart]]:
    """The plot of the whole run, and those that share the time axis below it."""
    names, scenario = data.history.names, data.scenario
    goal = scenario.requirement if scenario else None
    name = data.overlay_name

    def against(column: str) -> tuple[Curve, ...]:
        other = [Curve(column, name, "twin", 2, True, True)] if data.overlay else []
        return (*other, Curve(column, "measured", "plain", 2.5))

    def axes(columns: tuple[str, ...], labels: tuple[str, ...] = ("x", "y", "z")) -> list[Curve]:
        return [Curve(*curve) for curve in zip(columns, labels, "xyz", strict=True)]

    def twins(columns: tuple[str, ...]) -> list[Curve]:
        labels = [""] * len(columns) if data.overlay else []
        return [Curve(c, n, "twin", 1, False, True) for c, n in zip(columns, labels, strict=False)]

    limit = goal.rate_below_deg_s if goal else None
    whole = Chart("Rate magnitude", "°/s", against(SPEED), 1, limit=limit)
    charts = [Chart("Body rates", "°/s", (*twins(RATES), *axes(RATES)), 0.4)]
    if ERROR in names:
        whole = Chart(
            "Pointing error", "°", against(ERROR), 1, limit=goal.error_below_deg if goal else None
        )
        targets = [Curve(t, "", tone, 1, True) for t, tone in zip(TARGETS, "xyz", strict=True)]
        curves = (*twins(ANGLES), *targets, *axes(ANGLES, ("roll", "pitch", "yaw")))
        charts.insert(0, Chart("Angles, set-point dashed", "°", curves, 1))
    if valves := [n for n in names if n.startswith("valve_") and n.endswith("_on_s")]:
        curves = tuple(Curve(n, n.split("_")[1], "accent", 1) for n in valves)
        charts.append(Chart("Valves", "s open in all", curves, 1, digits=1, lanes="valves"))
        if FUEL in names:
            charts.append(Chart("Fuel", "N·s", against(FUEL), 0.01, digits=3))
    elif all(n in names for n in FIELDS):
        curves = (*axes(FIELDS), Curve(STRENGTH, "magnitude", "faint"))
        charts.append(Chart("Field", "µT", curves, 10, digits=1))
    if all(n in names for n in DUTIES) and (
        not valves or (scenario and "detumble" in scenario.modes)
    ):
        charts.append(
            Chart("Torquers", "% of the cycle", tuple(axes(DUTIES)), 1, 0, 100, None, "torquers")
        )
    return whole, charts


def value_ticks(low: float, high: float, least_span: float, most: int) -> list[float]:
    """Round values that take in `low` to `high`, so that an axis changes seldom."""
    if (lack := least_span - (high - low)) > 0:
        low = max(low - lack / 2, 0.0) if low >= 0 else low - lack / 2
        high = low + least_span
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    for step in (power * factor for factor in (1, 2, 2.5, 5, 10, 20)):
        first, last = math.floor(low / step + 0.08), math.ceil(high / step - 0.08)
        if last - first <= most:
            break
    return [number * step for number in range(first, last + 1)]


def time_ticks(start_s: float, end_s: float, most: int) -> list[float]:
    least = (end_s - start_s) / most
    step = next((s for s in _TIME_STEPS_S if s >= least), math.ceil(least / 3600) * 3600)
    return [n * step for n in range(math.ceil(start_s / step), math.floor(end_s / step) + 1)]
